"""What a method's compiled loop has found, from which a record is built on request."""

from typing import Any, NamedTuple

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.filtering.state import FilterState
from rollage_sktime._arma.regression.errors import NO_REGRESSORS
from rollage_sktime._arma.regression.estimate import Notes, SarimaEstimate
from rollage_sktime._arma.solvers.shapes import factors_of
from rollage_sktime._arma.unit_roots import EXPLOSIVE_NOTE, unit_root_note_from
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.arima.notes import CHECKED_ROWS, MAX_RSS_RATIO, limits_note
from rollage_sktime._models.arima.preparation import Preparation
from rollage_sktime._models.batch.completion import (
    CORRELATION,
    EXPLOSIVE,
    FITTED,
    INFORMATION,
    INTERCEPT,
    LOGLIK,
    SIGMA2,
    STEADY,
    Rows,
    filtered,
)
from rollage_sktime._models.past.past import Past
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import EMPTY, EMPTY_MATRIX, Array, Y


class Results:
    """The fits of some rows. Only those that have ``notes``, if empty, were fitted.

    It keeps none of the rows' values. The filter of each counts from one of the
    ``levels``, and its values reach one of the ``magnitudes``.
    """

    def __init__(self, spec: Specification, rows: Rows) -> None:
        assert spec.fit_rows is not None
        packed, self._describe = spec.fit_rows(spec.method, rows)
        self.differencing, self.has_intercept = rows.differencing, rows.has_intercept
        self.lengths, self.numbers, self.states = (
            rows.lengths,
            packed.numbers,
            packed.states,
        )
        self.coefficients, self.shapes = packed.coefficients, packed.shapes
        self.errors: Array | None = packed.errors
        span, orders = rows.differencing.span, packed.shapes[:, :, :2]
        self.terms = orders.sum(axis=(1, 2))
        lags = (orders * packed.shapes[:, :, 2:]).sum(axis=1)
        self.sizes = np.add(lags, (span, 1)).max(axis=1)
        self.levels = rows.raw[:, 0].copy() if span else self.numbers[:, INTERCEPT]
        self.magnitudes = np.abs(rows.raw).max(axis=1)
        latest = packed.errors[:, -CHECKED_ROWS:]
        limits = MAX_RSS_RATIO * rows.lengths * self.numbers[:, SIGMA2]
        fitted = (self.numbers[:, FITTED] > 0) & ((latest**2).sum(axis=1) <= limits)
        self.notes = {
            row: self._notes(spec, row) for row in np.flatnonzero(fitted).tolist()
        }

    def _notes(self, spec: Specification, row: int) -> Notes:
        numbers, orders = (
            self.numbers[row].tolist(),
            self.shapes[row, :, :2].ravel().tolist(),
        )
        notes: Notes = EXPLOSIVE_NOTE if numbers[EXPLOSIVE] else ()
        if not (notes or self.differencing.span or spec.d == "auto"):
            ar, n = self.coefficients[row, : orders[0]], int(self.lengths[row])
            notes = unit_root_note_from(numbers[CORRELATION], ar, n)
        return notes + limits_note(spec.method, (*orders, 0, 0))

    def estimate(self, row: int) -> SarimaEstimate:
        """Return a row's estimate."""
        numbers, (report, steps) = self.numbers[row].tolist(), self._describe(row)
        coef = self.coefficients[row, : self.terms[row]].copy()
        factors, linear = factors_of(coef, self.shapes[row]), numbers[INTERCEPT]
        information = np.array([[numbers[INFORMATION]]])
        return SarimaEstimate(
            SarimaParameters(
                factors, self.differencing, numbers[SIGMA2], linear, EMPTY
            ),
            self.has_intercept,
            NO_REGRESSORS,
            int(self.lengths[row]),
            numbers[LOGLIK],
            True,
            information if self.has_intercept else EMPTY_MATRIX,
            EMPTY,
            None,
            report,
            self.notes[row],
            steps=steps,
        )


class Deferred(NamedTuple):
    """A series without a record yet, whose estimate is a ``row`` of ``results``."""

    start: int
    past: Past
    preparation: Preparation
    results: Results
    row: int

    @property
    def end(self) -> int:
        """The position after the last row of its past."""
        return self.start + self.past.history.length

    @property
    def notes(self) -> Notes:
        """The warnings about the fit."""
        return self.results.notes[self.row]

    @property
    def estimate(self) -> SarimaEstimate:
        """A new record of its estimate."""
        return self.results.estimate(self.row)

    def record(self) -> FittedArima:
        """Return the model of a series whose past was all that was fitted."""
        results, row, estimate = self.results, self.row, self.estimate
        if results.numbers[row, STEADY]:
            mean = results.states[row, : results.sizes[row] + 1].copy()
            state = FilterState(mean, EMPTY_MATRIX, float(results.levels[row]))
        else:
            model, raw = estimate.model, self.past.history.chunks[0][:, Y].copy()
            parts = model.differencing.coef, *model.factors.expanded(), model.intercept
            state = FilterState(*filtered(raw, *parts, np.zeros(estimate.n)))
        return FittedArima(
            self.start, estimate, state, self.past, False, self.preparation
        )

    def __reduce__(self) -> Any:
        """Leave a worker as a record."""
        return self.record().__reduce__()
