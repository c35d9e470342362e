"""The steps that every forecaster shares on the way from rows to a fitted series."""

from dataclasses import replace

import numpy as np

from rollage_sktime._arrays import Y
from rollage_sktime._checks import TooShortError
from rollage_sktime._filtering.parameters import SarimaParameters
from rollage_sktime._filtering.state import ForecastFilter
from rollage_sktime._gaps.expectation import NeedsRowsError
from rollage_sktime._gaps.fit import fit_across_gaps, kept_for_updates
from rollage_sktime._methods.unit_roots import (
    choose_differencing,
    is_straight_line,
    unit_root_note,
)
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.history import History
from rollage_sktime._past.moments_only import RESERVE_LAGS, MomentsOnly
from rollage_sktime._past.past import Past
from rollage_sktime._past.whole_history import WholeHistory
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import Notes, SarimaEstimate
from rollage_sktime._regression.terms import (
    dropped_note,
)
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime._series.linear_terms import regression_errors
from rollage_sktime._series.missed_season import SEARCHED_ROWS, missed_season_note
from rollage_sktime._series.preparation import Preparation
from rollage_sktime._series.replay import replay_to_end
from rollage_sktime._series.soundness import CHECKED_ROWS, checked_against
from rollage_sktime._series.specification import Specification
from rollage_sktime.exceptions import (
    ConvergenceWarning,
    InputError,
    NonStationaryWarning,
)


def fit_series(
    spec: Specification,
    start: int,
    history: History,
    calendar: tuple[float, ...] = (),
    earlier: FittedSeries | None = None,
) -> FittedSeries:
    """Fit a series whose first row is at position ``start``.

    ``earlier`` is a fit to other rows of the same series. Only its lag sums are used.
    """
    require_a_value(history)
    preparation = Preparation.of(spec, history.unchecked(), calendar)
    if preparation.changes_rows:
        history = preparation.history(start, history.unchecked())
    moments = None
    if (
        earlier
        and isinstance(earlier.past, WholeHistory)
        and earlier.start == start
        and earlier.history.length <= history.length
        and earlier.preparation.makes_rows_like(preparation)
    ):
        moments = earlier.past.moments
    series = estimate_series(
        spec, preparation, start, WholeHistory(history.unchecked(), moments), None
    )
    if history.checksums is not None and spec.keep_history:
        recent = series.estimate.model.factors.memory()
        guarded = history.with_own_end(min(recent, 1 << 14))
        series = replace(series, past=replace(series.past, history=guarded))
    return series


def require_a_value(history: History) -> None:
    """Refuse a series that has none."""
    if not history.observed:
        raise TooShortError(
            "y has no observed value: all are NaN, from the first position on. "
            "Check how it was read, or leave this series out."
        )


def fit_moments(spec: Specification, moments: CrossMoments) -> FittedSeries:
    """Fit the series that moments were read from, at positions from 0."""
    if (
        not isinstance(spec.sp, int)
        or spec.box_cox is not None
        or spec.nonnegative == "auto"
    ):
        raise InputError(
            'Moments do not hold the values that box_cox, nonnegative="auto" and any '
            "sp but one whole period need. Transform the series before reading it, or "
            "use fit."
        )
    length, tail = moments.length, moments.tail
    if length == 0:
        raise InputError("These moments hold no values. Read a series into them first.")
    history = History((tail,), length - len(tail), length, 0, length, 0)
    wanted = _differencing_of_moments(spec, history, moments.differencing)
    past: Past
    if len(tail) == length:
        past = WholeHistory(history, CrossMoments.of(tail, moments.max_lag, wanted))
    elif moments.differencing.span or not wanted.span:
        past = MomentsOnly.ending_in(history, replace(moments, differencing=wanted))
    elif wanted.span <= moments.max_lag:
        past = MomentsOnly.ending_in(history, moments.differenced(wanted))
    else:
        raise InputError(
            f"Differencing uses up {wanted.span} lags, and the moments have "
            f"{moments.max_lag}. Read them with the same d, D and sp, or with a "
            "larger max_lag."
        )
    return estimate_series(
        spec, Preparation(nonnegative=bool(spec.nonnegative)), 0, past, None
    )


def _differencing_of_moments(
    spec: Specification, tail: History, taken: Differencing
) -> Differencing:
    """Return the differences already ``taken``, or else choose them from the tail."""
    if not taken.span:
        return choose_differencing(tail, spec.d, spec.D, spec.sp, tail.length - 1)
    if (
        spec.d not in ("auto", taken.d)
        or spec.D not in ("auto", taken.D)
        or (taken.D and spec.sp != taken.sp)
    ):
        raise InputError(
            f"The moments were differenced with d={taken.d}, D={taken.D}, "
            f"sp={taken.sp}. Give the estimator the same d, D and sp."
        )
    return replace(taken, sp=spec.sp)


