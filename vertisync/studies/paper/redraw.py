"""Fly what the chosen experiments need, each run once, and write their figures and claims."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from vertisync.inputs.scenario import Scenario
from vertisync.results.tables import write_csv
from vertisync.studies.paper.experiments import EXPERIMENTS, Claim, Evidence
from vertisync.studies.paper.runs import fly
from vertisync.studies.workers import Workers

COLUMNS = ("experiment", "topic", "paper", "measured")


@dataclass(frozen=True)
class Redrawn:
    claims: list[dict[str, str]]
    """Each has the keys of `COLUMNS`."""
    files: list[Path]
    runs: int
    violations: int


def redraw(
    scenario: Scenario,
    names: Sequence[str],
    seeds: Sequence[int],
    ground_minutes: float | None,
    folder: Path,
    workers: Workers,
) -> Redrawn:
    traces = fly(scenario, (case for name in names for case in EXPERIMENTS[name].cases), seeds, workers)
    evidence = Evidence(scenario, traces, ground_minutes)
    claims, files = [], [folder / "claims.csv"]
    for name in names:
        for shown in EXPERIMENTS[name].show(evidence):
            if isinstance(shown, Claim):
                claims.append({"experiment": name} | asdict(shown))
            else:
                files += shown.write(folder)
    write_csv(files[0], COLUMNS, claims)
    runs = [run for runs in traces.values() for run in runs]
    return Redrawn(claims, files, len(runs), sum(run.summary["violations"] for run in runs))
