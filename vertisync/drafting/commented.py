"""A scenario as a TOML file for people to edit, with a comment on each key and examples of the keys left out."""

import json
import os
import textwrap
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Array, Item, Trivia

from vertisync.scenario.overrides import FILE_KEYS
from vertisync.scenario.scenario import Scenario

_HEADING = """# A VertiSync scenario. `vertisync check FILE` describes it, and `vertisync run --scenario FILE` flies it.
# To use a key that is commented out, take away its #.
format = 1
"""
_COMMENTS = {
    "clock.start": "requests are made from here",
    "clock.end": 'until here; the run goes on until all are flown. "26:00" is 2 a.m. of the next day',
    "clock.step_minutes": "durations round up to steps. A vertiport has one takeoff and one landing a step",
    "operations.pad_separation_minutes": "between two takeoffs from a pad, and after a landing",
    "operations.turnaround_minutes": "on the ground between two flights",
    "operations.seats": "unless a type has its own. Without any, each request has an aircraft to itself",
    "operations.transfer_minutes": "the least time to change aircraft, where a pair has no route",
    "services.every_minutes": "a takeoff from start, and before end, full or empty",
    "services.times": "a takeoff at each, full or empty",
    "battery.capacity_kwh": "without [battery], energy sets no limit",
    "battery.reserve_kwh": "every flight must leave this",
    "battery.charge_kw": "while parked, after the turnaround",
    "battery.cruise_kw": "a flight takes takeoff_kwh + cruise_kw x its hours + landing_kwh",
    "aircraft_types.like": "a built-in, illustrative type. Add seats, cruise_kmh or battery to replace its own",
    "weather.wind_from_degrees": "270 is from the west",
    "vertiports.chargers": "without this, every parked aircraft has one",
    "vertiports.grid_kw": "the most that its chargers draw together",
    "vertiports.curfews": "no takeoff and no planned landing",
    "vertiports.pads": "for takeoffs and landings",
    "vertiports.aircraft": "parked here at the start",
    "vertiports.stands": "places to park; without this, there is no limit",
    "network.cruise_kmh": "gives a link without minutes its time, from the coordinates",
    "network.waypoints": "points in the air; each holds one aircraft a step",
    "network.links": "each is one-way. Without links, vertiports are joined directly",
    "network.routes": "at most one for a pair. Without routes, each pair gets its shortest path",
    "airspace.avoid": "closed zones. Routes go round them, except one that holds their origin or destination",
    "airspace.separation_m": "between two flights at one level; 0 turns the rule off",
    "airspace.levels_m": "a flight gets the first that is free",
    "airspace.terminal_km": "the separation does not apply so near to a vertiport",
    "demand.process": 'or "bernoulli", for at most one request a step on a pair',
    "demand.profile": "from each time on, the rates are multiplied by its factor",
    "demand.pairs": "requests an hour, at a factor of 1",
    "demand.trips": "recorded trips, relative to this file",
    "demand.table": "an origin-destination table, relative to this file",
    "demand.columns": "which column of that file holds what; an empty name means none",
    "demand.date": "the day of that file on which the clock starts",
    "demand.dates": 'seed n flies the nth of these days: "all", "weekdays", "weekends" or a list',
    "demand.zones": "a position for each zone in the file of demand",
    "ground.kmh": "over the great circle. For the whole trip, the file's own duration or end_time comes first",
    "ground.check_in_minutes": "from the vertiport's entrance until the request is made",
    "ground.exit_minutes": "from landing to the street",
    "ground.expected_wait_minutes": "what a traveller expects when choosing; results use the real wait",
    "ground.choice": 'who flies: "faster" if it is quicker, "all", or "value" if that is worth ground.extra_fare',
    "ground.cost_per_km": "what a passenger pays by ground. With [fares], travellers weigh the difference",
    "costs.aircraft_day": "a run counts as one day, however long its clock is",
    "fares.base": "for each passenger",
    "emissions.kg_per_hour": "for aircraft without a battery",
    "map.geojson": "a coast or districts, drawn under the network in the report",
    "demand.scale": "multiplies the demand",
    "demand.patience_minutes": "passengers leave after waiting this long; without this, they stay",
}
EXAMPLE_PRICES: dict[str, dict[str, Any]] = {
    "costs": {"currency": "USD", "aircraft_day": 900, "flight_hour": 110, "landing": 10, "pad_day": 300}
    | {"stand_day": 60, "charger_day": 80, "peak_kw_day": 0.5, "kwh": 0.25},
    "fares": {"base": 20, "per_km": 1.5},
    "emissions": {"kg_per_kwh": 0.35, "kg_per_hour": 400, "ground_kg_per_km": 0.2},
    "ground": {"cost_per_km": 1.5},
}
"""Invented, and only of a plausible size."""
_EXAMPLES: dict[str, dict[str, Any]] = EXAMPLE_PRICES | {
    "operations": {"turnaround_minutes": 5, "seats": 4},
    "battery": {"capacity_kwh": 150, "reserve_kwh": 30, "charge_kw": 300}
    | {"takeoff_kwh": 5, "cruise_kw": 120, "landing_kwh": 5},
    "vertiports": {"stands": 20, "chargers": 4, "grid_kw": 1000},
    "airspace": {"separation_m": 600, "levels_m": [300, 400, 500, 600], "terminal_km": 1.5},
    "demand": {"scale": 1.5, "patience_minutes": 30},
}


