"""A mixed-integer program in PuLP 3 or 4, solved by HiGHS within limits of work, never of time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import highspy
import numpy as np
import pulp
from numpy.typing import NDArray

Variable: TypeAlias = Any
"""A `pulp.LpVariable`."""

Terms: TypeAlias = list[tuple[Variable, float]]
Floats: TypeAlias = NDArray[np.float64]

TOLERANCE = 1e-6
NEARLY_WHOLE = 0.6
RUN_ITERATIONS = 20
"""What starting HiGHS again is counted as."""


@dataclass(frozen=True)
class Limits:
    iterations: int
    """Of the simplex method, for the relaxation; and as many again for rounding it."""
    nodes: int
    """Of branch and bound, which follows if rounding proves nothing. Zero leaves it out."""


@dataclass(frozen=True)
class Solution:
    values: dict[str, float]
    """By variable name, without the zeros."""
    cost: float
    optimal: bool

    def __getitem__(self, variable: Variable) -> float:
        return self.values.get(variable.name, 0.0)


class Program:
    """Minimises. Every variable is at least zero."""

    def __init__(self) -> None:
        self._problem = pulp.LpProblem("cycle", pulp.LpMinimize)
        self._costs: Terms = []
        self._integers: set[str] = set()

    def __len__(self) -> int:
        return len(self._costs)

    def variable(self, upper: float | None = None, cost: float = 0.0, integer: bool = False) -> Variable:
        name = f"v{len(self):08}"  # PuLP 3 orders columns by name and PuLP 4 by age. These names make the two agree.
        variable = self._problem.add_variable(name, 0, upper, pulp.LpInteger if integer else pulp.LpContinuous)
        self._costs.append((variable, cost))
        if integer:
            self._integers.add(name)
        return variable

    def at_most(self, bound: float, plus: Iterable[Variable], minus: Iterable[Variable] = ()) -> None:
        self.require(_sum(plus, minus) <= bound)

    def equal(self, value: float, plus: Iterable[Variable], minus: Iterable[Variable] = ()) -> None:
        self.require(_sum(plus, minus) == value)

    def require(self, constraint: pulp.LpConstraint) -> None:
        self._problem.addConstraint(constraint)

    @property
    def infeasible(self) -> bool:
        """Whether `solve` has proven that there is no solution."""
        return bool(self._problem.solverModel.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    @property
    def cost(self) -> pulp.LpAffineExpression:
        return expression(self._costs)

    def solve(self, limits: Limits) -> Solution | None:
        """Solve the relaxation, round it, then branch. None if no solution was found, whether or not there is one."""
        self._problem.setObjective(self.cost)
        highspy.Highs.resetGlobalScheduler(True)  # HiGHS refuses to run if it last had another number of threads.
        self._problem.solve(pulp.HiGHS(mip=False, msg=False, threads=1, simplex_iteration_limit=limits.iterations))
        highs = self._problem.solverModel
        if not _solved(highs):  # PuLP 3 calls a stop at a limit "optimal", so only HiGHS is asked.
            return None
        names = [variable.name for variable in self._problem.variables()]
        integers = np.flatnonzero([name in self._integers for name in names]).astype(np.int32)
        bound = highs.getObjectiveValue()
        values, cost = _round(highs, integers, limits.iterations)
        optimal = math.isclose(cost, bound, rel_tol=1e-10, abs_tol=TOLERANCE)
        if not optimal and limits.nodes:
            values, cost, optimal = _branch(highs, integers, limits.nodes, values, cost)
        if values is None:
            return None
        return Solution({names[i]: values[i] for i in np.flatnonzero(values > TOLERANCE)}, cost, optimal)


def _round(highs: highspy.Highs, integers: NDArray[np.int32], iterations: int) -> tuple[Any, float]:
    """Round some variables and solve again, until all are whole. The bounds are put back afterwards."""
    lower, upper = np.zeros(len(integers)), np.array(highs.getLp().col_upper_)[integers]
    bounds = lower, upper
    values, cost = None, math.inf
    while iterations > 0 and _solved(highs):
        relaxed = np.array(highs.getSolution().col_value)
        trials = _roundings(relaxed[integers], *bounds)
        if not trials:
            values, cost = relaxed, highs.getObjectiveValue()
            break
        for bounds in trials:
            highs.changeColsBounds(len(integers), integers, *bounds)
            highs.run()
            iterations -= RUN_ITERATIONS + highs.getInfo().simplex_iteration_count
            if _solved(highs):
                break
    highs.changeColsBounds(len(integers), integers, lower, upper)
    return values, cost


def _roundings(values: Floats, lower: Floats, upper: Floats) -> list[tuple[Floats, Floats]]:
    """Bounds to try in turn: all that are nearly whole go up; only the nearest goes up; the nearest goes down."""
    fractions = ((values + TOLERANCE) % 1).round(5)
    if not fractions.any():
        return []
    nearest, nearly = np.arange(len(values)) == fractions.argmax(), fractions >= NEARLY_WHOLE
    groups = [nearly, nearest] if nearly.sum() > 1 else [nearest]
    ups = [(np.where(group, np.ceil(values), lower), upper) for group in groups]
    return [*ups, (lower, np.where(nearest, np.floor(values), upper))]


def _branch(
    highs: highspy.Highs, integers: NDArray[np.int32], nodes: int, start: Any, cost: float
) -> tuple[Any, float, bool]:
    highs.changeColsIntegrality(len(integers), integers, np.full(len(integers), highspy.HighsVarType.kInteger))
    highs.setOptionValue("mip_max_nodes", nodes)
    highs.setOptionValue("mip_rel_gap", 0.0)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return start, cost, False
    return np.array(highs.getSolution().col_value), highs.getObjectiveValue(), _solved(highs)


def _solved(highs: highspy.Highs) -> bool:
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _sum(plus: Iterable[Variable], minus: Iterable[Variable]) -> pulp.LpAffineExpression:
    return expression([(variable, 1.0) for variable in plus] + [(variable, -1.0) for variable in minus])


def expression(terms: Terms) -> pulp.LpAffineExpression:
    """No variable may come twice. This is several times as fast as `lpSum`."""
    return getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)(terms)
