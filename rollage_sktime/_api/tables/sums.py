"""Several rows for one time that are separate amounts, such as the lines of orders."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.tables.tidy import on_times
from rollage_sktime._api.tables.values import as_numbers
from rollage_sktime.exceptions import InputError


def check_repeats(repeats: Any) -> bool:
    """Return whether the rows of one time are summed."""
    if repeats is None or (isinstance(repeats, str) and repeats == "sum"):
        return repeats is not None
    raise InputError(f"repeats must be None or 'sum'; got {repeats!r}.")


def summed(y: Any, X: Any) -> tuple[Any, Any]:
    """Return the sum of ``y`` at each label, and the mean of the numbers in ``X``.

    Rows of ``X`` then repeat exactly unless their categories differ, which is refused
    when they are read.
    """
    if isinstance(y, np.ndarray):
        return y, X
    y = _by_label(as_numbers(on_times(y, "y"), "y")).sum(min_count=1)
    if isinstance(X, pd.DataFrame | pd.Series) and not X.index.is_unique:
        X = pd.DataFrame(on_times(X, "X")).copy()
        for name, column in X.select_dtypes(["number", "bool"]).items():
            X[name] = _by_label(column.astype(float)).transform("mean").to_numpy()
    return y, X


def _by_label(data: Any) -> Any:
    levels = list(range(data.index.nlevels))
    return data.groupby(level=levels, sort=False, observed=True)
