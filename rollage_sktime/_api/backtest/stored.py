"""``score``: a ``Backtest`` from forecasts that were stored earlier."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest.cases import Case, read
from rollage_sktime._api.backtest.folds import Fold
from rollage_sktime._api.backtest.naive import (
    beside_forecasts,
    naive_period,
    scales_of_totals,
)
from rollage_sktime._api.backtest.pairing import MODEL
from rollage_sktime._api.backtest.result import Backtest
from rollage_sktime._api.backtest.scores import HIDDEN
from rollage_sktime._api.backtest.stored_reading import SPREAD, Stored, read_stored
from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._api.tables.repeats import without_repeats
from rollage_sktime._api.tables.results import is_total, is_total_over_time
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, SkippedSeriesWarning


def score(forecasts: Any, actuals: Any) -> Backtest:
    """Score forecasts that were stored earlier, against what then happened.

    Parameters
    ----------
    forecasts : DataFrame, or a dict of them by model
        Tables from :meth:`Forecast.table`, joined for any number of cutoffs. Any other
        needs the ids, the time, ``cutoff``, and one of ``forecast``, ``median`` and
        ``mean``, of which the first is scored. Pairs such as ``lower_80`` and
        ``upper_80`` are intervals, and a column ``model`` tells forecasters apart.
    actuals : DataFrame or Series
        The values, with the same names for the ids and the time, in any form that
        ``fit`` takes. They are added up for a total. A forecast whose value has not
        come is left unscored, and ``mase`` and ``relative_mae`` need the values before
        its cutoff too.

    Returns
    -------
    Backtest
        In the library of ``forecasts``.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import AutoForecaster, score
    >>> y = load_airline()
    >>> stored = AutoForecaster().fit(y[:-6]).forecast(12).table(coverage=0.8)
    >>> score(stored, y).scores()["n"].item()
    6
    """
    stored = read_stored(forecasts, actuals)
    rows, layout, keys = stored.rows, stored.layout, list(stored.layout.keys)
    spread = [x for x in rows if SPREAD.fullmatch(str(x))]
    names = [
        x[6:] for x in spread if x.startswith("lower_") and f"upper_{x[6:]}" in spread
    ]
    found, lead_ins = _beside(stored)
    if "step" in rows:
        found["step"] = rows["step"]
    extent = [x for x in ("start", "end", "count", "partial", "error") if x in rows]
    models = [MODEL] * bool(stored.models)
    table = pd.concat(
        [
            rows[[*keys, "cutoff", layout.time]],
            found["step"],
            rows[models],
            found["actual"],
            rows[["forecast", *spread]].astype(np.float64),
            rows[[x for x in extent if x not in keys]],
            found[list(HIDDEN)],
        ],
        axis=1,
    )
    places = [rows[x].factorize()[0] for x in models]
    order = np.lexsort(
        [found["last"], found["origin"], found["series"].factorize()[0], *places]
    )
    coverage = tuple(sorted(round(float(name) / 100, 12) for name in names))
    table = table.iloc[order].reset_index(drop=True)
    return Backtest(table, layout, coverage, lead_ins, stored.models)


def _beside(stored: Stored) -> tuple[pd.DataFrame, dict[Any, Any] | None]:
    """Return each row's place, value, naive forecast and scales, and any lead-ins."""
    rows, time, keys = stored.rows, stored.layout.time, list(stored.layout.keys)
    spans = is_total_over_time(rows)
    by_period = spans and _has_only_totals(stored)
    first, last = ("start", "end") if spans and not by_period else (time, time)
    y = _on_all_times(
        stored, {first, last} | (set() if by_period else {"cutoff"}), is_total(rows)
    )
    table, _, placements = read(None, y, None)
    numbers = np.zeros(len(rows), np.int64)
    if table.keys is not None:
        ids = pd.MultiIndex.from_frame(rows[keys]) if len(keys) > 1 else rows[keys[0]]
        numbers = table.keys.get_indexer(ids)
    found, lead_ins = np.empty((len(rows), 8)), {}
    times = {name: pd.Index(rows[name]) for name in (first, last, "cutoff")}
    for k, own in pd.Series(numbers).groupby(numbers).indices.items():
        place = placements[k]
        case = Case(place.grid, place.start, table.rows(k, 0, place), None, None)
        lows, highs, ends = (
            place.grid.positions(times[name][own]) - place.start
            for name in (first, last, "cutoff")
        )
        ends = (
            np.maximum(lows + 1 - rows["step"].to_numpy()[own], 0)
            if by_period
            else ends + 1
        )
        counts = np.append(0.0, np.nancumsum(table.rows(k, 1, place)[:, Y]))
        seen = counts[highs + 1] - counts[lows]
        found[own] = np.column_stack(
            [_of_series(case, ends, lows, highs), seen, ends, highs, highs + 1 - lows]
        )
        low = max(0, 2 * ends.min() - highs.max() - 1)
        key = 0 if table.keys is None else table.keys[k]
        lead_ins[key] = (
            place.grid,
            place.start + low,
            case.rows[low : highs.max() + 1, Y].copy(),
        )
    columns = ["actual", *HIDDEN, "seen", "origin", "last", "length"]
    frame = pd.DataFrame(found, rows.index, columns).assign(series=numbers)
    frame["step"] = (frame["last"] + 1 - frame["origin"]).astype(np.int64)
    if is_total(rows):
        _blank_incomplete(frame, rows["count"], not stored.values.index.is_unique)
    return frame, None if first != last else lead_ins


