"""A run for other tools: GeoJSON for maps, and a scenario for the BlueSky air-traffic simulator."""

from pathlib import Path
from typing import NamedTuple

from vertisync.export import bluesky, geojson
from vertisync.export.located import LocatedRun
from vertisync.results.result import Result
from vertisync.writing import write_file


class Exports(NamedTuple):
    """The files that were written, and what their user should know."""

    network: Path
    flights: Path
    bluesky: Path
    warnings: list[str]


def write_exports(result: Result, folder: Path) -> Exports:
    run = LocatedRun(result)
    exports = Exports(
        folder / "network.geojson", folder / "flights.geojson", folder / "bluesky.scn", bluesky.warnings(run)
    )
    geojson.write(exports.network, geojson.network(run))
    geojson.write(exports.flights, geojson.flights(run))
    write_file(exports.bluesky, "".join(f"{line}\n" for line in bluesky.scenario(run)).encode("ascii"))
    return exports
