"""A table of sites, a row for each vertiport."""

import math
import re
import unicodedata
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from vertisync.inputs import limits
from vertisync.inputs.files import is_visible, quoted
from vertisync.inputs.recorded.columns import SITE_COLUMNS
from vertisync.inputs.recorded.zones import best_fit, loose, read_positions
from vertisync.inputs.tables.column import Column, Reader, Rows
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.sheet import is_missing
from vertisync.inputs.tables.table import open_table
from vertisync.inputs.tables.words import UNKNOWN_WORD, meanings
from vertisync.spreadsheet import from_text

_RANGES = {"pads": (1, limits.PADS), "aircraft": (0, limits.AIRCRAFT), "stands": (1, limits.AIRCRAFT)}


def read_sites(path: Path, labels: Collection[str] = ()) -> tuple[list[dict[str, Any]], list[str]]:
    """A `[[vertiports]]` table for each row, with no key for an empty cell, and notes on how the file was read.

    Of several columns of ids, the one that has the `loose` labels of the trips is used. A site that is marked
    has the key `required`, which is not one of a scenario.
    """
    table = open_table(path, SITE_COLUMNS)
    readers = {f"id {index}": Reader([index], partial(_text, 100)) for index in table.found.get("id", ())}
    if "name" in table:
        readers["name"] = Reader(table.found["name"][:1], partial(_text, 200))
    for role in _RANGES.keys() & table.found.keys():
        readers[role] = Reader([table.index(role)], partial(_count, table.numbers(role), *_RANGES[role]))
    if "required" in table:
        readers["required"] = Reader([table.index("required")], _mark)
    rows, points = read_positions(table, readers)
    if len(rows) > limits.VERTIPORTS:
        problem = f"the limit is {limits.VERTIPORTS} vertiports. Take some out."
        raise rows.mistake(limits.VERTIPORTS, rows.numbers, problem)
    if len(rows) < 2:
        raise table.mistake("a network needs two sites or more below this header. Add some.")
    columns = {"id": _ids(rows, labels)} | {key: c for key, c in rows.columns.items() if not key.startswith("id ")}
    for column in (rows.numbers, *columns.values()):
        if column.problems:
            raise rows.mistake(min(column.problems), column)
    sites = []
    for at, (lat, lon) in enumerate(points.tolist()):
        if math.isnan(lat + lon) or not columns["id"].values[at]:
            role = "lat" if math.isnan(lat) else "lon" if math.isnan(lon) else "id"
            raise rows.mistake(at, columns.get(role) or columns["geometry"], "the cell is empty. Fill it in.")
        site = {role: columns[role].values[at] for role in ("id", "name", "required", *_RANGES) if role in columns}
        if columns.get("name") is columns["id"] or is_missing(site.get("name", "")):
            site["name"] = None
        sites.append({key: value for key, value in (site | {"lat": lat, "lon": lon}).items() if value is not None})
    _check(sites, rows)
    notes = [*rows.notes, *rows.unused([column.name for column in columns.values()])]
    if all(site["lat"] < -60 for site in sites):
        notes.append(
            "All sites are in Antarctica. If that is wrong, swap latitude and longitude: latitude comes first."
        )
    return sites, [f"{rows.source}: {note}" for note in notes]


def _ids(rows: Rows, labels: Collection[str]) -> Column:
    """The names are better ids than a column such as `region_id`, or one with gaps."""
    options = [column for key, column in rows.columns.items() if key.startswith("id ") or key == "name"]
    options.sort(key=lambda column: (not any(column.values), UNKNOWN_WORD in meanings(column.name)))
    fits = [sum(loose(str(id)) in labels for id in column.values) * all(column.values) for column in options]
    best = options[best_fit(fits)]
    return options[0] if best is rows.columns.get("name") and all(options[0].values) else best


def _check(sites: list[dict[str, Any]], rows: Rows) -> None:
    seen: dict[object, int] = {}
    for at, site in enumerate(sites):
        for key, what in ((loose(site["id"]), "id"), ((site["lat"], site["lon"]), "position")):
            if key in seen:
                problem = f"{quoted(site['id'])} has the same {what} as the site in row {seen[key]}"
                raise rows.mistake(at, rows.numbers, f"{problem}. Give each its own.")
            seen[key] = rows.numbers.values[at]
        if site.get("aircraft", 0) > site.get("stands", math.inf):
            problem = "these are more than its stands. Add stands, or park some elsewhere."
            raise rows.mistake(at, rows.columns["aircraft"], problem)


def _text(most: int, cell: str) -> str:
    """Without the invisible marks that come with pasted or right-to-left text."""
    text = re.sub("[\u200b\u200e\u200f\u202a-\u202e\ufeff]", "", unicodedata.normalize("NFC", from_text(cell.strip())))
    text = " ".join(text.split())
    if len(text) > most or not is_visible(text):
        raise ValueError(f"{quoted(text)} has an invisible character, or more than {most} characters. Type it again.")
    return text


def _mark(cell: str) -> bool | None:
    mark = loose(cell)
    if mark in ("yes", "y", "true", "1", "x", "required"):
        return True
    if mark in ("no", "n", "false", "0") or is_missing(cell):
        return None
    raise ValueError(f"{quoted(cell)} is neither yes nor no. Write yes for a site that must be chosen.")


def _count(numbers: Numbers, least: int, most: int, cell: str) -> int | None:
    return None if is_missing(cell) else numbers.whole(cell, least, most)
