"""Plots of series and fits. They need matplotlib, which the ``plot`` extra installs.

Each draws on ``ax`` or on a new figure, and returns the axes; those with several
panels return their figure. To plot one series of a fitted panel, pass
``forecaster.for_series(key)``.
"""

from rollage_sktime.plotting._anomalies import plot_anomalies
from rollage_sktime.plotting._backtest import plot_backtest
from rollage_sktime.plotting._components import plot_components
from rollage_sktime.plotting._correlations import plot_acf, plot_pacf
from rollage_sktime.plotting._diagnostics import plot_residuals, plot_roots
from rollage_sktime.plotting._forecast import plot_forecast, plot_members
from rollage_sktime.plotting._hs_arma import plot_path, plot_zeros
from rollage_sktime.plotting._periods import plot_periods
from rollage_sktime.plotting._planning import plot_parts
from rollage_sktime.plotting._rollage import plot_evidence, plot_rolling_averages
from rollage_sktime.plotting._search import plot_search

__all__ = [
    "plot_acf",
    "plot_anomalies",
    "plot_backtest",
    "plot_components",
    "plot_evidence",
    "plot_forecast",
    "plot_members",
    "plot_pacf",
    "plot_parts",
    "plot_path",
    "plot_periods",
    "plot_residuals",
    "plot_rolling_averages",
    "plot_roots",
    "plot_search",
    "plot_zeros",
]
