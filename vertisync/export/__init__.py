"""A run for other tools: GeoJSON for maps, and a scenario for the BlueSky air-traffic simulator."""

from pathlib import Path
from typing import NamedTuple

from shared.errors import BadInput
from vertisync.export.bluesky import write_bluesky
from vertisync.export.geojson import flight_features, network_features, write_geojson
from vertisync.plurals import some
from vertisync.results.result import Result
from vertisync.results.tracks import tracks


class Exports(NamedTuple):
    """The files that were written, and what their user should know."""

    network: Path
    flights: Path
    bluesky: Path
    warnings: list[str]


def write_exports(result: Result, folder: Path) -> Exports:
    """Raises `BadInput` if a node has no coordinates, or a flight has no route."""
    scenario, flown, where = result.scenario, tracks(result), result.folder or result.scenario.name
    nodes = [*scenario.file.vertiports, *scenario.file.network.waypoints]
    if missing := [repr(node.id) for node in nodes if node.position is None]:
        raise BadInput(
            f"{where}: an export needs coordinates, and the scenario has none for {some(missing)}. Give each "
            "vertiport and waypoint lat and lon, and run it again. The report works without them."
        )
    tracked = {track.flight.flight for track in flown}
    for flight in result.flights:
        if flight.flight not in tracked:
            raise BadInput(
                f"{where}: flight {flight.flight} in flights.csv has no route from {flight.origin!r} to "
                f"{flight.destination!r}. Restore the file, or run the scenario again."
            )
    network, flights, commands = folder / "network.geojson", folder / "flights.geojson", folder / "bluesky.scn"
    write_geojson(network, network_features(scenario, flown))
    write_geojson(flights, flight_features(scenario, flown))
    return Exports(network, flights, commands, write_bluesky(commands, scenario, flown))
