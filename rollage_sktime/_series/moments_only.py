"""The past of a model whose size does not depend on the length of its series."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import Array, Y, power_of_two
from rollage_sktime._filtering.parameters import SarimaParameters
from rollage_sktime._filtering.state import ForecastFilter
from rollage_sktime._moments.cross_moments import CrossMoments, read_all, read_on
from rollage_sktime._moments.differenced import DifferencedMoments, DifferencedSeries
from rollage_sktime._moments.history import History
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._regression.completion import EXACT
from rollage_sktime._regression.estimate import Notes, SarimaEstimate
from rollage_sktime._saving.format import saved_as
from rollage_sktime._series.past import Past
from rollage_sktime._series.replay import replay, without_missing_regressors
from rollage_sktime.exceptions import ApproximationWarning, NoHistoryError

# Lags kept so that later estimates can choose higher orders than this one.
RESERVE_LAGS = 256
_MAX_RESERVE = 8192
_MAX_WINDOW = 1 << 14
_MAX_SUMS = 1 << 24


@saved_as("moments_only")
@dataclass(frozen=True, eq=False, slots=True)
class MomentsOnly(Past):
    """The moments of the series, and a window of its latest rows."""

    moments: CrossMoments

    @classmethod
    def of(cls, whole: Past, estimate: SarimaEstimate, lags: int) -> Past:
        """Reduce a whole history to moments with at least ``lags`` lags."""
        history, moments, model = whole.history, whole.moments, estimate.model
        lags = _reserve(estimate, history.columns, lags)
        if moments is None or moments.max_lag < lags:
            rows = _filled(history, model, history.first)
            moments = read_all(rows, lags, model.differencing)
        return cls(history, moments.truncated(lags)).kept(estimate, lags, False)

    @property
    def fixed_differencing(self) -> Differencing:
        """That of the moments."""
        return self.moments.differencing

    def differenced(
        self,
        differencing: Differencing,
        model: SarimaParameters | None,
        lags: int,
        threads: int,
    ) -> DifferencedSeries:
        """Return the moments, extended to the last observed row."""
        return DifferencedMoments(self._up_to_date(model) if model else self.moments)

    def revised(self, row: int, rows: Array) -> Past:
        """Take the old rows back out of the moments, if enough of them are held."""
        moments: CrossMoments | None = self.moments
        if (count := self.history.first + self.moments.length - row) > 0:
            moments = self.moments.without_last(count)
        if moments is None:
            raise NoHistoryError(
                f"This update revises a value {self.history.length - row} steps back, "
                "which is too far for a model without its history. Fit again, or use "
                "keep_history=True."
            )
        return MomentsOnly(self.history.replaced(row, rows), moments)

    def kept(self, estimate: SarimaEstimate, lags: int, keep_history: bool) -> Past:
        """Bring the moments up to date, and drop the rows before the window."""
        window = self.history.from_row(window_start(self.history, estimate.model))
        return MomentsOnly(window, self._up_to_date(estimate.model))

    def first_sound_residual(self, model: SarimaParameters) -> int:
        """Skip the rows that the filter needs to forget its start in the window."""
        first = self.history.offset + model.differencing.span
        return first + min(model.factors.memory(1e-3), (self.history.stop - first) // 2)

    def notes(self) -> Notes:
        """Warn if gaps have been filled."""
        text = (
            "Without its history the model is estimated again with gaps filled by "
            "predictions, which is approximate. keep_history=True treats them exactly."
        )
        return (ApproximationWarning(text),) if self.history.gaps else ()

    def _up_to_date(self, model: SarimaParameters) -> CrossMoments:
        unread = self.history.first + self.moments.length
        return read_on(self.moments, _filled(self.history, model, unread))


def window_start(history: History, model: SarimaParameters) -> int:
    """Return the first of the recent rows from which a state can be computed again."""
    window = max(thresholds.MIN_WINDOW, min(model.factors.memory(), _MAX_WINDOW))
    return history.stop - window - model.differencing.span


def _reserve(estimate: SarimaEstimate, columns: int, least: int) -> int:
    factors, report = estimate.model.factors, estimate.report
    order = max(factors.ar.size, report.long_ar_order if report else 0)
    wanted = power_of_two(max(factors.memory(EXACT), 4 * order, RESERVE_LAGS))
    affordable = min(_MAX_RESERVE, _MAX_SUMS // columns**2)
    return max(min(max(wanted, least), affordable), order + factors.ma.size, 8)


def _filled(history: History, model: SarimaParameters, begin: int) -> Iterable[Array]:
    """Return the observed stretch from ``begin``, with gaps filled by predictions."""
    if history.gaps:
        rows = history.rows(begin, history.stop)
        missing = np.isnan(rows[:, Y])
        if missing.any():
            predicted = replay(ForecastFilter(model), history, begin, history.stop)[1]
            rows = without_missing_regressors(rows).copy()
            rows[missing, Y] = predicted.mean[missing]
            return [rows]
    return history.pieces(begin, history.stop)
