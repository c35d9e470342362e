"""Fitting a series that the user has read into moments."""

from dataclasses import replace

from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.unit_roots import (
    choose_differencing,
)
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.arima.preparation import Preparation
from rollage_sktime._models.past.moments_only import MomentsOnly
from rollage_sktime._models.past.past import Past
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.specification import Specification
from rollage_sktime.exceptions import (
    InputError,
)


def fit_moments(spec: Specification, moments: CrossMoments) -> FittedArima:
    """Fit the series that moments were read from, at positions from 0."""
    if (
        not isinstance(spec.sp, int)
        or spec.box_cox is not None
        or spec.nonnegative == "auto"
    ):
        raise InputError(
            'Moments do not hold the values that box_cox, nonnegative="auto" and any '
            "sp but one whole period need. Transform the series before reading it, or "
            "use fit."
        )
    if spec.outliers == "remove" or spec.holidays:
        raise InputError(
            "Moments hold neither the values that outliers needs nor the dates that "
            "holidays does. Clean the series before reading it, or use fit."
        )
    if spec.half_life:
        raise InputError(
            "Moments weigh all their values alike, so fit_moments cannot take a "
            "half_life. Fit to the latest values with keep_history=False, and update."
        )
    length, tail = moments.length, moments.tail
    if length == 0:
        raise InputError("These moments hold no values. Read a series into them first.")
    history = History((tail,), length - len(tail), length, 0, length, 0)
    wanted = _differencing_of_moments(spec, history, moments.differencing)
    past: Past
    if len(tail) == length:
        past = WholeHistory(history, CrossMoments.of(tail, moments.max_lag, wanted))
    elif moments.differencing.span or not wanted.span:
        past = MomentsOnly.ending_in(history, replace(moments, differencing=wanted))
    elif wanted.span <= moments.max_lag:
        past = MomentsOnly.ending_in(history, moments.differenced(wanted))
    else:
        raise InputError(
            f"Differencing uses up {wanted.span} lags, and the moments have "
            f"{moments.max_lag}. Read them with the same d, D and sp, or with a "
            "larger max_lag."
        )
    return FittedArima.estimated(
        spec, Preparation(nonnegative=bool(spec.nonnegative)), 0, past, None
    )


def _differencing_of_moments(
    spec: Specification, tail: History, taken: Differencing
) -> Differencing:
    """Return the differences already ``taken``, or else choose them from the tail."""
    if not taken.span:
        return choose_differencing(tail, spec.d, spec.D, spec.sp, tail.length - 1)
    if (
        spec.d not in ("auto", taken.d)
        or spec.D not in ("auto", taken.D)
        or (taken.D and spec.sp != taken.sp)
    ):
        raise InputError(
            f"The moments were differenced with d={taken.d}, D={taken.D}, "
            f"sp={taken.sp}. Give the estimator the same d, D and sp."
        )
    return replace(taken, sp=spec.sp)
