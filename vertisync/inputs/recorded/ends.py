"""The origins, or the destinations, of a file's rows. Where it has several columns for them, what fits is used."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vertisync.inputs.recorded.columns import ENDS
from vertisync.inputs.recorded.places import NO_POSITION, TOO_FAR, UNKNOWN, Places
from vertisync.inputs.recorded.zones import NOWHERE, best_fit, loose
from vertisync.inputs.tables.column import Column, Floats, Integers, Reader, Rows
from vertisync.inputs.tables.header import mostly, sample
from vertisync.inputs.tables.positions import degrees_reader, position
from vertisync.inputs.tables.sheet import is_missing
from vertisync.inputs.tables.table import DataTable
from vertisync.inputs.tables.words import UNKNOWN_WORD, is_vague, meanings


def end_readers(table: DataTable) -> dict[str, Reader]:
    """For each column that may hold an end. Columns that the user named are read alone."""
    readers, chosen = {}, table.names.chosen
    for end in ENDS:
        halves = [half for half in (f"{end}_lat", f"{end}_lon") if half in table]
        named = [half for half in halves if chosen.get(half)]
        if named and (chosen.get(end) or len(halves) < 2):
            raise table.mistake(f"demand.columns.{named[0]} has no effect. Name either {end}, or both its coordinates.")
        with_coordinates = len(halves) == 2 and not chosen.get(end)
        for half in halves if with_coordinates else ():
            readers[half] = degrees_reader(half, [table.index(half)], table.header[table.index(half)])
        labels = [] if named else table.found.get(end, [])[:4]
        if with_coordinates and not is_vague(table.header[table.index(halves[0])]):
            labels = [index for index in labels if not is_vague(table.header[index])]
        for index in [index for index in labels if UNKNOWN_WORD not in meanings(table.header[index])] or labels:
            if not (with_coordinates and mostly(position, sample(table.sheet, table.header_row, index, 20))):
                readers[f"{end} {index}"] = Reader([index])
    return readers


@dataclass(frozen=True)
class _Labels:
    column: Column
    codes: Integers
    """For each row, which of the different labels it has. The other arrays have an entry for each of those."""
    vertiports: Integers
    points: Floats
    numeric: bool

    @staticmethod
    def of(index: Integers, places: Places, column: Column) -> "_Labels":
        cells = column.values[index].tolist()
        labels = {label: code for code, label in enumerate(dict.fromkeys(cells))}
        keys = list(map(loose, labels))
        vertiports, points = np.full(len(labels), NO_POSITION), np.full((len(labels), 2), np.nan)
        for code, (label, key) in enumerate(zip(labels, keys, strict=True)):
            matches = [] if key in places.zones else places.called(label)
            point = None if matches else places.zones.get(key) or position(label)
            points[code] = point or NOWHERE
            if matches or not (point or is_missing(label)):
                vertiports[code] = matches[0] if len(matches) == 1 else UNKNOWN
        numeric = all(key.isdecimal() for key, vertiport in zip(keys, vertiports, strict=True) if vertiport >= 0)
        return _Labels(column, np.fromiter(map(labels.get, cells), np.int64, len(cells)), vertiports, points, numeric)

    def fit(self) -> float:
        known = (self.vertiports >= 0) | ~np.isnan(self.points[:, 0])
        return float(known[self.codes].sum())


class Ends:
    """One end of the rows at `index`.

    A vertiport's id or name comes first, then the row's coordinates, then its zone.
    """

    def __init__(self, rows: Rows, end: str, index: Integers, places: Places) -> None:
        self._rows, self._index, self._places = rows, index, places
        columns = (column for key, column in rows.columns.items() if key.startswith(f"{end} "))
        options = sorted(map(partial(_Labels.of, index, places), columns), key=lambda labels: labels.numeric)
        self._labels = options[best_fit([labels.fit() for labels in options])] if options else None
        self.columns = [rows.columns[half] for half in (f"{end}_lat", f"{end}_lon") if half in rows.columns]
        """Those of coordinates."""
        if self._labels and places.unplaced:
            self.columns = []
        self.used = [column.name for column in self.columns]
        """The names of the columns that `vertiports` used."""

    def points(self) -> Floats:
        """For each row its own position or its zone's, or NaN."""
        points = self._labels.points[self._labels.codes] if self._labels else np.full((len(self._index), 2), np.nan)
        if self.columns:
            own = np.column_stack([column.values[self._index] for column in self.columns])
            points = np.where(np.isnan(own).any(axis=1, keepdims=True), points, own)
        return points

    def has_points(self) -> bool:
        """Whether any row goes to the nearest vertiport."""
        return bool(self.columns or (self._labels and not np.isnan(self._labels.points).all()))

    def vertiports(self) -> Integers:
        """For each row an index into the vertiports, or `TOO_FAR`, `NO_POSITION` or `UNKNOWN`."""
        labels, places = self._labels, self._places
        if places.unplaced and self.has_points():
            problem = f"coordinates go to the nearest vertiport, so give {places.unplaced[0]} its lat and lon."
            raise self._rows.mistake(self._index[0], labels.column if labels else self.columns[0], problem)
        if labels and not self.columns:
            self.used = [labels.column.name]
            found = np.where(np.isnan(labels.points[:, 0]), labels.vertiports, places.nearest(labels.points))
            return found[labels.codes]
        found = places.nearest(self.points())
        if labels:
            named = labels.vertiports[labels.codes]
            both = (named >= 0) & (found >= 0)
            # The numbers of districts may be those of vertiports by chance. The coordinates then disagree with them.
            by_chance = labels.numeric and 2 * (named == found)[both].sum() < both.sum()
            found = found if by_chance else np.where(named >= 0, named, found)
            self.used += [labels.column.name] * bool(labels.fit() and not by_chance)
        unreadable = np.any([column.unreadable()[self._index] for column in self.columns], axis=0)
        return np.where(unreadable & (found < TOO_FAR), UNKNOWN, found)

    def label(self, place: int) -> str:
        """What the file calls the end of one of these rows."""
        at = self._index[place]
        columns = [self._labels.column] if self._labels else []
        return " ".join(str(column.values[at]) for column in columns + self.columns)

    def problem(self, place: int) -> tuple[Column, str]:
        """Why one of these rows is `UNKNOWN`."""
        at = self._index[place]
        if self.columns or not self._labels:
            return next((column, column.problems[at]) for column in self.columns if at in column.problems)
        return self._labels.column, self._places.unknown(self._labels.column.values[at])
