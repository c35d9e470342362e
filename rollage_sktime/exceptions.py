"""The package's errors and warnings, each with a class to catch or filter."""

__all__ = [
    "ApproximationWarning",
    "ConvergenceWarning",
    "DataChangeWarning",
    "DroppedRegressorWarning",
    "DroppedRowsWarning",
    "ExtrapolationWarning",
    "InputError",
    "ManySeriesError",
    "MaxLagWarning",
    "NoHistoryError",
    "NonNumericError",
    "NonStationaryWarning",
    "OutlierWarning",
    "ReadingWarning",
    "RollageWarning",
    "RunawayForecastWarning",
    "SeasonalityWarning",
    "ShortSeriesWarning",
    "SkippedSeriesWarning",
    "TuningWarning",
    "UnusedParameterWarning",
]


class InputError(ValueError):
    """An argument or a series that cannot be used. The message says why."""


class NonNumericError(InputError, TypeError):
    """Text where numbers belong. It is a TypeError too, as sktime expects."""


class ManySeriesError(InputError, AttributeError):
    """Something that describes one series was asked of a model that holds many."""


class NoHistoryError(InputError, NotImplementedError):
    """A call needs past values that the model did not keep."""


class RollageWarning(UserWarning):
    """Base of all warnings here, and the summary of a panel that gave several kinds."""


class ConvergenceWarning(RollageWarning):
    """An optimiser stopped before it converged; ``converged_`` is False."""


class MaxLagWarning(RollageWarning):
    """A chosen order reached the largest lag examined, so it may be too low."""


class NonStationaryWarning(RollageWarning):
    """The series looks as if it needs differencing."""


class SeasonalityWarning(RollageWarning):
    """A strong season was left unmodelled. The message names the ``sp`` to pass."""


class DroppedRegressorWarning(RollageWarning):
    """A constant or collinear regressor was left out, or X is not used at all."""


class DroppedRowsWarning(RollageWarning):
    """Rows were left out, since they lack their time or their regressors."""


class ApproximationWarning(RollageWarning):
    """The method asked for could not be applied as it stands, and a fallback ran."""


class SkippedSeriesWarning(RollageWarning):
    """With ``errors="skip"``, some series failed and have NaN forecasts."""


class UnusedParameterWarning(RollageWarning):
    """A parameter was set and cannot matter. The message says how to make it matter."""


class RunawayForecastWarning(RollageWarning):
    """A forecast or its interval is infinite, or over 50 times the latest values."""


class ExtrapolationWarning(RollageWarning):
    """A future regressor is far outside its past range, where its effect is unknown."""


class ShortSeriesWarning(RollageWarning):
    """A series is too short for an honest interval, or for a backtest's origins."""


class TuningWarning(RollageWarning):
    """A search's result may mislead, as when its candidates all tie."""


class OutlierWarning(RollageWarning):
    """A value is so extreme that it governs the fit. The message names its time."""


class ReadingWarning(RollageWarning):
    """Data or forecasts may not mean what they are taken for. It says what to pass."""


class DataChangeWarning(RollageWarning):
    """A series joined a panel or stopped reporting, or its values outgrew its model."""
