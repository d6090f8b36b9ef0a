"""A table's columns as arrays. A cell that cannot be read is kept as a problem, because its row may not be needed."""

import math
from array import array
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from shared.errors import BadInput
from vertisync.inputs.tables.header import listed
from vertisync.inputs.tables.sheet import is_missing
from vertisync.inputs.tables.table import DataTable, at_row

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_REMEMBERED = 100_000
"""How many different cells of a column keep their value, and how many rows their own problem."""


@dataclass
class Column:
    """A value for each row, and the problem of each cell that has none."""

    name: str
    values: NDArray[Any]
    problems: dict[int, str] = field(default_factory=dict)

    def unreadable(self) -> Flags:
        """For each row, whether it has a problem."""
        flags = np.zeros(len(self.values), bool)
        flags[list(self.problems)] = True
        return flags


@dataclass
class Reader:
    """How to read a column, or several whose cells are joined by spaces. Text stays as it is, also NA."""

    indexes: Sequence[int]
    read: Callable[[str], Any] = str.strip
    """It raises `ValueError` with the problem and its cure. Unless it gives text, NA and the like reach it as ""."""
    dtype: DTypeLike = object
    failed: Callable[[str], Any] = lambda cell: math.nan
    quick: Callable[[list[str]], NDArray[Any] | None] = lambda cells: None
    """Reads a whole batch if it can, for a column in which few cells are alike."""

    def __post_init__(self) -> None:
        self._known: dict[str, Any] = {}
        self._errors: dict[str, str] = {}

    def values(self, cells: list[str], first: int, problems: dict[int, str]) -> NDArray[Any]:
        """Of a batch of cells, which starts at index `first`. Each different cell is read once."""
        values = self.quick(cells)
        if values is not None:
            return values
        if len(self._known) > _REMEMBERED:
            self.__post_init__()
        distinct = set(cells)
        for cell in distinct.difference(self._known):
            try:
                self._known[cell] = self.read("" if self.dtype is not object and is_missing(cell) else cell)
            except ValueError as error:
                self._known[cell] = self.failed(cell)
                self._errors[cell] = str(error) if len(problems) < _REMEMBERED else "it cannot be read. Correct it."
        if not self._errors.keys().isdisjoint(distinct):
            problems.update((at, self._errors[cell]) for at, cell in enumerate(cells, first) if cell in self._errors)
        return np.fromiter(map(self._known.__getitem__, cells), self.dtype, len(cells))


@dataclass
class Rows:
    """What was read of a table."""

    source: str
    header: list[str]
    numbers: Column
    """Each row's number. Its problems are those of whole rows."""
    columns: dict[str, Column]
    notes: list[str]
    across: NDArray[Any] | None = None
    """For the cells of a matrix, the name of the column that each is in."""

    def __len__(self) -> int:
        return len(self.numbers.values)

    def mistake(self, index: int, column: Column, problem: str = "") -> BadInput:
        """An error at one cell. By default it is the cell's own problem."""
        name = column.name if column.name or self.across is None else self.across[index]
        return at_row(self.source, self.numbers.values[index], name, problem or column.problems[index])

    def unused(self, used: Collection[str]) -> list[str]:
        """A note on the columns of the header that have none of these names, if there are any."""
        names = listed([name for name in self.header if name not in used])
        return [f"Columns that are not used: {names}."] if names else []


def read_columns(table: DataTable, readers: Mapping[str, Reader]) -> Rows:
    indexes = sorted({index for reader in readers.values() for index in reader.indexes})
    parts = {key: [np.empty(0, reader.dtype)] for key, reader in readers.items()}
    problems = {key: dict[int, str]() for key in readers}
    numbers, broken = array("i"), dict[int, str]()
    for batch in table.batches(indexes):
        cells = dict(zip(indexes, batch.columns, strict=True))
        for key, reader in readers.items():
            own = [cells[index] for index in reader.indexes]
            joined = (
                own[0] if len(own) == 1 else [" ".join(map(str.strip, row)).strip() for row in zip(*own, strict=True)]
            )
            parts[key].append(reader.values(joined, len(numbers), problems[key]))
        broken.update((len(numbers) + place, problem) for place, problem in batch.broken.items())
        numbers.extend(batch.numbers)
    names = {key: table.header[reader.indexes[0]] for key, reader in readers.items()}
    columns = {key: Column(names[key], np.concatenate(parts.pop(key)), problems[key]) for key in readers}
    joined_in = {index for reader in readers.values() for index in reader.indexes[1:]}
    header = [name for index, name in enumerate(table.header) if index not in joined_in]
    notes = [table.sheet.note] if table.sheet.note else []
    return Rows(table.sheet.name, header, Column("", np.array(numbers), broken), columns, notes)
