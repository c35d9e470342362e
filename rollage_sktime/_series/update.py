"""Taking in new rows, at a cost that does not depend on the length of the history."""

from dataclasses import replace

import numpy as np

from rollage_sktime._checks import MAX_MISSING_ROWS
from rollage_sktime._compile import Array
from rollage_sktime._filtering.state import Filter
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.history import History
from rollage_sktime._series.fit import Specification, estimate_series
from rollage_sktime._series.fitted import (
    FittedSeries,
    replay,
    without_missing_regressors,
)
from rollage_sktime._series.forget import RESERVE_LAGS, forget, up_to_date
from rollage_sktime.exceptions import ApproximationWarning, InputError, NoHistoryError


def update_series(
    spec: Specification, series: FittedSeries, start: int, rows: Array, estimate: bool
) -> FittedSeries:
    """Return the series with ``rows`` from position ``start``; ``series`` is unchanged.

    Repeated values change nothing, newer values win, and skipped rows are missing.
    """
    # Rows that were there have passed the check, unless earlier ones shift them.
    unchecked = series.history.length if start >= series.start else 0
    series = _with_rows(series, start - series.start, rows)
    if spec.method.arimax and series.history.missing:
        _require_inputs(series.history, unchecked)
    history, moments = series.history, series.moments
    if not (estimate and series.stale):
        return (
            series
            if spec.keep_history and history.complete
            else forget(series, RESERVE_LAGS)
        )
    if moments is not None and not history.complete:
        moments = up_to_date(series, moments)
    series = estimate_series(spec, series.start, history, moments, series.estimate)
    if history.gaps and not history.complete:
        text = (
            "Without its history the model is estimated again with gaps filled by "
            "predictions, which is approximate. keep_history=True treats them exactly."
        )
        notes = (*series.estimate.notes, ApproximationWarning(text))
        series = replace(series, estimate=replace(series.estimate, notes=notes))
    return series


def _require_inputs(history: History, begin: int) -> None:
    rows = history.rows(max(begin, history.offset), history.length)
    if np.isnan(rows[:, 1:]).any():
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
    if row < 0 and history.offset == 0:
        return _with_rows(_extended_backwards(series, -row), 0, rows)
    if row < history.offset:
        rows, row = rows[history.offset - row :], history.offset
    changed = _first_change(history, row, rows)
    if changed == history.length >= row + len(rows):
        return series
    merged = _blank(max(history.length, row + len(rows)) - changed, rows.shape[1])
    merged[: history.length - changed] = history.rows(changed, history.length)
    new = rows[max(0, changed - row) :]
    np.copyto(merged[max(0, row - changed) :][: len(new)], new, where=new == new)
    updated, engine = history.replaced(changed, merged), Filter(series.estimate.model)
    moments = series.moments
    if changed == history.length:
        state = engine.advance(series.state, without_missing_regressors(merged))[0]
    else:
        moments = _valid_moments(moments, history, changed)
        state = replay(engine, updated, updated.stop, updated.length)[0]
    return FittedSeries(series.start, series.estimate, state, updated, moments, True)


def _blank(length: int, columns: int) -> Array:
    return np.full((length, columns), np.nan)


def _extended_backwards(series: FittedSeries, count: int) -> FittedSeries:
    old = series.history
    rows = np.concatenate([_blank(count, old.columns), old.rows(0, old.length)])
    return replace(series, start=series.start - count, history=History.owning(rows))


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


def _valid_moments(
    moments: CrossMoments | None, history: History, changed: int
) -> CrossMoments | None:
    """Return what is left of the moments once rows from ``changed`` are revised."""
    if moments is None or changed >= history.first + moments.length:
        return moments
    shorter = moments.without_last(history.first + moments.length - changed)
    if history.complete:
        # Taking back an outlier would leave mostly its rounding error in the sums.
        precise = shorter and np.all(
            shorter.sums[0].diagonal() >= 1e-4 * moments.sums[0].diagonal()
        )
        return shorter if precise else None
    if shorter is None:
        raise NoHistoryError(
            f"This update revises a value {history.length - changed} steps back, which "
            "is too far for a model without its history. Fit again, or use "
            "keep_history=True."
        )
    return shorter
