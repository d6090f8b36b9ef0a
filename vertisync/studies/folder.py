"""A study's folder, and its results.csv: a row is added as each run ends, and the file is put in order at the end.

A row is one line, so a line without its end was cut short.
"""

import csv
import io
import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.results.folder import RUN, STUDY, lock, new_folder
from vertisync.spreadsheet import as_text, from_text
from vertisync.studies.rows import ADDED, CPU
from vertisync.studies.versions import differences
from vertisync.terminal import shell_path
from vertisync.writing import write_file

RESULTS, BOUNDS, PAGE = "results.csv", "bounds.csv", "report.html"


def claim(out: Path | None, label: str, study: Mapping[str, Any] | None, others: Iterable[str] = ()) -> Path:
    """A folder for this study: a new one, or one that holds the same study. With no `study`, it must be empty.

    `others` names the files that this study writes beside the usual ones.
    """
    folder = out or new_folder(label)
    text = json.dumps(study, indent=2, default=str) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if study is None:
            if any(folder.iterdir()):
                raise BadInput(f"{folder} holds files already, which might be overwritten. Give --out a new folder.")
        elif (folder / STUDY).exists():
            _require_same(folder, json.loads(text))
        else:
            for name in (RUN, RESULTS, BOUNDS, PAGE, *others):
                if (folder / name).exists():
                    raise BadInput(f"{folder} holds other results ({name}). Give --out a new folder.")
            write_file(folder / STUDY, text)
    except OSError as error:
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). Give --out another folder.") from error
    return folder


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Keep a second command off the folder's rows, and say how to continue after Ctrl-C."""
    with lock(folder):
        try:
            yield
        except KeyboardInterrupt:
            logging.getLogger(__name__).warning("To resume, repeat the command with --out %s", shell_path(folder))
            raise


def _require_same(folder: Path, study: Mapping[str, Any]) -> None:
    """A file that the record does not name is new to it: it was missing then, or the release did not check it."""
    held = _record(folder)
    files = held["files"]
    others = {**study, **held}.keys() - {"version", "versions", "files"}
    different = sorted(key for key in others if held.get(key) != study.get(key))
    changed = [name for name in files if files[name] != study["files"].get(name)]
    if changed and not different:
        different.append(f"files ({', '.join(changed)})")
    software = differences(held["versions"], study["versions"]) if "versions" in held else ""
    if software and different in ([], ["scenario"]) and _is_finished_benchmark(folder, held):
        logging.getLogger(__name__).warning(
            "%s was flown with other versions (%s). Its rows are shown.", folder, software
        )
        return
    if software:
        different.append(f"versions ({software})")
    if different:
        raise BadInput(
            f"{folder} holds a different study: {STUDY} differs in {', '.join(different)}. "
            "Give --out a new folder. To continue that study, repeat its command with the same files and versions."
        )
    if "versions" in held and files != study["files"]:
        record_versions(folder, study)


def _is_finished_benchmark(folder: Path, study: Mapping[str, Any]) -> bool:
    """Such a folder can be scored again under any version, because no new run would join its rows.

    Its "scenario" follows from its kinds and settings, so that can differ only as versions spell it.
    """
    if study["command"] != "benchmark" or not (folder / RESULTS).exists():
        return False
    header, *rows = [_cells(line) for line in (folder / RESULTS).read_bytes().split(b"\n")[:-1]] or [[]]
    whole = (dict(zip(header, row, strict=True)) for row in rows if len(row) == len(header))
    done = {row.get("run") for row in whole if row.get("status") == "ok"}
    return done == {str(run + 1) for run in range(math.prod(len(axis["values"]) for axis in study["vary"]))}


def _record(folder: Path) -> dict[str, Any]:
    try:
        held = json.loads((folder / STUDY).read_bytes())
        return {**held, **{key: dict(held[key]) for key in ("files", "versions") if key == "files" or key in held}}
    except (ValueError, TypeError, KeyError, RecursionError):
        raise BadInput(f"{folder / STUDY} is not a study's record. Give --out a new folder.") from None


def lacks_versions(folder: Path) -> bool:
    """Whether its study began under a release that recorded neither versions nor a policy's modules."""
    return (folder / STUDY).exists() and "versions" not in _record(folder)


def record_versions(folder: Path, study: Mapping[str, Any]) -> None:
    """From now on, the folder's rows are those of this study's files and versions."""
    record = _record(folder) | {key: study[key] for key in ("version", "versions", "files")}
    write_file(folder / STUDY, json.dumps(record, indent=2) + "\n")


def set_aside(folder: Path) -> Path:
    """Rename results.csv, so that it is kept when all runs are made again."""
    names = (folder / f"results-earlier{f'-{number}' if number > 1 else ''}.csv" for number in count(1))
    return (folder / RESULTS).rename(next(path for path in names if not path.exists()))


class ResultsFile:
    """A results.csv. Its column "run" counts from 1 to `runs`."""

    def __init__(self, path: Path, columns: Sequence[str], runs: int) -> None:
        self._path, self._columns, self._header = path, list(columns), _line(columns)
        self.done = bytearray(runs + 1)
        """By run number. A failed run is not done, because its cause may have passed."""
        with path.open("a+b") as file:
            file.seek(0)
            first = file.readline()
        older = [name for name in columns if name not in (*ADDED, CPU) or name in _cells(first)]
        if _cells(first) == older and first.endswith(b"\n"):  # An older folder keeps its own columns.
            self._columns, self._header = older, _line(older)
        if not self._header.startswith(first) and _cells(first) != self._columns:
            raise BadInput(f"{path}: its columns are not this study's. Restore the file, or give --out a new folder.")
        self.sort()

    def add(self, row: Mapping[str, Any]) -> None:
        """Append a row."""
        with self._path.open("ab") as file:
            file.write(_line(row.get(name) for name in self._columns))

    def rows(self) -> Iterator[dict[str, str]]:
        """Every complete row, as text."""
        with self._path.open("rb") as file:
            yield from filter(None, map(self._row, file))

    def sort(self) -> None:
        """Put the rows in order. Keep only the last complete row of each run."""
        lines = {}
        with self._path.open("rb") as file:
            for line in file:
                if row := self._row(line):
                    lines[int(row["run"])], self.done[int(row["run"])] = line, row["status"] != "failed"
        write_file(self._path, b"".join([self._header, *(lines[run] for run in sorted(lines))]))

    def _row(self, line: bytes) -> dict[str, str] | None:
        cells = _cells(line)
        if not line.endswith(b"\n") or len(cells) != len(self._columns):
            return None
        row = dict(zip(self._columns, cells, strict=True))
        return row if row["run"].isdecimal() and 1 <= int(row["run"]) < len(self.done) else None


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    flat = (as_text(" ".join(map(str.strip, cell.splitlines()))) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(text, lineterminator="\n").writerow(flat)
    return text.getvalue().encode(errors="replace")


def _cells(line: bytes) -> list[str]:
    try:
        return [from_text(cell) for cell in next(csv.reader([line.decode("utf-8-sig")]), [])]
    except (csv.Error, UnicodeDecodeError):
        return []
