"""The parts of an ARIMA model's forecast."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._arma.process.polynomials import decay_length, recurse
from rollage_sktime._models.forecast.parts import (
    CALENDAR,
    LEVEL,
    RECENT_ERRORS,
    Kind,
    Part,
    Parts,
    add_to,
    split_seasons,
    steps_for_seasons,
    through,
)
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Integers

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

# What has not died out after this many steps counts as lasting.
_MAX_DECAY = 20_000
# A regressor's median is that of so many of the latest rows.
_LATEST = 20_000


def arima_parts(
    series: FittedArima,
    positions: Integers,
    regressors: Array | None,
    periods: Sequence[float],
    *,
    centred: bool,
) -> Parts:
    """Return the parts at future positions, on the user's scale, with these seasons.

    If ``centred``, each regressor counts from its past median and not from zero. A
    transform needs that, since a price of zero could put the level anywhere.
    """
    steps = positions - series.end
    fixed = {terms.period for terms in series.preparation.fourier}
    own = _of_errors(series, int(steps[-1]) + 1, [x for x in periods if x not in fixed])
    parts = {part: amounts[steps] for part, amounts in own.items()}
    for part, amounts in _of_regression(series, positions, regressors, centred):
        add_to(parts, part, amounts)
    if not (transform := series.transform):
        return parts
    level = parts.pop(LEVEL)
    return {LEVEL: transform.invert(level), **through(transform.invert, level, parts)}


def _of_errors(series: FittedArima, reach: int, periods: list[float]) -> Parts:
    """Split the forecast without regressors, u, as Beveridge and Nelson do.

    The recent errors carry on the part c that dies out. It solves delta(B) c = w - w*
    for the differences delta, where w = delta(B) u and w* is the limit of w. Those
    differences read the same backwards but for their sign, so c follows by their
    recursion from the far future. That lies at most the series' length ahead, since the
    data cannot tell a slower decay from none, and w* repeats the last cycle there.
    """
    model, engine = series.estimate.model, ForecastFilter(series.estimate.model)
    differencing, cycle = model.differencing, round(max(periods, default=1))
    length = steps_for_seasons(reach, periods)
    decay = min(decay_length(engine.ar, 1e-12), series.history.length, _MAX_DECAY)
    far = differencing.span and differencing.span + engine.size + decay + cycle
    rows = np.zeros((max(length, far), series.history.columns))
    path = engine.forecast(series.state, rows).mean
    if far:
        backwards = differencing.apply(path[:far])[::-1]
        backwards = backwards - np.resize(backwards[:cycle], backwards.size)
        recurse(differencing.coef, backwards)
        passing = (-1) ** len(differencing.lags) * np.pad(backwards[::-1], (0, length))
    else:
        passing = path - model.intercept
    differenced = [period for D, period in differencing.seasons if D]
    parts = split_seasons(
        passing[:length], [x for x in periods if x not in differenced]
    )
    parts[RECENT_ERRORS] = parts.pop(LEVEL)
    for part, own in split_seasons(path[:length] - passing[:length], periods).items():
        add_to(parts, part, own)
    return parts


def _of_regression(
    series: FittedArima, positions: Integers, regressors: Array | None, centred: bool
) -> Iterator[tuple[Part, Array]]:
    """Yield the effect of each column of the regression, with its part."""
    model, preparation = series.estimate.model, series.preparation
    needed, columns = series.regression_at(positions, regressors)
    if columns is None:
        return
    count = model.beta.size - len(preparation.term_names)
    lags = preparation.lags.max_lag if preparation.lags else 0
    parts = [Part(Kind.REGRESSOR, k) for k in range(count)] * (lags + 1)
    for terms in preparation.fourier:
        parts += [Part(Kind.SEASON, terms.period)] * len(terms.names)
    parts += [CALENDAR] * (model.beta.size - len(parts))
    rows, full_ar = needed.searchsorted(positions), ForecastFilter(model).full_ar
    centres, history = np.zeros(model.beta.size), series.history
    if centred and count and model.presample is None:
        past = history.rows(max(history.offset, history.stop - _LATEST), history.stop)
        own = count * (lags + 1)
        centres[:own] = np.nan_to_num(
            np.nanmedian(past[:, REGRESSORS][:, :own], axis=0)
        )
        yield LEVEL, np.full(positions.size, centres @ model.beta)
    for part, column, beta in zip(
        parts, (columns - centres).T, model.beta, strict=True
    ):
        effect = beta * column
        if model.presample is not None:  # In ARIMAX it acts through the recursion.
            recurse(full_ar, effect)
        yield part, effect[rows]
