"""Write the saved models of the present format: ``python -m tests.saved.write``.

Run it once for each new format. The folders of earlier formats must never change.
"""

import json
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sktime.split import ExpandingWindowSplitter

import rollage_sktime as rs
from rollage_sktime._runtime.saving.format import FORMAT
from tests.helpers import arma, daily, regressors


def future_regressors():
    return regressors(pd.period_range("2000-01", periods=200, freq="M"))


def models():
    X = future_regressors()
    monthly = arma(90, index=X.index[:90]).cumsum().rename("sales")
    hourly = arma(
        700, index=pd.date_range("2024-03-10", periods=700, freq="h", tz="Europe/Oslo")
    )
    panel = pd.concat(
        {"a": monthly, "b": monthly[20:70] * 2}, names=["shop", "month"]
    ).to_frame()
    days = 20 + daily(420)
    wave = 9 + np.sin(np.arange(700) * 2 * np.pi / 60.5)
    return {
        "ensemble": rs.ARIMAEnsembleForecaster().fit(np.exp(0.1 * monthly)),
        "seasons": rs.SARIMAForecaster(
            (1, 0, 0),
            [(1, 0, 0, 3), (0, 0, 1, 24), (0, 0, 0, 60.5)],
            box_cox=0.5,
            keep_history=False,
        ).fit((hourly + wave).mask(np.arange(700) == 9)),
        "selector": rs.RollageOrderSelector(max_lag=8).fit(hourly[:200]),
        "ar": rs.RollageARForecaster(keep_history=False).fit(hourly, fh=[1, 2]),
        "durbin": rs.DurbinARMAForecaster(d=1).fit(panel),
        "hs_arma": rs.HSARMAForecaster(2, 2, 1.0).fit(
            arma(150, index=pd.bdate_range("2024", periods=150))
        ),
        "sarima": rs.SARIMAForecaster(
            (1, 1, 0), (0, 0, 1, 12), regression="arimax"
        ).fit(monthly.mask(np.arange(90) == 40), X),
        "table": rs.SARIMAForecaster(
            ([1, 3], 1, 1), fixed={"ma1": 0.2}, errors="skip"
        ).fit(
            pd.concat(
                [
                    panel,
                    pd.concat({"c": monthly[:2]}, names=panel.index.names).to_frame(),
                ]
            ).reset_index()
        ),
        "adaptive": rs.HSARMAForecaster(2, 2, 2.0, adaptive=True).fit(hourly[:150]),
        "regressor": rs.ForecasterRegressor(rs.RollageARForecaster(1)).fit(
            X[:90], monthly
        ),
        "events": rs.DurbinARMAForecaster(
            1, 1, outliers="auto", holidays="NO", bounds=(-9, 1), intervals="backtest"
        ).fit(hourly.mask(np.arange(700) == 99, 500.0)),
        "combined": rs.AutoForecaster().fit(np.exp(0.1 * monthly), X),
        "combined_hours": rs.AutoForecaster(holidays="NO", bounds=(-9, 9)).fit(hourly),
        "combined_days": rs.AutoForecaster().fit(days + 9 * (days.index.day == 1)),
        "combined_zeros": rs.AutoForecaster().fit(
            (days + 9 * (days.index > days.index[-5])) * (days.index.dayofweek < 6)
        ),
        "combined_lags": rs.AutoForecaster().fit(
            arma(90, index=X.index[:90]) + 9 * X["a"].shift(1).bfill()[:90], X
        ),
        "hs_seasons": rs.HSARMAForecaster(2, 2, d=1, sp=12, max_P=1, max_Q=1).fit(
            monthly + 9 * np.sin(np.arange(90) * np.pi / 6)
        ),
        "hs_lags": rs.HSARMAForecaster(2, 2, 1.0, d=1, max_x_lag=2).fit(
            monthly + 3 * X["a"].shift(1).bfill()[:90], X
        ),
        "half_life": rs.HSARMAForecaster(2, 2, half_life=80, keep_history=False).fit(
            arma(900, index=pd.date_range("2020", periods=900, freq="h"))
        ),
        "search": rs.RollingOriginSearch(
            rs.RollageARForecaster(),
            ExpandingWindowSplitter([1, 2], 80, 4),
            {"threshold": [1.0, 3.0]},
        ).fit(monthly),
        "auto_sarima": rs.AutoSARIMAForecaster(sp=12).fit(monthly + np.arange(90)),
    }


def answers(model):
    """What a model must go on saying, as plain numbers and labels."""
    if isinstance(model, rs.RollageOrderSelector):
        return {"numbers": [*model.ar_, *model.bounds_[0, 1:]], "labels": [model.p_]}
    if isinstance(model, rs.ForecasterRegressor):
        return {
            "numbers": list(model.predict(future_regressors()[90:93])),
            "labels": [],
        }
    if isinstance(model, rs.RollingOriginSearch):
        return {"numbers": [model.best_score_, *model.predict([1, 2])], "labels": []}
    bounds = model.predict_interval([1, 2, 5], X=future_regressors())
    numbers = [*bounds.to_numpy().ravel(), *model.results_.get("bic", [])]
    return {"numbers": numbers, "labels": [str(label) for label in bounds.index]}


def main():
    folder = Path(__file__).parent / f"format_{FORMAT}"
    folder.mkdir()
    fitted = models()
    expected = {name: answers(model) for name, model in fitted.items()}
    for name, model in fitted.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
    joblib.dump(fitted["durbin"], folder / "durbin.joblib")
    fitted["sarima"].save(folder / "sarima").close()
    parts = (
        rs.ARMAProcess([0.5], [0.2], 2.0),
        rs.LagMoments.from_series(np.arange(10.0), 2),
    )
    (folder / "parts.bin").write_bytes(pickle.dumps(parts, protocol=4))
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
