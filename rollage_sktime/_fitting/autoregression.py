"""Autoregressions from lag sums: least squares, Yule-Walker, Burg and their kin.

Each estimator returns the coefficients and the noise variance. Where a series is
deterministic at a lower order than asked for, the remaining coefficients are zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rollage_sktime._compile import Array, kernel
from rollage_sktime._linalg import dot, solve_gram
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._process.autocovariance import levinson
from rollage_sktime._process.polynomials import from_reflections
from rollage_sktime._saved import saved_as

# A residual sum of squares below this share of the series' own is rounding error.
DETERMINISTIC = 1e-12


@saved_as("all_orders")
@dataclass(frozen=True, eq=False, slots=True)
class AllOrders:
    """Least-squares fits of AR(0), AR(1), ... on the same ``n`` rows.

    Row m of ``coefficients`` is the AR(m) fit. If ``deterministic``, the last order
    predicts the series exactly.
    """

    coefficients: Array
    rss: Array
    n: int
    deterministic: bool

    @property
    def max_order(self) -> int:
        """The last order fitted."""
        return self.rss.size - 1

    def best_by(self, penalty: float) -> int:
        """Return the order that minimises n log(RSS) + ``penalty`` * order."""
        if self.deterministic:
            return self.max_order
        scores = self.n * np.log(self.rss) + penalty * np.arange(self.rss.size)
        return int(np.argmin(scores))


def all_orders(sums: LagSums) -> AllOrders:
    """Fit every order up to the last lag from one Cholesky factor."""
    gram = sums.gram(sums.max_lag)
    floor = DETERMINISTIC * sums.sums[0]
    inverse = np.zeros((0, 0))
    if sums.max_lag:
        factor, failed = lapack.dpotrf(gram[1:, 1:].T, lower=False, clean=False)
        pivots = factor.diagonal()[: failed - 1 if failed else None]
        weak = (pivots * pivots <= floor).nonzero()[0]
        rank = weak[0] if weak.size else pivots.size
        if rank:
            inverse = lapack.dtrtri(factor[:rank, :rank], lower=False)[0].T
    coefficients, rss, order = _accumulate(inverse, gram[0], floor)
    return AllOrders(
        coefficients[: order + 1],
        rss[: order + 1],
        sums.n - sums.max_lag,
        bool(rss[order] <= floor),
    )


@kernel
def _accumulate(inverse: Array, first: Array, floor: float) -> tuple[Array, Array, int]:
    rank = inverse.shape[0]
    coefficients, rss = np.zeros((rank + 1, rank)), np.zeros(rank + 1)
    rss[0] = first[0]
    order = 0
    while order < rank and rss[order] > floor:
        row, old, new = inverse[order], coefficients[order], coefficients[order + 1]
        z = dot(row[: order + 1], first[1:])
        for i in range(order + 1):
            new[i] = old[i] + z * row[i]
        rss[order + 1] = rss[order] - z * z
        order += 1
    return coefficients, rss, order


def least_squares(sums: LagSums, order: int) -> tuple[Array, float]:
    """Minimise the forward prediction errors of the values from ``order`` on."""
    return solve_normal_equations(sums.gram(order), sums.n - order)


def modified_covariance(sums: LagSums, order: int) -> tuple[Array, float]:
    """Minimise the forward and backward prediction errors together."""
    gram = sums.gram(order)
    return solve_normal_equations(gram + gram[::-1, ::-1], 2 * (sums.n - order))


def solve_normal_equations(gram: Array, rows: int) -> tuple[Array, float]:
    """Regress a Gram matrix's column 0 on the rest; return the mean square too."""
    coef = solve_gram(gram[1:, 1:].copy(), gram[0, 1:], 0.0)
    return coef, max(gram[0, 0] - dot(coef, gram[0, 1:]), 0.0) / rows


def yule_walker(sums: LagSums, order: int) -> tuple[Array, float]:
    """Match the sample autocovariances."""
    reflections, variances = levinson(sums.sums[: order + 1] / sums.n)
    return from_reflections(reflections), float(variances[-1])


def burg(sums: LagSums, order: int) -> tuple[Array, float]:
    """Choose each reflection coefficient to minimise both prediction errors."""
    reflections = burg_reflections(sums.truncated(order))
    variance = sums.sums[0] / sums.n * (1.0 - reflections * reflections).prod()
    return from_reflections(reflections), float(variance)


def burg_reflections(sums: LagSums) -> Array:
    """Return Burg's reflection coefficients up to the last lag, in O(L^2) time."""
    return _burg(sums.edges, sums.beyond_edges(), DETERMINISTIC * sums.sums[0])


@kernel
def _burg(edges: Array, beyond: Array, floor: float) -> Array:
    """Run Burg's lattice on the edges, adding the middle's Toeplitz forms."""
    order = beyond.size - 1
    reflections = np.zeros(order)
    forward, backward = edges.copy(), edges.copy()
    # The error filter and its reverse, each with its convolution with the lag sums.
    weights, reverse = np.zeros(order + 1), np.zeros(order + 1)
    ahead, behind = np.zeros(2 * order + 1), np.zeros(2 * order + 1)
    weights[0] = reverse[order] = 1.0
    for j in range(2 * order + 1):
        ahead[j] = behind[j] = beyond[abs(j - order)]
    for m in range(order):
        late, early = forward[m + 1 :], backward[: edges.size - m - 1]
        own = weights[: m + 1]
        energy = dot(late, late) + dot(early, early) + 2.0 * dot(own, ahead[order:])
        cross = dot(late, early) + dot(own, behind[order - m - 1 :])
        if not energy > floor:
            break
        k = min(max(2.0 * cross / energy, -1.0 + 1e-12), 1.0 - 1e-12)
        reflections[m] = k
        _rotate(late, early, k)
        _rotate(weights[: m + 2], reverse[order - m - 1 :], k)
        _rotate(ahead[m + 1 :], behind, k)
    return reflections


@kernel
def _rotate(left: Array, right: Array, k: float) -> None:
    for i in range(left.size):
        left[i], right[i] = left[i] - k * right[i], right[i] - k * left[i]


METHODS = {
    "least-squares": least_squares,
    "yule-walker": yule_walker,
    "burg": burg,
    "modified-covariance": modified_covariance,
}
