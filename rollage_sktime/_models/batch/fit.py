"""Fitting the usual series of a panel together, and leaving the rest to single fits.

The general path spends 400 microseconds a series in Python, which is ten times the
arithmetic of a short fit, and holds the interpreter's lock. Here the same pieces are
called from compiled loops, and their results are put into the same records.

Each method has its loop in its own ``batch.py``. A loop only calls, in their order, the
kernels and steps that a single fit calls. Where one of those asks for something rare,
such as more lags, the series is left unfitted.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.filtering.state import FilterState
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.regression.errors import NO_REGRESSORS
from rollage_sktime._arma.regression.estimate import Notes, SarimaEstimate
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._arma.solvers.shapes import factors_of
from rollage_sktime._arma.unit_roots import EXPLOSIVE_NOTE, unit_root_note_from
from rollage_sktime._models.arima.estimation import differencing_for, residuals_checked
from rollage_sktime._models.arima.missed_season import (
    may_be_seasonal,
    missed_season_note,
)
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.arima.notes import CHECKED_ROWS, MAX_RSS_RATIO, limits_note
from rollage_sktime._models.arima.preparation import Preparation
from rollage_sktime._models.batch.completion import (
    CORRELATION,
    EXPLOSIVE,
    FITTED,
    INFORMATION,
    INTERCEPT,
    LOGLIK,
    SIGMA2,
    STEADY,
    Describe,
    Packed,
    filtered,
)
from rollage_sktime._models.outliers.warning import may_have_dominant_outliers
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import EMPTY, Integers
from rollage_sktime.exceptions import InputError

# A series' first position, its rows, and its calendar.
Job = tuple[int, History, Timeline]

# Fewer differenced values than this meet too many of the limits on lags.
_MIN_LENGTH = 16
_EMPTY_MATRIX = np.zeros((0, 0))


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


def fit_batch(spec: Specification, jobs: Sequence[Job]) -> list[FittedArima | None]:
    """Return a fitted series for each job, or None where it needs the general path."""
    assert spec.fit_rows is not None
    fitted: list[FittedArima | None] = [None] * len(jobs)
    for (_, differencing), numbers in _groups(spec, jobs).items():
        own = [jobs[number] for number in numbers]
        raw = np.concatenate([history.chunks[0] for _, history, _ in own])
        intercept = spec.intercept
        if intercept == "auto":
            intercept = not differencing.span
        packed, describe = spec.fit_rows(
            spec.method, raw.reshape(len(own), -1), differencing, bool(intercept)
        )
        for row, series in _unpacked(spec, packed, describe, differencing, own):
            fitted[numbers[row]] = series
    return fitted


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


def _unpacked(
    spec: Specification,
    packed: Packed,
    describe: Describe,
    differencing: Differencing,
    jobs: list[Job],
) -> Iterator[tuple[int, FittedArima]]:
    """Yield the record of each series that was fitted, with its row."""
    n, span = packed.errors.shape[1], differencing.span
    orders, periods = packed.shapes[:, :, :2], packed.shapes[:, :, 2:]
    sizes = np.add((orders * periods).sum(axis=1), (span, 1)).max(axis=1)
    fitted, seasonal = (
        packed.numbers[:, FITTED] > 0,
        _might_be_seasonal(spec, packed, sizes),
    )
    latest = packed.errors[:, -CHECKED_ROWS:]
    fitted &= (latest * latest).sum(axis=1) <= MAX_RSS_RATIO * n * packed.numbers[
        :, SIGMA2
    ]
    informations = packed.numbers[:, INFORMATION, None, None]
    has_intercept, terms = packed.has_intercept, orders.sum(axis=(1, 2)).tolist()
    columns = zip(packed.numbers.tolist(), sizes.tolist(), jobs, strict=True)
    for row, (numbers, size, (start, history, calendar)) in enumerate(columns):
        if not fitted[row]:
            continue
        coef, intercept = packed.coefficients[row, : terms[row]], numbers[INTERCEPT]
        factors = factors_of(coef.copy(), packed.shapes[row])
        notes: Notes = EXPLOSIVE_NOTE if numbers[EXPLOSIVE] else ()
        if not (notes or span or spec.d == "auto"):
            notes = unit_root_note_from(numbers[CORRELATION], factors.ar, n)
        notes += limits_note(spec.method, factors.orders)
        if seasonal[row]:
            errors = packed.errors[row, -residuals_checked(n, size) :]
            notes += missed_season_note(history, errors, calendar.periods)
        report, steps = describe(row)
        estimate = SarimaEstimate(
            SarimaParameters(factors, differencing, numbers[SIGMA2], intercept, EMPTY),
            has_intercept,
            NO_REGRESSORS,
            n,
            numbers[LOGLIK],
            True,
            informations[row] if has_intercept else _EMPTY_MATRIX,
            EMPTY,
            None,
            report,
            notes,
            steps=steps,
        )
        raw = packed.raw[row]
        if numbers[STEADY]:
            level = raw[0] if span else intercept
            state = FilterState(packed.states[row, : size + 1], _EMPTY_MATRIX, level)
        else:
            model = *factors.expanded(), intercept
            state = FilterState(*filtered(raw, packed.delta, *model, np.zeros(n)))
        past, preparation = (
            WholeHistory(history, None),
            Preparation.of(spec, history, calendar),
        )
        yield row, FittedArima(start, estimate, state, past, False, preparation)


def _might_be_seasonal(
    spec: Specification, packed: Packed, sizes: Integers
) -> list[bool]:
    """Screen the errors that a single fit searches for a missed season."""
    n, marks = packed.errors.shape[1], np.zeros(sizes.size, bool)
    if spec.warns_of_seasons and spec.sp == 1:
        for size in np.unique(sizes).tolist():
            rows, count = sizes == size, residuals_checked(n, size)
            marks[rows] = may_be_seasonal(packed.errors[rows, -count:])
    return marks.tolist()
