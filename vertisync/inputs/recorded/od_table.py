"""An origin-destination table: a row for each pair, or a matrix with origins down and destinations across."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from shared.errors import BadInput
from shared.model.route import Pair
from vertisync.inputs import limits
from vertisync.inputs.files import quoted
from vertisync.inputs.recorded.columns import ENDS, table_layout
from vertisync.inputs.recorded.left_out import first_rows, leave_out
from vertisync.inputs.recorded.places import Ends, Places, loose, roles_of, unflyable
from vertisync.inputs.row_counts import RowCounts
from vertisync.inputs.schema import DemandTable
from vertisync.inputs.tables.numbers import Numbers, position
from vertisync.inputs.tables.sheet import Row, Sheet, too_many_rows
from vertisync.inputs.tables.table import TITLE_ROWS, DataTable, at_row, find_in, fold

_TOTALS = {"total", "totals", "grandtotal", "sum", "all"}
_NOTHING = {"", "-", "\u2013", "\u2014"}


@dataclass
class OdTable:
    """A matrix is held as a row for each of its cells."""

    source: str
    origins: Ends
    destinations: Ends
    rows: list[int] = field(default_factory=list)
    trips: list[float] = field(default_factory=list)
    totals: int = 0
    """How many were sums of others, and are not here."""
    hours_needed: bool | None = None
    """Whether demand.table_hours must be given, or must not. None for a matrix, which takes either."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ChosenRates:
    """The rates of a table that one scenario flies."""

    per_hour: dict[Pair, float]
    """In the order of the vertiports, so that the order of the file's rows changes nothing."""
    rows: dict[Pair, int]
    counts: RowCounts
    notes: tuple[str, ...]


def read_od_table(path: Path, keys: DemandTable, places: Places) -> OdTable:
    chosen = keys.columns.document()
    layout = table_layout(chosen)

    def find(sheet: Sheet) -> DataTable | None:
        if (table := layout.header_in(sheet)) or chosen:
            return table
        header = _matrix_header(sheet, places)
        return header and DataTable(sheet, header, {}, layout)

    def not_found(sheets: Sequence[Sheet], path: Path) -> BadInput:
        return BadInput(f"{layout.no_header(sheets, path)} A matrix has the vertiports along its top row.")

    table = find_in(path, find, not_found, keys.sheet)
    read = _long(table, chosen, places) if "per_hour" in table or "trips" in table else _matrix(table, places)
    if not read.rows:
        raise table.mistake(table.header_row, None, "there are no pairs below this header. Add some.")
    return read


def _is_total(label: str, places: Places) -> bool:
    return len(label) < 20 and fold(label) in _TOTALS and not places.called(label.strip())


def _long(table: DataTable, chosen: dict[str, str], places: Places) -> OdTable:
    if "time" in table:
        cure = 'Give one figure for each pair, and shape the day with demand.profile; or set demand.columns.time to ""'
        raise table.mistake(table.header_row, "time", f"a table has no times. {cure}.")
    value = "per_hour" if "per_hour" in table and not chosen.get("trips") else "trips"
    roles = [roles_of(end, table, chosen) for end in ENDS]
    origins, destinations = (Ends.in_table(table, role) for role in roles)
    read = OdTable(table.sheet.name, origins, destinations)
    number = lru_cache(10_000)(table.numbers(value).number)
    labels = [0, *(table.index(role[0]) for role in roles)]
    for batch in table.batches():
        rows = [row for row in batch if not any(_is_total(row[1][index], places) for index in labels)]
        read.totals += len(batch) - len(rows)
        read.rows += (row for row, _ in rows)
        read.origins.read(table, rows, roles[0])
        read.destinations.read(table, rows, roles[1])
        read.trips += table.column(rows, value, number)
    read.hours_needed, read.notes = value == "trips", table.notes()
    _refuse_repeats(read)
    return read


def _matrix_header(sheet: Sheet, places: Places) -> Row | None:
    """The first row that has a place along the top, above a row that starts with one."""

    def is_place(cell: str) -> bool:
        return bool(places.called(cell.strip()) or position(cell))

    for row, (_, below) in zip(sheet.head[:TITLE_ROWS], sheet.head[1:], strict=False):
        side = next(index for index, cell in enumerate(below) if cell.strip())
        if any(map(is_place, row[1][side + 1 :])) and (len(below) > side + 1 or is_place(below[side])):
            return row
    return None


