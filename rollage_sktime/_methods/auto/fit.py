"""Fitting the automatic forecaster to one series."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.moments.recent import interpolate, regression_residuals
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.holidays import HolidayTerms
from rollage_sktime._arma.seasons.plan import fourier_terms
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._methods.auto.adjustment import Adjustment, GivenScale
from rollage_sktime._methods.auto.backtest.combination import (
    Backtest,
    prior_combination,
)
from rollage_sktime._methods.auto.clock import WallClock, wall_clock
from rollage_sktime._methods.auto.effects.effects import Effects
from rollage_sktime._methods.auto.effects.search import Search
from rollage_sktime._methods.auto.members.arima import fit_arima
from rollage_sktime._methods.auto.members.base_models import BaseModels, BaseModelSpec
from rollage_sktime._methods.auto.members.roster import (
    members_for_chances,
    members_for_sizes,
)
from rollage_sktime._methods.auto.members.seasons import (
    Periods,
    seasons_for,
    sorted_periods,
)
from rollage_sktime._methods.auto.regimes.breaks import Breaks
from rollage_sktime._methods.auto.regimes.zeros import (
    Occurrence,
    has_zero_state,
    occurs,
    without_zeros,
)
from rollage_sktime._methods.auto.scales import PLAIN, Scale, plain_and_log, within
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._models.arima.notes import holidays_note
from rollage_sktime._models.arima.preparation import periods_of
from rollage_sktime._models.specification import Specification
from rollage_sktime._models.window import stops_at_zero, window_start
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Y
from rollage_sktime.exceptions import DroppedRegressorWarning

# Periods and effects are sought in this many of the latest values: over three years of
# hours.
_WINDOW = 1 << 15


def fit_auto(
    spec: Specification, start: int, history: History, calendar: Timeline
) -> dict[str, Any]:
    """Find the periods, effects and breaks of a series, and weigh the members on it.

    Returns the fields of a ``FittedAuto``.
    """
    held = history.unchecked()
    rows = held.rows(begin := window_start(held, _WINDOW), held.stop)
    whole = Stretch(calendar, start + begin, rows[:, Y], rows[:, REGRESSORS])
    scale = _given_scale(spec, whole.values)
    # An item's life runs from its first value that is not zero to its last.
    sizes = whole.holding(without_zeros(whole.values))
    span = sizes.span()
    life = whole.holding(scale.apply(whole.values)).between(*span)
    sizes = sizes.between(*span)
    found, periods = _periods(spec, life)
    search = _search(spec, periods, life, whole)
    clock = wall_clock(life)

    scaled = sizes.holding(scale.apply(sizes.values))
    effects, idle = search.effects(scaled, _scales(spec, scaled.values))
    adjustment = Adjustment(scale, effects, clock)
    adjusted = adjustment.applied(sizes)
    values = adjusted.values
    breaks = Breaks.of(values, _scales(spec, values), periods, found)
    values = breaks.scale.moved(values, -breaks.levels(values).offsets)
    adjusted = adjusted._replace(values=values)

    seasons = seasons_for(periods.lags, calendar, adjusted.start + values.size)
    n = int(np.count_nonzero(~np.isnan(values)))
    members = members_for_sizes(_scales(spec, values), seasons, periods.cycles, n)
    backtest = Backtest(BaseModels(members, adjusted, 0))
    zeros = 1.0 - n / np.count_nonzero(~np.isnan(life.values))
    occurrence, idle_for_zeros = _fit_occurrence(
        whole, search, clock, members_for_chances(seasons, periods.cycles)
    )
    least, most = np.nanmin(whole.values), np.nanmax(whole.values)
    return {
        "constant": float(least) if least == most else None,
        "start": start,
        "history": history.with_own_end(held.length - begin),
        "calendar": calendar,
        "periods": tuple(sorted({*found, *backtest.periods_shown()})),
        "nonnegative": stops_at_zero(spec, held),
        "window": _WINDOW,
        "regressors": tuple(map(str, spec.regressors)),
        "zeros": occurrence,
        "adjustment": adjustment,
        "breaks": breaks,
        "lists_surprise": spec.outliers == "remove",
        "members": backtest.spec,
        "combination": backtest.combination,
        "arima": fit_arima(spec, calendar, adjusted, backtest, zeros),
        "warnings": holidays_note(spec, search.holidays)
        + _idle_note(spec.regressors, idle & idle_for_zeros),
    }


def _periods(spec: Specification, life: Stretch) -> tuple[tuple[float, ...], Periods]:
    """Return the periods found, and how those and the calendar's are followed."""
    own, rows = life.timeline.periods, np.column_stack([life.values, life.regressors])
    n, tried = int(np.count_nonzero(~np.isnan(life.values))), own * (spec.sp == "auto")
    found = periods_of(spec.sp, interpolate(rows), own)
    if tried and set(found) - set(own) and (life.timeline.step_in_days() or 0) >= 1:
        # A period that the calendar lacks may be the echo of a day in each month.
        lags = sorted_periods((), own, n, len(rows)).lags
        alone = replace(life, regressors=life.regressors[:, :0])
        if (dates := Search(lags, None, ()).effects(alone, [PLAIN])[0]).terms:
            rows[:, Y] -= dates.total(alone)
            found = periods_of(spec.sp, interpolate(rows), own)
    return found, sorted_periods(found, tried, n, len(rows))


