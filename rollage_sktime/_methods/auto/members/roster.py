"""Which members a new fit has, with their constants. A saved model keeps its own."""

from collections.abc import Sequence
from dataclasses import replace

from rollage_sktime._methods.auto.members.autoregression import Autoregression
from rollage_sktime._methods.auto.members.base_models import BaseModelSpec
from rollage_sktime._methods.auto.members.cycles import LongCycle
from rollage_sktime._methods.auto.members.direct import DirectRegression
from rollage_sktime._methods.auto.members.neighbours import NearestNeighbours
from rollage_sktime._methods.auto.members.seasons import Season, lags_of
from rollage_sktime._methods.auto.members.smoothers import Mean, Median, Smoother, Trend
from rollage_sktime._methods.auto.members.view import Member, View
from rollage_sktime._methods.auto.scales import PLAIN, Scale
from rollage_sktime._runtime.arrays import EMPTY

# The rates at which a smoother's shape and its level follow.
_SPEEDS = {"fast": (0.25, 0.4), "slow": (0.06, 0.025)}
_MEDIAN_OF, _CLIP, _MARGIN = 9, 1.5, 0.3
# Each trend's level has a rate, and its slope a span. Flat steps damp a short series'.
_TRENDS, _FLAT_STEPS = {"trend": (0.025, 200), "recent trend": (0.25, 40)}, 2.0
# The neighbours and the direct regression need so many cycles, and the regression a
# cycle as long as a day of hours. Neighbours match on about a sixth of a cycle.
_MANY_CYCLES, _DIRECT_LAG, _PARTS_COMPARED = 20, 24, 6
# The members read so many values, or so many of the longest lag's cycles.
_READ, _CYCLES_READ = 6000, 8
# The chance of a zero is followed at these rates: over time, and within a slot.
_CHANCE_RATES, _CHANCE_SLOT_RATES = (0.7, 0.15, 0.03), (0.4, 0.05)


def members_for_sizes(
    scales: Sequence[Scale],
    seasons: tuple[Season, ...],
    cycles: Sequence[float],
    n: int,
) -> BaseModelSpec:
    """Return the members for a series of ``n`` values."""
    smoothers = [_smoother(season, speed) for season in seasons for speed in _SPEEDS]
    members = (
        Autoregression.of(lags_of(seasons), min(n, _read(seasons))),
        *(Median(season, _MEDIAN_OF) for season in seasons),
        *smoothers,
        *(
            Trend(name, replace(smoothers[-1], level_rate=rate), span, _FLAT_STEPS)
            for name, (rate, span) in _TRENDS.items()
        ),
    )
    views = _views(members, scales, tuple(map(LongCycle, cycles)))
    if seasons[1:] and (day := seasons[1].period) <= n / _MANY_CYCLES:
        rate = 1.0 / (1.0 + day / _PARTS_COMPARED)
        costly: list[Member] = [
            NearestNeighbours(seasons[1], day, False, rate),
            NearestNeighbours(seasons[1:3][-1], day, True, rate),
        ]
        if day >= _DIRECT_LAG:
            costly.append(DirectRegression(seasons[1:], 0, EMPTY))
        # They cost as much as a whole view, so only the last without cycles has them.
        last = max(k for k, view in enumerate(views) if not view.cycles)
        views[last] = replace(views[last], members=(*members, *costly))
    return BaseModelSpec(tuple(views), seasons, _read(seasons))


def members_for_chances(
    seasons: tuple[Season, ...], cycles: Sequence[float]
) -> BaseModelSpec:
    """Return the members for the series that is 0 at a zero and 1 elsewhere."""
    members = tuple(
        Mean(season, rate)
        for season in seasons
        for rate in (_CHANCE_SLOT_RATES if season.period > 1 else _CHANCE_RATES)
    )
    own = tuple(LongCycle(period, of_chances=True) for period in cycles)
    return BaseModelSpec(tuple(_views(members, [PLAIN], own)), seasons, _read(seasons))


def _views(
    members: tuple[Member, ...], scales: Sequence[Scale], cycles: tuple[LongCycle, ...]
) -> list[View]:
    return [
        View(scale, own, members, _MARGIN)
        for scale in scales
        for own in dict.fromkeys([(), cycles])
    ]


def _read(seasons: Sequence[Season]) -> int:
    return max(_READ, _CYCLES_READ * seasons[-1].period)


def _smoother(season: Season, speed: str) -> Smoother:
    name = f"{speed} level" + f" + {speed} shape by {season.name}" * (season.period > 1)
    return Smoother(name, season, *_SPEEDS[speed], _CLIP)
