"""The cells of a workbook, as the text that a clean CSV file would hold."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.clock import format_exact_time
from vertisync.inputs.files import quoted

_PACKING = 200
"""Real workbooks unpack to 5 to 30 times their size."""
_FORMULA = re.compile(rb"<(\w+:|)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(?:<\1v\b[^<>]*>([^<]*)(?:</\1v>)?)?")
_NO_VALUE = b"(a formula with no value: open the workbook, and save it)"


def worksheets(data: bytes, path: Path) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The title and the rows of each sheet that is not hidden. A formula gives the value that was last saved."""
    try:
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(data, path))
        for sheet in book.sheets_metadata:
            if (sheet.visible, sheet.typ) == (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet):
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                yield sheet.name, (list(map(_text, row)) for row in rows)
    except (BadInput, GeneratorExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # Damage shows in any way at all, and a panic in calamine is no `Exception`.
        problem = f"this is not an Excel workbook, or it is damaged ({quoted(str(error))})"
        raise BadInput(f"{path}: {problem}. Save it again as .xlsx or CSV.") from error


def _with_errors_as_text(data: bytes, path: Path) -> io.BytesIO:
    """Calamine reads an error such as #REF!, and a formula that was never calculated, as an empty cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        unpacked = sum(member.file_size for member in old.infolist())
        if unpacked > min(limits.TABLE_BYTES, max(10_000_000, _PACKING * len(data))):
            limit = f"{limits.TABLE_BYTES // 10**6} MB or {_PACKING} times its size"
            raise BadInput(f"{path}: it unpacks to {unpacked / 1e6:,.0f} MB, and the limit is {limit}. Save it as CSV.")
        # A library that writes a formula stores nothing or 0 for its value, and asks Excel to calculate on opening.
        stale = bool(re.search(rb"fullCalcOnLoad\s*=\s*.(1|true)", old.read("xl/workbook.xml")))
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            if name.startswith("xl/worksheets/"):
                _check_size(part, path)
                part = _FORMULA.sub(partial(_formula, stale), part) if re.search(rb"f>|<f ", part) else part
            new.writestr(name, part.replace(b' t="e"', b' t="str"'))
    return io.BytesIO(copy.getvalue())


def _formula(stale: bool, cell: re.Match[bytes]) -> bytes:
    prefix, attributes, value = cell[1], cell[2], (cell[3] or b"").strip()
    if value not in (b"", b"0") or (not stale and (value or b'"str"' in attributes)):
        return cell[0]
    attributes = re.sub(rb"\st=\S+", b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv>' % (prefix, attributes, prefix, _NO_VALUE, prefix)


def _check_size(sheet: bytes, path: Path) -> None:
    """Calamine takes memory for the whole rectangle around the cells that hold something."""
    filled = rb"(?=[^<>]*+(?<!/)>)"
    rows = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"' + filled, sheet)), default=0)
    letters = set(re.findall(rb' r="([A-Z]+)\d+"' + filled, sheet))
    columns = max((sum((c - 64) * 26**n for n, c in enumerate(reversed(name))) for name in letters), default=0)
    if rows * columns > limits.WORKBOOK_CELLS:
        raise BadInput(f"{path}: it has more than {limits.WORKBOOK_CELLS:,} cells, which is the limit. Save it as CSV.")


def _text(value: object) -> str:
    match value:
        case float() if value.is_integer():
            return str(int(value))
        case float():
            text = repr(value)
            return f"{text}0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand.
        case datetime() if value.year <= 1904:  # A time past 24:00, which Excel holds as a day and a part.
            return _text(value - (datetime(1904, 1, 1) if value.year == 1904 else datetime(1899, 12, 31)))
        case date() if not isinstance(value, datetime):  # Calamine drops the time of midnight.
            return _text(datetime.fromordinal(value.toordinal()))
        case timedelta() if value >= timedelta(0):
            return format_exact_time(value.total_seconds())
    return str(value)
