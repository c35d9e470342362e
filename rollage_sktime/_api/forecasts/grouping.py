"""The rows of a total: which forecasts each adds up, and how it is labelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollage_sktime._api.forecasts.periods import (
    checked_every,
    in_periods,
    require_periods,
)
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError

# What sktime's Aggregator calls a series that is already the sum of others.
_AGGREGATE = "__total"


@saved_as("totalling")
@dataclass(frozen=True, slots=True)
class Totalling:
    """The ids that a total keeps, and ``every`` as :func:`checked_every` returns it."""

    by: tuple[Any, ...]
    every: Any

    @classmethod
    def checked(
        cls, ids: Sequence[Any], by: Any = None, every: Any = None
    ) -> "Totalling":
        """Read a user's arguments, for forecasts that have these ``ids``."""
        names = ids if by is None else by if isinstance(by, list | tuple) else [by]
        if unknown := [name for name in names if name not in list(ids)]:
            known = (
                f"the id columns are {list(ids)}" if ids else "there is no id column"
            )
            raise InputError(
                f"by names {unknown[0]!r}, and {known}. List those to keep, or pass "
                "by=[] for one total. To add up over time, use every."
            )
        return cls(tuple(dict.fromkeys(names)), checked_every(every))


@dataclass(frozen=True, eq=False)
class Cells:
    """One forecast for each pair of a ``series``' number and a position, sorted.

    ``ends`` has the position of each series' first forecast. Only the cells that are
    ``known`` count in a total.
    """

    panel: FittedPanel
    ends: Integers
    series: Integers
    positions: Integers
    known: np.ndarray

    @cached_property
    def times(self) -> tuple[Integers, pd.Index]:
        """The place of each cell's time among the distinct ones, and those in order."""
        labels = self.panel.labels_of_series(self.series, self.positions)
        return labels.factorize(sort=True)

    @cached_property
    def cutoffs(self) -> tuple[Integers, pd.Index]:
        """The same for each series' cutoff."""
        labels = self.panel.labels_of_series(np.arange(self.ends.size), self.ends - 1)
        return labels.factorize(sort=True)


class Rows(NamedTuple):
    """The rows of a total, sorted by group and time.

    A group is the series that share the kept ids. ``of_cells`` has each cell's row or
    -1, ``groups`` each row's group, and ``labels`` a table of the rows' ids, time,
    cutoff and step. ``extent`` says what each adds up.
    """

    of_cells: Integers
    groups: Integers
    labels: pd.DataFrame
    extent: pd.DataFrame


def groups_of(panel: FittedPanel, layout: TableLayout, by: Sequence[Any]) -> Integers:
    """Return each series' group, or -1 for a sum that would be counted twice."""
    count = len(panel.grids) * len(panel.columns)
    if tuple(by) == layout.keys:
        return np.arange(count)
    ids = dict(zip(layout.keys, panel.ids(np.arange(count)), strict=True))
    kept = np.ones(count, bool)
    for name in set(ids) - set(by):
        kept &= ids[name].astype(object) != _AGGREGATE
    kept |= ~kept.any()
    groups = np.where(kept, 0, -1)
    if by:
        table = pd.DataFrame({k: ids[name][kept] for k, name in enumerate(by)})
        groups[kept] = table.groupby(list(table), observed=True, dropna=False).ngroup()
    return groups


