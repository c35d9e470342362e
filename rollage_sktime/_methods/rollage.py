"""Rollage: the AR order from rolling averages of over-fitted coefficients.

The average for the pair (l, m) is the mean of coefficients l + 1 to m of the AR(m)
fit (Definition 5). If the order is at most l, it is normal about zero with the
variance of Theorem 3. The steps named here are those of Algorithm 2.

References
----------
Eshragh, Livingston, McCarthy McCann and Yerbury, *Rollage: efficient rolling average
algorithm to estimate ARMA models for big time series data*, section 3.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arrays import Array, Integers, power_of_two
from rollage_sktime._compile.kernels import kernel, step
from rollage_sktime._methods.autoregression import AllOrders, all_orders
from rollage_sktime._moments.differenced import DifferencedHistory
from rollage_sktime._progress import tracked
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import Notes
from rollage_sktime._sharing import shared
from rollage_sktime._solvers.enough_lags import MAX_AUTOMATIC_LAG, first_lag
from rollage_sktime.exceptions import MaxLagWarning

RULES = ("last", "first", "fraction")

# Columns of the coefficients that are copied together, which keeps reads in the cache.
_COLUMNS_AT_ONCE = 16
_NORMAL_95 = 1.96
_PAPER_THRESHOLD = 3.0


@dataclass(frozen=True, eq=False, slots=True)
class OrderChoice:
    """An AR order, the fits that it was chosen from, and any warning about it."""

    order: int
    fits: AllOrders
    notes: Notes


def rolling_averages(fits: AllOrders) -> tuple[Array, Array]:
    """Steps 3 and 4: the averages and standard errors at [l, m], zero unless l < m."""
    return _rolling_averages(fits.coefficients, fits.n)


@kernel
def _rolling_averages(coefficients: Array, n: int) -> tuple[Array, Array]:
    size = coefficients.shape[0]
    averages, errors = np.zeros((size, size)), np.zeros((size, size))
    tails = np.zeros(size)
    for m in range(size):
        for j in range(m):
            tails[m] += coefficients[m, j]
    for low in range(size - 1):
        # Theorem 3: the running sum of squared running sums of (-1, phi, 0, ...).
        partial, squares = -1.0, 0.0
        for m in range(low + 1, size):
            width = m - low
            squares += partial * partial
            if width <= low:
                partial += coefficients[low, width - 1]
            averages[low, m] = tails[m] / width
            errors[low, m] = np.sqrt(squares / (n - m)) / width
            tails[m] -= coefficients[m, low]
    return averages, errors


@kernel
def significance(
    coefficients: Array, n: int, bound: float, lowest: int
) -> tuple[Array, Integers]:
    """Steps 3 and 4 without storing them, for each l from the largest to ``lowest``.

    Returns the largest square of an average over its standard error, and the number of
    averages that are over ``bound`` of those.
    """
    size = coefficients.shape[0]
    peaks, counts, tails = np.zeros(size), np.zeros(size, np.int64), np.zeros(size)
    columns = np.zeros((_COLUMNS_AT_ONCE, size))
    for top in range(size - 1, lowest, -_COLUMNS_AT_ONCE):
        bottom = max(top - _COLUMNS_AT_ONCE, lowest)
        for m in range(bottom + 1, size):
            for low in range(bottom, top):
                columns[low - bottom, m] = coefficients[m, low]
        for low in range(top - 1, bottom - 1, -1):
            own, column, sums = (
                coefficients[low],
                columns[low - bottom, low + 1 :],
                tails[low + 1 :],
            )
            partial, squares, peak, count = -1.0, 0.0, 0.0, 0
            for i in range(sums.size):
                sums[i] += column[i]
                squares += partial * partial
                partial += own[i]
                scaled = sums[i] * sums[i] * (n - low - 1 - i)
                if scaled > peak * squares:  # This spares nearly every division.
                    peak = scaled / squares
                count += scaled > bound * bound * squares
            peaks[low], counts[low] = peak, count
    return peaks, counts


@shared
def _peaks(fits: AllOrders, lowest: int) -> Array:
    """Return the largest statistic at each l, which answers for every threshold."""
    return significance(fits.coefficients, fits.n, 0.0, lowest)[0]


@kernel
def order_by_peaks(peaks: Array, bound: float, last: bool) -> int:
    """Return the order by the rule "last", or else by "first"."""
    order = 0
    for low in range(peaks.size):
        if peaks[low] > bound * bound:
            order = low + 1
        elif not last:
            break
    return order


def critical_value(rule: str, threshold: float | None, max_order: int) -> float:
    """Return the number of standard errors past which an average is significant."""
    if threshold is not None:
        return _NORMAL_95 * threshold
    if rule == "last":
        return float(-ndtri(0.025 / max(1, max_order * (max_order + 1) // 2)))
    return _NORMAL_95 * (_PAPER_THRESHOLD if rule == "first" else 1.0)


def select_order(fits: AllOrders, rule: str, threshold: float | None) -> int:
    """Step 5: return the order that one of three rules chooses.

    The step as printed is one too low, and drifts to the largest lag by chance.
    "fraction" is the rule nearest to it, and "first" is that of Algorithm 3.
    """
    top = fits.max_order
    if fits.deterministic:
        return top
    bound = critical_value(rule, threshold, top)
    if rule == "fraction":
        counts = significance(fits.coefficients, fits.n, bound, 0)[1]
        return int(np.argmax(counts < 0.05 * np.maximum(np.arange(top, -1, -1), 1)))
    if rule == "first":
        return order_by_peaks(_peaks(fits, 0), bound, False)
    # The upper half takes a quarter of the work, and settles an order that is high.
    high = order_by_peaks(_peaks(fits, top // 2), bound, True)
    return high or order_by_peaks(_peaks(fits, 0), bound, True)


def lags_examined(
    n: int, period: int, available: int, max_lag: int | None
) -> tuple[int, int]:
    """Return the largest lag of the first fits, and the limit to which it may grow."""
    if max_lag is not None:
        return min(max_lag, n // 3), min(max_lag, n // 3)
    limit = min(n // 4, MAX_AUTOMATIC_LAG, available)
    lags = min(first_lag(n, period), limit)
    # With under ten values a coefficient, fits follow outliers and forecast worse.
    return lags, max(lags, min(limit, n // 10))


@step
def is_clear_of(order: int, lags: int) -> bool:
    """Return whether an order is low enough that ``lags`` need not be doubled."""
    return 2 * order <= lags


def choose_order(
    errors: RegressionErrors,
    select: Callable[[AllOrders], int],
    max_lag: int | None,
    reach: Callable[[RegressionErrors, Array, int], int] = lambda *_: 0,
) -> OrderChoice:
    """Choose an AR order up to ``max_lag``, or up to twice the order found.

    Without ``max_lag``, ``reach`` may name a farther lag to examine, given the
    coefficients found so far and the limit.
    """
    series = errors.series
    period = series.differencing.periods[-1]
    lags, limit = lags_examined(errors.n, period, series.max_lag, max_lag)
    if max_lag is not None:
        errors.require_lags(lags, f"max_lag={max_lag}")
    for _ in tracked(itertools.count(), "AR order", "doubling"):
        # Steps 1 and 2: the least-squares fit of every order.
        fits = _all_orders(errors, lags)
        order = select(fits)
        if lags == limit or fits.deterministic:
            break
        if not is_clear_of(order, lags):
            lags = min(2 * lags, limit)
        elif (far := reach(errors, fits.coefficients[order, :order], limit)) > lags:
            lags = min(power_of_two(far), limit)
        else:
            break
    if not 0 < lags == order or fits.deterministic:
        return OrderChoice(order, fits, ())
    if lags == max_lag:
        remedy = "Raise max_lag, or leave it unset so that it grows."
    elif lags == MAX_AUTOMATIC_LAG:
        remedy = "Set max_lag higher, or difference the series."
    elif lags == series.max_lag:
        remedy = series.remedy_for_order
    else:
        remedy = DifferencedHistory.remedy_for_order
    text = (
        f"The AR order reached {lags}, the largest lag examined, so it may be higher."
    )
    return OrderChoice(order, fits, (MaxLagWarning(f"{text} {remedy}"),))


@shared
def _all_orders(errors: RegressionErrors, lags: int) -> AllOrders:
    return all_orders(errors.lag_sums(lags))
