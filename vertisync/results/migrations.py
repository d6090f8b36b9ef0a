"""How to read what earlier releases stored. Other files call it, and know none of the old formats.

- A finished run opens whole. It keeps the verdict that it stored and is not audited again, so no old rule stays in
  the audit.
- An unfinished run is flown again from the start, as is any run whose log is in another protocol. It keeps that log.
- A finished study shows its stored rows. An unfinished one is set aside whole, and flown again.
"""

import csv
import html
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import Any

import msgpack
import msgspec
from msgspec import structs

from shared.model.fleet import with_unlimited_fleet
from vertisync.results.figures import MEAN_WAIT, WITH_LEAVERS
from vertisync.results.record import ChargeLog, complete_flights
from vertisync.results.result import Result
from vertisync.results.rows import LegRow, Violation
from vertisync.scenario.aircraft import TypeFigures
from vertisync.scenario.links import Links
from vertisync.scenario.overrides import Changes
from vertisync.scenario.scenario import Scenario, assemble
from vertisync.spreadsheet import from_text

OLDEST_PROTOCOL = 3
"""The first public one. Since then the protocol only grows, so an agent that speaks any later one may join."""

NOT_AUDITED = "An earlier version flew this run by other rules, so it is not audited again. This is what it found."


def is_earlier(document: Mapping[str, Any]) -> bool:
    """Whether version 0.2, or one before it, wrote this run.json or summary.json."""
    return document.get("format") == 1


def missing_tables(summary: Mapping[str, Any]) -> tuple[str, ...]:
    """Those that its version did not write. Version 0.1 had no late flights and no limits on charging."""
    if not is_earlier(summary):
        return ()
    return ("legs",) if "late_flights" in summary else ("legs", "passages", "charges")


def earlier_run(stored: Result) -> Result:
    """The whole run, from the files that its version wrote. Its network is today's, so that it can be flown again."""
    summary = stored.summary
    if "passages" in missing_tables(summary):
        stored = _from_version_0_1(stored)
    trips = [structs.replace(trip, legs=int(trip.flight is not None)) for trip in stored.trips]
    stored = replace(stored, trips=trips, legs=[LegRow(t.request, 1, t.flight) for t in trips if t.flight is not None])
    found = Violation("the rules of its version", summary.last_step, "only the number of violations was stored")
    scenario = _with_earlier_demand(stored.scenario, summary.seed)
    return replace(stored, scenario=scenario, violations=[found] * summary.violations)


def scenario_as_flown(run: Result) -> Scenario:
    """To describe the run. That of an earlier one has the routes and the times of its version, and no rule 9."""
    if not is_earlier(run.summary):
        return run.scenario
    then = _as_then(run.scenario, {"airspace.separation_m": 0})
    types = tuple(structs.replace(type, start_kwh=()) for type in then.network.aircraft_types)  # All started full.
    return replace(run.scenario, file=then.file, network=structs.replace(then.network, aircraft_types=types))


class _LinkByLink(Links):
    """Each link's time was rounded up on its own, and routes were chosen by those steps."""

    def offsets(self, nodes: tuple[str, ...], type: TypeFigures) -> tuple[int, ...]:
        minutes = [self._minutes(link, type) for link in pairwise(nodes)]
        minutes[0] += type.departure_minutes
        minutes[-1] += type.approach_minutes
        return tuple(accumulate((max(1, self._clock.steps(part)) for part in minutes), initial=0))

    def _shortest_routes(self) -> Iterator[tuple[str, ...]]:
        self._milliseconds = self.steps
        return super()._shortest_routes()


def _as_then(now: Scenario, settings: Mapping[str, object]) -> Scenario:
    changes = Changes(settings, strict=False)
    return assemble(now.file.document(), now.source, now.folder, changes, earlier=now.recorded, links=_LinkByLink)


def _with_earlier_demand(scenario: Scenario, seed: int) -> Scenario:
    """A copy of a trip had the time of its original, travellers knew of no curfew, and all of a table flew."""
    changes: dict[str, Any] = {"ground": None} if scenario.file.demand.table else {"vertiports.*.curfews": []}
    then = _as_then(scenario, changes if scenario.travellers else {}).for_seed(seed, copies=False)
    return replace(scenario, demand=then.demand, recorded=then.recorded)


def _from_version_0_1(stored: Result) -> Result:
    """What it did not write follows from its flights. The summary gets attributes only: its keys stay the file's."""
    summary, network = stored.summary, scenario_as_flown(stored).network
    passages = complete_flights(network, stored.scenario.km, stored.flights, {}, {})
    log = ChargeLog(with_unlimited_fleet(network) if summary.unlimited_fleet else network)
    log.add_unlimited(sorted(stored.flights, key=lambda flight: flight.takeoff_step), summary.last_step)
    summary.vertiports = {v.id: {"peak_kw": log.peak_kw(v.id)} for v in network.vertiports}
    if summary.load_factor:  # Its aircraft were all alike.
        summary.load_factor_all_flights = summary.load_factor * (1 - summary.empty_flights / summary.flights)
    return replace(stored, passages=passages, charges=log.rows())


