"""Reading index labels as times, when they arrive as text or other objects."""

import calendar
import re

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._api.calendar.spreadsheet_periods import read_periods
from rollage_sktime.exceptions import InputError

_CLOCK = re.compile(
    r"(?P<hour>\d\d?:\d\d|(?<=\dT)\d{4}|(?<=\d{8} )\d{4})(?P<second>:?\d\d)?"
    r"(?P<fraction>[.,]\d+)?(?P<half> ?[AaPp][Mm])?"
    r"(?P<zone> ?(?:Z|[+-]\d\d(?::?\d\d)?|UTC|GMT))?"
)
_WORDS = {
    word.lower(): code
    for code, words in {
        "%b": calendar.month_abbr[:],
        "%B": calendar.month_name[:],
        "%a": calendar.day_abbr[:],
        "%A": calendar.day_name[:],
    }.items()
    for word in words
}
_DIGIT_RUNS = {
    4: "%Y",
    8: "%Y%m%d",
    10: "%Y%m%d%H",
    12: "%Y%m%d%H%M",
    14: "%Y%m%d%H%M%S",
}


def time_index(index: pd.Index, name: str) -> pd.Index:
    """Return labels as timestamps, periods, time spans or integers."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index.dtype, np.dtype) and index.dtype.kind == "i":
        return index
    with PANDAS_LOCK:
        return _converted(index, name)


def blank_labels(index: pd.Index) -> np.ndarray:
    """Return which labels are missing or hold only spaces."""
    if index.dtype.kind in "OU" and index.inferred_type == "string":
        with PANDAS_LOCK:
            return np.asarray(index.fillna("").str.strip() == "")
    return np.asarray(index.isna())


def is_date_word(word: str) -> bool:
    """Return whether a word names a month or a weekday."""
    return word.lower() in _WORDS or word.lower() == "sept"


def _converted(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.CategoricalIndex) or not isinstance(index.dtype, np.dtype):
        index = pd.Index(index.to_numpy(dtype=object), dtype=object, name=index.name)
    kind = index.inferred_type
    if kind == "string":
        index = index.str.strip()
        if not index.str.fullmatch(r"-?\d{1,7}").all():
            return _parsed_dates(index, name)
    elif kind in ("date", "datetime", "datetime64"):
        # pytz has an object for each offset of one zone, and they share its name.
        mixed = len({str(getattr(x, "tzinfo", None)) for x in index}) > 1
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
    """Return the formats that a date could be in, by month first and by day first.

    pandas' own guess warns about the order, and no thread can silence that safely.
    """
    parts = [_date_format(text)]
    if clock := _CLOCK.search(text):
        before, after = text[: clock.start()], text[clock.end() :]
        parts = [_date_format(before), _clock_format(clock), _date_format(after)]
    pattern = "".join(parts)
    if "%Y" not in pattern:
        return [f for f in _with_short_year(pattern) if _is_in_format(text, f)]
    named = "%b" in pattern or "%B" in pattern
    orders = [("%d",)] if named else [("%m", "%d"), ("%d", "%m")]
    if not named and (pattern.count("{}") < 2 or pattern.startswith("%Y")):
        del orders[1]
    if pattern.count("%Y") != 1 or pattern.count("{}") > len(orders[0]):
        return []
    formats = [pattern.format(*order) for order in orders]
    return [f for f in formats if _is_in_format(text, f)]


def _with_short_year(pattern: str) -> list[str]:
    """Return the formats of a whole date whose year has two digits."""
    if "%b" in pattern or "%B" in pattern:
        return [pattern.format("%d", "%y")] if pattern.count("{}") == 2 else []
    if pattern.count("{}") != 3:
        return []
    orders = [("%m", "%d", "%y"), ("%d", "%m", "%y")]
    # With dashes the year may come first too, and the reading must be the only one.
    orders += [("%y", "%m", "%d")] * ("{}-{}-{}" in pattern)
    return [pattern.format(*order) for order in orders]


def _date_format(text: str) -> str:
    """Return the format of a date, with braces for the numbers of day and month."""

    def code(match: re.Match[str]) -> str:
        token = match[0]
        if token.isdigit():
            return "{}" if len(token) <= 2 else _DIGIT_RUNS.get(len(token), token)
        return _WORDS.get(token.lower(), 2 * token if token in "{}%" else token)

    return re.sub(r"\d+|[A-Za-z]+|[{}%]", code, text)


def _clock_format(clock: re.Match[str]) -> str:
    colon = ":" if ":" in clock["hour"] else ""
    pattern = f"{'%I' if clock['half'] else '%H'}{colon}%M"
    if clock["second"]:
        pattern += f"{colon}%S"
    if clock["fraction"]:
        pattern += clock["fraction"][0] + "%f"
    zone = "%Z" if (clock["zone"] or "").endswith(("UTC", "GMT")) else "%z"
    for part, code in ((clock["half"], "%p"), (clock["zone"], zone)):
        if part:
            pattern += " " * part.startswith(" ") + code
    return pattern


def _is_in_format(text: str, pattern: str) -> bool:
    try:
        pd.to_datetime([text], format=pattern)
    except (ValueError, re.error):
        return False
    return True


def _parsed_dates(index: pd.Index, name: str) -> pd.Index:
    """Parse strings that can be read in one way only."""
    if (periods := read_periods(index, name)) is not None:
        return periods
    if index.str.fullmatch(r"\d{4}-?W\d\d").all():
        mondays = index.str.replace("-", "") + "1"
        weeks = pd.to_datetime(mondays, format="%GW%V%u", errors="coerce")
        if not weeks.hasnans:
            return weeks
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
    if re.fullmatch(r"\d\d?[-/.]\d\d", index[row]):
        pattern = re.sub(r"\d+", "%y", re.sub(r"\d+", "%m", index[row], count=1))
        raise InputError(
            f"The labels in the index of {name}, such as {index[row]!r}, are "
            "ambiguous: they could be a month and a year in either order, or a day and "
            f"a month. For a month and then a year: {cure.format(pattern)}"
        )
    raise InputError(
        f"The index of {name} holds text that cannot be read as dates, first "
        f"{index[row]!r} at position {row}. Remove rows that are not data, and give "
        f"the format, as in {cure.format('%d/%m/%y')}."
    )
