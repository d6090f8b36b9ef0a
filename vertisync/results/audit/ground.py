"""The rules at a vertiport."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from shared.model.disruptions import Disruptions, PadClosure
from vertisync.results.audit.air import Flown, Found
from vertisync.results.rows import FlightRow, Violation
from vertisync.scenario.scenario import Scenario


def approaches(flights: Sequence[FlightRow]) -> Found:
    """Rule 3."""
    events = Counter((f.takeoff_step, f.origin, "takeoffs") for f in flights)
    events.update((f.landing_step, f.destination, "landings") for f in flights)
    for (step, vertiport, kind), count in events.items():
        if count > 1:
            yield Violation("rule 3 (approach and departure)", step, f"{vertiport} has {count} {kind}")


def pads(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    """Rule 4, on the pads that were used."""
    operations = scenario.file.operations
    k = max(1, scenario.clock.steps(operations.pad_separation_minutes))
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
            if step - before < k and (landed or not lands or operations.pad_occupancy):
                detail = f"flight {second} uses pad {pad} at {vertiport} {step - before} steps after flight {first}"
                yield Violation("rule 4 (pads)", step, detail)


def turnarounds(scenario: Scenario, flights: Sequence[Flown]) -> Found:
    """Rule 5."""
    fleet = {aircraft.id: (aircraft.at, 0) for aircraft in scenario.network.fleet}
    steps = {id: scenario.clock.steps(type.turnaround_minutes) for id, type in scenario.types.items()}
    for flight, type, *_ in flights:
        place, ready = fleet.get(flight.aircraft, (None, 0))
        if place != flight.origin or flight.takeoff_step < ready:
            detail = f"aircraft {flight.aircraft} is not at {flight.origin} and ready for flight {flight.flight}"
            yield Violation("rule 5 (turnaround)", flight.takeoff_step, detail)
        fleet[flight.aircraft] = flight.destination, flight.landing_step + steps[type]


def curfews(scenario: Scenario, flights: Sequence[Flown]) -> Found:
    """A curfew binds takeoffs and planned landings. A flight that is late may still land."""
    windows = {vertiport.id: vertiport.curfews for vertiport in scenario.network.vertiports if vertiport.curfews}
    for flight, _, route, _, _ in flights if windows else ():
        for verb, place, step in (
            ("takes off", route.origin, flight.takeoff_step),
            ("is planned to land", route.destination, flight.takeoff_step + route.steps),
        ):
            if any(window.start <= step < window.end for window in windows.get(place, ())):
                yield Violation("curfews", step, f"flight {flight.flight} {verb} at {place} during its curfew")


def stands(scenario: Scenario, flights: Sequence[FlightRow]) -> Found:
    """An aircraft is on a stand from its landing to its takeoff. Only an emergency may land with none free."""
    for vertiport in scenario.network.vertiports:
        if vertiport.stands is None:
            continue
        changes = Counter(flight.landing_step for flight in flights if flight.destination == vertiport.id)
        changes.subtract(flight.takeoff_step for flight in flights if flight.origin == vertiport.id)
        parked = vertiport.aircraft
        landings = {f.landing_step for f in flights if f.destination == vertiport.id and not f.emergency}
        for step, change in sorted(changes.items()):
            parked += change
            if step in landings and parked > vertiport.stands:
                yield Violation("stands", step, f"{vertiport.id} has {parked} aircraft on {vertiport.stands} stands")


def closures(scenario: Scenario, disruptions: Disruptions, flights: Sequence[Flown]) -> Found:
    """A closure binds the flights that take off while it lasts, and a sudden one every landing but an emergency."""

    def is_open(vertiport: str, pad: int, step: int, closures: Sequence[PadClosure] = disruptions.pads) -> bool:
        closed = sum(c.pads for c in closures if c.vertiport == vertiport and c.start <= step < c.end)
        return not closed or pad <= scenario.network.vertiport(vertiport).pads - closed

    sudden = [closure for closure in disruptions.pads if closure.sudden]
    for flight, _, route, track, _ in flights if disruptions.pads or disruptions.links else ():
        step, problem, end = flight.takeoff_step, None, flight.destination
        diverts = [left for (here, _), (again, left) in pairwise(track) if here == again]
        if any(c.start <= step < c.end and c.link in route.links for c in disruptions.links):
            problem = "takes off for a closed link"
        elif not is_open(flight.origin, flight.takeoff_pad, step):
            problem = f"takes off from closed pad {flight.takeoff_pad} at {flight.origin}"
        elif not is_open(route.destination, 1, step):
            problem = f"takes off for {route.destination}, which is closed"
        elif diverts and not is_open(end, 1, diverts[-1]):
            problem = f"diverts to {end}, which is closed"
        elif flight.emergency:
            continue
        elif not is_open(flight.destination, flight.landing_pad, flight.landing_step, sudden):
            problem = f"lands on pad {flight.landing_pad} at {end}, which is closed to aircraft in the air"
        elif not any(is_open(flight.destination, flight.landing_pad, t) for t in range(step, flight.landing_step + 1)):
            problem = f"lands on pad {flight.landing_pad} at {flight.destination}, closed since before it took off"
        if problem:
            yield Violation("closures", step, f"flight {flight.flight} {problem}")


def groundings(disruptions: Disruptions, flights: Sequence[FlightRow]) -> Found:
    """A grounded aircraft does not take off."""
    for grounding in disruptions.groundings:
        for flight in flights:
            if grounding.start <= flight.takeoff_step < grounding.end and flight.aircraft in grounding.aircraft:
                detail = f"aircraft {flight.aircraft} is grounded, and flies flight {flight.flight}"
                yield Violation("groundings", flight.takeoff_step, detail)
