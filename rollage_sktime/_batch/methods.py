"""The methods that can fit a batch, each as one compiled loop over its series."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import Array
from rollage_sktime._batch.completion import (
    LEAST_AR,
    LONG_ORDER,
    Packed,
    as_columns,
    centred,
    complete_row,
    finished,
    is_clear,
)
from rollage_sktime._batch.orders import (
    UNUSUAL,
    WEAK_PIVOT,
    OrderPlan,
    SearchPlan,
    autoregression,
    long_order,
    on_stand_in,
    rollage_order,
    two_stage,
)
from rollage_sktime._compile.kernels import kernel
from rollage_sktime._methods.durbin import Durbin
from rollage_sktime._methods.far_lags import critical_correlation
from rollage_sktime._methods.method import Method
from rollage_sktime._methods.rollage import critical_value, lags_examined
from rollage_sktime._methods.rollage_ar import RollageAR
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._solvers.enough_lags import (
    least_lags,
    negligible_weight,
    stand_in_lags,
)

BatchMethod = Callable[[Array, Differencing, bool], Packed]


def batch_method(method: Method) -> BatchMethod | None:
    """Return the function that does a method's work on a batch, if there is one."""
    if isinstance(method, RollageAR):
        if method.method == "least-squares" and not method.keep_evidence:
            return partial(_rollage, method)
    elif (
        isinstance(method, Durbin)
        and (method.refine, method.long_ar, method.max_lag) == (True, "rollage", None)
        and sum(each[-1] for each in method.allowed_orders())
        <= thresholds.MAX_COEFFICIENTS_FINISHED
    ):
        return partial(_durbin, method)
    return None


def _order_plan(
    method: RollageAR | Durbin, rule: str, n: int, differencing: Differencing
) -> OrderPlan:
    lags, limit = lags_examined(n, differencing.periods[-1], n - 1, method.max_lag)
    bound = critical_value(rule, method.threshold, lags)
    return OrderPlan(lags, limit, bound, critical_correlation(limit))


def _rollage(
    method: RollageAR, raw: Array, differencing: Differencing, intercept: bool
) -> Packed:
    plan = _order_plan(method, "last", raw.shape[1] - differencing.span, differencing)
    if method.p is not None:
        plan = plan._replace(lags=method.p)
    packed = Packed.of(raw, differencing, intercept, plan.lags)
    _rollage_rows(packed, plan, method.p is None)
    return packed


@kernel
def _rollage_rows(packed: Packed, plan: OrderPlan, chooses: bool) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, plan.lags)
        if sums.size == 0:
            continue
        order = rollage_order(sums, z, plan) if chooses else plan.lags
        if order != UNUSUAL:
            ar, sigma2 = autoregression(sums, z, order)
            if sigma2 * z.size > WEAK_PIVOT * sums[0]:
                columns = as_columns(z, packed.has_intercept)
                complete_row(columns, ar, np.zeros(0), sigma2, packed, row)


def _durbin(
    method: Durbin, raw: Array, differencing: Differencing, intercept: bool
) -> Packed:
    n, (ps, qs) = raw.shape[1] - differencing.span, method.allowed_orders()
    lags = stand_in_lags(n, least_lags(ps, qs, n), n - 1)
    search = SearchPlan(
        *lags, negligible_weight(n), method.chooses_orders, ps[0], ps[-1], qs[0], qs[-1]
    )
    packed = Packed.of(raw, differencing, intercept, ps[-1] + qs[-1])
    _durbin_rows(packed, _order_plan(method, "first", n, differencing), search)
    return packed


@kernel
def _durbin_rows(packed: Packed, plan: OrderPlan, search: SearchPlan) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, plan.lags)
        order = long_order(sums, z, plan) if sums.size else UNUSUAL
        if order == UNUSUAL:
            continue
        ar, ma, p, q = np.zeros(0), np.zeros(0), search.min_p, search.min_q
        if not search.searches:
            ar, ma = two_stage(z, p, q, _fitting(order, z.size, p, q))
        ar, ma = on_stand_in(sums, z, search, ar, ma)
        p, q, columns = ar.size, ma.size, as_columns(z, packed.has_intercept)
        if not is_clear(ar, LEAST_AR):
            continue
        ar, ma, usual = finished(columns, ar, ma, sums[0] / z.size)
        if usual:
            packed.numbers[row, LONG_ORDER] = _fitting(order, z.size, p, q)
            complete_row(columns, ar, ma, 0.0, packed, row)


@kernel
def _fitting(order: int, n: int, p: int, q: int) -> int:
    """Move a long order above p and q, and within what ``n`` values can fit."""
    return max(min(order, n - p - 2 * q - 1), max(p, q) + 1)
