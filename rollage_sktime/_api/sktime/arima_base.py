"""The bases of the forecasters that fit one ARIMA model to each series."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rollage_sktime._api.diagnostics.summary import (
    CONDITIONAL_LIKELIHOOD,
    Summary,
    label_of,
    summarise,
)
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.unused import (
    NO_PERIOD,
    Unused,
    unused_parameters,
    warn_of_unused,
)
from rollage_sktime._arma.filtering.parameters import seasonal_orders
from rollage_sktime._arma.method import Method
from rollage_sktime._arma.process.arma_process import ARMAProcess
from rollage_sktime._arma.process.differencing import check_periods
from rollage_sktime._arma.regression.estimate import SarimaEstimate
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.inference import (
    covariance,
    named_coefficients,
    standard_errors,
    why_no_standard_errors,
)
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import ApproximationWarning, InputError


class BaseARIMA(PanelForecaster):
    """A forecaster of one model. A subclass returns its method from ``_method``.

    The fitted attributes are read-only, and their arrays are copies.
    """

    def _method(self) -> Method:
        """Return the estimation method, or raise if a parameter is invalid."""
        raise NotImplementedError

    def _fit_rows(self, method: Any) -> Callable[..., Any] | None:
        """Return the method's loop over a batch of short series, if it has one."""
        return None

    def _differencing(self) -> tuple[Any, Any, Any]:
        """Return d, D and sp, checked."""
        return check_periods(self.d, self.D, self.sp)

    def _specification(self) -> Specification:
        return Specification(
            FittedArima,
            method := self._method(),
            *self._differencing(),
            checks.check_option("intercept", self.intercept, ("auto", True, False)),
            warns_of_seasons=True,
            fit_rows=self._fit_rows(method),
            **self._shared_options(),
        )

    def _unused(self) -> Unused:
        if self.box_cox is None and not self.nonnegative and self.bounds is None:
            yield (
                "bias_adjust",
                (
                    "while the forecast is not skewed. It applies with box_cox, "
                    "nonnegative or bounds."
                ),
            )
        if self._differencing()[1:] == ("auto", 1):
            yield "D", NO_PERIOD

    def _estimate(self) -> SarimaEstimate:
        return self._only_series().estimate

    def _column(self, name: str) -> Any:
        return self._row(self._only_series())[name]

    def _from_likelihood(self, name: str) -> float:
        if self._estimate().loglik_is_conditional:
            warn_user(CONDITIONAL_LIKELIHOOD, ApproximationWarning)
        return self._column(name)

    def _by_name(
        self, compute: Callable[[FittedArima], Array]
    ) -> tuple[list[str], Array, Integers, Array]:
        """Return the named coefficients, and a measure of their uncertainty."""
        series = self._only_series()
        if reason := why_no_standard_errors(series):
            warn_user(reason, ApproximationWarning)
        with numerical_work():
            return *named_coefficients(series, self._fitted.regressors), compute(series)

    def _summarise(self, title: str, series: FittedArima) -> Summary:
        return summarise(
            title,
            series,
            self._fitted.regressors,
            self.intervals,
            *self._differencing()[:2],
        )

    def _label(self, series: FittedArima) -> str:
        return label_of(series)

    def _row(self, series: FittedArima) -> dict[str, Any]:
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
            "loglik_is_conditional": bool(estimate.loglik_is_conditional),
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
        errors = self._by_name(standard_errors)[-1]
        return errors[: errors.size - len(self._only_series().preparation.term_names)]

    @property
    def coefficients_(self) -> pd.DataFrame:
        """The ``estimate`` and ``stderr`` of each coefficient, named as in the summary.

        One that was fixed or dropped has a standard error of 0.
        """
        names, values, places, errors = self._by_name(standard_errors)
        return pd.DataFrame({"estimate": values, "stderr": errors[places]}, names)

    @property
    def covariance_(self) -> pd.DataFrame:
        """The covariance matrix of ``coefficients_``.

        Entries between an ARMA coefficient and the regression are taken as 0.
        """
        names, _, places, matrix = self._by_name(covariance)
        return pd.DataFrame(matrix[np.ix_(places, places)], names, names)

    def conf_int(self, coverage: float = 0.95) -> pd.DataFrame:
        """Return the ``lower`` and ``upper`` confidence limit of each coefficient.

        Parameters
        ----------
        coverage : float, default=0.95
            The confidence level. The limits are from the normal distribution.
        """
        if not (isinstance(coverage, Real) and 0 < float(coverage) < 1):
            raise InputError(
                f"coverage must be between 0 and 1, such as 0.95; got {coverage!r}."
            )
        estimate, stderr = (column for _, column in self.coefficients_.items())
        reach = ndtri(0.5 + 0.5 * coverage) * stderr
        return pd.DataFrame({"lower": estimate - reach, "upper": estimate + reach})

    @property
    def loglik_(self) -> float:
        """The exact Gaussian log-likelihood of the transformed, differenced series.

        Very near a unit root it is conditional on the first values. A warning then says
        so, here and for the criteria, since they are not comparable with exact ones.
        """
        return self._from_likelihood("loglik")

    @property
    def aic_(self) -> float:
        """Akaike's criterion, counting the noise variance as a parameter."""
        return self._from_likelihood("aic")

    @property
    def aicc_(self) -> float:
        """AIC corrected for small samples; infinite if there are too few values."""
        return self._from_likelihood("aicc")

    @property
    def bic_(self) -> float:
        """The Bayesian information criterion."""
        return self._from_likelihood("bic")

    @property
    def converged_(self) -> bool:
        """Whether the optimiser converged. If not, ``fit`` has warned."""
        return self._column("converged")

    @property
    def process_(self) -> ARMAProcess:
        """The ARMA process of the differenced series, with seasons multiplied in."""
        model = self._estimate().model
        return ARMAProcess(*model.factors.expanded(), model.sigma2)


class BaseMomentARIMA(BaseARIMA):
    """A forecaster that can be fitted from moments alone."""

    half_life: float | None

    def _specification(self) -> Specification:
        half_life = checks.check_half_life(self.half_life)
        spec = super()._specification()
        return replace(spec, half_life=half_life) if half_life else spec

    def _unused_period(self) -> Unused:
        """Yield a single period that neither differencing nor the transform reads."""
        _, D, sp = self._differencing()
        if isinstance(sp, int) and sp > 1 and D == 0 and self.box_cox != "auto":
            yield "sp", 'while D=0. Pass D=1 or D="auto" to model the season.'

    def fit_moments(self, moments: Any) -> Self:
        """Fit from :class:`LagMoments`, for a series that is too large for memory.

        The model predicts and updates like any other, except in the sample. Its
        series is labelled 0, 1, 2, ..., and its orders are bounded by the moments'
        ``max_lag``.
        """
        with self._unfitted_on_failure():
            self.reset()
            spec, seed = self._specification(), self._new_seed()
            warn_of_unused(unused_parameters(self))
            return self._adopt(FittedPanel.from_moments(spec, moments), None, seed)
