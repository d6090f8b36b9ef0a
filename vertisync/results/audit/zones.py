"""Closed zones, on the tracks that were really flown. It shares no geometry with the search for routes."""

from functools import cache
from itertools import pairwise

from vertisync.inputs.files import quoted
from vertisync.results.audit.air import Found
from vertisync.results.result import Result
from vertisync.results.rows import Violation
from vertisync.results.tracks import tracks

_ON_EDGE = 1e-7
"""In degrees. A zone holds a vertiport that is so near to it."""


def crossings(run: Result) -> Found:
    """From one vertiport to the next, a flight enters only zones that hold one of the two. So does each diversion."""
    scenario = run.scenario
    if not scenario.zones:
        return
    import shapely

    shapes, middle = shapely.STRtree([zone.shape for zone in scenario.zones]), scenario.file.vertiports[0].lon or 0

    @cache
    def entered(nodes: tuple[str, ...]) -> list[int]:
        points = (point for link in pairwise(nodes) for point in scenario.lines[link])
        line = shapely.LineString([(lon + 360 * round((middle - lon) / 360), lat) for lat, lon in points])
        own = shapes.query(line.boundary, "dwithin", _ON_EDGE)
        return sorted({*shapes.query(line, "intersects")} - {*shapes.query(line, "touches"), *own})

    for flight, _, nodes, steps, *_ in tracks(run):
        for start, end in pairwise(index for index, node in enumerate(nodes) if node in scenario.fleet):
            for number in entered(nodes[start : end + 1]) if nodes[start] != nodes[end] else ():
                problem = f"crosses {quoted(scenario.zones[number].name)} between {nodes[start]} and {nodes[end]}"
                yield Violation("closed zones", steps[start], f"flight {flight.flight} {problem}")
