"""Aircraft."""

import math

from msgspec import Struct

KWH_TOLERANCE = 1e-9


class Battery(Struct, frozen=True):
    capacity_kwh: float
    reserve_kwh: float
    charge_kwh: float
    """Gained in each step on the charger."""

    def charged(self, kwh: float, steps: int) -> float:
        """What a battery that holds `kwh` holds after so many steps on the charger."""
        return min(self.capacity_kwh, kwh + max(0, steps) * self.charge_kwh)

    def steps_to_gain(self, kwh: float) -> int:
        return max(0, math.ceil((kwh - KWH_TOLERANCE) / self.charge_kwh))


class Aircraft(Struct, frozen=True):
    """An aircraft at the end of its last flight, whether that flight is over, under way or only planned."""

    id: int
    at: str
    ready: int = 0
    """The step at which its turnaround there ends, and charging starts."""
    kwh: float = 0.0
    """What its battery holds at `ready`."""
