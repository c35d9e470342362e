"""Answering in the form of the flat table that a forecaster was fitted to."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rollage_sktime._api.tables.flat import TableLayout

# At run time a base of sktime's would put its tags before those of the forecaster.
if TYPE_CHECKING:
    from sktime.forecasting.base import BaseForecaster as _Base
else:
    _Base = object


class KeepsLayout(_Base):
    """Holds the layout of ``y``, if that was a flat table."""

    _layout: TableLayout | None = None

    def fit_predict(
        self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None
    ) -> Any:
        """Fit, then forecast with the regressors ``X_pred`` or else ``X``."""
        return self.fit(y, X=X, fh=fh).predict(X=X if X_pred is None else X_pred)

    def _in_form_of_y(self, answer: Any) -> Any:
        return self._layout.answer(answer) if self._layout else answer

    @contextmanager
    def _without_layout(self) -> Iterator[None]:
        """Answer with indexed data, as sktime's own calls of ``predict`` need."""
        layout, self._layout = self._layout, None
        try:
            yield
        finally:
            self._layout = layout
