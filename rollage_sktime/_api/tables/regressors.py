"""Regressors: matched by name, lined up with their times, and coded as numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import describe
from rollage_sktime._api.tables.repeats import refuse_duplicates
from rollage_sktime._api.tables.values import (
    check_columns,
    column_as_numbers,
    holds_categories,
    is_blank,
)
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import register_decoder, saved_as
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import DroppedRegressorWarning, InputError

ONLY_LABELS = "it has no column but the ids, the time and the target."


@saved_as("regressor_coding")
@dataclass(frozen=True, eq=False)
class RegressorCoding:
    """The columns of ``X`` that a model was fitted with, and how each is read.

    ``levels`` has None for a numeric column, and the categories of any other. Those
    get a dummy each, except for the first ``baselines`` (one, or none).
    """

    columns: tuple[Any, ...] = ()
    levels: tuple[tuple[Any, ...] | None, ...] = ()
    baselines: tuple[int, ...] = ()

    @classmethod
    def numeric(cls, columns: tuple[Any, ...]) -> "RegressorCoding":
        """Return the coding of columns that are all numbers."""
        return cls(columns, (None,) * len(columns), (0,) * len(columns))

    @classmethod
    def of(
        cls, X: Any, observed: Callable[[], pd.Index], has_level: bool
    ) -> "RegressorCoding":
        """Learn the categories that occur at the ``observed`` labels.

        Unless the model ``has_level``, by an intercept or by differencing, the first
        categorical column has no baseline.
        """
        if X is None:
            return cls()
        levels: list[tuple[Any, ...] | None] = []
        baselines = []
        for _, column in X.items():
            found = None
            if holds_categories(column):
                rows = rows_at(X, observed())
                found = _levels(column.iloc[rows[rows >= 0]])
            levels.append(found)
            baselines.append(int(has_level and len(found or ()) > 1))
            has_level = has_level or found is not None
        coding = cls(tuple(X.columns), tuple(levels), tuple(baselines))
        checks.check_integer(
            "The number of columns in X, with a dummy for each category,",
            len(coding.names),
            0,
            checks.MAX_REGRESSORS,
        )
        return coding

    @cached_property
    def names(self) -> tuple[Any, ...]:
        """A name for each coefficient."""
        names: list[Any] = []
        for column, levels, baseline in self._each():
            names += (
                [column]
                if levels is None
                else [f"{column}[{x}]" for x in levels[baseline:]]
            )
        return tuple(names)

    @cached_property
    def sources(self) -> tuple[Any, ...]:
        """The column of ``X`` that each coefficient belongs to."""
        return tuple(
            column
            for column, levels, baseline in self._each()
            for _ in range(1 if levels is None else len(levels) - baseline)
        )

    def at(self, X: Any, index: pd.Index, wanted: np.ndarray | None = None) -> Array:
        """Return the regressors at each label, with NaN where they are missing.

        A new category is refused in the ``wanted`` rows, and missing in others.
        """
        checks.check_cells("The regressors", len(index), len(self.names))
        if X is None:
            return np.full((len(index), len(self.names)), np.nan)
        X, rows = self._matched(X), rows_at(X, index)
        values, at = np.empty((len(index), len(self.names))), 0
        for name, levels, baseline in self._each():
            if levels is None:
                block = column_as_numbers(X[name], "X", f"Column {name!r} of ")[
                    rows, None
                ]
            else:
                cells = X[name].iloc[rows].set_axis(index)
                needed = rows >= 0 if wanted is None else wanted & (rows >= 0)
                block = _dummies(cells, levels, needed)[:, baseline:]
            values[:, at : at + block.shape[1]] = block
            at += block.shape[1]
        values[rows < 0] = np.nan
        check_columns("X", values, index, self.names)
        return values

    def require(
        self,
        values: Array,
        index: pd.Index,
        wanted: np.ndarray | None,
        advice: str = "",
    ) -> None:
        """Refuse ``values`` from :meth:`at` if a ``wanted`` row is missing."""
        lacking = np.isnan(values).any(axis=1)
        rows = np.flatnonzero(lacking if wanted is None else lacking & wanted)
        if rows.size:
            raise InputError(
                f"X is missing or has NaN at {list_rows(index, rows)}. The model has "
                f"the regressors {list(self.columns)}: pass X with a value for each at "
                "those "
                f"times. {advice}".strip()
            )

    def _each(self) -> Iterator[tuple[Any, tuple[Any, ...] | None, int]]:
        return zip(self.columns, self.levels, self.baselines, strict=True)

    def _matched(self, X: pd.DataFrame) -> pd.DataFrame:
        names = list(self.columns)
        unnamed = isinstance(X.columns, pd.RangeIndex) and len(X.columns) == len(names)
        if unnamed and set(X.columns) != set(names):
            return X.set_axis(names, axis=1)
        if absent := [name for name in names if name not in X.columns]:
            raise InputError(
                f"X lacks the columns {absent}, which the model was fitted with. It "
                f"has {list(X.columns)}."
            )
        return X


register_decoder("numeric_regressors", RegressorCoding.numeric)


def warn_of_unused_X(reason: str) -> None:
    """Warn that regressors were given in vain."""
    warn_user(f"X is not used, since {reason}", DroppedRegressorWarning)


def list_rows(index: pd.Index, rows: Integers) -> str:
    """Return the first few of some rows' labels, for a message."""
    more = f" and {rows.size - 5:,} more" if rows.size > 5 else ""
    return ", ".join(describe(index, row) for row in rows[:5]) + more


def rows_at(X: pd.DataFrame, index: pd.Index) -> Integers:
    """Return the row of ``X`` for each label, or -1."""
    if X.index.equals(index):
        return np.arange(len(index))
    refuse_duplicates(X.index, "X")
    wanted = index.get_level_values(-1) if X.index.nlevels == 1 else index
    if X.index.nlevels != wanted.nlevels:
        return np.full(len(index), -1)
    own, other = (
        getattr(each.get_level_values(-1)[:0], "tz", None) for each in (X.index, wanted)
    )
    if (own is None) != (other is None):
        raise InputError(
            f"The times of y are in the zone {other}, and those of X in {own}. Give "
            "them the same, as in "
            f"X.tz_localize({None if other is None else repr(str(other))})."
        )
    return X.index.get_indexer(wanted)


def _levels(column: pd.Series) -> tuple[Any, ...]:
    column = column[~is_blank(column)]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return tuple(column.cat.remove_unused_categories().cat.categories.tolist())
    return tuple(sorted(column.unique().tolist(), key=str))


def _dummies(cells: pd.Series, levels: tuple[Any, ...], needed: np.ndarray) -> Array:
    codes = pd.Index(levels, dtype=object, tupleize_cols=False).get_indexer(
        cells.astype(object)
    )
    if (unseen := (codes < 0) & needed & ~is_blank(cells)).any():
        row = int(unseen.argmax())
        raise InputError(
            f"Column {cells.name!r} of X has the category "
            f"{cells.astype(object).iloc[row]!r} at {describe(cells.index, row)}, "
            "whose effect is unknown: the model was fitted with "
            f"{list(levels[:12])}{' and others' * (len(levels) > 12)}. Replace it by "
            "one of those, or fit to data that have it."
        )
    dummies = np.equal.outer(codes, np.arange(len(levels))).astype(np.float64)
    dummies[codes < 0] = np.nan
    return dummies
