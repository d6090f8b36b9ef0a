"""The rows of a CSV file or of a worksheet, as text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import FALLBACK, encoding_of, read_bytes

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

HEAD_ROWS = 1000
BATCH_ROWS = 200
"""Rows go in batches, so that the loops over them run in C. Larger ones keep the garbage collector busy."""
_SEPARATORS = ",;\t|"


@dataclass
class Sheet:
    """One way to read a file: a worksheet of a workbook, or a CSV file split at one separator."""

    name: str
    """What messages call it."""
    batches: Iterable[list[Row]]
    point: bool = True
    """Whether 1.234 is a little more than one, unless other cells show otherwise."""
    title: str | None = None
    """A worksheet's own name."""
    note: str = ""
    error: BadInput | None = None
    """What cut `head` short. It counts only if the table turns out to be on this sheet."""

    def __post_init__(self) -> None:
        self.head: list[Row] = []
        """The first rows that hold something. The header is among them."""
        self._rest = map(self._filled, self.batches)
        try:
            while len(self.head) < HEAD_ROWS and (batch := next(self._rest, None)) is not None:
                self.head += batch
        except BadInput as error:
            self.error = error

    def batches_after(self, number: int) -> Iterator[list[Row]]:
        """None is empty, and the first has all of `head` below that row."""
        yield from filter(None, [[row for row in self.head if row[0] > number]])
        if self.error:
            raise self.error
        yield from filter(None, self._rest)

    def _filled(self, batch: list[Row]) -> list[Row]:
        """Without empty rows and comments."""
        if batch and batch[-1][0] > limits.ROWS + HEAD_ROWS:
            raise too_many_rows(self.name)
        rows = list(map(itemgetter(1), batch))
        plain = rows and all(rows) and min(map(str.strip, map(itemgetter(0), rows))) >= "$"  # "#" sorts before "$".
        if plain and max(map(len, rows)) <= limits.COLUMNS:
            return batch
        filled = []
        for number, cells in batch:
            if any(cells[limits.COLUMNS :]):
                raise BadInput(f"{self.name}, row {number}: the limit is {limits.COLUMNS:,} columns. Take some out.")
            text = "".join(cells).strip()
            if text and not (text[0] == "#" and text == cells[0].strip()):
                filled.append((number, cells[: limits.COLUMNS]))
        return filled


def too_many_rows(name: object) -> BadInput:
    return BadInput(f"{name}: it has more than {limits.ROWS:,} rows, which is the limit. Keep the day that you need.")


def sheets_of(path: Path) -> Iterator[Sheet]:
    """The kind of a file is found from its contents, not from its name."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from vertisync.inputs.tables.workbook import worksheets

        for title, rows in worksheets(data, path):
            yield Sheet(f"{path}, sheet {title!r}", iter(partial(_batch, enumerate(rows, 1)), []), title=title)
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
    tidy = encoding in ("utf-8", "utf-8-sig", FALLBACK) and _is_tidy(data)
    for separator in stated[1] if stated else _SEPARATORS:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        batches = _csv_batches(text if tidy else _tidied(text, separator), separator, path)
        yield Sheet(str(path), batches, point=separator == ",", note=note)


def _batch(rows: Iterator[Row]) -> list[Row]:
    return list(islice(rows, BATCH_ROWS))


def _csv_batches(lines: Iterable[str], separator: str, path: Path) -> Iterator[list[Row]]:
    """Strictly, for a stray quote would otherwise swallow the rows after it in silence."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    done = 0
    while True:
        batch: list[Row] = []
        line, problem = reader.line_num, None
        try:
            batch.extend(enumerate(islice(reader, BATCH_ROWS), done + 1))
        except csv.Error as error:
            number = done + len(batch) + 1
            if number < 20 and reader.line_num == number and "expected after" in str(error):
                batch.append((number, ["(a row with a stray quote)"]))  # A title may have one.
            else:
                problem = str(error)
        if reader.line_num - line > len(batch):
            for index, (_, cells) in enumerate(batch):
                if any(part.count(separator) >= max(2, len(cells) - 1) for part in _inner_lines(cells)):
                    batch, problem = batch[:index], "a quoted cell holds whole rows"
                    break
        done += len(batch)
        yield batch
        if problem:
            cure = "Look for a stray quote, or save the file again as CSV"
            raise BadInput(f"{path}, row {done + 1}: it cannot be split into cells ({problem}). {cure}.")
        if not batch:
            return


def _inner_lines(cells: list[str]) -> Iterator[str]:
    for cell in cells:
        if len(lines := cell.splitlines()) > 1:
            yield from lines[1:-1]
            yield lines[0] + lines[-1]


def _is_tidy(data: bytes) -> bool:
    """Whether `_tidied` would change nothing. It is slow."""
    half = limits.LINE_CHARACTERS // 2
    short = all(data.find(b"\n", start, start + half) >= 0 for start in range(0, len(data) - half, half))
    return short and b'" ' not in data and not data.endswith(b"\x1a")


def _tidied(text: io.TextIOBase, separator: str) -> Iterator[str]:
    spaces_after_quote = re.compile(rf'" +(?={re.escape(separator)}|[\r\n]|$)')
    for line in iter(partial(text.readline, limits.LINE_CHARACTERS), ""):
        if len(line) == limits.LINE_CHARACTERS:
            raise csv.Error(f"a line may have {limits.LINE_CHARACTERS:,} characters")
        if line == "\x1a":  # How DOS ends a file.
            continue
        yield spaces_after_quote.sub('"', line) if '" ' in line else line
