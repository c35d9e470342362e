"""One run of a panel's models, from which a ``Forecast`` and its totals answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rollage_sktime._api.forecasts.grouping import Cells
from rollage_sktime._api.forecasts.joint import JointForecast
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.forecast_warnings import warn_of_runaways
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._api.panel.predictor import Predictor
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._models.forecast.distribution import MissingForecast
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.parts import LEVEL, Kind, Part, Parts
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError


@saved_as("forecast_source")
@dataclass(frozen=True, eq=False)
class Source:
    """A ``panel`` with each instance's ``positions`` and each series' ``regressors``.

    Only the series that are ``known`` have a forecast. The others were skipped.
    """

    panel: FittedPanel
    options: ForecastOptions
    layout: TableLayout
    positions: list[Integers]
    regressors: list[Array | None]
    known: np.ndarray

    @classmethod
    def of(cls, predictor: Predictor, fh: Any, X: Any, layout: TableLayout) -> "Source":
        """Run the models, and give the warnings that a prediction would."""
        horizon, panel = predictor.resolve_for_spread(fh), predictor.fitted
        if any(own[0] < panel.end(i) for i, own in enumerate(horizon.positions)):
            raise InputError(
                "forecast needs a horizon that is all after the cutoff. For times in "
                "the sample, use predict."
            )
        found, regressors = predictor.distributions(horizon, X)
        with numerical_work():
            warn_of_runaways(horizon, [_extremes(each) for each in found])
        known = np.array([not model.is_skipped for model, _ in horizon.jobs])
        source = cls(
            panel, predictor.options, layout, horizon.positions, list(regressors), known
        )
        vars(source)["distributions"] = found
        return source

    @cached_property
    def distributions(self) -> list[Any]:
        """That of each series. A saved forecast makes them again."""
        return self._each(lambda model, *job: model.forecast(self.options, *job))

    @cached_property
    def joint(self) -> JointForecast:
        """The distributions, with a cell for each of their positions."""
        ends, own = np.array(self.panel.series.ends), self._positions
        series = np.arange(ends.size).repeat([each.size for each in own])
        cells = Cells(self.panel, ends, series, np.concatenate(own), self.known[series])
        steps = list(map(np.subtract, own, ends))
        return JointForecast(cells, self.distributions, steps, self.options.seed)

    @cached_property
    def parts(self) -> tuple[list[Any], Array]:
        """The names of the parts, level first, and their amounts (parts, cells)."""
        found: list[Parts] = self._each(lambda model, *job: model.parts(*job))
        coding = self.panel.coding
        kinds = {LEVEL, *(part for own in found if own for part in own)}
        kinds |= {Part(Kind.REGRESSOR, k) for k in range(len(coding.names))}
        names = {part: _name(part, coding.sources) for part in sorted(kinds)}
        ours = {x for part, x in names.items() if part.kind != Kind.REGRESSOR}
        for part, name in names.items():
            if part.kind == Kind.REGRESSOR and name in ours:
                names[part] = f"{name} (regressor)"
        rows = {name: k for k, name in enumerate(dict.fromkeys(names.values()))}
        amounts, low = np.zeros((len(rows), self.joint.cells.series.size)), 0
        for own, positions in zip(found, self._positions, strict=True):
            for part, values in (own or {}).items():
                amounts[rows[names[part]], low : low + positions.size] += values
            low += positions.size
        return list(rows), amounts

    @property
    def _positions(self) -> list[Integers]:
        return [own for own in self.positions for _ in self.panel.columns]

    def _each(self, function: Any) -> list[Any]:
        """Return a function of each known series' model, positions and regressors."""
        numbers, positions = np.flatnonzero(self.known).tolist(), self._positions
        jobs = [
            (self.panel.series[k], positions[k], self.regressors[k]) for k in numbers
        ]
        found = iter(map_series(function, jobs, lambda k: self.panel.name(numbers[k])))
        return [next(found) if known else None for known in self.known]


def _extremes(distribution: Any) -> Array:
    """Return what shows a forecast that has run away, or has no intervals."""
    if isinstance(distribution, MissingForecast):
        return distribution.variance()
    return distribution.point


def _name(part: Part, regressors: Sequence[Any]) -> Any:
    if part.kind == Kind.REGRESSOR:
        return regressors[int(part.number)]
    if part.kind == Kind.SEASON:
        return f"season_{part.number:.5g}"
    return part.kind.name.lower()
