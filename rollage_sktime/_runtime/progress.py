"""Progress bars for the loops inside one fit, shown while ``verbose`` is set."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

_shown: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing_progress(verbose: bool) -> Iterator[None]:
    """Show, or hide, the progress of the loops that run in this block."""
    token = _shown.set(verbose)
    try:
        yield
    finally:
        _shown.reset(token)


def tracked(items: Iterable[Item], what: str, unit: str) -> Iterable[Item]:
    """Return ``items``, with a bar on stderr if progress is being shown."""
    if not _shown.get():
        return items
    return progress_bar(items, desc=what, unit=unit, leave=False)


def progress_bar(items: Iterable[Any] | None = None, **options: Any) -> Any:
    """Return a tqdm bar, which is silent if there is no stderr, as under pythonw."""
    from tqdm.auto import tqdm

    return tqdm(
        items, disable=getattr(sys.stderr, "closed", sys.stderr is None), **options
    )
