"""What the regressors and the calendar do to a series, which is known in advance.

The effects are taken out before any member sees the series, and put back into its
forecast.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from rollage_sktime._methods.auto.scales import PLAIN, Scale
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import saved_as

# The cost of a path that nobody asked for. Among a thousand, one in a hundred series of
# Gaussian noise has one that passes.
SEARCH_COST = 20.0

# A part belongs to the regressor of that number, or has a name of its own.
Parts = Iterator[tuple[int | str, Array]]


class Term:
    """Some effects of one kind. A kind is a saved record that subclasses this."""

    __slots__ = ()

    @property
    def is_tied_to_times(self) -> bool:
        """Whether it depends on the date or the phase."""
        return True

    @property
    def has_lags(self) -> bool:
        """Whether it depends on the regressors at earlier times."""
        return False

    @property
    def date_names(self) -> list[str]:
        """The names of its special dates."""
        return []

    def parts(self, stretch: Stretch) -> Parts:
        """Yield each effect, with its amount in each row."""
        raise NotImplementedError

    def total(self, stretch: Stretch) -> Array:
        """Return the sum of the parts."""
        amounts = (amounts for _, amounts in self.parts(stretch))
        return sum(amounts, np.zeros(stretch.values.size))

    def estimated(self, coefficients: Array) -> Self:
        """Return it with a coefficient for each column, of which some are not zero."""
        raise NotImplementedError


class Path(NamedTuple):
    """Some ``columns`` that enter a regression in order, each only after those before.

    The first needs a squared t statistic of ``cost``. A ``share`` is a single column
    whose coefficient lies between 0 and 1. A path that ``refines`` the one before it
    is judged by what it adds to that.
    """

    columns: list[Any]
    cost: float
    share: bool = False
    refines: bool = False


class Candidate(NamedTuple):
    """A ``term`` to estimate, with its ``paths`` and their ``columns`` (p, n)."""

    term: Term
    paths: Sequence[Path]
    columns: Array


def table_of(paths: Sequence[Path]) -> np.ndarray:
    """Return a row for each of the paths' columns, which describes it."""
    return np.array([column for path in paths for column in path.columns])


@saved_as("effects")
@dataclass(frozen=True, eq=False, slots=True)
class Effects:
    """Some ``terms``, which add on their ``scale``.

    Errors on new values are larger than on those fitted by the share ``optimism``.
    """

    scale: Scale = PLAIN
    terms: tuple[Term, ...] = ()
    optimism: float = 0.0

    @property
    def multiply(self) -> bool:
        """Whether they are in proportion to the values."""
        return self.scale != PLAIN

    def total(self, stretch: Stretch) -> Array:
        """Return the amount of all the effects in each row."""
        amounts = (term.total(stretch) for term in self.terms)
        total = sum(amounts, np.zeros(stretch.values.size))
        if stretch.effects_end is not None:
            total[stretch.effects_end - stretch.start :] = 0.0
        return total

    def parts(self, stretch: Stretch) -> dict[int | str, Array]:
        """Return the amount of each effect in each row."""
        found: dict[int | str, Array] = {}
        for term in self.terms:
            for key, amounts in term.parts(stretch):
                found[key] = found.get(key, 0.0) + amounts
        return found
