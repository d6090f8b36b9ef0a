"""Door to door: which trips of a list or a table fly, between which vertiports, and when they ask for their flights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.model.network import Network
from shared.model.route import Pair
from vertisync.inputs.row_counts import RowCounts
from vertisync.inputs.schema import GroundTable, ScenarioFile
from vertisync.scenario.departures import Departures
from vertisync.trips.demand.rates import ChosenRates, added_rates
from vertisync.trips.demand.trips import ChosenTrips, Day, in_order
from vertisync.trips.typed.places import arc_km, km_between, on_sphere
from vertisync.trips.typed.table import Flags, Floats, Integers

_CHUNK = 10_000
"""Trips whose legs to every vertiport are in memory at once."""
_VALUES_OF_TIME = 7
"""Keeps their random numbers apart from the others of a seed."""
_FIGURES = "km", "air_km", "ground", "access", "egress", "saved"
_JOURNEY = np.dtype([("origin", "i2"), ("destination", "i2"), *((name, "f8") for name in _FIGURES)])
"""A trip's best way by air. `km` is from door to door, and `air_km` between its vertiports. `ground` is its minutes
by ground, and `saved` those that it expects to save by air."""


class ModeChoice:
    """All that a traveller knows of the ways by ground and by air. It depends on no policy, fleet size or fault."""

    def __init__(self, file: ScenarioFile, ground: GroundTable, network: Network) -> None:
        self.ground = ground.model_copy(update={"choice": ground.choice_with(file.fares)})
        self.fares, self.reach_km = file.fares, file.demand.max_access_km
        self.sites = np.array([(vertiport.lat, vertiport.lon) for vertiport in file.vertiports], float)
        self.departures = Departures(network, file.clock.start, ground.expected_wait_minutes)
        self.at_ends = ground.check_in_minutes + ground.expected_wait_minutes + ground.exit_minutes
        self.by_air = self.departures.minutes + self.at_ends
        """The minutes from one vertiport's entrance to another's exit. Infinite where no chain of flights leads."""

    def minutes(self, starts: Floats, ends: Floats) -> Floats:
        """By ground, between rows of latitude and longitude."""
        return km_between(starts, ends) / self.ground.kmh * 60

    def legs(self, doors: Floats) -> Floats:
        """The minutes between each door and each vertiport. Infinite beyond `reach_km`."""
        km = arc_km(on_sphere(doors)[:, None], on_sphere(self.sites))
        return np.where(km <= self.reach_km, km / self.ground.kmh * 60, np.inf)

    def best_pairs(self, starts: Floats, ends: Floats, leaves: Floats) -> tuple[Integers, Integers, Floats]:
        """For each trip the vertiports of its quickest way by air, and its minutes: infinite if there is none.

        It `leaves` its door at so many seconds since midnight.
        """
        before_takeoff = self.ground.check_in_minutes + self.ground.expected_wait_minutes
        origins, destinations = np.zeros((2, len(starts)), np.int64)
        least, shortest = np.full(len(starts), np.inf), self.by_air.min() - self.departures.most_saved
        for first in range(0, len(starts), _CHUNK):
            access, egress = self.legs(starts[first : first + _CHUNK]), self.legs(ends[first : first + _CHUNK])
            rest, trying = shortest + egress.min(axis=1), np.arange(len(access))
            for nearest in access.argsort(axis=1, kind="stable").T:  # Until an origin is too far to be any better.
                trying = trying[access[trying, nearest[trying]] + rest[trying] < least[first + trying]]
                origin = nearest[trying]
                totals = access[trying, origin][:, None] + self.by_air[origin] + egress[trying]
                if self.departures.depend_on_time:
                    takeoffs = leaves[first + trying] + 60 * (access[trying, origin] + before_takeoff)
                    totals += self.departures.delays(origin, takeoffs)
                better = totals.min(axis=1) < least[first + trying]
                at, totals = first + trying[better], totals[better]
                origins[at], destinations[at], least[at] = origin[better], totals.argmin(axis=1), totals.min(axis=1)
        return origins, destinations, least

    def chance(self, saved: Floats, km: Floats, air_km: Floats) -> Floats:
        """That a traveller flies, with these figures of a `_JOURNEY`. However cheap it is, it must save time."""
        ground, fares = self.ground, self.fares
        if ground.choice != "value":
            return np.asarray(saved > (0 if ground.choice == "faster" else -np.inf), float)
        from scipy.special import ndtr

        spread = math.log(ground.value_of_time_p90_factor) / NormalDist().inv_cdf(0.9)
        if fares:
            fare = np.maximum(0, fares.base + fares.per_km * air_km - ground.cost_per_km * km)
        else:
            fare = ground.extra_fare + ground.extra_fare_per_km * km
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(saved > 0, ndtr(np.log(ground.value_of_time * saved / 60 / fare) / spread), 0)


@dataclass(frozen=True)
class TimeSavings:
    """What flying offers the trips that have positions, at the expected wait."""

    trips: int
    gaining: int
    """Those that would be quicker by air."""
    mean_minutes_saved: float
    """Of those."""
    longer_legs: int
    """Those whose ways to and from the vertiports take longer than the whole trip by ground."""

    @property
    def few_gain(self) -> bool:
        """Whether most would not gain."""
        return 2 * self.gaining < self.trips

    def __str__(self) -> str:
        share = self.gaining / max(1, self.trips)
        text = f"{self.gaining:,} of {self.trips:,} trips ({share:.0%}) would be quicker by air, door to door"
        text += f", by {self.mean_minutes_saved:.1f} min on average." if self.gaining else "."
        if self.few_gain and self.longer_legs:
            legs = "the ways to and from the vertiports alone take longer than the whole trip by ground"
            text += f" For {self.longer_legs:,}, {legs}."
        return text


@dataclass(frozen=True)
class Travellers:
    """All the trips that might fly."""

    listed: ChosenTrips
    modes: ModeChoice
    notice_seconds: float

    @property
    def rows(self) -> NDArray[Any]:
        """Those of all its days."""
        return np.concatenate([day.flown for day in self.listed.days])

    @cached_property
    def journeys(self) -> NDArray[Any]:
        """A `_JOURNEY` for each of the `rows`. A row with no positions has its own vertiports, and NaN for `km`."""
        return np.concatenate([_journeys(day.flown, self.modes) for day in self.listed.days])

    def _chances(self, journeys: NDArray[Any], without_positions: int) -> Floats:
        chances = self.modes.chance(journeys["saved"], journeys["km"], journeys["air_km"])
        return np.where(np.isnan(journeys["km"]), without_positions, chances)

    def origins(self) -> Integers:
        """For each row, a number that it shares with those that would join the same queues."""
        return np.asarray(self.journeys["origin"].astype(np.int64) * 2 + (self.journeys["saved"] > 0))

    def choosing(self) -> float:
        """How many of the trips of `savings` are expected to choose to fly. Under "value", not all that would gain."""
        return round(float(self.rows["trips"] @ self._chances(self.journeys, 0)), 6)

    def savings(self) -> TimeSavings:
        """Over all its days."""
        journeys, trips = self.journeys, self.rows["trips"] * ~np.isnan(self.journeys["km"])
        gains = journeys["saved"] > 0
        mean = np.average(journeys["saved"][gains], weights=trips[gains]) if gains.any() else 0
        longer = journeys["access"] + journeys["egress"] > journeys["ground"]
        whole, gaining, slower = (round(float(some.sum())) for some in (trips, trips[gains], trips[longer]))
        return TimeSavings(whole, gaining, round(float(mean), 6), slower)

    def last_request(self) -> float:
        """The latest time at which any that may fly asks for a flight, in seconds since midnight."""
        may_fly = self._chances(self.journeys, 0) > 0
        return float(np.nanmax(self._requests(self.rows, self.journeys)[may_fly], initial=0))

    def _requests(self, rows: NDArray[Any], journeys: NDArray[Any]) -> Floats:
        return np.asarray(np.round(rows["seconds"] + 60 * (journeys["access"] + self.modes.ground.check_in_minutes), 6))

    def flying(self, seed: int) -> ChosenTrips:
        """Those who fly, each from the time of its request. The seed gives each trip its value of time."""
        listed = self.listed
        by_day = np.split(self.journeys, np.cumsum([len(day.flown) for day in listed.days[:-1]], dtype=int))
        both = [self._flying(day, journeys, seed) for day, journeys in zip(listed.days, by_day, strict=True)]
        days, willing = zip(*both, strict=True)
        flown = np.concatenate([day.flown for day in days])
        counts = _counts(listed.counts, np.concatenate(willing), flown["at"])
        return replace(listed, days=days, counts=counts, rows=self._first_rows(flown))

    def flying_rates(self, table: ChosenRates) -> ChosenRates:
        """Of a table's rates, the share that flies, on the pairs that it takes."""
        rows = self.rows
        rows["origin"], rows["destination"] = self.journeys["origin"], self.journeys["destination"]
        rows["per_hour"] *= self._chances(self.journeys, 1)
        rows = rows[rows["per_hour"] > 0]
        rates, counts = added_rates(rows, self.listed.vertiports), _counts(table.counts, rows["at"], rows["at"])
        return replace(table, rates=rates, counts=counts, rows=self._first_rows(rows))

    def _first_rows(self, flown: NDArray[Any]) -> dict[Pair, int]:
        ids = self.listed.vertiports
        firsts = flown[np.unique(flown["origin"].astype(int) * len(ids) + flown["destination"], return_index=True)[1]]
        return {(ids[o], ids[d]): row for o, d, row in firsts[["origin", "destination", "source_row"]].tolist()}

    def mean_km(self) -> dict[Pair, float]:
        """By pair, from door to door, of those who are expected to fly it."""
        journeys, ids = self.journeys, self.listed.vertiports
        pairs = journeys["origin"].astype(int) * len(ids) + journeys["destination"]
        km = np.where(np.isnan(journeys["km"]), journeys["air_km"], journeys["km"])
        flying = self.rows["trips"] * self._chances(journeys, 1)
        totals, trips = np.bincount(pairs, flying * km), np.bincount(pairs, flying)
        return {(ids[n // len(ids)], ids[n % len(ids)]): float(totals[n] / trips[n]) for n in np.flatnonzero(trips)}

    def door_to_door(self, rows: NDArray[Any], arrivals: Sequence[tuple[str, int | None]]) -> Floats:
        """Of rows that fly, from where and when each landed: minutes by air and by ground, and km. NaN if unknown."""
        index = {id: number for number, id in enumerate(self.listed.vertiports)}
        landings = np.array([np.nan if step is None else self.listed.clock.seconds_at(step) for _, step in arrivals])
        egress = self.modes.minutes(self.modes.sites[[index[id] for id, _ in arrivals]], doors_of(rows)[1])
        by_air = (landings - rows["left"]) / 60 + self.modes.ground.exit_minutes + egress
        return np.column_stack([by_air, rows["ground"], km_between(*doors_of(rows))])

    def _flying(self, day: Day, journeys: NDArray[Any], seed: int) -> tuple[Day, NDArray[Any]]:
        """The day, and the rows that choose to fly. Of those, a request after the clock's end is left out."""
        rows = day.flown.copy()
        door: Flags = ~np.isnan(journeys["km"])
        each = np.arange(len(rows)).repeat(rows["trips"])
        flies = np.random.default_rng([seed, _VALUES_OF_TIME]).random(len(each)) < self._chances(journeys, 1)[each]
        rows["trips"] = np.bincount(each[flies], minlength=len(rows))
        leaves = rows["seconds"].copy()
        asks = self._requests(rows, journeys)
        booked = np.where(np.isnan(rows["booked"]), asks - self.notice_seconds, rows["booked"])
        changes = {"seconds": asks, "booked": np.minimum(leaves, booked), "left": leaves}
        for name, values in (changes | {n: journeys[n] for n in ("origin", "destination", "ground")}).items():
            rows[name][door] = values[door]
        rows = rows[rows["trips"] > 0]
        flown = in_order(rows[rows["seconds"] < self.listed.clock.end_seconds])
        gains = (~door | (journeys["saved"] > 0))[each]
        choices = (int(these.sum()) for these in (~flies, ~flies & gains, flies & ~gains))
        return Day(day.ordinal, flown, _counts(day.counts, rows["at"], flown["at"]), *choices), rows["at"]


def doors_of(rows: NDArray[Any]) -> tuple[Floats, Floats]:
    """Where these rows start, and where they end."""
    return rows["doors"][:, :2], rows["doors"][:, 2:]


def _journeys(rows: NDArray[Any], modes: ModeChoice) -> NDArray[Any]:
    journeys, (starts, ends) = np.zeros(len(rows), _JOURNEY), doors_of(rows)
    origins, destinations, by_air = modes.best_pairs(starts, ends, rows["seconds"])
    journeys["km"] = km_between(starts, ends)
    for end, best in ("origin", origins), ("destination", destinations):
        journeys[end] = np.where(np.isnan(journeys["km"]), rows[end], best)
    journeys["air_km"] = km_between(modes.sites[journeys["origin"]], modes.sites[journeys["destination"]])
    journeys["ground"] = np.where(np.isnan(rows["ground"]), modes.minutes(starts, ends), rows["ground"])
    journeys["access"] = modes.minutes(starts, modes.sites[origins])
    journeys["egress"] = modes.minutes(modes.sites[destinations], ends)
    journeys["saved"] = journeys["ground"] - by_air
    return journeys


def _counts(listed: RowCounts, willing: NDArray[Any], flown: NDArray[Any]) -> RowCounts:
    """From the rows that choose to fly, and those of them that do. Two days of a long clock may share a row."""
    wanted, used = len(np.unique(willing)), len(np.unique(flown))
    left_out = {"stays_on_ground": listed.used - wanted, "outside_clock": wanted - used}
    return RowCounts.of(used, listed.left_out, left_out)
