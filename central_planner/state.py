"""What the planner believes: the last reports, with every scheduled flight taken to fly until it is known not to."""

import dataclasses
import math
from bisect import bisect, insort
from collections import Counter, defaultdict, deque
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache, partial
from itertools import chain
from operator import attrgetter
from types import MappingProxyType

from msgspec.structs import replace

from central_planner.stands import without_stand
from central_planner.view import View
from central_planner.withheld import WithheldSteps
from shared.model.aircraft import Aircraft
from shared.model.airways import Airways
from shared.model.demand import IN_TURN, Request
from shared.model.energy import after_flight, why_unable
from shared.model.flight import FlightPlan, Reason, RivalFlight
from shared.model.journeys import queued
from shared.model.network import Network
from shared.model.reservations import ReservationTable, reservations_of
from shared.model.resources import Reservation, landing_reservations
from shared.model.route import FlightProfile, Link, Pair
from shared.model.shares import LIGHT_MINUTES
from shared.protocol.messages import ChargingLimit, FleetReport, Notice, QueueReport

RECENT_MINUTES = 180
FLIGHTS_A_SKIP = 4
"""An itinerary skips one walk for so many of its flights. So the mean work of a step does not grow with its length."""
SLOWEST_CHARGE_HOURS = 2
"""Whatever limit a policy sets, bookings get the power to fill a battery in this time. So every flight can be made."""
_SOONEST = attrgetter("step", "id")
_SHARE_AND_AIR = Reason.SHARE, Reason.SLOT, Reason.OVERTAKING, Reason.AIRSPACE


