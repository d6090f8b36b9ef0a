"""Finding a table in a file by its header."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from shared.errors import BadInput, suggest
from vertisync.inputs.files import Frame, printable, quoted
from vertisync.inputs.tables.formats import sheets_of
from vertisync.inputs.tables.header import ColumnNames, Found, sample
from vertisync.inputs.tables.numbers import Numbers
from vertisync.inputs.tables.sheet import Batch, Row, Sheet
from vertisync.inputs.tables.words import fold

TITLE_ROWS = 100
"""How far down a header is looked for."""


@dataclass
class DataTable:
    """The rows below a header, and the columns of each role."""

    sheet: Sheet
    header_row: int
    header: list[str]
    found: Found
    names: ColumnNames

    def __post_init__(self) -> None:
        self.header = [cell.strip() for cell in self.header]
        while self.header and not self.header[-1]:
            self.header.pop()

    def __contains__(self, role: str) -> bool:
        return role in self.found

    def index(self, role: str) -> int:
        """The place of a role's one column."""
        first, *others = self.found[role]
        if others:
            problem = f"both {quoted(self.header[first])} and {quoted(self.header[others[0]])} may hold the {role}"
            raise self.mistake(f"{problem}. {self.names.cure.format(role=role)}")
        return first

    def sample(self, role: str) -> list[str]:
        """The first cells of a role's column that are not empty."""
        return sample(self.sheet, self.header_row, self.index(role))

    def numbers(self, role: str) -> Numbers:
        """A reader of the numbers in a role's column."""
        return Numbers(self.sample(role), self.sheet.point)

    def drop_total(self) -> None:
        """Skip a last row of totals. In a longer file than the sheet's head, it is one bad row among many."""
        row, cells = self.sheet.head[-1]
        if row > self.header_row and fold(cells[0]) in ("total", "totals", "grandtotal"):
            self.sheet.head.pop()

    def batches(self, indexes: Sequence[int]) -> Iterator[Batch]:
        """The cells of these columns. This can be done once."""
        return self.sheet.batches(self.header_row, len(self.header), indexes)

    def mistake(self, problem: str, role: str | None = None) -> BadInput:
        """An error in the header."""
        return at_row(self.sheet.name, self.header_row, role and self.header[self.index(role)], problem)


def at_row(source: str, row: int, column: str | None, problem: str) -> BadInput:
    """Row 0 is the header of a file that shows none, as GeoJSON does."""
    where = f", row {row}" * bool(row) + f", column {quoted(column)}" * bool(column)
    return BadInput(f"{source}{where}: {problem}")


def open_table(
    file: Path | Frame,
    names: ColumnNames,
    title: str | None = None,
    other_header: Callable[[Sheet], Row | None] = lambda sheet: None,
) -> DataTable:
    """With the first separator that gives it, or on the one sheet that has it. `other_header` is for a matrix."""
    tried: list[Sheet] = []
    tables: dict[str | None, DataTable] = {}
    for sheet in sheets_of(file) if title is None else _titled(sheets_of(file), title, file):
        tried.append(sheet)
        table = None if sheet.title in tables else _table_on(sheet, names, other_header)
        if table and sheet.title is None:
            return table
        if table:
            tables[sheet.title] = table
    if len(tables) > 1:
        cure = "Hide or take out all but one or, for demand, set demand.sheet to its name"
        raise BadInput(f"{file}: {' and '.join(map(quoted, list(tables)[:2]))} both hold such a table. {cure}.")
    if not tables:
        raise _no_header(tried, names, file)
    return tables.popitem()[1]


def _table_on(sheet: Sheet, names: ColumnNames, other_header: Callable[[Sheet], Row | None]) -> DataTable | None:
    for row in sheet.head[:TITLE_ROWS]:
        found = names.match(sheet, row)
        if len(row[1]) > 1 and not names.missing(found):
            return DataTable(sheet, *row, found, names)
    header = other_header(sheet)
    return header and DataTable(sheet, *header, {}, names)


def _no_header(sheets: Sequence[Sheet], names: ColumnNames, file: object) -> BadInput:
    """Says what the likeliest row lacks."""
    rows = [(sheet, row, names.match(sheet, row)) for sheet in sheets for row in sheet.head[:TITLE_ROWS]]
    errors = [sheet.error for sheet in sheets if sheet.error]
    if not rows:
        return errors[0] if errors else BadInput(f"{file}: it is empty. Save it again, with a header and rows.")
    sheet, (number, cells), found = max(rows, key=lambda entry: (len(entry[1][1]) > 1, len(entry[2]), len(entry[1][1])))
    return at_row(sheet.name, number, None, names.problem(found, cells))


def _titled(sheets: Iterable[Sheet], title: str, file: object) -> list[Sheet]:
    by_title: dict[str, list[Sheet]] = {}
    for sheet in sheets:
        if sheet.title is None:
            raise BadInput(f"{file}: this is not a workbook, so demand.sheet has no effect. Take that key out.")
        by_title.setdefault(printable(sheet.title.strip()), []).append(sheet)
    for name, titled in by_title.items():
        if name.casefold() == title.casefold():
            return titled
    raise BadInput(f"{file}: it has no sheet {quoted(title)}, which demand.sheet names. {suggest(title, by_title)}")
