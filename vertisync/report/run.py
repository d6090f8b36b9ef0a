"""A result, with what several sections of its report derive from it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from shared.errors import BadInput
from vertisync.report.timeline import Counts, Timeline
from vertisync.results.result import Result
from vertisync.results.rows import TripRow

Row = TypeVar("Row")
Key = TypeVar("Key")


class UnservedPair(Struct):
    origin: str
    destination: str
    requests: int
    reason: str


class Summary(Struct):
    """The keys of `summary.json` that the report relies on."""

    policy: str
    seed: int
    unlimited_fleet: bool
    aircraft: int
    requested: int
    served: int
    served_by_end: int
    abandoned: int
    abandoned_share: float
    unserved: int
    mean_wait_minutes: float | None
    p95_wait_minutes: float | None
    max_wait_minutes: float | None
    passengers: int
    split_parties: int
    load_factor: float | None
    flights: int
    empty_flights: int
    airborne_minutes: float
    last_step: int
    unserved_pairs: list[UnservedPair]
    restarts: int
    lost_messages: int


class RunData:
    def __init__(self, result: Result) -> None:
        self.result = result
        self.scenario, self.network, self.clock = result.scenario, result.scenario.network, result.scenario.clock
        self.summary = _summary(result)
        self.flights = sorted(
            (flight for flight in result.flights if self.network.has_route(flight.origin, flight.destination)),
            key=lambda flight: flight.takeoff_step,
        )
        """Those that can be drawn. Any other is a violation, and is listed as one."""
        self.impatient = self.network.patience is not None
        self.faults = result.faults.plan(self.scenario, self.summary.seed)
        self.time = Timeline(self.clock, self._last_step())
        self.departures = grouped(self.flights, lambda flight: flight.origin)
        self.arrivals = grouped(self.flights, lambda flight: flight.destination)
        self.trips_from = grouped(result.trips, lambda trip: trip.origin)
        self.flights_by_pair = Counter((flight.origin, flight.destination) for flight in self.flights)
        self.names = {vertiport.id: vertiport.name or vertiport.id for vertiport in self.scenario.file.vertiports}

    def name(self, vertiport: str) -> str:
        """With the id, which the charts use."""
        name = self.names[vertiport]
        return name if name == vertiport else f"{name} ({vertiport})"

    def queue(self, trips: Iterable[TripRow]) -> Counts:
        """How many of these requests wait at the end of each step."""
        return self.time.in_progress((trip.request_step, _leaves_queue(trip)) for trip in trips)

    def parked(self, vertiport: str) -> Counts:
        """How many aircraft stand there at the end of each step."""
        landed = self.time.so_far(flight.landing_step for flight in self.arrivals[vertiport])
        gone = self.time.so_far(flight.takeoff_step for flight in self.departures[vertiport])
        return self.network.vertiport(vertiport).aircraft + landed - gone

    def _last_step(self) -> int:
        """A run that is stuck goes on for a long time with nothing to show, so the report ends at its last event."""
        events = chain(
            (flight.landing_step for flight in self.flights),
            (trip.abandoned_step or 0 for trip in self.result.trips),
            (mishap.step for mishap in self.result.mishaps),
        )
        return max(self.clock.end_step, min(self.summary.last_step, max(events, default=0)))


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> defaultdict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _leaves_queue(trip: TripRow) -> int | None:
    return trip.abandoned_step if trip.takeoff_step is None else trip.takeoff_step


def _summary(result: Result) -> Summary:
    document: dict[str, Any] = result.summary
    try:
        return msgspec.convert(document, Summary)
    except msgspec.ValidationError as error:
        where = result.folder / "summary.json" if result.folder else "The run's summary"
        raise BadInput(f"{where}: {error}. Restore the file, or run the scenario again.") from error
