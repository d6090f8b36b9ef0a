"""A run as a row of results.csv, and the rows of one case over its seeds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from vertisync.results.figures import (
    COST,
    FIGURES,
    LEFT,
    MEAN_WAIT,
    P95_WAIT,
    WITH_LEAVERS,
    FigureUse,
    used_as,
    wait_figures,
)
from vertisync.results.result import Result
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import Estimate, Pairs, document_of, estimate

Row = dict[str, Any]
"""By column: a number, a truth value, a text or a curve. An empty cell has no entry."""

TEXTS = ("status", "policy", "error", "unpriced")
BREAKDOWNS = {
    "priorities": {key: f"{key}_by_priority" for key in (MEAN_WAIT, P95_WAIT)},
    "operators": {key: f"{key}_by_operator" for key in (MEAN_WAIT, P95_WAIT, LEFT, COST, "profit")},
}
"""For each key of a summary that has the figures of its parts: those that a study keeps, and their columns."""
BY_PART = tuple(column for kept in BREAKDOWNS.values() for column in kept.values())
TRAVEL, QUEUE = "travel by hour", "queue by hour"
CURVES = "waits", TRAVEL, QUEUE, *BY_PART
"""Such a cell is a dictionary of numbers, and is written as `0=31 0.5=4`, or by operator as `blue=3 red=4`."""
CPU = "cpu_seconds"
"""A column of `benchmark` alone. It is the only one that differs when a run is repeated."""
_AFTER = {"aircraft": ["unlimited_fleet"], "cancellations": ["error"], "cost_energy": ["unpriced", "closest_m"]}
"""The places of the columns that do not follow the order of `FIGURES`."""


def columns(*varied: str) -> list[str]:
    """The header of results.csv."""
    own = (name for key in FIGURES for name in (key, *_AFTER.get(key, ())))
    return list(dict.fromkeys(("run", *varied, "seed", "status", "policy", *own, WITH_LEAVERS[MEAN_WAIT], *BY_PART)))


def row_of(result: Result) -> Row:
    """Nothing in a row depends on the wall clock, or on where the run was made."""
    summary = result.summary
    row: Row = {key: figure.of(summary) for key, figure in FIGURES.items()}
    for name, kept in BREAKDOWNS.items():
        for key, column in kept.items():
            values = {part: FIGURES[key].of(own) for part, own in summary.get(name, {}).items()}
            row[column] = {part: value for part, value in values.items() if value is not None} or None
    return row | {
        WITH_LEAVERS[MEAN_WAIT]: wait_figures(result.trips, result.scenario.clock)[WITH_LEAVERS[MEAN_WAIT]],
        "policy": summary.policy,
        "unlimited_fleet": summary.unlimited_fleet,
        "unpriced": " ".join(summary.costs["unpriced"] if summary.costs else ()),
        "error": f"Violation of {result.violations[0]}." if result.violations else "",
    }


@dataclass(frozen=True)
class Sampling:
    """Which seeds give different runs. A run that is repeated says nothing new, so it must not narrow an interval."""

    seeds: tuple[int, ...]
    days: int | None = None
    """How many recorded days the seeds take in turn. None if each seed draws its requests."""
    random: bool = False
    """Whether two seeds differ on a recorded day, by faults, values of time, operators, a user's agent or scale."""
    recorded: range = range(0)
    """With `demand.resample`, the seeds that fly a recorded day. Each other seed draws a day."""

    @classmethod
    def of(cls, setup: Setup, seeds: tuple[int, ...]) -> "Sampling":
        """For a setup that is flown with each of these seeds."""
        scenario = setup.scenario
        if scenario.demand.process != "trips":
            return cls(seeds)
        if scenario.file.demand.resample:
            return cls(seeds, recorded=scenario.recorded_seeds)
        is_random = scenario.distinct_demands is None or setup.faults.is_random or bool(setup.agents)
        return cls(seeds, len(scenario.dates) or 1, is_random or scenario.network.is_shared)

    @cached_property
    def first_of_day(self) -> dict[int, int]:
        """For each seed, the first seed that has the same recorded day."""
        firsts: dict[int, int] = {}
        return {seed: firsts.setdefault(seed % self.days if self.days else seed, seed) for seed in self.seeds}

    @cached_property
    def flown(self) -> dict[int, int]:
        """Each seed that is worth flying, with the first seed of its sample. Samples are independent of each other.

        The seeds of one of several days are one sample: more of them tell nothing about other days.
        """
        if self.days == 1 and self.random:
            return {seed: seed for seed in self.seeds}
        return {seed: first for seed, first in self.first_of_day.items() if self.random or seed == first}


