"""A series that failed under ``errors="skip"``, and holds its place in the panel."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from rollage_sktime._arma.moments.history import History, check_distance
from rollage_sktime._arma.seasons.timeline import NO_TIMELINE, Timeline
from rollage_sktime._models.forecast.distribution import Distribution, MissingForecast
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.parts import Parts
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.outliers.record import NO_OUTLIERS, Outliers
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError


@saved_as("skipped_series")
@dataclass(frozen=True, eq=False, slots=True)
class SkippedSeries(FittedModel):
    """The ``reason`` for a failure, and what is needed to go on from it.

    That is the ``last`` sound model if an update failed, and otherwise the ``rows``
    from position ``start``, which later updates may make fit.
    """

    reason: str
    end: int = field()
    rows: Array
    calendar: Timeline = NO_TIMELINE
    last: FittedModel | None = None

    is_skipped: ClassVar[bool] = True

    @classmethod
    def of_rows(
        cls, reason: str, start: int, history: History, calendar: Timeline
    ) -> Self:
        """Keep the rows of a series that has no model."""
        rows = history.unchecked().rows(0, history.length).copy()
        return cls(start, reason, start + len(rows), rows, calendar)

    @classmethod
    def of_model(cls, reason: str, model: FittedModel, end: int) -> Self:
        """Set a model aside, with the position ``end`` as its origin."""
        if isinstance(model, cls):
            end = model.end if model.last is None else end
            return replace(model, reason=reason, end=end)
        return cls(model.start, reason, end, np.zeros((0, 1)), NO_TIMELINE, model)

    def update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Any:
        """Give the series another chance, with ``rows`` from the position ``start``."""
        if self.last is not None:
            return self.last.update(spec, start, rows, estimate)
        held = self.holding(start, rows)
        try:
            return held.fitted(spec) if estimate else held
        except Exception as error:
            raise_if_interrupted(error)
            return replace(held, reason=reason_of(error))

    def holding(self, start: int, rows: Array) -> "SkippedSeries":
        """Return the series with more ``rows``, from the position ``start``."""
        first, end = start, start + len(rows)
        if self.end > self.start:
            check_distance(self.history, start - self.start, rows)
            first, end = min(first, self.start), max(end, self.end)
        merged = np.full((end - first, rows.shape[1]), np.nan)
        merged[self.start - first :][: len(self.rows)] = self.rows
        np.copyto(merged[start - first :][: len(rows)], rows, where=~np.isnan(rows))
        return SkippedSeries(first, self.reason, end, merged, self.calendar)

    def fitted(self, spec: Specification) -> FittedModel:
        """Return a fit to the rows that it holds."""
        return spec.model.fit(
            spec, self.start, History.owning(self.rows), self.calendar
        )

    def advanced(self, spec: Specification, start: int, rows: Array) -> Self:
        """Move only its origin."""
        return replace(self, end=start + len(rows))

    def apply(self, spec: Specification, start: int, history: History) -> Self:
        """Skip the other rows too, for the same reason."""
        return self.of_rows(self.reason, start, history, self.calendar)

    def until(
        self, spec: Specification, current: FittedModel, end: int, estimate: bool
    ) -> Self:
        """Return the series, still skipped, with the origin ``end``."""
        return replace(self, end=end, rows=self.rows[: max(0, end - self.start)])

    def _forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        return MissingForecast(positions.size)

    def parts(self, positions: Integers, regressors: Array | None) -> Parts:
        """Return none."""
        return {}

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return no positions."""
        return positions[:0]

    @property
    def history(self) -> History:
        """A missing value at each position."""
        return History.owning(np.full((self.end - self.start, 1), np.nan))

    @property
    def periods(self) -> tuple[float, ...]:
        """None."""
        return ()

    @property
    def outliers(self) -> Outliers:
        """None."""
        return NO_OUTLIERS

    @property
    def is_linear(self) -> bool:
        """True, so that it has no say in the form of a panel's distribution."""
        return True


class NewSeries(SkippedSeries):
    """The place of a series that an update brings, until that update has fitted it."""

    __slots__ = ()

    def before(self, start: int) -> SkippedSeries:
        """Return a series without a model, which ends before the position ``start``."""
        return SkippedSeries(start - 1, "", start, np.zeros((0, 1)), self.calendar)

    def update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Any:
        """Fit it, whether or not the other series are estimated again."""
        held = self.holding(start, rows)
        try:
            return held.fitted(spec)
        except Exception as error:
            raise_if_interrupted(error)
            if spec.skips_errors:
                return replace(held, reason=reason_of(error))
            if isinstance(error, InputError):
                raise type(error)(
                    f"It is new, and could not be fitted: {error} With "
                    'errors="skip" it would wait for more values.'
                ) from None
            raise


def reason_of(error: Exception) -> str:
    """Return an error as the text that ``results_`` shows."""
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}"
