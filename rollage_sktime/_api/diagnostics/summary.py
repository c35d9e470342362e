"""The summary of a fit, as text and as HTML."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from rollage_sktime._api.diagnostics.hypothesis_tests import (
    can_check,
    differencing_tests,
    freedom_used_by,
    jarque_bera,
    ljung_box,
    ljung_box_lag,
    residuals_to_test,
)
from rollage_sktime._api.diagnostics.roots import factor_roots, root_remarks
from rollage_sktime._arma.filtering.parameters import model_label
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.inference import (
    named_coefficients,
    standard_errors,
    why_no_standard_errors,
)
from rollage_sktime._models.outliers.record import Outliers
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import public

TextTable = list[tuple[str, ...]]

_MAX_COEFFICIENTS = 30
_MAX_ROOTS = 6
# With fewer, intervals that take the parameters as known are 5% too narrow or more.
_VALUES_PER_PARAMETER = 20
CONDITIONAL_LIKELIHOOD = (
    "The AR part is too near a unit root for an exact start, so the log-likelihood is "
    "conditional on the first values. It and AIC, AICc and BIC cannot be compared with "
    "those of other models. Differencing avoids this."
)


@public
class Summary:
    """A fitted model described for reading: print it, or show it in a notebook.

    A forecaster's ``summary()`` makes one. Its wording and layout may change; take
    numbers from the forecaster's attributes.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageARForecaster
    >>> y = ARMAProcess(ar=[0.5]).simulate(1000, random_state=0)
    >>> print(str(RollageARForecaster().fit(y).summary()).splitlines()[0])
    RollageARForecaster: ARIMA(1,0,0) with mean
    """

    _steps = ""  # An older summary that was pickled has none.

    def __init__(
        self,
        _title: str,
        _tables: list[TextTable],
        _remarks: list[str],
        _steps: Sequence[str] = (),
    ) -> None:
        self._title, self._tables, self._remarks = _title, _tables, _remarks
        self._steps = f"Estimated by {'; then '.join(_steps)}." if _steps else ""

    def as_text(self) -> str:
        """Return the summary as plain text."""
        heading = "\n".join([self._title, *textwrap.wrap(self._steps, 79)])
        blocks = [heading, *map(_text_table, self._tables)]
        if self._remarks:
            notes = [
                textwrap.fill(remark, 79, initial_indent="- ", subsequent_indent="  ")
                for remark in self._remarks
            ]
            blocks.append("\n".join(["Warnings", *notes]))
        return "\n\n".join(blocks)

    def as_html(self) -> str:
        """Return the summary as an HTML fragment, with all names escaped."""
        parts = [f"<p><strong>{html.escape(self._title)}</strong></p>"]
        parts += [f"<p>{html.escape(self._steps)}</p>"] * bool(self._steps)
        for header, *rows in self._tables:
            body = "".join(_html_row(row, "td") for row in rows)
            parts.append(
                f"<table><thead>{_html_row(header, 'th')}</thead>"
                f"<tbody>{body}</tbody></table>"
            )
        if self._remarks:
            items = "".join(f"<li>{html.escape(text)}</li>" for text in self._remarks)
            parts.append(f"<p><strong>Warnings</strong></p><ul>{items}</ul>")
        # These classes keep MathJax from reading dollar signs in names as formulas.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _text_table(table: TextTable) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in table
    ]
    return "\n".join([lines[0], "-" * len(lines[0]), *lines[1:]])


def _html_row(row: tuple[str, ...], tag: str) -> str:
    cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
    return f"<tr>{cells}</tr>"


def printable(name: Any) -> str:
    """Return a user's label as text, quoted if it has control characters."""
    text = str(name)
    return text if text.isprintable() else repr(text)


def label_of(series: FittedArima) -> str:
    """Return the name of a fitted model."""
    model, preparation = series.estimate.model, series.preparation
    label = model_label(
        model.factors.orders, model.differencing, series.estimate.has_intercept
    )
    if model.presample is not None:
        label = label.replace("ARIMA", "ARIMAX")
    elif model.beta.size > len(preparation.term_names):
        label = f"Regression with errors {label}"
    for terms in preparation.fourier:
        label += f" + Fourier[{terms.period:g}]"
    label += " + holidays" * (preparation.holidays is not None)
    return f"{label} of {preparation.transform}" if preparation.transform else label


def summarise(
    title: str,
    series: FittedArima,
    regressors: Sequence[Any],
    intervals: str,
    d: Any,
    D: Any,
) -> Summary:
    """Describe one fitted series, which was asked for with ``d`` and ``D``."""
    estimate = series.estimate
    model = estimate.model
    statistics = (
        f"{estimate.n:,}",
        f"{model.sigma2:.6g}",
        f"{estimate.loglik:.2f}",
        *(f"{estimate.criterion(name):.2f}" for name in ("aic", "aicc", "bic")),
    )
    roots = factor_roots(model.factors)
    tests, remarks = _residual_tests(series)
    tables = [
        [("n", "sigma2", "log-likelihood", "AIC", "AICc", "BIC"), statistics],
        _coefficient_table(series, regressors),
        differencing_tests(series, d, D),
        _root_table(roots),
        tests,
    ]
    return Summary(
        f"{title}: {label_of(series)}",
        [table for table in tables if len(table) > 1],
        [
            *map(str, series.notes),
            *_half_life_remarks(estimate.half_life),
            *outlier_remarks(series.outliers, series.calendar),
            *root_remarks(roots),
            *remarks,
            *_precision_remarks(series, intervals),
        ],
        estimate.steps,
    )


