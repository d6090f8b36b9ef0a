"""The refusals before a run starts, of demand that can never be flown and of aircraft that could lock each other in.

A scenario that is refused here still loads, so that a run that was stored with it opens.
"""

from itertools import chain

from msgspec.structs import replace

from central_planner.services import Draft, reach_steps
from demand_generator.requests import is_firm, requests
from shared.errors import BadInput
from shared.model.aircraft import KWH_TOLERANCE
from shared.model.fleet import with_extra_reservations, with_parts
from shared.model.network import Network
from shared.model.route import Pair
from shared.model.steps import FOREVER
from vertisync.engine.locks import crowded_rings, opening, too_few_levels, without_stands
from vertisync.engine.margins import with_booked_charging, with_margins
from vertisync.engine.one_way import OneWayCount, with_needed_loads
from vertisync.inputs.documents import Mistake, place
from vertisync.scenario.circuits import Circuits
from vertisync.scenario.demand import expected_by_leg
from vertisync.scenario.faults import NO_FAULTS, FaultPlan, Faults
from vertisync.scenario.operators import demand_of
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
        mistakes += (_of_operator(part, mistake) for mistake in found)
    return with_extra_reservations(with_parts(whole, parts)), mistakes


def _of_operator(own: Network, mistake: Mistake) -> Mistake:
    whose = f"for the aircraft and stands of operator {own.operator}, " if own.operator else ""
    return Mistake(mistake.place, whose + mistake.problem)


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
    if mistakes := list(stranded_at_start(scenario, network).values()) + too_few_levels(network):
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
    if not (services := network.services) or (plan := opening(network)).overfull():  # `without_stands` tells of that.
        return []
    if reach_steps(network) < FOREVER:
        services = tuple({service.pair: service for service in services}.values())
    flown = Draft(plan, services).takeoffs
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
    for own in network.parts:
        for mistake in chain(without_stands(network, own), too_few_levels(own), crowded_rings(own)):
            raise Hopeless(f"{scenario.source}: {_of_operator(own, mistake)}")
    return network
