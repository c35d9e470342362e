"""The work of ``backtest``: from indexed data, or a Dask partition, to a long table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest import troubles
from rollage_sktime._api.backtest.candidates import (
    AnyCandidate,
    OwnCandidate,
    by_reading,
    runs_on_arrays,
)
from rollage_sktime._api.backtest.cases import Cases, read
from rollage_sktime._api.backtest.engine import Candidate, Outcome, roll
from rollage_sktime._api.backtest.folds import Origins
from rollage_sktime._api.backtest.joined import roll_joined
from rollage_sktime._api.backtest.naive import beside_forecasts
from rollage_sktime._api.backtest.pairing import MODEL
from rollage_sktime._api.backtest.scores import HIDDEN
from rollage_sktime._api.backtest.totals import (
    GROUP,
    ORIGIN,
    TotalsBacktest,
    on_common_dates,
)
from rollage_sktime._api.forecasts.grouping import Totalling, groups_of
from rollage_sktime._api.panel.screening import reasons_by_number, screened
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.joining import joins_series
from rollage_sktime._api.table_jobs.table_job import Columns, TableJob
from rollage_sktime._api.tables.absent import with_zeros
from rollage_sktime._api.tables.arrays import tidy_pair
from rollage_sktime._api.tables.flat import TableLayout, read_tables
from rollage_sktime._api.tables.sums import summed
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.skipped import reason_of


@dataclass(frozen=True)
class BacktestJob(TableJob):
    """The checked arguments of a backtest.

    ``models`` has a name for each of the ``forecasters``, or none for a lone one. With
    a ``total``, the rows are those of its sums.
    """

    forecasters: tuple[Any, ...]
    models: tuple[str, ...]
    origins: Origins
    refit_every: int
    sp: int | None
    n_jobs: int | None
    verbose: bool
    total: Totalling | None = None

    hidden: ClassVar[tuple[str, ...]] = HIDDEN

    def own_columns(self, layout: TableLayout, time_type: Any) -> Columns:
        """Return the origin, the time and step forecast, the value and its forecast."""
        times = [("cutoff", time_type), (layout.time, time_type), ("step", "int64")]
        models = [(MODEL, "string")] * bool(self.models)
        return [*times, *models, ("actual", "float64"), ("forecast", "float64")]

    @property
    def joins(self) -> bool:
        """Whether any forecaster must see all the series at once."""
        return any(map(joins_series, self.forecasters))

    def last_columns(self, time_type: Any) -> Columns:
        """Return what each total adds up."""
        if self.total is None:
            return []
        span = [("start", time_type), ("end", time_type)] * (
            self.total.every is not None
        )
        return [*span, ("count", "int64"), ("partial", "bool")]

    def kept_ids(self, layout: TableLayout) -> tuple[Any, ...]:
        """Return the ids of the totals, or else of the series."""
        return self.total.by if self.total else layout.keys

    def on_table(
        self, layout: TableLayout, table: pd.DataFrame, X: Any, times: Any
    ) -> pd.DataFrame | None:
        """Return the rows for some of a table's series, if any has an origin."""
        y, X, _ = read_tables(table, X, layout)
        return self.run(y, X, layout, whole=False, times=times)[0]

    def run(
        self,
        y: Any,
        X: Any,
        layout: TableLayout,
        *,
        whole: bool = True,
        times: Any = None,
    ) -> tuple[Any, Cases]:
        """Return the rows for indexed data, under the names in ``layout``.

        Unless the data are the ``whole``, it is no error if no series has an origin.
        A part is given the whole's ``times``.
        """
        if self.sums:
            y, X = summed(y, X)
        if self.zeros:
            y, X = with_zeros(y, X, times)
        tables: dict[int, pd.DataFrame] = {}
        shortages: list[str] = []
        for numbers in by_reading(self.forecasters, X):
            cases, candidates, unread = self._read(numbers, y, X, layout)
            if not cases.flat:
                troubles.warn_of_failures(cases, {}, unread, "")
                shortages += troubles.shortage(cases, {}, (), "")
                continue
            for k, (rows, short) in zip(
                numbers,
                self._tables(numbers, candidates, cases, unread, layout),
                strict=True,
            ):
                tables[k], shortages = rows, shortages + short
        parts = [rows for _, rows in sorted(tables.items()) if len(rows)]
        troubles.warn_of_shortages(shortages, fatal=whole and not parts)
        return pd.concat(parts, ignore_index=True) if parts else None, cases

    def _tables(
        self,
        numbers: list[int],
        candidates: list[Candidate],
        cases: Cases,
        unread: dict[int, str],
        layout: TableLayout,
    ) -> Iterator[tuple[pd.DataFrame, list[str]]]:
        """Yield the rows of each of some forecasters, and any shortage."""
        rolling, totals = partial(self._roll, candidates), None
        if self.total:
            totals = TotalsBacktest(cases, layout, self.total, self.coverage, self.sp)
            options = [_options_of(self.forecasters[k]) for k in numbers]
            found, frames = totals.rolled(rolling, options, self.refit_every)
        else:
            found = rolling(cases)
        for c, k in enumerate(numbers):
            model, outcome = self.models[k : k + 1], found.of(c)
            failed, early, short = self._reported(model, cases, outcome, unread)
            if totals:
                yield (
                    self._table_of_totals(totals, frames[c], failed, early, model),
                    short,
                )
                continue
            rows = self._table(cases, outcome, failed, model, layout)
            kept = ~np.isin(np.arange(len(cases.flat)), list(early))
            yield rows[kept.repeat(cases.sizes)] if early else rows, short

    def _roll(self, candidates: list[Candidate], cases: Cases) -> Outcome:
        first, how = candidates[0], (self.refit_every, self.n_jobs, self.verbose)
        if (
            isinstance(first, AnyCandidate)
            and len(cases.series) > 1
            and joins_series(first.forecaster)
        ):
            return roll_joined(first, cases, *how)
        return roll(candidates, cases, *how)

    def _reported(
        self,
        model: tuple[str, ...],
        cases: Cases,
        outcome: Outcome,
        unread: dict[int, str],
    ) -> tuple[dict[int, str], dict[int, Exception], list[str]]:
        """Report failures. Return them, the early folds, and any shortage."""
        who = "".join(f" by {name!r}" for name in model)
        early = troubles.too_early(cases, outcome)
        failed = {k: unread[i] for k, (i, _) in enumerate(cases.flat) if i in unread}
        early = {k: x for k, x in early.items() if k not in failed}
        for _, k, error in outcome.failures:
            if k not in early and not self.skips:
                raise troubles.located(error, cases.describe(k) + who)
            if k not in early:
                failed.setdefault(k, reason_of(error))
        troubles.warn_of_failures(cases, failed, unread, who)
        troubles.warn_of_notes(
            (event for event in outcome.events if event.fold not in failed),
            len(cases.flat),
            lambda event: cases.describe(event.fold) + who,
        )
        return failed, early, troubles.shortage(cases, early, unread, who)

    def _read(
        self, numbers: list[int], y: Any, X: Any, layout: TableLayout
    ) -> tuple[Cases, list[Candidate], dict[int, str]]:
        """Return the series, what forecasts them, and why any could not be read."""
        own = [self.forecasters[k] for k in numbers]
        spec = own[0]._specification() if runs_on_arrays(own[0], X) else None
        reasons: dict[Any, str] = {}
        if self.skips:
            y, X, reasons = screened(y, X, lambda y, X: read(spec, *tidy_pair(y, X)))
        cases = Cases.of(spec, *tidy_pair(y, X), self.origins)
        candidates: list[Candidate] = [
            OwnCandidate.of(each, cases.panel.regressors, self.coverage)
            if spec
            else AnyCandidate(each, self.coverage)
            for each in own
        ]
        if self.total:
            groups = groups_of(cases.panel, layout, self.total.by)
            cases = on_common_dates(cases, groups, self.origins)
            candidates = [replace(x, coverage=(), keeps=True) for x in candidates]
        return cases, candidates, reasons_by_number(cases.panel, reasons)

    def _table(
        self,
        cases: Cases,
        outcome: Outcome,
        failed: dict[int, str],
        model: tuple[str, ...],
        layout: TableLayout,
    ) -> pd.DataFrame:
        numbers, cutoffs = (x.repeat(cases.sizes) for x in cases.ends)
        steps = np.concatenate([fold.steps for _, fold in cases.flat])
        actual, *hidden = np.concatenate(
            [
                beside_forecasts(case, folds, self.sp)
                for case, folds in zip(cases.series, cases.folds, strict=True)
                if folds
            ]
        ).T
        keys = cases.panel.series_index()
        columns = [
            *(keys.get_level_values(i)[numbers] for i in range(len(layout.keys))),
            cases.panel.labels_of_series(numbers, cutoffs),
            cases.panel.labels_of_series(numbers, cutoffs + steps),
            steps,
            *(pd.array([name], "string").repeat(steps.size) for name in model),
            *(actual, *outcome.values[0].T),
        ]
        if self.skips:
            reasons = pd.array(
                [failed.get(k) for k in range(len(cases.flat))], "string"
            )
            columns.append(reasons.repeat(cases.sizes))
        names = self.result_types(layout)
        return pd.DataFrame(dict(zip(names, [*columns, *hidden], strict=True)))

    def _table_of_totals(
        self,
        totals: TotalsBacktest,
        rows: pd.DataFrame,
        failed: dict[int, str],
        early: dict[int, Exception],
        model: tuple[str, ...],
    ) -> pd.DataFrame:
        """Return the totals of the origins at which any series was long enough."""
        of_folds = pd.MultiIndex.from_arrays([totals.groups, totals.origins])
        of_rows = pd.MultiIndex.from_frame(rows[[GROUP, ORIGIN]])
        reasons = {of_folds[k]: failed[k] for k in sorted(failed, reverse=True)}
        added = {MODEL: pd.array(model * len(rows), "string")} if model else {}
        if self.skips:
            added["error"] = pd.array([reasons.get(key) for key in of_rows], "string")
        rows = rows.assign(**added)[of_rows.isin(of_folds.delete(list(early)))]
        return rows[list(self.result_types(totals.layout))]


def _options_of(forecaster: Any) -> ForecastOptions | None:
    """Return what shapes the distributions of one of our forecasters."""
    if not isinstance(forecaster, PanelForecaster):
        return None
    return forecaster._options(forecaster._new_seed())
