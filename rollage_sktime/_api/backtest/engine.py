"""The rolling-origin engine: every candidate's forecast from every origin.

A fit at an origin is the ordinary one, on the rows up to it, so it equals a fresh fit
and cannot see what comes later. It never starts from the last origin's estimate: on a
real series the likelihood has many optima, and that would reach another one. Time is
saved elsewhere. Origins hand on their lag sums, the candidates at an origin share the
pieces that they have in common, and short series are fitted in batches.
"""

import itertools
import traceback
from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rollage_sktime._api.backtest.candidates import AnyCandidate, OwnCandidate
from rollage_sktime._api.backtest.cases import Case, Cases
from rollage_sktime._api.backtest.folds import Fold
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.batch.fit import suits_batches
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.compile.kernels import collector_paused
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime._runtime.sharing import sharing

Candidate = OwnCandidate | AnyCandidate
# Consecutive folds of one series, which one worker goes through in turn.
Run = tuple[Case, Sequence[Fold]]

# There are so many runs if the folds allow it, and longer ones save more reading. They
# do not depend on the number of workers, so neither does the rounding.
_FEWEST_RUNS, _LONGEST_RUN = 8, 25
P, Q, FIT_SECONDS, PREDICT_SECONDS = range(4)


class Event(NamedTuple):
    """A warning, or the error that stopped a candidate, at a numbered fold."""

    candidate: int
    fold: int
    what: Exception


class Outcome(NamedTuple):
    """What the candidates gave over some folds.

    ``values`` is indexed by candidate, then by the steps of all the folds in turn, then
    by forecast and bounds. ``facts`` is by candidate, by fold, and by ``P`` to
    ``PREDICT_SECONDS``. Both are NaN where a candidate failed. ``distributions`` has
    any that were kept, by candidate and fold.
    """

    values: Array
    facts: Array
    events: list[Event]
    distributions: dict[tuple[int, int], Any]

    def of(self, candidate: int) -> "Outcome":
        """Return what one candidate gave, as if it had been alone."""
        own = slice(candidate, candidate + 1)
        events = [event for event in self.events if event.candidate == candidate]
        return Outcome(self.values[own], self.facts[own], events, {})

    @property
    def failures(self) -> list[Event]:
        """The events that are errors."""
        return [event for event in self.events if not isinstance(event.what, Warning)]


