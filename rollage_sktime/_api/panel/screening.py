"""Finding the series whose labels, values or regressors would stop a whole panel.

A panel is read at once, and a fault may show at any step of that. So the series at
fault are found by reading halves, which needs no second copy of each check.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.labels import time_index
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._models.skipped import SkippedSeries, reason_of
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.warn import silenced, warn_user
from rollage_sktime.exceptions import InputError, SkippedSeriesWarning

# If this many series from all over a panel fail, the fault is the panel's.
_PROBES = 8


def screened(
    y: Any, X: Any, read: Callable[[Any, Any], Any]
) -> tuple[Any, Any, dict[Any, str]]:
    """Return data that ``read`` accepts, and the reason for each series blanked.

    The reasons go by the key of an instance, or without instances by the column.
    """

    def fault(y: Any, X: Any) -> InputError | None:
        try:
            with silenced():
                read(y, X)
        except InputError as error:
            return error
        return None

    if not isinstance(y, pd.DataFrame | pd.Series) or (error := fault(y, X)) is None:
        return y, X, {}
    parts = _Instances(y, X) if y.index.nlevels > 1 else _Columns(y, X)
    everyone = np.arange(len(parts.keys))
    probes = everyone[:: max(1, everyone.size // _PROBES)][:, None]
    if everyone.size > _PROBES and all(fault(*parts.only(each)) for each in probes):
        raise error
    reasons, suspects = {}, [everyone] if everyone.size else []
    while suspects:
        if found := fault(*parts.only(numbers := suspects.pop())):
            if numbers.size == 1:
                reasons[int(numbers[0])] = reason_of(found)
            else:
                suspects += np.array_split(numbers, 2)
    for blanked in parts.blanking(sorted(reasons)) if reasons else ():
        if fault(*blanked) is None:
            return *blanked, {parts.keys[k]: reason for k, reason in reasons.items()}
    raise error


def reasons_by_number(fitted: FittedPanel, reasons: dict[Any, str]) -> dict[int, str]:
    """Return the reasons of :func:`screened` by the numbers of their series."""
    found: dict[int, str] = {}
    width = len(fitted.columns)
    for key, reason in reasons.items():
        if fitted.keys is None:
            numbers = [0 if width == 1 else fitted.columns.get_loc(key)]
        else:
            numbers = [fitted.keys.get_loc(key) * width + j for j in range(width)]
        found |= dict.fromkeys(numbers, reason)
    return found


def with_reasons(fitted: FittedPanel, reasons: dict[Any, str]) -> FittedPanel:
    """Set aside the series that :func:`screened` has blanked."""
    series, found = fitted.series, reasons_by_number(fitted, reasons)
    skipped = [
        SkippedSeries.of_model(x, series[k], series[k].end) for k, x in found.items()
    ]
    return (
        replace(fitted, series=series.replacing(list(found), skipped))
        if found
        else fitted
    )


def warn_of_skipped(fitted: FittedPanel) -> None:
    """Issue one warning for all the series that have no model."""
    reasons = {
        k: each.reason
        for k, each in enumerate(fitted.series.entries)
        if isinstance(each, SkippedSeries)
    }
    if reasons:
        first = min(reasons)
        warn_user(
            f"{len(reasons):,} of {len(fitted.series):,} series were skipped, and have "
            "NaN forecasts; results_['error'] has each reason. The first is "
            f"{fitted.name(first) or 'y'}: {reasons[first]}",
            SkippedSeriesWarning,
        )


class _Columns:
    """A frame with a series in each column."""

    def __init__(self, y: Any, X: Any) -> None:
        self.y, self.X = pd.DataFrame(y), X
        self.keys, self.is_series = self.y.columns, y.ndim == 1

    def only(self, numbers: Integers) -> tuple[Any, Any]:
        """Return some of the series."""
        return self.y.iloc[:, numbers], self.X

    def blanking(self, numbers: list[int]) -> Iterator[tuple[Any, Any]]:
        """Yield the data with NaN in place of some series."""
        y = self.y.copy()
        y[self.keys[numbers]] = np.nan
        yield y.iloc[:, 0] if self.is_series else y, self.X


class _Instances:
    """A panel, whose last index level is time."""

    def __init__(self, y: Any, X: Any) -> None:
        self.y, self.X = y, X
        self.owners, self.keys = y.index.droplevel(-1).factorize()
        self.rows = pd.RangeIndex(len(y)).groupby(self.owners)
        self.rows_of_X = None
        if (
            isinstance(X, pd.DataFrame | pd.Series)
            and X.index.nlevels == y.index.nlevels
        ):
            owners = self.keys.get_indexer(X.index.droplevel(-1))
            self.rows_of_X = pd.RangeIndex(len(X)).groupby(owners)

    def only(self, numbers: Integers) -> tuple[Any, Any]:
        """Return some of the instances."""
        return _take(self.y, self.rows, numbers), _take(self.X, self.rows_of_X, numbers)

    def blanking(self, numbers: list[int]) -> Iterator[tuple[Any, Any]]:
        """Yield the data with missing values in place of some instances.

        They are at all of its times; if those are at fault, at its last time; and
        failing that, at the last time of another instance.
        """
        sound = np.setdiff1d(np.arange(len(self.keys)), numbers)
        X = _take(self.X, self.rows_of_X, sound) if sound.size else None
        kept = np.isin(self.owners, sound)
        y, blank = self.y, ~kept
        y = y.mask(blank if y.ndim == 1 else np.tile(blank[:, None], y.shape[1]))
        yield y, X
        kept[[self._last_row(number) for number in numbers]] = True
        y, blank = y[kept], blank[kept]
        yield _without_unused_labels(y, y.index), X
        if sound.size:
            donor = self._last_row(max(sound, key=lambda k: len(self.rows[k])))
            times = np.where(blank, self.y.index.codes[-1][donor], y.index.codes[-1])
            yield _without_unused_labels(y, y.index.set_codes(times, level=-1)), X

    def _last_row(self, number: int) -> int:
        rows = np.asarray(self.rows[number])
        with suppress(ValueError):
            times = time_index(self.y.index[rows].get_level_values(-1), "y")
            return int(rows[times.argmax()])
        return int(rows[-1])


def _take(data: Any, rows: Any, numbers: Integers) -> Any:
    if rows is None:
        return data
    found = [rows[number] for number in numbers.tolist() if number in rows]
    # Regressors without any row would count as none, rather than as missing.
    part = data.take(np.concatenate(found) if found else [0])
    return _without_unused_labels(part, part.index)


def _without_unused_labels(data: Any, index: pd.MultiIndex) -> Any:
    return data.set_axis(index.remove_unused_levels())
