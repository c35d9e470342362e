"""Future shocks for many series, which move together as their past errors did.

Take K stretches of B consecutive dates, the same for every series. With a series'
one-step errors in them as the columns of E (B, K), and with one matrix G (K, paths) of
standard normal draws for all the series, its shocks over the next B steps are::

    L G,    L = chol(E E')^-1 E

Since L L' = I, they are exactly white, and the series keeps its own distribution. The
shocks of two series have the covariance L1 L2', which is that of their past errors at
every lag within B. So a slow common cause counts too, and no matrix of series by series
is built. Each further block of B steps has a G of its own.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.persistence import gaussian_share, standardised
from rollage_sktime._runtime.arrays import Array, Integers

# The latest dates that are read, and the most stretches: together they give the
# standard deviation of a total to within about 5%.
DATES, _STRETCHES = 1024, 256
# Whitening B steps uses up B of the K stretches, so B is at most this share of them.
_MAX_BLOCK_SHARE = 0.25
# A shorter past is lengthened with independent errors.
_LEAST_DATES = 8
# The panel's mean loading on its common factor counts as so many dates of a series.
_PRIOR_COUNT = 10.0
# This much noise makes E E' invertible, also for errors that repeat exactly.
_JITTER = 1e-3
_SERIES_AT_ONCE, _MATRICES_KEPT = 256, 32


class Draws:
    """Matrices of standard normal draws with a column for each of ``count`` paths.

    ``balanced`` ones come in pairs of opposite sign, and if they have fewer rows than
    pairs, their sample covariance is exactly I. That halves the error of a quantile.
    They serve only to estimate, so they have single precision, which is quicker. The
    others make users' paths, which double precision keeps alike on any processor.
    """

    def __init__(self, seed: int, count: int, *, balanced: bool) -> None:
        self.seed, self.count, self._balanced = seed, count, balanced
        self.dtype = np.float32 if balanced else np.float64
        self.matrix = lru_cache(_MATRICES_KEPT)(self._matrix)

    def _matrix(self, rows: int, *name: int) -> np.ndarray:
        """Return the matrix with this ``name``."""
        rng = np.random.default_rng([self.seed, *(x % 2**32 for x in name), len(name)])
        if not self._balanced:
            return rng.standard_normal((rows, self.count))
        half = rng.standard_normal((rows, self.count // 2))
        if 2 * rows <= half.shape[1]:
            half = np.sqrt(half.shape[1]) * _whitened(half)
        return np.hstack([half, -half], dtype=self.dtype)


class Term(NamedTuple):
    """A ``distribution`` at some ``steps`` from 0, of a series on a time ``axis``.

    It ends ``lag`` steps before the axis does. Series on two axes are independent.
    """

    distribution: Any
    steps: Integers
    axis: int
    lag: int

    @property
    def reach(self) -> int:
        """The number of steps up to its last."""
        return int(self.steps[-1]) + 1


class Block(NamedTuple):
    """Some ``steps`` of a series, with their ``rows`` of L and the ``name`` of their G.

    A series that is alone on its axis has None, which stands for L = I.
    """

    name: tuple[int, ...]
    steps: slice
    rows: Array | None


def coupled_shocks(terms: Sequence[Term], draws: Draws) -> Iterator[tuple[int, Array]]:
    """Yield each term's number with its shocks (steps, paths), axis by axis."""
    for number, blocks in shock_loadings(terms):
        shocks = [
            draws.matrix(steps.stop, *name)
            if rows is None
            else rows.astype(draws.dtype) @ draws.matrix(rows.shape[1], *name)
            for name, steps, rows in blocks
        ]
        yield number, np.concatenate(shocks, dtype=np.float64)


def shock_loadings(terms: Sequence[Term]) -> Iterator[tuple[int, list[Block]]]:
    """Yield each term's number with the blocks of its steps, axis by axis."""
    axes = defaultdict(list)
    for number, term in enumerate(terms):
        axes[term.axis].append(number)
    for axis, numbers in enumerate(axes.values()):
        if len(own := [terms[k] for k in numbers]) == 1:
            yield numbers[0], [Block((axis,), slice(0, own[0].reach), None)]
        else:
            yield from zip(numbers, _on_one_axis(own, axis), strict=True)


