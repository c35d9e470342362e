"""Our public fit beside the peers': time, and the answer.

Each library runs in a process of its own on one thread, after a warm-up fit. The
time is the best of three fits, for every library. ``python -m benchmarks.speed FOLDER``
adds real series, from the public files that docs/benchmarks.md names.
"""

import argparse
import multiprocessing
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import common, peers
from benchmarks.common import ARMA32, print_table, seconds
from rollage_sktime import ARMAProcess

REPEATS, TRUE_ORDER = 3, 20
MODELS = {
    "ARMA(3,2)": ARMA32,
    "ARMA(1,1)": ARMAProcess([0.95], [-0.6]),
    "MA(3)": ARMAProcess([], [-0.7, 0.4, 0.3]),
}
LENGTHS = (10**3, 10**4, 10**5, 10**6)


def simulated(name, n):
    process = MODELS[name]
    return common.simulate(process.ar, process.ma, n, np.random.default_rng(0))


def real(folder):
    for name, file, column in (
        ("Taxi rides", "nyc_taxi", "value"),
        ("Transformer, OT", "ETTh1", "OT"),
    ):
        yield name, pd.read_csv(folder / f"{file}.csv")[column].to_numpy(float)


def cases(folder):
    """Yield each table's title, and its cases: a name, the work and the series."""
    from sktime.datasets import load_airline

    def given(name, n):
        orders = MODELS[name].ar.size, 0, MODELS[name].ma.size
        return f"{name}, n = {n:,}", ("given", orders), simulated(name, n)

    def named(work, series):
        return [(f"{name}, n = {y.size:,}", work, y) for name, y in series]

    files = list(real(folder)) if folder else []
    airline = ("airline", (0, 1, 1), (0, 1, 1, 12)), np.log(load_airline().to_numpy())
    yield (
        "Orders given",
        [
            *(given("ARMA(3,2)", n) for n in LENGTHS),
            *(given(name, n) for name in ("ARMA(1,1)", "MA(3)") for n in (1000, 10**5)),
            *named(("given", (2, 0, 1)), files),
            ("Airline model, n = 144", *airline),
        ],
    )
    unknown = [(name, simulated(name, 4000)) for name in MODELS]
    yield "Orders unknown", named(("search",), [*unknown, *files])
    rng = np.random.default_rng(0)
    y = common.simulate(common.random_ar(TRUE_ORDER, rng), (), 20_000, rng)
    yield "AR order up to 100", named(("order",), [(f"AR({TRUE_ORDER})", y)])


def serve(library, pipe):
    """Time one library on each case that is sent, reporting after every fit."""
    warnings.simplefilter("ignore")
    while True:
        work, y = pipe.recv()
        try:
            prepare = peers.libraries(*work)[library]
            # A long series takes other kernels of ours, which must load too.
            prepare(y if library.startswith("ours") else y[:300])()
            fit = prepare(y)
            pipe.send("warm")
            for _ in range(REPEATS):
                pipe.send(common.best_time(fit, 1))
        except Exception as error:
            pipe.send(f"failed: {type(error).__name__}")


def measure(library, jobs, limit):
    """Yield the time and answer for each job, or the reason why there are none."""
    context, process = multiprocessing.get_context("spawn"), None
    for _, work, y in jobs:
        if library not in peers.libraries(*work):
            yield ""
            continue
        if process is None:
            ours, theirs = context.Pipe()
            process = context.Process(target=serve, args=(library, theirs), daemon=True)
            process.start()
            theirs.close()
        ours.send((work, y))
        results = [ours.recv()]
        while len(results) <= REPEATS and (
            results == ["warm"] or isinstance(results[-1], tuple)
        ):
            results.append(ours.recv() if ours.poll(limit) else f"over {limit} s")
        if isinstance(results[-1], str):
            process.kill()
            process = None
            yield results[-1]
        else:
            yield min(results[1:], key=lambda result: result[0])
    if process is not None:
        process.kill()


def cell(result, work, reference):
    """Show a time, with the orders found or a mark on an answer unlike ours."""
    if isinstance(result, str):
        return result
    elapsed, answer = result
    if work[0] == "order":
        return f"{seconds(elapsed)}, order {answer}"
    if work[0] == "search":
        return f"{seconds(elapsed)} ({len(answer[0])}, {len(answer[1])})"
    distance = np.abs(np.concatenate(answer) - np.concatenate(reference[1])).max()
    return seconds(elapsed) + " †" * bool(distance > 0.01)


def table(title, jobs, limit):
    names = list(peers.libraries(*jobs[0][1]))
    results = {name: list(measure(name, jobs, limit)) for name in names}
    exact = results.get("ours, exact ML", results[names[0]])
    rows = [
        (case, *(cell(results[name][k], work, exact[k]) for name in names))
        for k, (case, work, _) in enumerate(jobs)
    ]
    print_table(title, ("Series", *names), rows)
    return results


def draw(path, results):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    ends = []
    for library, found in results.items():
        times = [each[0] for each in found[: len(LENGTHS)] if isinstance(each, tuple)]
        ours = library.startswith("ours")
        (line,) = ax.loglog(
            LENGTHS[: len(times)],
            times,
            "o-" if ours else ".--",
            linewidth=2.5 if ours else 1.2,
        )
        ends.append((len(times), times[-1], library, line.get_color()))
    height = {}
    for count, last, library, colour in sorted(ends):
        height[count] = max(last, 1.6 * height.get(count, 0))  # Keeps the labels apart.
        place = 1.12 * LENGTHS[count - 1], height[count]
        backing = {"color": "white", "pad": 0.5}
        label = f"{library}: {seconds(last)}"
        ax.text(*place, label, color=colour, va="center", bbox=backing)
    ax.yaxis.set_major_formatter(lambda value, _: seconds(value))
    ax.set_xticks(LENGTHS, [f"{n:,}" for n in LENGTHS])
    ax.set(
        title="Time to fit ARMA(3,2), on one thread",
        xlabel="length of the series",
        xlim=(700, 15 * LENGTHS[-1]),
        ylim=(1e-3, 15),
    )
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.3)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--timeout", type=int, default=12, help="seconds for one fit")
    parser.add_argument("--plot", type=Path, default="speed.png")
    options, _ = parser.parse_known_args()
    print(common.hardware())
    results = [table(*case, options.timeout) for case in cases(options.folder)]
    draw(options.plot, results[0])
    print(f"\nTime against n is drawn in {options.plot}.", file=sys.stderr)


if __name__ == "__main__":
    main()
