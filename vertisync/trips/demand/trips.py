"""The trips of a list that one scenario flies, on each of its days."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta, timezone
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from shared.model.demand import Trip
from shared.model.route import Pair
from vertisync.inputs import limits
from vertisync.inputs.clock import DAY, Clock, format_exact_time
from vertisync.inputs.files import quoted
from vertisync.inputs.row_counts import RowCounts
from vertisync.inputs.schema import DemandTable
from vertisync.spreadsheet import as_text, from_text
from vertisync.trips.demand.left_out import DOOR_DIGITS, RowFilter
from vertisync.trips.typed.days import Calendar, choose_days, inside
from vertisync.trips.typed.moments import LOCAL
from vertisync.trips.typed.places import Places, km_between
from vertisync.trips.typed.table import Floats, Integers, Rows
from vertisync.trips.typed.trip_list import duration_seconds
from vertisync.writing import write_unless_taken

OTHER_TIMES = ("booked", "cancelled")
"""The fields of a row that move with its time. They are NaN where it has none."""
_AS_READ = {"priority": 0, "operator": ""}
"""The roles that go to the `Trip` field of the same name as they were read, each with the value of an empty cell."""
_FIELDS = ("at", "seconds", *OTHER_TIMES, "origin", "destination", "passengers", "trips", "source_row")
_ROW = np.dtype(list(zip(_FIELDS, ["i4", "f8", "f8", "f8", "i2", "i2", "i2", "i4", "i4"], strict=True)))
"""A row that is flown. `at` is its index among the `Rows`, and times are seconds since the day's first midnight."""
_DOOR_ROW = np.dtype([*_ROW.descr, ("doors", "f8", 4), ("ground", "f8"), ("left", "f8")])
"""For door to door: also its positions, its minutes by ground and when it left its door. NaN where not known."""
DOOR_COLUMNS = ("origin_lat", "origin_lon", "destination_lat", "destination_lon", "duration_minutes")


@dataclass(frozen=True)
class Day:
    """The rows that are flown from one date on, in order of time."""

    ordinal: int
    flown: NDArray[Any]
    counts: RowCounts
    stayed: int = 0
    """Trips that chose to go by ground."""
    declined: int = 0
    """Those of them that would be quicker by air, but not by enough for the fare."""
    losing: int = 0
    """Trips that fly although they expect it to be slower."""


@dataclass(frozen=True)
class ChosenTrips:
    """The days that are flown. `trips` and `sources` are those of the first."""

    days: tuple[Day, ...]
    clock: Clock
    vertiports: tuple[str, ...]
    as_read: Mapping[str, NDArray[Any]]
    """By role, for all the file's rows: its ids, and those of `_AS_READ` that it has."""
    rows: dict[Pair, int]
    """The first row of each pair."""
    counts: RowCounts
    notes: tuple[str, ...]

    @property
    def has_doors(self) -> bool:
        """Whether it was read for door to door, from a file with positions."""
        return bool(self.days[0].flown.dtype == _DOOR_ROW)

    def only(self, day: int) -> "ChosenTrips":
        """The same, with one of its days alone."""
        return replace(self, days=(self.days[day],), counts=self.days[day].counts)

    def busiest(self) -> int:
        """Which day has the most trips."""
        return int(np.argmax([day.flown["trips"].sum() for day in self.days]))

    @cached_property
    def trips(self) -> tuple[Trip, ...]:
        """A row with a count gives that many."""
        flown, step, id = self.each_trip(), cache(self.clock.step_at), self.vertiports.__getitem__
        fields: dict[str, Iterable[Any]] = {
            "step": map(step, flown["seconds"].tolist()),
            **{end: map(id, flown[end].tolist()) for end in ("origin", "destination")},
            "passengers": flown["passengers"].tolist(),
            **{n: [None if at != at else max(0, step(at)) for at in flown[n].tolist()] for n in OTHER_TIMES},
            **{role: self._column(role, flown, empty) for role, empty in _AS_READ.items()},
        }
        return tuple(map(Trip, *(fields[name] for name in Trip.__struct_fields__)))

    def sources(self) -> Iterator[tuple[int | None, str | None]]:
        """For each of `trips`, its row and its id in the file that the user gave."""
        flown = self.each_trip()
        return zip((row or None for row in flown["source_row"].tolist()), self._ids(flown), strict=True)

    def save(self, path: Path, dated: bool) -> Path:
        """Write a clean file that reads back as the same trips, in the same order. Returns where it went."""
        lines: dict[int, tuple[object, ...]] = {}  # Two days of a long clock may share a row.
        ids = list(map(as_text, self.vertiports))
        for day in self.days:
            time = cache(partial(_time, day.ordinal if dated else 0))
            own = (self._column(role, day.flown, empty) for role, empty in _AS_READ.items())
            for row, id, *cells in zip(day.flown.tolist(), self._ids(day.flown), *own, strict=True):
                at, seconds, booked, cancelled, origin, destination, *numbers = row[: len(_FIELDS)]
                doors = door_cells(*row[len(_FIELDS) : -1]) if self.has_doors else []
                ends = ("", "") if any(doors) else (ids[origin], ids[destination])
                times = ("" if t != t else time(t if dated else max(0, t)) for t in (seconds, booked, cancelled))
                texts = (as_text(cell) if isinstance(cell, str) else cell or "" for cell in (id, *cells))
                lines.setdefault(at, (*times, *ends, *numbers, *texts, *doors))
        header = ("time", *_FIELDS[2:], "source_id", *_AS_READ, *DOOR_COLUMNS * self.has_doors)
        return save_rows(path, header, lines.values(), header if self.has_doors and lines else ("cancelled", *_AS_READ))

    def each_trip(self) -> NDArray[Any]:
        """The row of each of `trips`."""
        return self.days[0].flown.repeat(self.days[0].flown["trips"])

    def _column(self, role: str, flown: NDArray[Any], empty: object) -> list[Any]:
        return self.as_read[role][flown["at"]].tolist() if role in self.as_read else [empty] * len(flown)

    def _ids(self, flown: NDArray[Any]) -> list[str | None]:
        ids = self._column("id", flown, "")
        return [(id and "".join(filter(str.isprintable, from_text(id.strip())[:200])).strip()) or None for id in ids]