def _on_one_axis(terms: Sequence[Term], axis: int) -> Iterator[list[Block]]:
    least = min(term.lag for term in terms)
    lags = [term.lag - least for term in terms]
    errors = _completed(_on_common_dates([term.distribution for term in terms], lags))
    dates = errors.shape[1]
    longest = max(term.reach for term in terms)
    size = min(longest, int(_MAX_BLOCK_SHARE * min(dates, _STRETCHES)))
    firsts = np.linspace(0, dates - size, min(dates - size + 1, _STRETCHES)).round()
    stretches = firsts.astype(np.int64) + np.arange(size)[:, None]
    for low in range(0, len(terms), _SERIES_AT_ONCE):
        loadings = _whitened(
            errors[low : low + _SERIES_AT_ONCE].take(stretches, axis=1)
        )
        for k, rows in enumerate(loadings, low):
            lag, reach, blocks = lags[k], terms[k].reach, []
            for block in range(-lag // size, (reach - 1 - lag) // size + 1):
                first = block * size + lag
                a, b = max(first, 0), min(first + size, reach)
                blocks.append(
                    Block((axis, block), slice(a, b), rows[a - first : b - first])
                )
            yield blocks


def _whitened(rows: Array) -> Array:
    """Return each matrix with its rows made orthonormal in turn."""
    return np.linalg.inv(np.linalg.cholesky(rows @ rows.swapaxes(-1, -2))) @ rows


def _on_common_dates(members: Sequence[Distribution], lags: Sequence[int]) -> Array:
    """Return a row of errors for each member, at the dates that many of them have."""
    found = [
        each.past_errors(DATES - lag)[lag - DATES :] if lag < DATES else np.zeros(0)
        for each, lag in zip(members, lags, strict=True)
    ]
    dates = max(
        (own.size + lag for own, lag in zip(found, lags, strict=True) if own.size),
        default=0,
    )
    errors = np.full((len(members), dates), np.nan)
    for row, own, lag in zip(errors, found, lags, strict=True):
        if own.size:
            row[dates - lag - own.size : dates - lag] = own
    del found
    counts = np.isfinite(errors).sum(axis=0)
    kept = (counts >= 2) & (2 * counts >= counts.max(initial=0))
    errors = errors if kept.all() else errors[:, kept]
    if (lacking := _LEAST_DATES - errors.shape[1]) > 0:
        errors = np.pad(errors, [(0, 0), (lacking, 0)], constant_values=np.nan)
    return errors


def _completed(errors: Array) -> Array:
    """Turn errors into Gaussian ones without gaps, in place, by one common factor.

    With f the standardised mean of the other series' errors, and b a series'
    correlation with it, a gap gets b f + sqrt(1 - b^2) noise. So a new series is as
    dependent as its few errors show. Skewed or whole values correlate less than their
    copula does, by the root of their ``gaussian_share`` a, so the series gains
    (1 / sqrt(a) - 1) b f.
    """
    parts = [
        errors[k : k + _SERIES_AT_ONCE] for k in range(0, len(errors), _SERIES_AT_ONCE)
    ]
    total, present = np.zeros((2, errors.shape[1]))
    for part in parts:
        part[:] = standardised(part)
        total, present = (
            total + np.nansum(part, axis=0),
            present + (part == part).sum(axis=0),
        )

    def factors(part: Array) -> Array:
        others = present - (part == part)
        means = (total - np.nan_to_num(part)) / np.maximum(others, 1.0)
        sizes = (means**2).sum(axis=1) / np.maximum(np.count_nonzero(others, axis=1), 1)
        return means / np.sqrt(np.where(sizes > 0, sizes, 1.0))[:, None]

    products = [np.nansum(part * factors(part), axis=1) for part in parts]
    usual = sum(x.sum() for x in products) / max(present.sum(), 1.0)
    rng = np.random.default_rng(0)
    for part, own in zip(parts, products, strict=True):
        seen, common = part == part, factors(part)
        b = (own + _PRIOR_COUNT * usual) / (seen.sum(axis=1) + _PRIOR_COUNT)
        common *= b[:, None]
        noise, gain = (
            rng.standard_normal(part.shape),
            gaussian_share(part) ** -0.5 - 1.0,
        )
        rest = np.sqrt(np.maximum(1.0 - b**2, _JITTER**2))[:, None]
        part[:] = np.where(
            seen, part + gain[:, None] * common + _JITTER * noise, common + rest * noise
        )
    return errors
