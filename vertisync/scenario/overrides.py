"""Changes to a scenario's document from outside the file: `--set`, `--aircraft`, `--demand-scale` and `--trips`."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from shared.errors import Argument, BadInput, suggest
from vertisync.inputs import limits
from vertisync.inputs.documents import (
    LONG_KEY,
    TOO_DEEP,
    Mistake,
    TomlTable,
    Whole,
    entries_called,
    toml_value,
    validate,
)
from vertisync.inputs.files import is_visible, printable, quoted
from vertisync.inputs.schema import NotNegative, ScenarioFile
from vertisync.scenario.aircraft import CHARGE_RATES, DEFAULT_TYPE
from vertisync.scenario.fleet_size import spread_fleet

_REPLACES = {
    "demand.trips": ("table", "table_hours", "origins", "fill_down", "add_repeats", "source_rows"),
    "demand.table": ("trips", "pairs", "time_unit", "duration_unit", "date", "dates", "day_first", "source_rows"),
    "demand.date": ("dates",),
    "demand.dates": ("date",),
}
"""The keys of `[demand]` that go when one of these is given from outside."""
FILE_KEYS = "demand.trips", "demand.table", "demand.zones", "airspace.avoid", "map.geojson"


class _Amounts(TomlTable):
    aircraft: Annotated[Whole, Field(ge=1, le=limits.AIRCRAFT)] | None
    demand_scale: NotNegative | None


@dataclass(frozen=True)
class Changes:
    """Values that replace those of a scenario file."""

    settings: Mapping[str, object]
    aircraft: int | None = None
    demand_scale: float | None = None
    trips: Any = None
    strict: bool = True
    """Whether a setting that has no effect is refused."""
    earlier: Mapping[str, object] = field(default_factory=dict)
    """The settings that the document has had before."""

    @cached_property
    def values(self) -> dict[str, Any]:
        """The settings and the trips, by dotted key, in TOML's own types."""
        trips = Path(self.trips).absolute() if type(self.trips) is str or isinstance(self.trips, Path) else self.trips
        given = {**self.settings, **({} if trips is None else {"demand.trips": trips})}
        return {key: toml_value(value, key=key) for key, value in given.items()}

    @property
    def _amounts(self) -> dict[str, Any]:
        return {"aircraft": toml_value(self.aircraft), "demand_scale": toml_value(self.demand_scale)}

    def apply(self, document: dict[str, Any], folder: Path) -> ScenarioFile:
        """`folder` is the scenario's own. A file that is not there is looked for in the current folder."""
        if self.trips is not None and any(self.settings.get(f"demand.{key}") is not None for key in ("trips", "table")):
            raise Mistake("trips", "the demand is given twice, here and as a key of demand. Keep one.")
        for key in _REPLACES if isinstance(document.get("demand"), dict) else ():
            for replaced in _REPLACES[key] if self.values.get(key) else ():
                document["demand"].pop(replaced, None)
        for key, value in self.values.items():
            is_file = key in FILE_KEYS and isinstance(value, str)
            is_here = is_file and os.path.exists(value) and not os.path.exists(folder / value)  # noqa: PTH110 (it may raise)
            set_key(document, key, Path(value).absolute() if is_here else value)
        file, amounts = validate(ScenarioFile, document), validate(_Amounts, self._amounts)
        if amounts.demand_scale is not None:
            document.setdefault("demand", {})["scale"] = file.demand.scale * amounts.demand_scale
        if amounts.aircraft is not None:
            for table, counts in zip(document["vertiports"], spread_fleet(file, amounts.aircraft), strict=True):
                table["aircraft"] = counts if file.aircraft_types else counts[DEFAULT_TYPE]
        return validate(ScenarioFile, document) if amounts.document() else file

    def refusal(self, mistake: Mistake, source: str, text: str = "") -> BadInput:
        """It names these changes. It names a line of the file's `text` only if the value is surely the file's own."""
        words = set(re.findall(r"\w+", mistake.place))
        is_changed = any({key.partition(".")[0], key.rpartition(".")[2]} <= words for key in self.values)
        named = [Argument("settings", quoted(self.values[key]), printable(key[:100])) for key in self.settings]
        named += (Argument(keyword, quoted(amount)) for keyword, amount in self._amounts.items() if amount is not None)
        return mistake.in_file(source, "" if is_changed else text, named)


def setting_text(key: str, value: object) -> str:
    """For a page. A file has only its name, because a page may be shared."""
    if key in FILE_KEYS and value is not None:
        value = Path(str(value)).name
    text = value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
    return printable(f"{key} = {text if len(text) <= 200 else text[:200] + '...'}")


def parse_value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text itself, so that `clock.end=09:00` needs no quotes."""
    if text.lstrip().startswith(("[", "{")) and LONG_KEY.search(text):
        raise BadInput(f"The value {quoted(text)}: {TOO_DEEP}")
    try:
        return text if "\n" in text else tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def set_key(document: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key. In a list, a part is an id, a position from 1, or `*` for all. None takes the key out."""
    *path, last = key.split(".")
    if not all((*path, last)) or not is_visible(key):
        raise Mistake(quoted(key), "this is not a key. Write one such as operations.turnaround_minutes.")
    if len(path) >= limits.NESTING:
        raise Mistake(quoted(key), TOO_DEEP)
    tables: list[Any] = [document]
    for part in path:
        tables = [child for table in tables for child in _children(table, part, key)]
    for table in tables:
        if not isinstance(table, dict):
            raise Mistake(key, f"{path[-1]} is not a table. Name one key, such as vertiports.*.pads.")
        if last in CHARGE_RATES and value is not None:
            table.update(dict.fromkeys(CHARGE_RATES & table.keys()))
        table[last] = [] if value is None and key == "services" else toml_value(value)


def _children(parent: object, part: str, key: str) -> list[Any]:
    if isinstance(parent, dict) and part != "*" and not part.isdecimal():
        if part == "aircraft" and isinstance(parent.get(part), int):
            del parent[part]  # A count by type replaces a plain number.
        return [parent.setdefault(part, {})]
    if not (isinstance(parent, list) and parent):
        raise Mistake(key, f"the file has no list or table in which to find {part}. Add one, or shorten the key.")
    ids = [entry.get("id") if isinstance(entry, dict) else None for entry in parent]
    if not (indexes := entries_called(part, ids)):
        names = (str(position if id is None or "." in str(id) else id) for position, id in enumerate(ids, 1))
        raise Mistake(key, f"there is no entry {part!r}. {suggest(part, names)}")
    return [parent[index] for index in indexes]
