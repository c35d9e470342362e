"""The classical preliminary estimators of MA and ARMA models, on arrays.

Each removes the sample mean and returns an ``ARMAProcess`` as the method gives it,
without projection: check ``is_invertible`` where the docstring does not promise it.
"""

import numpy as np
from numpy.typing import ArrayLike

from rollage_sktime._checks import MAX_LAG, MAX_ORDER, check_integer, finite_vector
from rollage_sktime._compile import Array
from rollage_sktime._fitting import durbin as two_stages
from rollage_sktime._fitting.autoregression import all_orders
from rollage_sktime._fitting.gauss_newton import (
    divide,
    normal_equations,
    project,
    residuals,
)
from rollage_sktime._fitting.rollage import first_lag, select_order
from rollage_sktime._linalg import solve_gram
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._process.arma_process import ARMAProcess
from rollage_sktime._process.autocovariance import of_moving_average
from rollage_sktime._process.innovations import innovations_algorithm
from rollage_sktime.exceptions import InputError

_MAX_INNOVATIONS = 500


def ma_moments(y: ArrayLike, q: int) -> ARMAProcess:
    """Fit MA(q) by the method of moments, taking the invertible solution.

    Parameters
    ----------
    y : array-like
        The series, without gaps.
    q : int
        The order.

    Returns
    -------
    ARMAProcess
        The invertible process with the sample's autocovariances at lags 0 to q.
        If no MA(q) process has them, a ValueError says so.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, ma_moments
    >>> y = ARMAProcess(ma=[0.5]).simulate(100_000, random_state=0)
    >>> ma_moments(y, 1).ma.round(1).tolist()
    [0.5]
    """
    q = check_integer("q", q, 1, MAX_ORDER)
    values = _centred(y, q + 1)
    gamma = LagSums.of(values, q).sums / values.size
    # The autocovariance generating function has its roots in reciprocal pairs.
    roots = np.roots(np.concatenate([gamma[:0:-1], gamma]))
    inside = roots[np.abs(roots) < 1.0 - 1e-7]
    if inside.size != q:
        raise InputError(
            f"No invertible MA({q}) process has this series' first autocorrelations, "
            f"{np.round(gamma[1:] / gamma[0], 3).tolist()}. Raise q, or use durbin."
        )
    ma = np.poly(inside).real[1:].astype(np.float64)
    return ARMAProcess(ma=ma, sigma2=gamma[0] / of_moving_average(ma)[0])


def ma_innovations(y: ArrayLike, q: int, steps: int | None = None) -> ARMAProcess:
    """Fit MA(q) by the innovations algorithm on the sample autocovariances.

    Parameters
    ----------
    y : array-like
        The series, without gaps.
    q : int
        The order.
    steps : int, optional
        How far to run the algorithm; the estimate is that step's first q weights.
        It is consistent only if ``steps`` grows with the length, as the default does.

    Returns
    -------
    ARMAProcess

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, ma_innovations
    >>> y = ARMAProcess(ma=[0.5, 0.3]).simulate(100_000, random_state=0)
    >>> ma_innovations(y, 2).ma.round(1).tolist()
    [0.5, 0.3]
    """
    q = check_integer("q", q, 1, MAX_ORDER)
    steps = check_integer("steps", steps, q, _MAX_INNOVATIONS, also=(None,))
    values = _centred(y, (steps or q) + 1)
    if steps is None:
        steps = q + min(round(2 * values.size ** (1 / 3)), (values.size - q) // 4, 200)
    gamma = LagSums.of(values, steps).sums / values.size
    weights, variances = innovations_algorithm(lambda s, t: gamma[s - t], steps, steps)
    return ARMAProcess(ma=weights[-1, :q], sigma2=max(variances[-1], 0.0))


def durbin(y: ArrayLike, p: int, q: int, long_ar: int | None = None) -> ARMAProcess:
    """Fit ARMA(p, q) by regression on the residuals of a long autoregression.

    Parameters
    ----------
    y : array-like
        The series, without gaps.
    p, q : int
        The orders.
    long_ar : int, optional
        The long order, above p and q. By default Rollage chooses it.

    Returns
    -------
    ARMAProcess

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, durbin
    >>> y = ARMAProcess(ar=[0.6], ma=[0.3]).simulate(100_000, random_state=0)
    >>> process = durbin(y, 1, 1)
    >>> process.ar.round(1).tolist(), process.ma.round(1).tolist()
    ([0.6], [0.3])
    """
    return _with_variance(*_two_stage(y, p, q, long_ar))


def hannan_rissanen(
    y: ArrayLike, p: int, q: int, long_ar: int | None = None, third_stage: bool = True
) -> ARMAProcess:
    """Fit ARMA(p, q) by Hannan and Rissanen's regressions.

    Parameters
    ----------
    y, p, q, long_ar
        As in :func:`durbin`, whose estimate is the first two stages.
    third_stage : bool, default=True
        Whether to add one Gauss-Newton step, which makes the estimate efficient.

    Returns
    -------
    ARMAProcess

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, hannan_rissanen
    >>> y = ARMAProcess(ma=[-0.8]).simulate(100_000, random_state=0)
    >>> hannan_rissanen(y, 0, 1).ma.round(1).tolist()
    [-0.8]
    """
    values, ar, ma = _two_stage(y, p, q, long_ar)
    if third_stage:
        ma = project(ar, ma)[0]
        errors, divided = residuals(values, ar, ma)
        equations = normal_equations(
            errors, divided, divide(errors, ma), ar.size, ma.size
        )
        step = solve_gram(*equations, 0.0)
        ar, ma = ar + step[: ar.size], ma + step[ar.size :]
    return _with_variance(values, ar, ma)


def _centred(y: ArrayLike, needed: int) -> Array:
    values = finite_vector("y", y)
    if values.size < needed:
        raise InputError(
            f"y has {values.size} values, and these orders need at least {needed}."
        )
    if values.min() == values.max():
        raise InputError("y is constant, so it has no ARMA coefficients to estimate.")
    return values - values.mean()


def _two_stage(
    y: ArrayLike, p: int, q: int, long_ar: int | None
) -> tuple[Array, Array, Array]:
    p, q = check_integer("p", p, 0, MAX_ORDER), check_integer("q", q, 0, MAX_ORDER)
    least = max(p, q) + 1
    long_ar = check_integer("long_ar", long_ar, least, MAX_LAG, also=(None,))
    values = _centred(y, two_stages.length_needed(p, q, long_ar or least))
    if long_ar is None:
        n = values.size
        lags = min(max(first_lag(n), 4 * (p + q)), n // 4, n - p - 2 * q - 1)
        fits = all_orders(LagSums.of(values, lags))
        long_ar = max(select_order(fits, "first", None), least)
    ar, ma = two_stages.two_stage(LagSums.of(values, long_ar + q), p, q, long_ar)
    return values, ar, ma


def _with_variance(values: Array, ar: Array, ma: Array) -> ARMAProcess:
    errors = residuals(values, ar, project(ar.copy(), ma)[0])[0][ar.size :]
    return ARMAProcess(ar, ma, float(np.mean(errors**2)))
