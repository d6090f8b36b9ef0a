"""A run's nodes and flights, placed on the Earth."""

from typing import NamedTuple

from shared.errors import BadInput
from vertisync.results.result import Result
from vertisync.results.tracks import tracks


class Position(NamedTuple):
    """In degrees."""

    lat: float
    lon: float


class LocatedRun:
    """Raises `BadInput` if a node has no coordinates, or a flight has no route."""

    def __init__(self, result: Result) -> None:
        self.scenario, self.clock = result.scenario, result.scenario.clock
        file = self.scenario.file
        self.nodes = [*file.vertiports, *file.network.waypoints]
        self.positions = {n.id: Position(n.lat, n.lon) for n in self.nodes if n.lat is not None and n.lon is not None}
        where = result.folder or self.scenario.name
        if missing := [repr(node.id) for node in self.nodes if node.id not in self.positions]:
            names = ", ".join(missing[:5]) + (f" and {len(missing) - 5:,} more" if len(missing) > 5 else "")
            raise BadInput(
                f"{where}: an export needs coordinates, and the scenario has none for {names}. Give each vertiport "
                "and waypoint lat and lon, and run it again. The report works without them."
            )
        self.tracks = tracks(result)
        tracked = {track.flight.flight for track in self.tracks}
        for flight in result.flights:
            if flight.flight not in tracked:
                raise BadInput(
                    f"{where}: flight {flight.flight} in flights.csv has no route from {flight.origin!r} to "
                    f"{flight.destination!r}. Restore the file, or run the scenario again."
                )
