"""The refusals before a run starts, of demand that can never be flown and of aircraft that could lock each other in.

A scenario that is refused here still loads, so that a run that was stored with it opens.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise

from msgspec.structs import replace

from central_planner.plan import Plan
from central_planner.room import send_away
from central_planner.services import Draft, reach_steps
from central_planner.state import PlannerState
from demand_generator.requests import is_firm, requests
from shared.errors import BadInput
from shared.model.aircraft import KWH_TOLERANCE
from shared.model.airspace import Trajectory
from shared.model.airways import Airways
from shared.model.fleet import with_extra_reservations, with_parts
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.route import Pair
from shared.model.stands import TOGETHER_STEPS
from shared.model.steps import FOREVER
from vertisync.engine.margins import with_booked_charging, with_margins
from vertisync.engine.one_way import OneWayCount, with_needed_loads
from vertisync.inputs.documents import Mistake, place
from vertisync.plurals import some
from vertisync.scenario.circuits import Circuits
from vertisync.scenario.demand import expected_by_leg
from vertisync.scenario.faults import NO_FAULTS, FaultPlan, Faults
from vertisync.scenario.operators import demand_of, overfull
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup


class Hopeless(BadInput):
    """The scenario is valid, but its fleet cannot fly its demand, whatever the policy."""


def refuse_hopeless(scenario: Scenario, seed: int = 1, faults: Faults = NO_FAULTS) -> Network:
    """Raise `Hopeless` if a run would be refused. Otherwise give the network with its useful routes."""
    return network_to_fly(Setup(scenario, "fcfs", seed, faults), faults.plan(scenario, seed))


def _useful_network(scenario: Scenario, seed: int) -> tuple[Network, list[Mistake]]:
    """With only the routes that are of use, and what would leave requests."""
    whole = scenario.network
    if not whole.is_shared:
        return _useful_part(scenario, whole, seed)
    parts, mistakes = [], list[Mistake]()
    for own in whole.parts:
        part, found = _useful_part(scenario, own, seed)
        parts.append(part)
        mistakes += (_of_operator(part, mistake) for mistake in found or _without_stands(part))
    return with_extra_reservations(with_parts(whole, parts)), mistakes


def _of_operator(own: Network, mistake: Mistake) -> Mistake:
    whose = f"for the aircraft and stands of operator {own.operator}, " if own.operator else ""
    return Mistake(mistake.place, whose + mistake.problem)


def _without_stands(own: Network) -> list[Mistake]:
    """Aircraft that start on another operator's stands must be able to leave them, and to come back."""
    plan = Plan(PlannerState(own).view(0, 0, ""))
    while full := plan.overfull():
        if not send_away(plan, full[0]):
            return [Mistake("vertiports", f"{full[0]} is too full, and no free stand is in reach. Park fewer there.")]
    before, after = Circuits(own), Circuits(own)
    for flight in plan.flights:
        moved = Counter([own.type_of(flight.aircraft).id])
        after.homes[flight.origin] -= moved
        after.homes[flight.destination] += moved
    problem = "is too full, and the aircraft that can never leave it would fill every stand. Park fewer there."
    locked = (v.id for v in overfull(own.vertiports) if after.locked(v.id) not in (set(), before.locked(v.id)))
    return [Mistake("vertiports", f"{id} {problem}") for id in locked]


def _useful_part(scenario: Scenario, network: Network, seed: int) -> tuple[Network, list[Mistake]]:
    """The same for one operator's own network."""
    given, demand = network, demand_of(scenario.demand, network)
    pairs = [*expected_by_leg(demand, network), *dict.fromkeys(service.pair for service in network.services)]
    types = tuple(replace(type, profiles=tuple(p for p in type.profiles if p.use)) for type in network.aircraft_types)
    if types != network.aircraft_types:
        network = with_extra_reservations(replace(network, aircraft_types=types))
    if blocked := next((pair for pair in pairs if not network.has_route(*pair)), None):
        return network, [_blocked(scenario, given, blocked)]
    network = with_needed_loads(network, pairs)
    if mistakes := list(stranded_at_start(scenario, network).values()) + _too_few_levels(network):
        return network, mistakes
    if not network.is_one_way:
        return network, _never_flown(scenario, network)
    day = scenario.for_seed(seed)
    made = (requests(day.network, day.demand, seed, of) for of in (None, is_firm))
    count = OneWayCount(network, *([r for r in each if r.operator == network.operator] for each in made))
    network = count.with_free_flights()
    mistakes = [Mistake("network", f"with seed {seed}, {problem}") for _, problem in count.shortages().values()]
    return network, mistakes or _never_flown(scenario, network)


