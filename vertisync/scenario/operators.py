"""From a scenario's `[[operators]]` to their shares of the requests, the pads and the stands."""

import math
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from shared.errors import suggest
from shared.model.demand import Demand
from shared.model.network import Network, Operator, Vertiport
from vertisync.inputs.documents import Mistake, place
from vertisync.inputs.schema import ScenarioFile
from vertisync.plurals import counted

ROUNDING = 0.011
"""By how much shares may miss 1, as three of 0.33 do."""


def read_operators(file: ScenarioFile) -> tuple[Operator, ...]:
    """As the agents know them."""
    ids = [table.id for table in file.operators]
    for index in (index for index, id in enumerate(ids) if id in ids[:index]):
        raise Mistake(place("operators", index, "id"), f"{ids[index]!r} is used twice. Give each its own id.")
    if len(ids) > 1 and not file.aircraft_types:
        raise Mistake("operators", "each needs its own aircraft. Add [[aircraft_types]], each with its operator.")
    shares = read_shares(file, "pad_share")
    return tuple(map(Operator, ids, shares)) if len(ids) > 1 else (Operator(),)


def read_shares(file: ScenarioFile, key: str = "share") -> tuple[float, ...]:
    """Those that are not given have equal parts of what is left."""
    given = [getattr(table, key) for table in file.operators] or [None]
    left, missing = 1 - sum(filter(None, given)), given.count(None)
    if left < -ROUNDING or (left > ROUNDING and not missing):
        raise Mistake("operators", f"their values of {key} add up to {1 - left:g}. Make them add up to 1.")
    if missing and key == "pad_share" and left < ROUNDING:
        raise Mistake(place("operators", given.index(None), key), "the others leave nothing for it. Lower theirs.")
    shares = [max(0.0, left) / missing if share is None else share for share in given]
    return tuple(share / sum(shares) for share in shares)


def operator_in(file: ScenarioFile, id: str | None, where: str) -> str:
    """The id by which the agents know the operator that a table names."""
    ids = [table.id for table in file.operators]
    if id is None and len(ids) > 1:
        raise Mistake(where, f"this key is missing, and there are several operators. Add it: operator = {ids[0]!r}.")
    if id is not None and id not in ids:
        raise Mistake(where, f"there is no operator {id!r}. {suggest(id, ids) if ids else 'Add it to [[operators]].'}")
    return id if id and len(ids) > 1 else ""


def with_stands_shared(network: Network) -> Network:
    """Each operator has stands of its own. So none can lock another out, and none waits for another's planner."""
    if not network.is_shared:
        return network
    operators, vertiports = network.operators, []
    totals = [0] * len(operators)
    for index, vertiport in enumerate(network.vertiports):
        own = [1] * len(operators) if vertiport.stands else []
        if len(own) > (vertiport.stands or 0):
            problem = f"each of the {len(own)} operators needs a stand of its own at {vertiport.id}"
            raise Mistake(place("vertiports", index, "stands"), f"{problem}. Give it {len(own)} or more.")
        for _ in range((vertiport.stands or 0) - len(own)):
            ranks = [(round((own[n] + 0.5) / o.pad_share, 6), totals[n] / o.pad_share) for n, o in enumerate(operators)]
            own[first := ranks.index(min(ranks))] += 1
            totals[first] += 1
        vertiports.append(replace(vertiport, stands_by_operator=tuple(own)))
    return replace(network, vertiports=tuple(vertiports))


def check_fleets(network: Network) -> None:
    """Each operator needs aircraft, and a spare stand."""
    for index, operator in enumerate(network.operators if network.is_shared else ()):
        own, where = network.of(operator.id), place("operators", index)
        if all(type.operator != operator.id for type in network.aircraft_types):
            raise Mistake(
                where, f"{operator.id} has no aircraft. Give it a type, and park some of that at a vertiport."
            )
        if len(own.fleet) >= (stands := sum(vertiport.stands or math.inf for vertiport in own.vertiports)):
            problem = (
                f"{operator.id} has {len(own.fleet)} aircraft, its share is {stands} stands, and one must be spare"
            )
            raise Mistake(where, f"{problem}. Add stands, raise its pad_share, or give it fewer aircraft.")


def operator_notes(network: Network) -> Iterator[Mistake]:
    """On aircraft that start on another operator's stands."""
    for own in network.parts:
        for site in overfull(own.vertiports)[:1]:
            stands = counted(site.stands or 0, "stand")
            problem = f"{own.operator} starts with {site.aircraft} aircraft at {site.id}, and has {stands} there"
            yield Mistake("vertiports", f"{problem}. The others leave at once, empty if need be.")


def overfull(vertiports: Sequence[Vertiport]) -> list[Vertiport]:
    """Those of an operator's own network at which it starts with more aircraft than stands."""
    return [vertiport for vertiport in vertiports if vertiport.aircraft > (vertiport.stands or math.inf)]


def demand_of(demand: Demand, own: Network) -> Demand:
    """All that may fall to the operator whose own network this is."""
    if not own.is_shared:
        return demand
    is_drawn = demand.shares[own.own_id(0)] > 0
    trips = tuple(trip for trip in demand.trips if trip.operator == own.operator or (is_drawn and not trip.operator))
    return replace(demand, trips=trips, rates=demand.rates if is_drawn else ())


def check_pairs(demand: Demand, network: Network) -> None:
    """An operator must be able to fly each pair that it may get a request for."""
    for index, part in enumerate(network.parts if network.is_shared else ()):
        own, id = demand_of(demand, part), part.operator
        pairs = {(trip.origin, trip.destination) for trip in own.trips}
        pairs |= {(rate.origin, rate.destination) for rate in own.rates if rate.per_step}
        for origin, destination in sorted(pair for pair in pairs if not part.legs(*pair)):
            problem = f"no aircraft of {id} can fly from {origin} to {destination}, and it may get such requests"
            cure = "Give it aircraft that can, or give a trip list with a column operator"
            raise Mistake(place("operators", index), f"{problem}. {cure}.")
