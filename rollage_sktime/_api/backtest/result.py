"""``Backtest``: the forecasts from past origins, and their scores."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest import pairing
from rollage_sktime._api.backtest.diebold_mariano import Losses, comparison, first_clear
from rollage_sktime._api.backtest.pairing import MODEL
from rollage_sktime._api.backtest.scores import (
    HIDDEN,
    SQUARED_SCALE,
    OwnMetric,
    Ratio,
    checked_metrics,
    own_scores,
    ratios,
    sums,
)
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.results import in_library, is_total_over_time
from rollage_sktime._runtime.saving.format import pack, public, unpack
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, SkippedSeriesWarning

# From some whole series' rows to those of them that count.
Select = Callable[[pd.DataFrame], pd.DataFrame]


@public
class Backtest:
    """What :func:`backtest` and :func:`score` return: past forecasts, and their scores.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import RollageARForecaster, backtest
    >>> forecaster = RollageARForecaster(d=1, D=1, sp=12)
    >>> result = backtest(forecaster, load_airline(), 2, origins=3, coverage=0.8)
    >>> list(result.forecasts.columns)
    ['cutoff', 'Period', 'step', 'actual', 'forecast', 'lower_80', 'upper_80']
    >>> result.scores(by="step")[["step", "n"]].to_numpy().tolist()
    [[1, 3], [2, 3]]
    """

    _models: tuple[str, ...] = ()

    def __init__(
        self,
        _rows: Any,
        _layout: TableLayout,
        _coverage: tuple[float, ...],
        _values: dict[Any, Any] | None = None,
        _models: tuple[str, ...] = (),
    ) -> None:
        self._values, self._models = _values, _models
        self._rows, self._layout, self._coverage = _rows, _layout, _coverage

    @property
    def forecasts(self) -> Any:
        """A long table, in the input's library, in order of series, origin and step.

        It has the ids, ``cutoff``, the time, ``step``, ``actual``, ``forecast``, a pair
        such as ``lower_80`` and ``upper_80`` for each coverage, and under
        ``errors="skip"`` the column ``error``. From Dask it is lazy, and the series
        come in any order. A backtest of several forecasters has the column ``model``,
        and their rows in turn. One of totals has the columns that
        :meth:`Forecast.total` adds.
        """
        return self._in_library(
            self._rows.drop(columns=[x for x in HIDDEN if x in self._rows.columns])
        )

    def scores(self, by: Any = None, metrics: Any = None) -> Any:
        """Return the errors over the rows that have both a value and a forecast.

        Parameters
        ----------
        by : key or list of keys, optional
            One row for each "series", "step" or "cutoff", or for each value of an id
            column or of the time, with those columns in front. Several forecasters
            always have a row for each "model".
        metrics : name, function, or a list or dict of them, optional
            Scores to add after the usual ones. A function is given the actual values
            and the forecasts of each row's group, as arrays. From Dask, that brings
            them to this machine. The names are:

            - ``wape``, the absolute errors' sum over that of the absolute values;
            - ``rmsse``, which is to ``rmse`` as ``mase`` is to ``mae``;
            - ``pinball``, the mean quantile loss of all the intervals' bounds.

        Returns
        -------
        DataFrame
            In the input's library, or for Dask in pandas. Its columns are:

            - ``mae`` and ``rmse``;
            - ``mase``, in which each error is divided by the seasonal naive forecast's
              mean absolute error in that origin's own window;
            - ``bias``, the mean of the forecast less the value;
            - ``relative_mae``, the absolute error over that of the seasonal naive
              forecast from the same origins, so that below 1 is better than naive;
            - for each coverage, the share of values inside the interval, such as
              ``coverage_80``, and Winkler's score, such as ``interval_score_80``;
            - ``n``, the number of rows that were scored.
        """
        groups = self._groups(by)
        extra = {} if metrics is None else self._metrics(metrics)
        scores = self._scores(groups, extra)
        if clashes := set(groups) & set(scores):
            raise InputError(
                f"The id column {clashes.pop()!r} has a score's name. Rename it."
            )
        if self._models and scores["n"].groupby(MODEL).sum().nunique() > 1:
            warn_user(
                "The models have forecasts for different rows, so these scores do not "
                "rank them. compare() and best() use the rows that they share.",
                SkippedSeriesWarning,
            )
        return self._in_library(scores.reset_index(drop=not groups))

    def compare(self, metric: Any = "mae") -> Any:
        """Rank the models, and test whether each differs from the best.

        The test is Diebold and Mariano's, on the rows that all the models have
        forecast. It allows for horizons that overlap, and for series that share their
        dates. So its evidence grows with the origins, and not with the series.

        Parameters
        ----------
        metric : name or function, default="mae"
            Any loss in :meth:`scores`. A function is averaged over the cutoffs.

        Returns
        -------
        DataFrame
            A row for each ``model``, best first, with its score under the metric's
            name, the ``difference`` from the best, the ``stderr`` of that and a
            two-sided ``p_value``. A model with under half as many forecasts as another
            is not ranked, and has NaN.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from rollage_sktime import SARIMAForecaster, backtest
        >>> models = {
        ...     "random walk": SARIMAForecaster((0, 1, 0)),
        ...     "airline": SARIMAForecaster((0, 1, 1), (0, 1, 1, 12)),
        ... }
        >>> table = backtest(models, load_airline(), 3, origins=20).compare()
        >>> table["model"].tolist(), bool(table["p_value"].iloc[1] < 0.05)
        (['airline', 'random walk'], True)
        """
        return self._in_library(self._comparison(metric))

    def best(self, metric: Any = "mae") -> Any:
        """Return a row for each series, with its best ``model`` and that one's score.

        A series' models are scored on the rows that they share, and a tie goes to the
        one listed first. A few origins of one series are little evidence, so the
        winner of :meth:`compare` often forecasts better than this choice does.

        Parameters
        ----------
        metric : name or function, default="mae"
            Any loss in :meth:`scores`.
        """
        (name, loss), keys = self._loss(metric), list(self._layout.keys)
        select = partial(pairing.shared_within_series, keys=keys)
        scores = self._scores([*keys, MODEL], {name: loss}, select)[name].reset_index()
        ranked = scores.sort_values(name, kind="stable", ascending=_is_a_loss(loss))
        winners = ranked.drop_duplicates(keys) if keys else ranked[:1]
        winners[MODEL] = winners[MODEL].where(winners[name].notna())
        return self._in_library(winners.sort_index().reset_index(drop=True))

    def _groups(self, by: Any) -> list[Any]:
        """Return the columns that the keys in ``by`` stand for."""
        columns = [
            *self._layout.labels,
            "step",
            "cutoff",
            *[MODEL] * bool(self._models),
        ]
        groups: list[Any] = []
        for key in [] if by is None else by if isinstance(by, list | tuple) else [by]:
            if key != "series" and key not in columns:
                listed = ", ".join(map(repr, ["series", *columns]))
                raise InputError(f"by must be one or more of {listed}; got {key!r}.")
            groups += self._layout.keys if key == "series" else [key]
        return list(dict.fromkeys(groups + [MODEL] * bool(self._models)))

    def _metrics(self, metrics: Any) -> dict[str, Ratio | OwnMetric]:
        known = ratios(self._coverage)
        if SQUARED_SCALE not in self._rows.columns:
            del known["rmsse"]
        return checked_metrics(metrics, known)

    def _loss(self, metric: Any) -> tuple[str, Ratio | OwnMetric]:
        """Return the name and the definition of one metric that ranks the models."""
        if not self._models:
            raise InputError(
                "This backtest is of one forecaster. To compare several, pass a dict "
                'of them, as in backtest({"a": first, "b": second}, y, fh).'
            )
        ((name, loss),) = self._metrics([metric]).items()
        if isinstance(loss, Ratio) and not loss.is_ranked:
            raise InputError(
                f"A lower {name} is not better, so it cannot rank models. Use a loss, "
                'such as "mae", or for intervals "pinball".'
            )
        return name, loss

    def _scores(
        self,
        groups: list[Any],
        extra: dict[str, Ratio | OwnMetric] | None = None,
        select: Select = lambda rows: rows,
    ) -> pd.DataFrame:
        """Return the usual scores and any ``extra``, with the groups as the index."""
        total = self._sums(groups, select)
        usual = ratios(self._coverage).items()
        scores = {name: ratio.of(total) for name, ratio in usual if ratio.is_usual}
        scores["n"] = total["n"].astype(np.int64)
        for name, metric in (extra or {}).items():
            if isinstance(metric, Ratio):
                scores[name] = metric.of(total)
            else:
                scores[name] = own_scores(metric, self._gathered(select), groups)
        return pd.DataFrame(scores).reindex(total.index)

    def _comparison(self, metric: Any) -> pd.DataFrame:
        (name, loss), models = self._loss(metric), self._ranked_models()
        select = partial(pairing.shared_rows, keys=self._layout.keys, models=models)
        total = self._sums(["cutoff", MODEL], select)
        if total.empty:
            raise InputError(
                "The models have no forecast of the same value. Leave out those that "
                "fail; the column error has the reasons."
            )
        if isinstance(loss, Ratio):
            parts = total[loss.total], total[loss.divisor]
        else:
            scores = own_scores(loss, self._gathered(select), ["cutoff", MODEL])
            parts = scores * total["n"], total["n"]
        totals, counts, sizes = (x.unstack(MODEL)[models] for x in (*parts, total["n"]))
        time = "end" if is_total_over_time(self._rows) else self._layout.time
        ends = self._gathered(lambda rows: rows.groupby("cutoff")[time].max())
        ends = ends.groupby(level=0).max()[sizes.index]
        losses = Losses(
            totals.to_numpy(),
            counts.to_numpy(),
            sizes.to_numpy()[:, 0],
            first_clear(sizes.index, ends),
            isinstance(loss, Ratio) and loss.is_root,
        )
        table = comparison(losses, _is_a_loss(loss)).rename(columns={"score": name})
        table.index = pd.Index(models)[table.index]
        order = [*table.index, *(x for x in self._models if x not in models)]
        return table.reindex(pd.Index(order, "string", name=MODEL)).reset_index()

    def _ranked_models(self) -> list[str]:
        """Return the models with enough forecasts, and warn if any has fewer."""
        counts = self._sums([MODEL], pairing.scored)["n"]
        counts = counts.reindex(self._models, fill_value=0)
        if counts.nunique() > 1:
            warn_user(
                f"{counts.idxmin()!r} has {counts.min():,.0f} forecasts and "
                f"{counts.idxmax()!r} has {counts.max():,.0f}. The models are compared "
                "on the rows that they share, and one with under half is not ranked.",
                SkippedSeriesWarning,
            )
        return counts.index[counts >= pairing.MIN_SHARE * counts.max()].tolist()

    def _sums(self, groups: list[Any], select: Select) -> pd.DataFrame:
        """Return the groups' sums, sorted, with the models in their own order."""
        coverage, places = self._coverage, {x: k for k, x in enumerate(self._models)}
        parts = self._gathered(lambda rows: sums(select(rows), groups, coverage))
        levels = list(range(parts.index.nlevels))
        total = parts.groupby(level=levels, observed=True).sum()
        return total.sort_index(
            key=lambda x: x.map(places) if places and x.name == MODEL else x
        )

    def _gathered(self, function: Callable[[pd.DataFrame], Any]) -> Any:
        """Return a function of the rows, or of each Dask partition, joined."""
        if isinstance(self._rows, pd.DataFrame):
            return function(self._rows)
        import dask

        parts = map(dask.delayed(function), self._persisted().to_delayed())
        return pd.concat(dask.compute(*parts))

    def _one_series(self, key: Any) -> tuple[Any, pd.DataFrame, pd.Series]:
        """Return a series' key, rows and values. Without a key it is the first."""
        rows, (*keys, time) = self._persisted(), self._layout.labels
        lazy = not isinstance(rows, pd.DataFrame)
        if keys and key is None:
            first = rows[keys].head(1, **({"npartitions": -1} if lazy else {}))
            key = next(first.itertuples(index=False, name=None))
        parts = key if isinstance(key, tuple) and len(key) == len(keys) else (key,)
        for name, part in zip(keys, parts, strict=False):
            rows = rows[rows[name].isin([part])]
        rows = rows.compute() if lazy else rows
        if rows.empty or len(parts) < len(keys) or (key is not None and not keys):
            raise InputError(
                f"The backtest has no series {key!r}. Its keys are the values in the "
                f"columns {keys} of forecasts."
            )
        key = parts if len(keys) > 1 else parts[0]
        if self._values is None:
            return key, rows, rows.groupby(time)["actual"].first()
        grid, start, values = (
            self._values[key] if keys else next(iter(self._values.values()))
        )
        return key, rows, pd.Series(values, grid.labels(start + np.arange(values.size)))

    def _persisted(self) -> Any:
        """Keep Dask's results on the cluster, so that the fits are made only once."""
        if not isinstance(self._rows, pd.DataFrame):
            self._rows = self._rows.persist()
        return self._rows

    def _in_library(self, frame: Any) -> Any:
        return in_library(frame, self._layout)

    def __repr__(self) -> str:
        if not isinstance(self._rows, pd.DataFrame):
            return "Backtest on Dask; see .forecasts and .scores()"
        table = self._scores(self._groups(None)).reset_index(drop=not self._models)
        scores = table.to_string(index=False, float_format="{:.4g}".format)
        return f"Backtest of {len(self._rows):,} forecasts\n{scores}"

    def __getstate__(self) -> dict[str, Any]:
        return pack(dict(vars(self)))

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(unpack(saved))


def _is_a_loss(metric: Ratio | OwnMetric) -> bool:
    """Return whether lower is better, as it is unless an sktime metric says not."""
    return getattr(metric, "get_tag", lambda *_: True)("lower_is_better", True, False)
