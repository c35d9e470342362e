"""Deciding, for each period, between seasonal lags and Fourier terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rollage_sktime._arma.seasons.fourier import FourierTerms
from rollage_sktime._arma.seasons.harmonics import Harmonics, prewhitened
from rollage_sktime._arma.seasons.strength import has_strong_season
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import MAX_PERIOD

# A period up to this length is a lag if it is whole and has two cycles.
_SHORT_PERIOD = 24
# A longer one needs this many cycles, or fewer if it is a multiple of a shorter lag.
_CYCLES_ALONE, _CYCLES_NESTED = 12, 4
_MAX_HARMONICS = 20
# Fourier terms hold at most this many numbers, and take a quarter of the values.
_MAX_CELLS = 2 * 10**7


def lag_periods(periods: Sequence[float], n: int) -> list[int]:
    """Return the periods that are whole, and short enough for ``n`` values."""
    lags: list[int] = []
    for period in periods:
        cycles = (
            _CYCLES_NESTED if any(period % lag == 0 for lag in lags) else _CYCLES_ALONE
        )
        if (
            period == int(period) <= MAX_PERIOD
            and n >= (2 if period <= _SHORT_PERIOD else cycles) * period
        ):
            lags.append(int(period))
    return lags


def plan_seasons(
    values: Array, n: int, periods: Sequence[float], D: Any, has_seasonal_terms: bool
) -> tuple[tuple[tuple[int, int], ...], tuple[FourierTerms, ...]]:
    """Return the differences and the period of each seasonal lag, and Fourier terms.

    ``values`` are the latest of ``n``. ``D`` has an entry for each period, or is one
    for the longest lag. Unless the model ``has_seasonal_terms``, one that is not
    differenced away has Fourier terms too.
    """
    lags = lag_periods(periods, n)
    if isinstance(D, tuple):
        # The user has given each period a factor, which three cycles can estimate.
        wanted = dict(zip(periods, D, strict=True))
        lags = [
            int(p)
            for p in periods
            if p in lags or (p == int(p) <= min(MAX_PERIOD, n / 3))
        ]
    else:
        wanted = dict.fromkeys(lags, D) if D == "auto" else dict.fromkeys(lags[-1:], D)
    seasons = seasonal_differences(values, {lag: wanted.get(lag, 0) for lag in lags})
    covered = [lag for order, lag in seasons if order or has_seasonal_terms]
    rest = [
        p
        for p in periods
        if not any(
            p == lag or (not has_seasonal_terms and lag % p == 0) for lag in covered
        )
    ]
    return seasons, fourier_terms(values, n, rest, covered)


def seasonal_differences(
    values: Array, wanted: dict[int, Any]
) -> tuple[tuple[int, int], ...]:
    """Return the differences at each lag: for "auto", one at the longest strong lag."""
    seasons: list[tuple[int, int]] = []
    for lag, order in reversed(wanted.items()):
        if order == "auto":
            order = int(
                not any(taken for taken, _ in seasons)
                and has_strong_season(values, lag, 1e-14 * np.abs(values).max())
            )
        seasons.insert(0, (order, lag))
    return tuple(seasons)


def fourier_terms(
    values: Array, n: int, periods: Sequence[float], covered: Sequence[float]
) -> tuple[FourierTerms, ...]:
    """Choose each period's harmonics, without those of shorter or ``covered`` ones.

    A period gets none from under a cycle, and three from under two.
    """
    most = max(
        1,
        min(_MAX_HARMONICS, min(n // 8, _MAX_CELLS // (2 * n)) // max(len(periods), 1)),
    )
    found: list[FourierTerms] = []
    for period in periods:
        shorter = [p for p in (*covered, *periods) if p < period]
        harmonics: tuple[int, ...] = ()
        if n < 8 * (len(found) + 1):
            break
        if 2 * period <= values.size:
            harmonics = Harmonics.of(
                prewhitened(values), period, shorter
            ).chosen_by_aic(most)
        elif n >= period:
            harmonics = tuple(range(1, min(most, 3, int(period / 2)) + 1))
        if harmonics:
            found.append(FourierTerms(period, harmonics))
    return tuple(found)
