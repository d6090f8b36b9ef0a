"""The rows of a table as text, whatever file they are from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.clock import format_exact_time

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

HEAD_ROWS = 1000
BATCH_ROWS = 200
"""Rows go in batches, so that the loops over them run in C. Larger ones keep the garbage collector busy."""
STRAY_QUOTE = "(a row with a stray quote)"
"""The one cell of a row that cannot be split."""

_MISSING = re.compile(r"[-\u2013\u2014.?]*|[#(<]?(n[/.]?a\.?|nan|nat|null|none|nil|blank|missing|unknown)[)>]?|\\n")


class Batch(NamedTuple):
    """Some rows of some columns."""

    numbers: Sequence[int]
    columns: list[list[str]]
    broken: dict[int, str]
    """By place in the batch, why a row does not fit the header."""


@dataclass
class Sheet:
    """One way to read a file, such as a worksheet of a workbook, or a CSV file split at one separator."""

    name: str
    """What messages call it."""
    rows: Iterable[list[Row]]
    point: bool = True
    """Whether 1.234 is a little more than one, unless other cells show otherwise."""
    title: str | None = None
    """The name of a worksheet, or of a file in an archive."""
    note: str = ""
    error: BadInput | None = None
    """What cut `head` short. It counts only if the table turns out to be on this sheet."""

    def __post_init__(self) -> None:
        self.head: list[Row] = []
        """The first rows that hold something. The header is among them."""
        self._rest = map(self._filled, self.rows)
        try:
            for batch in self._rest:
                self.head += batch
                if len(self.head) >= HEAD_ROWS:
                    break
        except BadInput as error:
            self.error = error

    def batches(self, header_row: int, width: int, indexes: Sequence[int]) -> Iterator[Batch]:
        """These columns of the rows below a header of this width. This can be done once."""
        yield _columns([row for row in self.head if row[0] > header_row], width, indexes)
        if self.error:
            raise self.error
        yield from (_columns(batch, width, indexes) for batch in self._rest)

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


def _columns(batch: list[Row], width: int, indexes: Sequence[int]) -> Batch:
    rows, broken = list(map(itemgetter(1), batch)), {}
    for place, cells in enumerate(rows) if set(map(len, rows)) != {width} else ():
        if cells == [STRAY_QUOTE]:
            broken[place] = "it cannot be split into cells. Look for a stray quote."
        elif "".join(cells[width:]).strip():
            cure = "Put quotes round a cell that holds the separator, or give each column a name"
            broken[place] = f"it has more cells than the {width} of the header. {cure}."
        cells += [""] * (width - len(cells))
    return Batch(list(map(itemgetter(0), batch)), [list(map(itemgetter(index), rows)) for index in indexes], broken)


def numbered(rows: Iterable[Iterable[object]], first: int = 1) -> Iterator[list[Row]]:
    """Rows of values, as batches of text."""
    texts = enumerate((list(map(cell_text, row)) for row in rows), first)
    return iter(lambda: list(islice(texts, BATCH_ROWS)), [])


def cell_text(value: object) -> str:
    """A value as a clean CSV file would hold it."""
    match value:
        case float() if value.is_integer():
            return str(int(value))
        case float():
            text = repr(value)
            return f"{text}0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand.
        case date() if not isinstance(value, datetime):  # Calamine drops the time of midnight.
            return f"{value} 00:00:00"
        case timedelta() if value >= timedelta(0):
            return format_exact_time(value.total_seconds())
    return "" if value is None else str(value)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual mark for that, such as NA or NULL."""
    return bool(_MISSING.fullmatch(cell.strip().lower()))


def too_many_rows(name: object) -> BadInput:
    return BadInput(f"{name}: it has more than {limits.ROWS:,} rows, which is the limit. Keep the days that you need.")