def original_files(log: Path) -> dict[str, str]:
    """Where a user's files were, by the names of their copies. Up to version 0.2, the log's header told that."""
    with suppress(OSError, ValueError, TypeError, AttributeError, msgpack.UnpackException), log.open("rb") as file:
        header = msgpack.Unpacker(file, max_array_len=100, max_map_len=100).unpack()
        files = {"policy.py": header.get("policy_file"), **header.get("agent_files", {})}
        return {name: path for name, path in files.items() if isinstance(path, str)}
    return {}


def is_earlier_study(record: Mapping[str, Any]) -> bool:
    """Whether version 0.2, or one before it, wrote this study.json."""
    return bool(record["format"] == 1)


def earlier_study(held: Mapping[str, Any], record: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """An earlier study.json as today's `record` spells the same inputs, so that only other inputs make them differ."""
    files, today = dict(held["files"]), {"versions": record["versions"]}
    if record["command"] == "benchmark":  # Its scenario and its demand follow from its kinds and settings.
        today["scenario"] = record["scenario"]
    for name, demand in _earlier_demands(scenario, is_first_version="versions" not in held).items():
        if demand is None or files.get(name) == sha256(msgspec.json.encode(demand)).hexdigest():
            files.pop(name, None)
    return {**held, **today, "files": files}


def _earlier_demands(scenario: Scenario, is_first_version: bool) -> dict[str, object]:
    """What had a checksum, by its name. None for what the others cover."""
    if not is_first_version:
        days = enumerate(scenario.dates or ["every seed"], 1)
        demands = {f"demand of {d}": msgspec.to_builtins(_with_earlier_demand(scenario, n).demand) for n, d in days}
        for fields in demands.values():
            del fields["shares"]
        return {"demand": None} | {name: d | {"trips": [t[:5] for t in d["trips"]]} for name, d in demands.items()}
    demand = scenario.demand
    rates = [{"origin": r.origin, "destination": r.destination, "per_step": r.per_step} for r in demand.rates]
    trips = [(trip.step, trip.origin, trip.destination, trip.passengers) for trip in demand.trips]
    fields = {
        "process": demand.process,
        "rates": rates,
        "profile": demand.profile,
        "trips": trips,
        "scale": demand.scale,
    }
    return {"demand": fields}


def earlier_study_row(row: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """With the columns that follow from the others. A bound had no seed in `benchmark`, and no status in `compare`."""
    if row.get("load_factor"):  # Version 0.1 lacks this figure, and its aircraft were all alike.
        row.setdefault(
            "load_factor_all_flights", round(row["load_factor"] * (1 - row["empty_flights"] / row["flights"]), 6)
        )
    if row.get("served") or row.get("abandoned"):
        row.setdefault(WITH_LEAVERS[MEAN_WAIT], wait_with_leavers(row, scenario))
    return {"seed": 1, "status": "ok"} | row


def wait_with_leavers(row: Mapping[str, Any], scenario: Scenario) -> float:
    """The mean, for a row from before that column. A passenger left one step after the patience ran out."""
    left, patience = row["abandoned"], scenario.clock.minutes((scenario.network.patience or 0) + 1)
    return float(row["served"] * row.get(MEAN_WAIT, 0) + left * patience) / int(row["served"] + left)


def missed_fleets(page: Path, case: tuple[str, ...], fleets: Iterable[int]) -> set[int] | None:
    """Which fleets missed the target of `size`, or None if that is lost. Only the first table of its page kept this.

    That has a row for each fleet or, with `--vary`, for each case, with its smallest fleet or a dash.
    """
    with suppress(OSError, ValueError, IndexError, KeyError):
        lines = page.read_text(encoding="utf-8").split("</table>")[0].replace("<wbr>", "").split("<tr>")[2:]
        table = [tuple(map(html.unescape, re.findall(r"<td[^>]*>(.*?)</td>", line))) for line in lines]
        if case:
            smallest = {row[: len(case)]: row[len(case)] for row in table}[case]
            return {fleet for fleet in fleets if smallest == "–" or fleet < int(smallest)}
        outcomes = {int(row[0]): row[1] for row in table}
        return {fleet for fleet in fleets if outcomes[fleet] != "met"}
    return None


def earlier_paper(folder: Path, experiments: Iterable[str]) -> dict[str, Any] | None:
    """The JSON of `paper`, if an earlier one wrote the claims of these experiments there. It kept no runs or seeds."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error):
        rows = csv.DictReader((folder / "claims.csv").read_text(encoding="utf-8-sig").splitlines())
        claims = [{key: from_text(row[key]) for key in ("experiment", "topic", "paper", "measured")} for row in rows]
        if not (folder / "study.json").exists() and {claim["experiment"] for claim in claims} == set(experiments):
            files = sorted(str(path) for path in folder.iterdir() if path.suffix in (".csv", ".png"))
            unknown = dict.fromkeys(("seeds", "runs", "failed", "violations"))
            return {"claims": claims, "files": files, "folder": str(folder)} | unknown
    return None


def set_aside(folder: Path, patterns: Iterable[str]) -> str:
    """Rename a study's files, as results.csv to results-earlier.csv. Returns the pattern of their new names."""
    marks = (f"-earlier-{number}" if number > 1 else "-earlier" for number in count(1))
    mark = next(mark for mark in marks if not any(folder.glob(f"*{mark}.*")))
    for path in dict.fromkeys(path for pattern in patterns for path in folder.glob(pattern)):
        path.rename(path.with_stem(path.stem + mark))
    return f"*{mark}.*"