def _half_life_remarks(half_life: float | None) -> list[str]:
    if half_life is None:
        return []
    return [
        f"A value counts half at the age of {half_life:g} steps, and n is the number "
        "of equal values that are as precise."
    ]


def outlier_remarks(outliers: Outliers, calendar: Timeline) -> list[str]:
    """Say how many values count as gaps, and which is the most extreme."""
    if not (count := outliers.positions.size):
        return []
    worst = int(np.abs(outliers.values - outliers.replacements).argmax())
    time = calendar.name(int(outliers.positions[worst]))
    return [
        f"Outliers that count as gaps: {count:,}. The wildest is "
        f"{outliers.values[worst]:.6g} at {time}; outliers_ lists them all."
    ]


def _precision_remarks(series: FittedArima, intervals: str) -> list[str]:
    estimate = series.estimate
    remarks = [reason] if (reason := why_no_standard_errors(series)) else []
    remarks += [CONDITIONAL_LIKELIHOOD] * estimate.loglik_is_conditional
    short = estimate.n < _VALUES_PER_PARAMETER * estimate.n_parameters
    if (
        short
        and intervals not in ("adjusted", "backtest")
        and estimate.model.sigma2 > 0
    ):
        remarks.append(
            f"With {estimate.n} values for {estimate.n_parameters} parameters, "
            'forecast intervals are too narrow. intervals="adjusted" allows for '
            "estimation error."
        )
    return remarks


def _coefficient_table(series: FittedArima, regressors: Sequence[Any]) -> TextTable:
    names, values, places = named_coefficients(series, regressors)
    held = series.estimate.held
    lags = int((places < sum(series.estimate.model.factors.orders)).sum())
    fixed = held.mask[places] if held else np.zeros(places.size, bool)
    errors = standard_errors(series)[places]
    entries = list(zip(map(printable, names), values, errors, fixed, strict=True))
    hidden = lags - _MAX_COEFFICIENTS
    if hidden > 1:
        del entries[_MAX_COEFFICIENTS - 5 : lags - 5]
    rows: TextTable = []
    for name, value, error, is_fixed in entries:
        z = value / error if error > 0 else None
        test = ("", "") if z is None else (f"{z:.2f}", f"{2 * ndtr(-abs(z)):.3f}")
        shown = "fixed" if is_fixed else f"{error:#.3g}" if error == error else ""
        rows.append((name, f"{value:#.5g}", shown, *test))
    if hidden > 1:
        rows.insert(_MAX_COEFFICIENTS - 5, (f"({hidden} more)", "", "", "", ""))
    return [("Coefficient", "estimate", "std error", "z", "p-value"), *rows]


def _root_table(roots: dict[str, np.ndarray]) -> TextTable:
    table: TextTable = [("Roots", "value", "modulus", "period")]
    for name, inverse in roots.items():
        upper = [root for root in 1 / inverse if root.imag >= 0]
        for root in upper[:_MAX_ROOTS]:
            value = f"{root.real:.4f}" + (f" +/- {root.imag:.4f}i" if root.imag else "")
            period = f"{2 * np.pi / np.angle(root):.1f}" if root.imag else ""
            table.append((name, value, f"{abs(root):.4f}", period))
        if len(upper) > _MAX_ROOTS:
            table.append((name, "(the rest are further out)", "", ""))
    return table


def _residual_tests(series: FittedArima) -> tuple[TextTable, list[str]]:
    model = series.estimate.model
    residuals: Array = residuals_to_test(series)
    if model.sigma2 == 0 or not can_check(residuals):
        return [], []
    count = int(np.count_nonzero(~np.isnan(residuals)))
    fitted = series.estimate.n_arma
    lag = ljung_box_lag(count, model.differencing.sp, fitted)
    used = freedom_used_by(series.estimate, lag)
    statistic, p_value = (x[-1] for x in ljung_box(residuals, lag, used))
    normality, normal_p = jarque_bera(residuals)
    table: TextTable = [
        (f"Last {count:,} residuals", "statistic", "p-value"),
        (f"Ljung-Box, {lag} lags", f"{statistic:.2f}", f"{p_value:.3f}"),
        ("Jarque-Bera normality", f"{normality:.2f}", f"{normal_p:.3f}"),
    ]
    remarks = []
    if p_value < 0.01:
        remarks.append(
            "The residuals are autocorrelated (Ljung-Box), so the model misses some "
            "structure. Try higher orders, a seasonal model or regressors."
        )
    if normal_p < 0.01:
        remarks.append(
            'The residuals are not normal (Jarque-Bera). intervals="bootstrap" does '
            "not assume that they are."
        )
    return table, remarks
