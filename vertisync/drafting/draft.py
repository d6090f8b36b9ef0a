"""A first scenario for a city, from its sites, its demand or both."""

import copy
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from shared.errors import BadInput
from vertisync.analysis.first_guess import Sizes, first_guess, guess_chargers
from vertisync.drafting.commented import EXAMPLE_PRICES
from vertisync.drafting.sites import read_sites
from vertisync.drafting.siting import Addition, choose_sites, cluster_sites, repeated
from vertisync.engine.preflight import stranded_at_start
from vertisync.inputs import limits
from vertisync.inputs.clock import DAY, Clock, format_short_time
from vertisync.inputs.documents import Mistake, document_of, validate
from vertisync.inputs.geography import distance_km
from vertisync.inputs.schema import ClockTable, DemandTable, GroundTable, ScenarioFile, VertiportTable, WaypointTable
from vertisync.scenario.aircraft import read_types, spread
from vertisync.scenario.overrides import Changes, set_key
from vertisync.scenario.recorded import RecordedDemand
from vertisync.scenario.scenario import Scenario, assemble
from vertisync.trips.demand_file import DemandFile, read_demand_file
from vertisync.trips.typed.days import calendars, choose_days
from vertisync.trips.typed.layouts import ENDS
from vertisync.trips.typed.od_table import windows
from vertisync.trips.typed.places import TOO_FAR, Places, labels_of
from vertisync.trips.typed.table import Floats, Integers, Rows

SITES = 8

_AT_SITE_KM = 0.1
"""A position this near to a site is the site's own, to three decimals of a degree."""
_GROUND = ("kmh", "check_in_minutes", "exit_minutes", "expected_wait_minutes")
_SIZES = "Pads and aircraft that were not given are a first guess. `vertisync size` improves it."
_CHARGERS = (
    "Chargers that were not given are a first guess: enough to put back the energy of each vertiport's busiest three "
    "hours, with a margin. `vertisync size --for chargers` improves it."
)
_PRICES = "The prices, fares and emissions that were not given are only examples. Put in your own."
_SHORTER_STEPS = (0.25, 0.1, 0.05)
_CROWDED = 0.9
"""Takeoffs a step above which steps are made shorter."""
_QUIET_DAY = 16 * 3600
"""Times without dates that leave a gap this long are an evening and the night after it."""
_NIGHT = 12 * 3600
"""A file that passes midnight and is no longer than this is one night, and needs no date."""


@dataclass(frozen=True)
class Draft:
    """A new scenario, with what its user should be told."""

    scenario: Scenario
    remarks: dict[str, str] = field(default_factory=dict)
    """Where a part of it came from, for the comment above that table."""
    notes: tuple[str, ...] = ()
    siting: tuple[Addition, ...] = ()
    """If its sites were chosen from candidates, what each adds."""


def draft_city(
    name: str,
    sites: Path | None,
    files: Mapping[str, Path],
    count: int | None,
    settings: Mapping[str, object],
    example_prices: bool = False,
    **reading: Any,
) -> Draft:
    """`files` are keys of `[demand]`. Without `sites`, there are `count` where the trips start and end.

    With both, the `count` best sites are chosen. `settings` win over suggested sizes. `reading` is for `read_sites`.
    """
    city = _City(name, files, settings)
    try:
        notes = city.read(sites, count, reading, example_prices or any(key.startswith("fares") for key in settings))
        if example_prices:
            city.invent_prices()
            notes.append(_PRICES)
        siting = city.choose(count, sites) if sites and count else []
        if not (city.recorded or "demand.pairs" in settings):
            city.invent_demand()
            notes.append("The demand is a placeholder. Put your own rates into the file, or give --trips or --table.")
        return Draft(city.sized(), city.remarks, tuple(notes), tuple(siting))
    except Mistake as mistake:
        raise Changes(settings).refusal(mistake, name) from None


