"""What is settled about a series before its model is estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox, choose_box_cox
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.moments.recent import latest_rows, regression_residuals
from rollage_sktime._arma.moments.sinusoids import Sinusoids
from rollage_sktime._arma.regression.lags import RegressorLags
from rollage_sktime._arma.seasons.fourier import FourierTerms
from rollage_sktime._arma.seasons.holidays import Holidays, HolidayTerms
from rollage_sktime._arma.seasons.periods import MAX_VALUES_READ, find_periods
from rollage_sktime._arma.seasons.plan import plan_seasons
from rollage_sktime._arma.seasons.timeline import NO_TIMELINE, Timeline
from rollage_sktime._models.arima.half_life import can_follow
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.checks import MAX_PERIOD, check_cells
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime._runtime.sharing import shared


@saved_as("preparation")
@dataclass(frozen=True, eq=False, slots=True)
class Preparation:
    """The transform of a series, and how each of its periods is modelled.

    A history holds prepared rows: the transformed values, the user's regressors, any
    ``lags`` of those, and then the terms that are known at any time: Fourier terms and
    holidays. ``seasons`` has the differences and the period for each period that is
    modelled by lags, or None if the specification gives the only one. All this was
    chosen on a series of some ``length``.
    """

    calendar: Timeline = NO_TIMELINE
    transform: BoxCox | None = None
    nonnegative: bool = False
    seasons: tuple[tuple[int, int], ...] | None = None
    fourier: tuple[FourierTerms, ...] = ()
    holidays: HolidayTerms | None = None
    lags: RegressorLags | None = None
    length: int = 0

    @classmethod
    def of(
        cls, spec: Specification, history: History, calendar: Timeline
    ) -> "Preparation":
        """Settle whatever the specification leaves to the data."""
        if (
            isinstance(spec.sp, int)
            and spec.box_cox is None
            and spec.nonnegative != "auto"
        ):
            return _plain(calendar, bool(spec.nonnegative))
        return cls._from_rows(
            history,
            calendar,
            spec.sp,
            spec.D,
            spec.box_cox,
            spec.nonnegative,
            spec.method.reaches_seasons,
            spec.half_life if spec.sp == "auto" else None,
        )

    @classmethod
    @shared
    def _from_rows(
        cls,
        history: History,
        calendar: Timeline,
        sp: Any,
        D: Any,
        box_cox: float | str | None,
        floor: bool | str,
        has_seasonal_terms: bool,
        half_life: float | None,
    ) -> "Preparation":
        least = lowest_value(history)
        nonnegative = least >= 0 if floor == "auto" else bool(floor)
        rows = latest_rows(history, MAX_VALUES_READ)
        periods = periods_of(sp, rows, calendar.periods)
        periods = tuple(each for each in periods if can_follow(half_life, each))
        transform = None
        if isinstance(box_cox, float):
            transform = BoxCox(box_cox)
        elif box_cox == "auto" and least > 0:
            transform = choose_box_cox(rows[:, Y], shortest_lag(periods))
        prepared = cls(calendar, transform, nonnegative)
        if isinstance(sp, int):
            return prepared
        if transform and not transform.refused(rows[:, Y]).any():
            rows = prepared.rows(0, rows)
        seasons, fourier = plan_seasons(
            regression_residuals(rows), history.length, periods, D, has_seasonal_terms
        )
        return replace(prepared, seasons=seasons, fourier=fourier)

    @shared
    def with_holidays(
        self, holidays: Holidays, start: int, given: History
    ) -> "Preparation":
        """Add terms for the holidays that occur in the user's rows."""
        values = given.rows(0, given.length)[:, Y]
        if self.transform:
            values = self.transform.apply(values)
        terms = HolidayTerms.of(holidays, self.calendar, start, values)
        return replace(self, holidays=terms)

    @shared
    def with_lags(self, regressors: tuple[Any, ...], max_lag: int) -> "Preparation":
        """Add the regressors' past values."""
        return replace(self, lags=RegressorLags.of(regressors, max_lag))

    @property
    def terms(self) -> tuple[FourierTerms | HolidayTerms, ...]:
        """The regressors that depend on the time alone."""
        return (*self.fourier, self.holidays) if self.holidays else self.fourier

    @property
    def term_names(self) -> list[str]:
        """A name for each column that is added to the user's."""
        lagged = self.lags.names if self.lags else []
        return lagged + [name for terms in self.terms for name in terms.names]

    def sinusoids(self, columns: int) -> Sinusoids:
        """Return where the Fourier terms are, in prepared rows of so many columns."""
        first = columns - sum(len(terms.names) for terms in self.terms)
        found: Sinusoids = ()
        for terms in self.fourier:
            found += terms.sinusoids(first + len(found))
        return found

    @property
    def changes_rows(self) -> bool:
        """Whether prepared rows differ from the user's."""
        return bool(self.transform or self.terms or self.lags)

    def has_terms_of(self, other: "Preparation") -> bool:
        """Return whether another has the same seasonal lags and columns."""
        return (self.seasons, self.term_names) == (other.seasons, other.term_names)

    def makes_rows_like(self, other: "Preparation") -> bool:
        """Return whether another preparation gives the same prepared rows."""
        own = self.transform, self.terms, self.lags
        return own == (other.transform, other.terms, other.lags)

    def applied_to(self, spec: Specification) -> Specification:
        """Return the specification of the model of the prepared rows."""
        if self.lags:
            spec = replace(spec, method=spec.method.with_lags(self.lags))
        if self.seasons is None:
            return spec
        (D, sp), *longer = self.seasons or ((0, 1),)
        return replace(spec, D=D, sp=sp, longer=tuple(longer))

    def rows(self, start: int, rows: Array) -> Array:
        """Prepare the user's rows, of which the first is at position ``start``.

        A value whose lagged regressors are not all among the rows becomes a gap.
        """
        if not self.changes_rows:
            return rows
        what = "The regressors' lags" if self.lags else "The seasonal and holiday terms"
        check_cells(what, len(rows), len(self.term_names))
        if self.lags:
            rows = np.hstack([rows, self.lags.of_rows(rows)])
            rows[np.isnan(rows).any(axis=1), Y] = np.nan
        prepared = self.with_terms(rows, start + np.arange(len(rows)))
        if self.transform:
            prepared[:, Y] = self.transform.apply(rows[:, Y])
        return prepared

    def history(self, start: int, given: History) -> History:
        """Prepare all the user's rows."""
        return _prepared(
            self.transform, self.fourier, self.holidays, self.lags, start, given
        )

    def with_terms(self, columns: Array, positions: Integers) -> Array:
        """Return a copy of some columns, with the terms after them."""
        joined = np.hstack([columns, *(terms.at(positions) for terms in self.terms)])
        return np.ascontiguousarray(joined)  # Another layout would compile again.

    def original(self, rows: Array) -> Array:
        """Return the user's rows, to rounding, from prepared ones."""
        if not self.changes_rows:
            return rows
        rows = rows[:, : rows.shape[1] - len(self.term_names)].copy()
        if self.transform:
            rows[:, Y] = self.transform.invert(rows[:, Y])
        return rows


