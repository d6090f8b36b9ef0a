"""A run's tables as CSV files: written with clock times, and read back, also after a spreadsheet has saved them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec
from msgspec.structs import FieldInfo, astuple

from shared.errors import BadInput
from vertisync.inputs.clock import Clock
from vertisync.inputs.files import quoted
from vertisync.spreadsheet import as_text, from_text
from vertisync.trips.text.formats import sheets_of
from vertisync.trips.text.sheet import Sheet, at_row
from vertisync.writing import write_file

Row = TypeVar("Row", bound=msgspec.Struct)

OPTIONAL = (
    "booked_step",
    "source_row",
    "source_id",
    "door_to_door_minutes",
    "ground_minutes",
    "ground_km",
    "recovery_kwh",
)
"""Fields whose columns follow those of `ADDED`, and only if some row has a value."""
ADDED = ("aircraft_type", "km", "kwh", "planned_destination", "planned_landing_step", "hold_steps", "emergency")
"""Fields whose columns follow the clock times."""
LAST = ("level_m", "service_step", "named", "priority", "legs", "stop_wait_steps", "operator")
"""A new field goes here, so that the other columns keep their places."""
CURE = "Restore the file, or run the scenario again."
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[,.'\s]\d{3})+")


def columns(kind: type[Row], rows: Sequence[Row], clock: Clock) -> dict[str, Sequence[Any]]:
    """The cells of these rows' table, by column. Each column of steps has a twin of clock times."""
    fields = kind.__struct_fields__
    cells = dict(zip(fields, zip(*map(astuple, rows), strict=True) if rows else repeat(()), strict=False))
    time_at = cache(lambda step: None if step is None else clock.time_at(step))

    def with_times(names: Sequence[str]) -> dict[str, Sequence[Any]]:
        times = {f"{name[:-4]}time": list(map(time_at, cells[name])) for name in names if name.endswith("step")}
        return {**{name: cells[name] for name in names}, **times}

    table = with_times([name for name in fields if name not in ADDED + OPTIONAL + LAST])
    if "request_step" in cells:
        waits = zip(cells["request_step"], cells["takeoff_step"], cells["stop_wait_steps"], strict=True)
        table["wait_minutes"] = [None if end is None else clock.minutes(end - at + more) for at, end, more in waits]
    optional = [name for name in OPTIONAL if any(cell is not None for cell in cells.get(name, ()))]
    table |= with_times([name for name in ADDED if name in fields] + optional)
    return table | with_times([name for name in LAST if name in fields])


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """A CSV file, in which a spreadsheet runs no text as a formula."""
    text = io.StringIO()
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in chain([header], rows))
    csv.writer(text, lineterminator="\n").writerows(cells)
    write_file(path, text.getvalue())


def read_rows(path: Path, kind: type[Row]) -> list[Row]:
    """An empty cell, or a column that is not there, gives its field's default."""
    fields = msgspec.structs.fields(kind)
    sheet, row, header = _header(path, [field.name for field in fields if field.required])
    body = sheet.body(row, len(header))
    for at in body.too_wide:
        raise at_row(sheet.name, body.numbers[at], None, f"it has more cells than the header. {CURE}")
    columns = {field.name: list[object]() for field in fields if field.name in header}
    for field in (field for field in fields if field.name in header):
        cells, values = chain.from_iterable(body.column(header.index(field.name))), columns[field.name]
        try:
            values.extend(map(lru_cache(100_000)(partial(_value, field, sheet.point)), cells))
        except ValueError as error:
            raise at_row(sheet.name, body.numbers[len(values)], field.name, str(error)) from None
    return list(map(kind, *(columns.get(field.name, repeat(field.default)) for field in fields)))


def _header(path: Path, required: list[str]) -> tuple[Sheet, int, list[str]]:
    """The first row that has these names."""
    lacking = required
    for sheet in sheets_of(path):
        for row, cells in sheet.head[: sheet.headers]:
            header = [cell.strip().lower().replace(" ", "_") for cell in cells]
            lacking = min(lacking, [name for name in required if name not in header], key=len)
            if not lacking:
                return sheet, row, header
    raise BadInput(f"{path}: there is no column for {', nor for '.join(lacking)}. {CURE}")


def _value(field: FieldInfo, point: bool, cell: str) -> object:
    text, kinds = cell.strip(), get_args(field.type) or (field.type,)
    if not text:
        if field.required:
            raise ValueError(f"the cell is empty. {CURE}")
        return field.default
    if str in kinds:
        return from_text(text)
    if int in kinds and _THOUSANDS.fullmatch(text) and not (point and text.endswith(".000")):
        text = re.sub(r"\D", "", text)
    try:
        value = msgspec.convert(text.lower().replace(",", "."), field.type, strict=False)
    except msgspec.ValidationError:
        due = "a whole number" if int in kinds else "a number" if float in kinds else " or ".join(kinds)
        raise ValueError(f"{quoted(cell)} is not {due}. {CURE}") from None
    if not isinstance(value, str | None) and not abs(value) < 2**63:
        raise ValueError(f"{quoted(cell)} is not a finite number of a size that a run has. {CURE}")
    return value
