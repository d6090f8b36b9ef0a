"""An origin-destination table: a row for each pair, or a matrix with origins down and destinations across."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from vertisync.inputs import limits
from vertisync.inputs.files import Frame, quoted
from vertisync.inputs.recorded.columns import TABLE_COLUMNS
from vertisync.inputs.recorded.ends import end_readers
from vertisync.inputs.recorded.places import Places
from vertisync.inputs.schema import DemandTable
from vertisync.inputs.tables.column import Column, Reader, Rows, read_columns
from vertisync.inputs.tables.header import mostly, sample
from vertisync.inputs.tables.moments import Moments
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.sheet import Row, Sheet, too_many_rows
from vertisync.inputs.tables.table import TITLE_ROWS, DataTable, open_table
from vertisync.inputs.tables.words import fold, meanings


def read_od_table(file: Path | Frame, keys: DemandTable, places: Places) -> Rows:
    """Its figures are in the column `per_hour`, `trips` or `cells`. A matrix has a row for each of its cells."""
    chosen = keys.columns.document()
    if chosen.get("time") == "":  # No times at all.
        chosen.setdefault("hour", "")
    table = open_table(file, TABLE_COLUMNS(chosen), keys.sheet, lambda s: None if chosen else _matrix_header(s, places))
    rows = _long(table) if table.found else _matrix(table, places)
    if not len(rows):
        raise table.mistake("there are no pairs below this header. Add some.")
    return rows


def is_total(label: str, places: Places) -> bool:
    """Whether a row or a column with this label adds up the others."""
    return len(label) < 20 and fold(label) in ("total", "totals", "grandtotal", "sum", "all") and not places.has(label)


def _long(table: DataTable) -> Rows:
    value = "per_hour" if "per_hour" in table and not table.names.chosen.get("trips") else "trips"
    readers = {value: Reader([table.index(value)], table.numbers(value).number, float), "first": Reader([0])}
    if "start" in table and "end" not in table and "hour" in meanings(table.header[table.index("start")]):
        table.found["hour"] = table.found.pop("start")
    if ("start" in table) != ("end" in table):
        both = replace(table.names, needs=["start end"])
        raise table.mistake(both.problem(table.found, table.header))
    for role in ("start", "end") if "start" in table else ():
        readers[role] = Reader([table.index(role)], partial(_time, table.numbers(role)), float)
    for role in [role for role in ("hour", "time") if role in table and "start" not in table][:1]:
        for side, name in enumerate(("start", "end")):
            readers[name] = Reader([table.index(role)], partial(_span, role == "hour", side), float)
    return read_columns(table, readers | end_readers(table))


def _time(numbers: Numbers, cell: str) -> float:
    """A bare number is an hour, or a part of a day as Excel holds it. NaN for an empty cell."""
    if not cell:
        return math.nan
    seconds = Moments("days" if re.match(r"0[.,]\d{3}", cell) else "hours", numbers).read(cell)[2]
    if seconds > 48 * 3600 and ":" not in cell:
        raise ValueError(f"{quoted(cell)} is not an hour of the day. Write it as 07:00.")
    return round(seconds)


def _span(hourly: bool, side: int, cell: str) -> float:
    """The start (side 0) or the end of "07:00-09:00" or "7-9". In a column of hours, 7 is from 07:00 to 08:00."""
    parts = [cell] if re.match(r"\d{4}-", cell) else re.split(r"[-\u2013]| to ", cell)
    with suppress(ValueError):
        times = [_time(Numbers((), True), part.strip()) for part in parts]
        if len(times) == 2 and re.search(r"(?i)\d\s*(?:[-\u2013]|to)[\d:\s]+p\.?m", cell):
            times[0] += 12 * 3600 * (times[0] + 12 * 3600 < times[1])  # 4-7 PM starts at 16:00, and 11-1 PM at 11:00.
        if len(times) == 2 or not cell:
            return times[-side]
        if hourly and len(times) == 1 and times[0] % 3600 == 0:
            return times[0] + 3600 * side
    raise ValueError(f"{quoted(cell)} is not {'a whole hour or ' * hourly}a span of time. Write it as 07:00-09:00.")


def _matrix_header(sheet: Sheet, places: Places) -> Row | None:
    """The first row that has a place along the top, and none above the origins: with one, it is a row of a list."""
    for row, (_, below) in zip(sheet.head[:TITLE_ROWS], sheet.head[1:], strict=False):
        side, top = _side(row[1], below), [*row[1], *[""] * len(below)]
        if any(map(places.has, top[:side] + top[side + 1 :])) and (len(below) > side + 1 or places.has(below[side])):
            return None if places.has(top[side]) or re.fullmatch(r"\s*[1-9]\d*\s*", top[side]) else row
    return None


def _side(top: list[str], below: list[str]) -> int:
    """The column of origins. It is the first that is filled, unless another is called so."""
    named = (index for index, cell in enumerate(top[: len(below)]) if fold(cell) in ("origin", "from"))
    return next(named, next(index for index, cell in enumerate(below) if cell.strip()))


def _matrix(table: DataTable, places: Places) -> Rows:
    header, sheet = table.header, table.sheet
    below = [cells for row, cells in sheet.head if row > table.header_row]
    side = min(_side(header, below[0]), len(header) - 1)
    _refuse_transposed(table, side)
    numbers = Numbers((cell for cells in below for cell in cells[:side] + cells[side + 1 :]), sheet.point)

    def has_trips(index: int) -> bool:
        """As a column of remarks has not."""
        figures = mostly(lambda cell: numbers.number(cell) >= 0, sample(sheet, table.header_row, index))
        return places.has(header[index]) or (figures and index > side and "remark" not in meanings(header[index]))

    across = list(filter(has_trips, [*range(side), *range(side + 1, len(header))]))
    readers = {str(index): Reader([index], lambda cell: numbers.number(cell or "0"), float) for index in across}
    rows = read_columns(table, {**readers, "origin": Reader([side])})
    origins, width = rows.columns.pop("origin"), len(across)
    if len(rows) * width > limits.ROWS:
        raise too_many_rows(sheet.name)
    columns = list(rows.columns.values())
    problems = {at * width + n: text for n, column in enumerate(columns) for at, text in column.problems.items()}
    broken = {at * width + place: problem for at, problem in rows.numbers.problems.items() for place in range(width)}
    labels = np.tile(np.array([column.name or "(no name)" for column in columns], object), len(rows))
    cells = {
        "origin 0": Column(origins.name, origins.values.repeat(width)),
        "destination 0": Column("", labels),
        "cells": Column("", np.column_stack([column.values for column in columns]).ravel(), problems),
    }
    unused = [name for index, name in enumerate(header) if index not in (side, *across)]
    return Rows(sheet.name, unused, Column("", rows.numbers.values.repeat(width), broken), cells, rows.notes, labels)


def _refuse_transposed(table: DataTable, side: int) -> None:
    """By the corner, or by a lone label above the places along the top."""
    corner = table.header[side]
    signs = [corner] if fold(corner).startswith(("dest", "tofrom")) or fold(corner) == "to" else []
    for row, cells in table.sheet.head[:TITLE_ROWS]:
        if row == table.header_row - 1 and fold("".join(cells[side + 1 :])) in ("origin", "origins", "from"):
            signs.append("".join(cells[side + 1 :]).strip())
    if signs:
        problem = f"{quoted(signs[0])} suggests that destinations run down the side"
        raise table.mistake(f"{problem}. Put origins there, and call that column 'origin'.")
