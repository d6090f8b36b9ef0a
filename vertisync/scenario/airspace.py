"""From `[airspace]` and the links' lines to the flat map on which the agents keep flights apart."""

import math
from collections.abc import Mapping
from itertools import pairwise

from shared.model.airspace import Airspace, Line
from shared.model.route import Link
from vertisync.inputs.geography import EARTH_RADIUS_KM, Position, distance_km
from vertisync.inputs.schema import ScenarioFile

MARGIN = 0.02
"""The agents keep this share more distance, and count a terminal area as so much smaller. So any good map agrees."""


def build_airspace(file: ScenarioFile, lines: Mapping[Link, tuple[Position, ...]]) -> Airspace | None:
    """None unless every node has a position."""
    positions = [node.position for node in (*file.vertiports, *file.network.waypoints) if node.position]
    if len(positions) < len(file.vertiports) + len(file.network.waypoints):
        return None
    lats = {lat for line in (positions, *lines.values()) for lat, _ in line}
    # Degrees of longitude count as at their shortest. That shortens distances, and so it widens the terminal areas.
    least, most = (math.cos(math.radians(pick(map(abs, lats)))) for pick in (max, min))
    north, table = math.radians(EARTH_RADIUS_KM * 1000), file.airspace
    return Airspace(
        lines=tuple(
            Line(link, tuple((*end, distance_km(*start, *end)) for start, end in pairwise((line[0], *line))))
            for link, line in lines.items()
        ),
        vertiports=tuple(positions[: len(file.vertiports)]),
        metres_per_degree=(north, north * least),
        levels_m=tuple(table.levels_m) if table.separation_m else (),
        separation_m=table.separation_m * (1 + MARGIN),
        terminal_m=table.terminal_km * 1000 * (1 - MARGIN) * least / most,
    )
