"""Telling a forecaster that joins its series from one that fits each on its own."""

from typing import Any

from rollage_sktime._api.sktime.adapter import FRAMES

# sktime's modules whose estimators work across the series of a panel.
_ACROSS = "hierarch", "reconcile", "_grouped"


def joins_series(forecaster: Any) -> bool:
    """Return whether one series' forecast may depend on the others' values.

    No tag says so: a pipeline takes a panel whole, even if it treats the series apart.
    So its components are judged, and only sktime's and ours are known to keep apart.
    """
    components = [forecaster, *forecaster.get_params(deep=True).values()]
    return any(
        _joins(x)
        for x in components
        if hasattr(x, "get_tag") and not isinstance(x, type)
    )


def _joins(component: Any) -> bool:
    modules = [kind.__module__ for kind in type(component).__mro__]
    if "rollage_sktime" in modules:
        return False
    if (pooling := getattr(component, "pooling", None)) is not None:
        return bool(pooling != "local")
    is_forecaster = hasattr(component, "predict_interval")
    if modules[0].startswith("sktime."):
        if any(name in modules[0] for name in _ACROSS):
            return True
        inner = component.get_params(deep=True).values()
        if not is_forecaster or any(hasattr(x, "predict_interval") for x in inner):
            return False
    types = component.get_tag(
        "y_inner_mtype" if is_forecaster else "X_inner_mtype", [], False
    )
    takes_columns = is_forecaster and component.get_tag(
        "capability:multivariate", False, False
    )
    return bool(takes_columns or any(name in types for name in FRAMES[1:]))
