"""Which row of the user's file each request came from. No agent is told that."""

from collections.abc import Sequence

from vertisync.inputs.setup import Setup
from vertisync.results.rows import TripRow


def add_sources(setup: Setup, trips: Sequence[TripRow]) -> None:
    """Fill in `source_row` and `source_id`, if the demand is from a trip list."""
    scenario = setup.scenario
    if not (scenario.recorded and scenario.demand.trips):
        return
    from demand_generator.requests import with_trips

    # Equal trips may be from different rows, so they are told apart by identity.
    sources = dict(zip(map(id, scenario.demand.trips), scenario.recorded.trips.sources(), strict=True))
    made = {request.id: id(trip) for trip, request in with_trips(scenario.network, scenario.demand, setup.seed)}
    for row in trips:
        row.source_row, row.source_id = sources.get(made.get(row.request, 0), (None, None))
