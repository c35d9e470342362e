"""A search's error and chosen orders, against the parameter that it tuned."""

from collections import defaultdict
from typing import Any

import pandas as pd

from rollage_sktime._api.backtest.search_advice import (
    is_number,
    label_of,
    numbers_tried,
)
from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime.exceptions import InputError
from rollage_sktime.plotting._canvas import BLUE, GREY, LEVEL, RED, pyplot

_SYMBOLS = {"threshold": "threshold δ", "penalty": "penalty λ"}
_MOST_NAMED = 10


def plot_search(search: Any, parameter: str | None = None) -> Any:
    """Plot a search's error against one parameter, above the orders that were chosen.

    A thin bar is one standard error of the mean over the folds. Much of that is common
    to all the candidates, so a thick bar is the standard error of the difference from
    the best, as in :meth:`RollingOriginSearch.compare`. A filled point cannot be told
    from the best at the 5% level. The orders are medians over the folds. Each setting
    of any other parameters has a line.

    Parameters
    ----------
    search : fitted RollingOriginSearch
    parameter : str, optional
        The default is the one that has the most numbers in the grid.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime.split import ExpandingWindowSplitter
    >>> from rollage_sktime import RollageARForecaster, RollingOriginSearch
    >>> cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=80, step_length=2)
    >>> grid = {"threshold": [0.5, 1, 2, 4]}
    >>> search = RollingOriginSearch(RollageARForecaster(box_cox=0), cv, grid)
    >>> plot_search(search.fit(load_lynx())).axes[-1].get_xlabel()
    'threshold δ'
    """
    if not hasattr(search, "fold_results_"):
        raise InputError(
            f"This plot needs a fitted RollingOriginSearch; got {type(search).__name__}"
            " without fold_results_. After tune_by_instance or tune_by_variable, pass "
            "one of its forecasters_."
        )
    grid, table = search.cv_results_["params"].tolist(), _by_candidate(search)
    name, has_orders = _parameter(grid, parameter), table["p"].notna().any()
    figure, axes = pyplot().subplots(
        1 + has_orders,
        sharex=True,
        squeeze=False,
        figsize=(8.5, 3.6 + 1.4 * has_orders),
        height_ratios=(2.2, 1)[: 1 + has_orders],
        layout="constrained",
    )
    top, bottom = axes[0, 0], axes[-1, 0]
    table["x"], lines = _lay_out(bottom, grid, name), _lines(grid, name)
    for k, (label, numbers) in enumerate(lines.items()):
        own = table.iloc[numbers].sort_values("x")
        colour = BLUE if len(lines) == 1 else f"C{k}"
        options = {"color": colour, "marker": "o", "elinewidth": 0.4, "capsize": 0}
        label = label if len(lines) <= _MOST_NAMED else ""
        top.errorbar(
            own["x"], own["mean"], own["error"], mfc="white", label=label, **options
        )
        ends = own["mean"] - own["stderr"], own["mean"] + own["stderr"]
        top.vlines(own["x"], *ends, color=colour, linewidth=5, alpha=0.35)
        top.plot(
            *own.loc[own["close"], ["x", "mean"]].T.to_numpy(),
            "o",
            color=colour,
            zorder=3,
        )
        for order, style in (("p", "o-"), ("q", "s--"))[: 2 * has_orders]:
            if order == "p" or table["q"].any():
                bottom.plot(
                    own["x"],
                    own[order],
                    style,
                    color=colour,
                    markersize=4,
                    label="_" * (k > 0) + order,
                )
    best = table.iloc[search.best_index_]
    top.plot(
        best["x"], best["mean"], "o", mfc="none", color=RED, markersize=13, label="best"
    )
    top.axhline(level := best["mean"], color=RED, linewidth=0.6, zorder=1)
    top.plot([], [], "o", color=GREY, label="no different from\nthe best, at 5%")
    label = "standard error of\nthe difference"
    top.plot([], [], color=GREY, linewidth=5, alpha=0.35, label=label)
    right = top.secondary_yaxis(
        "right", functions=(lambda y: y - level, lambda y: y + level)
    )
    right.set_ylabel("difference from the best")
    _annotate(search, top, bottom, name)
    return figure


def _by_candidate(search: Any) -> pd.DataFrame:
    folds = search.fold_results_
    scores, tests = search._on_shared_folds(folds), search._comparison()
    return (
        folds.groupby("candidate")[["p", "q"]]
        .median()
        .assign(
            mean=scores.mean(),
            error=scores.sem().fillna(0.0),
            stderr=tests["stderr"].fillna(0.0),
            close=tests["p_value"] > LEVEL,
        )
    )


def _parameter(grid: list[dict[str, Any]], given: str | None) -> str:
    names = list(dict.fromkeys(name for params in grid for name in params))
    if given is None and names:
        return max(names, key=lambda name: len(numbers_tried(grid, name)))
    if given not in names:
        raise InputError(f"The grid has the parameters {names}; got {given!r}.")
    return given


def _lay_out(ax: Any, grid: list[dict[str, Any]], name: str) -> list[float]:
    """Return each candidate's place: its number, unless some values are not numbers."""
    values, numbers = (
        [params.get(name, "unset") for params in grid],
        numbers_tried(grid, name),
    )
    if all(map(is_number, values)):
        if numbers[-1] >= 5 * numbers[0] > 0:
            ax.set_xscale("log")
        if len(numbers) <= 12:
            ax.set_xticks(numbers, [f"{number:.3g}" for number in numbers])
            ax.minorticks_off()
        return values
    texts = [printable(value) for value in values]
    ticks = list(dict.fromkeys([*map(printable, numbers), *texts]))
    ax.set_xticks(range(len(ticks)), ticks, parse_math=False)
    return [ticks.index(text) for text in texts]


def _lines(grid: list[dict[str, Any]], name: str) -> dict[str, list[int]]:
    """Group the candidates by their other parameters."""
    lines = defaultdict(list)
    for k, params in enumerate(grid):
        lines[label_of({x: v for x, v in params.items() if x != name})].append(k)
    return lines


def _annotate(search: Any, top: Any, bottom: Any, name: str) -> None:
    metric = search.cv_results_.columns[0].removeprefix("mean_test_")
    top.set_ylabel(printable(metric), parse_math=False)
    top.set_title(f"The score over {search.fold_results_['fold'].nunique():,} folds")
    label = _SYMBOLS.get(name.rpartition("__")[2], printable(name))
    bottom.set_xlabel(label, parse_math=False)
    if bottom is not top:
        bottom.set_ylabel("order chosen")
        bottom.set_ylim(0, 1.1 * max(bottom.dataLim.y1, 1))
        bottom.yaxis.get_major_locator().set_params(integer=True, nbins=5)
    for ax in (top, bottom):
        legend = ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.2, 1))
        for text in legend.get_texts():
            text.set_parse_math(False)
