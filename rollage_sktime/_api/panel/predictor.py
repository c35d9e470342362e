"""The frames that answer a horizon: points, quantiles, variances and paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rollage_sktime._api.panel.extrapolation import warn_of_extrapolation
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.forecast_warnings import (
    RUNAWAY_FACTOR,
    warn_of_ended_calendar,
    warn_of_runaways,
    warn_of_stopped,
)
from rollage_sktime._api.panel.forecasts import (
    coupled_paths,
    read_forecasts,
    regressors_for,
)
from rollage_sktime._api.panel.horizon import ResolvedHorizon
from rollage_sktime._api.tables.arrays import tidy_pair, tidy_regressors
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.arima.model import NEAR
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import numerical_work

# From the means and variances (series, steps) of Gaussian forecasts to their answers.
Together = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Predictor:
    """A fitted panel, with the forecaster's parameters that shape its answers.

    ``in_sample`` says that the histories are kept, and ``skips`` that a series which
    lacks regressors has NaN forecasts.
    """

    fitted: FittedPanel
    options: ForecastOptions
    in_sample: bool
    skips: bool
    n_jobs: int | None

    @property
    def is_on_model_scale(self) -> bool:
        """Whether no transform, bound or combination shapes the forecasts."""
        unbounded = self.options.bounds == checks.UNBOUNDED
        store = self.fitted.series
        others = (
            np.flatnonzero(~store.filters.held) if store.filters else range(len(store))
        )
        return unbounded and all(store[k].is_linear for k in others)

    def resolve(self, fh: Any, together: Together | None = None) -> ResolvedHorizon:
        """Return each series' positions for an sktime horizon.

        Series whose filters are in arrays are answered at once, by ``together``.
        """
        horizon = ResolvedHorizon.of(self.fitted, fh, self.in_sample)
        warn_of_ended_calendar(horizon)
        if fh.is_relative:
            warn_of_stopped(horizon)
        plain = (
            self.options.intervals == "normal"
            and self.options.bounds == checks.UNBOUNDED
        )
        if together and plain:
            _answer_together(horizon, together)
        return horizon

    def resolve_for_spread(
        self, fh: Any, together: Together | None = None
    ) -> ResolvedHorizon:
        """Resolve the horizon of an interval, and warn if that will be too narrow."""
        horizon, kind = self.resolve(fh, together), self.options.intervals
        horizon.warn([series.interval_notes(kind) for series, _ in horizon.jobs])
        return horizon

    def read(
        self,
        horizon: ResolvedHorizon,
        X: Any,
        read: Callable[[Any], Array],
        columns: pd.Index | None = None,
        checked: bool = True,
        n_jobs: int | None = 1,
    ) -> pd.DataFrame:
        """Return a frame of what ``read`` takes from each series' distribution."""
        regressors = regressors_for(horizon, X, skips=self.skips)
        parts = read_forecasts(horizon, self.options, regressors, read, n_jobs)
        if checked:
            warn_of_extrapolation(horizon, regressors)
            warn_of_runaways(horizon, parts)
        return horizon.frame(parts, self.fitted.columns if columns is None else columns)

    def points(self, fh: Any, X: Any) -> pd.DataFrame:
        """Return the point forecasts."""
        horizon = self.resolve(fh, lambda mean, _: mean)
        return self.read(horizon, X, attrgetter("point"), n_jobs=self.n_jobs)

    def quantiles(
        self, fh: Any, X: Any, alpha: Sequence[float], columns: pd.Index
    ) -> pd.DataFrame:
        """Return the quantiles, under a column for each variable and probability."""

        def together(mean: Array, variance: Array) -> Array:
            checks.check_cells("The quantiles", mean.size, len(alpha))
            return mean[..., None] + np.sqrt(variance)[..., None] * ndtri(alpha)

        horizon = self.resolve_for_spread(fh, together)
        checks.check_cells("The quantiles", horizon.size, len(alpha))
        read = methodcaller("quantiles", np.array(alpha))
        return self.read(horizon, X, read, columns, n_jobs=self.n_jobs)

    def variances(self, fh: Any, X: Any, cov: bool) -> pd.DataFrame:
        """Return the variances, or with ``cov`` a single series' covariance matrix."""
        horizon, columns = self.resolve_for_spread(fh), self.fitted.columns
        if cov:
            columns = self.fitted.grids[0].labels(horizon.positions[0])
        # Regressors move a variance only through beta's error or the forecast's level.
        free_of_X = self.options.intervals != "adjusted" and self.is_on_model_scale
        regressors = None if free_of_X else regressors_for(horizon, X, skips=self.skips)
        read = methodcaller("covariance" if cov else "variance")
        parts = read_forecasts(horizon, self.options, regressors, read)
        if regressors is not None:
            warn_of_extrapolation(horizon, regressors)
        warn_of_runaways(horizon, [np.sqrt(np.abs(part)) for part in parts])
        return horizon.frame(parts, columns)

    def paths(
        self, fh: Any, X: Any, count: int, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Return a column for each variable and sample path."""
        horizon = self.resolve_for_spread(fh)
        checks.check_cells("The sample paths", horizon.size, count)
        columns = pd.RangeIndex(count, name="path")
        if len(self.fitted.columns) > 1:
            columns = pd.MultiIndex.from_product([self.fitted.columns, columns])
        if self.fitted.independent_paths:
            own = replace(self, options=replace(self.options, calibrated_paths=False))
            return own.read(horizon, X, methodcaller("paths", count, rng), columns)
        if self.fitted.is_single:
            return self.read(horizon, X, methodcaller("paths", count, rng), columns)
        parts = coupled_paths(horizon, self.distributions(horizon, X)[0], count, rng)
        warn_of_runaways(horizon, parts)
        return horizon.frame(parts, columns)

    def distributions(
        self, horizon: ResolvedHorizon, X: Any
    ) -> tuple[list[Any], Sequence[Array | None]]:
        """Return each series' distribution, and the regressors that it was given."""
        regressors = regressors_for(horizon, X, skips=self.skips)
        found = read_forecasts(horizon, self.options, regressors, _itself, self.n_jobs)
        warn_of_extrapolation(horizon, regressors)
        return found, regressors

    def residuals(self, y: Any, X: Any) -> pd.DataFrame:
        """Return ``y``, or else the values that are held, less their predictions."""
        fitted = self.fitted
        if y is None:
            horizon = ResolvedHorizon.of_history(fitted, self.in_sample)
            held = [series.observed() for series, _ in horizon.jobs]
            observed = horizon.frame(held, fitted.columns)
        else:
            y, X = tidy_pair(y, X)
            table = SeriesTable(y)
            horizon, observed = ResolvedHorizon.of_table(fitted, table, self.in_sample)
        unobserved = observed.index[observed.isna().all(axis=1)]
        regressors = regressors_for(horizon, tidy_regressors(X), unobserved)
        means = read_forecasts(horizon, self.options, regressors, attrgetter("point"))
        return observed - horizon.frame(means, fitted.columns)


def _itself(distribution: Any) -> Any:
    return distribution


def _answer_together(horizon: ResolvedHorizon, together: Together) -> None:
    """Answer for the series that filters hold, unless a forecast may have run away."""
    filters, steps = horizon.fitted.series.filters, horizon.steps
    if filters is None or steps is None or steps[-1] >= NEAR:
        return
    numbers = np.flatnonzero(filters.held)
    with numerical_work():
        parts = together(*filters.forecasts(numbers, steps))
        peaks = np.abs(parts).max(axis=tuple(range(1, parts.ndim)))
    calm = peaks <= RUNAWAY_FACTOR * filters.magnitudes[numbers]
    horizon.answered(numbers[calm], parts[calm])
