"""A fleet-size study from start to finish, with its folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.analysis.capacity import capacity
from vertisync.inputs.setup import Setup
from vertisync.results.folder import STUDY
from vertisync.results.tables import write_csv
from vertisync.studies.folder import RESULTS, claim
from vertisync.studies.grid import Case, Grid
from vertisync.studies.jobs import check_policy
from vertisync.studies.obstacles import Obstacle, find_obstacle
from vertisync.studies.rows import Row, columns
from vertisync.studies.search import FleetTest, Target, Trial, search


@dataclass(frozen=True)
class Sizing:
    """The fleets that were tried, the smallest first, and the obstacle if none meets the target."""

    base: Setup
    target: Target
    seeds: tuple[int, ...]
    folder: Path
    sustaining: int | None
    """Capacity's bound: no smaller fleet sustains a peak that never ends."""
    curve: list[Trial]
    obstacle: Obstacle | None

    @property
    def answer(self) -> Trial | None:
        """The smallest fleet that meets the target."""
        return next((trial for trial in self.curve if not trial.miss), None)

    @property
    def violations(self) -> int:
        """How many the audit found, in all runs."""
        return sum(trial.averages.violations for trial in self.curve)

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        if self.answer:
            return f"The smallest fleet with {self.target} is {self.answer.aircraft} aircraft."
        return f"No fleet of up to {self.curve[-1].aircraft} aircraft meets the target, {self.target}."

    def document(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "aircraft": self.answer.aircraft if self.answer else None,
            "scenario": self.base.scenario.name,
            "policy": self.base.policy,
            "seeds": list(self.seeds),
            "target": self.target.document(),
            "min_aircraft": self.sustaining,
            "obstacle": self.obstacle.kind if self.obstacle else None,
            "reason": f"{self.verdict} {self.obstacle.text}" if self.obstacle else None,
            "violations": self.violations,
            "folder": str(self.folder),
            "curve": [trial.document() for trial in self.curve],
        }


def check_setup(base: Setup) -> None:
    """Raises `BadInput` for a setup that no fleet can fly."""
    if check_policy(base.policy).unlimited_fleet:
        raise BadInput(f"{base.policy} is a yardstick, and has no fleet to size. Choose another --policy.")
    grounded = max((table.aircraft for table in base.faults.file.groundings), default=0)
    enough = grounded <= len(base.scenario.network.fleet)
    base.faults.plan(base.scenario if enough else base.scenario.changed(aircraft=grounded), base.seed)


def size_cases(grid: Grid, test: FleetTest, start: int | None, out: Path | None) -> tuple[Path, dict[Case, Sizing]]:
    """A search for each combination of a policy's parameters, in numbered folders. results.csv has all their rows."""
    study = grid.document() | {"command": "size", "target": test.target.document(), "aircraft": start}
    folder = claim(out, f"{grid.base.scenario.name}-size", study)
    sizings = {
        case: size_fleet(grid.with_policy(case), test, start, folder / str(number))
        for number, case in enumerate(grid.cases(), 1)
    }
    rows = (row | grid.values(case) for case, sizing in sizings.items() for t in sizing.curve for row in t.rows)
    _write_rows(folder, rows, *(axis.name for axis in grid.axes))
    return folder, sizings


def _write_rows(folder: Path, rows: Iterable[Row], *varied: str) -> None:
    write_csv(folder / RESULTS, columns(*varied, "aircraft"), (row | {"run": run} for run, row in enumerate(rows, 1)))


def size_fleet(base: Setup, test: FleetTest, start: int | None, out: Path | None) -> Sizing:
    """Search from the fleet `start`, or else from the one that sustains the peak, and write the study's folder."""
    target = test.target
    study = Grid(base, (), test.seeds, start).document() | {"command": "size", "target": target.document()}
    folder = claim(out, f"{base.scenario.name}-size", study)
    try:
        bounds = capacity(base.scenario)
        curve = search(base, test, start or bounds.min_aircraft or len(base.scenario.network.fleet))
        _write_rows(folder, (row for trial in curve for row in trial.rows))
    finally:
        if not (folder / RESULTS).exists():  # The folder is free again for a corrected command.
            (folder / STUDY).unlink(missing_ok=True)
    obstacle = find_obstacle(base, test, bounds) if all(trial.miss for trial in curve) else None
    return Sizing(base, target, test.seeds, folder, bounds.min_aircraft, curve, obstacle)
