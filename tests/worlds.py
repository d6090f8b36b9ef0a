"""Random small worlds: the seed picks the network, the aircraft, the demand and the operators."""

import csv
import random
from collections import Counter
from contextlib import suppress
from functools import partial, wraps
from itertools import pairwise, permutations, product
from pathlib import Path
from tempfile import TemporaryDirectory

from shared.errors import BadInput
from tests.zones import circle, collection, polygon
from vertisync.engine.preflight import refuse_hopeless
from vertisync.inputs.clock import format_time
from vertisync.inputs.files import Frame
from vertisync.scenario.circuits import reachable
from vertisync.scenario.overrides import Changes
from vertisync.scenario.scenario import assemble, build_scenario

START, MINUTES = 6 * 3600, 20


def accepted(draw):
    """Draws again for as long as the product refuses the scenario."""

    @wraps(draw)
    def first_accepted(*arguments, seed=1, **options):
        for _ in range(100):
            with suppress(BadInput):
                scenario = draw(*arguments, **options)
                refuse_hopeless(scenario, seed)
                return scenario
        raise AssertionError("100 scenarios in a row are refused")

    return first_accepted


@accepted
def random_scenario(rng: random.Random, extras=True, real=False, one_way=False, rush=False, passengers=False):
    """`extras` adds batteries, seats, stands, patience and notice.

    `real` adds aircraft types, parties, chargers, grid limits, wind and curfews. Without `one_way`, every
    vertiport can reach every other. A `rush` has more aircraft, and three times the demand.
    `passengers` adds journeys, priority, cancellations and services.
    """
    ids = [f"V{n}" for n in range(rng.randint(2, 5))]
    waypoints = [f"W{n}" for n in range(rng.randint(0, 2))]
    pairs = list(zip(ids, ids[1:] + ids[:1], strict=True))
    pairs += [pair for pair in permutations(ids, 2) if pair not in pairs and rng.random() < 0.4]
    if one_way:  # No route leads back across a border.
        borders = rng.sample(range(1, len(ids)), min(len(ids) - 1, rng.randint(1, 2)))
        side = {id: sum(n >= border for border in borders) for n, id in enumerate(ids)}
        pairs = [
            (a, b) for a, b in permutations(ids, 2) if side[a] == side[b] or (side[a] < side[b] and (a, b) in pairs)
        ]
    routes = [[a, *rng.sample(waypoints, rng.randint(0, len(waypoints))), b] for a, b in pairs]
    links = {link: rng.randint(1, 4) / 2 for route in routes for link in pairwise(route)}
    vertiports = [{"id": id, "pads": rng.randint(1, 3), "aircraft": rng.randint(0, 4 if one_way else 2)} for id in ids]
    rng.choice(vertiports)["aircraft"] += 1
    for vertiport in vertiports if rush else ():
        vertiport["aircraft"] += rng.randint(1, 4)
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
            "pairs": [
                {"from": a, "to": b, "per_hour": rng.uniform(10, 25 if one_way else 50) * (1 + 2 * rush) / len(wanted)}
                for a, b in wanted
            ],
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
            vertiport["stands"] = max(1, vertiport["aircraft"] + (rng.random() < 0.3) + (one_way and rng.randint(0, 3)))
        rng.choice(vertiports)["stands"] += 1
    if extras and rng.random() < 0.25:
        document["demand"]["patience_minutes"] = rng.randint(0, 30) / 2
    if extras and rng.random() < 0.3:
        document["demand"]["notice_minutes"] = rng.randint(1, 50) / 2
    if real:
        _add_real_aircraft(rng, document, max(sum(links[link] for link in pairwise(route)) for route in routes))
        _add_airspace(random.Random(str(vertiports) + str(links)), document)
        document["operations"]["pad_occupancy"] = _pad_occupancy(vertiports)
        document["costs"] = {"landing": 1}
        if "battery" in document and "aircraft_types" not in document and random.Random(str(links)).random() < 0.3:
            document["aircraft_types"] = [{"id": "default"}]
        for type in document.get("aircraft_types", ()):
            type |= _first_charge(vertiports, type)
    if passengers:
        _add_passengers(random.Random(f"passengers {vertiports} {links}"), document, pairs)
    return build_scenario(document)


