"""The forecasters' input and output, and our versions of sktime's hooks for them.

sktime's own hooks would refuse or mislabel some input. This is the only file that
overrides them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster

from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.screening import screened, warn_of_skipped, with_reasons
from rollage_sktime._api.panel.unlabelled import continuing, future_regressors
from rollage_sktime._api.sktime.arguments import checked_horizon
from rollage_sktime._api.sktime.layout import KeepsLayout
from rollage_sktime._api.sktime.wrappers import Wrappers
from rollage_sktime._api.tables.arrays import is_unlabelled, tidy_pair, tidy_regressors
from rollage_sktime._api.tables.flat import TableLayout, indexed_like, read_tables
from rollage_sktime._api.tables.regressors import ONLY_LABELS, warn_of_unused_X
from rollage_sktime._api.tables.tidy import is_plain
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.checks import check_levels
from rollage_sktime._runtime.locks import exclusive
from rollage_sktime._runtime.saving.estimators import SavedAsPlainData
from rollage_sktime.exceptions import InputError

FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
NATIVE = ["pd.Series", *FRAMES]


class SktimeAdapter(SavedAsPlainData, KeepsLayout, BaseForecaster):
    """Reads pandas, NumPy and flat tables itself, and leaves other types to sktime.

    A subclass that narrows ``y_inner_mtype`` gets sktime's own handling back.
    """

    errors: str
    _fh: Any
    _fitted: FittedPanel
    _specification: Callable[[], Specification]
    _y_metadata: dict[str, Any]

    # Before and after sktime

    def _indexed_regressors(self, X: Any) -> Any:
        if X is None or not self.is_fitted or self._is_vectorized:
            return X
        if self._layout and self._layout.time is not None:
            return indexed_like(X, self.cutoff, self._layout.labels)
        keys = self._fitted.keys
        if keys is None or not any(keys.names):
            return indexed_like(X, self.cutoff)
        return indexed_like(X, self.cutoff, [*keys.names, self.cutoff.name])

    def _note_unused(self, X: Any) -> None:
        """Warn of regressors that are given to a model without any."""
        fitted = self.is_fitted and not self._is_vectorized
        if fitted and X is not None and not self._fitted.regressors:
            warn_of_unused_X(
                "the model was fitted without regressors. Give fit their past, as X."
            )

    @contextmanager
    def _reading(
        self, y: Any, X: Any, *, later: bool
    ) -> Iterator[tuple[Any, Any, TableLayout | None]]:
        """Yield indexed data and any layout. ``later`` data may have the fit's."""
        y, X, layout = read_tables(
            y, X, self._layout if later else None, skips=self._skips_errors
        )
        if later:
            self._note_unused(X)
        elif getattr(X, "shape", ())[1:] == (0,):
            warn_of_unused_X(ONLY_LABELS)
        try:
            yield y, X, layout
        except InputError as error:
            if layout is None or (explained := layout.explained(error)) is error:
                raise
            raise explained from None

    def _screened(
        self, y: Any, X: Any, read: Callable[[Any, Any], Any]
    ) -> tuple[Any, Any, dict[Any, str]]:
        """With ``errors="skip"``, blank the series that ``read`` refuses once tidy."""
        if not (self._skips_errors and is_plain(y) and (X is None or is_plain(X))):
            return y, X, {}
        self._specification()  # A wrong parameter is no series' fault.
        return screened(y, X, lambda y, X: read(*tidy_pair(y, X)))

    def _report_skipped(self, reasons: dict[Any, str]) -> None:
        if self._skips_errors:
            self._fitted = with_reasons(self._fitted, reasons)
            warn_of_skipped(self._fitted)

    @property
    def _skips_errors(self) -> bool:
        asked = isinstance(self.errors, str) and self.errors == "skip"
        return asked and self.get_tag("y_inner_mtype") == NATIVE

    def _like_y(self, frame: pd.DataFrame) -> Any:
        if self._y_metadata["mtype"] != "pd.Series":
            return frame
        name = self._y_metadata.get("name", frame.columns[0])
        return pd.Series(frame.to_numpy()[:, 0].copy(), frame.index, name=name)

    def _answer_with(self, columns: pd.Index) -> None:
        """Give later forecasts other columns than ``y`` had in ``fit``."""
        mtype = self._y_metadata["mtype"]
        self._y_metadata = {
            **self._y_metadata,
            "mtype": "pd.DataFrame" if mtype == "pd.Series" else mtype,
            "feature_names": list(columns),
        }
        if self._layout:
            self._layout = replace(self._layout, values=tuple(columns))

    def _remember_only(self, fitted: FittedPanel) -> None:
        """Drop any remembered data of series that a panel no longer has."""
        for name in ("_y", "_X"):
            if (data := getattr(self, name, None)) is None:
                continue
            if fitted.keys is None and name == "_y":
                setattr(self, name, pd.DataFrame(data)[fitted.columns])
            elif fitted.keys is not None and data.index.nlevels > fitted.keys.nlevels:
                setattr(self, name, data[data.index.droplevel(-1).isin(fitted.keys)])

    # In the place of sktime's own

    def _indexed_forecast(self, fh: Any, X: Any) -> Any:
        """Predict as sktime does, but without converting a frame to a frame.

        That would build the frame's dtypes once for each of its columns.
        """
        self.check_is_fitted()
        if self._is_vectorized or self._y_metadata["mtype"] not in FRAMES:
            return super().predict(fh, X)
        X = self._check_X(X)[0]
        return self._predict(fh=self._check_fh(fh), X=X)

    def _check_X_y(
        self, X: Any = None, y: Any = None, **options: Any
    ) -> tuple[Any, ...]:
        plain = all(data is None or is_plain(data) for data in (X, y))
        if options or self.get_tag("y_inner_mtype") != NATIVE:
            return super()._check_X_y(X=X, y=y, **options)
        if not plain:
            # sktime would force a polars frame of any width into a Series.
            inner = FRAMES if hasattr(y, "collect_schema") else NATIVE
            X, y, _, _ = super()._check_X_y(X=X, y=y, y_inner_mtype=inner)
        if y is None:
            return tidy_regressors(X), None, None, None
        mtype = mtype_of(y) if plain else self._y_metadata["mtype"]
        y, X = tidy_pair(y, X)
        if not self.is_fitted:
            names = y.columns if y.ndim == 2 else [0 if y.name is None else y.name]
            self._y_metadata = {"mtype": mtype, "feature_names": list(names)}
            self._y_metadata["name"] = y.name if y.ndim == 1 else None
        return X, y, None, None

    def _check_X(self, X: Any = None) -> tuple[Any, Any]:
        """Read the regressors of a prediction. Unlabelled rows become an array."""
        self._note_unused(X)
        X = self._indexed_regressors(X)
        read, schema = super()._check_X(X)
        if schema is None and isinstance(read, pd.DataFrame) and self.is_fitted:
            wrappers = Wrappers.around(self)
            if is_unlabelled(X) or wrappers.took_unlabelled_future():
                read = future_regressors(self._fitted, read)
                if isinstance(read, np.ndarray):
                    wrappers.require_no_use_of_labels("X")
        return read, schema

    def _read_again(self, y: Any, X: Any) -> tuple[Any, Any]:
        """Tidy later data, leaving the type of the output as it was in ``fit``.

        Rows without labels follow on from the cutoff.
        """
        rows, regressors = as_plain(y), as_plain(X)
        if is_unlabelled(y) and not is_plain(y):
            return continuing(self._fitted, *tidy_pair(rows, regressors))
        if is_unlabelled(X) and not is_plain(X) and len(regressors) == len(rows):
            regressors = regressors.set_axis(getattr(rows, "index", regressors.index))
        return tidy_pair(rows, regressors, self._fitted.continued_by)

    def _update_y_X(
        self, y: Any, X: Any = None, enforce_index_type: Any = None
    ) -> None:
        """Keep the data if ``remember_data`` is set, in the shape that ``fit`` had."""
        if not self.is_fitted or self._is_vectorized:
            super()._update_y_X(y, X, enforce_index_type)
        elif self.get_config()["remember_data"]:
            self._y = _merged(getattr(self, "_y", None), y)
            self._X = _merged(getattr(self, "_X", None), X)

    def _set_cutoff_from_y(self, y: Any) -> None:
        if self.get_tag("y_inner_mtype") != NATIVE:
            super()._set_cutoff_from_y(y)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        if fh is None and self._fh is None:
            return super()._check_fh(fh, pred_int)
        if fh is not None:
            self._fh = checked_horizon(fh)
        if self.is_fitted and not self._is_vectorized:
            wrappers = Wrappers.around(self)
            wrappers.require_same_steps(self._fitted, self._fh)
            wrappers.warn_of_differencers(self._fitted, self._fh)
        return self._fh

    def _get_columns(self, method: str = "predict", **levels: Any) -> Any:
        """Reuse the columns of one series, which take longer than its intervals."""
        names = self._get_varnames()
        if len(names) > 1 or not levels or type(names[0]) not in (int, str):
            return super()._get_columns(method, **levels)
        (values,) = levels.values()
        sides = (("lower", "upper"),) * (method == "predict_interval")
        return _product((names[0],), tuple(values), *sides).copy()

    @exclusive
    def predict_interval(
        self, fh: Any = None, X: Any = None, coverage: Any = 0.9
    ) -> Any:
        """Return prediction intervals, as in sktime. A ``coverage`` of 0.95 is 95%."""
        return super().predict_interval(fh, X, check_levels("coverage", coverage))

    @exclusive
    def predict_quantiles(
        self, fh: Any = None, X: Any = None, alpha: Any = None
    ) -> Any:
        """Return forecast quantiles, as in sktime. An ``alpha`` of 0.95 is 95%."""
        levels = None if alpha is None else check_levels("alpha", alpha)
        return super().predict_quantiles(fh, X, levels)

    @exclusive
    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> Any:
        """Return forecast variances, or with ``cov`` covariances, as in sktime."""
        return super().predict_var(fh, X, cov)

    @exclusive
    def predict_proba(
        self, fh: Any = None, X: Any = None, marginal: bool = True
    ) -> Any:
        """Return the forecast's distribution, as in sktime."""
        return super().predict_proba(fh, X, marginal)


