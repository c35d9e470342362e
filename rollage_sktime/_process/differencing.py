"""Ordinary and seasonal differencing."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._checks import MAX_D, MAX_PERIOD, MAX_SEASONAL_D, check_integer
from rollage_sktime._saving.format import saved_as
from rollage_sktime.exceptions import InputError


@saved_as("differencing")
@dataclass(frozen=True, slots=True)
class Differencing:
    """The operator (1 - B)^d (1 - B^sp)^D."""

    d: int = 0
    D: int = 0
    sp: int = 1

    @property
    def span(self) -> int:
        """The number of values that differencing uses up."""
        return self.d + self.D * self.sp

    @property
    def coef(self) -> Array:
        """The operator as a lag polynomial, with the sign of AR coefficients."""
        return _coefficients(self.d, self.D, self.sp)

    def apply(self, rows: Array) -> Array:
        """Difference along the first axis; without differencing, return ``rows``."""
        for lag in (1,) * self.d + (self.sp,) * self.D:
            rows = rows[lag:] - rows[:-lag]
        return rows


@lru_cache(maxsize=64)
def _coefficients(d: int, D: int, sp: int) -> Array:
    polynomial = np.zeros(d + D * sp + 1)
    for i in range(d + 1):
        for j in range(D + 1):
            polynomial[i + j * sp] -= (
                (-1) ** (i + j) * math.comb(d, i) * math.comb(D, j)
            )
    return polynomial[1:].copy()


def check_differencing(d: Any, D: Any, sp: Any, *, auto: bool) -> tuple[Any, Any, int]:
    """Return valid ``d``, ``D`` and ``sp``; the orders may be "auto" if ``auto``."""
    also = ("auto",) if auto else ()
    d = check_integer("d", d, 0, MAX_D, also)
    D = check_integer("D", D, 0, MAX_SEASONAL_D, also)
    sp = check_integer("sp", sp, 1, MAX_PERIOD)
    if sp == 1 and D not in (0, "auto"):
        raise InputError(
            f"D={D} asks for seasonal differencing, which needs a period: set sp to "
            "2 or more, such as sp=12 for monthly data."
        )
    return d, D, sp
