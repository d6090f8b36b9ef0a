"""Small cities that operators share, and policies that misuse them."""

import math

from central_planner.plan import Plan
from central_planner.policy import Policy

SITES = {"A": (34.0, -118.4), "B": (34.0, -118.3), "C": (34.08, -118.35)}
RING = {f"V{n}": (34 + 0.08 * math.sin(n * math.pi / 6), -118 + 0.1 * math.cos(n * math.pi / 6)) for n in range(12)}


def city(operators=("blue", "red"), aircraft=2, per_hour=6, end="07:00", type=None, **site):
    """Three vertiports, five minutes apart. An operator is an id, or its table. Each parks `aircraft` at each."""
    tables = [{"id": one} if isinstance(one, str) else dict(one) for one in operators]
    fleet = {f"{table['id']}-air": table.pop("aircraft", aircraft) for table in tables}
    return {
        "format": 1,
        "name": "shared",
        "clock": {"start": "06:00", "end": end, "step_minutes": 1},
        "operations": {"pad_separation_minutes": 4, "turnaround_minutes": 2},
        "operators": tables,
        "aircraft_types": [{"id": f"{t['id']}-air", "operator": t["id"], **(type or {})} for t in tables],
        "vertiports": [
            {"id": id, "lat": lat, "lon": lon, "pads": 2, "aircraft": dict(fleet), **site}
            for id, (lat, lon) in SITES.items()
        ],
        "network": {"cruise_kmh": 120},
        "demand": {"pairs": [{"from": a, "to": b, "per_hour": per_hour} for a in SITES for b in SITES if a != b]},
    }


def crowded_air(limit, operators=("blue", "red"), aircraft=2, pads=6):
    """Twelve vertiports with pads to spare. The `limit` is a "waypoint" on every route, or one "level". No demand."""
    document = city(operators, aircraft, pads=pads)
    site = document["vertiports"][0]
    document["vertiports"] = [site | {"id": id, "lat": lat, "lon": lon} for id, (lat, lon) in RING.items()]
    document["airspace"] = {"levels_m": [300], "separation_m": 2000} if limit == "level" else {"separation_m": 0}
    if limit == "waypoint":
        ways = [(pair, 3 + n % 3) for n, id in enumerate(RING) for pair in ((id, "W"), ("W", id))]
        links = [{"from": a, "to": b, "minutes": minutes} for (a, b), minutes in ways]
        document["network"] = {"waypoints": [{"id": "W"}], "links": links}
    del document["demand"]
    return document


class Flood(Policy):
    """Flies round the city for as long as the clock runs, with or without passengers."""

    stateless = True
    ahead = 0

    def plan(self, view):
        plan, last = Plan(view), min(view.step + self.ahead, view.network.end_step)
        ids = [vertiport.id for vertiport in view.network.vertiports]
        for id in view.aircraft:
            while (aircraft := plan.aircraft(id)).ready <= last:
                destination = ids[(ids.index(aircraft.at) + 1 + id % (len(ids) - 1)) % len(ids)]
                step = plan.earliest(id, destination)
                if step is None or step > last + 5:
                    break
                plan.add(id, destination, step)
        return plan


class BookAhead(Flood):
    """The same, planned an hour ahead."""

    ahead = 60


class Squat(Policy):
    """Parks as many aircraft at A as it can, and leaves them there."""

    stateless = True

    def plan(self, view):
        plan = Plan(view)
        for id, aircraft in view.aircraft.items():
            if aircraft.at != "A" and (step := plan.earliest(id, "A")) is not None:
                plan.add(id, "A", step)
        return plan


class Idle(Policy):
    def plan(self, view):
        return None


class Broken(Policy):
    def plan(self, view):
        if view.step == 10:
            raise ZeroDivisionError("a mistake of its own")


class Garbled(Policy):
    def plan(self, view):
        raise OSError("no file is called \udcff")
