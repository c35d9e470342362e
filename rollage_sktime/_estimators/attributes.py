"""The fitted attributes of a forecaster, read from its fitted series."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._arrays import Array
from rollage_sktime._compile import numerical_work
from rollage_sktime._diagnostics.summary import Summary, label_of, printable, summarise
from rollage_sktime._panel.fitted_panel import FittedPanel
from rollage_sktime._process.arma_process import ARMAProcess
from rollage_sktime._regression.estimate import SarimaEstimate
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime._series.inference import standard_errors, why_no_standard_errors
from rollage_sktime._warn import warn_user
from rollage_sktime.exceptions import ApproximationWarning, ManySeriesError


class FittedAttributes:
    """Read-only views of ``_fitted``. Arrays are copies, safe to edit."""

    _fitted: FittedPanel
    check_is_fitted: Any
    intervals: str

    def _only_series(self) -> FittedSeries:
        self.check_is_fitted()
        if len(self._fitted.series) > 1:
            raise ManySeriesError(
                f"This model holds {len(self._fitted.series)} series. results_ has a "
                "row for each, and for_series(key) gives the forecaster of one."
            )
        return self._fitted.series[0]

    def _estimate(self) -> SarimaEstimate:
        return self._only_series().estimate

    def _column(self, name: str) -> Any:
        return _row(self._estimate())[name]

    @property
    def order_(self) -> tuple[int, int, int]:
        """The orders (p, d, q)."""
        return self._column("order")

    @property
    def seasonal_order_(self) -> tuple[int, int, int, int]:
        """The orders (P, D, Q, sp), with sp 0 for a model without a period."""
        return self._column("seasonal_order")

    @property
    def ar_(self) -> Array:
        """The p AR coefficients."""
        return self._column("ar")

    @property
    def ma_(self) -> Array:
        """The q MA coefficients."""
        return self._column("ma")

    @property
    def seasonal_ar_(self) -> Array:
        """The P seasonal AR coefficients."""
        return self._column("seasonal_ar")

    @property
    def seasonal_ma_(self) -> Array:
        """The Q seasonal MA coefficients."""
        return self._column("seasonal_ma")

    @property
    def sigma2_(self) -> float:
        """The variance of the noise."""
        return self._column("sigma2")

    @property
    def intercept_(self) -> float:
        """The mean of the differenced series less its regressors; 0 if not fitted."""
        return self._column("intercept")

    @property
    def beta_(self) -> Array:
        """A coefficient for each column of ``X``; 0 for one that was dropped."""
        return self._column("beta")

    @property
    def stderr_(self) -> Array:
        """Standard errors of ar, ma, seasonal ar, seasonal ma, any intercept, beta.

        Where none is valid for the estimator used, it is NaN and a warning says why.
        """
        series = self._only_series()
        if reason := why_no_standard_errors(series):
            warn_user(reason, ApproximationWarning)
        with numerical_work():
            return standard_errors(series)

    @property
    def loglik_(self) -> float:
        """The exact Gaussian log-likelihood of the differenced series."""
        return self._column("loglik")

    @property
    def aic_(self) -> float:
        """Akaike's criterion, counting the noise variance as a parameter."""
        return self._column("aic")

    @property
    def aicc_(self) -> float:
        """AIC corrected for small samples; infinite if there are too few values."""
        return self._column("aicc")

    @property
    def bic_(self) -> float:
        """The Bayesian information criterion."""
        return self._column("bic")

    @property
    def converged_(self) -> bool:
        """Whether the optimiser converged. If not, ``fit`` has warned."""
        return self._column("converged")

    @property
    def process_(self) -> ARMAProcess:
        """The ARMA process of the differenced series, with seasons multiplied in."""
        model = self._estimate().model
        return ARMAProcess(*model.factors.expanded(), model.sigma2)

    @property
    def results_(self) -> pd.DataFrame:
        """A row for each series: its model, criteria, cutoff and warnings."""
        self.check_is_fitted()
        fitted = self._fitted
        rows = [_row(series.estimate) for series in fitted.series]
        results = pd.DataFrame(rows, index=fitted.series_index())
        instances = range(len(fitted.grids))
        ends = fitted.index_at(
            instances, [np.array([fitted.end(i) - 1]) for i in instances]
        )
        results["cutoff"] = ends.get_level_values(-1).repeat(len(fitted.columns))
        return results

    def summary(self) -> Summary:
        """Describe the fit: coefficients, criteria, roots, residual tests, warnings.

        Returns
        -------
        Summary
            It prints as text, and shows as HTML in a notebook. For many series it
            counts their models and warnings.
        """
        self.check_is_fitted()
        fitted, title = self._fitted, type(self).__name__
        if len(fitted.series) == 1:
            if fitted.columns[0] != 0:
                title += f" for {printable(fitted.columns[0])}"
            with numerical_work():
                return summarise(
                    title, fitted.series[0], fitted.regressors, self.intervals
                )
        estimates = [series.estimate for series in fitted.series]
        models = Counter(map(label_of, estimates)).most_common()
        notes = Counter(
            type(note).__name__ for each in estimates for note in each.notes
        )
        return Summary(
            f"{title}: {len(estimates):,} series",
            [
                [
                    ("Model", "series"),
                    *((label, f"{count:,}") for label, count in models),
                ]
            ],
            [f"{count:,} x {name}: see results_." for name, count in notes.items()],
        )


def _row(estimate: SarimaEstimate) -> dict[str, Any]:
    model = estimate.model
    factors, differencing = model.factors, model.differencing
    p, q, P, Q = factors.orders
    return {
        "order": (p, differencing.d, q),
        "seasonal_order": (
            P,
            differencing.D,
            Q,
            differencing.sp * (differencing.sp > 1),
        ),
        "ar": factors.ar.copy(),
        "ma": factors.ma.copy(),
        "seasonal_ar": factors.seasonal_ar.copy(),
        "seasonal_ma": factors.seasonal_ma.copy(),
        "intercept": model.intercept,
        "beta": model.beta.copy(),
        "sigma2": float(model.sigma2),
        "loglik": float(estimate.loglik),
        **{name: float(estimate.criterion(name)) for name in ("aic", "aicc", "bic")},
        "converged": bool(estimate.converged),
        "n": int(estimate.n),
        "warnings": tuple(f"{type(note).__name__}: {note}" for note in estimate.notes),
    }
