"""Plots of fitted estimators. They need matplotlib, which the ``plot`` extra installs.

Each draws on ``ax`` or on a new figure, and returns the axes; ``plot_residuals``
returns its figure. To plot one series of a panel, pass ``forecaster.for_series(key)``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rollage_sktime._checks import MAX_HORIZON, check_integer
from rollage_sktime._compile import Array, Integers
from rollage_sktime._diagnostics import checks
from rollage_sktime._diagnostics.summary import label_of, printable
from rollage_sktime.exceptions import InputError

__all__ = [
    "plot_evidence",
    "plot_forecast",
    "plot_path",
    "plot_residuals",
    "plot_rolling_averages",
    "plot_roots",
    "plot_zeros",
]

_BLUE, _RED, _GREY = "#1f5fa8", "#c4452c", "#555555"
# A line with more points than this is drawn through its extremes.
_MAX_POINTS = 4000


def plot_rolling_averages(
    selector: Any, order: int | None = None, ax: Any = None
) -> Any:
    """Plot Rollage's averages beyond one order, with their bounds.

    If the order is high enough they all lie within the bounds. The default is one
    below the order chosen, which shows the evidence for that choice.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageOrderSelector
    >>> y = ARMAProcess(ar=[0.5, -0.3]).simulate(2000, random_state=0)
    >>> plot_rolling_averages(RollageOrderSelector().fit(y), order=2).get_title()
    'Rolling averages beyond order 2'
    """
    averages, bounds = _evidence(selector)
    order = max(selector.p_ - 1, 0) if order is None else order
    order = check_integer("order", order, 0, len(bounds) - 2)
    m = np.arange(order + 1, len(bounds))
    average, bound, ax = averages[order, m], bounds[order, m], _axes(ax)
    ax.fill_between(
        m, -bound, bound, color=_BLUE, alpha=0.15, linewidth=0, label="bounds"
    )
    ax.plot(m, average, color=_GREY, linewidth=1, label="rolling average")
    outside = np.abs(average) > bound
    ax.plot(
        m[outside], average[outside], "o", color=_RED, markersize=4, label="significant"
    )
    ax.set(
        title=f"Rolling averages beyond order {order}",
        xlabel="order m of the over-fitted model",
        ylabel=f"mean of coefficients {order + 1} to m",
    )
    ax.legend(frameon=False)
    return ax


def plot_evidence(selector: Any, ax: Any = None) -> Any:
    """Plot, for each lag, the largest average that starts there, over its bound.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageOrderSelector
    >>> y = ARMAProcess(ar=[0.5, -0.3]).simulate(2000, random_state=0)
    >>> plot_evidence(RollageOrderSelector().fit(y)).get_title()
    'Rollage chooses order 2'
    """
    averages, bounds = _evidence(selector)
    ratio = np.nanmax(np.abs(averages[:-1]) / bounds[:-1], axis=1)
    lags, ax = np.arange(1, ratio.size + 1), _axes(ax)
    colours = np.where(ratio > 1, _RED, _GREY)
    ax.vlines(lags, 1.0, ratio, colors=colours, linewidth=0.7, alpha=0.6)
    ax.scatter(lags, ratio, s=14 if lags.size < 200 else 4, c=colours)
    ax.axhline(1.0, color="black", linewidth=1, label="significant above this")
    ax.axvline(selector.p_ + 0.5, color=_BLUE, linestyle="--", label="end of the model")
    ax.set(
        title=f"Rollage chooses order {selector.p_}",
        xlabel="lag",
        ylabel="largest average from this lag / its bound",
        yscale="log",
    )
    ax.legend(frameon=False, loc="upper right")
    return ax


def plot_path(forecaster: Any, ax: Any = None) -> Any:
    """Plot HS-ARMA's coefficients against the penalty; those always zero are left out.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5], ma=[0.4]).simulate(2000, random_state=0)
    >>> plot_path(HSARMAForecaster(3, 3).fit(y)).get_title()
    "HS-ARMA's coefficient path"
    """
    path, ax = _attribute(forecaster, "path_", "HSARMAForecaster"), _axes(ax)
    for name, block, style in (("ar", path.ar, "-"), ("ma", path.ma, "--")):
        for lag in np.flatnonzero(block.any(axis=0)):
            ax.plot(
                path.penalties,
                block[:, lag],
                style,
                color=f"C{lag % 10}",
                label=f"{name}{lag + 1}",
            )
    ax.axhline(0.0, color="black", linewidth=0.6)
    ax.set_xscale("symlog" if path.penalties[-1] == 0 else "log")
    ax.invert_xaxis()
    ax.set(title="HS-ARMA's coefficient path", xlabel="penalty", ylabel="coefficient")
    if drawn := len(ax.get_legend_handles_labels()[0]):
        options = {
            "ncols": 1 + drawn // 13,
            "bbox_to_anchor": (1, 1),
            "fontsize": "small",
        }
        ax.legend(frameon=False, loc="upper left", **options)
    return ax


def plot_zeros(forecaster: Any, ax: Any = None) -> Any:
    """Plot HS-ARMA's coefficients by penalty as cells, blank where exactly zero.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5], ma=[0.4]).simulate(2000, random_state=0)
    >>> plot_zeros(HSARMAForecaster(3, 3).fit(y)).get_title()
    'Coefficients in the model (blank: exactly zero)'
    """
    path, ax = _attribute(forecaster, "path_", "HSARMAForecaster"), _axes(ax)
    cells = np.ma.masked_equal(path.coefficients.T, 0.0)
    size = np.abs(path.coefficients).max(initial=1e-3)
    mesh = ax.pcolormesh(
        cells, cmap="coolwarm", vmin=-size, vmax=size, edgecolors="white"
    )
    names = [f"ar{i + 1}" for i in range(path.max_p)]
    names += [f"ma{j + 1}" for j in range(path.ma.shape[1])]
    step = 1 + len(names) // 25
    ax.set_yticks(np.arange(len(names))[::step] + 0.5, names[::step], fontsize="small")
    labels = [f"{penalty:.3g}" for penalty in path.penalties]
    ax.set_xticks(np.arange(len(labels)) + 0.5, labels, fontsize="small")
    ax.axhline(path.max_p, color="black", linewidth=1)
    ax.invert_yaxis()
    ax.set(title="Coefficients in the model (blank: exactly zero)", xlabel="penalty")
    ax.figure.colorbar(mesh, ax=ax, label="coefficient")
    return ax


def plot_roots(forecaster: Any, ax: Any = None) -> Any:
    """Plot each factor's inverse roots, which lie inside the unit circle.

    Seasonal factors are shown in their own variable, the lag of one period.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.5, -0.3]).simulate(2000, random_state=0)
    >>> plot_roots(DurbinARMAForecaster(2, 0).fit(y)).get_title()
    'Inverse roots of ARIMA(2,0,0) with mean'
    """
    estimate = _attribute(forecaster, "_estimate", "forecaster")()
    ax, circle = _axes(ax, (5.5, 4.6)), np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    ax.plot(circle.real, circle.imag, color=_GREY, linewidth=1)
    ax.axhline(0.0, color=_GREY, linewidth=0.4)
    ax.axvline(0.0, color=_GREY, linewidth=0.4)
    styles = {"AR": "o", "MA": "x", "seasonal AR": "s", "seasonal MA": "+"}
    roots = checks.factor_roots(estimate.model.factors, limit=None)
    for name, values in roots.items():
        colour, size = (
            _BLUE if name.endswith("AR") else _RED,
            8 if values.size < 40 else 3,
        )
        ax.plot(
            values.real,
            values.imag,
            styles[name],
            color=colour,
            fillstyle="none",
            markersize=size,
            label=name,
        )
    ax.set(
        title=f"Inverse roots of {label_of(estimate)}",
        xlabel="real",
        ylabel="imaginary",
        aspect="equal",
        xticks=[-1, 0, 1],
        yticks=[-1, 0, 1],
    )
    if roots:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_residuals(forecaster: Any) -> Any:
    """Plot the residuals, their autocorrelations, a Q-Q plot and Ljung-Box tests.

    They are the latest 100,000 at most, in noise standard deviations.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.5, -0.3]).simulate(2000, random_state=0)
    >>> len(plot_residuals(DurbinARMAForecaster().fit(y)).axes)
    4
    """
    series = _attribute(forecaster, "_only_series", "forecaster")()
    model, residuals = series.estimate.model, series.residuals(checks.MAX_RESIDUALS)
    if model.sigma2 == 0 or not checks.can_check(residuals):
        raise InputError(
            "The model fits exactly or has under 4 residuals: nothing to plot."
        )
    residuals = residuals / np.sqrt(model.sigma2)
    seen, fitted = np.sort(residuals[~np.isnan(residuals)]), sum(model.factors.orders)
    figure, ((top, acf), (qq, tests)) = _pyplot().subplots(
        2, 2, figsize=(10, 6.5), layout="constrained"
    )
    figure.suptitle(f"Residuals of {label_of(series.estimate)}")
    _draw_series(top, forecaster, series.end - residuals.size, residuals)
    top.set(title="Standardised residuals")

    last = min(max(30, 2 * model.differencing.sp, fitted + 10), seen.size - 1)
    lags, band = np.arange(1, last + 1), 1.96 / np.sqrt(seen.size)
    acf.axhspan(-band, band, color=_BLUE, alpha=0.15, linewidth=0)
    acf.vlines(lags, 0.0, checks.autocorrelations(residuals, last), color=_GREY)
    acf.set(title="Autocorrelation, with the 95% band", xlabel="lag")

    # Evenly spaced normal quantiles keep the tails, where departures show.
    theory = ndtri((np.arange(seen.size) + 0.5) / seen.size)
    shown = np.unique(theory.searchsorted(np.linspace(theory[0], theory[-1], 1000)))
    qq.plot(theory[shown], seen[shown], ".", color=_GREY, markersize=4)
    qq.axline((0, 0), slope=1, color=_RED, linewidth=1)
    qq.set(title="Normal Q-Q plot", xlabel="normal quantile", ylabel="residual")

    tests.plot(lags, checks.ljung_box(residuals, last, fitted)[1], ".", color=_GREY)
    tests.axhline(0.05, color=_RED, linewidth=1)
    tests.set(
        title="Ljung-Box p-values, with the 5% level",
        xlabel="lags tested",
        ylim=(-0.03, 1.03),
    )
    return figure


def plot_forecast(
    forecaster: Any,
    fh: Any = None,
    X: Any = None,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    history: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw a fan chart: the end of the series, the forecast and its intervals.

    Parameters
    ----------
    forecaster : fitted forecaster
    fh, X
        As in ``predict``.
    coverage : sequence of float, default=(0.5, 0.8, 0.95)
        The intervals to shade.
    history : int, optional
        The number of past values to show; by default four horizons, and at least 100.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.9]).simulate(2000, random_state=0)
    >>> plot_forecast(DurbinARMAForecaster().fit(y), fh=20).get_title()
    'Forecast from ARIMA(1,0,0) with mean'
    """
    series = _attribute(forecaster, "_only_series", "forecaster")()
    history = check_integer("history", history, 0, 10 * MAX_HORIZON, also=(None,))
    levels = sorted(set(np.atleast_1d(coverage).tolist()), reverse=True)
    bounds = forecaster.predict_interval(fh, X=X, coverage=levels)
    mean, ax = np.asarray(forecaster.predict(fh, X=X)).ravel(), _axes(ax, (8, 3.8))
    held = series.history
    count = max(100, 4 * mean.size) if history is None else history
    if count := min(count, held.length - held.offset):
        past = held.rows(held.length - count, held.length)[:, 0]
        _draw_series(ax, forecaster, series.end - count, past, label="observed")
    shown = _extremes(mean)
    times, limits = (
        _times(bounds.index[shown].get_level_values(-1)),
        bounds.to_numpy()[shown],
    )
    # A single step has no width to shade.
    shade = ax.fill_between if mean.size > 1 else ax.vlines
    colours = _pyplot().get_cmap("Blues")(np.linspace(0.2, 0.5, len(levels)))
    for i, level in enumerate(levels):
        options = {"color": colours[i], "linewidth": 0 if mean.size > 1 else 8}
        shade(
            times,
            limits[:, 2 * i],
            limits[:, 2 * i + 1],
            label=f"{100 * level:g}%",
            **options,
        )
    ax.plot(
        times, mean[shown], "-" if mean.size > 1 else "o", color=_BLUE, label="forecast"
    )
    ax.set_title(f"Forecast from {label_of(series.estimate)}")
    if (name := forecaster._fitted.columns[0]) != 0:
        ax.set_ylabel(printable(name), parse_math=False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or install "
            "rollage_sktime with its extra `plot`."
        ) from None
    return pyplot