def _add_real_aircraft(rng, document, longest):
    """`longest` is the minutes of the longest route. The first type can fly every route, and the others may not."""
    vertiports, network = document["vertiports"], document["network"]
    if rng.random() < 0.3:
        network["cruise_kmh"] = 200
        document["weather"] = {"wind_kmh": rng.choice([10, 30, 50]), "wind_from_degrees": rng.randrange(360)}
        for node in vertiports + network["waypoints"]:
            node.update(lat=rng.uniform(40, 40.1), lon=rng.uniform(10, 10.1))
    dry = []
    if rng.random() < 0.3:
        dry = rng.sample(vertiports, rng.randint(1, min(2, len(vertiports) - 1)))

    def battery(speed=200, is_first=True):
        wind = document.get("weather", {}).get("wind_kmh", 0)
        most = 2 + 2 * (longest * 200 / (speed - wind) + 1.5)  # Each of three links may round up.
        usable = most * (len(dry) + 1) * rng.uniform(1.15, 2.5) if is_first else most * rng.uniform(0.3, 2)
        reserve, kw = rng.choice([0, 2, 10, 20, 50]), rng.choice([120, 360, 600])
        table = {"capacity_kwh": reserve + usable, "reserve_kwh": reserve, "cruise_kw": 120}
        table |= {"takeoff_kwh": 1, "landing_kwh": 1, "empty_share": rng.choice([1, 0.8, 0.5])}
        curves = [[0.2, 2 * kw], [1, 0]], [[0, kw / 2], [0.5, kw], [0.9, kw / 3]]
        table |= {"charge_curve": rng.choice(curves)} if rng.random() < 0.5 else {"charge_kw": kw}
        return table | ({"hold_kw": rng.choice([60, 150])} if rng.random() < 0.3 else {})

    if "battery" in document or dry or rng.random() < 0.4:
        document["battery"] = battery()
    if rng.random() < 0.5:
        network["cruise_kmh"] = 200
        types = document["aircraft_types"] = [{"id": f"T{n}"} for n in range(rng.choice([1, 2, 2, 3]))]
        for type in types:
            choices = {
                "seats": rng.randint(1, 5),
                "turnaround_minutes": rng.randint(0, 4) / 2,
                "cruise_kmh": rng.choice([120, 160, 300]),
                "departure_minutes": rng.choice([0.25, 1]),
                "approach_minutes": rng.choice([0.25, 1]),
            }
            type.update((key, value) for key, value in choices.items() if rng.random() < 0.6)
            if rng.random() < 0.2:
                type["battery"] = False
            elif "cruise_kmh" in type or rng.random() < 0.6:
                type["battery"] = battery(type.get("cruise_kmh", 200), type is types[0])
        ids = ["T0"] + [rng.choice(types)["id"] for _ in range(sum(v["aircraft"] for v in vertiports) - 1)]
        rng.shuffle(ids)
        for vertiport in vertiports:
            vertiport["aircraft"] = dict(Counter(ids.pop() for _ in range(vertiport["aircraft"])))
    for key, values, chance in (
        ("chargers", [1, 1, 2], 0.4),
        ("charger_kw", [90, 250], 0.3),
        ("grid_kw", [100, 400], 0.3),
    ):
        for vertiport in vertiports if rng.random() < chance else ():
            if rng.random() < 0.7:
                vertiport[key] = rng.choice(values)
    for vertiport in dry:
        vertiport["chargers"] = 0
    for vertiport in vertiports if rng.random() < 0.3 else ():
        vertiport["curfews"] = [random_window(rng) for _ in range(rng.choice([0, 1, 1, 2]))]
    if rng.random() < 0.3:
        document["operations"]["charge_in_turnaround"] = True
    if rng.random() < 0.35:
        demand = document["demand"]
        pairs = demand.pop("pairs")
        del demand["process"]
        demand["trips"] = _parties(rng, pairs)


def _pad_occupancy(vertiports):
    return random.Random(f"pads {vertiports}").random() < 0.3


def _first_charge(*seed):
    return {"initial_charge": random.Random(str(seed)).choice([1, 1, 1, 0.9, 0.6, 0.3, 0])}


def _airspace(rng):
    """Mostly much tighter than the default, so that flights do wait for a level."""
    return {
        "separation_m": rng.choice([0, 150, 600, 600, 2000, 5000]),
        "levels_m": [300, 400, 500, 600][: rng.choice([1, 1, 2, 2, 4])],
        "terminal_km": rng.choice([0.1, 0.5, 1.5, 3]),
    }


def _add_airspace(rng, document):
    """Positions, levels, and links that are shorter than a step."""
    network = document["network"]
    for node in document["vertiports"] + network["waypoints"] if rng.random() < 0.7 else ():
        node.update(lat=rng.uniform(40, 40.1), lon=rng.uniform(10, 10.1))
        document["airspace"] = _airspace(rng)
    for link in network["links"] if rng.random() < 0.3 else ():
        link["minutes"] = max(0.05, link["minutes"] - rng.choice([0, 0.2, 0.4, 1]))


