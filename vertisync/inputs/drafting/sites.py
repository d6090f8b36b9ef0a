"""A table of sites, a row for each vertiport."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from vertisync.inputs import limits
from vertisync.inputs.files import quoted
from vertisync.inputs.recorded.places import loose
from vertisync.inputs.tables.numbers import Numbers, latitude, longitude
from vertisync.inputs.tables.sheet import Row
from vertisync.inputs.tables.table import ColumnNames, DataTable, find_in, fold
from vertisync.spreadsheet import from_text

_NAMES = {
    "id": ["id", "vertiportid siteid stationid code sitecode vertiportcode"],
    "name": ["name", "vertiportname sitename stationname", "vertiport site station", "location place"],
    "lat": ["lat latitude latdeg latitudedeg", "y"],
    "lon": ["lon lng long longitude londeg longitudedeg", "x"],
    "pads": ["pads", "pad numpads numberofpads padcount fatos vertipads"],
    "aircraft": ["aircraft", "fleet numaircraft aircraftcount vehicles"],
    "stands": ["stands", "numstands parkingstands parking gates"],
}
_RANGES = {"pads": (1, limits.PADS), "aircraft": (0, limits.AIRCRAFT), "stands": (1, limits.AIRCRAFT)}


def _lacks(found: Mapping[str, object]) -> str | None:
    return next((role for role in ("lat", "lon", "id" if "id" in found else "name") if role not in found), None)


_LAYOUT = ColumnNames(_NAMES, _lacks, "Call the right column {role}: a table of sites has id or name, lat and lon.")


def read_sites(path: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """A `[[vertiports]]` table for each row, with no key for an empty cell, and notes on how the file was read."""
    table = find_in(path, _LAYOUT.header_in, _LAYOUT.no_header)
    doubts = _doubts(table)
    rows = next(table.batches(), [])
    if len(rows) > limits.VERTIPORTS:
        problem = f"the limit is {limits.VERTIPORTS} vertiports. Take some out."
        raise table.mistake(rows[limits.VERTIPORTS][0], None, problem)
    if len(rows) < 2:
        raise table.mistake(table.header_row, None, "a network needs two sites or more below this header. Add some.")
    readers: dict[str, Callable[[str], object]] = {
        "id": partial(_text, 100),
        "name": partial(_text, 200 if "id" in table else 100),
        "lat": partial(_coordinate, latitude),
        "lon": partial(_coordinate, longitude),
    }
    readers |= {role: partial(_count, table.numbers(role), *span) for role, span in _RANGES.items() if role in table}
    columns = {role: table.column(rows, role, read) for role, read in readers.items() if role in table}
    sites = [{role: column[n] for role, column in columns.items() if column[n] is not None} for n in range(len(rows))]
    _name(sites, table, rows)
    return sites, [f"{table.sheet.name}: {note}" for note in (*table.notes(), *doubts)]


def _doubts(table: DataTable) -> list[str]:
    """Columns called x and y may be kilometres on a plan, and small ones pass for degrees."""
    for role in ("lat", "lon"):
        if re.search(r"[(\[]\s*(k?m|mi|nmi?|ft|feet|miles|(kilo)?met(re|er)s)\s*[)\]]", table.name(role).lower()):
            raise table.mistake(table.header_row, role, "these are distances. Give degrees of latitude and longitude.")
    vague = fold(table.name("lat")) == "y" or fold(table.name("lon")) == "x"
    return ["Its x and y were read as degrees of longitude and latitude, not as distances."] if vague else []


def _name(sites: list[dict[str, Any]], table: DataTable, rows: list[Row]) -> None:
    """A site with no id goes by its name. No two may share an id or a position."""
    seen: dict[object, int] = {}
    role = "id" if "id" in table else "name"
    for site, (row, _) in zip(sites, rows, strict=True):
        if role not in site:
            raise table.mistake(row, role, "the cell is empty. Fill it in, or take the row out.")
        site["id"] = site.pop(role)
        for key, what in ((loose(site["id"]), role), ((site["lat"], site["lon"]), "position")):
            if key in seen:
                problem = f"{quoted(site['id'])} has the same {what} as the site in row {seen[key]}"
                raise table.mistake(row, None, f"{problem}. Give each its own.")
            seen[key] = row
        if site.get("aircraft", 0) > site.get("stands", math.inf):
            raise table.mistake(row, "aircraft", "these are more than its stands. Add stands, or park some elsewhere.")


def _text(most: int, cell: str) -> str | None:
    text = " ".join(unicodedata.normalize("NFC", from_text(cell.strip())).split())
    if len(text) > most or not text.isprintable():
        raise ValueError(f"{quoted(text)} has an invisible character, or more than {most} characters. Type it again.")
    return text or None


def _coordinate(read: Callable[[str], float], cell: str) -> float:
    if math.isnan(value := read(cell)):
        raise ValueError("the cell is empty. Give every site its position, or take the row out.")
    return value


def _count(numbers: Numbers, least: int, most: int, cell: str) -> int | None:
    return numbers.whole(cell, least, most) if cell.strip() else None
