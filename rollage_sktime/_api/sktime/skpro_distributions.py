"""Forecasts as the objects that ``predict_proba`` returns."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.panel.predictor import Predictor
from rollage_sktime._runtime.checks import check_cells

# It takes a function of each series' distribution, and returns a frame of the results.
Reader = Callable[..., pd.DataFrame]

_POINTS = 1000


def distribution_of(predictor: Predictor, fh: Any, X: Any) -> Any:
    """Return the forecast's distribution, where that is not normal."""
    horizon = predictor.resolve_for_spread(fh)
    predictor.read(horizon, X, attrgetter("point"))  # This gives any warning.
    # A distribution's far tails, and its other parameters, may be of any size.
    read = partial(predictor.read, predictor.resolve(fh), X, checked=False)
    if predictor.is_on_model_scale and predictor.options.intervals == "adjusted":
        return _student(read)
    return _empirical(read, predictor.fitted.columns, horizon.size)


def fit_for_panels(normal: Any) -> Any:
    """Return sktime's normal distribution, as one that a panel's scores can read."""
    if not type(normal).__module__.startswith("skpro."):
        return normal
    return _skpro().Normal(**normal.get_params(deep=False))


def _student(read: Reader) -> Any:
    """Return the distribution of adjusted forecasts."""
    mean = read(attrgetter("point"))
    freedom = read(lambda forecast: np.full(forecast.point.size, forecast.freedom))
    return _skpro().TDistribution(
        mean.to_numpy(),
        read(attrgetter("scale")).to_numpy(),
        freedom.to_numpy(),
        mean.index,
        mean.columns,
    )


def _empirical(read: Reader, columns: pd.Index, size: int) -> Any:
    """Return any distribution as its quantiles at evenly spaced probabilities."""
    check_cells("The distribution", size, _POINTS)
    alpha = (np.arange(_POINTS) + 0.5) / _POINTS
    quantiles = read(
        methodcaller("quantiles", alpha), pd.RangeIndex(len(columns) * _POINTS)
    )
    index = quantiles.index
    values = quantiles.to_numpy().reshape(len(index), len(columns), _POINTS)
    labels = index[np.tile(np.arange(len(index)), _POINTS)]
    levels = [labels.get_level_values(level) for level in range(index.nlevels)]
    rows = pd.MultiIndex.from_arrays([np.arange(_POINTS).repeat(len(index)), *levels])
    sample = pd.DataFrame(
        values.transpose(2, 0, 1).reshape(-1, len(columns)), rows, columns
    )
    return _skpro().Empirical(sample, index=index, columns=columns)


def _skpro() -> Any:
    try:
        from rollage_sktime._api.sktime import skpro_classes
    except ImportError:
        raise ImportError(
            "A distribution that is not normal needs skpro. Run `pip install skpro`, "
            "or use predict_quantiles."
        ) from None
    return skpro_classes
