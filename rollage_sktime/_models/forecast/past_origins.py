"""What a fitted model would have forecast from each of its latest origins.

Its h-step error at the target t follows from the one-step errors w::

    error(t, h) = psi[0] w[t] + ... + psi[h - 1] w[t - h + 1]

So one run of the filter gives every origin and every step. The coefficients are those
of the current fit throughout.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._models.replay import replay_to_end
from rollage_sktime._runtime.arrays import Array, Integers, Y

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

# Only this many of the latest errors are used, since older ones may be out of date.
_MAX_TARGETS = 4096
# A larger state takes seconds to start exactly, so its first values are left out.
_LARGE_STATE = 100


def count_targets(models: Sequence[FittedArima]) -> int:
    """Return how many of the latest values all these models can forecast."""
    counts = [_MAX_TARGETS]
    for series in models:
        model = series.estimate.model
        count = series.history.stop - series.past.first_valid_residual(model)
        if ForecastFilter(model).size > _LARGE_STATE:
            count = max(count - model.factors.memory() - 1, count // 4)
        counts.append(series.estimate.recent(max(count, 0)))
    return min(counts)


class PastOrigins:
    """The last ``count`` ``values`` of a series, on the scale of its model."""

    def __init__(self, series: FittedArima, count: int) -> None:
        history, estimate = series.history, series.estimate
        self._engine = ForecastFilter(estimate.model)
        self.values = history.rows(history.stop - count, history.stop)[:, Y]
        predicted = replay_to_end(self._engine, history, history.stop - count)[1]
        mean, variance = predicted.at(slice(count))
        # In-sample errors are too small, by the factor of Akaike's FPE.
        k = estimate.n_parameters - 1
        optimism = np.sqrt((estimate.n + k) / max(estimate.n - k, 1))
        self._shocks = optimism * np.nan_to_num(
            (self.values - mean) / np.sqrt(variance)
        )

    def forecasts(self, steps: Integers, targets: Integers) -> tuple[Array, Array]:
        """Return past forecasts (steps, targets) and their model sds (steps, 1).

        ``steps`` are increasing, from 1, and ``targets`` index ``values``. A forecast
        is NaN if it needs an error from before the first value. The variance at step h
        is sigma2 (psi[0]^2 + ... + psi[h - 1]^2).
        """
        psi, count = self._engine.psi_weights(int(steps[-1])), self.values.size
        errors, found = np.zeros(count), np.zeros((steps.size, targets.size))
        row = 0
        for lag, weight in enumerate(psi.tolist()):
            errors[lag:] += weight * self._shocks[: count - lag]
            if lag + 1 == steps[row]:
                found[row], row = errors[targets], row + 1
        found[targets < steps[:, None] - 1] = np.nan
        spread = np.sqrt(self._engine.model.sigma2 * np.cumsum(psi**2))[steps - 1]
        return self.values[targets] - found, spread[:, None]
