"""How far the power at a period's harmonics stands above that of their neighbours.

Over a whole number of cycles each harmonic falls on one ordinate of the periodogram.
Without a season, its ratio to the mean of the m ordinates around it has an F(2, 2m)
distribution whatever the spectrum, provided that the spectrum is smooth there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import fdtrc, gammaincc

from rollage_sktime._arrays import Array, Integers

_MAX_HARMONICS = 40
# Neighbours are read this far to each side, or at low frequencies less far.
_MIN_REACH, _MAX_REACH = 4, 12


def prewhitened(values: Array) -> Array:
    """Flatten the spectrum of a persistent series, by one or two AR(1) filters."""
    for least in (-1.0, 0.5):
        values = values - values.mean()
        energy = values @ values
        if energy > 0 and (rho := values[1:] @ values[:-1] / energy) > least:
            # Ends that are far from the mean bias rho down, which would leave a trend.
            rho = (
                min(rho * energy / max(values[1:-1] @ values[1:-1], 1e-300), 1.0)
                if rho > 0.5
                else rho
            )
            values = np.append(0.0, values[1:] - rho * values[:-1])
            values[0] = values[1:].mean()
    return values - values.mean()


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The power of harmonics ``numbers`` of a period, and the background of each.

    ``distinct`` counts the neighbours of the harmonics so far, each once.
    """

    period: float
    numbers: Integers
    power: Array
    background: Array
    neighbours: Array
    distinct: Array
    total: float

    @classmethod
    def of(
        cls, white: Array, period: float, besides: Sequence[float] = ()
    ) -> "Harmonics":
        """Read a prewhitened series, without harmonics of the periods ``besides``."""
        cycles = int(white.size / period)
        recent = white[-round(cycles * period) :]
        power = np.abs(fft.rfft(recent - recent.mean())) ** 2
        power += 1e-12 * power.mean() + 1e-300  # Rounding error is no background.
        numbers = np.arange(1, min(int(period / 2), _MAX_HARMONICS) + 1)
        for other in besides:
            multiple = numbers * other / period
            apart = np.abs(multiple - np.maximum(multiple.round(), 1)) / other
            numbers = numbers[apart > 1.5 / recent.size]
        between = np.arange(power.size) % cycles > 0
        bins = numbers * cycles
        reach = bins.clip(_MIN_REACH, _MAX_REACH)
        around = bins[:, None] + np.arange(-_MAX_REACH, _MAX_REACH + 1)
        near = (np.abs(around - bins[:, None]) <= reach[:, None]) & (
            around < power.size
        )
        around = around.clip(0, power.size - 1)
        near &= between[around]
        before = np.append(-1, (bins + reach)[:-1])[: bins.size, None]
        distinct = np.maximum((near & (around > before)).sum(axis=1).cumsum(), 1)
        neighbours = np.maximum(near.sum(axis=1), 1)
        background = np.maximum((power[around] * near).sum(axis=1) / neighbours, 1e-300)
        return cls(
            period,
            numbers,
            power[bins],
            background,
            neighbours,
            distinct,
            float(power.sum()),
        )

    @property
    def surprise(self) -> Array:
        """Minus the log of each p-value, which is exponential without a season."""
        surprise = self.neighbours * np.log1p(
            self.power / self.background / self.neighbours
        )
        # At two steps a cycle there is a cosine and no sine, so half the freedom.
        last = 2 * self.numbers == self.period
        tail = fdtrc(1, 2 * self.neighbours[last], (self.power / self.background)[last])
        surprise[last] = -np.log(np.maximum(tail, 1e-300))
        return surprise

    def p_value(self) -> float:
        """Test the first one, two, four, ... harmonics together, and take the best.

        Harmonics that share their neighbours are not independent, so the F test of
        their mean ratio against all those neighbours must agree.
        """
        if not self.numbers.size:
            return 1.0
        counts = np.unique(np.minimum(2 ** np.arange(7), self.numbers.size))
        apart = gammaincc(counts, self.surprise.cumsum()[counts - 1])
        ratios = np.cumsum(self.power / self.background)
        together = fdtrc(
            2 * counts, 2 * self.distinct[counts - 1], ratios[counts - 1] / counts
        )
        return float(np.maximum(apart, together).min() * counts.size)

    def share(self) -> float:
        """Return the harmonics' share of the variance, less the background."""
        return float((self.power - self.background).sum() / self.total)

    def gains(self) -> Array:
        """Return half of what AIC gains by the first harmonic, the first two, ..."""
        return (self.power / self.background - 2.0).cumsum()

    def worth_fitting(self, most: int) -> tuple[int, ...]:
        """Return the first harmonics, as many as AIC takes, and at least one."""
        gains = self.gains()[:most]
        return tuple(self.numbers[: gains.argmax() + 1].tolist()) if gains.size else ()
