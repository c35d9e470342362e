"""The parts of a forecast, and the ways to split one that all models share."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rollage_sktime._runtime.arrays import Array


class Kind(IntEnum):
    """The kinds of part, in the order of a table's columns."""

    LEVEL = 0
    SEASON = 1
    REGRESSOR = 2
    CALENDAR = 3
    RECENT_ERRORS = 4


class Part(NamedTuple):
    """A part of some ``kind``. A season's ``number`` is its period."""

    kind: Kind
    number: float = 0


LEVEL, CALENDAR = Part(Kind.LEVEL), Part(Kind.CALENDAR)
RECENT_ERRORS = Part(Kind.RECENT_ERRORS)
# The amount of each part at each position.
Parts = dict[Part, Array]


def add_to(parts: Parts, part: Part, amounts: Array) -> None:
    """Add to a part, which may be new."""
    parts[part] = parts.get(part, 0.0) + amounts


def steps_for_seasons(reach: int, periods: Sequence[float]) -> int:
    """Return how long a path must be to give its seasons for ``reach`` steps."""
    return reach + 2 * round(max(periods, default=0))


def split_seasons(path: Array, periods: Sequence[float]) -> Parts:
    """Split a path into its level and seasons, by centred moving means.

    Each period in turn, shortest first, takes what a mean over it removes. That is
    exact for a line plus fixed seasons. Within half a cycle of either end, a season is
    taken from one cycle further in.
    """
    parts: Parts = {}
    for period in sorted(periods):
        lag, n = round(period), path.size
        sums = np.append(0.0, np.cumsum(path - path[0]))
        means = path[0] + (sums[lag:] - sums[:-lag]) / lag
        means = means if lag % 2 else 0.5 * (means[1:] + means[:-1])
        half, season = lag // 2, np.empty(n)
        season[half : n - half] = path[half : n - half] - means
        season[:half], season[n - half :] = (
            season[lag:][:half],
            season[: n - lag][-half:],
        )
        parts[Part(Kind.SEASON, period)], path = season, path - season
    return {LEVEL: path, **parts}


def through(inverse: Callable[[Array], Array], base: Array, amounts: Parts) -> Parts:
    """Return what some amounts that add to a ``base`` become under an ``inverse`` g.

    With their sum s, each is multiplied by the slope (g(base + s) - g(base)) / s. So
    they add up to the whole change, and their order does not matter.
    """
    total = sum(amounts.values(), np.zeros(base.size))
    least = 1e-7 * (1.0 + np.abs(base))
    total = np.where(np.abs(total) < least, least, total)
    slope = (inverse(base + total) - inverse(base)) / total
    return {part: slope * own for part, own in amounts.items()}
