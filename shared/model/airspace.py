"""Rule 9: two flights at one level stay apart, unless one of them is in a terminal area.

Distances are measured on a flat map. That needs only arithmetic and square roots, which give the same bytes on any
processor. The scenario chooses the map's scale and the two distances so that every error is on the safe side.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple, cast

from msgspec import Struct

from shared.model.resources import LEVELS, Reservation, Resource

Point = tuple[float, float, float]
"""A latitude and a longitude, with a distance or a time."""

Segment = tuple[float, float, float, float, float, float]
"""An even, straight movement: its first and last step, its x and y as if at step 0, and their speeds."""


class Course(Struct, frozen=True, order=True, cache_hash=True):
    """The parts of a flight that are outside every terminal area. It starts at step 0."""

    segments: tuple[Segment, ...]
    box: tuple[float, float, float, float]
    """West, east, south and north."""


Flown = tuple[int, int, Course]
"""A flight's first step, its last step and its course."""


class Line(Struct, frozen=True, array_like=True):
    """Where a link runs."""

    link: tuple[str, str]
    points: tuple[Point, ...]
    """Its ends and its bends, each with the km from the one before."""


class Airspace(Struct, frozen=True, dict=True):
    """The map of a network whose nodes all have positions."""

    lines: tuple[Line, ...]
    vertiports: tuple[tuple[float, float], ...]
    metres_per_degree: tuple[float, float]
    """Of latitude and of longitude."""
    levels_m: tuple[float, ...]
    """In the order in which they are given out. Without any, the rule is off."""
    separation_m: float
    terminal_m: float

    def points(self, nodes: Sequence[str], steps: Sequence[int]) -> list[Point]:
        """Each node and bend of a flight that passes these nodes in these steps, with its time in steps.

        Of the nodes that it passes in one step, the last is reached at that step. In between, it moves evenly.
        """
        timed: list[Point] = [(*self.lines_by_link[nodes[0], nodes[1]][0][:2], steps[0])]
        for end, links in groupby(zip(pairwise(nodes), steps[1:], strict=True), itemgetter(1)):
            points = [point for link, _ in links for point in self.lines_by_link[link][1:]]
            start, km, whole = timed[-1][2], 0.0, sum(point[2] for point in points)
            for lat, lon, more in points[:-1]:
                km += more
                timed.append((lat, lon, start + (end - start) * km / (whole or 1)))
            timed.append((*points[-1][:2], end))
        return timed

    @cached_property
    def course(self) -> Callable[[tuple[str, ...], tuple[int, ...]], Course]:
        """From the same arguments as `points`."""
        return lru_cache(2**15)(self._course)

    @cached_property
    def too_close(self) -> Callable[[Course, Course, int], bool]:
        """Whether two at one level break the rule, if the second starts so many steps later. Such pairs recur."""
        return lru_cache(2**15)(lambda one, other, later: _come_within(self.separation_m, one, other, later))

    def _course(self, nodes: Sequence[str], steps: Sequence[int]) -> Course:
        segments = tuple(self._segments(nodes, steps))
        ends = [(x + vx * step, y + vy * step) for *times, x, y, vx, vy in segments for step in times]
        xs, ys = zip(*ends or [(math.inf, math.inf)], strict=True)
        return Course(segments, (min(xs), max(xs), min(ys), max(ys)))

    def _segments(self, nodes: Sequence[str], steps: Sequence[int]) -> Iterator[Segment]:
        placed = ((*self._on_map(lat, lon), step) for lat, lon, step in self.points(nodes, steps))
        for (x, y, start), (next_x, next_y, end) in pairwise(placed):
            if start < end:
                vx, vy = (next_x - x) / (end - start), (next_y - y) / (end - start)
                x, y = x - vx * start, y - vy * start
                for enters, leaves in (*sorted(self._in_terminal_areas(x, y, vx, vy)), (end, end)):
                    if start < (last := min(enters, end)):
                        yield start, last, x, y, vx, vy
                    start = max(start, leaves)

    def _in_terminal_areas(self, x: float, y: float, vx: float, vy: float) -> Iterator[tuple[float, float]]:
        """When a movement that went on for ever would enter and leave each."""
        speed2, radius2 = vx * vx + vy * vy, self.terminal_m * self.terminal_m
        for centre_x, centre_y in self._centres:
            dx, dy = centre_x - x, centre_y - y
            nearest = (dx * vx + dy * vy) / (speed2 or 1)
            inside2 = radius2 - dx * dx - dy * dy + nearest * nearest * speed2
            if inside2 > 0:
                half = math.sqrt(inside2 / speed2) if speed2 else math.inf
                yield nearest - half, nearest + half

    def _on_map(self, lat: float, lon: float) -> tuple[float, float]:
        (first_lat, first_lon), (north, east) = self.vertiports[0], self.metres_per_degree
        return ((lon - first_lon + 180) % 360 - 180) * east, (lat - first_lat) * north

    @cached_property
    def _centres(self) -> list[tuple[float, float]]:
        return [self._on_map(*position) for position in self.vertiports]

    @cached_property
    def lines_by_link(self) -> dict[tuple[str, str], tuple[Point, ...]]:
        """The points of each line."""
        return {line.link: line.points for line in self.lines}