@accepted
def random_city(rng: random.Random, rush=False, passengers=False):
    """An hour on a map, with built-in types, few stands, sites without chargers, and closed zones."""
    types = rng.choice([["multicopter"], ["multicopter", "tiltrotor"], ["multicopter", "tiltrotor", "helicopter"]])
    span, ids = rng.choice([0.15, 0.3, 0.5]), "ABCDE"[: rng.randint(3, 5)]
    vertiports = []
    for id in ids:
        aircraft = Counter(rng.choices(types, k=rng.randint(id == "A", 3) + 2 * rush))
        place = {"id": id, "lat": 37.5 + rng.uniform(0, span), "lon": -122 + rng.uniform(0, span)}
        stands = max(1, aircraft.total() + rng.choice([0, 0, 1, 2]))
        chargers = rng.choice([{}, {}, {"chargers": 0}, {"chargers": 1}, {"chargers": 2, "grid_kw": 200}])
        vertiports.append(place | {"pads": rng.randint(1, 2), "aircraft": dict(aircraft), "stands": stands} | chargers)
    wanted = rng.sample(list(permutations(ids, 2)), rng.randint(1, 4))
    document = {
        "clock": {"start": format_time(START), "end": format_time(START + 3600), "step_minutes": 1},
        "operations": {
            "pad_separation_minutes": rng.randint(1, 3),
            "pad_occupancy": _pad_occupancy(vertiports),
            "turnaround_minutes": rng.choice([3, 5, 8]),
            "charge_in_turnaround": rng.random() < 0.5,
        },
        "aircraft_types": [{"id": type, "like": type} | _first_charge(vertiports, type) for type in types],
        "costs": {"landing": 1},
        "vertiports": vertiports,
        "network": {"cruise_kmh": 200},
        "airspace": _airspace(random.Random(str(vertiports))),
        "weather": {"wind_kmh": rng.choice([0, 0, 0, 25, 25, 60]), "wind_from_degrees": rng.randrange(360)},
        "demand": {"pairs": [{"from": a, "to": b, "per_hour": rng.uniform(2, 8) * (1 + rush)} for a, b in wanted]},
    }
    if passengers:
        own, pairs = random.Random(f"passengers {vertiports}"), list(permutations(ids, 2))
        if own.random() < 0.4:  # A tree: a hub, a line, or something between.
            tree = [(id, own.choice(ids[:n])) for n, id in enumerate(ids) if n]
            pairs = [*tree, *((b, a) for a, b in tree)]
            document["network"]["links"] = [{"from": a, "to": b} for a, b in pairs]
        _add_passengers(own, document, pairs)
    with TemporaryDirectory() as folder:  # A scenario keeps the file's contents.
        if zones := _zones(random.Random(f"zones of {vertiports}"), vertiports, span):
            path = document["airspace"]["avoid"] = Path(folder, "zones.geojson")
            path.write_text(collection(*zones), encoding="utf-8")
        return build_scenario(document)


def _zones(rng, vertiports, span):
    """Round or ragged, and each on the line between two vertiports: some over one of them."""
    zones = []
    for _ in range(rng.choice([0, 1, 2, 3, 5])):
        (start, end), share, least = rng.sample(vertiports, 2), rng.choice([0, 0.3, 0.5]), rng.choice([0.3, 1])
        lon, lat = (start[key] + share * (end[key] - start[key]) for key in ("lon", "lat"))
        ring = circle(0, 0, span * rng.uniform(3, 20), rng.choice([3, 7, 64]), partial(rng.uniform, least, 1))
        zones.append(polygon(ring, home=(lat, lon)))
    return zones


def _parties(rng, pairs):
    rows = ["time,origin,destination,passengers"]
    for second in sorted(rng.randrange(MINUTES * 60) for _ in range(rng.randint(3, 14))):
        pair = rng.choice(pairs)
        rows.append(f"{format_time(START + second)},{pair['from']},{pair['to']},{rng.choice([1, 1, 2, 3, 4, 6])}")
    frame = Frame("parties")
    frame.csv = "\n".join(rows).encode()
    return frame


