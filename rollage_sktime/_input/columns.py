"""Checking a frame's columns, and lining regressors up with their times."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime import _checks as checks
from rollage_sktime._arrays import Array
from rollage_sktime._input.describing import describe
from rollage_sktime._input.repeats import refuse_duplicates
from rollage_sktime.exceptions import InputError


def check_columns(name: str, values: Array, index: pd.Index, columns: Any) -> None:
    """Refuse infinite or outsized values, naming the first by label and column."""
    width = values.shape[1]

    def place(cell: int) -> str:
        label = describe(index, cell // width)
        if columns is not None:
            label += f" in column {columns[cell % width]!r}"
        return f"{label} (position {cell // width})"

    checks.check_values(name, values.reshape(-1), place, allow_nan=True)


def regressor_names(X: Any) -> tuple[Any, ...]:
    """Return the names that later regressors are matched by."""
    names = () if X is None else tuple(X.columns)
    checks.check_integer(
        "The number of columns in X", len(names), 0, checks.MAX_REGRESSORS
    )
    return names


def regressors_at(
    X: Any, names: tuple[Any, ...], index: pd.Index, optional: Any = None
) -> Array:
    """Return the named regressors at each label; ``optional`` rows may lack them."""
    if X is None:
        X = pd.DataFrame(index=index[:0], columns=list(names), dtype=np.float64)
    if (
        isinstance(X.columns, pd.RangeIndex)
        and len(X.columns) == len(names)
        and set(X.columns) != set(names)
    ):
        X = X.set_axis(list(names), axis=1)
    if absent := [name for name in names if name not in X.columns]:
        raise InputError(
            f"X lacks the columns {absent}, which the model was fitted with. It has "
            f"{list(X.columns)}."
        )
    values = X.to_numpy()[:, [X.columns.get_loc(name) for name in names]]
    if not X.index.equals(index):
        refuse_duplicates(X.index, "X")
        wanted = index.get_level_values(-1) if X.index.nlevels == 1 else index
        found = np.full(len(index), -1)
        if X.index.nlevels == wanted.nlevels:
            found = X.index.get_indexer(wanted)
        values = np.vstack([values, np.full(len(names), np.nan)])[found]
    values = np.ascontiguousarray(values)
    check_columns("X", values, index, names)
    lacking = np.isnan(values).any(axis=1)
    rows = np.flatnonzero(lacking if optional is None else lacking & ~optional)
    if rows.size:
        labels = ", ".join(describe(index, row) for row in rows[:5])
        more = f" and {rows.size - 5} more" if rows.size > 5 else ""
        raise InputError(
            f"X is missing or has NaN at {labels}{more}. The model has the regressors "
            f"{list(names)}: pass X with a value for each at those times."
        )
    return values
