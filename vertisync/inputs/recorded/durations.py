"""The time that each trip of a list took by ground, from its own `duration` or `end_time`."""

import re
from functools import partial

import numpy as np

from vertisync.inputs.clock import DAY, seconds_of
from vertisync.inputs.files import quoted
from vertisync.inputs.recorded.days import Calendar
from vertisync.inputs.recorded.left_out import Selection
from vertisync.inputs.recorded.ways import km_between
from vertisync.inputs.tables.column import Floats, Reader
from vertisync.inputs.tables.moments import Moments
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.table import DataTable

ROLES = ("duration", "end_time")

_MINUTES_IN = {
    word: minutes
    for words, minutes in (("ms", 1 / 60_000), ("s sec secs seconds", 1 / 60), ("min mins minutes", 1), ("h hours", 60))
    for word in words.split()
}
_SLOWEST_KMH = 2.5
"""Durations with no unit are seconds if, as minutes, the median trip would be slower than this."""


def duration_readers(table: DataTable, time_unit: str | None) -> dict[str, Reader]:
    readers = {}
    for role in table.found.keys() & ROLES:  # Of two that fit equally, the first is read.
        table.found[role] = table.found[role][:1]
    if "duration" in table:
        index = table.index("duration")
        read = partial(_minutes, table.numbers("duration"), _unit(table.header[index]))
        readers["duration"] = Reader([index], read, "f8")
    if "end_time" in table:
        moments = Moments(time_unit, table.numbers("end_time"))
        readers["end_time"] = moments.reader([table.index("end_time")], optional=True)
    return readers


def _unit(name: str) -> float | None:
    """The minutes in the unit that ends a column's name, if one does."""
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+", name)
    return _MINUTES_IN.get(words[-1].lower()) if words else None


def _minutes(numbers: Numbers, unit: float | None, cell: str) -> float:
    """A number, or a span such as 0:45:00, which pandas writes after "0 days". In minutes, 12:30 is 12.5."""
    seconds = seconds_of(re.sub("^0 days? ", "", cell.strip()))
    if seconds is None:
        return numbers.number(cell) * (unit or 1)
    return seconds / (3600 if unit == 1 and cell.count(":") == 1 else 60)


def own_minutes(calendar: Calendar, selection: Selection, doors: Floats) -> tuple[Floats, list[str]]:
    """Of the selection's rows, and notes. NaN where a row has no time between 0 and a day."""
    columns, index, notes = calendar.rows.columns, selection.index, []
    km = np.where(selection.kept, km_between(doors[:, :2], doors[:, 2:]), np.nan)
    ways = []
    if "duration" in columns:
        column = columns["duration"]
        ways.append(column.values[index])
        known = (ways[0] > 0) & (km > 0)
        if known.any() and not _unit(column.name):
            in_seconds = np.median(km[known] / ways[0][known]) * 60 < _SLOWEST_KMH
            ways[0] = ways[0] / (60 if in_seconds else 1)
            notes.append(
                f"Its column {quoted(column.name)} names no unit, and its median was read as "
                f"{np.median(ways[0][known]):.1f} min. To state the unit, call it duration_minutes or duration_seconds."
            )
    if "end_time" in columns:
        days, seconds = calendar.local(columns["end_time"])
        span, dated = seconds - calendar.seconds, (days > 0) & calendar.dated
        ways.append((span + np.where(dated, days - calendar.days, span < -DAY / 2) * float(DAY))[index] / 60)
    minutes = np.full(len(index), np.nan)
    for way in reversed(ways):
        minutes = np.where((way >= 1e-6) & (way < DAY / 60), way, minutes)
    lacking = np.isnan(minutes) & ~np.isnan(km)
    if ways and lacking.any():
        first = calendar.rows.numbers.values[index[lacking][0]]
        notes.append(
            f"Rows with no usable time by ground take it from ground.kmh: {lacking.sum():,}, from row {first}."
        )
    return minutes.round(6), notes
