"""How sequential loops are compiled.

Kernels are plain loops over C-contiguous float64 arrays. Array expressions and
slice assignment each cost numba seconds to compile, so kernels avoid them. An inner
loop indexes a slice by its own counter: any other index might be negative, and the
check for that stops LLVM from using vector instructions.

A call from one kernel to another is a real call, so it does not belong in an inner
loop. Only a summing kernel is copied into its callers (see ``links.py``).

A constant that a kernel or a step reads must be defined in a file that has one,
since those are the files that the compile cache is keyed on.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from rollage_sktime._runtime.compile.guard import patches_fit
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime._runtime.progress import tracked

Function = TypeVar("Function", bound=Callable[..., Any])

_PATCHED = patches_fit()

# A bare literal passed between kernels would compile the callee a second time.
as_int = cast(Callable[[int], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Stop the garbage collector, whose passes slow work that makes many objects."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


class _PauseWhileCompiling(event.Listener):
    """Stops the collector while one of our kernels compiles, which saves a seventh."""

    def __init__(self) -> None:
        # numba compiles under one lock, so these nest in whatever thread.
        self._pauses: list[ExitStack] = []

    def on_start(self, compiling: Any) -> None:
        self._pauses.append(pause := ExitStack())
        module = getattr(compiling.data.get("dispatcher"), "__module__", None) or ""
        if module.startswith("rollage_sktime."):
            pause.enter_context(collector_paused())

    def on_end(self, compiling: Any) -> None:
        if self._pauses:
            self._pauses.pop().close()


event.register("numba:compile", _PauseWhileCompiling())


def _compile(function: Function, fastmath: set[str], *, inlined: bool) -> Function:
    if numba.config.DISABLE_JIT:  # As for a debugger, or for measuring coverage.
        return function
    # Left as a call, a summing kernel would be the copy of whichever caller loaded
    # first. Each copy orders its sums in its own way, so processes would differ.
    options = {"error_model": "numpy", "fastmath": fastmath, "forceinline": inlined}
    njit = partial(numba.njit, function, nogil=True, **options)
    if _PATCHED:
        from rollage_sktime._runtime.compile import cache

        cache.install(compiled := njit(), inlined=inlined)
        return cast(Function, compiled)
    try:
        return cast(Function, njit(cache=True))
    except RuntimeError:  # numba found no folder that it can write.
        return cast(Function, njit())


def kernel(function: Function) -> Function:
    """Compile a loop, keeping the order of its sums and the meaning of NaN."""
    return _compile(function, {"contract"}, inlined=False)


def summing_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, which lets them be vectorised."""
    return _compile(function, {"contract", "reassoc", "nsz"}, inlined=True)


def step(function: Function) -> Function:
    """Mark a piece of a method that stays Python, but that a kernel may call too.

    A single fit runs it as it stands, so it compiles nothing and Ctrl-C can stop it. A
    batch compiles it into its loop. It holds rules and calls, and no loop over data.
    """
    return cast(Function, register_jitable(error_model="numpy")(function))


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
        raise_if_interrupted(error)
        raise


@overload(tracked)
def _untracked(items, what, unit):  # type: ignore[no-untyped-def]
    """Compile a step's loop without its progress bar."""
    return lambda items, what, unit: items
