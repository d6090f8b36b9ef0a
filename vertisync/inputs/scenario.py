"""A scenario: a validated file, and the network and demand that follow from it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from shared.demand import Demand
from shared.errors import BadInput
from shared.network import Link, Network
from vertisync.inputs.airspace import Airspace
from vertisync.inputs.clock import Clock
from vertisync.inputs.demand import Reach, drawn_demand
from vertisync.inputs.documents import Mistake, locate, read_toml, validate
from vertisync.inputs.overrides import set_key, spread_fleet
from vertisync.inputs.schema import ScenarioFile
from vertisync.inputs.trips import read_trips, write_trips


@dataclass(frozen=True)
class Scenario:
    name: str
    file: ScenarioFile = field(repr=False)
    clock: Clock = field(repr=False)
    network: Network = field(repr=False)
    demand: Demand = field(repr=False)
    links: Mapping[Link, int] = field(repr=False)
    """The steps of each link."""
    source: str = field(repr=False)
    """What messages call it."""
    folder: Path = field(repr=False)
    """Where the files that it names are."""

    def changed(
        self,
        settings: Mapping[str, object] | None = None,
        *,
        aircraft: int | None = None,
        demand_scale: float | None = None,
        trips: str | Path | None = None,
    ) -> "Scenario":
        """A copy with other values, as `--set`, `--aircraft`, `--demand-scale` and `--trips` give them."""
        return _build(self.file.document(), self.source, self.folder, settings, aircraft, demand_scale, trips)

    def save(self, path: Path) -> None:
        """Write it whole. Recorded trips go into a clean CSV file beside it."""
        document: dict[str, Any] = self.file.document() | {"name": self.name}
        if self.demand.process == "trips":
            trips = path.with_name(f"{path.stem}-trips.csv")
            write_trips(trips, self.demand.trips, self.clock)
            kept = {key: value for key, value in document["demand"].items() if key in ("scale", "patience_minutes")}
            document["demand"] = {"trips": trips.name} | kept
        path.write_text(tomli_w.dumps(document), encoding="utf-8")


def load_scenario(
    name: str | Path,
    settings: Mapping[str, object] | None = None,
    *,
    aircraft: int | None = None,
    demand_scale: float | None = None,
    trips: str | Path | None = None,
) -> Scenario:
    """A scenario file, or a built-in scenario by name, with any changes as for `Scenario.changed`."""
    path = locate(name, "scenarios")
    return _build(read_toml(path), str(name), path.resolve().parent, settings, aircraft, demand_scale, trips)


def build_scenario(document: Mapping[str, Any]) -> Scenario:
    """A scenario from a dictionary with the keys of a scenario file."""
    return _build({"format": 1} | copy.deepcopy(dict(document)), "scenario", Path.cwd(), None, None, None, None)


def _build(
    document: dict[str, Any],
    source: str,
    folder: Path,
    settings: Mapping[str, object] | None,
    aircraft: int | None,
    demand_scale: float | None,
    trips: str | Path | None,
) -> Scenario:
    try:
        for key, value in (settings or {}).items():
            set_key(document, key, value)
        if trips is not None:
            set_key(document, "demand.trips", str(Path(trips).resolve()))
        file = validate(ScenarioFile, document)
        if demand_scale is not None:
            set_key(document, "demand.scale", file.demand.scale * demand_scale)
        if aircraft is not None:
            for table, count in zip(document["vertiports"], spread_fleet(file.vertiports, aircraft), strict=True):
                table["aircraft"] = count
        return _compile(validate(ScenarioFile, document), source, folder)
    except Mistake as mistake:
        changed = " (as changed)" if settings or aircraft is not None or demand_scale is not None else ""
        raise BadInput(f"{source}{changed}: {mistake}") from None


def _compile(file: ScenarioFile, source: str, folder: Path) -> Scenario:
    clock = Clock(file.clock.start, file.clock.end, file.clock.step_minutes)
    if clock.end_seconds <= clock.start_seconds:
        raise Mistake("clock.end", 'this is not after clock.start. Write 2 a.m. of the next day as "26:00".')
    airspace = Airspace(file, clock)
    network = airspace.network()
    reach = Reach(network, airspace.out_of_range)
    if file.demand.trips is None:
        demand = drawn_demand(file.demand, clock, reach)
    else:
        demand = Demand("trips", trips=read_trips(folder / file.demand.trips, clock, reach), scale=file.demand.scale)
    return Scenario(file.name or Path(source).stem, file, clock, network, demand, airspace.links, source, folder)
