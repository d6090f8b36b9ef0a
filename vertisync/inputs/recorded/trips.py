"""The trips of a list that one scenario flies."""

import csv
import io
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

from shared.model.demand import Trip
from shared.model.route import Pair
from vertisync.inputs.clock import DAY, Clock, format_exact_time
from vertisync.inputs.recorded.days import Days
from vertisync.inputs.recorded.left_out import first_rows, leave_out
from vertisync.inputs.recorded.places import Floats, Places, unflyable
from vertisync.inputs.recorded.trip_list import TripList
from vertisync.inputs.row_counts import RowCounts
from vertisync.spreadsheet import as_text


@dataclass(frozen=True)
class ChosenTrips:
    """The trips that are flown, in order of time."""

    trips: tuple[Trip, ...]
    seconds: Floats
    """When each was asked for."""
    rows: dict[Pair, int]
    """The first row of each pair."""
    counts: RowCounts
    notes: tuple[str, ...]

    def save(self, path: Path) -> Path:
        """Write a clean file that reads back as the same trips, in the same order.

        Another file at `path`, which may be the one that they came from, is kept: this one then gets a number.
        """
        time, text = cache(format_exact_time), cache(as_text)
        writer = csv.writer(table := io.StringIO(), lineterminator="\n")
        writer.writerow(["time", "origin", "destination", "passengers"])
        writer.writerows(
            (time(seconds), text(trip.origin), text(trip.destination), trip.passengers)
            for seconds, trip in zip(self.seconds.tolist(), self.trips, strict=True)
        )
        data = table.getvalue().encode()
        names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
        free = next(name for name in names if not name.exists() or (name.is_file() and name.read_bytes() == data))
        free.write_bytes(data)
        return free


def choose_trips(listed: TripList, clock: Clock, wanted: date | None, places: Places) -> ChosenTrips:
    if not listed.rows:
        return ChosenTrips((), np.empty(0), {}, RowCounts.of(0), tuple(listed.notes))
    calendar = Days(listed)
    days, seconds = calendar.on_clock(clock, wanted)
    origins, destinations = (ends.vertiports(places, listed.rows) for ends in (listed.origins, listed.destinations))
    reasons = {
        "other_day": (days < 0) | (days * DAY >= clock.end_seconds),
        "outside_clock": (seconds < clock.start_seconds) | (seconds >= clock.end_seconds),
    }
    kept, counts = leave_out(listed.source, len(seconds), reasons | unflyable(origins, destinations), {})
    rows = first_rows(places.ids, origins[kept], destinations[kept], np.array(listed.rows)[kept])
    notes = list(listed.notes)
    if zone := calendar.zone(kept):
        notes.append(f"Its times are in {zone}. They were read as written, so the clock is in {zone} too.")
    if not calendar.dated and (late := int(days[kept].sum())):
        notes.append(f"Times before the clock's start that were read as after midnight: {late:,}.")
    passengers = np.maximum(1, np.array(listed.passengers))
    # The order of the file's rows decides only who is first among those who ask for one pair at one instant.
    kept = kept[np.lexsort([column[kept] for column in (destinations, origins, seconds)])]
    id = places.ids.__getitem__
    trips = map(
        Trip,
        map(cache(clock.step_at), seconds[kept].tolist()),
        map(id, origins[kept].tolist()),
        map(id, destinations[kept].tolist()),
        passengers[kept].tolist(),
    )
    return ChosenTrips(tuple(trips), seconds[kept], rows, counts, tuple(notes))
