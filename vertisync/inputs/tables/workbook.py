"""The cells of an Excel workbook, as the text that a clean CSV file would hold."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.clock import format_exact_time
from vertisync.inputs.files import quoted
from vertisync.inputs.tables.sheet import BATCH_ROWS, Row

_PACKING = 200
"""Real workbooks unpack to 5 to 30 times their size."""
_NO_VALUE = "(a formula with no value: open the workbook, and save it)"
"""In a column that is read, it is refused as any other text would be."""


def worksheets(data: bytes, path: Path) -> Iterator[tuple[str, Iterator[list[Row]]]]:
    """The title and the rows of each sheet that is not hidden. A formula gives the value that was last saved."""
    with _reading(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(limits.TABLE_BYTES, max(10_000_000, _PACKING * len(data))):
            raise BadInput(
                f"{path}: it unpacks to {unpacked / 1e6:,.0f} MB, and the limit is {limits.TABLE_BYTES // 10**6} MB "
                f"or {_PACKING} times its size. Save the table as CSV."
            )
        load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
        book = load(io.BytesIO(data), data_only=True)
        formulas = load(io.BytesIO(data)) if _has_uncalculated_formulas(archive) else None
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(_values(sheet, formulas and formulas[sheet.title]), book.epoch, path)


def _has_uncalculated_formulas(archive: zipfile.ZipFile) -> bool:
    """A library that writes a formula stores nothing or 0 for its value, and asks Excel to calculate on opening."""
    names = archive.namelist()
    return (
        "xl/workbook.xml" in names
        and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        and any(b"</f>" in archive.read(name) for name in names if name.startswith("xl/worksheets/"))
    )


def _values(sheet: Any, formulas: Any) -> Iterator[Sequence[object]]:
    """`formulas` is the same sheet with formulas in place of their values, or None if the values can be trusted."""
    sheet.reset_dimensions()  # Some programs state a wrong size, and rows past it would be lost.
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for values, cells in zip(sheet.iter_rows(values_only=True), formulas.iter_rows(), strict=True):
        yield [
            _NO_VALUE if cell.data_type == "f" and not value else value
            for value, cell in zip(values, cells, strict=True)
        ]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions that we do not read.
            yield
    except BadInput:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl, zipfile or the XML parser in any way at all.
        problem = f"this is not an Excel workbook, or it is damaged ({quoted(str(error))})"
        raise BadInput(f"{path}: {problem}. Save it again as .xlsx or CSV.") from error


def _rows(sheet: Iterator[Sequence[object]], epoch: datetime, path: Path) -> Iterator[list[Row]]:
    rows = enumerate(sheet, 1)
    cells = 0
    while cells <= limits.WORKBOOK_CELLS:
        with _reading(path):
            batch = list(islice(rows, BATCH_ROWS))
        if not batch:
            return
        cells += sum(len(values) for _, values in batch)
        yield [(number, ["" if cell is None else _text(cell, epoch) for cell in row]) for number, row in batch]
    raise BadInput(f"{path}: it has more than {limits.WORKBOOK_CELLS:,} cells, which is the limit. Save it as CSV.")


def _text(value: object, epoch: datetime) -> str:
    match value:
        case str():
            return value
        case float() if value.is_integer():
            return str(int(value))
        case float():
            text = repr(value)
            return f"{text}0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand.
        case datetime() if value.year <= 1904:  # A time past 24:00, which Excel holds as a day and a part.
            return format_exact_time(round(to_excel(value, epoch) * 86400, 3))
        case time():
            return value.isoformat()
        case timedelta() if value >= timedelta(0):
            return format_exact_time(value.total_seconds())
    return str(value)
