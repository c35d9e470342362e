"""What to tell users whose labels lie on no grid, or on a doubtful one.

Each message ends in a statement that cures the fault when it is run.
"""

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.calendars import DAYS_A_YEAR
from rollage_sktime._api.calendar.describing import dropping
from rollage_sktime._api.calendar.digit_dates import CONVERSIONS, DAY_NUMBERS
from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.time_grid import TimeGrid

MOST_STRAYS = 30
# The lengths in seconds of the bins that a message may propose.
_BINS = {
    **{"1us": 1e-6, "1ms": 1e-3, "10ms": 0.01, "100ms": 0.1, "1s": 1, "10s": 10},
    **{"30s": 30, "1min": 60, "5min": 300, "10min": 600, "15min": 900, "30min": 1800},
    **{"1h": 3600, "3h": 10_800, "6h": 21_600, "12h": 43_200, "1D": 86_400},
    **{"7D": 604_800, "MS": 2_629_800, "QS": 7_889_400, "YS": 31_557_600},
}
# A spacing within this factor of the usual one is nearer to one period than to two.
_ONE_PERIOD = 1.5
# Rows under about a week apart are readings, whose weekday and time of day matter.
_SHORTEST_PERIOD = pd.Timedelta(days=6)
_LEAST_PERIODS = 3


def stray_labels(grid: TimeGrid, strays: pd.Index, in_panel: bool) -> str:
    """Return the refusal of a few labels that lie off the grid of the rest."""
    return (
        f"The timestamps are irregular at {_listed(strays)}. The rest lie on one grid "
        f"({grid}). Correct such labels, or drop them: {dropping(strays, in_panel)}"
    )


def rare_openings(
    grid: TimeGrid, strays: pd.Index, used: Placement, in_panel: bool
) -> str:
    """Return the warning that a few rows keep a calendar from being used."""
    return (
        f"The rows keep to a calendar ({grid}), except at {_listed(strays)}. So "
        f"{used.missing:,} times without a row count as missing values, and sp and the "
        f"horizon count {used.grid}. To accept that, state the step with y.asfreq. To "
        f"use the calendar, drop the exceptions: {dropping(strays, in_panel)}"
    )


def far_label(label: pd.Index, jump: int, in_panel: bool) -> str:
    """Return the warning that a few labels lie far from all the others."""
    return (
        f"The label {label[0]} is {jump:,} steps from the others, and the times "
        "between count as missing values. If it is a mistake: "
        f"{dropping(label, in_panel)}"
    )


def maybe_dates(index: pd.Index, notation: str) -> str:
    """Return the warning that integers which might be dates were counted."""
    return (
        f"The labels {index[0]} to {index[-1]} are read as plain integers, since they "
        f"do not show whether they are dates. If they are {notation}, convert them: "
        f"y.index = {CONVERSIONS[notation]}"
    )


def day_numbers(index: pd.Index, in_panel: bool) -> str:
    """Return the warning that integers which look like a spreadsheet's were counted."""
    dates = "pd.to_datetime({}.astype(int), unit='D', origin='1899-12-30')"
    cure = dates.format("y.index")
    if in_panel:
        cure = f"y.index.set_levels({dates.format('y.index.levels[-1]')}, level=-1)"
    return (
        f"The labels {index[0]} to {index[-1]} in {index.name!r} look like "
        f"{DAY_NUMBERS}, but are read as plain integers, without weekdays or dates. If "
        f"they are dates, convert them: y.index = {cure}"
    )


def unstated_zone(zone: str, in_panel: bool) -> str:
    """Return the refusal of local midnights that are stamped in UTC without a zone."""
    days = f"pd.to_datetime({{}}, utc=True).tz_convert({zone!r}).tz_localize(None)"
    cure = days.format("y.index")
    if in_panel:
        cure = f"y.index.set_levels({days.format('y.index.levels[-1]')}, level=-1)"
    return (
        "The time of day of the timestamps changes by an hour, as if they were the "
        f"midnights of a zone such as {zone}, given in UTC. If so: y.index = {cure}"
    )


def sparse(rows: int, missing: int, in_panel: bool) -> str:
    """Return the refusal of counted labels that lie far apart and unevenly."""
    return (
        f"The index is irregular: its {rows} labels are spread over {rows + missing:,} "
        "steps. Resample the series to even steps, or number the rows if they are "
        f"evenly spaced already: {_numbering(in_panel)}"
    )


