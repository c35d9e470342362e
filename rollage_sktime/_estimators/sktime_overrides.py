"""Our versions of sktime's input hooks, which would refuse or mislabel some input."""

from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster
from sktime.utils.validation.forecasting import check_fh

from rollage_sktime import _checks as checks
from rollage_sktime._input.arrays import tidy_pair, tidy_regressors
from rollage_sktime._input.tidy import is_plain
from rollage_sktime._panel.fitted_panel import FittedPanel

FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
NATIVE = ["pd.Series", *FRAMES]


class SktimeOverrides(BaseForecaster):
    """Reads pandas and NumPy input itself, and leaves other types to sktime.

    A subclass that narrows ``y_inner_mtype`` gets sktime's own handling back.
    """

    _fh: Any
    _fitted: FittedPanel
    _y_metadata: dict[str, Any]

    def _check_X_y(
        self, X: Any = None, y: Any = None, **options: Any
    ) -> tuple[Any, ...]:
        plain = all(data is None or is_plain(data) for data in (X, y))
        if options or self.get_tag("y_inner_mtype") != NATIVE:
            return super()._check_X_y(X=X, y=y, **options)
        if not plain:
            X, y, _, _ = super()._check_X_y(X=X, y=y)
        if y is None:
            return tidy_regressors(X), None, None, None
        mtype = _mtype(y) if plain else self._y_metadata["mtype"]
        y, X = tidy_pair(y, X)
        if not self.is_fitted:
            names = y.columns if y.ndim == 2 else [0 if y.name is None else y.name]
            self._y_metadata = {"mtype": mtype, "feature_names": list(names)}
            self._y_metadata["name"] = y.name if y.ndim == 1 else None
        return X, y, None, None

    def _read_again(self, y: Any, X: Any) -> tuple[Any, Any]:
        """Tidy later data, leaving the type of the output as it was in ``fit``."""
        if not all(data is None or is_plain(data) for data in (X, y)):
            X, y, _, _ = self.clone()._check_X_y(X=X, y=y)
        return tidy_pair(y, X, self._fitted.continued_by)

    def _set_cutoff_from_y(self, y: Any) -> None:
        if self.get_tag("y_inner_mtype") != NATIVE:
            super()._set_cutoff_from_y(y)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        if fh is None and self._fh is None:
            return super()._check_fh(fh, pred_int)
        if fh is not None:
            steps = len(fh) if isinstance(fh, range) else fh
            if isinstance(steps, int | np.integer) and steps > 0:
                checks.check_integer("The length of fh", steps, 1, checks.MAX_HORIZON)
            self._fh = check_fh(fh)
        return self._fh


def _mtype(y: Any) -> str:
    """Return sktime's name for the type that predictions go back to."""
    if isinstance(y, np.ndarray):
        return "np.ndarray"
    if y.index.nlevels > 1:
        return FRAMES[1] if y.index.nlevels == 2 else FRAMES[2]
    return "pd.Series" if y.ndim == 1 else "pd.DataFrame"
