"""A linear program that is built from whole arrays at a time, and solved by HiGHS."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from central_planner.horizon.chart import Floats, Ints, totals

NO_ROW = -1
"""Terms in this row are left out."""
ITERATIONS_A_ROW = 20
"""The limit on the solver's work. It counts simplex iterations, never seconds, so that a run repeats."""


class Program:
    """Minimises over variables that are not negative. Rows and columns come as arrays of their numbers."""

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._uppers: list[Floats] = []
        self._floors: list[Floats] = []
        self._ceilings: list[Floats] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, cost: ArrayLike, upper: ArrayLike = np.inf) -> Ints:
        costs, uppers = np.broadcast_arrays(np.asarray(cost, dtype=np.float64), np.asarray(upper, dtype=np.float64))
        self._uppers.append(uppers.ravel())
        return _append(self._costs, costs)

    def equal(self, values: Floats) -> Ints:
        self._floors.append(values.ravel())
        return _append(self._ceilings, values)

    def at_most(self, values: Floats) -> Ints:
        self._floors.append(np.full(values.size, -np.inf))
        return _append(self._ceilings, values)

    def add(self, rows: Ints, columns: Ints, coefficients: ArrayLike) -> None:
        """The three broadcast together. Terms in the same place add up."""
        rows, columns, values = np.broadcast_arrays(rows, columns, np.asarray(coefficients, dtype=np.float64))
        kept = (rows != NO_ROW) & (values != 0)
        self._terms.append((rows[kept], columns[kept], values[kept]))

    def solve(self) -> Floats | None:
        """The value of each column at the optimum. None if the solver stops short of it."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.setOptionValue("simplex_iteration_limit", ITERATIONS_A_ROW * sum(map(len, self._floors)))
        highs.passModel(*self._arrays())
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(highs.getSolution().col_value)

    def _arrays(self) -> tuple[object, ...]:
        """The arguments of `passModel`, with the matrix column by column."""
        costs, uppers, floors, ceilings = map(np.concatenate, (self._costs, self._uppers, self._floors, self._ceilings))
        rows, columns, values = map(np.concatenate, zip(*self._terms, strict=True))
        height, width = len(floors), len(costs)
        places, place = np.unique(columns * height + rows, return_inverse=True)
        starts = np.searchsorted(places, np.arange(width) * height)
        matrix = starts.astype(np.int32), (places % height).astype(np.int32), totals(place, values, len(places))
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        bounds = np.zeros(width), uppers, floors, ceilings
        return width, height, len(places), *form, costs, *bounds, *matrix, np.zeros(width, dtype=np.int32)


def _append(blocks: list[Floats], block: Floats) -> Ints:
    start = sum(map(len, blocks))
    blocks.append(block.ravel())
    return np.arange(start, start + block.size).reshape(block.shape)