def roll(
    candidates: Sequence[Candidate],
    cases: Cases,
    refit_every: int,
    n_jobs: int | None,
    verbose: bool,
) -> Outcome:
    """Forecast from every fold, in the order of ``cases.flat``."""
    size = refit_every
    if refit_every == 1:
        size = min(max(len(cases.flat) // _FEWEST_RUNS, 1), _LONGEST_RUN)
    runs = [
        (case, folds[low : low + size])
        for case, folds in zip(cases.series, cases.folds, strict=True)
        for low in range(0, len(folds), size)
    ]
    width = len(candidates) * (1 + 2 * len(candidates[0].coverage))
    check_cells("The backtest", int(cases.sizes.sum()), width)
    run, together = partial(_run, candidates, refit_every == 1), None
    fits = len(cases.flat) if refit_every == 1 else len(runs)
    if fits >= thresholds.MIN_SERIES_BATCHED and any(map(_batched, candidates)):
        together = partial(_run_together, candidates, refit_every == 1)
    parts = map_series(run, runs, lambda _: None, n_jobs, verbose, together, "run")
    return merged(parts, cases, range(len(cases.flat)))


def merged(parts: Sequence[Outcome], cases: Cases, folds: Sequence[int]) -> Outcome:
    """Join outcomes, which in turn have the ``folds`` with these numbers."""
    firsts = list(itertools.accumulate((x.facts.shape[1] for x in parts), initial=0))
    values = np.concatenate([part.values for part in parts], axis=1)
    facts = np.concatenate([part.facts for part in parts], axis=1)
    if not isinstance(folds, range):
        values = values[:, np.repeat(folds, cases.sizes[folds]).argsort(kind="stable")]
        facts = facts[:, np.argsort(folds)]
    pairs = list(zip(parts, firsts, strict=False))
    events = [
        x._replace(fold=folds[at + x.fold]) for own, at in pairs for x in own.events
    ]
    kept = {
        (c, folds[at + k]): x
        for own, at in pairs
        for (c, k), x in own.distributions.items()
    }
    return Outcome(values, facts, sorted(events, key=attrgetter("fold")), kept)


def _run(
    candidates: Sequence[Candidate],
    refits: bool,
    case: Case,
    folds: Sequence[Fold],
    ready: dict[tuple[int, int], tuple[Any, float]] | None = None,
) -> Outcome:
    """Go through a run. Unless it ``refits``, later folds filter on from the first.

    ``ready`` has any models that were fitted already, with their times.
    """
    bounds = list(itertools.accumulate((f.steps.size for f in folds), initial=0))
    columns = 1 + 2 * len(candidates[0].coverage)
    values = np.full((len(candidates), bounds[-1], columns), np.nan)
    facts = np.full((len(candidates), len(folds), 4), np.nan)
    events: list[Event] = []
    latest: dict[int, tuple[Any, int]] = {}
    distributions = {}
    for k, fold in enumerate(folds):
        # The candidates take their lag sums from one model, so that they can share.
        earlier = _with_most_lags([model for model, _ in latest.values()])
        with sharing():
            for c, candidate in enumerate(candidates):
                try:
                    began = perf_counter()
                    if ready and (c, k) in ready:
                        model, seconds = ready.pop((c, k))
                        began -= seconds
                    elif refits or c not in latest or latest[c][1] >= fold.end:
                        model = candidate.fit(case, fold, earlier)
                    else:
                        model = candidate.advance(
                            latest[c][0], case, latest[c][1], fold
                        )
                    latest[c], fitted = (model, fold.end), perf_counter()
                    found, orders, notes, kept = candidate.read(model, case, fold)
                except Exception as error:
                    raise_if_interrupted(error)
                    traceback.clear_frames(error.__traceback__)
                    events.append(Event(c, k, error))
                    continue
                values[c, bounds[k] : bounds[k + 1]] = found
                facts[c, k] = *orders, fitted - began, perf_counter() - fitted
                events += [Event(c, k, note) for note in notes]
                if kept:
                    distributions[c, k] = kept
    return Outcome(values, facts, events, distributions)


def _with_most_lags(models: list[Any]) -> FittedArima | None:
    """Return the single ARIMA model that holds the most lag sums, if there is one."""
    single = [model for model in models if isinstance(model, FittedArima)]
    return max(
        single,
        key=lambda x: x.past.moments.max_lag if x.past.moments else 0,
        default=None,
    )


def _batched(candidate: Candidate) -> bool:
    return isinstance(candidate, OwnCandidate) and suits_batches(candidate.spec)


@collector_paused()
def _run_together(
    candidates: Sequence[Candidate], refits: bool, runs: Sequence[Run]
) -> list[Outcome | None]:
    """Go through the runs that have any fold which can be fitted in a batch."""
    places = [
        (r, k)
        for r, run in enumerate(runs)
        for k in range(len(run[1]) if refits else 1)
    ]
    folds = [(runs[r][0], runs[r][1][k]) for r, k in places]
    ready: list[dict[tuple[int, int], tuple[Any, float]]] = [{} for _ in runs]
    for c, candidate in enumerate(candidates):
        if isinstance(candidate, OwnCandidate) and _batched(candidate):
            began, models = perf_counter(), candidate.fit_together(folds)
            seconds = (perf_counter() - began) / len(models)
            for (r, k), model in zip(places, models, strict=True):
                if model is not None:
                    ready[r][c, k] = model, seconds
    return [
        _run(candidates, refits, *run, own) if own else None
        for run, own in zip(runs, ready, strict=True)
    ]
