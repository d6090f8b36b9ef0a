"""A run's folder: what is written at the start, what at the end, and how both are read back."""

import dataclasses
import json
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Literal

import msgspec
from filelock import FileLock, Timeout

from shared.errors import Argument, BadInput
from shared.model.disruptions import DYNAMICS
from shared.own_code import version_of
from shared.protocol.messages import planner_name
from vertisync.results import migrations
from vertisync.results.audit import against_summary, audit
from vertisync.results.figures import Summary
from vertisync.results.result import FORMAT, TABLES, Result
from vertisync.results.rows import FlightRow, TripRow
from vertisync.results.tables import CURE, columns, read_rows, write_csv
from vertisync.results.tracks import in_flown_order
from vertisync.scenario.faults import load_faults
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import YARDSTICK, Setup
from vertisync.terminal import shell_path
from vertisync.writing import write_file

PACKAGES = ("vertisync", "bluesky-simulator", "highspy", "msgpack", "msgspec", "numpy", "pulp", "pyzmq", "scipy")
RUN, SCENARIO, FAULTS, SUMMARY, LOG = "run.json", "scenario.toml", "faults.toml", "summary.json", "messages.log"
LOCK, STUDY = ".lock", "study.json"
INPUTS = SCENARIO, "scenario-trips.csv", "scenario-map.geojson", "scenario-zones.geojson", FAULTS
_OTHER_FOLDER = "Give ", Argument("out"), " a new folder"


def new_folder(label: str) -> Path:
    """A folder under `runs/` that nobody else has."""
    stem = f"{re.sub(r'[^A-Za-z0-9_.-]+', '_', label).strip('._-')[:60]}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not folder.parent.is_dir():
                raise BadInput("runs: this is a file, so no run can go into it. ", *_OTHER_FOLDER, ".") from None
        except OSError as error:
            raise BadInput(f"{folder}: it cannot be made ({error.strerror}). ", *_OTHER_FOLDER, ".") from error
    return folder


def begin(setup: Setup, out: Path | None, code: Mapping[str, bytes]) -> Path:
    """Claim a folder, and store all that decides the run. No file that is there is overwritten.

    `code` has the user's files, by the names of their copies.
    """
    folder = out or new_folder(f"{setup.scenario.name}-{setup.policy.rpartition(':')[2]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / RUN).exists() or (folder / SUMMARY).exists():
            raise _taken(folder)
        if (folder / STUDY).exists():
            raise BadInput(f"{folder} holds a study, whose page a report would overwrite. ", *_OTHER_FOLDER, ".")
        there = [name for name in code if (folder / name).exists() and (folder / name).read_bytes() == code[name]]
        copies = {name: content for name, content in code.items() if name not in there}
        for name in (*INPUTS, *copies, LOG, *(f"{table}.csv" for table in TABLES)):
            if (folder / name).exists():
                raise BadInput(f"{folder / name} would be overwritten. ", *_OTHER_FOLDER, ".")
        _store(setup, folder, copies)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.is_dir():
            raise _taken(folder) from None
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). ", *_OTHER_FOLDER, ".") from error
    return folder


def _taken(folder: Path) -> BadInput:
    if _never_began(folder):
        return BadInput(f"{folder} holds a run that has not begun. If it was killed, delete the folder and run again.")
    other_cure = "." if (folder / SUMMARY).exists() else f", or go on with: {resume_command(folder)}"
    return BadInput(f"{folder} holds a run already. ", *_OTHER_FOLDER, other_cure)


def _never_began(folder: Path) -> bool:
    """`run.json` claims the folder, and is filled last."""
    return (folder / RUN).is_file() and not (folder / RUN).stat().st_size and not (folder / LOG).exists()


