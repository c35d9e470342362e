"""The regression that a specification asks for, fitted by least squares."""

import math

import numpy as np

from rollage_sktime._arrays import Y
from rollage_sktime._checks import MAX_MAGNITUDE
from rollage_sktime._moments.differenced import DifferencedHistory, DifferencedSeries
from rollage_sktime._moments.history import History
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.terms import choose_terms
from rollage_sktime._series.specification import Specification
from rollage_sktime._sharing import shared
from rollage_sktime.exceptions import InputError


def regression_errors(
    spec: Specification, series: DifferencedSeries
) -> RegressionErrors:
    """Choose the linear terms, and fit them by least squares."""
    if 0.0 < series.magnitude[Y] < 1.0 / MAX_MAGNITUDE:
        raise InputError(
            f"The values of y are below {1 / MAX_MAGNITUDE:g} in size, where their "
            "squares underflow. Rescale the series."
        )
    automatic = spec.method.chooses_orders or "auto" in (spec.d, spec.D)
    line_needs = 1 if spec.d == "auto" else 2 if automatic else math.inf
    if not (spec.method.arimax and series.mean.size > 1):
        # Across gaps, lag sums depend a little on those that were asked for before.
        least_squares = _least_squares if series.gaps else shared(_least_squares)
        return least_squares(series, spec.intercept, line_needs)
    inputs = DifferencedHistory(History.owning(series.rows), Differencing())
    intercept, kept = choose_terms(series, inputs, spec.intercept, line_needs)
    return RegressionErrors(series, intercept, kept, np.zeros(kept.size))


def _least_squares(
    series: DifferencedSeries, intercept: bool | str, line_needs: float
) -> RegressionErrors:
    return RegressionErrors(
        series, *choose_terms(series, series, intercept, line_needs)
    )
