"""Naming rows and series in messages."""

from typing import Any

import numpy as np
import pandas as pd


def describe(index: pd.Index, row: Any) -> str:
    """Return a row's label for a message, naming its series in a panel."""
    if isinstance(index, pd.MultiIndex):
        return f"{index[row][-1]} in series {series_name(index[row][:-1])}"
    return str(index[row])


def series_name(key: tuple[Any, ...]) -> str:
    """Return the key of a series for a message."""
    plain = tuple(x.item() if isinstance(x, np.generic) else x for x in key)
    return repr(plain[0] if len(plain) == 1 else plain)
