"""The rates of an origin-destination table that one scenario flies."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from shared.model.route import Pair
from vertisync.inputs.clock import DAY, Clock, format_time
from vertisync.inputs.row_counts import RowCounts
from vertisync.inputs.schema import DemandTable, HourlyRate
from vertisync.spreadsheet import as_text
from vertisync.trips.demand.left_out import RowFilter
from vertisync.trips.demand.trips import DOOR_COLUMNS, ChosenTrips, Day, door_cells, save_rows
from vertisync.trips.typed.od_table import windows
from vertisync.trips.typed.places import Places
from vertisync.trips.typed.table import Floats, Rows

Window = tuple[float, float]
"""Seconds since midnight. It is from 0 to infinity where the table gives no times."""
_WHOLE, _REAL = ("at", "source_row", "origin", "destination"), ("start", "end", "per_hour", "trips", "passengers")
_ROW = np.dtype([*((n, "i4") for n in _WHOLE), *((n, "f8") for n in (*_REAL, "seconds", "ground")), ("doors", "f8", 4)])
"""A row of a table, with the fields of a trip that a traveller chooses by. Its `trips` are those expected within the
clock. It has no time of its own, and no time by ground: both are NaN."""
_MOST_PARTS = 1_000_000
"""Of all rows together, for `at_times`. They take about 100 MB."""


@dataclass(frozen=True)
class ChosenRates:
    """The rates that are flown, in the order of the vertiports, so that the order of the rows changes nothing."""

    rates: list[HourlyRate]
    rows: dict[Pair, int]
    """The first row of each pair."""
    counts: RowCounts
    notes: tuple[str, ...]
    with_doors: ChosenTrips | None = None
    """For door to door, its rows as one day of trips. There are then no `rates` until the travellers have chosen."""


def save_table(with_doors: ChosenTrips, path: Path) -> Path:
    """Write a clean file that reads back as the same rows. Returns where it went."""
    ids, rows, lines = list(map(as_text, with_doors.vertiports)), with_doors.days[0].flown, []
    has_times = bool(rows["start"].any() or np.isfinite(rows["end"]).any())
    for rate, start, end, a, b, doors in rows[["per_hour", "start", "end", "origin", "destination", "doors"]].tolist():
        window = format_time(start) * has_times, "" if math.isinf(end) else format_time(end)
        cells = door_cells(doors, math.nan)
        lines.append([rate, *window, *(("", "") if any(cells) else (ids[a], ids[b])), *cells[:4]])
    optional = ["start", "end", "origin", "destination"]
    return save_rows(path, ["per_hour", *optional, *DOOR_COLUMNS[:4]], lines, optional)


def at_times(with_doors: ChosenTrips) -> ChosenTrips:
    """Each row of a table in equal parts, at times spread over its window, so that each can look at the timetable.

    Their number is prime. Otherwise all might come at the same moment between two takeoffs of a regular service.
    """
    day, clock = with_doors.days[0], with_doors.clock
    parts = next((count for count in (61, 7) if count * len(day.flown) <= _MOST_PARTS), 1)
    rows = day.flown.repeat(parts)
    starts, ends = (rows[edge].clip(clock.start_seconds, clock.end_seconds) for edge in ("start", "end"))
    rows["seconds"] = starts + (ends - starts) * (np.arange(len(rows)) % parts + 0.5) / parts
    rows["per_hour"], rows["trips"] = rows["per_hour"] / parts, rows["trips"] / parts
    return replace(with_doors, days=(replace(day, flown=rows),))


def choose_rates(rows: Rows, keys: DemandTable, clock: Clock, places: Places) -> ChosenRates:
    kind = next(role for role in ("per_hour", "trips", "cells") if role in rows.columns)
    figures, totals, hours = rows.columns[kind], rows.columns["total"].values, keys.table_hours
    starts, ends = windows(rows)
    tomorrow = (ends <= clock.start_seconds) & (starts + DAY < clock.end_seconds)
    starts, ends = starts + tomorrow * DAY, ends + tomorrow * DAY
    index = np.flatnonzero(~totals & (ends > clock.start_seconds) & (starts < clock.end_seconds))
    cells = [figures, *(rows.columns[role] for role in ("start", "end") if role in rows.columns)]
    filtered = RowFilter(rows, index, places, cells, figures.values[index] == 0)
    counts = filtered.counts({"totals": int(totals.sum()), "outside_clock": int((~totals).sum()) - len(index)})
    notes = [*rows.notes, *rows.unused(filtered.used_columns()), *filtered.check(counts, keys)]
    kept = index[filtered.kept]
    if kind == "per_hour" and hours:
        raise BadInput(f"{rows.source}: its figures are per hour, so demand.table_hours has no effect. Take it out.")
    covered = (ends - starts)[kept] / 3600 if kind == "trips" and not hours else hours or 1
    if np.isinf(covered).any():
        cure = "Set demand.table_hours to the hours that they cover, such as 1 or 24"
        raise BadInput(f"{rows.source}: its trips may be those of an hour, a morning or a day. {cure}.")
    if kind == "cells":
        unit, side = f"in {hours:g} hours" if hours else "an hour", keys.origins or "rows"
        notes.append(f"It was read as a matrix of trips {unit}, with origins in {side}. Each cell counts as a row.")
    per_hour = figures.values[kept] / covered
    if per_hour.max() > 1e6:
        raise rows.mistake(kept[per_hour.argmax()], rows.numbers, "this is over a million trips an hour. Correct it.")
    own, starts, ends = np.zeros(len(kept), _ROW), starts[kept], ends[kept]
    own["at"], own["source_row"], own["passengers"] = kept, rows.numbers.values[kept], 1
    own["origin"], own["destination"] = filtered.origins[filtered.kept], filtered.destinations[filtered.kept]
    own["start"], own["end"], own["per_hour"] = starts, ends, per_hour
    if filtered.doors is not None:
        own["doors"], own["seconds"], own["ground"] = filtered.doors[filtered.kept], np.nan, np.nan
        own["trips"] = per_hour * (_hours_until(ends, keys, clock) - _hours_until(starts, keys, clock))
        with_doors = ChosenTrips((Day(0, own, counts),), clock, places.ids, {}, {}, counts, ())
        return ChosenRates([], {}, counts, tuple(notes), with_doors)
    alike = Counter(own[["origin", "destination", "start", "end"]].tolist())
    if shared := len({key[:2] for key, count in alike.items() if count > 1}):
        notes.append(f"Pairs of vertiports for which several rows were added up: {shared:,}.")
    return ChosenRates(added_rates(own, places.ids), filtered.first_rows(), counts, tuple(notes))


def _hours_until(seconds: Floats, keys: DemandTable, clock: Clock) -> Floats:
    """The hours of the clock before these times, each counted at the factor of the profile."""
    edges = np.clip([0, *(point.at for point in keys.profile), np.inf], clock.start_seconds, clock.end_seconds)
    totals = np.cumsum(np.diff(edges) * [1, *(point.factor for point in keys.profile)])
    return np.asarray(np.interp(seconds, edges, [0, *totals]) / 3600)


def added_rates(rows: NDArray[Any], ids: Sequence[str]) -> list[HourlyRate]:
    """The rates of these rows of a table, added up by pair."""
    parts: dict[tuple[int, int], dict[Window, list[float]]] = defaultdict(lambda: defaultdict(list))
    for a, b, start, end, rate in rows[["origin", "destination", "start", "end", "per_hour"]].tolist():
        parts[a, b][start, end].append(rate)
    return [HourlyRate(ids[a], ids[b], *sums) for a, b in sorted(parts) for sums in _added(parts[a, b])]


def _added(by_window: dict[Window, list[float]]) -> Iterator[tuple[float, int | None, int | None]]:
    """The rates of one pair, in windows that do not overlap."""
    for start, end in pairwise(sorted({edge for window in by_window for edge in window})):
        rates = [rate for (first, last), own in by_window.items() if first <= start < last for rate in own]
        if rates:
            yield math.fsum(rates), int(start) or None, None if math.isinf(end) else int(end)
