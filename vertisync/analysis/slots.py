"""Rules 2 and 3 for every model here: which routes share each slot."""

from collections import defaultdict
from collections.abc import Iterable

from shared.model.flight import Reason
from shared.model.resources import ResourceId
from shared.model.route import FlightProfile

Uses = list[tuple[FlightProfile, int]]
"""Routes as one type flies them, each with the steps from its takeoff to its use of a resource."""


def slot_uses(routes: Iterable[FlightProfile]) -> defaultdict[ResourceId, Uses]:
    """The uses of each waypoint, departure and approach. Each of these takes one flight a step."""
    uses: defaultdict[ResourceId, Uses] = defaultdict(list)
    for route in routes:
        for resource, offset, _ in route.reservations:
            if resource[0] in (Reason.SLOT, Reason.DEPARTURE, Reason.APPROACH):
                uses[resource].append((route, offset))
    return uses