@shared
def _prepared(
    transform: BoxCox | None,
    fourier: tuple[FourierTerms, ...],
    holidays: HolidayTerms | None,
    lags: RegressorLags | None,
    start: int,
    given: History,
) -> History:
    """Prepare rows once for all the models that differ only in their seasonal lags."""
    own = Preparation(
        transform=transform, fourier=fourier, holidays=holidays, lags=lags
    )
    return History.owning(own.rows(start, given.rows(0, given.length)))


@lru_cache(maxsize=64)
def _plain(calendar: Timeline, nonnegative: bool) -> Preparation:
    """Return one shared record, since most series of a panel have the same."""
    return Preparation(calendar, None, nonnegative)


def lowest_value(history: History) -> float:
    """Return the least value that is held."""
    pieces = history.pieces(history.offset, history.length)
    return min(float(np.fmin.reduce(piece[:, Y], initial=np.inf)) for piece in pieces)


def periods_of(sp: Any, rows: Array, calendar: tuple[float, ...]) -> tuple[float, ...]:
    """Return the periods given, or those found in the regression's residuals."""
    if sp == "auto":
        return find_periods(regression_residuals(rows), calendar)
    return (sp,) * (sp > 1) if isinstance(sp, int) else sp


def shortest_lag(periods: Sequence[float]) -> int:
    """Return the shortest period as a lag, or 1 if none is short enough."""
    return round(periods[0]) if periods and periods[0] <= MAX_PERIOD else 1
