"""A scenario's aircraft types, with all that `like` and the other tables fill in: their numbers, energy and range."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from shared.errors import suggest
from shared.model.aircraft import KWH_TOLERANCE, Battery
from shared.model.route import FlightProfile, Pair
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, built_in, duration_steps, place, read_toml, used_twice, validate
from vertisync.inputs.files import quoted
from vertisync.inputs.schema import BatteryTable, EmissionsTable, ScenarioFile, TypeTable, VertiportTable

DEFAULT_TYPE = "default"
"""The id of the one type of a scenario that lists none."""

CHARGE_RATES = {"charge_kw", "charge_curve"}
"""The two ways to say how a battery charges. One that is given later replaces the other."""

CURVE_MARGIN = 0.001
"""A curve that falls to zero never gets there. It counts as reaching this share of the capacity less."""


class TypeFigures(TypeTable):
    """A type, with what it takes from the other tables. Its battery always has `hold_kw`, and one way to charge."""

    turnaround_minutes: float
    battery: BatteryTable | None
    table: TypeTable
    """Its own keys, with those of its `like`."""
    index: int

    def place(self, key: str, otherwise: str) -> str:
        """Where the file gives a key: in the type's own table, or else in the table that it falls back on."""
        is_own = getattr(self.table, key) is not None
        return place("aircraft_types", self.index, key) if is_own else f"{otherwise}.{key}".lstrip(".")

    def flies_in(self, wind_kmh: float) -> bool:
        """Whether this wind is within its limit."""
        return self.max_wind_kmh is None or wind_kmh <= self.max_wind_kmh

    def flight_kwh(self, minutes: float) -> float:
        """With every seat filled."""
        if self.battery is None:
            return 0.0
        hours = max(0.0, minutes - self.departure_minutes - self.approach_minutes) / 60
        return self.battery.takeoff_kwh + self.battery.cruise_kw * hours + self.battery.landing_kwh

    def kg_co2(self, emissions: EmissionsTable, hours: float, kwh: float) -> float | None:
        """Of flights that take so long, and so much from the battery. None if the scenario does not say."""
        factor, amount = (emissions.kg_per_kwh, kwh) if self.battery else (self.kg_per_hour, hours)
        return None if factor is None else factor * amount

    @property
    def label(self) -> str:
        """For a message."""
        return "an aircraft" if self.id == DEFAULT_TYPE else f"an aircraft of type {self.id}"


def spell_out(table: TypeTable, index: int) -> dict[str, Any]:
    """The type's keys, with those that `like` stands for in its place."""
    own = table.document()
    like, known = own.pop("like", None), built_in("aircraft")
    if like is None:
        return own
    if like not in known:
        problem = f"no type called {quoted(like)} is built in. {suggest(like, known)}"
        raise Mistake(place("aircraft_types", index, "like"), problem)
    base, _ = read_toml(known[like])
    if isinstance(own.get("battery"), dict) and base["battery"]:
        replaced = CHARGE_RATES if CHARGE_RATES & own["battery"].keys() else set()
        own["battery"] = {key: value for key, value in base["battery"].items() if key not in replaced} | own["battery"]
    return {"id": table.id} | base | own


def read_types(file: ScenarioFile) -> dict[str, TypeFigures]:
    """By id, in the file's order."""
    types: dict[str, TypeFigures] = {}
    shared_battery = file.battery and _complete(file.battery, "battery")
    for index, given in enumerate(file.aircraft_types or [TypeTable(id=DEFAULT_TYPE)]):
        if given.id in types:
            raise used_twice("aircraft_types", index, given.id)
        table = TypeTable.model_validate(spell_out(given, index)) if given.like is not None else given
        battery = shared_battery if table.battery is None else None
        if table.battery:
            where = "aircraft_types", index, "battery"
            battery = _complete(validate(BatteryTable, table.battery.document(), *where), place(*where))
        shared = file.operations.model_dump(include={"seats", "turnaround_minutes"})
        shared["kg_per_hour"] = file.emissions and file.emissions.kg_per_hour
        keys = shared | {"cruise_kmh": file.network.cruise_kmh} | table.document() | {"battery": battery}
        types[table.id] = TypeFigures.model_validate(keys | {"table": table, "index": index})
    return types


