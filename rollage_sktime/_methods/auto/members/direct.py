"""A direct regression for each band of steps and each time of day.

How much the last hour says of tomorrow depends on the hour: a cold morning says little
of the evening. An autoregression has one answer for all hours, and reaches far steps
only by iterating it. This member has coefficients for each part of the day, which lean
on those of the neighbouring parts and of the whole day.

References
----------
Ramanathan, Engle, Granger, Vahid-Araghi and Brace, *Short-run forecasts of electricity
loads and peaks*, International Journal of Forecasting 13(2), 1997.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollage_sktime._methods.auto.backtest.origins import FOLDS, recency, steps_in_band
from rollage_sktime._methods.auto.members.running import moving_mean
from rollage_sktime._methods.auto.members.seasons import Season
from rollage_sktime._methods.auto.members.smoothers import Mean
from rollage_sktime._methods.auto.members.view import Cases, Member, ViewedSeries
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

_MOST_PARTS, _MOST_TARGETS = 8, 3000
# A part's rows are joined by a mean part's, and at this weight by its neighbours'.
_NEIGHBOURS, _RIDGE = 0.3, 0.01


@saved_as("direct_regression")
@dataclass(frozen=True, eq=False, slots=True)
class DirectRegression(Member):
    """It has ``coefficients`` (bands, parts of the first of the ``seasons``, features).

    The first part starts at the cell ``origin``. Each season's slots are averaged at
    some ``rates``, of which 1 gives a slot's last value.
    """

    seasons: tuple[Season, ...]
    origin: int
    coefficients: Array
    rates: tuple[float, ...] = (1.0, 0.2)

    is_tied_to_times = True
    prior_weight = 4.0  # It draws on all the seasons at once.

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        return f"regression by {self.seasons[0].name}"

    def forecasts(self, series: ViewedSeries, cases: Cases) -> Array:
        """Return each case's forecast."""
        base, features = self._features(series, cases)
        own = self.coefficients[self._band_and_part(cases)]
        return base + np.einsum("ji,ij->i", features, own)

    def fitted(self, series: ViewedSeries, cases: Cases) -> tuple[Self, Array]:
        """Fit to the latest values, and forecast each fold's cases from the others."""
        targets = self._targets(cases.size)
        bands = int(np.log2(cases.steps.max(initial=1)) + 1.5)
        grams = self._grams(series, cases, targets, bands)
        whole = grams.sum(axis=1, keepdims=True)
        found = _solved(np.concatenate([whole - grams, whole], axis=1))
        model = replace(
            self, origin=cases.zero + cases.size, coefficients=found[:, -1].copy()
        )
        base, features = self._features(series, cases)
        band, part = model._band_and_part(cases)
        fold = np.maximum(cases.targets - targets.min(), 0) // targets[0].size
        return model, base + np.einsum("ji,ij->i", features, found[band, fold, part])

    def _targets(self, size: int) -> Integers:
        """Return whole cycles up to the last value, as (folds, parts, times)."""
        period = self.seasons[0].period
        parts = max(k for k in range(1, _MOST_PARTS + 1) if period % k == 0)
        count = min(size - self.seasons[-1].period, _MOST_TARGETS)
        cycles = max(count // (FOLDS * period), 1)
        times = np.arange(size - FOLDS * cycles * period, size)
        by_part = times.reshape(FOLDS, cycles, parts, -1).swapaxes(1, 2)
        return by_part.reshape(FOLDS, parts, -1)

    def _grams(
        self, series: ViewedSeries, cases: Cases, targets: Integers, bands: int
    ) -> Array:
        """Return a Gram matrix for each band, fold and part. Its target is last."""
        times = np.tile(targets.ravel(), bands)
        steps = steps_in_band(np.arange(bands).repeat(targets.size))
        sample = cases.others(np.maximum(times - steps, 0), times)
        base, features = self._features(series, sample)
        rows = np.vstack([features, series.filled[times] - base])
        rows *= np.sqrt(recency(series.values))[times] * (times > steps)
        rows = np.moveaxis(rows.reshape(-1, bands, *targets.shape), 0, 3)
        return rows @ rows.swapaxes(3, 4)

    def _band_and_part(self, cases: Cases) -> tuple[Integers, Integers]:
        (bands, parts, _), period = self.coefficients.shape, self.seasons[0].period
        band = np.minimum(np.log2(cases.steps) + 0.5, bands - 1).astype(np.int64)
        phase = (cases.zero + cases.targets - self.origin) % period
        return band, phase * parts // period

    def _features(self, series: ViewedSeries, cases: Cases) -> tuple[Array, Array]:
        """Return the last day's mean, and the features less that, (features, cases).

        They are the last two values, the means of the last hours and week, what each
        season expects at the target and expected at the origin, and a constant.
        """
        values, day = series.filled, self.seasons[0].period
        base, *means = (moving_mean(values, w - 1, 0) for w in (day, day // 6, 7 * day))
        known, expected = [values, np.append(0.0, values[:-1]), *means], []
        for season in self.seasons:
            earlier = cases.earlier(season)
            for rate in self.rates:
                states = Mean(season, rate).states(series, cases)
                known.append(states[earlier])
                expected.append(states[cases.latest(season)])
        known.append(moving_mean(known[-1], day - 1, 0))
        features = np.empty((len(known) + len(expected) + 1, cases.steps.size))
        np.take(known - base, cases.origins, 1, features[: len(known)], "clip")
        base = base[cases.origins]
        np.subtract(expected, base, out=features[len(known) : -1])
        features[-1] = 1.0
        return base, features


def _solved(grams: Array) -> Array:
    """Return ridge coefficients for Gram matrices (bands, folds, parts, k, k)."""
    beside = np.roll(grams, 1, axis=2) + np.roll(grams, -1, axis=2)
    grams = grams + _NEIGHBOURS * beside + grams.mean(axis=2, keepdims=True)
    diagonal = np.einsum("...ii->...i", grams)
    diagonal += _RIDGE * diagonal + 1e-300
    return np.linalg.solve(grams[..., :-1, :-1], grams[..., :-1, -1:])[..., 0]
