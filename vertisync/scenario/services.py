"""From a scenario's `[[services]]` to their takeoffs, in steps."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

from shared.model.flight import Service
from shared.model.network import Network
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock, format_short_time
from vertisync.inputs.documents import NEXT_DAY, Mistake, check_span, place, within
from vertisync.inputs.schema import ScenarioFile, ServiceTable
from vertisync.scenario.network import NetworkBuilder
from vertisync.scenario.operators import operator_in


def read_services(file: ScenarioFile, clock: Clock, built: NetworkBuilder) -> tuple[Service, ...]:
    """One for each published takeoff, in order of step. It raises `Mistake` at the first that is wrong."""
    services: dict[Service, int] = {}
    for index, table in enumerate(file.services):
        with within("services", index):
            operator = operator_in(file, table.operator, "operator")
            _check_route(table.origin, table.destination, operator, built)
            for seconds in _times(table, clock):
                service = Service(table.origin, table.destination, clock.step_at(seconds), operator)
                this = f"{table.origin} to {table.destination} at {format_short_time(seconds)}"
                if service in services:
                    problem = f"{this} is in the same step as another takeoff of {place('services', services[service])}"
                    raise Mistake("", f"{problem}. Keep one.")
                if curfew := _in_curfew(built.network, service):
                    raise Mistake("", f"{this} would {curfew} in its curfew. Move the service, or the curfew.")
                if len(services) == limits.SERVICES:
                    raise Mistake("", f"the limit for all services is {limits.SERVICES:,} takeoffs. Take some out.")
                services[service] = index
    return tuple(sorted(services, key=attrgetter("step")))


def service_notes(tables: Sequence[ServiceTable], clock: Clock) -> Iterator[Mistake]:
    """On a timetable that is longer than the clock."""
    for index, table in enumerate(tables):
        if not all(clock.start_seconds <= at <= clock.end_seconds for at in (table.start, table.end) if at is not None):
            yield Mistake(place("services", index), "only its takeoffs from clock.start to clock.end are flown.")


def _check_route(origin: str, destination: str, operator: str, built: NetworkBuilder) -> None:
    if problem := built.why_not(origin, destination, "service"):
        raise Mistake("", problem)
    if not (legs := built.network.of(operator).legs(origin, destination)):
        raise Mistake("operator", f"no aircraft of {operator} can fly from {origin} to {destination}. Name another.")
    if len(legs) > 1:
        problem = f"no aircraft can fly from {origin} to {destination} without a stop"
        raise Mistake("", f"{problem}. List a service for each leg, first to {legs[0][1]}.")


def _times(table: ServiceTable, clock: Clock) -> Sequence[float]:
    """In seconds since midnight."""
    span = f"the clock, {format_short_time(clock.start_seconds)} to {format_short_time(clock.end_seconds)}"
    if table.times is not None:
        for key in (key for key in ("every_minutes", "start", "end") if getattr(table, key) is not None):
            raise Mistake(key, "the service also has times. Keep those, or start, end and every_minutes.")
        for at in (at for at in table.times if not clock.start_seconds <= at <= clock.end_seconds):
            cure = NEXT_DAY if clock.may_be_tomorrow(at) else "Take it out, or make the clock longer."
            raise Mistake("times", f"{format_short_time(at)} is outside {span}. {cure}")
        return table.times
    if table.every_minutes is None:
        raise Mistake("", 'this has no takeoffs. Give every_minutes, or times such as ["07:05", "07:40"].')
    if table.every_minutes < clock.step_minutes:
        raise Mistake("every_minutes", f"a vertiport has one takeoff a step. Give {clock.step_minutes:g} or more.")
    check_span(table.start, table.end, "end")
    start, every = clock.start_seconds if table.start is None else table.start, 60 * table.every_minutes
    end = clock.end_seconds if table.end is None else min(table.end, clock.end_seconds)
    numbers = range(*(max(0, math.ceil(round((at - start) / every, 9))) for at in (clock.start_seconds, end)))
    if not numbers:
        raise Mistake("", f"none of its takeoffs is within {span}. Take it out, or change its times. {NEXT_DAY}")
    return [start + number * every for number in numbers]


def _in_curfew(network: Network, service: Service) -> str | None:
    if any(curfew.covers(service.step) for curfew in network.vertiport(service.origin).curfews):
        return f"leave {service.origin}"
    curfews = network.vertiport(service.destination).curfews
    landings = (
        service.step + t.by_pair[service.pair].steps for t in network.aircraft_types if service.pair in t.by_pair
    )
    return f"land at {service.destination}" if all(any(c.covers(at) for c in curfews) for at in landings) else None
