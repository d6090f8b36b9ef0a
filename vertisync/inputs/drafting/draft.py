"""A first scenario for a city, from its sites, its trips or both."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.clock import DAY, Clock, format_short_time
from vertisync.inputs.documents import Mistake, validate
from vertisync.inputs.drafting.sites import read_sites
from vertisync.inputs.drafting.sizing import Sizes, suggest_sizes
from vertisync.inputs.geography import distance_km
from vertisync.inputs.overrides import Changes, set_key, spread_fleet
from vertisync.inputs.recorded.columns import ENDS
from vertisync.inputs.recorded.days import Days
from vertisync.inputs.recorded.places import Floats
from vertisync.inputs.recorded.source import Contents, Source, reading_of
from vertisync.inputs.recorded.trip_list import TripList, read_trip_list
from vertisync.inputs.scenario import Scenario, assemble
from vertisync.inputs.schema import ClockTable, DemandTable, ScenarioFile

SITES = 8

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


def draft_city(
    name: str, sites: Path | None, trips: Path | None, table: Path | None, count: int, settings: Mapping[str, object]
) -> Draft:
    """Without `sites`, there are `count` where the trips start and end. `settings` win over what is suggested."""
    document: dict[str, Any] = {
        "format": 1,
        "clock": {"start": "06:00", "end": "10:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 5, "turnaround_minutes": 5, "seats": 4},
        "network": {"cruise_kmh": 200},
        "demand": {key: str(path.absolute()) for key, path in (("trips", trips), ("table", table)) if path},
    }
    remarks = {"operations": "These figures and the cruising speed are assumptions. Put in your own."}
    vertiports, notes = read_sites(sites) if sites else ([], [])
    recorded = None
    try:
        if trips:
            recorded, points = _from_trips(document, trips, settings, prefer_coordinates=not sites)
        if trips and not sites:
            from vertisync.inputs.drafting.clusters import cluster_sites

            vertiports = cluster_sites(points, count, str(trips))
            remarks["vertiports"] = "The sites are the centres of clusters of trip ends. Move them to real places. "
    except Mistake as mistake:
        raise mistake.in_file(name, "", str(Changes(settings))) from None
    if not (trips or table or settings.keys() & {"demand.trips", "demand.table", "demand.pairs"}):
        document["demand"] = {"process": "poisson", "pairs": _placeholder_pairs(vertiports)}
        remarks["demand"] = "These rates are placeholders. Put in your own, or name a file of trips or a table."
        notes.append("The demand is a placeholder. Put your own rates into the file, or give --trips or --table.")
    if not all("pads" in site and "aircraft" in site for site in vertiports):
        remark = "Pads and aircraft that were not given are suggested for the busiest hour, with room to spare."
        remarks["vertiports"] = remarks.get("vertiports", "") + remark
    return Draft(_sized(document, vertiports, name, Changes(settings), recorded), remarks, tuple(notes))


def _from_trips(
    document: dict[str, Any], path: Path, settings: Mapping[str, object], prefer_coordinates: bool
) -> tuple[Contents, Floats]:
    """Set the clock and the columns, and give the file as read with the ends of the day's trips."""
    asked = copy.deepcopy(document)
    for key, value in settings.items():
        if key.startswith(("demand.", "clock.")):
            set_key(asked, key, value)
    keys = validate(DemandTable, asked["demand"], "demand")
    listed = read_trip_list(path, keys, prefer_coordinates)
    if not listed.rows:
        raise BadInput(f"{listed.source}: there are no trips below its header. Add some.")
    seconds = _seconds_of_the_day(listed, keys, validate(ClockTable, asked["clock"], "clock").end)
    today = ~np.isnan(seconds)
    start, end = math.floor(seconds[today].min() / 1800) * 1800, (math.floor(seconds[today].max() / 1800) + 1) * 1800
    document["clock"] |= {"start": format_short_time(start), "end": format_short_time(end)}
    if prefer_coordinates and (columns := _passed_over(listed)):
        document["demand"]["columns"] = columns
        keys = keys.model_copy(update={"columns": keys.columns.model_copy(update=columns | keys.columns.document())})
    ends = (listed.origins, listed.destinations) if prefer_coordinates else ()
    points = np.vstack([np.empty((0, 2)), *(side.points()[today] for side in ends)])
    return Contents(reading_of(keys), listed), points


