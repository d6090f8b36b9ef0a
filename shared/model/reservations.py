"""Resources with their reservations. The planner has a table of all; other agents keep what they guard."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from shared.model.airspace import Levels, Trajectory
from shared.model.chargers import Chargers, charging_reservations
from shared.model.fleet import speed_spreads
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network, Vertiport
from shared.model.pads import Pads
from shared.model.resources import LEVELS, Curfews, LinkOrder, Reservation, Resource, ResourceId, Slot
from shared.model.route import FlightProfile
from shared.model.shares import PadShare


def reservations_of(network: Network, flight: FlightPlan) -> Iterable[Reservation]:
    """All that the flight needs, apart from a stand."""
    needs = network.profile(flight).at_level(flight.level_m)
    return (*needs, *charging_reservations(flight)) if flight.charging else needs


def booking_step(network: Network, flight: FlightPlan) -> int:
    """From when an operator that is not light may book the flight: a separation before it needs a pad or a charger.

    One that uses more of its share than another does not get the separation.
    """
    start = flight.charging[0].start if flight.charging else flight.takeoff
    return start - network.pad_separation - 1


def ground_resources(network: Network, vertiport: Vertiport, pads: Pads) -> dict[ResourceId, Resource]:
    """Those of one vertiport, apart from its stands. In an operator's own network, it has that one's chargers."""
    resources: dict[Reason, Resource] = {Reason.DEPARTURE: Slot(), Reason.APPROACH: Slot(), Reason.PADS: pads}
    if vertiport.curfews:
        resources[Reason.CURFEW] = Curfews(vertiport.curfews)
    if vertiport.limits_charging:
        turn = network.first_turn + [v.id for v in network.vertiports].index(vertiport.id)  # Not everywhere at once.
        resources[Reason.CHARGERS] = Chargers(
            *vertiport.power, vertiport.charger_kw, network.span, turn, network.step_minutes
        )
    return {(kind, vertiport.id): resource for kind, resource in resources.items()}


def pad_share(network: Network, pads: Pads) -> PadShare:
    """That of the operator whose own network this is."""
    return PadShare(pads, network.span[1] - network.span[0], network.step_minutes)


class ReservationTable:
    """Each method takes a flight's reservations, and the step from which their offsets count."""

    def __init__(self, resources: dict[ResourceId, Resource], own: bool = True) -> None:
        self._resources = resources.copy()
        self._own = resources.copy() if own else {}  # those that no copy shares

    @classmethod
    def of(cls, network: Network) -> "ReservationTable":
        """Every resource of the network, with nothing reserved."""
        waypoints = {waypoint for profile in network.all_profiles for waypoint in profile.nodes[1:-1]}
        resources: dict[ResourceId, Resource] = {(Reason.SLOT, waypoint): Slot() for waypoint in waypoints}
        for link, spread in speed_spreads(network).items():
            resources[Reason.OVERTAKING, repr(link)] = LinkOrder(spread)
        for vertiport in network.vertiports:
            pads = Pads(vertiport.pads, network.pad_separation, network.pad_occupancy)
            resources |= ground_resources(network, vertiport, pads)
            if network.is_shared:
                resources[Reason.SHARE, vertiport.id] = pad_share(network, pads)
        return cls(resources | {LEVELS: Levels(network.airspace)})

    def __contains__(self, resource: ResourceId) -> bool:
        return resource in self._resources

    def copy(self) -> "ReservationTable":
        """The two share each resource until one of them changes it, so a copy costs little."""
        self._own = {}
        return ReservationTable(self._resources, own=False)

    def conflict(self, reservations: Iterable[Reservation], step: int) -> Reservation | None:
        """The first of them that does not fit."""
        for reservation in reservations:
            id, offset, use = reservation
            if not self._resources[id].fits(step + offset, use):
                return reservation
        return None

    def first_free(self, reservations: Sequence[Reservation], step: int) -> int:
        """The first step from `step` on at which they all fit. No vertiport of theirs may be closed."""
        while conflict := self.conflict(reservations, step):
            id, offset, use = conflict
            step = self._resources[id].first_free(step + offset + 1, use) - offset
        return step

    def add(self, reservations: Iterable[Reservation], step: int) -> None:
        """Reserve them, whether or not they fit."""
        for id, offset, use in reservations:
            (self._own.get(id) or self.to_change(id)).add(step + offset, use)

    def remove(self, reservations: Iterable[Reservation], step: int) -> None:
        """Take back what `add` reserved."""
        for id, offset, use in reservations:
            (self._own.get(id) or self.to_change(id)).remove(step + offset, use)

    def pads(self, vertiport: str) -> Pads:
        """To read: how many are open, and the steps of the takeoffs and the landings."""
        return cast(Pads, self._resources[Reason.PADS, vertiport])

    def chargers(self, vertiport: str) -> Chargers:
        """To read: the charging that is booked at a vertiport that limits it."""
        return cast(Chargers, self._resources[Reason.CHARGERS, vertiport])

    def free_level(self, profile: FlightProfile, step: int, wanted: float | None = None) -> float | None:
        """The `wanted` level if that is free for a takeoff at this step, or else the first that is, if any."""
        return cast(Levels, self._resources[LEVELS]).free(step, Trajectory(profile.nodes, profile.offsets, wanted))

    def to_change(self, id: ResourceId) -> Any:
        """The resource, which no copy shares from now on. If its limits change, its reservations stay as they are."""
        if (resource := self._own.get(id)) is None:
            resource = self._own[id] = self._resources[id] = self._resources[id].copy()
        return resource
