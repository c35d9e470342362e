"""``forecast_table`` on a local Dask cluster, from Parquet to Parquet.

Each run has a client process of its own, so that its peak memory is the run's.
"""

import multiprocessing
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollage_sktime as rs
from benchmarks.common import hardware, peak_megabytes, print_table, seconds

LENGTH, HORIZON = 100, 12
ROWS_A_FILE = 500_000


def write_table(folder, count):
    """Write the days in turn, so that each series is spread over all the files."""
    noise = np.random.default_rng(0).standard_normal((LENGTH, count))
    values, days = (
        lfilter([1, 0.3], [1, -0.6], noise, axis=0),
        pd.date_range("2024", periods=LENGTH),
    )
    for k, part in enumerate(
        np.array_split(np.arange(LENGTH), values.size // ROWS_A_FILE)
    ):
        columns = {
            "unique_id": np.tile(np.arange(count), part.size),
            "ds": days[part].repeat(count),
            "y": values[part].ravel(),
        }
        pd.DataFrame(columns).to_parquet(folder / f"{k}.parquet")


def kill_a_worker(client, output, killed):
    """Kill a worker's process once the first forecasts have been written."""
    victim = next(iter(client.run(os.getpid).values()))
    while not any(output.glob("*.parquet")):
        time.sleep(0.05)
    os.kill(victim, signal.SIGKILL)
    killed.append(victim)


def run(source, output, lose_worker):
    import dask.dataframe as dd
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        start, killed = time.perf_counter(), []
        if lose_worker:
            threading.Thread(
                target=kill_a_worker, args=(client, output, killed), daemon=True
            ).start()
        forecaster = rs.DurbinARMAForecaster(errors="skip")
        forecasts = rs.forecast_table(
            forecaster, dd.read_parquet(source), HORIZON, 0.95
        )
        forecasts.to_parquet(output, write_index=False)
        return (
            len(killed),
            seconds(time.perf_counter() - start),
            f"{peak_megabytes():.0f} MB",
        )


def main():
    print(hardware())
    rows, context = [], multiprocessing.get_context("spawn")
    for count, lose_worker in ((20_000, False), (200_000, False), (200_000, True)):
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, "in"), Path(folder, "out")
            source.mkdir()
            write_table(source, count)
            with ProcessPoolExecutor(1, context) as pool:
                result = pool.submit(run, source, output, lose_worker).result()
            found = pd.read_parquet(output).dropna(subset="upper_95")
            complete = (found.groupby("unique_id").size() == HORIZON).sum()
        rows.append((f"{count:,}", *result, f"{complete:,}"))
    header = ("Series", "Workers killed", "Time", "Client's peak", "Series forecast")
    print_table("Two workers, from Parquet to Parquet", header, rows)


if __name__ == "__main__":
    main()