def _axes(ax: Any, size: tuple[float, float] = (7, 4)) -> Any:
    return ax or _pyplot().subplots(figsize=size, layout="constrained")[1]


def _attribute(estimator: Any, name: str, kind: str) -> Any:
    if not hasattr(type(estimator), name):
        raise InputError(
            f"This plot needs a fitted {kind} from rollage_sktime; got "
            f"{type(estimator).__name__}. From a pipeline, pass that step."
        )
    return getattr(estimator, name)


def _evidence(selector: Any) -> tuple[Array, Array]:
    bounds = _attribute(selector, "bounds_", "RollageOrderSelector")
    if len(bounds) < 2:
        raise InputError(
            "The series is constant or too short to have rolling averages."
        )
    return selector.rolling_averages_, bounds


def _draw_series(
    ax: Any, forecaster: Any, start: int, values: Array, **options: Any
) -> None:
    shown = _extremes(values)
    times = _times(forecaster._fitted.grids[0].labels(start + shown))
    ax.plot(times, values[shown], color=_GREY, linewidth=0.9, **options)
    if times.dtype.kind in "MO":
        from matplotlib.dates import ConciseDateFormatter

        zone = getattr(times[0], "tzinfo", None)
        ax.xaxis.set_major_formatter(
            ConciseDateFormatter(ax.xaxis.get_major_locator(), zone)
        )


def _times(labels: pd.Index) -> np.ndarray:
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        labels = labels.total_seconds()
    return labels.to_numpy()


def _extremes(values: Array) -> Integers:
    """Return the positions to draw: all, or the lowest and highest of each stretch."""
    if values.size <= _MAX_POINTS:
        return np.arange(values.size)
    width = -(-2 * values.size // _MAX_POINTS)
    starts = np.arange(0, values.size, width)
    rows = np.pad(values, (0, -values.size % width), mode="edge").reshape(-1, width)
    lows = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highs = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    return np.unique(
        np.concatenate([starts + lows, starts + highs, [0, values.size - 1]])
    )
