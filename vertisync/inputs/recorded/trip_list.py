"""A list of trips as its file has it, with no regard to a clock or a network."""

from functools import partial
from pathlib import Path

import numpy as np

from vertisync.inputs import limits
from vertisync.inputs.files import Frame, quoted
from vertisync.inputs.recorded.columns import TRIP_COLUMNS
from vertisync.inputs.recorded.durations import duration_readers
from vertisync.inputs.recorded.ends import end_readers
from vertisync.inputs.schema import DemandTable
from vertisync.inputs.tables.column import Column, Reader, Rows, read_columns
from vertisync.inputs.tables.header import mostly, sample
from vertisync.inputs.tables.moments import LOCAL, MOMENT, Moments, date_in
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.table import DataTable, open_table
from vertisync.inputs.tables.words import says_utc


def read_trip_list(file: Path | Frame, keys: DemandTable, door_to_door: bool) -> tuple[Rows, set[str]]:
    """Its columns by role, and the keys on how to read times that can act on them.

    A copy that `Scenario.save` wrote also says which row each trip had at first.
    """
    table = open_table(file, TRIP_COLUMNS(keys.columns.document()), keys.sheet)
    table.drop_total()
    moments = Moments(keys.time_unit, table.numbers("time"))
    readers = {"time": moments.reader([table.index(role) for role in ("time", "am_pm") if role in table])}
    if "date" in table:
        readers["date"] = Reader(table.found["date"][:1], date_in, MOMENT, lambda cell: (0, 0, np.nan, LOCAL))
    if "booked" in table and _has_booking_times(table, keys.time_unit):
        readers["booked"] = moments.reader([table.index("booked")], optional=True)
    is_copy = keys.source_rows is not None
    for role, most in (("passengers", limits.PARTY), ("trips", limits.REQUESTS), ("source_row", limits.ROWS * 2)):
        if role in table and (is_copy or role != "source_row"):
            readers[role] = Reader([table.index(role)], partial(_count, table.numbers(role), role, most), "f4")
    id = "source_id" if is_copy else "id"
    if id in table:
        readers["id"] = Reader(table.found[id][:1], quick=partial(np.array, dtype=object))
    if door_to_door:
        readers |= duration_readers(table, keys.time_unit)
    rows = read_columns(table, readers | end_readers(table))
    if is_copy:  # An earlier release did not keep the rows, and those of the copy would mislead.
        rows.columns.setdefault("source_row", Column("", np.zeros(len(rows))))
    if "date" in rows.columns:
        _add_dates(rows.columns["time"], rows.columns["date"], "date" in table.names.chosen)
    for column in rows.columns.values():
        if column.values.dtype == MOMENT and says_utc(column.name):
            column.values["offset"][column.values["offset"] == LOCAL] = 0
    if not any(rows.columns["time"].values[order].any() for order in ("day_first", "month_first")):
        rows.notes += _unread_dates(table)
    if not len(rows):
        rows.notes.append(f"There are no trips below the header in row {table.header_row}, so nothing will fly.")
    if "days" in moments.units and not keys.time_unit:
        rows.notes.append("Its times are bare numbers, and were read as days, as Excel holds them.")
    if "unix" in moments.units:
        rows.notes.append("Its Unix times were read as UTC.")
    times = [column.values for column in rows.columns.values() if column.values.dtype == MOMENT]
    can_act = {
        "time_unit": bool(moments.units),
        "timezone": any((values["offset"] != LOCAL).any() for values in times),
        "day_first": any((values["day_first"] != values["month_first"]).any() for values in times),
    }
    return rows, {key for key, acts in can_act.items() if acts}


def _has_booking_times(table: DataTable, unit: str | None) -> bool:
    """A column called `booked` may hold seats, or dates alone."""
    cells = table.sample("booked")
    return "booked" in table.names.chosen or not cells or mostly(Moments(unit, table.numbers("time")).read, cells)


def _unread_dates(table: DataTable) -> list[str]:
    """A note for a file whose times have no dates, if another column may say that they are on several days."""
    for index, name in enumerate(table.header if "date" not in table.names.chosen else ()):
        cells = [cell for cell in sample(table.sheet, table.header_row, index) if ":" not in cell[:3]]  # not 07:02:46
        if len(set(cells)) > 1 and mostly(lambda cell: len(cell) > 5 and date_in(cell)[:2] != (0, 0), cells[:20]):
            cure = "If it has the dates of the trips, set demand.columns.date to its name"
            return [f"All rows are flown on one day, although the column {quoted(name)} has several dates. {cure}."]
    return []


def _count(numbers: Numbers, role: str, most: int, cell: str) -> int:
    """An empty party is 0."""
    try:
        return numbers.whole(cell, 0, most) if cell or role == "trips" else 0
    except ValueError as error:
        raise ValueError(f'{error} To count 1 for each row, set demand.columns.{role} to "".') from None


def _add_dates(times: Column, dates: Column, named: bool) -> None:
    """A date in the time's own cell wins, unless the column of dates was `named`."""
    taken = named | ((times.values["day_first"] == 0) & (times.values["month_first"] == 0))
    for order in ("day_first", "month_first"):
        times.values[order][taken] = dates.values[order][taken]
    dates.problems = {at: problem for at, problem in dates.problems.items() if taken[at]}
