"""Whether vertiports are fair to operators, in the small city of tests/operators.py. Waits are means, in minutes.

Equal: two operators with the same fleet and shares. Each day is flown twice, and the second time each has the requests
that the other had. So chance in the requests favours neither.

Beside: blue has half of each vertiport, and red misuses the network. Alone, blue has the same fleet and requests, and
half of the pads and stands.

Air: the same two questions, where the air is the limit and not the pads. Alone, blue has all of the air.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import permutations, product
from pathlib import Path
from random import Random
from statistics import fmean
from typing import Any

import vertisync
from benchmarks.measure import ROOT, header, row
from tests.operators import RING, SITES, city, crowded_air

SEEDS = range(1, 5)
POLICY = "fcfs"
MINUTES = 120
PAD_PER_HOUR = 15
"""The takeoffs that one pad allows, with as many landings."""
BATTERY = {"like": "tiltrotor", "initial_charge": 0.4}
EQUAL: dict[str, tuple[float, dict[str, Any]]] = {
    "Busy pads": (11, {"aircraft": 3}),
    "Busy pads, 6 stands": (9, {"aircraft": 2, "stands": 6}),
    "3 stands, one of them common": (6, {"aircraft": 1, "stands": 3}),
    "5 stands, 1 charger": (3, {"aircraft": 1, "stands": 5, "chargers": 1, "type": BATTERY}),
}
"""Each operator's requests in an hour at each vertiport, and the city."""
DAYS = 40
"""For each of these. Long queues and the lots matter so much on one day that a few days can differ by over 10%."""
LOADS = (0.3, 0.8)
"""Blue's requests, as a share of what its pads allow."""
MISUSES = ("Flood", "BookAhead", "Overload", "Squat")
OVERLOAD = 2.5
"""The same for red, where it has real requests."""
AIR_LIMITS = ("waypoint", "level")
AIR_PER_HOUR = 30
"""Half of the flights that one waypoint allows."""


def day(operator: str, per_hour: float, seed: object, sites: Collection[str] = SITES) -> list[str]:
    """Rows of a trip list, with so many requests in an hour at each vertiport."""
    rng, pairs = Random(str(seed)), list(permutations(sites, 2))
    minutes = rng.choices(range(MINUTES), k=round(per_hour * len(sites) * MINUTES / 60))
    return [f"{6 + minute // 60:02}:{minute % 60:02},{','.join(rng.choice(pairs))},{operator}" for minute in minutes]


def waits(document: dict[str, Any], rows: Sequence[str], seed: int, scratch: Path) -> dict[str, list[int]]:
    """By operator. A step is a minute."""
    (path := scratch / "trips.csv").write_text("\n".join(["time,origin,destination,operator", *sorted(rows)]), "utf-8")
    document["clock"]["end"], document["demand"] = f"{6 + MINUTES // 60:02}:00", {"trips": path}
    result = vertisync.run(vertisync.build_scenario(document), POLICY, seed=seed)
    if result.violations or result.summary["unserved"]:
        raise RuntimeError(f"seed {seed} breaks a rule or leaves a request")
    return {o["id"]: [t.wait_steps for t in result.trips if t.operator == o["id"]] for o in document["operators"]}


def equal(scratch: Path) -> Iterator[str]:
    yield header("City", "Days", "Listed first", "Listed second", "Longer by")
    cities = [(name, per_hour, DAYS, city(**options)) for name, (per_hour, options) in EQUAL.items()]
    cities += [(f"One {limit}", 0.8 * AIR_PER_HOUR / len(RING), 8, crowded_air(limit)) for limit in AIR_LIMITS]
    for name, per_hour, days, document in cities:
        ids, sites, runs = ("blue", "red"), [site["id"] for site in document["vertiports"]], []
        for seed, (one, other) in product(range(1, days + 1), permutations(ids)):
            rows = day(one, per_hour, seed, sites) + day(other, per_hour, -seed, sites)
            runs.append(waits(document, rows, seed, scratch))
        means = [fmean(wait for run in runs for wait in run[id]) for id in ids]
        yield row(name, days, *means, f"{max(means) / min(means) - 1:.1%}")


def blues_wait(misuse: str | None, pads: int, load: float, has_stands: bool, scratch: Path) -> float:
    """`pads` are blue's share. Without a `misuse` it is alone."""
    red = {"id": "red", "aircraft": (3 if has_stands else 5) * pads}
    if misuse != "Overload":
        red["policy"] = f"{ROOT / 'tests' / 'operators.py'}:{misuse}"
    operators, found = ["blue", red] if misuse else ["blue"], []
    site = {"pads": pads * len(operators)} | ({"stands": 5 * pads * len(operators)} if has_stands else {})
    for seed in SEEDS:
        rows = day("blue", load * pads * PAD_PER_HOUR, seed)
        rows += day("red", OVERLOAD * pads * PAD_PER_HOUR, -seed) if misuse == "Overload" else []
        found += waits(city(operators, 3 * pads, **site), rows, seed, scratch)["blue"]
    return fmean(found)


def beside(scratch: Path) -> Iterator[str]:
    yield header("Pads", "Blue's load", "Stands", "Alone", *MISUSES)
    for has_stands, pads, load in product((False, True), (1, 2), LOADS):
        alone = blues_wait(None, pads, load, has_stands, scratch)
        misuses = MISUSES if has_stands else MISUSES[:-1]
        cells = [f"{blues_wait(misuse, pads, load, has_stands, scratch) / alone:.2f} ×" for misuse in misuses]
        yield row(2 * pads, f"{load:.0%}", 10 * pads if has_stands else None, alone, *cells, *[None] * (not has_stands))


def in_the_air(scratch: Path) -> Iterator[str]:
    yield header("Limit", "Blue's requests an hour", "Alone", *MISUSES[:2])
    for limit, load in product(AIR_LIMITS, LOADS):
        means = []
        for misuse in (None, *MISUSES[:2]):
            red = {"id": "red", "aircraft": 4, "policy": f"{ROOT / 'tests' / 'operators.py'}:{misuse}"}
            document = crowded_air(limit, ["blue", red]) if misuse else crowded_air(limit, ["blue"], pads=3)
            days = ((seed, day("blue", load * AIR_PER_HOUR / len(RING), seed, RING)) for seed in SEEDS)
            means.append(fmean(wait for seed, rows in days for wait in waits(document, rows, seed, scratch)["blue"]))
        yield row(f"One {limit}", round(load * AIR_PER_HOUR), *means)


def run(scratch: Path) -> Iterator[str]:
    yield from equal(scratch)
    yield from beside(scratch)
    yield from in_the_air(scratch)
