"""HS-ARMA's estimates for a falling series of penalties."""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._compile.kernels import numerical_work
from rollage_sktime._regression.estimate import MethodReport
from rollage_sktime._saving.format import public, register, saved_as
from rollage_sktime._solvers.penalised_problem import PenalisedProblem


@public
@saved_as("penalty_path")
@dataclass(frozen=True, eq=False)
class PenaltyPath(MethodReport):
    """HS-ARMA's penalised estimates, from the penalty that zeroes them all down.

    Attributes
    ----------
    penalties : ndarray of shape (k,)
        The values of lambda_0, largest first.
    coefficients : ndarray of shape (k, max_p + max_q)
        A row for each penalty: the AR coefficients, then the MA ones.
    orders : ndarray of shape (k, 2)
        The p and q of each row. Coefficients past them are exactly zero.
    max_p : int
        The number of AR columns.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.7]).simulate(2000, random_state=0)
    >>> path = HSARMAForecaster(max_p=3, max_q=2).fit(y).path_
    >>> path.ar.shape[1], path.orders[0].tolist()
    (3, [0, 0])
    """

    penalties: Array
    coefficients: Array
    orders: Integers
    max_p: int

    @property
    def ar(self) -> Array:
        """The AR columns of ``coefficients``."""
        return self.coefficients[:, : self.max_p]

    @property
    def ma(self) -> Array:
        """The MA columns of ``coefficients``."""
        return self.coefficients[:, self.max_p :]


@dataclass(frozen=True, eq=False, slots=True)
class PendingPath(MethodReport):
    """A path that is followed when it is read or saved, since no forecast needs it.

    ``solved`` has the estimate at any penalty that the user gave.
    """

    problem: PenalisedProblem
    max_p: int
    max_q: int
    solved: dict[float, Array]

    def followed(self) -> PenaltyPath:
        """Solve for the falling penalties in turn."""
        problem, solved = self.problem, self.solved
        with numerical_work():
            penalties = np.union1d(problem.penalties, list(solved))[::-1]
            rows = [
                solved[penalty] if penalty in solved else problem.along_path(penalty)
                for penalty in penalties
            ]
        return path_of(penalties, np.array(rows), problem.p, self.max_p, self.max_q)


register("penalty_path", PendingPath, lambda x: vars(x.followed()), PenaltyPath)


def path_of(
    penalties: Array, rows: Array, p: int, max_p: int, max_q: int
) -> PenaltyPath:
    """Pad rows that have ``p`` AR coefficients, and read off their orders."""
    coefficients = np.zeros((len(rows), max_p + max_q))
    coefficients[:, :p] = rows[:, :p]
    coefficients[:, max_p : max_p + rows.shape[1] - p] = rows[:, p:]
    orders = [
        ((block != 0) * np.arange(1, block.shape[1] + 1)).max(axis=1, initial=0)
        for block in (rows[:, :p], rows[:, p:])
    ]
    return PenaltyPath(penalties, coefficients, np.column_stack(orders), max_p)
