"""Our own CSV files read back into typed rows, also after a spreadsheet has saved them again."""

import re
from functools import lru_cache, partial
from itertools import repeat
from pathlib import Path
from typing import TypeVar, get_args

import msgspec
from msgspec.structs import FieldInfo

from vertisync.inputs.files import quoted
from vertisync.inputs.tables.header import ColumnNames, Role
from vertisync.inputs.tables.table import at_row, open_table
from vertisync.spreadsheet import from_text

Record = TypeVar("Record", bound=msgspec.Struct)

_CURE = "Restore the file, or run the scenario again."
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[,.'\s]\d{3})+")


def read_rows(path: Path, kind: type[Record]) -> list[Record]:
    """An empty cell, or a column that is not there, gives its field's default."""
    fields = msgspec.structs.fields(kind)
    required = [field.name for field in fields if field.required]
    roles = {field.name: Role() for field in fields}
    table = open_table(path, ColumnNames(roles, required, _CURE))
    readers = {field.name: lru_cache(100_000)(partial(_value, field)) for field in fields if field.name in table}
    records: list[Record] = []
    for numbers, cells, broken in table.batches([table.index(name) for name in readers]):
        for place, problem in broken.items():
            raise at_row(table.sheet.name, numbers[place], None, problem)
        columns: dict[str, list[object]] = {name: [] for name in readers}
        for (name, read), column in zip(readers.items(), cells, strict=True):
            try:
                columns[name].extend(map(read, column))
            except ValueError as error:
                raise at_row(table.sheet.name, numbers[len(columns[name])], name, str(error)) from None
        records += map(kind, *(columns.get(field.name, repeat(field.default)) for field in fields))
    return records


def _value(field: FieldInfo, cell: str) -> object:
    text, kinds = cell.strip(), get_args(field.type) or (field.type,)
    if not text:
        if field.required:
            raise ValueError(f"the cell is empty. {_CURE}")
        return field.default
    if str in kinds:
        return from_text(text)
    if int in kinds and _THOUSANDS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    try:
        value = msgspec.convert(text.lower().replace(",", "."), field.type, strict=False)
    except msgspec.ValidationError:
        due = "a whole number" if int in kinds else "a number" if float in kinds else " or ".join(kinds)
        raise ValueError(f"{quoted(cell)} is not {due}. {_CURE}") from None
    if not isinstance(value, str | None) and not abs(value) < 2**63:
        raise ValueError(f"{quoted(cell)} is not a finite number of a size that a run has. {_CURE}")
    return value
