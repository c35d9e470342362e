"""Calendars of the holidays package, which are dicts that fill a year when it is asked.

Their names follow the environment's language at that moment, so two years may differ.
"""

import copy
import datetime
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from rollage_sktime._runtime.saving.format import register

# No calendar of the package is read outside these years.
_YEARS = range(1950, 2101)
# The attributes with the package's own additions to a name, such as "%s (observed)".
_LABELS = (
    "observed_estimated_label",
    "observed_label_before",
    "observed_label",
    "estimated_label",
)


class Dates(NamedTuple):
    """A calendar's ``names`` by date, those at a ``weekend``, and its last year."""

    names: dict[datetime.date, list[str]]
    weekend: set[datetime.date]
    last_year: int


def is_calendar(given: Any) -> bool:
    """Return whether something is such a calendar, or of a user's subclass."""
    package = sys.modules.get("holidays")
    return package is not None and isinstance(given, package.HolidayBase)


@dataclass(frozen=True, eq=False)
class Cloneable(Mapping[Any, Any]):
    """A ``calendar`` as ``get_params`` gives it.

    skbase clones any dict as a plain one, of the years that are filled so far. A
    pipeline would not ask us how to clone, so this is no dict, and is copied whole.
    """

    calendar: Any

    def __getitem__(self, key: Any) -> Any:
        return self.calendar[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.calendar)

    def __len__(self) -> int:
        return len(self.calendar)

    def __eq__(self, other: object) -> bool:
        return bool(self.calendar == getattr(other, "calendar", other))

    def __repr__(self) -> str:
        return repr(self.calendar)


register(
    "calendar", Cloneable, lambda x: {"calendar": x.calendar}, lambda calendar: calendar
)


class CalendarCloner:
    """A plugin for skbase's ``clone``, which copies a calendar whole."""

    def __init__(self, **_: Any) -> None:
        pass

    def check(self, obj: Any) -> bool:
        """Return whether it applies."""
        return is_calendar(obj)

    def clone(self, obj: Any) -> Any:
        """Return a copy."""
        return copy.deepcopy(obj)


def dates_of(calendar: Any) -> Dates:
    """Read every year anew in one language, and keep what the user added or removed."""
    fresh = copy.deepcopy(calendar)
    operands = [fresh, *getattr(fresh, "holidays", ())]
    for each in operands:
        dict.clear(each)
        each.years.clear()
    fresh.expand, weekends = True, {}
    years = _YEARS if calendar.expand or not calendar.years else sorted(calendar.years)
    with warnings.catch_warnings():
        # Some warn of each year past their lunar tables, which nobody has asked for.
        warnings.simplefilter("ignore", UserWarning)
        for year in years:
            fresh.get(datetime.date(year, 1, 1))
            weekends[year] = set(fresh.weekend)
    fresh.expand, given = False, dict(calendar.items())
    names = {
        day: fresh.get_list(day)
        for day in fresh
        if day in given or day.year not in calendar.years
    }
    for day in given:
        if len(own := calendar.get_list(day)) != len(names.get(day, ())):
            names[day] = own
    labels = _label_patterns(operands)
    names = {
        day: list(dict.fromkeys(_bare(x, labels) for x in own))
        for day, own in names.items()
    }

    def at_weekend(day: datetime.date) -> bool:
        if hasattr(fresh, "is_weekend"):
            return bool(fresh.is_weekend(day))
        return day.weekday() in weekends.get(day.year, fresh.weekend)

    last = min(years[-1], *(getattr(each, "end_year", _YEARS[-1]) for each in operands))
    return Dates(names, set(filter(at_weekend, names)), last)


def _label_patterns(calendars: list[Any]) -> list[re.Pattern[str]]:
    texts = (
        getattr(each, "tr", str)(label)
        for name in _LABELS
        for each in calendars
        if (label := getattr(each, name, None))
    )
    return [
        re.compile(re.escape(x).replace("%s", "(.+)"))
        for x in dict.fromkeys(texts)
        if "%s" in x
    ]


def _bare(name: str, labels: list[re.Pattern[str]]) -> str:
    """Return a holiday's own name, so that it is one holiday in every year."""
    for label in labels:
        if found := label.fullmatch(name):
            name = found[1]
    return name
