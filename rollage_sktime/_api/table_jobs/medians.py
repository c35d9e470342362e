"""Noticing medians that a user would be wrong to add up."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.panel.predictor import Predictor
from rollage_sktime._runtime.warn import silenced, warn_user
from rollage_sktime.exceptions import ReadingWarning

# Medians are far below the means if they add up to less than this share of them.
_LEAST_SHARE = 0.75
# Means under this share of the latest values' size are next to nothing, as they are for
# an item that has ended or for solar power at night.
_NEGLIGIBLE, _LATEST = 0.1, 256


def warn_of_low_medians(
    predictor: Predictor, fh: Any, X: Any, medians: pd.DataFrame
) -> None:
    """Name the series whose ``medians`` add up to far less than their means."""
    if predictor.is_on_model_scale:
        return
    panel = predictor.fitted
    with silenced():  # The forecast has given them.
        means = predictor.read(
            predictor.resolve(fh), X, attrgetter("mean"), checked=False
        )
    lows, highs = (
        x.to_numpy().reshape(len(panel.series), -1) for x in (medians, means)
    )
    low, high, found = lows.sum(axis=1), highs.sum(axis=1), []
    for k in np.flatnonzero(
        (low >= 0) & (low < _LEAST_SHARE * high) & np.isfinite(high)
    ).tolist():
        history = (series := panel.series[k]).history
        latest = series.observed(max(history.offset, history.stop - _LATEST))
        if highs[k].mean() > _NEGLIGIBLE * np.nanmean(np.abs(latest)):
            found.append(k)
    if found:
        which = (
            ""
            if panel.is_single
            else f" of {len(found):,} series ({panel.names(found)})"
        )
        warn_user(
            f"These forecasts are medians, and those{which} add up to "
            f"{low[found].sum():.3g} where the means add up to "
            f"{high[found].sum():.3g}. To add forecasts up, pass bias_adjust=True for "
            "the means, or use forecaster.fit(table).forecast(fh).total(...).",
            ReadingWarning,
        )
