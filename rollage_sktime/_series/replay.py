"""Running the filter again over rows that a model holds."""

import numpy as np

from rollage_sktime._arrays import REGRESSORS, Array, Y
from rollage_sktime._filtering.state import FilterState, ForecastFilter, Predictions
from rollage_sktime._moments.history import History


def replay(
    engine: ForecastFilter, history: History, begin: int, end: int
) -> tuple[FilterState, Predictions]:
    """Return the state at row ``end``, and predictions of the rows from ``begin``.

    Filtering starts only as far back as the model remembers, unless a gap is there.
    """
    model = engine.model
    start = begin - max(1, model.factors.memory() + model.differencing.span)
    exact = start < max(history.first, history.offset) or (
        history.gaps > 0 and bool(np.isnan(history.rows(start, begin)[:, Y]).any())
    )
    exact = exact or begin > history.stop
    stop = end
    if exact:
        start = history.offset
        if (
            not model.exact_start
            and not history.gaps
            and history.observed > engine.size
        ):
            start, exact = history.first, False
        # The start-up rows must all be there, whatever is asked for.
        least = max(start, history.first) + engine.full_ar.size + 1
        stop = max(end, min(least, history.length))
    state, output = engine.run(
        without_missing_regressors(history.rows(start, stop)), exact=exact
    )
    return state, output.at(slice(begin - start, end - start))


def without_missing_regressors(rows: Array) -> Array:
    """Zero the regressors of rows where any is missing, as their values are too."""
    if rows.shape[1] == 1:
        return rows
    rows = rows.copy()
    rows[np.isnan(rows[:, REGRESSORS]).any(axis=1), REGRESSORS] = 0.0
    return rows
