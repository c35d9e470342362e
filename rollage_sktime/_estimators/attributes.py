"""The fitted attributes of a forecaster that has one model for each series."""

from typing import Any

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile import numerical_work
from rollage_sktime._diagnostics.summary import Summary, label_of, summarise
from rollage_sktime._estimators.results import Results
from rollage_sktime._filtering.parameters import seasonal_orders
from rollage_sktime._process.arma_process import ARMAProcess
from rollage_sktime._regression.estimate import SarimaEstimate
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime._series.inference import standard_errors, why_no_standard_errors
from rollage_sktime._warn import warn_user
from rollage_sktime.exceptions import ApproximationWarning


class FittedAttributes(Results):
    """Read-only views of the model. Arrays are copies, safe to edit."""

    intervals: str

    def _estimate(self) -> SarimaEstimate:
        return self._only_series().estimate

    def _column(self, name: str) -> Any:
        return self._row(self._only_series())[name]

    def _summarise(self, title: str, series: FittedSeries) -> Summary:
        return summarise(title, series, self._fitted.regressors, self.intervals)

    def _label(self, series: FittedSeries) -> str:
        return label_of(series)

    def _row(self, series: FittedSeries) -> dict[str, Any]:
        estimate, model = series.estimate, series.estimate.model
        factors = model.factors
        seasonal = [
            (P, D, Q, sp * (sp > 1))
            for P, D, Q, sp in seasonal_orders(factors.orders, model.differencing)
        ]
        return {
            "order": (factors.ar.size, model.differencing.d, factors.ma.size),
            "seasonal_order": seasonal[0] if len(seasonal) == 1 else seasonal,
            "ar": factors.ar.copy(),
            "ma": factors.ma.copy(),
            "seasonal_ar": np.concatenate(factors.blocks[2::2]),
            "seasonal_ma": np.concatenate(factors.blocks[3::2]),
            "intercept": model.intercept,
            "beta": model.beta[: len(self._fitted.regressors)].copy(),
            "sigma2": float(model.sigma2),
            "loglik": float(estimate.loglik),
            **{
                name: float(estimate.criterion(name)) for name in ("aic", "aicc", "bic")
            },
            "converged": bool(estimate.converged),
            "n": int(estimate.n),
        }

    @property
    def order_(self) -> tuple[int, int, int]:
        """The orders (p, d, q)."""
        return self._column("order")

    @property
    def seasonal_order_(self) -> Any:
        """The orders (P, D, Q, sp), with sp 0 for none; a list for several periods."""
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
        """The P seasonal AR coefficients, of each period in turn."""
        return self._column("seasonal_ar")

    @property
    def seasonal_ma_(self) -> Array:
        """The Q seasonal MA coefficients, of each period in turn."""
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
        """A coefficient for each column of ``X`` or dummy; 0 if that was dropped."""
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
            errors = standard_errors(series)
        return errors[: errors.size - len(series.preparation.fourier_names)]

    @property
    def loglik_(self) -> float:
        """The exact Gaussian log-likelihood of the transformed, differenced series."""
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
