"""A scenario: a validated file, and the network and demand that follow from it."""

import dataclasses
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w
from msgspec.structs import replace

from shared.errors import BadInput
from shared.model.demand import Demand
from shared.model.network import Network
from shared.model.route import Link
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, document_of, locate, read_toml
from vertisync.inputs.files import is_visible, read_bytes
from vertisync.inputs.geography import Position
from vertisync.inputs.outline import read_outline
from vertisync.inputs.row_counts import RowCounts
from vertisync.inputs.schema import ScenarioFile
from vertisync.scenario.aircraft import TypeFigures, spell_out
from vertisync.scenario.demand import check_requests, demand_notes, listed_demand
from vertisync.scenario.links import Links
from vertisync.scenario.network import NetworkBuilder
from vertisync.scenario.operators import check_pairs, operator_notes, read_shares
from vertisync.scenario.overrides import Changes
from vertisync.scenario.prices import check_prices, prices_in_steps
from vertisync.scenario.services import read_services, service_notes
from vertisync.scenario.unused import (
    ANY_USE,
    FlownAs,
    Rule,
    Unused,
    misplaced_keys,
    network_rules,
    operator_rules,
    rate_rules,
    trip_rules,
)
from vertisync.writing import write_file, write_unless_taken

if TYPE_CHECKING:
    from vertisync.inputs.closed_zones import Zone
    from vertisync.scenario.recorded import RecordedDemand
    from vertisync.scenario.travellers import Travellers
    from vertisync.trips.demand_file import DemandFile


