"""The table of a panel's new values, each with its verdict."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._api.panel.predictor import Predictor
from rollage_sktime._api.tables.frames import Restored
from rollage_sktime._api.tables.results import bound_names, in_library, require_distinct
from rollage_sktime._models.anomalies import Verdicts, judged
from rollage_sktime._models.skipped import NewSeries
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, ShortSeriesWarning


def anomalies_table(
    predictor: Predictor,
    spec: Specification,
    y: Any,
    X: Any,
    coverage: float,
    library: str,
    restored: Restored,
) -> Any:
    """Return a row for each value of tidy ``y`` that is after its series' cutoff."""
    news = predictor.fitted.read_for_update(spec, y, X)
    panel, numbers = news.panel, news.numbers
    options = panel.complete(spec, 1), predictor.options, coverage
    models = [panel.series[k] for k in numbers]
    jobs = [
        (
            model.before(own[0]) if isinstance(model, NewSeries) else model,
            *options,
            *own,
        )
        for model, own in zip(models, news.rows(range(len(numbers))), strict=True)
    ]
    found = map_series(judged, jobs, lambda k: panel.name(numbers[k]), predictor.n_jobs)
    if not any(found):
        raise InputError(
            f"y has no value after the cutoff, {predictor.fitted.cutoff()[0]}. Call "
            "anomalies before update. For past values, fit to those before them."
        )
    blocks = (block for own in found for block in own)
    verdicts = Verdicts._make(map(np.concatenate, zip(*blocks, strict=True)))
    owners = np.repeat(numbers, [sum(x.actual.size for x in own) for own in found])
    if unknown := np.unique(owners[np.isnan(verdicts.lower)]).tolist():
        which = "y" if panel.is_single else panel.names(unknown)
        warn_user(
            f"No value of {which} can be an anomaly yet, since a series that is new, "
            "skipped or too short has no intervals. Update the model with its values.",
            ShortSeriesWarning,
        )
    layout = panel.layout(library, restored)
    names = [*layout.labels, *Verdicts._fields[1:]]
    names[-4:-2] = bound_names([coverage])
    require_distinct(names)
    times = panel.labels_of_series(owners, verdicts.positions)
    columns = [*panel.ids(owners), times, *verdicts[1:]]
    frame = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return in_library(frame, layout)
