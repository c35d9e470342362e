"""When a least-squares fit is only a start for the likelihood, and how it goes on."""

from contextlib import suppress
from dataclasses import replace

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._filtering.parameters import LagPolynomials
from rollage_sktime._gaps.em import maximise_by_em, suits_em
from rollage_sktime._gaps.expectation import NeedsRowsError
from rollage_sktime._moments.differenced import DifferencedSeries
from rollage_sktime._process.polynomials import impulse_response
from rollage_sktime._process.stationary_state import has_stationary_start
from rollage_sktime._regression.completion import complete
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, SarimaEstimate
from rollage_sktime._solvers.enough_lags import outlasts
from rollage_sktime._solvers.maximum_likelihood import finish_on_likelihood


def likelihood_would_improve(errors: RegressionErrors, arma: ArmaFit) -> bool:
    """Return whether a fit to a stand-in should be finished on the exact likelihood.

    It should where the ends, the gaps or a slow MA root matter, if that can be done.
    """
    if arma.stand_in_lags is None:
        return False
    series, factors, n = errors.series, arma.factors, errors.n
    short = n <= thresholds.MAX_LENGTH_FINISHED
    small = sum(factors.orders) <= thresholds.MAX_COEFFICIENTS_FINISHED_READILY
    gappy = series.needs_likelihood or (
        series.gaps > 0
        and (
            (small and n <= thresholds.MAX_LENGTH_FINISHED_WITH_GAPS)
            or gaps_bias_least_squares(series, factors)
        )
    )
    return (
        (short or gappy or (small and outlasts(factors, n, arma.stand_in_lags)))
        and series.has_rows
        and sum(factors.orders) <= thresholds.MAX_COEFFICIENTS_FINISHED
        and has_stationary_start(factors.ar)
    )


def gaps_bias_least_squares(series: DifferencedSeries, factors: LagPolynomials) -> bool:
    """Return whether gaps filled by a long autoregression move this model's fit much.

    That autoregression cuts off the pi weights of an MA part. In simulations the bias
    in standard errors is about five times the share of gaps times their sum of squares.
    """
    share = series.touched.size / series.n
    if share > thresholds.MAX_GAP_SHARE_UNFINISHED:
        return True
    if not factors.ma.size:
        return False
    length = min(factors.memory(0.01), series.n) + 1
    pi = impulse_response(-factors.ma, -factors.ar, length)[1:]
    return bool(5.0 * share * (pi @ pi) > thresholds.MAX_GAP_BIAS_UNFINISHED)


def finished(errors: RegressionErrors, arma: ArmaFit) -> SarimaEstimate:
    """Move a fit to the maximum of the exact likelihood, by EM where that is faster."""

    def maximise(expected: RegressionErrors, start: SarimaEstimate) -> SarimaEstimate:
        return finish_on_likelihood(
            expected, replace(arma, factors=start.model.factors)
        )

    if errors.n > thresholds.MAX_LENGTH_FINISHED_WITH_GAPS and suits_em(errors.series):
        with suppress(NeedsRowsError):
            return maximise_by_em(errors, complete(errors, arma), maximise)[0]
    return finish_on_likelihood(errors, arma)