def _matrix(table: DataTable, places: Places) -> OdTable:
    name, header = table.sheet.name, table.header
    below = [cells for row, cells in table.sheet.head if row > table.header_row]
    side = next(index for index, cell in enumerate(below[0]) if cell.strip())
    _refuse_transposed(table, side)
    across = {index: label for index, label in enumerate(header) if index > side}
    for label in across.values():
        if label and len(places.called(label)) != 1 and not position(label) and not _is_total(label, places):
            raise table.mistake(table.header_row, None, places.unknown(label))
    sample = (cell for cells in below for cell in cells[side + 1 :])
    number = lru_cache(10_000)(Numbers(sample, table.sheet.point).number)
    totals = {label for label in across.values() if _is_total(label, places)}
    read = OdTable(name, Ends(name, header[side]), Ends(name, None), notes=list(filter(None, [table.sheet.note])))
    for row, cells in (row for batch in table.batches() for row in batch):
        origin = cells[side].strip()
        is_total = _is_total(origin, places)
        for index, destination in across.items():
            if is_total or destination in totals:
                read.totals += 1
            elif destination or cells[index].strip():
                try:
                    read.trips.append(0 if cells[index].strip() in _NOTHING else number(cells[index]))
                except ValueError as error:
                    raise at_row(name, row, destination, str(error)) from None
                read.rows.append(row)
                read.origins.labels.append(origin)
                read.destinations.labels.append(destination)
        if len(read.rows) > limits.ROWS:
            raise too_many_rows(name)
    _refuse_repeats(read)
    return read


def _refuse_transposed(table: DataTable, side: int) -> None:
    """By the corner, or by a lone label above the places along the top."""
    corner = table.header[side]
    signs = [corner] if fold(corner).startswith(("dest", "tofrom")) or fold(corner) == "to" else []
    for row, cells in table.sheet.head[:TITLE_ROWS]:
        if row == table.header_row - 1 and fold("".join(cells[side + 1 :])) in ("origin", "origins", "from"):
            signs.append("".join(cells[side + 1 :]).strip())
    if signs:
        problem = f"{quoted(signs[0])} suggests that destinations run down the side"
        raise table.mistake(table.header_row, None, f"{problem}. Put origins there, and call that column 'origin'.")


def _refuse_repeats(table: OdTable) -> None:
    starts, ends = (
        map(cache(loose), side.labels) if side.labels else zip(side.lats, side.lons, strict=True)
        for side in (table.origins, table.destinations)
    )
    seen: dict[object, int] = {}
    for row, *pair in zip(table.rows, starts, ends, strict=True):
        if (key := tuple(pair)) in seen and "" not in pair:
            problem = f"the pair from {quoted(pair[0])} to {quoted(pair[1])} is in row {seen[key]} already"
            raise at_row(table.source, row, None, f"{problem}. Add the two up, or take one out.")
        seen[key] = row


def choose_rates(table: OdTable, hours: float | None, places: Places) -> ChosenRates:
    if table.hours_needed and hours is None:
        cure = "Set demand.table_hours to the hours that they cover, or call the column per_hour"
        raise BadInput(f"{table.source}: its trips may be those of an hour, a morning or a day. {cure}.")
    if table.hours_needed is False and hours is not None:
        raise BadInput(f"{table.source}: its figures are per hour, so demand.table_hours has no effect. Take it out.")
    origins, destinations = (ends.vertiports(places, table.rows) for ends in (table.origins, table.destinations))
    reasons = unflyable(origins, destinations) | {"no_trips": np.array(table.trips) == 0}
    kept, counts = leave_out(table.source, len(table.rows), reasons, {"totals": table.totals})
    parts: dict[tuple[int, int], list[float]] = {}
    for index in kept.tolist():
        if (per_hour := table.trips[index] / (hours or 1)) > 1e6:
            raise at_row(table.source, table.rows[index], None, "this is over a million trips an hour. Correct it.")
        parts.setdefault((origins[index], destinations[index]), []).append(per_hour)
    notes = list(table.notes)
    if table.hours_needed is None:
        unit = "an hour" if hours is None else f"in {hours:g} hours"
        notes.append(f"It was read as a matrix of trips {unit}, with origins down the side. Each cell counts as a row.")
    if shared := Counter(len(part) > 1 for part in parts.values())[True]:
        notes.append(f"Pairs of vertiports for which several rows were added up: {shared:,}.")
    rates = {(places.ids[start], places.ids[end]): math.fsum(parts[start, end]) for start, end in sorted(parts)}
    rows = first_rows(places.ids, origins[kept], destinations[kept], np.array(table.rows)[kept])
    return ChosenRates(rates, rows, counts, tuple(notes))
