"""skpro's distributions, with what sktime's scores need of them. This imports skpro.

As of skpro 2.16, a panel's ``loc[:, [column]]`` is read as the key of a row. Student's
distribution overflows above 340 degrees of freedom, and its numerical energies miss a
mass that is far from zero. A sample has no density.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import betaln, ndtri
from skpro import distributions

from rollage_sktime._runtime.arrays import Array


class _ByColumns:
    """Hands on a list of columns as an index, which skpro does not mistake."""

    def __init__(self, indexer: Any) -> None:
        self._indexer = indexer

    def __getitem__(self, key: Any) -> Any:
        if (
            isinstance(key, tuple)
            and len(key) == 2
            and isinstance(key[1], list)
            and isinstance(key[0], slice)
        ):
            key = key[0], pd.Index(key[1])
        return self._indexer[key]


class Normal(distributions.Normal):
    """The normal distribution."""

    @property
    def loc(self) -> Any:
        """Subsets by label."""
        return _ByColumns(super().loc)


class TDistribution(distributions.TDistribution):
    """Student's distribution, with over two degrees of freedom, in closed form."""

    @property
    def loc(self) -> Any:
        """Subsets by label."""
        return _ByColumns(super().loc)

    def _law(self) -> Any:
        return stats.t(*(self._bc_params[name] for name in ("df", "mu", "sigma")))

    def _var(self) -> Array:
        return self._law().var()

    def _pdf(self, x: Array) -> Array:
        return self._law().pdf(x)

    def _log_pdf(self, x: Array) -> Array:
        return self._law().logpdf(x)

    def _cdf(self, x: Array) -> Array:
        return self._law().cdf(x)

    def _energy_x(self, x: Array) -> Array:
        """Return E|T - z| = z (2 F(z) - 1) + 2 f(z) (v + z^2) / (v - 1), to scale."""
        v, mu, sigma = (self._bc_params[name] for name in ("df", "mu", "sigma"))
        z = (x - mu) / np.where(sigma > 0, sigma, 1.0)
        own = z * (2 * stats.t.cdf(z, v) - 1) + 2 * stats.t.pdf(z, v) * (v + z**2) / (
            v - 1
        )
        return _by_row(np.where(sigma > 0, sigma * own, np.abs(x - mu)))

    def _energy_self(self) -> Array:
        """Return E|T - T'| = 4 sqrt(v) B(1/2, v - 1/2) / ((v - 1) B(1/2, v/2)^2)."""
        v, sigma = self._bc_params["df"], self._bc_params["sigma"]
        ratio = np.exp(betaln(0.5, v - 0.5) - 2 * betaln(0.5, v / 2))
        return _by_row(4 * sigma * np.sqrt(v) * ratio / (v - 1))


class Empirical(distributions.Empirical):
    """Quantiles at evenly spaced probabilities, with the density that they imply."""

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        return type(self)(**super()._iloc(rowidx, colidx).get_params(deep=False))

    def log_pdf(self, x: Any) -> Any:
        """Return the log density, from a normal score that is piecewise linear in x."""
        own = self.loc[x.index, x.columns] if isinstance(x, pd.DataFrame) else self
        if not own.ndim:
            return _log_density(np.ravel(own.spl), float(x))
        samples = own.spl.groupby(
            level=list(range(1, own.spl.index.nlevels)) if own.index.nlevels > 1 else 1
        )
        found = [
            list(map(_log_density, samples.get_group(label).to_numpy().T, row))
            for label, row in zip(own.index, np.broadcast_to(x, own.shape), strict=True)
        ]
        return pd.DataFrame(found, own.index, own.columns)

    def pdf(self, x: Any) -> Any:
        """Return the density."""
        return np.exp(self.log_pdf(x))


def _by_row(energies: Array) -> Array:
    return energies.sum(axis=1) if np.ndim(energies) > 1 else energies


def _log_density(quantiles: Array, value: float) -> float:
    """Return log(phi(z) dz/dx). Equal quantiles share their middle score."""
    points, counts = np.unique(quantiles, return_counts=True)
    if points.size < 2:
        return float(
            np.nan if np.isnan(points[0]) else np.inf if value == points[0] else -np.inf
        )
    scores = ndtri((counts.cumsum() - 0.5 * counts) / quantiles.size)
    k = int(points.searchsorted(value).clip(1, points.size - 1))
    score = scores[k] + (value - points[k]) * (scores[k] - scores[k - 1]) / (
        points[k] - points[k - 1]
    )
    # A sample's neighbouring quantiles are noisy, so a slope spans up to 4% of them.
    ranks = np.arange(1, points.size)
    reach = np.minimum(np.minimum(ranks - 1, ranks[-1] - ranks) // 2, points.size // 50)
    low, high = ranks - 1 - reach, ranks + reach
    slopes = np.log((scores[high] - scores[low]) / (points[high] - points[low]))
    slope = np.interp(value, 0.5 * (points[low] + points[high]), slopes)
    return float(stats.norm.logpdf(score) + slope)
