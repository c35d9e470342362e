"""Conversions between labels, times, and the readings of a wall clock."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from rollage_sktime._api.calendar.calendars import ticks_a_day
from rollage_sktime._api.calendar.digit_dates import as_dates, as_digits
from rollage_sktime._api.calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._runtime.arrays import Integers

# A zone for each common pair of an offset and a rule of daylight saving.
ZONES = (
    *("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens"),
    *("Australia/Sydney", "America/Sao_Paulo", "America/Santiago"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "America/St_Johns", "America/Mexico_City"),
    *("Australia/Adelaide", "Pacific/Auckland", "Atlantic/Azores"),
    *("Asia/Jerusalem", "Africa/Cairo"),
)


def codes_of(labels: pd.Index) -> Integers:
    """Return the integers that hold an index."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels.asi8
    return labels.to_numpy().astype(np.int64, copy=False)


def is_elapsed(step: Any) -> bool:
    """Return whether a step counts elapsed time, and not the wall clock's days."""
    return isinstance(step, offsets.Tick) and not isinstance(step, offsets.Day)


def as_times(labels: pd.Index, notation: str | None) -> pd.Index:
    """Return periods and dates in digits as timestamps, and other labels unchanged."""
    if isinstance(labels, pd.PeriodIndex):
        # pandas 2's to_timestamp has only nanoseconds, which begin in 1677. And a saved
        # calendar counts in microseconds, whichever pandas opens it.
        with PANDAS_LOCK:
            starts = labels.asfreq("us", "start").asi8.view("M8[us]")
        return pd.DatetimeIndex(starts, name=labels.name)
    if notation is not None and labels.dtype.kind in "iu":
        return as_dates(codes_of(labels), notation)
    return labels


def as_labels(times: pd.Index, like: pd.Index, notation: str | None) -> pd.Index:
    """Undo ``as_times``, for labels of the same kind and name as ``like``."""
    if isinstance(like, pd.PeriodIndex):
        times = times.to_period(like.freq)
    elif notation is not None:
        times = pd.Index(as_digits(times, notation))
    return times.rename(like.name)


def localized(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return the first moment at which a zone's clock has reached each time."""
    summer = np.ones(len(wall), dtype=bool)
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")


def is_skipped(wall: pd.DatetimeIndex, zone: Any) -> np.ndarray:
    """Return which times a zone's clock never shows."""
    summer = np.ones(len(wall), dtype=bool)
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()


def in_skipped_hour(
    points: Integers, delays: Integers, unit: str, zone: Any
) -> np.ndarray:
    """Return which delays are due to the clocks jumping over their point."""
    wall = pd.DatetimeIndex(points.view(f"M8[{unit}]"))
    return is_skipped(wall, zone) & (np.abs(delays) <= ticks_a_day(unit) // 12)


def ends_delayed(times: pd.Index) -> bool:
    """Return whether the clocks skipped the usual time of day on the last date."""
    if getattr(times, "tz", None) is None or len(times) < 3:
        return False
    wall = times[-3:].tz_localize(None)
    day = ticks_a_day(wall.unit)
    of_day = wall.asi8 % day
    usual = pd.DatetimeIndex((wall.asi8 - of_day + of_day[1])[-1:].view(wall.dtype))
    return bool(of_day[0] == of_day[1] and is_skipped(usual, times.tz)[0])


def with_freq(labels: pd.Index, step: Any) -> pd.Index:
    """Return consecutive labels with their step as ``freq``, if pandas agrees to it."""
    timed = isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex)
    if not timed or not isinstance(step, offsets.BaseOffset):
        return labels
    try:
        with PANDAS_LOCK:
            return type(labels)(labels, freq=step)
    except Exception:  # pytz has its own errors for a skipped or repeated hour.
        return labels
