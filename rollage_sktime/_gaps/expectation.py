"""A series with gaps as the moments that a model expects it to have.

Fitting these moments is the M step of EM. Under the model itself, their likelihood has
the slope of the exact one, so a fit to them stays where the exact fit is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollage_sktime._arrays import EMPTY, REGRESSORS, Array, Y, power_of_two
from rollage_sktime._checks import MAX_MOMENT_LAG
from rollage_sktime._gaps.lag_sums import moved_lag_sums
from rollage_sktime._gaps.precision import (
    GapPrecision,
    noise_weights,
    work_of_conditioning,
)
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.differenced import DifferencedHistory, DifferencedSeries
from rollage_sktime._moments.history import History
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._moments.recent import latest_rows
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._process.polynomials import recurse
from rollage_sktime._regression.estimate import SarimaEstimate
from rollage_sktime._saving.format import saved_as

# The pi weight from which a model's filter is cut off when it fills gaps.
_CUT_OFF = 1e-7
# Filling may take this many multiply-adds for each row.
_MAX_WORK_PER_ROW = 4000


class NeedsRowsError(Exception):
    """Expected moments cannot serve this fit, so it must read the rows."""


@saved_as("gap_filter")
@dataclass(frozen=True, eq=False, slots=True)
class GapFilter:
    """A model that fills gaps: its linear part, and the filter that leaves its noise.

    If ``on_levels`` the filter includes the differencing. Otherwise every difference
    that a gap enters counts as missing.
    """

    weights: Array
    variance: float
    intercept: float
    beta: Array
    on_levels: bool

    @classmethod
    def of(cls, estimate: SarimaEstimate, length: int) -> "GapFilter":
        """Return the filter of a fitted model, for a series of ``length`` rows."""
        model = estimate.model
        if 2 * (memory := model.factors.memory(_CUT_OFF)) > length:
            raise NeedsRowsError
        ar, ma = model.factors.expanded()
        weights = noise_weights(ar, ma, model.differencing.coef, memory)
        return cls(weights, estimate.fitted_variance, model.intercept, model.beta, True)


class Expectation:
    """The E step: rows with gaps at their conditional means, and their spread."""

    def __init__(self, series: DifferencedSeries, model: GapFilter) -> None:
        self._filled, self._model = series.filled, model
        self._differencing, self._missing = series.differencing, series.missing
        self._rough = series.filled.rows
        if not model.on_levels:
            self._differencing, self._missing = Differencing(), series.touched
            self._rough = series.filled.differenced
        self._precision, self._change = None, EMPTY
        if self._missing.size:
            self._precision = precision = self._checked_precision()
            self._errors = level_errors(
                self._rough, model.intercept, model.beta, self._differencing.coef
            )
            self._change = -precision.solve(precision.slopes(self._errors))

    @cached_property
    def rows(self) -> Array:
        """The rows with each gap at its conditional mean."""
        return self._rows(0, len(self._rough))

    def moments(self, max_lag: int) -> CrossMoments:
        """Return the expected moments of the differenced rows."""
        moments = (
            self._corrected_near_gaps(max_lag)
            or CrossMoments.of(self.rows, max_lag, self._differencing).of_differences()
        )
        if self._precision:
            span = self._differencing.span
            spread = self._precision.covariance_sums(max_lag + span)
            operator = np.append(1.0, -self._differencing.coef)
            both_ways = np.concatenate([spread[span:0:-1], spread])
            products = np.correlate(operator, operator, "full")
            spread = np.convolve(both_ways, products, "valid")
            moments.sums[:, Y, Y] += self._model.variance * spread
        return moments

    def _checked_precision(self) -> GapPrecision:
        weights, length = self._model.weights, len(self._rough)
        work = work_of_conditioning(self._missing, weights.size - 1)
        if 2 * weights.size > length or work > _MAX_WORK_PER_ROW * length:
            raise NeedsRowsError
        precision = GapPrecision(self._missing, weights, length)
        if precision.is_singular:
            raise NeedsRowsError
        return precision

    def _corrected_near_gaps(self, max_lag: int) -> CrossMoments | None:
        """Return the moments of ``rows`` without a new pass, where that is simple."""
        simple = self._precision and not (
            self._model.beta.size or self._differencing.span
        )
        if not (simple and (base := self._filled.moments(max_lag))):
            return None
        base = base.of_differences().about(np.array([self._model.intercept]))
        plain = LagSums(base.n, base.sums[:, Y, Y], EMPTY)
        sums = moved_lag_sums(self._errors, self._missing, self._change, plain).sums
        return replace(
            base,
            total=base.total + self._change.sum(),
            sums=sums.reshape(-1, 1, 1),
            head=self._rows(0, len(base.head)),
            tail=self._rows(base.n - len(base.tail), base.n),
        )

    def _rows(self, start: int, stop: int) -> Array:
        rows, inside = (
            self._rough[start:stop].copy(),
            slice(*self._missing.searchsorted([start, stop])),
        )
        rows[self._missing[inside] - start, Y] += self._change[inside]
        return rows


def level_errors(rows: Array, intercept: float, beta: Array, delta: Array) -> Array:
    """Return undifferenced rows less their linear part, and less any starting level."""
    errors = rows[:, Y] - (rows[0, Y] if delta.size else intercept)
    if beta.size:
        errors -= rows[:, REGRESSORS] @ beta
    if delta.size and intercept:
        trend = np.full(len(rows), intercept)
        recurse(delta, trend)
        errors -= trend
    return errors


class ExpectedSeries(DifferencedSeries):
    """The series in ``history``, as methods see one that has no gaps.

    ``mean`` is that of the observed differences. Further lags come from any ``source``.
    Asking for what cannot be had raises ``NeedsRowsError``.
    """

    has_rows = True
    remedy_for_order = DifferencedHistory.remedy_for_order
    remedy_for_memory = DifferencedHistory.remedy_for_memory
    stored: CrossMoments

    def __init__(
        self,
        history: History,
        differencing: Differencing,
        moments: CrossMoments,
        mean: Array,
        source: Expectation | None = None,
    ) -> None:
        super().__init__(differencing)
        self._history, self._source, self.stored = history, source, moments
        self.n, self.mean = history.observed - differencing.span, mean
        self.covariance = moments.truncated(0).about(mean).sums[0] / moments.n
        self._measure(self._last_rows(512))

    @property
    def max_lag(self) -> int:
        """The largest lag that the rows would give."""
        return min(self.n - 1, MAX_MOMENT_LAG)

    @property
    def rows(self) -> Array:
        """Never available."""
        raise NeedsRowsError

    def moments(self, max_lag: int) -> CrossMoments | None:
        """Return the expected moments up to ``max_lag``, or None if it is too far."""
        if max_lag > self.stored.max_lag:
            if self._source is None or not is_within_reach(max_lag, self.n):
                return None
            self.stored = self._source.moments(power_of_two(max_lag))
        return self.stored.truncated(max_lag)

    def _last_rows(self, count: int) -> Array:
        return latest_rows(self._history, count)


def is_within_reach(lags: int, n: int) -> bool:
    """Return whether moments up to ``lags`` cost less to fit than ``n`` rows."""
    return lags <= min(n // 8, MAX_MOMENT_LAG)
