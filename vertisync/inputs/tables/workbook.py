"""The sheets of a workbook: .xlsx, .xls or .ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.tables.sheet import Sheet, numbered

_FORMULA = re.compile(rb"<(\w+:|)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(?:<\1v\b[^<>]*>([^<]*)(?:</\1v>)?)?")
_ODS_FORMULA = re.compile(rb"<table:table-cell(?=[^<>]* table:formula=)(?![^<>]* office:value-type=)")
_NO_VALUE = b"(a formula with no value: open the workbook, and save it)"


def worksheets(data: bytes, archive: zipfile.ZipFile | None, name: str) -> Iterator[Sheet]:
    """Each sheet that is not hidden. A formula gives the value that was last saved."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(archive, name) if archive else data))
    for sheet in book.sheets_metadata:
        if (sheet.visible, sheet.typ) == (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet):
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            yield Sheet(f"{name}, sheet {sheet.name!r}", numbered(rows), title=sheet.name)


def _with_errors_as_text(archive: zipfile.ZipFile, name: str) -> bytes:
    """Calamine reads an error such as #REF!, and a formula that was never calculated, as an empty cell."""
    parts = {member: archive.read(member) for member in archive.namelist()}
    # A library that writes a formula stores nothing or 0 for its value, and may ask Excel to calculate on opening.
    stale = bool(re.search(rb"fullCalcOnLoad\s*=\s*.(1|true)", parts.get("xl/workbook.xml", b"")))
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as new:
        for member, part in parts.items():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                _check_size(part, name)
                part = _FORMULA.sub(partial(_formula, stale), part) if re.search(rb"f>|<f ", part) else part
                part = part.replace(b' t="e"', b' t="str"')
            elif member == "content.xml":
                part = _ODS_FORMULA.sub(rb'\g<0> office:value-type="string" office:string-value="%b"' % _NO_VALUE, part)
            new.writestr(member, part)
    return copy.getvalue()


def _formula(stale: bool, cell: re.Match[bytes]) -> bytes:
    prefix, attributes, value = cell[1], cell[2], (cell[3] or b"").strip()
    if value not in (b"", b"0") or (not stale and (value or b'"str"' in attributes)):
        return cell[0]
    attributes = re.sub(rb"\st=\S+", b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv>' % (prefix, attributes, prefix, _NO_VALUE, prefix)


def _check_size(sheet: bytes, name: str) -> None:
    """Calamine takes memory for the whole rectangle around the cells that hold something."""
    filled = rb"(?=[^<>]*+(?<!/)>)"
    rows = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"' + filled, sheet)), default=0)
    letters = set(re.findall(rb' r="([A-Z]+)\d+"' + filled, sheet))
    columns = max((sum((c - 64) * 26**n for n, c in enumerate(reversed(word))) for word in letters), default=0)
    if rows * columns > limits.WORKBOOK_CELLS:
        raise BadInput(f"{name}: it has more than {limits.WORKBOOK_CELLS:,} cells, which is the limit. Save it as CSV.")
