"""The scores of a backtest's rows.

Each is a ratio of two sums, or the root of one, so partitions can add them up.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollage_sktime._api.tables.results import percent
from rollage_sktime.exceptions import InputError

# Columns that are kept beside the forecasts, and not shown.
NAIVE, SCALE, SQUARED_SCALE = HIDDEN = "__naive__", "__scale__", "__squared_scale__"

# From the actual values and the forecasts to a number, or to a loss for each row.
OwnMetric = Callable[[Any, Any], Any]


class Ratio(NamedTuple):
    """A score, by the names of its two :func:`terms`.

    A loss ``is_ranked``, with lower better. One that ``is_usual`` is always shown.
    """

    total: str
    divisor: str
    is_root: bool = False
    is_ranked: bool = True
    is_usual: bool = True

    def of(self, sums: pd.DataFrame) -> pd.Series:
        """Return the score of each row of sums."""
        ratio = sums[self.total] / sums[self.divisor].where(sums[self.divisor] > 0)
        return np.sqrt(ratio) if self.is_root else ratio


def ratios(coverage: Sequence[float]) -> dict[str, Ratio]:
    """Return the scores of a backtest with these intervals, by name."""
    found = {
        "mae": Ratio("absolute", "n"),
        "rmse": Ratio("squared", "n", is_root=True),
        "mase": Ratio("scaled", "n_scaled"),
        "bias": Ratio("signed", "n", is_ranked=False),
        "relative_mae": Ratio("beside_naive", "naive"),
        "wape": Ratio("absolute", "size", is_usual=False),
        "rmsse": Ratio("squared_scaled", "n_scaled", is_root=True, is_usual=False),
    }
    for name in map(percent, coverage):
        found[f"coverage_{name}"] = Ratio(f"inside_{name}", "bounded", is_ranked=False)
        found[f"interval_score_{name}"] = Ratio(f"winkler_{name}", "bounded")
    if coverage:
        found["pinball"] = Ratio("pinball", "bounded", is_usual=False)
    return found


def terms(rows: pd.DataFrame, coverage: Sequence[float]) -> pd.DataFrame:
    """Return what each row adds to each sum. One without value or forecast adds NaN."""
    actual = rows["actual"].where(rows["forecast"].notna())
    error, naive = rows["forecast"] - actual, (rows[NAIVE] - actual).abs()
    scaled = error.abs() / rows[SCALE].where(rows[SCALE] > 0)
    found = {
        "n": error.notna(),
        "absolute": error.abs(),
        "squared": error**2,
        "signed": error,
        "size": actual.abs(),
        "n_scaled": scaled.notna(),
        "scaled": scaled,
        "naive": naive,
        "beside_naive": error.abs().where(naive.notna()),
    }
    if SQUARED_SCALE in rows:  # A backtest that was saved in format 3 lacks it.
        found["squared_scaled"] = error**2 / rows[SQUARED_SCALE].where(scaled.notna())
    for level in coverage:
        name = percent(level)
        lower, upper = rows[f"lower_{name}"], rows[f"upper_{name}"]
        miss = (lower - actual).clip(lower=0) + (actual - upper).clip(lower=0)
        winkler = upper - lower + 2 * miss / (1 - level)
        found |= {"bounded": miss.notna(), f"inside_{name}": miss == 0}
        found[f"winkler_{name}"] = winkler
        # The two bounds' pinball losses add up to Winkler's score times the tail.
        pinball = winkler * (1 - level) / (4 * len(coverage))
        found["pinball"] = found.get("pinball", 0.0) + pinball
    return pd.DataFrame(found).astype(float)


def sums(rows: pd.DataFrame, by: list[Any], coverage: Sequence[float]) -> pd.DataFrame:
    """Return each group's sums of :func:`terms`."""
    return terms(rows, coverage).groupby(_groups(rows, by), observed=True).sum()


def own_scores(metric: OwnMetric, rows: pd.DataFrame, by: list[Any]) -> pd.Series:
    """Return a user's metric of each group's rows that have a value and a forecast."""
    if getattr(metric, "get_tag", lambda *_: False)("requires-y-train", False, False):
        raise InputError(
            f"{type(metric).__name__} needs the training values, which a backtest does "
            'not keep. Use "mase" or "rmsse", which are scaled by each window.'
        )
    rows = rows.dropna(subset=["actual", "forecast"])
    pairs = rows[["actual", "forecast"]].groupby(_groups(rows, by), observed=True)
    scores = [np.mean(metric(*pair.to_numpy().T)) for _, pair in pairs]
    return pd.Series(scores, pairs.size().index, float)


def checked_metrics(
    metrics: Any, known: Mapping[str, Ratio]
) -> dict[str, Ratio | OwnMetric]:
    """Return a name or a function, or a list or dict of them, by the columns' names."""
    if not isinstance(metrics, Mapping):
        listed = metrics if isinstance(metrics, list | tuple) else [metrics]
        metrics = {_name_of(each): each for each in listed}
        if len(metrics) < len(listed):
            raise InputError("Two metrics have one name. Pass a dict of them by name.")
    for metric in metrics.values():
        is_known = isinstance(metric, str) and metric in known
        if not (is_known or callable(metric)) or isinstance(metric, type):
            advice = " Those of intervals need coverage in backtest." * (
                "pinball" not in known
            )
            raise InputError(
                f"A metric is one of {', '.join(map(repr, known))}, or a function of "
                f"the actual values and the forecasts; got {metric!r}.{advice}"
            )
    return {name: known[x] if isinstance(x, str) else x for name, x in metrics.items()}


def _name_of(metric: Any) -> str:
    if isinstance(metric, str):
        return metric
    return getattr(metric, "__name__", type(metric).__name__)


def _groups(rows: pd.DataFrame, by: list[Any]) -> Any:
    return [rows[name] for name in by] or np.zeros(len(rows), np.int64)