def save_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], optional: Sequence[str]) -> Path:
    """Returns where it went. An `optional` column is left out if it is empty, because a reader would remark on it."""
    columns, table = zip(header, *rows, strict=True), io.StringIO()
    kept = [column for column in columns if column[0] not in optional or any(cell != "" for cell in column[1:])]
    csv.writer(table, lineterminator="\n").writerows(zip(*kept, strict=True))
    return write_unless_taken(path, table.getvalue().encode())


def door_cells(doors: Floats, minutes: float) -> list[str]:
    values = [*doors, np.nan if np.isnan(doors[0]) else minutes]
    return ["" if value != value else f"{value:.{DOOR_DIGITS}f}" for value in values]


def _time(ordinal: int, seconds: float) -> str:
    if not ordinal:
        return format_exact_time(seconds)
    return f"{date.fromordinal(ordinal + int(seconds // DAY))} {format_exact_time(seconds % DAY)}"


def choose_trips(rows: Rows, keys: DemandTable, clock: Clock, zone: str | None, places: Places) -> ChosenTrips:
    calendar, firsts = choose_days(rows, keys, clock, zone)
    days = [calendar.on(first, clock) for first in firsts]
    # A row whose time cannot be read may be on the clock. If it has no date either, it may be on any day.
    timeless = np.isnan(calendar.seconds) & ((calendar.days == 0) | (not calendar.dated))
    near, wanted = timeless.copy(), timeless.copy()
    for index, seconds in days:
        near[index] = True
        wanted[index[inside(clock, seconds) | np.isnan(seconds)]] = True
    index, columns = np.flatnonzero(wanted), rows.columns | {"time": calendar.times}
    cells = [
        columns[role] for role in ("date", "time", *OTHER_TIMES, "passengers", "trips", *_AS_READ) if role in columns
    ]
    filtered = RowFilter(rows, index, places, cells, _counts(rows, "trips", index) == 0)
    counts = filtered.counts({"other_day": int((~near).sum()), "outside_clock": int((near & ~wanted).sum())})
    chance = (wanted & ~timeless).sum() / max(1, (~timeless).sum()) or 1
    notes = filtered.check(counts, keys, np.where(timeless[index], chance, 1))
    place_of = np.cumsum(wanted) - 1
    later = {"booked": -np.maximum(0, calendar.gap(columns["booked"], -1))} if "booked" in columns else {}
    if "cancelled" in columns:
        later["cancelled"] = calendar.until_cancelled(columns["cancelled"], keys)
    own_times, remarks = (None, []) if filtered.doors is None else _own_minutes(calendar, filtered, filtered.doors)
    chosen = []
    for first, (own, seconds) in zip(firsts, days, strict=True):
        on_clock = inside(clock, seconds) | np.isnan(seconds)
        away = {"other_day": len(rows) - len(own) - int(timeless.sum()), "outside_clock": int((~on_clock).sum())}
        mine = place_of[own[on_clock]]
        kept = filtered.kept[mine]
        flown = _flown(filtered, mine[kept], seconds[on_clock][kept], later, own_times)
        chosen.append(Day(first, flown, filtered.counts(away, np.concatenate([mine, place_of[timeless]]))))
    as_read = {role: columns[role].values for role in ("id", *_AS_READ) if role in columns}
    extras = ("id", "source_row", *("duration", "end_time") * (own_times is not None))
    used = filtered.used_columns() + [rows.columns[role] for role in extras if role in rows.columns]
    notes = [*rows.notes, *rows.unused(used), *_notes(calendar, index[filtered.kept], clock, keys), *remarks, *notes]
    return ChosenTrips(tuple(chosen), clock, places.ids, as_read, filtered.first_rows(), counts, tuple(notes))


