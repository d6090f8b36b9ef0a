"""A fleet-size study from start to finish, with its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.analysis.capacity import capacity
from vertisync.engine.simulation import Setup
from vertisync.results.folder import STUDY
from vertisync.results.tables import write_csv
from vertisync.studies.grid import Grid
from vertisync.studies.jobs import check_policy
from vertisync.studies.ledger import RESULTS, claim
from vertisync.studies.obstacles import Obstacle, find_obstacle
from vertisync.studies.search import Target, Trial, Trials, search
from vertisync.studies.sweep import columns


@dataclass(frozen=True)
class Sizing:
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
        return next((trial for trial in self.curve if not trial.miss), None)

    @property
    def violations(self) -> int:
        return sum(trial.tally.violations for trial in self.curve)

    @property
    def verdict(self) -> str:
        if self.answer:
            return f"The smallest fleet with {self.target} is {self.answer.aircraft} aircraft."
        return f"No fleet of up to {self.curve[-1].aircraft} aircraft meets the target, {self.target}."

    def document(self) -> dict[str, Any]:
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
    """Raises `BadInput` for what no fleet would mend."""
    if check_policy(base.policy).unlimited_fleet:
        raise BadInput(f"{base.policy} is a yardstick, and has no fleet to size. Choose another --policy.")
    grounded = max((table.aircraft for table in base.faults.file.groundings), default=0)
    enough = grounded <= len(base.scenario.network.fleet)
    base.faults.plan(base.scenario if enough else base.scenario.changed(aircraft=grounded), base.seed)


def size_fleet(base: Setup, trials: Trials, start: int | None, out: Path | None) -> Sizing:
    target = trials.target
    study = Grid(base, (), trials.seeds, start).document() | {"command": "size", "target": target.document()}
    folder = claim(out, f"{base.scenario.name}-size", study)
    try:
        bounds = capacity(base.scenario)
        curve = search(base, trials, start or bounds.min_aircraft or len(base.scenario.network.fleet))
        rows = (row for trial in curve for row in trial.rows)
        write_csv(folder / RESULTS, columns("aircraft"), (row | {"run": run} for run, row in enumerate(rows, 1)))
    finally:
        if not (folder / RESULTS).exists():  # The folder is free again for a mended command.
            (folder / STUDY).unlink(missing_ok=True)
    obstacle = find_obstacle(base, trials, bounds) if all(trial.miss for trial in curve) else None
    return Sizing(base, target, trials.seeds, folder, bounds.min_aircraft, curve, obstacle)
