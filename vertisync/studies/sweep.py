"""Fly every run of a grid that its folder does not hold yet."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.results.result import Result
from vertisync.studies.estimates import Tally, tally
from vertisync.studies.grid import Case, Grid
from vertisync.studies.jobs import Failure, run_job
from vertisync.studies.ledger import RESULTS, Ledger, sole_writer
from vertisync.studies.workers import Workers

OF_SUMMARY = (
    "policy",
    "aircraft",
    "unlimited_fleet",
    "requested",
    "served",
    "served_by_end",
    "unserved",
    "abandoned",
    "abandoned_share",
    "mean_wait_minutes",
    "p95_wait_minutes",
    "max_wait_minutes",
    "passengers",
    "load_factor",
    "flights",
    "empty_flights",
    "airborne_minutes",
    "lost_messages",
    "violations",
)
LONGEST_REASON = 4000
"""Of a longer reason, a row keeps the end: that is where a traceback names its error."""
POINTERS = re.compile(r"\n *[~^]+$", re.MULTILINE)
"""A traceback's marks under a line, which point at nothing in a row."""

Row = dict[str, Any]


def columns(*leading: str) -> list[str]:
    return list(dict.fromkeys(("run", *leading, "seed", "status", *OF_SUMMARY, "refusals", "cancellations", "error")))


def row_of(result: Result) -> Row:
    """Nothing in it depends on the wall clock, or on where the run was made."""
    summary = result.summary
    return {name: summary[name] for name in ("seed", *OF_SUMMARY)} | {
        "status": "ok",
        "refusals": sum(summary["refused_flights"].values()),
        "cancellations": sum(summary["cancelled_flights"].values()),
        "error": f"Violation of {result.violations[0]}." if result.violations else "",
    }


@dataclass(frozen=True)
class Sweep:
    grid: Grid
    folder: Path
    ledger: Ledger
    tallies: Mapping[Case, Tally]
    first_failure: str
    """With its line breaks, which a row cannot hold: it may be a user's traceback."""

    @property
    def failed(self) -> int:
        return sum(case.failed for case in self.tallies.values())

    @property
    def violations(self) -> int:
        return sum(case.violations for case in self.tallies.values())

    def document(self) -> dict[str, Any]:
        return {
            "scenario": self.grid.base.scenario.name,
            "seeds": list(self.grid.seeds),
            "runs": self.grid.runs,
            "failed": self.failed,
            "violations": self.violations,
            "folder": str(self.folder),
        }


def sweep(grid: Grid, folder: Path, workers: Workers) -> Sweep:
    with sole_writer(folder):
        return _fill(grid, folder, workers)


def _fill(grid: Grid, folder: Path, workers: Workers) -> Sweep:
    names = [axis.name for axis in grid.axes]
    ledger = Ledger(folder / RESULTS, columns(*names), grid.runs)
    done = sum(map(ledger.is_done, range(1, grid.runs + 1)))
    if done:
        logging.getLogger(__name__).warning("%s holds %d of the %d runs already.", folder, done, grid.runs)

    failed, first = 0, (grid.runs + 1, "")

    def record(labels: Row, outcome: Row | Failure) -> None:
        nonlocal done, failed, first
        if isinstance(outcome, Failure):
            reason = outcome.reason[-LONGEST_REASON:]
            failed, first = failed + 1, min(first, (labels["run"], reason))
            outcome = {"policy": grid.base.policy, "status": "failed", "error": POINTERS.sub("", reason)}
        ledger.add(outcome | labels)
        done += 1
        workers.progress(done, grid.runs, f"Runs: {done} of {grid.runs}" + (f", {failed} failed" if failed else ""))

    workers.progress(done, grid.runs, f"Runs: {done} of {grid.runs}")
    for labels, outcome in workers.finished(_jobs(grid, ledger, record)):
        record(labels, outcome)
    ledger.tidy()
    by_case = groupby(ledger.rows(), lambda row: (int(row["run"]) - 1) // len(grid.seeds))
    tallies = {case: tally(rows) for case, (_, rows) in zip(grid.cases(), by_case, strict=True)}
    return Sweep(grid, folder, ledger, tallies, first[1])


def _jobs(
    grid: Grid, ledger: Ledger, refuse: Callable[[Row, Failure], None]
) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """A case is built only when its turn comes. An invalid one troubles no worker."""
    for index, case in enumerate(grid.cases()):
        labels = {axis.name: value for axis, value in zip(grid.axes, case, strict=True)}
        runs = enumerate(grid.seeds, index * len(grid.seeds) + 1)
        due = (labels | {"run": run, "seed": seed} for run, seed in runs if not ledger.is_done(run))
        setup = None
        for row in due:
            try:
                setup = setup or grid.setup(case)
            except BadInput as error:
                for refused in (row, *due):
                    refuse(refused, Failure(str(error)))
            else:
                yield row, run_job(replace(setup, seed=int(row["seed"])), row_of)
