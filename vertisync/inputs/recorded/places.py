"""From a place in a file, which is an id, a name, a zone or coordinates, to a vertiport."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shared.errors import suggest
from vertisync.inputs.files import quoted
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.inputs.recorded.zones import Zones, loose
from vertisync.inputs.schema import WaypointTable
from vertisync.inputs.tables.column import Floats, Integers
from vertisync.inputs.tables.positions import position
from vertisync.spreadsheet import from_text

TOO_FAR, NO_POSITION, UNKNOWN = -1, -2, -3
"""In place of a vertiport's index."""


def on_sphere(points: Floats) -> Floats:
    """Unit vectors, from rows of latitude and longitude."""
    lat, lon = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Places:
    """All that decides where a row's end is."""

    ids: tuple[str, ...]
    positions: tuple[tuple[float | None, float | None], ...]
    names: Mapping[str, list[int]]
    """The vertiports that go by each `loose` name or id."""
    spellings: tuple[str, ...]
    reach_km: float
    zones: Zones
    door_to_door: bool = False
    """Whether a trip with positions chooses its own vertiports."""

    @staticmethod
    def of(vertiports: Sequence[WaypointTable], reach_km: float, zones: Zones, door_to_door: bool = False) -> "Places":
        """The places of these vertiports and zones."""
        by_name, by_id = dict[str, list[int]](), dict[str, list[int]]()
        for index, vertiport in enumerate(vertiports):
            by_id.setdefault(loose(vertiport.id), []).append(index)
            if vertiport.name:
                by_name.setdefault(loose(vertiport.name), []).append(index)
        positions = tuple((vertiport.lat, vertiport.lon) for vertiport in vertiports)
        ids, names = tuple(v.id for v in vertiports), tuple(v.name for v in vertiports if v.name)
        return Places(ids, positions, by_name | by_id, ids + names, reach_km, zones, door_to_door)

    @property
    def unplaced(self) -> list[str]:
        """The vertiports that have no position."""
        return [id for id, (lat, _) in zip(self.ids, self.positions, strict=True) if lat is None]

    def called(self, label: str) -> list[int]:
        """The vertiports that a cell may mean. An id wins over a name."""
        for text in (from_text(label), label):
            if text in self.ids:
                return [self.ids.index(text)]
        return self.names.get(loose(label), [])

    def has(self, label: str) -> bool:
        """Whether a cell is a vertiport, a zone or a position."""
        return bool(self.called(label.strip()) or loose(label) in self.zones or position(label))

    def unknown(self, label: str) -> str:
        """Why a label is not one vertiport, and the cure."""
        matches = self.called(label)
        if len(matches) > 1:
            return f"{quoted(label)} may be {self.ids[matches[0]]} or {self.ids[matches[1]]}. Write the exact id."
        if self.zones:
            return f"there is no zone or vertiport {quoted(label)}. Add it to demand.zones."
        zones = "If it is a zone, give its position in demand.zones, or new --zones."
        return f"there is no vertiport {quoted(label)}. {suggest(label[:200], self.spellings)} {zones}"

    def nearest(self, points: Floats) -> Integers:
        """For each point an index into the vertiports, along the great circle, or `TOO_FAR` or `NO_POSITION`."""
        sites = on_sphere(np.array(self.positions, dtype=float)).T
        least = math.cos(min(math.pi, self.reach_km / EARTH_RADIUS_KM))
        chunks = np.array_split(points, 1 + len(points) // 10_000)
        cosines = (np.einsum("ij,jk->ik", on_sphere(chunk), sites) for chunk in chunks)
        found = np.concatenate([np.where(cos.max(axis=1) >= least, cos.argmax(axis=1), TOO_FAR) for cos in cosines])
        return np.where(np.isnan(points).any(axis=1), NO_POSITION, found)
