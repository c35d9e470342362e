"""Starting and advancing the forecast state of a model.

In-sample predictions, gaps and updates all come from one filter. A forecast is what
that would give over rows whose values are missing, in closed form.

``rows`` is (n, 1 + regressors), with the series in column 0. The state has r entries,
in the form of ``stationary_state``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rollage_sktime._arma.filtering.chandrasekhar import chandrasekhar_predictions
from rollage_sktime._arma.filtering.kalman import condition_on_start, kalman_filter
from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.process.polynomials import impulse_response, multiply, recurse
from rollage_sktime._arma.process.stationary_state import (
    covariance_with_value,
    excess_covariance,
    padded,
)
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import (
    EMPTY,
    EMPTY_MATRIX,
    REGRESSORS,
    Array,
    Integers,
    Y,
)
from rollage_sktime._runtime.saving.format import saved_as

# Multiply-adds between two chances to notice Ctrl-C.
_WORK_PER_CALL = 2 * 10**8
_CELLS_AT_ONCE = 1 << 20
# Chandrasekhar's recursions keep the rounding errors of the series' variance, which is
# here in units of the noise's.
_MAX_CHANDRASEKHAR_VARIANCE = 1e5


@saved_as("state")
@dataclass(frozen=True, eq=False, slots=True)
class FilterState:
    """The filter just before the next value.

    It filters the series less ``level``, which keeps a high level out of the sums.
    ``mean`` (r + 1,) is the predicted state. ``excess`` (r + 1, r + 1) is the upper
    triangle of its covariance less the next shock's, and is empty in the steady state.
    """

    mean: Array
    excess: Array
    level: float


class Predictions(NamedTuple):
    """Predictions and their variances, which a filter gives per unit of noise."""

    mean: Array
    variance: Array

    def at(self, which: slice | Integers) -> "Predictions":
        """Return some of them."""
        return Predictions(self.mean[which], self.variance[which])


class ForecastFilter:
    """A model in state-space form."""

    __slots__ = ("ar", "full_ar", "ma", "model", "phi", "size", "theta")

    def __init__(self, model: SarimaParameters) -> None:
        self.model = model
        self.ar, self.ma = model.factors.expanded()
        self.full_ar = self.ar
        if model.differencing.span:
            self.full_ar = multiply(self.ar, model.differencing.coef, 1)
        self.size = max(self.full_ar.size, self.ma.size + 1)
        self.phi, self.theta = padded(self.full_ar, self.ma, self.size)

    def run(self, rows: Array, *, exact: bool) -> tuple[FilterState, Predictions]:
        """Filter from the start; return the state, and predictions with variances.

        Without ``exact`` the start is rough and cheap, for callers that discard
        everything within the model's memory of it. Values that the model conditions
        on, and missing ones before the first, are predicted by the series itself.
        """
        offset, drive = self._inputs(rows)
        values = rows[:, Y] - offset
        model, ar, delta = self.model, self.ar, self.model.differencing.coef
        row = covariance_with_value(ar, self.ma, self.size) if exact else EMPTY
        if row.size == 0:
            ar, delta = EMPTY, self.full_ar
            row = covariance_with_value(ar, self.ma, self.size) if exact else EMPTY
        excess = excess_covariance(ar, self.ma, row) if exact else EMPTY_MATRIX
        first = int(np.argmax(values == values)) if values[0] != values[0] else 0
        level = values[first] if model.differencing.span else model.intercept
        values -= level
        mean = np.zeros((1, self.size + 1))
        begin = first + delta.size if delta.size else 0
        output = Predictions(np.empty(len(rows)), np.ones(len(rows)))
        if delta.size or model.presample is not None:
            start, presample_mean = values[first:begin, None], self._presample_mean()
            condition_on_start(start, ar, delta, presample_mean, mean, excess)
            output.mean[:begin] = _carried_forward(values[:begin])
        if self._suits_chandrasekhar(row, values[first:begin]):
            gaps = np.flatnonzero(np.isnan(values[begin:]))
            part = slice(begin, begin + gaps[0] if gaps.size else len(rows))
            change = padded(ar, self.ma, self.size)[0] * row[0] + np.append(row[1:], 0)
            model_parts = self.phi, self.theta, change, mean[0], excess
            chandrasekhar_predictions(
                values[part], drive[part], *model_parts, *output.at(part)
            )
            begin = part.stop
        state = self._kalman_steps(
            FilterState(mean[0], excess, level),
            values[begin:],
            drive[begin:],
            output.at(slice(begin, None)),
        )
        return state, output._replace(mean=output.mean + (level + offset))

    def advance(
        self, state: FilterState, rows: Array
    ) -> tuple[FilterState, Predictions]:
        """Filter further rows; return the state, and predictions with variances."""
        offset, drive = self._inputs(rows)
        output = Predictions(np.empty(len(rows)), np.empty(len(rows)))
        offset = offset + state.level
        state = self._kalman_steps(state, rows[:, Y] - offset, drive, output)
        return state, output._replace(mean=output.mean + offset)

    def forecast(self, state: FilterState, future: Array) -> Predictions:
        """Return predictions and variances over rows whose values are missing.

        The mean continues the AR recursion from the state. The variance at step h,
        from 0, is psi_0^2 + ... + psi_h^2 plus that due to the state.
        """
        offset, drive = self._inputs(future)
        path = drive if drive.size else np.zeros(len(future))
        path[: self.size] += state.mean[: min(self.size, path.size)]
        recurse(self.full_ar, path)
        variance = (self.psi_weights(len(future)) ** 2).cumsum()
        if state.excess.size:
            response = impulse_response(self.full_ar, EMPTY, len(future))
            variance += _state_variance(state.excess, response)
        return Predictions(path + (offset + state.level), variance)

    def psi_weights(self, steps: int) -> Array:
        """Return the response of the undifferenced series to one shock."""
        return impulse_response(self.full_ar, self.ma, steps)

    def _suits_chandrasekhar(self, row: Array, start: Array) -> bool:
        """Return whether the steps up to the first gap may take O(r) each."""
        return (
            self.size > thresholds.MAX_STATE_STARTED_BY_KALMAN
            and row.size > 0
            and row[0] < _MAX_CHANDRASEKHAR_VARIANCE
            and not np.isnan(start).any()
        )

    def _inputs(self, rows: Array) -> tuple[Array | float, Array]:
        """Return what is added to the series, and what drives its recursion."""
        model = self.model
        effect = rows[:, REGRESSORS] @ model.beta if model.beta.size else 0.0
        drift = 0.0
        if model.intercept and model.differencing.span:
            drift = model.intercept * (1.0 - self.ar.sum())
        if model.presample is not None:
            return 0.0, np.zeros(len(rows)) + effect + drift
        return effect, np.full(len(rows), drift) if drift else EMPTY

    def _presample_mean(self) -> float:
        """Return the mean of the filtered differences before the series starts."""
        model = self.model
        mean = model.intercept if model.differencing.span else 0.0
        if model.presample is not None:
            mean += model.presample @ model.beta / (1.0 - self.ar.sum())
        return mean

    def _kalman_steps(
        self, state: FilterState, values: Array, drive: Array, output: Predictions
    ) -> FilterState:
        """Run the Kalman filter in interruptible blocks, writing to ``output``."""
        mean, excess = state.mean[None].copy(), state.excess.copy()
        if not excess.size and values.size and np.isnan(values.min()):
            excess = np.zeros((self.size + 1, self.size + 1))
        block = max(1, _WORK_PER_CALL // (10 + max(self.size, excess.size)))
        for low in range(0, values.size, block):
            part = slice(low, low + block)
            kalman_filter(
                values[part, None],
                drive[part],
                self.phi,
                self.theta,
                mean,
                excess,
                0,
                *output.at(part),
                np.zeros((1, 1)),
            )
        steady = not (excess.size and excess.any())
        return FilterState(mean[0], EMPTY_MATRIX if steady else excess, state.level)


def _state_variance(excess: Array, response: Array) -> Array:
    """Return the variance that an uncertain state adds at each step of a forecast.

    Its entry i acts as an input at step i, so with the AR part's impulse ``response`` g
    and E = ``excess``, step h gains sum_ij g[h-i] E[i, j] g[h-j].
    """
    size = min(len(excess) - 1, response.size)
    upper = 2.0 * np.triu(excess[:size, :size]) - np.diag(excess.diagonal()[:size])
    effects = sliding_window_view(np.append(np.zeros(size - 1), response), size)
    blocks = np.array_split(effects[:, ::-1], -(-effects.size // _CELLS_AT_ONCE))
    added = [((block @ upper) * block).sum(axis=1) for block in blocks]
    return np.maximum(np.concatenate(added), 0.0)


def _carried_forward(values: Array) -> Array:
    """Replace each NaN by the last value before it, or by zero if there is none."""
    latest = np.maximum.accumulate(np.arange(values.size) * (values == values))
    filled = values[latest]
    return np.where(filled == filled, filled, 0.0)