def rows_of(
    cells: Cells, layout: TableLayout, totalling: Totalling, of_series: Integers
) -> Rows:
    """Put the cells in their series' groups, and in their dates or periods."""
    every = totalling.every
    (at, times), (cut, cutoffs) = cells.times, cells.cutoffs
    used = np.flatnonzero(of_series[cells.series] >= 0)
    series = cells.series[used]
    # First the series are added by date. Each date has its latest cutoff's step.
    of_cells, keys = pd.factorize(of_series[series] * len(times) + at[used], sort=True)
    groups, at = np.divmod(keys, len(times))
    count = np.bincount(of_cells, cells.known[used], keys.size).astype(np.int64)
    steps = -_largest(cells.ends[series] - cells.positions[used] - 1, of_cells)
    cut, members = _largest(cut[series], of_cells), np.bincount(of_series + 1)[1:]
    labels, extent = times[at], {"count": count, "partial": count < members[groups]}
    if every is not None:
        periods, names, open_ended = _periods(cells, every, groups, at, cut, steps)
        new = np.append(True, (np.diff(groups) != 0) | (np.diff(periods) != 0))
        firsts, of_cells = np.flatnonzero(new), (new.cumsum() - 1)[of_cells]
        lasts, groups = np.append(firsts[1:], new.size) - 1, groups[firsts]
        count, cut = np.add.reduceat(count, firsts), np.maximum.reduceat(cut, firsts)
        dates = every if isinstance(every, int) else lasts + 1 - firsts
        partial = count < dates * members[groups]
        if names is not None:  # Its series need not share their step.
            present = pd.unique(series * firsts.size + of_cells) % firsts.size
            partial = np.bincount(present) < members[groups]
            partial[of_cells[open_ended[used] | ~cells.known[used]]] = True
        extent = {
            "start": labels[firsts],
            "end": labels[lasts],
            "count": count,
            "partial": partial,
        }
        labels = labels[lasts] if names is None else names[periods[firsts]]
        steps = pd.Series(cut).groupby([groups, cut]).cumcount().to_numpy() + 1
    first_series = -_largest(-np.arange(of_series.size), of_series + 1)[1:]
    ids = dict(zip(layout.keys, cells.panel.ids(first_series[groups]), strict=True))
    columns = [*(ids[name] for name in totalling.by), labels, cutoffs[cut], steps]
    table = pd.DataFrame(dict(enumerate(columns)))
    table.columns = [*totalling.by, layout.time, "cutoff", "step"]
    found = np.full(cells.series.size, -1)
    found[used] = of_cells
    return Rows(found, groups, table, pd.DataFrame(extent))


def _periods(
    cells: Cells,
    every: Any,
    groups: Integers,
    at: Integers,
    cut: Integers,
    steps: Integers,
) -> tuple[Integers, pd.Index | None, np.ndarray]:
    """Return the period of each group's dates, and for a frequency the periods' labels.

    The last result marks the cells whose period has a time beside them that the horizon
    lacks.
    """
    open_ended = np.zeros(cells.series.size, bool)
    if isinstance(every, str):
        return 0 * groups, None, open_ended
    if isinstance(every, int):
        # Steps count from the first after the group's latest cutoff. The dates that
        # only its stopped series have count back from there.
        latest, rows = cut == _largest(cut, groups)[groups], np.arange(groups.size)
        first = -_largest(np.where(latest, -rows, -rows.size), groups)[groups]
        return (
            np.where(latest, steps - steps[first], rows - first) // every,
            None,
            open_ended,
        )
    require_periods(cells.panel.grids, every)
    apart = (np.diff(cells.series) != 0) | (np.diff(cells.positions) != 1)
    before, after = (
        np.flatnonzero(np.append(True, apart)),
        np.flatnonzero(np.append(apart, True)),
    )
    edges, sides = np.append(before, after), np.repeat([-1, 1], before.size)
    beside = cells.panel.labels_of_series(
        cells.series[edges], cells.positions[edges] + sides
    )
    own, times = cells.times
    codes, distinct = times.append(beside).factorize(sort=True)
    periods, names = in_periods(distinct, codes[0], every, cells.panel.grids[0])
    periods, of_beside = np.split(periods[codes], [len(times)])
    open_ended[edges[of_beside == periods[own[edges]]]] = True
    return periods[at], names, open_ended


def _largest(values: Integers, groups: Integers) -> Integers:
    """Return the largest value in each group."""
    found = np.full(groups.max() + 1, np.iinfo(np.int64).min + 1)
    np.maximum.at(found, groups, values)
    return found