@dataclass(frozen=True)
class Scenario:
    """A clock, a network and its demand, from `load_scenario` or `build_scenario`."""

    name: str
    file: ScenarioFile
    clock: Clock
    network: Network
    demand: Demand
    links: Mapping[Link, int]
    """The steps of each link in still air, at the network's speed. A type's own are in its profiles."""
    km: Mapping[Link, float]
    """The length of each link for which the scenario gives one."""
    lines: Mapping[Link, tuple[Position, ...]]
    """The points of each link whose ends have positions: its start, any bends, and its end."""
    types: Mapping[str, TypeFigures]
    """Its aircraft types by id, in the file's units. A scenario that lists none has one, called "default"."""
    fleet: Mapping[str, Mapping[str, int]]
    """How many aircraft start at each vertiport, by type. They are numbered from 1 in this order."""
    source: str
    """What messages call it."""
    folder: Path
    """Where the files that it names are."""
    reading_notes: tuple[str, ...]
    """What its author should know about how it was read."""
    recorded: "RecordedDemand | None" = field(compare=False)
    """Its file of demand, as it was read."""
    outline: str | None = field(compare=False)
    """What a map of it shows of `map.geojson`, as GeoJSON."""
    zones: "tuple[Zone, ...]"
    """The closed zones that are near its links."""
    zone_file: bytes | None = field(compare=False)
    """The whole file of `airspace.avoid`, as it was read."""
    settings: Mapping[str, object] = field(default_factory=dict, compare=False)
    """The keys that were given from outside its file."""

    def __repr__(self) -> str:
        return f"Scenario(name={self.name!r})"

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The `reading_notes`, and those on its file's own keys that have no effect."""
        return *self.reading_notes, *(f"{self.source}: {note}" for note in self.unused().notes(self.settings))

    def unused(self, use: FlownAs = ANY_USE) -> Unused:
        """Its keys that have no effect."""
        file, settings, read_keys = self.file, self.settings, self.recorded.file.rows.used_keys if self.recorded else ()
        of_network = network_rules(file, self.network, self.types, settings, use)
        of_trips = trip_rules(file, self.demand, read_keys, bool(self.travellers), settings)
        far = Rule("airspace.avoid", not self.zones, "no zone is near the vertiports", "Check its coordinates")
        of_demand = *rate_rules(file, settings, use), *of_trips, *self._passenger_rules(use)
        return Unused(file, [far, *of_network, *of_demand])

    @property
    def has_priorities(self) -> bool:
        """Whether it has several classes, on any of its days."""
        column = self.recorded.file.rows.columns.get("priority") if self.recorded else None
        return len(self.demand.priorities) > 1 if column is None else bool((column.values != column.values[:1]).any())

    def _passenger_rules(self, use: FlownAs) -> Iterator[Rule]:
        """They look at all its days, and at all who might fly."""
        differ = self.has_priorities or use.own_agents
        yield Rule("operations.priority_minutes", not differ, "all requests have the same priority")
        listed = self.recorded.listed.rows if self.recorded else ((r.origin, r.destination) for r in self.demand.rates)
        pairs = permutations(self.fleet, 2) if self.travellers else listed
        all_direct = use.as_planned and all(len(self.network.legs(*pair)) < 2 for pair in pairs)
        yield Rule("operations.transfer_minutes", all_direct, "nobody changes aircraft")
        named = self.recorded.file.rows.columns.get("operator") if self.recorded else None
        yield from operator_rules(self.file, bool(named and not use.own_agents and named.values.all()))

    def refuse_unused(self, keys: Collection[str], use: FlownAs = ANY_USE) -> None:
        """Raise `BadInput` for the first of these dotted keys that has no effect."""
        if not keys:
            return
        unused = self.unused(use)
        for key in keys:
            if mistake := unused.refusal(key):
                raise Changes({key: self.settings[key]}).refusal(mistake, self.source)

    @property
    def source_rows(self) -> RowCounts | None:
        """What became of the rows of its file of demand, if it has or had one."""
        return self._with_earlier_rows(self.recorded.chosen.counts if self.recorded else None)

    def _with_earlier_rows(self, now: RowCounts | None) -> RowCounts | None:
        earlier = self.file.demand.source_rows
        if earlier is None:
            return now
        return RowCounts.of(now.used if now else earlier["used"], earlier, now.left_out if now else {})

    @property
    def travellers(self) -> "Travellers | None":
        """With `[ground]` and demand that has positions: all who might fly, and what flying offers them."""
        return self.recorded.travellers if self.recorded else None

    @property
    def _draws_values(self) -> bool:
        return bool(self.file.demand.trips and self.travellers and self.travellers.modes.ground.choice == "value")

    @property
    def dates(self) -> tuple[date, ...]:
        """The days of `demand.dates`, in the order of the seeds. `demand` is that of the first."""
        days = self.recorded.trips.days if self.recorded and self.file.demand.dates else ()
        return tuple(date.fromordinal(day.ordinal) for day in days if day.ordinal)

    @property
    def distinct_demands(self) -> int | None:
        """Seeds that differ by a multiple of this give the same requests. None if each seed draws its own."""
        fixed = self.demand.process == "trips" and self.file.demand.scale in (0, 1) and not self._draws_values
        return len(self.recorded_seeds) if fixed and not self.file.demand.resample else None

    @property
    def recorded_seeds(self) -> range:
        """One for each recorded day. With `demand.resample`, every other seed draws a new day from these."""
        return range(1, 1 + max(1, len(self.dates)))

    def for_seed(self, seed: int, copies: bool = True) -> "Scenario":
        """The scenario whose `demand` this seed flies. Of `dates`, seed n has the nth alone.

        The seed also draws the values of time, and the `copies` of recorded trips at a scale above 1. These then stand
        in `demand.trips`, in place of the scale.
        """
        dates, file, recorded = self.dates, self.file, self.recorded
        scale = max(1, file.demand.scale) if copies and self.demand.process == "trips" else 1
        is_new = bool(copies and file.demand.trips and file.demand.resample and seed not in self.recorded_seeds)
        if not recorded or not (len(dates) > 1 or self._draws_values or scale > 1 or is_new):
            return self
        if len(dates) > 1:
            day = (seed - 1) % len(dates)
            keys = file.demand.model_copy(update={"dates": [dates[day]], "resample": is_new or None})
            recorded, file = recorded.only(day), file.model_copy(update={"demand": keys})
        recorded = recorded.with_seed(seed, scale, is_new)
        demand = replace(self.demand, trips=recorded.trips.trips, scale=file.demand.scale / scale)
        return dataclasses.replace(self, file=file, demand=demand, recorded=recorded)

    def changed(
        self,
        settings: Mapping[str, object] | None = None,
        *,
        aircraft: int | None = None,
        demand_scale: float | None = None,
        trips: Any = None,
        strict: bool = True,
    ) -> "Scenario":
        """A copy with other values, as `--set`, `--aircraft`, `--demand-scale` and `--trips` give them.

        The file of demand is read again only for `trips` (a file or a DataFrame), or a key that says how to read it.
        A setting that has no effect is refused, if `strict`.
        """
        changes = Changes(settings or {}, aircraft, demand_scale, trips, strict, self.settings)
        earlier = self.recorded if trips is None else None
        return assemble(
            self.file.document(), self.source, self.folder, changes, earlier=earlier, zone_file=self.zone_file
        )

    def save(self, path: str | Path) -> None:
        """Write a copy that needs no other file, but for its trips, zones and map, which go beside it."""
        path = Path(path)
        document: dict[str, Any] = self.file.document() | {"name": self.name}
        if self.file.aircraft_types:
            document["aircraft_types"] = [spell_out(table, n) for n, table in enumerate(self.file.aircraft_types)]
        if self.recorded and (rows := self._with_earlier_rows(self.recorded.listed.counts)):
            trips = path.with_name(f"{path.stem}-trips.csv")
            document["demand"] = self.recorded.save(self.file.demand, self.dates, trips)
            document["demand"]["source_rows"] = {"used": rows.used, **rows.left_out}
        if self.zone_file:
            zones = write_unless_taken(path.with_name(f"{path.stem}-zones.geojson"), self.zone_file)
            document["airspace"]["avoid"] = zones.name
        if self.outline:
            outline = write_unless_taken(path.with_name(f"{path.stem}-map.geojson"), self.outline.encode())
            document["map"] = {"geojson": outline.name}
        if len(data := tomli_w.dumps(document).encode()) > limits.TOML_BYTES:
            problem = f"its copy would have over {limits.TOML_BYTES // 10**6} MB, and could not be opened again"
            raise BadInput(f"{self.source}: {problem}. Use fewer pairs, or fewer times of day for each.")
        write_file(path, data)


