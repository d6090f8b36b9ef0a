"""A run's folder: what is written at the start, what at the end, and how both are read back."""

import dataclasses
import json
import platform
import re
import shlex
from datetime import datetime
from importlib import metadata
from itertools import count
from pathlib import Path
from types import UnionType
from typing import Any

from central_planner.policies import BUILT_IN, has_unlimited_fleet
from shared.errors import BadInput
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import load_faults
from vertisync.inputs.scenario import load_scenario
from vertisync.inputs.tables.records import read_rows
from vertisync.results.audit import against_summary, audit
from vertisync.results.result import TABLES, Result
from vertisync.results.rows import CycleRow, FlightRow, MishapRow, TripRow
from vertisync.results.tables import columns, records, write_csv

FORMAT = 1
PACKAGES = ("vertisync", "highspy", "msgpack", "msgspec", "numpy", "pulp", "pyzmq")
RUN, SCENARIO, FAULTS, SUMMARY, LOG = "run.json", "scenario.toml", "faults.toml", "summary.json", "messages.log"
LOCK = ".lock"
STUDY = "study.json"
INPUTS = SCENARIO, "scenario-trips.csv", FAULTS


def new_folder(label: str) -> Path:
    """A folder under `runs/` that nobody else has."""
    stem = f"{re.sub(r'[^A-Za-z0-9_.-]+', '_', label).strip('._-')[:60]}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if folder.parent.is_dir():
                continue
            raise BadInput("runs: this is a file, so no run can go into it. Give --out a folder.") from None
        except OSError as error:
            raise BadInput(f"{folder}: it cannot be made ({error.strerror}). Give --out another folder.") from error
        break
    return folder


def begin(setup: Setup, out: Path | None) -> Path:
    """Claim a folder, and store all that decides the run. No file that is there is overwritten."""
    folder = out or new_folder(f"{setup.scenario.name}-{setup.policy.rpartition(':')[2]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / RUN).exists() or (folder / SUMMARY).exists():
            raise _taken(folder)
        if (folder / STUDY).exists():
            raise BadInput(f"{folder} holds a study, whose page a report would overwrite. Give --out a new folder.")
        for name in (*INPUTS, LOG, *(f"{table}.csv" for table in TABLES)):
            if (folder / name).exists():
                raise BadInput(f"{folder / name} would be overwritten. Give --out a new folder.")
        _store(setup, folder)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            raise _taken(folder) from None
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). Give --out another folder.") from error
    return folder


def _taken(folder: Path) -> BadInput:
    if _never_began(folder):
        return BadInput(f"{folder} holds a run that has not begun. If it was killed, delete the folder and run again.")
    other_cure = "." if (folder / SUMMARY).exists() else f", or go on with: {resume_command(folder)}"
    return BadInput(f"{folder} holds a run already. Give --out a new folder{other_cure}")


def _never_began(folder: Path) -> bool:
    """`run.json` claims the folder, and is filled last."""
    return (folder / RUN).is_file() and not (folder / RUN).stat().st_size and not (folder / LOG).exists()


def resume_command(folder: Path) -> str:
    return f"vertisync resume {shlex.quote(str(folder))}"


def _store(setup: Setup, folder: Path) -> None:
    """All or nothing, so that a full disk does not leave a folder that can be neither resumed nor used."""
    run = {"format": FORMAT, "policy": setup.policy, "seed": setup.seed, "versions": _versions()}
    file = (folder / RUN).open("x", encoding="utf-8")  # Of two runs that start at once, one wins.
    try:
        with file:
            setup.scenario.save(folder / SCENARIO)
            setup.faults.save(folder / FAULTS)
            json.dump(run, file, indent=2)
    except BaseException:
        for name in (*INPUTS, RUN):
            (folder / name).unlink(missing_ok=True)
        raise


def finish(folder: Path, result: Result) -> Result:
    """Write the tables, audit what was written, and write the summary last: it marks the run as finished."""
    for name, kind in TABLES.items():
        rows = getattr(result, name)
        write_csv(folder / f"{name}.csv", columns(kind, rows), records(kind, rows, result.scenario.clock))
    flights, trips = read_rows(folder / "flights.csv", FlightRow), read_rows(folder / "trips.csv", TripRow)
    if (flights, trips) != (result.flights, result.trips):
        raise OSError(0, "the tables do not read back as they were audited", str(folder))
    draft = folder / f"{SUMMARY}.part"
    draft.write_text(json.dumps(result.summary, indent=2) + "\n", encoding="utf-8")
    draft.replace(folder / SUMMARY)
    return dataclasses.replace(result, folder=folder)


def read_setup(folder: Path) -> Setup:
    if (folder / STUDY).is_file():
        raise BadInput(f"{folder}: this is a study's folder, not a run's. Its page is {folder / 'report.html'}.")
    if _never_began(folder):
        raise _taken(folder)
    if not (folder / RUN).is_file():
        raise BadInput(f"{folder}: this is not a run's folder, for it has no {RUN}. Check the path.")
    run = _read_json(folder / RUN, policy=str, seed=int)
    for name in (SCENARIO, FAULTS):
        if not (folder / name).is_file():
            raise BadInput(f"{folder / name} is missing. Restore it, or run the scenario again.")
    return Setup(load_scenario(folder / SCENARIO), run["policy"], run["seed"], load_faults(folder / FAULTS))


def load_run(folder: str | Path) -> Result:
    """A finished run, audited afresh from its files."""
    folder = Path(folder)
    setup = read_setup(folder)
    if not (folder / SUMMARY).exists():
        raise BadInput(f"{folder}: this run is not finished. Go on with: {resume_command(folder)}")
    summary = _read_json(
        folder / SUMMARY, requested=int, served=int, mean_wait_minutes=float | int | None, unlimited_fleet=bool
    )
    flights, trips = read_rows(folder / "flights.csv", FlightRow), read_rows(folder / "trips.csv", TripRow)
    cycles, mishaps = read_rows(folder / "cycles.csv", CycleRow), read_rows(folder / "mishaps.csv", MishapRow)
    disruptions = setup.faults.plan(setup.scenario, setup.seed).disruptions
    # A user's own policy is not loaded to ask it: opening a run executes none of its code.
    unlimited = has_unlimited_fleet(setup.policy) if setup.policy in BUILT_IN else summary["unlimited_fleet"]
    violations = audit(setup.scenario, disruptions, flights, trips, unlimited)
    violations += against_summary(setup.scenario, summary, trips)
    return Result(setup.scenario, setup.faults, summary, flights, trips, cycles, mishaps, violations, folder)


def _read_json(path: Path, **kinds: type | UnionType) -> dict[str, Any]:
    cure = "Restore the file, or run the scenario again."
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise BadInput(f"{path}: it cannot be read ({error}). {cure}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BadInput(
            f"{path}: it is not in format {FORMAT}. Open it with the VertiSync that wrote it, or a later one."
        )
    for key, kind in kinds.items():
        if not isinstance(document.get(key), kind):
            raise BadInput(f"{path}: {key} is missing or wrong. {cure}")
    return document


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
