"""What gaps cost: ``python -m benchmarks.gaps [FOLDER]``.

Each fit is timed against the same fit to the series with its gaps interpolated.
FOLDER holds the public files that docs/benchmarks.md names.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rollage_sktime as rs
from benchmarks.common import ARMA32, best_time, hardware, print_table, seconds

FORECASTERS = {
    "AR": rs.RollageARForecaster(),
    "Durbin": rs.DurbinARMAForecaster(),
    "HS-ARMA": rs.HSARMAForecaster(),
    "SARIMA (3, 0, 2)": rs.SARIMAForecaster((3, 0, 2)),
    "AutoSARIMA": rs.AutoSARIMAForecaster(),
    "Ensemble": rs.ARIMAEnsembleForecaster(),
}


def series(folder):
    y = pd.Series(ARMA32.simulate(200_000, 0))
    chance = np.random.default_rng(0).random(len(y))
    for share in (0.0002, 0.01, 0.1):
        yield f"200,000 points, {share:.2%} missing", y.mask(chance < share)
    if folder:
        air = pd.read_csv(folder / "beijing_pm25.csv")["pm2.5"]
        views = pd.read_csv(folder / "page_views.csv", index_col=0, parse_dates=True)
        for name, y in (
            ("Air quality", air[24:]),
            ("Page views", views["y"].asfreq("D")),
        ):
            yield f"{name}, {y.isna().mean():.1%} missing", y


def main(folder=None):
    warnings.simplefilter("ignore")
    print(hardware())
    rows = []
    for name, y in series(folder and Path(folder)):
        rows.append([name])
        for forecaster in FORECASTERS.values():
            gappy, filled = (
                best_time(partial(forecaster.fit, each))[0]
                for each in (y, y.interpolate())
            )
            rows[-1].append(f"{seconds(gappy)} ({gappy / filled:.1f}x)")
    print_table("A fit with gaps, against none", ("Series", *FORECASTERS), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
