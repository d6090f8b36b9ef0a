"""The ordinary kinds of network. Each is one function, which draws a size, a geometry, a demand and a load."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate, permutations
from random import Random

from shared.model.route import Pair
from vertisync.studies.networks.sketch import LAYOVER_MINUTES, MINUTES, Point, Rates, Sketch, Wave, by_end, scaled

CENTRE = "V1"
TILTROTOR = {"takeoff_kwh": 6, "cruise_kw": 104, "landing_kwh": 6, "charge_kw": 220}
"""About what the built-in type uses, and its power of charging when it is half full."""
PARTIES = (1, 1, 1, 1, 2, 2, 2, 3, 4)


def mesh(rng: Random) -> Sketch:
    """A city in which everyone goes everywhere."""
    return _town(rng, (6, 12), per_vertiport=(6, 12))


def commute(rng: Random) -> Sketch:
    """Suburbs feed one to three downtown vertiports, and few go back."""
    sketch = _town(rng, (5, 9))
    downtown = list(sketch.places)[: rng.randint(1, len(sketch.places) // 3)]
    places = {**sketch.places, **{id: (3.0 * n, rng.uniform(-2, 2)) for n, id in enumerate(downtown)}}
    homes = {id: rng.uniform(0.4, 1) for id in places if id not in downtown}
    inward = {(home, office): size for home, size in homes.items() for office in downtown}
    return replace(sketch, places=places, rates=_with_return(inward, rng.uniform(0.03, 0.15), _total(sketch)))


def hub(rng: Random) -> Sketch:
    """An airport and its spokes, with demand both ways. Spokes are joined only through the hub."""
    sketch = _town(rng, (5, 9), per_vertiport=(8, 15))
    sizes = {id: rng.uniform(0.15, 1) for id in sketch.places if id != CENTRE}
    weights = {pair: sizes[id] * rng.uniform(0.5, 1.5) for id in sizes for pair in ((CENTRE, id), (id, CENTRE))}
    return replace(sketch, rates=scaled(weights, _total(sketch)), routes=list(weights))


def shuttle(rng: Random) -> Sketch:
    """Several seats, and enough demand to share them."""
    sketch = _town(rng, (2, 4), km=(10, 25), per_vertiport=(18, 35))
    inward = {(id, CENTRE): rng.uniform(0.3, 1) for id in sketch.places if id != CENTRE}
    seats = rng.randint(3, 6)
    rates = _with_return(inward, rng.uniform(0.05, 0.3), _total(sketch))
    return replace(sketch, rates=rates, seats=seats, load=seats * rng.uniform(0.35, 0.55))


def regional(rng: Random) -> Sketch:
    """Towns far apart: flights of a quarter of an hour and more."""
    return _town(rng, (4, 7), km=(50, 90))


def sparse(rng: Random) -> Sketch:
    """A first service: a handful of aircraft, and a request every few minutes."""
    return replace(_town(rng, (4, 7), per_vertiport=(1.5, 3.5)), load=rng.uniform(0.35, 0.6))


def one_pad(rng: Random) -> Sketch:
    """Rooftops with one pad each, which are the bottleneck."""
    sketch = _town(rng, (5, 9))
    busiest = max(rate for end in (0, 1) for rate in by_end(sketch.rates, end).values())
    wanted = rng.uniform(0.3, 0.55) * 60 / sketch.pad_separation_minutes
    return replace(
        sketch, rates=scaled(sketch.rates, _total(sketch) * wanted / busiest), pads=dict.fromkeys(sketch.places, 1)
    )


def few_stands(rng: Random) -> Sketch:
    """Hardly more stands than aircraft. The load is light."""
    return replace(_town(rng), spare_stands=rng.choice([1, 1, 2]), load=rng.uniform(0.35, 0.55))


def slow_charge(rng: Random) -> Sketch:
    """Charging takes longer than flying. Batteries start full, so the load may pass 1 for a morning."""
    sketch = _town(rng)
    return replace(sketch, battery=_battery(rng, sketch, (0.6, 1)), load=rng.uniform(0.75, 1.15))


def overload(rng: Random) -> Sketch:
    """For about an hour, more requests come than the fleet can fly."""
    sketch = _town(rng)
    start = rng.randint(20, 50)
    peak = round(rng.uniform(1.05, 1.35) / sketch.load, 2)
    return replace(sketch, profile=((0, 0.7), (start, peak), (start + rng.randint(45, 75), 0.6)))


def reversal(rng: Random) -> Sketch:
    """The flow to the centre turns round, about half-way through the morning."""
    sketch = _town(rng, (5, 9), per_vertiport=(6, 10))
    sizes = {id: rng.uniform(0.3, 1) for id in sketch.places if id != CENTRE}
    inward = _with_return({(id, CENTRE): size for id, size in sizes.items()}, rng.uniform(0.03, 0.15), _total(sketch))
    outward = {(b, a): rate for (a, b), rate in inward.items()}
    turn = rng.randint(70, 110)
    return replace(sketch, rates=inward, waves=(Wave(0, turn, inward), Wave(turn, MINUTES, outward)))


def surge(rng: Random) -> Sketch:
    """A quiet city, until a stadium empties. The crowd is one to two requests for each aircraft."""
    sketch = replace(_town(rng, per_vertiport=(5, 9)), load=rng.uniform(0.25, 0.4))
    start, minutes = rng.randint(50, 120), rng.randint(20, 40)
    homeward = {(CENTRE, id): rng.uniform(0.3, 1) for id in sketch.places if id != CENTRE}
    crowd = scaled(homeward, rng.uniform(1, 2) * sketch.fleet * 60 / minutes)
    waves = (Wave(0, MINUTES, sketch.rates), Wave(start, start + minutes, crowd))
    return replace(sketch, waves=waves, pads={CENTRE: rng.randint(3, 5)})


def mixed_speeds(rng: Random) -> Sketch:
    """Towns along one corridor, which fast and slow aircraft share."""
    sketch = _town(rng, (4, 6), per_vertiport=(5, 9))
    kms = accumulate(rng.uniform(8, 16) for _ in sketch.places)
    places = {id: (km, 0.0) for id, km in zip(sketch.places, kms, strict=True)}
    return replace(sketch, places=places, corridor_kmh=(rng.randint(220, 280), rng.randint(110, 160)))


def few_chargers(rng: Random) -> Sketch:
    """Fast chargers, but only about as many as the flights need."""
    sketch = _fast_charging(rng)
    kw = sketch.battery["charge_kw"] * rng.uniform(0.65, 0.9)
    return replace(sketch, limits={id: {"chargers": max(1, round(need / kw))} for id, need in sketch.mean_kw().items()})


def tight_grid(rng: Random) -> Sketch:
    """A charger for every aircraft, on a grid that gives about the mean power that the flights need."""
    sketch, share = _fast_charging(rng), rng.uniform(0.85, 1.2)
    return replace(sketch, limits={id: {"grid_kw": round(need * share)} for id, need in sketch.mean_kw().items()})


def tiltrotors(rng: Random) -> Sketch:
    """A city whose tiltrotors must share their four seats at the peak."""
    sketch = _town(rng, per_vertiport=(8, 20))
    return replace(sketch, types=["tiltrotor"], battery=TILTROTOR, load=rng.uniform(0.9, 1.8))


def helicopters(rng: Random) -> Sketch:
    """Helicopters between an airport and its spokes."""
    return replace(hub(rng), types=["helicopter"], load=rng.uniform(0.7, 1.4))


def mixed_fleet(rng: Random) -> Sketch:
    """Tiltrotors, and multicopters that lack the range for some routes and the seats for some parties."""
    sketch = replace(tiltrotors(rng), types=["tiltrotor", "multicopter"], load=rng.uniform(0.45, 0.8), parties=PARTIES)
    places = {id: (0.7 * east, 0.7 * north) for id, (east, north) in sketch.places.items()}
    return replace(sketch, places=places, waves=[Wave(0, MINUTES, sketch.rates)])


def two_cities(rng: Random) -> Sketch:
    """Two cities about 70 km apart. Between a fifth and nearly all of the requests go from one to the other."""
    sketch = _town(rng, (4, 8), km=(8, 14), per_vertiport=(6, 16))
    far, km = list(sketch.places)[rng.randint(2, len(sketch.places) - 2) :], rng.uniform(60, 80)
    places = {id: (east + km * (id in far), north) for id, (east, north) in sketch.places.items()}
    share, back = rng.uniform(0.2, 0.9), rng.uniform(0.3, 1)
    local = {(a, b): rate for (a, b), rate in sketch.rates.items() if (a in far) == (b in far)}
    between = {pair: rate * (1 if pair[0] in far else back) for pair, rate in sketch.rates.items() if pair not in local}
    rates = scaled(local, (1 - share) * _total(sketch)) | scaled(between, share * _total(sketch))
    return replace(
        sketch, places=places, rates=rates, types=["tiltrotor"], battery=TILTROTOR, load=rng.uniform(0.8, 1.8)
    )


def whole_day(rng: Random) -> Sketch:
    """Tiltrotors take parties to the centre in the morning, and home in the evening."""
    sketch = _town(rng, (4, 7), per_vertiport=(6, 10))
    sizes = {(id, CENTRE): rng.uniform(0.3, 1) for id in sketch.places if id != CENTRE}
    inward = _with_return(sizes, rng.uniform(0.05, 0.2), _total(sketch))
    outward = {(b, a): rate for (a, b), rate in inward.items()}
    waves = Wave(0, 840, scaled(sketch.rates, 0.3 * _total(sketch))), Wave(30, 180, inward), Wave(570, 750, outward)
    sketch = replace(sketch, rates=inward, waves=waves, parties=PARTIES, minutes=840)
    return replace(sketch, types=["tiltrotor"], battery=TILTROTOR, load=rng.uniform(0.7, 1.1))


def busy_pads(rng: Random) -> Sketch:
    """For ten hours, single pads are so busy that nearly every flight must be full. Aircraft are to spare."""
    sketch = _town(rng, (2, 4), km=(15, 30))
    rates = {(a, b): sketch.rates[a, b] + sketch.rates[b, a] for a, b in sketch.rates}
    separation = rng.choice([2, 2.5, 3])
    wanted = 4 * rng.uniform(0.7, 0.88) * 60 / separation
    rates = scaled(rates, sum(rates.values()) * wanted / max(by_end(rates, 0).values()))
    sketch = replace(sketch, rates=rates, pad_separation_minutes=separation, pads=dict.fromkeys(sketch.places, 1))
    return replace(sketch, seats=4, load=4 * rng.uniform(0.45, 0.6), profile=((0, 1),), minutes=600)


def hub_changes(rng: Random) -> Sketch:
    """A hub whose spokes also trade with one another: 30 to 70% of the requests change aircraft there."""
    sketch, share = hub(rng), rng.uniform(0.3, 0.7)
    sizes = {id: rate for id, rate in by_end(sketch.rates, 0).items() if id != CENTRE}
    through = {(a, b): sizes[a] * sizes[b] * rng.lognormvariate(0, 0.5) for a, b in permutations(sizes, 2)}
    rates = scaled(sketch.rates, (1 - share) * _total(sketch)) | scaled(through, share * _total(sketch))
    return replace(sketch, rates=rates, seats=rng.randint(4, 6), load=rng.uniform(0.7, 1.4))


def airport_shuttle(rng: Random) -> Sketch:
    """Helicopters fly to an airport and back by a timetable, and on demand in between.

    A line has the shortest usual headway that brings two or three requests for each flight in its busier direction.
    """
    sketch = _town(rng, (2, 5), km=(15, 35), per_vertiport=(10, 22))
    inward = {(id, CENTRE): rng.uniform(0.3, 1) for id in sketch.places if id != CENTRE}
    rates, wanted = _with_return(inward, rng.uniform(0.3, 0.9), _total(sketch)), rng.uniform(2, 3)
    services: dict[Pair, tuple[int, int]] = {}
    for town, airport in inward:
        every = next((every for every in (10, 15, 20) if rates[town, airport] * every / 60 >= wanted), 30)
        first = 15 + rng.randrange(0, every, 5)
        back = first + math.ceil(sketch.flight_minutes((town, airport)) + sketch.turnaround_minutes) + LAYOVER_MINUTES
        services |= {(town, airport): (first, every), (airport, town): (back, every)}
    sketch = replace(sketch, rates=rates, routes=list(rates), services=services)
    return replace(sketch, types=["helicopter"], load=rng.uniform(0.7, 1.4))


def _by_name(*kinds: Callable[[Random], Sketch]) -> Mapping[str, Callable[[Random], Sketch]]:
    return {kind.__name__.replace("_", "-"): kind for kind in kinds}


KINDS = _by_name(
    commute, few_stands, hub, mesh, one_pad, overload, regional, reversal, shuttle, slow_charge, sparse, surge
)
"""The twelve that a benchmark flies by default."""
ALL_KINDS = {
    **KINDS,
    **_by_name(mixed_speeds, few_chargers, tight_grid),
    **_by_name(tiltrotors, helicopters, mixed_fleet, two_cities, whole_day, busy_pads),
    **_by_name(hub_changes, airport_shuttle),
}


def _fast_charging(rng: Random) -> Sketch:
    sketch = _town(rng)
    return replace(sketch, battery=_battery(rng, sketch, (2, 2.8)), tapers=True)


def _battery(rng: Random, sketch: Sketch, charge_to_cruise: tuple[float, float]) -> dict[str, float]:
    """Enough for a few flights. The range is that of its charging power, as a multiple of its power in cruise."""
    cruise_kw = rng.randint(110, 150)
    longest_kwh = 10 + cruise_kw * max(map(sketch.flight_minutes, sketch.rates)) / 60
    return {
        "capacity_kwh": 40 + max(rng.randint(70, 110), math.ceil(1.2 * longest_kwh)),
        "reserve_kwh": 40,
        "charge_kw": round(cruise_kw * rng.uniform(*charge_to_cruise)),
        "takeoff_kwh": 5,
        "cruise_kw": cruise_kw,
        "landing_kwh": 5,
    }


def _town(
    rng: Random,
    vertiports: tuple[int, int] = (4, 8),
    km: tuple[float, float] = (20, 38),
    per_vertiport: tuple[float, float] = (7, 13),
) -> Sketch:
    """Vertiports of unequal size within a radius of the centre, with demand between all. Each argument is a range."""
    places = _scatter(rng, rng.randint(*vertiports), rng.uniform(*km))
    sizes = {id: rng.lognormvariate(0, 0.35) for id in places}
    weights = {(a, b): sizes[a] * sizes[b] * rng.lognormvariate(0, 0.5) for a, b in permutations(places, 2)}
    return Sketch(
        places,
        scaled(weights, len(places) * rng.uniform(*per_vertiport)),
        load=rng.uniform(0.5, 0.78),
        pad_separation_minutes=rng.choice([1.5, 2, 2, 3]),
        turnaround_minutes=rng.choice([3, 5, 5, 8]),
    )


def _scatter(rng: Random, count: int, radius_km: float) -> dict[str, Point]:
    """The centre, and others around it that are at least 0.3 of the radius from one another."""
    points = [(0.0, 0.0)]
    while len(points) < count:
        point = rng.uniform(-radius_km, radius_km), rng.uniform(-radius_km, radius_km)
        if math.hypot(*point) <= radius_km and all(math.dist(point, other) >= 0.3 * radius_km for other in points):
            points.append(point)
    return {f"V{number}": point for number, point in enumerate(points, 1)}


def _with_return(weights: Rates, share: float, per_hour: float) -> Rates:
    """These flows, and `share` of each in the opposite direction, with `per_hour` in all."""
    return scaled({**weights, **{(b, a): weight * share for (a, b), weight in weights.items()}}, per_hour)


def _total(sketch: Sketch) -> float:
    return sum(sketch.rates.values())
