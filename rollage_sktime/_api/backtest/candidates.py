"""How a forecaster is fitted at an origin, moved on to a later one, and read.

Ours work on arrays, by the functions behind ``fit``, ``update`` and ``predict``. Any
other goes through those methods themselves.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from rollage_sktime._api.backtest.cases import Case
from rollage_sktime._api.backtest.folds import Fold
from rollage_sktime._api.panel.forecast_warnings import (
    as_backtest,
    runaway_note,
)
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.joining import joins_series
from rollage_sktime._api.tables.results import bound_levels
from rollage_sktime._api.tables.values import holds_categories
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.batch.fit import fit_batch
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Integers, Y
from rollage_sktime._runtime.sharing import shared
from rollage_sktime.exceptions import RunawayForecastWarning

NO_ORDERS = (np.nan, np.nan)
NOT_FINITE = RunawayForecastWarning(
    "A forecast or its interval is not finite, and the scores leave out NaN. Give this "
    "forecaster a longer window, or fill the gaps."
)
# Several of sktime's forecasters fail on dates with these steps, and not on periods.
_PERIODS = {
    (offsets.MonthBegin, offsets.MonthEnd): "M",
    (offsets.QuarterBegin, offsets.QuarterEnd): "Q",
    (offsets.YearBegin, offsets.YearEnd): "Y",
}


class Reading(NamedTuple):
    """A row for each step, with the forecast and then each pair of bounds.

    A candidate that ``keeps`` it adds the ``distribution``, and its steps from 0.
    """

    values: Array
    orders: tuple[float, ...] = NO_ORDERS
    notes: Notes = ()
    distribution: tuple[Any, Integers] | None = None


def runs_on_arrays(forecaster: Any, X: Any) -> bool:
    """Return whether a forecaster can be an :class:`OwnCandidate`.

    A subclass may have changed any method. And the categories of a regressor have to
    be learned at each origin, or later ones would leak into its fit.
    """
    return (
        isinstance(forecaster, PanelForecaster)
        and type(forecaster).__module__ == "rollage_sktime"
        and (
            X is None
            or not any(
                holds_categories(column) for _, column in pd.DataFrame(X).items()
            )
        )
    )


def by_reading(forecasters: Sequence[Any], X: Any) -> list[list[int]]:
    """Group forecasters by number, so that those in a group read the data alike.

    One that joins its series has a group to itself.
    """
    groups = defaultdict(list)
    for k, each in enumerate(forecasters):
        spec = each._specification() if runs_on_arrays(each, X) else None
        way = spec and (spec.stated_period, spec.method.arimax)
        groups[k if joins_series(each) else way].append(k)
    return list(groups.values())


@dataclass(frozen=True)
class OwnCandidate:
    """One of our forecasters, by its checked parameters."""

    spec: Specification
    options: ForecastOptions
    coverage: tuple[float, ...] = ()
    keeps: bool = False

    @classmethod
    def of(
        cls, forecaster: Any, regressors: Sequence[Any], coverage: Sequence[float] = ()
    ) -> "OwnCandidate":
        """Read a forecaster's parameters. The engine deals with failures itself."""
        spec = forecaster._specification()
        method = spec.method.quiet()
        if forecaster.intervals != "adjusted":
            method = method.without_likelihood()
        spec = replace(
            spec,
            method=method,
            regressors=tuple(regressors),
            skips_errors=False,
            warns_of_seasons=False,
        )
        options = forecaster._options(forecaster._new_seed())
        return cls(spec, options, tuple(coverage))

    def for_scores(self) -> "OwnCandidate":
        """Return the candidate without the search for outliers that only warns."""
        if self.spec.outliers != "warn":
            return self
        return replace(self, spec=replace(self.spec, outliers="ignore"))

    def fit(self, case: Case, fold: Fold, earlier: Any) -> Any:
        """Fit afresh, but take over the lag sums of an ``earlier`` fit."""
        window = _window(case, fold.begin, fold.end)
        return self.spec.model.fit(self.spec, *window, earlier)

    def fit_together(self, folds: Sequence[tuple[Case, Fold]]) -> list[Any]:
        """Fit many short series at once, with None for those left to :meth:`fit`."""
        windows = [_window(case, fold.begin, fold.end) for case, fold in folds]
        return [x.record() if x else None for x in fit_batch(self.spec, windows)]

    def advance(self, model: Any, case: Case, seen: int, fold: Fold) -> Any:
        """Filter the rows from ``seen`` to the origin."""
        rows = case.rows[seen : fold.end]
        return model.update(self.spec, case.start + seen, rows, False)

    def read(self, model: Any, case: Case, fold: Fold) -> Reading:
        """Forecast, with NaN at any step whose regressors are missing."""
        positions, regressors = case.start + fold.tested, None
        if self.spec.regressors:
            needed = model.regressors_needed(positions) - case.start
            regressors = case.rows[needed, REGRESSORS]
            if not model.has_regressor_lags:  # Lags of a hole are interpolated.
                regressors = np.nan_to_num(regressors)
        forecast = model.forecast(self.options, positions, regressors)
        values = forecast.point[:, None]
        if self.coverage:
            tails = bound_levels(self.coverage)
            values = np.hstack([values, forecast.quantiles(np.array(tails))])
        notes = runaway_note(model, float(np.abs(values).max()))
        if self.coverage:
            notes += model.interval_notes(self.options.intervals)
        if self.spec.regressors:
            lacking = np.isnan(case.rows[fold.tested, REGRESSORS])
            values = np.where(lacking.any(axis=1, keepdims=True), np.nan, values)
        kept = (forecast, fold.steps - 1) if self.keeps else None
        return Reading(values, model.arma_orders, (*model.notes, *notes), kept)


