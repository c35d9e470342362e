"""A robust autoregression on a few lags and on the means of longer stretches.

Its terms are the nearest lags, the lags around each season's last cycles, and means
that reach further back. So it has the memory of a long autoregression with a few dozen
coefficients. Recent values weigh most, and extreme ones have Huber's weights.

References
----------
Corsi, *A simple approximate long-memory model of realized volatility*, Journal of
Financial Econometrics 7(2), 2009.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rollage_sktime._arma.linalg import solve_gram
from rollage_sktime._methods.auto.backtest.origins import fold_edges, recency
from rollage_sktime._methods.auto.members.view import Cases, Member, ViewedSeries
from rollage_sktime._methods.auto.robust import huber_weights
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import kernel
from rollage_sktime._runtime.saving.format import saved_as

_VALUES_PER_TERM = 12


@saved_as("sparse_autoregression")
@dataclass(frozen=True, eq=False, slots=True)
class Autoregression(Member):
    """A coefficient for the mean of the lags from each ``near`` to its ``far``.

    It has no intercept, so its values should be centred.
    """

    near: Integers
    far: Integers
    coefficients: Array

    @classmethod
    def of(cls, lags: Sequence[int], n: int) -> Self:
        """Return one to fit to ``n`` values with these seasonal ``lags``."""
        near, far = _terms(lags, n)
        return cls(near, far, np.zeros(near.size))

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        return "autoregression"

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        return self.on(series).forecasts(cases.origins, cases.targets)

    def fitted(self, series: ViewedSeries, cases: Cases) -> tuple[Self, Array]:
        """Fit to all the values, and forecast each fold's cases from the others."""
        rows, weights = self._rows(series.filled), recency(series.values)
        # The first rows lack some lags, and count only if there are no others.
        weights[: self.far.max(initial=0) + 1] *= 1e-3
        scaled = rows * np.sqrt(weights)
        errors = rows[-1] - self._solved(scaled @ scaled.T).coefficients @ rows[:-1]
        scaled *= np.sqrt(huber_weights(errors, weights))
        folds = list(pairwise(fold_edges(weights.size).tolist()))
        grams = [scaled[:, low:high] @ scaled[:, low:high].T for low, high in folds]
        whole, found = np.sum(grams, axis=0), np.zeros(cases.targets.size)
        for (low, high), gram in zip(folds, grams, strict=True):
            if (own := (low <= cases.targets) & (cases.targets < high)).any():
                origins, targets = cases.origins[own], cases.targets[own]
                zero = max(origins.min() - self.far.max(initial=0), 0)
                run = self._solved(whole - gram).run(series.values[zero:high], 0)
                found[own] = run.forecasts(origins - zero, targets - zero)
        return self._solved(whole), found

    def _solved(self, gram: Array) -> Self:
        """Solve, with a sum of at most one, so that no trend grows ever faster."""
        solution = solve_gram(gram[:-1, :-1].copy(), gram[-1, :-1], 1e-6)
        return replace(self, coefficients=solution / max(solution.sum(), 1.0))

    def on(self, series: ViewedSeries) -> "Run":
        """Return its run through a series."""
        return series.shared(_run_through, self)

    def run(self, values: Array, ahead: int) -> "Run":
        """Go through the values, and on for some steps ``ahead``."""
        terms = self.near, self.far, self.coefficients
        filled, shocks = _recursion(values, values.size + ahead, *terms)
        return Run(self, filled, shocks[: values.size])

    def psi_weights(self, count: int) -> Array:
        """Return the response to a shock, at the first ``count`` steps."""
        return self.run(np.array([0.0, 1.0]), count - 1).filled[1:]

    def _rows(self, values: Array) -> Array:
        """Return each term at each time, and then the values: (terms + 1, times)."""
        n, pad = values.size, int(self.far.max(initial=0)) + 1
        sums = np.append(np.zeros(pad), np.cumsum(values))
        rows = np.empty((self.near.size + 1, n))
        for row, a, b in zip(rows, self.near.tolist(), self.far.tolist(), strict=False):
            np.subtract(sums[pad - a :][:n], sums[pad - b - 1 :][:n], out=row)
        rows[:-1] /= (self.far - self.near + 1.0)[:, None]
        rows[-1] = values
        return rows


class Run(NamedTuple):
    """Values with a ``model``'s predictions where they lack, and its errors."""

    model: Autoregression
    filled: Array
    shocks: Array

    def forecasts(self, origins: Integers, targets: Integers) -> Array:
        """Return each target's forecast from its origin."""
        reach = min(int((targets - origins).max(initial=1)), self.shocks.size)
        psi = self.model.psi_weights(reach)
        return _less_shocks(self.filled, self.shocks, psi, origins, targets)


def _run_through(series: ViewedSeries, model: Autoregression) -> Run:
    return model.run(series.values, series.ahead)


def _terms(lags: Sequence[int], n: int) -> tuple[Integers, Integers]:
    """Return the nearest and farthest lag of each term, as many as ``n`` can bear."""
    terms = [(1, 1), *((k, k) for lag in lags for k in (lag, lag + 1)), (2, 2)]
    terms += [(1, 4**k) for k in range(1, 6)]
    terms += [(k, k) for lag in lags for k in (2 * lag, 3 * lag, lag - 1)]
    terms += [(1, lag) for lag in lags]
    terms += [(k, k) for lag in lags for k in (2 * lag + 1, 4 * lag, 3 * lag + 1)]
    terms += [(3, 3), (4, 4), (1, 8)]
    usable = [term for term in dict.fromkeys(terms) if 3 * term[1] <= n]
    near, far = (
        np.array(usable[: max(n // _VALUES_PER_TERM, 1)], np.int64).reshape(-1, 2).T
    )
    return near.copy(), far.copy()


@kernel
def _recursion(
    values: Array, count: int, near: Integers, far: Integers, coefficients: Array
) -> tuple[Array, Array]:
    """Return ``count`` values, with predictions in gaps and after the end, and errors.

    Values before the first are zero. Predictions stop at thrice the largest value, so
    that a root just inside the unit circle cannot overflow.
    """
    filled, errors, sums = np.zeros(count), np.zeros(count), np.zeros(count)
    weights, limit = np.empty(near.size), 0.0
    for k in range(near.size):
        weights[k] = coefficients[k] / (far[k] - near[k] + 1)
    for t in range(1, count):
        total = 0.0
        for k in range(near.size):
            total += weights[k] * (
                sums[max(t - near[k], 0)] - sums[max(t - far[k] - 1, 0)]
            )
        filled[t] = min(max(total, -limit), limit)
        if t < values.size and values[t] == values[t]:
            filled[t], errors[t] = values[t], values[t] - filled[t]
            limit = max(limit, 3.0 * abs(values[t]))
        sums[t] = sums[t - 1] + filled[t]
    return filled, errors


@kernel
def _less_shocks(
    filled: Array, shocks: Array, psi: Array, origins: Integers, targets: Integers
) -> Array:
    """Return each target's value, less the effect of the shocks since its origin."""
    forecasts = np.empty(targets.size)
    for i in range(targets.size):
        total, target = 0.0, targets[i]
        for t in range(origins[i] + 1, min(target + 1, shocks.size)):
            total += psi[target - t] * shocks[t]
        forecasts[i] = filled[target] - total
    return forecasts