class PlannerState:
    """Reports and schedules go in, and a `View` comes out."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._reserved = ReservationTable.of(network)
        self._airways = lru_cache(1)(partial(Airways, network))
        self._closed_links: tuple[Link, ...] = ()
        self._closed: frozenset[str] = frozenset()
        self._stands = {v.id: v.stands for v in network.vertiports if v.stands}
        self._one_way: dict[int, FlightProfile] = {}  # the flights, flown or to come, on routes that need a load

        self._reported = {aircraft.id: aircraft for aircraft in network.fleet}
        self._expected = dict(self._reported)  # after each one's itinerary
        self._grounded: frozenset[int] = frozenset()
        self._itineraries: dict[int, list[FlightPlan]] = {}
        self._after: dict[int, dict[int, Aircraft]] = {}  # by aircraft and flight, as of the last walk
        self._charged_stays: dict[int, int] = {}  # by aircraft, from when it was ready as it was last `charged_early`
        self._skipped: Counter[int] = Counter()
        self._is_off_plan = False  # whether a stand that a flight counts on may stay taken
        self._unsure: set[int] = set()  # aircraft whose itinerary must be walked again

        self.pending: dict[int, FlightPlan] = {}
        """Scheduled, and not yet known to have flown or missed."""
        self.invalid: dict[int, FlightPlan] = {}
        """Those of them that cannot fly. Their slots stay taken until the fleet says that it will not use them."""
        self._blocked_pads: dict[str, tuple[int, ...]] = {}
        self._late_landings: tuple[tuple[str, int], ...] = ()
        self._rivals: list[tuple[FlightProfile, RivalFlight]] = []
        self._pad_uses: defaultdict[str, set[int]] = defaultdict(set)  # of the flights that have taken off
        self._rival_types = {type.id: type for type in network.rival_types}
        self._late_step: int | None = None
        self._flown: list[FlightPlan] = []  # in order of landing
        self._next_flight = 1
        self.withheld = WithheldSteps()
        self.charging_limits: dict[str, ChargingLimit] = {}

        self._queues: dict[Pair, tuple[Request, ...]] = {}
        self._departures: dict[Pair, tuple[FlightPlan, ...]] = {}
        self._named: dict[int, FlightPlan] = {}
        self._last_request: dict[str, tuple[int, int]] = {}  # by origin
        self._furthest: dict[int, Request] = {}  # each request, at the last vertiport that it is known to reach
        self._new: list[Request] = []
        self._cancelled: list[Request] = []
        self._bookings: dict[int, Request] = {}
        self._booked_steps: dict[int, int] = {}
        self._recent: deque[Request] = deque()
        self._requests_seen: Counter[Pair] = Counter()
        self._passengers_seen: Counter[Pair] = Counter()

    def schedule(self, flights: Iterable[FlightPlan]) -> None:
        """Count on these flights from now on."""
        for flight in flights:
            self._next_flight = flight.id + 1
            self.pending[flight.id] = flight
            self._reserved.add(reservations_of(self._network, flight), flight.takeoff)
            departures = (*self._departures.get(flight.pair, ()), flight)
            self._departures[flight.pair] = tuple(sorted(departures, key=lambda flight: flight.takeoff))
            if flight.requests:
                self._named[flight.id] = flight
            if (profile := self._network.profile(flight)).needs_load:
                self._one_way[flight.id] = profile
            if flight.aircraft in self._reported:
                self._itineraries.setdefault(flight.aircraft, []).append(flight)
                self._unsure.add(flight.aircraft)

    def invalidate(self, flight: FlightPlan) -> None:
        """Stop counting on a flight. Its reservations stay until `cancel`."""
        if self.pending.get(flight.id) == flight and flight.id not in self.invalid:
            self.invalid[flight.id] = flight
            self._is_off_plan = self._network.has_stands
            self._after.pop(flight.aircraft, None)
            self._leave_itinerary(flight)
            if flight.id not in self._one_way:  # If it flew after all, a second one for its passengers would be empty.
                self._drop_departures(flight.pair, [flight])
            # With stands its later flights go too. Or the aircraft would wait for them, on a stand that others need.
            # Among several operators a refusal is usual, and such waits would waste much of the fleet.
            all_go = self._network.has_stands or self._network.is_shared
            later = self._itineraries.get(flight.aircraft, []) if all_go else []
            for other in reversed([other for other in later if other.takeoff > flight.takeoff]):
                self.invalidate(other)

    def cancel(self, flight: FlightPlan) -> None:
        """Forget a flight that will never fly, and free its reservations."""
        if self.pending.get(flight.id) == flight:
            self.invalidate(flight)
            del self.pending[flight.id], self.invalid[flight.id]
            if self._one_way.pop(flight.id, None):
                self._drop_departures(flight.pair, [flight])
            self.withheld.note_cancelled(flight)
            self._reserved.remove(reservations_of(self._network, flight), flight.takeoff)

    def read_notice(self, step: int, notice: Notice) -> None:
        """Take note of what was booked and cancelled at `step`. One that waits leaves with its origin's report."""
        for request in notice.requests:
            self._bookings[request.id], self._booked_steps[request.id] = queued(self._network, request), step
        if ids := set(notice.cancelled):
            known = chain(self._bookings.values(), *self._queues.values())
            self._cancelled += (request for request in known if request.id in ids and not request.legs)
            for request in self._cancelled:
                if self._bookings.pop(request.id, None):
                    self._booked_steps.pop(request.id, None)

    def read_vertiport(self, id: str, step: int, report: QueueReport) -> None:
        """Read a report made at `step`, before that step's takeoffs."""
        if report.whole:
            self._queues = {pair: queue for pair, queue in self._queues.items() if pair[0] != id}
        joined: dict[Pair, list[Request]] = {}
        left = {request.id for request in report.left}
        for request in sorted(report.joined, key=_SOONEST):
            if request.origin == id and self._network.has_route(*request.pair):
                if request.id not in left and self._has_not_moved_on(request):
                    joined.setdefault(request.pair, []).append(request)
                if _SOONEST(request) > self._last_request.get(id, (0, 0)):
                    self._last_request[id] = _SOONEST(request)
                    self._new += [request] * (request.id not in left)  # A cancelled booking comes and goes at once.
        for pair, requests in joined.items():
            queue = list(self._queues.get(pair, ()))
            for request in requests:
                insort(queue, request, key=IN_TURN)
            self._queues[pair] = tuple(queue)
        self._bookings |= {request.id: request for request in report.sent_on if self._has_not_moved_on(request)}
        for pair in {request.pair: None for request in report.left}:
            self._leave_queue(pair, left)
        for pair in [pair for pair, flights in self._departures.items() if pair[0] == id and flights[0].takeoff < step]:
            self._drop_departures(pair, [flight for flight in self._departures[pair] if flight.takeoff < step])
        if report.open_pads != self._reserved.pads(id).open:
            self._reserved.to_change((Reason.PADS, id)).open = report.open_pads
            self._closed = self._closed - {id} if report.open_pads else self._closed | {id}
        if self._network.is_shared:
            self._reserved.to_change((Reason.SHARE, id)).resize(report.open_pads, report.fraction)
        if report.stands is not None:
            if report.stands < self._stands[id]:  # Another operator has taken a common stand.
                self._is_off_plan = True
                self._unsure.update(self._itineraries)
            self._stands = self._stands | {id: report.stands}  # Earlier views hold the old one.
        if report.blocked_pads:  # The last ones that it has told of run out by themselves.
            self._blocked_pads[id], self._late_step = report.blocked_pads, step
        if report.power and report.power != attrgetter("count", "grid_kw")(self._reserved.chargers(id)):
            chargers = self._reserved.to_change((Reason.CHARGERS, id))
            chargers.count, chargers.grid_kw = report.power

    def _has_not_moved_on(self, request: Request) -> bool:
        """The radio can bring news from a stop before that from the vertiport before it. Nobody is in two queues."""
        known = self._furthest.setdefault(request.id, request)
        if known.legs < request.legs:
            self._leave_queue(known.pair, {known.id})
        if known.legs <= request.legs:  # A diversion may have changed its stop.
            self._furthest[request.id] = request
        return known.legs <= request.legs

    def _leave_queue(self, pair: Pair, ids: Container[int]) -> None:
        if queue := tuple(request for request in self._queues.get(pair, ()) if request.id not in ids):
            self._queues[pair] = queue
        else:
            self._queues.pop(pair, None)

    def read_fleet(self, step: int, report: FleetReport) -> None:
        """Read a report made at `step`, before that step's takeoffs."""
        moved = {aircraft.id: aircraft for aircraft in report.aircraft}
        for id in moved.keys() & self._reported.keys():
            self._reported[id] = moved[id]
            self._unsure.add(id)
        grounded = frozenset(id for id in report.grounded if id in self._reported)
        self._unsure |= grounded - self._grounded
        self._grounded, self._late_landings = grounded, report.late_landings
        if report.late_landings:
            self._late_step = step
            self._is_off_plan |= self._network.has_stands and not moved.keys().isdisjoint(self._reported)
        for flight in [flight for flight in self.pending.values() if flight.takeoff < step]:
            state = moved.get(flight.aircraft) or self._reported.get(flight.aircraft)
            if state and state.ready >= flight.landing + self._network.type_of(flight.aircraft).turnaround:
                insort(self._flown, self.pending.pop(flight.id), key=attrgetter("landing"))
                self.invalid.pop(flight.id, None)
                self._leave_itinerary(flight)
            else:
                self.cancel(flight)
        self._closed_links = report.closed_links
        if self._network.is_shared:
            self._read_rivals(step, report.rivals)

    def _read_rivals(self, step: int, flights: Iterable[RivalFlight]) -> None:
        """One that has landed is no longer reported, but its pad stays closed for the separation."""
        k, types = self._network.pad_separation, self._rival_types
        self._rivals = [(profile, f) for profile, f in self._rivals if step - k < f.takeoff + profile.steps < step]
        self._rivals += ((types[f.type].by_pair[f.pair], f) for f in flights if f.type in types)
        flown = [(f.pair, f.takeoff, f.takeoff + profile.steps) for profile, f in self._rivals if f.takeoff < step]
        for (origin, destination), takeoff, landing in (*flown, *((f.pair, f.takeoff, f.landing) for f in self._flown)):
            self._pad_uses[origin].add(takeoff)
            self._pad_uses[destination].add(landing)

    def _settle(self, step: int) -> None:
        """Work out where each aircraft will be, and invalidate the flights that it, or a stand, is lacking for."""
        while self._unsure:
            for id in sorted(self._unsure):
                self._walk_itinerary(id)
            self._unsure.clear()
            if self._is_off_plan and (
                flight := without_stand(self._network, self._stands, self._reported, self._itineraries, step)
            ):
                self.invalidate(flight)
        self._is_off_plan = False

    def view(self, step: int, first_step: int, memo: str) -> View:
        """Settle what has been heard since the last view, and show it. The view holds nothing that changes later."""
        new = [request for request in self._new if request in reversed(self._queues.get(request.pair, ()))]
        cancelled, self._cancelled = tuple(self._cancelled), []
        if self._new:
            self._count_new()
        self._drop_old_entries(step)
        self._settle(step)
        self._bookings = {r.id: r for r in sorted(self._bookings.values(), key=_SOONEST) if r.step > step}
        grounded = {id: self._expected[id] for id in sorted(self._grounded)}
        aircraft = self._expected.copy()
        for id in grounded:
            del aircraft[id]
        if limited := self._network.limited_charging:  # None is sure to gain anything before a booking could start.
            idle = [a for a in aircraft.values() if a.at in limited and a.charges_from < first_step]
            aircraft |= {a.id: Aircraft(a.id, a.at, a.ready, a.kwh, first_step) for a in idle}
        return View(
            network=self._network,
            step=step,
            first_step=first_step,
            aircraft=MappingProxyType(aircraft),
            grounded=MappingProxyType(grounded),
            queues=MappingProxyType(self._queues.copy()),
            departures=MappingProxyType(self._departures.copy()),
            new_requests=tuple(sorted(new, key=IN_TURN)),
            recent_requests=tuple(self._recent),
            requests_seen=MappingProxyType(self._requests_seen),
            passengers_seen=MappingProxyType(self._passengers_seen),
            airways=self._airways(self._closed_links, self._closed, tuple(self._one_way.values())),
            memo=memo,
            stands=MappingProxyType(self._stands),
            bookings=tuple(self._bookings.values()),
            booked_steps=MappingProxyType(self._booked_steps.copy()),
            late_step=self._late_step,
            charging_limits=MappingProxyType(self.charging_limits.copy()),
            cancelled=cancelled,
            _named=tuple(self._named.values()),
            _reserved=self._reserved_with_delays(step),
            _next_flight=self._next_flight,
        )

    def is_idle(self, vertiports: Iterable[str], steps: range) -> bool:
        """Where operators share them, whether none has taken off or landed there in these steps."""
        return all(self._pad_uses[id].isdisjoint(steps) for id in vertiports)

    def expects(self, vertiport: str, steps: range) -> bool:
        """Whether one of its aircraft that has taken off lands there in these steps."""
        there = (aircraft for aircraft in self._reported.values() if aircraft.at == vertiport and aircraft.ready)
        return any(aircraft.ready - self._network.type_of(aircraft.id).turnaround in steps for aircraft in there)

    def counts_on_departures(self, step: int) -> bool:
        """Whether some flight that leaves by this step has a stand only if another leaves its destination."""
        there = Counter(aircraft.at for aircraft in self._reported.values())
        there.update(flight.destination for flight in self.pending.values() if flight.takeoff <= step)
        return any(there[id] > count for id, count in self._stands.items())

    def charged_early(self, view: View) -> list[FlightPlan]:
        """The flights that wait for their operator's turn at a charger, though another's spare turn has been enough.

        Each is named once in its aircraft's stay, because its policy may want more energy than the flight needs.
        """
        found = []
        for flight in (flights[0] for flights in self._itineraries.values() if flights and flights[0].charging):
            aircraft, stay = self._reported[flight.aircraft], self._charged_stays.get(flight.aircraft)
            waits = aircraft.ready <= view.first_step < flight.takeoff and flight.takeoff == flight.charging[-1].end
            if (
                waits
                and stay != aircraft.ready
                and not why_unable(self._network, aircraft, replace(flight, charging=()))
            ):
                self._charged_stays[flight.aircraft] = aircraft.ready
                found.append(flight)
        return found

    def at_full_power(self, view: View) -> View:
        """The view without `slow_bookings`, which must not make a service late."""
        reserved = view.reserved()
        for vertiport in self.charging_limits:
            reserved.to_change((Reason.CHARGERS, vertiport)).grid_kw = self._reserved.chargers(vertiport).grid_kw
        return dataclasses.replace(view, _reserved=reserved)

    def _reserved_with_delays(self, step: int) -> ReservationTable:
        """A late landing takes a pad when it really comes. A blocked pad is like one landing after another."""
        reserved, k = self._reserved.copy(), self._network.pad_separation
        self.withheld.reserve(reserved, step)
        for profile, flight in self._rivals:
            needs, free = profile.at_level(flight.level_m), _SHARE_AND_AIR if flight.gives_way else (Reason.SHARE,)
            reserved.add((need for need in needs if need.resource[0] not in free), flight.takeoff)
        for vertiport, limit in self.charging_limits.items():
            if limit.slow_bookings:
                chargers = reserved.to_change((Reason.CHARGERS, vertiport))
                kwh = max(type.battery.usable_kwh for type in self._network.aircraft_types if type.battery)
                chargers.limit(max(limit.kw, kwh / SLOWEST_CHARGE_HOURS))
        for vertiport, landing in self._late_landings:
            reserved.add(landing_reservations(vertiport), landing)
        for vertiport, ends in self._blocked_pads.items():
            for landing in (landing for end in ends for landing in range(end - k, step - k, -k)):
                reserved.add([Reservation((Reason.PADS, vertiport), 0, True)], landing)
        return reserved

    def _walk_itinerary(self, id: int) -> None:
        state, flights = self._reported[id], self._itineraries.get(id, [])
        known = self._still_valid(id, flights) if flights else 0
        if known:
            state = self._after[id][flights[known - 1].id]
        else:
            self._after[id] = {}
        after = self._after[id]
        for flight in flights[known:]:
            if flight.id in self.invalid or id in self._grounded or why_unable(self._network, state, flight):
                self.invalidate(flight)
            else:
                state = after[flight.id] = self._fly(state, flight)
        self._expected[id] = state

    def _still_valid(self, id: int, flights: Sequence[FlightPlan]) -> int:
        """How many of its first flights need no new walk: those of the last one, if the aircraft is no worse off.

        An aircraft that charges is reported in every step, and under overload its itinerary is long. That is still
        walked now and then, so that plans can use the energy that the aircraft has gained.
        """
        after, state = self._after.get(id, {}), self._reported[id]
        self._skipped[id] = (self._skipped[id] + 1) % (1 + len(flights) // FLIGHTS_A_SKIP)
        if not self._skipped[id] or flights[0].id not in after or id in self._grounded:
            return 0
        if why_unable(self._network, state, flights[0]) or self._fly(state, flights[0]).kwh < after[flights[0].id].kwh:
            return 0
        return bisect(flights, False, key=lambda flight: flight.id not in after)

    def _fly(self, aircraft: Aircraft, flight: FlightPlan) -> Aircraft:
        return after_flight(self._network, aircraft, self._network.profile(flight), flight.takeoff, flight.charging)

    def _leave_itinerary(self, flight: FlightPlan) -> None:
        itinerary = self._itineraries.get(flight.aircraft, [])
        if flight in itinerary:
            itinerary.remove(flight)
            self._unsure.add(flight.aircraft)

    def _drop_departures(self, pair: Pair, gone: Sequence[FlightPlan]) -> None:
        for flight in gone:
            self._named.pop(flight.id, None)
        if flights := tuple(flight for flight in self._departures.get(pair, ()) if flight not in gone):
            self._departures[pair] = flights
        else:
            self._departures.pop(pair, None)

    def _count_new(self) -> None:
        """In new counters, because earlier views hold the old ones."""
        self._requests_seen, self._passengers_seen = self._requests_seen.copy(), self._passengers_seen.copy()
        for request in self._new:
            self._requests_seen[request.pair] += 1
            self._passengers_seen[request.pair] += request.passengers
        self._recent += self._new
        self._new = []

    def _drop_old_entries(self, step: int) -> None:
        network = self._network  # A flight counts against its operator's share for longer than it closes a pad.
        over = step - max(network.pad_separation, network.is_shared * math.ceil(LIGHT_MINUTES / network.step_minutes))
        while self._flown and self._flown[0].landing < over:
            flight = self._flown.pop(0)
            self._reserved.remove(reservations_of(self._network, flight), flight.takeoff)
        while self._recent and (step - self._recent[0].step) * self._network.step_minutes > RECENT_MINUTES:
            self._booked_steps.pop(self._recent.popleft().id, None)
