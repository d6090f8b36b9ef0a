"""Charging as a resource: a vertiport has so many chargers, which share so much power from the grid."""

import math
from collections.abc import Iterable

from shared.model.aircraft import KWH_TOLERANCE, Battery
from shared.model.flight import Charge, FlightPlan, Reason
from shared.model.resources import Reservation, Resource

KW_GRAIN = 10
"""A limit is a multiple of this, unless a charger or the grid sets it, so that it rarely changes along a curve."""
LEAST_KW = 1e-3
"""Less than this is what rounding leaves over."""
TURN_MINUTES = 20
"""Operators whose shares are not whole chargers take turns, which last so long."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Chargers(Resource):
    """In each step, the power of each charger that is in use."""

    def __init__(
        self,
        count: int,
        grid_kw: float,
        charger_kw: float | None,
        span: tuple[float, float] = (0, 1),
        turn: int = 0,
        step_minutes: float = 1,
    ) -> None:
        """`count` and `grid_kw` are the whole vertiport's. `span` is that of the operator that books them.

        `turn` is the number of the turn at step 0.
        """
        self._turn, self._turn_steps = turn, math.ceil(TURN_MINUTES / step_minutes)
        self._span = None if span == (0, 1) else span
        self.count = count
        self.grid_kw = grid_kw
        self.charger_kw = charger_kw or math.inf
        self._limits: dict[int, tuple[float, ...]] = {}

    @property
    def work(self) -> bool:
        """Whether there is a charger, and power for it."""
        return self.count > 0 and self.grid_kw >= LEAST_KW

    def supply(self, step: int) -> tuple[int, float]:
        """The chargers and the kW that are the operator's in this step. Those of all operators add up to the whole."""
        if not (self._span and self.count):
            return self.count, self.grid_kw
        # The multiples of this number spread evenly, so each gets its share in the long run.
        shift = (self._turn + step // self._turn_steps) * _GOLDEN % 1
        first, last = (int(self.count * end + shift) for end in self._span)
        return last - first, self.grid_kw * (last - first) / self.count

    def limit(self, kw: float) -> None:
        """Lower the grid so far that the operator's own part of it is never more than this."""
        if self._span and self.count:
            kw *= self.count / math.ceil(self.count * (self._span[1] - self._span[0]) - 1e-9)
        self.grid_kw = min(self.grid_kw, kw)

    def free_kw(self, step: int) -> float:
        """The most that one more aircraft can get in this step."""
        limits = self._limits.get(step, ())
        count, grid_kw = self.supply(step) if self._span else (self.count, self.grid_kw)
        kw = min(self.charger_kw, grid_kw - sum(limits)) if len(limits) < count else 0.0
        return kw if kw >= LEAST_KW else 0.0

    def fits(self, step: int, kw: float) -> bool:
        return kw < self.free_kw(step) + LEAST_KW / 2

    def add(self, step: int, kw: float) -> None:
        self._limits[step] = (*self._limits.get(step, ()), kw)

    def remove(self, step: int, kw: float) -> None:
        limits = list(self._limits.pop(step))
        limits.remove(kw)
        if limits:
            self._limits[step] = tuple(limits)

    def earliest(self, battery: Battery, kwh: float, need: float, step: int, hours: float) -> list[Charge] | None:
        """The soonest charging from `step` on that takes a battery from `kwh` to `need`. A step lasts `hours`."""
        charges: list[Charge] = []
        while kwh < need - KWH_TOLERANCE:
            wanted = wanted_kw(battery, kwh, hours)
            if not self.work or not wanted:
                return None
            kw = min(wanted, self.free_kw(step))
            if kw:
                goes_on = charges and (charges[-1].end, charges[-1].kw) == (step, kw)
                charges.append(Charge(charges.pop().start if goes_on else step, step + 1, kw))
                kwh = battery.charged(kwh, 1, kw * hours)
            step += 1
        return charges


def wanted_kw(battery: Battery, kwh: float, hours: float) -> float:
    """The limit that lets a battery take all that it can in one step of so many `hours`."""
    gain = battery.after_step(kwh) - kwh
    return float(KW_GRAIN * math.ceil(gain / hours / KW_GRAIN - 1e-9)) if gain > KWH_TOLERANCE / 1000 else 0.0


def charging_reservations(flight: FlightPlan) -> Iterable[Reservation]:
    """What a flight needs from its origin's chargers: one reservation for each step."""
    return [
        Reservation((Reason.CHARGERS, flight.origin), step - flight.takeoff, charge.kw)
        for charge in flight.charging
        for step in range(charge.start, charge.end)
    ]
