"""The models of a panel's series, of which the usual ones may live in arrays.

A record for each series costs far more than the arithmetic of a short fit, or of one
new value. So a batch leaves its results in arrays, forecasts are read from those, and a
record is built only when something asks for it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.batch.filters import Filters
from rollage_sktime._models.batch.results import Deferred, Results
from rollage_sktime._models.batch.sums import Sums
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.past.moments_only import RESERVE_LAGS
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import register


@dataclass(frozen=True, eq=False, slots=True)
class Streams:
    """The ``latest`` values of each series, of which its entry lacks those ``waiting``.

    Some have come since its estimate if it is ``stale``. ``sums`` exist once a tick has
    estimated.
    """

    keep_history: bool
    latest: Array
    waiting: Integers
    stale: np.ndarray
    filters: Filters
    sums: Sums | None


@dataclass(frozen=True, eq=False)
class Store(Sequence[FittedModel]):
    """An entry for each series, which is a record or ``Deferred``, and any ticks."""

    entries: list[Any]
    streams: Streams | None = None
    _records: dict[int, FittedModel] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[FittedModel]:
        return map(self.__getitem__, range(len(self.entries)))

    def __getitem__(self, k: Any) -> Any:
        entry, streams = self.entries[k], self.streams
        waiting = streams.waiting[k] if streams else 0
        if not (waiting or isinstance(entry, Deferred)):
            return entry
        if k not in self._records:
            self._records[k] = self._after_ticks(k) if waiting else entry.record()
        return self._records[k]

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (list(self),)

    def _after_ticks(self, k: int) -> FittedArima:
        entry, streams = self.entries[k], self.streams
        assert streams is not None
        estimate, rows = entry.estimate, streams.latest[k, -streams.waiting[k] :, None]
        past = entry.past.revised(entry.past.history.length, rows)
        past = past.kept(estimate, RESERVE_LAGS, streams.keep_history)
        state, stale = streams.filters.state(k), bool(streams.stale[k])
        return FittedArima(entry.start, estimate, state, past, stale, entry.preparation)

    @cached_property
    def ends(self) -> list[int]:
        """The position of each series' first forecast."""
        ends = [entry.end for entry in self.entries]
        return (self.streams.waiting + ends).tolist() if self.streams else ends

    def notes_of(self, k: int) -> Notes:
        """Return a series' warnings, without building its record."""
        entry = self.entries[k]
        ticked = self.streams and self.streams.waiting[k]
        return (
            entry.estimate.notes
            if ticked and type(entry) is FittedArima
            else entry.notes
        )

    @cached_property
    def filters(self) -> Filters | None:
        """The filters of the series that are forecast together, if any are."""
        if self.streams:
            return self.streams.filters
        places: dict[Results, list[tuple[int, int]]] = defaultdict(list)
        for k, entry in enumerate(self.entries):
            if isinstance(entry, Deferred) and not entry.preparation.nonnegative:
                places[entry.results].append((k, entry.row))
        if not places:
            return None
        filters = Filters.empty(len(self))
        for results, pairs in places.items():
            numbers, rows = np.transpose(pairs)
            filters.take_results(numbers, results, rows)
        return filters

    def replacing(
        self, numbers: Sequence[int], models: Iterable[FittedModel]
    ) -> "Store":
        """Return the store with records in the place of some series."""
        entries, streams = list(self.entries), self.streams
        for number, model in zip(numbers, models, strict=True):
            entries[number] = model
        if streams is None:
            return Store(entries)
        kept = np.ones(len(entries), bool)
        kept[np.array(numbers, np.int64)] = False
        filters, sums = streams.filters, streams.sums
        streams = replace(
            streams,
            waiting=streams.waiting * kept,
            filters=replace(filters, held=filters.held & kept),
            sums=replace(sums, held=sums.held & kept) if sums else None,
        )
        return Store(entries, streams)


register("store", Store, lambda store: {"entries": list(store)}, Store)
