"""From a place in a file, which is an id, a name or coordinates, to a vertiport."""

import math
import re
import sys
import unicodedata
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from shared.errors import suggest
from vertisync.inputs.files import quoted
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.inputs.schema import WaypointTable
from vertisync.inputs.tables.numbers import latitude, longitude, plain_degrees, position
from vertisync.inputs.tables.sheet import Row
from vertisync.inputs.tables.table import DataTable, at_row
from vertisync.spreadsheet import from_text

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

TOO_FAR, NO_POSITION = -1, -2
"""In place of a vertiport's index."""

_USE_COORDINATES = 'To go by the file\'s coordinates, set demand.columns.origin and demand.columns.destination to "".'
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u2010\u2013\u2014", "''---", "\u200b\ufeff")


def loose(name: str) -> str:
    """A name without the differences that typing and spreadsheets make: 007 is 7, and so is 7.0."""
    text = " ".join(unicodedata.normalize("NFKC", name).translate(_TYPOGRAPHY).casefold().split())
    return number[1] if len(text) < 30 and (number := re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", text)) else text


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

    @staticmethod
    def of(vertiports: Sequence[WaypointTable], reach_km: float) -> "Places":
        """The places of these vertiports."""
        by_name, by_id = dict[str, list[int]](), dict[str, list[int]]()
        for index, vertiport in enumerate(vertiports):
            by_id.setdefault(loose(vertiport.id), []).append(index)
            if vertiport.name:
                by_name.setdefault(loose(vertiport.name), []).append(index)
        positions = tuple((vertiport.lat, vertiport.lon) for vertiport in vertiports)
        ids, names = tuple(v.id for v in vertiports), tuple(v.name for v in vertiports if v.name)
        return Places(ids, positions, by_name | by_id, ids + names, reach_km)

    def called(self, label: str) -> list[int]:
        """The vertiports that a cell may mean. An id wins over a name."""
        for text in (from_text(label), label):
            if text in self.ids:
                return [self.ids.index(text)]
        return self.names.get(loose(from_text(label)), [])

    def unknown(self, label: str) -> str:
        """Why a label is not one vertiport, and the cure."""
        if matches := self.called(label):
            return f"{quoted(label)} may be {self.ids[matches[0]]} or {self.ids[matches[1]]}. Write the exact id."
        if not label:
            return "the place is missing. Fill it in, or take the row out."
        return f"there is no vertiport {quoted(label)}. {suggest(label[:200], self.spellings)}"

    def nearest(self, points: Floats) -> Integers:
        """Along the great circle. Raises `ValueError` if a vertiport has no position."""
        for id, (lat, _) in zip(self.ids, self.positions, strict=True):
            if lat is None:
                raise ValueError(f"coordinates go to the nearest vertiport, and {id} has none. Give it lat and lon.")
        sites = on_sphere(np.array(self.positions, dtype=float)).T
        least = math.cos(min(math.pi, self.reach_km / EARTH_RADIUS_KM))
        parts = (np.einsum("ij,jk->ik", on_sphere(part), sites) for part in np.array_split(points, 100))
        found = np.concatenate([np.where(cos.max(axis=1) >= least, cos.argmax(axis=1), TOO_FAR) for cos in parts])
        found[np.isnan(points).any(axis=1)] = NO_POSITION
        return found


@dataclass
class Ends:
    """The origins, or the destinations, of a file's rows: either labels or coordinates."""

    source: str
    column: str | None
    labels: list[str] = field(default_factory=list)
    lats: "array[float]" = field(default_factory=lambda: array("d"))
    lons: "array[float]" = field(default_factory=lambda: array("d"))
    has_both: bool = False
    """Whether the file has both labels and coordinates, of which only one kind is read."""

    @staticmethod
    def in_table(table: DataTable, roles: Sequence[str]) -> "Ends":
        """Empty, for the columns of these roles."""
        end = roles[0].removesuffix("_lat")
        has_both = all(role in table for role in (end, f"{end}_lat", f"{end}_lon"))
        return Ends(table.sheet.name, table.name(roles[0]), has_both=has_both)

    def read(self, table: DataTable, rows: Sequence[Row], roles: Sequence[str]) -> None:
        """Add the places of these rows."""
        if len(roles) == 1:
            self.labels += map(sys.intern, table.column(rows, roles[0], str.strip))
        else:
            lat, lon = roles
            self.lats.fromlist(plain_degrees(table.cells(rows, lat), 90) or table.column(rows, lat, latitude))
            self.lons.fromlist(plain_degrees(table.cells(rows, lon), 180) or table.column(rows, lon, longitude))

    def points(self) -> Floats:
        """A latitude and a longitude for each row, or NaN."""
        if not self.labels:
            return np.column_stack([self.lats, self.lons])
        known = {label: position(label) or (math.nan, math.nan) for label in set(self.labels)}
        return np.array([known[label] for label in self.labels])

    def vertiports(self, places: Places, rows: Sequence[int]) -> Integers:
        """For each row an index into the vertiports, `TOO_FAR` or `NO_POSITION`."""
        if not self.labels:
            return self._nearest(places, self.points(), rows[0])
        known: dict[str, int] = {}
        points: dict[str, tuple[float, float]] = {}
        labels = dict.fromkeys(self.labels)
        for label in labels:
            if len(matches := places.called(label)) == 1:
                known[label] = matches[0]
            elif not matches and (point := position(label)):
                points[label] = point
            elif not label and len(labels) > 1 and all(map(position, filter(None, labels))):
                known[label] = NO_POSITION
            else:
                problem = places.unknown(label) + (f" {_USE_COORDINATES}" if self.has_both else "")
                raise at_row(self.source, rows[self.labels.index(label)], self.column, problem)
        if points:
            row = rows[self.labels.index(next(iter(points)))]
            known |= zip(points, self._nearest(places, np.array(list(points.values())), row).tolist(), strict=True)
        return np.fromiter(map(known.__getitem__, self.labels), np.int64, len(self.labels))

    def _nearest(self, places: Places, points: Floats, row: int) -> Integers:
        try:
            return places.nearest(points)
        except ValueError as error:
            raise at_row(self.source, row, self.column, str(error)) from None


def roles_of(end: str, table: DataTable, chosen: Mapping[str, str]) -> tuple[str, ...]:
    """The column of places if there is one, unless the user named columns of coordinates."""
    halves = (f"{end}_lat", f"{end}_lon")
    named = [half for half in halves if chosen.get(half)]
    if named and (chosen.get(end) or not all(half in table for half in halves)):
        problem = f"demand.columns.{named[0]} has no effect. Name either {end}, or both {halves[0]} and {halves[1]}."
        raise table.mistake(table.header_row, None, problem)
    return halves if named or end not in table else (end,)


def unflyable(origins: Integers, destinations: Integers) -> dict[str, NDArray[np.bool_]]:
    """For each reason that has to do with places, the rows that it applies to."""
    return {
        "no_position": (origins == NO_POSITION) | (destinations == NO_POSITION),
        "too_far": (origins == TOO_FAR) | (destinations == TOO_FAR),
        "same_vertiport": origins == destinations,
    }
