"""The rows of a CSV file or of a worksheet, as text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import FALLBACK, encoding_of, read_bytes

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

HEAD_ROWS = 1000
_SEPARATORS = ",;\t|"


class Sheet:
    """One way to read a file: a worksheet of a workbook, or a CSV file split at one separator."""

    def __init__(self, name: str, rows: Iterable[Row], point: bool, title: str | None = None, note: str = "") -> None:
        self.name = name
        """What messages call it."""
        self.title = title
        """A worksheet's own name."""
        self.point = point
        """Whether 1.234 is a little more than one, unless other cells show otherwise."""
        self.note = note
        self.head: list[Row] = []
        """The first rows that hold something. The header is among them."""
        self.error: BadInput | None = None
        """What cut `head` short. It counts only if the table turns out to be on this sheet."""
        self._rest = self._filled(rows)
        try:
            self.head.extend(islice(self._rest, HEAD_ROWS))
        except BadInput as error:
            self.error = error

    def rows_after(self, number: int) -> Iterator[Row]:
        yield from (row for row in self.head if row[0] > number)
        if self.error:
            raise self.error
        yield from self._rest

    def _filled(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            number, cells = row
            if number > limits.ROWS + HEAD_ROWS:
                raise too_many_rows(self.name)
            if len(cells) > limits.COLUMNS and any(cells[limits.COLUMNS :]):
                raise BadInput(f"{self.name}, row {number}: the limit is {limits.COLUMNS:,} columns. Take some out.")
            text = "".join(cells).strip()
            if text and not (text[0] == "#" and text == cells[0].strip()):
                yield row


def too_many_rows(name: object) -> BadInput:
    return BadInput(f"{name}: it has more than {limits.ROWS:,} rows, which is the limit. Keep the day that you need.")


def sheets_of(path: Path) -> Iterator[Sheet]:
    """What a file is, is told from its contents and not from its name."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from vertisync.inputs.tables.workbook import worksheets

        for title, rows in worksheets(data, path):
            yield Sheet(f"{path}, sheet {title!r}", rows, point=True, title=title)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInput(f"{path}: this is an old (.xls) or locked workbook. Save it as .xlsx or CSV, with no password.")
    if data.startswith((b"\x1f\x8b", b"PAR1", b"%PDF")):
        raise BadInput(f"{path}: this is not a CSV file or a workbook. Unpack it, or save it as .xlsx or CSV.")
    if data.count(b"\n") > limits.ROWS + HEAD_ROWS:
        raise too_many_rows(path)
    encoding = encoding_of(data, path)
    note = "It is not UTF-8, and was read as Windows-1252." if encoding == FALLBACK else ""
    start = data[:200].decode(encoding, "ignore")
    stated = re.match(r'"?sep=([^\w"\r\n\0])"?\s*[\r\n]', start, re.IGNORECASE)
    for separator in stated[1] if stated else _SEPARATORS:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        yield Sheet(str(path), _csv_rows(text, separator, path), point=separator == ",", note=note)


def _csv_rows(text: io.TextIOBase, separator: str, path: Path) -> Iterator[Row]:
    """Strictly, for a stray quote would otherwise swallow the rows after it in silence."""
    reader = csv.reader(_lines(text, separator), delimiter=separator, skipinitialspace=True, strict=True)
    number = line = 0
    while True:
        try:
            for cells in reader:
                number, line = number + 1, line + 1
                if reader.line_num > line:
                    line = reader.line_num
                    if any(part.count(separator) >= max(2, len(cells) - 1) for part in _inner_lines(cells)):
                        raise csv.Error("a quoted cell holds whole rows")
                yield number, cells
            return
        except csv.Error as error:
            number, line = number + 1, line + 1
            if number < 20 and reader.line_num == line and "expected after" in str(error):
                yield number, ["(a row with a stray quote)"]  # A title may have one. A row of the table is refused.
                continue
            problem = f"it cannot be split into cells ({error}). Look for a stray quote, or save the file again as CSV"
            raise BadInput(f"{path}, row {number}: {problem}.") from error


def _inner_lines(cells: list[str]) -> Iterator[str]:
    for cell in cells:
        if len(lines := cell.splitlines()) > 1:
            yield from lines[1:-1]
            yield lines[0] + lines[-1]


def _lines(text: io.TextIOBase, separator: str) -> Iterator[str]:
    spaces_after_quote = re.compile(rf'" +(?={re.escape(separator)}|[\r\n]|$)')
    for line in iter(partial(text.readline, limits.LINE_CHARACTERS), ""):
        if len(line) == limits.LINE_CHARACTERS:
            raise csv.Error(f"a line may have {limits.LINE_CHARACTERS:,} characters")
        if line == "\x1a":  # How DOS ends a file.
            continue
        yield spaces_after_quote.sub('"', line) if '" ' in line else line
