"""How an estimator is pickled."""

from typing import Any

from rollage_sktime._saving import pandas_codecs  # noqa: F401
from rollage_sktime._saving.format import pack, unpack


class SavedAsPlainData:
    """Pickles an estimator as its parameters, its settings and ``_SAVED``."""

    _SAVED: tuple[str, ...] = ()

    def __getstate__(self: Any) -> dict[str, Any]:
        own = vars(self)
        fixed = set(vars(type(self)(**self.get_params(deep=False))))
        # Attributes that a user or a subclass has set are kept too.
        kept = [
            k for k in own if k in self._SAVED or not (k in fixed or k.startswith("_"))
        ]
        return pack(
            {
                "parameters": self.get_params(deep=False),
                "config": own.get("_config_dynamic", {}),
                "tags": {
                    k: v for k, v in self._tags_dynamic.items() if k != "sktime_version"
                },
                "attributes": {name: own[name] for name in kept},
            }
        )

    def __setstate__(self: Any, saved: dict[str, Any]) -> None:
        state = unpack(saved)
        self.__init__(**state["parameters"])
        self.set_config(**state["config"])
        self.set_tags(**state["tags"])
        vars(self).update(state["attributes"])
