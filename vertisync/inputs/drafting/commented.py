"""A scenario as a TOML file for people to edit, with a comment on each key and examples of the keys left out."""

import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from vertisync.inputs.scenario import Scenario

_COMMENTS = {
    "clock.start": "requests are made from here",
    "clock.end": 'until here; the run goes on until all are flown. "26:00" is 2 a.m. of the next day',
    "clock.step_minutes": "durations round up to steps. A vertiport has one takeoff and one landing a step",
    "operations.pad_separation_minutes": "between two takeoffs from a pad, and after a landing",
    "operations.turnaround_minutes": "on the ground between two flights",
    "operations.seats": "without this, each request has an aircraft to itself",
    "battery.capacity_kwh": "aircraft start full. Without [battery], energy sets no limit",
    "battery.reserve_kwh": "every flight must leave this",
    "battery.charge_kw": "while parked, after the turnaround",
    "battery.cruise_kw": "a flight takes takeoff_kwh + cruise_kw x its hours + landing_kwh",
    "vertiports.pads": "for takeoffs and landings",
    "vertiports.aircraft": "parked here at the start",
    "vertiports.stands": "places to park; without this, there is no limit",
    "network.cruise_kmh": "gives a link without minutes its time, from the coordinates",
    "network.waypoints": "points in the air; each holds one aircraft a step",
    "network.links": "each is one-way. Without links, vertiports are joined directly",
    "network.routes": "at most one for a pair. Without routes, each pair gets its shortest path",
    "demand.process": 'or "bernoulli", for at most one request a step on a pair',
    "demand.profile": "from each time on, the rates are multiplied by its factor",
    "demand.pairs": "requests an hour, at a factor of 1",
    "demand.trips": "recorded trips, in CSV or Excel, relative to this file",
    "demand.table": "an origin-destination table, in CSV or Excel, relative to this file",
    "demand.columns": "which column of that file holds what; an empty name means none",
    "demand.date": "the day of that file on which the clock starts",
    "demand.scale": "multiplies the demand",
    "demand.patience_minutes": "passengers leave after waiting this long; without this, they stay",
}
_EXAMPLES: dict[str, dict[str, Any]] = {
    "operations": {"turnaround_minutes": 5, "seats": 4},
    "battery": {
        "capacity_kwh": 150,
        "reserve_kwh": 30,
        "charge_kw": 300,
        "takeoff_kwh": 5,
        "cruise_kw": 120,
        "landing_kwh": 5,
    },
    "vertiports": {"stands": 20},
    "demand": {"scale": 1.5, "patience_minutes": 30},
}


def commented_toml(scenario: Scenario, path: Path, remarks: Mapping[str, str]) -> str:
    """The text of a file at `path`. `remarks` go under the header of the table that they are keyed by."""
    document = scenario.file.document()
    for key in ("start", "end"):
        document["clock"][key] = document["clock"][key].removesuffix(":00")
    for point in document["demand"].get("profile", ()):
        point["at"] = point["at"].removesuffix(":00")
    for key in {"trips", "table"} & document["demand"].keys():
        document["demand"][key] = _relative(scenario.folder / document["demand"][key], path.absolute().parent)
    if "trips" in document["demand"]:
        document["demand"] = {k: v for k, v in document["demand"].items() if k not in ("process", "pairs", "profile")}
    lines = [
        "# A VertiSync scenario. `vertisync check FILE` describes it, and `vertisync run --scenario FILE` flies it.",
        "# To use a key that is commented out, take away its #.",
        "format = 1",
        f"name = {_value(scenario.name)}",
    ]
    for name in ("clock", "operations", "battery", "vertiports", "network", "demand"):
        lines += ["", *(f"# {line}" for line in textwrap.wrap(remarks.get(name, ""), 110))]
        if name == "vertiports":
            first, *others = document[name]
            lines += ["[[vertiports]]", *_keys(name, first)]
            lines += (line for table in others for line in ("", "[[vertiports]]", *_keys("", table)))
        elif name in document or name in _EXAMPLES:
            lines += [f"[{name}]" if name in document else f"# [{name}]", *_keys(name, document.get(name, {}))]
    return "\n".join(lines) + "\n"


def _keys(name: str, table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in {**table, **_EXAMPLES.get(name, {}), **table}.items():
        comment = f"  # {_COMMENTS[f'{name}.{key}']}" if f"{name}.{key}" in _COMMENTS else ""
        if key == "columns":
            yield f"# {_COMMENTS['demand.columns'].capitalize()}:"
            yield from (f"columns.{role} = {_value(column)}" for role, column in value.items())
        elif isinstance(value, list):
            yield from (f"{key} = [{comment}", *(f"  {_value(entry)}," for entry in value), "]")
        else:
            yield f"{'' if key in table else '# '}{key} = {_value(value)}{comment}"


def _value(value: object) -> str:
    """On one line, which `tomli_w` does not promise for tables and lists."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _relative(file: Path, folder: Path) -> str:
    """Relative where the two are near each other, so that they can be moved together."""
    file = file.parent.resolve() / file.name
    try:
        near = Path(os.path.relpath(file, folder.resolve()))
    except ValueError:  # Another drive.
        return file.as_posix()
    return (near if near.parts.count("..") <= 1 else file).as_posix()
