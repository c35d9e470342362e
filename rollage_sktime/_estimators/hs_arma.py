"""The forecaster by the hierarchically sparse penalty."""

import copy
from typing import Any

from rollage_sktime import _checks as checks
from rollage_sktime._methods.hs_arma import HSARMA
from rollage_sktime._methods.penalty_path import PenaltyPath, PendingPath
from rollage_sktime._process.differencing import Periods
from rollage_sktime._sktime.base import BaseMomentARIMA
from rollage_sktime._sktime.shared_docs import documented
from rollage_sktime._sktime.unused import Unused


@documented
class HSARMAForecaster(BaseMomentARIMA):
    """ARMA whose orders come from a hierarchical sparsity penalty (HS-ARMA).

    The latent overlapping group lasso lets a lag in only after all lower ones, so
    its exact zeros give the orders. It is solved for a falling series of penalties.

    Parameters
    ----------
    max_p, max_q : int, default=10
        The largest AR and MA orders.
    penalty : float or "auto", default="auto"
        A number is lambda_0 and gives the penalised estimate; 0.5 to 10 is the
        useful range. "auto" fits the orders without penalty and keeps the best by
        BIC; the path is then only reported.
    <differencing>
    adaptive : bool, default=False
        Whether to reweight the penalty, starting from the model that BIC chooses. The
        path then passes through the true orders about as often as BIC finds them, and
        a penalty near 2 suits any length. False is the paper's penalty, which shrinks
        well but seldom finds the orders.
    <shared>

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5, -0.3], ma=[0.6]).simulate(4000, random_state=0)
    >>> HSARMAForecaster().fit(y).order_
    (2, 0, 1)
    """

    def __init__(
        self,
        max_p: int = 10,
        max_q: int = 10,
        penalty: float | str = "auto",
        d: int | str = 0,
        D: int | str = 0,
        sp: Periods = 1,
        *,
        adaptive: bool = False,
        intercept: bool | str = "auto",
        intervals: str = "normal",
        keep_history: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        nonnegative: bool | str = False,
        errors: str = "raise",
        outliers: str | None = None,
        holidays: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
    ) -> None:
        self.max_p = max_p
        self.max_q = max_q
        self.penalty = penalty
        self.adaptive = adaptive
        self.d = d
        self.D = D
        self.sp = sp
        self.intercept = intercept
        super().__init__(
            intervals,
            keep_history,
            n_jobs,
            verbose,
            random_state,
            box_cox,
            bias_adjust,
            nonnegative,
            errors,
            outliers,
            holidays,
            bounds,
        )

    @property
    def path_(self) -> PenaltyPath:
        """The penalised estimates: ``penalties``, ``coefficients`` and ``orders``.

        No forecast needs them, so they are solved for when they are first read.
        """
        path = self._estimate().report
        if isinstance(path, PendingPath):
            return path.followed()
        assert isinstance(path, PenaltyPath)
        return copy.deepcopy(path)

    def _method(self) -> HSARMA:
        penalty = checks.check_number(
            "penalty", self.penalty, zero=True, also=("auto",)
        )
        return HSARMA(
            checks.check_integer("max_p", self.max_p, 0, checks.MAX_SEARCH_ORDER),
            checks.check_integer("max_q", self.max_q, 0, checks.MAX_SEARCH_ORDER),
            None if penalty == "auto" else penalty,
            checks.check_flag("adaptive", self.adaptive),
        )

    def _unused(self) -> Unused:
        yield from super()._unused()
        yield from self._unused_period()
        if self.max_p == self.max_q == 0:
            yield "penalty", "while max_p and max_q are 0. Raise one of them."
        if self.penalty == "auto":
            yield (
                "adaptive",
                ('under penalty="auto", apart from path_. Give a penalty, such as 2.'),
            )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [
            {"max_p": 2, "max_q": 2},
            {"max_p": 2, "max_q": 1, "penalty": 1.0},
            {"max_p": 1, "max_q": 1, "penalty": 2.0, "adaptive": True},
        ]
