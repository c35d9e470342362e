"""Reading index labels as times, when they arrive as text or other objects."""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rollage_sktime.exceptions import InputError


def time_index(index: pd.Index, name: str) -> pd.Index:
    """Return labels as timestamps, periods, time spans or integers."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index.dtype, np.dtype) and index.dtype.kind == "i":
        return index
    if isinstance(index, pd.CategoricalIndex) or not isinstance(index.dtype, np.dtype):
        index = pd.Index(index.to_numpy(dtype=object), dtype=object, name=index.name)
    kind = index.inferred_type
    if kind == "string":
        index = index.str.strip()
        if not index.str.fullmatch(r"-?\d{1,7}").all():
            return _parsed_dates(index, name)
    elif kind in ("date", "datetime", "datetime64"):
        mixed = len({getattr(x, "tzinfo", None) for x in index}) > 1
        return pd.DatetimeIndex(pd.to_datetime(index, utc=mixed))
    elif kind in ("period", "timedelta"):
        return pd.Index(list(index), name=index.name)
    if kind in ("string", "integer", "floating", "mixed-integer-float"):
        numbers = pd.to_numeric(index)
        if np.isfinite(numbers).all() and (numbers == np.round(numbers)).all():
            return numbers.astype(np.int64)
    raise InputError(
        f"The index of {name} holds {kind} labels such as {index[0]!r}, which are not "
        "times or whole numbers. Use pd.to_datetime on it, or number evenly spaced "
        f"rows with {name}.reset_index(drop=True)."
    )


def date_formats(text: str) -> list[str]:
    """Return the formats that a date could be in, by month first and by day first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on the order it had to use.
        guesses = [
            guess_datetime_format(text, dayfirst=first) for first in (False, True)
        ]
    return [
        f
        for f in dict.fromkeys(guesses)
        if f and not f.startswith(("%Y-%d", "%Y/%d", "%Y%d", "%Y.%d"))
    ]


def _parsed_dates(index: pd.Index, name: str) -> pd.Index:
    """Parse strings that can be read in one way only."""
    if index.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return pd.PeriodIndex(index.str.replace(r"[- ]", "", regex=True), freq="Q")
    zones = index.str.extract(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", expand=False)
    utc = zones.nunique(dropna=False) > 1
    iso = index.str.match(r"\d{4}-\d\d").all()
    formats = ["ISO8601"] if iso else date_formats(index[0])
    # Abbreviated and full month names coincide in May.
    formats += [f.replace("%B", "%b") for f in formats if "%B" in f]
    tried = {
        f: pd.to_datetime(index, format=f, errors="coerce", utc=utc) for f in formats
    }
    read = {f: dates for f, dates in tried.items() if not dates.hasnans}
    choices = list(read.values())
    if choices and all(dates.equals(choices[0]) for dates in choices):
        return choices[0]
    cure = f"{name}.index = pd.to_datetime({name}.index, format={{!r}})"
    if choices:
        raise InputError(
            f"The dates in the index of {name}, such as {index[0]!r}, are ambiguous: "
            "the day or the month could come first. Say which, with "
            f"{' or '.join(cure.format(f) for f in read)}."
        )
    row = max((int(dates.isna().argmax()) for dates in tried.values()), default=0)
    raise InputError(
        f"The index of {name} holds text that cannot be read as dates, first "
        f"{index[row]!r} at position {row}. Remove rows that are not data, and give "
        f"the format, as in {cure.format('%d/%m/%y')}."
    )
