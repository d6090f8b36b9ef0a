"""A run's tables as plain records and as CSV files."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from vertisync.inputs.clock import Clock
from vertisync.results.rows import TripRow
from vertisync.spreadsheet import as_text

Row = TypeVar("Row", bound=Struct)


def columns(kind: type[Struct]) -> list[str]:
    times = [name.removesuffix("step") + "time" for name in _steps(kind)]
    return [*kind.__struct_fields__, *times, *(["wait_minutes"] if kind is TripRow else [])]


def records(kind: type[Row], rows: Iterable[Row], clock: Clock) -> Iterator[dict[str, Any]]:
    """Each row with all its `columns`."""
    names, steps = columns(kind), _steps(kind)
    for row in rows:
        values = list(msgspec.structs.astuple(row))
        values += [None if (step := getattr(row, name)) is None else clock.time_at(step) for name in steps]
        if isinstance(row, TripRow):
            values.append(None if row.takeoff_step is None else clock.minutes(row.takeoff_step - row.request_step))
        yield dict(zip(names, values, strict=True))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        for row in rows:
            writer.writerow([as_text(cell) if isinstance(cell := row.get(name), str) else cell for name in header])


def _steps(kind: type[Struct]) -> list[str]:
    return [name for name in kind.__struct_fields__ if name.endswith("step")]
