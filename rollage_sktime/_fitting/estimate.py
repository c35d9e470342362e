"""The result of a fit, and how ARMA coefficients are completed into one."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rollage_sktime._compile import EMPTY, Array, Integers, interpreted
from rollage_sktime._filtering.conditional import respond_to_regressors
from rollage_sktime._filtering.likelihood import (
    LikelihoodData,
    add_middle,
    regress,
    whiten,
)
from rollage_sktime._filtering.model import Factors, Model
from rollage_sktime._fitting.design import Design
from rollage_sktime._process.polynomials import multiply
from rollage_sktime._saved import saved_as
from rollage_sktime.exceptions import RollageWarning

# The pi weight at which lag sums stand in for the data in an exact likelihood.
EXACT = 1e-10
# Stands for a noise variance of zero, whose likelihood would be infinite.
_TINY = 1e-300

Notes = tuple[RollageWarning, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Draft:
    """ARMA coefficients, before the linear part and the likelihood are added.

    ``sigma2`` is the method's own noise variance, if it has one. ``finish`` asks
    for the exact likelihood to be maximised from here, and ``free_mean`` for the
    intercept to be fitted with the regressors rather than set by the sample mean.
    """

    factors: Factors
    sigma2: float | None = None
    converged: bool = True
    finish: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    notes: Notes = ()
    arma_stderr: Array | None = None
    free_mean: bool = False


@saved_as("estimate")
@dataclass(frozen=True, eq=False, slots=True)
class Estimate:
    """A fitted model with its statistics.

    ``information`` is the whitened Gram matrix of the ``kept`` regressors, less
    ``centre``, and of the intercept. ``arma_stderr`` is None where the asymptotic
    formula serves. ``details`` holds what only one method reports.
    """

    model: Model
    has_intercept: bool
    kept: Integers
    n: int
    loglik: float
    converged: bool
    information: Array
    centre: Array
    arma_stderr: Array | None
    details: dict[str, Any]
    notes: Notes

    @property
    def n_parameters(self) -> int:
        """The number of estimated parameters, the noise variance among them."""
        return sum(self.model.factors.orders) + self.kept.size + self.has_intercept + 1

    def criterion(self, name: str) -> float:
        """Return "aic", "aicc" or "bic"."""
        return -2.0 * self.loglik + criterion_penalty(name, self.n_parameters, self.n)


def criterion_penalty(name: str, k: int, n: int) -> float:
    """Return what an information criterion adds to the deviance."""
    if name == "bic":
        return k * math.log(n)
    if name == "aic":
        return 2.0 * k
    return 2.0 * k * n / (n - k - 1) if n > k + 1 else math.inf


def plain_factors(ar: Array, ma: Array = EMPTY) -> Factors:
    """Return the factors of a model without seasonal terms."""
    return Factors(ar, ma, EMPTY, EMPTY, 1)


def complete(
    design: Design,
    draft: Draft,
    data: LikelihoodData | None = None,
) -> Estimate:
    """Estimate the linear part by generalised least squares, and add the likelihood.

    The likelihood is the exact one even if ``data`` has the rest fitted conditionally.
    """
    if (factors := draft.factors.clear_of_circle()) is not draft.factors:
        draft = replace(draft, factors=factors, sigma2=None)
    if data is None:
        data = design.likelihood_data(draft.factors.memory(EXACT))
    ar, ma = draft.factors.expanded()
    gram, log_det, count = _whitened(data, ar, ma)
    k = design.kept.size
    free = len(gram) if draft.free_mean else 1 + k
    coef, squares = EMPTY, float(gram[0, 0])
    if free > 1:
        coef, squares = regress(gram[:free, :free].copy())
    sigma2 = draft.sigma2 if draft.sigma2 else max(squares, 0.0) / count
    if data.conditional:
        gram, log_det, count = _whitened(data._replace(conditional=False), ar, ma)
        weights = np.append(1.0, -coef)
        squares = quadratic_form(gram, weights)
    if design.is_exact:
        sigma2 = squares = 0.0
    variance = max(sigma2, _TINY)
    loglik = -0.5 * (
        count * math.log(2.0 * math.pi * variance) + log_det + squares / variance
    )
    beta, centre, presample = 0.0 - design.weights[1:], design.centre[1:], None
    intercept = float(design.centre[0])
    if data.presample.size:
        presample = design.presample()
        centre = design.intercept * presample / (1.0 - ar.sum())
    if k:
        beta[design.kept - 1] += coef[:k]
        intercept -= float(centre @ beta)
    if coef.size > k:
        intercept += float(coef[k])
    differencing = design.sample.differencing
    return Estimate(
        Model(draft.factors, differencing, sigma2, intercept, beta, presample),
        design.intercept,
        design.kept,
        count,
        loglik,
        draft.converged,
        gram[1:, 1:],
        centre,
        draft.arma_stderr,
        draft.details,
        draft.notes,
    )


def quadratic_form(lower: Array, weights: Array) -> float:
    """Return w' G w over the leading block of G, given by its lower triangle."""
    block = np.tril(lower[: weights.size, : weights.size])
    return float(weights @ (block + np.tril(block, -1).T) @ weights)


def _whitened(data: LikelihoodData, ar: Array, ma: Array) -> tuple[Array, float, int]:
    """Whiten, given the first values if the model is all but non-stationary."""
    result = interpreted(whiten)(data, ar, ma)
    if result[2] > 0:
        return result
    values = data.values
    if data.presample.size:
        values = respond_to_regressors(values, ar, data.delta, data.presample)
    # Treating the AR factor as differencing conditions on the first values.
    given = multiply(ar, data.delta, 1)
    ends = data._replace(
        values=values, delta=given, has_gaps=True, n_beyond=0, presample=EMPTY
    )
    gram, log_det, count = interpreted(whiten)(ends, EMPTY, ma)
    if data.n_beyond:
        add_middle(gram, data.beyond, ar, ma)
    return gram, log_det, max(count + data.n_beyond, 1)
