"""The one protocol of a model that has been fitted to a series.

Positions count steps on the series' time grid; row 0 of the history is at ``start``.
Matrices called ``rows`` have shape (times, 1 + regressors), with NaN at the gaps.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.forecast.distribution import Distribution, PointOnly
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.parts import Parts
from rollage_sktime._models.outliers import cleaning
from rollage_sktime._models.outliers.record import Outliers
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.checks import MAX_HORIZON, TooShortError
from rollage_sktime.exceptions import DataChangeWarning, InputError, NoHistoryError

_OUTGROWN = DataChangeWarning(
    "The model was estimated again, despite update_params=False. It was fitted to "
    "values without noise, or on a logarithm that the new values do not have."
)


@dataclass(frozen=True, eq=False, slots=True)
class FittedModel:
    """A frozen record of a fit. Every method returns a new one.

    A kind of model is one subclass, which writes ``_fit``, ``_update``, ``_apply``,
    ``_forecast`` and ``parts``. The methods without the underscore add what all kinds
    share, which is chiefly the handling of outliers. If an updated model
    ``needs_new_fit``, then ``_update`` leaves the estimate to ``_refit``. A subclass
    also has, as fields or properties:

    - ``history``, the rows that it holds, and ``calendar``, what their labels say;
    - ``periods``, the seasonal periods that it models;
    - ``outliers``, a field.
    """

    start: int

    is_skipped: ClassVar[bool] = False
    # Whether a forecast takes longer than sending the model to a worker.
    forecast_is_costly: ClassVar[bool] = False
    # Whether it forecasts a spike that comes each Easter, which is then no outlier.
    knows_easter: ClassVar[bool] = False

    if TYPE_CHECKING:  # At run time, a field would take a property for its default.

        @property
        def history(self) -> History: ...
        @property
        def calendar(self) -> Timeline: ...
        @property
        def periods(self) -> tuple[float, ...]: ...
        @property
        def outliers(self) -> Outliers: ...

    # What each kind writes

    @classmethod
    def _fit(
        cls,
        spec: Specification,
        start: int,
        history: History,
        calendar: Timeline,
        earlier: Any,
    ) -> Self:
        raise NotImplementedError

    def _update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Self:
        raise NotImplementedError

    def _refit(self, spec: Specification, history: History) -> Self:
        raise NotImplementedError

    def _apply(self, spec: Specification, start: int, history: History) -> Self:
        raise NotImplementedError

    def _forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        raise NotImplementedError

    def parts(self, positions: Integers, regressors: Array | None) -> Parts:
        """Return what a forecast of future positions is made of, on the user's scale.

        They add up to its median, but for any rounding, bounds and skew.
        """
        raise NotImplementedError

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return the positions whose regressors a forecast must be given."""
        raise NotImplementedError

    # What callers use

    @classmethod
    def fit(
        cls,
        spec: Specification,
        start: int,
        history: History,
        calendar: Timeline,
        earlier: Any = None,
    ) -> Self:
        """Fit a series whose first row is at the position ``start``.

        ``earlier`` is any fit to fewer rows of it, which may save reading them again.
        """
        require_a_value(history)
        history, outliers = cleaning.of_series(spec, start, history, calendar)
        earlier = None if outliers.positions.size else earlier
        return cls._fit(spec, start, history, calendar, earlier)._with(outliers)

    def update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Self:
        """Take in ``rows`` from the position ``start``, and ``estimate`` again if set.

        Repeated values change nothing, newer values win, and skipped rows are missing.
        A model that cannot hold the new values at all is estimated again in any case.
        """
        model = self._taking_in(spec, start, rows, estimate)
        if estimate or not model.is_outgrown:
            return model
        model = self._taking_in(spec, start, rows, True)
        return model._with(model.outliers.noting((*model.outliers.notes, _OUTGROWN)))

    def _taking_in(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Self:
        if spec.outliers == "remove":
            start, rows, outliers = cleaning.of_new_rows(spec, self, start, rows)
            model = self._update(spec, start, rows, estimate)
        else:
            model = self._update(spec, start, rows, estimate)
            outliers = cleaning.warned_of(spec, model, max(start, self.end))
        model = model._with(outliers)
        if not (estimate and model.needs_new_fit(spec)):
            return model
        history, outliers = cleaning.judged_again(spec, model)
        return model._refit(spec, history)._with(outliers)

    def advanced(self, spec: Specification, start: int, rows: Array) -> Self:
        """Return the same parameters after more rows, of which none is an outlier."""
        return self._update(spec, start, rows, False)

    def apply(self, spec: Specification, start: int, history: History) -> Self:
        """Return the same parameters on other rows, which have their own outliers."""
        require_a_value(history)
        history, outliers = cleaning.of_series(spec, start, history, self.calendar)
        return self._apply(spec, start, history)._with(outliers.noting(()))

    def forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        """Return the distribution at sorted ``positions``, on the user's scale.

        ``regressors`` has a row for each of :meth:`regressors_needed`. In the sample,
        predictions are one step ahead.
        """
        forecast = self._forecast(options, positions, regressors)
        return PointOnly(forecast) if self.variance_is_unidentified else forecast

    def until(
        self, spec: Specification, current: "FittedModel", end: int, estimate: bool
    ) -> "FittedModel":
        """Return the model ``current`` on this one's rows before the position ``end``.

        If that takes it back and ``estimate`` is set, it is fitted afresh, so that
        nothing chosen on later values remains.
        """
        current = self if current.is_skipped else current
        if end == current.end:
            return current
        history = self._history_before(spec, end)
        refits = estimate and end < current.end
        if history.observed < (needed := 1 if refits else current.values_needed):
            raise InputError(
                f"y has {history.observed} observed values up to the end of the "
                f"window, and a forecast needs {needed}. Start with a longer window."
            )
        if refits:
            return self.fit(spec, self.start, history, self.calendar)
        if end < current.end or spec.outliers == "remove":
            return current.apply(spec, self.start, history)
        later = history.rows(current.end - self.start, history.length)
        return current.update(spec, current.end, later, False)

    def on(self, calendar: Timeline) -> Self:
        """Return the model with other labels."""
        return replace(self, calendar=calendar)  # type: ignore[call-arg]

    def given_rows(self, begin: int) -> Array:
        """Return the rows from ``begin`` as they were given, less any outliers."""
        return self.history.rows(begin, self.history.length)

    def observed(self, begin: int = 0) -> Array:
        """Return the values from row ``begin``, on the user's scale."""
        return self.given_rows(begin)[:, Y]

    @property
    def end(self) -> int:
        """The position after the last row, which is that of the first forecast."""
        return self.start + self.history.length

    def split(self, positions: Integers) -> tuple[Integers, Integers]:
        """Return the history's rows, and the steps from 0, at sorted positions."""
        start, end = self.start, self.end
        if positions[0] < start:
            raise InputError(
                f"The horizon reaches {start - positions[0]} steps before the "
                "series starts. Ask for times from its first on."
            )
        if positions[-1] - end >= MAX_HORIZON:
            raise InputError(
                f"The horizon reaches {positions[-1] - end + 1:,} steps ahead, "
                f"and the limit is {MAX_HORIZON:,}. Ask for a shorter one."
            )
        cut = positions.searchsorted(end)
        return positions[:cut] - start, positions[cut:] - end

    def future_steps(self, positions: Integers, what: str) -> Integers:
        """Return the steps from 0 of positions that ``what`` needs to be future."""
        inside, future = self.split(positions)
        if inside.size:
            raise InputError(f"{what} needs a horizon that is all after the cutoff.")
        return future

    def steps_from_last_value(self, positions: Integers) -> Integers:
        """Return a sample path's steps from 0, which count any gap at the end."""
        gap = self.history.length - self.history.stop
        return self.future_steps(positions, "A sample path") + gap

    # What a kind may have more to say of

    def needs_new_fit(self, spec: Specification) -> bool:
        """Return whether the next estimate must make all of a fit's choices again."""
        return False

    def rows_to_refit(self) -> tuple[History, int]:
        """Return the user's rows less any outliers, and the first that a fit reads."""
        raise NotImplementedError

    @property
    def is_outgrown(self) -> bool:
        """Whether it has taken in values that it gives no chance at all."""
        return False

    @property
    def notes(self) -> Notes:
        """The warnings about the fit."""
        return self.outliers.notes

    @property
    def listed_outliers(self) -> Outliers:
        """The outliers that the user is told of."""
        return self.outliers

    def interval_notes(self, intervals: str) -> Notes:
        """Return the warnings about one kind of interval."""
        return ()

    @property
    def transform(self) -> BoxCox | None:
        """The Box-Cox transform of the values, if any."""
        return None

    @property
    def arma_orders(self) -> tuple[float, ...]:
        """The orders p and q, or NaN if it is not a single ARMA model."""
        return np.nan, np.nan

    @property
    def values_needed(self) -> int:
        """The fewest observed values that it can forecast from."""
        return 1

    @property
    def is_linear(self) -> bool:
        """Whether its forecast is linear in the values: no transform, floor or mix."""
        return False

    @property
    def is_tied_to_times(self) -> bool:
        """Whether it has terms that count along the series' own labels."""
        return False

    @property
    def has_regressor_lags(self) -> bool:
        """Whether a forecast may depend on the regressors at earlier times."""
        return False

    @property
    def variance_is_unidentified(self) -> bool:
        """Whether it fits exactly, on too few values to show that there is no noise."""
        return False

    def _with(self: Any, outliers: Outliers) -> Any:
        return self if outliers is self.outliers else replace(self, outliers=outliers)

    def _history_before(self, spec: Specification, end: int) -> History:
        """Return the user's rows before the position ``end``, outliers and all."""
        if not (spec.keep_history and self.history.offset == 0):
            raise NoHistoryError(
                f"The window ends {self.end - end} steps before the cutoff, and a "
                "model without its history cannot go back there. Fit with "
                "keep_history=True, or pass windows that reach the cutoff."
            )
        rows = self.given_rows(0)[: end - self.start]
        return History.owning(self.outliers.restored_in(self.start, rows))


def require_a_value(history: History) -> None:
    """Refuse a series that has none."""
    if not history.observed:
        raise TooShortError(
            "y has no observed value: all are NaN, from the first position on. "
            "Check how it was read, or leave this series out."
        )
