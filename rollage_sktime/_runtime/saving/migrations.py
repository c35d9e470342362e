"""Converting the records of an older saved format, one version at a time."""

from collections.abc import Callable, Mapping
from typing import Any

Decoders = Mapping[str, Callable[..., Any]]
Step = Callable[[dict[str, Any], Decoders], dict[str, Any]]


def migrated(
    tag: str, fields: dict[str, Any], version: int, decoders: Decoders
) -> dict[str, Any]:
    """Return the fields of a record saved in ``version`` as they are saved today."""
    for older, steps in _STEPS.items():
        if version <= older and tag in steps:
            fields = steps[tag](fields, decoders)
    return fields


def migrates(version: int, tag: str) -> Callable[[Step], Step]:
    """Register a step that needs records of a higher layer, and so is written there."""

    def register(step: Step) -> Step:
        _STEPS[version][tag] = step
        return step

    return register


def _estimate_from_1(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Format 1 held a method's report in a dict with at most one entry."""
    fields = dict(fields)
    details = fields.pop("details")
    report = details.get("path") or details.get("evidence")
    if "long_ar_order" in details:
        report = decoders["durbin_report"](details["long_ar_order"])
    return {**fields, "report": report}


def _series_from_1(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Format 1 told the two kinds of past apart by the rows that were held."""
    fields = dict(fields)
    history, moments = fields.pop("history"), fields.pop("moments")
    kind = "whole_history" if history.offset <= history.first else "window_in_moments"
    return {**fields, "past": decoders[kind](history, moments)}


def _panel_from_1(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Format 1 had only the names of the regressors, which were all numbers."""
    fields = dict(fields)
    coding = decoders["numeric_regressors"](fields.pop("regressors"))
    return {**fields, "coding": coding}


def _factors_from_1(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Format 1 had one period."""
    blocks = tuple(fields[name] for name in ("ar", "ma", "seasonal_ar", "seasonal_ma"))
    return {"blocks": blocks, "periods": (fields["sp"],)}


def _calendar_from_2(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Format 2 kept only the periods of a series' calendar."""
    return {**fields, "calendar": decoders["timeline"](fields["calendar"])}


def _evidence_from_3(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Up to format 3, Rollage judged its averages by other bounds."""
    return {**fields, "of_format_3": True}


def _panel_from_3(fields: dict[str, Any], decoders: Decoders) -> dict[str, Any]:
    """Up to format 3, sample paths had only the dependence of each series' model."""
    return {**fields, "independent_paths": True}


_STEPS: dict[int, dict[str, Step]] = {
    1: {
        "collection": _panel_from_1,
        "estimate": _estimate_from_1,
        "factors": _factors_from_1,
        "fitted_series": _series_from_1,
    },
    2: dict.fromkeys(
        ("preparation", "ensemble_series", "skipped_series"), _calendar_from_2
    ),
    3: {"all_orders": _evidence_from_3, "collection": _panel_from_3},
}
