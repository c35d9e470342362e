"""HS-ARMA's coefficients along its path of penalties."""

from typing import Any

import numpy as np

from rollage_sktime.plotting._canvas import attribute_of, new_axes


def plot_path(forecaster: Any, ax: Any = None) -> Any:
    """Plot HS-ARMA's coefficients against the penalty; those always zero are left out.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5], ma=[0.4]).simulate(2000, random_state=0)
    >>> plot_path(HSARMAForecaster(3, 3).fit(y)).get_title()
    "HS-ARMA's coefficient path"
    """
    path, ax = attribute_of(forecaster, "path_", "HSARMAForecaster"), new_axes(ax)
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
    path, ax = attribute_of(forecaster, "path_", "HSARMAForecaster"), new_axes(ax)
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
