"""A scenario's file of demand, kept as it was read, so that a changed scenario needs the file no more."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.model.demand import Demand
from vertisync.inputs.clock import Clock
from vertisync.inputs.demand import HourlyRate, Reach, demand_at
from vertisync.inputs.documents import Mistake
from vertisync.inputs.files import printable
from vertisync.inputs.recorded.od_table import ChosenRates, OdTable, choose_rates, read_od_table
from vertisync.inputs.recorded.places import Places
from vertisync.inputs.recorded.trip_list import TripList, read_trip_list
from vertisync.inputs.recorded.trips import ChosenTrips, choose_trips
from vertisync.inputs.schema import DemandTable, ScenarioFile
from vertisync.inputs.tables.table import at_row


@dataclass(frozen=True)
class Contents:
    """The rows of a file of demand."""

    reading: tuple[object, ...]
    """All that `rows` depends on."""
    rows: TripList | OdTable


@dataclass(frozen=True)
class Source:
    """Those rows, and the demand that one scenario takes from them."""

    contents: Contents
    choosing: tuple[object, ...]
    """All else that `chosen` depends on."""
    chosen: ChosenTrips | ChosenRates

    def demand(self, keys: DemandTable, clock: Clock, reach: Reach) -> Demand:
        """The demand in steps. A pair that cannot be flown is refused."""
        for pair, row in self.chosen.rows.items():
            if problem := reach.problem(*pair):
                raise at_row(self.contents.rows.source, row, None, problem)
        if isinstance(self.chosen, ChosenTrips):
            return Demand("trips", trips=self.chosen.trips, scale=keys.scale)
        return demand_at([HourlyRate(*pair, rate) for pair, rate in self.chosen.per_hour.items()], keys, clock)

    def save(self, keys: DemandTable, path: Path) -> dict[str, Any]:
        """A `[demand]` table that gives the same demand without the file. Trips are written to `path`."""
        kept = ["scale", "patience_minutes", "notice_minutes"]
        table: dict[str, Any]
        if isinstance(self.chosen, ChosenTrips):
            table = {"trips": self.chosen.save(path).name}
        else:
            kept += ["process", "profile"]
            table = {"pairs": [HourlyRate(*pair, rate).document() for pair, rate in self.chosen.per_hour.items()]}
        return {key: value for key, value in keys.document().items() if key in kept} | table


def reading_of(keys: DemandTable) -> tuple[object, ...]:
    return keys.trips, keys.table, keys.sheet, keys.columns.document(), keys.time_unit


def read_source(file: ScenarioFile, clock: Clock, folder: Path, earlier: Source | Contents | None) -> Source:
    """What `earlier` has read or chosen already is not done again."""
    keys = file.demand
    places = Places.of(file.vertiports, keys.max_access_km)
    choosing = (clock, places, keys.date, keys.table_hours)
    contents = earlier.contents if isinstance(earlier, Source) else earlier
    if contents is None or contents.reading != reading_of(keys):
        contents = Contents(reading_of(keys), _read(keys, folder, places))
    elif isinstance(earlier, Source) and earlier.choosing == choosing:
        return earlier
    rows = contents.rows
    if "max_access_km" in keys.model_fields_set and all(
        ends.labels and all(map(places.called, set(ends.labels))) for ends in (rows.origins, rows.destinations)
    ):
        raise Mistake("demand.max_access_km", f"this has no effect: {rows.source} has no coordinates. Take it out.")
    if isinstance(rows, TripList):
        return Source(contents, choosing, choose_trips(rows, clock, keys.date, places))
    return Source(contents, choosing, choose_rates(rows, keys.table_hours, places))


def _read(keys: DemandTable, folder: Path, places: Places) -> TripList | OdTable:
    key, path = ("table", folder / str(keys.table)) if keys.trips is None else ("trips", folder / keys.trips)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise Mistake(f"demand.{key}", f"there is no file {printable(str(path))}. Check the path.")
    return read_trip_list(path, keys) if key == "trips" else read_od_table(path, keys, places)
