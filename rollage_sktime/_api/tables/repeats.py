"""Labels that stand twice: exact repeats are dropped, and conflicts refused."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.clocks import ZONES, is_skipped
from rollage_sktime._api.calendar.describing import describe
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, ReadingWarning

_SUM_THEM = (
    'If they are separate amounts, such as sales, pass repeats="sum" to forecast_table '
    "or backtest, or add them up."
)


def without_repeats(data: Any, name: str) -> Any:
    """Return data without the rows that repeat an earlier label and its values."""
    index = data.index
    if (index.nlevels > 1 and is_grouped(index)) or index.is_unique:
        return data
    rows = np.flatnonzero(index.duplicated(keep=False))
    cells = pd.DataFrame(data.iloc[rows].to_numpy().reshape(rows.size, -1))
    cells[-1] = index[rows].factorize()[0]
    kept = np.ones(len(data), dtype=bool)
    kept[rows] = ~cells.duplicated().to_numpy()
    refuse_duplicates(index[kept], name)
    cents = 100.0 * data.to_numpy()[~kept] if name == "y" else np.zeros(0)
    # Two measurements seldom agree to the last digit, and two orders often do.
    if (cents > 0).any() and not (np.abs(cents - cents.round()) > 1e-6).any():
        warn_user(
            f"{name} has rows that repeat an earlier time and value ({len(cents):,}), "
            f"the first at {describe(index, int(kept.argmin()))}. They were dropped as "
            f"copies. {_SUM_THEM} If they are copies, drop them first.",
            ReadingWarning,
        )
    return data[kept]


def is_grouped(index: pd.MultiIndex) -> bool:
    """Return whether a panel's series come one by one, each with rising time codes."""
    *keys, times = index.codes
    changes = np.logical_or.reduce([codes[1:] != codes[:-1] for codes in keys])
    if not (changes | (times[1:] > times[:-1])).all():
        return False
    return index[np.append(0, np.flatnonzero(changes) + 1)].droplevel(-1).is_unique


def refuse_duplicates(index: pd.Index, name: str) -> None:
    """Raise if a label stands twice."""
    if index.is_unique:
        return
    repeated = index.duplicated()
    found = (
        f"{name} has duplicate labels with different values, the first at "
        f"{describe(index, repeated.argmax())}."
    )
    if (zone := _zone_that_repeats(index.get_level_values(-1), repeated)) is not None:
        cure = (
            f"{name}.index = pd.to_datetime({name}.index).tz_localize({zone!r}, "
            f"ambiguous=~{name}.index.duplicated())"
        )
        if index.nlevels > 1:
            cure = (
                f"{name}.index = pd.MultiIndex.from_arrays([*map({name}.index."
                f"get_level_values, range({index.nlevels - 1})), {name}.index."
                f"get_level_values(-1).tz_localize({zone!r}, "
                f"ambiguous=~{name}.index.duplicated())])"
            )
        raise InputError(
            f"{found} That is the hour which local time repeats when the clocks go "
            f"back. Give the timestamps their time zone, as in: {cure}"
        )
    if name == "y":
        found += f" {_SUM_THEM} Are they readings of one value?"
    levels = f"list(range({index.nlevels}))" if index.nlevels > 1 else "0"
    raise InputError(
        f"{found} Combine them, as in {name}.groupby(level={levels}).mean(), or keep "
        f"the last: {name} = {name}[~{name}.index.duplicated(keep='last')]"
    )


def _zone_that_repeats(times: pd.Index, repeated: np.ndarray) -> str | None:
    """Return a zone whose changes of the clock explain all the repeated times."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return None
    for zone in ZONES:
        twice = times[repeated].tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        if twice.isna().all() and not is_skipped(times, zone).any():
            return zone
    return None
