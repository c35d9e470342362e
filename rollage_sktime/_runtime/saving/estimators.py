"""How an estimator is pickled."""

import pickle
from typing import Any

from rollage_sktime._runtime.locks import exclusive
from rollage_sktime._runtime.saving import pandas_codecs, random_codecs  # noqa: F401
from rollage_sktime._runtime.saving.format import pack, unpack

# What the constructor and the setters keep.
_SETTINGS = ("_config_dynamic", "_tags_dynamic", "_cloneable")


class SavedAsPlainData:
    """Pickles an estimator as its parameters, its settings and its attributes.

    ``_SAVED`` names the attributes that this package and sktime set.
    """

    _SAVED: tuple[str, ...] = ()

    def _added_attributes(self: Any) -> dict[str, Any]:
        """Return the attributes that a user or a subclass has set."""
        known = {*self._SAVED, *_SETTINGS, *self.get_param_names()}
        return {name: value for name, value in vars(self).items() if name not in known}

    @exclusive
    def __getstate__(self: Any) -> dict[str, Any]:
        own, added = vars(self), self._added_attributes()
        if added:
            # A lock or a lambda that the constructor makes is made again on opening.
            remade = vars(type(self)(**self.get_params(deep=False)))
            added = {k: v for k, v in added.items() if k not in remade or _pickles(v)}
        attributes = {name: own[name] for name in self._SAVED if name in own} | added
        return pack(
            {
                "parameters": self.get_params(deep=False),
                "config": own.get("_config_dynamic", {}),
                "tags": {
                    k: v for k, v in self._tags_dynamic.items() if k != "sktime_version"
                },
                "attributes": attributes,
            }
        )

    def __setstate__(self: Any, saved: dict[str, Any]) -> None:
        state = unpack(saved)
        self.__init__(**state["parameters"])
        self.set_config(**state["config"])
        self.set_tags(**state["tags"])
        vars(self).update(state["attributes"])


def _pickles(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True
