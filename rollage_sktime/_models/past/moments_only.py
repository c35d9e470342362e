"""The past of a model whose size does not depend on the length of its series."""

from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.differenced import (
    DifferencedSeries,
)
from rollage_sktime._arma.moments.discounted import HALF_LIVES_READ, DiscountedMoments
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.moments.sinusoids import Sinusoids
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.regression.completion import EXACT
from rollage_sktime._arma.regression.discounted import Moments, series_of
from rollage_sktime._arma.regression.estimate import SarimaEstimate
from rollage_sktime._models.gaps import imputed
from rollage_sktime._models.past.fingerprint import Fingerprint
from rollage_sktime._models.past.past import Past
from rollage_sktime._runtime.arrays import Array, Integers, Y, power_of_two
from rollage_sktime._runtime.saving.format import register_decoder, saved_as
from rollage_sktime.exceptions import (
    ApproximationWarning,
    NoHistoryError,
    RollageWarning,
)

# Lags kept so that later estimates can choose higher orders than this one.
RESERVE_LAGS = 256
_MAX_RESERVE = 8192
# The values that are kept, so that they can be revised.
_MIN_WINDOW, _MAX_WINDOW = 512, 1 << 14
# With a larger share filled, the model is not estimated again.
_MAX_SHARE_FILLED = 1 / 2
_MAX_SUMS = 1 << 24
# A long gap has no information, so it is shortened to the model's memory, or to this.
_MIN_SHORTENED_GAP = 64
_REMEDY = "Fit again, with keep_history=True if that is to be possible later."


