"""Filling gaps before their rows are added to moments, which cannot hold a gap.

A gap filled with predictions would look like a stretch without noise. Each is instead
filled with a draw from its distribution given the values around it, under a long
autoregression. That model is fitted to the moments and the filled rows together, or
to the recent rows alone if BIC says that the series has changed. The two steps are
repeated, so an outdated estimate has no effect. The draws have a fixed seed.

References
----------
Durbin and Koopman, *A simple and efficient simulation smoother for state space time
series analysis*, Biometrika 89(3), 2002.
"""

import math

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters, plain_factors
from rollage_sktime._arma.moments.burg import burg_by_bic
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.recent import interpolate
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.process.polynomials import from_reflections, recurse
from rollage_sktime._arma.regression.completion import complete_about_sample_mean
from rollage_sktime._arma.regression.discounted import Moments, errors_of, series_of
from rollage_sktime._arma.regression.estimate import ArmaFit
from rollage_sktime._arma.regression.terms import Terms, independent_regressors
from rollage_sktime._models.gaps.lag_sums import conditional_means
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Y

_MAX_ROUNDS = 12


def imputed(moments: Moments, rows: Array) -> Array:
    """Return differenced ``rows``, which follow ``moments``, with their gaps filled.

    ``rows`` is (n, 1 + regressors). For the regression errors z, and a series s
    simulated from the same autoregression, the draw is::

        z[gaps] = s[gaps] + E((z - s)[gaps] | (z - s)[observed])
    """
    missing = np.isnan(rows[:, Y])
    joined = np.concatenate([moments.tail, rows])
    if np.isnan(joined[:, Y]).all():
        return np.zeros_like(rows)
    # Regressors are only interpolated, so that filled rows say little about beta.
    filled, lead = interpolate(joined), len(moments.tail)
    gaps = lead + np.flatnonzero(missing)
    noise = np.random.default_rng(moments.n).standard_normal(len(joined))
    # Each round shrinks the error of the one before by about twice the share filled.
    rate = min(2.0 * gaps.size / len(joined), 0.9)
    for _ in range(min(math.ceil(math.log(1e-3) / math.log(rate)), _MAX_ROUNDS)):
        model = _model_of_recent_rows(moments.extended(filled[lead:]), filled)
        ar, linear = (
            model.factors.ar,
            model.intercept + filled[:, REGRESSORS] @ model.beta,
        )
        # A simulated series supplies the draw's deviation from the conditional mean.
        simulated = math.sqrt(model.sigma2) * noise
        recurse(ar, simulated)
        difference = filled[:, Y] - linear - simulated
        filled[gaps, Y] = (linear + simulated)[gaps] + conditional_means(
            difference, gaps, ar
        )
    return filled[lead:]


def _model_of_recent_rows(moments: Moments, rows: Array) -> SarimaParameters:
    """Return the long AR of the whole series, or of its last ``rows`` if better."""
    whole = _long_autoregression(moments, rows)
    if moments.n == len(rows) or not isinstance(moments, CrossMoments):
        return whole
    recent = _long_autoregression(
        CrossMoments.of(rows, moments.max_lag, Differencing()), rows
    )
    n = len(rows) - max(whole.factors.ar.size, recent.factors.ar.size)
    if n <= 0 or not min(whole.sigma2, recent.sigma2) > 0:
        return whole

    def deviance(model: SarimaParameters) -> float:
        errors = rows[:, Y] - model.intercept - rows[:, REGRESSORS] @ model.beta
        noise = np.convolve(errors, np.append(1.0, -model.factors.ar), "valid")[-n:]
        return n * math.log(model.sigma2) + float(noise @ noise) / model.sigma2

    penalty = (recent.factors.ar.size + rows.shape[1] + 1) * math.log(n)
    return recent if deviance(recent) + penalty < deviance(whole) else whole


def _long_autoregression(moments: Moments, raw: Array) -> SarimaParameters:
    series = series_of(moments, Differencing(), raw)
    errors = errors_of(series, Terms(True, independent_regressors(series, True)))
    reflections, _ = burg_by_bic(errors.lag_sums(min(series.max_lag, series.n // 4)))
    return complete_about_sample_mean(
        errors, ArmaFit(plain_factors(from_reflections(reflections)))
    ).model
