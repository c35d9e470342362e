"""A series whose models read only its latest values, and how it takes in new ones."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rollage_sktime._arma.moments.history import (
    History,
    check_distance,
    extended_backwards,
    merged_from_first_change,
)
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.arima.preparation import lowest_value
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.outliers.record import NO_OUTLIERS, Outliers
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Y

# Models are fitted again once the new values are this share of those that they read.
# Fewer would move their coefficients by under a tenth of a standard error.
_WORTH_ESTIMATING = 0.01


@dataclass(frozen=True, eq=False, slots=True)
class WindowedModel(FittedModel):
    """The user's rows, of which the models read the latest ``window``.

    ``unestimated`` counts the rows that have arrived since they were fitted.
    """

    history: History
    calendar: Timeline
    periods: tuple[float, ...]
    nonnegative: bool
    window: int
    unestimated: int = field(default=0, kw_only=True)
    outliers: Outliers = field(default=NO_OUTLIERS, kw_only=True)

    @property
    def is_stale(self) -> bool:
        """Whether enough rows have arrived to fit the models again."""
        history = self.history
        if self.unestimated >= _WORTH_ESTIMATING * min(self.window, history.observed):
            return True
        # The zeros before a launch, or between a few sales, say nothing of their sizes.
        values = self.observed(window_start(history, self.window))
        sizes = np.count_nonzero(np.abs(values) > 0)
        news = np.count_nonzero(np.abs(values[::-1][: self.unestimated]) > 0)
        return bool(news >= _WORTH_ESTIMATING * sizes > 0)

    def needs_new_fit(self, spec: Specification) -> bool:
        """Return whether it is stale or outgrown, since it has no other estimate."""
        return self.is_stale or self.is_outgrown

    def rows_to_refit(self) -> tuple[History, int]:
        """Return its rows, and the first of the window, or all if those are as few."""
        history = self.history
        if history.length - history.offset <= self.window:
            return history, history.offset
        return history, window_start(history, self.window)

    def stored(self, spec: Specification) -> Self:
        """Drop the rows that no later fit will read, unless all are to be kept."""
        if spec.keep_history:
            return self
        begin = window_start(self.history, self.window)
        kept = self.history.from_row(begin if begin > self.history.first else 0)
        return replace(self, history=kept)

    def taking_in(
        self, spec: Specification, start: int, rows: Array
    ) -> tuple[Self, Array]:
        """Return the series with ``rows`` from ``start``, and all from any change."""
        series, history, row = self, self.history, start - self.start
        check_distance(history, row, rows)
        if row < 0 == history.offset:
            history, row = extended_backwards(history, -row), 0
            series = replace(series, start=start, history=history)
        elif row < history.offset:  # Rows before the window have no effect.
            rows, row = rows[history.offset - row :], history.offset
        changed, merged = merged_from_first_change(history, row, rows)
        if not len(merged):
            return series, merged
        news = len(merged) if changed == history.length else self.window
        negative = spec.nonnegative == "auto" and bool((merged[:, Y] < 0).any())
        return replace(
            series,
            history=history.replaced(changed, merged),
            nonnegative=self.nonnegative and not negative,
            unestimated=self.unestimated + news,
        ), merged

    def _refit(self, spec: Specification, history: History) -> Self:
        """Return a new fit to these rows. A floor that has been lifted stays so."""
        fitted = self._fit(spec, self.start, history, self.calendar, None)
        return replace(fitted, nonnegative=self.nonnegative)

    def on_rows(self, spec: Specification, start: int, history: History) -> Self:
        """Return the series with a copy of other rows, from the position ``start``."""
        history = History.owning(history.unchecked().rows(0, history.length).copy())
        return replace(
            self,
            start=start,
            history=history,
            nonnegative=stops_at_zero(spec, history),
            unestimated=self.window,
        )


def stops_at_zero(spec: Specification, history: History) -> bool:
    """Return whether forecasts have a floor at zero."""
    if spec.nonnegative == "auto":
        return lowest_value(history) >= 0
    return bool(spec.nonnegative)


def window_start(history: History, window: int) -> int:
    """Return where the latest ``window`` values start, looking four times as far."""
    earliest = max(
        history.offset,
        history.first,
        history.stop - (4 if history.gaps else 1) * window,
    )
    if not history.gaps:
        return earliest
    seen = np.flatnonzero(~np.isnan(history.rows(earliest, history.stop)[:, Y]))
    return earliest + int(seen[-min(window, seen.size)])
