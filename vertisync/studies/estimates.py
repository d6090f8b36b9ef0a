"""Means over seeds, with 95% confidence intervals from Student's t."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

FIGURES = (
    "mean_wait_minutes",
    "p95_wait_minutes",
    "abandoned_share",
    "unserved",
    "served_by_end",
    "empty_flights",
    "airborne_minutes",
    "load_factor",
)
"""The figures of a run that are averaged."""


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float | None
    """Half the interval's width. One seed gives none."""

    def document(self) -> dict[str, float | None]:
        low, high = (None if self.margin is None else round(self.mean + sign * self.margin, 6) for sign in (-1, 1))
        return {"mean": round(self.mean, 6), "low": low, "high": high}

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if self.margin is None else f" ± {self.margin:.2f}")

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, None if self.margin is None else self.margin * factor)


def estimate(values: Sequence[float]) -> Estimate | None:
    if len(values) < 2:
        return Estimate(values[0], None) if values else None
    from scipy.special import stdtrit

    return Estimate(fmean(values), float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values)))


def paired_ratio(above: Mapping[int, float], below: Mapping[int, float]) -> Estimate | None:
    """The ratio of two means over the seeds that both have, with the delta method's interval.

    A busy seed is busy for both, so this interval is narrower than those of the two means suggest.
    """
    pairs = [(value, below[seed]) for seed, value in above.items() if seed in below]
    if not any(base for _, base in pairs):
        return None
    scale = fmean(base for _, base in pairs)
    ratio = fmean(value for value, _ in pairs) / scale
    residual = estimate([(value - ratio * base) / scale for value, base in pairs])
    return Estimate(ratio, residual.margin if residual else None)


@dataclass(frozen=True)
class Tally:
    """One case over its seeds. Failed runs count in no figure."""

    runs: int
    failed: int
    violations: int
    yardstick: bool
    error: str
    """Why the first failed run failed."""
    figures: Mapping[str, Estimate]

    def mean(self, figure: str) -> float:
        """0 for a figure that no run has."""
        return self.figures[figure].mean if figure in self.figures else 0.0

    def document(self) -> dict[str, Any]:
        counts = {"runs": self.runs, "failed": self.failed, "violations": self.violations}
        figures = {name: self.figures[name].document() if name in self.figures else None for name in FIGURES}
        return counts | {"unlimited_fleet": self.yardstick, "error": self.error or None} | figures


def tally(rows: Iterable[Mapping[str, Any]], figures: Sequence[str] = FIGURES) -> Tally:
    """Of summaries, or of the rows of a results.csv."""
    values: dict[str, list[float]] = {name: [] for name in figures}
    runs = failed = violations = 0
    yardstick, error = False, ""
    for row in rows:
        runs += 1
        if row.get("status") == "failed":
            failed, error = failed + 1, error or row["error"]
            continue
        violations += int(row["violations"])
        yardstick |= str(row["unlimited_fleet"]).lower() == "true"
        for name in figures:
            if row[name] not in (None, ""):
                values[name].append(float(row[name]))
    estimates = {name: found for name in figures if (found := estimate(values[name]))}
    return Tally(runs, failed, violations, yardstick, error, estimates)
