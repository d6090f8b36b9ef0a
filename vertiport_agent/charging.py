"""How a vertiport that limits charging shares out its chargers and its power."""

from collections.abc import Mapping
from itertools import product

from shared.model.aircraft import Aircraft, Battery
from shared.model.chargers import LEAST_KW, Chargers, wanted_kw
from shared.model.energy import after_charge
from shared.model.flight import FlightPlan
from shared.model.network import NO_LIMIT_KW, Network
from shared.model.steps import FOREVER
from shared.protocol.messages import Charging, ChargingLimit

TOP_UP_KW = 1
"""A battery that takes less than this is full enough. On a curve that falls to zero, it would never be full."""
SWAP_SHARE = 0.05
"""A spare charger moves to another aircraft only if its state of charge is lower by this much."""
MOST_STEPS = 20
"""How far ahead the limits are worked out. A landing or a takeoff would waste most of a longer look."""
_ANY = FOREVER, NO_LIMIT_KW


class PowerSharing:
    """Sets the limits for a stretch of steps, in each of which sharing anew would give every battery the same."""

    def __init__(
        self,
        network: Network,
        shares: Mapping[str, Chargers],
        parked: dict[int, Aircraft],
        leaving: Mapping[int, FlightPlan],
    ) -> None:
        """The apron's: `shares` by operator, and `leaving` by takeoff step. It adds to the energy of those `parked`."""
        self._network = network
        self._shares = shares
        self.chargers = next(iter(shares.values()))
        """Any of them knows the whole vertiport's supply."""
        self._parked = parked
        self._leaving = leaving
        self._limits: dict[int, float] = {}
        self._asked = dict.fromkeys(shares, ChargingLimit(NO_LIMIT_KW, NO_LIMIT_KW, False))
        self._asked_steps = dict.fromkeys(shares, 0)
        self._start = self.end = 0
        """The first step for which the limits do not hold."""

    def interrupt(self, step: int) -> None:
        """Share anew from this step on, because the aircraft, their bookings or the supply have changed in it."""
        self.end = min(self.end, step)

    def follow(self, operator: str, limit: ChargingLimit, sent: int, step: int) -> None:
        """Keep to the planner's limit from this step on, unless the radio has brought a later one first."""
        if sent >= self._asked_steps[operator]:
            self.interrupt(FOREVER if limit == self._asked[operator] else step)
            self._asked[operator], self._asked_steps[operator] = limit, sent

    def supply(self, chargers: int, grid_kw: float) -> None:
        """What the whole vertiport has from now on."""
        for share in self._shares.values():
            share.count, share.grid_kw = chargers, grid_kw

    def renew(self) -> Charging | None:
        """Start the next stretch. Call it in the step after `end`, when it is known who has left and who has landed."""
        parked, step, old = self._parked, self.end, self._limits
        for id in old.keys() & parked.keys():
            parked[id] = after_charge(self._network, parked[id], self._start, step, old[id])
        batteries = {id: battery for id in parked if (battery := self._network.type_of(id).battery)}
        able = {id: battery for id, battery in batteries.items() if parked[id].charges_from <= step}
        wanting = [id for id, battery in able.items() if self._wants_more(id, battery, parked[id].kwh)]
        limits = self._limits = self._share(able, wanting, step)

        changes = [edge for f in self._leaving.values() for c in f.charging for edge in (c.start, c.end) if edge > step]
        changes += [parked[id].charges_from for id in batteries if id not in able]
        self._start, self.end = step, min(changes, default=FOREVER)
        most_kw = min(self.chargers.grid_kw, *(asked.kw for asked in self._asked.values()))
        is_contested = self._network.is_shared and any(id not in limits for id in wanting)
        if limits and (is_contested or sum(limits.values()) > most_kw - LEAST_KW):
            self.end = step + 1  # What one battery leaves can go to another, and operators take turns.
        lowest = min((parked[id].kwh / able[id].capacity_kwh for id in wanting if id not in limits), default=1)
        for id, kw in limits.items():
            most = min(self.end - step, MOST_STEPS)
            self.end = step + self._steady_steps(id, able[id], parked[id].kwh, kw, lowest + SWAP_SHARE, most)
        return Charging(tuple(limits.items()), self.end - step if limits else 1) if limits or old else None

    def _share(self, able: Mapping[int, Battery], wanting: list[int], step: int) -> dict[int, float]:
        """The limit in kW of each aircraft that is plugged in during the step.

        What is booked comes first, for the earliest departure first. All that is left goes to the emptiest aircraft.
        Several operators each get their own share first, and then what the others leave.
        """
        parked, chargers = self._parked, self.chargers
        claims: list[tuple[int, float | None]] = [
            (flight.aircraft, charge.kw)
            for _, flight in sorted(self._leaving.items())
            for charge in flight.charging
            if charge.start <= step < charge.end and flight.aircraft in able
        ]
        fleet = (parked[id] for id in wanting)
        ranks = ((a.kwh / able[a.id].capacity_kwh - SWAP_SHARE * (a.charging_step == step), a.id) for a in fleet)
        claims += [(id, None) for _, id in sorted(ranks)]
        limits: dict[int, float] = {}
        by_operator: dict[str, dict[int, float]] = {operator: {} for operator in self._shares}
        for is_own, (id, booked) in product((True, False)[: len(self._shares)], claims):
            own = by_operator[operator := self._network.type_of(id).operator]
            has, (count, own_kw) = own.get(id, 0.0), self._shares[operator].supply(step) if is_own else _ANY
            if has or (len(limits) < chargers.count and len(own) < count):
                wanted = wanted_kw(able[id], parked[id].kwh, self._network.step_hours)
                own_kw = own_kw if booked else min(own_kw, self._asked[operator].kw)
                left = min(chargers.grid_kw - sum(limits.values()), own_kw - sum(own.values()))
                kw = min(booked or wanted, wanted, chargers.charger_kw, left + has)
                if kw >= max(has, LEAST_KW):
                    limits[id] = own[id] = kw
        return limits

    def _steady_steps(self, id: int, battery: Battery, kwh: float, kw: float, swap_share: float, most: int) -> int:
        """Until the battery is full enough, wants more power than now, or reaches the share that loses its charger."""
        hours = self._network.step_hours
        wanted, enough = wanted_kw(battery, kwh, hours) + LEAST_KW, self._enough_kwh(id, battery)
        unlimited, limit = battery.after_step(kwh), kw * hours
        for steps in range(1, most):
            kwh = kwh + limit if kwh + limit < unlimited else unlimited
            unlimited = battery.after_step(kwh)
            is_steady = kwh < enough and TOP_UP_KW <= (unlimited - kwh) / hours <= wanted
            if not is_steady or kwh / battery.capacity_kwh >= swap_share:
                return steps
        return most

    def _wants_more(self, id: int, battery: Battery, kwh: float) -> bool:
        kw = (battery.after_step(kwh) - kwh) / self._network.step_hours
        return kw >= TOP_UP_KW and kwh < self._enough_kwh(id, battery)

    def _enough_kwh(self, id: int, battery: Battery) -> float:
        return battery.reserve_kwh + self._asked[self._network.type_of(id).operator].up_to_kwh
