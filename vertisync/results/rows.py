"""The rows of a run's tables. The files add clock times and minutes beside the steps."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, TypeVar

from msgspec import Struct

from shared.model.network import Network

Row = TypeVar("Row")
Key = TypeVar("Key")
Owned = TypeVar("Owned", bound="FlightRow | TripRow | PlanRow")
Passage = tuple[str, int]
"""A node, and the step at which a flight is there."""


class FlightRow(Struct, gc=False):
    """A flight, as it was flown."""

    flight: int
    aircraft: int
    origin: str
    destination: str
    takeoff_step: int
    landing_step: int
    takeoff_pad: int = 0
    landing_pad: int = 0
    passengers: int = 0
    takeoff_kwh: float | None = None
    """In the battery, before the flight's energy is taken."""
    aircraft_type: str | None = None
    km: float | None = None
    kwh: float | None = None
    """What it used."""
    planned_destination: str | None = None
    planned_landing_step: int | None = None
    hold_steps: int = 0
    emergency: int = 0
    recovery_kwh: float | None = None
    """What was brought to its aircraft, if the flight left it stranded."""
    level_m: float | None = None
    """The level that it took off for, where rule 9 is on."""
    service_step: int | None = None
    """For a timetabled service, its published takeoff."""
    named: int = 0
    """1 if its plan named who boards."""
    operator: str | None = None


class LegRow(Struct, gc=False):
    """A flight that a request took. Its legs are numbered from 1."""

    request: int
    leg: int
    flight: int


class PassageRow(Struct, gc=False):
    """A flight at a node. A diversion has the vertiport twice: as it arrives over it, and as it leaves."""

    flight: int
    node: str
    step: int
    level_m: float | None = None
    """That of the route which it is on. A diversion may have another than the flight."""


class ChargeRow(Struct, gc=False):
    """A period on a charger at one limit, from `start_step` to before `end_step`."""

    aircraft: int
    vertiport: str
    start_step: int
    end_step: int
    limit_kw: float
    kwh: float


class TripRow(Struct, gc=False):
    """A request, and what became of it. Its takeoff and its flight are its first, and its landing is its last."""

    request: int
    origin: str
    destination: str
    passengers: int
    request_step: int
    takeoff_step: int | None = None
    landing_step: int | None = None
    flight: int | None = None
    status: Literal["flown", "diverted", "abandoned", "cancelled", "unserved"] = "unserved"
    abandoned_step: int | None = None
    """When it left its queue, for lack of patience or because it was cancelled."""
    party: int | None = None
    """For a party that was split, the number of its first request."""
    booked_step: int | None = None
    """For a booked request, when the planner heard of it."""
    source_row: int | None = None
    source_id: str | None = None
    """For a recorded trip, its row and its id in the user's file."""
    door_to_door_minutes: float | None = None
    ground_minutes: float | None = None
    """With `[ground]`: the whole trip as it was flown, and as it would have been by ground."""
    ground_km: float | None = None
    """The great circle from door to door."""
    priority: int = 0
    legs: int = 0
    stop_wait_steps: int = 0
    """What it waited at its stops, beyond the time that a change takes."""
    operator: str | None = None

    @property
    def wait_steps(self) -> int:
        """All its waiting, if it has been flown or has left."""
        end = self.abandoned_step if self.takeoff_step is None else self.takeoff_step
        return (end or 0) - self.request_step + self.stop_wait_steps


class PlanRow(Struct, gc=False):
    """A plan that the policy made. Its table, cycles.csv, calls a plan of any policy a cycle."""

    cycle: int
    start_step: int
    requests: int
    solve_seconds: float
    flights: int = 0
    status: str = ""
    operator: str | None = None


class MishapRow(Struct, gc=False):
    """A flight that was broadcast and did not fly."""

    flight: int
    aircraft: int
    origin: str
    destination: str
    takeoff_step: int
    step: int
    outcome: str
    reason: str
    agent: str = ""


class Violation(NamedTuple):
    """What the audit finds: a rule that was broken, when, and how."""

    rule: str
    step: int
    detail: str

    def __str__(self) -> str:
        return f"{self.rule}, step {self.step}: {self.detail}"


def rows_of(part: Network, rows: Iterable[Owned]) -> list[Owned]:
    """Those of the operator whose own network this is. For the whole network, all."""
    return [row for row in rows if part.operator in ("", row.operator)]


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> defaultdict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups
