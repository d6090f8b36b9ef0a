"""A list of trips as its file has it, with no regard to a clock or a network."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import filterfalse, islice
from pathlib import Path

import numpy as np

from shared.errors import suggest
from vertisync.inputs import limits
from vertisync.inputs.clock import DAY, seconds_of
from vertisync.inputs.files import Frame, quoted
from vertisync.inputs.schema import DemandTable
from vertisync.spreadsheet import from_text
from vertisync.trips.typed.cells import Numbers, is_missing, mostly
from vertisync.trips.typed.layouts import TRIPS
from vertisync.trips.typed.moments import LOCAL, MOMENT, NEVER, UNITS, Moments, date_alone, date_in, iso_moments
from vertisync.trips.typed.positions import read_ends
from vertisync.trips.typed.table import Column, Floats, Integers, Rows, Table, open_table
from vertisync.trips.typed.words import fold, meanings, says_utc

_WISH = "earliest|desired|preferred|requested|wanted|planned|scheduled|reserved|promised|target"
_START = "pickup|pick|pu|departure|dep|start|time"
_WINDOW = "(window|tw)(start|begin|open)"
_WANTED = re.compile(rf"({_WISH})({_START})|({_START})+({_WISH})|({_START})*{_WINDOW}|(ept|earliest)$")
_ONE_TRIP = re.compile(r"tour($|count|type|purpose)|(tour|trip|request|ride|journey|leg|person)(id|num|no$|nr$|seq)")
_SMALL = re.compile(r"\d\d?(\.0)?$")
_AT_ONCE = re.compile(r"|-1(\.0)?")
_ZERO = re.compile("0?")
_NO = re.compile(r"(?i)|(-1|0)([.,]0+)?|no?|f(alse)?|(000\d|1899|19[07]0|9999)-\d\d-\d\d([ T][0:.]+(Z|\+00.*)?)?")
"""What programs write for a trip that is not cancelled."""
_MIDNIGHT = re.compile(r" *(0?0:00(:00)?|12:00(:00)? AM) *")
_SECONDS_IN = {"ms": 1e-3, "s": 1, "sec": 1, "secs": 1, "min": 60, "mins": 60, "h": 3600} | UNITS
_NOTES = {
    "days": "Its bare numbers were read as Excel's times.",
    "unix": "Its Unix times were read as UTC.",
}
_KMH = 2.5, 400
"""The median trip of a file is between these speeds, from walking to flying."""


def read_trip_list(file: Path | Frame, keys: DemandTable, door_to_door: bool, operators: Sequence[str] = ()) -> Rows:
    """Its columns by role. A copy that `Scenario.save` wrote also says which row each trip had at first."""
    table = open_table(file, replace(TRIPS, chosen=keys.columns.document()), keys, keys.sheet)
    is_copy = keys.source_rows is not None
    table.drop_total()
    table.found.setdefault("time", table.found.pop("origin_hour", []))
    moments = Moments(keys.time_unit, table.numbers(table.index("time")), table.zone_names)
    columns = _read_times(table, moments)
    if "trips" in table and not is_copy:
        _ask_about_count(table, table.index("trips"))
    for role, most in (("passengers", limits.PARTY), ("trips", limits.REQUESTS), ("source_row", limits.ROWS * 2)):
        if role in table and (is_copy or role != "source_row"):
            columns[role] = table.figures(table.index(role), partial(_count, role, most), "f4")
    columns |= _read_priority(table) | _read_cancelled(table, moments) | _read_operator(table, operators)
    for index in table.found.get("source_id" if is_copy else "id", [])[:1]:
        columns["id"] = Column([table.header[index]], np.fromiter(table.cells(index), object))
    for index in table.found.get("duration", [])[:door_to_door]:
        word = keys.duration_unit or "".join(re.findall("[A-Z]?[a-z]+|[A-Z]+", table.header[index])[-1:]).lower()
        columns["duration"] = table.figures(index, partial(_duration, _SECONDS_IN.get(word, np.nan)), "2f8")
    for index in table.found.get("end_time", [])[:door_to_door]:
        columns["end_time"] = _moments(
            table, [index], replace(moments, numbers=table.numbers(index), units=set()), _AT_ONCE
        )
    rows = read_ends(table, columns)
    if is_copy:  # A copy without that column has lost the rows of the user's file, and its own would mislead.
        columns.setdefault("source_row", Column([], np.zeros(len(rows))))
    if not len(rows):
        rows.notes.append(f"There are no trips below the header in row {table.header_row}, so nothing will fly.")
    rows.notes += (note for unit, note in _NOTES.items() if unit in moments.units - {keys.time_unit})
    times = [column.values for column in columns.values() if column.values.dtype == MOMENT]
    can_act = {
        "time_unit": bool(moments.units),
        "timezone": "end_time" in table or any((values["offset"] != LOCAL).any() for values in times),
        "day_first": any(not np.array_equal(*values["days"].T) for values in times),
    }
    rows.used_keys.update(filter(can_act.get, can_act))
    return rows


def _read_times(table: Table, moments: Moments) -> dict[str, Column]:
    """The columns `time`, `date` and `booked`. A request for a later pickup is a booking."""

    def has_times(index: int) -> bool:
        """A column called `booked` may hold seats, or dates alone. The first booking may be far down the file."""
        filled = (cell for cell in table.cells(index) if not _AT_ONCE.fullmatch(cell) and not is_missing(cell))
        return mostly(moments.read, list(islice(filled, 1000)))

    chosen, others, first = table.layout.chosen, table.others(), table.index("time")
    is_hour = moments.unit in (None, "hours") and mostly(_SMALL.match, table.sample(first))
    for index in (i for i in others if is_hour and re.search("min(ute)?[ns]?$", fold(table.header[i]))):
        answers = f'{quoted(table.header[index])} if it does, or to ""'
        table.ask("columns.minute", "it may hold the minutes of the time", answers, index)
    roles = ["time", *["minute"] * (is_hour or "minute" in chosen), "am_pm"]
    indexes = [table.index(role) for role in roles if role in table]
    if indexes == [first]:
        table.try_first(first, moments.read)
    asked = time = _moments(table, indexes, moments)
    columns = {}
    wanted = [index for index in others if _WANTED.match(fold(table.header[index])) and has_times(index)]
    # A plain `time` beside a scheduled one is when the trip really left, as that of a pickup is.
    has_left = wanted and ("origin" in meanings(asked.name) or re.search("plan|sched", fold(table.header[wanted[0]])))
    if wanted and "time" not in chosen and ("request" in meanings(asked.name) or not has_left):
        time = _moments(table, wanted[:1], moments, _AT_ONCE)
        columns = {} if "booked" in chosen else {"booked": asked}
        table.notes.append(f"Trips leave at {quoted(time.name)}, and {quoted(asked.name)} is when they were booked.")
    if "booked" in table and ("booked" in chosen or not table.sample(at := table.index("booked")) or has_times(at)):
        columns["booked"] = _moments(table, [table.index("booked")], moments, _AT_ONCE)
    taken = bool(chosen.get("date")) | (np.bitwise_or(*time.values["days"].T) == 0)
    if "date" in table:  # A date in the time's own cell wins, unless the user named the column of dates.
        day, named = table.found["date"][0], {fold(table.header[index]): index for index in others}
        is_split = named.keys() >= {"year", "month"} and mostly(_SMALL.match, table.sample(day))
        parts = [named["year"], named["month"], day] if is_split else [day]
        dates = columns["date"] = table.read(parts, date_in, MOMENT, lambda cell: NEVER)
        time.values["days"][taken], dates.problems[~taken] = dates.values["days"][taken], False
    for index in table.with_days(others if "date" not in table and taken.all() else ()):
        answers = f'{quoted(table.header[index])} if it has the dates of the trips, or to "" to fly all on one day'
        table.ask("columns.date", "it has several days, and the times have no dates", answers, index)
    night = np.inf if moments.units & {"seconds", "minutes"} else DAY / 2  # A count does not start again at midnight.
    return columns | {"time": time if time is asked else _not_before(time, asked, night)}


def _read_priority(table: Table) -> dict[str, Column]:
    def read(numbers: Numbers, cell: str) -> int:
        return numbers.whole(cell or "0", -limits.PRIORITY, limits.PRIORITY)

    index = _fitting(table, "priority", partial(read, Numbers()), "whole numbers", "no trip has priority", _ZERO)
    if index is None:
        return {}
    column = table.read([index], partial(read, table.numbers(index)), "i4", lambda cell: 0)
    if "priority" not in table.layout.chosen and table.keys.source_rows is None and (column.values > 0).all():
        cure = 'If 1 is the most urgent, put a minus before each. To skip it, set demand.columns.priority to ""'
        table.notes += [f"Higher numbers in {quoted(column.name)} board first. {cure}."] * bool(len(column.values))
    return _skippable("priority", column)


def _read_cancelled(table: Table, moments: Moments) -> dict[str, Column]:
    trial, none = replace(moments, units=set(), zone_names=set()), _NO

    def read(cell: str) -> object:
        """A 1 says yes, also where other times are bare numbers."""
        return trial.read("yes" if re.fullmatch(r"1([.,]0+)?", cell) else cell)

    index = _fitting(table, "cancelled", read, "the times of the cancellations", "no trip is cancelled", none)
    if index is None:
        return {}
    if table.keys.source_rows is None and mostly(_MIDNIGHT.fullmatch, list(islice(table.cells(index), 1000))):
        none = re.compile(f"{_NO.pattern}|{_MIDNIGHT.pattern}")
        table.notes.append(f"Most of {quoted(table.header[index])} is 00:00, which was read as not cancelled.")
    return _skippable("cancelled", _moments(table, [index], moments, none))


def _read_operator(table: Table, ids: Sequence[str]) -> dict[str, Column]:
    """Only for several operators: many exports have such a column, and mean their own."""
    loose = partial(re.compile(r"[\s_-]+|\.0$").sub, "")

    def read(cell: str) -> str:
        name = from_text(cell)
        alike = [name] if name in ids else [id for id in ids if loose(id.casefold()) == loose(name.casefold())]
        if len(alike) != 1 and name and not is_missing(name):
            raise ValueError(f"the scenario has no operator {quoted(name)}. {suggest(name, ids)}")
        return alike[0] if len(alike) == 1 else ""

    columns = [table.read([index], read, object, lambda cell: "") for index in table.found.get("operator", []) if ids]
    return _skippable("operator", max(columns, key=lambda column: column.values.astype(bool).sum())) if columns else {}


def _skippable(role: str, column: Column) -> dict[str, Column]:
    """A file may be flown without this column, so its bad cells have a second cure."""
    for at in np.flatnonzero(column.unreadable()):
        text = f'{column.problems[at].text} To skip the column, set demand.columns.{role} to "".'
        column.problems[at] = replace(column.problems[at], text=text)
    return {role: column}


def _fitting(
    table: Table, role: str, read: Callable[[str], object], wanted: str, outcome: str, none: re.Pattern[str]
) -> int | None:
    """The column of a role whose name exports also give to other things, such as high and low, or yes and no.

    One that holds those is skipped with a note, or refused if the user named it. Its first cell may be far down.
    """
    found, wrong = table.found.get(role, []), None
    for index in found:
        filled = (cell for cell in map(str.strip, table.cells(index)) if not none.fullmatch(cell))
        cells = list(islice(filterfalse(is_missing, filled), 1000))
        bad = [cell for cell in cells if not mostly(lambda cell: [read(cell)], [cell])]
        if 2 * len(bad) < len(cells):
            return index
        wrong = wrong or (bad and (index, f"has cells such as {quoted(bad[0])}, and not {wanted}"))
    if not wrong:
        return next(iter(found), None)
    if role in table.layout.chosen:
        raise table.mistake(f'it {wrong[1]}. Write those, or set demand.columns.{role} to "".', wrong[0])
    cure = f'Write those to use it, or set demand.columns.{role} to "" to skip it'
    table.notes.append(f"Its column {quoted(table.header[wrong[0]])} {wrong[1]}, so {outcome}. {cure}.")
    return None


def _not_before(wanted: Column, asked: Column, night: float) -> Column:
    """A trip leaves at once if its wanted time is empty or has passed. With no date, a `night` earlier is tomorrow."""
    days, own = wanted.values["days"], asked.values["days"]
    late = (asked.values["seconds"] - wanted.values["seconds"])[:, None]
    days[:] = np.where(days.any(axis=1, keepdims=True), days, own + (own > 0) * (late >= night))
    dated = (days > 0) & (own > 0)
    by_date = (~dated | (late + (own - days) * float(DAY) > 0)).all(axis=1)
    has_passed = np.where(dated.any(axis=1), by_date, ((late > 0) & (late < night))[:, 0])
    at_once = has_passed | (np.isnan(wanted.values["seconds"]) & ~wanted.unreadable())
    np.copyto(days, own, where=(has_passed & dated.any(axis=1))[:, None])
    for part in ("seconds", "offset"):
        wanted.values[part][at_once] = asked.values[part][at_once]
    return replace(wanted, problems=np.where(at_once, asked.problems, wanted.problems))


def _moments(table: Table, indexes: list[int], moments: Moments, none: re.Pattern[str] | None = None) -> Column:
    """`none` matches the cells that may stand for no time. "7 5" is an hour and its minutes."""

    def read(cell: str) -> object:
        if len(indexes) > 1:
            cell = re.sub(r"^(\d+)(?:\.0)? (\d+)(?:\.0)?\b", lambda parts: f"{parts[1]}:{parts[2]:0>2}", cell)
        return NEVER if none and none.fullmatch(cell) else moments.read(cell)

    column = table.read(indexes, read, MOMENT, date_alone, iso_moments)
    if says_utc(column.name):
        column.values["offset"][column.values["offset"] == LOCAL] = 0
    return column


def _ask_about_count(table: Table, index: int) -> None:
    """Where each row is a trip with its own id or number, a count may be that of its tour or of its traveller."""
    name = table.header[index]
    own = [other for other in table.header if other != name and _ONE_TRIP.match(fold(other))]
    own += [other for other in table.header if fold(other) == "id" and "trip" in fold(name)]
    if own and fold(name) != "trips" and any(cell.strip() != "1" for cell in table.cells(index)):
        answers = f'"" if each row is one trip, or to {quoted(name)} if it multiplies'
        table.ask("columns.trips", f"each row has its own {quoted(own[0])}, and also this count", answers, index)


def _count(role: str, most: int, numbers: Numbers, cell: str) -> int:
    """An empty party is 0."""
    try:
        return numbers.whole(cell, 0, most) if cell or role == "trips" else 0
    except ValueError as error:
        raise type(error)(f'{error} To count 1 for each row, set demand.columns.{role} to "".') from None


def _duration(unit: float, numbers: Numbers, cell: str) -> tuple[float, float]:
    """A figure and the seconds in its unit. pandas writes a span such as 0:45:00 after "0 days"."""
    seconds = seconds_of(re.sub("^0 days? ", "", cell))
    if seconds is None:
        return numbers.number(cell), unit
    if cell.count(":") != 1:
        return seconds, 1
    return seconds / 60, 60 if unit > 60 else 1 if unit > 0 else unit  # 12:30 is in hours, in minutes, or in doubt.


def duration_seconds(rows: Rows, index: Integers, km: Floats) -> tuple[Floats, list[str]]:
    """Of these rows, and notes. Figures with no unit are minutes or seconds, if one gives a speed that is possible."""
    column = rows.columns["duration"]
    figures, units = column.values[index].T
    known = np.isnan(units) & (figures > 0) & (km > 0)
    if not known.any():
        return figures * np.nan_to_num(units, nan=60), []
    cure = 'set demand.duration_unit to "seconds", "minutes" or "hours"'
    for unit in (60, 1):
        if _KMH[0] <= np.median(km[known] / figures[known]) * 3600 / unit <= _KMH[1]:
            read = f"its median was read as {np.median(figures[known]) * unit / 60:.1f} min"
            note = f"Its column {quoted(column.name)} names no unit, and {read}. To state the unit, {cure}."
            return figures * np.nan_to_num(units, nan=unit), [note]
    raise rows.mistake(index[known][0], column, f"neither minutes nor seconds give a likely speed, so {cure}.")
