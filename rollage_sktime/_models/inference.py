"""The standard errors and covariance of a fit's coefficients, computed on demand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import block_diag

from rollage_sktime._arma.filtering.parameters import LagPolynomials
from rollage_sktime._arma.filtering.state import ForecastFilter, Predictions
from rollage_sktime._arma.regression.held import coefficient_names
from rollage_sktime._arma.regression.standard_errors import (
    autoregression_variances,
    expected_information,
    inverse_of_information,
    linear_covariance,
)
from rollage_sktime._models.gaps import information_in_errors, information_is_affordable
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.replay import replay
from rollage_sktime._runtime.arrays import Array, Integers, Y

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

# With a larger share missing, standard errors allow for the gaps or are absent.
_MAX_GAP_SHARE_IGNORED = 1 / 50


def standard_errors(series: FittedArima) -> Array:
    """Return them for ar, ma, seasonal ar, seasonal ma, any intercept, and beta."""
    estimate = series.estimate
    arma = estimate.arma_stderr
    if why_no_standard_errors(series):
        arma = np.full(sum(estimate.model.factors.orders), np.nan)
    elif arma is None and _is_autoregression(series):
        arma = np.sqrt(autoregression_variances(estimate.model.factors.ar) / estimate.n)
    elif arma is None:
        arma = np.sqrt(arma_covariance(series).diagonal())
    linear = _linear_covariance(series).diagonal()
    return np.concatenate([arma, np.sqrt(np.maximum(linear, 0.0))])


def covariance(series: FittedArima) -> Array:
    """Return the covariance matrix of the coefficients of :func:`standard_errors`.

    The ARMA coefficients are asymptotically independent of the regression's.
    """
    estimate, k = series.estimate, sum(series.estimate.model.factors.orders)
    if why_no_standard_errors(series):
        arma = np.full((k, k), np.nan)
    elif (stderr := estimate.arma_stderr) is None:
        arma = arma_covariance(series)
    else:
        if (correlation := estimate.arma_correlation) is None:  # Saved in format 1.
            deviations = np.sqrt((arma := arma_covariance(series)).diagonal())
            correlation = arma / np.outer(deviations, deviations)
        arma = correlation * np.outer(stderr, stderr)
    return block_diag(arma, _linear_covariance(series))


def _linear_covariance(series: FittedArima) -> Array:
    """Return that of any intercept and beta, with NaN for lags that were penalised."""
    estimate, lags = series.estimate, series.preparation.lags
    matrix = estimate.model.sigma2 * linear_covariance(estimate)
    if lags and estimate.no_stderr:
        penalised = estimate.has_intercept + estimate.kept - 1
        penalised = penalised[estimate.kept <= lags.paths.size]
        matrix[penalised], matrix[:, penalised] = np.nan, np.nan
    return matrix


def named_coefficients(
    series: FittedArima, regressors: Sequence[Any]
) -> tuple[list[str], Array, Integers]:
    """Return the coefficients' names, values, and places in :func:`standard_errors`.

    Lags that a list of lags or a penalty leaves out are not among them.
    """
    estimate, factors = series.estimate, series.estimate.model.factors
    linear = (*regressors, *series.preparation.term_names)
    names = coefficient_names(
        factors.orders, factors.periods, estimate.has_intercept, linear
    )
    intercept = [estimate.model.intercept] * estimate.has_intercept
    values = np.concatenate([factors.flat, intercept, estimate.model.beta])
    places = np.arange(values.size)
    if estimate.held:
        places = np.delete(places, np.flatnonzero(estimate.held.absent))
    if lags := series.preparation.lags:
        lagged = values.size - estimate.model.beta.size + lags.paths[:, 1:]
        places = np.setdiff1d(places, lagged[values[lagged] == 0])
    return [names[place] for place in places], values[places], places


def why_no_standard_errors(series: FittedArima) -> str:
    """Return why the ARMA coefficients have no standard errors, or else nothing."""
    estimate, history = series.estimate, series.history
    reason = estimate.no_stderr
    gaps = 0 if estimate.half_life else history.gaps  # Its n leaves them out.
    many_gaps = gaps > _MAX_GAP_SHARE_IGNORED * estimate.n
    if (
        not reason
        and many_gaps
        and estimate.arma_stderr is None
        and not _allows_for_gaps(series)
    ):
        reason = (
            "allowing for this many gaps takes too long at this order"
            if isinstance(series.past, WholeHistory)
            else "allowing for this many gaps needs keep_history=True"
        )
    has_lags = series.preparation.lags and estimate.no_stderr and estimate.kept.size
    if not (reason and (estimate.n_arma or has_lags)):
        return ""
    which = "ARMA coefficients" + " and the regressors" * bool(has_lags)
    return f"The {which} have no standard errors, since {reason}."


def arma_covariance(series: FittedArima) -> Array:
    """Return the asymptotic covariance of the maximum-likelihood coefficients.

    It is I^-1 / n for the information I in one value, with zeros for held coefficients.
    """
    estimate = series.estimate
    if _allows_for_gaps(series):
        information = _information_with_gaps(series)
    else:
        information = expected_information(estimate.model.factors, estimate.n)
    if estimate.held is None:
        return inverse_of_information(information) / estimate.n
    free = np.ix_(*[np.isnan(estimate.held.arma)] * 2)
    inverse = np.zeros(information.shape)
    inverse[free] = inverse_of_information(information[free])
    return inverse / estimate.n


def _is_autoregression(series: FittedArima) -> bool:
    """Return whether the information is that of a plain AR model without gaps."""
    p, *others = series.estimate.model.factors.orders
    return p > 0 and not (
        any(others) or _allows_for_gaps(series) or series.estimate.held
    )


def _allows_for_gaps(series: FittedArima) -> bool:
    model, history = series.estimate.model, series.history
    return (
        history.gaps > 0
        and not series.estimate.half_life
        and isinstance(series.past, WholeHistory)
        and information_is_affordable(model, history)
    )


def _information_with_gaps(series: FittedArima) -> Array:
    model, history = series.estimate.model, series.history
    begin = series.past.first_valid_residual(model)
    seen = np.flatnonzero(~np.isnan(history.rows(begin, history.stop)[:, Y]))

    def predicted(factors: LagPolynomials) -> Predictions:
        engine = ForecastFilter(replace(model, factors=factors))
        return replay(engine, history, begin, history.stop)[1].at(seen)

    return information_in_errors(model, predicted)
