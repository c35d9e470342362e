"""How sequential loops are compiled.

Kernels are plain loops over C-contiguous float64 arrays. Array expressions and
slice assignment each cost numba seconds to compile, so kernels avoid them. An inner
loop indexes a slice by its own counter: any other index might be negative, and the
check for that stops LLVM from using vector instructions.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rollage_sktime.exceptions import RollageWarning

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

EMPTY: Array = np.zeros(0)
# A bare literal passed between kernels would compile the callee a second time.
as_int = cast(Callable[[int], int], np.int64)


def _compile(function: Function, fastmath: set[str]) -> Function:
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        _warn_once_of_no_cache()
        return cast(Function, numba.njit(**options)(function))


@cache
def _warn_once_of_no_cache() -> None:
    text = (
        "No folder for the compile cache can be written, so every process compiles "
        "again. Set NUMBA_CACHE_DIR to a writable folder."
    )
    warnings.warn(text, RollageWarning, stacklevel=1)


def kernel(function: Function) -> Function:
    """Compile a loop, keeping the order of its sums and the meaning of NaN."""
    return _compile(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, which lets them be vectorised."""
    return _compile(function, {"contract", "reassoc", "nsz"})


def interpreted(function: Function) -> Function:
    """Return a kernel's Python source function, which calls compiled kernels.

    It can be interrupted between those calls, and compiles only the ones it reaches.
    """
    return cast(Function, getattr(function, "py_func", function))


@contextmanager
def numerical_work() -> Iterator[None]:
    """Run kernels and NumPy code without their side effects on the caller.

    Degenerate series make 0 / 0 on paths whose results are checked or unused. And
    numba turns a Ctrl-C that arrives as a kernel returns into a SystemError.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


def read_only(values: Array) -> Array:
    """Return a contiguous read-only view, so that users' data have one numba type."""
    view = np.ascontiguousarray(values).view(np.ndarray)
    view.flags.writeable = False
    return view