@saved_as("moments_only")
@dataclass(frozen=True, eq=False, slots=True)
class MomentsOnly(Past):
    """A window of the latest rows, and moments of the differenced rows before it.

    The moments end at row ``unread``, so later rows can be revised without touching
    them. ``filled`` counts their rows that stand for gaps.
    """

    moments: Moments  # type: ignore[assignment]
    differencing: Differencing
    unread: int
    filled: int
    dropped: Fingerprint

    @classmethod
    def of(cls, whole: Past, estimate: SarimaEstimate, lags: int) -> Past:
        """Reduce a whole history to moments with at least ``lags`` lags."""
        history, moments, model = whole.history, whole.moments, estimate.model
        lags, differencing = (
            _lags_to_keep(estimate, history.columns, lags),
            model.differencing,
        )
        if estimate.half_life:
            past = cls.discounting(history, differencing, estimate.half_life, lags)
            return past.kept(estimate, lags, False)
        unread = window_start(history, model)
        if (
            moments
            and moments.max_lag >= lags
            and history.first + moments.length >= unread
        ):
            moments = moments.truncated(lags).without_last(
                history.first + moments.length - unread
            )
        else:
            moments = None
        if moments is None:
            unread = history.first + differencing.span
            moments = CrossMoments.of(
                history.rows(history.first, unread), lags, differencing
            )
        past = cls(
            history,
            moments.of_differences(),
            differencing,
            unread,
            0,
            Fingerprint.empty(0),
        )
        return past.kept(estimate, lags, False)

    @classmethod
    def discounting(
        cls, history: History, differencing: Differencing, half_life: float, lags: int
    ) -> "MomentsOnly":
        """Return a past that has yet to read the rows which a half-life leaves."""
        lags = min(lags, _MAX_SUMS // (history.columns + 1) ** 2)
        reach = HALF_LIVES_READ * half_life + _MAX_WINDOW
        unused = int(max(history.observed - reach - lags - differencing.span, 0))
        # Whole blocks are left out, so updates fill old gaps with the same draws.
        unused -= unused % _MAX_WINDOW
        unread = history.first + unused + differencing.span
        moments = DiscountedMoments.empty(half_life, lags, history.columns)
        return cls(history, moments, differencing, unread, 0, Fingerprint.empty(0))

    @classmethod
    def ending_in(cls, window: History, moments: CrossMoments) -> Past:
        """Take moments that include the rows of the ``window``."""
        read = window.first + moments.length
        count = min(_MIN_WINDOW, read - window.offset - moments.differencing.span)
        earlier = moments.without_last(count) or moments
        unread, dropped = (
            window.first + earlier.length,
            Fingerprint.empty(window.offset),
        )
        return cls(
            window, earlier.of_differences(), moments.differencing, unread, 0, dropped
        )

    @property
    def fixed_differencing(self) -> Differencing:
        """That of the moments."""
        return self.differencing

    def differenced(
        self,
        differencing: Differencing,
        model: SarimaParameters | None,
        lags: int,
        threads: int,
        sinusoids: Sinusoids,
    ) -> DifferencedSeries:
        """Return the moments with the window's rows added."""
        moments, filled = self._read_to(self.history.stop, model)
        if isinstance(moments, DiscountedMoments):
            moments = moments.truncated(lags)
        elif filled > _MAX_SHARE_FILLED * moments.n:
            raise NoHistoryError(
                f"Gaps touch {filled / moments.n:.0%} of the differenced series, which "
                "is too many to estimate again without the history. Update with "
                "update_params=False, or fit with keep_history=True."
            )
        first = max(self.history.offset, self.unread - differencing.span)
        return series_of(
            moments, differencing, self.history.rows(first, self.history.stop)
        )

    def all_moments(self) -> Moments:
        """Return the moments with the window's rows added, if there are no gaps."""
        return self._read_to(self.history.stop, None)[0]

    def after(
        self, series: DifferencedSeries, estimate: SarimaEstimate
    ) -> tuple[Past, SarimaEstimate]:
        """Count only the values that were observed, and say if any were filled."""
        if isinstance(self.moments, DiscountedMoments):
            return self, _discounted(estimate, self.history, self.moments)
        if not self.history.gaps:
            return self, estimate
        n = self.history.observed - self.differencing.span
        note = ApproximationWarning(
            "Without its history the model is estimated again with gaps filled by "
            "simulation, which is less precise. keep_history=True treats them exactly."
        )
        return self, _of_observed(estimate, n, note)

    def held_part(self, row: int, rows: Array) -> tuple[int, Array]:
        """Leave out the rows before the window, or raise if they are seen to differ."""
        history = self.history
        if not np.isnan(rows[: max(0, history.first - row), Y]).all():
            raise NoHistoryError(
                "This update adds values before the first, which a model without its "
                f"history cannot take. {_REMEDY}"
            )
        if (changed := self.dropped.first_change(row, rows)) is not None:
            raise self._too_far(changed)
        row, rows = max(row, history.offset), rows[max(0, history.offset - row) :]
        return row, self._without_regressors_at_gaps(row, rows)

    def revised(self, row: int, rows: Array) -> Past:
        """Replace rows, unless it is too late for that."""
        if row < self._first_revisable:
            raise self._too_far(row)
        return replace(self, history=self.history.replaced(row, rows))

    def kept(self, estimate: SarimaEstimate, lags: int, keep_history: bool) -> Past:
        """Move the rows that have left the window into the moments."""
        history, model = self.history, estimate.model
        # A gap is filled only once the rows that it depends on can no longer change.
        unread = window_start(history, model) - (
            self.moments.max_lag if history.gaps else 0
        )
        unread = max(unread, self.unread)
        moments, filled = self._read_to(unread, model)
        moments = replace(moments, tail=moments.tail[-max(moments.max_lag, 1) :].copy())
        offset = max(history.offset, unread - self.differencing.span)
        dropped = self.dropped
        for piece in history.pieces(history.offset, offset):
            dropped = dropped.extended(piece)
        return MomentsOnly(
            history.from_row(offset),
            moments,
            self.differencing,
            unread,
            filled,
            dropped,
        )

    def first_valid_residual(self, model: SarimaParameters) -> int:
        """Skip the filter's burn-in at the start of the window."""
        first = max(self.history.offset, self.history.first) + model.differencing.span
        return first + min(model.factors.memory(1e-3), (self.history.stop - first) // 2)

    @property
    def _first_revisable(self) -> int:
        """The first row that is not in the moments, nor was used to fill their gaps."""
        shaped = self.moments.max_lag if self.filled else 0
        return min(self.unread + shaped, self.history.stop)

    def _without_regressors_at_gaps(self, row: int, rows: Array) -> Array:
        """Blank new regressors at old gaps that stay gaps: they revise nothing."""
        count = min(self._first_revisable - row, len(rows))
        if count <= 0 or not self.history.gaps:
            return rows
        old, rows = self.history.rows(row, row + count), rows.copy()
        still_missing = np.isnan(old[:, [Y]]) & np.isnan(rows[:count, [Y]])
        rows[:count][still_missing & np.isnan(old)] = np.nan
        return rows

    def _read_to(self, end: int, model: SarimaParameters | None) -> tuple[Moments, int]:
        """Return the moments up to row ``end``, and the number of rows filled."""
        history, moments, count = self.history, self.moments, end - self.unread
        if count == 0:
            return moments, self.filled
        stop = min(history.stop, end + moments.max_lag) if history.gaps else end
        rows = self.differencing.apply(
            history.rows(self.unread - self.differencing.span, stop)
        )
        if not (history.gaps and (missing := np.isnan(rows[:, Y]))[:count].any()):
            return moments.extended(rows[:count]), self.filled
        memory = model.factors.memory(0.01) if model else 0
        kept = _steps_to_next_value(missing) <= min(
            max(memory, _MIN_SHORTENED_GAP), moments.max_lag
        )
        read = (
            imputed(moments, rows[kept])[: kept[:count].sum()]
            if missing[kept].any()
            else rows[:count][kept[:count]]
        )
        return moments.extended(read), self.filled + int((missing & kept)[:count].sum())

    def _too_far(self, row: int) -> NoHistoryError:
        return NoHistoryError(
            f"This update revises a value about {self.history.length - row:,} steps "
            f"back, which is too far for a model without its history. {_REMEDY}"
        )


register_decoder("window_in_moments", MomentsOnly.ending_in)


def _of_observed(
    estimate: SarimaEstimate, n: int, *notes: RollageWarning
) -> SarimaEstimate:
    """Return an estimate from filled gaps, with the precision of ``n`` values."""
    return replace(
        estimate,
        n=n,
        loglik=estimate.loglik * n / estimate.n,
        information=estimate.information * n / estimate.n,
        arma_stderr=None,
        notes=(*estimate.notes, *notes),
    )


def _discounted(
    estimate: SarimaEstimate, history: History, moments: DiscountedMoments
) -> SarimaEstimate:
    """Mark an estimate with its half-life, and count only the weight observed."""
    estimate = replace(estimate, half_life=moments.half_life)
    if not history.gaps:
        return estimate
    first = max(history.first, history.offset, history.stop - 4 * estimate.n)
    seen = ~np.isnan(history.rows(first, history.stop)[::-1, Y])
    share = np.average(seen, weights=moments.taper(2 * np.arange(seen.size)))
    n = max(round(share * estimate.n), 1)
    if 1.0 - share <= _MAX_SHARE_FILLED:
        return _of_observed(estimate, n)
    note = ApproximationWarning(
        f"Gaps have {1.0 - share:.0%} of the weight under half_life="
        f"{moments.half_life:g}, and are filled by simulation, so the estimate is "
        "rough. Raise half_life, or resample to a longer step."
    )
    return _of_observed(estimate, n, note)


def window_start(history: History, model: SarimaParameters) -> int:
    """Return the row from which the window has enough values to compute a state."""
    window = max(_MIN_WINDOW, min(model.factors.memory(), _MAX_WINDOW))
    if not history.gaps:
        return history.stop - window
    begin = max(history.offset, history.stop - window - history.gaps)
    seen = np.flatnonzero(~np.isnan(history.rows(begin, history.stop)[:, Y]))
    return begin + int(seen[-window]) if seen.size >= window else begin


def _steps_to_next_value(missing: np.ndarray) -> Integers:
    """Return each row's distance from the next that is not missing, or from the end."""
    rows = np.arange(missing.size)
    return (
        np.minimum.accumulate(np.where(missing, missing.size, rows)[::-1])[::-1] - rows
    )


def _lags_to_keep(estimate: SarimaEstimate, columns: int, least: int) -> int:
    """Return enough lags for the exact likelihood and for higher orders later."""
    factors, report = estimate.model.factors, estimate.report
    order = max(factors.ar.size, report.long_ar_order if report else 0)
    wanted = power_of_two(max(factors.memory(EXACT), 4 * order, RESERVE_LAGS))
    affordable = min(_MAX_RESERVE, _MAX_SUMS // columns**2)
    return max(min(max(wanted, least), affordable), order + factors.ma.size, 8)
