"""Finding a table in a file by its header, and reading it a column at a time."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

from shared.errors import BadInput, suggest
from vertisync.inputs.files import printable, quoted
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.sheet import Row, Sheet, sheets_of

T = TypeVar("T")
Found = TypeVar("Found")

TITLE_ROWS = 100
"""How far down a header is looked for."""


def fold(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class ColumnNames:
    """The columns of one kind of table."""

    names: Mapping[str, Sequence[str]]
    """For each role, the names that its column goes by, in groups split by spaces. An earlier group wins."""
    lacks: Callable[[Mapping[str, object]], str | None]
    """Of the roles that a row has names for, the first that is needed and not there."""
    cure: str
    """For a header that lacks a column. `{role}` is filled in."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The user's own names for roles. An empty one leaves a role without a column."""

    def match(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """The columns that may hold each role."""
        whole = [fold(cell) for cell in cells]
        short = [fold(re.split(r"[(\[\uff08]", cell)[0]) for cell in cells]  # Without a unit in brackets.
        found = {
            role: [index for index, cell in enumerate(cells) if cell.strip() == name]
            or [index for index, folded in enumerate(whole) if folded and folded == fold(name)]
            for role, name in self.chosen.items()
            if name
        }
        for names in (whole, short):
            for role, groups in self.names.items():
                taken = {index for indexes in found.values() for index in indexes}
                for group in groups if role not in self.chosen else ():
                    known = set(group.split())
                    found[role] = found.get(role) or [i for i, n in enumerate(names) if n in known and i not in taken]
        return {role: indexes for role, indexes in found.items() if indexes}

    def missing(self, found: Mapping[str, object]) -> str | None:
        """The first role that is needed, and has no column."""
        return next((role for role, name in self.chosen.items() if name and role not in found), self.lacks(found))

    def header_in(self, sheet: Sheet) -> "DataTable | None":
        """The table below the first row that names all that is needed."""
        for row in sheet.head[:TITLE_ROWS]:
            if len(row[1]) > 1 and not self.missing(found := self.match(row[1])):
                return DataTable(sheet, row, found, self)
        return None

    def no_header(self, sheets: Sequence[Sheet], path: Path) -> BadInput:
        """Says what the likeliest row lacks."""
        rows = [(sheet, row) for sheet in sheets for row in sheet.head[:TITLE_ROWS]]
        if not rows:
            errors = (sheet.error for sheet in sheets if sheet.error)
            return next(errors, BadInput(f"{path}: it is empty. Save it again, with a header and rows."))
        sheet, (number, cells) = max(rows, key=lambda entry: (len(self.match(entry[1][1])), len(entry[1][1])))
        role = self.missing(self.match(cells)) or next(iter(self.names))
        names = [quoted(cell.strip()) for cell in cells if cell.strip()]
        listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
        wanted = f"called {quoted(self.chosen[role])}" if self.chosen.get(role) else f"for {role}"
        return BadInput(
            f"{sheet.name}, row {number}: there is no column {wanted} among {listed}. {self.cure.format(role=role)}"
        )


class DataTable:
    """The rows below a header, with a column for each role."""

    def __init__(self, sheet: Sheet, header: Row, found: Mapping[str, list[int]], layout: ColumnNames) -> None:
        self.sheet = sheet
        self.header_row, cells = header
        self.header = [cell.strip() for cell in cells]
        while self.header and not self.header[-1]:
            self.header.pop()
        self._found = found
        self._layout = layout
        self._used: dict[str, int] = {}

    def __contains__(self, role: str) -> bool:
        return role in self._found

    def index(self, role: str) -> int:
        """The place of a role's column. It then counts as used."""
        if role not in self._used:
            first, *others = self._found[role]
            if others:
                problem = f"both {quoted(self.header[first])} and {quoted(self.header[others[0]])} may hold the {role}"
                raise self.mistake(self.header_row, None, f"{problem}. {self._layout.cure.format(role=role)}")
            self._used[role] = first
        return self._used[role]

    def name(self, role: str) -> str:
        """The header of a role's column."""
        return self.header[self.index(role)]

    def columns(self) -> dict[str, str]:
        """The name of each column that was read, by role."""
        return {role: self.header[index] for role, index in self._used.items()}

    def notes(self) -> list[str]:
        """What the user should know about how it was read."""
        used = set(self._used.values())
        unread = [quoted(name) for index, name in enumerate(self.header) if name and index not in used]
        listed = ", ".join(unread[:12]) + (", ..." if len(unread) > 12 else "")
        return [note for note in (self.sheet.note, unread and f"Columns that are not used: {listed}.") if note]

    def numbers(self, role: str) -> Numbers:
        """A reader of the numbers in a role's column."""
        index = self.index(role)
        sample = (cells[index] for row, cells in self.sheet.head if row > self.header_row and index < len(cells))
        return Numbers(sample, self.sheet.point)

    def batches(self) -> Iterator[list[Row]]:
        """The rows below the header, each at least as wide as it. This can be done once."""
        width = len(self.header)
        for batch in self.sheet.batches_after(self.header_row):
            for number, cells in batch if set(map(len, map(itemgetter(1), batch))) != {width} else ():
                if len(cells) < width:
                    cells += [""] * (width - len(cells))
                elif len(cells) > width and "".join(cells[width:]).strip():
                    problem = f"it has more cells than the {width} of the header"
                    cure = "Put quotes round a cell that holds the separator, or give each column a name"
                    raise self.mistake(number, None, f"{problem}. {cure}.")
            yield batch

    def cells(self, rows: Sequence[Row], role: str) -> Iterator[str]:
        """The cells of a role's column in these rows."""
        return map(itemgetter(self.index(role)), map(itemgetter(1), rows))

    def column(self, rows: Sequence[Row], role: str, read: Callable[[str], T]) -> list[T]:
        """Their values. A `ValueError` of `read` is given its row and column."""
        values: list[T] = []
        try:
            values.extend(map(read, self.cells(rows, role)))
        except BadInput:
            raise
        except ValueError as error:
            raise self.mistake(rows[len(values)][0], role, str(error)) from None
        return values

    def mistake(self, row: int, role: str | None, problem: str) -> BadInput:
        """An error that names the row and the column."""
        return at_row(self.sheet.name, row, role and self.name(role), problem)


def at_row(source: str, row: int, column: str | None, problem: str) -> BadInput:
    return BadInput(f"{source}, row {row}{f', column {quoted(column)}' if column else ''}: {problem}")


def find_in(
    path: Path,
    find: Callable[[Sheet], Found | None],
    not_found: Callable[[Sequence[Sheet], Path], BadInput],
    title: str | None = None,
) -> Found:
    """What `find` finds with the first separator that works, or on the one worksheet that has it."""
    tried: list[Sheet] = []
    found: dict[str, Found] = {}
    for sheet in sheets_of(path) if title is None else _titled(sheets_of(path), title, path):
        tried.append(sheet)
        if (table := find(sheet)) is not None:
            if sheet.title is None:
                return table
            found[sheet.title] = table
    if len(found) > 1:
        raise BadInput(
            f"{path}: the sheets {' and '.join(map(quoted, list(found)[:2]))} both hold such a table. "
            "Hide all but one or, for demand, set demand.sheet to its name."
        )
    if not found:
        raise not_found(tried, path)
    return found.popitem()[1]


def _titled(sheets: Iterable[Sheet], title: str, path: Path) -> list[Sheet]:
    titles = []
    for sheet in sheets:
        if sheet.title is None:
            raise BadInput(f"{path}: this is not a workbook, so demand.sheet has no effect. Take that key out.")
        if sheet.title.strip().casefold() == title.casefold():
            return [sheet]
        titles.append(printable(sheet.title))
    raise BadInput(f"{path}: it has no sheet {quoted(title)}, which demand.sheet names. {suggest(title, titles)}")
