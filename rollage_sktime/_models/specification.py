"""A forecaster's parameters, as the layers that compute read them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from rollage_sktime._arma.method import Method
from rollage_sktime._arma.seasons.holidays import Holidays
from rollage_sktime._runtime.checks import UNBOUNDED, Bounds

if TYPE_CHECKING:
    from rollage_sktime._models.model import FittedModel


@dataclass(frozen=True)
class Specification:
    """A forecaster's checked parameters, and the names of its regressors.

    ``model`` is the kind of model to fit, and ``method`` estimates a single ARIMA one.
    ``sp`` is one whole period, several periods of any kind, or "auto". With several,
    ``D`` may have an entry for each. A ``Preparation`` reduces those to the first
    kind, with any further periods in ``longer``, as a ``Differencing`` has them.
    ``fit_rows`` is the method's loop over a batch of short series, if it has one.
    """

    model: type[FittedModel]
    method: Method
    d: int | str = 0
    D: Any = 0
    sp: Any = 1
    intercept: bool | str = "auto"
    keep_history: bool = True
    box_cox: float | str | None = None
    nonnegative: bool | str = False
    longer: tuple[tuple[int, int], ...] = ()
    exact_start: bool = True
    warns_of_seasons: bool = False
    regressors: tuple[Any, ...] = ()
    threads: int = 1
    skips_errors: bool = False
    outliers: Literal["remove", "warn", "ignore"] = "ignore"
    bounds: Bounds = UNBOUNDED
    holidays: Holidays | None = None
    fit_rows: Callable[..., Any] | None = None
    half_life: float | None = None

    @property
    def periods(self) -> tuple[int, ...]:
        """The periods that are modelled by lags, once a preparation has set them."""
        return self.sp, *(period for _, period in self.longer)

    @property
    def prepares_by_values(self) -> bool:
        """Whether more values may change the outliers, the transform or the terms."""
        chosen = self.box_cox == "auto" or not isinstance(self.sp, int)
        return chosen or self.outliers == "remove" or self.holidays is not None

    @property
    def stated_period(self) -> int:
        """The shortest whole period that was given, or 1."""
        periods = self.sp if isinstance(self.sp, tuple) else (self.sp,)
        return next((period for period in periods if isinstance(period, int)), 1)