def _add_passengers(rng, document, routes):
    """Each part is drawn by itself, so some worlds have none of them and some have all."""
    demand, operations, network = document["demand"], document["operations"], document["network"]
    if "pairs" in demand and rng.random() < 0.3:
        demand.pop("process", None)
        demand["trips"] = _parties(rng, demand.pop("pairs"))
    is_list = "trips" in demand
    origin, destination = ("origin", "destination") if is_list else ("from", "to")
    rows = list(csv.DictReader(demand["trips"].csv.decode().splitlines())) if is_list else demand["pairs"]
    if rng.random() < 0.6:
        operations["transfer_minutes"] = rng.choice([0, 0.5, 2, 5, 12])
        for row in rows:
            far = [end for end in sorted(reachable([row[origin]], routes)) if (row[origin], end) not in routes]
            row[destination] = rng.choice([row[destination], *(end for end in far * 2 if end != row[origin])])
        pair = rng.choice(rows)[origin], rng.choice(rows)[destination]
        if "battery" in document and pair[0] != pair[1] and pair not in routes:  # Most types lack the range for it.
            network["links"].append({"from": pair[0], "to": pair[1], "minutes": rng.choice([8, 30])})
            network["routes"].append(list(pair))
    if rng.random() < 0.5:
        operations["priority_minutes"] = rng.choice([0.5, 3, 10, 60])
        if not is_list:
            rows += [row | {"per_hour": row["per_hour"] / 3} for row in rows]
        for row in rows:
            row["priority"] = rng.choice([0, 0, 0, 1, 1, 7, -2])
    for row in rows if is_list and rng.random() < 0.8 else ():
        made = START + 60 * int(row["time"][3:5]) + int(row["time"][6:])
        booked = made - rng.randrange(1200)
        row["booked"] = rng.choice(["", format_time(booked)])
        row["cancelled"] = rng.choice(["", "", format_time(rng.randint(booked, made)), format_time(made + 200)])
    if is_list:
        lines = [rows[0].keys(), *(map(str, row.values()) for row in rows)]
        demand["trips"].csv = "\n".join(map(",".join, lines)).encode()
    else:
        demand["pairs"] = list({(row[origin], row[destination], row.get("priority")): row for row in rows}.values())
    for a, b in rng.sample(routes, min(len(routes), rng.choice([0, 0, 0, 0, 1, 2, 3]))):
        times = [format_time(START + 60 * minute) for minute in sorted(rng.sample(range(MINUTES), rng.randint(1, 3)))]
        when = rng.choice([{"times": times}, {"start": times[0], "every_minutes": rng.choice([2, 7, 15])}])
        document.setdefault("services", []).append({"from": a, "to": b} | when)


def with_operators(rng, scenario, count, policies):
    """The same world, shared. The first operator has its fleet, and each other one some of the same aircraft.

    Shares of the stands need not match the fleets, so some aircraft start on a rival's. It may raise `BadInput`.
    """
    document, ids = scenario.file.document(), rng.sample(["blue", "red", "green", "gold"], count)
    document["operators"] = [
        {"id": id} | ({"policy": rng.choice(policies)} if rng.random() < 0.6 else {}) for id in ids
    ]
    if all("policy" in table for table in document["operators"]):  # One flies under the run's.
        del document["operators"][0]["policy"]
    for key, choices in ("share", [0, 1, 1, 2, 5]), ("pad_share", [1, 1, 2, 3, 8]):
        weights = [rng.choice(choices) for _ in ids]
        for table, weight in zip(document["operators"], weights, strict=True) if any(weights) else ():
            table[key] = weight / sum(weights)
    types = document.get("aircraft_types") or [{"id": "default"}]
    document["aircraft_types"] = [t | {"id": f"{id}-{t['id']}", "operator": id} for id in ids for t in types]
    kept, moves = dict.fromkeys(ids, rng.choice([0.3, 0.6, 1])) | {ids[0]: 1}, rng.choice([0, 0, 0.3])
    homes = {at: Counter() for at in scenario.fleet}
    for id, (at, fleet) in product(ids, scenario.fleet.items()):
        for type in Counter(fleet).elements():
            if rng.random() < kept[id]:
                homes[rng.choice(list(homes)) if rng.random() < moves else at][f"{id}-{type}"] += 1
    times = rng.choice([1, count, count])
    for vertiport in document["vertiports"]:
        vertiport["aircraft"] = dict(homes[vertiport["id"]])
        if "stands" in vertiport:
            vertiport["stands"] = max(count, homes[vertiport["id"]].total(), vertiport["stands"] * times)
    for service in document.get("services", ()):
        service["operator"] = rng.choice(ids)
    rng.shuffle(document["operators"])
    read = {"earlier": scenario.recorded, "zone_file": scenario.zone_file}
    return assemble(document, scenario.source, scenario.folder, Changes({}), **read)


def random_window(rng, start=None):
    start = start or START + rng.randrange(MINUTES * 60)
    return {"start": format_time(start), "end": format_time(start + rng.randint(30, 900))}