def _search(
    spec: Specification, periods: Periods, life: Stretch, whole: Stretch
) -> Search:
    """Return the search for effects, with any stated holidays and Fourier terms."""
    holidays = None
    if stated := spec.holidays:
        holidays = HolidayTerms.of(stated, whole.timeline, whole.start, whole.values)
    if not periods.fourier_periods:
        return Search(periods.lags, holidays, ())
    rows = interpolate(np.column_stack([life.values, life.regressors]))
    residuals = regression_residuals(rows)
    fourier = fourier_terms(residuals, len(rows), periods.fourier_periods, periods.lags)
    return Search(periods.lags, holidays, fourier)


def _fit_occurrence(
    whole: Stretch, search: Search, clock: WallClock | None, members: BaseModelSpec
) -> tuple[Occurrence, set[int]]:
    """Return the model of the zeros, and the regressors that are idle in it."""
    if not has_zero_state(whole.values):
        adjustment = Adjustment(PLAIN, Effects(), clock)
        idle = set(range(whole.regressors.shape[1]))
        return Occurrence(adjustment, members, prior_combination(members), 0.0), idle
    whole = whole.holding(occurs(whole.values))
    effects, idle = search.effects(whole, [PLAIN])
    adjustment = Adjustment(PLAIN, effects, clock)
    models = BaseModels(members, adjustment.applied(whole), 0)
    combination = Backtest(models, of_chances=True).combination
    share = 1.0 - float(np.nanmean(whole.values))
    return Occurrence(adjustment, members, combination, share), idle


def _given_scale(spec: Specification, values: Array) -> GivenScale:
    if isinstance(spec.box_cox, float):
        return BoxCox(spec.box_cox)
    return within(spec.bounds, values) if spec.box_cox else PLAIN


def _scales(spec: Specification, values: Array) -> tuple[Scale, ...]:
    """Return the scales to try, on top of any that the options have given."""
    return plain_and_log(values) if spec.box_cox == "auto" else (PLAIN,)


def _idle_note(regressors: Sequence[object], idle: set[int]) -> Notes:
    if not (names := [repr(regressors[k]) for k in sorted(idle)]):
        return ()
    text = (
        f"Dropped the regressors {', '.join(names)}: they do nothing that the level "
        "and the season do not. They have no effect, and predict takes the same X as "
        "fit."
    )
    return (DroppedRegressorWarning(text),)
