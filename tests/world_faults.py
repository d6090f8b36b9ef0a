"""Random faults of every kind, with their rates, for the scenarios of `worlds.py`."""

import random

from tests.worlds import MINUTES, START, random_window
from vertisync.inputs.clock import format_time
from vertisync.scenario.faults import build_faults


def random_faults(rng: random.Random, scenario, real=False, rough=False):
    """Faults of the simulated world, all of which end. `real` adds power cuts, delays and sudden closures.

    `rough` adds long delays, or closes whole vertiports under their traffic: so flights hold, divert and run low.
    """
    network = scenario.network
    agents = ["*", "planner", "fleet", "vertiport:*", *(f"vertiport:{v.id}" for v in network.vertiports)]
    agents += [f"planner:{operator.id}" for operator in network.operators if network.is_shared]

    def some(make):
        tables = []
        for _ in range(rng.choice([0, 1, 1, 2])):
            start = START + rng.randrange(MINUTES * 60)
            tables.append(make() | random_window(rng, start))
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

    def power_cut():
        vertiport = rng.choice(network.vertiports)
        cuts = [{}, {"grid_kw": rng.choice([0, 50, 200])}] + [{"chargers": 1}] * bool(vertiport.chargers)
        return {"vertiport": vertiport.id} | rng.choice(cuts)

    def delay(phase):
        places = {}, {}, {"vertiport": rng.choice(network.vertiports).id}, {"link": rng.choice(list(scenario.links))}
        size = {
            "share": rng.choice([0.1, 0.3, 1]),
            "mean_minutes": rng.choice([0.5, 2]),
            "max_minutes": rng.choice([2, 6]),
        }
        return {"phase": phase} | size | rng.choice(places) | (random_window(rng) if rng.random() < 0.3 else {})

    document = {
        "comms": some(comms),
        "outages": some(lambda: {"agent": rng.choice(agents)}),
        "closures": some(pad_closure) + some(lambda: {"link": list(rng.choice(list(scenario.links)))}),
        "groundings": some(lambda: {"aircraft": rng.randint(1, len(network.fleet))}),
    }
    if real and rng.random() < 0.5:
        document["power_cuts"] = some(power_cut)
    if real and rng.random() < 0.6:
        document["delays"] = [delay(phase) for phase in ("air", "turnaround", "pad") if rng.random() < 0.6]
    if real and rng.random() < 0.4:
        document["closures"] += some(lambda: pad_closure() | {"sudden": True})
    if rough and rng.random() < 0.5:
        long = {"share": rng.choice([0.3, 1]), "mean_minutes": 5, "max_minutes": 20}
        document["delays"] = [delay(phase) | long for phase in rng.sample(["air", "turnaround", "pad"], 2)]
    if rough and ("delays" not in document or rng.random() < 0.6):
        start = START + rng.randint(3, MINUTES) * 60
        for vertiport in rng.sample(network.vertiports, rng.randint(1, len(network.vertiports))):
            window = {"start": format_time(start), "end": format_time(start + rng.choice([15, 40, 70]) * 60)}
            document["closures"].append({"vertiport": vertiport.id, "sudden": True} | window)
    return build_faults(document)
