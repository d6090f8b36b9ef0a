"""A list of trips as its file has it, before any clock or network is laid over it."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import itemgetter
from pathlib import Path

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import quoted
from vertisync.inputs.recorded.columns import ENDS, table_layout, trip_layout
from vertisync.inputs.recorded.places import Ends, roles_of
from vertisync.inputs.schema import DemandTable
from vertisync.inputs.tables.moments import Day, Moments, date_in, day_of
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.sheet import Row, Sheet
from vertisync.inputs.tables.table import ColumnNames, DataTable, find_in


@dataclass
class TripList:
    """The columns of a trip list, with an entry for each row."""

    source: str
    origins: Ends
    destinations: Ends
    rows: "array[int]" = field(default_factory=lambda: array("i"))
    days: list[Day] = field(default_factory=list)
    seconds: "array[float]" = field(default_factory=lambda: array("d"))
    passengers: "array[int]" = field(default_factory=lambda: array("i"))
    """0 where the cell is empty."""
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_trip_list(path: Path, keys: DemandTable, prefer_coordinates: bool = False) -> TripList:
    chosen = keys.columns.document()
    layout = trip_layout(chosen)
    table = find_in(path, layout.header_in, partial(_no_header, layout), keys.sheet)
    if "trips" in table:
        name = quoted(table.name("trips"))
        raise table.mistake(
            table.header_row,
            "trips",
            f"each row is one request, so a count would be lost. Set demand.columns.passengers to {name} if it is "
            'the size of the party, or demand.columns.trips to "" to pass over it.',
        )
    roles = [roles_of(end, table, chosen) for end in ENDS]
    if prefer_coordinates and all(f"{end}_{half}" in table for end in ENDS for half in ("lat", "lon")):
        roles = [(end,) if chosen.get(end) else (f"{end}_lat", f"{end}_lon") for end in ENDS]
    moments = Moments(keys.time_unit, table.numbers("time"))
    origins, destinations = (Ends.in_table(table, role) for role in roles)
    trips = TripList(table.sheet.name, origins, destinations)
    party = lru_cache(10_000)(partial(_party, table.numbers("passengers"))) if "passengers" in table else None
    moment = lru_cache(100_000)(moments.read)
    for rows in table.batches():
        trips.rows.extend(map(itemgetter(0), rows))
        if "am_pm" in table:
            _join_am_pm(table, rows)
        quick = moments.read_iso(list(table.cells(rows, "time")))
        days, seconds = quick or zip(*table.column(rows, "time", moment), strict=True)
        trips.days += _dated(table, rows, days, "date" in chosen) if "date" in table else days
        trips.seconds.extend(seconds)
        trips.origins.read(table, rows, roles[0])
        trips.destinations.read(table, rows, roles[1])
        trips.passengers.extend(table.column(rows, "passengers", party) if party else [1] * len(rows))
    if not trips.rows:
        trips.notes.append(f"There are no trips below the header in row {table.header_row}, so nothing will fly.")
        return trips
    trips.columns, trips.notes = table.columns(), table.notes()
    if keys.time_unit and not moments.bare_numbers:
        trips.notes.append("No time is a bare number, so demand.time_unit has no effect.")
    if moments.bare_numbers and not keys.time_unit:
        trips.notes.append("Its times are bare numbers, and were read as days, as Excel holds them.")
    if blank := trips.passengers.count(0):
        first = trips.rows[trips.passengers.index(0)]
        trips.notes.append(f"Rows with no party size count as one passenger: {blank:,}, from row {first}.")
    return trips


def _join_am_pm(table: DataTable, rows: Sequence[Row]) -> None:
    time, half = table.index("time"), table.index("am_pm")
    for _, cells in rows:
        cells[time] = f"{cells[time].strip()} {cells[half].strip()}"


def _party(numbers: Numbers, cell: str) -> int:
    try:
        return numbers.whole(cell, 1, limits.PARTY) if cell.strip() else 0
    except ValueError as error:
        raise ValueError(f'{error} To count each trip as one passenger, set demand.columns.passengers to "".') from None


def _dated(table: DataTable, rows: Sequence[Row], days: Sequence[Day], named: bool) -> Sequence[Day]:
    """The days in a file with a column of dates. A real date in the time's cell wins, unless the column was `named`."""
    kept = {day for day in set(days) if not (named or day.is_filler)}
    if kept.issuperset(days):
        return days
    dates = table.column(rows, "date", date_in)
    return [day if day in kept else day_of(text, day.zone) for day, text in zip(days, dates, strict=True)]


def _no_header(layout: ColumnNames, sheets: Sequence[Sheet], path: Path) -> BadInput:
    error = layout.no_header(sheets, path)
    if any((table := table_layout({}).header_in(sheet)) and "time" not in table for sheet in sheets):
        return BadInput(f"{error} If this is an origin-destination table, give it as demand.table.")
    return error
