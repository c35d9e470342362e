"""A horizon resolved for each series, and the frames that answer it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._checks import check_cells
from rollage_sktime._filtering.state import Predictions
from rollage_sktime._input.columns import regressors_at
from rollage_sktime._input.series_table import SeriesTable
from rollage_sktime._input.tidy import from_array, tidy
from rollage_sktime._panel.fitted_panel import FittedPanel
from rollage_sktime._panel.parallel import map_series
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime.exceptions import InputError, NoHistoryError

_BOOTSTRAP_PATHS = 5000


class ResolvedHorizon:
    """Sorted positions to predict at, for some instances of a fitted panel."""

    def __init__(
        self,
        fitted: FittedPanel,
        instances: Sequence[int],
        positions: list[Integers],
        in_sample: bool,
    ) -> None:
        self.fitted, self.instances, self.positions = fitted, instances, positions
        self.width = width = len(fitted.columns)
        self.numbers = [i * width + j for i in instances for j in range(width)]
        self.jobs = [
            (fitted.series[number], positions[k // width])
            for k, number in enumerate(self.numbers)
        ]
        for series, wanted in self.jobs:
            if wanted[0] < series.end and not (
                in_sample and series.history.offset == 0
            ):
                raise NoHistoryError(
                    "This model can not perform in-sample prediction, as it does not "
                    "hold its series. Fit it to the series with keep_history=True."
                )

    @classmethod
    def of(cls, fitted: FittedPanel, fh: Any, in_sample: bool) -> "ResolvedHorizon":
        """Resolve an sktime horizon. A relative one counts from each series' end."""
        values, instances = fh.to_pandas(), range(len(fitted.grids))
        check_cells("The forecasts", len(fitted.series), len(values))
        if fh.is_relative and values.dtype.kind == "i":
            steps = values.to_numpy(dtype=np.int64) - 1
            positions = [steps + fitted.end(i) for i in instances]
        elif fh.is_relative:
            positions = []
            for i, grid in enumerate(fitted.grids):
                last = grid.labels(np.array([fitted.end(i) - 1]))[0]
                labels = pd.Index([last + span for span in values])
                positions.append(grid.locate(labels, "fh"))
        else:
            located = {grid: grid.locate(values, "fh") for grid in set(fitted.grids)}
            positions = [located[grid] for grid in fitted.grids]
        return cls(fitted, instances, positions, in_sample)

    @classmethod
    def of_history(cls, fitted: FittedPanel, in_sample: bool) -> "ResolvedHorizon":
        """Ask for every row that the series hold."""
        firsts = fitted.series[:: len(fitted.columns)]
        positions = [np.arange(series.start, series.end) for series in firsts]
        return cls(fitted, range(len(firsts)), positions, in_sample)

    @classmethod
    def of_table(
        cls, fitted: FittedPanel, table: SeriesTable, in_sample: bool
    ) -> tuple["ResolvedHorizon", pd.DataFrame]:
        """Ask for a table's rows, and return its values in the answer's layout."""
        instances, columns = fitted.match(table)
        positions = [
            fitted.grids[i].locate(table.times(k), "y") for k, i in enumerate(instances)
        ]
        index = fitted.index_at(instances, positions)
        values = pd.DataFrame(
            table.values[:, np.argsort(columns)], index, fitted.columns
        )
        return cls(fitted, instances, positions, in_sample), values

    def frame(self, parts: list[Array], columns: pd.Index) -> pd.DataFrame:
        """Join an array for each series: instances downwards, columns across."""
        across = [np.concatenate(parts[j :: self.width]) for j in range(self.width)]
        index = self.fitted.index_at(self.instances, self.positions)
        return pd.DataFrame(np.column_stack(across), index, columns, copy=False)

    def predictions(self, X: Any) -> list[Predictions]:
        """Return each series' means and variances."""
        return self._map(FittedSeries.predict, self._regressors(X))

    def variances(self) -> list[Array]:
        """Return each series' variances, which do not depend on the regressors."""
        return [
            each.variance
            for each in self._map(FittedSeries.predict, [None] * len(self.jobs))
        ]

    def quantiles(
        self, X: Any, alpha: Sequence[float], seed: int | None
    ) -> list[Array]:
        """Return normal quantiles, or bootstrap ones if a seed is given."""
        z = ndtri(alpha)

        def quantiles(
            series: FittedSeries, positions: Integers, predicted: Predictions
        ) -> Array:
            mean, spread = predicted.mean[:, None], np.sqrt(predicted.variance)[:, None]
            errors = np.where(spread > 0, spread * z, 0.0)
            if seed is not None:
                past = int(positions.searchsorted(series.end))
                errors[:past] = (
                    spread[:past] * series.standard_quantiles(alpha) if past else 0
                )
                if past < positions.size:
                    rng = np.random.default_rng(seed)
                    paths = series.error_paths(
                        positions[past:], _BOOTSTRAP_PATHS, rng, True
                    )
                    errors[past:] = np.quantile(paths, alpha, axis=1).T
            return mean + errors

        return self._map(quantiles, self.predictions(X))

    def paths(
        self, X: Any, n_paths: int, rng: np.random.Generator, bootstrap: bool
    ) -> list[Array]:
        """Return sample paths, independent from series to series."""
        check_cells("The sample paths", sum(len(job[1]) for job in self.jobs), n_paths)

        def paths(
            series: FittedSeries, positions: Integers, predicted: Predictions
        ) -> Array:
            return predicted.mean[:, None] + series.error_paths(
                positions, n_paths, rng, bootstrap
            )

        return self._map(paths, self.predictions(X))

    def _map(self, function: Callable[..., Any], extras: Sequence[Any]) -> list[Any]:
        jobs = [(*job, extra) for job, extra in zip(self.jobs, extras, strict=True)]
        return map_series(function, jobs, lambda k: self.fitted.name(self.numbers[k]))

    def _regressors(self, X: Any) -> Sequence[Array | None]:
        """Return the rows of X that each series needs."""
        names = self.fitted.regressors
        if not names:
            return [None] * len(self.jobs)
        needed = self._map(lambda s, at, _: s.regressors_needed(at), self.numbers)[
            :: self.width
        ]
        if not any(each.size for each in needed):
            return [None] * len(self.jobs)
        asked = [k for k, each in enumerate(needed) if each.size]
        index = self.fitted.index_at(
            [self.instances[k] for k in asked], [needed[k] for k in asked]
        )
        if isinstance(X, np.ndarray):
            X = self._labelled(X, index, needed[0])
        rows = regressors_at(X, names, index)
        parts = np.split(rows, np.cumsum([each.size for each in needed])[:-1])
        return [part for part in parts for _ in range(self.width)]

    def _labelled(
        self, X: np.ndarray, index: pd.Index, needed: Integers
    ) -> pd.DataFrame:
        """Label an array: its rows are those asked for, or the steps from the next."""
        steps = needed - self.fitted.end(0)
        if len(X) != len(index):
            if self.fitted.keys is not None or not 0 <= steps[0] <= steps[-1] < len(X):
                raise InputError(
                    f"X has {len(X)} rows, and the forecast needs {len(index)}, up to "
                    f"{index[-1]}. Pass a row for each, or a labelled DataFrame."
                )
            X = X[steps]
        return tidy(from_array(X.reshape(len(X), -1), index), "X")
