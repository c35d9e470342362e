"""Quantiles from a model's own errors at past origins, step by step.

Past errors are standardised by the model's standard deviation at their step, and by a
volatility factor for the season and the recent errors. Then::

    quantile(alpha) = point + sd * volatility * (that of the standardised errors)

Errors from nearby origins overlap, so of N errors at step h only m = N / h count as
independent. The smaller m is, the more their quantiles are shrunk toward Student's.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri, stdtrit

from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._arma.process.polynomials import recurse
from rollage_sktime._models.forecast.copula import (
    copula_paths,
    joint_errors,
    linear_scores,
    quantiles_at_scores,
)
from rollage_sktime._models.forecast.distribution import NormalForecast
from rollage_sktime._models.forecast.original_scale import QuantileForecast
from rollage_sktime._models.forecast.past_origins import PastOrigins, count_targets
from rollage_sktime._models.forecast.persistence import cases_for, with_past_persistence
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

# From the models' past origins, sorted steps and some targets, to a row for each step
# of the errors, divided by the models' standard deviations.
PastErrors = Callable[[Sequence[PastOrigins], Integers, Integers], Array]

# Prior sample sizes, in independent errors: for the model's own standard deviation, and
# for Student's shape.
_PRIOR_COUNT_SCALE, _PRIOR_COUNT_SHAPE = 4.0, 20.0
# Steps beyond this share of the values take the errors of the last one within it.
_MAX_STEP_SHARE = 1 / 3
# Errors at this many targets show a step's quantiles. It is no divisor of their number,
# so that they fall on every phase of a season.
_MAX_SAMPLED_TARGETS = 1500
# A phase has its own scale from this many cycles, shrunk toward 1 with this prior
# sample size.
_LEAST_CYCLES, _PRIOR_COUNT_PHASE = 8, 10.0
# The latest errors have this half-life, and this weight beside the long run's.
_HALF_LIFE, _WEIGHT_OF_LATEST = 50.0, 0.7


class ErrorSamples:
    """Standardised ``errors`` (steps, targets), with NaN where there is none.

    ``independent`` (steps,) is the effective sample size m of each row.
    """

    def __init__(self, errors: Array, independent: Array) -> None:
        seen = np.isfinite(errors)
        errors, self._independent = np.where(seen, errors, 0.0), independent[:, None]
        squares = (errors**2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        self._scale = np.sqrt(
            (independent * squares + _PRIOR_COUNT_SCALE)
            / (independent + _PRIOR_COUNT_SCALE)
        )[:, None]
        # Each side keeps half of the probability, so the forecast stays the median.
        # One that has no errors mirrors the other.
        self._sides = []
        for side in (-errors, errors):
            side = np.where((side > 0).any(axis=1, keepdims=True), side, np.abs(side))
            sizes = np.sort(np.pad(np.maximum(side, 0.0), ((0, 0), (1, 0))), axis=1)
            self._sides.append((sizes, np.count_nonzero(sizes, axis=1)[:, None]))

    def quantiles(self, alpha: Array) -> Array:
        """Return the next error's quantiles, of shape (steps, probabilities).

        They mix the empirical quantiles, taken on each side of zero, with Student's::

            s^2 = (m * mean square + 4) / (m + 4)
            quantile = (m * empirical + 20 s t(alpha; m + 4)) / (m + 20)
        """
        independent, inside = self._independent, (alpha > 0) & (alpha < 1)
        student = stdtrit(independent + _PRIOR_COUNT_SCALE, alpha)
        smooth = self._scale * np.where(inside, student, ndtri(alpha))
        # The next of m errors is beyond all the others with a chance of 1 / (m + 1).
        levels = np.abs(2.0 * alpha - 1.0) * (1.0 + 1.0 / np.maximum(independent, 1.0))
        below, above = (
            _interpolated_quantiles(*side, np.minimum(levels, 1.0))
            for side in self._sides
        )
        weight = independent / (independent + _PRIOR_COUNT_SHAPE)
        return weight * np.where(alpha < 0.5, -below, above) + (1.0 - weight) * smooth


def _interpolated_quantiles(sizes: Array, counts: Integers, levels: Array) -> Array:
    """Return each row's quantiles at ``levels`` (steps, probabilities).

    A row of ``sizes`` is sorted: zeros, then its ``counts`` positive values. Level 0
    gives zero and level 1 the largest, with linear interpolation between.
    """
    last = sizes.shape[1] - 1
    places = last - (1.0 - levels) * counts
    low = places.astype(np.int64)
    lower, upper = (
        np.take_along_axis(sizes, at, axis=1) for at in (low, np.minimum(low + 1, last))
    )
    return lower + (places - low) * (upper - lower)


def _errors_of_one(past: Sequence[PastOrigins], steps: Integers, at: Integers) -> Array:
    mean, spread = past[0].forecasts(steps, at)
    return (past[0].values[at] - mean) / spread


class BacktestForecast(QuantileForecast):
    """A ``point`` and the models' sd ``spread``, calibrated by their past errors."""

    def __init__(
        self,
        models: Sequence[FittedArima],
        periods: Sequence[float],
        positions: Integers,
        point: Array,
        spread: Array,
        past_errors: PastErrors,
        calibrated_paths: bool,
    ) -> None:
        self._calibrated_paths = calibrated_paths
        self._models, self._periods, self._positions = models, periods, positions
        self._point, self._spread, self._past_errors = point, spread, past_errors

    @classmethod
    def of(
        cls,
        series: FittedArima,
        positions: Integers,
        regressors: Array | None,
        calibrated_paths: bool,
    ) -> BacktestForecast:
        """Return that of one model, on its own scale."""
        normal = NormalForecast(series, positions, regressors)
        spread = np.sqrt(normal.variance())
        return cls(
            [series],
            series.periods,
            positions,
            normal.point,
            spread,
            _errors_of_one,
            calibrated_paths,
        )

    @property
    def point(self) -> Array:
        """The models' forecasts, which stay the medians."""
        return self._point

    def quantiles(self, alpha: Array) -> Array:
        """Return a column for each probability."""
        samples, rows, factors = self._correction
        spread, standard = (self._spread * factors)[:, None], samples.quantiles(alpha)
        return self._point[:, None] + np.where(spread > 0, spread * standard[rows], 0.0)

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths that have these quantiles, and errors that last as before."""
        models, positions = self._models, self._positions
        if not self._calibrated_paths:
            return copula_paths(self.quantiles, models, positions, count, rng, shocks)
        steps = models[0].steps_from_last_value(positions)
        check_cells("The sample paths", steps[-1] + 1, count)
        scores = linear_scores(self._psi(int(steps[-1]) + 1), steps, count, rng, shocks)
        return quantiles_at_scores(self.quantiles, scores)

    def past_errors(self, count: int) -> Array:
        """Return the mean of the models'."""
        return joint_errors(self._models, count)

    def _psi(self, reach: int) -> Array:
        """Return the models' median response to a shock, fitted to the past errors."""
        models, count = self._models, count_targets(self._models)
        own = [ForecastFilter(x.estimate.model).psi_weights(reach) for x in models]
        psi, (steps, targets) = np.median(own, axis=0), cases_for(reach, count)
        if not steps.size:
            return psi
        past = [PastOrigins(model, count) for model in models]
        errors = self._past_errors(past, steps[:, 0], np.arange(count))
        return with_past_persistence(psi, count, np.take_along_axis(errors, targets, 1))

    @cached_property
    def _correction(self) -> tuple[ErrorSamples, Integers, Array]:
        """The errors by step, the row that each position reads, and its volatility."""
        first, count = self._models[0], count_targets(self._models)
        future = self._positions - (first.start + first.history.stop) + count
        max_step = max(1, int(_MAX_STEP_SHARE * count))
        steps, rows = np.unique(
            (future - count + 1).clip(1, max_step), return_inverse=True
        )
        if count == 0:
            return ErrorSamples(np.zeros((1, 0)), np.zeros(1)), rows, np.ones(rows.size)
        targets = (
            np.linspace(0, count - 1, min(count, _MAX_SAMPLED_TARGETS))
            .round()
            .astype(np.int64)
        )
        check_cells("The past errors", steps.size * len(self._models), targets.size)
        past = [PastOrigins(model, count) for model in self._models]
        latest = self._past_errors(past, np.ones(1, np.int64), np.arange(count))[0]
        volatility = Volatility(latest, self._periods)
        psi = ForecastFilter(first.estimate.model).psi_weights(int(steps[-1]))
        errors = self._past_errors(past, steps, targets) / volatility.factors(
            psi, steps[:, None], targets - steps[:, None] + 1, targets
        )
        samples = ErrorSamples(errors, np.count_nonzero(np.isfinite(latest)) / steps)
        return samples, rows, volatility.factors(psi, steps[rows], future, future)


