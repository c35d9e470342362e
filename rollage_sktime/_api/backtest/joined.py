"""The backtest of a forecaster that joins its series, such as a reconciler.

At each cutoff it is fitted once, to all the series that have an origin there.
"""

import traceback
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest.candidates import NO_ORDERS, NOT_FINITE, AnyCandidate
from rollage_sktime._api.backtest.cases import Case, Cases
from rollage_sktime._api.backtest.engine import Event, Outcome, merged, roll
from rollage_sktime._api.backtest.folds import Fold
from rollage_sktime._api.panel.forecast_warnings import as_backtest
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._models.skipped import reason_of
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime.exceptions import ApproximationWarning

# The numbers of the folds that share a cutoff.
Batch = list[int]


def roll_joined(
    candidate: AnyCandidate,
    cases: Cases,
    refit_every: int,
    n_jobs: int | None,
    verbose: bool,
) -> Outcome:
    """Forecast from every fold, in the order of ``cases.flat``."""
    numbers, cutoffs = cases.cutoffs
    batches: dict[Any, Batch] = defaultdict(list)
    for k in cutoffs.argsort(kind="stable").tolist():
        batches[cutoffs[k], cases.flat[k][1].steps.tobytes()].append(k)
    # A model can go on to a later cutoff only with the same series.
    runs: dict[bytes, list[Batch]] = defaultdict(list)
    for batch in batches.values():
        runs[numbers[batch].tobytes()].append(batch)
    jobs = [
        (own[low : low + refit_every],)
        for own in runs.values()
        for low in range(0, len(own), refit_every)
    ]
    run = partial(_run, candidate, cases)
    found = map_series(run, jobs, lambda _: None, n_jobs, verbose, unit="run")
    folds = [k for (own,) in jobs for batch in own for k in batch]
    return merged([part for parts in found for part in parts], cases, folds)


def _run(
    candidate: AnyCandidate, cases: Cases, batches: Sequence[Batch]
) -> list[Outcome]:
    """Fit at the first cutoff, and filter on to the others."""
    outcomes, model, seen = [], None, []
    for batch in batches:
        panel, began = _Panel(candidate, cases, batch), perf_counter()
        try:
            if model is None:
                needs_fh = candidate.forecaster.get_tag("requires-fh-in-fit")
                y, X = panel.rows([fold.begin for fold in panel.folds], 0)
                model = candidate.forecaster.clone()
                model.fit(y, X=X, fh=panel.steps if needs_fh else None)
            else:
                y, X = panel.rows(seen, 0)
                model.update(y, X=X, update_params=False)
            seen, fitted = [fold.end for fold in panel.folds], perf_counter()
            values = panel.read(model)
        except Exception as error:
            raise_if_interrupted(error)
            traceback.clear_frames(error.__traceback__)
            outcomes.append(_apart(candidate, cases.only(batch), error))
            model = None
            continue
        seconds = np.array([fitted - began, perf_counter() - fitted]) / len(batch)
        facts = np.tile([*NO_ORDERS, *seconds], (1, len(batch), 1))
        events = [] if np.isfinite(values).all() else [Event(0, 0, NOT_FINITE)]
        outcomes.append(Outcome(values[None], facts, events, {}))
    return outcomes


def _apart(candidate: AnyCandidate, cases: Cases, error: Exception) -> Outcome:
    """Fit each series alone, so that a fault in one is named and spares the others."""
    found = roll([candidate], cases, 1, 1, False)
    note = ApproximationWarning(
        "The forecaster could not be fitted to the series together, so it was fitted "
        f"to each alone. The reason is {reason_of(error)}"
    )
    return found._replace(
        events=found.events + [Event(0, k, note) for k in range(len(cases.flat))]
    )


class _Panel:
    """The series that share a cutoff, in the form that the user's ``y`` has."""

    def __init__(self, candidate: AnyCandidate, cases: Cases, batch: Batch) -> None:
        self._candidate, self._panel = candidate, cases.panel
        self._numbers = [cases.flat[k][0] for k in batch]
        self._series: list[Case] = [cases.series[k] for k in self._numbers]
        self.folds: list[Fold] = [cases.flat[k][1] for k in batch]
        self.steps = self.folds[0].steps

    def rows(self, begins: Sequence[int], ahead: int) -> tuple[pd.DataFrame, Any]:
        """Return ``y`` and ``X`` from some rows to steps ``ahead`` of the cutoff."""
        panel, last = self._panel, max(fold.end for fold in self.folds)
        own = [
            self._candidate.labelled(case, begin, fold.end + ahead, last - fold.end)
            for case, begin, fold in zip(self._series, begins, self.folds, strict=True)
        ]
        width = len(panel.columns)
        ys = [
            pd.concat([y for y, _ in own[k : k + width]], axis=1).set_axis(
                panel.columns, axis=1
            )
            for k in range(0, len(own), width)
        ]
        Xs = [X for _, X in own[::width]]
        if panel.keys is None:
            return ys[0], Xs[0]
        keys = panel.keys[[k // width for k in self._numbers[::width]]]
        join = partial(pd.concat, keys=keys, names=[*keys.names, ys[0].index.name])
        return join(ys), None if Xs[0] is None else join(Xs)

    def read(self, model: Any) -> Array:
        """Return a row for each step of each series, with its forecast and bounds."""
        y, X = self.rows([fold.end for fold in self.folds], int(self.steps[-1]))
        coverage, width = list(self._candidate.coverage), y.shape[1]
        with as_backtest():
            frames = [model.predict(self.steps, X=X)[y.columns]]
            if coverage:
                frames.append(model.predict_interval(self.steps, X, coverage))
        shape = -1, self.steps[-1], width
        parts = [
            x.reindex(y.index).to_numpy(np.float64).reshape(*shape, x.shape[1] // width)
            for x in frames
        ]
        values = np.concatenate(parts, axis=3)[:, self.steps - 1].swapaxes(1, 2)
        return values.reshape(-1, values.shape[3])
