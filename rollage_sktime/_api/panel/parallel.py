"""Running one function over many series, with errors that name their series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

from rollage_sktime._models.skipped import reason_of
from rollage_sktime._runtime.checks import check_option, count_jobs
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime._runtime.progress import progress_bar, showing_progress
from rollage_sktime.exceptions import InputError

_BATCHES_PER_WORKER = 8
_MAX_BATCH = 500
# Threads need no start and no copies, but gain only on compiled work. They are used if
# this share of the first jobs was done together.
_TRIAL_JOBS, _SHARE_FOR_THREADS = 20, 0.9
_JOBLIB = ("loky", "multiprocessing", "threading", "joblib")
_OTHERS = ("dask", "dask_lazy", "ray")
_configured: ContextVar[tuple[str, dict[str, Any]] | None] = ContextVar(
    "backend", default=None
)

Together = Callable[[Sequence[Any]], list[Any]]


class _Failure(NamedTuple):
    reason: str


class _Done(NamedTuple):
    outputs: list[Any]
    error: Exception | None
    n_together: int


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
    together: Together | None = None,
    unit: str = "series",
    skip: Callable[[int, str], Any] | None = None,
) -> list[Any]:
    """Return ``function(*job)`` for each job, in batches, in parallel if asked.

    ``together`` does the same for a batch at once, in compiled code, and gives None
    for the jobs that it leaves to ``function``. A failure is raised, unless ``skip``
    gives a result in its place, from the job's number and the reason.
    """
    if not jobs:
        return []
    backend = _configured.get() if len(jobs) > 1 and n_jobs != 1 else None
    if backend is not None and n_jobs is None:
        n_jobs = backend[1].get("n_jobs", -1)
    workers = count_jobs(n_jobs) if len(jobs) > 1 else 1
    size = min(_MAX_BATCH, -(-len(jobs) // (_BATCHES_PER_WORKER * workers)))
    batches = [jobs[low : low + size] for low in range(0, len(jobs), size)]
    run = partial(
        _run_batch, partial(_attempt, function) if skip else function, together
    )
    done: Iterable[_Done]
    if backend is None and workers == 1:
        done = map(run, batches)
    else:
        # A trial also does most of any compiling here, where its notice is seen.
        count = (
            _TRIAL_JOBS if together else int(len(jobs) > _BATCHES_PER_WORKER * workers)
        )
        trial = run(jobs[:count]) if count else _Done([], None, 0)
        if trial.error is not None:
            done = [trial]
        elif backend is not None:
            done = _through_sktime(run, batches, n_jobs, *backend)
        else:
            compiled = trial.n_together >= _SHARE_FOR_THREADS * _TRIAL_JOBS
            # joblib forgets a configured n_jobs once it is told to prefer threads.
            done = _in_parallel(run, batches, workers, verbose, threads=compiled)
    if verbose and len(jobs) > 1:
        done = _with_progress(done, len(jobs), unit)
    results: list[Any] = []
    # Many series have one bar over them all, and a single one has its own loops shown.
    with showing_progress(verbose and len(jobs) == 1):
        for outputs, error, _ in done:
            results += outputs
            if error is not None:
                raise _named(error, name(len(results)))
    return [
        skip(k, each.reason) if skip and isinstance(each, _Failure) else each
        for k, each in enumerate(results)
    ]


def _attempt(function: Callable[..., Any], *job: Any) -> Any:
    try:
        return function(*job)
    except Exception as error:
        raise_if_interrupted(error)
        return _Failure(reason_of(error))


def _named(error: Exception, label: str | None) -> Exception:
    if label is None:
        return error
    if isinstance(error, InputError):
        return type(error)(f"Series {label}: {error}")
    error.add_note(f"This happened in series {label}.")
    return error


def _run_batch(
    function: Callable[..., Any],
    together: Together | None,
    batch: Sequence[tuple[Any, ...]],
) -> _Done:
    """Run jobs up to the first failure, which is returned so that it can be named."""
    outputs, ready = [], [None] * len(batch)
    try:
        with numerical_work():
            ready = together(batch) if together else ready
            for job, output in zip(batch, ready, strict=True):
                outputs.append(function(*job) if output is None else output)
    except Exception as error:
        return _Done(outputs, error, 0)
    return _Done(outputs, None, sum(output is not None for output in ready))


def _in_parallel(
    run: Callable[[Any], _Done],
    batches: list[Any],
    n_jobs: int | None,
    streaming: bool,
    *,
    threads: bool,
) -> Iterable[_Done]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streaming = streaming and get_active_backend()[0].supports_return_generator
    # Memory-mapped arguments would end up in models that outlive their files.
    pool = Parallel(
        n_jobs,
        prefer="threads" if threads else None,
        max_nbytes=None,
        return_as="generator" if streaming else "list",
    )
    return pool(map(delayed(run), batches))


def _through_sktime(
    run: Callable[[Any], _Done],
    batches: list[Any],
    n_jobs: int | None,
    backend: str,
    options: dict[str, Any],
) -> Iterable[Any]:
    from sktime.utils.parallel import parallelize

    if backend in _JOBLIB:
        options = {**options, "n_jobs": n_jobs, "max_nbytes": None}
    # Dask would take a list of records apart, and leaves a partial whole.
    tasks = [partial(run, batch) for batch in batches]
    return parallelize(_call, tasks, backend=backend, backend_params=options)


def _call(task: Callable[[], Any], meta: Any) -> Any:
    return task()


def _with_progress(done: Iterable[Any], total: int, unit: str) -> Iterable[Any]:
    with progress_bar(total=total, desc="Fitting", unit=unit) as bar:
        for result in done:
            bar.update(len(result[0]))
            yield result
