"""Series that join a fitted panel, and series that are dropped from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.grid_inference import infer_placement
from rollage_sktime._api.calendar.time_grid import OFF_GRID, TimeGrid
from rollage_sktime._api.tables.ids import folded
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.batch.store import Store
from rollage_sktime._models.skipped import NewSeries
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime.exceptions import InputError

if TYPE_CHECKING:
    from rollage_sktime._api.panel.fitted_panel import FittedPanel

# A new series is tried on this many of the panel's most common grids.
_GRIDS_TRIED = 8


def numbers_among(known: pd.Index, given: pd.Index, what: str) -> list[int]:
    """Return the place of each of the ``given`` keys, and refuse an unknown one."""
    if len(unknown := _unknown(known, given, what)):
        raise InputError(
            f"y has the {what} {unknown.tolist()[0]!r}, which the model was not fitted "
            "to. Leave it out, or fit again."
        )
    return known.get_indexer(given).tolist()


def _unknown(known: pd.Index, given: pd.Index, what: str) -> pd.Index:
    """Return the keys that are new. Another spelling of an old one is refused."""
    unknown = given[known.get_indexer(given) < 0]
    spellings = {_spelling(key): key for key in known.tolist()} if len(unknown) else {}
    for key in unknown.tolist():
        if (twin := spellings.get(_spelling(key))) is not None:
            raise InputError(
                f"y has the {what} {key!r}, which the model was not fitted to. Spell "
                f"it {twin!r}."
            )
    return unknown


def _spelling(key: Any) -> Any:
    """Return a key as text, without its case and spaces. So 1 is "1" misspelt."""
    return tuple(folded(str(x)) for x in (key if isinstance(key, tuple) else (key,)))


def with_new_series(fitted: FittedPanel, table: SeriesTable, sp: int) -> FittedPanel:
    """Return the panel with a ``NewSeries`` for each that only the table has.

    Those are the new keys of a panel, or the new columns of a frame without keys.
    """
    if fitted.keys is None and table.keys is None:
        return _with_new_columns(fitted, table)
    if (
        fitted.keys is None
        or table.keys is None
        or fitted.keys.nlevels != table.keys.nlevels
        or not len(new := _unknown(fitted.keys, table.keys, "series"))
    ):
        return fitted
    usual = [grid for grid, _ in Counter(fitted.grids).most_common(_GRIDS_TRIED)]
    grids = [_grid_for(table.times(i), usual, sp) for i in table.keys.get_indexer(new)]
    series = [
        NewSeries(0, "", 0, np.zeros((0, 1)), grid.timeline)
        for grid in grids
        for _ in fitted.columns
    ]
    keys = fitted.keys.append(new).set_names(fitted.keys.names)
    grown = replace(
        fitted,
        keys=keys,
        grids=[*fitted.grids, *grids],
        series=Store([*fitted.series, *series]),
    )
    if fitted.keys.is_monotonic_increasing and keys.dtype == fitted.keys.dtype:
        return _taken(grown, keys.argsort(), np.arange(len(fitted.columns)))
    return grown


def _with_new_columns(fitted: FittedPanel, table: SeriesTable) -> FittedPanel:
    """Add the new columns, which have gaps where the others have held rows."""
    if len(table.columns) <= len(fitted.columns):
        return fitted  # A new name is then a column that was renamed.
    new, first = _unknown(fitted.columns, table.columns, "column"), fitted.series[0]
    start = first.start + first.history.offset
    blank = np.full((first.end - start, 1 + len(fitted.regressors)), np.nan)
    series = NewSeries(start, "", first.end, blank, fitted.grids[0].timeline)
    return replace(
        fitted,
        columns=fitted.columns.append(new),
        series=Store([*fitted.series, *[series] * len(new)]),
    )


def _grid_for(times: pd.Index, usual: Sequence[TimeGrid], sp: int) -> TimeGrid:
    """Return one of the panel's grids, unless the times show a step of their own."""
    for grid in usual:
        positions = grid.positions(times)
        if positions.min() > OFF_GRID and (len(times) < 3 or 1 in np.diff(positions)):
            return grid
    return infer_placement(times, sp).grid


def without_series(fitted: FittedPanel, keys: Sequence[Any]) -> FittedPanel:
    """Return the panel without some keys, or a frame without some columns."""
    index = fitted.columns if fitted.keys is None else fitted.keys
    kept = np.ones(len(index), bool)
    for key in keys:
        parts = key if isinstance(key, tuple) else (key,)
        if index.nlevels > 1 and 0 < len(parts) <= index.nlevels:
            own = np.all(
                [index.get_level_values(k) == x for k, x in enumerate(parts)], 0
            )
        else:
            own = index.get_indexer(pd.Index([key], tupleize_cols=False))
            own = own[own >= 0]
        if not kept[own].size:
            raise InputError(
                f"No series has the key {key!r}. The keys are such as "
                f"{index.tolist()[0]!r}."
            )
        kept[own] = False
    if not kept.any():
        raise InputError(
            "That would forget every series. Keep one, or call reset() to unfit it."
        )
    instances, columns = np.arange(len(fitted.grids)), np.arange(len(fitted.columns))
    if fitted.keys is None:
        return _taken(fitted, instances, columns[kept])
    return _taken(fitted, instances[kept], columns)


def _taken(fitted: FittedPanel, instances: Integers, columns: Integers) -> FittedPanel:
    """Return some instances and columns of a panel, in that order."""
    keys = None if fitted.keys is None else fitted.keys[instances]
    if isinstance(keys, pd.MultiIndex):
        keys = keys.remove_unused_levels()
    numbers = instances[:, None] * len(fitted.columns) + columns
    return replace(
        fitted,
        keys=keys,
        columns=fitted.columns[columns],
        grids=[fitted.grids[i] for i in instances],
        series=Store([fitted.series[k] for k in numbers.ravel().tolist()]),
    )