def _never_flown(scenario: Scenario, network: Network) -> list[Mistake]:
    """The services that get no aircraft, however late. If each aircraft can come back, one of each pair tells."""
    if not (services := network.services):
        return []
    if reach_steps(network) < FOREVER:
        services = tuple({service.pair: service for service in services}.values())
    flown = Draft(Plan(PlannerState(network).view(0, 0, "")), services).takeoffs
    return [
        Mistake(
            "services",
            f"no aircraft is left to fly from {s.origin} to {s.destination} at {scenario.clock.time_at(s.step)[:-3]}. "
            f"Add a route in its range that leads back to {s.origin}, or park more aircraft there.",
        )
        for s in services
        if s not in flown
    ]


def stranded_at_start(scenario: Scenario, network: Network) -> dict[str, Mistake]:
    """By vertiport without chargers, why aircraft that start there could not leave.

    They need the energy for one route that they may fly empty. If there is none, passengers may ask for any.
    """
    found = {}
    for type in network.aircraft_types:
        for at, kwh in (start for start in type.start_kwh if start[0] in network.without_chargers):
            needs = {profile: type.kwh_needed(profile) for profile in type.profiles if profile.origin == at}
            need = min((n for p, n in needs.items() if not p.needs_load), default=max(needs.values(), default=0))
            if need - kwh > KWH_TOLERANCE:
                problem = f"{at} has no chargers. An aircraft starts there with {kwh:g} kWh, and needs {need:g}"
                where = place("aircraft_types", scenario.types[type.id].index, "initial_charge")
                found[at] = Mistake(where, f"{problem}. Raise this, add a charger, or park it elsewhere.")
    return found


def _too_few_levels(network: Network) -> list[Mistake]:
    """Aircraft that exchange their stands need two levels, unless each may leave just as the one before it lands."""
    is_short = len(network.levels_m) == 1 and (network.stands_from_takeoff or network.pad_occupancy)
    cure = "Aircraft may then have to exchange their stands, and would meet head-on. Add a level, or stands there"
    return [
        Mistake(
            "airspace.levels_m", f"there is one level, and the fleet can fill every stand at {some(group)}. {cure}."
        )
        for group in (Circuits(network).may_need_ring() if is_short else ())
    ]


def _crowded_rings(network: Network) -> Iterator[Mistake]:
    """With `stands_from_takeoff`, the aircraft of a ring must take off together. This tries it as the planner would."""
    if not network.stands_from_takeoff:
        return
    airways, empty = Airways(network), ReservationTable.of(network)
    for at, *ends in Circuits(network).may_need_ring():
        is_full = sum(network.vertiport(id).stands or FOREVER for id in airways.paths_from(at)) <= len(network.fleet)
        for back in filter(None, (airways.paths_from(end).get(at) for end in ends if is_full)):
            ring, table, step = [network.route(*pair) for pair in pairwise((at, *back.nodes))], empty.copy(), 0
            for route in reversed(ring):
                step = table.first_free([*route.slots, Trajectory(route.nodes, route.offsets).reservation], step)
                level = Trajectory(route.nodes, route.offsets, table.free_level(route, step))
                table.add([*route.slots, level.reservation], step)
            if step > min(ring[-1].steps, TOGETHER_STEPS) * any(route.waypoints for route in ring):
                problem = f"the aircraft at {some(back.nodes)} may have to exchange their stands at once"
                cause = "their waypoints or airspace.levels_m have no room for so many"
                yield Mistake("vertiports", f"{problem}, and {cause}. Add a stand at one of these.")


