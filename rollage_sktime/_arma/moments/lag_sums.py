"""The lag sums of one centred series, and the Gram matrices that follow from them."""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._arma.moments.products import lag_sums_of
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import kernel


@dataclass(frozen=True, eq=False, slots=True)
class LagSums:
    """The sums of z[t] z[t-k] over ``n`` values, for k from 0 to L = ``max_lag``.

    ``sums`` is (L + 1,). ``edges`` is the first L or more values followed by as many of
    the last, or else the whole series. If each value has been multiplied by a
    ``taper`` to the power of its age, coefficients of z[t-k] are taper^-k times those
    of the series itself.
    """

    n: int
    sums: Array
    edges: Array
    taper: float = 1.0

    @classmethod
    def of(cls, values: Array, max_lag: int) -> "LagSums":
        """Return the lag sums of a centred series without gaps."""
        edges = values
        if values.size > 2 * max_lag + 512:
            edges = np.concatenate([values[:max_lag], values[values.size - max_lag :]])
        return cls(values.size, lag_sums_of(values, max_lag), edges)

    @property
    def max_lag(self) -> int:
        """The last lag summed."""
        return self.sums.size - 1

    def truncated(self, max_lag: int) -> "LagSums":
        """Return the sums up to ``max_lag``, or all if there are fewer."""
        if max_lag >= self.max_lag:
            return self
        return LagSums(self.n, self.sums[: max_lag + 1], self.edges, self.taper)

    def untapered(self, coefficients: Array) -> Array:
        """Return fitted coefficients of lags 1, 2, ... for the series itself."""
        if self.taper == 1.0:
            return coefficients
        return coefficients * self.taper ** np.arange(1, coefficients.shape[-1] + 1)

    def gram(self, order: int) -> Array:
        """Return the sums of z[t-i] z[t-j] over t from ``order`` on, for 0..order."""
        return lagged_gram(self.sums, self.edges, order)

    def beyond_edges(self) -> Array:
        """Return ``sums`` less the lag sums of ``edges``, read as one series.

        Call the result S. For a filter w of up to L + 1 weights, the sum of squares of
        the filtered series is that of the filtered edges, plus the Toeplitz form
        sum_ij w[i] w[j] S[|i-j|].
        """
        return self.sums - lag_sums_of(self.edges, self.max_lag)

    def filtered(self, weights: Array) -> Array:
        """Return the lag sums of sum_i weights[i] z[t-i], over the t where it exists.

        A filter of m + 1 weights leaves lags 0 to L - m.
        """
        weights = weights / self.taper ** np.arange(weights.size)
        lags, beyond = self.max_lag - weights.size + 1, self.beyond_edges()
        both_ways = np.concatenate([beyond[weights.size - 1 : 0 : -1], beyond])
        middle = np.convolve(both_ways, np.correlate(weights, weights, "full"), "valid")
        return middle + lag_sums_of(np.convolve(self.edges, weights, "valid"), lags)


@kernel
def lagged_gram(sums: Array, edges: Array, order: int) -> Array:
    """Return G[i, j] = sum_{t>=p} z[t-i] z[t-j], (p + 1, p + 1) for p = ``order``.

    The first row comes from ``sums``, and the others in O(p^2) time from::

        G[i+1, j+1] = G[i, j] + z[p-1-i] z[p-1-j] - z[n-1-i] z[n-1-j]
    """
    first, last = np.zeros(order), np.zeros(order)
    for i in range(order):
        first[i] = edges[order - 1 - i]
        last[i] = edges[edges.size - 1 - i]
    gram = np.zeros((order + 1, order + 1))
    for j in range(order + 1):
        early = 0.0
        for t in range(j, order):
            early += edges[t] * edges[t - j]
        gram[0, j] = gram[j, 0] = sums[j] - early
    # A step down a diagonal moves the window back: one row enters and one leaves.
    for i in range(order):
        above, row = gram[i], gram[i + 1]
        entering, leaving = first[i], last[i]
        for j in range(order):
            row[j + 1] = above[j] + entering * first[j] - leaving * last[j]
    return gram