@contextmanager
def lock(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system frees the lock however the process ends."""
    try:
        held = FileLock(folder / LOCK, thread_local=False).acquire(timeout=1)
    except Timeout:
        raise BadInput(f"{folder}: another process is writing here. Wait for it, or stop it first.") from None
    with held:
        yield


def resume_command(folder: Path) -> str:
    """For the user to type."""
    return f"vertisync resume {shell_path(folder)}"


def _store(setup: Setup, folder: Path, copies: Mapping[str, bytes]) -> None:
    """All or nothing, so that a full disk does not leave a folder that can be neither resumed nor used."""
    (folder / RUN).touch(exist_ok=False)  # Of two runs that start at once, one wins.
    try:
        setup.scenario.save(folder / SCENARIO)
        setup.faults.save(folder / FAULTS)
        for name, content in copies.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(folder / name, content)
        _write_run(setup, folder)
    except BaseException:
        for name in (*INPUTS, RUN, *copies):
            (folder / name).unlink(missing_ok=True)
        raise


def _write_run(setup: Setup, folder: Path) -> None:
    run = {"format": FORMAT, "policy": setup.policy, "params": setup.params, "seed": setup.seed}
    run |= {"dynamics": setup.dynamics} | ({"agents": setup.agents} if setup.agents else {})
    versions = {"python": platform.python_version()} | {name: version_of(name) or "not installed" for name in PACKAGES}
    write_file(folder / RUN, json.dumps(run | {"versions": versions}, indent=2))


def reopen(setup: Setup, folder: Path) -> Path:
    """Take up an unfinished run. One of an earlier format is flown again, and so it becomes a run of this version."""
    if migrations.is_earlier(_read_json(folder / RUN, {})):
        _write_run(setup, folder)
    return folder


def finish(folder: Path, result: Result) -> Result:
    """Write the tables, and check that they read back as audited. The summary, last, marks the run as finished."""
    for name, kind in TABLES.items():
        table = columns(kind, getattr(result, name), result.scenario.clock)
        write_csv(folder / f"{name}.csv", table, zip(*table.values(), strict=True))
    flights, trips = read_rows(folder / "flights.csv", FlightRow), read_rows(folder / "trips.csv", TripRow)
    if (flights, trips) != (result.flights, result.trips):
        raise OSError(0, "the tables do not read back as they were audited", str(folder))
    write_file(folder / SUMMARY, json.dumps(result.summary, indent=2) + "\n")
    return dataclasses.replace(result, folder=folder)


def read_setup(folder: Path) -> Setup:
    """What `begin` stored."""
    if (folder / STUDY).is_file():
        raise BadInput(f"{folder}: this is a study's folder, not a run's. Its page is {folder / 'report.html'}.")
    if _never_began(folder):
        raise _taken(folder)
    if not (folder / RUN).is_file():
        raise BadInput(f"{folder}: this is not a run's folder: it has no {RUN}. Check the path.")
    kinds = {"policy": str, "seed": int, "params": dict[str, Any] | None, "agents": dict[str, str] | None}
    run = _read_json(folder / RUN, kinds | {"dynamics": Literal[*DYNAMICS] | None})
    for name in (SCENARIO, FAULTS):
        if not (folder / name).is_file():
            raise BadInput(f"{folder / name} is missing. Restore it, or run the scenario again.")
    scenario, faults = load_scenario(folder / SCENARIO).for_seed(run["seed"]), load_faults(folder / FAULTS)
    given = {key: run[key] for key in ("params", "agents", "dynamics") if run.get(key)}
    return Setup(scenario, run["policy"], run["seed"], faults, **given)


def load_run(folder: str | Path) -> Result:
    """A finished run, audited again from its files."""
    folder = Path(folder)
    setup = read_setup(folder)
    if not (folder / SUMMARY).exists():
        raise BadInput(f"{folder}: this run is not finished. Go on with: {resume_command(folder)}")
    summary = Summary(_read_json(folder / SUMMARY, Summary.__annotations__))
    missing = migrations.missing_tables(summary)
    tables: dict[str, Any] = {
        name: read_rows(folder / f"{name}.csv", kind) for name, kind in TABLES.items() if name not in missing
    }
    run = Result(setup.scenario, setup.faults, summary, violations=[], folder=folder, **tables)
    if migrations.is_earlier(summary):
        return migrations.earlier_run(run)
    run = dataclasses.replace(run, passages=in_flown_order(setup.scenario, run.passages))
    disruptions = setup.fault_plan().disruptions
    # Opening a run executes none of a user's code, so only the summary can speak for their own policy.
    policies = {setup.operator_policies.get(planner_name(o.id), setup.policy) for o in setup.scenario.network.operators}
    unlimited = summary.unlimited_fleet if "." in "".join(policies) else YARDSTICK in policies
    violations = audit(run, disruptions, unlimited, setup.has_own_demand, own_agents=bool(setup.agents))
    violations += against_summary(run)
    return dataclasses.replace(run, violations=violations)


def _read_json(path: Path, kinds: dict[str, Any]) -> dict[str, Any]:
    """`kinds` has the type of each key. One that may be None may be missing."""
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise BadInput(f"{path}: it cannot be read ({error}). {CURE}") from error
    if not isinstance(document, dict) or document.get("format") not in range(1, FORMAT + 1):
        raise BadInput(
            f"{path}: it is not in format {FORMAT}. Open it with the VertiSync that wrote it, or a later one."
        )
    for key, kind in kinds.items():
        try:
            msgspec.convert(document.get(key), kind)
        except msgspec.ValidationError:
            raise BadInput(f"{path}: {key} is missing or wrong. {CURE}") from None
    return document
