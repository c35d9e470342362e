"""``python -m rollage_sktime compile`` fills the compile cache, as for an image.

A kernel is compiled for the argument types that it is called with, so the way to
reach every version is to use the public interface.
"""

import argparse
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import rollage_sktime as rs
from rollage_sktime._methods.rollage.method import AR_METHODS
from rollage_sktime._runtime.compile.store import unsaved_kernels
from rollage_sktime._runtime.thresholds import MIN_SERIES_BATCHED
from rollage_sktime.exceptions import RollageWarning

_PROCESS = rs.ARMAProcess(ar=[0.6], ma=[0.3])
_HORIZON = [1, 2, 3]


def compile_all() -> None:
    """Run each estimator and function on each kind of series."""
    for step in (_functions, _short_series, _long_series, _gaps, _regressors, _panels):
        print(step.__doc__, flush=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RollageWarning)
            step()


def _functions() -> None:
    """Compiling the functions on arrays."""
    y = _PROCESS.simulate(200, 0)
    _PROCESS.pacf(5)
    _PROCESS.innovations(y)
    rs.durbin(y, 1, 1)
    rs.hannan_rissanen(y, 1, 1)
    rs.unconditional_least_squares(y, 1, 1)
    rs.pacf(y)
    rs.RollageOrderSelector().fit(pd.Series(y)).get_fitted_params()


def _short_series() -> None:
    """Compiling the fits of short series."""
    y = _series(120)
    _use_all(y)
    for method in AR_METHODS:
        _use(rs.RollageARForecaster(method=method), y)
    _use(rs.SARIMAForecaster((1, 1, 1), (0, 1, 1, 4), method="css"), y)
    _use(rs.SARIMAForecaster((1, 1, 1), intervals="bootstrap"), y)
    _use(rs.AutoSARIMAForecaster(sp=4), y)
    _use(rs.SARIMAForecaster((0, 0, 0), (0, 0, 1, 70)), _series(300))


def _long_series() -> None:
    """Compiling the fits of long series."""
    y = _series(3000)
    _use_all(y)
    _use(rs.AutoSARIMAForecaster(sp=48, max_p=1, max_q=1), y)
    _use(rs.ARIMAEnsembleForecaster(48), y)
    _use(rs.AutoForecaster(48), y)
    _use(rs.RollageARForecaster(max_lag=200), y)
    rs.DurbinARMAForecaster(keep_history=False).fit(y[:2000]).update(y[2000:])


def _gaps() -> None:
    """Compiling the fits of series with gaps."""
    for n in (120, 6000):
        y = _series(n)
        y.iloc[20:100:30] = np.nan
        _use_all(y)
        _use(rs.SARIMAForecaster((1, 1, 1), (0, 0, 1, 24)), y)


def _regressors() -> None:
    """Compiling the fits with regressors."""
    for n in (120, 3000):
        y, X = _series(n), pd.DataFrame(np.cos(np.arange(n + 3.0)))
        _use(rs.RollageARForecaster(), y, X)
        _use(rs.AutoForecaster(), y, X)
        _use(rs.RollageARForecaster(sp=9.5), y)
        _use(rs.HSARMAForecaster(sp=4, max_Q=1, max_x_lag=1), y, X)
        _use(rs.SARIMAForecaster((1, 1, 1), regression="arimax"), y, X)


def _panels() -> None:
    """Compiling the fits of panels."""
    y = pd.DataFrame(_PROCESS.simulate(120 * MIN_SERIES_BATCHED, 0).reshape(120, -1))
    rs.RollageARForecaster().fit(y)
    rs.DurbinARMAForecaster().fit(y).forecast(_HORIZON).total(by=[]).table()
    rs.HSARMAForecaster().fit(y).update(np.ones(y[:1].shape), None, False).predict(1)
    y = _PROCESS.simulate(2000 * MIN_SERIES_BATCHED, 0).reshape(-1, 2000).T
    streams = rs.RollageARForecaster(keep_history=False).fit(pd.DataFrame(y[:-1]))
    streams.update(y[-1:]).predict(1)


def _series(n: int) -> pd.Series:
    return pd.Series(_PROCESS.simulate(n, 0))


def _use_all(y: pd.Series) -> None:
    _use(rs.RollageARForecaster(), y)
    _use(rs.DurbinARMAForecaster(), y)
    _use(rs.HSARMAForecaster(), y)
    _use(rs.HSARMAForecaster(penalty=2, adaptive=True), y)
    _use(rs.SARIMAForecaster((1, 0, 1), intervals="adjusted"), y)
    _use(rs.ARIMAEnsembleForecaster(), y)
    _use(rs.AutoForecaster(), y)


def _use(forecaster: Any, y: pd.Series, X: pd.DataFrame | None = None) -> None:
    forecaster.fit(y[:-5], X).update(y[-5:], X)
    forecaster.predict_interval(_HORIZON, X)
    forecaster.predict_residuals()
    forecaster.summary()
    forecast = forecaster.forecast(_HORIZON, X)
    forecast.total(every="all").table()
    forecast.parts()


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m rollage_sktime")
    parser.add_argument(
        "command", choices=["compile"], help="compile every loop into the cache"
    )
    parser.parse_args()
    start = time.perf_counter()
    compile_all()
    if unsaved_kernels:
        sys.exit(
            "The compiled loops could not be stored. Set NUMBA_CACHE_DIR to a writable "
            "folder."
        )
    print(f"The cache is complete, after {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
