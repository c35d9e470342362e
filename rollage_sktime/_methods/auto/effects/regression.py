"""The one regression that estimates every effect.

Values and columns are whitened alike, and the loss is Huber's. The columns come in
paths, such as a window that widens, and HS-ARMA's latent overlapping group lasso
chooses how far along each path to go. Its weights adapt, so that a clear effect is
hardly shrunk: a run of columns whose mean t^2 is r times its cost keeps 1 - 1 / r^2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollage_sktime._arma.linalg import dot
from rollage_sktime._methods.auto.effects.effects import Candidate, Term
from rollage_sktime._methods.auto.effects.whitening import (
    phase_sizes,
    whitened,
)
from rollage_sktime._methods.auto.robust import huber_weights
from rollage_sktime._methods.hs_arma.penalty import next_run
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import kernel

# Each later column of a path costs what it does in Akaike's criterion.
_FURTHER_COST = 2.0
# This share of the errors' autocorrelation is filtered out. All of it would leave the
# effects to be judged by their first step alone.
_PREWHITENED_SHARE = 0.5
# Evidence is counted in this many blocks of time, which are taken as independent.
_BLOCKS = 32
# A pilot fit pays this share of the costs, so that Huber's weights do not take a rare
# effect for an outlier.
_PILOT = 0.3
_ROUNDS, _MOST_SWEEPS = 3, 200
# Below this share of its size, what is left of a column is rounding error.
_ROUNDING = 1e-7


class Regression(NamedTuple):
    """The ``terms`` that have an effect, and how many coefficients they have ``used``.

    Each candidate has a ``strength``, the sum of squares that it explains. That is NaN
    if its first column does nothing that the level and the season do not.
    """

    terms: list[Term]
    strengths: Array
    used: int
    total: Array


def regress(values: Array, candidates: Sequence[Candidate], lag: int) -> Regression:
    """Estimate the candidates' effects on the values that are not NaN."""
    if not candidates:
        return Regression([], np.zeros(0), 0, np.zeros(values.size))
    seen, penalty = 1.0 - np.isnan(values), _Penalty(candidates)
    rows = np.vstack([*(each.columns for each in candidates), np.nan_to_num(values)])
    largest = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    coefficients, total = np.zeros(len(rows) - 1), np.zeros(values.size)
    for later in range(_ROUNDS):
        errors = whitened((rows[-1] - total)[None], seen, lag, 0.0)[0]
        gram, blocks, count = _moments(rows, errors, coefficients, seen, lag, later > 0)
        idle = gram.diagonal() <= count * (_ROUNDING * largest) ** 2
        gram[idle], gram[:, idle] = 0.0, 0.0
        scores, coefficients = penalty.solve(gram, blocks if later else None, count)
        total = coefficients @ rows[:-1]
        if later and not scores.any():
            break
    starts = penalty.starts
    pairs = zip(candidates, np.split(coefficients, starts[1:]), strict=True)
    return Regression(
        [each.term.estimated(own) for each, own in pairs if own.any()],
        np.where(idle[starts], np.nan, np.add.reduceat(scores**2, starts)),
        int(np.count_nonzero(scores)),
        total,
    )


def _moments(
    rows: Array, errors: Array, coefficients: Array, seen: Array, lag: int, robust: bool
) -> tuple[Array, Array, float]:
    """Whiten and weigh the ``rows``, given the ``errors`` that some coefficients leave.

    Returns their Gram matrix, each column's products with the standardised residuals
    summed in blocks of time, and the number of values.
    """
    sizes = phase_sizes(errors, seen, lag)
    weights = seen * huber_weights(errors / sizes, seen) if robust else seen
    carry = _PREWHITENED_SHARE * np.maximum(
        errors[1:] @ errors[:-1] / (errors @ errors + 1e-300), 0
    )
    white = whitened(rows, np.sqrt(weights) / sizes, lag, float(carry))
    count = float(weights @ (white[-1] != 0.0))
    residuals = white[-1] - coefficients @ white[:-1]
    residuals *= np.sqrt(count) / (np.linalg.norm(residuals) + 1e-300)
    blocks = min(_BLOCKS, residuals.size)
    used = slice(residuals.size % blocks, None)
    columns = white[:-1, used].reshape(len(rows) - 1, blocks, -1)
    sums = np.einsum("jbt,bt->jb", columns, residuals[used].reshape(blocks, -1))
    return white @ white.T, sums, count


