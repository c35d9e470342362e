"""Interruptions, and the settings of the libraries around a fit."""

import os
import subprocess
import sys
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import pytest
from sktime.split import SingleWindowSplitter

import rollage_sktime as rs
from rollage_sktime import plotting
from rollage_sktime._models.model import FittedModel
from tests.helpers import arma

AR = rs.RollageARForecaster
WIDE = pd.DataFrame({k: arma(40, seed=k) for k in range(3)})


def interrupted(*_, **__):
    """Fail as a kernel does if Ctrl-C arrives when it returns."""
    raise SystemError(
        "returned a result with an exception set"
    ) from KeyboardInterrupt()


@pytest.mark.parametrize(
    "run",
    [
        lambda: AR(errors="skip").fit(WIDE),
        lambda: rs.backtest(AR(), WIDE, 1, errors="skip"),
        lambda: rs.RollingOriginSearch(
            AR(), SingleWindowSplitter([1]), {"d": [0, 1]}
        ).fit(WIDE),
        lambda: rs.RollingOriginSearch(
            AR(), SingleWindowSplitter([1]), {"d": [0, 1]}, strategy="update"
        ).fit(WIDE),
    ],
)
def test_ctrl_c_is_never_taken_for_a_series_failure(run):
    with (
        mock.patch.object(FittedModel, "fit", interrupted),
        pytest.raises(KeyboardInterrupt),
    ):
        run()


def test_nor_is_it_for_that_of_a_new_series():
    model = AR(errors="skip").fit(WIDE[[0, 1]][:30])
    with (
        mock.patch.object(FittedModel, "fit", interrupted),
        pytest.raises(KeyboardInterrupt),
    ):
        model.update(WIDE[30:], update_params=False)


def test_the_package_runs_without_numbas_compiler():
    code = (
        "import rollage_sktime as rs; y = rs.ARMAProcess([0.7]).simulate(80, 0); "
        "print(rs.DurbinARMAForecaster().fit(y).predict(1).item())"
    )
    run = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    compiled = (
        rs.DurbinARMAForecaster()
        .fit(rs.ARMAProcess([0.7]).simulate(80, 0))
        .predict(1)
        .item()
    )
    assert run.returncode == 0, run.stderr
    assert float(run.stdout) == pytest.approx(compiled, abs=1e-5)


def test_threads_keep_the_number_that_joblib_was_configured_with():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 300)))
    watched = mock.patch.object(
        joblib.Parallel, "__call__", autospec=True, side_effect=joblib.Parallel.__call__
    )
    with watched as call, joblib.parallel_config(n_jobs=2):
        AR().fit(y)
    assert call.call_args[0][0].n_jobs == 2


def test_progress_needs_no_stderr(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert AR(verbose=True).fit(WIDE).is_fitted
    assert rs.AutoSARIMAForecaster(verbose=True).fit(WIDE[0]).is_fitted


@pytest.mark.parametrize(("start", "freq"), [("1400", "Y"), ("2500-01", "M")])
def test_periods_beyond_the_reach_of_nanoseconds_are_forecast_and_drawn(start, freq):
    y = arma(40, index=pd.period_range(start, periods=40, freq=freq))
    ax = plotting.plot_forecast(rs.AutoForecaster().fit(y), 3)
    assert str(ax.lines[0].get_xdata()[0]).startswith(start)
