"""How far off a forecast will be, from how far off the backtest's were.

An error's usual size is a blend of several signs that are known at the origin. The
backtest's errors, each divided by that size, give the quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._auto.origins import Band, between_bands
from rollage_sktime._auto.weights import shrunk
from rollage_sktime._forecast.adjusted import student_quantiles
from rollage_sktime._saving.format import saved_as

# Shapes are kept as their quantiles at these standard normal scores.
_SCORES = np.linspace(-3.0, 3.0, 25)
_DENSITY = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
# Student's shape at 8 degrees of freedom, with a mean size of one.
_STUDENT = stdtrit(8, ndtr(_SCORES)) / 0.884
# That shape, an even blend, and a constant size each count as so many errors.
_PRIOR_FOR_SHAPE, _PRIOR_FOR_BLEND, _PRIOR_FOR_CONSTANT = 20.0, 3.0, 4.0
# Some of a size is always constant, so that no error is divided by next to nothing.
_MOST_VARYING = 0.98
# An error of more than this many usual ones says no more about the blend.
_WILD = 6.0
# The weights have seen the same errors, as if this many of them were fitted exactly.
_FITTED = 2.0


@saved_as("spread")
@dataclass(frozen=True, eq=False, slots=True)
class Spread:
    """A row for each band: its ``blends`` of the signs, and its ``shapes``.

    It has the mean absolute ``errors``, and counts the ``independent`` ones.
    """

    blends: Array
    shapes: Array
    errors: Array
    independent: Array

    def sizes(self, signs: Array, steps: Integers) -> Array:
        """Return the usual size of each forecast's error.

        Beyond the last band it grows by the power of the step that it grew by before.
        """
        growth = 0.5
        if self.errors.size > 2 and self.errors[-3:].all():
            growth = np.clip(0.5 * np.log2(self.errors[-1] / self.errors[-3]), 0.0, 1.0)
        beyond = np.maximum(steps / 2.0 ** (self.errors.size - 1), 1.0) ** growth
        return (between_bands(self.blends, steps) * signs.T).sum(axis=1) * beyond

    def quantiles(self, steps: Integers, alpha: Array, intervals: str) -> Array:
        """Return the quantiles of errors of unit size. Their tails go on straight."""
        if intervals in ("normal", "adjusted"):
            freedom = self.independent[:, None] + _PRIOR_FOR_CONSTANT
            bell = student_quantiles(freedom, alpha)
            bell = bell if intervals == "adjusted" else ndtri(alpha)
            return between_bands(
                np.sqrt(self.shapes**2 @ _DENSITY)[:, None] * bell, steps
            )
        places = (ndtri(alpha) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        low = places.clip(0, _SCORES.size - 2).astype(np.int64)
        below, above = self.shapes[:, low], self.shapes[:, low + 1]
        return between_bands(below + (places - low) * (above - below), steps)


def fit_spread(
    errors: Array, signs: Array, bands: Sequence[Band], zeros: float
) -> Spread:
    """Fit each band from its errors and their signs, given the share of zeros."""
    blends, usuals, scaled = [], [], np.zeros(errors.size)
    even = blend = np.full(len(signs), 1.0 / len(signs))
    for band in bands:
        own, sizes = signs[:, band.part], np.abs(errors[band.part])
        usual, means = float(sizes @ band.weights), own @ band.weights
        units = np.where(means > 0, 1.0 / means, 0.0)
        relative = sizes / usual if usual else sizes
        # Where a few errors are far above the rest, only those tell of the blend.
        telling = band.independent / max(relative**2 @ band.weights, 1.0)
        prior = 0.5 * (even + blend)
        blend = _blend(own * units[:, None], relative, band.weights, prior, telling)
        varying = _MOST_VARYING * (telling + 0.1 * _PRIOR_FOR_CONSTANT)
        varying /= telling + _PRIOR_FOR_CONSTANT
        kept = varying * blend * units
        kept[0] += 1.0 - varying
        scaled[band.part] = np.copysign(relative, errors[band.part]) / (kept @ own)
        blends.append(usual * kept)
        usuals.append(usual)
    independent = np.array([band.independent for band in bands])
    shapes = _shapes(scaled, bands, zeros) * (1.0 + _FITTED / independent[:, None])
    return Spread(np.array(blends), shapes, np.array(usuals), independent)


def _blend(
    signs: Array, sizes: Array, weights: Array, prior: Array, count: float
) -> Array:
    """Return the weights of signs that give some sizes. All have a mean of one."""
    blend = prior
    for _ in range(2):
        fitted = np.maximum(blend @ signs, 1.0 - _MOST_VARYING)
        misses = signs - np.minimum(sizes, _WILD * fitted)
        misses *= np.sqrt(weights / fitted)
        blend = shrunk(misses @ misses.T, prior, _PRIOR_FOR_BLEND / count, blend)
    return blend


def _shapes(scaled: Array, bands: Sequence[Band], zeros: float) -> Array:
    """Return the quantiles of the errors in each band and those beside it.

    They lean on Student's shape, or on the band before by as much as there are zeros,
    which no bell can stand for.
    """
    shapes = [_STUDENT]
    for k, band in enumerate(bands):
        near = bands[max(k - 1, 0) : k + 2]
        errors = scaled[near[0].part.start : near[-1].part.stop]
        order = errors.argsort()
        weights = np.concatenate([each.weights for each in near])[order] / len(near)
        found = np.interp(
            ndtr(_SCORES), weights.cumsum() - 0.5 * weights, errors[order]
        )
        prior = _STUDENT + zeros * (shapes[-1] - _STUDENT)
        trust = band.independent / (band.independent + _PRIOR_FOR_SHAPE)
        shapes.append(prior + trust * (found - prior))
    return np.array(shapes[1:])
