"""The one store of runs. A study asks it for cases, and it flies only those runs that the study's folder lacks.

Each run is a line of a CSV file as soon as it ends, so a line without its end was cut short. A study that is repeated
asks for the same cases, finds their rows, and so goes on from where it stopped. `study.json` records all that decides
the rows, so one file never holds two kinds of them.
"""

import csv
import io
import json
import logging
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, unquote

import msgspec

from shared.errors import BadInput, RunFailed
from shared.own_code import archive
from vertisync.plurals import counted
from vertisync.results import migrations
from vertisync.results.folder import RUN, STUDY, lock, new_folder
from vertisync.results.result import Result
from vertisync.scenario.setup import Setup
from vertisync.spreadsheet import as_text, from_text
from vertisync.studies.grid import Grid, Values
from vertisync.studies.rows import BY_PART, CPU, CURVES, TEXTS, Row, Runs, Sampling, columns, row_of
from vertisync.studies.versions import differences
from vertisync.studies.workers import Failure, Watch, Workers
from vertisync.terminal import shell_path
from vertisync.writing import write_file, write_unless_taken

T = TypeVar("T")
Job = Callable[[], Row]

RESULTS, BOUNDS, OBSTACLES, PAGE = FILES = "results.csv", "bounds.csv", "obstacles.csv", "report.html"
CODE = "study-code.zip"
LONGEST_REASON = 4000
"""Of a longer reason, a row keeps the end: that is where a traceback names its error."""
POINTERS = re.compile(r"\n *[~^]+$", re.MULTILINE)
"""A traceback's marks under a line, which point at nothing in a row."""

_NUMBER = msgspec.json.Decoder(int | float | bool)
_warn = logging.getLogger(__name__).warning


class Unfinished(Exception):
    """A folder that other versions wrote lacks something that the study needs."""


class Case(NamedTuple):
    """What a study asks for."""

    values: Values
    """They tell it from the other cases of its file."""
    sampling: Sampling
    setup: Callable[[], Setup]
    """It is called only if a run is missing. If it raises `BadInput`, that is why each missing run failed."""
    watch: Watch[Row] | None = None


@dataclass(frozen=True)
class Store:
    """A study's folder, while the study is its only writer."""

    folder: Path
    grid: Grid
    workers: Workers
    is_closed: bool
    """Whether other versions flew its runs. If so, no run may join them."""
    at_end: ExitStack

    def runs(
        self,
        varied: Sequence[str],
        digest: Callable[[Result], Row] = row_of,
        extra: Sequence[str] = (),
        name: str = RESULTS,
        strict: bool = False,
    ) -> "RunFile":
        """A file of flown runs. `digest` makes a run's row, and `extra` names its columns beyond those of `row_of`."""
        metrics = self.grid.metrics
        job = partial(self.workers.job, digest=metrics.added_to(digest))
        header = dict.fromkeys([*columns(*varied), *extra, *metrics.names])
        return RunFile(self, name, varied, list(header), job, strict)


def study(
    grid: Grid,
    record: Mapping[str, Any],
    out: Path | None,
    workers: Workers,
    question: Callable[[Store], T],
    writes: Sequence[str] = (),
) -> T:
    """Ask the store in `out`, or in a new folder. Raises `BadInput` if that holds anything but the same study.

    `record` has the command, and what decides the rows besides the grid. `writes` has patterns for the names of the
    files that the study writes beside `FILES`.
    """
    record = json.loads(json.dumps(grid.document() | dict(record), default=str))
    names = (*FILES, *writes, STUDY)
    is_known = out is not None and (out / STUDY).exists()
    label = "benchmark" if record["command"] == "benchmark" else f"{grid.base.scenario.name}-{record['command']}"
    folder = claim(out, label, () if is_known else (RUN, *names))

    def ask(is_closed: bool) -> T:
        with ExitStack() as at_end:
            return question(Store(folder, grid, workers, is_closed, at_end))

    with lock(folder):
        try:
            if (folder / STUDY).exists() and _has_other_versions(folder, record, grid):
                with suppress(Unfinished):
                    answer = ask(is_closed=True)
                    _warn("%s was flown with other versions. Its rows are shown.", folder)
                    return answer
                kept = migrations.set_aside(folder, names)
                _warn(
                    "Other versions left %s without some runs, so all are made again. Its files are kept as %s.",
                    folder,
                    kept,
                )
            write_file(folder / STUDY, json.dumps(record, indent=2) + "\n")
            if codes := grid.codes():
                write_file(folder / CODE, archive(codes))
            if zones := grid.base.scenario.zone_file:
                write_unless_taken(folder / "scenario-zones.geojson", zones)
            return ask(is_closed=False)
        except RunFailed:
            if "target" in record and (folder / RESULTS).read_bytes().count(b"\n") == 1:
                for name in (RESULTS, STUDY):  # No run ended, so the folder is free again for a corrected command.
                    (folder / name).unlink()
            raise
        except KeyboardInterrupt:
            _warn("To resume, repeat the command with --out %s", shell_path(folder))
            raise


