"""Taking in new rows, at a cost that does not grow with the history's length."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._arma.moments.history import (
    History,
    check_distance,
    extended_backwards,
    merged_from_first_change,
)
from rollage_sktime._arma.moments.recent import without_missing_regressors
from rollage_sktime._arma.seasons.holidays import HolidayTerms
from rollage_sktime._models.past.moments_only import RESERVE_LAGS
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.replay import replay
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Y
from rollage_sktime.exceptions import ApproximationWarning, InputError, NoHistoryError

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima


def with_new_rows(
    spec: Specification, series: FittedArima, start: int, rows: Array, estimate: bool
) -> FittedArima:
    """Return the model with ``rows`` from ``start``, estimated again if asked."""
    if (given := series.given) is None:
        return _updated(spec, series, start, rows, estimate)
    row = start - series.start
    given, row, rows = given.merged(row, rows, series.start, series.calendar)
    series = _updated(spec, series, series.start + row, rows, estimate)
    return replace(series, given=given.from_row(series.history.offset))


def _updated(
    spec: Specification, series: FittedArima, start: int, rows: Array, estimate: bool
) -> FittedArima:
    series = _admitting(spec, series, rows)
    rows = series.preparation.rows(start, rows)
    # Only new rows need the ARIMAX check, unless they come first and renumber the rest.
    unchecked = series.history.length if start >= series.start else 0
    series = _with_rows(series, start - series.start, rows)
    if spec.method.arimax and series.history.missing:
        _require_inputs(series.history, unchecked)
    if estimate and series.needs_new_fit(spec):
        return series
    if estimate and series.stale:
        model = series.estimated(
            spec, series.preparation, series.start, series.past, series.estimate
        )
        return _noting_new_holidays(spec, model)
    past = series.past.kept(series.estimate, RESERVE_LAGS, spec.keep_history)
    return series if past is series.past else replace(series, past=past)


def _noting_new_holidays(spec: Specification, series: FittedArima) -> FittedArima:
    """Warn of holidays among the rows held that the moments have no column for."""
    if not spec.holidays or isinstance(series.past, WholeHistory):
        return series
    own = series.preparation.holidays
    first = max(series.history.offset, series.preparation.length)
    if first >= series.history.stop:
        return series
    held = series.start + first, series.observed(first)
    seen = HolidayTerms.of(spec.holidays, series.calendar, *held)
    known, found = (set(x.kinds // 2) if x else set() for x in (own, seen))
    if not (new := sorted(found - known)):
        return series
    names = ", ".join(repr(spec.holidays.names[k]) for k in new)
    note = ApproximationWarning(
        f"The model has no effect of its own for {names}, and cannot add one without "
        "its history. Fit again on all the data, or with keep_history=True."
    )
    notes = (*series.estimate.notes, note)
    return replace(series, estimate=replace(series.estimate, notes=notes))


def _admitting(spec: Specification, series: FittedArima, rows: Array) -> FittedArima:
    """Undo an automatic floor or transform that the new rows contradict."""
    preparation = series.preparation
    if (
        spec.nonnegative == "auto"
        and preparation.nonnegative
        and (rows[:, Y] < 0).any()
    ):
        preparation = replace(preparation, nonnegative=False)
        series = replace(series, preparation=preparation)
    transform = preparation.transform
    if not (
        spec.box_cox == "auto" and transform and transform.refused(rows[:, Y]).any()
    ):
        return series
    if not isinstance(series.past, WholeHistory):
        raise NoHistoryError(
            f"The new values cannot take the transform {transform}, and a model "
            "without its history cannot undo it. Mark them as missing, or fit with "
            "box_cox=None."
        )
    plain = replace(preparation, transform=None)
    original = plain.rows(series.start, series.given_rows(0))
    return series.estimated(
        spec, plain, series.start, WholeHistory(History.owning(original), None), None
    )


def _require_inputs(history: History, begin: int) -> None:
    rows = history.rows(max(begin, history.offset), history.length)
    if np.isnan(rows[:, REGRESSORS]).any():
        raise InputError(
            'regression="arimax" needs X at every time, and this update skips some. '
            "Include them, with NaN in y and the regressors in X."
        )


def _with_rows(series: FittedArima, row: int, rows: Array) -> FittedArima:
    """Merge rows into the history, and bring the state up to date."""
    history = series.history
    check_distance(history, row, rows)
    row, rows = series.past.held_part(row, rows)
    if row < 0:
        past = replace(series.past, history=extended_backwards(history, -row))
        return _with_rows(replace(series, start=series.start + row, past=past), 0, rows)
    changed, merged = merged_from_first_change(history, row, rows)
    if not len(merged):
        return series
    past, engine = (
        series.past.revised(changed, merged),
        ForecastFilter(series.estimate.model),
    )
    if changed == history.length:
        state = engine.advance(series.state, without_missing_regressors(merged))[0]
    else:
        state = replay(engine, past.history, past.history.stop, past.history.length)[0]
    return replace(series, state=state, past=past, stale=True)
