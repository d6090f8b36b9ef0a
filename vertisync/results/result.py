"""A finished run, and its summary."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

from msgspec import Struct

from shared.errors import BadInput, suggest
from vertisync.plurals import listed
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


class UnservedPair(TypedDict):
    """The requests of one pair that were never flown, and why."""

    origin: str
    destination: str
    requests: int
    reason: str
    operator: NotRequired[str]


class Summary(dict[str, Any]):
    """A dictionary whose keys are also typed attributes. docs/results.md describes them.

    A key that may be None may be missing.
    """

    format: int
    scenario: str
    policy: str
    params: dict[str, Any] | None
    agents: dict[str, str] | None
    seed: int
    dynamics: str | None
    date: str | None
    unlimited_fleet: bool
    aircraft: int
    source_rows: dict[str, Any] | None
    requested: int
    served: int
    served_by_end: int
    abandoned: int
    abandoned_share: float
    unserved: int
    cancelled: int | None
    changed_aircraft: int | None
    priorities: dict[str, dict[str, Any]] | None
    operators: dict[str, dict[str, Any]] | None
    services: dict[str, Any] | None
    mean_wait_minutes: float | None
    p95_wait_minutes: float | None
    max_wait_minutes: float | None
    mean_minutes_saved: float | None
    travellers: dict[str, int] | None
    passengers: int
    split_parties: int
    load_factor: float | None
    load_factor_all_flights: float | None
    flights: int
    empty_flights: int
    airborne_minutes: float
    km: float | None
    empty_km: float | None
    kwh: float | None
    vertiports: dict[str, dict[str, float]] | None
    late_flights: int | None
    hold_minutes: float | None
    diverted: int | None
    diverted_flights: int | None
    emergencies: int | None
    recoveries: int | None
    rescued: int | None
    costs: dict[str, Any] | None
    return_flights: int | None
    no_way_back: int | None
    revenue: float | None
    profit: float | None
    co2_kg: float | None
    return_co2_kg: float | None
    ground_co2_kg: float | None
    last_step: int
    refused_flights: dict[str, int]
    cancelled_flights: dict[str, int]
    unserved_pairs: list[UnservedPair]
    closest_m: float | None
    violations: int
    restarts: int
    lost_messages: int
    bad_messages: int
    bad_message_reasons: dict[str, int] | None

    @property
    def flown_under(self) -> str:
        """For a title: the run's policy, or those of its operators."""
        return listed(dict.fromkeys(own["policy"] for own in (self.operators or {"": self}).values()))

    @property
    def failures(self) -> dict[str, str]:
        """By operator, the error with which its policy ended."""
        return {id: own["error"] for id, own in (self.operators or {}).items() if own.get("error")}

    if not TYPE_CHECKING:  # A type checker would accept every misspelt name.

        def __getattr__(self, name):
            if name not in Summary.__annotations__:
                raise AttributeError(f"a summary has no {name!r}")
            return self.get(name)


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
