"""Zeros as a state of their own: a hurdle model, which is a chance times a size.

The sizes are forecast with gaps in place of the zeros. Whether a value is zero is
forecast in the same way, by effects and by members, so one mechanism covers slow items,
launches, stock-outs, closing hours and the end of an item's life.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rollage_sktime._methods.auto.adjustment import Adjustment
from rollage_sktime._methods.auto.backtest.combination import Combination
from rollage_sktime._methods.auto.backtest.origins import between_bands
from rollage_sktime._methods.auto.members.base_models import BaseModels, BaseModelSpec
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as


class Zeros(Protocol):
    """How a model treats the values that are zero."""

    @property
    def occurrence(self) -> "Occurrence | None":
        """The model of the chance, if any was fitted."""

    def first_row(self, values: Array) -> int:
        """Return the first of some rows that is read at all."""

    def sizes(self, values: Array) -> Array:
        """Return the values that the members forecast."""

    def chances(self, stretch: Stretch, rows: Integers, leads: Integers | int) -> Array:
        """Return the chance of a zero in some rows, in the past from ``leads`` ago."""


@saved_as("occurrence")
@dataclass(frozen=True, eq=False, slots=True)
class Occurrence:
    """A model of the series that is 0 at a zero and 1 elsewhere.

    The zeros were a ``share`` of the values. With none, the weights are the prior's.
    """

    adjustment: Adjustment
    members: BaseModelSpec
    combination: Combination
    share: float

    @property
    def occurrence(self) -> "Occurrence | None":
        """Itself, if it has seen zeros."""
        return self if self.share else None

    def first_row(self, values: Array) -> int:
        """Return 0, since all the rows are read."""
        return 0

    def sizes(self, values: Array) -> Array:
        """Return the values that the members forecast."""
        return without_zeros(values)

    def chances(self, stretch: Stretch, rows: Integers, leads: Integers | int) -> Array:
        """Return the chance of a zero in some rows, in the past from ``leads`` ago."""
        if not has_zero_state(stretch.values):
            return np.zeros(rows.size)
        adjusted = self.adjustment.applied(stretch.holding(occurs(stretch.values)))
        models, cases = BaseModels.for_rows(self.members, adjusted, rows, leads)
        weights = between_bands(self.combination.weights, cases.steps).T
        found = (weights * models.forecasts(cases)).sum(axis=0)
        return (1.0 - found - adjusted.effects[rows]).clip(0.0, 1.0)


def has_zero_state(values: Array) -> bool:
    """Return whether zeros are a floor, and not a reading between the two signs."""
    below, at, above = map(np.count_nonzero, (values < 0, values == 0, values > 0))
    return bool(at > below and above >= below)


def without_zeros(values: Array) -> Array:
    """Return the values with gaps for zeros that are a state, if others remain."""
    if has_zero_state(values) and (values > 0).any():
        return np.where(values == 0, np.nan, values)
    return values


def occurs(values: Array) -> Array:
    """Return 0 at a zero, 1 at any other value, and NaN at a gap."""
    return np.abs(np.sign(values))
