"""Flies the timetable under any policy, which need not know of it.

A scheduled flight takes its aircraft from the policy, so a service is scheduled as late as is safe. The policy sees
its pads and its airspace as taken. After the policy has planned, the coming services are drafted, each with the
flights that bring its aircraft and free its stand. Drafts are then compared:

- If a service is later with the policy's flights than without, it is scheduled first. Those that no longer fit are
  left out.
- If a service would be later after waiting for `NOTICE_MINUTES`, it is scheduled now. A flight of the policy whose
  passengers it takes is left out.

No draft is kept, so a restarted planner needs only the reports and its logged plans.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise, takewhile
from operator import itemgetter
from types import MappingProxyType

from msgspec.structs import replace

from central_planner.dispatch import Choice, fetch
from central_planner.plan import Plan, plan_of
from central_planner.room import Hop, move
from central_planner.view import View
from shared.model.airspace import Trajectory
from shared.model.airways import Airways
from shared.model.energy import recharge_steps
from shared.model.fleet import largest_type
from shared.model.flight import FlightPlan, Service
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.resources import Reservation
from shared.model.route import FlightProfile
from shared.model.steps import FOREVER

NOTICE_MINUTES = 5
"""How long before the last moment a service is scheduled. It is the spare time of an aircraft that is fetched, and
what a passenger waits for a service in place of a flight of their own."""
SERVICES = "services"
"""The status of a plan with services, unless the policy gives one."""

Slot = tuple[Sequence[Reservation], int]
"""What a service would reserve, and its takeoff."""


class Services:
    """The services that have yet to leave."""

    def __init__(self, network: Network) -> None:
        self._left = network.services
        self._notice = math.ceil(NOTICE_MINUTES / network.step_minutes)
        self._reach = reach_steps(network) + 2 * self._notice if self._left else 0
        self._unscheduled: list[Service] = []

    def note_flown(self, flown: Iterable[Service]) -> None:
        """As the fleet reports them. Nothing else is proof, because an aircraft may only be late."""
        if gone := set(flown):
            self._left = tuple(service for service in self._left if service not in gone)

    def added_to(self, view: View, pending: Iterable[FlightPlan]) -> View:
        """Call it on each new view. A recalled flight may yet leave, so it counts until the fleet says otherwise."""
        if not self._left:
            return view
        scheduled = {flight.service for flight in pending}
        self._unscheduled = [s for s in self._left if s not in scheduled and _is_open(view, s)]
        return dataclasses.replace(view, services=self._left)

    def shown(self, view: View) -> View:
        """For the policy. A service takes nobody there unless it leaves about as soon as another aircraft could."""

        def as_shown(flight: FlightPlan) -> FlightPlan:
            is_far = flight.service and flight.takeoff > _soonest(view, flight.origin) + self._notice
            return replace(flight, cutoff=-FOREVER) if is_far else flight

        if not self._left:
            return view
        reserved = view.reserved()
        _hold(reserved, view, self._until(view.first_step + self._reach))
        departures = {pair: tuple(map(as_shown, flights)) for pair, flights in view.departures.items()}
        return dataclasses.replace(view, departures=MappingProxyType(departures), _reserved=reserved)

    def around(self, view: View, wanted: Sequence[FlightPlan]) -> Plan:
        """A plan with the services that cannot wait, and those of the `wanted` flights that make no service later."""
        wanted = self._with_way_back(view, wanted)
        services = self._until(max([view.first_step, *(flight.landing for flight in wanted)]) + self._reach)
        is_near = services and services[0].step < view.first_step + self._notice
        if not (wanted or is_near) and view.step % math.ceil(self._notice / 2):
            return Plan(view)
        first: list[FlightPlan] = []
        while True:
            plan = plan_of(view, [*first, *wanted])
            waited = Draft(plan, services, self._notice)
            if waited.is_on_time:
                return plan
            draft = Draft(plan, services)
            if wanted and not draft.is_on_time and (more := Draft(plan_of(view, first), services).ahead_of(draft)):
                first += more
                scheduled = {flight.service for flight in more}
                services = [service for service in services if service not in scheduled]
                continue
            is_over = view.step > view.network.end_step  # The run goes on only for flights that it knows of.
            whole = plan_of(view, [*plan.flights, *(draft.flights if is_over else draft.ahead_of(waited))])
            if not (emptied := _loaded(plan, wanted) - _loaded(whole, wanted)):
                return whole
            wanted = [flight for flight in wanted if flight not in emptied]

    def _with_way_back(self, view: View, flights: Sequence[FlightPlan]) -> Sequence[FlightPlan]:
        """No draft speaks for a service that is recalled or closed. Meanwhile no aircraft may leave for good.

        Without patience, the count before the run has kept an aircraft and a stand for it.
        """
        if self._reach < FOREVER or view.network.patience is None:
            return flights
        scheduled = (flight.service for flight in chain(*view.departures.values()))
        if {*scheduled, *self._unscheduled}.issuperset(self._left):
            return flights
        paths, type_of = Airways(view.network).paths_from, view.network.type_of
        return [flight for flight in flights if flight.origin in paths(flight.destination, type_of(flight.aircraft).id)]

    def _until(self, step: int) -> list[Service]:
        return list(takewhile(lambda service: service.step <= step, self._unscheduled))


class Draft:
    """Flights that would fly these services after a plan, each service in turn as soon as it can be flown."""

    def __init__(self, plan: Plan, services: Sequence[Service], wait: int = 0) -> None:
        """None of them leaves or charges in the first `wait` steps. The plan is left as it was."""
        view, keep = plan.view, len(plan)
        self._plan = plan
        plan._start_from(view.first_step + wait)
        self._slots = _hold(plan._reserved, plan.view, services)
        self._ends: dict[Service, int] = {}  # how many of the flights each one needs
        for service in services:
            if service in self._slots:
                before = len(plan)
                if not (view.network.has_stands and self._add_in_exchange(service)):
                    self._add(service)
                self._ends |= {f.service: len(plan) - keep for f in plan.since(before) if f.service}
        self.flights = plan.since(keep)
        self.takeoffs = {flight.service: flight.takeoff for flight in self.flights if flight.service}
        self.is_on_time = all(self.takeoffs.get(service) == service.step for service in services)
        plan.undo(keep)
        plan._start_from(view.first_step)

    def ahead_of(self, other: "Draft") -> Sequence[FlightPlan]:
        """Its flights, as far as the last service that is later in the other draft."""
        sooner = [service for service, step in self.takeoffs.items() if step < other.takeoffs.get(service, FOREVER)]
        return self.flights[: max((self._ends[service] for service in sooner), default=0)]

    def _add_in_exchange(self, service: Service) -> bool:
        """Fly to a full vertiport for the stand that another service frees in time, and so on. Or else add nothing."""
        plan, keep, slots = self._plan, len(self._plan), self._slots.copy()
        while not plan.has_room(service.destination):
            landing = slots[service][1] + plan.view.network.route(*service.pair).steps
            leaving = (s for s, (_, step) in self._slots.items() if s.origin == service.destination and step <= landing)
            if not (other := next(leaving, None)):
                break
            self._add(service, finds_stand=False)
            service = other
        if len(self._slots) < len(slots):
            self._add(service)
            flown = sum(flight.service is not None for flight in plan.since(keep))
            if flown == len(slots) - len(self._slots) and not plan.without_stand():
                return True
        plan.undo(keep)
        for service in slots.keys() - self._slots.keys():
            plan._reserved.add(*slots[service])
        self._slots = slots
        return False

    def _add(self, service: Service, finds_stand: bool = True) -> None:
        """By the first of `_choices` that is on time, or else by the soonest."""
        plan, network, keep = self._plan, self._plan.view.network, len(self._plan)
        needs, step = self._slots.pop(service)
        plan._reserved.remove(needs, step)
        if network.unlimited_fleet:
            aircraft = plan.extra_aircraft(service.origin, largest_type(network, service.pair))
            self._mark(service, move(plan, aircraft.id, Hop(network.route(*service.pair)), None, service.step))
            return
        options = []
        for route, sources in self._choices(service):
            # With a short turnaround, the aircraft could be in time, and yet close the pad by its own landing.
            held = needs if network.types_by_id[route.type].turnaround < network.pad_separation else ()
            plan._reserved.add(held, step)
            has_aircraft = not sources or fetch(plan, route, None, _among(network, route, sources | {service.origin}))
            plan._reserved.remove(held, step)
            if not has_aircraft:
                continue
            plan._service_pair = service.pair
            flight, plan._service_pair = self._fly(service, route, step, finds_stand), None
            if flight:
                if flight.takeoff <= step:
                    return
                options.append((flight.takeoff, plan.since(keep)))
            plan.undo(keep)
        for flight in min(options, key=itemgetter(0))[1] if options else ():
            plan.add_again(flight)

    def _choices(self, service: Service) -> Iterator[tuple[FlightProfile, set[str]]]:
        """By which type, and from where. Most seats come first, but last a type that a coming service depends on."""
        types = sorted(self._plan.view.network.aircraft_types, key=lambda type: -(type.seats or FOREVER))
        routes = [type.by_pair[service.pair] for type in types if service.pair in type.by_pair]
        pairs = {other.pair for other in self._slots} if len(routes) > 1 else ()
        able = [[type.id for type in types if pair in type.by_pair] for pair in pairs]
        for is_needed in (False, True):
            if some := [route for route in routes if ([route.type] in able) == is_needed]:
                yield from ((route, sources) for sources in self._sources() for route in some)

    def _sources(self) -> Iterator[set[str]]:
        """From where to fetch an aircraft: nowhere, where there are more than the coming services need, anywhere."""
        yield set()
        ids, needed = [v.id for v in self._plan.view.network.vertiports], Counter(s.origin for s in self._slots)
        yield {id for id in ids if len(self._plan.aircraft_at(id)) > needed[id]}
        yield set(ids)

    def _fly(self, service: Service, route: FlightProfile, step: int, finds_stand: bool) -> FlightPlan | None:
        """By the last aircraft to be ready in time, which leaves the others free for longest."""
        plan, network = self._plan, self._plan.view.network
        there = [a for a in plan.aircraft_at(service.origin) if network.type_of(a.id).id == route.type]
        aircraft = next((a for a in reversed(there) if plan.is_able(a, route, step)), None)
        if not (aircraft := aircraft or plan.first_able(there, route)):
            return None
        if finds_stand:
            return self._mark(service, move(plan, aircraft.id, Hop(route), None, service.step))
        takeoff = plan.first_safe(aircraft.id, service.destination, service.step)
        return None if takeoff is None else self._mark(service, plan.add(aircraft.id, service.destination, takeoff))

    def _mark(self, service: Service, flight: FlightPlan | None) -> FlightPlan | None:
        """Make the plan's last flight the service."""
        if flight is None:
            return None
        self._plan.undo(len(self._plan) - 1)
        return self._plan.add_again(replace(flight, service_step=service.step))


