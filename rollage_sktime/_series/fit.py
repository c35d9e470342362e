"""The steps that every forecaster shares on the way from rows to a fitted series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rollage_sktime._checks import MAX_MAGNITUDE
from rollage_sktime._filtering.state import Filter
from rollage_sktime._fitting.design import Design, dropped_note, independent_regressors
from rollage_sktime._fitting.estimate import Estimate
from rollage_sktime._fitting.method import Method
from rollage_sktime._fitting.unit_roots import choose_differencing, unit_root_note
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.history import History
from rollage_sktime._moments.sample import Sample
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._series.fitted import FittedSeries, replay
from rollage_sktime._series.forget import RESERVE_LAGS, forget
from rollage_sktime.exceptions import ConvergenceWarning, InputError, NoHistoryError


@dataclass(frozen=True)
class Specification:
    """A forecaster's checked parameters, and the names of its regressors."""

    method: Method
    d: int | str = 0
    D: int | str = 0
    sp: int = 1
    intercept: bool | str = "auto"
    keep_history: bool = True
    regressors: tuple[Any, ...] = ()
    threads: int = 1


def fit_series(spec: Specification, start: int, history: History) -> FittedSeries:
    """Fit a series whose first row is at position ``start``."""
    if history.missing == history.length:
        raise InputError(
            "y has no observed value: all are NaN, from the first position on. "
            "Check how it was read, or leave this series out."
        )
    series = estimate_series(spec, start, history.unchecked(), None, None)
    if history.checksums is not None and spec.keep_history:
        recent = series.estimate.model.factors.memory()
        series = replace(series, history=history.with_own_end(min(recent, 1 << 14)))
    return series


def fit_moments(spec: Specification, moments: CrossMoments) -> FittedSeries:
    """Fit the series that moments were read from, at positions from 0."""
    length, tail = moments.length, moments.tail
    if length == 0:
        raise InputError("These moments hold no values. Read a series into them first.")
    history = History((tail,), length - len(tail), length, 0, length, 0)
    taken = moments.differencing
    if taken.span:
        if (
            spec.d not in ("auto", taken.d)
            or spec.D not in ("auto", taken.D)
            or (taken.D and spec.sp != taken.sp)
        ):
            raise InputError(
                f"The moments were differenced with d={taken.d}, D={taken.D}, "
                f"sp={taken.sp}. Give the estimator the same d, D and sp."
            )
        moments = replace(moments, differencing=replace(taken, sp=spec.sp))
    else:
        wanted = choose_differencing(history, spec.d, spec.D, spec.sp, length - 1)
        if history.complete:
            moments = CrossMoments.of(tail, moments.max_lag, wanted)
        elif wanted.span > moments.max_lag:
            raise InputError(
                f"Differencing uses up {wanted.span} lags, and the moments have "
                f"{moments.max_lag}. Read them with the same d, D and sp, or with a "
                "larger max_lag."
            )
        elif wanted.span:
            moments = moments.differenced(wanted)
        else:
            moments = replace(moments, differencing=wanted)
    return estimate_series(spec, 0, history, moments, None)


def estimate_series(
    spec: Specification,
    start: int,
    history: History,
    moments: CrossMoments | None,
    previous: Estimate | None,
) -> FittedSeries:
    """Estimate from a history and whatever moments of it are at hand."""
    method = spec.method
    differencing = _differencing(spec, history, moments)
    lags = method.first_lags(history.stop - history.first, spec.sp)
    if not spec.keep_history:
        lags = max(lags, RESERVE_LAGS)
    sample = Sample(history, differencing, moments, lags, spec.threads)
    design = _design(spec, sample)
    if design.is_exact:
        estimate = method.fit_exact(design)
    else:
        estimate = method.fit(design, previous)
    notes = dropped_note(spec.regressors, design.kept)
    more = unit_root_note(design, estimate) if spec.d != "auto" else ()
    if not estimate.converged:
        text = (
            "The optimiser stopped before it converged, so the estimate may be off. "
            "Orders higher than the data need are the usual cause: try lower ones."
        )
        more = (*more, ConvergenceWarning(text))
    if notes or more:
        estimate = replace(estimate, notes=(*notes, *more, *estimate.notes))
    state = replay(Filter(estimate.model), history, history.stop, history.length)[0]
    series = FittedSeries(start, estimate, state, history, sample.stored)
    return series if spec.keep_history and history.complete else forget(series, lags)


def _differencing(
    spec: Specification, history: History, moments: CrossMoments | None
) -> Differencing:
    """Return the differences to take, once the series is known to be long enough."""
    observed = history.length - history.missing
    needed = spec.method.length_needed(spec.sp) + len(spec.regressors)
    needed += needed > 1 and spec.intercept is not False
    if moments is not None and not history.complete:
        differencing = moments.differencing
    else:
        spare = observed - needed
        differencing = choose_differencing(history, spec.d, spec.D, spec.sp, spare)
    if observed < needed + differencing.span:
        raise InputError(
            f"y has {observed} observed values, and this model needs at least "
            f"{needed + differencing.span}. Give a longer series, or use lower orders, "
            "less differencing or fewer regressors."
        )
    return differencing


def _design(spec: Specification, sample: Sample) -> Design:
    """Decide on the intercept and the regressors."""
    if 0.0 < sample.magnitude[0] < 1.0 / MAX_MAGNITUDE:
        raise InputError(
            f"The values of y are below {1 / MAX_MAGNITUDE:g} in size, where their "
            "squares underflow. Rescale the series."
        )
    inputs, beta = sample, None
    if spec.method.arimax and spec.regressors:
        if not sample.history.complete:
            raise NoHistoryError(
                'regression="arimax" needs the whole series to estimate again. Fit '
                "with keep_history=True, or update with update_params=False."
            )
        inputs = Sample(sample.history, Differencing())
    automatic = spec.intercept == "auto"
    intercept = sample.differencing.span == 0 if automatic else bool(spec.intercept)
    kept = independent_regressors(inputs, intercept)
    if automatic and not intercept:
        # A constant regressor is dropped for the drift that it stands for.
        with_drift = independent_regressors(inputs, True)
        if with_drift.size < kept.size:
            intercept, kept = True, with_drift
        elif spec.method.chooses_orders or "auto" in (spec.d, spec.D):
            steady = (
                sample.covariance[0, 0] <= sample.resolution[0] < sample.mean[0] ** 2
            )
            intercept = bool(steady) and (sample.n > 1 or spec.d == "auto")
    if inputs is not sample:
        beta = np.zeros(kept.size)
    return Design(sample, intercept, kept, beta)
