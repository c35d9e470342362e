"""A few new values for each of many series, taken in by compiled loops.

A series gets the model that its own ``update`` would give. Any that needs more than
the arrays hold, such as a gap or an extreme value, is left to that.
"""

from dataclasses import fields, replace
from itertools import starmap
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.batch.completion import Rows
from rollage_sktime._models.batch.filters import Filters
from rollage_sktime._models.batch.results import Deferred, Results
from rollage_sktime._models.batch.store import Store, Streams
from rollage_sktime._models.batch.sums import Sums
from rollage_sktime._models.outliers.warning import may_end_in_outliers
from rollage_sktime._models.past.moments_only import RESERVE_LAGS
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.compile.kernels import numerical_work

# The latest values that are held, beside those that differences use up.
_WINDOW = 2 * RESERVE_LAGS
# With more new values for each series, their records cost little beside the work.
MAX_VALUES = RESERVE_LAGS // 2

Arrays = TypeVar("Arrays", Filters, Sums)


def suits_ticks(spec: Specification, estimate: bool) -> bool:
    """Return whether :func:`ticked` can take any series of this specification."""
    if estimate and (spec.keep_history or spec.half_life or spec.fit_rows is None):
        return False
    return (
        spec.model is FittedArima
        and isinstance(spec.sp, int)
        and spec.sp <= _WINDOW
        and spec.box_cox is None
        and not (spec.prepares_by_values or spec.regressors or spec.nonnegative)
    )


def ticked(
    spec: Specification, store: Store, numbers: Integers, values: Array, estimate: bool
) -> tuple[Store, np.ndarray]:
    """Append a row of ``values`` to each of some series, and return which took theirs.

    The others are as they were.
    """
    count, entries = values.shape[1], list(store.entries)
    streams = _holding(spec, store, numbers, estimate)
    filters, sums, before = streams.filters, streams.sums, streams.latest
    latest = before.copy()
    latest[numbers] = moved = np.hstack([before[numbers, count:], values])
    taken = filters.held[numbers] & (streams.waiting[numbers] + count <= _WINDOW)
    taken &= ~(np.isnan(values).any(axis=1) | may_end_in_outliers(moved, count))
    if sums:
        summed = sums.held[numbers]
        taken &= summed | (not estimate)
        sums.extend(numbers[taken & summed], latest, count)
    if estimate and sums:
        done = _estimated(spec, entries, sums, filters, numbers[taken], latest)
        sums.held[numbers[taken & ~done[numbers]]] = False
        taken = done[numbers]
    else:
        filters.advance(numbers[taken], values[taken])
    own, left = numbers[taken], numbers[~taken]
    latest[left] = before[left]
    filters.magnitudes[own] = np.fmax.reduce(np.abs(moved[taken]), axis=1)
    waiting, stale = streams.waiting.copy(), streams.stale.copy()
    waiting[own], stale[own] = waiting[own] + count, not estimate
    later = replace(streams, latest=latest, waiting=waiting, stale=stale)
    return Store(entries, later), taken


def _holding(
    spec: Specification, store: Store, numbers: Integers, estimate: bool
) -> Streams:
    """Return a store's streams with new filters and sums, which hold what they can."""
    count, streams = len(store), store.streams
    if streams is None:
        # Two seasonal differences and three others are the most.
        latest = np.full((count, _WINDOW + 2 * spec.sp + 3), np.nan)
        waiting, stale = np.zeros(count, np.int64), np.zeros(count, bool)
        streams = Streams(
            spec.keep_history, latest, waiting, stale, Filters.empty(count), None
        )
    filters, latest = _copied(streams.filters), streams.latest
    lacking = numbers[~filters.held[numbers]].tolist()
    latest = latest.copy() if lacking else latest
    for k in lacking:
        if isinstance(series := store[k], FittedArima):
            filters.take_record(k, series)
            history = series.history
            first = max(history.offset, history.length - latest.shape[1])
            latest[k] = np.nan
            latest[k, first - history.length :] = history.rows(first, history.length)[
                :, Y
            ]
    sums = (
        _copied(streams.sums)
        if streams.sums
        else Sums.empty(count)
        if estimate
        else None
    )
    if sums and estimate:
        for k in numbers[filters.held[numbers] & ~sums.held[numbers]].tolist():
            sums.take_record(k, store[k])
    return replace(streams, latest=latest, filters=filters, sums=sums)


def _copied(arrays: Arrays) -> Arrays:
    """Return a record of arrays that may be changed."""
    return replace(
        arrays, **{x.name: getattr(arrays, x.name).copy() for x in fields(arrays)}
    )


def _estimated(
    spec: Specification,
    entries: list[Any],
    sums: Sums,
    filters: Filters,
    numbers: Integers,
    latest: Array,
) -> np.ndarray:
    """Give some series new entries and filters, and return a mask of those done."""
    done = np.zeros(len(entries), bool)

    def fit(own: Integers, rows: Rows) -> tuple[Integers, Results]:
        with numerical_work():
            results = Results(spec, rows)
        results.errors = None
        return own, results

    jobs = starmap(delayed(fit), sums.batches(spec, numbers, latest))
    for own, results in Parallel(spec.threads, require="sharedmem")(jobs):
        fitted = np.array(list(results.notes), np.int64)
        fitted = fitted[filters.take_results(own[fitted], results, fitted)]
        done[own[fitted]] = True
        for k, row in zip(own[fitted].tolist(), fitted.tolist(), strict=True):
            old = entries[k]
            entries[k] = Deferred(old.start, old.past, old.preparation, results, row)
    return done