def reach_steps(network: Network) -> int:
    """How far ahead a flight can matter to a service: twice the longest way to bring an aircraft back, charged.

    Where an aircraft can fly to a place with no way back, it matters to them all.
    """
    airways, longest = Airways(network), 0.0
    kwh = min(filter(None, network.charger_kwh.values()), default=math.inf)
    for type in network.aircraft_types:
        if any(p.origin not in airways.paths_from(p.destination, type.id) for p in type.profiles):
            return FOREVER
        for path in chain(*(airways.paths_from(v.id, type.id).values() for v in network.vertiports)):
            hops = [type.by_pair[pair] for pair in pairwise(path.nodes)]
            longest = max(longest, path.steps + sum(max(recharge_steps(network, hop), hop.kwh / kwh) for hop in hops))
    curfews = (min(c.end, network.end_step) - max(c.start, 0) for v in network.vertiports for c in v.curfews)
    return math.ceil(2 * longest) + max([0, *curfews])


def _hold(reserved: ReservationTable, view: View, services: Iterable[Service]) -> dict[Service, Slot]:
    """Reserve the first free takeoff for each, so that no other flight takes it."""
    slots: dict[Service, Slot] = {}
    for service in services:
        route = largest_type(view.network, service.pair).by_pair[service.pair]
        step = reserved.first_free(route.reservations, max(service.step, view.first_step))
        level = Trajectory(route.nodes, route.offsets, reserved.free_level(route, step))
        slots[service] = (*route.reservations[:-1], level.reservation), step
        reserved.add(*slots[service])
    return slots


def _loaded(plan: Plan, flights: Sequence[FlightPlan]) -> set[FlightPlan]:
    """Those of them that someone boards under this plan."""
    steps = {pair: set(plan.takeoffs(pair).values()) for pair in {flight.pair for flight in flights}}
    return {flight for flight in flights if flight.takeoff in steps[flight.pair]}


def _among(network: Network, route: FlightProfile, places: set[str]) -> Choice:
    return lambda aircraft: aircraft.at in places and network.type_of(aircraft.id).id == route.type


def _is_open(view: View, service: Service) -> bool:
    return view.airways.is_open(view.network.route(*service.pair))


def _soonest(view: View, origin: str) -> int:
    """When an aircraft could be ready there, after its scheduled flights."""
    if view.network.unlimited_fleet:
        return view.first_step
    ways = ((a.ready, view.airways.paths_from(a.at).get(origin)) for a in view.aircraft.values())
    return min((max(ready, view.first_step) + way.steps for ready, way in ways if way), default=FOREVER)
