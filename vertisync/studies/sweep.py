"""Fly every run of a grid that its folder does not hold yet."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.results.result import Result
from vertisync.studies.folder import RESULTS, ResultsFile, sole_writer
from vertisync.studies.grid import Case, Grid
from vertisync.studies.jobs import Failure, run_job
from vertisync.studies.rows import Averages, Row, average, columns, row_of
from vertisync.studies.workers import Workers

LONGEST_REASON = 4000
"""Of a longer reason, a row keeps the end: that is where a traceback names its error."""
POINTERS = re.compile(r"\n *[~^]+$", re.MULTILINE)
"""A traceback's marks under a line, which point at nothing in a row."""


@dataclass(frozen=True)
class Sweep:
    """A grid that has been flown."""

    grid: Grid
    folder: Path
    results: ResultsFile
    first_failure: str
    """With its line breaks, which a row cannot hold: it may be a user's traceback."""
    cases: dict[Case, Averages] = field(default_factory=dict)

    def rows(self) -> Iterator[tuple[Case, list[Row]]]:
        """Each case with its rows."""
        groups = groupby(self.results.rows(), lambda row: (int(row["run"]) - 1) // len(self.grid.seeds))
        return zip(self.grid.cases(), (list(rows) for _, rows in groups), strict=True)

    def document(self) -> dict[str, Any]:
        """For JSON."""
        counts = {key: sum(getattr(c, key) for c in self.cases.values()) for key in ("runs", "failed", "violations")}
        return {
            "scenario": self.grid.base.scenario.name,
            "seeds": self.grid.seeds,
            **counts,
            "folder": str(self.folder),
        }


def sweep(
    grid: Grid, folder: Path, workers: Workers, digest: Callable[[Result], Row] = row_of, extra: Sequence[str] = ()
) -> Sweep:
    """Complete the folder's results.csv. A run that fails is a row with its reason.

    `digest` makes a run's row, and `extra` names the columns that it has beyond those of `row_of`.
    """
    with sole_writer(folder):
        results = ResultsFile(folder / RESULTS, [*columns(*(axis.name for axis in grid.axes)), *extra], grid.runs)
        done, failed, first = sum(results.done), 0, (grid.runs + 1, "")
        if done:
            logging.getLogger(__name__).warning("%s holds %d of the %d runs already.", folder, done, grid.runs)

        def record(labels: Row, outcome: Row | Failure) -> None:
            nonlocal done, failed, first
            if isinstance(outcome, Failure):
                reason = outcome.reason[-LONGEST_REASON:]
                failed, first = failed + 1, min(first, (labels["run"], reason))
                outcome = {"policy": grid.base.policy, "status": "failed", "error": POINTERS.sub("", reason)}
            results.add(outcome | labels)
            done += 1
            workers.progress(done, grid.runs, f"Runs: {done} of {grid.runs}" + (f", {failed} failed" if failed else ""))

        workers.progress(done, grid.runs, f"Runs: {done} of {grid.runs}")
        for labels, outcome in workers.finished(_jobs(grid, results, digest, record)):
            record(labels, outcome)
        results.sort()
        swept = Sweep(grid, folder, results, first[1])
        swept.cases.update((case, average(rows)) for case, rows in swept.rows())
        return swept


def _jobs(
    grid: Grid, results: ResultsFile, digest: Callable[[Result], Row], refuse: Callable[[Row, Failure], None]
) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """A case is built only when its turn comes. An invalid one is not sent to a worker."""
    for index, case in enumerate(grid.cases()):
        runs = enumerate(grid.seeds, index * len(grid.seeds) + 1)
        due = [grid.values(case) | {"run": run, "seed": seed} for run, seed in runs if not results.done[run]]
        try:
            setup = grid.setup(case) if due else grid.base
        except BadInput as error:
            for labels in due:
                refuse(labels, Failure(str(error)))
        else:
            yield from ((labels, run_job(replace(setup, seed=labels["seed"]), digest)) for labels in due)
