"""The rows of a CSV file, or of text with another separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import FALLBACK, encoding_of
from vertisync.inputs.tables.sheet import BATCH_ROWS, HEAD_ROWS, STRAY_QUOTE, Row, Sheet, too_many_rows

_SEPARATORS = ",;\t|"


def delimited_sheets(data: bytes, name: str, title: str | None) -> Iterator[Sheet]:
    """A sheet for each separator that the file may have."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))  # A cell may hold a polygon.
    if data.count(b"\n") > limits.ROWS + HEAD_ROWS:
        raise too_many_rows(name)
    encoding = encoding_of(data, name)
    note = "It is not UTF-8, and was read as Windows-1252." if encoding == FALLBACK else ""
    start = data[:200].decode(encoding, "ignore")
    stated = re.match(r'"?sep=([^\w"\r\n\0])"?\s*[\r\n]', start, re.IGNORECASE)
    tidy = encoding in ("utf-8", "utf-8-sig", FALLBACK) and _is_tidy(data)
    for separator in stated[1] if stated else _SEPARATORS:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        batches = _csv_batches(text if tidy else _tidied(text, separator), separator, name)
        yield Sheet(name, batches, separator == ",", title, note)


def _csv_batches(lines: Iterable[str], separator: str, name: str) -> Iterator[list[Row]]:
    """Strictly, because a stray quote would otherwise swallow the rows after it in silence."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    done = 0
    while True:
        batch: list[Row] = []
        line, problem = reader.line_num, None
        try:
            batch.extend(enumerate(islice(reader, BATCH_ROWS), done + 1))
        except csv.Error as error:
            if reader.line_num - line == len(batch) + 1 and "expected after" in str(error):
                batch.append((done + len(batch) + 1, [STRAY_QUOTE]))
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
            raise BadInput(f"{name}, row {done + 1}: it cannot be split into cells ({problem}). {cure}.")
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