def _passed_over(listed: TripList) -> dict[str, str]:
    """No column for the places that a file has beside the coordinates that were read.

    Other columns are found again by their names. To write them down would bar a `--trips` file that has other names.
    """
    ends = zip(ENDS, (listed.origins, listed.destinations), strict=True)
    return {end: "" for end, side in ends if side.has_both and not side.labels}


def _seconds_of_the_day(listed: TripList, keys: DemandTable, end: int) -> Floats:
    """Since midnight, for each row. NaN for a row of another day."""
    calendar = Days(listed)
    seconds: Floats = np.array(listed.seconds)
    if keys.date:
        day = Clock(0, max(DAY, end), 1)
        days, seconds = calendar.on_clock(day, keys.date)
        return np.where((days >= 0) & (days * DAY < day.end_seconds), seconds, math.nan)
    if calendar.dated:
        days = calendar.after(calendar.readings[0], min(calendar.readings[0].values()))
        seconds += days * DAY
        if days.any() and np.ptp(seconds) > _NIGHT:
            raise calendar.needs_a_date()
        return seconds
    times = np.unique(seconds)
    if len(times) > 1 and times[-1] < DAY and (gaps := np.diff(times)).max() >= _QUIET_DAY:
        return np.where(seconds <= times[gaps.argmax()], seconds + DAY, seconds)
    return seconds


def _placeholder_pairs(vertiports: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Twelve requests an hour from each vertiport, shared among the nearest others."""
    pairs = []
    for origin in vertiports:
        others = [site for site in vertiports if site is not origin]
        others.sort(key=lambda site: distance_km(origin["lat"], origin["lon"], site["lat"], site["lon"]))
        pairs += [{"from": origin["id"], "to": site["id"], "per_hour": 12 / len(others[:4])} for site in others[:4]]
    return pairs


def _sized(
    document: dict[str, Any],
    sites: list[dict[str, Any]],
    name: str,
    changes: Changes,
    recorded: Source | Contents | None,
) -> Scenario:
    """The scenario, with the pads, the aircraft and the step that the sites and the settings leave open."""

    def build(vertiports: list[dict[str, Any]], settings: Mapping[str, object]) -> Scenario:
        nonlocal recorded
        whole = copy.deepcopy(document | {"vertiports": vertiports})
        scenario = assemble(whole, name, Path.cwd(), Changes(settings), earlier=recorded)
        recorded = scenario.recorded
        return scenario

    trial = [site | {"pads": 1, "aircraft": 1, "stands": None} for site in sites]
    others = {key: value for key, value in changes.settings.items() if not key.endswith((".stands", ".aircraft"))}
    sizes = suggest_sizes(build(trial, others))
    if sizes.crowding > _CROWDED and "clock.step_minutes" not in others:
        longest = document["clock"]["step_minutes"] * _CROWDED / sizes.crowding
        document["clock"]["step_minutes"] = next((s for s in _SHORTER_STEPS if s <= longest), _SHORTER_STEPS[-1])
        sizes = suggest_sizes(build(trial, others))
    return build(_filled(sites, sizes, build(trial, others).file), changes.settings)


def _filled(sites: list[dict[str, Any]], sizes: Sizes, trial: ScenarioFile) -> list[dict[str, Any]]:
    """A column of aircraft is the user's whole fleet, so an empty cell in it means none."""
    ids = [vertiport.id for vertiport in trial.vertiports]
    filled = [{"pads": sizes.pads[id]} | site for id, site in zip(ids, sites, strict=True)]
    if any("aircraft" in site for site in sites):
        return filled
    wanted = [
        vertiport.model_copy(update={"aircraft": sizes.aircraft[vertiport.id], "stands": site.get("stands")})
        for vertiport, site in zip(trial.vertiports, sites, strict=True)
    ]
    room = sum(site.get("stands", limits.AIRCRAFT) for site in sites)
    total = max(1, min(sum(sizes.aircraft.values()), room * 3 // 4, limits.AIRCRAFT))
    return [site | {"aircraft": count} for site, count in zip(filled, spread_fleet(wanted, total), strict=True)]
