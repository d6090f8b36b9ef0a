"""A linear program, built from arrays and solved by HiGHS."""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array

from shared.errors import RunFailed

Indices = NDArray[np.int64]
Numbers = NDArray[np.float64]
Shape = int | tuple[int, ...]


class SearchLimitReached(RunFailed):
    """A search reached its limit of work, so its answer is not known."""


@dataclass(frozen=True)
class Solution:
    values: Numbers
    duals: Numbers
    cost: float
    reduced_costs: Numbers


class Program:
    """Minimise a cost over variables that are not negative. Variables and rows are known by their indices."""

    def __init__(self) -> None:
        self.variable_count = 0
        self.row_count = 0
        self._variables: list[Numbers] = [np.empty((3, 0))]
        self._rows: list[Numbers] = [np.empty((2, 0))]
        self._terms: list[Numbers] = [np.empty((3, 0))]
        self._whole: set[int] = set()

    def variables(
        self, shape: Shape = (), *, least: ArrayLike = 0, most: ArrayLike = math.inf, cost: ArrayLike = 0
    ) -> Indices:
        indices = _numbered(self.variable_count, shape)
        self._variables.append(_flat(indices, least, most, cost)[1:])
        self.variable_count += indices.size
        return indices

    def choices(self, shape: Shape, cost: ArrayLike = 0) -> Indices:
        """Variables that are 0 or 1."""
        indices = self.variables(shape, most=1, cost=cost)
        self._whole.update(indices.ravel().tolist())
        return indices

    def rows(self, shape: Shape = (), *, least: ArrayLike = -math.inf, most: ArrayLike = math.inf) -> Indices:
        indices = _numbered(self.row_count, shape)
        self._rows.append(_flat(indices, least, most)[1:])
        self.row_count += indices.size
        return indices

    def equations(self, shape: Shape = (), equal: ArrayLike = 0) -> Indices:
        return self.rows(shape, least=equal, most=equal)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1) -> None:
        """Add coefficient × variable to each row. The three arrays broadcast."""
        self._terms.append(_flat(rows, variables, coefficients))

    def solve(self, **options: object) -> Solution | None:
        """The optimum, or None if no values fit the rows. The options are those of HiGHS."""
        highspy.Highs.resetGlobalScheduler(True)  # HiGHS refuses to run if it last had another number of threads.
        highs = highspy.Highs()
        for name, value in {"output_flag": False, **options}.items():
            highs.setOptionValue(name, value)
        highs.passModel(self._model())
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status == highspy.HighsModelStatus.kSolutionLimit:
            raise SearchLimitReached("HiGHS reached its limit of nodes.")
        if status != highspy.HighsModelStatus.kOptimal:
            raise RunFailed(f"HiGHS could not solve a linear program: {highs.modelStatusToString(status)}.")
        found = highs.getSolution()
        values, duals, reduced_costs = map(np.array, (found.col_value, found.row_dual, found.col_dual))
        return Solution(values, duals, highs.getObjectiveValue(), reduced_costs)

    def _matrix(self) -> csc_array:
        rows, variables, coefficients = np.hstack(self._terms)
        places = rows.astype(np.int32), variables.astype(np.int32)
        return csc_array((coefficients, places), shape=(self.row_count, self.variable_count))

    def _model(self) -> highspy.HighsLp:
        model, matrix = highspy.HighsLp(), self._matrix()
        model.num_col_, model.num_row_ = self.variable_count, self.row_count
        model.col_lower_, model.col_upper_, model.col_cost_ = np.hstack(self._variables)
        model.row_lower_, model.row_upper_ = np.hstack(self._rows)
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if self._whole:
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            model.integrality_ = [kinds[index in self._whole] for index in range(self.variable_count)]
        return model


def _numbered(first: int, shape: Shape) -> Indices:
    return np.arange(first, first + int(np.prod(shape))).reshape(shape)


def _flat(*arrays: ArrayLike) -> Numbers:
    """One line for each array, after broadcasting."""
    return np.array(np.broadcast_arrays(*arrays), dtype=float).reshape(len(arrays), -1)
