"""Applying an sktime metric to the engine's forecasts.

A call takes milliseconds, which is longer than a fit. The usual metrics score each
column on its own and read no labels, so they take all the folds, series and candidates
as the columns of one call.
"""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sktime.performance_metrics import forecasting as metrics

from rollage_sktime._api.backtest.cases import Cases
from rollage_sktime._api.backtest.engine import Event
from rollage_sktime._api.sktime.unused import same
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.interrupts import raise_if_interrupted

_BY_COLUMN = {
    getattr(metrics, f"{average}{size}{kind}Error")
    for average in ("Mean", "Median")
    for size in ("Absolute", "Squared")
    for kind in ("", "Percentage", "Scaled")
}
# The most training values that one call is given, for metrics that are scaled by them.
_CELLS_AT_ONCE = 1 << 22


def metric_by_fold(
    metric: Any, cases: Cases, values: Array, failed: np.ndarray, counted: np.ndarray
) -> tuple[Array, list[Event]]:
    """Return each candidate's score at each fold, and the errors of the metric.

    Every series has as many folds. Those that ``failed`` (candidates, folds) score NaN,
    and the others are scored on the series that are ``counted`` (series, folds).
    """
    forecasts = np.split(values[:, :, 0], cases.sizes.cumsum()[:-1], axis=1)
    if len(cases.panel.columns) == 1 and _scores_columns_apart(metric):
        # If the metric refuses some values, the folds that have them are found below.
        with suppress(ValueError):
            wanted = (counted[:, :, None] & ~failed.T).reshape(len(forecasts), -1)
            scores = _all_at_once(metric, cases, forecasts, wanted)
            means = pd.DataFrame(scores.reshape(-1, failed.size)).mean().to_numpy()
            return means.reshape(failed.T.shape).T.copy(), []
    return _one_by_one(metric, cases, forecasts, failed, counted)


def _scores_columns_apart(metric: Any) -> bool:
    return type(metric) in _BY_COLUMN and all(
        same(metric.get_params().get(name), value)
        for name, value in (
            ("multioutput", "uniform_average"),
            ("multilevel", "uniform_average"),
            ("by_index", False),
        )
    )


def _all_at_once(
    metric: Any, cases: Cases, forecasts: list[Array], wanted: np.ndarray
) -> Array:
    """Return a row for each fold of ``cases.flat``, and a column for each candidate."""
    metric = metric.clone().set_params(multioutput="raw_values")
    scaled, width = metric.get_tag("requires-y-train"), len(forecasts[0])
    groups = defaultdict(list)
    for k, (_, fold) in enumerate(cases.flat):
        length = cases.given(k).size if scaled else 0
        groups[fold.steps.size, length, k * length * width // _CELLS_AT_ONCE].append(k)
    scores = np.empty((len(forecasts), width))
    for own in groups.values():
        series = [(cases.series[cases.flat[k][0]].rows[:, Y], k) for k in own]
        actual = _columns([y[cases.flat[k][1].tested] for y, k in series], width)
        options = {}
        if scaled:
            options["y_train"] = _columns([y[cases.given(k)] for y, k in series], width)
        forecast = np.concatenate([forecasts[k] for k in own]).T
        forecast = np.where(wanted[own].ravel(), forecast, actual)
        scores[own] = np.reshape(metric(actual, forecast, **options), (-1, width))
    return np.where(wanted, scores, np.nan)


def _columns(parts: list[Array], times: int) -> Array:
    """Return an array, since sktime's checks of a frame grow as its width squared."""
    return np.repeat(parts, times, axis=0).T


def _one_by_one(
    metric: Any,
    cases: Cases,
    forecasts: list[Array],
    failed: np.ndarray,
    counted: np.ndarray,
) -> tuple[Array, list[Event]]:
    scores, events, count = np.full(failed.shape, np.nan), [], failed.shape[1]
    for fold in range(count):
        own = range(fold, len(cases.flat), count)
        tested, given = [cases.flat[k][1].tested for k in own], map(cases.given, own)
        actual, past = _labelled(cases, tested), _labelled(cases, list(given))
        kept = counted[:, fold].reshape(-1, len(cases.panel.columns))
        for c in np.flatnonzero(~failed[:, fold]).tolist():
            forecast = actual.copy()
            forecast.iloc[:] = _across(cases, [forecasts[k][c] for k in own]).reshape(
                actual.shape
            )
            try:
                scores[c, fold] = metric(
                    *(_only(x, cases, kept) for x in (actual, forecast)),
                    y_train=_only(past, cases, kept),
                )
            except Exception as error:
                raise_if_interrupted(error)
                events.append(Event(c, fold, error))
    return scores, events


def _only(data: Any, cases: Cases, kept: np.ndarray) -> Any:
    """Return the series that are ``kept`` (instances, columns), or whole instances."""
    if kept.all():
        return data
    if (keys := cases.panel.keys) is None:
        return data.loc[:, kept[0]]
    return data[data.index.droplevel(-1).isin(keys[kept.all(axis=1)])]


def _labelled(cases: Cases, rows: list[Integers]) -> Any:
    """Return some rows of every series, as the user's data have them."""
    panel, pairs = cases.panel, list(zip(cases.series, rows, strict=True))
    positions = [case.start + own for case, own in pairs[:: len(panel.columns)]]
    index = panel.index_at(range(len(positions)), positions)
    values = _across(cases, [case.rows[own, Y] for case, own in pairs])
    frame = pd.DataFrame(values, index, panel.columns)
    return frame.iloc[:, 0] if panel.is_single else frame


def _across(cases: Cases, parts: list[Array]) -> Array:
    """Join an array for each series: instances downwards, columns across."""
    width = len(cases.panel.columns)
    return np.column_stack([np.concatenate(parts[j::width]) for j in range(width)])
