"""A finished run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec import Struct

from shared.errors import BadInput, suggest
from vertisync.results.figures import Summary
from vertisync.results.rows import ChargeRow, FlightRow, LegRow, MishapRow, PassageRow, PlanRow, TripRow, Violation
from vertisync.results.tables import columns
from vertisync.scenario.faults import Faults
from vertisync.scenario.scenario import Scenario

FORMAT = 2
"""Of a run's folder. It is raised when the rules change, because the audit knows only today's."""
TABLES: dict[str, type[Struct]] = {
    "flights": FlightRow,
    "trips": TripRow,
    "cycles": PlanRow,
    "mishaps": MishapRow,
    "passages": PassageRow,
    "charges": ChargeRow,
    "legs": LegRow,
}


@dataclass(frozen=True)
class Result:
    """A run's summary and tables, and what the audit found."""

    scenario: Scenario = field(repr=False)
    faults: Faults = field(repr=False)
    summary: Summary
    """What `summary.json` holds."""
    flights: list[FlightRow] = field(repr=False)
    trips: list[TripRow] = field(repr=False)
    cycles: list[PlanRow] = field(repr=False)
    mishaps: list[MishapRow] = field(repr=False)
    violations: list[Violation] = field(repr=False)
    folder: Path | None = None
    passages: list[PassageRow] = field(default_factory=list, repr=False)
    charges: list[ChargeRow] = field(default_factory=list, repr=False)
    legs: list[LegRow] = field(default_factory=list, repr=False)

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of a table such as "flights" or "trips", as in its CSV file, for `pandas.DataFrame`."""
        if name not in TABLES:
            raise BadInput(f"A run has no table {name!r}. {suggest(name, TABLES)}")
        table = columns(TABLES[name], getattr(self, name), self.scenario.clock)
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
