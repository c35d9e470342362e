"""Abrupt changes of level: spikes, outages and shifts.

The members see the series without them. The one that is most in doubt bears on the
forecast, and ``surprise.py`` weighs it. Every threshold is soft, so a change that
barely passes one barely counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rollage_sktime._methods.auto.members.running import less_season
from rollage_sktime._methods.auto.members.seasons import Periods
from rollage_sktime._methods.auto.regimes.surprise import Surprise
from rollage_sktime._methods.auto.scales import PLAIN, Scale
from rollage_sktime._runtime.arrays import Array, Integers, median
from rollage_sktime._runtime.compile.kernels import kernel
from rollage_sktime._runtime.saving.format import saved_as

# A change is as likely to last as not after this many values, or one part in so many of
# the longest lag found: a long weekend, in a week of hours.
_MEDIAN_AGE = 3.0
# A change of so many usual ones is a break, and not noise.
_THRESHOLD = 8.0


class Levels(NamedTuple):
    """Each time's ``offsets`` from the settled level, and any latest ``surprise``."""

    offsets: Array
    surprise: Surprise | None = None


@saved_as("breaks")
@dataclass(frozen=True, eq=False, slots=True)
class Breaks:
    """Changes on a ``scale``, beyond the season of a ``lag`` and the long ``cycles``.

    The ``most`` largest jumps are candidates. A change is the difference of the means
    of up to ``width`` values on each side. It counts from ``threshold`` times the
    median such difference, which for Gaussian values is over five standard deviations.
    Among many large jumps it must be ``exceptional`` times the least candidate.
    """

    scale: Scale
    lag: int
    cycles: tuple[float, ...]
    patience: float
    most: int = 11
    width: int = 16
    threshold: float = _THRESHOLD
    exceptional: float = 2.0

    @classmethod
    def of(
        cls,
        values: Array,
        scales: Sequence[Scale],
        periods: Periods,
        found: Sequence[float],
    ) -> "Breaks":
        """Return those on the plain scale, or toward any logarithm in ``scales``.

        A lag that is only being tried need not fit the season that was ``found``.
        """
        longest = max({*periods.lags} & {*found}, default=1)
        lag = longest if longest > 1 else max(periods.lags, default=1)

        scale = _likeliest(values, scales[1], lag) if len(scales) > 1 else PLAIN
        return cls(scale, lag, periods.cycles, max(_MEDIAN_AGE, longest / _MEDIAN_AGE))

    def levels(self, values: Array) -> Levels:
        """Return the levels of values that have NaN at the gaps."""
        seen, scaled = np.flatnonzero(~np.isnan(values)), self.scale.apply(values)
        if seen.size <= self.most:
            return Levels(np.zeros(values.size))
        rest, jumps, limits = self._candidates(scaled, seen)
        at, sizes = _changes(sums := np.append(0.0, rest.cumsum()), jumps, limits)
        for period in self.cycles if at.size else ():
            sizes = self._not_recurring(sums, seen, at, sizes, period)
        if not (at := at[sizes != 0]).size:
            return Levels(np.zeros(values.size))
        steps = np.append(0.0, sizes[sizes != 0].cumsum())
        levels = steps[at.searchsorted(np.arange(rest.size), "right")]
        last, settled = self._most_in_doubt(levels, at)
        levels = _softened(levels - settled, limits[-1])
        offsets = levels[seen.searchsorted(np.arange(values.size), "right") - 1]
        if not (size := float(levels[-1])):
            return Levels(offsets)
        plausibility = self._plausibility(values[seen], last, size)
        surprise = Surprise(rest, jumps, last, size, plausibility, self.patience)
        return Levels(offsets, surprise)

    def _most_in_doubt(self, levels: Array, at: Integers) -> tuple[int, float]:
        """Return the change that puts the most at stake, and the level if it ends.

        The stake is what is left of it and of the later ones, times the chance that
        this is not for good. A return to the usual level leaves nothing.
        """
        at = at[::-1]  # Of equal stakes, the latest wins.
        usual = np.array([median(levels[:t][-4 * self.width :]) for t in at])
        left = _minmod(levels[-1] - levels[at - 1], levels[-1] - usual)
        k = np.argmax(np.abs(left) / (self.patience**2 + (levels.size - at) ** 2))
        return int(at[k]), float(levels[-1] - left[k])

    def _plausibility(self, values: Array, at: int, size: float) -> float:
        """Return 1, or less for a few values that dwarf all before: likelier a fault.

        In a series that keeps moving, a code such as -999 says little when repeated.
        """
        change = abs(self.scale.moved(values[-1:], np.array(-size))[0] - values[-1])
        moves, age = np.diff(values) != 0, values.size - at
        count = (1 + moves[at:].sum()) / max(moves[:at].mean(), 1 / age)
        reach = min(np.abs(values[:at]).max() / change, 1.0)
        return reach ** (2.0 / np.clip(count, age / self.width, age))

    def _candidates(
        self, scaled: Array, seen: Integers
    ) -> tuple[Array, Integers, Array]:
        """Return the values less season and drift, and the indexes of their jumps.

        The last array has the least change that counts over 1, 2, ... values.
        """
        rest = less_season(scaled, self.lag)[seen]
        sums = np.append(0.0, (rest - rest[0]).cumsum())
        widths = [w for w in (1, self.width // 4, self.width) if 4 * w <= rest.size]
        usual, drift = [], 0.0
        for w in widths:
            changes = (sums[2 * w :] - 2.0 * sums[w:-w] + sums[: -2 * w]) / w
            drift = median(changes) / w
            usual.append(median(np.abs(changes - drift * w)))
        rest = rest - rest[0] - drift * np.arange(rest.size)
        sizes = np.abs(np.diff(rest))
        jumps = np.argpartition(-sizes, self.most - 1)[: self.most]
        # Counts and rounded readings often do not change at all.
        moves, counts = np.abs(np.diff(scaled[seen])), np.arange(1, widths[-1] + 1)
        limits = moves.min(where=moves > 0, initial=1e300) / np.sqrt(counts)
        limits = np.maximum(limits, np.interp(np.log(counts), np.log(widths), usual))
        # A level that wanders would have gone as far by itself.
        limits = np.maximum(limits, limits[-1])
        factor = max(self.threshold, self.exceptional * sizes[jumps[-1]] / limits[0])
        return rest, np.sort(jumps) + 1, factor * limits

    def _not_recurring(
        self, sums: Array, seen: Integers, at: Integers, sizes: Array, period: float
    ) -> Array:
        """Return the sizes, or zero if two thirds came a cycle before or after too."""
        for times in seen[at] - period, seen[at] + period:
            then = seen.searchsorted(times).clip(1, seen.size - 1)
            change = np.array(
                [_change(sums, t, t, seen.size - t, self.width)[0] for t in then]
            )
            change *= (seen[0] < times) & (times < seen[-1])
            sizes = _minmod(sizes, 2.0 * sizes - 3.0 * change)
        return sizes


def _likeliest(values: Array, log: Scale, lag: int) -> Scale:
    """Return a scale between the plain one and the ``log``, by the evidence for each.

    The jumps' Laplace likelihoods give the logarithm a probability. Its origin then
    recedes until only that share of a change is in proportion to the values.
    """
    seen = ~np.isnan(values)
    logs, mean = log.apply(values), float(values[seen].mean())

    def misfit(scaled: Array) -> float:
        jumps = np.abs(np.diff(less_season(scaled, lag)[seen]))
        # A break's size would speak for the scale that shrinks it.
        most = _THRESHOLD * jumps.sum() / seen.sum()
        return np.log(np.minimum(jumps, most).sum() + 1e-300)

    evidence = seen.sum() * (misfit(values) - misfit(logs) - logs[seen].mean())
    share = float(expit(evidence))
    # A far origin would cost digits, and change nothing else.
    return replace(log, low=mean - (mean - log.low) / share) if share > 1e-3 else PLAIN


def _minmod(first: Array, second: Array) -> Array:
    """Return the one that is nearer to zero, or zero if their signs differ."""
    return np.clip(first, np.minimum(second, 0.0), np.maximum(second, 0.0))


def _softened(sizes: Array, limit: float) -> Array:
    """Return zero for sizes within a ``limit``, and nearly all of those well beyond."""
    return sizes * (1.0 - (limit / np.maximum(np.abs(sizes), limit)) ** 4)


@kernel
def _change(
    sums: Array, t: int, before: int, after: int, width: int
) -> tuple[float, float]:
    """Return the difference of the means on each side of ``t``, and their distance."""
    low, high = min(before, width), min(after, width)
    change = (sums[t + high] - sums[t]) / high - (sums[t] - sums[t - low]) / low
    return change, 0.5 * (low + high)


@kernel
def _changes(sums: Array, jumps: Integers, limits: Array) -> tuple[Integers, Array]:
    """Return the jumps that start a new level, and the softened size of each change.

    ``sums`` are the cumulative sums of the values, from zero. No mean reaches past a
    neighbouring jump, and the weakest jump is dropped until all pass their ``limits``.
    Beyond the slopes on both sides, half of a change must come in one step, and two
    thirds in a quarter of the width. Half must last four times the width.
    """
    at, sizes, count = jumps.copy(), np.zeros(jumps.size), jumps.size
    while count:
        weakest, least = 0, np.inf
        for k in range(count):
            t = at[k]
            before = t - (at[k - 1] if k else 0)
            after = (at[k + 1] if k + 1 < count else sums.size - 1) - t
            size, far = _change(sums, t, before, after, limits.size)
            near, close = _change(sums, t, before, after, max(limits.size // 4, 1))
            # A ramp's change grows with the width, and is nothing at the jump itself.
            sudden = near - (size - near) * close / max(far - close, 1.0)
            lasting = _change(sums, t, before, after, 4 * limits.size)[0]
            step = _change(sums, t, 1, 1, 1)[0]
            into = _change(sums, t - 2, 1, 1, 1)[0] if t > 2 else 0.0
            out = _change(sums, t + 2, 1, 1, 1)[0] if t + 3 < sums.size else 0.0
            steps = 2.0 * (step - into), 2.0 * (step - out)
            for bound in (*steps, 1.5 * sudden, 2.0 * lasting):
                size = min(max(size, min(bound, 0.0)), max(bound, 0.0))
            ratio = abs(size) / limits[min(before, after, limits.size) - 1]
            sizes[k] = size * (1.0 - max(ratio, 1.0) ** -4.0)
            if ratio < least:
                weakest, least = k, ratio
        if least > 1.0:
            break
        count -= 1
        for k in range(weakest, count):
            at[k] = at[k + 1]
    return at[:count], sizes[:count]