def _has_only_totals(stored: Stored) -> bool:
    """Return whether the actual values are totals over time already."""
    rows, times = stored.rows, stored.values.index.get_level_values(-1).unique()
    reach = (rows["end"] - rows["start"]).max()
    near = times[
        (times >= rows["start"].min() - reach) & (times <= rows["end"].max() + reach)
    ]
    within = near[(near >= rows["start"].min()) & (near <= rows["end"].max())]
    gaps = pd.Series(near.sort_values()).diff().dropna()
    is_coarse = gaps.empty or 2 * gaps.min() > reach
    return bool(
        "step" in rows and is_coarse and within.isin(rows[stored.layout.time]).all()
    )


def _on_all_times(stored: Stored, names: set[Any], is_total: bool) -> pd.DataFrame:
    """Return the sum and the count of the forecast series' values at each time.

    It has a row for each time in the columns with these ``names``, if only of NaN.
    """
    rows, values, keys = stored.rows, stored.values, list(stored.layout.keys)
    wanted = [
        pd.MultiIndex.from_frame(
            rows[[*keys, name]].set_axis(values.index.names, axis=1)
        )
        for name in names
    ]
    if keys:
        given, asked = values.index.droplevel(-1), wanted[0].droplevel(-1).unique()
        values = values[given.isin(asked)]
        _report_lacking(asked[~asked.isin(given)], len(asked), keys)
    if not is_total:
        values = without_repeats(values, "actuals")
    levels = list(range(values.index.nlevels))
    blanks = (pd.Series(np.nan, index.unique()) for index in wanted)
    groups = pd.concat([x for x in (values, *blanks) if len(x)]).groupby(
        level=levels, observed=True
    )
    return pd.concat(
        [groups.sum(min_count=1), groups.count().astype(float)],
        axis=1,
        ignore_index=True,
    )


def _report_lacking(lacking: pd.Index, count: int, keys: list[Any]) -> None:
    if lacking.empty:
        return
    first = series_name(lacking[0] if len(keys) > 1 else (lacking[0],))
    text = (
        f"actuals lacks {len(lacking):,} of the {count:,} series in forecasts, such as "
        f"{first}."
    )
    if len(lacking) == count:
        raise InputError(
            f"{text} Give the ids {keys} the same values and types in both."
        )
    warn_user(f"{text} They are left unscored.", SkippedSeriesWarning)


def _of_series(case: Case, ends: Integers, lows: Integers, highs: Integers) -> Array:
    """Return the actual value, the naive forecast and the scales of each span of rows.

    Each is forecast from the rows before one of the ``ends``.
    """
    order = np.argsort(ends, kind="stable")
    lows, lengths = lows[order], (highs + 1 - lows)[order]
    starts = lengths.cumsum() - lengths
    tested = np.repeat(lows - starts, lengths) + np.arange(lengths.sum())
    distinct, firsts = np.unique(ends[order], return_index=True)
    parts = zip(distinct.tolist(), np.split(tested, starts[firsts[1:]]), strict=True)
    folds = [Fold(0, end, own + 1 - end) for end, own in parts]
    found = np.add.reduceat(beside_forecasts(case, folds, None), starts)
    if lengths.max() > 1:
        period = naive_period(case, folds[-1], None)
        found[:, 2:] = np.concatenate(
            [
                scales_of_totals([case.rows[: fold.end, Y]], period, own)
                for fold, own in zip(folds, np.split(lengths, firsts[1:]), strict=True)
            ]
        )
    return found[order.argsort()]


def _blank_incomplete(found: pd.DataFrame, counts: pd.Series, by_series: bool) -> None:
    """Leave a total unscored unless it adds as many values as its forecast did.

    Unless the actual values were given ``by_series``, each may stand for several.
    """
    seen = found["seen"]
    agrees = seen == counts if by_series else counts % found["length"] == 0
    if wrong := int((~agrees & found["actual"].notna()).sum()):
        warn_user(
            f"{wrong:,} totals are left unscored, since actuals has another number of "
            "values for them than their column count. Give the same series and times.",
            SkippedSeriesWarning,
        )
    found["actual"] = found["actual"].where(agrees)
