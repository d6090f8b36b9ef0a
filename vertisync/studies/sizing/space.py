"""The designs of a scenario: what is counted, the scenario of each design, and the moves between designs."""

import heapq
from collections.abc import Collection, Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from shared.errors import BadInput
from shared.model.network import Network
from vertisync.inputs import limits
from vertisync.scenario.overrides import Changes
from vertisync.scenario.prices import type_prices
from vertisync.scenario.scenario import Scenario, assemble

AIRCRAFT, PADS, STANDS, CHARGERS = KINDS = ("aircraft", "pads", "stands", "chargers")
PRICES = {AIRCRAFT: "aircraft_day", PADS: "pad_day", STANDS: "stand_day", CHARGERS: "charger_day"}
LEAST = {AIRCRAFT: 0, PADS: 1, STANDS: 1, CHARGERS: 0}
UNLIMITED = limits.AIRCRAFT + 1
"""The count of stands or chargers that have no limit."""


class Item(NamedTuple):
    """What a design counts: pads, stands, chargers or the aircraft of one type, at one vertiport."""

    kind: str
    vertiport: str
    type: str = ""


Design = tuple[int, ...]
"""The count of each item of a `DesignSpace`."""
Move = tuple[tuple[Item, int], ...]
"""What is added to the counts of some items."""


def plenty_of_pads(network: Network) -> int:
    """More than any vertiport can use."""
    return min(limits.PADS, network.pad_steps + max(site.pads for site in network.vertiports))


