"""Rule 7: follows each request from flight to flight, and through each queue."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

from vertisync.results.audit.air import Flown, Found
from vertisync.results.audit.requests import RULE_7
from vertisync.results.result import Result
from vertisync.results.rows import TripRow, Violation, grouped
from vertisync.results.stays import Stay
from vertisync.scenario.scenario import Scenario


def legs(run: Result, stays: Sequence[Stay]) -> Found:
    """Each flight leaves from where the one before has ended, after the time for a change. So nobody is on two."""
    numbers, by_request = grouped(run.legs, lambda leg: leg.request), grouped(stays, lambda stay: stay.trip.request)
    for request in numbers.keys() - {trip.request for trip in run.trips}:
        yield Violation(RULE_7, 0, f"legs.csv has request {request}, which trips.csv has not")
    for trip in run.trips:
        own, name = by_request[trip.request], f"request {trip.request}"
        for stay in own:
            _, at, start, _, flight = stay
            if flight is None:
                continue
            if flight.origin != at or at == trip.destination:
                yield Violation(RULE_7, start, f"{name} is at {at}, and does not match flight {flight.flight}")
            elif flight.takeoff_step < start:
                when = "it is made" if flight.flight == trip.flight else f"it can have changed aircraft at {at}"
                yield Violation(RULE_7, start, f"{name} leaves before {when}")
            elif not flight.named and stay.leg(run.scenario.network) != (at, flight.planned_destination):
                yield Violation(RULE_7, start, f"{name} does not match flight {flight.flight}, which names nobody")
        counted = [leg.leg for leg in numbers[trip.request]]
        if sorted(counted) != list(range(1, trip.legs + 1)) or not _is_summed_up(trip, own):
            problem = f"does not match flight {trip.flight}" if trip.status == "flown" else f"is {trip.status}"
            yield Violation(RULE_7, trip.request_step, f"{name} {problem}: its row and its legs disagree")


def _is_summed_up(trip: TripRow, stays: Sequence[Stay]) -> bool:
    flights = [stay.flight for stay in stays if stay.flight]
    waited = sum(stay.end - stay.start for stay in stays[1:] if stay.flight or trip.status == "abandoned")
    told = trip.legs, trip.flight, trip.takeoff_step, trip.landing_step, trip.stop_wait_steps
    if not flights:
        return told == (0, None, None, None, 0) and trip.status not in ("flown", "diverted")
    first, last = flights[0], flights[-1]
    may_be = {"abandoned", "unserved"} | ({"diverted"} if last.destination != last.planned_destination else set())
    has_ended = trip.status in ({"flown"} if last.destination == trip.destination else may_be)
    return has_ended and told == (len(flights), first.flight, first.takeoff_step, last.landing_step, waited)


def seats(flights: Sequence[Flown], stays: Sequence[Stay]) -> Found:
    """A flight carries no more than its type seats."""
    aboard = grouped(stays, lambda stay: stay.flight and stay.flight.flight)
    for flight, *_, seats in flights:
        name, step = f"flight {flight.flight}", flight.takeoff_step
        parties = [stay.trip.passengers for stay in aboard[flight.flight]]
        if sum(parties) != flight.passengers:
            detail = f"{name} has {flight.passengers} passengers, and its requests have {sum(parties)}"
            yield Violation(RULE_7, step, detail)
        if seats is None and len(parties) > 1:
            yield Violation(RULE_7, step, f"{name} carries {len(parties)} requests, with no seats to share")
        if seats is not None and sum(parties) > seats:
            yield Violation("seats", step, f"{name} carries {sum(parties)} passengers on {seats} seats")


def operators(scenario: Scenario, flights: Sequence[Flown], stays: Sequence[Stay]) -> Found:
    """A flight is the operator's whose aircraft flies it, and carries only that operator's passengers."""
    only = next((table.id for table in scenario.file.operators), None)
    for flight, type, *_ in flights:
        if flight.operator != (owner := scenario.types[type].operator or only):
            yield Violation("operators", flight.takeoff_step, f"flight {flight.flight} is by an aircraft of {owner}")
    for trip, *_, taken in stays:
        if taken and taken.operator != trip.operator:
            detail = f"request {trip.request} of {trip.operator} is on flight {taken.flight} of {taken.operator}"
            yield Violation("operators", taken.takeoff_step, detail)


def order(scenario: Scenario, stays: Sequence[Stay], own_demand: bool) -> Found:
    """No flight that names nobody takes a request while one that is before it in the queue still waits.

    A user's own demand may drop a whole class, and so the order is then checked only within each.
    """
    made, rated = {(s.trip.operator, s.trip.priority) for s in stays}, {rate.priority for rate in scenario.demand.rates}
    classes = {operator: sorted(rated | {p for other, p in made if other == operator}) for operator, _ in made}
    head_start = {(operator, p): classes[operator].index(p) * scenario.network.head_start for operator, p in made}
    ahead = defaultdict[object, dict[int, list[tuple[int, float]]]](dict)  # by class: starts, and the last end so far
    for stay in sorted(stays, key=lambda s: (s.start - head_start[s.trip.operator, s.trip.priority], s.trip.request)):
        queue = ahead[stay.trip.operator, stay.leg(scenario.network)]
        alike = queue.setdefault(stay.trip.priority, [])
        for others in ([alike] if own_demand else queue.values()) if stay.flight and not stay.flight.named else ():
            if (come := bisect(others, stay.end, key=itemgetter(0))) and stay.end < others[come - 1][1]:
                which = "an older one" if others is alike else "one of another priority whose turn is sooner"
                yield Violation(RULE_7, int(stay.end), f"request {stay.trip.request} leaves before {which}")
        alike.append((stay.start, max(stay.end, alike[-1][1]) if alike else stay.end))


def patience(scenario: Scenario, stays: Sequence[Stay]) -> Found:
    """A passenger waits at each vertiport as long as the scenario says, and no longer."""
    minutes = scenario.file.demand.patience_minutes
    for trip, _, start, end, flight in stays:
        last = float("inf") if minutes is None else start + scenario.clock.steps(minutes)
        if flight and end > last:
            yield Violation("patience", int(end), f"request {trip.request} flies after its patience ran out")
        if not flight and trip.status == "abandoned" and (trip.abandoned_step or 0) <= last:
            yield Violation("patience", start, f"request {trip.request} leaves with patience to spare")
