"""Indexes, offsets and horizons as plain data, which any later pandas can read."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from rollage_sktime._saving.format import Fields, register


def _encode_index(index: pd.Index) -> Fields:
    fields: Fields = {"name": index.name}
    if isinstance(index, pd.PeriodIndex):
        return {**fields, "values": index.asi8.copy(), "period": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        utc = index if index.tz is None else index.tz_convert(None)
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", index.tz)
        return {**fields, "values": utc.to_numpy(), "zone": zone, "freq": index.freq}
    if isinstance(index.dtype, np.dtype) and index.dtype != np.object_:
        return {**fields, "values": index.to_numpy()}
    if isinstance(index, pd.CategoricalIndex):
        kind = {"categories": index.categories, "ordered": index.ordered}
        return {**fields, "values": index.codes, "categorical": kind}
    return {**fields, "values": index.tolist()}


def _decode_index(
    values: Any,
    name: Any,
    period: str | None = None,
    zone: Any = None,
    freq: Any = None,
    categorical: Fields | None = None,
) -> pd.Index:
    if period is not None:
        return pd.PeriodIndex.from_ordinals(values, freq=period, name=name)
    if categorical is not None:
        values = pd.Categorical.from_codes(values, **categorical)
    index = pd.Index(values, name=name, tupleize_cols=False)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    return index if freq is None else pd.DatetimeIndex(index, freq=freq)


def _register_pandas() -> None:
    for kind in (
        pd.Index,
        pd.RangeIndex,
        pd.CategoricalIndex,
        pd.DatetimeIndex,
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
    # Other offsets, such as business days with holidays, are left to pandas.
    for kind in (offsets.Day, *offsets.Tick.__subclasses__()):
        register(
            "offset", kind, lambda x: {"freq": x.freqstr}, lambda freq: to_offset(freq)
        )
    register(
        "horizon",
        ForecastingHorizon,
        lambda x: {"values": x.to_pandas(), "is_relative": x.is_relative},
        ForecastingHorizon,
    )


_register_pandas()
