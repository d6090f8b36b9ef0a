"""Rechecks the rules from a scenario and a run's tables alone.

It shares no code with the agents, on purpose: it reads the scenario's own figures, walks every slot, and checks
the pads that were really used.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from shared.model.disruptions import Disruptions
from vertisync.inputs.scenario import Scenario
from vertisync.results.rows import FlightRow, TripRow


class Violation(NamedTuple):
    """A rule that was broken, when, and how."""

    rule: str
    step: int
    detail: str

    def __str__(self) -> str:
        return f"{self.rule}, step {self.step}: {self.detail}"


Found = Iterator[Violation]


def audit(
    scenario: Scenario,
    disruptions: Disruptions,
    flights: Sequence[FlightRow],
    trips: Sequence[TripRow],
    unlimited_fleet: bool = False,
) -> list[Violation]:
    """With an unlimited fleet each flight has a new aircraft, so turnarounds, stands and groundings do not apply."""
    flights = sorted(flights, key=lambda flight: (flight.takeoff_step, flight.flight))
    found = list(_routes(scenario, flights))
    routed = [flight for flight in flights if scenario.network.has_route(flight.origin, flight.destination)]
    found += [*_slots(scenario, routed), *_approaches(routed), *_pads(scenario, routed)]
    found += [*_closures(scenario, disruptions, routed), *_energy(scenario, routed)]
    if not unlimited_fleet:
        found += [*_turnarounds(scenario, routed), *_stands(scenario, routed), *_groundings(disruptions, routed)]
    found += [*_requests(scenario, flights, trips), *_seats(scenario, flights, trips), *_order(trips)]
    found += [*_patience(scenario, trips), *_recorded(scenario, trips), *_bookings(scenario, trips)]
    return sorted(found, key=lambda violation: violation.step)


def against_summary(scenario: Scenario, summary: Mapping[str, Any], trips: Sequence[TripRow]) -> Found:
    """Tables that keep every rule may still not be the run's own, if a passenger or a wait was taken out of them."""
    end = scenario.clock.end_step
    waits = [trip.takeoff_step - trip.request_step for trip in trips if trip.takeoff_step is not None]
    mean = sum(waits) / len(waits) * scenario.clock.step_minutes if waits else 0
    if len(trips) != (made := summary["requested"]):
        yield Violation("rule 8 (the end)", end, f"{made} requests were made, and trips.csv has {len(trips)}")
    elif len(waits) != (flown := summary["served"]):
        yield Violation("rule 8 (the end)", end, f"{flown} requests were flown, and trips.csv has {len(waits)}")
    elif not math.isclose(mean, told := summary.get("mean_wait_minutes") or 0, abs_tol=1e-5):
        detail = f"the mean wait is {told:g} min in summary.json, and {mean:g} min by the steps of trips.csv"
        yield Violation("rule 7 (requests)", end, detail)


def _links(scenario: Scenario, flight: FlightRow) -> list[tuple[str, str]]:
    return list(pairwise(scenario.network.route(flight.origin, flight.destination).nodes))


