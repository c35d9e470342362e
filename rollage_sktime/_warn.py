"""Issuing a warning so that it points at the user's own line."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this package's warnings in a trial run, leaving other threads alone."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn_user(text: str, category: type[Warning]) -> None:
    """Warn from the first caller outside this package and sktime."""
    if _silent.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("rollage_sktime.", "sktime.")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
