"""An ensemble fitted to one series."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._arma.method import Method
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.moments.recent import latest_rows
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.holidays import HolidayTerms
from rollage_sktime._arma.seasons.periods import MAX_VALUES_READ
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._methods.ensemble.forecast import ensemble_forecast
from rollage_sktime._methods.ensemble.members import (
    applied_to_rows,
    fit_members,
    unconfirmed_period,
    window_length,
)
from rollage_sktime._models.arima.model import MIN_FREEDOM, FittedArima
from rollage_sktime._models.arima.parts import arima_parts
from rollage_sktime._models.arima.preparation import periods_of
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.parts import Parts, add_to
from rollage_sktime._models.specification import Specification
from rollage_sktime._models.window import WindowedModel, stops_at_zero, window_start
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import (
    DroppedRegressorWarning,
    InputError,
    UnusedParameterWarning,
)

_MEMBER = Specification(FittedArima, Method())


@saved_as("ensemble_series")
@dataclass(frozen=True, eq=False, slots=True)
class FittedEnsemble(WindowedModel):
    """A series with its members. ``left_out`` says why any could not be fitted."""

    members: dict[str, FittedArima]
    left_out: dict[str, str]

    @classmethod
    def _fit(
        cls,
        spec: Specification,
        start: int,
        history: History,
        calendar: Timeline,
        earlier: Any,
    ) -> Self:
        held = history.unchecked()
        latest = latest_rows(held, MAX_VALUES_READ)
        periods = tried = periods_of(spec.sp, latest, calendar.periods)
        if spec.sp == "auto" and not periods:
            tried = unconfirmed_period(calendar.periods, held.observed)
        window = window_length(periods, held.observed)
        begin = window_start(held, window)
        first, rows = start + begin, held.rows(begin, held.length)
        holidays = None
        if spec.holidays:
            holidays = HolidayTerms.of(spec.holidays, calendar, first, rows[:, Y])
        members, left_out = fit_members(spec, tried, holidays, first, rows)
        history, floor = history.with_own_end(len(rows)), stops_at_zero(spec, held)
        fitted = cls(
            start, history, calendar, periods, floor, window, members, left_out
        )
        return fitted.stored(spec)

    def _update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> Self:
        model, changed = self.taking_in(spec, start, rows)
        if not len(changed) or (estimate and model.is_stale):
            return model
        return model._advanced(spec, model.end - len(changed), changed).stored(spec)

    def _apply(self, spec: Specification, start: int, history: History) -> Self:
        model = self.on_rows(spec, start, history)
        history = model.history
        begin = max(history.first, history.stop - self.window)
        rows = history.rows(begin, history.length)
        members, left_out = {}, dict(self.left_out)
        for name, member in self.members.items():
            if member.transform and spec.box_cox != "auto":
                member.transform.apply(rows[:, Y])  # This refuses what it cannot take.
            if _refuses(member, rows):
                left_out[name] = "a value has no logarithm"
            elif history.observed < member.values_needed:
                left_out[name] = "the series is too short for its differences"
            else:
                members[name] = applied_to_rows(member, start + begin, rows)
        if not members:
            raise InputError(
                f"y has {history.observed} observed values, too few for any member's "
                "differences. Give a longer series."
            )
        return replace(model, members=members, left_out=left_out).stored(spec)

    def _forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        return ensemble_forecast(options, self, positions, regressors)

    def parts(self, positions: Integers, regressors: Array | None) -> Parts:
        """Return the mean parts of the half of the members nearest to their median."""
        members = self.members.values()
        # A member without seasonal terms may carry the season in its long lags.
        found = [
            arima_parts(
                x,
                positions,
                regressors,
                sorted({*x.periods, *self.periods}),
                centred=True,
            )
            for x in members
        ]
        points = np.array([sum(own.values()) for own in found])
        apart = np.abs(points - np.median(points, axis=0)).max(axis=1)
        kept = np.argsort(apart, kind="stable")[: (len(found) + 1) // 2]
        parts: Parts = {}
        for k in kept:
            for part, amounts in found[k].items():
                add_to(parts, part, amounts / kept.size)
        return parts

    @property
    def values_needed(self) -> int:
        """As many values as any member needs."""
        return max(member.values_needed for member in self.members.values())

    @property
    def variance_is_unidentified(self) -> bool:
        """Whether the series has only a few values, and half the members are exact."""
        if self.history.observed > MIN_FREEDOM:
            return False
        return 2 * sum(x.is_exact for x in self.members.values()) >= len(self.members)

    @property
    def is_outgrown(self) -> bool:
        """Whether that is so of half the members."""
        members = self.members.values()
        return 2 * sum(member.is_outgrown for member in members) >= len(members)

    @property
    def first_member(self) -> FittedArima:
        """A member, for what all of them share."""
        return next(iter(self.members.values()))

    @property
    def transform(self) -> BoxCox | None:
        """The transform that some or all of the members have."""
        transforms = (member.preparation.transform for member in self.members.values())
        return next(filter(None, transforms), None)

    @property
    def is_tied_to_times(self) -> bool:
        """Whether a member has terms that count along the series' own labels."""
        return any(member.is_tied_to_times for member in self.members.values())

    @property
    def notes(self) -> Notes:
        """The warnings that concern the user's data, not one member's limitations."""
        of_data = DroppedRegressorWarning | UnusedParameterWarning
        notes = (note for note in self.first_member.notes if isinstance(note, of_data))
        return (*self.outliers.notes, *notes)

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return the positions whose regressors a prediction must be given."""
        return self.reaching(self.first_member, positions).regressors_needed(positions)

    def reaching(self, member: FittedArima, positions: Integers) -> FittedArima:
        """Return a member, with rows from before its window if they are asked about."""
        if positions[0] >= member.start or member.start == self.start:
            return member
        return applied_to_rows(
            member, self.start, self.history.rows(0, self.history.length)
        )

    def _advanced(self, spec: Specification, start: int, rows: Array) -> Self:
        """Give the members new rows, and leave out any whose transform refuses them."""
        members, left_out, history = {}, dict(self.left_out), self.history
        for name, member in self.members.items():
            if spec.box_cox == "auto" and _refuses(member, rows):
                left_out[name] = "a later value has no logarithm"
                continue
            skip = max(0, member.start - start)
            member = member.advanced(_MEMBER, start + skip, rows[skip:])
            if member.history.observed > 2 * self.window:
                begin = max(history.offset, history.stop - self.window)
                latest = history.rows(begin, history.length)
                member = applied_to_rows(member, self.start + begin, latest)
            members[name] = member
        return replace(self, members=members, left_out=left_out)


def _refuses(member: FittedArima, rows: Array) -> bool:
    return bool(member.transform and member.transform.refused(rows[:, Y]).any())
