"""A small network as a kind describes it, and the scenario that follows: flight times, pads, fleet and requests."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice, pairwise, permutations
from random import Random
from typing import Any

from shared.model.route import Pair
from vertisync.inputs.clock import format_time

Point = tuple[float, float]
"""Kilometres east and north."""
Rates = Mapping[Pair, float]
"""Requests an hour."""

MINUTES = 180
STEP_MINUTES = 0.5
CRUISE_KMH = 200
LAYOVER_MINUTES = 5
"""What a timetable allows beyond each turnaround."""
PAD_LOAD = 0.5
"""Unless a kind sets the pads, a vertiport has two, or enough to keep their use below this share of the time."""


@dataclass(frozen=True)
class Wave:
    """Rates that hold for a time, given in minutes from the start."""

    start: int
    end: int
    rates: Rates


@dataclass
class Sketch:
    """What a kind decides. The fleet is sized from the demand alone, with no policy in mind."""

    places: Mapping[str, Point]
    rates: Rates
    """The demand for which the fleet and the pads are sized."""
    load: float
    """The share of the fleet's time that `rates` needs, with empty flights, turnarounds and charging."""
    pad_separation_minutes: float
    turnaround_minutes: float
    profile: Sequence[tuple[int, float]] = ((0, 0.7), (30, 1), (135, 0.7))
    """From each of these minutes on, a factor on `rates`."""
    waves: Sequence[Wave] = ()
    """Demand whose direction changes. It replaces `rates` and `profile` in the scenario, as a trip list."""
    routes: Sequence[Pair] | None = None
    """By default, every pair. Requests on any other pair change aircraft at the first of the `places`."""
    pads: Mapping[str, int] = field(default_factory=dict)
    spare_stands: int | None = None
    seats: int | None = None
    battery: Mapping[str, float] = field(default_factory=dict)
    tapers: bool = False
    """Whether charging slows from 60% on, to a fifth of `charge_kw` when full."""
    limits: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By vertiport, its `chargers` or `grid_kw`."""
    corridor_kmh: Sequence[int] = ()
    """The speeds of a fast and a slow half of the fleet. The places then lie in order along one corridor."""
    types: Sequence[str] = ()
    """Built-in types, which the aircraft take in turn. `battery` then serves only to size the fleet."""
    parties: Sequence[int] = ()
    """With `waves`, each request draws its number of passengers from these."""
    services: Mapping[Pair, tuple[int, int]] = field(default_factory=dict)
    """By route, the minute of the first published takeoff, and the minutes from each to the next."""
    start_seconds: int = 7 * 3600
    minutes: int = MINUTES

    @property
    def legs(self) -> Rates:
        """`rates` by route. A request that changes aircraft counts on both of its routes."""
        legs: dict[Pair, float] = defaultdict(float)
        for (a, b), rate in self.rates.items():
            for leg in pairwise(
                (a, b) if not self.routes or (a, b) in self.routes else (a, next(iter(self.places)), b)
            ):
                legs[leg] += rate
        return legs

    @property
    def fleet(self) -> int:
        """The number of aircraft that gives the load, and at least as many as the timetable needs."""
        in_use = sum(rate * self._busy_minutes(pair) for pair, rate in self._flights()) / 60
        lines = [(a, b, every) for (a, b), (_, every) in self.services.items() if a < b]
        timetabled = sum(math.ceil(2 * (self._busy_minutes((a, b)) + LAYOVER_MINUTES) / every) for a, b, every in lines)
        return max(2, round(in_use / self.load), timetabled)

    def flight_minutes(self, pair: Pair) -> float:
        """At cruise speed, plus one minute for takeoff and landing, to the nearest step."""
        kmh = sum(self.corridor_kmh) / 2 if self.corridor_kmh else CRUISE_KMH
        minutes = math.dist(self.places[pair[0]], self.places[pair[1]]) / kmh * 60 + 1
        return round(minutes / STEP_MINUTES) * STEP_MINUTES

    def mean_kw(self) -> dict[str, float]:
        """By vertiport, the power that puts back the energy of the flights that leave it, empty ones too."""
        kw: dict[str, float] = defaultdict(float)
        for pair, rate in self._flights():
            kw[pair[0]] += rate * self._kwh(pair)
        return kw

    def document(self, rng: Random) -> dict[str, Any]:
        """The keys of a scenario file. Aircraft start at random, more of them where more requests start."""
        leaving, arriving = by_end(self.legs, 0), by_end(self.legs, 1)
        even = sum(self.rates.values()) / len(self.places)
        parked = Counter(rng.choices(list(self.places), [leaving[id] + even for id in self.places], k=self.fleet))
        vertiports: list[dict[str, Any]] = []
        types = cycle(self.types)
        for id, km in self.places.items():
            pads_in_use = max(leaving[id], arriving[id]) * self.pad_separation_minutes / 60
            pads = self.pads.get(id, max(2, math.ceil(pads_in_use / PAD_LOAD)))
            stands = {} if self.spare_stands is None else {"stands": parked[id] + self.spare_stands}
            fast = (parked[id] + len(vertiports) % 2) // 2
            aircraft = {"fast": fast, "slow": parked[id] - fast} if self.corridor_kmh else parked[id]
            aircraft = dict(Counter(islice(types, parked[id]))) if self.types and parked[id] else aircraft
            vertiports.append({**node(id, km), "pads": pads, "aircraft": aircraft, **stands, **self.limits.get(id, {})})
        tables = [{"id": id, "cruise_kmh": kmh} for id, kmh in zip(("fast", "slow"), self.corridor_kmh, strict=False)]
        aircraft_types = tables or [{"id": name, "like": name} for name in self.types]
        operations = {
            "pad_separation_minutes": self.pad_separation_minutes,
            "turnaround_minutes": self.turnaround_minutes,
        }
        battery: dict[str, Any] = {} if self.types else dict(self.battery)
        if self.tapers:
            kw = battery.pop("charge_kw")
            battery["charge_curve"] = [[0.6, kw], [1.0, kw / 5]]
        services = [
            {"from": a, "to": b, "start": format_time(self.start_seconds + 60 * first), "every_minutes": every}
            for (a, b), (first, every) in self.services.items()
        ]
        return {
            "clock": clock(self.start_seconds, self.minutes),
            "operations": operations | ({"seats": self.seats} if self.seats else {}),
            **({"battery": battery} if battery else {}),
            "vertiports": vertiports,
            "network": self._network(),
            "demand": {
                "profile": [{"at": format_time(self.start_seconds + 60 * at), "factor": f} for at, f in self.profile],
                "pairs": pair_tables(self.rates),
            },
            **({"aircraft_types": aircraft_types} if aircraft_types else {}),
            **({"services": services} if services else {}),
        }

    def trips(self, rng: Random) -> list[tuple[int, str, str]]:
        """One day's requests in order: the second of the day, the origin and the destination."""
        waves = self.waves or [
            Wave(start, end, scaled(self.rates, factor * sum(self.rates.values())))
            for (start, factor), (end, _) in pairwise([*self.profile, (self.minutes, 0)])
        ]
        return sorted(trip for wave in waves for trip in _poisson(wave, self.start_seconds, rng))

    def _network(self) -> dict[str, Any]:
        """Direct links or, along a corridor, a lane each way with a waypoint beside each vertiport."""
        routes = self.routes or permutations(self.places, 2)
        if self.types:  # The times follow from their speeds.
            return {"links": [{"from": a, "to": b} for a, b in routes]}
        if not self.corridor_kmh:
            return {"links": [{"from": a, "to": b, "minutes": self.flight_minutes((a, b))} for a, b in routes]}
        waypoints, links = [], []
        for lane, north, ids in (("E", -1, list(self.places)), ("W", 1, list(self.places)[::-1])):
            waypoints += [node(lane + id, (self.places[id][0], north)) for id in ids]
            links += [(lane + a, lane + b) for a, b in pairwise(ids)]
            links += [(id, lane + id) for id in ids[:-1]] + [(lane + id, id) for id in ids[1:]]
        return {"waypoints": waypoints, "links": [{"from": a, "to": b} for a, b in links]}

    def _flights(self) -> list[tuple[Pair, float]]:
        """So many an hour, if each request has its own aircraft and empty ones go to the nearest shortage."""
        spare = surplus(self.rates)
        flights = list(self.legs.items())
        for a, b in sorted(permutations(spare, 2), key=self.flight_minutes):
            moved = max(0, min(spare[a], -spare[b]))
            spare[a], spare[b] = spare[a] - moved, spare[b] + moved
            flights.append(((a, b), moved))
        return flights

    def _busy_minutes(self, pair: Pair) -> float:
        minutes = self.flight_minutes(pair) + self.turnaround_minutes
        return minutes + self._kwh(pair) / self.battery["charge_kw"] * 60 if self.battery else minutes

    def _kwh(self, pair: Pair) -> float:
        battery = self.battery
        return battery["takeoff_kwh"] + battery["cruise_kw"] * self.flight_minutes(pair) / 60 + battery["landing_kwh"]


