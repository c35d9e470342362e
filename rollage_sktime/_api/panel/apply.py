"""The models of a fitted panel on other series."""

from dataclasses import replace
from typing import Any

from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.reading import attach_regressors, require_every_time
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.batch.store import Store
from rollage_sktime._models.skipped import SkippedSeries
from rollage_sktime._models.specification import Specification
from rollage_sktime.exceptions import InputError


def applied(spec: Specification, fitted: FittedPanel, y: Any, X: Any) -> FittedPanel:
    """Give each series in tidy ``y`` its own key's model, or else the only model."""
    table, width = SeriesTable(y), len(fitted.columns)
    if len(fitted.series) == 1:
        instances, columns = [0] * len(table), [0] * len(table.columns)
    else:
        instances, columns = fitted.match(table)
    models = [fitted.series[i * width + j] for i in instances for j in columns]
    if any(model.is_tied_to_times for model in models):
        placements = _in_phase(table, [fitted.grids[i] for i in instances])
    else:
        placements = table.infer_placements(spec.stated_period)
    if fitted.regressors:
        attach_regressors(table, X, fitted.coding, spec)
        require_every_time(spec, placements)
    rows = [
        (placement.start, table.history(i, j, placement))
        for i, placement in enumerate(placements)
        for j in range(len(columns))
    ]
    grids = [placement.grid for placement in placements]
    models = [x.on(grids[k // len(columns)].timeline) for k, x in enumerate(models)]
    calls = [(model.apply, spec, *own) for model, own in zip(models, rows, strict=True)]

    def skip(k: int, reason: str) -> SkippedSeries:
        return SkippedSeries.of_rows(reason, *rows[k], models[k].calendar)

    other = replace(
        fitted,
        keys=table.keys,
        columns=table.columns,
        grids=grids,
        series=Store(models),
        taken_as=None,
    )
    return other.with_results(spec, range(len(models)), calls, skip)


def _in_phase(table: SeriesTable, grids: list[TimeGrid]) -> list[Placement]:
    """Place the series on the grids that the models' terms count along."""
    try:
        return table.place_on(grids)
    except InputError as error:
        raise InputError(
            "This model's season or holidays are tied to its times, so the other "
            f"series needs labels of the same kind and step. {error}"
        ) from None