def estimate_series(
    spec: Specification,
    preparation: Preparation,
    start: int,
    past: Past,
    previous: SarimaEstimate | None,
) -> FittedSeries:
    """Difference, regress, estimate by the method, and bring the filter to the end."""
    looks_for_season = spec.warns_of_seasons and spec.sp == 1 and previous is None
    spec = preparation.applied_to(spec)
    method = spec.method.naming((*spec.regressors, *preparation.fourier_names))
    history = past.history
    lags = method.first_lags(history.stop - history.first, _periods(spec)[-1])
    if not spec.keep_history:
        lags = max(lags, RESERVE_LAGS)
    model = previous.model if previous else None
    differencing, filling = differencing_for(spec, past, model), None
    if updated := _from_expected_moments(spec, past, differencing, previous):
        past, errors, estimate = updated
    else:
        series = past.differenced(differencing, model, lags, spec.threads)
        errors = regression_errors(spec, series)
        if errors.is_exact:
            estimate = method.fit_exact(errors)
        elif series.gaps:
            estimate, filling = fit_across_gaps(method, errors, previous)
        else:
            estimate = method.fit(errors, previous)
        past, estimate = past.after(series, estimate)
    if not spec.exact_start:
        estimate = replace(estimate, model=replace(estimate.model, exact_start=False))

    model, engine = estimate.model, ForecastFilter(estimate.model)
    count = CHECKED_ROWS
    if looks_for_season:  # The first values of a long model would need an exact start.
        count = max(count, min(SEARCHED_ROWS, errors.n - engine.size))
    begin = max(past.first_sound_residual(model), history.stop - count)
    state, predicted = replay_to_end(engine, history, begin)
    if filling and spec.keep_history:
        expected = kept_for_updates(history, errors, filling, estimate, state)
        past = WholeHistory(history, None, expected)
    observed = history.rows(begin, history.length)[:, Y]
    residuals = (observed - predicted.mean) / np.sqrt(predicted.variance)
    notes = _notes(spec, errors, estimate)
    if looks_for_season and model.sigma2 > 0:
        notes += missed_season_note(history, residuals, preparation.calendar)
    if notes:
        estimate = replace(estimate, notes=(*notes, *estimate.notes))
    estimate = checked_against(estimate, residuals, observed)
    past = past.kept(estimate, lags, spec.keep_history)
    return FittedSeries(start, estimate, state, past, preparation=preparation)


def _from_expected_moments(
    spec: Specification,
    past: Past,
    differencing: Differencing,
    previous: SarimaEstimate | None,
) -> tuple[Past, RegressionErrors, SarimaEstimate] | None:
    """Estimate again without reading the earlier rows, if the gaps in them allow it."""
    history = past.history
    expected = past.expected if isinstance(past, WholeHistory) else None
    if not (
        expected
        and expected.first == history.first
        and expected.anchor.model.differencing == differencing
    ):
        return None
    try:
        expected = expected.extended(history)
        series = expected.series(history)
        errors = regression_errors(spec, series)
        estimate = expected.of_observed(
            history, series, spec.method.fit(errors, previous)
        )
    except NeedsRowsError:
        return None
    return WholeHistory(history, None, expected), errors, estimate


def _periods(spec: Specification) -> tuple[int, ...]:
    return spec.sp, *(period for _, period in spec.longer)


def _notes(
    spec: Specification, errors: RegressionErrors, estimate: SarimaEstimate
) -> Notes:
    """Return the warnings that do not depend on the method."""
    notes: Notes = dropped_note(
        spec.regressors, errors.kept[errors.kept <= len(spec.regressors)]
    )
    if spec.d == 0 and estimate.model.differencing.d:
        text = "The series is a straight line, so it was differenced to continue it."
        notes += (NonStationaryWarning(text),)
    if spec.d != "auto":
        notes += unit_root_note(errors, estimate)
    if not estimate.converged:
        text = (
            "The optimiser stopped before it converged, so the estimate may be off. "
            "Orders higher than the data need are the usual cause: try lower ones."
        )
        notes += (ConvergenceWarning(text),)
    return notes


def differencing_for(
    spec: Specification, past: Past, model: SarimaParameters | None
) -> Differencing:
    """Return the differences to take, once the series is known to be long enough."""
    observed = past.history.observed
    needed = spec.method.length_needed(_periods(spec)) + past.history.columns - 1
    needed += needed > 1 and spec.intercept is not False
    differencing = past.fixed_differencing
    if differencing is None and model and spec.method.keeps_orders(model):
        differencing = model.differencing
    if differencing is None:
        differencing = choose_differencing(
            past.history, spec.d, spec.D, spec.sp, observed - needed, spec.longer
        )
        free = spec.method.chooses_orders and spec.intercept is not False
        if free and not differencing.span and is_straight_line(past.history):
            differencing = replace(differencing, d=1)
    if observed < needed + differencing.span:
        raise TooShortError(
            f"y has {observed} observed values, and this model needs at least "
            f"{needed + differencing.span}. Give a longer series, or use lower orders, "
            "less differencing or fewer regressors."
        )
    return differencing
