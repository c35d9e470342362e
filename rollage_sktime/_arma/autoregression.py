"""AR fits from lag sums: least squares, Yule-Walker, Burg, modified covariance.

Each estimator returns the coefficients a, (p,) for p = ``order``, and the noise
variance. Where a series is deterministic at a lower order than asked for, the remaining
coefficients are zero. The forward and backward errors of the centred series z are::

    f[t] = z[t] - sum_i a_i z[t-i],    b[t] = z[t-p] - sum_i a_i z[t-p+i]

References
----------
Brockwell and Davis, *Introduction to Time Series and Forecasting*, section 5.1, for
Yule-Walker and Burg. The Rollage paper, section 2.1, for least squares.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rollage_sktime._arma.linalg import dot, solve_gram
from rollage_sktime._arma.moments.burg import DETERMINISTIC, burg_reflections
from rollage_sktime._arma.moments.fast_covariance import fast_least_squares
from rollage_sktime._arma.moments.lag_sums import LagSums
from rollage_sktime._arma.process.autocovariance import levinson
from rollage_sktime._arma.process.polynomials import from_reflections
from rollage_sktime._arma.regression.estimate import MethodReport
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import saved_as


@saved_as("all_orders")
@dataclass(frozen=True, eq=False, slots=True)
class AllOrders(MethodReport):
    """Least-squares fits of AR(0), AR(1), ... on the same ``n`` rows.

    Row m of ``coefficients`` is the AR(m) fit, padded with zeros, and ``rss[m]`` its
    residual sum of squares. If ``deterministic``, the last order predicts the series
    exactly. A selector ``of_format_3`` or earlier chose its order with the Rollage
    paper's Theorem 3 as it stands and Bonferroni's bound, and still reports those.
    """

    coefficients: Array
    rss: Array
    n: int
    deterministic: bool
    of_format_3: bool = False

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
    """Fit every order up to the last lag, by Cholesky if there is almost no noise."""
    coefficients, rss = fast_least_squares(sums.sums, sums.edges, sums.max_lag, True)
    if rss.size:
        return AllOrders(
            sums.untapered(coefficients), rss, sums.n - sums.max_lag, False
        )
    return _by_cholesky(sums)


def _by_cholesky(sums: LagSums) -> AllOrders:
    """Fit the orders up to the first that is exact, or whose last lag adds nothing.

    Let C C' be the lags' Gram matrix, and g = C^-1 times their products with z[t]. Lag
    m lowers the RSS by g_m^2, and adds g_m times row m of C^-1 to the coefficients.
    """
    gram, floor = sums.gram(sums.max_lag), DETERMINISTIC * sums.sums[0]
    inverse = np.zeros((0, 0))
    if sums.max_lag:
        factor, failed = lapack.dpotrf(gram[1:, 1:].T, lower=False, clean=True)
        pivots = factor.diagonal()[: failed - 1 if failed else None]
        weak = (pivots * pivots <= floor).nonzero()[0]
        if rank := weak[0] if weak.size else pivots.size:
            inverse = lapack.dtrtri(factor[:rank, :rank], lower=False)[0].T
    gains = inverse @ gram[0, 1 : 1 + len(inverse)]
    rss = np.subtract.accumulate(np.append(gram[0, 0], gains * gains))
    coefficients = np.pad(gains[:, None] * inverse, ((1, 0), (0, 0))).cumsum(axis=0)
    order = min(int(np.count_nonzero(rss > floor)), gains.size)
    return AllOrders(
        sums.untapered(coefficients[: order + 1]),
        rss[: order + 1],
        sums.n - sums.max_lag,
        bool(rss[order] <= floor),
    )


def least_squares(sums: LagSums, order: int) -> tuple[Array, float]:
    """Minimise the sum of f[t]^2 over t >= p; the variance is that sum / (n - p)."""
    coefficients, variance = regression_on_lags(sums, order)
    return sums.untapered(coefficients), variance


def regression_on_lags(sums: LagSums, order: int) -> tuple[Array, float]:
    """Do :func:`least_squares` on the values as they were summed, with any taper."""
    coefficients, rss = fast_least_squares(sums.sums, sums.edges, order, False)
    if rss.size:
        return coefficients[0], float(rss[order]) / (sums.n - order)
    return solve_normal_equations(sums.gram(order), sums.n - order)


def modified_covariance(sums: LagSums, order: int) -> tuple[Array, float]:
    """Minimise the sum of f[t]^2 + b[t]^2 over t >= p (forward-backward fit)."""
    gram = sums.gram(order)
    return solve_normal_equations(gram + gram[::-1, ::-1], 2 * (sums.n - order))


def solve_normal_equations(gram: Array, rows: int) -> tuple[Array, float]:
    """Regress a Gram matrix's column 0 on the rest; return the mean square too."""
    coef = solve_gram(gram[1:, 1:].copy(), gram[0, 1:], 0.0)
    return coef, max(gram[0, 0] - dot(coef, gram[0, 1:]), 0.0) / rows


def yule_walker(sums: LagSums, order: int) -> tuple[Array, float]:
    """Solve gamma_k = sum_i a_i gamma_|k-i| for k = 1..p, with gamma = sums / n."""
    reflections, variances = levinson(sums.sums[: order + 1] / sums.n)
    return from_reflections(reflections), float(variances[-1])


def burg(sums: LagSums, order: int) -> tuple[Array, float]:
    """Choose each reflection coefficient k in turn to minimise sum(f^2 + b^2).

    The variance is mean(z^2) prod(1 - k^2).
    """
    reflections = burg_reflections(sums.truncated(order))
    variance = sums.sums[0] / sums.n * (1.0 - reflections * reflections).prod()
    return from_reflections(reflections), float(variance)


METHODS = {
    "least-squares": least_squares,
    "yule-walker": yule_walker,
    "burg": burg,
    "modified-covariance": modified_covariance,
}
