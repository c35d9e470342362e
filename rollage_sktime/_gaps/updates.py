"""The expected moments that a model keeps, so that an update need not fill gaps again.

New rows are filled by the same model as the old. That moves an estimate by about the
share of gaps times the distance that it has come since, so the moments serve until
that is a hundredth of a standard error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arrays import Array, Y
from rollage_sktime._filtering.state import FilterState, ForecastFilter
from rollage_sktime._gaps.expectation import (
    Expectation,
    ExpectedSeries,
    GapFilter,
    NeedsRowsError,
)
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.differenced import DifferencedHistory, DifferencedSeries
from rollage_sktime._moments.history import History
from rollage_sktime._moments.recent import without_missing_regressors
from rollage_sktime._process.polynomials import impulse_response, multiply
from rollage_sktime._regression.completion import loglik_and_information, quadratic_form
from rollage_sktime._regression.estimate import SarimaEstimate
from rollage_sktime._saving.format import saved_as

# How far, in standard errors, an update may land from a new fit.
_TOLERANCE = 0.01
# New rows change how gaps are filled within this many lengths of the filter.
_REACH = 4
_MIN_OVERLAP = 1024


@saved_as("expected_moments")
@dataclass(frozen=True, eq=False, slots=True)
class ExpectedMoments:
    """Moments of rows ``first`` to ``stop``, with gaps filled by ``gap_filter``.

    ``mean`` is that of the ``complete`` differences, which no gap enters. ``anchor`` is
    the estimate that was made from the rows, with its ``loglik`` and ``state`` carried
    on to row ``length``. ``lost`` is what a gap takes from its ``information``.
    """

    moments: CrossMoments
    gap_filter: GapFilter
    first: int
    stop: int
    length: int
    mean: Array
    complete: int
    anchor: SarimaEstimate
    state: FilterState
    lost: Array

    def series(self, history: History) -> ExpectedSeries:
        """Return the series to estimate from."""
        differencing = self.anchor.model.differencing
        series = ExpectedSeries(history, differencing, self.moments, self.mean)
        series.needs_likelihood = self.gap_filter.on_levels
        return series

    def extended(self, history: History) -> "ExpectedMoments":
        """Add the later rows of ``history``, from how they change a recent window."""
        lags, model = self.moments.max_lag, self.anchor.model
        overlap = _MIN_OVERLAP + 2 * lags + _REACH * self.gap_filter.weights.size
        start = max(self.first, self.stop - overlap - model.differencing.span)
        before, after = (
            self._window(history.rows(start, stop))
            for stop in (self.stop, history.stop)
        )
        old, new = (
            Expectation(window, self.gap_filter)
            .moments(lags)
            .about(self.moments.centre)
            for window in (before, after)
        )
        moments = replace(
            self.moments,
            length=self.moments.length + new.length - old.length,
            total=self.moments.total + (new.total - old.total),
            sums=self.moments.sums + (new.sums - old.sums),
            tail=new.tail,
        )
        added = after.differenced[len(before.differenced) :]
        added = added[~np.isnan(added[:, Y])] - self.mean
        complete = self.complete + len(added)
        state, loglik = self._filtered(history.rows(self.length, history.length))
        return replace(
            self,
            moments=moments,
            stop=history.stop,
            length=history.length,
            mean=self.mean + added.sum(axis=0) / complete,
            complete=complete,
            anchor=replace(self.anchor, loglik=self.anchor.loglik + loglik),
            state=state,
        )

    def of_observed(
        self, history: History, series: ExpectedSeries, estimate: SarimaEstimate
    ) -> SarimaEstimate:
        """Turn an estimate from these moments into that of the observed values."""
        share = history.gaps / series.n
        if not share * distance(self.anchor, estimate) <= _TOLERANCE:
            raise NeedsRowsError
        gain = estimate.loglik - loglik_and_information(series, self.anchor)[0]
        return replace(
            estimate,
            n=series.n,
            loglik=self.anchor.loglik + gain,
            information=estimate.information - history.gaps * self.lost,
            arma_stderr=None,
        )

    def _window(self, rows: Array) -> DifferencedSeries:
        history, differencing = History.owning(rows), self.anchor.model.differencing
        if history.observed <= differencing.span + self.moments.max_lag + 512:
            raise NeedsRowsError
        window = DifferencedHistory(history, differencing)
        if window.interpolated:
            raise NeedsRowsError
        return window

    def _filtered(self, rows: Array) -> tuple[FilterState, float]:
        """Return the anchor's state after further rows, and their log-likelihood."""
        engine = ForecastFilter(self.anchor.model)
        state, predicted = engine.advance(self.state, without_missing_regressors(rows))
        variance = self.anchor.fitted_variance * predicted.variance
        errors = rows[:, Y] - predicted.mean
        terms = np.log(2.0 * math.pi * variance) + errors**2 / variance
        return state, -0.5 * float(terms[~np.isnan(rows[:, Y])].sum())


def distance(old: SarimaEstimate, new: SarimaEstimate) -> float:
    """Return how many standard errors apart two estimates of any orders are."""
    if old.has_intercept != new.has_intercept or not np.array_equal(old.kept, new.kept):
        return math.inf
    (ar, ma), (new_ar, new_ma) = (each.model.factors.expanded() for each in (old, new))
    # The new model's residuals are this filter of the old model's noise.
    below, above = multiply(ar, -new_ma, 1), -multiply(-ma, new_ar, 1)
    length = min(2 * (below.size + above.size) + new.model.factors.memory(0.01), new.n)
    excess = impulse_response(below, above, length + 1024)[1:]
    of_noise = np.log(np.divide(new.fitted_variance, old.fitted_variance))
    change = new.model.beta - old.model.beta
    linear = change[new.kept - 1]
    if new.has_intercept:
        level = new.model.intercept - old.model.intercept + new.centre @ change
        linear = np.append(linear, level)
    squares = quadratic_form(new.information, linear) / old.fitted_variance
    return math.sqrt(abs(squares) + new.n * (excess @ excess + 0.5 * of_noise**2))
