"""The parts of the automatic forecast, from forecasts that leave some of them out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.seasons.fourier import FourierTerms
from rollage_sktime._methods.auto.combined import CombinedForecast
from rollage_sktime._methods.auto.effects.effects import Effects, Term
from rollage_sktime._methods.auto.effects.known_columns import KnownColumns
from rollage_sktime._methods.auto.forecast import reaching
from rollage_sktime._methods.auto.members.seasons import lags_of
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._models.forecast.parts import (
    CALENDAR,
    RECENT_ERRORS,
    Kind,
    Part,
    Parts,
    add_to,
    split_seasons,
    steps_for_seasons,
    through,
)
from rollage_sktime._runtime.arrays import Array, Integers

if TYPE_CHECKING:
    from rollage_sktime._methods.auto.model import FittedAuto

# The errors at this many of the last steps are recent, in whole cycles of a season.
_RECENT = 12


def auto_parts(
    series: FittedAuto, positions: Integers, regressors: Array | None
) -> Parts:
    """Return the parts at future positions.

    The forecast without effects, less what the recent errors carry on, is split into
    the level and the seasons. The effects share the rest.
    """
    read, fixed = (
        series.read(),
        {_fourier_period(x) for x in series.adjustment.effects.terms},
    )
    periods = [period for period in series.periods if period not in fixed]
    # A long cycle, such as a year of weeks, is no longer recent.
    cycle = min({*lags_of(series.members.seasons)} & {*periods}, default=1)
    recent, first = cycle * -(-_RECENT // cycle), read.start + read.values.size
    steps = positions - first
    length = max(steps_for_seasons(int(steps[-1]) + 1, periods), 3 * recent)
    ends, needed = (first, first + length - 1), series.regressors_needed(positions)
    stretch = reaching(series, read, ends, needed, regressors)
    plain = replace(stretch, effects_end=first)
    path = _centres(series, plain, first + np.arange(length))
    carried = _carried_on(series, plain, path, recent)
    own = split_seasons(path - carried, periods) | {RECENT_ERRORS: carried}
    parts = {part: amounts[steps] for part, amounts in own.items()}
    for part, amounts in _effects(series, stretch, positions, path[steps]).items():
        add_to(parts, part, amounts)
    return parts


def _centres(series: FittedAuto, stretch: Stretch, positions: Integers) -> Array:
    """Return the median size times its chance, since a median of zeros would jump."""
    return CombinedForecast(series, stretch, positions).centre_and_spread()[0]


def _carried_on(
    series: FittedAuto, stretch: Stretch, path: Array, recent: int
) -> Array:
    """Return the part of a ``path`` that the ``recent`` values add, and that dies out.

    What they add in the third such span of steps is taken to last, as level or season.
    """
    carried, values = np.zeros(path.size), stretch.values.copy()
    known = values.size - path.size
    values[max(known - recent, 0) :] = np.nan
    if np.count_nonzero(np.abs(values) > 0) >= recent:
        positions = stretch.start + known + np.arange(3 * recent)
        added = path[: 3 * recent] - _centres(
            series, stretch.holding(values), positions
        )
        carried[: 3 * recent] = added - np.tile(added[-recent:], 3)
    return carried


def _effects(
    series: FittedAuto, stretch: Stretch, positions: Integers, base: Array
) -> Parts:
    """Return what each effect does to a ``base``, by its size and the chance of any."""
    adjustment, rows = series.adjustment, positions - stretch.start
    usual = np.nanmean(np.abs(series.zeros.sizes(stretch.values)))
    sizes = np.where(base == 0, usual, base)
    parts = _amounts(adjustment.effects, stretch, rows)
    own = adjustment.scale.apply(sizes)
    parts = through(lambda x: adjustment.undone(own, x), 0.0 * own, parts)
    if occurrence := series.zeros.occurrence:
        for part, amounts in _amounts(
            occurrence.adjustment.effects, stretch, rows
        ).items():
            add_to(parts, part, amounts * sizes)
    if not parts:
        return parts
    # A size and a chance multiply, and the chance is clipped. The parts share the miss.
    miss = _centres(series, stretch, positions) - base - sum(parts.values())
    total = sum(np.abs(amounts) for amounts in parts.values())
    miss /= np.where(total > 0, total, np.inf)
    return {part: amounts + miss * np.abs(amounts) for part, amounts in parts.items()}


def _amounts(effects: Effects, stretch: Stretch, rows: Integers) -> Parts:
    parts: Parts = {}
    for term in effects.terms:
        for part, amounts in _parts_of(term, stretch):
            add_to(parts, part, amounts[rows])
    return parts


def _parts_of(term: Term, stretch: Stretch) -> Iterator[tuple[Part, Array]]:
    period = _fourier_period(term)
    other = Part(Kind.SEASON, period) if period else CALENDAR
    for key, amounts in term.parts(stretch):
        yield Part(Kind.REGRESSOR, key) if isinstance(key, int) else other, amounts


def _fourier_period(term: Term) -> float | None:
    if isinstance(term, KnownColumns) and isinstance(term.columns, FourierTerms):
        return term.columns.period
    return None
