"""The warnings about a fit that do not depend on its method."""

from rollage_sktime._methods.unit_roots import (
    unit_root_note,
)
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import Notes, SarimaEstimate
from rollage_sktime._regression.terms import (
    dropped_note,
)
from rollage_sktime._seasons.holidays import HolidayTerms
from rollage_sktime._series.specification import Specification
from rollage_sktime.exceptions import (
    ConvergenceWarning,
    NonStationaryWarning,
    UnusedParameterWarning,
)


def general_notes(
    spec: Specification, errors: RegressionErrors, estimate: SarimaEstimate
) -> Notes:
    """Warn of dropped regressors, a missing difference, or a failure to converge."""
    notes: Notes = dropped_note(
        spec.regressors, errors.kept[errors.kept <= len(spec.regressors)]
    )
    if spec.d == 0 and estimate.model.differencing.d:
        text = "The series is a straight line, so it was differenced to continue it."
        notes += (NonStationaryWarning(text),)
    if spec.d != "auto":
        notes += unit_root_note(errors, estimate)
    if not estimate.converged:
        text = (
            "The optimiser stopped before it converged, so the estimate may be off. "
            "Orders higher than the data need are the usual cause: try lower ones."
        )
        notes += (ConvergenceWarning(text),)
    return notes


def holidays_note(spec: Specification, terms: HolidayTerms | None) -> Notes:
    """Warn if holidays were asked for, and the series shows nothing of them."""
    if spec.holidays is None or terms:
        return ()
    text = (
        "holidays has no effect on the results, since y has no value on any of them, "
        "or too few values. Months and quarters count only holidays that move between "
        "them. Give a longer series, or the past dates as well as the future ones."
    )
    return (UnusedParameterWarning(text),)
