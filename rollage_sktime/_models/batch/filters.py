"""The Kalman filters of many series in their steady state, as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rollage_sktime._arma.filtering.kalman import kalman_filter
from rollage_sktime._arma.filtering.plain_forecast import (
    has_plain_forecast,
    steady_forecast,
)
from rollage_sktime._arma.filtering.state import FilterState, Predictions
from rollage_sktime._arma.process.polynomials import multiply
from rollage_sktime._arma.process.stationary_state import padded
from rollage_sktime._arma.solvers.residuals import expanded
from rollage_sktime._models.arima.model import VALUES_PER_COEFFICIENT, FittedArima
from rollage_sktime._models.batch.completion import INTERCEPT, SIGMA2, STEADY
from rollage_sktime._models.batch.results import Results
from rollage_sktime._runtime.arrays import EMPTY_MATRIX, Array, Integers
from rollage_sktime._runtime.compile.kernels import as_int, kernel

# Every row is as wide as the widest, so a larger state is left to its record.
_MAX_STATE = 128


@dataclass(eq=False, slots=True)
class Filters:
    """A row for each series of a panel, which is in use if the series is ``held``.

    ``polynomials`` (series, 3, width) has the coefficients of the AR part, the MA part
    and the differences, and ``orders`` their numbers. ``numbers`` has the intercept,
    the noise variance and the state's level. Each series has lately reached at least
    one of the ``magnitudes``.
    """

    held: np.ndarray
    polynomials: Array
    orders: Integers
    numbers: Array
    states: Array
    magnitudes: Array

    @classmethod
    def empty(cls, count: int) -> Self:
        """Return room for so many series, of which none is held."""
        return cls(
            np.zeros(count, bool),
            np.zeros((count, 3, 1)),
            np.zeros((count, 3), np.int64),
            np.zeros((count, 3)),
            np.zeros((count, 2)),
            np.zeros(count),
        )

    def take_record(self, k: int, series: FittedArima) -> None:
        """Hold a series, if its forecasts need neither more than this nor a warning."""
        model, state = series.estimate.model, series.state
        if not (
            has_plain_forecast(model, state)
            and state.mean.size <= _MAX_STATE + 1
            and model.sigma2 > 0
            and series.is_linear
            and not series.interval_notes("normal")
        ):
            return
        self._widen(state.mean.size - 1)
        for j, coef in enumerate((*model.factors.expanded(), model.differencing.coef)):
            self.polynomials[k, j, : coef.size], self.orders[k, j] = coef, coef.size
        self.numbers[k] = model.intercept, model.sigma2, state.level
        self.states[k, : state.mean.size], self.held[k] = state.mean, True

    def take_results(
        self, numbers: Integers, results: Results, rows: Integers
    ) -> np.ndarray:
        """Do the same for some ``rows`` of results, and return which are held."""
        counts = results.terms[rows] + results.has_intercept
        held = (results.numbers[rows, STEADY] > 0) & (results.sizes[rows] <= _MAX_STATE)
        held &= results.lengths[rows] >= VALUES_PER_COEFFICIENT * counts
        if not held.any():
            return held
        numbers, rows, delta = numbers[held], rows[held], results.differencing.coef
        self._widen(size := int(results.sizes[rows].max()))
        models = results.coefficients[rows], results.shapes[rows]
        _expand(*models, numbers, self.polynomials, self.orders)
        self.polynomials[numbers, 2, : delta.size], self.orders[numbers, 2] = (
            delta,
            delta.size,
        )
        self.numbers[numbers, :2] = results.numbers[rows][:, [INTERCEPT, SIGMA2]]
        self.numbers[numbers, 2] = results.levels[rows]
        self.states[numbers, : size + 1] = results.states[rows, : size + 1]
        self.magnitudes[numbers], self.held[numbers] = results.magnitudes[rows], True
        return held

    def advance(self, numbers: Integers, values: Array) -> None:
        """Filter a row of ``values``, which has no gap, for each of some series."""
        _advance(
            self.polynomials, self.orders, self.numbers, self.states, numbers, values
        )

    def forecasts(self, numbers: Integers, steps: Integers) -> Predictions:
        """Return a row for each of some series, at sorted ``steps`` from 0."""
        found = Predictions(*np.empty((2, numbers.size, steps.size)))
        models = self.polynomials, self.orders, self.numbers, self.states
        _forecasts(*models, numbers, steps, *found)
        return found

    def state(self, k: int) -> FilterState:
        """Return the record of one series' state."""
        p, q, span = self.orders[k].tolist()
        mean = self.states[k, : max(p + span, q + 1) + 1].copy()
        return FilterState(mean, EMPTY_MATRIX, float(self.numbers[k, 2]))

    def _widen(self, size: int) -> None:
        if (more := size - self.polynomials.shape[2]) > 0:
            self.polynomials = np.pad(self.polynomials, [(0, 0), (0, 0), (0, more)])
            self.states = np.pad(self.states, [(0, 0), (0, more)])


@kernel
def _expand(
    coefficients: Array,
    shapes: Integers,
    series: Integers,
    polynomials: Array,
    orders: Integers,
) -> None:
    """Write the AR and MA parts of some models, with any seasons multiplied in."""
    for i in range(series.size):
        k, both = series[i], expanded(coefficients[i], shapes[i])
        for side in range(2):
            orders[k, side] = both[side].size
            for j in range(both[side].size):
                polynomials[k, side, j] = both[side][j]


@kernel
def _parts(polynomials: Array, orders: Integers) -> tuple[Array, Array, Array]:
    return (
        polynomials[0][: orders[0]],
        polynomials[1][: orders[1]],
        polynomials[2][: orders[2]],
    )


@kernel
def _advance(
    polynomials: Array,
    orders: Integers,
    numbers: Array,
    states: Array,
    series: Integers,
    values: Array,
) -> None:
    """Do as ``ForecastFilter.advance`` does, for each of some series."""
    count, none, steady = values.shape[1], np.zeros(0), np.zeros((0, 0))
    news, drive, unused = np.zeros((count, 1)), np.zeros(count), np.zeros((1, 1))
    for i in range(series.size):
        k = series[i]
        ar, ma, delta = _parts(polynomials[k], orders[k])
        full_ar = multiply(ar, delta, as_int(1))
        size = max(full_ar.size, ma.size + 1)
        phi, theta = padded(full_ar, ma, size)
        drift = numbers[k, 0] * (1.0 - ar.sum()) if delta.size else 0.0
        for t in range(count):
            news[t, 0], drive[t] = values[i, t] - numbers[k, 2], drift
        kalman_filter(
            news,
            drive,
            phi,
            theta,
            states[k : k + 1],
            steady,
            as_int(0),
            none,
            none,
            unused,
        )


@kernel
def _forecasts(
    polynomials: Array,
    orders: Integers,
    numbers: Array,
    states: Array,
    series: Integers,
    steps: Integers,
    means: Array,
    variances: Array,
) -> None:
    for i in range(series.size):
        k = series[i]
        ar, ma, delta = _parts(polynomials[k], orders[k])
        state = states[k][: max(ar.size + delta.size, ma.size + 1) + 1]
        own = numbers[k, 0], numbers[k, 1], numbers[k, 2]
        steady_forecast(ar, ma, delta, own, state, steps, means[i], variances[i])
