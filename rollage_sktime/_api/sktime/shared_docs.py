"""The parts of the forecasters' docstrings that they have in common."""

from typing import TypeVar

from rollage_sktime._runtime.saving.format import public

Class = TypeVar("Class", bound=type)

_DIFFERENCING = """\
d : int or "auto", default={d}
        Number of differences. "auto" takes up to two, until the KPSS test passes.
    D : int or "auto", default={d}
        Number of seasonal differences. "auto" takes one if the season is strong.
        With several periods they are taken at the longest, or the longest strong one.
    sp : number, several numbers or "auto", default=1
        The seasonal periods, such as 12 for monthly data or (24, 168) for hourly.
        "auto" finds them. One that is not whole, or long for the data, has Fourier
        terms."""

_INTERCEPT = """\
intercept : "auto", True or False, default="auto"
        Whether the differenced series has a mean. "auto" gives it one when nothing
        is differenced; the automatic search also tries a drift when d + D is 1.
    """

_HALF_LIFE = """\
half_life : float, optional
        The age, in steps, at which a value counts half: in the mean, the orders, the
        coefficients and the variance. By default all values count alike."""

_SHARED = """\
intervals : {{"normal", "adjusted", "bootstrap", "backtest"}}, default="{intervals}"
        The distribution of intervals, variances and paths. "normal" takes the
        parameters as known. "adjusted" allows for their error, which matters on short
        series. "bootstrap" resamples the residuals. "backtest" takes the model's own
        errors at past origins, step by step.
    keep_history : bool, default=True
        Whether to hold on to the series. Without it the model's size does not
        depend on the length, and it cannot predict in the sample.
    n_jobs : int, optional
        Workers for a panel, through joblib's active backend, or threads for the
        pass over one long series. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress: over the series of a panel, or for one series over
        its searches, rounds and members.
    random_state : int or numpy.random.Generator, optional
        Seed of the bootstrap, of totals and of ``simulate``. Fitting is not random.
    box_cox : number, "auto" or None, default={box_cox}
        The Box-Cox parameter of a transform, where 0 is the logarithm. Forecasts come
        back on the scale of ``y``. "auto" chooses by likelihood, and takes no
        transform that the values do not allow.
    bias_adjust : bool, default=False
        Whether ``predict`` gives the mean of a skewed forecast instead of its median.
    nonnegative : bool or "auto", default={nonnegative}
        Whether forecasts, quantiles and paths stop at zero. "auto" makes them if no
        value is negative.
    errors : {{"raise", "skip"}}, default="raise"
        Whether a series that fails stops the call. With "skip" it has NaN forecasts,
        ``results_["error"]`` has the reason, and one warning counts such series.
    outliers : "auto" or None, default={outliers}
        Whether outliers count as gaps; ``outliers_`` lists them. A spike that recurs
        with the season, and a lasting shift, are not outliers.
    holidays : str, dates or table, optional
        A country such as "DE" or "US-CA", some dates, or a table of dates and names.
        Each holiday becomes a regressor, for which ``predict`` needs no ``X``.
    bounds : (low, high), optional
        Forecasts, quantiles and paths stop at these. Either may be None."""


def _shared(intervals: str, automatic: str | None, outliers: str | None) -> str:
    return _SHARED.format(
        intervals=intervals,
        box_cox=automatic,
        nonnegative=automatic or False,
        outliers=outliers,
    )


def documented(cls: Class) -> Class:
    """Fill in a public forecaster's shared parameters."""
    for marker, text in (
        ("<differencing>", _DIFFERENCING.format(d=0)),
        ("<automatic differencing>", _DIFFERENCING.format(d='"auto"')),
        ("<half_life>", _HALF_LIFE),
        ("<shared>", _INTERCEPT + _shared("normal", None, None)),
        ("<automatic shared>", _shared("adjusted", '"auto"', None)),
        ("<backtest shared>", _shared("backtest", '"auto"', '"auto"')),
    ):
        # Python 3.13 strips a docstring's indentation when it compiles it.
        indented = f"    {marker}" in (cls.__doc__ or "")
        filled = text if indented else text.replace("\n    ", "\n")
        cls.__doc__ = (cls.__doc__ or "").replace(marker, filled)
    return public(cls)
