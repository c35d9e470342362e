"""The automatic forecaster fitted to one series."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._methods.auto.adjustment import Adjustment
from rollage_sktime._methods.auto.backtest.combination import Combination
from rollage_sktime._methods.auto.effects.effects import Term
from rollage_sktime._methods.auto.fit import fit_auto
from rollage_sktime._methods.auto.forecast import AutoForecast
from rollage_sktime._methods.auto.members.arima import ArimaMember
from rollage_sktime._methods.auto.members.base_models import BaseModelSpec
from rollage_sktime._methods.auto.parts import auto_parts
from rollage_sktime._methods.auto.regimes.breaks import Breaks
from rollage_sktime._methods.auto.regimes.zeros import Zeros
from rollage_sktime._methods.auto.scales import PLAIN, plain_and_log
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.parts import Parts
from rollage_sktime._models.outliers.record import Outliers
from rollage_sktime._models.specification import Specification
from rollage_sktime._models.window import WindowedModel, window_start
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Integers, Y
from rollage_sktime._runtime.saving.format import saved_as

# So many extreme values in a row are a shift and no outliers, as in every forecaster.
_SHIFT = 3
# So many values give a standard deviation to within about an eighth.
_ENOUGH = 30


class LatestRun(NamedTuple):
    """A ``run`` of values with their usual ones, and its ``chance`` of going on."""

    run: Outliers
    chance: float


@saved_as("auto_series")
@dataclass(frozen=True, eq=False, slots=True)
class FittedAuto(WindowedModel):
    """A series with all that was estimated on it.

    The stages and the members keep no state: a forecast runs them over the latest rows
    again. If it ``lists_surprise``, a doubtful last value is among its outliers. A
    series that was ``constant`` when it was fitted has no estimate worth keeping, until
    enough of its values differ from that.
    """

    regressors: tuple[str, ...]
    zeros: Zeros
    adjustment: Adjustment
    breaks: Breaks | None
    lists_surprise: bool
    members: BaseModelSpec
    combination: Combination
    arima: ArimaMember | None
    warnings: Notes
    constant: float | None = field(default=None, kw_only=True)

    forecast_is_costly: ClassVar[bool] = True
    knows_easter: ClassVar[bool] = True

    @classmethod
    def _fit(
        cls,
        spec: Specification,
        start: int,
        history: History,
        calendar: Timeline,
        earlier: Any,
    ) -> Self:
        return cls(**fit_auto(spec, start, history, calendar)).stored(spec)

    def _update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Self:
        self.adjustment.scale.apply(rows[:, Y])  # This refuses what it cannot take.
        return self.taking_in(spec, start, rows)[0].stored(spec)

    def _refit(self, spec: Specification, history: History) -> Self:
        fitted = WindowedModel._refit(self, spec, history)
        if self.constant is None:
            return fitted
        values = fitted.read().values
        few = np.count_nonzero(np.abs(values - self.constant) > 0) < _ENOUGH
        return replace(fitted, constant=self.constant) if few else fitted

    def _apply(self, spec: Specification, start: int, history: History) -> Self:
        model = self.on_rows(spec, start, history)
        self.adjustment.scale.apply(model.observed())
        return model.stored(spec)

    def _forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        return AutoForecast(options, self, positions, regressors)

    def parts(self, positions: Integers, regressors: Array | None) -> Parts:
        """Return what a forecast of future positions is made of."""
        return auto_parts(self, positions, regressors)

    @property
    def variance_is_unidentified(self) -> bool:
        """Whether that is so of the ensemble, which a very short series leans on."""
        exact = self.arima and self.arima.ensemble.variance_is_unidentified
        occurrence = self.zeros.occurrence  # Zeros among other values are noise too.
        return bool(exact and not (occurrence and occurrence.share < 1))

    @property
    def is_outgrown(self) -> bool:
        """Whether new values leave the constant, or the domain of its logarithm."""
        history = self.history
        news = self.observed(max(history.length - self.unestimated, history.offset))
        if self.constant is not None:
            return bool((np.abs(news - self.constant) > 0).any())
        if self.members.views[-1].scale == PLAIN or not (news < 0).any():
            return False
        return plain_and_log(self.read().values) == (PLAIN,)

    @property
    def transform(self) -> BoxCox | None:
        """The transform that the user asked for."""
        scale = self.adjustment.scale
        return scale if isinstance(scale, BoxCox) else None

    @property
    def notes(self) -> Notes:
        """The warnings of the fit."""
        return (*self.outliers.notes, *self.warnings)

    @property
    def is_tied_to_times(self) -> bool:
        """Whether anything that was estimated counts along the series' own labels."""
        return bool(
            self.adjustment.clock
            or any(term.is_tied_to_times for term in self._terms)
            or any(m.is_tied_to_times for v in self.members.views for m in v.members)
            or any(np.ptp(season.back) for season in self.members.seasons)
            or (self.arima and self.arima.ensemble.is_tied_to_times)
        )

    @property
    def has_regressor_lags(self) -> bool:
        """Whether any regressor's effect is delayed."""
        return any(term.has_lags for term in self._terms)

    @property
    def date_names(self) -> tuple[str, ...]:
        """The names of the special dates that were found."""
        return tuple(dict.fromkeys(n for term in self._terms for n in term.date_names))

    @property
    def _terms(self) -> tuple[Term, ...]:
        terms, occurrence = self.adjustment.effects.terms, self.zeros.occurrence
        return terms + (occurrence.adjustment.effects.terms if occurrence else ())

    @property
    def listed_outliers(self) -> Outliers:
        """The outliers, and a last value or two whose level will likely pass."""
        found = self.surprise() if self.lists_surprise else None
        if found and found.chance < 0.5 and found.run.positions.size < _SHIFT:
            return self.outliers.joined(found.run)
        return self.outliers

    def surprise(self) -> LatestRun | None:
        """Return the values since any latest abrupt change of level."""
        if not self.breaks:
            return None
        stretch = self.read()
        sizes = self.zeros.sizes(stretch.values)
        adjusted = self.adjustment.applied(stretch.holding(sizes))
        if not (found := self.breaks.levels(adjusted.values).surprise):
            return None
        rows = np.flatnonzero(~np.isnan(sizes))[found.at - found.values.size :]
        values = adjusted.values[adjusted.cells[rows] - adjusted.start]
        usual = self.breaks.scale.moved(values, np.array(-found.size))
        usual = self.adjustment.undone(usual, adjusted.effects[rows])
        run = Outliers(stretch.start + rows, sizes[rows], usual)
        return LatestRun(run, float(found.chances(np.ones(1, np.int64))[0]))

    def read(self) -> Stretch:
        """Return the latest rows, which a forecast reads."""
        return self.read_from(self.history, 0)

    def read_from(self, history: History, offset: int) -> Stretch:
        """Return the rows that it reads of a ``history`` from the row ``offset``."""
        rows = history.rows(begin := window_start(history, self.window), history.stop)
        start = self.start + offset + begin
        stretch = Stretch(self.calendar, start, rows[:, Y], rows[:, REGRESSORS])
        return stretch.between(self.zeros.first_row(rows[:, Y]), len(rows))

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return the positions whose regressors a prediction must be given."""
        if self.has_regressor_lags:
            positions = np.union1d(positions, np.arange(self.end, positions[-1]))
        return positions[np.isnan(self.regressors_at(positions)).any(axis=1)]

    def regressors_at(self, positions: Integers) -> Array:
        """Return those that are held at sorted positions, and NaN for the others."""
        inside = self.split(positions)[0]
        found = np.full((positions.size, len(self.regressors)), np.nan)
        if inside.size and self.regressors:
            rows = self.history.rows(inside[0], inside[-1] + 1)
            found[: inside.size] = rows[inside - inside[0], REGRESSORS]
        return found
