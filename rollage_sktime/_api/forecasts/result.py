"""``Forecast``: the future of some series, which answers questions about it."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.forecasts.grouping import Rows, Totalling, groups_of, rows_of
from rollage_sktime._api.forecasts.source import Source
from rollage_sktime._api.tables.results import (
    bound_levels,
    bound_names,
    distinct_levels,
    in_library,
    percent,
    require_distinct,
)
from rollage_sktime._models.forecast.chances import chances
from rollage_sktime._models.forecast.distribution import PointOnly
from rollage_sktime._models.forecast.totals import PATHS, Total
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.saving.format import pack, public, unpack
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import (
    InputError,
    ShortSeriesWarning,
    SkippedSeriesWarning,
)

# Sample paths are kept for the next question if they have at most this many values.
_MAX_KEPT = 10**7


@public
class Forecast:
    """What a forecaster's ``forecast`` returns: the distribution of the future.

    Its answers agree with ``predict``, the quantiles and ``simulate``, and are the same
    each time. Each is a flat table in the library of the input, with the ids and the
    time first. A later ``update`` of the forecaster does not change it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import AutoForecaster
    >>> forecast = AutoForecaster().fit(load_airline()).forecast(12)
    >>> list(forecast.table(coverage=0.8))
    ['Period', 'cutoff', 'step', 'mean', 'median', 'lower_80', 'upper_80']
    >>> forecast.total(every="all").table()["mean"].round(-3).item()
    6000.0
    """

    def __init__(self, _source: Source, _totalling: Totalling | None = None) -> None:
        self._source, self._totalling = _source, _totalling

    def table(
        self,
        coverage: float | Sequence[float] | None = None,
        quantiles: float | Sequence[float] | None = None,
    ) -> Any:
        """Return a row for each series and time, which :func:`score` can read later.

        Parameters
        ----------
        coverage : float or list of float, optional
            The intervals to add, such as 0.8.
        quantiles : float or list of float, optional
            The quantiles to add, such as 0.95.

        Returns
        -------
        DataFrame
            The ids, the time, ``cutoff``, ``step``, ``mean``, ``median``, pairs such as
            ``lower_80`` and ``upper_80``, and columns such as ``quantile_95``. A total
            has more, as :meth:`total` says.
        """
        levels = distinct_levels("coverage", coverage)
        alpha = distinct_levels("quantiles", quantiles)
        names = [
            "median",
            *bound_names(levels),
            *(f"quantile_{percent(x)}" for x in alpha),
        ]
        checks.check_cells("The table", len(self._rows.groups), len(names))
        values = self._values(np.array([0.5, *bound_levels(levels), *alpha]))
        columns = list(zip(["mean", *names], values.T, strict=True))
        extent = self._rows.extent.items() if self._totalling else ()
        return self._answer([*columns, *extent], origins=True)

    def total(self, by: Any = None, every: Any = None) -> "Forecast":
        """Return the forecast of sums over series, over time, or both.

        Its intervals allow for errors that last, and for series that err together. Its
        means are the sums of these means. Series are added by date, and any that were
        skipped are left out with a warning.

        Its table ends in ``count``, the number of forecasts in each sum, and
        ``partial``, which is true if the sum lacks a series or some times of its
        period. A total over time also has the ``start`` and ``end`` of what it adds,
        and its ``step`` counts periods.

        Parameters
        ----------
        by : name or list of names, optional
            The id columns to keep. The default is all, and ``[]`` gives one total.
        every : str, int or pandas offset, optional
            A pandas frequency such as "W" or "MS", with the labels of ``resample``. Or
            a number of steps, or "all" for the whole horizon, which are labelled by
            their last time. The default keeps each time.

        Examples
        --------
        >>> import pandas as pd
        >>> from rollage_sktime import AutoForecaster
        >>> days = pd.date_range("2024-01-01", periods=60)
        >>> y = pd.DataFrame({"a": 1.0, "b": 2.0}, days)
        >>> weeks = AutoForecaster().fit(y).forecast(10).total(by=[], every="W")
        >>> weeks.table()[["ds", "mean", "count", "partial"]]
                  ds  mean  count  partial
        0 2024-03-03   9.0      6     True
        1 2024-03-10  21.0     14    False
        """
        own = self._own
        asked = Totalling.checked(own.by, by, every)
        if asked.every is None:
            asked = replace(asked, every=own.every)
        elif isinstance(asked.every, int) and isinstance(own.every, int):
            asked = replace(asked, every=asked.every * own.every)
        found = Forecast(self._source, asked)
        require_distinct([*found._rows.labels, *found._rows.extent])
        if own.every is not None and every is not None:
            self._require_whole_periods(found)
        found._warn_of_missing_series()
        return found

    def chance(self, above: Any = None, below: Any = None, ever: bool = False) -> Any:
        """Return the probability that the value is strictly beyond a limit.

        Parameters
        ----------
        above, below : number, dict or Series, optional
            The limit, or one for each series by its ids. With both, it is the chance of
            lying between them if ``above`` is the lower, and else of passing either.
        ever : bool, default=False
            Whether to give the chance at any step so far, and not at that step.

        Returns
        -------
        DataFrame
            The ids, the time and ``chance``, and for a total ``partial``.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from rollage_sktime import AutoForecaster
        >>> forecast = AutoForecaster().fit(load_airline()).forecast(12)
        >>> chance = forecast.chance(above=600, ever=True)["chance"]
        >>> chance.round().iloc[[0, -1]].tolist()
        [0.0, 1.0]
        """
        if above is None and below is None:
            raise InputError("chance needs a limit, as in above=100 or below=0.")
        ever = checks.check_flag("ever", ever)
        lows, highs = (
            self._limits("above", above, -np.inf),
            self._limits("below", below, np.inf),
        )
        found = self._each(lambda g, total: chances(total, lows[g], highs[g], ever))
        marks = self._rows.extent[["partial"]].items() if self._totalling else ()
        return self._answer([("chance", found), *marks])

    def parts(self) -> Any:
        """Return what the median is made of, in the units of ``y``.

        Returns
        -------
        DataFrame
            The ids, the time, and columns that add up to the median:

            - ``level``, with any trend;
            - one for each season, such as ``season_7``;
            - one for each regressor, under its name;
            - ``calendar``, if the model has holidays or special dates;
            - ``recent_errors``, which the latest values carry on and which dies out.

            A total adds up its series' parts. The level takes what remains of the
            median, as from rounding, a bound, many zeros, or the skew of a sum.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from rollage_sktime import AutoForecaster
        >>> list(AutoForecaster().fit(load_airline()).forecast(12).parts())[:3]
        ['Period', 'level', 'season_12']
        """
        return self._answer(list(self._parts().items()))

    @property
    def _own(self) -> Totalling:
        return self._totalling or Totalling(self._source.layout.keys, None)

    @cached_property
    def _rows(self) -> Rows:
        source = self._source
        groups = groups_of(source.panel, source.layout, self._own.by)
        return rows_of(source.joint.cells, source.layout, self._own, groups)

    @cached_property
    def _kept(self) -> list[Total] | None:
        small = len(self._rows.groups) * PATHS <= _MAX_KEPT
        return list(self._source.joint.totals(self._rows)) if small else None

    @cached_property
    def _group_ids(self) -> pd.Index:
        """The ids of each group, as one index."""
        ids = self._rows.labels[np.diff(self._rows.groups, prepend=-1) > 0]
        return (
            ids.set_index(list(self._own.by)).index
            if self._own.by
            else pd.Index([None])
        )

    def _each(self, read: Callable[[int, Total], Array]) -> Array:
        """Join what ``read`` takes from each group's number and total."""
        totals = self._kept or self._source.joint.totals(self._rows)
        with numerical_work():
            return np.concatenate([read(*each) for each in enumerate(totals)])

    def _values(self, alpha: Array) -> Array:
        """Return each row's mean, and then its quantiles."""
        return self._each(lambda _, x: x.mean_and_quantiles(alpha))

    def _parts(self) -> dict[Any, Array]:
        (names, amounts), rows = self._source.parts, self._rows.of_cells
        sums = np.array([np.bincount(rows + 1, own)[1:] for own in amounts])
        median = self._each(lambda _, total: total.quantiles(np.array([0.5]))[:, 0])
        sums[0] = median - sums[1:].sum(axis=0)
        sums[:, np.isnan(median)] = np.nan
        return dict(zip(names, sums, strict=True))

    def _one_group(self, key: Any) -> tuple[int, Total]:
        """Return the number and the total of the series with a key, or of the first."""
        ids = self._group_ids
        number: Any = 0
        if key is not None:
            number = (
                ids.get_loc(key) if isinstance(key, Hashable) and key in ids else None
            )
        if not isinstance(number, int | np.integer):
            known = (
                f"by {list(self._own.by)}, such as {ids.tolist()[0]!r}"
                if self._own.by
                else "absent"
            )
            raise InputError(
                f"The forecast has no series {key!r}. Its keys are {known}."
            )
        totals = self._kept or self._source.joint.totals(self._rows)
        return int(number), next(islice(totals, int(number), None))

    def _answer(
        self, columns: Iterable[tuple[Any, Any]], *, origins: bool = False
    ) -> Any:
        """Return some columns after the rows' labels, in the input's library."""
        labels = self._rows.labels
        columns = [*(labels if origins else labels.iloc[:, :-2]).items(), *columns]
        require_distinct([name for name, _ in columns])
        layout = replace(self._source.layout, keys=self._own.by)
        return in_library(pd.DataFrame(dict(columns)), layout)

    def _limits(self, name: str, limit: Any, default: float) -> Array:
        """Return a limit for each group."""
        ids = self._group_ids
        by_id = isinstance(limit, Mapping | pd.Series) and self._own.by
        if by_id and (lacking := [key for key in ids if key not in limit]):
            raise InputError(
                f"{name} has no limit for the series {lacking[0]!r}. Give one for "
                f"each, by the ids {list(self._own.by)}."
            )
        limits = (
            [limit[key] for key in ids]
            if by_id
            else [default if limit is None else limit]
        )
        if wrong := [
            x
            for x in limits
            if not isinstance(x, Real) or isinstance(x, bool) or x != x
        ]:
            raise InputError(
                f"{name} must be a number, or for several series a dict of numbers by "
                f"their ids; got {wrong[0]!r}."
            )
        return np.broadcast_to(np.array(limits, float), len(ids))

    def _require_whole_periods(self, longer: "Forecast") -> None:
        """Refuse to add periods into others that would cut them."""
        own, other = self._rows.of_cells, longer._rows.of_cells
        of_row = np.zeros(len(self._rows.groups) + 1, np.int64)
        of_row[own] = other
        counted = isinstance(longer._own.every, int) and not isinstance(
            self._own.every, int
        )
        if counted or (of_row[own] != other)[own >= 0].any():
            raise InputError(
                "The periods of this total do not fit whole into those of every. Ask "
                "the first forecast for that total."
            )

    def _warn_of_missing_series(self) -> None:
        """Name the series that a sum over several lacks, or lacks the errors of."""
        source, panel = self._source, self._source.panel
        if len(self._group_ids) == source.known.size:
            return
        if skipped := np.flatnonzero(~source.known).tolist():
            warn_user(
                "The totals leave out the series that have no forecast, and are marked "
                f"as partial: {panel.names(skipped)}.",
                SkippedSeriesWarning,
            )
        if short := [
            k for k, x in enumerate(source.distributions) if isinstance(x, PointOnly)
        ]:
            warn_user(
                "The totals' intervals take the series that are too short for "
                f"intervals as certain: {panel.names(short)}. Give those more values.",
                ShortSeriesWarning,
            )

    def __repr__(self) -> str:
        rows, count = self._rows.labels, len(self._group_ids)
        times, what = rows.iloc[:, -3], "total" if self._totalling else "series"
        return (
            f"Forecast of {count:,} {what}{'s' * (count > 1 and what == 'total')} from "
            f"{times.min()} to {times.max()}; see table, total, chance and parts"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pack({"_source": self._source, "_totalling": self._totalling})

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(unpack(saved))
