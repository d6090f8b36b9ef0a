"""Random small worlds: the seed picks the network, the operations, and faults of every kind with their rates."""

import random
from itertools import pairwise, permutations

from vertisync.inputs.clock import format_time
from vertisync.inputs.faults import build_faults
from vertisync.inputs.scenario import build_scenario

START, MINUTES = 6 * 3600, 20


def random_scenario(rng: random.Random, extras=True):
    """Every vertiport can reach every other. `extras` adds batteries, seats, stands, patience and notice."""
    ids = [f"V{n}" for n in range(rng.randint(2, 5))]
    waypoints = [f"W{n}" for n in range(rng.randint(0, 2))]
    pairs = list(zip(ids, ids[1:] + ids[:1], strict=True))
    pairs += [pair for pair in permutations(ids, 2) if pair not in pairs and rng.random() < 0.4]
    routes = [[a, *rng.sample(waypoints, rng.randint(0, len(waypoints))), b] for a, b in pairs]
    links = {link: rng.randint(1, 4) / 2 for route in routes for link in pairwise(route)}
    vertiports = [{"id": id, "pads": rng.randint(1, 3), "aircraft": rng.randint(0, 2)} for id in ids]
    rng.choice(vertiports)["aircraft"] += 1
    wanted = rng.sample(pairs, rng.randint(1, min(4, len(pairs))))
    document = {
        "clock": {"start": format_time(START), "end": format_time(START + MINUTES * 60), "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": rng.randint(1, 6) / 2, "turnaround_minutes": rng.randint(0, 3) / 2},
        "vertiports": vertiports,
        "network": {
            "waypoints": [{"id": id} for id in waypoints],
            "links": [{"from": a, "to": b, "minutes": minutes} for (a, b), minutes in links.items()],
            "routes": routes,
        },
        "demand": {
            "process": rng.choice(["poisson", "bernoulli"]),
            "pairs": [{"from": a, "to": b, "per_hour": rng.uniform(10, 50) / len(wanted)} for a, b in wanted],
        },
    }
    if extras and rng.random() < 0.4:
        longest = max(sum(links[link] for link in pairwise(route)) for route in routes)
        document["battery"] = {
            "capacity_kwh": 10 + (2 + 2 * longest) * rng.uniform(1, 3),
            "reserve_kwh": 10,
            "charge_kw": rng.choice([60, 120, 360]),
            "takeoff_kwh": 1,
            "cruise_kw": 120,
            "landing_kwh": 1,
        }
    if extras and rng.random() < 0.3:
        document["operations"]["seats"] = rng.randint(1, 4)
    if extras and rng.random() < 0.35:
        for vertiport in vertiports:
            vertiport["stands"] = max(1, vertiport["aircraft"] + (rng.random() < 0.3))
        rng.choice(vertiports)["stands"] += 1
    if extras and rng.random() < 0.25:
        document["demand"]["patience_minutes"] = rng.randint(0, 30) / 2
    if extras and rng.random() < 0.3:
        document["demand"]["notice_minutes"] = rng.randint(1, 50) / 2
    return build_scenario(document)


def random_faults(rng: random.Random, scenario):
    """Faults of the simulated world, all of which end."""
    network = scenario.network
    agents = ["*", "planner", "fleet", "vertiport:*", *(f"vertiport:{v.id}" for v in network.vertiports)]

    def some(make):
        tables = []
        for _ in range(rng.choice([0, 1, 1, 2])):
            start = START + rng.randrange(MINUTES * 60)
            tables.append(make() | {"start": format_time(start), "end": format_time(start + rng.randint(30, 900))})
        return tables

    def comms():
        return {
            "from": rng.choice(["*", *agents]),
            "to": rng.choice(["*", *agents]),
            "latency_minutes": rng.choice([0, 0.5, 1, 2]),
            "jitter_minutes": rng.choice([0, 0.5, 2]),
            "drop": rng.choice([0, 0.05, 0.3, 0.7]),
            "duplicate": rng.choice([0, 0.1, 0.5]),
        }

    def pad_closure():
        vertiport = rng.choice(network.vertiports)
        return {"vertiport": vertiport.id, "pads": rng.randint(1, vertiport.pads)}

    return build_faults(
        {
            "comms": some(comms),
            "outages": some(lambda: {"agent": rng.choice(agents)}),
            "closures": some(pad_closure) + some(lambda: {"link": list(rng.choice(list(scenario.links)))}),
            "groundings": some(lambda: {"aircraft": rng.randint(1, len(network.fleet))}),
        }
    )
