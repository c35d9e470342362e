"""Indexes, tables and horizons as plain data, which any pandas can read."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from rollage_sktime._runtime.saving.format import Fields, register
from rollage_sktime._runtime.saving.time_codecs import decode_zone, encode_zone


def _encode_index(index: pd.Index) -> Fields:
    fields: Fields = {"name": index.name}
    if isinstance(index, pd.PeriodIndex):
        return {**fields, "values": index.asi8.copy(), "period": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        utc = index if index.tz is None else index.tz_convert(None)
        zone = encode_zone(index.tz)
        return {**fields, "values": utc.to_numpy(), "zone": zone, "freq": index.freq}
    if isinstance(index, pd.TimedeltaIndex):
        return {**fields, "values": index.to_numpy(), "freq": index.freq}
    if isinstance(index.dtype, np.dtype) and index.dtype != np.object_:
        return {**fields, "values": index.to_numpy()}
    if isinstance(index, pd.CategoricalIndex):
        kind = {"categories": index.categories, "ordered": index.ordered}
        return {**fields, "values": index.codes, "categorical": kind}
    if index.dtype.kind in "biuf" or str(index.dtype) == "string":
        fields["nullable"] = str(index.dtype)
    return {**fields, "values": index.tolist()}


def _decode_index(
    values: Any,
    name: Any,
    period: str | None = None,
    zone: Any = None,
    freq: Any = None,
    categorical: Fields | None = None,
    nullable: str | None = None,
) -> pd.Index:
    if period is not None:
        return pd.PeriodIndex.from_ordinals(values, freq=period, name=name)
    if categorical is not None:
        values = pd.Categorical.from_codes(values, **categorical)
    index = pd.Index(values, dtype=nullable, name=name, tupleize_cols=False)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(decode_zone(zone))
    if freq is not None:
        # pandas 2 and 3 disagree on whether a day has 24 hours when the clocks change.
        with suppress(ValueError):
            index = type(index)(index, freq=freq)
    return index


def _encode_frame(frame: pd.DataFrame) -> Fields:
    cells = [pd.Index(column, name=None) for _, column in frame.items()]
    return {"cells": cells, "index": frame.index, "columns": frame.columns}


def _decode_frame(cells: list[pd.Index], index: pd.Index, columns: pd.Index) -> Any:
    arrays = {number: each.array for number, each in enumerate(cells)}
    return pd.DataFrame(arrays, index).set_axis(columns, axis=1)


def _register_pandas() -> None:
    for kind in (
        pd.Index,
        pd.RangeIndex,
        pd.CategoricalIndex,
        pd.DatetimeIndex,
        pd.IntervalIndex,
        pd.PeriodIndex,
        pd.TimedeltaIndex,
    ):
        register("index", kind, _encode_index, _decode_index)
    register(
        "multi_index",
        pd.MultiIndex,
        lambda x: {
            "levels": list(x.levels),
            "codes": list(x.codes),
            "names": list(x.names),
        },
        pd.MultiIndex,
    )
    register(
        "interval",
        pd.Interval,
        lambda x: {"left": x.left, "right": x.right, "closed": x.closed},
        pd.Interval,
    )
    register("not_available", type(pd.NA), lambda _: {}, lambda: pd.NA)
    register(
        "categories",
        pd.CategoricalDtype,
        lambda x: {"categories": x.categories, "ordered": x.ordered},
        pd.CategoricalDtype,
    )
    register(
        "pandas_series",
        pd.Series,
        lambda x: {"cells": pd.Index(x), "index": x.index, "name": x.name},
        lambda cells, index, name: pd.Series(cells, index, name=name),
    )
    register("pandas_frame", pd.DataFrame, _encode_frame, _decode_frame)
    register(
        "horizon",
        ForecastingHorizon,
        # The public freq is a name, which would lose a custom offset's holidays.
        lambda x: {
            "values": x.to_pandas(),
            "is_relative": x.is_relative,
            "freq": getattr(x, "_freq", None),
        },
        ForecastingHorizon,
    )


_register_pandas()
