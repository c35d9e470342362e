"""How far off a forecast will be, from how far off the backtest's were.

An error's usual size is a blend of several features that are known at the origin. The
backtest's errors, each divided by that size, give the quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from rollage_sktime._methods.auto.backtest.origins import Band, between_bands
from rollage_sktime._methods.auto.backtest.weights import simplex_ridge
from rollage_sktime._models.forecast.adjusted import student_quantiles
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

# Shapes are kept as their quantiles at these standard normal scores.
_SCORES = np.linspace(-3.0, 3.0, 25)
_LEVELS = ndtr(_SCORES)
_DENSITY = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
# Student's shape at 8 degrees of freedom, with a mean size of one.
_STUDENT = stdtrit(8, _LEVELS) / 0.884
# That shape, an even blend, and a constant size each count as so many errors.
_PRIOR_FOR_SHAPE, _PRIOR_FOR_BLEND, _PRIOR_FOR_CONSTANT = 20.0, 3.0, 4.0
# Some of a size is always constant, so that no error is divided by next to nothing.
_MOST_VARYING = 0.98
_FEATURE_FLOOR = 0.2
# An error of more than this many usual ones says no more about the blend.
_MAX_RELATIVE_SIZE = 6.0
# The weights have seen the same errors, as if this many of them were fitted exactly.
_FITTED = 2.0
# A band beside it counts as at most this many errors.
_MAX_NEIGHBOUR_COUNT = 100.0
# Student's shape is at most this many times as wide as the errors at these scores.
_BEYOND_BULK, _BULK = 1.6, np.abs(_SCORES) <= 1.25


@saved_as("spread")
@dataclass(frozen=True, eq=False, slots=True)
class Spread:
    """A row for each band: its ``blends`` of the features, and its ``shapes``.

    It has the mean absolute ``errors``, and counts the ``independent`` ones.
    """

    blends: Array
    shapes: Array
    errors: Array
    independent: Array

    def sizes(self, features: Array, steps: Integers) -> Array:
        """Return the usual size of each forecast's error.

        Beyond the last band it grows by the power of the step that it grew by before.
        """
        growth = 0.5
        if self.errors.size > 2 and self.errors[-3:].all():
            growth = min(max(0.5 * np.log2(self.errors[-1] / self.errors[-3]), 0), 1)
        beyond = np.maximum(steps / 2.0 ** (self.errors.size - 1), 1.0) ** growth
        return (between_bands(self.blends, steps) * features.T).sum(axis=1) * beyond

    def quantiles(self, steps: Integers, alpha: Array, intervals: str) -> Array:
        """Return the quantiles of errors of unit size. Their tails go on straight."""
        if intervals in ("normal", "adjusted"):
            freedom = self.independent[:, None] + _PRIOR_FOR_CONSTANT
            reference = student_quantiles(freedom, alpha)
            reference = reference if intervals == "adjusted" else ndtri(alpha)
            middle = self.shapes[:, _SCORES == 0.0]
            size = np.sqrt((self.shapes - middle) ** 2 @ _DENSITY)[:, None]
            return between_bands(middle + size * reference, steps)
        places = (ndtri(alpha) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        low = places.clip(0, _SCORES.size - 2).astype(np.int64)
        below, above = self.shapes[:, low], self.shapes[:, low + 1]
        return between_bands(below + (places - low) * (above - below), steps)


def fit_spread(errors: Array, features: Array, bands: Sequence[Band]) -> Spread:
    """Fit each band from its errors and their features."""
    blends, usuals, scaled = [], [], np.zeros(errors.size)
    even = blend = np.full(len(features), 1.0 / len(features))
    for band in bands:
        own, sizes = features[:, band.part], np.abs(errors[band.part])
        usual, means = float(sizes @ band.weights), own @ band.weights
        usuals.append(usual)
        # A feature that was all but absent would be magnified without end when it came.
        means[1:] = np.maximum(
            means[1:], _FEATURE_FLOOR * max(usuals[0], _FEATURE_FLOOR * usual)
        )
        units = np.where(means > 0, 1.0 / means, 0.0)
        relative = sizes / usual if usual else sizes
        # Where a few errors are far above the rest, only those tell of the blend.
        effective_count = band.independent / max(float(relative**2 @ band.weights), 1.0)
        prior = 0.5 * (even + blend)
        blend = _blend(
            own * units[:, None], relative, band.weights, prior, effective_count
        )
        varying = (
            _MOST_VARYING * effective_count / (effective_count + _PRIOR_FOR_CONSTANT)
        )
        kept = varying * blend * units
        kept[0] += 1.0 - varying
        scaled[band.part] = np.copysign(relative, errors[band.part]) / (kept @ own)
        blends.append(usual * kept)
    independent = np.array([band.independent for band in bands])
    shapes = [
        _shape(scaled, bands, k, count) for k, count in enumerate(independent.tolist())
    ]
    return Spread(*map(np.array, (blends, shapes, usuals, independent)))


def _blend(
    features: Array, sizes: Array, weights: Array, prior: Array, count: float
) -> Array:
    """Return the weights of features that give some sizes. All have a mean of one."""
    blend, penalties = prior, np.full(prior.size, _PRIOR_FOR_BLEND / count)
    for _ in range(2):
        fitted = np.maximum(blend @ features, 1.0 - _MOST_VARYING)
        misses = features - np.minimum(sizes, _MAX_RELATIVE_SIZE * fitted)
        misses *= np.sqrt(weights / fitted)
        blend = simplex_ridge(misses @ misses.T, prior, penalties, blend)
    return blend


def _shape(scaled: Array, bands: Sequence[Band], k: int, independent: float) -> Array:
    """Return band ``k``'s quantiles, which lean on its neighbours and Student's."""
    near, neighbour_weight = (
        bands[max(k - 1, 0) : k + 2],
        min(_MAX_NEIGHBOUR_COUNT / independent, 1.0),
    )
    errors = scaled[near[0].part.start : near[-1].part.stop]
    order = errors.argsort()
    weights = [
        band.weights * (1.0 if band is bands[k] else neighbour_weight) for band in near
    ]
    shares = np.concatenate(weights)[order]
    shares /= shares.sum()
    found = np.interp(_LEVELS, shares.cumsum() - 0.5 * shares, errors[order])
    # A rare shift may govern the mean size, and should not widen every interval.
    bulk = np.abs(found[_BULK]).sum() / np.abs(_STUDENT[_BULK]).sum()
    reference = _STUDENT * min(_BEYOND_BULK * bulk, 1.0)
    trust = independent / (independent + _PRIOR_FOR_SHAPE)
    return optimism(independent) * (reference + trust * (found - reference))


def optimism(independent: float) -> float:
    """Return how much larger new errors are than those that the weights have seen."""
    return 1.0 + _FITTED / (independent + _FITTED)
