"""``LagMoments``: the public class that holds the result of one pass over a series."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from rollage_sktime._arma.moments import sources
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.process.differencing import Differencing, check_differencing
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import MAX_MOMENT_LAG, check_integer, count_jobs
from rollage_sktime._runtime.progress import progress_bar
from rollage_sktime._runtime.saving.format import pack, public, unpack
from rollage_sktime.exceptions import InputError

# Values read between two steps of the progress bar.
_PROGRESS_CHUNK = 1 << 24


@public
class LagMoments:
    """All that least-squares ARMA fitting needs of a series, from one pass over it.

    It holds the sums of lagged products and the values at both ends, so its size
    does not depend on the length of the series. Moments of consecutive stretches
    merge. Build one with :meth:`from_series` or :meth:`from_chunks`, and hand it to
    an estimator's ``fit_moments``.

    Examples
    --------
    >>> import numpy as np
    >>> from rollage_sktime import LagMoments
    >>> y = np.arange(10.0)
    >>> moments = LagMoments.from_series(y[:4], 2).merge(
    ...     LagMoments.from_series(y[4:], 2)
    ... )
    >>> moments.n, moments.mean, moments.autocovariance().round(3).tolist()
    (10, 4.5, [8.25, 5.775, 3.4])
    """

    def __init__(self, _moments: CrossMoments) -> None:
        self._moments = _moments

    @classmethod
    def from_series(
        cls,
        y: Any,
        max_lag: int,
        *,
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> "LagMoments":
        """Read a series once, without copying it.

        Parameters
        ----------
        y : array-like, numpy.memmap, or a Dask array, Series or frame
            Equally spaced values, oldest first; an index is not read. A NaN or an
            infinity is refused with its position. Dask data are reduced by the
            active scheduler.
        max_lag : int
            The last lag summed, which bounds the orders that can be fitted.
        d, D, sp : int, default=0, 0, 1
            Differences, seasonal differences and the period, applied on the way.
        n_jobs : int, optional
            Threads that share the pass. The result does not depend on it.
        verbose : bool, default=False
            Whether to show a progress bar.
        """
        max_lag, differencing = _check(max_lag, d, D, sp)
        threads = count_jobs(n_jobs)
        if hasattr(y, "to_delayed"):
            return cls(sources.read_dask(y, max_lag, differencing, verbose))
        if verbose and len(values := np.asanyarray(y)):
            pieces = np.array_split(values, -(-len(values) // _PROGRESS_CHUNK))
            return cls.from_chunks(
                pieces, max_lag, d=d, D=D, sp=sp, n_jobs=n_jobs, verbose=True
            )
        return cls(sources.read_array(y, max_lag, differencing, threads))

    @classmethod
    def from_chunks(
        cls,
        chunks: Iterable[Any],
        max_lag: int,
        *,
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> "LagMoments":
        """Read a series that arrives in pieces, holding one piece at a time.

        Parameters
        ----------
        chunks : iterable of array-like
            Consecutive pieces of any length, even none: arrays, Series, and frames
            or Arrow batches of one column. A table on its own is one piece.
        max_lag, d, D, sp, n_jobs
            As in :meth:`from_series`. Differences are taken across the borders.
        verbose : bool, default=False
            Whether to show a progress bar.
        """
        # Iterating over a table or a mapping would give its labels, not its values.
        if hasattr(chunks, "columns") and hasattr(type(chunks), "shape"):
            return cls.from_series(
                chunks, max_lag, d=d, D=D, sp=sp, n_jobs=n_jobs, verbose=verbose
            )
        if isinstance(chunks, Mapping | Set | str | bytes):
            raise InputError(
                f"chunks is a {type(chunks).__name__}, which does not give pieces of a "
                "series in order. Pass a list of arrays, a dict's .values(), or a "
                "reader such as pd.read_csv(path, usecols=[name], chunksize=10**6)."
            )
        max_lag, differencing = _check(max_lag, d, D, sp)
        threads = count_jobs(n_jobs)
        if verbose:
            chunks = progress_bar(chunks, desc="Reading", unit="chunk")
        return cls(sources.read_chunks(chunks, max_lag, differencing, threads))

    def merge(self, later: "LagMoments") -> "LagMoments":
        """Return the moments of this stretch followed at once by ``later``."""
        mine, theirs = self._moments, unwrap(later)
        if (mine.max_lag, mine.differencing) != (theirs.max_lag, theirs.differencing):
            raise InputError(
                f"Cannot merge {self!r} with {later!r}. Read both with the same "
                "max_lag, d, D and sp."
            )
        return LagMoments(mine.merge(theirs))

    @property
    def n(self) -> int:
        """The number of values summed, which is after differencing."""
        return self._moments.n

    @property
    def max_lag(self) -> int:
        """The last lag summed."""
        return self._moments.max_lag

    @property
    def mean(self) -> float:
        """The mean of the differenced series."""
        return float(self._nonempty().mean[0])

    def autocovariance(self) -> Array:
        """Return the sample autocovariances at lags 0 to ``max_lag``, divided by n."""
        return self._nonempty().autocovariances()[:, 0, 0]

    def _nonempty(self) -> CrossMoments:
        if self.n == 0:
            raise InputError("These moments hold no values yet. Merge some in first.")
        return self._moments

    def __repr__(self) -> str:
        taken = self._moments.differencing
        return (
            f"LagMoments(n={self.n}, max_lag={self.max_lag}, "
            f"d={taken.d}, D={taken.D}, sp={taken.sp})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pack({"moments": self._moments})

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._moments = unpack(saved)["moments"]


def unwrap(moments: Any) -> CrossMoments:
    """Return the record inside a user's ``LagMoments``."""
    if not isinstance(moments, LagMoments):
        raise InputError(
            f"Expected LagMoments, got {type(moments).__name__}. Build them with "
            "LagMoments.from_series or LagMoments.from_chunks."
        )
    return moments._moments


def _check(max_lag: Any, d: Any, D: Any, sp: Any) -> tuple[int, Differencing]:
    return (
        check_integer("max_lag", max_lag, 0, MAX_MOMENT_LAG),
        Differencing(*check_differencing(d, D, sp, auto=False)),
    )
