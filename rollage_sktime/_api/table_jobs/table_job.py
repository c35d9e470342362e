"""What ``forecast_table`` and ``backtest`` share: from a long table to a long table."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from rollage_sktime._api.table_jobs.on_dask import on_dask
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.results import (
    bound_names,
    distinct_levels,
    require_distinct,
)
from rollage_sktime.exceptions import InputError

# The name and the type of each of some columns.
Columns = list[tuple[Any, Any]]


@dataclass(frozen=True)
class TableJob(ABC):
    """Work on whole series, which may be one partition of a Dask frame.

    Its result has the ids, the job's own columns, a pair of bounds for each
    ``coverage``, and ``error`` if it ``skips`` failures. With ``zeros``, a time without
    a row has the value 0, and with ``sums`` the rows of one time add up.
    """

    coverage: tuple[float, ...]
    skips: bool
    zeros: bool
    sums: bool

    # Numbers that come last in the result, and that the user does not see.
    hidden: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def own_columns(self, layout: TableLayout, time_type: Any) -> Columns:
        """Return the columns between the ids and the bounds."""

    @abstractmethod
    def on_table(
        self, layout: TableLayout, table: pd.DataFrame, X: Any, times: Any
    ) -> pd.DataFrame | None:
        """Return the result's rows, if any. A part is given the whole's ``times``."""

    @property
    @abstractmethod
    def joins(self) -> bool:
        """Whether a series' result may depend on all the others."""

    def last_columns(self, time_type: Any) -> Columns:
        """Return any columns after the bounds."""
        return []

    def kept_ids(self, layout: TableLayout) -> tuple[Any, ...]:
        """Return the result's ids. Series that share them are worked on together."""
        return layout.keys

    @property
    def bounds(self) -> list[str]:
        """The names of the intervals' columns."""
        return bound_names(self.coverage)

    def result_types(
        self, layout: TableLayout, given: dict[Any, Any] | None = None
    ) -> dict[Any, Any]:
        """Return the types of the result's columns, ``given`` those of the labels."""
        given = given or {}
        columns = [
            *((key, given.get(key)) for key in self.kept_ids(layout)),
            *self.own_columns(layout, given.get(layout.time)),
            *((name, "float64") for name in self.bounds),
            *self.last_columns(given.get(layout.time)),
            *[("error", "string")] * self.skips,
        ]
        require_distinct([name for name, _ in columns], self.hidden)
        return dict(columns) | dict.fromkeys(self.hidden, "float64")

    def on_dask(self, layout: TableLayout, table: Any, X: Any) -> Any:
        """Return the lazy result for a Dask frame."""
        rows = table[[*layout.labels, *layout.values, *layout.regressors]]
        run, types = partial(self.on_table, layout), partial(self.result_types, layout)
        apart = [] if self.joins else list(self.kept_ids(layout))
        return on_dask(run, types, layout.labels, apart, rows, X, self.zeros)


def checked_coverage(
    forecaster: Any, coverage: float | Sequence[float] | None
) -> tuple[float, ...]:
    """Return the distinct levels of the intervals that were asked for."""
    levels = distinct_levels("coverage", coverage)
    if levels and not forecaster.get_tag("capability:pred_int"):
        raise InputError(
            f"{type(forecaster).__name__} has no intervals. Leave coverage out, or "
            "wrap it in sktime's ConformalIntervals."
        )
    return levels
