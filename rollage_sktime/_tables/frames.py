"""Moving columns between pandas and another dataframe library, through narwhals.

They go by NumPy, so that polars users need no pyarrow.
"""

from typing import Any

import pandas as pd


def library_of(data: Any) -> str:
    """Return the name of the package that defines the type of ``data``."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return "pandas"
    return type(data).__module__.partition(".")[0]


def to_pandas(frame: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a frame in pandas, and the types to restore that pandas does not have."""
    if isinstance(frame, pd.DataFrame):
        return frame, {}
    import narwhals.stable.v2 as nw

    wrapped = nw.from_native(frame)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    kinds = {nw.Date: "Date", nw.Categorical: "Categorical"}
    restored = {
        name: kind
        for name, dtype in wrapped.schema.items()
        for own, kind in kinds.items()
        if dtype == own
    }
    return pd.DataFrame(
        {name: _column(wrapped[name]) for name in wrapped.columns}
    ), restored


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
    return (series.cast(nw.Float64) if dtype == nw.Decimal else series).to_numpy()


def from_pandas(frame: pd.DataFrame, library: Any, restored: dict[str, str]) -> Any:
    """Return a frame in the given library, with the types of :func:`to_pandas`."""
    if library == "pandas":
        return frame
    import narwhals.stable.v2 as nw

    columns = []
    for name, column in frame.items():
        zone = getattr(column.dtype, "tz", None)
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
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
        columns.append(
            series.cast(getattr(nw, restored[name])) if name in restored else series
        )
    return nw.from_dict(
        {series.name: series.to_native() for series in columns}, backend=library
    ).to_native()
