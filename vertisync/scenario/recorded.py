"""The demand that a scenario takes from its file, for each seed. It needs NumPy, so it is imported late."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import Any, cast

import numpy as np

from shared.errors import BadInput
from shared.model.demand import Demand
from shared.model.network import Network
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.schema import DemandTable, ScenarioFile
from vertisync.scenario.demand import demand_at
from vertisync.scenario.travellers import ModeChoice, Travellers
from vertisync.trips.demand.rates import ChosenRates, at_times, choose_rates, save_table
from vertisync.trips.demand.trips import OTHER_TIMES, ChosenTrips, choose_trips, in_order
from vertisync.trips.demand_file import DemandFile, read_demand_file
from vertisync.trips.text.sheet import at_row
from vertisync.trips.typed.places import Places
from vertisync.trips.typed.table import Floats, Integers

_CHOOSING = attrgetter("date", "dates", "day_first", "table_hours", "profile", "max_bad_share")
"""The keys that decide what is flown of a file."""
_COPIES = 8
"""Keeps the random numbers of copied trips apart from the others of a seed."""
_NEIGHBOURS = 8
"""A copy's time moves at most as far as to this many others. Then its twins are only an eighth of the trips near it."""
_LEAST_SECONDS, _MOST_SECONDS = 450, 3600
"""The limits of that distance. The least fills the gaps of a file whose times are rounded to a quarter of an hour."""


@dataclass(frozen=True)
class RecordedDemand:
    """A file of demand, and what one scenario flies of it."""

    file: DemandFile
    choosing: tuple[object, ...]
    """All else that `listed` depends on."""
    listed: ChosenTrips | ChosenRates
    """The demand before any trip is copied or any traveller has chosen, which is what a saved scenario holds."""
    chosen: ChosenTrips | ChosenRates
    """What is flown."""
    travellers: Travellers | None = None
    """With `[ground]`, all who might fly."""

    @property
    def trips(self) -> ChosenTrips:
        """`chosen`, for those who know that it is from a trip list."""
        return cast(ChosenTrips, self.chosen)

    def only(self, day: int) -> "RecordedDemand":
        """With one of its days alone."""
        listed = cast(ChosenTrips, self.listed).only(day)
        travellers = self.travellers and replace(self.travellers, listed=listed)
        return replace(self, choosing=(), listed=listed, chosen=listed, travellers=travellers)

    def with_seed(self, seed: int, scale: float, is_new: bool) -> "RecordedDemand":
        """With what this seed draws: values of time and, of one day alone, a new day or the copies of a scale."""
        travellers, trips = self.travellers, cast(ChosenTrips, self.listed)
        if scale > 1 or is_new:
            origins = travellers.origins() if travellers else trips.days[0].flown["origin"]
            trips = _with_copies(trips, origins, scale, seed, is_new)
            travellers = travellers and replace(travellers, listed=trips)
        return replace(self, chosen=travellers.flying(seed) if travellers else trips)

    def demand(self, keys: DemandTable, clock: Clock, why_not: Callable[[str, str], str | None]) -> Demand:
        """The demand in steps. A pair that cannot be flown is refused."""
        for pair, row in self.chosen.rows.items():
            if problem := why_not(*pair):
                raise at_row(self.file.rows.source, row, None, problem)
        if isinstance(self.chosen, ChosenTrips):
            return Demand("trips", trips=self.chosen.trips, scale=keys.scale)
        return demand_at(self.chosen.rates, keys, clock)

    def save(self, keys: DemandTable, dates: Sequence[date], path: Path) -> dict[str, Any]:
        """A `[demand]` table that gives the same demand without the file. Trips are written to `path`."""
        kept = ["scale", "resample", "patience_minutes", "notice_minutes", *["max_access_km"] * bool(self.travellers)]
        listed = self.listed
        table: dict[str, Any]
        if isinstance(listed, ChosenTrips):
            table = {"trips": listed.save(path, bool(dates)).name} | ({"dates": list(dates)} if dates else {})
        else:
            kept += ["process", "profile"]
            table = {"pairs": [rate.document() for rate in listed.rates]}
            if listed.with_doors:  # Rows that differed in a column which is not kept look like repeats.
                table = {"table": save_table(listed.with_doors, path).name, "add_repeats": True, "decimal_mark": "."}
        return {key: value for key, value in keys.document().items() if key in kept} | table


