"""All the fitted series of one estimator: one, a wide frame's, or a panel's."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._api.panel.membership import numbers_among, with_new_series
from rollage_sktime._api.panel.news import News
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._api.panel.reading import attach_regressors, read_for_fit
from rollage_sktime._api.tables.flat import TableLayout, layout_of_levels
from rollage_sktime._api.tables.frames import Restored
from rollage_sktime._api.tables.regressors import RegressorCoding
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._api.tables.tidy import from_array
from rollage_sktime._arma.moments.lag_moments import unwrap
from rollage_sktime._models.arima.from_moments import fit_moments
from rollage_sktime._models.batch.fit import fit_batch, suits_batches
from rollage_sktime._models.batch.store import Store
from rollage_sktime._models.batch.ticks import suits_ticks, ticked
from rollage_sktime._models.skipped import NewSeries, SkippedSeries
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import count_jobs
from rollage_sktime._runtime.compile.kernels import collector_paused, numerical_work
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import (
    DataChangeWarning,
    DroppedRowsWarning,
    InputError,
    OutlierWarning,
    RollageWarning,
)

# The warnings that an update gives even if it does not estimate.
_OF_NEW_ROWS = OutlierWarning, DroppedRowsWarning, DataChangeWarning
_NAMES_SHOWN = 10


@saved_as("collection")
@dataclass(frozen=True, eq=False)
class FittedPanel:
    """A fitted series for each instance and column, instance by instance.

    ``keys`` is None unless the data had an index of several levels. Updating makes a
    new record, so an update that fails changes nothing. A panel that was saved up to
    format 3 keeps its ``independent_paths``, which owe nothing to past errors. A series
    that was ``taken_as`` one of a panel keeps its key as text, for titles.
    """

    keys: pd.Index | None
    columns: pd.Index
    coding: RegressorCoding
    grids: list[TimeGrid]
    series: Store
    independent_paths: bool = False
    taken_as: str | None = None
    last_year_of_holidays: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.series, list):  # As formats up to 3 have them.
            object.__setattr__(self, "series", Store(self.series))

    @classmethod
    def fit(
        cls, spec: Specification, y: Any, X: Any, n_jobs: int | None, verbose: bool
    ) -> "FittedPanel":
        """Fit every series in tidy data."""
        table, coding, placements = read_for_fit(spec, y, X)
        fitted = cls(
            table.keys, table.columns, coding, [p.grid for p in placements], Store([])
        )
        jobs = [
            (placement.start, table.history(i, j, placement), placement.grid.timeline)
            for i, placement in enumerate(placements)
            for j in range(len(table.columns))
        ]
        spec, together = fitted.complete(spec, n_jobs), None
        if len(jobs) >= thresholds.MIN_SERIES_BATCHED and suits_batches(spec):
            together = partial(fit_batch, spec)

        def skip(k: int, reason: str) -> SkippedSeries:
            return SkippedSeries.of_rows(reason, *jobs[k])

        with collector_paused() if together else nullcontext():
            series = map_series(
                partial(spec.model.fit, spec),
                jobs,
                fitted.name,
                n_jobs,
                verbose,
                together,
                skip=skip if spec.skips_errors else None,
            )
        year = spec.holidays.last_year if spec.holidays else None
        fitted = replace(fitted, series=Store(series), last_year_of_holidays=year)
        fitted.warn(range(len(jobs)))
        return fitted

    @classmethod
    def from_moments(cls, spec: Specification, moments: Any) -> "FittedPanel":
        """Fit one series from a user's ``LagMoments``, with the labels 0, 1, 2, ..."""
        with numerical_work():
            series = fit_moments(spec, unwrap(moments))
        fitted = cls(
            None,
            pd.Index([0]),
            RegressorCoding(),
            [TimeGrid(pd.Index([0]), 1)],
            Store([series]),
        )
        fitted.warn([0])
        return fitted

    def update(
        self,
        spec: Specification,
        y: Any,
        X: Any,
        estimate: bool,
        n_jobs: int | None,
        verbose: bool,
    ) -> "FittedPanel":
        """Return the panel with new data for some of its series, or for new ones."""
        news = self.read_for_update(spec, y, X)
        news.warn_of_far_labels()
        panel, numbers = news.panel, news.numbers
        spec, places = panel.complete(spec, n_jobs), list(range(len(numbers)))
        if suits_ticks(spec, estimate) and (tick := news.tick()):
            threaded = replace(spec, threads=count_jobs(n_jobs))
            with numerical_work():
                store, taken = ticked(threaded, panel.series, *tick[1:], estimate)
            panel, places = (
                replace(panel, series=store),
                np.delete(places, tick[0][taken]).tolist(),
            )
        left, new = [numbers[k] for k in places], news.rows(places)
        models = [news.panel.series[k] for k in left]
        calls = [
            (model.update, spec, start, rows, estimate)
            for model, (start, rows) in zip(models, new, strict=True)
        ]

        def skip(k: int, reason: str) -> SkippedSeries:
            end = max(models[k].end, new[k][0] + len(new[k][1]))
            return SkippedSeries.of_model(reason, models[k], end)

        updated = panel.with_results(spec, left, calls, skip, n_jobs, verbose)
        grids = list(panel.grids)
        for instance, placement in zip(news.instances, news.placements, strict=True):
            grids[instance] = placement.grid
        updated = replace(updated, grids=grids)
        if joined := news.joined:
            warn_user(
                f"The update brought series that are new ({len(joined):,}), and each "
                f"was fitted to its own rows: {updated.names(joined)}. If one is a "
                "mistake, drop it with forget.",
                DataChangeWarning,
            )
        if not estimate:
            updated.warn(joined)
        updated.warn(numbers, RollageWarning if estimate else _OF_NEW_ROWS)
        return updated

    def with_results(
        self,
        spec: Specification,
        numbers: Sequence[int],
        calls: Sequence[tuple[Any, ...]],
        skip: Callable[[int, str], SkippedSeries],
        n_jobs: int | None = 1,
        verbose: bool = False,
    ) -> "FittedPanel":
        """Return the panel with new models for the series of some ``numbers``.

        Each comes from a call, which is a model's method followed by its arguments.
        Under ``errors="skip"``, call k that fails gives ``skip(k, reason)``.
        """
        results = map_series(
            operator.call,
            calls,
            lambda k: self.name(numbers[k]),
            n_jobs,
            verbose,
            skip=skip if spec.skips_errors else None,
        )
        return replace(self, series=self.series.replacing(numbers, results))

    def read_for_update(self, spec: Specification, y: Any, X: Any) -> News:
        """Match later data to the series, of which some may be new."""
        table = SeriesTable(y)
        panel = with_new_series(self, table, spec.stated_period)
        instances, columns = panel.match(table)
        series = () if panel is self else panel.series.entries
        joined = [k for k, each in enumerate(series) if isinstance(each, NewSeries)]
        try:
            placements = table.place_on([panel.grids[i] for i in instances], warns=True)
            if self.regressors:
                attach_regressors(table, X, self.coding, spec)
        except InputError as error:
            if not joined:
                raise
            raise type(error)(
                f"{error} This update has series that the model was not fitted to: "
                f"{panel.names(joined)}."
            ) from None
        return News(panel, table, instances, columns, placements, joined)

    def match(self, table: SeriesTable) -> tuple[list[int], list[int]]:
        """Return which of the fitted instances and columns a table's are."""
        depths = [
            0 if keys is None else keys.nlevels for keys in (self.keys, table.keys)
        ]
        if depths[0] != depths[1]:
            raise InputError(
                f"y has {depths[1] + 1} index levels, and the model was fitted with "
                f"{depths[0] + 1}. Pass data of the same shape as in fit."
            )
        instances = (
            [0] if self.keys is None else numbers_among(self.keys, table.keys, "series")
        )
        if len(self.columns) == len(table.columns) == 1:
            return instances, [0]
        if len(table.columns) < len(self.columns):
            raise InputError(
                f"y has the columns {list(table.columns)}, and the model was fitted "
                f"with {list(self.columns)}. Pass all, with NaN where there is no news."
            )
        return instances, numbers_among(self.columns, table.columns, "column")

    def continued_by(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array as the rows that follow the end of the series."""
        width = 1 if values.ndim == 1 else values.shape[1]
        if self.keys is not None or width != len(self.columns):
            raise InputError(
                f"An array of shape {values.shape} does not say which of the model's "
                f"{len(self.series)} series it continues. Pass a frame, as in fit."
            )
        index = self.grids[0].labels(self.end(0) + np.arange(len(values)))
        return from_array(values.reshape(-1, width), index).set_axis(
            self.columns, axis=1
        )

    @property
    def regressors(self) -> tuple[Any, ...]:
        """The names of the regression's coefficients."""
        return self.coding.names

    @cached_property
    def regressor_ranges(self) -> dict[int, tuple[Array, Array]]:
        """The regressors' past ranges that forecasts have had to read, by series."""
        return {}

    @property
    def is_single(self) -> bool:
        """Whether there is just one series, outside any panel."""
        return self.keys is None and len(self.columns) == 1

    def end(self, instance: int) -> int:
        """Return the position of an instance's first forecast."""
        return self.series.ends[instance * (len(self.series) // len(self.grids))]

    def cutoff(self) -> pd.Index:
        """Return the last label of any series, as an index of one."""
        latest: dict[TimeGrid, int] = {}
        for i, grid in enumerate(self.grids):
            latest[grid] = max(self.end(i), latest.get(grid, self.end(i)))
        labels = [grid.labels(np.array([end - 1])) for grid, end in latest.items()]
        return max(labels, key=lambda label: label[0])

    def layout(self, library: str, restored: Restored) -> TableLayout:
        """Return the ids and the time of a flat result, as the fit named them."""
        names = [
            *(() if self.keys is None else self.keys.names),
            self.grids[0].anchor.name,
        ]
        return layout_of_levels(names, len(self.columns) > 1, library, restored)

    def labels_at(self, instances: Integers, positions: Integers) -> pd.Index:
        """Return the time label of each pair of an instance and a position."""
        numbering: dict[TimeGrid, int] = {}
        of_grid = [numbering.setdefault(grid, len(numbering)) for grid in self.grids]
        which, grids = np.array(of_grid)[instances], list(numbering)
        order = np.argsort(which, kind="stable")
        groups = np.split(positions[order], np.bincount(which).cumsum()[:-1])
        parts = [grids[k].labels(group) for k, group in enumerate(groups) if group.size]
        return parts[0].append(parts[1:])[order.argsort()]

    def labels_of_series(self, numbers: Integers, positions: Integers) -> pd.Index:
        """Return the time label of each pair of a series and a position."""
        return self.labels_at(numbers // len(self.columns), positions)

    def index_at(
        self, instances: Sequence[int], positions: Sequence[Integers]
    ) -> pd.Index:
        """Return the row index of some instances, each at its own positions."""
        if self.keys is None:
            return self.grids[0].labels(positions[0])
        owner = np.repeat(instances, [len(each) for each in positions])
        labels = self.labels_at(owner, np.concatenate(positions))
        codes, times = labels.factorize(sort=True)
        keys = self.keys
        if not isinstance(keys, pd.MultiIndex):
            keys = pd.MultiIndex.from_arrays([keys])
        return pd.MultiIndex(
            levels=[*keys.levels, times],
            codes=[*(level[owner] for level in keys.codes), codes],
            names=[*keys.names, labels.name],
        )

    def series_index(self) -> pd.Index:
        """Return a key for each series: its instance, its column, or both."""
        if self.keys is None:
            return self.columns
        if len(self.columns) == 1:
            return self.keys
        keys = self.keys.repeat(len(self.columns))
        levels = [keys.get_level_values(i) for i in range(keys.nlevels)]
        columns = self.columns[np.tile(np.arange(len(self.columns)), len(self.keys))]
        return pd.MultiIndex.from_arrays([*levels, columns.to_flat_index()])

    def ids(self, numbers: Integers) -> list[pd.Index]:
        """Return a column for each part of the keys of some series."""
        keys = self.series_index()[numbers]
        if self.keys is None:
            return [] if self.is_single else [keys.to_flat_index()]
        return [keys.get_level_values(k) for k in range(keys.nlevels)]

    def only(self, key: Any) -> "FittedPanel":
        """Return the panel of the one series that has this key."""
        index = self.series_index()
        number = index.get_loc(key) if key in index else None
        if not isinstance(number, int | np.integer):
            raise InputError(
                f"No single series has the key {key!r}. The keys are those of "
                f"results_.index, such as {index.tolist()[0]!r}."
            )
        instance, column = divmod(int(number), len(self.columns))
        columns, grids = self.columns[[column]], [self.grids[instance]]
        series = Store([self.series[number]])
        own = self.key_as_text(instance)
        return replace(
            self, keys=None, columns=columns, grids=grids, series=series, taken_as=own
        )

    def key_as_text(self, instance: int) -> str | None:
        """Return an instance's key for a title, if it has or had one."""
        if self.keys is None:
            return self.taken_as
        key = self.keys[instance]
        return series_name(key if isinstance(key, tuple) else (key,))

    def name(self, number: int) -> str | None:
        """Return a series' key for a message, or None if it is the only one."""
        if self.is_single:
            return None
        key = self.series_index()[number]
        return series_name(key if isinstance(key, tuple) else (key,))

    def names(self, numbers: Sequence[int]) -> str:
        """Return the keys of the first few of some series, for a message."""
        names = ", ".join(str(self.name(k)) for k in numbers[:_NAMES_SHOWN])
        more = len(numbers) - _NAMES_SHOWN
        return names + f" and {more:,} more" * (more > 0)

    def warn(self, numbers: Sequence[int], only: Any = RollageWarning) -> None:
        """Issue a single series' warnings, or one that sums up those of many."""
        noted = [
            (k, note)
            for k in numbers
            for note in self.series.notes_of(k)
            if isinstance(note, only)
        ]
        if self.is_single:
            for _, note in noted:
                warn_user(str(note), type(note))
        elif noted:
            counts = Counter(type(note) for _, note in noted)
            examples = {type(note): (k, note) for k, note in reversed(noted)}
            lines = [
                f"{counts[kind]} x {kind.__name__}, as in series {self.name(k)}: {note}"
                for kind, (k, note) in examples.items()
            ]
            header = (
                f"{len({k for k, _ in noted})} of {len(numbers)} series gave warnings; "
                "results_['warnings'] lists them by series."
            )
            kind = next(iter(counts)) if len(counts) == 1 else RollageWarning
            warn_user("\n".join([header, *lines]), kind)

    def complete(self, spec: Specification, n_jobs: int | None) -> Specification:
        """Add what depends on the data: one series has the cores to itself."""
        threads = count_jobs(n_jobs) if self.is_single else 1
        method = spec.method if self.is_single else spec.method.quiet()
        return replace(spec, method=method, regressors=self.regressors, threads=threads)
