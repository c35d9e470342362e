"""A model's linear part: its intercept and regressors, and the errors they leave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rollage_sktime._compile import EMPTY, Array, Integers
from rollage_sktime._filtering.likelihood import LikelihoodData
from rollage_sktime._fitting.gaps import expected_lag_sums
from rollage_sktime._linalg import solve_gram
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._moments.products import lagged_products
from rollage_sktime._moments.sample import Sample, interpolate
from rollage_sktime._process.polynomials import impulse_response
from rollage_sktime.exceptions import DroppedRegressorWarning

# A column that the others explain but for this share of its variance is collinear.
_COLLINEAR = 1e-10
# Errors with less than this share of the series' variance are lost in its moments.
_CANCELLATION = 1e-9
_MAX_FILLED = 10**7
_NO_MIDDLE = np.zeros((0, 0, 0))
_NO_COLUMNS: Integers = np.zeros(0, np.int64)


class Design:
    """A sample, the regressors kept from it, and first estimates of their effects.

    ``weights`` is 1 for the series and minus beta for the regressors, so the errors
    are ``(differenced rows - centre) @ weights``. Beta is by least squares unless
    given.
    """

    def __init__(
        self,
        sample: Sample,
        intercept: bool,
        kept: Integers = _NO_COLUMNS,
        beta: Array | None = None,
    ) -> None:
        self.sample, self.intercept, self.kept = sample, intercept, kept
        self.n = sample.n
        self.centre = sample.mean if intercept else 0.0 * sample.mean
        products = _second_moments(sample, intercept)
        self.weights = np.zeros(len(products))
        self.weights[0] = 1.0
        self.variance = self.total_variance = float(products[0, 0])
        if kept.size:
            if beta is None:
                beta = solve_gram(products[np.ix_(kept, kept)], products[kept, 0], 0.0)
            self.weights[kept] = -beta
            self.variance = float(self.weights @ products @ self.weights)
            if self._cancels():
                self.variance = float(np.nanmean(self._errors() ** 2))
        self.settled = True
        self._sums: LagSums | None = None

    @property
    def is_exact(self) -> bool:
        """Whether the linear part leaves nothing but rounding error."""
        floor = self.sample.resolution[0]
        if self.kept.size:
            floor = (
                self.sample.resolution @ self.weights**2 + 1e-24 * self.total_variance
            )
        return bool(self.variance <= floor)

    def lag_sums(self, max_lag: int) -> LagSums:
        """Return the errors' lag sums, to ``max_lag`` or as far as they can be had."""
        max_lag = min(max_lag, self.sample.max_lag)
        if self._sums is None or self._sums.max_lag < max_lag:
            if (moments := self._moments(max_lag)) is not None:
                edges = (moments.edges() - self.centre) @ self.weights
                sums = moments.sums @ self.weights @ self.weights
                self._sums = LagSums(self.n, sums, edges)
            elif self.sample.has_gaps:
                self._sums, self.settled = expected_lag_sums(self._errors(), max_lag)
            else:
                self._sums = LagSums.of(self._errors(), max_lag)
        return self._sums.truncated(max_lag)

    def likelihood_data(self, memory: int) -> LikelihoodData:
        """Return the errors, the regressors and the intercept, as columns.

        The result is exact for models that forget their past within ``memory`` lags.
        """
        moments = self._moments(max(memory, 8))
        if moments is None:
            return self._from_rows()
        edges = moments.edges() - self.centre
        middle = self.n - len(edges)
        total, sums = lagged_products(edges, 0, 0.0 * self.centre, moments.max_lag)
        to_columns = np.eye(self.weights.size)[:, [0, *self.kept]]
        to_columns[:, 0] = self.weights
        beyond = to_columns.T @ (moments.sums - sums) @ to_columns
        if self.intercept:
            beyond = np.pad(beyond, ((0, 0), (0, 1), (0, 1)), constant_values=middle)
            beyond[:, -1, :-1] = beyond[:, :-1, -1] = (
                moments.total - total
            ) @ to_columns
        values = self._columns(edges, 1.0)
        return LikelihoodData(values, EMPTY, False, beyond, middle, EMPTY, False)

    def arimax_data(self) -> LikelihoodData:
        """Return columns in which the regressors are undifferenced inputs.

        Column 0 is the series itself, so this design's beta must be zero.
        """
        data, rows = self._from_rows(), self.sample.rows
        inputs = rows[len(rows) - len(data.values) :, self.kept]
        level = self.presample()[self.kept - 1]
        data.values[:, 1 : 1 + level.size] = inputs - self.intercept * level
        return data._replace(presample=level * (not self.intercept))

    def presample(self) -> Array:
        """Return the level that ARIMAX regressors are given before the series."""
        return self.sample.rows[:, 1:].mean(axis=0)

    def _cancels(self) -> bool:
        small = self.variance < _CANCELLATION * self.total_variance
        return small and self.sample.history.complete

    def _moments(self, max_lag: int) -> CrossMoments | None:
        moments = None if self._cancels() else self.sample.moments(max_lag)
        return moments.about(self.centre) if moments else None

    def _errors(self) -> Array:
        centred = self.sample.differenced - self.centre
        return centred @ self.weights if self.kept.size else centred[:, 0].copy()

    def _from_rows(self) -> LikelihoodData:
        sample, delta = self.sample, self.sample.differencing.coef
        gaps = sample.history.gaps
        if 0 < 4 * gaps < sample.differencing.sp and gaps * self.n < _MAX_FILLED:
            return self._with_gaps_filled()
        if sample.has_gaps and delta.size:
            # The column whose differences are all one.
            ones = np.zeros(len(sample.rows))
            ones[delta.size :] = impulse_response(delta, EMPTY, ones.size).cumsum()[
                : ones.size - delta.size
            ]
            centred = sample.rows - sample.rows[0] - ones[:, None] * self.centre
            values = self._columns(centred, ones)
        else:
            values, delta = self._columns(sample.differenced - self.centre, 1.0), EMPTY
        return LikelihoodData(
            values, delta, sample.has_gaps, _NO_MIDDLE, 0, EMPTY, False
        )

    def _with_gaps_filled(self) -> LikelihoodData:
        """Give each gap a column, which costs less than a long state's covariance."""
        rows, differencing = self.sample.rows, self.sample.differencing
        missing = np.flatnonzero(np.isnan(rows[:, 0]))
        pulses = np.equal.outer(np.arange(len(rows)), missing).astype(np.float64)
        filled = self._columns(differencing.apply(interpolate(rows)) - self.centre, 1.0)
        values = np.hstack([filled, differencing.apply(pulses)])
        return LikelihoodData(
            values, EMPTY, False, _NO_MIDDLE, 0, EMPTY, False, missing.size
        )

    def _columns(self, centred: Array, ones: Array | float) -> Array:
        values = np.empty((len(centred), 1 + self.kept.size + self.intercept))
        if self.kept.size:
            values[:, 0] = centred @ self.weights
            values[:, 1 : 1 + self.kept.size] = centred[:, self.kept]
        else:
            values[:, 0] = centred[:, 0]
        if self.intercept:
            values[:, -1] = ones
        return values


