"""Weights that are nonnegative and sum to one, shrunk toward a prior."""

from collections.abc import Sequence

import numpy as np

from rollage_sktime._arma.linalg import dot
from rollage_sktime._methods.auto.backtest.origins import Band
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import kernel

_ROUNDS = 4
# The prior counts as this many independent errors. Half of it is the band before.
_PRIOR = 30.0
# Least absolute errors are reached by weighted squares, down to this share of the mean.
_SMALLEST = 0.1
# A member may be exact, so this share of the largest error is a floor to any unit.
_EXACT = 1e-6
_MOST_MOVES, _TOLERANCE = 2000, 1e-4


def member_weights(
    errors: Array,
    bands: Sequence[Band],
    priors: Array,
    strength: float = _PRIOR,
    *,
    squared: bool = False,
) -> Array:
    """Return a row for each band, with its least absolute or ``squared`` error.

    The ``priors`` are a row for each band, or one row for all.
    """
    priors = np.broadcast_to(priors, (len(bands), len(errors)))
    rows, weights = [], priors[0].copy()
    for band, prior in zip(bands, priors, strict=True):
        own, centre = errors[:, band.part].copy(), 0.5 * (prior + weights)
        penalties = strength * prior.mean() / prior
        least = _EXACT * np.abs(own).max()
        for _ in range(_ROUNDS if least else 0):
            sizes = np.abs(weights @ own)
            usual = max(sizes @ band.weights, least)
            shares = band.weights
            if not squared:
                shares = shares / np.maximum(sizes / usual, _SMALLEST)
            scaled = own * (np.sqrt(shares) / usual)
            weights = simplex_ridge(
                scaled @ scaled.T, centre, penalties / band.independent, weights
            )
        rows.append(weights)
    return np.array(rows)


def by_accuracy(prior: Array, sizes: Array) -> Array:
    """Return the prior over the squares of the errors' mean ``sizes`` in each band.

    That is Bates and Granger's rule. Without it a member that is far off is a cheap
    lever with which to fit the noise.
    """
    least = _EXACT * sizes.max() + 1e-300
    shares = prior / np.maximum(sizes / least, 1.0) ** 2
    return shares / shares.sum(axis=1, keepdims=True)


@kernel
def simplex_ridge(gram: Array, prior: Array, penalties: Array, start: Array) -> Array:
    """Minimise ``w @ gram @ w`` plus ``penalties`` times the squares of ``w - prior``.

    Weight moves from the steepest member to the least steep, until all are level.
    This changes ``gram``.
    """
    weights, slopes = start.copy(), np.zeros(start.size)
    for k in range(weights.size):
        gram[k, k] += penalties[k]
        slopes[k] = dot(gram[k], start) - penalties[k] * prior[k]
    for _ in range(_MOST_MOVES):
        giver, taker = -1, 0
        for k in range(weights.size):
            if slopes[k] < slopes[taker]:
                taker = k
            if weights[k] > 0.0 and (giver < 0 or slopes[k] > slopes[giver]):
                giver = k
        gap = slopes[giver] - slopes[taker]
        if not gap > _TOLERANCE:
            break
        gains, loses = gram[taker], gram[giver]
        bend = gains[taker] + loses[giver] - 2.0 * gains[giver]
        moved = min(weights[giver], gap / max(bend, 1e-300))
        weights[giver] -= moved
        weights[taker] += moved
        for k in range(weights.size):
            slopes[k] += moved * (gains[k] - loses[k])
    return weights
