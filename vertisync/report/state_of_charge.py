"""What each battery held through the run: the sums of what `flights.csv` and `charges.csv` record."""

from collections.abc import Iterable
from typing import NamedTuple

from vertisync.results.rows import ChargeRow, FlightRow
from vertisync.results.tracks import Track


class LandingCharge(NamedTuple):
    """A flight's state of charge as it landed, and its type's reserve, from 0 to 1."""

    share: float
    reserve_share: float
    flight: FlightRow


def lowest_battery(tracks: Iterable[Track]) -> LandingCharge | None:
    landings = (
        LandingCharge(landing_kwh(flight) / battery.capacity_kwh, battery.reserve_kwh / battery.capacity_kwh, flight)
        for flight, battery in ((track.flight, track.type.battery) for track in tracks)
        if battery
    )
    return min(landings, key=lambda landing: landing.share, default=None)


def landing_kwh(flight: FlightRow) -> float:
    return (flight.takeoff_kwh or 0) - (flight.kwh or 0)


def battery_levels(capacity_kwh: float, flights: Iterable[FlightRow], charges: Iterable[ChargeRow]) -> dict[int, float]:
    """One aircraft's kWh at step 0, and at both ends of each of its flights and charging periods."""
    changes = [(f.takeoff_step, f.landing_step, -(f.kwh or 0)) for f in flights]
    changes += [(charge.start_step, charge.end_step, charge.kwh) for charge in charges]
    levels, kwh = {0: capacity_kwh}, capacity_kwh
    for start, end, change in sorted(changes):
        levels |= {start: kwh, end: kwh + change}
        kwh += change
    return dict(sorted(levels.items()))