class DesignSpace:
    """All designs that differ from a scenario only in these kinds. Raises `BadInput` if nothing can be saved."""

    def __init__(self, scenario: Scenario, kinds: Collection[str]) -> None:
        if scenario.file.costs is None:
            raise BadInput(
                f"{scenario.source}: --for finds the cheapest design, and there are no prices. Add [costs], or give "
                "them as --set costs.aircraft_day=PRICE, and likewise pad_day and stand_day."
            )
        charges = any(type.battery for type in scenario.types.values())
        self.base, self.kinds = scenario, [kind for kind in KINDS if kind in kinds and (charges or kind != CHARGERS)]
        if not self.kinds:
            raise BadInput(f"{scenario.source}: no aircraft has a battery, so none needs a charger. Change --for.")
        self.vertiports = [site.id for site in scenario.file.vertiports]
        self.items = [
            Item(kind, id, type)
            for id in self.vertiports
            for kind in self.kinds
            for type in (scenario.types if kind == AIRCRAFT else [""])
        ]
        self.prices: dict[Item, float] = {
            item: getattr(type_prices(scenario.file, item.type), PRICES[item.kind]) for item in self.items
        }
        self._sites = {site.id: site for site in scenario.file.vertiports}
        bounds = {Item(k, id): getattr(site, f"max_{k}") for id, site in self._sites.items() for k in (PADS, STANDS)}
        self.most: dict[Item, int] = {item: most for item, most in bounds.items() if most}
        for (kind, id, _), most in self.most.items():
            if kind not in kinds and (getattr(self._sites[id], kind) or UNLIMITED) > most:
                problem = f"{id} may have {most} {kind} (max_{kind}), and the scenario gives it more"
                raise BadInput(f"{scenario.source}: {problem}. Add {kind} to --for, or set its {kind} to {most}.")

    def key(self, item: Item) -> str:
        """The item's key in a scenario, which also names its column."""
        type = f".{item.type}" if item.type and len(self.base.types) > 1 else ""
        return f"vertiports.{item.vertiport}.{item.kind}{type}"

    def counts(self, design: Design) -> dict[Item, int]:
        """The design, by item."""
        return dict(zip(self.items, design, strict=True))

    def design_of(self, scenario: Scenario) -> Design:
        """The inverse of `scenario`."""
        sites = {site.id: site for site in scenario.file.vertiports}
        counts = (scenario.fleet[id][t] if kind == AIRCRAFT else getattr(sites[id], kind) for kind, id, t in self.items)
        return tuple(UNLIMITED if count is None else count for count in counts)

    def fleet(self, design: Design) -> int:
        """How many aircraft it has."""
        counts = [count for item, count in self.counts(design).items() if item.kind == AIRCRAFT]
        return sum(counts) if counts else len(self.base.network.fleet)

    def price(self, design: Design) -> float:
        """What its items cost for a day, before anything flies."""
        return sum(self.prices[item] * count for item, count in self.counts(design).items())

    def scenario(self, design: Design) -> Scenario:
        """Raises `BadInput` for a design that no scenario may have, such as one without aircraft."""
        base, document = self.base, self.base.file.document()
        sites, counts = dict(zip(self.vertiports, document["vertiports"], strict=True)), self.counts(design)
        for (kind, id, _), count in counts.items():
            if kind == AIRCRAFT and len(base.types) > 1:
                sites[id][kind] = {type: counts[Item(kind, id, type)] for type in base.types}
            else:
                sites[id][kind] = None if count == UNLIMITED else count
        scenario = assemble(document, base.source, base.folder, Changes({}), "", base.recorded, base.zone_file)
        flying, own = (each.travellers.choosing() if each.travellers else 0 for each in (scenario, base))
        if flying < own:  # A slow type would be cheap because nobody flies.
            raise BadInput("fewer travellers would choose to fly than with the scenario's own aircraft")
        return scenario

    def generous(self, fleet: int = 0, shares: Mapping[Item, float] | None = None) -> Design:
        """With as many pads, stands and chargers as can be used or may be built, and a fleet spread by these shares."""
        pads = plenty_of_pads(self.base.network)
        counts = {item: {AIRCRAFT: 0, PADS: pads}.get(item.kind, UNLIMITED) for item in self.items}
        counts = self._bounded(counts)
        fleet = min(fleet, sum(self._free_stands(counts).values()) - 1)
        claims = [(-share, item, share) for item, share in (shares or {}).items() if share]
        heapq.heapify(claims)
        for _ in range(fleet):  # The divisor method: a larger fleet takes no aircraft from any vertiport.
            _, item, share = heapq.heappop(claims)
            counts[item] += 1
            heapq.heappush(claims, (-share / (2 * counts[item] + 1), item, share))
        return self.parked(counts)

    def after(self, design: Design, move: Move) -> Design:
        """The design after a move, with every aircraft on a stand if that can be arranged."""
        counts = self.counts(design)
        for item, change in move:
            counts[item] += change
        for item, change in move:
            stands = Item(STANDS, item.vertiport)
            if item.kind == AIRCRAFT and change > 0 and stands in counts:
                free = self._free_stands(counts)
                counts[stands] += free[item.vertiport] < 0 or sum(free.values()) < 1
        return self.parked(counts)

    def parked(self, counts: dict[Item, int]) -> Design:
        """Aircraft that have no stand start at the vertiport that has the most to spare."""
        counts = self._bounded(counts)
        free = self._free_stands(counts)
        for item in self.items:
            while item.kind == AIRCRAFT and counts[item] and free[item.vertiport] < 0 < max(free.values()):
                other = item._replace(vertiport=max(free, key=free.__getitem__))
                counts[item], counts[other] = counts[item] - 1, counts[other] + 1
                free = self._free_stands(counts)
        return tuple(counts[item] for item in self.items)

    def _bounded(self, counts: Mapping[Item, int]) -> dict[Item, int]:
        return {item: min(count, self.most.get(item, count)) for item, count in counts.items()}

    def _free_stands(self, counts: Mapping[Item, int]) -> dict[str, int]:
        return {
            id: counts.get(Item(STANDS, id), site.stands or UNLIMITED)
            - sum(counts.get(Item(AIRCRAFT, id, type), own) for type, own in self.base.fleet[id].items())
            for id, site in self._sites.items()
        }

    def removals(self, design: Design) -> list[Move]:
        """One unit fewer, of the largest count first."""
        counts = self.counts(design)
        spare = (item for item in self.items if counts[item] > LEAST[item.kind])
        return [((item, -1),) for item in sorted(spare, key=lambda item: -counts[item])]

    def cuts(self, design: Design) -> Iterator[tuple[object, Move]]:
        """A quarter fewer pads, stands or chargers, or half the chargers: everywhere, or at one vertiport."""
        counts = self.counts(design)
        for kind, parts in ((PADS, 4), (STANDS, 4), (CHARGERS, 4), (CHARGERS, 2)):
            move = tuple((item, -max(1, n // parts)) for item, n in counts.items() if item.kind == kind and n > 1)
            yield from [((kind, parts), move)] * (len(move) > 1)
            yield from (((item, parts), ((item, change),)) for item, change in move if change < -1)

    def exchanges(self, design: Design) -> list[Move]:
        """One unit goes to another vertiport, or one aircraft is of another type, or there is one unit more."""
        counts = self.counts(design)
        moves: list[Move] = [
            ((old, -1), (new, 1))
            for old, new in permutations(self.items, 2)
            if old.kind == new.kind
            and counts[old] > LEAST[old.kind]
            and (old.type == new.type or old.vertiport == new.vertiport)
        ]
        return [*moves, *(((item, 1),) for item in self.items)]
