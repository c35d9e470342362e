"""The names of a result's columns, and its way back to the input's library."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.frames import from_pandas
from rollage_sktime._runtime.checks import check_levels
from rollage_sktime.exceptions import InputError

# The columns that have the type of the time.
TIMES = "cutoff", "start", "end"


def percent(level: float) -> str:
    """Return a coverage or a probability as the names of columns have it.

    That is six digits, or more where those would round it to 100.
    """
    name = f"{100 * level:g}"
    return f"{100 * level:.15g}" if name == "100" else name


def distinct_levels(name: str, levels: Any) -> tuple[float, ...]:
    """Return checked coverages or probabilities, with one for each column's name."""
    checked = [] if levels is None else check_levels(name, levels)
    return tuple({percent(level): level for level in checked}.values())


def is_total(table: pd.DataFrame) -> bool:
    """Return whether a result's rows are sums of forecasts."""
    return {"count", "partial"} <= {*table.columns}


def is_total_over_time(table: pd.DataFrame) -> bool:
    """Return whether each of those sums spans several times."""
    return is_total(table) and {"start", "end"} <= {*table.columns}


def bound_names(coverage: Sequence[float]) -> list[str]:
    """Return the names of the intervals' columns."""
    return [f"{side}_{percent(x)}" for x in coverage for side in ("lower", "upper")]


def bound_levels(coverage: Sequence[float]) -> list[float]:
    """Return the probabilities of the same bounds."""
    return [0.5 + side * 0.5 * x for x in coverage for side in (-1, 1)]


def require_distinct(names: Sequence[Any], hidden: Sequence[Any] = ()) -> None:
    """Refuse a result in which a name of the user's is also one of ours."""
    if len({*names, *hidden}) < len(names) + len(hidden):
        raise InputError(
            f"The result would have the columns {list(names)}. Rename the one that "
            "stands twice."
        )


def in_library(frame: pd.DataFrame, layout: TableLayout) -> Any:
    """Return a flat result in the library and the types of the input."""
    restored = {k: x for k, x in layout.restored.items() if k in layout.labels}
    if layout.time in restored:
        restored = (
            dict.fromkeys(set(TIMES) - {*layout.keys}, restored[layout.time]) | restored
        )
    return from_pandas(frame, layout.library, restored)
