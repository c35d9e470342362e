"""Reading the ``holidays`` parameter: a country, some dates, or dates with names."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.clocks import as_times
from rollage_sktime._api.calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._api.tables.calendar_objects import Cloneable, dates_of, is_calendar
from rollage_sktime._api.tables.frames import to_pandas
from rollage_sktime._arma.seasons.holidays import Holidays
from rollage_sktime.exceptions import InputError

_FORMS = (
    'Pass a country code such as "DE" or "US-CA", a list of dates, or a table with a '
    "column of dates and one of names."
)


def read_holidays(given: Any) -> Holidays | None:
    """Return the dates and names, or say what is wrong with them."""
    if given is None:
        return None
    if isinstance(given, str):
        return _of_country(given)
    if is_calendar(given := given.calendar if isinstance(given, Cloneable) else given):
        return _of_calendar(given)
    if isinstance(given, Mapping):
        return _from(list(given), list(given.values()))
    if hasattr(given, "columns"):
        return _of_table(to_pandas(given)[0])
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        if given.dtype.kind in "biuf":
            raise InputError(
                "holidays is a series of numbers. For the dates where it is set, pass "
                "holidays=flags.index[flags != 0]; or pass it in X, as a regressor."
            )
        return _from(given.index, given)
    if not isinstance(given, Iterable):
        raise InputError(f"holidays cannot be {given!r}. {_FORMS}")
    return _from(list(given), None)


@lru_cache(maxsize=32)
def _of_country(code: str) -> Holidays:
    import holidays

    country, _, region = code.strip().partition("-")
    try:
        whole = holidays.country_holidays(country.upper())
        regions = (*whole.subdivisions, *getattr(whole, "subdivisions_aliases", ()))
        region = {x.casefold(): x for x in regions}.get(
            region.casefold(), region.upper()
        )
        calendar = holidays.country_holidays(
            country.upper(), subdiv=region or None, language="en_US"
        )
    except NotImplementedError as error:
        raise InputError(
            f"holidays={code!r} is unknown to the holidays package: {error}. {_FORMS} "
            "holidays.list_supported_countries() has the codes."
        ) from None
    return _of_calendar(calendar)


def _of_calendar(calendar: Any) -> Holidays:
    """Read a calendar of the holidays package, where two may share a date."""
    dates = dates_of(calendar)
    pairs = sorted((day, name) for day, names in dates.names.items() for name in names)
    days = np.array([day for day, _ in pairs], "M8[D]").astype(np.int64)
    names, numbers = np.unique(
        np.array([name for _, name in pairs], str), return_inverse=True
    )
    weekend = np.array(sorted(dates.weekend), "M8[D]").astype(np.int64)
    return Holidays(
        days,
        numbers.astype(np.int64),
        tuple(names.tolist()),
        alike=True,
        weekend_days=weekend,
        last_year=dates.last_year,
    )


def _of_table(table: pd.DataFrame) -> Holidays:
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.reset_index()
    columns = [column for _, column in table.items()]
    dated = [k for k, column in enumerate(columns) if _as_dates(column) is not None]
    if len(dated) != 1 or len(columns) > 2:
        raise InputError(
            f"The table of holidays has the columns {list(table.columns)}, and needs "
            "one of dates and at most one other, of names. Select those, and give the "
            "days around a holiday rows and names of their own."
        )
    dates = columns.pop(dated[0])
    return _from(dates, columns[0] if columns else None)


def _as_dates(values: Any) -> pd.DatetimeIndex | None:
    """Return dates by their own clock, or None. Text must be year, month and day."""
    index = pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        index = as_times(index, None)
    if len(index) and index.inferred_type in ("integer", "floating", "boolean"):
        return None
    try:
        with PANDAS_LOCK:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (TypeError, ValueError):
        return None


def _from(values: Any, names: Any) -> Holidays:
    dates = _as_dates(values)
    if dates is None or dates.hasnans:
        raise InputError(
            f"holidays has an entry that is not a date, among {list(values)[:3]}. "
            "Write each as a date or as YYYY-MM-DD, or convert them with "
            "pd.to_datetime and their format."
        )
    days = dates.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
    # Of two holidays on one day, the first gives it its name.
    days, first = np.unique(days, return_index=True)
    given = ["holiday"] * len(dates) if names is None else list(map(str, names))
    distinct, numbers = np.unique(np.array(given, str)[first], return_inverse=True)
    return Holidays(days, numbers.astype(np.int64), tuple(distinct.tolist()))
