"""Running the filter again over rows that a model holds."""

import numpy as np

from rollage_sktime._arrays import Array, Y
from rollage_sktime._filtering.state import FilterState, ForecastFilter, Predictions
from rollage_sktime._gaps.state import state_by_filling
from rollage_sktime._moments.history import History
from rollage_sktime._moments.recent import without_missing_regressors

# Two filters whose covariances differ by less than this have forgotten their starts.
_FORGOTTEN = 1e-12
_FIRST_LOOK_BACK = 256


def replay(
    engine: ForecastFilter, history: History, begin: int, end: int
) -> tuple[FilterState, Predictions]:
    """Return the state at row ``end``, and predictions of the rows from ``begin``.

    Filtering starts only as far back as the model remembers, which gaps lengthen.
    """
    model = engine.model
    memory = max(1, model.factors.memory() + model.differencing.span)
    start = begin - memory
    exact = start < max(history.first, history.offset) or begin > history.stop
    from_the_top = exact
    if history.gaps:
        start, exact = _start_among_gaps(engine, history, begin, memory)
        from_the_top = exact
    elif exact:
        start = history.offset
        if not model.exact_start and history.observed > engine.size:
            start, exact = history.first, False
    # The start-up rows must all be there, whatever is asked for.
    least = max(start, history.first) + engine.full_ar.size + 1
    stop = max(end, min(least, history.length)) if from_the_top else end
    state, output = engine.run(
        without_missing_regressors(history.rows(start, stop)), exact=exact
    )
    return state, output.at(slice(begin - start, end - start))


def replay_to_end(
    engine: ForecastFilter, history: History, begin: int
) -> tuple[FilterState, Predictions]:
    """Return the last state, and predictions from ``begin`` that serve to check a fit.

    A large model makes those from filled gaps, so beside one they are too good.
    """
    filled = state_by_filling(engine, history, begin) if history.gaps else None
    return filled or replay(engine, history, begin, history.length)


def _start_among_gaps(
    engine: ForecastFilter, history: History, begin: int, memory: int
) -> tuple[int, bool]:
    """Return a row before which nothing matters, and if it needs an exact start."""
    earliest, reach = max(history.first, history.offset), max(memory, _FIRST_LOOK_BACK)
    while True:
        low = max(earliest, begin - reach)
        if begin - low < memory:
            return history.offset, True
        rows = history.rows(low, begin)
        bounds = np.concatenate(
            [[-1], np.flatnonzero(np.isnan(rows[:, Y])), [len(rows)]]
        )
        if (clean := np.flatnonzero(np.diff(bounds) > memory)).size:
            return low + int(bounds[clean[-1] + 1]) - memory, False
        if low == earliest:
            return history.offset, True
        # The means forget half as fast as the covariances, so they get twice the rows.
        if reach > 2 * memory and _forgets_its_start(engine, rows[len(rows) // 2 :]):
            return low, True
        reach *= 4


def _forgets_its_start(engine: ForecastFilter, rows: Array) -> bool:
    """Return whether knowing all or nothing of the past leaves the same uncertainty."""
    if np.count_nonzero(~np.isnan(rows[:, Y])) <= engine.size:
        return False
    rows = without_missing_regressors(rows)
    known = FilterState(np.zeros(engine.size + 1), np.zeros((0, 0)), 0.0)
    most, least = (
        state.excess.trace()
        for state, _ in (engine.run(rows, exact=True), engine.advance(known, rows))
    )
    return bool(abs(most - least) <= _FORGOTTEN * (1.0 + least))
