"""What flights compete for. Each kind of resource is the one home of its rule, for agents and for plans.

To add one: write a `Resource`, give it a `Reason` and a line in `Reservation.explain`, make it in
`ReservationTable.of`, and reserve it in `FlightProfile.reservations` or `with_extra_reservations`.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

from shared.model.flight import Reason
from shared.model.steps import Window

ResourceId = tuple[Reason, str]
"""Its kind, which is also the reason given when it is full, and the id of its vertiport or waypoint."""

LEVELS: ResourceId = Reason.AIRSPACE, ""
"""The one resource of the whole network."""


class Reservation(NamedTuple):
    """One use of a resource by a flight."""

    resource: ResourceId
    offset: int
    """The steps from the takeoff to this use."""
    use: float = 0
    """What the resource must know of it: whether the aircraft arrives, its steps in a link, or its kW."""

    def explain(self, takeoff: int) -> str:
        """The rule that a flight breaks if this reservation does not fit."""
        (kind, place), step = self.resource, takeoff + self.offset
        return {
            Reason.SLOT: f"rule 2 (slots): another flight is at {place} at step {step}",
            Reason.DEPARTURE: f"rule 3 (departure): {place} has another takeoff at step {step}",
            Reason.APPROACH: f"rule 3 (approach): {place} has another landing at step {step}",
            Reason.PADS: f"rule 4 (pads): no pad at {place} is free at step {step}",
            Reason.OVERTAKING: f"rule 2 (order): it would overtake or be overtaken on the link {place}",
            Reason.AIRSPACE: "rule 9 (airspace): at every level it would come too close to another flight",
            Reason.SHARE: f"the shares of the pads: its operator has used its own at {place} at step {step}",
            Reason.CURFEW: f"a curfew: {place} has one at step {step}",
            Reason.CHARGERS: f"the limits of charging: {place} has no charger or power left at step {step}",
        }[kind]


def landing_reservations(vertiport: str, offset: int = 0) -> tuple[Reservation, ...]:
    """What a flight needs from its destination, apart from a stand."""
    return tuple(Reservation((kind, vertiport), offset, True) for kind in (Reason.APPROACH, Reason.PADS))


class Resource(ABC):
    """Something at one place that has room for only some flights."""

    @abstractmethod
    def fits(self, step: int, use: Any, /) -> bool:
        """Whether there is room for one more use at this step."""

    @abstractmethod
    def add(self, step: int, use: Any, /) -> None:
        """Reserve a use, whether or not it fits."""

    @abstractmethod
    def remove(self, step: int, use: Any, /) -> None:
        """Take back a use that was added."""

    def copy(self) -> Self:
        """One that can change without changing this. What its sets, lists and dictionaries hold must never change."""
        other = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(other, name, value.copy() if type(value) in (set, list, dict) else value)
        return other

    def first_free(self, step: int, use: Any, /) -> int:
        """The first step from `step` on at which a use fits."""
        while not self.fits(step, use):
            step += 1
        return step


class Slot(Resource):
    """Rules 2 and 3: a waypoint, an approach or a departure takes one flight a step."""

    def __init__(self) -> None:
        self.taken: set[int] = set()

    def fits(self, step: int, use: float) -> bool:
        return step not in self.taken

    def add(self, step: int, use: float) -> None:
        self.taken.add(step)

    def remove(self, step: int, use: float) -> None:
        self.taken.discard(step)

    def copy(self) -> "Slot":
        """Plans copy slots more often than anything else."""
        other = Slot()
        other.taken |= self.taken
        return other

    def first_free(self, step: int, use: float) -> int:
        while step in self.taken:
            step += 1
        return step


class LinkOrder(Resource):
    """Rule 2 on a link that aircraft fly at different speeds: they leave it in the order in which they enter."""

    def __init__(self, spread: int) -> None:
        """`spread` is how many steps longer the slowest takes than the fastest."""
        self._spread = spread
        self._exits: dict[int, int] = {}  # by step of entry

    def fits(self, step: int, steps: float) -> bool:
        near = (entry for entry in range(step - self._spread, step + self._spread + 1) if entry in self._exits)
        return all((entry - step) * (self._exits[entry] - step - steps) > 0 for entry in near)

    def add(self, step: int, steps: float) -> None:
        self._exits[step] = step + int(steps)

    def remove(self, step: int, steps: float) -> None:
        self._exits.pop(step, None)


class Curfews(Resource):
    """The times in which a vertiport has no takeoff and no planned landing. A use changes nothing."""

    def __init__(self, windows: tuple[Window, ...]) -> None:
        self._windows = windows

    def fits(self, step: int, use: float) -> bool:
        return not any(window.covers(step) for window in self._windows)

    def add(self, step: int, use: float) -> None:
        pass

    remove = add
