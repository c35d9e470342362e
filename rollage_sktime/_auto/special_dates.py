"""Finding the days that stand out whenever they recur, such as Christmas.

Each day is scored by the rank of its residual, so that no single wild day can make a
date special. A special day moves the level, and may also look like a Sunday. The
second part is what makes a holiday matter less when it falls on the weekend.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._auto.baseline import Baseline, robust_weights
from rollage_sktime._auto.date_kinds import KINDS, WELL_KNOWN, kinds_of
from rollage_sktime._saving.format import saved_as
from rollage_sktime._seasons.timeline import SECONDS_A_DAY, weekday

# The normal scores that make a kind of day special, and one that is well known.
_SIGNIFICANT, _SIGNIFICANT_IF_KNOWN = 3.4, 1.8
# Among a thousand kinds some rank high by chance, so their size must score this much
# more, in standard deviations.
_BEYOND_NOISE = 1.4
_LEAST_DAYS, _MOST_KINDS, _MOST_SLOTS = 56, 60, 48
# Unless its weekends show otherwise, a day that moves as a Sunday does, and less than
# twice as far, is taken for a day off. That counts as this many days of evidence.
_LIKE_SUNDAY, _PRIOR_DAYS = 2.0, 0.05
# A day that was seen only once keeps this share of its effect.
_SEEN_ONCE = 0.8


@saved_as("special_dates")
@dataclass(frozen=True, eq=False, slots=True)
class SpecialDates:
    """For each of the ``kinds`` of day, the ``amounts`` of the two ``shapes``.

    A shape has a value for each weekday and each slot of the day.
    """

    kinds: Integers
    amounts: Array
    shapes: Array

    def parts(self, seconds: Integers) -> Array:
        """Return the effect of each kind, at some times of the local clock."""
        days, rows = np.unique(seconds // SECONDS_A_DAY, return_inverse=True)
        applies = (kinds_of(days)[:, :, None] == self.kinds).any(axis=0)[rows]
        shapes = self.shapes[_cells(seconds, len(self.shapes) // 7)]
        return applies * (shapes @ self.amounts.T)


def find_special_dates(
    values: Array, seconds: Integers, lag: int, slots: int, adds: bool
) -> SpecialDates | None:
    """Return those of the values that are not NaN, with a day in so many ``slots``.

    An effect that ``adds`` to the values follows their usual shape within the day.
    """
    seen, slots = ~np.isnan(values), min(slots, _MOST_SLOTS)
    days, rows = np.unique(seconds[seen] // SECONDS_A_DAY, return_inverse=True)
    if days.size < _LEAST_DAYS:
        return None
    weights, column = seen * 1.0, np.where(seen, values, 0.0)[:, None]
    for _ in range(2):
        residuals = Baseline(weights, lag).removed_from(column)[:, 0]
        weights = robust_weights(residuals, seen)
    residuals, cells, counts = (
        residuals[seen],
        _cells(seconds[seen], slots),
        np.bincount(rows),
    )
    daily = np.bincount(rows, residuals) / counts
    ranked, scores = np.sort(daily), ndtri((np.arange(days.size) + 0.5) / days.size)
    if not ranked[-1] - ranked[0] > 1e-9 * np.abs(column).max():
        return None
    # Days that tie share their scores.
    ranked, same = np.unique(ranked, return_inverse=True)
    scores = np.bincount(same, scores) / np.bincount(same)
    kinds = kinds_of(days)
    needed = np.full(KINDS, _SIGNIFICANT)
    needed[WELL_KNOWN], needed[0] = _SIGNIFICANT_IF_KNOWN, np.inf
    occurrences = np.bincount(kinds.ravel(), minlength=KINDS)
    needed[(occurrences < 2) & (needed == _SIGNIFICANT)] = np.inf
    shapes = _shapes(values[seen], cells, slots, adds)
    found, amounts, noise = [], [], np.median(np.abs(daily)) / ndtri(0.75)
    for _ in range(_MOST_KINDS):
        own = np.tile(np.interp(daily, ranked, scores), len(kinds))
        evidence = np.abs(np.bincount(kinds.ravel(), own, KINDS))
        evidence /= np.sqrt(np.maximum(occurrences, 1))
        kind = int(np.argmax(evidence - needed))
        if evidence[kind] < needed[kind]:
            break
        its_days = (kinds == kind).any(axis=0)
        bound, needed[kind] = _BEYOND_NOISE * needed[kind] * noise, np.inf
        if abs(daily[its_days].sum()) < bound * np.sqrt(occurrences[kind]):
            continue
        at = np.flatnonzero(its_days[rows])
        design = shapes[cells[at]]
        amount = _amounts(design, residuals[at], occurrences[kind])
        if occurrences[kind] < 2:
            amount *= _SEEN_ONCE
        residuals[at] -= design @ amount
        daily -= np.bincount(rows[at], design @ amount, days.size) / counts
        found.append(kind)
        amounts.append(amount)
    return SpecialDates(np.array(found), np.array(amounts), shapes) if found else None


def _amounts(shapes: Array, residuals: Array, days: int) -> Array:
    """Return a change of level, and a share of the way to a Sunday."""
    (levels, both), (_, sundays) = shapes.T @ shapes + 1e-300
    on_level, on_sunday = shapes.T @ residuals
    alone, weight = on_sunday / sundays, _PRIOR_DAYS * sundays / days
    prior = min(alone, 1.0) if 0.0 < alone < _LIKE_SUNDAY else 0.0
    share = on_sunday - both * on_level / levels + weight * prior
    share = np.clip(share / (sundays - both**2 / levels + weight), 0.0, 1.0)
    return np.array([(on_level - share * both) / levels, share])


def _cells(seconds: Integers, slots: int) -> Integers:
    days, within = np.divmod(seconds, SECONDS_A_DAY)
    return weekday(days) * slots + within * slots // SECONDS_A_DAY


def _shapes(values: Array, cells: Integers, slots: int, adds: bool) -> Array:
    """Return a column for a change of level, and one for the way to a Sunday."""
    counts = np.bincount(cells, minlength=7 * slots).reshape(7, slots)
    usual = np.bincount(cells, values, counts.size).reshape(7, slots) / counts
    level = np.ones((7, slots))
    if adds and slots > 1:
        level = np.nan_to_num(np.abs(usual))
    return np.column_stack([level.ravel(), np.nan_to_num(usual[6] - usual).ravel()])
