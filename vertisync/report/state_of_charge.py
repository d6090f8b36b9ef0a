"""What each battery held through the run: the sums of what `flights.csv` and `charges.csv` record."""

from collections.abc import Iterable

from vertisync.results.rows import ChargeRow, FlightRow


def landing_kwh(flight: FlightRow) -> float:
    return (flight.takeoff_kwh or 0) - (flight.kwh or 0)


def battery_levels(capacity_kwh: float, flights: Iterable[FlightRow], charges: Iterable[ChargeRow]) -> dict[int, float]:
    """One aircraft's kWh at step 0, and at both ends of each of its flights and spells of charging."""
    changes = [(f.takeoff_step, f.landing_step, -(f.kwh or 0)) for f in flights]
    changes += [(charge.start_step, charge.end_step, charge.kwh) for charge in charges]
    levels, kwh = {0: capacity_kwh}, capacity_kwh
    for start, end, change in sorted(changes):
        levels |= {start: kwh, end: kwh + change}
        kwh += change
    return dict(sorted(levels.items()))
