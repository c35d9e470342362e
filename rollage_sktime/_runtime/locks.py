"""Letting threads take turns on one estimator.

sktime keeps the horizon of a call on the estimator, and an update reads the fitted
panel before it replaces it. The locks live here, so that no estimator has one to copy
or to pickle.
"""

from collections.abc import Callable
from functools import wraps
from threading import Lock, RLock
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

Method = TypeVar("Method", bound=Callable[..., Any])

# By an object's identity. A lock lasts while some call holds it or waits for it.
_locks: WeakValueDictionary[int, Any] = WeakValueDictionary()
_guard = Lock()


def exclusive(method: Method) -> Method:
    """Let a method wait until no other thread is in such a method of its object."""

    @wraps(method)
    def in_turn(self: Any, *args: Any, **options: Any) -> Any:
        with _guard:
            lock = _locks.setdefault(id(self), RLock())
        with lock:
            return method(self, *args, **options)

    return cast(Method, in_turn)
