"""The rules about passengers."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from vertisync.inputs.geography import distance_km
from vertisync.results.audit.air import Found
from vertisync.results.rows import TripRow, Violation, grouped, rows_of
from vertisync.results.stays import Stay
from vertisync.scenario.scenario import Scenario

RULE_7, RULE_8 = "rule 7 (requests)", "rule 8 (the end)"
TOLERANCE_MINUTES = 0.01
"""A spreadsheet may have rounded the times from door to door."""


def numbers(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """Rule 8: every request is there."""
    parts = scenario.network.parts
    for first, part in enumerate(parts, 1):
        own = sorted(trip.request for trip in rows_of(part, trips))
        if own != list(range(first, first + len(own) * len(parts), len(parts))):
            yield Violation(RULE_8, 0, "requests are numbered from 1, and one is missing or listed twice")
    for trip in trips:
        name, step = f"request {trip.request}", trip.request_step
        last = scenario.clock.end_step - (scenario.demand.process != "trips")  # A trip's time rounds up to a step.
        if not 0 <= step <= last:
            yield Violation(RULE_8, step, f"{name} is made outside the clock")
        if trip.passengers < 1:
            yield Violation(RULE_7, step, f"{name} has no passenger")


def recorded(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """The scenario's passengers are all there, with their priority and operator, and no others. A scale draws some."""
    demand = scenario.demand
    if demand.process != "trips":
        classes = {(rate.origin, rate.destination, rate.priority) for rate in demand.rates}
        for trip in (trip for trip in trips if (trip.origin, trip.destination, trip.priority) not in classes):
            yield Violation(RULE_7, trip.request_step, f"no rate has the pair and priority of request {trip.request}")
        return
    due: Counter[tuple[int, str, str, int]] = Counter()
    made: Counter[tuple[int, str, str, int]] = Counter()
    for recorded in demand.trips:
        due[recorded.step, recorded.origin, recorded.destination, recorded.priority] += recorded.passengers
    for trip in trips:
        made[trip.request_step, trip.origin, trip.destination, trip.priority] += trip.passengers
    least, most = math.floor(demand.scale), math.ceil(demand.scale)
    for key in due | made:
        if not least * due[key] <= made[key] <= most * due[key]:
            detail = f"the requests from {key[1]} to {key[2]} are not the scenario's: they have {made[key]} passengers"
            yield Violation(RULE_7, key[0], f"{detail} of priority {key[3]}" if key[3] else detail)
    named = Counter[tuple[int, str, str, int, str | None]]()
    for t in (t for t in demand.trips if t.operator):
        named[t.step, t.origin, t.destination, t.priority, t.operator] += least * t.passengers
    for trip in trips if named else ():
        named[trip.request_step, trip.origin, trip.destination, trip.priority, trip.operator] -= trip.passengers
    for step, origin, destination, _, operator in +named:
        yield Violation("operators", step, f"{operator} lacks a request of its own from {origin} to {destination}")


def cancellations(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    """Nobody is cancelled without cause, or stays beyond their cancellation. Trips that are alike count together."""
    if all(t.cancelled is None for t in scenario.demand.trips) and all(t.status != "cancelled" for t in trips):
        return
    listed = grouped(scenario.demand.trips, lambda t: (t.step, t.origin, t.destination, t.priority))
    copies = math.ceil(scenario.demand.scale)
    for key, alike in grouped(trips, lambda t: (t.request_step, t.origin, t.destination, t.priority)).items():
        due = [(math.inf if t.cancelled is None else max(t.step, t.cancelled), t.passengers) for t in listed[key]]
        for step, gone in grouped(alike, _soonest_cancellation).items():
            cancelled = [trip for trip in gone if trip.status == "cancelled"]
            stayed = sum(trip.passengers for trip in alike if _soonest_cancellation(trip) >= step)
            if sum(trip.passengers for trip in cancelled) > copies * sum(count for at, count in due if at == step):
                yield Violation("cancellations", key[0], f"request {cancelled[-1].request} is cancelled without cause")
            elif due and stayed > copies * sum(count for at, count in due if at >= step):
                yield Violation("cancellations", key[0], f"request {gone[-1].request} stays after its cancellation")


def _soonest_cancellation(trip: TripRow) -> float:
    """Within a step, patience runs out first, then bookings are cancelled, and then flights leave."""
    left = trip.abandoned_step if trip.takeoff_step is None else trip.takeoff_step + 1
    return math.inf if left is None else left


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


def door_to_door(scenario: Scenario, stays: Sequence[Stay], trips: Sequence[TripRow]) -> Found:
    """Each request has the times of one of the scenario's trips that ask for its pair in its step."""
    ground, clock = scenario.file.ground, scenario.clock
    if not (ground and scenario.recorded and scenario.travellers and scenario.file.demand.trips):
        return
    listed: dict[tuple[int, str, str], list[Any]] = defaultdict(list)
    for recorded, row in zip(scenario.demand.trips, scenario.recorded.trips.each_trip(), strict=True):
        listed[recorded.step, recorded.origin, recorded.destination].append(row)
    sites = {v.id: (v.lat or 0, v.lon or 0) for v in scenario.file.vertiports}
    landed = {stay.trip.request: sites.get(stay.flight.destination) if stay.flight else None for stay in stays}

    def fits(trip: TripRow, row: Any) -> bool:
        site, by_air = landed.get(trip.request), math.nan
        if site and trip.landing_step is not None and not math.isnan(row["left"]):
            egress = distance_km(*site, *row["doors"][2:]) / ground.kmh * 60
            by_air = (clock.seconds_at(trip.landing_step) - row["left"]) / 60 + ground.exit_minutes + egress
        return _same(trip.ground_minutes, row["ground"]) and _same(trip.door_to_door_minutes, by_air)

    for trip in trips:
        if not any(fits(trip, row) for row in listed[trip.request_step, trip.origin, trip.destination]):
            yield Violation("door to door", trip.request_step, f"the minutes of request {trip.request} are not its own")


def _same(told: float | None, due: float) -> bool:
    return math.isnan(due) if told is None else abs(told - due) <= TOLERANCE_MINUTES
