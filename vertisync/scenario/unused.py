"""Keys that are valid and change nothing. Such a key gets a note in a file, and is refused from outside it.

Each rule names some keys and says when they have no effect. A limit that a run happens not to reach, such as more
stands than are needed, has no rule: that is a result.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from shared.model.demand import Demand
from shared.model.network import Network
from vertisync.inputs.documents import Mistake, TomlTable, entries_called, place
from vertisync.inputs.schema import GroundTable, ProfileTable, ScenarioFile, TypeCostsTable
from vertisync.scenario.aircraft import TypeFigures

Location = tuple[str | int, ...]


class FlownAs(NamedTuple):
    """How a scenario is flown, as far as that is known."""

    on_time: bool = False
    """No fault makes a flight late."""
    yardstick: bool = False
    any_type: bool = False
    """A search may add aircraft of a type that has none."""
    compared: bool = False
    """A study compares several values of the key with each other, and not with the file's own."""
    as_planned: bool = False
    """There are no faults, and no policy or agent of a user's."""
    own_agents: bool = False


ANY_USE = FlownAs()


class Rule(NamedTuple):
    """`keys` are parted by spaces, and read as `--set` reads them."""

    keys: str
    when: object | Callable[[Any], object]
    """True if they have no effect. Or a function that says so of each entry at a key's last `*`."""
    because: str
    cure: str = "Take it out"
    quiet: bool = False
    """A note would only be noise. From outside the file the key is refused all the same."""
    instead: str = ""
    """The cure for a key from outside the file, where it is another."""

    def mistake(self, location: Location, cure: str = "", more: str = "") -> Mistake:
        """About the key at this place."""
        return Mistake(place(*location), f"this has no effect, because {self.because}. {cure or self.cure}.{more}")


def keys_of(tables: str, keys: str) -> str:
    """Each of these keys in each of these tables."""
    return " ".join(f"{table}.{key}" for table in tables.split() for key in keys.split())


def misplaced_keys(file: ScenarioFile) -> Iterator[Rule]:
    """These are refused even in a file, because its author must have meant something else."""
    demand = file.demand
    kind = "trips" if demand.trips is not None else "table" if demand.table is not None else "pairs"
    other = f"the demand is from demand.{kind}"
    of_file = "sheet columns zones zone_sheet zone_columns crs decimal_mark max_access_km max_bad_share"
    yield Rule("demand.pairs", kind == "table" and demand.pairs, other)
    yield Rule(keys_of("demand", "table table_hours origins fill_down add_repeats"), kind != "table", other)
    yield Rule(keys_of("demand", "time_unit duration_unit date dates day_first"), kind != "trips", other)
    yield Rule(keys_of("demand", of_file), kind == "pairs", other)
    yield Rule(keys_of("demand.columns", "per_hour start end hour"), kind != "table", other)
    of_trips = "minute am_pm date passengers booked priority cancelled operator id duration end_time"
    yield Rule(keys_of("demand.columns", of_trips), kind != "trips", other)
    yield Rule("demand.dates", demand.date, "demand.date is given too", "Keep one")
    because, cure = "the extra fare follows from [fares]", "Take it out, and give ground.cost_per_km"
    yield Rule("ground.extra_fare ground.extra_fare_per_km", file.fares, because, cure)
    yield Rule("aircraft_types.*.costs", not file.costs, "there is no [costs]", "Add that table, even an empty one")


