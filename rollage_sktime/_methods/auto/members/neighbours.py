"""Nearest neighbours, or analogues: what followed on days that began like this one.

The other members are linear in the past, so they cannot tell that a quiet morning
foretells a quiet day of another shape. This one is a kernel regression on the target's
slot in earlier cycles. It has no parameters to fit.

References
----------
Lorenz, *Atmospheric predictability as revealed by naturally occurring analogues*,
Journal of the Atmospheric Sciences 26(4), 1969.
"""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._methods.auto.members.seasons import Season
from rollage_sktime._methods.auto.members.view import Cases, Member, ViewedSeries
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import kernel
from rollage_sktime._runtime.saving.format import saved_as

# After this many times 1 / rate steps, a value's weight is below rounding error.
_MEMORY = 36.0


@saved_as("nearest_neighbours")
@dataclass(frozen=True, eq=False, slots=True)
class NearestNeighbours(Member):
    """The values in the target's slot of a ``season``, up to ``count`` periods back.

    The one k periods back weighs d_k^-6, where d_k is the distance
    between the values before the origin and those k periods earlier. That is a mean
    absolute difference, smoothed at the ``rate``. If they are ``moved`` to today's
    level, the smoothed difference is taken out of the distance and added to the value.
    """

    season: Season
    period: int
    moved: bool
    rate: float
    count: int = 60

    prior_weight = 3.0  # The smoothers are many, and much alike.

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        level = " at this level" * self.moved
        return f"nearest neighbours{level} by {self.season.name}"

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        order, found = cases.origins.argsort(), np.empty(cases.origins.size)
        latest, earlier = cases.latest(self.season)[order], cases.earlier(self.season)
        origins, targets = cases.origins[order], cases.targets[order]
        settings = self.period, float(self.moved), self.rate, self.count
        found[order] = _forecasts(
            series.filled, origins, targets, latest, earlier, *settings
        )
        return found


@kernel
def _forecasts(
    values: Array,
    origins: Integers,
    targets: Integers,
    latest: Integers,
    earlier: Integers,
    period: int,
    moved: float,
    rate: float,
    count: int,
) -> Array:
    """Return forecasts from sorted ``origins``. With no neighbour, a slot repeats."""
    gaps, distances = np.zeros(count + 1), np.zeros(count + 1)
    outcomes, weights = np.zeros(count), np.zeros(count)
    found, t = np.empty(origins.size), 0
    for i in range(origins.size):
        t = max(t, origins[i] - int(_MEMORY / rate))
        while t < origins[i]:
            t += 1
            for k in range(1, min(count, (t - 1) // period) + 1):
                difference = values[t] - values[t - k * period]
                # Both averages start from their first value.
                own = 1.0 if t - k * period == 1 else rate
                gaps[k] += own * (moved * difference - gaps[k])
                distances[k] += own * (abs(difference - gaps[k]) - distances[k])
        size, then = 0, latest[i]
        reach = min(count * period, int(t - 1.0 / rate))
        while 0 < then >= targets[i] - reach:
            k = (targets[i] - then) // period
            outcomes[size] = values[then] + gaps[k]
            weights[size] = distances[k] + 1e-300
            size, then = size + 1, earlier[then]
        found[i] = _centre(outcomes, weights, size) if size else values[latest[i]]
    return found


@kernel
def _centre(outcomes: Array, distances: Array, size: int) -> float:
    """Return the first outcomes' weighted mean, after one step toward their median.

    This turns their ``distances`` into weights.
    """
    nearest, total, mean, spread = np.inf, 0.0, 0.0, 0.0
    for j in range(size):
        nearest = min(nearest, distances[j])
    for j in range(size):
        cube = (nearest / distances[j]) ** 3
        distances[j] = cube * cube
        total, mean = total + distances[j], mean + distances[j] * outcomes[j]
    mean /= total
    for j in range(size):
        spread += distances[j] * abs(outcomes[j] - mean) / total
    total, move = 0.0, 0.0
    for j in range(size):
        weight = distances[j] / (max(abs(outcomes[j] - mean), spread / 3.0) + 1e-300)
        total, move = total + weight, move + weight * (outcomes[j] - mean)
    return mean + move / total
