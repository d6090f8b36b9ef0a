"""Seeded regional networks, as scenario documents: a morning commute over corridors that merge, to pads that bind.

Vertiports are scattered at one density, whatever their number, with business districts toward the middle. Corridors
join a lattice of waypoints, and each vertiport has a spur to the two nearest. Demand follows a gravity model from
homes to jobs. Pads and fleet are sized from that demand alone, with no policy in mind.
"""

import math
import random
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import Any

from shared.model.paths import shortest_paths
from shared.model.route import Link, Pair
from vertisync.inputs.clock import format_time

KM2_A_VERTIPORT = 150
LEAST_KM_APART = 5
LATTICE_KM = 14
GRAVITY_KM = 25
"""Demand falls by a factor of e over this distance."""
CRUISE_KMH = 200
STEP_MINUTES = 0.5
PAD_SEPARATION_MINUTES = TURNAROUND_MINUTES = 5
PAD_LOAD = FLEET_LOAD = 0.7
"""The share of the time for which the busiest pads, and the fleet, are in use, empty flights included."""
MOST_ARRIVALS_AN_HOUR = 50
CORRIDOR_LOAD = 0.5
DETOUR_STEPS = 100
"""A route goes a step out of its way for each hundredth by which a waypoint's load is above `CORRIDOR_LOAD`."""
START_SECONDS = 6 * 3600


@dataclass(frozen=True)
class Site:
    id: str
    km: tuple[float, float]
    homes: float
    jobs: float


