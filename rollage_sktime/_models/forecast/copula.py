"""Paths that have given quantiles at each step, and a linear model's dependence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from rollage_sktime._arma.filtering.paths import convolved
from rollage_sktime._models.forecast.distribution import NormalForecast
from rollage_sktime._models.forecast.interpolation import interpolated
from rollage_sktime._runtime.arrays import Array, Integers

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

# Paths are read off the quantiles at these standard normal scores.
_SCORES = np.linspace(-5.0, 5.0, 201)


def copula_paths(
    quantiles: Callable[[Array], Array],
    models: Sequence[FittedArima],
    positions: Integers,
    count: int,
    rng: np.random.Generator,
    shocks: Array | None,
) -> Array:
    """Return paths (positions, count) with given marginals and a Gaussian copula.

    Each path draws errors e from one of the ``models`` at random, and its value at a
    position is that position's quantile at Phi(e / sd(e)).
    """
    scores = np.empty((positions.size, count))
    chosen = rng.integers(len(models), size=count)
    for number, model in enumerate(models):
        forecast, own = NormalForecast(model, positions, None), chosen == number
        given = None if shocks is None else shocks[:, own]
        errors = forecast.paths(int(own.sum()), rng, given) - forecast.point[:, None]
        spread = np.sqrt(forecast.variance())[:, None]
        scores[:, own] = np.where(
            spread > 0, errors / spread, rng.standard_normal(errors.shape[1])
        )
    return quantiles_at_scores(quantiles, scores)


def linear_scores(
    psi: Array,
    steps: Integers,
    count: int,
    rng: np.random.Generator,
    shocks: Array | None,
) -> Array:
    """Return standard normal paths at ``steps``, of errors with the weights ``psi``.

    Any ``shocks`` are those of the last steps. Earlier ones fall in a gap at the end of
    the series, and are drawn.
    """
    given = np.zeros((0, count)) if shocks is None else shocks
    if lacking := psi.size - len(given):
        given = np.vstack([rng.standard_normal((lacking, count)), given])
    scores = convolved(psi, given)
    scores *= np.cumsum(psi**2)[:, None] ** -0.5
    return scores if steps.size == psi.size else scores[steps]


def joint_errors(models: Sequence[FittedArima], count: int) -> Array:
    """Return the mean of some models' last residuals, each in its own units."""
    total = np.zeros((2, count))
    for model in models:
        if sigma2 := model.estimate.model.sigma2:
            own = model.residuals(count)[-count:] / np.sqrt(sigma2)
            total[:, count - own.size :] += np.nan_to_num(own), ~np.isnan(own)
    return total[0] / np.where(total[1] > 0, total[1], np.nan)


def quantiles_at_scores(quantiles: Callable[[Array], Array], scores: Array) -> Array:
    """Return the quantiles at Phi(scores), both of shape (positions, paths).

    They are interpolated linearly in the score, and constant beyond -5 and 5.
    """
    known, scores = map(np.ascontiguousarray, (quantiles(ndtr(_SCORES)), scores))
    return interpolated(known, _SCORES[0], _SCORES[-1], scores)
