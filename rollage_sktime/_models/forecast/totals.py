"""The distribution of sums of forecasts, over steps and over series."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rollage_sktime._models.forecast.coupling import (
    Draws,
    Term,
    coupled_shocks,
    shock_loadings,
)
from rollage_sktime._models.forecast.distribution import MissingForecast
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells

# With so many paths, a 95% quantile is within about 0.03 standard deviations.
PATHS = 2000
# Gaussian sums are exact up to so many steps times sums, and simulated beyond that.
_MAX_LOADINGS = 4_000_000


class Summand(NamedTuple):
    """A ``term``, of whose steps those at some ``places`` are added up.

    Each goes to one of the sums, whose numbers ``rows`` never fall.
    """

    term: Term
    places: Integers
    rows: Integers

    @property
    def is_certain(self) -> bool:
        """Whether it has no intervals, and so counts with its mean alone."""
        return isinstance(self.term.distribution, MissingForecast)

    def add(self, values: Array, sums: Array) -> None:
        """Add a row of ``values`` for each of the term's steps to some ``sums``."""
        firsts = np.flatnonzero(np.append(True, self.rows[1:] > self.rows[:-1]))
        own = values if self.places.size == len(values) else values[self.places]
        if firsts.size < self.rows.size:
            own = np.add.reduceat(own, firsts)
        sums[slice(None) if firsts.size == len(sums) else self.rows[firsts]] += own

    def loadings(self, count: int) -> tuple[Array, Array]:
        """Return the response of ``count`` sums to its shocks, and other variance."""
        weights = np.zeros((self.term.reach, count))
        weights[self.term.steps[self.places], self.rows] = 1.0
        return self.term.distribution.loadings(weights)


class Total:
    """The ``count`` sums of some ``summands``. One that none adds to is NaN.

    Means are the sums of the means. Quantiles are exact if each sum has one value or
    all are Gaussian, and are otherwise those of sample paths.
    """

    def __init__(self, summands: Sequence[Summand], count: int, draws: Draws) -> None:
        self._summands, self._count, self._draws = summands, count, draws
        self._random = [each for each in summands if not each.is_certain]

    @cached_property
    def mean(self) -> Array:
        """The mean of each sum."""
        sums, added = np.zeros(self._count), np.zeros(self._count, bool)
        for term, places, rows in self._summands:
            sums += np.bincount(rows, term.distribution.mean[places], self._count)
            added[rows] = True
        return np.where(added, sums, np.nan)

    def mean_and_quantiles(self, alpha: Array) -> Array:
        """Return a row for each sum, with its mean and then its quantiles."""
        return np.column_stack([self.mean, self.quantiles(alpha)])

    def quantiles(self, alpha: Array) -> Array:
        """Return a column for each probability."""
        if not self._random:
            return np.where(alpha == 0.5, self.mean[:, None], np.nan)
        if len(self._summands) == 1:
            term, places, rows = self._summands[0]
            if (rows[1:] > rows[:-1]).all():
                found = np.full((self._count, alpha.size), np.nan)
                found[rows] = term.distribution.quantiles(alpha)[places]
                return found
        if (spread := self._exact_spread) is not None:
            return self.mean[:, None] + spread[:, None] * ndtri(alpha)
        # A value of the sample keeps the total of whole numbers whole.
        ranks = np.ceil(alpha * self._draws.count).astype(np.int64) - 1
        return np.sort(self.paths, axis=1).take(ranks, axis=1, mode="clip")

    @cached_property
    def paths(self) -> Array:
        """A column for each path, which is the same at every call."""
        draws, terms = self._draws, [each.term for each in self._random]
        reach = max([self._count, *(term.reach for term in terms)])
        check_cells("The sample paths that this needs", reach, draws.count)
        sums, rng = (
            np.zeros((self._count, draws.count)),
            np.random.default_rng(draws.seed),
        )
        for k, shocks in coupled_shocks(terms, draws):
            self._random[k].add(
                terms[k].distribution.paths(draws.count, rng, shocks), sums
            )
        for each in self._summands:
            if each.is_certain:
                each.add(each.term.distribution.mean[:, None], sums)
        sums[np.isnan(self.mean)] = np.nan
        return sums

    @cached_property
    def _exact_spread(self) -> Array | None:
        """The standard deviations, if the terms are all Gaussian and not too long."""
        terms, variances = [each.term for each in self._random], np.zeros(self._count)
        if not all(
            x.distribution.is_gaussian and x.reach * self._count <= _MAX_LOADINGS
            for x in terms
        ):
            return None
        # The loadings on each independent matrix of draws add up over the series.
        sums: dict[Any, Any] = defaultdict(float)
        for k, blocks in shock_loadings(terms):
            own, rest = self._random[k].loadings(self._count)
            variances += rest
            for name, steps, rows in blocks:
                sums[name] += own if rows is None else rows.T @ own[steps]
        return np.sqrt(variances + sum((x**2).sum(axis=0) for x in sums.values()))
