"""Each candidate's score on each fold of a splitter, as sktime's ``evaluate`` has it.

Our forecasters are refitted by the engine. Pipelines, other forecasters, updates and
probabilistic metrics go through the public methods, on the whole panel at once.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from rollage_sktime._api.backtest import search_advice as advice
from rollage_sktime._api.backtest.candidates import (
    NO_ORDERS,
    OwnCandidate,
    by_reading,
    runs_on_arrays,
)
from rollage_sktime._api.backtest.cases import Cases, read
from rollage_sktime._api.backtest.diebold_mariano import first_clear
from rollage_sktime._api.backtest.engine import FIT_SECONDS, Event, Outcome, P, Q, roll
from rollage_sktime._api.backtest.folds import Origins, SplitError
from rollage_sktime._api.backtest.pairing import shared_folds
from rollage_sktime._api.backtest.search_metric import metric_by_fold
from rollage_sktime._api.panel.forecast_warnings import as_backtest
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._api.panel.screening import screened
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.tables.arrays import tidy_pair
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime.exceptions import InputError

_METHODS = {
    "pred": ("predict", None),
    "pred_quantiles": ("predict_quantiles", "alpha"),
    "pred_interval": ("predict_interval", "coverage"),
    "pred_proba": ("predict_proba", None),
}


class Trial(NamedTuple):
    """One candidate's ``scores``, and the engine's ``facts``, with a row for each fold.

    In a panel the orders are medians and the times are sums. ``fits`` counts the fits
    that its ``events`` are from, and those have the number of the fold. ``clear`` has
    the first fold after each one's horizon.
    """

    scores: Array
    facts: Array
    events: list[Event]
    fits: int
    clear: Integers


@dataclass(frozen=True)
class Trials:
    """The data, folds and metric on which candidates are compared."""

    y: Any
    X: Any
    cv: Any
    metric: Any
    strategy: str
    verbose: bool
    skips: bool

    def of(self, forecasters: Sequence[Any], n_jobs: int | None) -> list[Trial]:
        """Try each forecaster on every fold."""
        if (
            self.strategy == "refit"
            and self._kind == "pred"
            and not self.cv.get_tag("split_hierarchical", False, False)
            and all(runs_on_arrays(each, self.X) for each in forecasters)
        ):
            with suppress(SplitError):
                return self._on_arrays(forecasters, n_jobs)
        clear = self._checked_folds()
        return map_series(
            self._through_methods,
            [(each, clear) for each in forecasters],
            lambda _: None,
            n_jobs,
            self.verbose,
            unit="candidate",
        )

    @property
    def _kind(self) -> str:
        return self.metric.get_tag("scitype:y_pred", "pred", False)

    def _on_arrays(self, forecasters: Sequence[Any], n_jobs: int | None) -> list[Trial]:
        """Run the engine once for each way in which the candidates read the data."""
        refused = {}
        for k, forecaster in enumerate(forecasters):
            try:
                forecaster._specification()
            except InputError as error:
                refused[k] = error
        if not (valid := [k for k in range(len(forecasters)) if k not in refused]):
            raise refused[0]
        found: dict[int, tuple[Cases, Outcome]] = {}
        for group in by_reading([forecasters[k] for k in valid], self.X):
            numbers = [valid[k] for k in group]
            cases, outcome = self._rolled([forecasters[k] for k in numbers], n_jobs)
            found |= {k: (cases, outcome.of(c)) for c, k in enumerate(numbers)}
        skips = [forecasters[k].errors == "skip" for k in valid]
        outcomes = [found[k][1] for k in valid]
        trials = dict(zip(valid, self._scored(cases, outcomes, skips), strict=True))
        blank = trials[valid[0]]
        for k, reason in refused.items():
            events = [Event(0, fold, reason) for fold in range(blank.scores.size)]
            nothing = blank.scores * np.nan, blank.facts * np.nan
            trials[k] = Trial(*nothing, events, 0, blank.clear)
        return [trials[k] for k in range(len(forecasters))]

    def _rolled(
        self, forecasters: Sequence[Any], n_jobs: int | None
    ) -> tuple[Cases, Outcome]:
        spec, origins = forecasters[0]._specification(), Origins(None, cv=self.cv)
        y = self.y
        if self.skips:  # The fit of the best candidate reports what is left out.
            unread = screened(y, self.X, lambda y, X: read(spec, *tidy_pair(y, X)))[2]
            y = y.drop(list(unread), axis=int(y.ndim == 2 and y.index.nlevels == 1))
        cases = Cases.of(spec, *tidy_pair(y, self.X), origins)
        # sktime gives every series of a panel as many folds as the shortest has.
        count = min(map(len, cases.folds))
        if not count:
            raise InputError(
                "cv gives no fold for the shortest series in y. Shorten its window or "
                "its horizon."
            )
        cases = replace(cases, folds=[folds[:count] for folds in cases.folds])
        candidates = [
            OwnCandidate.of(x, cases.panel.regressors).for_scores() for x in forecasters
        ]
        return cases, roll(candidates, cases, 1, n_jobs, self.verbose)

    def _scored(
        self, cases: Cases, outcomes: list[Outcome], skips: list[bool]
    ) -> list[Trial]:
        """Score each fold on the series that all the candidates have forecast there.

        One that does not skip errors loses a whole fold to a single series.
        """
        folds, values = cases.folds[0], np.vstack([x.values for x in outcomes])
        facts = np.vstack([x.facts for x in outcomes])
        facts = facts.reshape(len(outcomes), -1, len(folds), 4)
        worked = ~np.isnan(facts[..., FIT_SECONDS])
        worked &= np.array(skips)[:, None, None] | worked.all(axis=1, keepdims=True)
        pairs = [shared_folds(worked[:, :, k]) for k in range(len(folds))]
        ranked, series = (np.column_stack(masks) for masks in zip(*pairs, strict=True))
        scores, events = metric_by_fold(self.metric, cases, values, ~ranked, series)
        tested = (cases.series[k].rows[fold.tested, Y] for k, fold in cases.flat)
        advice.warn_of_zeros(self.metric, np.concatenate(list(tested)))
        ends = [fold.end + fold.steps[-1] for fold in folds]
        clear = first_clear([fold.end for fold in folds], ends)
        return [
            Trial(
                scores[c],
                _over_series(facts[c]),
                [x for x in events if x.candidate == c]
                + [x._replace(fold=x.fold % len(folds)) for x in outcome.events],
                len(cases.flat),
                clear,
            )
            for c, outcome in enumerate(outcomes)
        ]

    def _checked_folds(self) -> Integers:
        """Warn of folds that will mislead, and return the first clear of each."""
        spans, tested = [], []
        for train, test in self.cv.split_series(self.y):
            past, future = (each.index.get_level_values(-1) for each in (train, test))
            spans.append((past.min(), past.max(), future.max()))
            tested.append(np.ravel(test))
        if not spans:
            raise InputError(
                "cv gives no fold for y. Shorten its window or its horizon."
            )
        starts, cutoffs, ends = zip(*spans, strict=True)
        advice.warn_of_zeros(self.metric, np.concatenate(tested))
        if self.strategy != "refit" and starts[-1] != starts[0]:
            advice.warn_of_sliding(self.strategy)
        return first_clear(cutoffs, ends)

    def _through_methods(self, forecaster: Any, clear: Integers) -> Trial:
        method, option = _METHODS[self._kind]
        value = getattr(self.metric, option or "", None)
        options = {} if value is None else {str(option): value}
        rows, events, model = [], [], None
        for k, (train, test) in enumerate(self.cv.split_series(self.y)):
            fh, X, past = self.cv.fh, self.X, None
            if fh is None:
                times = test.index.get_level_values(-1).unique()
                fh = ForecastingHorizon(times, is_relative=False)
            if X is not None:
                past, X = X.loc[train.index], _up_to_the_tests(X, train, test)
            try:
                began = perf_counter()
                if model is None or self.strategy == "refit":
                    model = forecaster.clone().fit(train, X=past, fh=fh)
                else:
                    model.update(train, past, update_params=self.strategy == "update")
                fitted = perf_counter()
                with as_backtest():
                    forecast = getattr(model, method)(fh=fh, X=X, **options)
                seconds = fitted - began, perf_counter() - fitted
                if not forecast.index.equals(test.index):
                    events += [
                        Event(0, k, x) for x in advice.misaligned(forecast, test)
                    ]
                score = float(self.metric(test, forecast, y_train=train))
                rows.append((score, *_orders_inside(model), *seconds))
            except Exception as error:
                raise_if_interrupted(error)
                rows.append((np.nan,) * 5)
                events.append(Event(0, k, error))
        table = np.array(rows)
        return Trial(table[:, 0], table[:, 1:], events, len(rows), clear)


def _up_to_the_tests(X: Any, train: Any, test: Any) -> Any:
    """Return the regressors of a fold, with any steps that its horizon skips."""
    times = X.index.get_level_values(-1)
    last, end = (each.index.get_level_values(-1).max() for each in (train, test))
    between = X.index[(times > last) & (times < end)]
    if X.index.nlevels > 1:
        between = between[between.droplevel(-1).isin(train.index.droplevel(-1))]
    return X.loc[train.index.union(test.index).union(between)]


def _over_series(facts: Array) -> Array:
    """Return the median orders and the total times, at each fold."""
    orders = [pd.DataFrame(facts[:, :, x]).median().to_numpy() for x in (P, Q)]
    return np.column_stack([*orders, np.nansum(facts[:, :, FIT_SECONDS:], axis=0)])


def _orders_inside(model: Any) -> tuple[float, ...]:
    """Return the median p and q of our forecaster, at the end of any pipelines."""
    while model is not None and not isinstance(model, PanelForecaster):
        model = getattr(model, "forecaster_", None)
    if (panel := getattr(model, "_fitted", None)) is None:
        return NO_ORDERS
    return tuple(pd.DataFrame(each.arma_orders for each in panel.series).median())
