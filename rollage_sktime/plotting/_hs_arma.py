"""HS-ARMA's coefficients along its path of penalties."""

from typing import Any

import numpy as np

from rollage_sktime.plotting._canvas import (
    BLUE,
    GREY,
    RED,
    attribute_of,
    label_at_right,
    new_axes,
    pyplot,
)

_PALE = "#b5b5b5"


def plot_path(forecaster: Any, ax: Any = None) -> Any:
    """Plot HS-ARMA's coefficients against the penalty, and mark the model in use.

    Its coefficients are named. Those that enter only at other penalties are grey, and
    those that are always zero are left out.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5], ma=[0.4]).simulate(2000, random_state=0)
    >>> plot_path(HSARMAForecaster(3, 3).fit(y)).get_title()
    "HS-ARMA's coefficient path"
    """
    path, ax = attribute_of(forecaster, "path_", "HSARMAForecaster"), new_axes(ax)
    chosen, given = (forecaster.ar_, forecaster.ma_), forecaster.penalty != "auto"
    # The automatic model has no penalty, so it stands beyond the path's end.
    smallest = path.penalties[path.penalties > 0].min()
    at, named = forecaster.penalty if given else 0.45 * smallest, []
    for side, (block, own) in enumerate(zip((path.ar, path.ma), chosen, strict=True)):
        colour = (BLUE, RED)[side]
        for lag in np.flatnonzero(
            block.any(axis=0) | (np.arange(block.shape[1]) < own.size)
        ):
            name, used = f"{('ar', 'ma')[side]}{lag + 1}", lag < own.size
            style = {"color": colour} if used else {"color": _PALE, "linewidth": 0.8}
            ax.plot(path.penalties, block[:, lag], label=name, zorder=2 + used, **style)
            if used:
                named.append((block[-1, lag] if given else own[lag], name, colour))
        ax.plot(np.full(own.size, at), own, "o", color=colour, markersize=5, zorder=4)
    ax.axhline(0.0, color="black", linewidth=0.6)
    p, _, q = forecaster.order_
    label = f"ARMA({p}, {q}), " + (
        f"at penalty {at:g}" if given else "chosen by BIC and not shrunk"
    )
    ax.legend(
        handles=[ax.axvline(at, color=GREY, linestyle=":", label=label)],
        frameon=False,
        loc="upper left",
    )
    if path.penalties[-1] == 0:
        ax.set_xscale("symlog", linthresh=smallest)
    else:
        ax.set_xscale("log")
    ax.margins(x=0.03, y=0.15)
    ax.invert_xaxis()
    ax.set(title="HS-ARMA's coefficient path", xlabel="penalty", ylabel="coefficient")
    label_at_right(ax, named)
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
    # The palest shades are left out, so that the smallest value differs from zero.
    shades = pyplot().get_cmap("RdBu_r")(np.r_[0.02:0.33:64j, 0.67:0.98:64j])
    from matplotlib.colors import ListedColormap

    mesh = ax.pcolormesh(
        cells, cmap=ListedColormap(shades), vmin=-size, vmax=size, edgecolors="white"
    )
    names = [f"ar{i + 1}" for i in range(path.max_p)]
    names += [f"ma{j + 1}" for j in range(path.ma.shape[1])]
    step = 1 + len(names) // 25
    ax.set_yticks(np.arange(len(names))[::step] + 0.5, names[::step], fontsize="small")
    labels = [f"{float(f'{penalty:.3g}'):g}" for penalty in path.penalties]
    ax.set_xticks(np.arange(len(labels)) + 0.5, labels, fontsize="small", rotation=45)
    ax.axhline(path.max_p, color="black", linewidth=1)
    ax.invert_yaxis()
    ax.set(title="Coefficients in the model (blank: exactly zero)", xlabel="penalty")
    ax.figure.colorbar(mesh, ax=ax, label="coefficient")
    return ax
