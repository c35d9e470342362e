"""Issuing a warning so that it points at the user's own line."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

_silent: ContextVar[tuple[type[Warning], ...]] = ContextVar("silent", default=())
_relay: ContextVar[Callable[[str, type[Warning]], None] | None] = ContextVar(
    "relay", default=None
)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def silenced(kind: type[Warning] = Warning) -> AbstractContextManager[None]:
    """Drop this package's warnings in a trial run, leaving other threads alone."""
    return _setting(_silent, (*_silent.get(), kind))


def relayed(send: Callable[[str, type[Warning]], None]) -> AbstractContextManager[None]:
    """Hand this package's warnings to ``send``, as a worker does for its client."""
    return _setting(_relay, send)


def warn_user(text: str, category: type[Warning]) -> None:
    """Warn from the first caller outside this package and sktime."""
    if issubclass(category, _silent.get()):
        return
    if send := _relay.get():
        send(text, category)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("rollage_sktime.", "sktime.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
