"""What is built, and what that costs. A run pays for the stands and chargers with no limit that it used itself. But
what is built must serve every day, so in a search each day pays for as many as the busiest one used.
"""

from collections.abc import Mapping, Sequence

from vertisync.inputs.schema import ScenarioFile
from vertisync.results.figures import COST
from vertisync.studies.rows import Row
from vertisync.studies.sizing.rows import IN_USE, at
from vertisync.studies.sizing.space import CHARGERS, PRICES, STANDS, UNLIMITED, Item

Built = dict[str, dict[str, int]]
"""Pads, stands and chargers, by kind and vertiport."""


def built(file: ScenarioFile, design: Mapping[Item, int], days: Sequence[Row]) -> Built:
    """Of a scenario with the counts of a design. A kind is left out if it has no limit, and no day tells its use."""
    found = {}
    for kind, column in IN_USE.items():
        counts = {site.id: design.get(Item(kind, site.id), getattr(site, kind)) for site in file.vertiports}
        for id in (id for id, count in counts.items() if count in (None, UNLIMITED)):
            counts[id] = max((row[at(column, id)] for row in days if at(column, id) in row), default=None)
        if None not in counts.values():
            found[kind] = counts
    return found


def paying_for(counts: Built, file: ScenarioFile, row: Row) -> Row:
    """The row, with the cost of these stands and chargers in the place of its own."""
    if COST not in row:
        return row
    prices = {kind: getattr(file.costs, PRICES[kind]) for kind in (STANDS, CHARGERS)}
    parts = {f"{COST}_{kind}": sum(n * price for n in counts[kind].values()) for kind, price in prices.items()}
    if not (more := round(sum(parts[key] - row[key] for key in parts), 6)):
        return row
    shares = {key: row[key] * (1 + more / row[COST]) for key in row if key.startswith(f"{COST}_per_") and row[COST]}
    profit = {"profit": row["profit"] - more} if "profit" in row else {}
    return {**row, **parts, **shares, **profit, COST: row[COST] + more}
