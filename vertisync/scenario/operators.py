"""From a scenario's `[[operators]]` to their shares of the requests, the pads and the stands."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

from msgspec.structs import replace

from shared.errors import suggest
from shared.model.demand import Demand
from shared.model.network import Network, Operator, Vertiport
from vertisync.inputs.documents import Mistake, place, used_twice
from vertisync.inputs.schema import ScenarioFile
from vertisync.plurals import counted
from vertisync.scenario.aircraft import spread

ROUNDING = 0.011
"""By how much shares may miss 1, as three of 0.33 do."""

StandCounts = dict[str, Counter[str]]
"""Stands, by vertiport and operator."""


def read_operators(file: ScenarioFile) -> tuple[Operator, ...]:
    """As the agents know them."""
    ids = [table.id for table in file.operators]
    for index in (index for index, id in enumerate(ids) if id in ids[:index]):
        raise used_twice("operators", index, ids[index])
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
    parts = sorted(network.parts, key=lambda part: (-len(part.fleet), part.operator))  # Not as they are listed.
    rights = {v.id: _rights(network, parts, index) for index, v in enumerate(network.vertiports) if v.stands}
    own = {id: counts.copy() for id, counts in rights.items()}
    for (id, counts), part in product(own.items(), parts):
        common = (network.vertiport(id).stands or 0) - counts.total()  # It keeps those that it starts on.
        counts[part.operator] += min(common, max(0, part.vertiport(id).aircraft - counts[part.operator]))
    if len(own) == len(network.vertiports):
        _fit_fleets(network, parts, own, rights)
    listed = {id: tuple(counts[one.id] for one in network.operators) for id, counts in own.items()}
    vertiports = (replace(v, stands_by_operator=listed.get(v.id, ())) for v in network.vertiports)
    return replace(network, vertiports=tuple(vertiports))


def stands_by_share(share: float, stands: int, aircraft: int) -> int:
    """In whole stands, and no more than the operator has aircraft for."""
    return max(1, min(aircraft, int(share * stands + 1e-9)))


def _share_of(own: Network, stands: int) -> int:
    return stands_by_share(own.span[1] - own.span[0], stands, len(own.fleet))


def _rights(network: Network, parts: Sequence[Network], index: int) -> Counter[str]:
    """The stands that each operator has at one vertiport, whatever the others' fleets are."""
    id, stands = network.vertiports[index].id, network.vertiports[index].stands or 0
    if stands < len(parts):
        problem = f"each of the {len(parts)} operators needs a stand of its own at {id}"
        raise Mistake(place("vertiports", index, "stands"), f"{problem}. Give it {len(parts)} or more.")
    own = Counter({part.operator: _share_of(part, stands) for part in parts})
    while own.total() > stands:
        most = [operator for operator, count in own.items() if count == max(own.values())]
        own[most[index % len(most)]] -= 1  # Not the same one everywhere.
    return own


def _fit_fleets(network: Network, parts: Sequence[Network], own: StandCounts, rights: StandCounts) -> None:
    """An operator with too few stands gets common ones, and then those that another can spare above its `rights`.

    Once every fleet fits, each must also fit without the stands that rivals start on. Two operators that start on each
    other's stands may trade those for good.
    """

    def unused(id: str, part: Network) -> int:
        return own[id][part.operator] - part.vertiport(id).aircraft

    def spare(part: Network, with_rivals: bool) -> int:
        taken = {id: sum(max(0, -unused(id, p)) for p in parts if with_rivals and p is not part) for id in own}
        return sum(max(0, own[id][part.operator] - taken[id]) for id in own) - len(part.fleet)

    def starts_on(part: Network, owner: Network) -> Iterator[str]:
        return (id for id in own if unused(id, part) < 0 < unused(id, owner) and own[id][owner.operator] > 1)

    for with_rivals, taker in product((False, True), parts):
        while spare(taker, with_rivals) < 0:
            roomy = (p for p in parts if spare(p, with_rivals) > 0)
            givers = [(id, p) for p in roomy for id in own if p.operator in own[id] - rights[id]]
            trades = ((id, back, p) for p in parts for id, back in product(starts_on(taker, p), starts_on(p, taker)))
            if common := [id for id in own if own[id].total() < (network.vertiport(id).stands or 0)]:
                id = min(common, key=lambda id: unused(id, taker))
            elif givers:
                id, giver = max(givers, key=lambda one: unused(*one) - unused(one[0], taker))
                own[id][giver.operator] -= 1
            elif with_rivals and (trade := next(trades, None)):
                id, back, giver = trade
                own[id][giver.operator] -= 1
                own[back].update({giver.operator: 1, taker.operator: -1})
                rights[id][taker.operator] += 1
                rights[back][giver.operator] += 1
            else:
                break
            own[id][taker.operator] += 1


def check_fleets(network: Network) -> None:
    """Each operator needs aircraft, and stands for them."""
    for index, own in enumerate(network.parts if network.is_shared else ()):
        where = place("operators", index)
        if not own.aircraft_types:
            problem = f"{own.operator} has no aircraft"
            raise Mistake(where, f"{problem}. Give it a type, and park some of that at a vertiport.")
        if len(own.fleet) > _stands(own):
            problem = f"{own.operator} has {len(own.fleet)} aircraft, and only {_stands(own)} stands are left for it"
            cause = "every other operator keeps its share of each vertiport's stands, and at least one"
            cure = f"Add stands, or give it fewer aircraft.{_other_shares(network)}"
            raise Mistake(where, f"{problem}, because {cause}. {cure}")


def _stands(own: Network) -> float:
    return sum(vertiport.stands or math.inf for vertiport in own.vertiports)


def _other_shares(network: Network) -> str:
    """Advice on shares in proportion to the fleets, if those would do."""
    fleets = [len(part.fleet) for part in network.parts]
    percents = spread(100, fleets, [100] * len(fleets))
    operators = tuple(Operator(one.id, percent / 100) for one, percent in zip(network.operators, percents, strict=True))
    parts = with_stands_shared(replace(network, operators=operators)).parts
    if not all(percents) or any(len(own.fleet) > _stands(own) for own in parts):
        return ""
    shares = ", ".join(f"{one.pad_share:g} for {one.id}" for one in operators)
    return f" Or divide the vertiports, with their pads and chargers, like the fleets: set pad_share to {shares}."


def operator_notes(network: Network) -> Iterator[Mistake]:
    """On operators that have fewer stands than their share, or start on another's."""
    for own in network.parts if network.is_shared else ():
        shares = ((v, _share_of(own, network.vertiport(v.id).stands or 0)) for v in own.vertiports if v.stands)
        for site, share in [(site, share) for site, share in shares if (site.stands or 0) < share][:1]:
            problem = f"{own.operator} has {counted(site.stands or 0, 'stand')} at {site.id}, and its share is {share}"
            yield Mistake("vertiports", f"{problem}. The other operators need the rest. Add stands to avoid this.")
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
