"""Moving columns between pandas and another dataframe library, through narwhals.

They go by NumPy, so that polars users need no pyarrow.
"""

from typing import Any

import pandas as pd

from rollage_sktime._api.calendar.clocks import as_times

# For a column, the name of a type that indexed pandas lacks, or a tuple of that name
# and the type's arguments.
Restored = dict[Any, Any]


def library_of(data: Any) -> str:
    """Return the name of the package that defines the type of ``data``."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return "pandas"
    return type(data).__module__.partition(".")[0]


def to_pandas(frame: Any) -> tuple[pd.DataFrame, Restored]:
    """Return a frame in pandas, and the types to restore that pandas does not have."""
    if isinstance(frame, pd.DataFrame):
        return frame, {
            name: (
                "dictionary",
                str(kind.index_type),
                str(kind.value_type),
                kind.ordered,
            )
            for name, kind in _dictionaries(frame).items()
        }
    import narwhals.stable.v2 as nw

    wrapped = nw.from_native(frame)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    kinds = {nw.Date: "Date", nw.Categorical: "Categorical"}
    restored: Restored = {
        name: kind
        for name, dtype in wrapped.schema.items()
        for own, kind in kinds.items()
        if dtype == own
    }
    for name, dtype in wrapped.schema.items():
        if isinstance(dtype, nw.Enum):
            restored[name] = "Enum", list(dtype.categories)
        elif dtype == nw.Decimal and not dtype.scale:
            restored[name] = "Decimal", dtype.precision
    return pd.DataFrame(
        {name: _column(wrapped[name]) for name in wrapped.columns}
    ), restored


def without_dictionaries(frame: pd.DataFrame) -> pd.DataFrame:
    """Decode Arrow's dictionary columns, which pandas cannot put in an index."""
    kinds = _dictionaries(frame)
    plain = {name: pd.ArrowDtype(kind.value_type) for name, kind in kinds.items()}
    return frame.astype(plain) if plain else frame


def _dictionaries(frame: pd.DataFrame) -> dict[Any, Any]:
    return {
        name: dtype.pyarrow_dtype
        for name, dtype in frame.dtypes.items()
        if isinstance(dtype, pd.ArrowDtype)
        and hasattr(dtype.pyarrow_dtype, "index_type")
    }


def _encoded(column: pd.Series, _: str, *arguments: Any) -> pd.Series:
    import pyarrow as pa

    kind = pa.dictionary(*map(pa.type_for_alias, arguments[:2]), arguments[2])
    cells = pa.array(column.tolist(), kind.value_type).dictionary_encode().cast(kind)
    return pd.Series(pd.arrays.ArrowExtensionArray(cells), column.index)


def _column(series: Any) -> Any:
    import narwhals.stable.v2 as nw

    dtype = series.dtype
    if dtype == nw.Categorical or dtype == nw.Enum:
        return pd.Categorical(series.cast(nw.String).to_numpy())
    if dtype == nw.Datetime and (zone := dtype.time_zone):
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.DatetimeIndex(utc.to_numpy()).tz_localize("UTC").tz_convert(zone)
    if dtype == nw.Date:
        return series.cast(nw.Datetime("us")).to_numpy()
    if dtype.is_nested():  # NumPy would get a column for each field.
        return pd.Series(series.to_list(), dtype=object)
    if dtype == nw.Decimal and not dtype.scale and not series.null_count():
        # These may be ids, of which long ones would merge as floats.
        return pd.Series(list(map(int, series.to_list())))
    return (series.cast(nw.Float64) if dtype == nw.Decimal else series).to_numpy()


def from_pandas(frame: pd.DataFrame, library: Any, restored: Restored) -> Any:
    """Return a frame in the given library, with the types of :func:`to_pandas`."""
    if library == "pandas":
        for name in restored.keys() & set(frame.columns):
            frame = frame.copy(deep=False)
            frame[name] = _encoded(frame[name], *restored[name])
        return frame
    import narwhals.stable.v2 as nw

    columns = []
    for name, column in frame.items():
        zone, kind = getattr(column.dtype, "tz", None), restored.get(name)
        if isinstance(kind, tuple) and kind[0] == "Decimal":
            if column.dtype.kind != "f":  # A forecast of whole numbers is not whole.
                digits = nw.new_series(
                    name, list(map(str, column)), nw.String, backend=library
                )
                columns.append(digits.cast(nw.Decimal(kind[1], 0)))
                continue
            kind = None
        if isinstance(column.dtype, pd.PeriodDtype):
            column = pd.Series(as_times(pd.Index(column), None))
        values = (column if zone is None else column.dt.tz_convert(None)).to_numpy()
        if values.dtype == object:
            values = column.astype(object).where(column.notna(), None).tolist()
        elif values.dtype == "datetime64[s]":
            values = values.astype("datetime64[us]")
        text = nw.String if isinstance(values, list) and column.isna().all() else None
        series = nw.new_series(name, values, text, backend=library)
        if zone is not None:
            series = series.dt.replace_time_zone("UTC")
            series = series.dt.convert_time_zone(
                getattr(zone, "key", None) or getattr(zone, "zone", "UTC")
            )
        if isinstance(kind, tuple):
            # An update may have brought ids that the fit's type lacks.
            levels = dict.fromkeys([*kind[1], *column.dropna().unique()])
            series = series.cast(nw.Enum(list(levels)))
        elif kind:
            series = series.cast(getattr(nw, kind))
        columns.append(series)
    return nw.from_dict(
        {series.name: series.to_native() for series in columns}, backend=library
    ).to_native()
