"""Fly every run of a grid that its folder does not hold yet."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.results.result import Result
from vertisync.studies.folder import RESULTS, ResultsFile, lacks_versions, record_versions, set_aside, sole_writer
from vertisync.studies.grid import Case, Grid
from vertisync.studies.jobs import Failure
from vertisync.studies.rows import (
    ALL_FLIGHTS_LOAD,
    CPU,
    FROM_SUMMARY,
    Averages,
    Row,
    all_flights_load,
    average,
    columns,
    row_of,
)
from vertisync.studies.sampling import Sampling
from vertisync.studies.workers import Workers

LONGEST_REASON = 4000
"""Of a longer reason, a row keeps the end: that is where a traceback names its error."""
POINTERS = re.compile(r"\n *[~^]+$", re.MULTILINE)
"""A traceback's marks under a line, which point at nothing in a row."""

_notices = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sweep:
    """A grid that has been flown."""

    grid: Grid
    folder: Path
    results: ResultsFile
    samplings: Mapping[Case, Sampling]
    first_failure: str
    """With its line breaks, which a row cannot hold: it may be a user's traceback."""
    cases: dict[Case, Averages] = field(default_factory=dict)

    def rows(self) -> Iterator[tuple[Case, list[Row]]]:
        """Each case with the rows that count."""
        groups = groupby(self.results.rows(), lambda row: (int(row["run"]) - 1) // len(self.grid.seeds))
        for (case, sampling), (_, rows) in zip(self.samplings.items(), groups, strict=True):
            yield case, sampling.marked({ALL_FLIGHTS_LOAD: all_flights_load(row)} | row for row in rows)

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
    header = [*columns(*(axis.name for axis in grid.axes)), *extra, *grid.metrics.names]
    digest = grid.metrics.added_to(digest)
    shared = cache(lambda sampling: sampling)  # Equal ones share their table of seeds.
    samplings = {case: shared(grid.sampling(case)) for case in grid.cases()}
    total = sum(len(sampling.samples) for sampling in samplings.values())
    with sole_writer(folder):
        results = ResultsFile(folder / RESULTS, header, grid.runs)
        done = total - sum(len(runs) for _, runs in _due(samplings, results))
        if lacks_versions(folder) and not _keep_earlier_rows(grid, folder, results, workers, done == total):
            results, done = ResultsFile(folder / RESULTS, header, grid.runs), 0
        if done:
            _notices.warning("%s holds %d of the %d runs already.", folder, done, total)
        failed, first = 0, (grid.runs + 1, "")

        def record(labels: Row, outcome: Row | Failure) -> None:
            nonlocal done, failed, first
            if isinstance(outcome, Failure):
                reason = outcome.reason[-LONGEST_REASON:]
                failed, first = failed + 1, min(first, (labels["run"], reason))
                outcome = {"policy": grid.base.policy, "status": "failed", "error": POINTERS.sub("", reason)}
            results.add(outcome | labels)
            done += 1
            workers.progress(done, total, f"Runs: {done} of {total}" + (f", {failed} failed" if failed else ""))

        def jobs() -> Iterator[tuple[Row, Callable[[], Row]]]:
            """A case is built only when its turn comes. An invalid one is not sent to a worker."""
            for case, runs in _due(samplings, results):
                due = [grid.values(case) | {"run": run, "seed": seed} for run, seed in runs]
                try:
                    setup = grid.setup(case)
                except BadInput as error:
                    for labels in due:
                        record(labels, Failure(str(error)))
                else:
                    for labels in due:
                        yield labels, partial(_timed, workers.job(replace(setup, seed=labels["seed"]), digest))

        workers.progress(done, total, f"Runs: {done} of {total}")
        for labels, outcome in workers.finished(jobs()):
            record(labels, outcome)
        results.sort()
        swept = Sweep(grid, folder, results, samplings, first[1])
        swept.cases.update((case, average(rows, own=grid.metrics.names)) for case, rows in swept.rows())
        return swept


def _timed(job: Callable[[], Row]) -> Row:
    started = time.thread_time()
    return job() | {CPU: round(time.thread_time() - started, 3)}


def _due(samplings: Mapping[Case, Sampling], results: ResultsFile) -> Iterator[tuple[Case, list[tuple[int, int]]]]:
    """Each case that lacks runs, with their numbers and seeds. A repeated run keeps its number, and has no row."""
    for index, (case, sampling) in enumerate(samplings.items()):
        runs = enumerate(sampling.seeds, index * len(sampling.seeds) + 1)
        due = [(run, seed) for run, seed in runs if seed in sampling.samples and not results.done[run]]
        if due:
            yield case, due


def _keep_earlier_rows(grid: Grid, folder: Path, results: ResultsFile, workers: Workers, finished: bool) -> bool:
    """For a folder that has no versions. New rows join its rows only if a run of each policy gives the same again."""
    if finished:
        _notices.warning("%s does not record its versions or a policy's modules. Its rows are shown unchecked.", folder)
        return True
    cases, rows = list(grid.cases()), list({r["policy"]: r for r in results.rows() if r["status"] == "ok"}.values())
    setups = [replace(grid.setup(cases[(int(r["run"]) - 1) // len(grid.seeds)]), seed=int(r["seed"])) for r in rows]
    again = workers.simulate(setups, row_of, "Checking earlier rows")
    names = [name for name in FROM_SUMMARY if name not in grid.values(cases[0])]
    same = all(
        old[name] == ("" if new[name] is None else str(new[name]))
        for old, new in zip(rows, again, strict=True)
        for name in names
    )
    if not same:
        _notices.warning("The rows in %s came from other code, so all runs are made again.", set_aside(folder))
    record_versions(folder, grid.document())
    return same
