"""The members that smooth: a level and a seasonal shape, and a running median."""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._methods.auto.members.running import medians, moving_mean, smoothed
from rollage_sktime._methods.auto.members.seasons import NO_SEASON, Season
from rollage_sktime._methods.auto.members.view import Cases, Member, ViewedSeries
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import saved_as


@saved_as("running_median")
@dataclass(frozen=True, eq=False, slots=True)
class Median(Member):
    """The median of the last ``count`` values in the target's slot of a ``season``."""

    season: Season
    count: int

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        return "median" + f" by {self.season.name}" * (self.season.period > 1)

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        earlier, latest = cases.earlier(self.season), cases.latest(self.season)
        return medians(series.values, earlier, self.count, latest)


@saved_as("running_mean")
@dataclass(frozen=True, eq=False, slots=True)
class Mean(Member):
    """The exponential mean, at some ``rate``, of the target's slot of a ``season``."""

    season: Season
    rate: float

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        by = f" by {self.season.name}" * (self.season.period > 1)
        return f"mean at the rate {self.rate:g}{by}"

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        return self.states(series, cases)[cases.latest(self.season)]

    def states(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return the mean of each time's slot, after that time."""
        return smoothed(series.values, cases.earlier(self.season), self.rate, np.inf)


@saved_as("smoother")
@dataclass(frozen=True, eq=False, slots=True)
class Smoother(Member):
    """Exponential smoothing of a level and of a ``season``'s shape, as Holt-Winters'.

    Each has its rate, and takes a surprise as at most ``clip`` usual ones.
    """

    label: str
    season: Season
    shape_rate: float
    level_rate: float
    clip: float

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        return self.label

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        shape, level = self.states(series, cases)
        return level[cases.origins] + shape[cases.latest(self.season)]

    def states(self, series: ViewedSeries, cases: Cases) -> tuple[Array, Array]:
        """Return the shape of each time's slot, and the level, after each time."""
        settings = cases, self.season, self.shape_rate, self.clip
        return series.shared(_shape, *settings), series.shared(
            _level, *settings, self.level_rate
        )


@saved_as("trend")
@dataclass(frozen=True, eq=False, slots=True)
class Trend(Member):
    """A ``smoother``, with the slope that its level has had over up to ``span`` steps.

    The slope is damped as if ``flat_steps`` without a change had come before.
    """

    label: str
    smoother: Smoother
    span: int
    flat_steps: float

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        return self.label

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        level, origins = self.smoother.states(series, cases)[1], cases.origins
        # A smoothed level stands for the time that is smoothed in the same way.
        times = np.arange(level.size) + 0.0 * series.values
        rate = self.smoother.level_rate
        dated = smoothed(times, cases.earlier(NO_SEASON), rate, np.inf)
        earlier = np.maximum(origins - self.span, (origins + 2) // 3)
        slopes = (level[origins] - level[earlier]) / (
            dated[origins] - dated[earlier] + self.flat_steps
        )
        rise = slopes * (cases.targets - dated[origins])
        return self.smoother.forecasts(series, cases) + rise


def _shape(
    series: ViewedSeries, cases: Cases, season: Season, rate: float, clip: float
) -> Array:
    """Return how far each slot has lately been from the mean of its cycle."""
    if season.period == 1:
        return np.zeros(series.values.size)
    swings = series.values - moving_mean(series.filled, season.period - 1, 0)
    return smoothed(swings, cases.earlier(season), rate, clip)


def _level(
    series: ViewedSeries,
    cases: Cases,
    season: Season,
    shape_rate: float,
    clip: float,
    rate: float,
) -> Array:
    shape = series.shared(_shape, cases, season, shape_rate, clip)
    rest = series.values - shape[cases.earlier(season)]
    return smoothed(rest, cases.earlier(NO_SEASON), rate, clip)