def _routes(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    numbers = Counter(flight.flight for flight in flights)
    for flight in flights:
        steps, problem = flight.landing_step - flight.takeoff_step, None
        if not scenario.network.has_route(flight.origin, flight.destination):
            problem = f"flies from {flight.origin} to {flight.destination}, where there is no route"
        elif steps != (due := sum(scenario.links[link] for link in _links(scenario, flight))):
            problem = f"takes {steps} steps, and its links take {due}"
        elif flight.takeoff_step < 0:
            problem = "leaves before the start"
        elif numbers[flight.flight] > 1:
            problem = "is listed twice"
        if problem:
            yield Violation("rule 1 (routes)", flight.takeoff_step, f"flight {flight.flight} {problem}")


def _slots(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    slots: dict[tuple[str, str], list[str]] = {}
    held: dict[int, dict[str, int]] = defaultdict(dict)
    for flight in flights:
        pair = flight.origin, flight.destination
        if pair not in slots:
            slots[pair] = []
            for start, end in _links(scenario, flight):
                slots[pair] += [f"slot {n} of {start!r} to {end!r}" for n in range(1, scenario.links[start, end])]
                slots[pair].append(f"waypoint {end!r}")
            slots[pair].pop()
        for past in [step for step in held if step <= flight.takeoff_step]:
            del held[past]
        for step, slot in enumerate(slots[pair], flight.takeoff_step + 1):
            if (other := held[step].setdefault(slot, flight.flight)) != flight.flight:
                yield Violation("rule 2 (slots)", step, f"flights {other} and {flight.flight} share {slot}")
                break


def _approaches(flights: Sequence[FlightRow]) -> Found:
    events = Counter((f.takeoff_step, f.origin, "takeoffs") for f in flights)
    events.update((f.landing_step, f.destination, "landings") for f in flights)
    for (step, vertiport, kind), count in events.items():
        if count > 1:
            yield Violation("rule 3 (approach and departure)", step, f"{vertiport} has {count} {kind}")


def _pads(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    k = scenario.clock.steps(scenario.file.operations.pad_separation_minutes)
    pads = {vertiport.id: vertiport.pads for vertiport in scenario.file.vertiports}
    uses: dict[tuple[str, int], list[tuple[int, bool, int]]] = defaultdict(list)
    for flight in flights:
        uses[flight.origin, flight.takeoff_pad].append((flight.takeoff_step, False, flight.flight))
        uses[flight.destination, flight.landing_pad].append((flight.landing_step, True, flight.flight))
    for (vertiport, pad), events in uses.items():
        events.sort()
        if not 1 <= pad <= pads[vertiport]:
            yield Violation("rule 4 (pads)", events[0][0], f"{vertiport} has no pad {pad}, for flight {events[0][2]}")
        for (before, landed, first), (step, lands, second) in pairwise(events):
            if step - before < k and (landed or not lands):
                detail = f"flight {second} uses pad {pad} at {vertiport} {step - before} steps after flight {first}"
                yield Violation("rule 4 (pads)", step, detail)


def _homes(scenario: Scenario) -> dict[int, str]:
    return dict(enumerate((v.id for v in scenario.file.vertiports for _ in range(v.aircraft)), 1))


def _turnarounds(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    turnaround = scenario.clock.steps(scenario.file.operations.turnaround_minutes)
    fleet = {aircraft: (home, 0) for aircraft, home in _homes(scenario).items()}
    for flight in flights:
        place, ready = fleet.get(flight.aircraft, (None, 0))
        if place != flight.origin or flight.takeoff_step < ready:
            detail = f"aircraft {flight.aircraft} is not at {flight.origin} and ready for flight {flight.flight}"
            yield Violation("rule 5 (turnaround)", flight.takeoff_step, detail)
        fleet[flight.aircraft] = flight.destination, flight.landing_step + turnaround


def _energy(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    battery = scenario.file.battery
    turnaround = scenario.clock.steps(scenario.file.operations.turnaround_minutes)
    step_hours = scenario.clock.step_minutes / 60
    fleet: dict[int, tuple[float, int]] = {}
    for flight in flights:
        name, step, kwh = f"flight {flight.flight}", flight.takeoff_step, 0.0
        if battery:
            kwh, plugged_in = fleet.get(flight.aircraft, (battery.capacity_kwh, 0))
            kwh = min(battery.capacity_kwh, kwh + max(0, step - plugged_in) * battery.charge_kw * step_hours)
            cruise = battery.cruise_kw * (flight.landing_step - step) * step_hours
            left = kwh - (battery.takeoff_kwh + cruise + battery.landing_kwh)
            fleet[flight.aircraft] = left, flight.landing_step + turnaround
            if left < battery.reserve_kwh - 1e-6:
                detail = f"{name} leaves aircraft {flight.aircraft} with {left:.1f} kWh, under its reserve"
                yield Violation("rule 6 (energy)", step, detail)
        if flight.takeoff_kwh is not None and not math.isclose(flight.takeoff_kwh, kwh, abs_tol=1e-4):
            yield Violation("rule 6 (energy)", step, f"{name} has {kwh:g} kWh, not the {flight.takeoff_kwh:g} recorded")


def _stands(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    for vertiport in scenario.file.vertiports:
        if vertiport.stands is None:
            continue
        changes = Counter(flight.landing_step for flight in flights if flight.destination == vertiport.id)
        changes.subtract(flight.takeoff_step for flight in flights if flight.origin == vertiport.id)
        parked = vertiport.aircraft
        for step, change in sorted(changes.items()):
            parked += change
            if change > 0 and parked > vertiport.stands:
                yield Violation("stands", step, f"{vertiport.id} has {parked} aircraft on {vertiport.stands} stands")


def _closures(scenario: Scenario, disruptions: Disruptions, flights: Sequence[FlightRow]) -> Found:
    """A closure binds the flights that take off while it lasts. The pads with the highest numbers close."""

    def is_open(vertiport: str, pad: int, step: int) -> bool:
        closed = sum(c.pads for c in disruptions.pads if c.vertiport == vertiport and c.start <= step < c.end)
        return not closed or pad <= scenario.network.vertiport(vertiport).pads - closed

    for flight in flights if disruptions.pads or disruptions.links else ():
        step, problem = flight.takeoff_step, None
        if any(c.start <= step < c.end and c.link in _links(scenario, flight) for c in disruptions.links):
            problem = "takes off for a closed link"
        elif not is_open(flight.origin, flight.takeoff_pad, step):
            problem = f"takes off from closed pad {flight.takeoff_pad} at {flight.origin}"
        elif not is_open(flight.destination, 1, step):
            problem = f"takes off for {flight.destination}, which is closed"
        elif not any(is_open(flight.destination, flight.landing_pad, t) for t in range(step, flight.landing_step + 1)):
            problem = f"lands on pad {flight.landing_pad} at {flight.destination}, closed since before it took off"
        if problem:
            yield Violation("closures", step, f"flight {flight.flight} {problem}")


def _groundings(disruptions: Disruptions, flights: Sequence[FlightRow]) -> Found:
    for grounding in disruptions.groundings:
        for flight in flights:
            if grounding.start <= flight.takeoff_step < grounding.end and flight.aircraft in grounding.aircraft:
                detail = f"aircraft {flight.aircraft} is grounded, and flies flight {flight.flight}"
                yield Violation("groundings", flight.takeoff_step, detail)


def _requests(scenario: Scenario, flights: Sequence[FlightRow], trips: Sequence[TripRow]) -> Found:
    by_number = {f.flight: (f.origin, f.destination, f.takeoff_step, f.landing_step) for f in flights}
    if sorted(trip.request for trip in trips) != list(range(1, len(trips) + 1)):
        yield Violation("rule 8 (the end)", 0, "requests are numbered from 1, and one is missing or listed twice")
    for trip in trips:
        name, step = f"request {trip.request}", trip.request_step
        last = scenario.clock.end_step - (scenario.demand.process != "trips")  # A trip's time rounds up to a step.
        if not 0 <= step <= last:
            yield Violation("rule 8 (the end)", step, f"{name} is made outside the clock")
        if trip.passengers < 1:
            yield Violation("rule 7 (requests)", step, f"{name} has no passenger")
        if trip.status != "flown":
            if trip.flight is not None or trip.takeoff_step is not None:
                yield Violation("rule 7 (requests)", step, f"{name} is {trip.status}, and has a flight")
        elif by_number.get(trip.flight or 0) != (trip.origin, trip.destination, trip.takeoff_step, trip.landing_step):
            yield Violation("rule 7 (requests)", step, f"{name} does not match flight {trip.flight}")
        elif (trip.takeoff_step or 0) < step:
            yield Violation("rule 7 (requests)", step, f"{name} leaves before it is made")


def _recorded(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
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
            yield Violation("rule 7 (requests)", key[0], detail)


def _bookings(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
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


def _seats(scenario: Scenario, flights: Sequence[FlightRow], trips: Sequence[TripRow]) -> Found:
    seats = scenario.file.operations.seats
    aboard: dict[int | None, list[int]] = defaultdict(list)
    for trip in trips:
        aboard[trip.flight].append(trip.passengers)
    for flight in flights:
        name, step, parties = f"flight {flight.flight}", flight.takeoff_step, aboard.get(flight.flight, [])
        if sum(parties) != flight.passengers:
            detail = f"{name} has {flight.passengers} passengers, and its requests have {sum(parties)}"
            yield Violation("rule 7 (requests)", step, detail)
        if seats is None and len(parties) > 1:
            yield Violation(
                "rule 7 (requests)", step, f"{name} carries {len(parties)} requests, with no seats to share"
            )
        if seats is not None and sum(parties) > seats:
            yield Violation("seats", step, f"{name} carries {sum(parties)} passengers on {seats} seats")


def _order(trips: Sequence[TripRow]) -> Found:
    """No request leaves while an older one of its pair still waits."""
    waits_until: dict[tuple[str, str], float] = {}
    for trip in sorted(trips, key=lambda trip: (trip.request_step, trip.request)):
        pair = trip.origin, trip.destination
        older = waits_until.get(pair, -1)
        if trip.takeoff_step is not None and trip.takeoff_step < older:
            yield Violation(
                "rule 7 (requests)", trip.takeoff_step, f"request {trip.request} leaves before an older one"
            )
        gone = trip.takeoff_step if trip.takeoff_step is not None else trip.abandoned_step
        waits_until[pair] = max(older, float("inf") if gone is None else gone)


def _patience(scenario: Scenario, trips: Sequence[TripRow]) -> Found:
    minutes = scenario.file.demand.patience_minutes
    for trip in trips:
        last = float("inf") if minutes is None else trip.request_step + scenario.clock.steps(minutes)
        if trip.takeoff_step is not None and trip.takeoff_step > last:
            yield Violation("patience", trip.takeoff_step, f"request {trip.request} flies after its patience ran out")
        if trip.status == "abandoned" and (trip.abandoned_step or 0) <= last:
            yield Violation("patience", trip.request_step, f"request {trip.request} leaves with patience to spare")
