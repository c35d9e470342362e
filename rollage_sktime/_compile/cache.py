"""The disk cache of compiled kernels.

numba's own cache is keyed on the time stamp of one file, so a kernel would keep the
old code of a callee from another file. This one is keyed on the source of all the
kernels. Each entry is a single file with a checksum, written atomically, so there is
no index that a crash or a second process could leave wrong.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rollage_sktime._compile import links
from rollage_sktime.exceptions import RollageWarning

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_DEFINES_A_KERNEL = re.compile(rb"\n(?:@step|(?:@(?:summing_)?|def )kernel)\b")

# The entries that this process compiled and could not store.
unsaved_kernels: list[str] = []


def kernel_sources() -> dict[str, bytes]:
    """Return the files that define kernels, by their path within the package."""
    found = {
        path.relative_to(_PACKAGE).as_posix(): path.read_bytes()
        for path in sorted(_PACKAGE.rglob("*.py"))
    }
    return {
        name: text for name, text in found.items() if _DEFINES_A_KERNEL.search(text)
    }


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _folder_name() -> str | None:
    """Return a name that changes with any kernel, or None without their source."""
    sources = kernel_sources()
    return f"kernels-{_digest(sources)}" if sources else None


# Read on import: an upgrade later in this process must not relabel its old code.
_FOLDER = _folder_name()


def _folders() -> list[Path]:
    """Return where entries are looked for. They are written to the first that can."""
    if _FOLDER is None:
        return []
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        first = Path(chosen, "rollage_sktime")
    else:
        first = _PACKAGE / "__pycache__"
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    fallback = Path(user or os.path.expanduser("~/.cache"), "rollage_sktime")
    return [first / _FOLDER, fallback / _FOLDER]


class KernelCache(NullCache):
    """The compiled versions of one kernel, in the form that numba's dispatcher uses.

    Unless the kernel is ``inlined``, other kernels call it by its entry's name.
    """

    def __init__(self, function: Callable[..., Any], *, inlined: bool) -> None:
        self._function, self._inlined = function, inlined

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if no folder has a sound copy."""
        name = self._entry_name(signature, context.codegen())
        if (body := _read(name)) is None:
            _announce_once()
            return None
        # Running needs only numba's allocator. The rest of it is slow to import.
        rtsys.initialize(context)
        callees, reduced = pickle.loads(body)
        links.load(callees)
        compiled = CompileResult._rebuild(context, *reduced)
        links.export(name, self._function, compiled)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the compiled kernel, or warn once that it cannot be stored."""
        if compiled.library.has_dynamic_globals:  # It holds this process's addresses.
            return
        name = self._entry_name(signature, compiled.codegen)
        links.export(name, self._function, compiled)
        if not self._inlined:
            links.replace_by_stub(name, compiled)
        body = dumps((links.callees_of(compiled), compiled._reduce()))
        for folder in _folders():
            with suppress(OSError):
                _write(folder / name, hashlib.sha256(body).digest() + body)
                return
        unsaved_kernels.append(name)
        _warn_once()

    def _entry_name(self, signature: Any, codegen: Any) -> str:
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__
        settings = np.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple()
        arguments = str(tuple(signature))
        key = _digest(_FOLDER, self._function.__module__, arguments, tools, settings)
        return f"{self._function.__name__}-{key}.bin"


def _read(name: str) -> bytes | None:
    """Return the first copy of an entry that matches its checksum."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, body = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
            if hashlib.sha256(body).digest() == checksum:
                return body
    return None


def _write(path: Path, content: bytes) -> None:
    folder = path.parent
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        # Folders elsewhere may serve other installations, so only ours are cleared.
        if folder.parent.parent == _PACKAGE:
            for outdated in set(folder.parent.glob("kernels-*")) - {folder}:
                shutil.rmtree(outdated, ignore_errors=True)
    partial = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@cache
def _warn_once() -> None:
    text = (
        "The compile cache cannot be written, so every process compiles again. Set "
        "NUMBA_CACHE_DIR to a writable folder with free space."
    )
    warnings.warn(text, RollageWarning, stacklevel=1)


@cache
def _announce_once() -> None:
    text = (
        "rollage_sktime is compiling the loops that it needs, which takes some "
        "seconds. They are kept for later runs, and `python -m rollage_sktime compile` "
        "compiles them all in advance.\n"
    )
    # A closed or absent stderr is no reason for a fit to fail.
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()
