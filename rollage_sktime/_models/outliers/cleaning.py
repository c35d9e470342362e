"""The outliers of a series that is being fitted or updated.

When they are removed, the model sees gaps in their place. Their values are kept beside
it, so that a later step can judge them again.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.moments.history import History, check_distance
from rollage_sktime._arma.seasons.holidays import Holidays
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.outliers.detection import find_outliers
from rollage_sktime._models.outliers.record import NO_OUTLIERS, Outliers
from rollage_sktime._models.outliers.warning import dominant_outlier_note
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Y
from rollage_sktime._runtime.sharing import shared

if TYPE_CHECKING:
    from rollage_sktime._models.model import FittedModel

# New values are judged beside this many earlier ones, or two of the longest cycles.
_CONTEXT, _LONGEST_CONTEXT = 512, 1 << 15
# An outlier this near the end may yet prove to be the start of a shift.
_UNSETTLED = 8


def of_series(
    spec: Specification, start: int, history: History, calendar: Timeline
) -> tuple[History, Outliers]:
    """Return the rows to fit, and the outliers that were removed or are warned of."""
    if spec.outliers == "ignore":
        return history, NO_OUTLIERS
    removes, periods = spec.outliers == "remove", _periods(spec, calendar)
    events = spec.holidays, spec.model.knows_easter
    return _judged(removes, periods, *events, start, history, calendar)


@shared
def _judged(
    removes: bool,
    periods: tuple[float, ...],
    holidays: Holidays | None,
    by_easter: bool,
    start: int,
    history: History,
    calendar: Timeline,
) -> tuple[History, Outliers]:
    rows = history.unchecked().rows(0, history.length)
    if not removes:
        notes = dominant_outlier_note(start, rows, calendar, periods, holidays, start)
        return history, NO_OUTLIERS.noting(notes)
    found = find_outliers(start, rows, calendar, periods, holidays, by_easter=by_easter)
    if found.positions.size:
        history = History.owning(found.blanked_in(start, rows))
    return history, found


def judged_again(spec: Specification, series: FittedModel) -> tuple[History, Outliers]:
    """Return the rows for a new fit to a series, and the outliers that it finds."""
    (history, begin), known = series.rows_to_refit(), series.outliers
    if spec.outliers != "remove":
        return history, known
    start = series.start + begin
    rows = known.restored_in(start, history.rows(begin, history.length))
    cleaned, found = of_series(spec, start, History.owning(rows), series.calendar)
    older = known.where(known.positions < start)
    return history.ending_in(cleaned), older.joined(found)


def warned_of(spec: Specification, series: FittedModel, since: int) -> Outliers:
    """Return any warning about the values of a series from the position ``since``."""
    if spec.outliers == "ignore" or since >= series.end:
        return NO_OUTLIERS
    begin = max(series.history.offset, since - series.start - _CONTEXT)
    rows, calendar = series.given_rows(begin), series.calendar
    context = calendar, _periods(spec, calendar), spec.holidays
    return NO_OUTLIERS.noting(
        dominant_outlier_note(series.start + begin, rows, *context, since)
    )


def of_new_rows(
    spec: Specification, series: FittedModel, start: int, rows: Array
) -> tuple[int, Array, Outliers]:
    """Return the rows to take in, from a position, and all the outliers after that.

    A value that the series has accepted is judged again only by a new fit.
    """
    check_distance(series.history, start - series.start, rows)
    known = series.outliers
    periods = _periods(spec, series.calendar)
    reach = min(max([_CONTEXT, *(int(2.1 * p) for p in periods)]), _LONGEST_CONTEXT)
    oldest = series.start + series.history.offset
    held_from = max(min(start, series.end) - reach, oldest)
    low, high = min(start, held_from), max(start + len(rows), series.end)
    held = np.full((high - low, rows.shape[1]), np.nan)
    held[held_from - low : series.end - low] = series.given_rows(
        held_from - series.start
    )
    window = known.restored_in(low, held)
    np.copyto(window[start - low :][: len(rows)], rows, where=~np.isnan(rows))

    # Old outliers stand, unless they have been revised or are at the very end.
    inside = known.between(low, high)
    stands = window[inside.positions - low, Y] == inside.values
    stands &= inside.positions < series.end - _UNSETTLED
    reopened = inside.positions[~stands]
    settled = known.where(~np.isin(known.positions, reopened))
    is_open = np.zeros(len(window), bool)
    is_open[max(start, oldest if series.history.offset else start) - low :] = True
    is_open[reopened - low] = True
    is_open[inside.positions[stands] - low] = False
    is_open &= ~np.isclose(window[:, Y], held[:, Y], rtol=1e-9, atol=0.0)
    found = find_outliers(
        low,
        window,
        series.calendar,
        periods,
        spec.holidays,
        by_easter=series.knows_easter,
    )
    outliers = settled.joined(found.where(is_open[found.positions - low]))

    bounds = np.concatenate([reopened, reopened + 1, [start, start + len(rows)]])
    first = int(bounds.min())
    sent = np.full((int(bounds.max()) - first, rows.shape[1]), np.nan)
    sent[reopened - first] = window[reopened - low]
    np.copyto(sent[start - first :][: len(rows)], rows, where=~np.isnan(rows))
    return first, outliers.blanked_in(first, sent), outliers


def _periods(spec: Specification, calendar: Timeline) -> tuple[float, ...]:
    """Return those that were given, and those that the labels suggest."""
    given = spec.sp if isinstance(spec.sp, tuple) else (spec.sp,)
    return tuple(sorted({*given, *calendar.periods} - {"auto", 1}))