def _complete(battery: BatteryTable, where: str) -> BatteryTable:
    if battery.charge_kw is None and battery.charge_curve is None:
        raise Mistake(f"{where}.charge_kw", "this key is missing. Add it, or charge_curve.")
    if battery.charge_kw is not None and battery.charge_curve is not None:
        raise Mistake(f"{where}.charge_curve", "charge_kw is given too. Keep one.")
    if battery.reserve_kwh >= battery.capacity_kwh:
        raise Mistake(f"{where}.reserve_kwh", "this leaves nothing to fly on. Keep it below capacity_kwh.")
    return battery.model_copy(update={"hold_kw": battery.cruise_kw}) if battery.hold_kw is None else battery


def read_fleet(file: ScenarioFile, types: Collection[str]) -> dict[str, dict[str, int]]:
    """How many aircraft of each type start at each vertiport. Both are in the file's order."""
    fleet = {}
    for index, vertiport in enumerate(file.vertiports):
        if vertiport.id in fleet:
            raise used_twice("vertiports", index, vertiport.id)
        counts = vertiport.aircraft
        if isinstance(counts, int):
            first = next(iter(types))
            if counts and len(types) > 1:
                problem = f"there are several types. Say how many of each: aircraft = {{ {first} = {counts} }}."
                raise Mistake(place("vertiports", index, "aircraft"), problem)
            counts = {first: counts}
        for id in counts:
            if id not in types:
                cure = suggest(id, types) if file.aircraft_types else "Add [[aircraft_types]], or give a plain number."
                raise Mistake(place("vertiports", index, "aircraft"), f"there is no aircraft type {id!r}. {cure}")
        fleet[vertiport.id] = {id: counts.get(id, 0) for id in types}
    return fleet


def check_fleet(vertiports: list[VertiportTable]) -> None:
    """Refuse a fleet that is empty or too large, or that has no room to park and to land."""
    fleet = sum(site.total_aircraft for site in vertiports)
    if fleet == 0:
        raise Mistake("vertiports", "the fleet is empty. Give one or more vertiports some aircraft: aircraft = 4.")
    if fleet > limits.AIRCRAFT:
        raise Mistake("vertiports", f"{fleet:,} aircraft are over the limit of {limits.AIRCRAFT:,}. Use fewer.")
    if fleet >= (stands := sum(site.stands or math.inf for site in vertiports)):
        problem = f"{fleet} aircraft cannot be parked on {stands} stands: no landing can be booked unless one is spare"
        raise Mistake("vertiports", f"{problem}. Add stands, or use at most {stands - 1} aircraft.")
    for index, site in enumerate(vertiports):
        if site.total_aircraft > (site.stands or math.inf):
            problem = f"{site.id} starts with {site.total_aircraft} aircraft on {site.stands} stands"
            raise Mistake(place("vertiports", index), f"{problem}. Add stands, or park some elsewhere.")


def battery_in_steps(type: TypeFigures, clock: Clock) -> Battery | None:
    """The type's battery as the agents see it."""
    table = type.battery
    if table is None:
        return None

    def kwh(kw: float) -> float:
        return kw * clock.step_minutes / 60

    curve = table.charge_curve or []
    top_kw = table.charge_kw or max(kw for _, kw in curve)
    where = f"{type.place('battery', '')}.{'charge_curve' if curve else 'charge_kw'}"
    duration_steps(clock, (table.capacity_kwh - table.reserve_kwh) / top_kw * 60, where, "a full recharge")
    points = tuple((share * table.capacity_kwh, kwh(kw)) for share, kw in curve)
    rates = kwh(table.cruise_kw), kwh(table.hold_kw or 0)
    battery = Battery(table.capacity_kwh, table.reserve_kwh, kwh(top_kw), points, table.empty_share, *rates)
    start, reserve = type.initial_charge * table.capacity_kwh, table.reserve_kwh
    if start < reserve and battery.charged(start, limits.DURATION_STEPS) < reserve:
        problem = f"from here it never reaches its reserve. Raise this to {reserve / table.capacity_kwh:g} or more."
        raise Mistake(place("aircraft_types", type.index, "initial_charge"), problem)
    return battery


def arrival_kwh(battery: Battery, profiles: list[FlightProfile], without_chargers: Collection[str]) -> dict[str, float]:
    """By vertiport without chargers, what is left of a full battery after the easiest way in, with a full load."""
    before = _from_chargers(((p.origin, p.destination, p.kwh) for p in profiles), without_chargers)
    return {at: max(0.0, most_kwh(battery) - kwh) for at, kwh in sorted(before.items())}


