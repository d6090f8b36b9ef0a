"""Recorded trips: a CSV file with the columns `time,origin,destination[,passengers]`."""

import csv
from collections.abc import Iterable
from pathlib import Path

from shared.demand import Trip
from shared.errors import BadInput
from vertisync.inputs.clock import Clock, format_time, parse_time
from vertisync.inputs.demand import Reach
from vertisync.spreadsheet import as_text, from_text


def read_trips(path: Path, clock: Clock, reach: Reach) -> tuple[Trip, ...]:
    timed: list[tuple[int, Trip]] = []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file, restval="")
            if not {"time", "origin", "destination"} <= set(reader.fieldnames or ()):
                raise BadInput(f"{path}, row 1: the header must be time,origin,destination[,passengers]. Mend it.")
            for row in reader:
                try:
                    seconds, passengers = parse_time(row["time"]), int(row.get("passengers") or 1)
                    origin, destination = from_text(row["origin"]), from_text(row["destination"])
                    if problem := reach.problem(origin, destination):
                        raise ValueError(problem)
                except ValueError as error:
                    raise BadInput(f"{path}, row {reader.line_num}: {error}") from error
                if clock.start_seconds <= seconds < clock.end_seconds:
                    timed.append((seconds, Trip(clock.step_at(seconds), origin, destination, passengers)))
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise BadInput(f"{path}: it cannot be read ({error}). Check the path, and save it as UTF-8 CSV.") from error
    return tuple(trip for _, trip in sorted(timed, key=lambda entry: entry[0]))


def write_trips(path: Path, trips: Iterable[Trip], clock: Clock) -> None:
    """A clean file that reads back as the same trips."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "origin", "destination", "passengers"])
        for trip in trips:
            seconds = min(int(clock.seconds_at(trip.step) + 1e-6), clock.end_seconds - 1)
            writer.writerow([format_time(seconds), as_text(trip.origin), as_text(trip.destination), trip.passengers])
