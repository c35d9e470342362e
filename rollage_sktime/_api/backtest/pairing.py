"""The rows and folds on which several models can be compared.

A model that fails where forecasting is hard would win on a mean over the rest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.tables.results import is_total

MODEL = "model"
# A model with under this share of the most forecasts is left out of a comparison,
# which would otherwise rest on its few.
MIN_SHARE = 0.5


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that have a value and a forecast."""
    return rows.dropna(subset=["actual", "forecast"])


def shared_rows(
    rows: pd.DataFrame, keys: Sequence[Any], models: Sequence[str]
) -> pd.DataFrame:
    """Return the rows of some ``models`` at the steps that all of them have scored."""
    rows = scored(rows[rows[MODEL].isin(models)])
    return rows[_group_sizes(rows, _target(rows, keys)) == len(models)]


def shared_within_series(rows: pd.DataFrame, keys: Sequence[Any]) -> pd.DataFrame:
    """Do the same for each series, among the models that have enough of its rows."""
    rows = scored(rows)
    series = [rows[key] for key in keys] or np.zeros(len(rows))
    counts = _group_sizes(rows, [*keys, MODEL])
    most = counts.groupby(series, observed=True).transform("max")
    models = rows[MODEL].where(counts >= MIN_SHARE * most)
    needed = models.groupby(series, observed=True).transform("nunique")
    rows, needed = rows[models.notna()], needed[models.notna()]
    return rows[_group_sizes(rows, _target(rows, keys)) == needed]


def shared_folds(has_score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the candidates to rank and of the folds that they all have.

    ``has_score`` is (candidates, folds). Those with the most folds are taken first.
    """
    counts = has_score.sum(axis=1)
    ranked, folds = np.zeros(counts.size, bool), np.ones(has_score.shape[1], bool)
    for k in np.argsort(-counts, kind="stable"):
        if (both := folds & has_score[k]).sum() >= max(MIN_SHARE * counts.max(), 1):
            ranked[k], folds = True, both
    return ranked, folds


def _target(rows: pd.DataFrame, keys: Sequence[Any]) -> list[Any]:
    """Return the columns that say what is forecast, with any total's count."""
    return [*keys, "cutoff", "step", *["count"] * is_total(rows)]


def _group_sizes(rows: pd.DataFrame, by: list[Any]) -> pd.Series:
    return rows.groupby(by, observed=True)["actual"].transform("size")
