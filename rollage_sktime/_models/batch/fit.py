"""Fitting the usual series of a panel together, and leaving the rest to single fits.

The general path spends 400 microseconds a series in Python, which is ten times the
arithmetic of a short fit, and holds the interpreter's lock. Here the same pieces are
called from compiled loops, and their results stay in arrays until a record is needed.

Each method has its loop in its own ``batch.py``. A loop only calls, in their order, the
kernels and steps that a single fit calls. Where one of those asks for something rare,
such as more lags, the series is left unfitted.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.arima.estimation import differencing_for, residuals_checked
from rollage_sktime._models.arima.missed_season import (
    may_be_seasonal,
    missed_season_note,
)
from rollage_sktime._models.arima.preparation import Preparation
from rollage_sktime._models.batch.completion import Rows
from rollage_sktime._models.batch.results import Deferred, Results
from rollage_sktime._models.outliers.warning import may_have_dominant_outliers
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import thresholds
from rollage_sktime.exceptions import InputError

# A series' first position, its rows, and its calendar.
Job = tuple[int, History, Timeline]

# Fewer differenced values than this meet too many of the limits on lags.
_MIN_LENGTH = 16


def suits_batches(spec: Specification) -> bool:
    """Return whether :func:`fit_batch` can fit any series to this specification."""
    return (
        spec.fit_rows is not None
        and isinstance(spec.sp, int)
        and spec.box_cox is None
        and spec.keep_history
        and spec.outliers != "remove"
        and not (spec.regressors or spec.holidays or spec.half_life)
    )


def fit_batch(spec: Specification, jobs: Sequence[Job]) -> list[Deferred | None]:
    """Return a fitted series for each job, or None where it needs the general path."""
    fitted: list[Deferred | None] = [None] * len(jobs)
    for (_, differencing), numbers in _groups(spec, jobs).items():
        raw = np.concatenate([jobs[number][1].chunks[0] for number in numbers])
        intercept = has_intercept(spec, differencing)
        rows = Rows.whole(raw.reshape(len(numbers), -1), differencing, intercept)
        results = Results(spec, rows)
        if spec.warns_of_seasons and spec.sp == 1:
            _note_missed_seasons(results, [jobs[number] for number in numbers])
        results.errors = None
        for row in results.notes:
            start, history, calendar = jobs[numbers[row]]
            past, preparation = (
                WholeHistory(history, None),
                Preparation.of(spec, history, calendar),
            )
            fitted[numbers[row]] = Deferred(start, past, preparation, results, row)
    return fitted


def has_intercept(spec: Specification, differencing: Differencing) -> bool:
    """Return whether a series that varies has one."""
    return not differencing.span if spec.intercept == "auto" else bool(spec.intercept)


def _groups(
    spec: Specification, jobs: Sequence[Job]
) -> dict[tuple[int, Differencing], list[int]]:
    """Number the short series without gaps, by their length and differencing."""
    longest = min(thresholds.MAX_LENGTH_FINISHED, thresholds.MAX_LENGTH_READ_BY_ROWS)
    shortest = max(_MIN_LENGTH, spec.method.length_needed((spec.sp,)) + 1)
    given = None
    if isinstance(spec.d, int) and isinstance(spec.D, int):
        given = Differencing(spec.d, spec.D, spec.sp)
    groups = defaultdict(list)
    for number, (_, history, _) in enumerate(jobs):
        if history.missing or not shortest <= history.length <= longest:
            continue
        if may_have_dominant_outliers(history.chunks[0]):
            continue
        with suppress(InputError):  # The general path raises it again, with the name.
            chosen = given or differencing_for(spec, WholeHistory(history, None), None)
            if history.length - chosen.span >= shortest:
                groups[history.length, chosen].append(number)
    return groups


def _note_missed_seasons(results: Results, jobs: Sequence[Job]) -> None:
    """Search the errors that a single fit would, after a screen of all at once."""
    assert results.errors is not None
    for size in np.unique(results.sizes).tolist():
        rows = np.flatnonzero(results.sizes == size)
        errors = results.errors[
            rows, -residuals_checked(results.errors.shape[1], size) :
        ]
        for k in np.flatnonzero(may_be_seasonal(errors)):
            if (row := int(rows[k])) in results.notes:
                _, history, calendar = jobs[row]
                results.notes[row] += missed_season_note(
                    history, errors[k], calendar.periods
                )
