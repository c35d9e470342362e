"""Saved models give their old answers, and no constant behind those can change."""

import sys
from collections import defaultdict
from contextlib import ExitStack
from functools import cache
from unittest import mock

import numpy as np
import pytest
from numba.extending import is_jitted
from numpy.testing import assert_allclose

from tests.saved.pinned import FOLDERS, answer, cases, questions

TOLERANCE = {"rtol": 1e-7, "atol": 1e-9}
WATCHED = ("rollage_sktime._methods.", "rollage_sktime._models.forecast.")
# The constants that a forecast reads, and that are not meant to move it.
IDLE = {
    "date_kinds._BLOCK": "the size of a cache's entries",
    "original_scale._CELLS_AT_ONCE": "the size of the pieces of one sum",
    "date_kinds.KINDS": "only counts the kinds",
    "coupling._MATRICES_KEPT": "the size of a cache",
    "coupling._SERIES_AT_ONCE": "the size of the pieces of one sum",
    "totals._MAX_LOADINGS": "the memory from which the same total is simulated",
    "past_errors.DATES": "saves work on errors that coupling.DATES would drop",
    "neighbours._MEMORY": "where weights fall below rounding error",
    "forecaster.MAX_AUTOMATIC_LAG": "a limit on arguments",
    "parts.LEVEL": "a name",
    "calendar.LEVEL": "is zero",
    "adjusted._DF_OF_KNOWN_VARIANCE": "stands for infinity",
}


MODELS = [(version, name) for version in FOLDERS for name in cases(version)]


@cache
def pinned(version):
    return dict(np.load(FOLDERS[version] / "answers.npz"))


def expected(version, name, question):
    return pinned(version)[f"{name} {question.__name__}"]


@pytest.mark.parametrize(("version", "name"), MODELS)
def test_a_released_model_gives_its_answers(version, name):
    for question in questions(version, name):
        found, wanted = (x(version, name, question) for x in (answer, expected))
        assert_allclose(found, wanted, err_msg=question.__name__, **TOLERANCE)


def is_watched(value, scope):
    array = np.asarray(value)
    is_number = array.dtype.kind in "if" and np.isfinite(array).any()
    return is_number and scope["__name__"].startswith(WATCHED)


def constants_in(code, scope):
    """Yield the numbers that some code names, and the kernel that does, if any."""
    for name in code.co_names:
        value = scope.get(name)
        if is_jitted(value):
            inner = value.py_func
            for module, constant, _ in constants_in(inner.__code__, inner.__globals__):
                yield module, constant, (scope["__name__"], name)
        elif name.isupper() and name != "Y" and is_watched(value, scope):
            yield scope["__name__"], name, None


def clear_caches():
    for name in [name for name in sys.modules if name.startswith(WATCHED)]:
        for value in vars(sys.modules[name]).values():
            getattr(value, "cache_clear", lambda: None)()


def constants_read():
    """Return the questions that read each constant, and the kernels that do."""
    readers, kernels = defaultdict(list), defaultdict(set)
    for model in MODELS:
        for question in questions(*model):
            run = {}

            def note(frame, event, _, run=run):
                run[frame.f_code] = frame.f_globals

            clear_caches()
            tracer = sys.gettrace()
            sys.settrace(note)
            try:
                answer(*model, question)
            finally:
                sys.settrace(tracer)
            for code, scope in run.items():
                if scope.get("__name__", "").startswith(WATCHED):
                    for module, constant, kernel in constants_in(code, scope):
                        readers[module, constant].append((*model, question))
                        kernels[module, constant] |= {kernel} - {None}
    return readers, kernels


def is_noticed(*asked):
    try:
        found = answer(*asked)
    except Exception:
        return True
    return not np.allclose(found, expected(*asked), equal_nan=True, **TOLERANCE)


def halved_and_doubled(value):
    if isinstance(value, tuple):
        return list(zip(*map(halved_and_doubled, value), strict=True))
    return [value // 2 if np.asarray(value).dtype.kind == "i" else value / 2, 2 * value]


@pytest.mark.slow
def test_halving_or_doubling_any_constant_changes_a_pinned_answer():
    readers, kernels = constants_read()
    unnoticed = set()
    for (module, constant), asked in readers.items():
        label = f"{module.rpartition('.')[2]}.{constant}"
        value = getattr(sys.modules[module], constant)
        for changed in halved_and_doubled(value) * (label not in IDLE):
            clear_caches()
            with ExitStack() as stack:
                stack.callback(clear_caches)
                stack.enter_context(mock.patch(f"{module}.{constant}", changed))
                for caller, name in kernels[module, constant]:  # They have it built in.
                    source = getattr(sys.modules[caller], name).py_func
                    stack.enter_context(mock.patch(f"{caller}.{name}", source))
                if not any(is_noticed(*each) for each in dict.fromkeys(asked)):
                    unnoticed.add(f"{label} = {changed}")
    assert len(readers) > 40
    assert not unnoticed, ", ".join(sorted(unnoticed))
