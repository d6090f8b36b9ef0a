"""The ways in which aircraft could wait for each other's stands for ever. `preflight.py` refuses such a run."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from central_planner.plan import Plan
from central_planner.room import spread_out
from central_planner.state import PlannerState
from shared.model.airspace import Trajectory
from shared.model.airways import Airways
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.stands import TOGETHER_STEPS
from shared.model.steps import FOREVER
from vertisync.inputs.documents import Mistake
from vertisync.plurals import some
from vertisync.scenario.circuits import Circuits
from vertisync.scenario.operators import overfull


def without_stands(network: Network, own: Network) -> Iterator[Mistake]:
    """Aircraft that start on another operator's stands must be able to leave them, and to come back.

    They must need no stand that a rival starts on: two planners cannot arrange an exchange, and one may be silent.
    """
    if not any(overfull(part.vertiports) for part in network.parts):
        return
    rivals = [(p.operator, v) for p in network.parts if p.operator != own.operator for v in overfull(p.vertiports)]
    taken = Counter(v.id for _, v in rivals for _ in range(v.stands or 0, v.aircraft))
    plan, before, after = opening(own, taken), Circuits(own), Circuits(own)
    for id in plan.overfull():
        places = some(f"{operator} at {site.id}" for operator, site in rivals)
        cause = f" while others have more aircraft than stands ({places})" * bool(rivals)
        cure = "Park each operator's aircraft within its share of the stands, or add stands"
        yield Mistake("vertiports", f"too few stands are in reach of the aircraft at {id}{cause}. {cure}.")
    for flight in plan.flights:
        moved = Counter([own.type_of(flight.aircraft).id])
        after.homes[flight.origin] -= moved
        after.homes[flight.destination] += moved
    problem = "is too full, and the aircraft that can never leave it would fill every stand. Park fewer there."
    locked = (v.id for v in overfull(own.vertiports) if after.locked(v.id) not in (set(), before.locked(v.id)))
    yield from (Mistake("vertiports", f"{id} {problem}") for id in locked)


def opening(own: Network, taken: Counter[str] | None = None) -> Plan:
    """The flights that take an operator's aircraft off others' stands, while rivals keep `taken` of its own."""
    view, taken = PlannerState(own).view(0, 0, ""), taken or Counter()
    plan = Plan(dataclasses.replace(view, stands={id: max(0, count - taken[id]) for id, count in view.stands.items()}))
    spread_out(plan)
    return plan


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
