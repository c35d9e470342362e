"""A fitted series, and what it predicts.

Positions count steps on the series' time grid; row 0 of the history is at ``start``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollage_sktime._checks import MAX_HORIZON, check_cells
from rollage_sktime._compile import Array, Integers
from rollage_sktime._filtering.paths import error_covariance, error_paths
from rollage_sktime._filtering.state import Filter, State
from rollage_sktime._fitting.estimate import Estimate
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.history import History
from rollage_sktime._saved import saved_as
from rollage_sktime.exceptions import InputError

# Bootstrap shocks are drawn from this many of the latest residuals.
_BOOTSTRAP_POOL = 5000


@saved_as("fitted_series")
@dataclass(frozen=True, eq=False, slots=True)
class FittedSeries:
    """An estimate with the data it came from. Updating makes a new one.

    ``moments`` cover the history's observed rows from the first, possibly not to
    the last. ``stale`` says that data have arrived since the estimate was made.
    """

    start: int
    estimate: Estimate
    state: State
    history: History
    moments: CrossMoments | None
    stale: bool = False

    @property
    def end(self) -> int:
        """The position after the last row, which is that of the first forecast."""
        return self.start + self.history.length

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return the positions whose regressors a prediction must be given."""
        past, future = self._split(positions)
        if future.size and self.estimate.model.presample is not None:
            future = np.arange(future[-1] + 1)
        if past.size:
            rows = self.history.rows(past[0], past[-1] + 1)[past - past[0], 1:]
            past = past[np.isnan(rows).any(axis=1)]
        return np.concatenate([past + self.start, future + self.end])

    def predict(self, positions: Integers, regressors: Array | None) -> Array:
        """Return the mean and the variance at each of the sorted ``positions``.

        ``regressors`` has a row for each of :meth:`regressors_needed`. In-sample
        predictions are one step ahead.
        """
        model = self.estimate.model
        engine = Filter(model)
        past, future = self._split(positions)
        needed = (
            positions[:0] if regressors is None else self.regressors_needed(positions)
        )
        known = int(needed.searchsorted(self.end))
        parts = []
        if past.size:
            output = replay(engine, self.history, past[0], past[-1] + 1)[1]
            if known and regressors is not None:
                at = needed[:known] - self.start - past[0]
                output[at, 0] += regressors[:known] @ model.beta
            parts.append(output[past - past[0]])
        if future.size:
            check_cells("The regressors", future[-1] + 1, self.history.columns)
            rows = np.zeros((future[-1] + 1, self.history.columns))
            rows[:, 0] = np.nan
            if regressors is not None:
                rows[needed[known:] - self.end, 1:] = regressors[known:]
            output = engine.forecast(self.state, rows)
            if model.drift_variance:
                output[:, 1] += engine.drift_error(len(rows)) ** 2
            if self.state.excess.size and self.history.missing == self.history.first:
                # With an MA root near the circle, a short series can fix one season
                # better than the one before. Intervals are kept from narrowing.
                output[:, 1] = np.maximum.accumulate(output[:, 1])
            parts.append(output[future])
        result = parts[0] if len(parts) == 1 else np.concatenate(parts)
        result[:, 1] *= model.sigma2
        return result

    def covariance(self, positions: Integers) -> Array:
        """Return the covariance matrix of the errors at future positions."""
        steps = self._future(positions, "A covariance")
        check_cells("The covariance's factor", steps.size, steps[-1] + 1)
        return error_covariance(Filter(self.estimate.model), self.state, steps)

    def error_paths(
        self,
        positions: Integers,
        n_paths: int,
        rng: np.random.Generator,
        bootstrap: bool,
    ) -> Array:
        """Draw errors at future positions: a row for each, a column for each path."""
        steps = self._future(positions, "A sample path")
        check_cells("The sample paths", steps[-1] + 1, n_paths)
        pool = self._shocks() if bootstrap else None
        engine, shape = Filter(self.estimate.model), (steps[-1] + 1, n_paths)
        return error_paths(engine, self.state, shape, rng, pool)[steps]

    def standard_quantiles(self, alpha: Sequence[float]) -> Array:
        """Return quantiles of the bootstrap's shocks, in noise standard deviations."""
        sigma = np.sqrt(self.estimate.model.sigma2)
        return np.quantile(self._shocks(), alpha) / (sigma or np.inf)

    def residuals(self, count: int) -> Array:
        """Return up to ``count`` of the last one-step errors, scaled to one variance.

        They run to the end of the history, with NaN where a value is missing.
        """
        history, model = self.history, self.estimate.model
        earliest = max(history.first, history.offset) + model.differencing.span
        if not history.complete:
            earliest += min(model.factors.memory(1e-3), (history.stop - earliest) // 2)
        begin = max(earliest, history.stop - count)
        output = replay(Filter(model), history, begin, history.length)[1]
        errors = history.rows(begin, history.length)[:, 0] - output[:, 0]
        return errors / np.sqrt(output[:, 1])

    def _shocks(self) -> Array:
        """Return the latest residuals, centred, for the bootstrap to draw from."""
        residuals = self.residuals(_BOOTSTRAP_POOL)
        residuals = residuals[~np.isnan(residuals)]
        if self.estimate.model.sigma2 == 0 or residuals.size == 0:
            return np.zeros(1)
        return residuals - residuals.mean()

    def _split(self, positions: Integers) -> tuple[Integers, Integers]:
        """Return the history rows, and the steps from 0, that positions stand for."""
        if positions[0] < self.start:
            raise InputError(
                f"The horizon reaches {self.start - positions[0]} steps before the "
                "series starts. Ask for times from its first on."
            )
        if positions[-1] - self.end >= MAX_HORIZON:
            raise InputError(
                f"The horizon reaches {positions[-1] - self.end + 1:,} steps ahead, "
                f"and the limit is {MAX_HORIZON:,}. Ask for a shorter one."
            )
        cut = positions.searchsorted(self.end)
        return positions[:cut] - self.start, positions[cut:] - self.end

    def _future(self, positions: Integers, what: str) -> Integers:
        past, future = self._split(positions)
        if past.size:
            raise InputError(f"{what} needs a horizon that is all after the cutoff.")
        return future


def replay(
    engine: Filter, history: History, begin: int, end: int
) -> tuple[State, Array]:
    """Return the state at row ``end``, and one-step output for rows from ``begin``.

    Filtering starts only as far back as the model remembers, unless a gap is there.
    """
    model = engine.model
    start = begin - max(1, model.factors.memory() + model.differencing.span)
    exact = start < max(history.first, history.offset) or (
        history.gaps > 0 and bool(np.isnan(history.rows(start, begin)[:, 0]).any())
    )
    exact = exact or begin > history.stop
    stop = end
    if exact:
        start = history.offset
        # The start-up rows must all be there, whatever is asked for.
        least = max(start, history.first) + engine.full_ar.size + 1
        stop = max(end, min(least, history.length))
    state, output = engine.run(
        without_missing_regressors(history.rows(start, stop)), exact=exact
    )
    return state, output[begin - start : end - start]


def without_missing_regressors(rows: Array) -> Array:
    """Zero the regressors of rows where any is missing, as their values are too."""
    if rows.shape[1] == 1:
        return rows
    rows = rows.copy()
    rows[np.isnan(rows[:, 1:]).any(axis=1), 1:] = 0.0
    return rows
