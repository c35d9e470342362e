"""The backtest of totals, whose series are forecast from the same dates."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest.cases import Case, Cases
from rollage_sktime._api.backtest.engine import Outcome, merged
from rollage_sktime._api.backtest.folds import Fold, Origins
from rollage_sktime._api.backtest.naive import (
    beside_forecasts,
    naive_period,
    scales_of_totals,
)
from rollage_sktime._api.backtest.scores import NAIVE, SCALE, SQUARED_SCALE
from rollage_sktime._api.calendar.time_grid import OFF_GRID
from rollage_sktime._api.forecasts.grouping import (
    Cells,
    Rows,
    Totalling,
    groups_of,
    rows_of,
)
from rollage_sktime._api.forecasts.joint import JointForecast
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.results import bound_levels, bound_names
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime.exceptions import InputError

# The column that has the number of a row's group, and of its origin from the last.
GROUP, ORIGIN = "__group__", "__origin__"
# The distributions of about so many fits are held at once.
_FITS_AT_ONCE = 2000


def on_common_dates(cases: Cases, groups: Integers, origins: Origins) -> Cases:
    """Give the series of each group the same cutoffs, counted from its latest end.

    A series takes part at those that lie within it, and gets gaps up to their horizons.
    """
    series, folds, asked = list(cases.series), list(cases.folds), list(cases.asked)
    members = defaultdict(list)
    for k, group in enumerate(groups.tolist()):
        members[group].append(k)
    for numbers in (x for group, x in members.items() if len(x) > 1 and group >= 0):
        grid, own = series[numbers[0]].grid, [series[k] for k in numbers]
        spans = np.array([(x.start, x.start + len(x.rows) - 1) for x in own])
        places = grid.positions(
            cases.panel.labels_of_series(np.repeat(numbers, 2), spans.ravel())
        )
        firsts, lasts = places.reshape(-1, 2).T
        if (
            off := (firsts == OFF_GRID) | (lasts - firsts != np.ptp(spans, axis=1))
        ).any():
            raise InputError(
                f"The series {cases.panel.names([numbers[0], numbers[off.argmax()]])} "
                "are on different time grids, so they have no origins in common. "
                "Resample them to one, or keep them apart with by."
            )
        common, count = origins.over(grid, firsts.min(), lasts.max() + 1 - firsts.min())
        for k, case, late in zip(
            numbers, own, (firsts - firsts.min()).tolist(), strict=True
        ):
            folds[k], asked[k] = (
                [
                    Fold(max(begin - late, 0), end - late, steps)
                    for begin, end, steps in common
                    if 0 < end - late < len(case.rows)
                ],
                count,
            )
            series[k] = _padded(
                case, max((x.tested[-1] + 1 for x in folds[k]), default=0)
            )
    return replace(cases, series=series, folds=folds, asked=asked)


def _padded(case: Case, length: int) -> Case:
    if length <= len(case.rows):
        return case
    rows = np.pad(
        case.rows, [(0, length - len(case.rows)), (0, 0)], constant_values=np.nan
    )
    return replace(
        case, rows=rows, X=None if case.X is None else case.X.reindex(range(length))
    )


@dataclass(frozen=True, eq=False)
class TotalsBacktest:
    """The totals of some ``cases`` that are on common dates.

    A total adds the forecasts that have an actual value, and the values that have a
    forecast, so a gap or a new series biases no score.
    """

    cases: Cases
    layout: TableLayout
    totalling: Totalling
    coverage: tuple[float, ...]
    sp: int | None

    def rolled(
        self,
        roll: Callable[[Cases], Outcome],
        options: Sequence[ForecastOptions | None],
        refit_every: int,
    ) -> tuple[Outcome, list[pd.DataFrame]]:
        """Return what ``roll`` gives, and the totals of each of its candidates.

        One without ``options`` has no distribution, and its points are added.
        """
        parts, order, tables = [], [], [list[pd.DataFrame]() for _ in options]
        for folds in self._chunks(refit_every):
            found = roll(self.cases.only(folds.tolist()))
            of_cells = self.origins[folds].repeat(self.cases.sizes[folds])
            for origin in np.unique(of_cells).tolist():
                places = np.flatnonzero(self.origins[folds] == origin).tolist()
                for c, own in enumerate(options):
                    kept = [found.distributions.get((c, k)) for k in places]
                    points = found.values[c, of_cells == origin, 0]
                    tables[c].append(self._at_origin(folds[places], points, kept, own))
            parts.append(found._replace(distributions={}))
            order += folds.tolist()
        frames = [
            pd.concat(own).sort_values(
                [GROUP, ORIGIN], ascending=[True, False], kind="stable"
            )
            for own in tables
        ]
        return merged(parts, self.cases, order), frames

    @cached_property
    def groups(self) -> Integers:
        """The group of each fold's series."""
        return self._of_series[self.cases.cutoffs[0]]

    @cached_property
    def _of_series(self) -> Integers:
        return groups_of(self.cases.panel, self.layout, self.totalling.by)

    @cached_property
    def origins(self) -> Integers:
        """For each fold, the number of its group's cutoffs that are later."""
        places = pd.Series(self.cases.cutoffs[1].factorize(sort=True)[0])
        return (
            places.groupby(self.groups)
            .rank("dense", ascending=False)
            .to_numpy(np.int64)
            - 1
        )

    def _chunks(self, refit_every: int) -> Iterator[Integers]:
        """Yield the folds of some whole origins, which start with a new fit."""
        count = self.origins.max() + 1
        size = refit_every * max(
            _FITS_AT_ONCE * count // (self.origins.size * refit_every), 1
        )
        runs = (count - 1 - self.origins) // size
        return (np.flatnonzero(runs == run) for run in np.unique(runs))

    def _at_origin(
        self,
        folds: Integers,
        points: Array,
        kept: list[Any],
        options: ForecastOptions | None,
    ) -> pd.DataFrame:
        """Return the totals from one origin of each group."""
        cases, own = self.cases, dict(map(self.cases.flat.__getitem__, folds.tolist()))
        ends = np.array(
            [
                x.start + (own[k].end if k in own else 1)
                for k, x in enumerate(cases.series)
            ]
        )
        series = np.repeat(list(own), cases.sizes[folds])
        positions = (
            ends[series] - 1 + np.concatenate([fold.steps for fold in own.values()])
        )
        actual, naive = np.concatenate([self._beside[k] for k in folds.tolist()]).T
        cells = Cells(cases.panel, ends, series, positions, ~np.isnan(actual + points))
        rows = rows_of(cells, self.layout, self.totalling, self._of_series)
        sums = [_sums(rows, cells, values) for values in (actual, points, naive)]
        found: dict[str, Any] = {"actual": sums[0], "forecast": sums[1]}
        if options:
            pairs = {k: pair for k, pair in zip(own, kept, strict=True) if pair}
            given = ({k: pair[j] for k, pair in pairs.items()} for j in range(2))
            joint = JointForecast(cells, next(given), next(given), options.seed)
            alpha = np.array([0.5, *bound_levels(self.coverage)])
            with numerical_work():
                mean, median, *bounds = np.vstack(
                    [x.mean_and_quantiles(alpha) for x in joint.totals(rows)]
                ).T
            found["forecast"] = mean if options.bias_adjust else median
            found |= dict(zip(bound_names(self.coverage), bounds, strict=True))
        scales = self._scales(rows, cells, own)
        found |= {NAIVE: sums[2], SCALE: scales[:, 0], SQUARED_SCALE: scales[:, 1]}
        found |= {GROUP: rows.groups, ORIGIN: self.origins[folds[0]]}
        return pd.concat([rows.labels, pd.DataFrame(found), rows.extent], axis=1)

    @cached_property
    def _beside(self) -> list[Array]:
        """The actual values and the naive forecasts of each fold."""
        cases, pairs = self.cases, zip(self.cases.series, self.cases.folds, strict=True)
        found = [
            beside_forecasts(case, folds, self.sp)[:, :2]
            for case, folds in pairs
            if folds
        ]
        return np.split(np.concatenate(found), cases.sizes.cumsum()[:-1])

    def _scales(self, rows: Rows, cells: Cells, folds: dict[int, Fold]) -> Array:
        """Return the naive forecast's two past errors on totals like each row."""
        used, cases = rows.of_cells >= 0, self.cases
        table = pd.DataFrame({"row": rows.of_cells, "series": cells.series})[used]
        lengths = (
            table.groupby(["row", "series"]).size().groupby("row").max().to_numpy()
        )
        members = table["series"].groupby(rows.groups[table["row"]]).unique()
        spans = np.split(lengths, np.flatnonzero(np.diff(rows.groups)) + 1)
        found = []
        for numbers, own in zip(members, spans, strict=True):
            windows = [
                cases.series[k].rows[folds[k].begin : folds[k].end, Y] for k in numbers
            ]
            longest = numbers[np.argmax([x.size for x in windows])]
            period = naive_period(
                cases.series[longest], cases.folds[longest][-1], self.sp
            )
            found.append(scales_of_totals(windows, period, own))
        return np.concatenate(found)


def _sums(rows: Rows, cells: Cells, values: Array) -> Array:
    sums = np.bincount(rows.of_cells + 1, np.where(cells.known, values, 0.0))[1:]
    return np.where(rows.extent["count"] > 0, sums, np.nan)
