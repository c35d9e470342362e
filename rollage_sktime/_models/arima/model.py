"""One ARIMA model, fitted to a series, and what it predicts."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.filtering.plain_forecast import (
    has_plain_forecast,
    plain_forecast,
)
from rollage_sktime._arma.filtering.state import (
    FilterState,
    ForecastFilter,
    Predictions,
)
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.polynomials import impulse_response
from rollage_sktime._arma.regression.estimate import Notes, SarimaEstimate
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.arima.estimation import estimate_series, prepare_series
from rollage_sktime._models.arima.given_rows import GivenRows
from rollage_sktime._models.arima.notes import CHECKED_ROWS
from rollage_sktime._models.arima.parts import arima_parts
from rollage_sktime._models.arima.preparation import Preparation, lowest_value
from rollage_sktime._models.arima.update import with_new_rows
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.options import ForecastOptions, arima_forecast
from rollage_sktime._models.forecast.parts import Parts
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.outliers.record import NO_OUTLIERS, Outliers
from rollage_sktime._models.past.moments_only import RESERVE_LAGS
from rollage_sktime._models.past.past import Past
from rollage_sktime._models.past.whole_history import WholeHistory
from rollage_sktime._models.replay import replay
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import EMPTY, REGRESSORS, Array, Integers, Y
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError, ShortSeriesWarning

_UNPREPARED = Preparation()
# Forecasts up to this far ahead are too small to need their size checked.
NEAR = 10_000
# An exact fit is believed once it has held for this many values beyond its parameters.
MIN_FREEDOM = 4
_ROUNDING = 1e-7
# Estimating k coefficients from n values widens a forecast's error by about the root of
# (n + k) / (n - k). With fewer values than this for each, that is over a tenth.
VALUES_PER_COEFFICIENT = 10
# New fits reread at most so many rows for each that arrives, which takes about as long
# as the rest of an update.
_ROWS_REREAD = 2000


@saved_as("fitted_series")
@dataclass(frozen=True, eq=False, slots=True)
class FittedArima(FittedModel):
    """An estimate with the data it came from. Updating makes a new one.

    ``stale`` says that data have arrived since the estimate was made. A model with lags
    of its regressors also keeps the rows as they were ``given``.
    """

    estimate: SarimaEstimate
    state: FilterState
    past: Past
    stale: bool = False
    preparation: Preparation = _UNPREPARED
    outliers: Outliers = NO_OUTLIERS
    given: GivenRows | None = None

    @classmethod
    def estimated(
        cls,
        spec: Specification,
        preparation: Preparation,
        start: int,
        past: Past,
        previous: SarimaEstimate | None,
    ) -> Self:
        """Estimate on prepared rows, starting from any ``previous`` estimate."""
        found = estimate_series(spec, preparation, past, previous)
        return cls(start, *found, preparation=preparation)

    @classmethod
    def _fit(
        cls,
        spec: Specification,
        start: int,
        history: History,
        calendar: Timeline,
        earlier: Any,
        previous: "FittedArima | None" = None,
    ) -> Self:
        preparation, prepared = prepare_series(spec, start, history, calendar)
        last = None
        if previous and previous.preparation.has_terms_of(preparation):
            last = previous.estimate
        moments = (
            earlier._moments_for(preparation, start, prepared) if earlier else None
        )
        past = WholeHistory(prepared.unchecked(), moments)
        model = cls.estimated(spec, preparation, start, past, last)
        if prepared.checksums is not None and spec.keep_history:
            recent = model.estimate.model.factors.memory()
            guarded = prepared.with_own_end(min(recent, 1 << 14))
            model = replace(model, past=replace(model.past, history=guarded))
        return model._keeping(history.unchecked())

    def _update(
        self, spec: Specification, start: int, rows: Array, estimate: bool
    ) -> "FittedArima":
        return with_new_rows(spec, self, start, rows, estimate)

    def _refit(self, spec: Specification, history: History) -> Self:
        return self._fit(spec, self.start, history, self.calendar, None, self)

    def needs_new_fit(self, spec: Specification) -> bool:
        """Return whether periods, a transform, holidays or outliers are due again."""
        length = self.history.length
        return (
            self.stale
            and spec.prepares_by_values
            and isinstance(self.past, WholeHistory)
            and _ROWS_REREAD * (abs(length - self.preparation.length) + 1) > length
        )

    def rows_to_refit(self) -> tuple[History, int]:
        """Return all the user's rows."""
        return History.owning(np.array(self.given_rows(0))), 0

    @property
    def is_outgrown(self) -> bool:
        """Whether it has no noise, and yet its latest errors are more than rounding."""
        estimate, history = self.estimate, self.history
        if estimate.model.sigma2 or estimate.sigma2_is_held or not self.stale:
            return False
        count = min(history.stop - history.offset, CHECKED_ROWS)
        size = np.nanmax(np.abs(history.rows(history.stop - count, history.stop)[:, Y]))
        return bool((np.abs(self.residuals(count)) > _ROUNDING * size).any())

    def _apply(self, spec: Specification, start: int, history: History) -> Self:
        preparation, given = self.preparation, history.unchecked()
        if spec.nonnegative == "auto":
            preparation = replace(preparation, nonnegative=lowest_value(given) >= 0)
        rows = preparation.rows(start, given.rows(0, given.length))
        history = History.owning(rows.copy())
        if history.observed < self.values_needed:
            what = " whose lags of X are known" if preparation.lags else ""
            raise InputError(
                f"y has {history.observed} observed values{what}, and the model's "
                f"differences need {self.values_needed}. Give a longer series."
            )
        state = _final_state(self.estimate.model, history)
        past = WholeHistory(history, None).kept(
            self.estimate, RESERVE_LAGS, spec.keep_history
        )
        applied = type(self)(start, self.estimate, state, past, True, preparation)
        return applied._keeping(given)

    def _forecast(
        self, options: ForecastOptions, positions: Integers, regressors: Array | None
    ) -> Distribution:
        return arima_forecast(options, self, positions, regressors)

    def parts(self, positions: Integers, regressors: Array | None) -> Parts:
        """Return what a forecast of future positions is made of."""
        return arima_parts(
            self, positions, regressors, self.periods, centred=bool(self.transform)
        )

    @property
    def history(self) -> History:
        """The rows that are held."""
        return self.past.history

    @property
    def notes(self) -> Notes:
        """The warnings about the fit."""
        of_rows = self.given.notes if self.given else ()
        return self.outliers.notes + of_rows + self.estimate.notes

    @property
    def calendar(self) -> Timeline:
        """What its labels say."""
        return self.preparation.calendar

    def on(self, calendar: Timeline) -> Self:
        """Return the series with other labels."""
        return replace(self, preparation=replace(self.preparation, calendar=calendar))

    @property
    def transform(self) -> BoxCox | None:
        """The transform of the values, if any."""
        return self.preparation.transform

    @property
    def periods(self) -> tuple[float, ...]:
        """The seasonal periods that are modelled, by lags or by Fourier terms."""
        lags = self.estimate.model.differencing.periods
        return tuple(
            sorted({*lags, *(terms.period for terms in self.preparation.fourier)} - {1})
        )

    def given_rows(self, begin: int) -> Array:
        """Return the rows from ``begin`` as they were given, less any outliers."""
        if self.given:
            return self.given.history.rows(begin, self.history.length)
        return self.preparation.original(self.history.rows(begin, self.history.length))

    @property
    def arma_orders(self) -> tuple[float, ...]:
        """The orders p and q."""
        return self.estimate.model.factors.orders[:2]

    @property
    def values_needed(self) -> int:
        """As many values as the differences use up."""
        return max(self.estimate.model.differencing.span, 1)

    @property
    def is_linear(self) -> bool:
        """Whether it has neither a transform nor a floor."""
        return not (self.transform or self.preparation.nonnegative)

    @property
    def has_regressor_lags(self) -> bool:
        """Whether it was fitted with ``max_x_lag``."""
        return self.given is not None

    @property
    def is_exact(self) -> bool:
        """Whether its noise is no more than rounding."""
        history = self.history
        values = history.rows(history.offset, history.length)[:, Y]
        rounding = _ROUNDING * np.fmax.reduce(np.abs(values))
        return bool(self.estimate.model.sigma2 <= rounding**2)

    @property
    def variance_is_unidentified(self) -> bool:
        """Whether it is exact, with hardly more values than parameters."""
        estimate = self.estimate
        freedom = estimate.n - estimate.n_parameters + 1
        return freedom < MIN_FREEDOM and not estimate.sigma2_is_held and self.is_exact

    def interval_notes(self, intervals: str) -> Notes:
        """Return a warning if intervals that take the estimate as known mislead."""
        estimate = self.estimate
        count = estimate.n_parameters - (not estimate.sigma2_is_held)
        if (
            intervals not in ("normal", "bootstrap")
            or estimate.n >= VALUES_PER_COEFFICIENT * count
            or not estimate.model.sigma2
        ):
            return ()
        text = (
            f"The model has fewer than {VALUES_PER_COEFFICIENT} values for each "
            "coefficient, so its intervals are too narrow. Pass "
            'intervals="adjusted" to allow for the error in the estimate.'
        )
        return (ShortSeriesWarning(text),)

    @property
    def is_tied_to_times(self) -> bool:
        """Whether the model has terms that count along the series' own labels."""
        return bool(self.preparation.terms)

    def regressors_needed(self, positions: Integers) -> Integers:
        """Return the positions whose regressors a prediction must be given."""
        inside, future = self.split(positions)
        has_lags = self.given and self.given.max_lag
        if future.size and (has_lags or self.estimate.model.presample is not None):
            future = np.arange(future[-1] + 1)
        inside = _lacking(self.given.history if self.given else self.history, inside)
        return np.concatenate([inside + self.start, future + self.end])

    def predict(self, positions: Integers, regressors: Array | None) -> Predictions:
        """Return the mean and the variance at each of the sorted ``positions``.

        They are on the scale of the model. ``regressors`` has the user's columns, with
        a row for each of :meth:`regressors_needed`. In-sample predictions are one step
        ahead.
        """
        model, end = self.estimate.model, self.end
        if (
            has_plain_forecast(model, self.state)
            and end <= positions[0] <= positions[-1] < end + NEAR
        ):
            return plain_forecast(model, self.state, positions, end)
        engine = ForecastFilter(model)
        inside, future = self.split(positions)
        needed, regressors = self.regression_at(positions, regressors)
        known = int(needed.searchsorted(self.end))
        parts = []
        if inside.size:
            output = replay(engine, self.history, inside[0], inside[-1] + 1)[1]
            if known and regressors is not None:
                at = needed[:known] - self.start - inside[0]
                output.mean[at] += regressors[:known] @ model.beta
            parts.append(output.at(inside - inside[0]))
        if future.size:
            check_cells("The regressors", future[-1] + 1, self.history.columns)
            rows = np.zeros((future[-1] + 1, self.history.columns))
            rows[:, Y] = np.nan
            if regressors is not None:
                rows[needed[known:] - self.end, REGRESSORS] = regressors[known:]
            output = engine.forecast(self.state, rows)
            if model.drift_variance:
                output.variance[:] += self.drift_error(len(rows)) ** 2
            parts.append(output.at(future))
        mean, variance = map(np.concatenate, zip(*parts, strict=True))
        return Predictions(mean, model.sigma2 * variance)

    def regression_at(
        self, positions: Integers, regressors: Array | None
    ) -> tuple[Integers, Array | None]:
        """Return where the history lacks the model's columns, and those columns."""
        terms = self.preparation.term_names
        if regressors is None and not (terms or self.given):
            return positions[:0], None
        needed = self.regressors_needed(positions)
        if regressors is None:
            count = self.estimate.model.beta.size - len(terms)
            regressors = np.zeros((needed.size, count))
        if self.given:
            inside, future = self.split(positions)
            rows = np.append(
                _lacking(self.history, inside), future + self.history.length
            )
            if not rows.size:
                return rows, None
            check_cells("The regressors' lags", rows.size, self.history.columns)
            regressors = self.given.lagged(rows, needed - self.start, regressors)
            needed = rows + self.start
        return needed, self.preparation.with_terms(regressors, needed)

    def residuals(self, count: int) -> Array:
        """Return up to ``count`` of the last one-step errors, scaled to one variance.

        They run to the end of the history, with NaN where a value is missing.
        """
        history, model = self.history, self.estimate.model
        count = self.estimate.recent(count)
        begin = max(self.past.first_valid_residual(model), history.stop - count)
        output = replay(ForecastFilter(model), history, begin, history.length)[1]
        errors = history.rows(begin, history.length)[:, Y] - output.mean
        return errors / np.sqrt(output.variance)

    def drift_error(self, steps: int) -> Array:
        """Return the effect of one standard error in the drift, per unit of noise."""
        model, unobserved = self.estimate.model, self.history.length - self.history.stop
        if not model.drift_variance:
            return np.zeros(steps)
        trend = impulse_response(model.differencing.coef, EMPTY, unobserved + steps)
        return np.sqrt(model.drift_variance) * trend.cumsum()[unobserved:]

    def under(self, model: SarimaParameters) -> Self:
        """Return the series with other parameters, and the state that they give."""
        state = _final_state(model, self.history)
        return replace(self, estimate=replace(self.estimate, model=model), state=state)

    def _keeping(self, given: History) -> Self:
        """Return the model with the user's rows, if it needs them."""
        if (lags := self.preparation.lags) is None:
            return self
        rows = given.rows(0, given.length)
        kept = GivenRows.of(rows, lags.max_lag, self.start, self.calendar)
        return replace(self, given=kept.from_row(self.history.offset))

    def _moments_for(
        self, preparation: Preparation, start: int, history: History
    ) -> CrossMoments | None:
        """Return its lag sums, if they are those of another series' first rows."""
        if (
            isinstance(self.past, WholeHistory)
            and self.start == start
            and self.history.length <= history.length
            and self.preparation.makes_rows_like(preparation)
        ):
            return self.past.moments
        return None


def _final_state(model: SarimaParameters, history: History) -> FilterState:
    return replay(ForecastFilter(model), history, history.stop, history.length)[0]


def _lacking(history: History, rows: Integers) -> Integers:
    """Return those of some sorted rows at which a regressor is missing."""
    if not rows.size:
        return rows
    held = history.rows(rows[0], rows[-1] + 1)[rows - rows[0], REGRESSORS]
    return rows[np.isnan(held).any(axis=1)]