@shared
def _window(case: Case, begin: int, end: int) -> tuple[int, History, Timeline]:
    """Return the arguments of a fit to some rows."""
    return case.start + begin, History.owning(case.rows[begin:end]), case.grid.timeline


@dataclass(frozen=True)
class AnyCandidate:
    """Any sktime forecaster, which is given one series at a time."""

    forecaster: Any
    coverage: tuple[float, ...] = ()
    keeps: bool = False

    def fit(self, case: Case, fold: Fold, earlier: Any) -> Any:
        """Fit a clone."""
        y, X = self.labelled(case, fold.begin, fold.end)
        fh = fold.steps if self.forecaster.get_tag("requires-fh-in-fit") else None
        return self.forecaster.clone().fit(y, X=X, fh=fh)

    def advance(self, model: Any, case: Case, seen: int, fold: Fold) -> Any:
        """Update with the rows from ``seen`` to the origin, and keep the estimate."""
        y, X = self.labelled(case, seen, fold.end)
        model.update(y, X=X, update_params=False)
        return model

    def read(self, model: Any, case: Case, fold: Fold) -> Reading:
        """Forecast, with NaN at any step whose regressors are missing."""
        X = self.labelled(case, fold.end, fold.tested[-1] + 1)[1]
        values = np.full((fold.steps.size, 1 + 2 * len(self.coverage)), np.nan)
        known, kept = np.ones(fold.steps.size, bool), None
        if X is not None:
            known = X.notna().all(axis=1).to_numpy()[fold.steps - 1]
        if (steps := fold.steps[known]).size:
            with as_backtest():
                values[known, 0] = np.ravel(model.predict(steps, X=X))
                if self.coverage:
                    values[known, 1:] = model.predict_interval(
                        steps, X, list(self.coverage)
                    )
                if self.keeps and isinstance(model, PanelForecaster):
                    kept = model.forecast(steps, X)._source.distributions[0], steps - 1
        notes = () if np.isfinite(values[known]).all() else (NOT_FINITE,)
        return Reading(values, notes=notes, distribution=kept)

    def labelled(
        self, case: Case, begin: int, end: int, shift: int = 0
    ) -> tuple[pd.Series, Any]:
        """Return some rows in pandas. Any row numbers are moved by ``shift``."""
        index = case.grid.labels(case.start + np.arange(begin, end))
        if not isinstance(self.forecaster, PanelForecaster):
            index = _countable(index, case.grid.step, begin + shift)
        y = pd.Series(case.rows[begin:end, Y].copy(), index)
        return y, None if case.X is None else case.X.iloc[begin:end].set_axis(index)


def _countable(index: pd.Index, step: Any, first: int) -> pd.Index:
    """Return labels on which sktime can count steps: periods, or else row numbers."""
    if isinstance(step, int) and step == 1:
        return index
    if not isinstance(index, pd.DatetimeIndex) or index.freq is None:
        return pd.RangeIndex(first, first + len(index))
    for kinds, period in _PERIODS.items():
        if isinstance(step, kinds) and step.n == 1:
            return index.tz_localize(None).to_period(period)
    return index
