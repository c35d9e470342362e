"""The columns of a table that a job's arguments name."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from rollage_sktime._api.tables.column_roles import melting_advice
from rollage_sktime._api.tables.headers import why_absent
from rollage_sktime.exceptions import InputError


def id_columns(id_col: Any, columns: Any) -> list[Any]:
    """Return the columns that ``id_col`` names. Its default need not be there."""
    keys = [] if id_col is None else id_col if isinstance(id_col, list) else [id_col]
    return [] if keys == ["unique_id"] and "unique_id" not in columns else keys


def require_one_each(keys: list[Any], time: Any, target: Any) -> None:
    """Refuse a list of columns where one name belongs."""
    if not all(isinstance(name, Hashable) for name in (*keys, time)):
        raise InputError(
            "time_col must name one column, and id_col one or a list; got "
            f"{time!r} and {keys!r}."
        )
    if not isinstance(target, Hashable):
        names = list(target)
        raise InputError(
            f"target_col must name one column; got {names}. To forecast several, stack "
            f"them, as in table.melt({[*keys, time]}, {names}), and pass "
            f"id_col={[*keys, 'variable']} and target_col='value'."
        )


def require_columns(name: str, columns: Any, needed: list[Any]) -> None:
    """Refuse a table that lacks a column which an argument names."""
    if twice := [x for x in needed if list(columns).count(x) > 1]:
        raise InputError(
            f"{name} has two columns named {twice[0]!r}. Rename or drop one."
        )
    if absent := [x for x in needed if x not in columns]:
        cure = (
            why_absent(absent, list(columns))
            or melting_advice(columns)
            or (
                "Name them with id_col, time_col and target_col, or use reset_index() "
                "if they are in the index. A regressor must be in both table and X."
            )
        )
        more = f" and {len(columns) - 20:,} more" * (len(columns) > 20)
        raise InputError(
            f"{name} lacks the columns {absent}, and has {list(columns)[:20]}{more}. "
            + cure
        )


def require_ids(table: pd.DataFrame, labels: list[Any]) -> None:
    """Refuse a table of several series whose ids were not named."""
    if len(labels) > 1:
        return
    times = table[labels[-1]].dropna()
    if len(times) >= 1.5 * times.nunique() > 0:
        raise InputError(
            f"The times in {times.name!r} repeat. Name the column that tells the "
            'series apart with id_col, or add the rows up with repeats="sum".'
        )