def network_rules(
    file: ScenarioFile, network: Network, types: Mapping[str, TypeFigures], settings: Collection[str], use: FlownAs
) -> Iterator[Rule]:
    """For the aircraft, the vertiports and the links. `settings` are the keys from outside the file."""
    tables, links, wind = [type.table for type in types.values()], file.network.links or (), file.weather.wind_kmh

    def of_types(key: str, all_have_it: bool, own: str) -> Rule:
        return Rule(key, all_have_it, "every aircraft type has its own", instead=f"Set aircraft_types.*.{own}")

    flying = types.keys() if use.any_type else {type.id for type in network.aircraft_types}
    yield Rule("aircraft_types.*", lambda type: type.id not in flying, "no vertiport has an aircraft of this type")
    for key in ("operations.seats", "operations.turnaround_minutes", "battery"):
        own = key.removeprefix("operations.")
        yield of_types(key, all(getattr(table, own) is not None for table in tables), own)
    is_calm = not wind and "weather.wind_kmh" not in settings
    yield Rule("aircraft_types.*.max_wind_kmh", is_calm, "there is no wind", "Set weather.wind_kmh", quiet=True)
    yield Rule("weather.wind_from_degrees", is_calm, "there is no wind", "Set weather.wind_kmh, or take it out")
    keys = keys_of("aircraft_types.*", "seats turnaround_minutes cruise_kmh departure_minutes approach_minutes battery")
    too_windy = "the type is over its limit for the wind, and does not fly"  # The wind has a note of its own.
    yield Rule(keys, lambda type: not types[type.id].flies_in(wind), too_windy, quiet=True)

    charging = "vertiports.*.chargers vertiports.*.charger_kw vertiports.*.grid_kw operations.charge_in_turnaround"
    keys = f"{charging} operations.recovery_minutes costs.charger_day costs.peak_kw_day costs.kwh emissions.kg_per_kwh"
    has_battery = any(types[id].battery for id in flying)
    yield Rule(keys, not has_battery, "no aircraft has a battery", "Add [battery], or take it out")
    yield Rule("aircraft_types.*.initial_charge", lambda type: not types[type.id].battery, "it has no battery")
    yield Rule("aircraft_types.*.kg_per_hour", lambda type: types[type.id].battery, "it has a battery")
    all_own = all(types[id].battery or types[id].table.kg_per_hour is not None for id in flying)
    yield Rule("emissions.kg_per_hour", all_own, "every aircraft type has a battery, or its own")
    unplaced = any(site.lat is None for site in file.vertiports)
    yield Rule("emissions.ground_kg_per_km", unplaced, "a vertiport has no position", "Give each its lat and lon")
    yield Rule("vertiports.*.charger_kw vertiports.*.grid_kw", lambda site: site.chargers == 0, "it has no chargers")
    yield Rule("operations.recovery_minutes", not network.without_chargers, "every vertiport has chargers")
    at_once, cure = not any(type.turnaround_minutes for type in types.values()), "Set operations.turnaround_minutes"
    yield Rule("operations.charge_in_turnaround", at_once, "there is no turnaround", f"{cure}, or take it out")

    timed = [link.minutes for link in links]
    all_timed = timed and all(timed) and not (file.aircraft_types or wind)
    yield Rule("network.cruise_kmh", all_timed, "every link has its minutes")
    yield of_types("network.cruise_kmh", all(table.cruise_kmh for table in tables) and not any(timed), "cruise_kmh")
    routes = file.network.routes or [[link.origin, link.destination] for link in links]
    used = {each for nodes in routes for each in (*nodes, *pairwise(nodes))}
    cure = "Add links, or take it out"
    yield Rule("network.waypoints.*", lambda node: node.id not in used, "no link of a route leads there", cure)
    yield Rule("network.links.*", lambda link: (link.origin, link.destination) not in used, "no route uses it")
    yield Rule("airspace", not network.airspace, "a node has no position", "Give each lat and lon, or take it out")
    is_off = not file.airspace.separation_m
    yield Rule("airspace.levels_m airspace.terminal_km", is_off, "airspace.separation_m is 0", quiet=bool(settings))
    over, moved = "it is over before the clock starts", any(key.startswith("clock.") for key in settings)
    yield Rule("vertiports.*.curfews.*", lambda curfew: curfew.end <= file.clock.start, over, quiet=moved)
    for key in TypeCostsTable.model_fields:
        yield of_types(f"costs.{key}", all(t.costs and key in t.costs.model_fields_set for t in tables), f"costs.{key}")

    # Only a study knows of these, because they depend on the faults or the policy.
    yield Rule("vertiports.*.max_pads vertiports.*.max_stands", use.compared, "only size --for builds anything")
    batteries, on_time = "battery aircraft_types.*.battery", use.on_time and not network.has_stands
    cure = "Give --faults with delays"
    yield Rule(keys_of(batteries, "hold_kw"), on_time, "no flight can be late, so none holds", cure)
    yield Rule(
        f"{charging} {keys_of(batteries, 'charge_kw')} vertiports.*.aircraft vertiports.*.stands costs "
        "operations.turnaround_minutes " + keys_of("aircraft_types.*", "turnaround_minutes costs initial_charge"),
        use.yardstick,
        "a yardstick has a new, charged aircraft for each flight, and no costs",
        "Choose another --policy",
    )


