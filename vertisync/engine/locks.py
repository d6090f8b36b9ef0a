"""The ways in which aircraft could wait for each other's stands for ever. `preflight.py` refuses such a run."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from central_planner.plan import Plan
from central_planner.room import spread_out
from central_planner.state import PlannerState
from shared.model.aircraft import Aircraft
from shared.model.airspace import Trajectory
from shared.model.airways import Airways
from shared.model.energy import able_from
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.route import Route
from shared.model.stands import TOGETHER_STEPS
from shared.model.steps import FOREVER
from vertisync.inputs.documents import Mistake
from vertisync.plurals import some
from vertisync.scenario.circuits import Circuits, reachable
from vertisync.scenario.operators import overfull


def without_stands(own: Network) -> list[Mistake]:
    """Aircraft that start on another operator's stands must be able to leave them, and to come back."""
    plan = opening(own)
    if full := plan.overfull():
        return [Mistake("vertiports", f"{full[0]} is too full, and no free stand is in reach. Park fewer there.")]
    before, after = Circuits(own), Circuits(own)
    for flight in plan.flights:
        moved = Counter([own.type_of(flight.aircraft).id])
        after.homes[flight.origin] -= moved
        after.homes[flight.destination] += moved
    problem = "is too full, and the aircraft that can never leave it would fill every stand. Park fewer there."
    locked = (v.id for v in overfull(own.vertiports) if after.locked(v.id) not in (set(), before.locked(v.id)))
    return [Mistake("vertiports", f"{id} {problem}") for id in locked]


def waiting_operators(network: Network) -> Iterator[Mistake]:
    """Operators that start on each other's stands. No planner can arrange an exchange with another operator.

    One is stuck only while rivals are on all its free stands in reach: as many as it has aircraft too many, and its
    spare ones. Those rivals are stuck too, with one aircraft too many on each such stand. So they can all be stuck only
    if their spare stands add up to none. A silent planner only makes the others wait until it is back.
    """
    crowded, spare = [own for own in network.parts if overfull(own.vertiports)], {}
    excess = {(p.operator, v.id): v.aircraft - (v.stands or 0) for p in crowded for v in overfull(p.vertiports)}
    for own in crowded:
        taken = Counter(at for operator, at in Counter(excess).elements() if operator != own.operator)
        if opening(own, taken).overfull():
            spare[own.operator] = _spare_stands(network, own, taken)
    tightest = sorted(spare, key=lambda operator: (spare[operator], operator))[:2]
    if len(tightest) == 2 and sum(map(spare.__getitem__, tightest)) <= 0:
        places = some(f"{id} at {overfull(network.of(id).vertiports)[0].id}" for id in tightest)
        problem = f"operators start with more aircraft than stands ({places}), and may wait for each other"
        cause = "they have too few spare stands in reach"
        yield Mistake("vertiports", f"{problem}, because {cause}. Park them within their shares, or add stands.")


def opening(own: Network, taken: Counter[str] | None = None) -> Plan:
    """The flights that take an operator's aircraft off others' stands, while rivals keep `taken` of its own."""
    view, taken = PlannerState(own).view(0, 0, ""), taken or Counter()
    plan = Plan(dataclasses.replace(view, stands={id: max(0, count - taken[id]) for id, count in view.stands.items()}))
    spread_out(plan)
    return plan


def _spare_stands(network: Network, own: Network, taken: Counter[str]) -> float:
    """Its stands in sure reach, less its fleet. Of two operators, a common stand is spare for one or the other."""
    stands: dict[str, float] = {v.id: v.stands or FOREVER for v in own.vertiports}
    routes = {type.id: {p.pair for p in type.profiles if not p.needs_load} for type in own.aircraft_types}
    passable = {id for id, count in stands.items() if taken[id] < count and id not in own.without_chargers}
    ways = [pair for pair in set.intersection(*routes.values()) if pair[0] in passable]
    for site in network.vertiports if len(network.operators) == 2 else ():
        stands[site.id] += ((site.stands or 0) - sum(site.stands_by_operator)) / 2

    def can_fly(aircraft: Aircraft, end: str) -> bool:
        pair = aircraft.at, end
        return pair in routes[own.type_of(aircraft.id).id] and able_from(own, aircraft, Route(pair)) < FOREVER

    def in_reach(at: str) -> float:
        """No aircraft comes to a vertiport that is too full, so the first flight is by one that starts there."""
        first = [(at, end) for end in stands if all(can_fly(a, end) for a in own.fleet if a.at == at)]
        return sum(stands[id] for id in reachable([at], [*first, *ways]))

    return min(in_reach(site.id) for site in overfull(own.vertiports)) - len(own.fleet)


def too_few_levels(network: Network) -> list[Mistake]:
    """Aircraft that exchange their stands need two levels, unless each may leave just as the one before it lands."""
    is_short = len(network.levels_m) == 1 and (network.stands_from_takeoff or network.pad_occupancy)
    cure = "Aircraft may then have to exchange their stands, and would meet head-on. Add a level, or stands there"
    return [
        Mistake(
            "airspace.levels_m", f"there is one level, and the fleet can fill every stand at {some(group)}. {cure}."
        )
        for group in (Circuits(network).may_need_ring() if is_short else ())
    ]


def crowded_rings(network: Network) -> Iterator[Mistake]:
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
