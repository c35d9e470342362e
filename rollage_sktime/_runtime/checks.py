"""The stated limits, and checks of arguments and values against them."""

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from rollage_sktime._runtime.arrays import Array
from rollage_sktime.exceptions import InputError, NonNumericError

MAX_LAG = 5_000
MAX_MOMENT_LAG = 16_384
MAX_ORDER = 200
# With gaps a gradient of the likelihood costs the order cubed for each value.
MAX_ML_ORDER_WITH_GAPS = 32
MAX_SEARCH_ORDER = 50
MAX_SEASONAL_ORDER = 10
MAX_PERIOD = 2_016
MAX_FOURIER_PERIOD = 10_000_000
MAX_PERIODS = 5
MAX_BOX_COX = 3
MAX_STATE = 5_000
MAX_D = 3
MAX_SEASONAL_D = 2
MAX_REGRESSORS = 1_000
MAX_X_LAG = 200
MAX_LAGGED_COLUMNS = 500
MAX_HORIZON = 10_000_000
MAX_CELLS = 100_000_000
MAX_MISSING_ROWS = 50_000_000
# Sums of squares of such values stay well inside the range of float64.
MAX_MAGNITUDE = 1e100

Bounds = tuple[float, float]
UNBOUNDED: Bounds = -math.inf, math.inf


class TooShortError(InputError):
    """A series that has too few values for its model."""


def check_integer(
    name: str, value: Any, low: int, high: int, also: Sequence[Any] = ()
) -> Any:
    """Return ``value`` as an int within the limits, or as one of ``also``."""
    if (value is None or isinstance(value, str)) and value in also:
        return value
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if whole and low <= value <= high:
        return int(value)
    others = "".join(f" or {other!r}" for other in also)
    raise InputError(
        f"{name} must be an integer from {low} to {high}{others}; got {value!r}."
    )


def check_number(
    name: str, value: Any, *, zero: bool = False, also: Sequence[Any] = ()
) -> Any:
    """Return ``value`` as a finite positive float, or as one of ``also``."""
    if (value is None or isinstance(value, str)) and value in also:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return number
    kind = "a finite number, 0 or above" if zero else "a finite number above 0"
    others = "".join(f" or {other!r}" for other in also)
    raise InputError(f"{name} must be {kind}{others}; got {value!r}.")


def check_half_life(value: Any) -> float | None:
    """Return a number of steps, or None. At 2 it counts as only six values."""
    if (half_life := check_number("half_life", value, also=(None,))) and half_life < 2:
        raise InputError(f"half_life must be 2 steps or more, or None; got {value!r}.")
    return half_life


def check_option(name: str, value: Any, options: Sequence[Any]) -> Any:
    """Return ``value`` if it is one of the strings or booleans in ``options``."""
    if isinstance(value, np.bool_):
        value = bool(value)
    if isinstance(value, str | bool) and value in options:
        return value
    listed = ", ".join(repr(option) for option in options)
    raise InputError(f"{name} must be one of {listed}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is True or False."""
    return bool(check_option(name, value, (True, False)))


def check_box_cox(value: Any) -> float | str | None:
    """Return None, "auto", or a Box-Cox parameter as a float."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and abs(float(value)) <= MAX_BOX_COX
    ):
        return float(value)
    raise InputError(
        f'box_cox must be None, "auto" or a number from {-MAX_BOX_COX} to '
        f"{MAX_BOX_COX}, where 0 is the logarithm; got {value!r}."
    )


def check_cells(what: str, rows: int, columns: int) -> None:
    """Refuse a table past the size limit before it is allocated."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{what} would hold {rows:,} x {columns:,} numbers, and the limit is "
            f"{MAX_CELLS:,}. Ask for fewer at a time."
        )