def load_scenario(
    name: str | Path,
    settings: Mapping[str, object] | None = None,
    *,
    aircraft: int | None = None,
    demand_scale: float | None = None,
    trips: Any = None,
    strict: bool = True,
) -> Scenario:
    """A scenario file, or a built-in scenario by name, with any changes as for `Scenario.changed`."""
    path = locate(name, "scenarios")
    document, text = read_toml(path)
    changes = Changes(settings or {}, aircraft, demand_scale, trips, strict)
    return assemble(document, os.fspath(name), path.resolve().parent, changes, text)


def build_scenario(document: Mapping[str, Any]) -> Scenario:
    """A scenario from a dictionary with the keys of a scenario file.

    Tuples, paths, NumPy values and pandas tables may stand for lists, text, numbers and lists of tables.
    """
    return assemble(document_of(document, "scenario"), "scenario", Path.cwd(), Changes({}))


def assemble(
    document: dict[str, Any],
    source: str,
    folder: Path,
    changes: Changes,
    text: str = "",
    earlier: "RecordedDemand | DemandFile | None" = None,
    zone_file: bytes | None = None,
    links: type[Links] = Links,
) -> Scenario:
    """`text` is the document's own, for line numbers. `earlier`, a file of demand, and `zone_file` were read before.

    `links` makes the routes and their times.
    """
    try:
        file = changes.apply(document, folder)
        if zone_file is None or changes.values.keys() & {"airspace", "airspace.avoid"}:
            zone_file = read_bytes(folder / file.airspace.avoid, limits.MAP_BYTES) if file.airspace.avoid else None
        scenario = _compile(file, source, folder, earlier, zone_file, links)
    except Mistake as mistake:
        raise changes.refusal(mistake, source, text) from None
    scenario = dataclasses.replace(scenario, settings={**changes.earlier, **changes.values})
    if changes.strict:
        scenario.refuse_unused(changes.settings)
    return scenario


def _compile(
    file: ScenarioFile,
    source: str,
    folder: Path,
    earlier: "RecordedDemand | DemandFile | None",
    zone_file: bytes | None,
    links: type[Links],
) -> Scenario:
    clock = file.clock.as_clock()
    if clock.end_seconds <= clock.start_seconds:
        raise Mistake("clock.end", 'this is not after clock.start. Write 2 a.m. of the next day as "26:00".')
    if clock.end_step > limits.CLOCK_STEPS:
        problem = f"the clock has {clock.end_step:,} steps, and the limit is {limits.CLOCK_STEPS:,}"
        raise Mistake("clock.step_minutes", f"{problem}. Use longer steps, or an earlier clock.end.")
    for mistake in Unused(file, misplaced_keys(file)).notes():
        raise mistake
    check_prices(file)
    built = NetworkBuilder(file, clock, zone_file, links)
    services = read_services(file, clock, built)
    network = replace(built.network, prices=prices_in_steps(file, clock, built.types), services=services)
    notes = [
        f"{source}: {note}" for note in (*built.notes(), *operator_notes(network), *service_notes(file.services, clock))
    ]
    if file.demand.trips is None and file.demand.table is None:
        recorded, demand = None, listed_demand(file.demand, clock, built, bool(services))
    else:
        from vertisync.scenario.recorded import read_recorded

        recorded = read_recorded(file, clock, network, folder, earlier)
        demand = recorded.demand(file.demand, clock, built.why_not)
        notes += (f"{recorded.file.rows.source}: {note}" for note in recorded.chosen.notes)
    notes += (f"{source}: {note}" for note in demand_notes(file, bool(recorded and recorded.travellers)))
    if not network.routes:
        why = next((f": {why}" for why in built.links.no_way.values()), ". Add links, or routes.")
        raise Mistake("network", f"no vertiport has a route to another{why}")
    demand = replace(demand, shares=read_shares(file) if network.is_shared else (1.0,))
    check_pairs(demand, network)
    check_requests(demand, network)
    if recorded and file.demand.dates:
        check_requests(replace(demand, trips=recorded.trips.only(recorded.trips.busiest()).trips), network)
        for day in range(1, len(recorded.trips.days) * network.is_shared):
            check_pairs(replace(demand, trips=recorded.trips.only(day).trips), network)
    demand = replace(demand, notice=clock.steps(file.demand.notice_minutes))
    outline = read_outline(folder / file.map.geojson, file.vertiports) if file.map else None
    model = clock, network, demand, built.links.steps, built.links.km, built.links.lines, built.types, built.fleet
    zones = built.links.closed.near(built.links.lines.values()) if built.links.closed else ()
    files = recorded, outline, zones, zone_file
    return Scenario(file.name or name_of(Path(source)), file, *model, source, folder, tuple(notes), *files)


def name_of(path: Path) -> str:
    """For a scenario that gives itself no name."""
    return "".join(filter(is_visible, path.stem))[:200].strip() or "scenario"
