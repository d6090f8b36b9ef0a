"""Which rows of the flow a flight counts in, for each route and each period in which it may leave."""

import numpy as np
from numpy.typing import ArrayLike

from central_planner.policies.rolling.periods import Periods
from central_planner.solver import Indices, Numbers, Program

NONE = -1
"""In place of a row or a variable that the program does not have."""


class Footprints:
    def __init__(self, periods: Periods) -> None:
        self._periods = periods
        self._marks: list[tuple[Indices, Indices, Numbers, Numbers]] = []
        self._flights: list[tuple[Indices, Indices, Numbers]] = []

    def mark(self, rows: Indices, after: ArrayLike = 0, sign: int = 1, routes: Indices | None = None) -> None:
        """A flight on each route counts in that route's line of rows, one a period, so many steps after takeoff."""
        zeros = np.zeros(len(rows))
        marked = np.arange(len(rows)) if routes is None else routes
        self._marks.append((marked, rows, zeros + np.asarray(after), zeros + sign))

    def fly(self, routes: Indices, variables: Indices, shares: ArrayLike = 1) -> None:
        """Each line of variables, one a period, flies that share of a flight on its route."""
        self._flights.append((routes, variables, np.zeros(len(routes)) + np.asarray(shares)))

    def add_to(self, program: Program) -> None:
        """Takeoffs are spread over their period, so each mark falls partly in one period and partly in the next."""
        marked, rows, after, signs = map(np.concatenate, zip(*self._marks, strict=True))
        flown, variables, shares = map(np.concatenate, zip(*self._flights, strict=True))
        flight, mark = _matches(flown, np.where(rows[:, 0] == NONE, NONE, marked))
        whole, part = np.divmod(after[mark, None] / self._periods.steps, 1)
        columns, last = variables[flight], self._periods.numbers[-1]
        for later, share in ((whole, 1 - part), (whole + 1, part)):
            periods = self._periods.numbers + later.astype(np.int64)
            line, period = np.nonzero((periods <= last) & (share > 0) & (columns != NONE))
            amounts = share[line, 0] * signs[mark[line]] * shares[flight[line]]
            program.add(rows[mark[line], periods[line, period]], columns[line, period], amounts)


def _matches(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every i and j with `left[i] == right[j]`, in order, without comparing each with each."""
    order = np.argsort(right, kind="stable")
    first, last = np.searchsorted(right[order], left, "left"), np.searchsorted(right[order], left, "right")
    counts = last - first
    return np.repeat(np.arange(len(left)), counts), order[
        np.arange(counts.sum()) + np.repeat(last - counts.cumsum(), counts)
    ]
