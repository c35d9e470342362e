"""Ids that differ only in case, surrounding spaces or the coding of accents."""

import unicodedata
from typing import Any

import pandas as pd

from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import ReadingWarning


def folded(key: Any) -> tuple[Any, ...]:
    """Return a key's parts, with any text composed, stripped and in lower case."""
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(
        unicodedata.normalize("NFC", x).strip().lower() if isinstance(x, str) else x
        for x in parts
    )


def warn_of_twins(keys: pd.Index) -> None:
    """Warn if two series are probably one, under two spellings."""
    if keys.dtype.kind in "iuf":
        return
    first: dict[Any, Any] = {}
    twins = [
        (other, key)
        for key in keys.tolist()
        if (other := first.setdefault(folded(key), key)) is not key
    ]
    if twins:
        names = (series_name(x if isinstance(x, tuple) else (x,)) for x in twins[0])
        more = f" (1 of {len(twins):,} such pairs)" * (len(twins) > 1)
        warn_user(
            f"The ids {' and '.join(names)} differ only in case or spaces{more}, or in "
            "the coding of accents, and are forecast as two series. If they are one, "
            "spell them alike, as with .str.normalize('NFC').str.strip().str.lower() "
            "on the column of ids.",
            ReadingWarning,
        )
