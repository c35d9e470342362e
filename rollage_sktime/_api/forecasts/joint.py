"""The distributions of all a panel's series, and their sums in the rows of a total."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rollage_sktime._api.forecasts.grouping import Cells, Rows
from rollage_sktime._api.panel.time_axes import axes_and_lags
from rollage_sktime._models.forecast.coupling import Draws, Term
from rollage_sktime._models.forecast.totals import PATHS, Summand, Total
from rollage_sktime._runtime.arrays import Integers


class JointForecast:
    """A distribution for each series that has known ``cells``, by the series' number.

    Each has a row for each of its ``steps``, which count from 0.
    """

    def __init__(
        self,
        cells: Cells,
        distributions: Sequence[Any] | Mapping[int, Any],
        steps: Sequence[Integers] | Mapping[int, Integers],
        seed: int,
    ) -> None:
        self.cells, self.distributions, self._steps = cells, distributions, steps
        self._draws = Draws(seed, PATHS, balanced=True)

    def totals(self, rows: Rows) -> Iterator[Total]:
        """Yield the total of each group in turn, with a sum for each of its rows."""
        cells = self.cells
        used = np.flatnonzero(cells.known & (rows.of_cells >= 0))
        series, targets = cells.series[used], rows.of_cells[used]
        steps = cells.positions[used] - cells.ends[series]
        bounds = np.flatnonzero(np.diff(series, prepend=-1, append=-1))
        firsts = np.flatnonzero(np.diff(rows.groups, prepend=-1, append=-1))
        groups = firsts.searchsorted(targets, "right") - 1
        targets, groups = targets - firsts[groups], groups[bounds[:-1]]
        order = np.argsort(groups, kind="stable")
        limits = groups[order].searchsorted(np.arange(firsts.size)).tolist()
        axes, lags = np.zeros((2, cells.ends.size), np.int64)
        if (np.diff(limits) > 1).any():
            axes, lags = axes_and_lags(cells.panel, cells.ends)

        def summand(low: int, high: int) -> Summand:
            k = int(series[low])
            term = Term(
                self.distributions[k], self._steps[k], int(axes[k]), int(lags[k])
            )
            return Summand(
                term, term.steps.searchsorted(steps[low:high]), targets[low:high]
            )

        spans = np.column_stack([bounds[:-1], bounds[1:]])[order].tolist()
        for g, count in enumerate(np.diff(firsts).tolist()):
            summands = [summand(*span) for span in spans[limits[g] : limits[g + 1]]]
            yield Total(summands, count, self._draws)
