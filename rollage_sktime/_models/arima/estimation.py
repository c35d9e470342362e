"""The steps that every forecaster shares on the way from rows to a fitted series.

They are numbered as in the diagram in ``docs/architecture.md``.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.filtering.state import FilterState, ForecastFilter
from rollage_sktime._arma.moments.differenced import (
    DifferencedHistory,
    DifferencedSeries,
)
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.regression.discounted import errors_of
from rollage_sktime._arma.regression.estimate import SarimaEstimate
from rollage_sktime._arma.regression.terms import Terms, choose_terms
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._arma.unit_roots import (
    choose_differencing,
    is_straight_line,
)
from rollage_sktime._models.arima.half_life import (
    lags_summed,
    recent_rows,
    require_long_enough,
)
from rollage_sktime._models.arima.missed_season import SEARCHED_ROWS, missed_season_note
from rollage_sktime._models.arima.notes import (
    CHECKED_ROWS,
    general_notes,
    holidays_note,
    with_checked_variance,
)
from rollage_sktime._models.arima.preparation import Preparation
from rollage_sktime._models.gaps import GappySeries, fit_across_gaps
from rollage_sktime._models.past.moments_only import RESERVE_LAGS, MomentsOnly
from rollage_sktime._models.past.past import Past
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.replay import replay_to_end
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Y
from rollage_sktime._runtime.checks import MAX_MAGNITUDE, TooShortError
from rollage_sktime._runtime.sharing import shared
from rollage_sktime.exceptions import InputError

_errors_of = shared(errors_of)


def prepare_series(
    spec: Specification, start: int, history: History, calendar: Timeline
) -> tuple[Preparation, History]:
    """Return how the user's rows become the model's, and the model's rows."""
    # 1. Prepare: the transform, the periods, and terms for seasons, holidays and lags.
    given = history.unchecked()
    preparation = Preparation.of(spec, given, calendar)
    if spec.holidays:
        preparation = preparation.with_holidays(spec.holidays, start, given)
    if spec.regressors and spec.method.max_x_lag is not None:
        preparation = preparation.with_lags(spec.regressors, spec.method.max_x_lag)
    if preparation.changes_rows:
        history = preparation.history(start, given)
    if preparation.lags:
        preparation.lags.require_enough(history.observed)
    if spec.prepares_by_values:
        preparation = replace(preparation, length=given.length)
    return preparation, history


def estimate_series(
    spec: Specification,
    preparation: Preparation,
    past: Past,
    previous: SarimaEstimate | None,
) -> tuple[SarimaEstimate, FilterState, Past]:
    """Go on from prepared rows. An update starts here, with its ``previous`` fit."""
    looks_for_season = spec.warns_of_seasons and spec.sp == 1 and previous is None
    spec, history = preparation.applied_to(spec), past.history
    method = spec.method.naming((*spec.regressors, *preparation.term_names))
    lags = method.first_lags(history.stop - history.first, spec.periods[-1])
    lags = lags if spec.keep_history else max(lags, RESERVE_LAGS)

    # 2. Choose the differences.
    last_model = previous.model if previous else None
    differencing = differencing_for(spec, past, last_model)
    source = past
    if spec.half_life:
        waves, step = (
            [x.period for x in preparation.fourier],
            preparation.calendar.step_in_days(),
        )
        require_long_enough(spec, differencing, waves, _needed(spec, past), step)
        lags = lags_summed(spec, spec.half_life)
        if isinstance(past, WholeHistory):
            source = MomentsOnly.discounting(
                history, differencing, spec.half_life, lags
            )

    # 3 to 5. Read the lag sums, subtract the regression, and estimate by the method.
    terms = partial(linear_terms, spec)
    reading = lags, spec.threads, preparation.sinusoids(history.columns)
    if isinstance(source, WholeHistory) and history.gaps:
        kept = source.expected
        errors, estimate, kept = fit_across_gaps(
            method, history, differencing, terms, previous, kept, *reading
        )
        past = WholeHistory(history, None, kept)
    else:
        series = source.differenced(differencing, last_model, *reading)
        errors = _errors_of(series, terms(series))
        later, estimate = source.after(series, method.estimate(errors, previous))
        past = later if source is past else past
    if not spec.exact_start:
        estimate = replace(estimate, model=replace(estimate.model, exact_start=False))

    # 6. Bring the filter to the end.
    searched = errors.n if looks_for_season else 0
    state, observed, residuals = _filtered(estimate, past, searched)

    # 7. Check the fit against its latest errors, and keep what updates need.
    notes = general_notes(spec, errors, estimate, preparation.lags) + holidays_note(
        spec, preparation.holidays
    )
    if looks_for_season and estimate.model.sigma2 > 0:
        notes += missed_season_note(history, residuals, preparation.calendar.periods)
    if notes:
        estimate = replace(estimate, notes=(*notes, *estimate.notes))
    estimate = with_checked_variance(estimate, residuals, observed)
    return estimate, state, past.kept(estimate, lags, spec.keep_history)


def residuals_checked(searched: int, size: int) -> int:
    """Return how many a fit reads, if ``searched`` values may hide a season.

    The first ``size`` values of a long model would need an exact start.
    """
    return max(CHECKED_ROWS, min(SEARCHED_ROWS, searched - size))


def _filtered(
    estimate: SarimaEstimate, past: Past, searched: int
) -> tuple[FilterState, Array, Array]:
    """Return the last state, and the latest values with their scaled errors."""
    engine, history = ForecastFilter(model := estimate.model), past.history
    count = estimate.recent(residuals_checked(searched, engine.size))
    begin = max(past.first_valid_residual(model), history.stop - count)
    state, predicted = replay_to_end(engine, history, begin)
    observed = history.rows(begin, history.length)[:, Y]
    return state, observed, (observed - predicted.mean) / np.sqrt(predicted.variance)


def differencing_for(
    spec: Specification, past: Past, model: SarimaParameters | None
) -> Differencing:
    """Return the differences to take, once the series is known to be long enough."""
    observed, needed = past.history.observed, _needed(spec, past)
    differencing = past.fixed_differencing
    if differencing is None and model and spec.method.keeps_orders(model):
        differencing = model.differencing
    if differencing is None:
        differencing = choose_differencing(
            recent_rows(spec, past.history),
            spec.d,
            spec.D,
            spec.sp,
            observed - needed,
            spec.longer,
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


def _needed(spec: Specification, past: Past) -> int:
    """Return the fewest differenced values that the model can be estimated from."""
    needed = spec.method.length_needed(spec.periods) + past.history.columns - 1
    return needed + (needed > 1 and spec.intercept is not False)


def linear_terms(spec: Specification, series: DifferencedSeries) -> Terms:
    """Choose the intercept and the regressors."""
    if 0.0 < series.magnitude[Y] < 1.0 / MAX_MAGNITUDE:
        raise InputError(
            f"The values of y are below {1 / MAX_MAGNITUDE:g} in size, where their "
            "squares underflow. Rescale the series."
        )
    automatic = spec.method.chooses_orders or "auto" in (spec.d, spec.D)
    min_n_for_drift = 1 if spec.d == "auto" else 2 if automatic else math.inf
    if not (spec.method.arimax and series.mean.size > 1):
        return choose_terms(series, series, spec.intercept, min_n_for_drift)
    rows = History.owning(series.rows)
    inputs = (GappySeries if rows.gaps else DifferencedHistory)(rows, Differencing())
    intercept, kept, _ = choose_terms(series, inputs, spec.intercept, min_n_for_drift)
    return Terms(intercept, kept, np.zeros(kept.size))