def read_recorded(
    file: ScenarioFile, clock: Clock, network: Network, folder: Path, earlier: RecordedDemand | DemandFile | None
) -> RecordedDemand:
    """As seed 1 flies it. What `earlier` has read or chosen already is not done again."""
    keys, zone = file.demand, file.clock.timezone
    read = earlier.file if isinstance(earlier, RecordedDemand) else earlier
    durations, operators = bool(file.ground and keys.trips), tuple(one.id for one in network.operators if one.id)
    if not (read and read.serves(keys, durations, zone, operators)):
        read = read_demand_file(keys, folder, file.vertiports, zone, durations, operators)
    places = Places.of(file.vertiports, keys.max_access_km, read.zones, bool(file.ground))
    rows, choosing = read.rows, (clock, zone, places, _CHOOSING(keys))
    if isinstance(earlier, RecordedDemand) and earlier.file is read and earlier.choosing == choosing:
        listed = earlier.listed
    elif keys.trips:
        listed = choose_trips(rows, keys, clock, zone, places)
    else:
        listed = choose_rates(rows, keys, clock, places)
    with_doors = listed.with_doors if isinstance(listed, ChosenRates) else listed if listed.has_doors else None
    if not (file.ground and with_doors):
        return RecordedDemand(read, choosing, listed, listed)
    if keys.table and network.services:
        with_doors = at_times(with_doors)
    notice = clock.minutes(clock.steps(keys.notice_minutes)) * 60
    travellers = Travellers(with_doors, ModeChoice(file, file.ground, network), notice)
    chosen = travellers.flying_rates(listed) if isinstance(listed, ChosenRates) else travellers.flying(1)
    return RecordedDemand(read, choosing, listed, chosen, travellers)


def _with_copies(listed: ChosenTrips, origins: Integers, scale: float, seed: int, is_new: bool) -> ChosenTrips:
    """Its first day, with the copies. `origins` has a number for each row. A larger scale only adds copies.

    A copy stands for another traveller. If it had its original's time, the two would always share an aircraft, and
    growth would look cheap. So each set of copies gets new times, in two steps that keep the shape of each origin's
    day. Every recorded time moves a little: further where trips are rare. Then the origin's trips take these times in a
    new order, in which only trips that were close in time can change places.

    A day that `is_new` has copies alone, and a Poisson number of each trip. So it may be busier, as real days are.
    """
    day, clock = listed.days[0], listed.clock
    if day.flown["trips"].sum() * scale > limits.ROWS:
        raise BadInput(f"demand.scale: a day may have {limits.ROWS:,} trips with their copies. Use a lower scale.")
    trips, origins = listed.each_trip(), origins.repeat(day.flown["trips"])
    if not len(trips):
        return listed
    order = np.argsort(origins, kind="stable")
    trips, origins, rng = trips[order], origins[order], np.random.default_rng([seed, _COPIES])
    counts = rng.poisson(scale, len(trips)) if is_new else np.full(len(trips), scale - 1)
    seconds, sets = trips["seconds"], math.ceil(counts.max())
    draws = rng.uniform(-1, 1, (sets, 3, len(trips)))
    reach = np.concatenate([_reach(own) for own in np.split(seconds, np.flatnonzero(np.diff(origins)) + 1)])
    first = max(clock.start_seconds, seconds.min() - _LEAST_SECONDS)
    last = min(clock.end_seconds, seconds.max() + _LEAST_SECONDS)
    times = _reflected(seconds + reach * draws[:, 0], first, last)
    turns = _reflected(seconds + _MOST_SECONDS * draws[:, 1], first, last)
    origins = np.broadcast_to(origins, times.shape)
    times = np.take_along_axis(times, np.lexsort((times, origins)), axis=1)
    copies = trips[np.lexsort((turns, origins))]
    times = np.minimum(np.floor(times), clock.end_seconds - 1)
    for field in OTHER_TIMES:
        copies[field] = np.maximum(0, copies[field]) + times - copies["seconds"]
    copies["seconds"], copies["trips"] = times, 1
    made = (draws[:, 2] + 1) / 2 < counts - np.arange(sets)[:, None]
    originals = day.flown[:0] if is_new else day.flown
    return replace(listed, days=(replace(day, flown=in_order(np.concatenate([originals, copies[made]]))),))


def _reach(seconds: Floats) -> Floats:
    """How far each of these times, which are in order, may move."""
    count, others = len(seconds), min(_NEIGHBOURS, len(seconds) - 1)
    padded = np.pad(seconds, others, constant_values=(-np.inf, np.inf))
    spans = [
        np.maximum(seconds - padded[n:][:count], padded[n + others :][:count] - seconds) for n in range(others + 1)
    ]
    return np.asarray(np.clip(np.min(spans, axis=0) if others else [np.inf], _LEAST_SECONDS, _MOST_SECONDS))


def _reflected(seconds: Floats, first: float, last: float) -> Floats:
    """Back into this span, as by a mirror at each end, so that the ends get no more and no fewer than the middle."""
    return np.asarray(last - np.abs((seconds - first) % (2 * (last - first)) - (last - first)))