class _Penalty:
    """The paths of some candidates, whose columns begin at ``starts``."""

    def __init__(self, candidates: Sequence[Candidate]) -> None:
        paths = [path for each in candidates for path in each.paths]
        self.starts = np.cumsum([0, *(len(each.columns) for each in candidates[:-1])])
        self._bounds = np.cumsum([0, *(len(path.columns) for path in paths)])
        self._costs = np.full(self._bounds[-1], _FURTHER_COST)
        self._costs[self._bounds[:-1]] = [path.cost for path in paths]
        self._shares = np.array([path.share for path in paths])
        leads = np.maximum.accumulate(
            self._bounds[:-1] * [not p.refines for p in paths]
        )
        self._firsts = leads.repeat(np.diff(self._bounds))

    def solve(
        self, gram: Array, blocks: Array | None, count: float
    ) -> tuple[Array, Array]:
        """Return the coefficients of the orthonormal columns, and of the given ones.

        A column costs more by as much as its ``blocks`` disagree beyond independent
        noise, which is the cluster-robust variance of its coefficient. The pilot fit
        has none.
        """
        basis = _orthonormalise(gram, self._firsts)
        costs = self._costs * _PILOT
        if blocks is not None:
            costs = self._costs * np.maximum(((basis @ blocks) ** 2).sum(axis=1), 1.0)
        limits = np.where(self._shares, 1 / basis.diagonal()[self._bounds[:-1]], np.nan)
        scores = _descend(gram, costs, self._bounds, limits, count)
        return scores, scores @ basis


@kernel
def _orthonormalise(gram: Array, firsts: Integers) -> Array:
    """Apply Gram-Schmidt to ``gram`` (p + 1, p + 1) in place, but for its last column.

    Each column is made orthogonal to those from the one in ``firsts`` up to itself, and
    becomes zero if it depends on them. Returns (p, p), whose rows give the new columns.
    """
    size = len(gram)
    basis = np.zeros((size - 1, size - 1))
    for i in range(size - 1):
        basis[i, i], whole = 1.0, gram[i, i]
        for j in range(firsts[i], i):
            share = gram[i, j]
            for k in range(firsts[i], j + 1):
                basis[i, k] -= share * basis[j, k]
            for k in range(size):
                gram[i, k] -= share * gram[j, k]
            for k in range(size):
                gram[k, i] -= share * gram[k, j]
        unit = gram[i, i] ** -0.5 if gram[i, i] > 1e-9 * whole > 0.0 else 0.0
        for k in range(firsts[i], i + 1):
            basis[i, k] *= unit
        for k in range(size):
            gram[i, k] *= unit
            gram[k, i] *= unit
    return basis


@kernel
def _descend(
    gram: Array, costs: Array, bounds: Integers, limits: Array, count: float
) -> Array:
    """Return the coefficients of orthonormal paths, by block coordinate descent.

    The target is last in ``gram``, and has ``count`` values. A path with one of the
    ``limits`` stays between zero and that.
    """
    size = costs.size
    found, slopes, scores = np.zeros(size), gram[size, :size].copy(), np.zeros(size)
    for _ in range(_MOST_SWEEPS):
        left = gram[size, size] - dot(found, gram[size]) - dot(found, slopes)
        # A column that was chosen has fitted about twice its share of the noise.
        freedom, moved = count, 0.0
        for i in range(size):
            freedom -= 2.0 * (found[i] != 0.0)
        noise = max(left, _ROUNDING**2 * gram[size, size]) / max(freedom, 1e-9)
        for path in range(bounds.size - 1):
            start, end = bounds[path], bounds[path + 1]
            for i in range(start, end):
                scores[i] = found[i] + slopes[i]
            while start < end:
                stop, level, _ = next_run(scores, costs, start, end)
                kept = 1.0 - (noise / level**2) ** 2 if level**2 > noise else 0.0
                for i in range(start, stop):
                    value = kept * scores[i]
                    if limits[path] == limits[path]:
                        value = min(max(value, 0.0), limits[path])
                    change = value - found[i]
                    if change != 0.0:
                        found[i], moved = value, moved + change**2
                        for k in range(size):
                            slopes[k] -= change * gram[i, k]
                start = stop
        if moved <= 1e-3 * noise:
            break
    return found