def are_uneven_periods(times: pd.Index) -> bool:
    """Return whether times look like one for each period, which resampling would harm.

    It would if any bin had two of them, or none where no period is absent.
    """
    if not isinstance(times, pd.DatetimeIndex) or len(times) < _LEAST_PERIODS:
        return False
    spacings = times[1:] - times[:-1]
    usual = spacings.median()
    ratios = (spacings / usual).to_numpy()
    single = (ratios >= 1 / _ONE_PERIOD) & (ratios <= _ONE_PERIOD)
    if usual < _SHORTEST_PERIOD or single.mean() < 0.9:
        return False
    counts = pd.Series(0, times).resample(_nearest_bin(times)).size().to_numpy()
    bins = np.repeat(np.arange(counts.size), counts)
    return bool((np.diff(bins)[single] != 1).any())


def uneven_periods(times: pd.Index, in_panel: bool) -> str:
    """Return the refusal of times that stand for periods of unequal lengths."""
    spacings = times[1:] - times[:-1]
    usual, season, first = spacings.median(), "", ""
    short, long = spacings < usual / _ONE_PERIOD, spacings > usual * _ONE_PERIOD
    single = spacings[~(short | long)]
    a_year = pd.Timedelta(days=DAYS_A_YEAR) / single.mean()
    if (whole := round(a_year)) >= 2:
        # A period that is no whole number would slip through the year if rounded. But
        # the mean of a few spacings depends on which of them come last.
        error = max(0.01, (single.max() - single.min()) / single.mean() / len(single))
        sp = whole if abs(a_year / whole - 1) < error else round(a_year, 2)
        season = f", and pass sp={sp} for a yearly season"
    if short.any():
        first += (
            "Merge or drop any row that is no period of its own, as next to "
            f"{times[int(short.argmax())]}. "
        )
    if long.any():
        first += (
            "Add a row of NaN for each period that has none, as after "
            f"{times[int(long.argmax())]}. "
        )
    return (
        f"The timestamps are irregular: they are from {spacings.min()} to "
        f"{spacings.max()} apart, on no calendar that is known here. They look like "
        "one row for each period, so resampling would merge some rows or leave gaps. "
        f"{first}Number the periods, in any X too{season}: {_numbering(in_panel)}"
    )


def irregular(times: pd.Index, index: pd.Index, in_panel: bool) -> str:
    """Return the refusal of times that have no grid, and which ``index`` spells."""
    if times is not index:
        return sparse(len(index), int(index[-1] - index[0]) + 1 - len(index), in_panel)
    spacings = times[1:] - times[:-1]
    seconds = spacings.total_seconds().to_numpy()
    name = _nearest_bin(times)
    cure = f"y = y.resample({name!r}).mean()"
    if in_panel:
        cure = (
            "y = y.groupby(level=list(range(y.index.nlevels - 1)))"
            f".resample({name!r}, level=-1).mean()"
        )
    # Stamps on both sides of a bin's edge would fall in one bin, and none in the next.
    if name[0] < "A" and name != "7D" and _suits_rounding(times, name):
        rounded = f"pd.to_datetime(y.index.get_level_values(-1)).round({name!r})"
        keys = "*map(y.index.get_level_values, range(y.index.nlevels - 1)), " * in_panel
        cure = f"y = y.groupby([{keys}{rounded}]).mean()"
    row = int(np.argmax(seconds != seconds[0])) or 1
    return (
        f"The timestamps are irregular throughout: they are from {spacings.min()} to "
        f"{spacings.max()} apart, and the spacing first changes at "
        f"{times[min(row + 1, len(times) - 1)]}. ARIMA needs even steps, so resample "
        f"first: {cure}"
    )


def _nearest_bin(times: pd.Index) -> str:
    usual = np.median((times[1:] - times[:-1]).total_seconds())
    names = [
        name for name in _BINS if isinstance(times, pd.DatetimeIndex) or name[0] < "A"
    ]
    return min(names, key=lambda each: abs(np.log(_BINS[each] / usual)))


def _numbering(in_panel: bool) -> str:
    if not in_panel:
        return "y = y.sort_index().reset_index(drop=True)"
    return (
        "y = y.sort_index().droplevel(-1); y = y.set_index(y.groupby(level=list("
        "range(y.index.nlevels))).cumcount(), append=True)"
    )


def _suits_rounding(times: pd.Index, name: str) -> bool:
    if not isinstance(times, pd.DatetimeIndex):
        return False
    wall = times.tz_localize(None)
    return 0.9 * wall.round(name).nunique() > wall.floor(name).nunique()


def _listed(labels: pd.Index) -> str:
    more = f" and {len(labels) - 3} more" if len(labels) > 3 else ""
    return ", ".join(str(label) for label in labels[:3]) + more
