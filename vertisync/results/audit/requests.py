"""The rules about passengers."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from vertisync.inputs.geography import distance_km
from vertisync.results.audit.air import Flown, Found
from vertisync.results.rows import FlightRow, TripRow, Violation, grouped
from vertisync.scenario.scenario import Scenario

RULE_7, RULE_8 = "rule 7 (requests)", "rule 8 (the end)"
TOLERANCE_MINUTES = 0.01
"""A spreadsheet may have rounded the times from door to door."""


def boarding(scenario: Scenario, flights: Sequence[FlightRow], trips: Sequence[TripRow]) -> Found:
    """Rules 7 and 8: every request is there, and one that left is on a flight of its pair."""
    by_number = {f.flight: f for f in flights}
    if sorted(trip.request for trip in trips) != list(range(1, len(trips) + 1)):
        yield Violation(RULE_8, 0, "requests are numbered from 1, and one is missing or listed twice")
    for trip in trips:
        name, step = f"request {trip.request}", trip.request_step
        last = scenario.clock.end_step - (scenario.demand.process != "trips")  # A trip's time rounds up to a step.
        if not 0 <= step <= last:
            yield Violation(RULE_8, step, f"{name} is made outside the clock")
        if trip.passengers < 1:
            yield Violation(RULE_7, step, f"{name} has no passenger")
        if trip.status not in ("flown", "diverted"):
            if trip.flight is not None or trip.takeoff_step is not None:
                yield Violation(RULE_7, step, f"{name} is {trip.status}, and has a flight")
        elif not _is_aboard(trip, by_number.get(trip.flight or 0)):
            yield Violation(RULE_7, step, f"{name} does not match flight {trip.flight}")
        elif (trip.takeoff_step or 0) < step:
            yield Violation(RULE_7, step, f"{name} leaves before it is made")


def _is_aboard(trip: TripRow, flight: FlightRow | None) -> bool:
    if flight is None or (trip.status == "diverted") != (flight.destination != trip.destination):
        return False
    flown = flight.origin, flight.planned_destination or flight.destination, flight.takeoff_step, flight.landing_step
    return flown == (trip.origin, trip.destination, trip.takeoff_step, trip.landing_step)


def recorded(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """The passengers of recorded trips are all there, and no others. A scale that is not whole draws some."""
    demand = scenario.demand
    if demand.process != "trips":
        return
    due: Counter[tuple[int, str, str]] = Counter()
    made: Counter[tuple[int, str, str]] = Counter()
    for recorded in demand.trips:
        due[recorded.step, recorded.origin, recorded.destination] += recorded.passengers
    for trip in trips:
        made[trip.request_step, trip.origin, trip.destination] += trip.passengers
    least, most = math.floor(demand.scale), math.ceil(demand.scale)
    for key in due | made:
        if not least * due[key] <= made[key] <= most * due[key]:
            detail = f"the requests from {key[1]} to {key[2]} are not the scenario's: they have {made[key]} passengers"
            yield Violation(RULE_7, key[0], detail)


def bookings(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """The planner hears of a request when the scenario says so: at its trip's own booking, or with the usual notice."""
    notice = scenario.clock.steps(scenario.file.demand.notice_minutes)
    booked: dict[tuple[int, str, str], set[int | None]] = defaultdict(set)
    for recorded in scenario.demand.trips:
        booked[recorded.step, recorded.origin, recorded.destination].add(recorded.booked)
    for trip in trips:
        step = trip.request_step
        usual = max(0, step - notice) if notice else None
        own = booked.get((step, trip.origin, trip.destination), {None})
        if all(trip.booked_step != (usual if at is None else min(max(0, at), step)) for at in own):
            when = "not booked" if trip.booked_step is None else f"booked at step {trip.booked_step}"
            yield Violation("bookings", step, f"request {trip.request} is {when}, which is not what the scenario says")


def seats(flights: Sequence[Flown], trips: Sequence[TripRow]) -> Found:
    """A flight carries no more than its type seats."""
    aboard = grouped(trips, lambda trip: trip.flight)
    for flight, *_, seats in flights:
        name, step = f"flight {flight.flight}", flight.takeoff_step
        parties = [trip.passengers for trip in aboard[flight.flight]]
        if sum(parties) != flight.passengers:
            detail = f"{name} has {flight.passengers} passengers, and its requests have {sum(parties)}"
            yield Violation(RULE_7, step, detail)
        if seats is None and len(parties) > 1:
            yield Violation(RULE_7, step, f"{name} carries {len(parties)} requests, with no seats to share")
        if seats is not None and sum(parties) > seats:
            yield Violation("seats", step, f"{name} carries {sum(parties)} passengers on {seats} seats")


def order(trips: Sequence[TripRow]) -> Found:
    """No request leaves while an older one of its pair still waits."""
    waits_until: dict[tuple[str, str], float] = {}
    for trip in sorted(trips, key=lambda trip: (trip.request_step, trip.request)):
        pair = trip.origin, trip.destination
        older = waits_until.get(pair, -1)
        if trip.takeoff_step is not None and trip.takeoff_step < older:
            yield Violation(RULE_7, trip.takeoff_step, f"request {trip.request} leaves before an older one")
        gone = trip.takeoff_step if trip.takeoff_step is not None else trip.abandoned_step
        waits_until[pair] = max(older, float("inf") if gone is None else gone)


def patience(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """A passenger waits as long as the scenario says, and no longer."""
    minutes = scenario.file.demand.patience_minutes
    for trip in trips:
        last = float("inf") if minutes is None else trip.request_step + scenario.clock.steps(minutes)
        if trip.takeoff_step is not None and trip.takeoff_step > last:
            yield Violation("patience", trip.takeoff_step, f"request {trip.request} flies after its patience ran out")
        if trip.status == "abandoned" and (trip.abandoned_step or 0) <= last:
            yield Violation("patience", trip.request_step, f"request {trip.request} leaves with patience to spare")


def door_to_door(scenario: Scenario, flights: Sequence[FlightRow], trips: Sequence[TripRow]) -> Found:
    """Each request has the times of one of the scenario's trips that ask for its pair in its step."""
    ground, clock = scenario.file.ground, scenario.clock
    if not (ground and scenario.recorded and scenario.travellers and scenario.file.demand.trips):
        return
    listed: dict[tuple[int, str, str], list[Any]] = defaultdict(list)
    for recorded, row in zip(scenario.demand.trips, scenario.recorded.trips.each_trip(), strict=True):
        listed[recorded.step, recorded.origin, recorded.destination].append(row)
    sites = {v.id: (v.lat or 0, v.lon or 0) for v in scenario.file.vertiports}
    landed = {flight.flight: sites.get(flight.destination) for flight in flights}

    def fits(trip: TripRow, row: Any) -> bool:
        site, by_air = landed.get(trip.flight or 0), math.nan
        if site and trip.landing_step is not None and not math.isnan(row["left"]):
            egress = distance_km(*site, *row["doors"][2:]) / ground.kmh * 60
            by_air = (clock.seconds_at(trip.landing_step) - row["left"]) / 60 + ground.exit_minutes + egress
        return _same(trip.ground_minutes, row["ground"]) and _same(trip.door_to_door_minutes, by_air)

    for trip in trips:
        if not any(fits(trip, row) for row in listed[trip.request_step, trip.origin, trip.destination]):
            yield Violation("door to door", trip.request_step, f"the minutes of request {trip.request} are not its own")


def _same(told: float | None, due: float) -> bool:
    return math.isnan(due) if told is None else abs(told - due) <= TOLERANCE_MINUTES