def within_range(
    type: TypeFigures, battery: Battery, profiles: list[FlightProfile], without_chargers: Collection[str]
) -> tuple[list[FlightProfile], dict[Pair, str]]:
    """The profiles that the type can fly, with their `onward_kwh`, and for each other the cause and the cure."""
    top = most_kwh(battery)
    onward = _from_chargers(((p.destination, p.origin, p.kwh) for p in profiles), without_chargers)
    before = _from_chargers(((p.origin, p.destination, p.kwh) for p in profiles), without_chargers)
    flown, refused = [], {}
    for profile in profiles:
        pair = origin, destination = profile.nodes[0], profile.nodes[-1]
        extra = before.get(origin, 0.0) + onward.get(destination, 0.0)
        room = top - profile.kwh - battery.reserve_kwh - extra
        if room >= -KWH_TOLERANCE:
            # For holding where it cannot charge. Half the room is left, because the top of a curve takes hours.
            margin = 0 if origin in onward else max(0, min(battery.reserve_kwh, room)) / 2
            flown.append(
                replace(profile, onward_kwh=onward[destination] + margin) if destination in onward else profile
            )
            continue
        takes = f"the route from {origin} to {destination} takes {profile.kwh:g} kWh"
        takes += "" if type.table.model_fields_set == {"id"} else f" for {type.label}"
        if profile.kwh - battery.usable_kwh > KWH_TOLERANCE:
            cause = f"a full battery has {battery.usable_kwh:g} above its reserve"
            cure = "Raise battery.capacity_kwh, or shorten the route"
        elif profile.kwh + battery.reserve_kwh - top > KWH_TOLERANCE:
            cause = f"its charge_curve reaches only {max(0, top - battery.reserve_kwh):g} above the reserve"
            cure = "Keep the curve above zero for longer, or raise battery.capacity_kwh"
        else:
            sites = " and ".join(end for end in pair if end in without_chargers)
            way = f"takes {extra:g} more" if extra < math.inf else "does not exist"
            cause = f"with no chargers at {sites}, the way between chargers {way}"
            cause += f", while a battery has {top - battery.reserve_kwh:g} above its reserve" * (extra < math.inf)
            cure = f"Add a charger, or {'raise battery.capacity_kwh' if extra < math.inf else 'a route'}"
        refused[pair] = f"{takes}, and {cause}. {cure}."
    return flown, refused


@lru_cache(64)
def most_kwh(battery: Battery) -> float:
    """What charging reaches, starting from the reserve."""
    if not battery.curve:
        return battery.capacity_kwh
    zeros = (kwh for kwh, rate in battery.curve if not rate and kwh >= battery.reserve_kwh)
    reached = battery.charged(battery.reserve_kwh, limits.DURATION_STEPS)
    return min(reached, min(zeros, default=math.inf) - CURVE_MARGIN * battery.capacity_kwh)


def _from_chargers(flights: Iterable[tuple[str, str, float]], without_chargers: Collection[str]) -> dict[str, float]:
    """For each site without chargers, the least energy of a chain of these flights to it from a site that has some."""
    least = dict.fromkeys(without_chargers, math.inf)
    legs = [(start, end, kwh) for start, end, kwh in flights if end in least] if least else []
    while better := [(end, total) for start, end, kwh in legs if (total := least.get(start, 0) + kwh) < least[end]]:
        for end, total in better:
            least[end] = min(least[end], total)
    return least


def spread(total: int, weights: list[int], room: list[int]) -> list[int]:
    """In these proportions, by largest remainder. What finds no room moves on."""
    if not any(weights):
        weights = [1] * len(weights)
    shares = [divmod(total * weight, sum(weights)) for weight in weights]
    counts = [whole for whole, _ in shares]
    for index in sorted(range(len(counts)), key=lambda index: -shares[index][1])[: total - sum(counts)]:
        counts[index] += 1
    if sum(room) > total:
        counts = [min(count, stands) for count, stands in zip(counts, room, strict=True)]
        for index in sorted(range(len(counts)), key=lambda index: -weights[index]):
            counts[index] += min(room[index] - counts[index], total - sum(counts))
    return counts
