"""What a policy sees."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import Any

from shared.model.aircraft import Aircraft
from shared.model.airways import Airways
from shared.model.boarding import boarders, may_board
from shared.model.demand import IN_TURN, Request
from shared.model.flight import FlightPlan, Service
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.route import FlightProfile, Pair
from shared.model.steps import FOREVER
from shared.protocol.messages import ChargingLimit


def _free(profile: FlightProfile) -> float:
    return 0.0


@dataclass(frozen=True)
class View:
    """The network as the planner believes it to be, read-only. Of the future, it holds only bookings.

    A plan adds to the scheduled flights. A view never changes, and can be pickled.
    """

    network: Network
    step: int
    first_step: int
    """The earliest takeoff that a new flight can make: `step`, unless the radio is slow or lossy."""
    aircraft: Mapping[int, Aircraft]
    """Each aircraft as it will be after its last scheduled flight. Grounded ones are left out."""
    grounded: Mapping[int, Aircraft]
    queues: Mapping[Pair, tuple[Request, ...]]
    """The requests that wait, by origin and next stop, in turn, whether or not a flight is scheduled for them."""
    departures: Mapping[Pair, tuple[FlightPlan, ...]]
    """The scheduled flights that have yet to board from those queues, in order."""
    new_requests: tuple[Request, ...]
    """Those first heard of in this step, in turn."""
    recent_requests: tuple[Request, ...]
    """The requests of the last three hours, flown or not, in the order in which they were heard of."""
    requests_seen: Mapping[Pair, int]
    """How many requests each pair has had since the start."""
    passengers_seen: Mapping[Pair, int]
    airways: Airways
    memo: str
    """The `memo` of the last plan. It survives a restart of the planner."""
    stands: Mapping[str, int]
    """By vertiport with limited stands, how many may be filled. It changes only where operators share them."""
    _reserved: ReservationTable = field(repr=False)
    _next_flight: int = field(repr=False)
    bookings: tuple[Request, ...] = ()
    """The requests that are still to come, the soonest first: booked, or on their way to a stop."""
    booked_steps: Mapping[int, int] = field(default_factory=dict)
    """By id, when each of those was booked, and each recent request that was."""
    late_step: int | None = None
    """When a late landing or a blocked pad was last reported, if ever."""
    charging_limits: Mapping[str, ChargingLimit] = field(default_factory=dict)
    """By vertiport, the last that a plan has set."""
    cancelled: tuple[Request, ...] = ()
    """The requests that were cancelled in this step, booked or waiting."""
    services: tuple[Service, ...] = ()
    """The takeoffs of the timetable that have yet to leave, in order. The planner schedules them, and no policy."""
    _named: tuple[FlightPlan, ...] = field(default=(), repr=False)
    """Those of `departures` that name their passengers."""
    _flight_price: Callable[[FlightProfile], float] = field(default=_free, repr=False)
    """The steps of one request's waiting that a flight is worth, where a built-in policy has a `wait_hour`."""

    def __getstate__(self) -> dict[str, Any]:
        """A read-only mapping cannot be pickled, so its dictionary goes in its place."""
        return {name: v.copy() if isinstance(v, MappingProxyType) else v for name, v in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: MappingProxyType(v) if isinstance(v, dict) else v for name, v in state.items()})

    @cached_property
    def unplanned(self) -> tuple[Request, ...]:
        """The requests that no scheduled flight will take, in turn."""
        left: list[Request] = []
        for pair, queue in self.queues.items():
            if len(planned := self._takeoffs(pair)) < len(queue):
                left += [request for request in queue if request.id not in planned]
        return tuple(sorted(left, key=IN_TURN))

    def reserved(self) -> ReservationTable:
        """A copy of what the scheduled flights have reserved."""
        return self._reserved.copy()

    def _takeoffs(self, pair: Pair) -> dict[int, int]:
        flights = with_named(pair, self.departures.get(pair, ()), self._named)
        return expected_takeoffs(self.network, self.queues.get(pair, ()), flights)


def with_named(pair: Pair, flights: Sequence[FlightPlan], named: Sequence[FlightPlan]) -> Sequence[FlightPlan]:
    """All that may board from a pair's queue, in order: its own flights, and any that names passengers there."""
    others = named and [flight for flight in named if flight.origin == pair[0] and flight.pair != pair]
    return sorted((*flights, *others), key=lambda flight: flight.takeoff) if others else flights


def expected_takeoffs(network: Network, queue: tuple[Request, ...], flights: Iterable[FlightPlan]) -> dict[int, int]:
    """When each of one pair's requests would leave on these flights, by request id. Both are in order."""
    takeoffs: dict[int, int] = {}
    head, end, patience = 0, len(queue), FOREVER if network.patience is None else network.patience
    for flight in flights:
        oldest = flight.takeoff - patience
        while head < end and (queue[head].id in takeoffs or queue[head].step < oldest):
            head += 1
        if head == end:
            break
        seats = network.type_of(flight.aircraft).seats
        if seats is None and flight.cutoff is None and not flight.requests:  # Then `boarders` would only cost time.
            takeoffs[queue[head].id] = flight.takeoff
            head += 1
            continue
        there = (r for r in islice(queue, head, None) if r.id not in takeoffs and r.step >= oldest)
        allowed = (r for r in there if may_board(network, r, flight)) if flight.requests else there
        for request in boarders(allowed, seats, flight.cutoff):
            takeoffs[request.id] = flight.takeoff
    return takeoffs
