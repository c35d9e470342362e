"""The joint distribution of forecast errors: sample paths and covariances."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from rollage_sktime._arma.filtering.state import FilterState, ForecastFilter
from rollage_sktime._arma.process.polynomials import impulse_response
from rollage_sktime._arma.process.stationary_state import random_states, run_recursion
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers

# Up to this many steps, a triangular matrix filters faster than the FFT.
_MAX_STEPS_BY_MATRIX = 256


def error_paths(
    engine: ForecastFilter,
    state: FilterState,
    shape: tuple[int, int],
    rng: np.random.Generator,
    residuals: Array | None,
    scores: Array | None = None,
) -> Array:
    """Draw forecast errors, a row for each step and a column for each path.

    Shocks are drawn from ``residuals`` if they are given, and are Gaussian otherwise.
    Any ``scores`` are their standard normal scores, which are then not drawn. What is
    unknown of the state is always Gaussian.
    """
    sigma = np.sqrt(engine.model.sigma2)
    if state.excess.size:
        states = sigma * random_states(state.excess, shape[1], rng)
    else:
        states = np.zeros((engine.size, shape[1]))
    if residuals is None:
        shocks = rng.normal(0.0, sigma, shape) if scores is None else sigma * scores
    elif scores is None:
        shocks = rng.choice(residuals, shape)
    else:
        ranks = (ndtr(scores) * residuals.size).astype(np.int64)
        shocks = np.sort(residuals).take(ranks, mode="clip")
    return run_recursion(engine.full_ar, engine.ma, shocks, states)


def error_covariance(
    engine: ForecastFilter, state: FilterState, steps: Integers
) -> Array:
    """Return the covariance matrix of the forecast errors at ``steps``, from 0.

    It is sigma2 (S S' + R E R'), where E is the state's ``excess``. The row of step h
    has S[h, j] = psi[h-j], and R[h, j] the same weight of the AR part alone.
    """
    horizon = int(steps.max()) + 1

    def lagged(weights: Array, width: int) -> Array:
        lags = steps[:, None] - np.arange(width)
        return np.where(lags >= 0, weights[np.maximum(lags, 0)], 0.0)

    shocks = lagged(engine.psi_weights(horizon), horizon)
    covariance = shocks @ shocks.T
    if state.excess.size:
        weights = impulse_response(engine.full_ar, EMPTY, horizon)
        loadings = lagged(weights, len(state.excess))
        covariance += (
            loadings @ (state.excess + np.triu(state.excess, 1).T) @ loadings.T
        )
    return engine.model.sigma2 * covariance


def convolved(psi: Array, columns: Array) -> Array:
    """Return psi[0] x[t] + psi[1] x[t - 1] + ... down each column, from x[0].

    ``psi`` has a weight for each row.
    """
    if psi.size <= _MAX_STEPS_BY_MATRIX:
        return np.concatenate([psi, np.zeros(psi.size)]).take(_lags(psi.size)) @ columns
    size = 2 * psi.size
    spectrum = np.fft.rfft(columns, size, axis=0) * np.fft.rfft(psi, size)[:, None]
    return np.fft.irfft(spectrum, size, axis=0)[: psi.size]


@lru_cache(maxsize=8)
def _lags(size: int) -> Integers:
    return np.arange(size)[:, None] - np.arange(size)


def loadings_of_sums(
    engine: ForecastFilter, state: FilterState, weights: Array
) -> tuple[Array, Array]:
    """Return how some sums of the forecast errors depend on the future's shocks.

    ``weights`` W is (steps, sums). In the terms of :func:`error_covariance`, the
    results are sigma S' W, of the same shape, and the diagonal of sigma2 W' R E R' W.
    """
    sigma2, backwards, rest = engine.model.sigma2, weights[::-1], 0.0 * weights[0]
    loadings = convolved(engine.psi_weights(len(weights)), backwards)[::-1]
    if size := min(len(state.excess), len(weights)):
        response = impulse_response(engine.full_ar, EMPTY, len(weights))
        own, upper = (
            convolved(response, backwards)[::-1][:size],
            state.excess[:size, :size],
        )
        rest = np.maximum(
            (own * ((upper + np.triu(upper, 1).T) @ own)).sum(axis=0), 0.0
        )
    return np.sqrt(sigma2) * loadings, sigma2 * rest
