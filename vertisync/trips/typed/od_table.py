"""An origin-destination table: a row for each pair, or a matrix."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from vertisync.inputs.files import Frame, quoted
from vertisync.inputs.schema import DemandTable
from vertisync.trips.text.sheet import Row, Sheet, check_rows
from vertisync.trips.typed.header import mostly
from vertisync.trips.typed.layouts import ENDS, TABLE
from vertisync.trips.typed.moments import Moments, is_date
from vertisync.trips.typed.numbers import Numbers
from vertisync.trips.typed.places import Places, read_ends
from vertisync.trips.typed.table import Column, Flags, Floats, Integers, Rows, Table, open_table
from vertisync.trips.typed.words import fold, meanings, numbers_rows
from vertisync.trips.typed.zones import loose

_SIDES = re.compile(
    r"(?<![^\W_])(?:(o|from|von|ori?g[ie]\w*|orig|source|entr(?:y|ies|ance)|boardings?|depart\w*|pick-?ups?|start|productions?|quelle)"
    r"|(d|to|nach|dest\w*|target|exits?|alightings?|arriv\w*|drop-?offs?|end|attractions?|ziel)"
    r"|(rows?|side|down)|(columns?|cols|top|across))(?![^\W_])"
)
"""Words for origins, for destinations, for rows and for columns."""
_SIDE_LABELS = ("origin", "origins", "from", "destination", "destinations", "to")
_OCCASION = re.compile(r"date|datum|day|week|month|year|season|period|scenario|version")
_ROUNDING = 0.01
"""How far a row of totals may be from the sums of the others, as a share of all their figures."""


def read_od_table(file: Path | Frame, keys: DemandTable, places: Places) -> Rows:
    """Its figures are in the column `per_hour`, `trips` or `cells`. A matrix has a row for each of its cells.

    The column `total` marks rows that add up others. Rows with one `key` have the same pair and the same segment.
    """
    chosen = keys.columns.document()
    if chosen.get("time") == "":  # No times at all.
        chosen.setdefault("hour", "")
    layout = replace(TABLE, chosen=chosen)
    table = open_table(file, layout, keys, keys.sheet, lambda sheet: None if chosen else _matrix_header(sheet, places))
    if table.found and keys.origins:
        raise table.mistake("it has a row for each pair, and is no matrix, so demand.origins has no effect.")
    rows = (_long if table.found else _matrix)(table, places)
    if not len(rows):
        raise table.mistake("there are no pairs below this header. Add some.")
    return rows


def _is_total(label: str, places: Places) -> bool:
    return len(label) < 20 and fold(label) in ("total", "totals", "grandtotal", "sum", "all") and not places.has(label)


def _totals(columns: Iterable[Column], places: Places) -> Flags:
    """The rows that are called a total in any of these columns."""
    flags = [np.array([_is_total(label, places) for label in column.labels], bool)[column.values] for column in columns]
    return np.asarray(np.any(flags, axis=0))


def _alike(columns: Iterable[Column]) -> Integers:
    """For each row a number that it shares with those that have the same labels and positions."""
    keys = np.zeros(1, np.int64)
    for column in columns:
        labels = np.unique(np.array(list(map(loose, column.labels)), object), return_inverse=True)[1]
        for part in [labels[column.values]] if column.labels else column.values.T:
            keys = np.unique(keys * len(part) + np.unique(part, return_inverse=True)[1], return_inverse=True)[1]
    return keys


def _long(table: Table, places: Places) -> Rows:
    value = "per_hour" if "per_hour" in table and not table.layout.chosen.get("trips") else "trips"
    columns = {value: table.figures(table.index(value), Numbers.number)}
    if "start" in table and "end" not in table and "hour" in meanings(table.header[table.index("start")]):
        table.found["hour"] = table.found.pop("start")
    if ("start" in table) != ("end" in table):
        raise table.mistake(table.layout.problem(["end" if "start" in table else "start"], table.header))
    for role in ("start", "end") if "start" in table else ():
        columns[role] = table.figures(table.index(role), _time)
    for role in [role for role in ("hour", "time") if role in table and "start" not in table][:1]:
        for side, name in enumerate(("start", "end")):
            columns[name] = table.read([table.index(role)], partial(_span, role == "hour", side))
    rows = read_ends(table, columns)
    if not len(rows):
        return rows
    if "origin" not in columns:
        _fill_down(rows, table.keys.fill_down)
    labels = [column for end in ENDS for column in rows.places[end]]
    ends = [*labels, *(columns[end] for end in ENDS if end in columns)]
    total, pairs = _totals([*labels, table.labels(0)], places), _alike(ends)
    used = {name for column in (*ends, *columns.values()) for name in column.names}
    segments = _segments(table, used) if pairs.max() < len(rows) - 1 else []
    for segment in segments:  # A row for "all" segments is a total, if its pair also has a row for one of them.
        of_all = _totals([segment], places)
        total |= of_all & np.isin(pairs, pairs[~of_all])
    columns |= {"total": Column([], total), "key": Column([], _alike([Column([], pairs[:, None]), *segments]))}
    return rows


def _segments(table: Table, used: set[str]) -> list[Column]:
    """The columns that split one demand into parts, such as by income. None if the table is of several occasions."""
    segments = []
    for index, name in enumerate(table.header):
        if name not in used and not (numbers_rows(name) or fold(name) in ("id", "rowid", "no", "n")):
            segments.append(column := table.labels(index))
            if len(column.labels) > 1 and (_OCCASION.search(fold(name)) or mostly(is_date, column.labels[:20])):
                return []
    return segments


def _fill_down(rows: Rows, wanted: bool | None) -> None:
    """A pivot table names each origin once, and leaves the cells below it empty."""
    for origins in rows.places["origin"]:
        empty = np.array([not label for label in origins.labels])[origins.values]
        rows.used_keys.update(["fill_down"] * bool(empty.any()))
        if wanted:
            origins.values = origins.values[np.maximum.accumulate(np.arange(len(rows)) * ~empty)]
        elif wanted is None and len(rows.places["origin"]) == 1 and empty.sum() >= max(2, len(rows) / 2):
            cure = "Set demand.fill_down to true if each is that of the row above, or to false to leave them out"
            problem = "the origin is missing here, and in half of the rows"
            raise rows.mistake(int(empty.argmax()), rows.numbers, f"{problem}. {cure}.")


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
        times = [_time(Numbers(), part.strip()) for part in parts]
        if len(times) == 2 and re.search(r"(?i)\d\s*(?:[-\u2013]|to)[\d:\s]+p\.?m", cell):
            times[0] += 12 * 3600 * (times[0] + 12 * 3600 < times[1])  # 4-7 PM starts at 16:00, and 11-1 PM at 11:00.
        if len(times) == 2 or not cell:
            return times[-side]
        if hourly and len(times) == 1 and times[0] % 3600 == 0:
            return times[0] + 3600 * side
    cure = f'Write it as 07:00-09:00, or set demand.columns.{"hour" if hourly else "time"} to "" for no times'
    raise ValueError(f"{quoted(cell)} is not {'a whole hour or ' * hourly}a span of time. {cure}.")


def _matrix_header(sheet: Sheet, places: Places) -> Row | None:
    """The first row that has a place along the top, and none above the origins: with one, it is a row of a list."""
    for row, (_, below) in zip(sheet.head[: sheet.headers], sheet.head[1:], strict=False):
        side, top = _side(row[1], below), [*row[1], *[""] * len(below)]
        if any(map(places.has, top[:side] + top[side + 1 :])) and (len(below) > side + 1 or places.has(below[side])):
            return None if places.has(top[side]) or re.fullmatch(r"\s*[1-9]\d*\s*", top[side]) else row
    return None


def _side(top: list[str], below: list[str]) -> int:
    """The column of origins. It is the first that is filled, unless another is called so or it only holds a label."""
    named = (index for index, cell in enumerate(top[: len(below)]) if fold(cell) in ("origin", "from"))
    filled = [index for index, cell in enumerate(below) if cell.strip()]
    return next(named, filled[len(filled) > 2 and fold(below[filled[0]]) in _SIDE_LABELS])


def _matrix(table: Table, places: Places) -> Rows:
    header, first = table.header, next(cells for row, cells in table.sheet.head if row > table.header_row)
    side = min(_side(header, first), len(header) - 1)
    if not table.keys.origins and (sign := _origins_on_top(table, side, first)):
        cure = 'Set demand.origins to "columns" if they are, or to "rows" if they are down the side'
        raise table.mistake(f"{quoted(sign)} suggests that the origins are along the top. {cure}.")
    others = [*range(side), *range(side + 1, len(header))]
    numbers = table.numbers(*others)

    def has_trips(index: int) -> bool:
        """As a column of remarks has not."""
        figures = mostly(lambda cell: numbers.number(cell) >= 0, table.sample(index))
        return places.has(header[index]) or (figures and index > side and "remark" not in meanings(header[index]))

    across, down = list(filter(has_trips, others)), table.labels(side)
    height, width = len(down.values), len(across)
    check_rows(height * width, table.sheet.name)
    columns = [table.read([index], lambda cell: numbers.number(cell or "0")) for index in across]
    figures = np.column_stack([column.values for column in columns])
    top = Column([], np.arange(width), labels=[header[index] or "(no name)" for index in across])
    total = _margins(figures, down, top, places)[:, None] | _margins(figures.T, top, down, places)
    problems = {at * width + n: problem for n, column in enumerate(columns) for at, problem in column.problems.items()}
    cells = Column([header[index] for index in (side, *across)], figures.ravel(), problems)
    ends = [replace(down, values=down.values.repeat(width)), replace(top, values=np.tile(top.values, height))]
    typed = {"cells": cells, "total": Column([], total.ravel()), "key": Column([], _alike(ends))}
    origins, destinations = ends[::-1] if table.keys.origins == "columns" else ends
    rows = table.rows(typed, {"origin": [origins], "destination": [destinations]})
    broken = {at * width + n: problem for at, problem in rows.numbers.problems.items() for n in range(width)}
    return replace(rows, numbers=Column([], rows.numbers.values.repeat(width), broken))


def _margins(figures: Floats, down: Column, across: Column, places: Places) -> Flags:
    """The rows that are totals: by their names, or because they are no place and hold the sums of the others."""
    totals, known = _totals([down], places), np.array(list(map(places.has, across.labels)))[across.values]
    figures = np.nan_to_num(figures[:, known]) * ~totals[:, None]
    sums, filled = figures.sum(axis=0), np.flatnonzero(figures.any(axis=1))
    for row in filled[[0, -1]] if len(filled) > 1 else ():
        holds_sums = abs(2 * figures[row] - sums).sum() < _ROUNDING * sums.sum()
        totals[row] = holds_sums and len(totals) > 2 and not places.has(down.labels[down.values[row]])
    return totals


def _origins_on_top(table: Table, side: int, first: list[str]) -> str | None:
    """A label that says so: the corner, a short one in the rows above it, or one that names rows or columns."""
    for cell in (cell for cell in first[: side + 1] if fold(cell) in _SIDE_LABELS):  # As pandas puts it, or beside.
        return cell.strip() if fold(cell).startswith(("dest", "to")) else None
    for row, cells in table.sheet.head[: table.sheet.headers]:
        for index, cell in enumerate(cells if row <= table.header_row else ()):
            text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:200]).lower().replace("tofrom", "to from")
            words = [match.lastindex for match in _SIDES.finditer(text)]
            ends, axes = [word for word in words if word in (1, 2)], [word for word in words if word in (3, 4)]
            is_label = len(text.split()) <= 5 and len(set(ends)) == 1 and not meanings(cell) & {"trips", "flow"}
            if not axes and (index == side if row == table.header_row else is_label):
                axes = [4 if index > side else 3]
            if next(zip(ends, axes, strict=False), None) in ((1, 4), (2, 3)):
                return cell.strip()
    return None
