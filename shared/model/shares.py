"""Operators' shares of a vertiport's pads.

An operator that is light at a vertiport books any pad that is free, as far ahead as it likes. One that is busy there
has two limits. Its flights must fit on its fraction of the pads: all but those that are kept for operators that use
much less. And it books them only shortly before they leave, so it holds no pad that another will want later. The one
that uses least of its share may book a little sooner than the others.
"""

import math
from collections.abc import Iterable, Mapping
from random import Random

from shared.model.network import Operator
from shared.model.pads import Pads

LIGHT_MINUTES = 15
"""An operator is light while it has, within this time of a step, less than half of what its share gives in it."""
LEAST_SEPARATION = 4
"""Steps. A fraction of the pads is a longer separation, and a shorter one than this could not be stretched finely."""


def turns(operators: Iterable[Operator], loads: Mapping[str, float], lot: str) -> dict[str, int]:
    """Each operator's place in a step: the lowest load first. The `lot` breaks a tie, with chances by the shares."""
    draw = Random(lot).expovariate
    order = sorted(operators, key=lambda operator: (loads[operator.id], draw(operator.pad_share)))
    return {operator.id: place for place, operator in enumerate(order)}


class PadShare(Pads):
    """One operator's takeoffs and landings at a vertiport, on pads that stand for its fraction of the real ones."""

    def __init__(self, real: Pads, share: float, step_minutes: float) -> None:
        super().__init__(real.open, real.separation, real.occupancy)
        self._real_separation = real.separation
        self._share = share
        self._near = math.ceil(LIGHT_MINUTES / step_minutes)
        self.resize(real.open, 1.0)

    def resize(self, open_pads: int, fraction: float) -> None:
        """Pads beyond those that rule 3 lets a vertiport use do not count."""
        k, pad_steps = self._real_separation, self._real_separation * (1 + self.occupancy)
        pads, times = min(open_pads, pad_steps), math.ceil(LEAST_SEPARATION / k)
        self.fraction = fraction
        self.capacity = 2 * pads / pad_steps
        """The takeoffs and landings that the whole vertiport can have in a step."""
        wanted = max(1, pads) * times * fraction
        self.open = math.ceil(wanted - 1e-9)
        self.separation = round(k * times * self.open / wanted)

    def uses(self, steps: Iterable[int]) -> int:
        """How many takeoffs and landings it has in these steps, which can be gone through twice."""
        return len(self.takeoffs.intersection(steps)) + len(self.landings.intersection(steps))

    def is_light(self, step: int) -> bool:
        """Two uses are always allowed, as aircraft that exchange their stands need."""
        most = max(2, self._share * self.capacity * self._near / 2)
        return self.uses(range(step - self._near, step + self._near + 1)) < most

    def fits(self, step: int, arriving: bool) -> bool:
        return self.fraction == 1 or self.is_light(step) or super().fits(step, arriving)
