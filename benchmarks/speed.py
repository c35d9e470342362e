"""Our public fit beside the peers': time, peak memory and the quality of the answer.

Each library runs in a process of its own on one thread, after a warm-up fit. The
time is the best of the repeats that fit into two seconds.
"""

import argparse
import multiprocessing
import resource
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import common, peers
from benchmarks.common import ARMA32, print_table, seconds

CASES = {
    "ARMA(3,2), orders given": ("given", [10**3, 10**4, 10**5, 10**6]),
    "Orders unknown, up to (5, 5)": ("search", [4000, 100_000]),
    "Airline model": ("airline", [144]),
    "AR order up to 100": ("order", [20_000]),
}
TRUE_ORDER = 20


def data(work, n):
    rng = np.random.default_rng(0)
    if work == "airline":
        from sktime.datasets import load_airline

        return np.log(load_airline().to_numpy())
    if work == "order":
        return common.simulate(common.random_ar(TRUE_ORDER, rng), (), n, rng)
    return common.simulate(ARMA32.ar, ARMA32.ma, n, rng)


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(work, library, y, pipe):
    warnings.simplefilter("ignore")
    prepare = peers.WORK[work][library]
    try:
        prepare(y[:300])()
        if library.startswith("ours"):
            prepare(y[:3000])()  # Long series take other kernels, which must load too.
        fit = prepare(y)
        pipe.send("warm")
        elapsed, answer = common.best_time(fit, budget=2.0)
        pipe.send((elapsed, peak_megabytes(), answer))
    except Exception as error:
        pipe.send(f"failed: {type(error).__name__}")


@cache
def run(work, library, n, limit):
    """Return time, memory and answer, or the reason why there are none."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(
        target=measure, args=(work, library, data(work, n), theirs)
    )
    process.start()
    theirs.close()
    try:
        result = ours.recv()
        if result == "warm":
            result = ours.recv() if ours.poll(limit) else f"over {limit} s"
    except EOFError:
        result = "crashed"
    process.kill()
    process.join()
    return result


def quality(work, answer, reference):
    if work == "order":
        return f"order {answer} (true {TRUE_ORDER})"
    if work == "airline":
        return "ma " + ", ".join(f"{value:.4f}" for value in answer[1])
    text = f"error {common.coefficient_error(*answer, ARMA32):.4f}"
    if work == "search":
        return f"({len(answer[0])}, {len(answer[1])}), {text}"
    distance = np.abs(np.concatenate(answer) - np.concatenate(reference)).max()
    return f"{text}, {distance:.0e} from ours"


def table(title, work, n, limit):
    results = {library: run(work, library, n, limit) for library in peers.WORK[work]}
    base, _, reference = next(iter(results.values()))
    rows = [
        (library, result, "", "", "")
        if isinstance(result, str)
        else (
            library,
            seconds(result[0]),
            f"{result[0] / base:,.1f}x",
            f"{result[1]:.0f} MB",
            quality(work, result[2], reference),
        )
        for library, result in results.items()
    ]
    print_table(
        f"{title}, n = {n:,}",
        ("Library", "Time", "Against the first", "Process peak", "Answer"),
        rows,
    )


def draw(path, limit):
    import matplotlib.pyplot as plt

    title, (work, sizes) = next(iter(CASES.items()))
    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    for library in peers.WORK[work]:
        results = {n: run(work, library, n, limit) for n in sizes}
        times = {
            n: result[0] for n, result in results.items() if not isinstance(result, str)
        }
        ours = library.startswith("ours")
        ax.loglog(
            list(times),
            list(times.values()),
            "o-" if ours else ".--",
            label=library,
            linewidth=2.5 if ours else 1.2,
        )
    ax.set(
        title=f"{title}, one thread",
        xlabel="length of the series",
        ylabel="seconds to fit",
    )
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=int, default=60, help="seconds for one fit")
    parser.add_argument("--plot", type=Path, default="speed.png")
    options, _ = parser.parse_known_args()
    print(common.hardware())
    for title, (work, sizes) in CASES.items():
        for n in sizes[-1:] if work == "given" else sizes:
            table(title, work, n, options.timeout)
    draw(options.plot, options.timeout)
    print(f"\nTime against n is drawn in {options.plot}.", file=sys.stderr)


if __name__ == "__main__":
    main()