def _counts(rows: Rows, role: str, index: Integers) -> Floats:
    return rows.columns[role].values[index] if role in rows.columns else np.ones(len(index))


def _own_minutes(calendar: Calendar, filtered: RowFilter, doors: Floats) -> tuple[Floats, list[str]]:
    """The rows' times by ground, from their `duration` or else their `end_time`, and notes. NaN if none is usable."""
    rows, index, notes = calendar.rows, filtered.index, list[str]()
    km = np.where(filtered.kept, km_between(doors[:, :2], doors[:, 2:]), np.nan)
    ways = [calendar.elapsed(rows.columns["end_time"], index)] if "end_time" in rows.columns else []
    if "duration" in rows.columns:
        seconds, notes = duration_seconds(rows, index, km)
        ways.append(seconds)
    minutes = np.full(len(index), np.nan)
    for seconds in ways:
        minutes = np.where((seconds >= 6e-5) & (seconds < DAY), seconds / 60, minutes)
    lacking = rows.numbers.values[index[np.isnan(minutes) & ~np.isnan(km)]]
    if ways and len(lacking):
        count = f"{len(lacking):,}, from row {lacking[0]}"
        notes.append(f"Rows with no usable time by ground take it from ground.kmh: {count}.")
    return minutes.round(6), notes


def _flown(
    filtered: RowFilter, places: Integers, seconds: Floats, later: Mapping[str, Floats], own_times: Floats | None
) -> NDArray[Any]:
    rows, at = filtered.rows, filtered.index[places]
    flown = np.zeros(len(at), _ROW if own_times is None else _DOOR_ROW)
    if own_times is not None and filtered.doors is not None:
        flown["doors"], flown["ground"], flown["left"] = filtered.doors[places], own_times[places], np.nan
    flown["at"], flown["seconds"] = at, seconds
    for field in OTHER_TIMES:
        flown[field] = np.round(seconds + later[field][at], 6) if field in later else np.nan
    flown["origin"], flown["destination"] = filtered.origins[places], filtered.destinations[places]
    flown["passengers"], flown["trips"] = np.maximum(1, _counts(rows, "passengers", at)), _counts(rows, "trips", at)
    flown["source_row"] = np.nan_to_num(rows.columns.get("source_row", rows.numbers).values[at])
    if flown["trips"].sum(dtype=float) > limits.REQUESTS:
        raise BadInput(f"{rows.source}: a day may have {limits.REQUESTS:,} trips. Shorten the clock.")
    return in_order(flown)


def in_order(flown: NDArray[Any]) -> NDArray[Any]:
    """The order of the file's rows decides only who is first among those who ask for one pair at one instant."""
    keys = [flown[field] for field in ("destination", "origin", "seconds")]
    if flown.dtype == _DOOR_ROW:  # Until a trip has chosen its pair, only its doors tell it from another.
        undecided = np.isnan(flown["left"]) & ~np.isnan(flown["doors"][:, 0])
        keys = [*flown["doors"].T, *(np.where(undecided, -1, key) for key in keys[:2]), keys[2]]
    return flown[np.lexsort(keys)]


def _notes(calendar: Calendar, kept: Integers, clock: Clock, keys: DemandTable) -> Iterator[str]:
    """On how the rows that are `kept` were read."""
    rows = calendar.rows
    offsets = rows.columns["time"].values["offset"][kept]
    zones = ["no zone" if n == LOCAL else str(timezone(timedelta(0, n))) for n in np.unique(offsets).tolist()]
    if zones and zones != ["no zone"]:
        if calendar.timezone and calendar.dated:
            yield f"Its times were converted to {calendar.timezone}."
        elif calendar.timezone or np.ptp(offsets) not in (0, 3600 * calendar.dated):  # An hour is summer time.
            problem = f"times are in both {zones[0]} and {zones[-1]}" if len(zones) > 1 else "it has no date to convert"
            cure = "Give them dates and set clock.timezone, or write each as one local time, not as a span"
            raise rows.mistake(kept[np.argmax(offsets != offsets[0])], calendar.times, f"{problem}. {cure}.")
        else:
            yield f"Its times are in {' or '.join(zones)}, and so is the clock. To convert them, set clock.timezone."
    late = 0 if calendar.dated else (calendar.seconds[kept] < clock.start_seconds).sum()
    if late:
        yield f"Times before the clock's start that were read as after midnight: {late:,}."
    strays = np.count_nonzero(calendar.days) - np.isin(calendar.days, calendar.dates).sum()
    if calendar.dated and strays and not (keys.date or isinstance(keys.dates, list)):
        yield f"Rows on dates that have too few rows to be a day of their own: {strays:,}."
    blank = kept[_counts(rows, "passengers", kept) == 0]
    if len(blank):
        first = rows.numbers.values[blank[0]]
        yield f"Rows with a party size of 0, or none, count as one passenger: {len(blank):,}, from row {first}."
    if (_counts(rows, "trips", kept) > 1).any():
        yield f"Each row stands for as many trips as its column {quoted(rows.columns['trips'].name)} says."
