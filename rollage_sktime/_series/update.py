"""Taking in new rows, at a cost that does not depend on the length of the history."""

from dataclasses import replace

import numpy as np

from rollage_sktime._arrays import REGRESSORS, Array
from rollage_sktime._checks import MAX_MISSING_ROWS
from rollage_sktime._filtering.state import ForecastFilter
from rollage_sktime._moments.history import History
from rollage_sktime._series.fit import Specification, estimate_series
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime._series.moments_only import RESERVE_LAGS
from rollage_sktime._series.replay import replay, without_missing_regressors
from rollage_sktime.exceptions import InputError


def update_series(
    spec: Specification, series: FittedSeries, start: int, rows: Array, estimate: bool
) -> FittedSeries:
    """Return the series with ``rows`` from position ``start``; ``series`` is unchanged.

    Repeated values change nothing, newer values win, and skipped rows are missing.
    """
    # Only new rows need the ARIMAX check, unless they come first and renumber the rest.
    unchecked = series.history.length if start >= series.start else 0
    series = _with_rows(series, start - series.start, rows)
    if spec.method.arimax and series.history.missing:
        _require_inputs(series.history, unchecked)
    if estimate and series.stale:
        return estimate_series(spec, series.start, series.past, series.estimate)
    past = series.past.kept(series.estimate, RESERVE_LAGS, spec.keep_history)
    return series if past is series.past else replace(series, past=past)


def _require_inputs(history: History, begin: int) -> None:
    rows = history.rows(max(begin, history.offset), history.length)
    if np.isnan(rows[:, REGRESSORS]).any():
        raise InputError(
            'regression="arimax" needs X at every time, and this update skips some. '
            "Include them, with NaN in y and the regressors in X."
        )


def _with_rows(series: FittedSeries, row: int, rows: Array) -> FittedSeries:
    """Merge rows into the history, and bring the state up to date."""
    history = series.history
    if max(row - history.length, -row - len(rows)) > MAX_MISSING_ROWS // rows.shape[1]:
        raise InputError(
            "The new data are so far from the old that the gap would pass the limit "
            f"of {MAX_MISSING_ROWS:,} values. Check their index, or fit afresh."
        )
    row, rows = series.past.held_part(row, rows)
    if row < 0:
        return _with_rows(_extended_backwards(series, -row), 0, rows)
    changed = _first_change(history, row, rows)
    if changed == history.length >= row + len(rows):
        return series
    merged = _blank(max(history.length, row + len(rows)) - changed, rows.shape[1])
    merged[: history.length - changed] = history.rows(changed, history.length)
    new = rows[max(0, changed - row) :]
    np.copyto(merged[max(0, row - changed) :][: len(new)], new, where=new == new)
    past, engine = (
        series.past.revised(changed, merged),
        ForecastFilter(series.estimate.model),
    )
    if changed == history.length:
        state = engine.advance(series.state, without_missing_regressors(merged))[0]
    else:
        state = replay(engine, past.history, past.history.stop, past.history.length)[0]
    return FittedSeries(series.start, series.estimate, state, past, stale=True)


def _blank(length: int, columns: int) -> Array:
    return np.full((length, columns), np.nan)


def _extended_backwards(series: FittedSeries, count: int) -> FittedSeries:
    old = series.history
    rows = np.concatenate([_blank(count, old.columns), old.rows(0, old.length)])
    past = replace(series.past, history=History.owning(rows))
    return replace(series, start=series.start - count, past=past)


def _first_change(history: History, row: int, rows: Array) -> int:
    """Return the first history row that ``rows`` revise, or the history's length."""
    low = min(row, history.length)
    for old in history.pieces(low, min(history.length, row + len(rows))):
        new = rows[low - row :][: len(old)]
        differs = new != old
        if differs.any() and (differs := differs & (new == new)).any():
            return low + int(np.argmax(differs.any(axis=1)))
        low += len(old)
    return history.length