class Volatility:
    """Seasonal and recent volatility relative to the mean, from one-step ``errors``.

    ``errors`` is (N,), with NaN at gaps. With a = |error| / mean |error|::

        s[phase] = (sum of a at that phase + 10) / (their number + 10)
        x[t + 1] = decay x[t] + (1 - decay) (a[t] / s[phase of t] - 1)

    The exponentially weighted mean x starts at 0, and only decays at a gap.
    """

    def __init__(self, errors: Array, periods: Sequence[float]) -> None:
        seen = np.isfinite(errors)
        sizes = np.where(seen, np.abs(errors), 0.0)
        mean = sizes.sum() / max(np.count_nonzero(seen), 1)
        sizes = sizes / mean if mean > 0 else seen.astype(np.float64)
        fitting = (p for p in periods if p == int(p) <= errors.size / _LEAST_CYCLES)
        period = int(next(fitting, 1))
        phases = np.arange(errors.size) % period
        totals, counts = (np.bincount(phases, x, period) for x in (sizes, seen))
        self._by_phase = (totals + _PRIOR_COUNT_PHASE) / (counts + _PRIOR_COUNT_PHASE)
        decay = 0.5 ** (1.0 / _HALF_LIFE)
        excess = np.append(
            0.0, (1.0 - decay) * seen * (sizes / self._by_phase[phases] - 1)
        )
        recurse(np.array([decay]), excess)
        self._by_origin = 1.0 + _WEIGHT_OF_LATEST * excess

    def factors(
        self, psi: Array, steps: Integers, origins: Integers, targets: Integers
    ) -> Array:
        """Return the volatility of the errors at ``targets`` t, ``steps`` h ahead.

        With sums over the ``psi`` weights j < h, it is::

            (1 + 0.7 x[origin]) sqrt(sum(psi[j]^2 s[t - j]^2) / sum(psi[j]^2))

        ``origins`` count the errors known by then. The last three arguments broadcast.
        """
        period, weights = self._by_phase.size, psi[:, None] ** 2
        earlier = (np.arange(period) - np.arange(psi.size)[:, None]) % period
        shares = np.cumsum(weights * self._by_phase[earlier] ** 2, axis=0)
        shares /= np.cumsum(weights, axis=0)
        latest = self._by_origin[origins.clip(0, self._by_origin.size - 1)]
        return latest * np.sqrt(shares)[steps - 1, targets % period]