def _blocked(scenario: Scenario, network: Network, pair: Pair) -> Mistake:
    """The pair's own ends are the likeliest to be locked. Otherwise it is a vertiport on the way."""
    circuits, ids = Circuits(network), list(scenario.fleet)
    nobody = f"nobody can fly from {pair[0]} to {pair[1]}"
    at = next(filter(circuits.locked, (*pair[::-1], *ids)), None)
    if at is None:
        problem = f"{nobody}, because no aircraft that has the range can get to {pair[0]} and come back"
        return Mistake("vertiports", f"{problem}. Park one there, or add a charger on its way.")
    group = [id for id in ids if id in circuits.locked(at)]
    held = [aircraft for aircraft in network.fleet if aircraft.at in group]
    types = [scenario.types[id] for id in dict.fromkeys(network.type_of(aircraft.id).id for aircraft in held)]
    numbers = ", ".join(str(aircraft.id) for aircraft in held[:5]) + " and others" * (len(held) > 5)
    why, wind = "no other vertiport is in range with a way back", scenario.file.weather.wind_kmh
    if not all(type.flies_in(wind) for type in types):
        why = f"a wind of {wind:g} km/h is over their limit" + f", or {why}" * (len(types) > 1)
    return Mistake(
        place("vertiports", ids.index(at), "aircraft"),
        f"aircraft {numbers} (type {' and '.join(type.id for type in types)}) can never leave {' and '.join(group)}, "
        f"because {why}. No other stand is there, so {nobody}. "
        f"Add a stand at {at}, or park them elsewhere.",
    )


def network_to_fly(setup: Setup, faults: FaultPlan, books_charging: bool = False) -> Network:
    """The network that the agents get. It raises `Hopeless`, unless a user's agent makes the requests.

    Charging is booked wherever power may be cut, and everywhere with `books_charging`.
    """
    scenario, seed = setup.scenario, setup.seed
    network, mistakes = _useful_network(scenario, seed)
    if mistakes and not setup.has_own_demand:
        raise Hopeless(f"{scenario.source}: {mistakes[0]}")
    booked = scenario.fleet if books_charging else [cut.vertiport for cut in faults.disruptions.power_cuts]
    network = with_margins(with_booked_charging(network, booked), faults)
    for mistake in _without_exchange(network):
        raise Hopeless(f"{scenario.source}: {mistake}")
    return network


def _can_spread_out(network: Network, own: Network) -> bool:
    """Whether the aircraft that start beyond an operator's own stands can fly straight to free ones, whoever stays."""
    excess = Counter[str]()
    for site in chain(*(overfull(part.vertiports) for part in network.parts)):
        excess[site.id] += site.aircraft - (site.stands or 0)
    free = {v.id: max(0, (v.stands or FOREVER) - v.aircraft - excess[v.id]) for v in own.vertiports}
    crowded = overfull(own.vertiports)
    needed = sum(site.aircraft - (site.stands or 0) for site in crowded)

    def room(at: str) -> int:
        types = [own.type_of(aircraft.id) for aircraft in own.fleet if aircraft.at == at]
        return sum(count for id, count in free.items() if all((at, id) in type.by_pair for type in types))

    return all(site.id not in own.without_chargers and room(site.id) >= needed for site in crowded)


def _without_exchange(network: Network) -> Iterator[Mistake]:
    """Why aircraft might be unable to exchange their stands, once the flights have their margins."""
    stuck = (own for own in network.parts if not _can_spread_out(network, own))
    crowded = [f"{own.operator} at {v.id}" for own in stuck for v in overfull(own.vertiports)[:1]]
    if network.stands_from_takeoff and len(crowded) > 1:  # No planner can arrange that with another operator.
        problem = f"operators start with more aircraft than stands ({some(crowded)}), and may wait for each other"
        cause = "some flights cannot carry the energy to wait for a stand, so each leaves only for a free one"
        yield Mistake("vertiports", f"{problem}, because {cause}. Park them within their shares.")
    for own in network.parts:
        yield from (_of_operator(own, mistake) for mistake in chain(_too_few_levels(own), _crowded_rings(own)))