def region(
    vertiports: int,
    seed: int,
    *,
    routes: int | None = None,
    requests_an_hour: float | None = None,
    aircraft: int | None = None,
    minutes: int = 180,
) -> dict[str, Any]:
    """Unless told otherwise, each vertiport has up to 12 routes and 10 requests an hour, on average."""
    rng = random.Random(seed)
    side = math.sqrt(vertiports * KM2_A_VERTIPORT)
    sites = _sites(rng, vertiports, side)
    waypoints, corridors = _lattice(rng, side)
    places = waypoints | {site.id: site.km for site in sites}
    links = _both_ways(corridors + _spurs(sites, waypoints), places)
    pairs = _served_pairs(rng, sites, (routes or 12 * vertiports) // 2)
    rates = _rates(pairs, requests_an_hour or 10 * vertiports)
    paths = _routes(rates, links, waypoints)
    leaving, arriving = _by_end(rates, 0), _by_end(rates, 1)
    flight_minutes = {pair: STEP_MINUTES * sum(links[link] for link in pairwise(path)) for pair, path in paths.items()}
    fleet = aircraft or _fleet_needed(rates, flight_minutes, sum((arriving - leaving).values()))
    parked = Counter(rng.choices(list(leaving), list(leaving.values()), k=fleet))
    pads = {id: math.ceil(rate * PAD_SEPARATION_MINUTES / 60 / PAD_LOAD) for id, rate in (leaving | arriving).items()}
    return {
        "format": 1,
        "name": f"region-{vertiports}-{seed}",
        "clock": {
            "start": format_time(START_SECONDS),
            "end": format_time(START_SECONDS + 60 * minutes),
            "step_minutes": STEP_MINUTES,
        },
        "operations": {"pad_separation_minutes": PAD_SEPARATION_MINUTES, "turnaround_minutes": TURNAROUND_MINUTES},
        "vertiports": [_node(s.id, s.km) | {"pads": max(2, pads[s.id]), "aircraft": parked[s.id]} for s in sites],
        "network": {
            "waypoints": [_node(id, km) for id, km in waypoints.items()],
            "links": [{"from": a, "to": b, "minutes": steps * STEP_MINUTES} for (a, b), steps in links.items()],
            "routes": [list(path) for path in paths.values()],
        },
        "demand": {
            "process": "poisson",
            "pairs": [{"from": a, "to": b, "per_hour": round(rate, 6)} for (a, b), rate in rates.items()],
        },
    }


def large_region(minutes: int, seed: int = 1) -> dict[str, Any]:
    return region(100, seed, routes=1200, requests_an_hour=750, aircraft=900, minutes=minutes)


def _sites(rng: random.Random, count: int, side: float) -> list[Site]:
    """One site in five is a business district, with five times the jobs and a third of the homes."""
    sites: list[Site] = []
    for number in range(count):
        business = number % 5 == 0
        margin = side / 5 if business else 0
        tries = [(rng.uniform(margin, side - margin), rng.uniform(margin, side - margin)) for _ in range(100)]
        km = max(tries, key=lambda km: min([LEAST_KM_APART, *(math.dist(km, site.km) for site in sites)]))
        homes, jobs = rng.lognormvariate(0, 0.4), rng.lognormvariate(0, 0.4)
        sites.append(Site(f"V{number + 1:03}", km, homes / (3 if business else 1), jobs * (5 if business else 1)))
    return sites


def _lattice(rng: random.Random, side: float) -> tuple[dict[str, tuple[float, float]], list[Link]]:
    """Waypoints near the middle of each square, joined to their neighbours and along one diagonal."""
    across = max(2, round(side / LATTICE_KM))
    names = {cell: f"W{number:03}" for number, cell in enumerate(product(range(across), repeat=2), 1)}
    waypoints = {
        name: ((x + rng.uniform(0.3, 0.7)) * side / across, (y + rng.uniform(0.3, 0.7)) * side / across)
        for (x, y), name in names.items()
    }
    ends = [((x, y), end) for x, y in names for end in ((x + 1, y), (x, y + 1))]
    ends += [rng.choice([((x, y), (x + 1, y + 1)), ((x + 1, y), (x, y + 1))]) for x, y in names]
    return waypoints, [(names[a], names[b]) for a, b in ends if a in names and b in names]


def _spurs(sites: list[Site], waypoints: dict[str, tuple[float, float]]) -> list[Link]:
    return [(s.id, id) for s in sites for id in sorted(waypoints, key=lambda id: math.dist(s.km, waypoints[id]))[:2]]


def _both_ways(links: list[Link], places: dict[str, tuple[float, float]]) -> dict[Link, int]:
    """The steps of each link, and of its twin the other way."""
    km_a_step = CRUISE_KMH * STEP_MINUTES / 60
    steps = {(a, b): max(1, math.ceil(math.dist(places[a], places[b]) / km_a_step)) for a, b in links}
    return steps | {(b, a): count for (a, b), count in steps.items()}


def _pull(origin: Site, destination: Site) -> float:
    return origin.homes * destination.jobs * math.exp(-math.dist(origin.km, destination.km) / GRAVITY_KM)


def _served_pairs(rng: random.Random, sites: list[Site], count: int) -> list[tuple[Site, Site]]:
    """Both ways between `count` pairs of sites: a tree that joins them all, and others drawn by their demand."""
    tree = [(max(sites[:n], key=lambda other: _pull(sites[n], other)), sites[n]) for n in range(1, len(sites))]
    drawn = sorted(combinations(sites, 2), key=lambda pair: rng.expovariate(_pull(*pair) + _pull(*pair[::-1])))
    chosen = list(dict.fromkeys(tree + drawn))[: max(count, len(tree))]
    return chosen + [(b, a) for a, b in chosen]


def _rates(pairs: list[tuple[Site, Site]], requests_an_hour: float) -> dict[Pair, float]:
    """Demand beyond what one vertiport can take goes to the others."""
    rates = {(a.id, b.id): _pull(a, b) for a, b in pairs}
    for _ in range(20):
        arriving = _by_end(rates, 1)
        rates = {pair: rate / max(1, arriving[pair[1]] / MOST_ARRIVALS_AN_HOUR) for pair, rate in rates.items()}
        scale = requests_an_hour / sum(rates.values())
        rates = {pair: rate * scale for pair, rate in rates.items()}
    return rates


def _by_end(rates: dict[Pair, float], end: int) -> Counter[str]:
    totals = Counter[str]()
    for pair, rate in rates.items():
        totals[pair[end]] += rate
    return totals


def _routes(rates: dict[Pair, float], links: dict[Link, int], waypoints: Container[str]) -> dict[Pair, tuple[str, ...]]:
    """The busiest pairs get the shortest paths. Later ones go round the waypoints that those have filled."""
    paths: dict[Pair, tuple[str, ...]] = {}
    load = Counter[str]()
    for origin, destination in sorted(rates, key=rates.__getitem__, reverse=True):
        if (origin, destination) not in paths:
            graph: dict[str, dict[str, int]] = {}
            for (start, end), steps in links.items():
                graph.setdefault(start, {})[end] = steps + math.floor(DETOUR_STEPS * max(0, load[end] - CORRIDOR_LOAD))
            nodes = shortest_paths(graph, origin, waypoints)[destination].nodes
            paths[origin, destination], paths[destination, origin] = nodes, nodes[::-1]
            for waypoint in nodes[1:-1]:
                load[waypoint] += 2 * rates[origin, destination] * STEP_MINUTES / 60  # Out, and back loaded or empty.
    return paths


def _fleet_needed(rates: dict[Pair, float], flight_minutes: dict[Pair, float], empty_an_hour: float) -> int:
    """An empty flight is taken to last as long as the mean loaded one."""
    loaded = sum(rate * (flight_minutes[pair] + TURNAROUND_MINUTES) / 60 for pair, rate in rates.items())
    return math.ceil(loaded * (1 + empty_an_hour / sum(rates.values())) / FLEET_LOAD)


def _node(id: str, km: tuple[float, float]) -> dict[str, Any]:
    """On a plain at 45 degrees north."""
    return {"id": id, "lat": round(45 + km[1] / 111.1, 4), "lon": round(km[0] / 78.8, 4)}
