"""What the built-in policies share: who is planned first, and which scheduled flights they take back."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, takewhile
from operator import attrgetter, itemgetter
from statistics import fmean, median_low

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.view import View
from shared.model.boarding import boarders, may_board
from shared.model.demand import IN_TURN, Request
from shared.model.flight import FlightPlan
from shared.model.route import Pair
from shared.model.steps import FOREVER

DISPLACED = 2
"""How many aircraft are planned again for an urgent request. With more, little would be left of a solved cycle."""
SOON_ENOUGH = 0.6
"""Of the mean wait so far in the queues. An urgent request that leaves within it gets no help, which costs others."""


def serve_in_turn(
    plan: Plan, requests: Iterable[Request], serve_pair: Callable[[Plan, str, str], FlightPlan | None] = serve
) -> None:
    """Give each request the earliest flight, unless it rides one that leaves as soon."""
    soonest: dict[Pair, int] = {}
    for request in sorted(requests, key=IN_TURN):
        latest = _latest_of_use(plan, request)
        if soonest.get(request.pair, plan.view.first_step) > latest:
            continue
        keep = len(plan)
        flight = serve_pair(plan, *request.pair)
        if flight is None or flight.takeoff > latest:
            soonest[request.pair] = flight.takeoff if flight else FOREVER
            plan.undo(keep)


def _latest_of_use(plan: Plan, request: Request) -> int:
    """The last takeoff step at which one more flight would help the request."""
    if (planned := plan.takeoffs(request.pair).get(request.id)) is not None:
        is_service = any(f.takeoff == planned and f.service for f in plan.view.departures.get(request.pair, ()))
        return -1 if is_service else planned - 1
    patience = plan.view.network.patience
    return FOREVER - 1 if patience is None else request.step + patience


def priority_first(view: View, plan_others: Callable[[View], Plan | None]) -> Plan | None:
    """Serve the urgent requests greedily, and let a policy plan round their flights.

    Urgent is a higher class than most requests have, because to serve most of them greedily would waste the fleet.
    As many others go with them, of those whose turn is sooner. So urgent ones cannot take every aircraft for ever.
    """
    urgent = {request for request in chain(view.unplanned, view.new_requests) if request.head_start}
    usual = median_low([0, *(request.head_start for request in view.recent_requests)]) if urgent else 0
    urgent = {request for request in urgent if request.head_start > usual}
    if not urgent or view.network.is_one_way:  # `_as_view` does not count the empty flights that those routes allow.
        return plan_others(view)
    plan, last = Plan(view), max(map(IN_TURN, urgent))
    late = _needs_help(plan, urgent)
    overdue = [request for request in view.unplanned if IN_TURN(request) < last and request not in urgent]
    serve_in_turn(plan, [*late, *overdue[: len(late)]])
    plan.status = "priority"
    if (rest := plan_others(plan._as_view())) is not None:
        for flight in rest.flights:
            plan.add_again(flight)
        plan.status, plan.memo = rest.status if rest else plan.status, rest.memo
        plan.charging_limits = rest.charging_limits
    return plan


def _needs_help(plan: Plan, requests: Iterable[Request]) -> dict[Request, int]:
    """Those that would not leave soon enough, in turn, each with its takeoff."""
    view = plan.view
    soon = view.first_step + SOON_ENOUGH * fmean(view.step - r.step for r in chain(*view.queues.values()))
    takeoffs = ((r, plan.takeoffs(r.pair).get(r.id, FOREVER)) for r in sorted(requests, key=IN_TURN))
    return {request: takeoff for request, takeoff in takeoffs if takeoff > soon}


def in_the_way(view: View, all_up_to: int = 0) -> Iterator[FlightPlan]:
    """The flights to plan again for each new request with priority: its own, and those of the best aircraft for it.

    If no more flights are scheduled than `all_up_to`, it is those of every aircraft. But each aircraft keeps its
    flights up to the last that carries someone whose turn is sooner.
    """
    if not (urgent := [request for request in view.new_requests if request.head_start]):
        return
    serve_in_turn(plan := Plan(view), urgent)
    heads, itineraries = _first_aboard(view, view.departures, chain(*view.queues.values())), list(_itineraries(view))
    most = len(itineraries) if sum(map(len, itineraries)) <= all_up_to else DISPLACED
    for request, takeoff in _needs_help(plan, urgent).items():
        options, movable = [], {f for f in chain(*itineraries) if IN_TURN(heads.get(f, request)) >= IN_TURN(request)}
        for flights in itineraries:
            free = list(takewhile(movable.__contains__, reversed(flights)))
            options.append((min((_takeoff_instead(view, f, request) for f in free), default=FOREVER), free))
        options.sort(key=itemgetter(0))
        if options and options[0][0] + view.network.pad_separation < takeoff:
            for rank, (_, free) in enumerate(options):
                yield from (f for f in free if rank < most or (f.pair == request.pair and f.takeoff >= takeoff))


def _takeoff_instead(view: View, flight: FlightPlan, request: Request) -> int:
    """When the request might leave with the flight's aircraft, or for its landing. Flying empty counts twice."""
    way = view.airways.paths_from(flight.origin).get(request.origin)
    for_landing = flight.landing - view.network.route(*request.pair).steps
    lands_there = flight.destination == request.next_stop and for_landing >= view.first_step
    return min(flight.takeoff + 2 * way.steps if way else FOREVER, for_landing if lands_there else FOREVER)


def unneeded(view: View) -> Iterator[FlightPlan]:
    """The flights that a cancellation has left empty, each with the empty flights before and after it.

    A single one that leads to a loaded flight stays, because that flight needs its aircraft.
    """
    if not view.cancelled:
        return
    others = {*chain(*view.queues.values()), *view.bookings}.difference(view.cancelled)
    loaded = _first_aboard(view, view.departures, others)
    pairs = {request.pair for request in view.cancelled}
    emptied = _first_aboard(view, pairs, others.union(view.cancelled)).keys() - loaded
    for flights in _itineraries(view):
        for _, group in groupby(flights, lambda f: f in loaded or f.service is not None):
            run = list(group)
            if emptied.intersection(run) and (len(run) > 1 or run[-1] is flights[-1]):
                yield run[0]


def _itineraries(view: View) -> Iterator[list[FlightPlan]]:
    """Each aircraft's flights that there is still time to take back, in order."""
    flights = (flight for flight in chain(*view.departures.values()) if flight.takeoff >= view.first_step)
    in_order = sorted(flights, key=attrgetter("aircraft", "takeoff"))
    return (list(group) for _, group in groupby(in_order, attrgetter("aircraft")))


def _first_aboard(view: View, pairs: Iterable[Pair], requests: Iterable[Request]) -> dict[FlightPlan, Request]:
    """The first to board each scheduled flight of these pairs, if only these requests came."""
    network, heads = view.network, {}
    patience = FOREVER if network.patience is None else network.patience
    queues: dict[Pair, list[Request]] = {pair: [] for pair in pairs}
    for request in sorted(requests, key=IN_TURN):
        queues.get(request.pair, []).append(request)
    for pair, queue in queues.items():
        for flight in view.departures.get(pair, ()):
            there = (r for r in queue if may_board(network, r, flight) and flight.takeoff <= r.step + patience)
            for request in reversed(boarders(there, network.type_of(flight.aircraft).seats, flight.cutoff)):
                heads[flight] = request
                queue.remove(request)
    return heads