def _poisson(wave: Wave, start_seconds: int, rng: Random) -> Iterator[tuple[int, str, str]]:
    pairs, weights = list(wave.rates), list(wave.rates.values())
    per_second = sum(weights) / 3600
    second = 60 * wave.start + rng.expovariate(per_second)
    while second < 60 * wave.end:
        yield start_seconds + int(second), *rng.choices(pairs, weights)[0]
        second += rng.expovariate(per_second)


def scaled(weights: Rates, per_hour: float) -> dict[Pair, float]:
    """Rates in these proportions, with this sum."""
    total = sum(weights.values())
    return {pair: weight * per_hour / total for pair, weight in weights.items()}


def by_end(rates: Rates, end: int) -> dict[str, float]:
    """The sum of the rates from each vertiport (`end` 0) or to each (`end` 1). It is 0 for any other."""
    totals: dict[str, float] = defaultdict(float)
    for pair, rate in rates.items():
        totals[pair[end]] += rate
    return totals


def surplus(rates: Rates) -> dict[str, float]:
    """Arrivals less departures, at each vertiport that has either."""
    leaving, arriving = by_end(rates, 0), by_end(rates, 1)
    return {id: arriving[id] - leaving[id] for id in leaving | arriving}


def clock(start_seconds: int, minutes: int) -> dict[str, Any]:
    """A scenario's `[clock]`."""
    end_seconds = start_seconds + 60 * minutes
    return {"start": format_time(start_seconds), "end": format_time(end_seconds), "step_minutes": STEP_MINUTES}


def pair_tables(rates: Rates) -> list[dict[str, Any]]:
    """A scenario's `demand.pairs`. Rounding removes the last digits, in which machines may differ."""
    return [{"from": a, "to": b, "per_hour": round(rate, 6)} for (a, b), rate in rates.items()]


def node(id: str, km: Point) -> dict[str, Any]:
    """A vertiport or waypoint, on a plain at 45 degrees north."""
    return {"id": id, "lat": round(45 + km[1] / 111.1, 4), "lon": round(km[0] / 78.8, 4)}