def rate_rules(file: ScenarioFile, settings: Collection[str], use: FlownAs) -> Iterator[Rule]:
    """For the pairs and the profile."""
    clock, moved = file.clock.as_clock(), any(key.startswith("clock.") for key in settings)

    def is_replaced(point: ProfileTable) -> bool:
        later = (clock.step_at(other.at) for other in file.demand.profile if other.at > point.at)
        return max(0, clock.step_at(point.at)) >= min(clock.end_step, next(later, clock.end_step))

    def is_outside(pair: Any) -> bool:
        start, end = clock.window(pair.start, pair.end)
        return start >= min(end, clock.end_step)

    keys = "demand.process demand.pairs demand.profile"
    yield Rule(keys, file.demand.trips, "recorded trips replace it", quiet="demand.trips" in settings)
    # To set only a point's time may move it out of the clock, and that is an effect.
    is_timed = not use.compared and any(key.startswith("demand.profile.") and key.endswith(".at") for key in settings)
    yield Rule("demand.profile.*" + ".factor" * is_timed, is_replaced, "it holds at no step of the clock", quiet=moved)
    cure = 'Take it out, or write 1 a.m. of the next day as "25:00"'
    yield Rule("demand.pairs.*", is_outside, "no step of the clock is between its start and end", cure)
    if use.compared:
        beyond = "no value is between clock.start and clock.end", "Give a time between them"
        yield Rule("demand.profile.*.at", lambda point: point.at <= clock.start_seconds, *beyond)
        yield Rule("demand.pairs.*.start", lambda pair: pair.start <= clock.start_seconds, *beyond)
        yield Rule("demand.pairs.*.end", lambda pair: pair.end >= clock.end_seconds, *beyond)


def trip_rules(
    file: ScenarioFile, demand: Demand, read_keys: Collection[str], has_doors: bool, settings: Collection[str]
) -> Iterator[Rule]:
    """For a file of demand, and for `[ground]`. `read_keys` are those that the file gave something to do."""
    is_copy = file.demand.source_rows is not None  # It was written with all the answers that it could need.
    for key, because in {
        "time_unit": "no time is a bare number",
        "day_first": "no date could have its day first or its month first",
        "crs": "no position is in metres or feet, or its file states the projection",
        "decimal_mark": "every number can be read in one way only",
        "fill_down": "no origin is empty",
        "add_repeats": "no pair is listed twice for one time",
        "zones": "no row of the demand names one of its zones",
    }.items():
        yield Rule(f"demand.{key}", key not in read_keys, because, quiet=is_copy)
    yield Rule("demand.resample", not file.demand.trips, "each seed draws its own day from the rates", quiet=True)
    yield Rule("demand.zone_columns demand.zone_sheet", not file.demand.zones, "there is no demand.zones")
    yield Rule("clock.timezone", "timezone" not in read_keys, "no time of a trip has an offset from UTC", quiet=is_copy)
    all_booked = demand.trips and not has_doors and all(trip.booked is not None for trip in demand.trips)
    yield Rule("demand.notice_minutes", all_booked, "every trip has its own time of booking")

    keys = "demand.columns.duration demand.columns.end_time demand.duration_unit"
    yield Rule(keys, not has_doors, "trips do not go from door to door", "Add [ground], or take it out")
    yield Rule("ground", not has_doors, "the demand has no positions or zones of its own")
    ground, values = file.ground or GroundTable(), "ground.value_of_time ground.value_of_time_p90_factor"
    because = 'travellers weigh the fare against their time only under ground.choice = "value"'
    fares = "ground.extra_fare ground.extra_fare_per_km"
    yield Rule("ground.cost_per_km", not file.fares, "there is no fare to compare it with", "Add [fares]")
    yield Rule("ground.choice", file.fares and ground.choice == "faster", "with [fares], travellers choose by value")
    by_value = ground.choice_with(file.fares) == "value"
    yield Rule(f"{fares} {values} ground.cost_per_km", not by_value, because, "Set that, or take it out")
    has_fare = file.fares or ground.extra_fare or ground.extra_fare_per_km or set(fares.split()) & set(settings)
    yield Rule(values, not has_fare, "flying costs no more", "Set ground.extra_fare, or take it out")


