"""Where a run's flights were, and when. The report and the exports read it here alone."""

from typing import NamedTuple

from shared.model.route import FlightProfile
from vertisync.results.result import Result
from vertisync.results.rows import FlightRow


class Track(NamedTuple):
    """A flight, the profile that it flew, and the step at which it passed each node of that."""

    flight: FlightRow
    route: FlightProfile
    steps: list[int]


def tracks(result: Result) -> list[Track]:
    """In order of takeoff. A flight with no route is a violation, and has no track."""
    network, found = result.scenario.network, []
    for flight in sorted(result.flights, key=lambda flight: flight.takeoff_step):
        if network.has_route(flight.origin, flight.destination):
            route = network.route(flight.origin, flight.destination)
            found.append(Track(flight, route, [flight.takeoff_step + offset for offset in route.offsets]))
    return found
