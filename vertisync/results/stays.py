"""Each request's times in a queue: at its origin, and at each of its stops."""

import math
from typing import NamedTuple

from shared.model.network import Network
from shared.model.route import Pair
from vertisync.results.result import Result
from vertisync.results.rows import FlightRow, TripRow, grouped


class Stay(NamedTuple):
    """From the step in which a request has come or has changed aircraft, until a flight takes it or it leaves."""

    trip: TripRow
    at: str
    start: int
    end: float
    """Infinite, if it was never served."""
    flight: FlightRow | None

    def leg(self, network: Network) -> Pair:
        """The flight that it waits for."""
        whole = self.at, self.trip.destination
        return next(iter(network.of(self.trip.operator or "").legs(*whole)), whole)


def stays(run: Result) -> list[Stay]:
    """By request, in order. A leg whose flight is not in the table is left out."""
    flights = {flight.flight: flight for flight in run.flights}
    legs = grouped(sorted(run.legs, key=lambda leg: leg.leg), lambda leg: leg.request)
    transfer, found = run.scenario.network.transfer_steps, []
    for trip in run.trips:
        at, start = trip.origin, trip.request_step
        for flight in filter(None, (flights.get(leg.flight) for leg in legs[trip.request])):
            found.append(Stay(trip, at, start, flight.takeoff_step, flight))
            at, start = flight.destination, flight.landing_step + transfer
        if trip.status not in ("flown", "diverted"):
            found.append(Stay(trip, at, start, math.inf if trip.abandoned_step is None else trip.abandoned_step, None))
    return found