def fitted_to_aircraft(draft: Draft) -> Draft:
    """Without the figures that its aircraft have no use for, and with chargers wherever their number is left open.

    With no limit, every parked aircraft would hold a charger to top up, and the day would be billed for them all.
    """
    scenario, unused = draft.scenario, draft.scenario.unused()
    changes: dict[str, object] = dict.fromkeys(filter(unused.refusal, ("operations.seats", "network.cruise_kmh")))
    for name, table in ("costs", scenario.file.costs), ("emissions", scenario.file.emissions):
        if table:
            changes[name] = {key: v for key, v in table.document().items() if not unused.refusal(f"{name}.{key}")}
    if scenario.network.has_batteries and any(site.chargers is None for site in scenario.file.vertiports):
        chargers, sites = guess_chargers(scenario), scenario.file.document()["vertiports"]
        changes["vertiports"] = [site | {"chargers": site.get("chargers", chargers[site["id"]])} for site in sites]
        remark = f"{draft.remarks.get('vertiports', '')} {_CHARGERS}".strip()
        draft = replace(draft, remarks=draft.remarks | {"vertiports": remark}, notes=(*draft.notes, _CHARGERS))
    return replace(draft, scenario=scenario.changed(changes))


class _City:
    """A document that is filled in step by step. The settings are applied to a copy each time, so that they win."""

    def __init__(self, name: str, files: Mapping[str, Path], settings: Mapping[str, object]) -> None:
        self._name, self._settings = name, dict(settings)
        self._document: dict[str, Any] = {
            "format": 1,
            "clock": {"start": "06:00", "end": "10:00", "step_minutes": 0.5},
            "operations": {"pad_separation_minutes": 5, "turnaround_minutes": 5, "seats": 4},
            "network": {"cruise_kmh": 200},
            "demand": {key: str(path.absolute()) for key, path in files.items()},
        }
        self._sites: list[dict[str, Any]] = []
        self.remarks = {"operations": "These figures and the cruising speed are assumptions. Put in your own."}
        self.recorded: RecordedDemand | DemandFile | None = None
        """Its file of demand, which is read only once."""

    def read(self, sites: Path | None, count: int | None, reading: Mapping[str, Any], is_priced: bool) -> list[str]:
        """The sites and the file of demand, to which the clock is fitted. Returns the notes on the sites."""
        asked = copy.deepcopy(self._document)
        for key, value in self._settings.items():
            if key.startswith(("demand.", "clock.")):
                set_key(asked, key, value)
        keys, clock = validate(DemandTable, asked["demand"], "demand"), validate(ClockTable, asked["clock"], "clock")
        file = read_demand_file(keys, Path.cwd(), [], clock.timezone, durations=True) if keys.trips else None
        points = self._trip_ends(file, clock) if file else np.empty((0, 2))
        labels = labels_of(file.rows) if file and not keys.zones else ()
        self._sites, notes = read_sites(sites, labels, **reading) if sites else ([], [])
        if keys.table and not file:
            file = read_demand_file(keys, Path.cwd(), _nodes(self._sites), clock.timezone)
            starts, ends = windows(file.rows)
            self._fit_clock(starts[ends < np.inf], ends[ends < np.inf] - 1)
            if count or is_priced or not sites:  # Otherwise it is taken as a forecast of those who fly.
                points = _table_ends(file)
        if _has_doors(points, [] if count else self._sites):
            self._document["ground"] = GroundTable().model_dump(include=set(_GROUND))
            self.remarks["ground"] = "Door to door. These figures are assumptions. Without this table, all trips fly."
        if file and not sites:
            self._sites = cluster_sites(points, count or SITES, file.rows.source)
            self.remarks["vertiports"] = "The sites are the centres of clusters of trip ends. Move them to real places."
        if sites and not (file and "crs" in file.rows.used_keys):  # It is for the sites alone.
            self._settings.pop("demand.crs", None)
        self.recorded = file
        return notes

    def _trip_ends(self, file: DemandFile, clock: ClockTable) -> Floats:
        """The positions of those that will be flown. The clock is fitted to their times."""
        if not len(file.rows):
            raise BadInput(f"{file.rows.source}: there are no trips below its header. Add some.")
        index, seconds = _times_of_day(file.rows, file.keys, clock)
        self._fit_clock(seconds, seconds)
        places, some = Places.of([], file.keys.max_access_km, file.zones), index[:: 1 + len(index) // 500_000]
        return np.vstack([places.locate(file.rows, end, some).points for end in ENDS])

    def _fit_clock(self, starts: Floats, lasts: Floats) -> None:
        """To the half hours around these times."""
        if not np.isnan(starts).all():
            start, end = np.nanmin(starts) // 1800 * 1800, (np.nanmax(lasts) // 1800 + 1) * 1800
            self._document["clock"] |= {"start": format_short_time(start), "end": format_short_time(end)}

    def choose(self, count: int, path: Path) -> list[Addition]:
        """Keep only the best sites."""
        sites, required = self._sites, [number for number, site in enumerate(self._sites) if "required" in site]
        if not len(required) <= count <= len(sites):
            limit = f"has only {len(sites)} sites" if count > len(sites) else f"marks {len(required)} sites as required"
            raise BadInput(f"{path}: it {limit}, so {count} cannot be chosen. Change --vertiports.")
        if not (travellers := self._trial().travellers):
            cure = "Give trips with coordinates, add --zones, or drop --vertiports to keep all sites"
            raise BadInput(f"{path}: sites are chosen by the time saved, and the trips have no positions. {cure}.")
        siting = choose_sites(travellers, count, required)
        self._sites = [site for site in sites if site["id"] in {addition.id for addition in siting[:count]}]
        self.remarks["vertiports"] = f"These are the {count} candidates that save the travellers the most time."
        return siting

    def invent_prices(self) -> None:
        """Illustrative ones. `[ground]` gets its price only if it is there."""
        for table in EXAMPLE_PRICES.keys() - ({"ground"} - self._document.keys()):
            self._document[table] = self._document.get(table, {}) | EXAMPLE_PRICES[table]
        self.remarks["costs"] = _PRICES

    def invent_demand(self) -> None:
        """Twelve requests an hour from each site, shared among the nearest others that it has a route to."""
        first = self._sites[0]["id"]  # A scenario needs a pair. At a rate of 0, that needs no route.
        self._document["demand"] |= {"process": "poisson", "pairs": [{"from": first, "to": first, "per_hour": 0}]}
        network, pairs = self._trial(without=("demand",)).network, []
        for origin in self._sites:
            ends = [site for site in self._sites if network.has_route(origin["id"], site["id"])]
            ends.sort(key=lambda site: distance_km(origin["lat"], origin["lon"], site["lat"], site["lon"]))
            pairs += [{"from": origin["id"], "to": site["id"], "per_hour": 12 / len(ends[:4])} for site in ends[:4]]
        self._document["demand"]["pairs"] = pairs
        self.remarks["demand"] = "These rates are placeholders. Put in your own, or name a file of trips or a table."

    def sized(self) -> Scenario:
        """With the pads, the aircraft and the clock that the sites and the settings leave open."""
        clock, trial = self._document["clock"], self._trial()
        if trial.travellers and trial.travellers.last_request() >= trial.clock.end_seconds:
            end = (trial.travellers.last_request() // 1800 + 1) * 1800
            one_of_many = (trial.file.demand.date or trial.dates) and trial.clock.end_seconds <= DAY
            clock["end"] = format_short_time(min(end, DAY) if one_of_many else end)  # The next day's trips stay out.
            trial = self._trial()
        sizes = first_guess(trial)
        if sizes.crowding > _CROWDED and "clock.step_minutes" not in self._settings:
            longest = clock["step_minutes"] * _CROWDED / sizes.crowding
            clock["step_minutes"] = next((s for s in _SHORTER_STEPS if s <= longest), _SHORTER_STEPS[-1])
            sizes = first_guess(self._trial())
        if not all("pads" in site and "aircraft" in site for site in self._sites):
            self.remarks["vertiports"] = f"{self.remarks.get('vertiports', '')} {_SIZES}".strip()
        document = self._with_pads(sizes.pads.values())
        if not any("aircraft" in site for site in self._sites):  # Such a column is the whole fleet.
            parked = _parked(sizes, self._file().vertiports, stranded_at_start(trial, trial.network))
            for site, count in zip(document["vertiports"], parked, strict=True):
                site["aircraft"] = count
        return assemble(document, self._name, Path.cwd(), Changes(self._settings), earlier=self.recorded)

    def _with_pads(self, pads: Iterable[int]) -> dict[str, Any]:
        """A copy of the document, with these pads at the sites that give none."""
        sites = [{"pads": count} | site | {"required": None} for site, count in zip(self._sites, pads, strict=False)]
        return document_of(self._document | {"vertiports": sites}, self._name)

    def _file(self, without: tuple[str, ...] = ()) -> ScenarioFile:
        """With the settings, but for those of these tables."""
        settings = {key: value for key, value in self._settings.items() if not key.startswith(without)}
        return Changes(settings).apply(self._with_pads(repeat(1)), Path.cwd())

    def _trial(self, without: tuple[str, ...] = ()) -> Scenario:
        """With one aircraft of each type at each site, and room for all."""
        file = self._file(without)
        document = file.document()
        for site in document["vertiports"]:
            site |= {"aircraft": dict.fromkeys(read_types(file), 1), "stands": None}
        scenario = assemble(document, self._name, Path.cwd(), Changes({}), earlier=self.recorded)
        self.recorded = scenario.recorded
        return scenario


def _parked(sizes: Sizes, sites: list[VertiportTable], barred: Collection[str]) -> list[int]:
    """The suggested fleet, less the aircraft that are given. It leaves a quarter of the stands free."""
    stands = [0 if site.id in barred else site.stands or limits.AIRCRAFT for site in sites]
    room = [0 if "aircraft" in site.model_fields_set else count for site, count in zip(sites, stands, strict=True)]
    total = max(1, min(sizes.fleet, sum(stands) * 3 // 4, limits.AIRCRAFT)) - sum(site.total_aircraft for site in sites)
    return spread(max(0, min(total, sum(room) - 1)), list(sizes.shares.values()), room)


def _table_ends(file: DemandFile) -> Floats:
    """The positions of a table's trips, as if it were a list of them."""
    rows, places = file.rows, Places.of([], file.keys.max_access_km, file.zones)
    (role, figures), (starts, ends) = next(iter(rows.columns.items())), windows(rows)
    hours = np.where(ends < np.inf, (ends - starts) / 3600, 1) if role == "per_hour" else 1
    trips = np.nan_to_num(figures.values) * hours * ~rows.columns["total"].values
    points = np.vstack([places.locate(rows, end, np.arange(len(rows))).points for end in ENDS])
    return repeated(points, np.tile(trips, 2))


def _has_doors(points: Floats, vertiports: list[dict[str, Any]]) -> bool:
    """Whether trips have positions of their own. A file of flights may only repeat those of the vertiports."""
    known = points[~np.isnan(points).any(axis=1)]
    if not (len(known) and vertiports):
        return bool(len(known))
    return bool((Places.of(_nodes(vertiports), _AT_SITE_KM, {}).nearest(known) == TOO_FAR).any())


def _nodes(sites: list[dict[str, Any]]) -> list[WaypointTable]:
    return [WaypointTable.model_construct(**site) for site in sites]


def _times_of_day(rows: Rows, keys: DemandTable, clock: ClockTable) -> tuple[Integers, Floats]:
    """The rows of the days that will be flown, and their seconds since midnight."""
    if keys.date or keys.dates:
        whole_day = Clock(0, max(DAY, clock.end), 1)
        calendar, firsts = choose_days(rows, keys, whole_day, clock.timezone)
        indexes, times = zip(*(calendar.on(first, whole_day) for first in firsts), strict=True)
        return np.concatenate(indexes), np.concatenate(times)
    calendar = calendars(rows, keys, clock.timezone)[0]
    if calendar.dated:
        first, last = calendar.dates[0], calendar.dates[-1]
        index, seconds = calendar.on(first, Clock(0, (last + 1 - first) * DAY, 1))
        if last > first and np.nanmax(seconds, initial=0) - np.nanmin(seconds, initial=np.inf) > _NIGHT:
            raise calendar.needs_a_date()
        return index, seconds
    seconds = calendar.seconds
    known = np.unique(seconds[~np.isnan(seconds)])
    if len(known) > 1 and known[-1] < DAY and np.diff(known).max() >= _QUIET_DAY:
        seconds = np.where(seconds <= known[np.diff(known).argmax()], seconds + DAY, seconds)
    return np.arange(len(rows)), seconds
