"""Rule 9, on the tracks that were really flown, in continuous time.

A track is cut into pieces of even movement outside the terminal areas. Two pieces that are flown at one level at the
same time have one closest approach, which is a formula. A position is a complex number: longitude + latitude × i.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vertisync.inputs.geography import EARTH_RADIUS_KM, Position
from vertisync.results.audit.air import Found
from vertisync.results.result import Result
from vertisync.results.rows import Violation, grouped
from vertisync.results.tracks import Track, points
from vertisync.scenario.scenario import Scenario

RULE = "rule 9 (airspace)"
METRES_A_DEGREE = math.radians(1000 * EARTH_RADIUS_KM)
PAIRS_AT_ONCE = 5_000
"""More take more memory, and are no faster."""
PIECE = [("start", float), ("end", float), ("at", complex), ("speed", complex), ("level", float), ("flight", int)]
"""From step `start` to `end`, the flight is at `at + speed * step`."""

Array = NDArray[Any]


class Approach(NamedTuple):
    """Where two flights at one level were closest, outside the terminal areas."""

    metres: float
    step: float
    flights: tuple[int, int]
    level_m: float
    position: Position
    """Halfway between them."""


def levels(run: Result) -> Found:
    """Each flight has one of the levels, if there are any. Its passages have the same, until it diverts."""
    allowed = run.scenario.network.levels_m or (None,)
    passages = grouped(sorted(run.passages, key=lambda row: row.step), lambda row: row.flight)
    for flight in run.flights:
        level, before, problem = flight.level_m, None, None
        flown = [level]
        for row in passages[flight.flight]:
            if row.node == before:
                flown.append(level := row.level_m)
            elif row.level_m != level:
                problem = f"has {_named(level)}, and passages.csv gives it {_named(row.level_m)} at {row.node}"
            before = row.node
        for level in flown:
            if level not in allowed:
                problem = f"has {_named(level)}" + ", which the scenario does not have" * (level is not None)
        if problem:
            yield Violation(RULE, flight.takeoff_step, f"flight {flight.flight} {problem}")


def _named(level: float | None) -> str:
    return "no level" if level is None else f"the level {level:g} m"


def separation(scenario: Scenario, approaches: Sequence[Approach]) -> Found:
    """Two flights at one level keep the separation, unless one of them is in a terminal area."""
    least = scenario.file.airspace.separation_m
    for metres, step, (first, second), level, (lat, lon) in approaches:
        if metres < least:
            detail = f"flights {first} and {second} are {int(metres)} m apart at the level {level:g} m"
            yield Violation(RULE, int(step), f"{detail}, near {lat:.4f}, {lon:.4f}. They need {least:g} m")


def close_approaches(scenario: Scenario, tracks: Sequence[Track]) -> list[Approach]:
    """The closest of the run, and then that of each other pair of flights that breaks the rule, closest first."""
    if not scenario.network.levels_m:
        return []
    found = []
    for one, other in _at_the_same_time(_outside_terminal_areas(scenario, _pieces(scenario, tracks))):
        start, end = other["start"], np.minimum(one["end"], other["end"])
        apart, closing = other["at"] - one["at"], other["speed"] - one["speed"]
        step = start
        for _ in range(2):  # The scale depends on where they are closest, so the first answer gives a better one.
            lat = (one["at"] + apart / 2 + (one["speed"] + closing / 2) * step).imag
            gap, speed = _metres(lat, apart + closing * start, closing)
            step = np.clip(start + _steps_to_nearest(gap, speed), start, end)
        metres = abs(gap + speed * (step - start))
        for at in np.flatnonzero((metres < scenario.file.airspace.separation_m) | (metres == metres.min())):
            here = one["at"][at] + one["speed"][at] * step[at]
            middle = complex(_short_way(here + _short_way(apart[at] + closing[at] * step[at]) / 2))
            first, second = sorted((int(one["flight"][at]), int(other["flight"][at])))
            where = float(one["level"][at]), (middle.imag, middle.real)
            found.append(Approach(float(metres[at]), float(step[at]), (first, second), *where))
    closest = [min(own) for own in grouped(sorted(found), lambda approach: approach.flights).values()]
    return closest[:1] + [approach for approach in closest[1:] if approach.metres < scenario.file.airspace.separation_m]


def _pieces(scenario: Scenario, tracks: Sequence[Track]) -> Array:
    """From each point to the next. Flights that went alike share the work."""
    pieces = []
    for alike in grouped(tracks, lambda t: (t.nodes, t.levels, *(step - t.steps[0] for step in t.steps))).values():
        for a, b in pairwise(points(scenario, alike[0])):
            if a.step < b.step and b.level_m is not None:
                speed = complex(math.remainder(b.lon - a.lon, 360), b.lat - a.lat) / (b.step - a.step)
                for track in alike:
                    later = track.steps[0] - alike[0].steps[0]
                    at = complex(a.lon, a.lat) - speed * (a.step + later)
                    pieces.append((a.step + later, b.step + later, at, speed, b.level_m, track.flight.flight))
    return np.array(pieces, PIECE)


def _outside_terminal_areas(scenario: Scenario, pieces: Array) -> Array:
    """Each piece that enters an area ends there, and a new one starts where it leaves."""
    radius = 1000 * scenario.file.airspace.terminal_km
    for lat, lon in filter(None, (vertiport.position for vertiport in scenario.file.vertiports)):
        start = pieces["start"]
        gap, speed = _metres(lat, pieces["at"] + pieces["speed"] * start - complex(lon, lat), pieces["speed"])
        nearest = _steps_to_nearest(gap, speed)
        inside = radius**2 - abs(gap + speed * nearest) ** 2
        cut = np.flatnonzero(inside > 0)
        middle, half = (start + nearest)[cut], np.sqrt(inside[cut]) / np.maximum(abs(speed[cut]), 1e-9)
        after = pieces[cut]
        after["start"] = np.maximum(after["start"], middle + half)
        pieces["end"][cut] = np.minimum(after["end"], middle - half)
        pieces = np.concatenate([part.compress(part["start"] < part["end"]) for part in (pieces, after)])
    return pieces


def _at_the_same_time(pieces: Array) -> Iterator[tuple[Array, Array]]:
    """Every pair of pieces at one level in which the second starts while the first lasts, in batches."""
    for level in set(pieces["level"].tolist()):
        own = pieces.compress(pieces["level"] == level)
        own = own.take(np.argsort(own["start"], kind="stable"))
        places = np.arange(len(own))
        counts = np.searchsorted(own["start"], own["end"]) - places - 1
        for batch in np.array_split(places, 1 + counts.sum() // PAIRS_AT_ONCE):
            firsts = np.repeat(batch, counts[batch])
            if len(firsts):
                yield own.take(firsts), own.take(firsts + 1 + np.arange(len(firsts)) - np.searchsorted(firsts, firsts))


def _short_way(degrees: Any) -> Any:
    """With the longitude from -180 to 180."""
    return degrees - 360 * np.rint(degrees.real / 360)


def _metres(lat: Array | float, offset: Array, speed: Array) -> tuple[Array, Array]:
    """Both from degrees to metres, on a flat map that is true at this latitude."""
    east, north = METRES_A_DEGREE * np.cos(np.radians(lat)), 1j * METRES_A_DEGREE
    return _short_way(offset.real) * east + offset.imag * north, speed.real * east + speed.imag * north


def _steps_to_nearest(gap: Array, speed: Array) -> Array:
    """Until a gap that changes at this speed is least. It is negative if that was before."""
    steps: Array = -(gap * speed.conj()).real / np.maximum((speed * speed.conj()).real, 1e-18)
    return steps
