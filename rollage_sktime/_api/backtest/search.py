"""``RollingOriginSearch``: sktime's grid search, on the rolling-origin engine."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.exceptions import FitFailedWarning, NotFittedError
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.utils.validation.forecasting import check_cv, check_scoring

from rollage_sktime._api.backtest.diebold_mariano import Losses, comparison
from rollage_sktime._api.backtest.engine import (
    FIT_SECONDS,
    PREDICT_SECONDS,
    Event,
    P,
    Q,
)
from rollage_sktime._api.backtest.pairing import MODEL, shared_folds
from rollage_sktime._api.backtest.search_advice import doubts, label_of
from rollage_sktime._api.backtest.search_folds import Trial, Trials
from rollage_sktime._api.backtest.troubles import located, warn_of_notes
from rollage_sktime._api.forecasts.result import Forecast
from rollage_sktime._api.panel.parallel import using_backend
from rollage_sktime._api.sktime.adapter import NATIVE
from rollage_sktime._api.sktime.arguments import checked_forecaster
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.takes_tables import TakesTables
from rollage_sktime._api.sktime.unused import unused_parameters, warn_of_unused
from rollage_sktime._api.tables.calendar_objects import CalendarCloner
from rollage_sktime._api.tables.frames import from_pandas
from rollage_sktime._methods.rollage.forecaster import RollageARForecaster
from rollage_sktime._models.skipped import reason_of
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.checks import check_option, count_jobs
from rollage_sktime._runtime.interrupts import raise_if_interrupted
from rollage_sktime._runtime.saving.estimators import SavedAsPlainData
from rollage_sktime._runtime.saving.format import public
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, TuningWarning

Grid = list[dict[str, Any]]


@public
class RollingOriginSearch(SavedAsPlainData, TakesTables, ForecastingGridSearchCV):
    """A grid search by rolling origin, in which the candidates share their work.

    It has the arguments, the fitted attributes and the scores of sktime's
    ``ForecastingGridSearchCV``, and also reads flat tables. It warns if all the
    candidates tie, or if the best lies at an edge of the grid. :meth:`compare` tells
    whether the best one's lead is more than chance.

    Parameters
    ----------
    forecaster : sktime forecaster
        One of this package's, a pipeline, or any other.
    cv : sktime splitter
        The folds, such as ``ExpandingWindowSplitter``.
    param_grid : dict or list of dict
        The values to try, by the names of the parameters.
    scoring : sktime metric, callable or str, optional
        The default is the mean absolute percentage error, which warns of zeros.
    strategy : {"refit", "update", "no-update_params"}, default="refit"
        Whether each fold is a fresh fit, an update, or an update that only filters.
    update_behaviour : {"full_refit", "inner_only", "no_update"}, default="full_refit"
        What ``update`` does, as in sktime.
    refit : bool, default=True
        Whether to fit the best candidate to all the data, which ``predict`` needs.
    tune_by_instance, tune_by_variable : bool, default=False
        Whether each series of a panel, or each column, has a search of its own.
    verbose : int, default=0
        Whether to show a progress bar.
    return_n_best_forecasters : int, default=1
        The length of ``n_best_forecasters_``, or -1 for all.
    error_score : float or "raise", default=nan
        The score of a fold that fails. Candidates are ranked on the folds that they all
        have a score for, and one with under half of the folds is not ranked.
    backend : str, optional
        One of sktime's parallel backends, such as "loky". The default is none, since
        workers take longer to start than most searches here take.
    backend_params : dict, optional
        Its options, such as ``{"n_jobs": 2}``.
    n_jobs : int, optional
        Workers for the origins and the series. The default is the forecaster's own.

    Attributes
    ----------
    cv_results_
        For each candidate, its mean score and times, ``params`` and its rank.
    fold_results_
        For each ``candidate`` and ``fold``, the ``score`` and the orders ``p`` and
        ``q``, which in a panel are medians over the series.
    best_index_, best_score_, best_params_, best_forecaster_
    n_best_forecasters_, n_best_scores_
        As in sktime.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime.performance_metrics.forecasting import MeanSquaredError
    >>> from sktime.split import ExpandingWindowSplitter
    >>> from rollage_sktime import ARMAProcess, RollageARForecaster, RollingOriginSearch
    >>> y = pd.Series(ARMAProcess(ar=[1.0, -0.6]).simulate(300, random_state=0))
    >>> cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=200, step_length=2)
    >>> grid = {"threshold": [1, 2, 50]}
    >>> metric = MeanSquaredError()
    >>> search = RollingOriginSearch(RollageARForecaster(), cv, grid, metric)
    >>> search.fit(y).best_params_, search.best_forecaster_.order_
    ({'threshold': 2}, (2, 0, 0))
    """

    _tags = {
        "authors": "rollage_sktime developers",
        "maintainers": "rollage_sktime developers",
    }
    n_jobs: Any
    _clear: Integers | None = None

    def __init__(
        self,
        forecaster: Any,
        cv: Any,
        param_grid: Any,
        scoring: Any = None,
        strategy: str = "refit",
        update_behaviour: str = "full_refit",
        refit: bool = True,
        tune_by_instance: bool = False,
        tune_by_variable: bool = False,
        verbose: int = 0,
        return_n_best_forecasters: int = 1,
        error_score: float | str = np.nan,
        backend: str | None = None,
        backend_params: dict[str, Any] | None = None,
        n_jobs: Any = "deprecated",
    ) -> None:
        super().__init__(
            checked_forecaster(forecaster),
            cv,
            param_grid,
            scoring=scoring,
            strategy=strategy,
            update_behaviour=update_behaviour,
            refit=refit,
            tune_by_instance=tune_by_instance,
            tune_by_variable=tune_by_variable,
            verbose=verbose,
            return_n_best_forecasters=return_n_best_forecasters,
            error_score=error_score,
            backend=backend,
            backend_params=backend_params,
            n_jobs=n_jobs,
        )

    def __post_init__(self) -> None:
        # sktime would warn that n_jobs is not used.
        n_jobs, self.n_jobs = self.n_jobs, "deprecated"
        super().__post_init__()
        self.n_jobs = n_jobs
        self.clone_tags(self.forecaster, "capability:categorical_in_X")

    def forecast(self, fh: Any = None, X: Any = None) -> Forecast:
        """Return the best candidate's :class:`Forecast`, if it is one of ours."""
        if (best := self._best_if_ours()) is None:
            raise InputError(
                "forecast needs refit=True and a forecaster of this package. Use "
                "predict and predict_interval."
            )
        return best._forecast_in(self._layout, self._check_fh(fh), X)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return the best candidate's, since sktime's own way fails on a panel."""
        if (best := self._best_if_ours()) is None:
            return super().predict_residuals(y, X)
        return self._in_form_of_y(best.predict_residuals(*self._indexed(y, X)))

    def _best_if_ours(self) -> PanelForecaster | None:
        self.check_is_fitted()
        best = getattr(self, "best_forecaster_", None)
        return best if self.refit and isinstance(best, PanelForecaster) else None

    @classmethod
    def _get_clone_plugins(cls) -> list[type]:
        """Keep any calendar in ``param_grid`` whole."""
        return [CalendarCloner]

    def _update_predict_single(
        self, y: Any, fh: Any, X: Any = None, update_params: bool = True
    ) -> Any:
        """Follow ``update_behaviour``, which sktime's delegate passes by."""
        estimate = update_params and self.update_behaviour != "no_update"
        return super()._update_predict_single(y, fh, X, estimate)

    def compare(self) -> Any:
        """Rank the candidates, and test whether each differs from the best.

        The test is Diebold and Mariano's, on the scores of the folds that the
        candidates share. It allows for horizons that overlap.

        Returns
        -------
        DataFrame
            A row for each candidate, best first. ``model`` names its parameters, and
            ``candidate`` is its row in ``cv_results_``. Then come its ``score``, the
            ``difference`` from the best, the ``stderr`` of that and a two-sided
            ``p_value``.
        """
        table = self._comparison().rename_axis("candidate").reset_index()
        grid = self.cv_results_["params"][table["candidate"]]
        table.insert(0, MODEL, pd.array([label_of(each) for each in grid], "string"))
        return from_pandas(
            table, self._layout.library if self._layout else "pandas", {}
        )

    def _comparison(self) -> pd.DataFrame:
        self.check_is_fitted()
        if not hasattr(self, "fold_results_"):
            raise InputError(
                "After tune_by_instance or tune_by_variable, each of forecasters_ has "
                "a search of its own. Call compare on one of those."
            )
        scores = self._on_shared_folds(self.fold_results_).to_numpy()
        kept = ~np.isnan(scores).all(axis=1, keepdims=True)
        counts = kept * np.ones(scores.shape)
        clear = self._clear
        if clear is None:  # It was saved in format 3, without its folds' times.
            clear = np.minimum(np.arange(len(scores)) + _overlap(self.cv), len(scores))
        losses = Losses(np.where(kept, scores, 0.0), counts, counts[:, 0], clear)
        metric = check_scoring(self.scoring, obj=self)
        return comparison(losses, metric.get_tag("lower_is_better"))

    @staticmethod
    def _on_shared_folds(folds: pd.DataFrame) -> pd.DataFrame:
        """Return scores by fold and candidate, with NaN where they do not count."""
        scores = folds.pivot(index="fold", columns="candidate", values="score")
        ranked, shared = shared_folds(scores.notna().to_numpy().T)
        return scores.where(shared[:, None] & ranked)

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        check_option("strategy", self.strategy, ("refit", "update", "no-update_params"))
        if not isinstance(self.error_score, Real):
            check_option("error_score, unless a number,", self.error_score, ("raise",))
        cv = check_cv(self.cv, enforce_start_with_window=True)
        metric, grid = check_scoring(self.scoring, obj=self), self._run_search(list)
        if not grid:
            raise InputError(
                "param_grid has no candidates. Give it some values to try."
            )
        forecasters = [self._candidate(params) for params in grid]
        frames = convert_to(y, NATIVE), convert_to(X, NATIVE)
        skips = any(getattr(each, "errors", None) == "skip" for each in forecasters)
        trials = Trials(*frames, cv, metric, self.strategy, bool(self.verbose), skips)
        n_jobs: Any = None if self.n_jobs == "deprecated" else self.n_jobs
        if n_jobs is None and isinstance(self.forecaster, PanelForecaster):
            n_jobs = self.forecaster.n_jobs
        count_jobs(n_jobs)
        with using_backend(self.backend, self.backend_params):
            found = trials.of(forecasters, n_jobs)
        self._clear = found[0].clear
        _warn_of_unused(forecasters)
        self._tabulate(grid, self._with_failures_scored(grid, found), metric)
        self._keep_best(grid, metric, y, X, fh)
        return self

    def _candidate(self, params: dict[str, Any]) -> Any:
        return self.forecaster.clone().set_params(**params)

    def _with_failures_scored(self, grid: Grid, trials: list[Trial]) -> list[Trial]:
        """Raise the first failure or warn of them all, and of the fits' warnings."""

        def where(event: Event) -> str:
            return f"fold {event.fold} of the candidate {grid[event.candidate]}"

        events = [
            x._replace(candidate=c) for c, t in enumerate(trials) for x in t.events
        ]
        failures = [x for x in events if not isinstance(x.what, Warning)]
        if failures and self.error_score == "raise":
            raise located(failures[0].what, where(failures[0]))
        for c, fold, _ in failures:
            if np.isnan(trials[c].scores[fold]):
                trials[c].scores[fold] = self.error_score
        first = (
            f"At {where(failures[0])}: {reason_of(failures[0].what)}"
            if failures
            else ""
        )
        if all(np.isnan(trial.scores).all() for trial in trials):
            raise NotFittedError(f"No candidate has a score on any fold. {first}")
        if failures:
            count = len({(x.candidate, x.fold) for x in failures})
            warn_user(
                f"{count:,} of {sum(t.scores.size for t in trials):,} folds had a "
                f"failure, for which error_score is {self.error_score}. The candidates "
                f"are ranked on the folds that they all have a score for. {first}",
                FitFailedWarning,
            )
        warn_of_notes(events, sum(trial.fits for trial in trials), where)
        return trials

    def _tabulate(self, grid: Grid, trials: list[Trial], metric: Any) -> None:
        facts = np.concatenate([trial.facts for trial in trials])
        folds = pd.DataFrame(
            {
                "candidate": np.repeat(
                    range(len(grid)), [t.scores.size for t in trials]
                ),
                "fold": np.concatenate([np.arange(t.scores.size) for t in trials]),
                "score": np.concatenate([trial.scores for trial in trials]),
                "p": facts[:, P],
                "q": facts[:, Q],
            }
        )
        score = f"test_{metric.name}"
        means = {
            f"mean_{score}": self._on_shared_folds(folds).to_numpy().T.ravel(),
            "mean_fit_time": facts[:, FIT_SECONDS],
            "mean_pred_time": facts[:, PREDICT_SECONDS],
        }
        results = pd.DataFrame(means).groupby(folds["candidate"].to_numpy()).mean()
        results = results.reset_index(drop=True).assign(params=grid)
        ascending = metric.get_tag("lower_is_better")
        results[f"rank_{score}"] = results[f"mean_{score}"].rank(ascending=ascending)
        self.cv_results_, self.fold_results_ = results, folds

    def _keep_best(self, grid: Grid, metric: Any, y: Any, X: Any, fh: Any) -> None:
        ranks = self.cv_results_[f"rank_test_{metric.name}"]
        scores = self.cv_results_[f"mean_test_{metric.name}"].to_numpy()
        order = ranks.dropna().sort_values(kind="stable").index.tolist()
        fitted = self._refitted(grid, order, y, X, fh)
        order = list(fitted)
        for text in doubts(grid, scores, order[0]):
            warn_user(text, TuningWarning)
        count = self.return_n_best_forecasters
        kept = order if count == -1 else order[:count]
        self.best_index_, self.best_forecaster_ = order[0], fitted[order[0]]
        self.best_score_, self.best_params_ = scores[order[0]], grid[order[0]]
        self.n_best_forecasters_ = [(str(int(ranks[k])), fitted[k]) for k in kept]
        self.n_best_scores_ = [scores[k] for k in kept]

    def _refitted(
        self, grid: Grid, order: list[int], y: Any, X: Any, fh: Any
    ) -> dict[int, Any]:
        """Return the best few candidates, less any that fail on all of y."""
        count, fitted, failures = self.return_n_best_forecasters, {}, []
        for k in order:
            try:
                candidate = self._candidate(grid[k])
                fitted[k] = candidate.fit(y, X=X, fh=fh) if self.refit else candidate
            except Exception as error:
                raise_if_interrupted(error)
                failures.append(located(error, f"the last fit of {grid[k]}"))
                if self.error_score == "raise":
                    raise failures[0] from error
            if count != -1 and len(fitted) >= max(count, 1):
                break
        if not fitted:
            raise failures[0]
        if failures:
            warn_user(
                f"{len(failures):,} of the best candidates cannot be fitted to all of "
                f"y, and were passed over. {reason_of(failures[0])}",
                FitFailedWarning,
            )
        return fitted

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        other = super().get_test_params()[0]
        own = {"forecaster": RollageARForecaster(), "param_grid": {"threshold": [1, 3]}}
        return [{**other, **own}, other]


def _overlap(cv: Any) -> int:
    """Return how many of a splitter's horizons overlap, if it counts both in steps."""
    reach, step = np.max(cv.get_fh().to_pandas()), getattr(cv, "step_length", None)
    is_counted = isinstance(reach, Real) and isinstance(step, Real)
    return int(np.ceil(reach / step)) if is_counted else 1


def _warn_of_unused(forecasters: Sequence[Any]) -> None:
    """Warn once of each parameter that some candidate sets in vain."""
    messages = []
    for forecaster in forecasters:
        if isinstance(forecaster, PanelForecaster):
            with suppress(InputError):  # It has failed, which has its own warning.
                forecaster._specification()
                messages += unused_parameters(forecaster)
    warn_of_unused(messages)
