"""A scenario's file of demand with its zones, kept as it was read, so that a changed scenario needs it no more."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from shared.errors import BadInput
from vertisync.inputs.documents import Mistake
from vertisync.inputs.files import Frame, printable
from vertisync.inputs.schema import DemandTable, WaypointTable
from vertisync.trips.typed.od_table import read_od_table
from vertisync.trips.typed.places import Places, labels_of
from vertisync.trips.typed.table import Rows
from vertisync.trips.typed.trip_list import read_trip_list
from vertisync.trips.typed.zones import Zones, choose_zones, read_zones

_READING = attrgetter(
    *("trips", "table", "sheet", "columns", "zones", "zone_sheet", "zone_columns", "crs", "decimal_mark"),
    *("time_unit", "duration_unit", "origins", "fill_down", "add_repeats"),
)
"""The keys that decide the typed table."""


@dataclass(frozen=True)
class DemandFile:
    """It depends on no clock, apart from the time zone of a table, or of times that name theirs."""

    rows: Rows
    zones: Zones
    keys: DemandTable
    durations: bool
    """Whether the trips' own times by ground were read."""
    zone: str | None
    operators: Sequence[str]
    """The ids that its rows may name. There are none unless the scenario has several."""

    def serves(self, keys: DemandTable, durations: bool, zone: str | None, operators: Sequence[str]) -> bool:
        """Whether it would be read in the same way again."""
        same_times = bool(keys.trips and not self.rows.zone_names) or zone == self.zone
        same_keys = _READING(keys) == _READING(self.keys) and operators == self.operators
        return same_keys and durations <= self.durations and same_times


def read_demand_file(
    keys: DemandTable,
    folder: Path,
    vertiports: Sequence[WaypointTable],
    zone: str | None,
    durations: bool = False,
    operators: Sequence[str] = (),
) -> DemandFile:
    """A matrix is told from a list by its `vertiports` and zones."""
    used: set[str] = set()
    options = read_zones(_file(keys, "zones", folder), keys, used) if keys.zones else {"": {}}
    if keys.trips:
        rows = read_trip_list(_file(keys, "trips", folder), keys, durations, operators)
    else:
        by_any = {label: point for zones in options.values() for label, point in zones.items()}
        places = Places.of(vertiports, keys.max_access_km, by_any)
        rows = read_od_table(_file(keys, "table", folder), keys, places, zone)
    own = {datetime(2025, month, 1, tzinfo=ZoneInfo(zone)).tzname() for month in (1, 7) if zone}
    if rows.zone_names - own and (zone or len(rows.zone_names) > 1):
        cure = "Set clock.timezone to their zone" + f", not {zone}, or take it out" * bool(zone)
        raise BadInput(f"{rows.source}: its times are in {' and '.join(sorted(rows.zone_names))}. {cure}.")
    labels = labels_of(rows) if keys.zones else set()
    zones = choose_zones(options, labels, str(keys.zones), rows.notes)
    rows.used_keys.update(used, ["zones"] * bool(zones.keys() & labels), ["timezone"] * bool(rows.zone_names))
    return DemandFile(rows, zones, keys, durations, zone, operators)


def _file(keys: DemandTable, key: str, folder: Path) -> Path | Frame:
    name: str = getattr(keys, key)
    if not (isinstance(name, Frame) or os.path.exists(folder / name)):  # noqa: PTH110 (Path.exists may raise)
        raise Mistake(f"demand.{key}", f"there is no file {printable(str(folder / name))}. Check the path.")
    return name if isinstance(name, Frame) else folder / name