def operator_rules(file: ScenarioFile, all_named: bool) -> Iterator[Rule]:
    """`all_named` says that every row of a trip list has its operator."""
    keys = "operators.*.share operators.*.pad_share demand.columns.operator"
    yield Rule(keys, len(file.operators) < 2, "the scenario does not have several [[operators]]")
    cure = 'Take it out, or set demand.columns.operator to ""'
    yield Rule("operators.*.share", all_named, "every trip names its operator", cure)


def unused_policy(file: ScenarioFile, key: str) -> Mistake | None:
    """If nobody flies under the run's policy. `key` is that policy, or a parameter of it."""
    if not (file.operators and all(table.policy for table in file.operators)):
        return None
    cure = f"Leave it out, and set operators.{file.operators[0].id}.policy, or take that out of the scenario"
    return Mistake(key, f"this has no effect, because every operator has its own policy. {cure}.")


class Unused:
    """The keys of one file that have no effect, each under the first rule that says so."""

    def __init__(self, file: TomlTable, rules: Iterable[Rule]) -> None:
        self._file = file
        self._rules: dict[Location, Rule] = {}
        for rule in rules:
            for key in rule.keys.split() if rule.when else ():
                for location, _, entry in _find(file, key.split(".")):
                    if not self._unused_part(location) and (not callable(rule.when) or rule.when(entry)):
                        self._rules[location] = rule

    def notes(self, settings: Iterable[str] = ()) -> Iterator[Mistake]:
        """One for each rule, on the keys that are the file's own and not among these `settings`."""
        given = {location for key in settings for location, *_ in _find(self._file, key.split("."))}
        own = (location for location, rule in self._rules.items() if not (rule.quiet or location in given))
        for rule, (first, *others) in groupby(own, self._rules.__getitem__):
            are_alike = len(others) > 3 or any(isinstance(part, int) for part in first)
            more = f"{len(others):,} more" if are_alike else ", ".join(place(*other) for other in others)
            yield rule.mistake(first, more=f" The same is true of {more}." if others else "")

    def refusal(self, key: str) -> Mistake | None:
        """If nothing that this dotted key sets has any effect."""
        parts = [part for at, value, _ in _find(self._file, key.split(".")) for part in self._each(at, value)]
        return self._rules[parts[0]].mistake(parts[0], self._rules[parts[0]].instead) if parts and all(parts) else None

    def _unused_part(self, location: Location) -> Location:
        """The key itself or a table that holds it, if that has no effect. Otherwise it is empty."""
        return next((location[:end] for end in range(1, len(location) + 1) if location[:end] in self._rules), ())

    def _each(self, location: Location, value: object) -> Iterator[Location]:
        """The same for each single value in this one."""
        if (part := self._unused_part(location)) or not (children := _children(value)):
            yield part
        else:
            yield from (part for key, child in children.items() for part in self._each((*location, key), child))


def _children(value: object) -> dict[Any, Any]:
    if isinstance(value, TomlTable):
        fields = type(value).model_fields
        given = {fields[name].alias or name: getattr(value, name) for name in value.model_fields_set}
        return {name: given[name] for name in sorted(given) if given[name] is not None}
    return value if isinstance(value, dict) else dict(enumerate(value)) if isinstance(value, list) else {}


def _find(
    value: Any, parts: Sequence[str], at: Location = (), entry: Any = None
) -> Iterator[tuple[Location, Any, Any]]:
    """Where a dotted key is given, with its value and the last entry of a list on the way."""
    if not parts:
        yield at, value, entry
    elif isinstance(value, list):
        for index in entries_called(parts[0], [getattr(child, "id", None) for child in value]):
            yield from _find(value[index], parts[1:], (*at, index), value[index])
    elif parts[0] in (children := _children(value)):
        yield from _find(children[parts[0]], parts[1:], (*at, parts[0]), entry)