def commented_toml(scenario: Scenario, path: Path, remarks: Mapping[str, str]) -> str:
    """The text of a file at `path`. `remarks` go under the header of the table that they are keyed by."""
    document = scenario.file.document()
    for table in (document["clock"], *document["demand"].get("profile", ()), *document.get("services", ())):
        table.update({key: table[key].removesuffix(":00") for key in ("start", "end", "at") if key in table})
    for name, _, key in (dotted.partition(".") for dotted in FILE_KEYS):
        if key in document.get(name, ()):
            document[name][key] = _relative(scenario.folder / document[name][key], path.absolute().parent)
    if "trips" in document["demand"]:
        document["demand"] = {k: v for k, v in document["demand"].items() if k not in ("process", "pairs", "profile")}
    parts = [_HEADING + tomlkit.dumps({"name": scenario.name})]
    order = "clock", "operations", "battery", "aircraft_types", "weather", "vertiports", "network", "airspace", "demand"
    offered = ["battery"] * (not scenario.file.aircraft_types) + ["costs", "fares", "emissions"]
    for name in dict.fromkeys(
        [*order, "ground", *offered, *(key for key in document if key not in ("format", "name"))]
    ):
        text = "".join(f"# {line}\n" for line in textwrap.wrap(remarks.get(name, ""), 110))
        if isinstance(document.get(name), list):
            tables = (_table("" if index else name, keys) for index, keys in enumerate(document[name]))
            parts.append(text + "\n".join(f"[[{name}]]\n{table}" for table in tables))
        elif name in document or name in offered or (name == "ground" and "zones" in document["demand"]):
            parts.append(f"{text}{'' if name in document else '# '}[{name}]\n{_table(name, document.get(name, {}))}")
    return "\n".join(parts)


def _table(name: str, keys: Mapping[str, Any]) -> str:
    table = tomlkit.table()
    for key, value in {**keys, **_EXAMPLES.get(name, {}), **keys}.items():
        item, comment = _inline(value), _COMMENTS.get(f"{name}.{key}", "")
        if key not in keys:
            table.add(tomlkit.comment(f"{key} = {json.dumps(value)}{comment and f'  # {comment}'}"))
        elif isinstance(item, Array) and key != "dates":
            table.add(tomlkit.comment(f"{key}: {comment}")).add(key, item)
        else:
            table.add(key, item.comment(comment) if comment else item)
    return table.as_string()


def _inline(value: Any) -> Item:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(entry) for key, entry in value.items()})
        return table
    if isinstance(value, list) and not (value and isinstance(value[0], str | date | float)):
        return Array(list(map(_inline, value)), Trivia(), multiline=True)  # To append each takes quadratic time.
    item: Item = tomlkit.item(int(value) if isinstance(value, float) and value.is_integer() else value)
    return item


def _relative(file: Path, folder: Path) -> str:
    """Relative where the two are near each other, so that they can be moved together."""
    file = file.parent.resolve() / file.name
    try:
        near = Path(os.path.relpath(file, folder.resolve()))
    except ValueError:  # Another drive.
        return file.as_posix()
    return (near if near.parts.count("..") <= 1 else file).as_posix()