@dataclass(frozen=True)
class Runs:
    """One case, with a row for each seed that is flown. A failed run has no figures, so it counts in no mean."""

    rows: Sequence[Row]
    sampling: Sampling
    own: tuple[str, ...]
    """The names of the user's figures."""

    @cached_property
    def samples(self) -> dict[int, list[Row]]:
        """The rows of each independent sample, by its first seed."""
        blank = {"run": 0, "seed": 0}
        if self.sampling.days == 1 and all(row | blank == self.rows[0] | blank for row in self.rows):
            return {self.sampling.seeds[0]: list(self.rows)}  # Whatever is random had no effect.
        samples: dict[int, list[Row]] = {}
        for row in self.rows:
            samples.setdefault(self.sampling.flown[row["seed"]], []).append(row)
        return samples

    def by_sample(self, key: str) -> dict[int, float]:
        """A figure in each sample that has it."""
        values = {seed: [row[key] for row in rows if key in row] for seed, rows in self.samples.items()}
        return {seed: fmean(found) for seed, found in values.items() if found}

    def estimate(self, key: str) -> Estimate | None:
        """None for a figure that no run has."""
        return estimate(self.by_sample(key).values())

    def mean(self, key: str) -> float:
        """0 for a figure that no run has."""
        return fmean(self.by_sample(key).values() or [0])

    def beside(self, other: "Runs", key: str) -> Pairs:
        """A figure and the other's, in each sample that has both."""
        others = other.by_sample(key)
        return [(value, others[seed]) for seed, value in self.by_sample(key).items() if seed in others]

    def above(self, other: "Runs", key: str) -> Estimate | None:
        """How much larger a figure is than the other's, paired by seed."""
        return estimate([own - others for own, others in self.beside(other, key)])

    def parts(self, name: str) -> "dict[str, Runs]":
        """For each part in one of `BREAKDOWNS`, these runs with only the figures of that part."""
        kept = BREAKDOWNS[name]

        def only(row: Row, part: str) -> Row:
            return {"seed": row["seed"]} | {key: row[c][part] for key, c in kept.items() if part in row.get(c, ())}

        found = dict.fromkeys(part for c in reversed(kept.values()) for row in self.rows for part in row.get(c, ()))
        order = sorted(found, key=int, reverse=True) if name == "priorities" else found
        return {part: Runs([only(row, part) for row in self.rows], self.sampling, ()) for part in order}

    @property
    def errors(self) -> list[str]:
        """Why each failed run failed."""
        return [row.get("error", "") for row in self.rows if row["status"] == "failed"]

    @property
    def yardstick(self) -> bool:
        """Whether the fleet is unlimited."""
        return any(row.get("unlimited_fleet") for row in self.rows)

    @property
    def unpriced(self) -> list[str]:
        """The prices that some run needed, and that the scenario does not give."""
        return list(dict.fromkeys(key for row in self.rows for key in row.get("unpriced", "").split()))

    @property
    def note(self) -> str:
        """For the last column of a table."""
        failed, violations = len(self.errors), totals([self])["violations"]
        notes = (
            self.yardstick and "yardstick",
            failed and f"{failed} of {len(self.rows)} failed",
            violations and f"{violations} violations",
        )
        return ", ".join(note for note in notes if note)

    def label(self, policy: str) -> str:
        """The policy's name in a plot or a title, with a mark if its fleet is unlimited."""
        return f"{policy} (yardstick)" if self.yardstick else policy

    def document(self) -> dict[str, Any]:
        """For JSON."""
        head: Row = totals([self]) | {"unlimited_fleet": self.yardstick, "error": next(iter(self.errors), None)}
        for name, kept in BREAKDOWNS.items():
            if parts := self.parts(name):
                head[name] = {part: runs.estimates(kept) for part, runs in parts.items()}
        own = {"metrics": self.estimates(self.own)} if self.own else {}
        return head | self.estimates(figure.key for figure in used_as(FigureUse.MEAN)) | own

    def estimates(self, keys: Iterable[str]) -> dict[str, Any]:
        """For JSON."""
        return {key: document_of(self.estimate(key)) for key in keys}


def totals(cases: Iterable[Runs]) -> dict[str, Any]:
    """The counts that a study's JSON gives."""
    rows = [row for runs in cases for row in runs.rows]
    failed = sum(row["status"] == "failed" for row in rows)
    return {"runs": len(rows), "failed": failed, "violations": sum(row.get("violations", 0) for row in rows)}
