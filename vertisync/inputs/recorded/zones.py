"""A table of named positions, which is of zones or of sites."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from vertisync.inputs.files import Frame, quoted
from vertisync.inputs.recorded.columns import SITE_COLUMNS, distinct
from vertisync.inputs.tables.column import Column, Floats, Reader, Rows, read_columns
from vertisync.inputs.tables.header import sample
from vertisync.inputs.tables.positions import degrees_reader, position
from vertisync.inputs.tables.table import DataTable, open_table
from vertisync.inputs.tables.words import fold, meanings
from vertisync.spreadsheet import from_text

Point = tuple[float, float]
Zones = dict[str, Point]
"""Their positions, by `loose` label."""
NOWHERE = math.nan, math.nan

_TYPOGRAPHY = str.maketrans("\u2018\u2019\u2010\u2013\u2014", "''---", "\u200b\u200c\u200d\u200e\u200f\ufeff")
_ROW_NUMBERS = re.compile(r"|unnamed\d*|index|(ogc)?fid|gid|objectid\d*|cartodbid|featureid")
"""What pandas and mapping programs call the numbers that they give to rows."""
_OTHER_KEYS = 8
"""How many columns with other names are tried as the zones' ids."""


def loose(name: str) -> str:
    """A name without the differences that typing and spreadsheets make: 007 is 7, and so is 7.0."""
    text = " ".join(unicodedata.normalize("NFKC", from_text(name)).translate(_TYPOGRAPHY).casefold().split())
    number = re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", text) if len(text) < 30 else None
    return number[1] if number else text


def labels_of(rows: Rows) -> set[str]:
    """The `loose` labels in all columns that may hold a row's ends."""
    columns = (column for key, column in rows.columns.items() if key.startswith(("origin ", "destination ")))
    return {loose(label) for column in columns for label in set(column.values[:: 1 + len(rows) // 100_000].tolist())}


def best_fit(fits: Sequence[float]) -> int:
    """Of columns in the order of their names, the first that fits about as well as any. Numbers may fit by chance."""
    return next(index for index, fit in enumerate(fits) if fit >= 0.8 * max(fits))


def read_positions(table: DataTable, readers: Mapping[str, Reader]) -> tuple[Rows, Floats]:
    """These columns, and each row's latitude and longitude. A position that is empty or cannot be read is NaN."""
    table.drop_total()
    halves = [half for half in ("lat", "lon") if half in table]
    if len(halves) < 2 or "geometry" in table.header:
        rows = read_columns(table, {**readers, "geometry": Reader(table.found["geometry"][:1], _point, "2f8")})
        return rows, rows.columns["geometry"].values
    degrees = {}
    for half in halves:
        name = table.header[table.index(half)]
        if re.search(r"[(\[]\s*(k?m|mi|nmi?|ft|feet|miles|(kilo)?met(re|er)s)\s*[)\]]", name.lower()):
            raise table.mistake("these are distances. Give degrees of latitude and longitude.", half)
        whole = all(re.fullmatch(r"-?\d+([.,]0*)?", cell) for cell in table.sample(half))
        parts = [f"{half}_{part}" for part in ("minutes", "seconds") * whole + ("hemisphere",)]
        degrees[half] = degrees_reader(half, [table.index(role) for role in (half, *parts) if role in table], name)
    rows = read_columns(table, {**readers, **degrees})
    if fold(rows.columns["lat"].name) == "y" or fold(rows.columns["lon"].name) == "x":
        rows.notes.append("Its x and y were read as degrees of longitude and latitude, not as distances.")
    return rows, np.column_stack([rows.columns[half].values for half in halves])


def _point(cell: str) -> Point:
    point = position(cell) if cell else NOWHERE
    if point is None:
        raise ValueError(f"{quoted(cell)} is not a position. Save the file in degrees of longitude and latitude.")
    return point


def read_zones(file: Path | Frame, max_bad_share: float) -> list[tuple[str, Zones]]:
    """Each column that may hold their ids, which is any whose cells differ, and the zones by it and by their names."""
    table = open_table(file, replace(SITE_COLUMNS, needs=SITE_COLUMNS.needs[:1]))
    names = table.found.get("name", [])[:1]
    named = sorted(table.found.get("id", []) + names, key=lambda index: "place" not in meanings(table.header[index]))
    free = sorted({*range(len(table.header))}.difference(*(table.found.get(r, ()) for r in ("lat", "lon", "geometry"))))
    others = (i for i in free if distinct(sample(table.sheet, table.header_row, i)))
    indexes = list(dict.fromkeys([*named, *islice(others, _OTHER_KEYS)]))
    indexes.sort(key=lambda index: bool(_ROW_NUMBERS.fullmatch(fold(table.header[index]))))
    rows, points = read_positions(table, {str(index): Reader([index], loose) for index in indexes})
    for column in (rows.numbers, *rows.columns.values()):
        if len(column.problems) > max_bad_share * len(rows):
            raise rows.mistake(min(column.problems), column)
    if np.isnan(points).any(axis=1).all():
        raise table.mistake("no zone below this header has a position. Add them.")
    points[rows.numbers.unreadable()] = math.nan
    keys = {index: _by_label(rows.columns[str(index)], points) for index in indexes}
    by_name = keys[names[0]] if names else {}
    return [(table.header[index], by_name | key) for index, key in keys.items()] or [("", {})]


def _by_label(column: Column, points: Floats) -> Zones:
    """A zone in several rows, as one with islands may be, is at their mean."""
    parts: dict[str, list[Point]] = {}
    for label, point in zip(column.values.tolist(), points.tolist(), strict=True):
        parts.setdefault(label, []).extend([] if math.isnan(sum(point)) else [point])
    means = {label: [sum(half) / len(own) for half in zip(*own, strict=True)] for label, own in parts.items() if label}
    return {label: (mean[0], mean[1]) if mean else NOWHERE for label, mean in means.items()}