def held_seeds(folder: Path | None) -> tuple[int, ...]:
    """Those of the study that a folder holds, if it holds one."""
    with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        return tuple(map(int, json.loads((folder / STUDY).read_bytes())["seeds"])) if folder else ()
    return ()


def claim(out: Path | None, label: str, patterns: Iterable[str]) -> Path:
    """`out` or a new folder. No file in it may have a name like these, because that would be overwritten."""
    folder = out or new_folder(label)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). Give --out another folder.") from error
    for path in (path for pattern in patterns for path in folder.glob(pattern)):
        raise BadInput(f"{folder} holds other results ({path.name}). Give --out a new folder.")
    return folder


def _has_other_versions(folder: Path, record: Mapping[str, Any], grid: Grid) -> bool:
    """Raises `BadInput` for another study. A file that the folder's record does not name was missing then."""
    try:
        held = json.loads((folder / STUDY).read_bytes())
        if is_closed := migrations.is_earlier_study(held):
            held = migrations.earlier_study(held, record, grid.base.scenario)
        changed = [name for name, checksum in held["files"].items() if checksum != record["files"].get(name)]
        software = differences(held["versions"], record["versions"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise BadInput(f"{folder / STUDY} is not a study's record. Give --out a new folder.") from None
    others = {**record, **held}.keys() - {"format", "version", "versions", "files"}
    different = sorted(key for key in others if held.get(key) != record.get(key))
    if changed and not different:
        different.append(f"files ({', '.join(changed)})")
    if software and record["command"] != "benchmark":  # Published scores must open under any version.
        different.append(f"versions ({software})")
    if different:
        raise BadInput(
            f"{folder} holds a different study: {STUDY} differs in {', '.join(different)}. "
            "Give --out a new folder. To continue that study, repeat its command with the same files and versions."
            + (f" Your code as it was then is in {folder / CODE}." if changed and (folder / CODE).exists() else "")
        )
    return is_closed or bool(software)


@dataclass
class RunFile:
    """One CSV file of a store, with the rows that `job` gives. A row is known by its seed and its `varied` cells.

    A run that fails is a row with its reason, and the next command tries it again, because its cause may have passed.
    A search would have no verdict, so its file is `strict`: a failure raises `RunFailed`, and a refused case is not
    written. It also numbers its runs as they start, and not by their places among the cases.
    """

    store: Store
    name: str
    varied: Sequence[str]
    header: Sequence[str]
    job: Callable[..., Job]
    strict: bool = False

    def __post_init__(self) -> None:
        self._path = self.store.folder / self.name
        content = self._path.read_bytes() if self._path.exists() else b""
        names, *lines = [_cells(line) for line in content.split(b"\n")[:-1]] or [[]]
        self._is_closed = self.store.is_closed and (bool(lines) or self.name == RESULTS)
        if lines and names != list(self.header) and not self._is_closed:
            raise BadInput(f"{self._path}: its columns are not this study's. Restore it, or give --out a new folder.")
        self.rows: dict[tuple[Values, int], Row] = {}
        for cells in lines:
            with suppress(ValueError, KeyError, msgspec.DecodeError):  # A damaged row is made again.
                row = {name: self._typed(name, cell) for name, cell in zip(names, cells, strict=True) if cell}
                row = migrations.earlier_study_row(row, self.store.grid.base.scenario) if self._is_closed else row
                if self._is_closed or (row["run"] and row["status"] != "failed"):
                    self.rows[tuple(row.get(name, "") for name in self.varied), row["seed"]] = row
        self._asked: dict[tuple[Values, int], None] = {}
        self._numbers = count(1 + max((row.get("run", 0) for row in self.rows.values()), default=0))
        if self.strict and self.rows and not self._is_closed:
            _warn("%s holds %s already.", self._path, counted(len(self.rows), "run"))
        self._sort()
        self.store.at_end.callback(self._sort)

    def fly(self, cases: Sequence[Case], label: str = "Runs", likely: Iterable[Case] = ()) -> dict[Values, Runs]:
        """The runs of each case. Workers that would be idle start on the `likely` next cases.

        With an empty `label`, the caller shows the progress.
        """
        workers, wanted = self.store.workers, [(case.values, seed) for case in cases for seed in case.sampling.flown]
        self._asked |= dict.fromkeys(wanted)
        done, failed = sum(key in self.rows for key in wanted), 0
        if done and self.name == RESULTS and not (self.strict or self._is_closed):
            _warn("%s holds %d of the %d runs already.", self.store.folder, done, len(wanted))

        def jobs() -> Iterator[tuple[Row, Job]]:
            started = 0
            for job in self._due(cases):
                started += 1
                yield job
            yield from islice(self._due(likely), -started % workers.slots())

        def show() -> None:
            if label:
                text = f"{label}: {done} of {len(wanted)}" + f", {failed} failed" * bool(failed)
                workers.progress(done, len(wanted), text)

        show()
        for place, outcome in workers.finished(jobs()):
            if isinstance(outcome, Failure) and self.strict:
                case = " ".join(f"{name}={place[name]}" for name in self.varied if place[name])
                raise RunFailed(f"{self.store.grid.base.policy}, seed {place['seed']}, with {case}: {outcome.reason}")
            self.add(place, outcome)
            done, failed = done + 1, failed + isinstance(outcome, Failure)
            show()
        own = self.store.grid.metrics.names
        return {v: Runs([self.rows[v, seed] for seed in sampling.flown], sampling, own) for v, sampling, *_ in cases}

    def _due(self, cases: Iterable[Case]) -> Iterator[tuple[Row, Job]]:
        """Each missing run's place and job. A case is built only when its turn comes."""
        for index, (values, sampling, build, watch) in enumerate(cases):
            places: list[Row] = [
                dict(zip(self.varied, values, strict=True)) | {"run": run, "seed": seed}
                for run, seed in enumerate(sampling.seeds, index * len(sampling.seeds) + 1)
                if seed in sampling.flown and (values, seed) not in self.rows
            ]
            if not places:
                continue
            try:
                setup = build()
            except BadInput as error:
                for place in places:
                    self.add(place, Failure(str(error)))
                continue
            if self._is_closed:
                raise Unfinished
            job = partial(self.job, watch=watch) if watch else self.job
            for place in places:
                number = {"run": next(self._numbers)} if self.strict else {}
                yield place | number, partial(_timed, job(replace(setup, seed=place["seed"])))

    def add(self, place: Row, outcome: Row | Failure) -> None:
        """Keep a row. `place` has its number, its seed and its varied cells."""
        if isinstance(outcome, Failure):
            reason = POINTERS.sub("", outcome.reason[-LONGEST_REASON:])
            outcome = {"policy": self.store.grid.base.policy, "status": "failed", "error": reason}
        cells = {"status": "ok"} | outcome | place
        row = {name: cell for name, cell in cells.items() if name in self.header and cell not in (None, "")}
        self.rows[tuple(place[name] for name in self.varied), place["seed"]] = row
        if self._is_written(row):
            with self._path.open("ab") as file:
                file.write(_line(map(row.get, self.header)))

    def keep_asked(self) -> None:
        """Forget what only idle workers flew, and number the runs as they were asked for: as with one worker."""
        asked = (key for key in self._asked if self._is_written(self.rows[key]))
        self.rows = {key: self.rows[key] | {"run": number} for number, key in enumerate(asked, 1)}

    def _sort(self) -> None:
        """Write the file again, in order and without damaged rows."""
        if not self._is_closed:
            rows = sorted(filter(self._is_written, self.rows.values()), key=lambda row: row["run"])
            write_file(self._path, _line(self.header) + b"".join(_line(map(row.get, self.header)) for row in rows))

    def _is_written(self, row: Row) -> bool:
        return not (self._is_closed or (self.strict and row["status"] == "failed"))

    def _typed(self, name: str, cell: str) -> Any:
        if name in CURVES:
            key = unquote if name in BY_PART else float
            return {key(x): _NUMBER.decode(y) for x, y in (point.split("=") for point in cell.split())}
        return cell if name in TEXTS or name in self.varied else _NUMBER.decode(cell.lower())


def _timed(job: Job) -> Row:
    started = time.thread_time()
    row = job()
    return {CPU: round(time.thread_time() - started, 3)} | row


def _line(cells: Iterable[object]) -> bytes:
    def flat(cell: object) -> object:
        if isinstance(cell, dict):
            return " ".join(f"{quote(x) if isinstance(x, str) else f'{x:.16g}'}={y}" for x, y in cell.items())
        return as_text(" ".join(map(str.strip, cell.splitlines()))) if isinstance(cell, str) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(flat, cells))
    return text.getvalue().encode(errors="replace")


def _cells(line: bytes) -> list[str]:
    try:
        return [from_text(cell) for cell in next(csv.reader([line.decode("utf-8-sig")]), [])]
    except (csv.Error, UnicodeDecodeError):
        return []
