"""Finding the effects in a series, and whether they add or multiply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from rollage_sktime._arma.seasons.fourier import FourierTerms
from rollage_sktime._arma.seasons.holidays import HolidayTerms
from rollage_sktime._methods.auto.effects.effects import Candidate, Effects
from rollage_sktime._methods.auto.effects.known_columns import known_candidate
from rollage_sktime._methods.auto.effects.regression import Regression, regress
from rollage_sktime._methods.auto.effects.regressors import regressor_candidate
from rollage_sktime._methods.auto.effects.special_dates import (
    WIDEST,
    Days,
    calendar_candidate,
)
from rollage_sktime._methods.auto.effects.whitening import robust_innovations
from rollage_sktime._methods.auto.regimes.breaks import Breaks
from rollage_sktime._methods.auto.scales import PLAIN, Scale
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import Array

# Only so many regressors, the strongest, may have a shape, which bounds the memory.
_MOST_SHAPED = 8
# Most effects multiply, so they add only if that is better by so many standard errors.
_CLEARLY = 1.5


class Search(NamedTuple):
    """The seasonal ``lags`` of a series, and the columns that are known to matter."""

    lags: tuple[int, ...]
    holidays: HolidayTerms | None
    fourier: tuple[FourierTerms, ...]

    def effects(
        self, stretch: Stretch, scales: Sequence[Scale]
    ) -> tuple[Effects, set[int]]:
        """Return the effects on the best scale, and the regressors that are idle.

        Those do nothing that the level and the season do not.
        """
        effects, idle = self._on(stretch, scales[-1])
        if len(scales) > 1 and (effects.terms or idle.size):
            adding, idle = self._on(stretch, PLAIN)
            gains = self._absolute_errors(stretch, effects) - self._absolute_errors(
                stretch, adding
            )
            if gains.sum() > _CLEARLY * np.linalg.norm(gains):
                effects = adding
        return effects if effects.terms else Effects(), {*np.flatnonzero(idle).tolist()}

    def _absolute_errors(self, stretch: Stretch, effects: Effects) -> Array:
        """Return each error's size at one step, as if on new values, on their scale.

        Shifts are taken out, or a date could earn its place by covering their errors.
        """
        values = effects.scale.apply(stretch.values)
        rest = values - effects.total(stretch)
        errors = robust_innovations(rest - _shifts(rest, self._lag, WIDEST), self._lag)
        sizes = np.nan_to_num(
            abs(effects.scale.invert(values - errors) - stretch.values)
        )
        return (1.0 + effects.optimism) * sizes

    @property
    def _lag(self) -> int:
        return max(self.lags, default=1)

    def _on(self, stretch: Stretch, scale: Scale) -> tuple[Effects, np.ndarray]:
        """Return the effects on a ``scale``, and which regressors are idle."""
        stretch = stretch.holding(scale.apply(stretch.values))
        values, count = stretch.values, stretch.regressors.shape[1]
        candidates = self._regressors(stretch)
        candidates += [known_candidate(stretch, each, False) for each in self.fourier]
        if self.holidays:
            pooled = self.holidays.holidays.alike
            candidates.append(known_candidate(stretch, self.holidays, pooled))
        fit = regress(values, candidates, self._lag)
        terms, used, idle = fit.terms, fit.used, np.isnan(fit.strengths[:count])
        rest = stretch.holding(values - fit.total)
        if found := calendar_candidate(rest, self._lag, scale == PLAIN, self.holidays):
            days, calendar = found
            if days.values is rest.values:
                fit = _past_shifts(values, [*candidates, calendar], days)
                terms, used = fit.terms, fit.used
            else:  # A day's effect shows in its mean, and not from hour to hour.
                terms = terms + _past_shifts(days.values, [calendar], days).terms
        optimism = 2.0 * used / np.count_nonzero(~np.isnan(values))
        return Effects(scale, tuple(terms), optimism), idle

    def _regressors(self, stretch: Stretch) -> list[Candidate]:
        numbers, period = range(stretch.regressors.shape[1]), min(self.lags, default=1)
        strengths: Array = np.ones(len(numbers))
        if len(numbers) > _MOST_SHAPED:
            straight = [regressor_candidate(stretch, k, period, False) for k in numbers]
            strengths = regress(stretch.values, straight, self._lag).strengths
        shaped = [k for k in np.argsort(-strengths)[:_MOST_SHAPED] if strengths[k] > 0]
        return [regressor_candidate(stretch, k, period, k in shaped) for k in numbers]


def _shifts(values: Array, lag: int, reach: int) -> Array:
    """Return the offsets of the breaks that outlast a ``reach`` or still go on."""
    offsets = Breaks(PLAIN, lag, (), np.inf).levels(values).offsets
    return (
        median_filter(offsets, 2 * reach + 1, mode="nearest")
        if offsets.any()
        else offsets
    )


def _past_shifts(values: Array, candidates: list[Candidate], days: Days) -> Regression:
    """Regress with and without any lasting breaks, and return the better fit.

    Those outlast the widest window, and no date should get their credit.
    A window can fit one outlier exactly, so each coefficient is charged as in BIC.
    """
    reach = WIDEST // int((days.stop - days.first).max())
    shifts = _shifts(days.values, days.lag, reach)
    if not shifts.any():
        return regress(values, candidates, days.lag)
    n = np.count_nonzero(~np.isnan(values))

    def judged(values: Array) -> tuple[float, Regression]:
        fit = regress(values, candidates, days.lag)
        misfit = float(
            np.nansum(np.abs(robust_innovations(values - fit.total, days.lag)))
        )
        return misfit * n ** (fit.used / n), fit

    return min(judged(values), judged(values - shifts), key=lambda pair: pair[0])[1]
