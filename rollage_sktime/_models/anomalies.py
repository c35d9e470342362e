"""Judging new values one step ahead, where an anomaly is a gap to the later ones."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rollage_sktime._arma.moments.history import check_distance
from rollage_sktime._models.forecast.chances import score_reaching
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Integers, Y

# A distribution is read at these normal scores, and goes on straight beyond them.
_SCORES = np.linspace(-5.0, 5.0, 41)
# Half the rows that a model without its history holds.
_LARGEST_BLOCK = 256
_ROUNDING = 1e-9


class Verdicts(NamedTuple):
    """Some values, each beside its forecast and the chance of one as far out."""

    positions: Integers
    actual: Array
    expected: Array
    lower: Array
    upper: Array
    tail_probability: Array
    anomaly: np.ndarray

    @classmethod
    def of(
        cls, forecast: Distribution, positions: Integers, actual: Array, coverage: float
    ) -> "Verdicts":
        """Judge values by their distribution."""
        bound = ndtri(0.5 + 0.5 * coverage)
        scores = np.union1d(_SCORES, [-bound, bound])
        quantiles = forecast.quantiles(ndtr(scores))
        lower, upper = quantiles[:, scores.searchsorted([-bound, bound])].T
        slack = _ROUNDING * np.abs(actual)  # A series may have no noise.
        above = score_reaching(quantiles, scores, actual - slack)
        below = score_reaching(-quantiles[:, ::-1], scores, -actual - slack)
        tail = np.minimum(2.0 * ndtr(-np.maximum(above, below)), 1.0)
        tail[np.isnan(lower)] = np.nan
        anomaly = (actual + slack < lower) | (actual - slack > upper)
        return cls(positions, actual, forecast.point, lower, upper, tail, anomaly)


def judged(
    model: FittedModel,
    spec: Specification,
    options: ForecastOptions,
    coverage: float,
    start: int,
    rows: Array,
) -> list[Verdicts]:
    """Judge the values after the model's end, among ``rows`` from ``start``.

    A Kalman filter's predictions in the sample are its forecasts from the step before.
    So a linear model takes blocks, which grow until one has an anomaly.
    """
    origin, columns = model.end, rows.shape[1]
    check_distance(model.history, start - model.start, rows)
    skipped = np.full((max(start - origin, 0), columns), np.nan)
    rows = np.vstack([skipped, rows[max(origin - start, 0) :]])
    waiting, found, size = np.flatnonzero(~np.isnan(rows[:, Y])), [], 1
    in_blocks = model.is_linear and options.intervals == "normal"
    while waiting.size:
        block, later = waiting[:size], model
        if len(earlier := rows[model.end - origin : block[-1]]):
            later = model.advanced(spec, model.end, earlier)
        needed = later.regressors_needed(origin + block) - origin
        regressors = rows[needed, REGRESSORS] if spec.regressors else None
        forecast = later.forecast(options, origin + block, regressors)
        verdicts = Verdicts.of(forecast, origin + block, rows[block, Y], coverage)
        count, size = block.size, min(2 * size, _LARGEST_BLOCK) if in_blocks else 1
        if verdicts.anomaly.any():
            count, size = int(verdicts.anomaly.argmax()) + 1, 1
            rows[block[count - 1], Y] = np.nan
        found.append(Verdicts._make(column[:count] for column in verdicts))
        model, waiting = later if count == block.size else model, waiting[count:]
    return found
