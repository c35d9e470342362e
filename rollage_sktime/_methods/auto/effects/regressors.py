"""The effect of a regressor, which may bend, come late, and differ by the phase."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rollage_sktime._methods.auto.effects.effects import (
    SEARCH_COST,
    Candidate,
    Parts,
    Path,
    Term,
    table_of,
)
from rollage_sktime._methods.auto.members.running import smoothed
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import EMPTY, Array
from rollage_sktime._runtime.saving.format import saved_as

# An effect goes on by this share of the range that was seen, and is then flat.
_MARGIN = 0.25
# Hinges are at these quantiles, coarsest first.
_KNOTS = np.array([0.5, 0.2, 0.8, 0.05, 0.95, 0.35, 0.65])
_LAGS, _HALF_LIVES, _MOST_HARMONICS = 3, (2.0, 6.0, 18.0, 54.0), 12
# A delayed effect has fewer hinges, and a hinge has fewer sinusoids.
_DELAYED_KNOTS, _FEW_SINUSOIDS = 4, 6
_STRAIGHT = -np.inf


@saved_as("regressor_effect")
@dataclass(frozen=True, eq=False, slots=True)
class RegressorEffect(Term):
    """The effect of the regressor with this ``number``, beside that of its ``centre``.

    It is held between ``low`` and ``high``. A row of the ``table`` has a delay, a knot
    and a harmonic of the ``period``, whose phase is zero at the position ``origin``.
    Its column is max(delayed regressor, knot) times that wave. A positive delay is the
    half-life of a smoothing, and a negative one a lag. A positive harmonic is a cosine,
    and a negative one a sine.
    """

    number: int
    low: float
    centre: float
    high: float
    period: int
    origin: int
    table: Array
    coefficients: Array

    @property
    def is_tied_to_times(self) -> bool:
        """Whether it differs by the phase."""
        return bool(self.table[:, 2].any())

    @property
    def has_lags(self) -> bool:
        """Whether any of it is delayed."""
        return bool(self.table[:, 0].any())

    def parts(self, stretch: Stretch) -> Parts:
        """Yield its one effect."""
        yield self.number, self.coefficients @ self.columns(stretch)

    def estimated(self, coefficients: Array) -> Self:
        """Return it with only the columns that have a coefficient."""
        kept = coefficients != 0
        return replace(self, table=self.table[kept], coefficients=coefficients[kept])

    def columns(self, stretch: Stretch) -> Array:
        """Return each column in each row, (p, n). A gap in the regressor is bridged."""
        given = stretch.regressors[:, self.number].clip(self.low, self.high)
        if not (known := ~np.isnan(given)).any():
            return np.zeros((len(self.table), given.size))
        if not known.all():
            given = np.interp(
                np.arange(given.size), np.flatnonzero(known), given[known]
            )
        delayed = {delay: _delayed(given, delay) for delay in set(self.table[:, 0])}
        found = np.empty((len(self.table), given.size))
        angles = (
            2
            * np.pi
            * (stretch.start - self.origin + np.arange(self.period))
            / self.period
        )
        for row, (delay, knot, harmonic) in zip(found, self.table, strict=True):
            np.maximum(delayed[delay], knot, out=row)
            row -= max(self.centre, knot)
            if harmonic:
                wave = (np.cos if harmonic > 0 else np.sin)(harmonic * angles)
                row *= np.tile(wave, row.size // wave.size + 1)[: row.size]
        return found


def regressor_candidate(
    stretch: Stretch, number: int, period: int, shaped: bool
) -> Candidate:
    """Return a regressor's straight effect, and if ``shaped`` all its other paths."""
    seen = stretch.regressors[~np.isnan(stretch.values), number]
    low, centre, high = np.quantile(seen, [0, 0.5, 1]).tolist()
    # Rain is mostly zero, so the knots are placed among the values that differ.
    others = seen[seen != centre]
    quantiles = np.quantile(others, _KNOTS).tolist() if others.size else []
    # A knot within rounding error of an end would give a slope without limit.
    inside = [k for k in quantiles if min(k - low, high - k) > 1e-6 * (high - low)]
    knots = [_STRAIGHT, *dict.fromkeys(inside)]
    # The risk inflation criterion of Foster and George, which starts from Akaike's.
    cost = 2.0 + 2.0 * np.log(stretch.regressors.shape[1])
    paths = [Path([(0, _STRAIGHT, 0)], cost)]
    if shaped:
        harmonics = range(1, min(period // 2, _MOST_HARMONICS) + 1)
        sinusoids = [each for k in harmonics for each in (k, -k) if 2 * each != -period]
        slow = _HALF_LIVES[2]
        reached = {
            h: _reached(knots[:_DELAYED_KNOTS], _delayed(seen, h)) for h in _HALF_LIVES
        }
        shapes: list[list[Any]] = [
            *([(h, knot, 0) for knot in reached[h]] for h in _HALF_LIVES),
            [(-lag, _STRAIGHT, 0) for lag in range(1, _LAGS + 1)],
            [(0, _STRAIGHT, wave) for wave in sinusoids],
            *(
                [(0, knot, wave) for wave in sinusoids[:_FEW_SINUSOIDS]]
                for knot in knots[1:2]
            ),
            *(
                [(slow, knot, wave) for wave in sinusoids[:_FEW_SINUSOIDS]]
                for knot in knots[:2]
                if knot in reached[slow]
            ),
        ]
        paths = [Path([(0, knot, 0) for knot in knots], cost)]
        paths += [Path(own, SEARCH_COST, refines=True) for own in shapes if own]
    margin, table = _MARGIN * (high - low), table_of(paths)
    term = RegressorEffect(
        number,
        low - margin,
        centre,
        high + margin,
        period,
        stretch.start,
        table,
        EMPTY,
    )
    return Candidate(term, paths, term.columns(stretch))


def _reached(knots: list[float], values: Array) -> list[float]:
    """Return the knots that leave as many values on each side as the outermost do.

    Smoothing narrows the range, and a hinge that is barely reached has any slope.
    """
    low, high = np.quantile(values, [_KNOTS.min(), _KNOTS.max()])
    return [knot for knot in knots if knot == _STRAIGHT or low < knot < high]


def _delayed(values: Array, delay: float) -> Array:
    times = np.arange(values.size)
    if delay <= 0:
        return values[np.maximum(times + int(delay), 0)]
    rate = 1.0 - 0.5 ** (1.0 / delay)
    return smoothed(np.append(np.nan, values), np.append(0, times), rate, np.inf)[1:]
