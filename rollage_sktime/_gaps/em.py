"""Maximising the exact likelihood of a long series with gaps, by EM.

Each round fits the moments that the model of the round before expects, so it costs
what the gaps cost, and the rounds converge to the maximum of the exact likelihood.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import power_of_two
from rollage_sktime._gaps.expectation import (
    Expectation,
    ExpectedSeries,
    GapFilter,
    NeedsRowsError,
    is_within_reach,
)
from rollage_sktime._gaps.updates import distance
from rollage_sktime._moments.differenced import DifferencedHistory, DifferencedSeries
from rollage_sktime._progress import tracked
from rollage_sktime._regression.completion import EXACT, complete
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, SarimaEstimate

_MAX_ROUNDS = 30
# EM stops when it is about this many standard errors from the maximum.
_TOLERANCE = 0.002


class Filling(NamedTuple):
    """A series as a filter expects it."""

    gap_filter: GapFilter
    series: ExpectedSeries

    @classmethod
    def of(
        cls,
        series: DifferencedSeries,
        gap_filter: GapFilter,
        lags: int,
    ) -> "Filling":
        """Read the expected moments up to ``lags``."""
        if not (
            isinstance(series, DifferencedHistory) and is_within_reach(lags, series.n)
        ):
            raise NeedsRowsError
        source = Expectation(series, gap_filter)
        moments = source.moments(lags)
        return cls(
            gap_filter,
            ExpectedSeries(
                series.history, series.differencing, moments, series.mean, source
            ),
        )

    def errors_like(self, errors: RegressionErrors) -> RegressionErrors:
        """Return the errors of the same regression on the expected series."""
        return RegressionErrors(self.series, errors.intercept, errors.kept)


def suits_em(series: DifferencedSeries) -> bool:
    """Return whether a series has gaps, and few enough for EM to converge quickly."""
    return (
        0 < series.gaps <= thresholds.MAX_GAP_SHARE_EXPECTED * series.n
        and not series.interpolated
    )


def maximise_by_em(
    errors: RegressionErrors,
    estimate: SarimaEstimate,
    maximise: Callable[[RegressionErrors, SarimaEstimate], SarimaEstimate],
) -> tuple[SarimaEstimate, Filling]:
    """Go on from ``estimate`` with the M step ``maximise``; add the last filling.

    This raises ``NeedsRowsError`` if the model remembers too much, or EM is slow.
    """
    step = 0.0
    for _ in tracked(range(_MAX_ROUNDS), "Likelihood with gaps", "round"):
        lags = power_of_two(max(estimate.model.factors.memory(EXACT), 128))
        filling = Filling.of(errors.series, GapFilter.of(estimate, errors.n), lags)
        start, estimate = estimate, maximise(filling.errors_like(errors), estimate)
        step, earlier = distance(start, estimate), step
        rate = min(step / earlier, 0.9) if earlier else 0.5
        if step * max(rate / (1.0 - rate), 0.1) < _TOLERANCE:
            return _of_observed(errors, estimate), filling
    raise NeedsRowsError


def _of_observed(errors: RegressionErrors, estimate: SarimaEstimate) -> SarimaEstimate:
    """Give an estimate from expected moments the statistics of the observed values."""
    if estimate.has_intercept != errors.intercept:
        errors = RegressionErrors(errors.series, estimate.has_intercept, estimate.kept)
    exact = complete(errors, ArmaFit(estimate.model.factors))
    return replace(
        estimate,
        model=estimate.model if estimate.sigma2_is_corrected else exact.model,
        n=exact.n,
        loglik=exact.loglik,
        information=exact.information,
        centre=exact.centre,
        arma_stderr=None,
    )
