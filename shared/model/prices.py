"""The prices that a schedule can change. They are those of a scenario's `[costs]`, with times as steps."""

from bisect import bisect
from operator import itemgetter
from typing import Annotated

from msgspec import Meta, Struct

WaitHour = Annotated[float, Meta(ge=0, le=1e9)] | None
"""`policy.wait_hour`: the money that an hour of one passenger's waiting is worth."""


class Prices(Struct, frozen=True):
    """What flights, energy and power cost."""

    flight_hour: dict[str, float]
    """By the id of an aircraft type, as is `landing`."""
    landing: dict[str, float]
    peak_kw_day: float
    tariff: tuple[tuple[int, float], ...]
    """From each of these steps on, this price for a kWh. The first step is 0."""

    def kwh(self, step: int) -> float:
        """The price of a kWh that is drawn in this step."""
        return self.tariff[bisect(self.tariff, step, key=itemgetter(0)) - 1][1]