@lru_cache(maxsize=64)
def _product(*levels: tuple[Any, ...]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(levels)


def as_plain(data: Any) -> Any:
    """Convert the types that only sktime reads."""
    if data is None or is_plain(data):
        return data
    return convert_to(data, FRAMES)


def _merged(old: Any, new: Any) -> Any:
    """Return remembered data with new values in place of old, under the old names."""
    if old is None or new is None:
        return new if old is None else old
    if new.ndim == 2 and new.shape[1] > (1 if old.ndim == 1 else old.shape[1]):
        old = pd.DataFrame(old)
        old = old.reindex(columns=old.columns.union(new.columns, sort=False))
    if old.ndim == 1:
        merged = (new if new.ndim == 1 else new.iloc[:, 0]).combine_first(old)
        return merged.rename(old.name).rename_axis(old.index.names)
    new = new.to_frame() if new.ndim == 1 else new
    if new.shape[1] == old.shape[1] and set(new.columns) != set(old.columns):
        new = new.set_axis(old.columns, axis=1)
    if new.index.nlevels != old.index.nlevels:
        raise InputError(
            "With remember_data, X needs the same index levels in update as in fit."
        )
    return new.rename_axis(old.index.names).combine_first(old)[old.columns]


def mtype_of(y: Any) -> str:
    """Return sktime's name for the type that predictions go back to."""
    if isinstance(y, np.ndarray):
        return "np.ndarray"
    if y.index.nlevels > 1:
        return FRAMES[1] if y.index.nlevels == 2 else FRAMES[2]
    return "pd.Series" if y.ndim == 1 else "pd.DataFrame"
