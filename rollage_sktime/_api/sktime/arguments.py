"""Checks of a forecaster and a horizon, made before sktime reads them."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.utils.validation.forecasting import check_fh

from rollage_sktime._runtime.checks import MAX_CELLS, MAX_HORIZON, check_integer
from rollage_sktime.exceptions import InputError


def checked_forecaster(forecaster: Any) -> Any:
    """Return an instance of a forecaster, and refuse anything else."""
    if not hasattr(forecaster, "predict_interval") or isinstance(forecaster, type):
        raise InputError(
            f"forecaster must be one such as AutoForecaster(); got {forecaster!r}."
        )
    return forecaster


def checked_horizon(fh: Any) -> Any:
    """Return a ``ForecastingHorizon``. One past the limits is never spelled out."""
    if isinstance(fh, pd.RangeIndex | range):
        steps = range(fh.start, fh.stop, fh.step)
        if steps:
            # Python's len overflows on a huge range.
            count = (steps[-1] - steps[0]) // steps.step + 1
            limit = MAX_HORIZON if isinstance(fh, range) else MAX_CELLS
            _check_reach(*sorted((steps[0], steps[-1])))
            check_integer("The length of fh", count, 1, limit)
    elif isinstance(fh, int | np.integer):
        if fh > 0:
            check_integer("The length of fh", fh, 1, MAX_HORIZON)
        _check_reach(fh, fh)
    elif isinstance(fh, list) and fh and all(isinstance(k, Integral) for k in fh):
        _check_reach(min(fh), max(fh))
    horizon = check_fh(fh)
    values = horizon.to_pandas()
    if horizon.is_relative and values.dtype.kind in "iu":
        _check_reach(int(values[0]), int(values[-1]))
    return horizon


def _check_reach(first: Any, last: Any) -> None:
    if last > MAX_HORIZON:
        raise InputError(
            f"The horizon reaches {last:,} steps ahead, and the limit is "
            f"{MAX_HORIZON:,}. Ask for a shorter one."
        )
    if first < np.iinfo(np.int64).min // 2:
        raise InputError(
            f"The horizon reaches {-first:,} steps back, before the series starts. "
            "Ask for times from its first on."
        )