def _second_moments(sample: Sample, centred: bool) -> Array:
    if centred:
        return sample.covariance
    return sample.covariance + sample.mean[:, None] * sample.mean


def independent_regressors(sample: Sample, intercept: bool) -> Integers:
    """Return the columns that the intercept and earlier columns do not explain."""
    if sample.mean.size == 1:
        return _NO_COLUMNS
    products = _second_moments(sample, intercept)
    left = products.copy()
    kept = []
    for j in range(1, len(products)):
        if left[j, j] > max(_COLLINEAR * products[j, j], sample.resolution[j]):
            kept.append(j)
            left[j:, j:] -= np.outer(left[j:, j] / left[j, j], left[j, j:])
    return np.array(kept, dtype=np.int64)


def dropped_note(
    names: Sequence[Any], kept: Integers
) -> tuple[DroppedRegressorWarning, ...]:
    """Return a warning that names the regressors left out, if there are any."""
    if kept.size == len(names):
        return ()
    dropped = ", ".join(repr(x) for j, x in enumerate(names, 1) if j not in kept)
    return (
        DroppedRegressorWarning(
            f"Dropped the regressors {dropped}: they are constant or collinear with "
            "the others, once any differences are taken. Their beta_ is 0, and "
            "predict takes the same X as fit."
        ),
    )