def _come_within(least: float, one: Course, other: Course, later: int) -> bool:
    for first, last, other_x, other_y, other_vx, other_vy in other.segments:
        first, last = first + later, last + later
        for start, end, x, y, vx, vy in one.segments:
            if last >= start and first <= end:
                dx, dy = other_x - other_vx * later - x, other_y - other_vy * later - y
                dvx, dvy = other_vx - vx, other_vy - vy
                when = -(dx * dvx + dy * dvy) / (dvx * dvx + dvy * dvy or 1)  # of their closest approach
                # Planning spends much time here, and calls of `min` and `max` would double it.
                when = start if when < start else end if when > end else when
                when = first if when < first else last if when > last else when
                dx, dy = dx + dvx * when, dy + dvy * when
                if dx * dx + dy * dy < least * least:
                    return True
    return False


class Trajectory(NamedTuple):
    """What a flight needs of the `Levels`."""

    nodes: tuple[str, ...]
    offsets: tuple[int, ...]
    """The steps from its start to each node."""
    level_m: float | None = None
    """None fits if any level is free, and reserves nothing."""

    @property
    def reservation(self) -> Reservation:
        """Its use is not a number, so it is in no message."""
        return Reservation(LEVELS, 0, cast(float, self))


class Levels(Resource):
    """The flights at each level. Where the rule is off there is no level, and everything fits."""

    def __init__(self, airspace: Airspace | None) -> None:
        self._airspace = cast(Airspace, airspace)  # Without one, there is no level to ask about.
        self._taken: dict[float, list[Flown]] = {level: [] for level in (airspace.levels_m if airspace else ())}
        self._longest = 0  # No flight that was ever added lasts longer.

    def free(self, step: int, use: Trajectory) -> float | None:
        """The trajectory's own level if that is free, or else the first that is, if any."""
        for level in (use.level_m, *self._taken):
            if level in self._taken and self._is_free(step, use, level):
                return level
        return None

    def fits(self, step: int, use: Trajectory) -> bool:
        levels = reversed(self._taken) if use.level_m is None else [use.level_m]  # The last is the likeliest.
        return not self._taken or any(self._is_free(step, use, level) for level in levels)

    def add(self, step: int, use: Trajectory) -> None:
        if use.level_m is not None:
            insort(self._taken[use.level_m], self._flown(step, use))
            self._longest = max(self._longest, use.offsets[-1])

    def remove(self, step: int, use: Trajectory) -> None:
        if use.level_m is not None:
            taken = self._taken[use.level_m]
            del taken[bisect_left(taken, self._flown(step, use))]

    def copy(self) -> "Levels":
        other = super().copy()
        other._taken = {level: taken.copy() for level, taken in self._taken.items()}
        return other

    def _flown(self, step: int, use: Trajectory) -> Flown:
        return step, step + use.offsets[-1], self._airspace.course(use.nodes, use.offsets)

    def _is_free(self, step: int, use: Trajectory, level: float) -> bool:
        if not (taken := self._taken[level]):
            return True
        (_, last, own), least, too_close = self._flown(step, use), self._airspace.separation_m, self._airspace.too_close
        west, east, south, north = own.box[0] - least, own.box[1] + least, own.box[2] - least, own.box[3] + least
        for start, end, other in taken[bisect_left(taken, (step - self._longest,)) : bisect_left(taken, (last + 1,))]:
            box = other.box
            is_near = end >= step and box[0] < east and box[1] > west and box[2] < north and box[3] > south
            if is_near and too_close(own, other, start - step):
                return False
        return True