def as_vector(name: str, values: Any) -> Array:
    """Return one column of real numbers as float64, without copying if it is so."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    raw = np.asarray(values)
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim > 1:
        raise InputError(
            f"{name} must be one column of numbers, but has shape {raw.shape}. "
            "Select a single column."
        )
    try:
        if raw.dtype.kind in "cmM":
            raise TypeError(f"its type is {raw.dtype}")
        return np.atleast_1d(raw.astype(np.float64, copy=False))
    except (TypeError, ValueError) as error:
        raise NonNumericError(
            f"{name} must hold real numbers ({error}). Select the numeric column, "
            "or convert it with pandas.to_numeric."
        ) from None


def check_values(
    name: str, values: Array, place: Callable[[int], str], *, allow_nan: bool
) -> None:
    """Refuse infinite or outsized values, naming the first one by ``place``."""
    bad = np.abs(values) > MAX_MAGNITUDE
    if not allow_nan:
        bad |= np.isnan(values)
    if not bad.any():
        return
    position = int(np.argmax(bad))
    value = values[position]
    if np.isnan(value):
        cause, remedy = "a missing value (NaN)", "Fill it in or interpolate it."
    elif np.isinf(value):
        cause = f"an infinite value ({value})"
        remedy = f"Mark it as missing: {name}.replace([np.inf, -np.inf], np.nan)."
    else:
        cause = f"the value {value:g}, beyond the limit of {MAX_MAGNITUDE:g},"
        remedy = "Rescale the series, or mark the value as missing."
    raise InputError(f"{name} has {cause} at {place(position)}. {remedy}")


def finite_vector(name: str, values: Any) -> Array:
    """Return one column of finite numbers as float64."""
    vector = as_vector(name, values)
    check_values(name, vector, "position {}".format, allow_nan=False)
    return vector


def random_generator(random_state: Any) -> np.random.Generator:
    """Return a generator from None, a seed, a Generator or a RandomState."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    seed = check_integer("random_state", random_state, 0, 2**63 - 1, also=(None,))
    return np.random.default_rng(seed)


def check_bounds(bounds: Any) -> Bounds:
    """Return the lowest and the highest value, with an infinity for None."""
    if bounds is None:
        return UNBOUNDED
    is_pair = isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2
    if is_pair and all(
        each is None or (isinstance(each, Real) and not isinstance(each, bool))
        for each in bounds
    ):
        low, high = (
            default if each is None else float(each)
            for each, default in zip(bounds, UNBOUNDED, strict=True)
        )
        if low < high:
            return low, high
    raise InputError(
        f"bounds must be (low, high) with low below high, not {bounds!r}. Either may "
        "be None, as in bounds=(0, None)."
    )


def count_jobs(n_jobs: Any) -> int:
    """Return the number of workers that ``n_jobs`` means to the active backend."""
    from joblib import effective_n_jobs

    if check_integer("n_jobs", n_jobs, -1024, 65_536, also=(None,)) == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for one core, or -1 for all.")
    return effective_n_jobs(n_jobs)


def centred_series(y: Any, needed: int) -> Array:
    """Return the input of an estimator on arrays, less its mean."""
    values = finite_vector("y", y)
    if values.size < needed:
        raise InputError(
            f"y has {values.size} values, and these orders need at least {needed}."
        )
    if values.min() == values.max():
        raise InputError("y is constant, so it has no ARMA coefficients to estimate.")
    return values - values.mean()


def check_levels(name: str, levels: Any) -> list[float]:
    """Return one or several probabilities as a list of floats."""
    levels = levels.tolist() if isinstance(levels, np.ndarray) else levels
    many = isinstance(levels, Iterable) and not isinstance(levels, str)
    given = list(levels) if many else [levels]
    for level in given:
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            percent = isinstance(level, Real) and 1 < float(level) < 100
            example = float(level) if percent else 95.0
            raise InputError(
                f"{name} must lie in the open interval (0, 1); got {level}. "
                f"For {example:g}%, pass {example / 100:g}."
            )
    return [float(level) for level in given]
