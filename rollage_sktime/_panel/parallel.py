"""Running one function over many series, with errors that name their series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from rollage_sktime._checks import check_option, count_jobs
from rollage_sktime._compile import numerical_work
from rollage_sktime._progress import showing_progress
from rollage_sktime.exceptions import InputError

_BATCHES_PER_WORKER = 8
_MAX_BATCH = 500
_JOBLIB = ("loky", "multiprocessing", "threading", "joblib")
_OTHERS = ("dask", "dask_lazy", "ray")
_configured: ContextVar[tuple[str, dict[str, Any]] | None] = ContextVar(
    "backend", default=None
)


@contextmanager
def using_backend(
    backend: str | None, options: dict[str, Any] | None
) -> Iterator[None]:
    """Spread series over one of sktime's backends, with its options, in this block."""
    chosen = None
    if backend is not None:
        check_option("backend:parallel", backend, ("None", *_JOBLIB, *_OTHERS))
        if backend != "None":
            chosen = backend.removesuffix("_lazy"), options or {}
    token = _configured.set(chosen)
    try:
        yield
    finally:
        _configured.reset(token)


def map_series(
    function: Callable[..., Any],
    jobs: Sequence[tuple[Any, ...]],
    name: Callable[[int], str | None],
    n_jobs: int | None = 1,
    verbose: bool = False,
) -> list[Any]:
    """Return ``function(*job)`` for each job, in batches, in parallel if asked."""
    backend = _configured.get() if len(jobs) > 1 and n_jobs != 1 else None
    if backend is not None and n_jobs is None:
        n_jobs = backend[1].get("n_jobs", -1)
    workers = count_jobs(n_jobs) if len(jobs) > 1 else 1
    size = min(_MAX_BATCH, -(-len(jobs) // (_BATCHES_PER_WORKER * workers)))
    batches = [jobs[low : low + size] for low in range(0, len(jobs), size)]
    done: Iterable[tuple[list[Any], Exception | None]]
    if backend is not None:
        done = _through_sktime(function, batches, n_jobs, *backend)
    elif workers == 1:
        done = (_run_batch(function, batch) for batch in batches)
    else:
        done = _in_parallel(function, batches, n_jobs, streaming=verbose)
    if verbose and len(jobs) > 1:
        done = _with_progress(done, len(jobs))
    results: list[Any] = []
    # Many series have one bar over them all, and a single one has its own loops shown.
    with showing_progress(verbose and len(jobs) == 1):
        for outputs, error in done:
            results += outputs
            if error is not None:
                raise _named(error, name(len(results)))
    return results


def _named(error: Exception, label: str | None) -> Exception:
    if label is None:
        return error
    if isinstance(error, InputError):
        return type(error)(f"Series {label}: {error}")
    error.add_note(f"This happened in series {label}.")
    return error


def _run_batch(
    function: Callable[..., Any], batch: Sequence[tuple[Any, ...]]
) -> tuple[list[Any], Exception | None]:
    """Run jobs up to the first failure, which is returned so that it can be named."""
    outputs = []
    try:
        with numerical_work():
            for job in batch:
                outputs.append(function(*job))
    except Exception as error:
        return outputs, error
    return outputs, None


def _in_parallel(
    function: Callable[..., Any],
    batches: list[Any],
    n_jobs: int | None,
    streaming: bool,
) -> Iterable[Any]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streaming = streaming and get_active_backend()[0].supports_return_generator
    # Memory-mapped arguments would end up in models that outlive their files.
    pool = Parallel(
        n_jobs, max_nbytes=None, return_as="generator" if streaming else "list"
    )
    return pool(delayed(_run_batch)(function, batch) for batch in batches)


def _through_sktime(
    function: Callable[..., Any],
    batches: list[Any],
    n_jobs: int | None,
    backend: str,
    options: dict[str, Any],
) -> Iterable[Any]:
    from sktime.utils.parallel import parallelize

    if backend in _JOBLIB:
        options = {**options, "n_jobs": n_jobs, "max_nbytes": None}
    # Dask would take a list of records apart, and leaves a partial whole.
    tasks = [partial(_run_batch, function, batch) for batch in batches]
    return parallelize(_call, tasks, backend=backend, backend_params=options)


def _call(task: Callable[[], Any], meta: Any) -> Any:
    return task()


def _with_progress(done: Iterable[Any], total: int) -> Iterable[Any]:
    from tqdm.auto import tqdm

    with tqdm(total=total, desc="Fitting", unit="series") as bar:
        for result in done:
            bar.update(len(result[0]))
            yield result
