"""A run as a row of results.csv, and the averages of such rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from vertisync.results.costs import PARTS
from vertisync.results.result import Result
from vertisync.studies.estimates import Estimate, estimate

Row = dict[str, Any]

MEAN_WAIT, P95_WAIT, LEFT = "mean_wait_minutes", "p95_wait_minutes", "abandoned_share"
FROM_SUMMARY = (
    *("policy", "aircraft", "unlimited_fleet", "requested", "served", "served_by_end", "unserved", "abandoned", LEFT),
    *(MEAN_WAIT, P95_WAIT, "max_wait_minutes", "passengers", "load_factor", "flights", "empty_flights"),
    *("airborne_minutes", "lost_messages", "violations"),
)
ALL_FLIGHTS_LOAD = "load_factor_all_flights"
SAVED = "mean_minutes_saved"
LATER = (ALL_FLIGHTS_LOAD, SAVED, "diverted", "emergencies", "late_flights", "hold_minutes", "kwh")
"""Figures of the summary that version 0.1 did not have."""
COST, UNPRICED = "cost", "unpriced"
COSTS = {COST: "total"} | {f"{COST}_{key}": key for key in ("per_passenger", "per_passenger_km", *PARTS.values())}
"""The column of each figure in the summary's `costs`."""
ADDED = (*LATER, *COSTS, UNPRICED)
"""Columns that an older folder may lack. They come last, so that the others keep their places."""
METRICS = (
    *(MEAN_WAIT, P95_WAIT, LEFT, "unserved", "served_by_end", "empty_flights", "airborne_minutes"),
    *("load_factor", *LATER, *COSTS),
)
"""The columns whose averages a study gives."""
CPU = "cpu_seconds"
"""A column of benchmarks alone, which older ones lack. It is the only one that differs when a run is repeated."""
SAMPLE = "sample"
"""Rows that share this key count as one value. It is in no file."""


def columns(*varied: str) -> list[str]:
    """The header of results.csv."""
    own = "refusals", "cancellations", "error", *ADDED
    return list(dict.fromkeys(("run", *varied, "seed", "status", *FROM_SUMMARY, *own)))


def row_of(result: Result) -> Row:
    """Nothing in a row depends on the wall clock, or on where the run was made."""
    summary, costs = result.summary, result.summary.costs or {}
    return {name: summary[name] for name in ("seed", *FROM_SUMMARY)} | {
        "status": "ok",
        **{name: summary.get(name) for name in LATER},
        **{name: costs.get(key) for name, key in COSTS.items()},
        UNPRICED: " ".join(costs.get(UNPRICED, ())),
        "refusals": sum(summary["refused_flights"].values()),
        "cancellations": sum(summary["cancelled_flights"].values()),
        "error": f"Violation of {result.violations[0]}." if result.violations else "",
    }


def all_flights_load(row: Mapping[str, Any]) -> float | None:
    """The load factor with empty flights counted, for a row of an older folder, which lacks that column."""
    if row["load_factor"] in (None, ""):
        return None
    return round(float(row["load_factor"]) * (1 - int(row["empty_flights"]) / int(row["flights"])), 6)


@dataclass(frozen=True)
class Averages:
    """One case over its seeds. Failed runs count in no average, and `error` is why the first of them failed."""

    runs: int
    failed: int
    violations: int
    yardstick: bool
    error: str
    metrics: Mapping[str, Estimate]
    samples: int = 1
    """How many independent values an interval comes from."""
    unpriced: tuple[str, ...] = ()
    """The prices that some run needed, and that the scenario does not give."""
    own: tuple[str, ...] = ()
    """The names of the user's figures."""

    def mean(self, metric: str) -> float:
        """0 for a metric that no run has."""
        return self.metrics[metric].mean if metric in self.metrics else 0.0

    def label(self, policy: str) -> str:
        """The policy's name in a plot or a title, with a mark if its fleet is unlimited."""
        return f"{policy} (yardstick)" if self.yardstick else policy

    def document(self) -> dict[str, Any]:
        """For JSON."""
        counts = {"runs": self.runs, "failed": self.failed, "violations": self.violations}
        metrics: dict[str, Any] = self._documents(METRICS)
        if self.own:
            metrics["metrics"] = self._documents(self.own)
        return counts | {"unlimited_fleet": self.yardstick, "error": self.error or None} | metrics

    def _documents(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.metrics[name].document() if name in self.metrics else None for name in names}


def by_seed(rows: Iterable[Row], metric: str) -> dict[int, float]:
    """The metric in each independent sample that has it, by the sample's first seed."""
    values: dict[int, list[float]] = {}
    for row in rows:
        if row.get(metric) not in (None, ""):
            values.setdefault(int(row[SAMPLE if SAMPLE in row else "seed"]), []).append(float(row[metric]))
    return {seed: fmean(found) for seed, found in values.items()}


def average(rows: Iterable[Row], *extra: str, own: tuple[str, ...] = ()) -> Averages:
    """The averages of `METRICS`, of any `extra` columns and of a user's `own`. The cells may be numbers or text."""
    rows = list(rows)
    errors = [row["error"] for row in rows if row["status"] == "failed"]
    estimates = {name: estimate(by_seed(rows, name).values()) for name in (*METRICS, *extra, *own)}
    return Averages(
        len(rows),
        len(errors),
        sum(int(row.get("violations") or 0) for row in rows),
        any(str(row.get("unlimited_fleet")).lower() == "true" for row in rows),
        errors[0] if errors else "",
        {name: found for name, found in estimates.items() if found},
        len(by_seed(rows, "seed")),
        tuple(dict.fromkeys(key for row in rows for key in row.get(UNPRICED, "").split())),
        own,
    )
