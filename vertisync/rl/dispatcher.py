"""From wanted shares of the spare aircraft to safe flights. Requests come first, so no share can strand one."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from central_planner.plan import Plan
from central_planner.policies.fcfs import FirstComeFirstServed
from central_planner.policy import Policy
from central_planner.view import View
from shared.errors import BadInput
from shared.model.aircraft import Aircraft
from shared.model.network import Network

Shares = NDArray[np.float64]


class Dispatcher(Policy):
    """Serves requests as `fcfs` does, and then sends idle aircraft towards `shares`. Without shares, it is `fcfs`."""

    shares: Shares | None = None
    last_plan: Plan
    """It is not asked for a plan while the fleet is out of radio contact, so this can be some steps old."""
    in_use: frozenset[int] = frozenset()
    """The aircraft that passengers wait for or are on, until they are idle again. All others are spare."""

    def plan(self, view: View) -> Plan:
        """The flights for new requests, and the empty flights that can start now."""
        plan = self.last_plan = FirstComeFirstServed().plan(view) or Plan(view)
        under_way = frozenset(id for id in view.aircraft if plan.aircraft(id).ready > view.first_step)
        self.in_use = under_way & self.in_use.union(_awaited(plan))
        if self.shares is not None and view.first_step < view.network.end_step and len(under_way) < len(view.aircraft):
            _rebalance(plan, [plan.aircraft(id) for id in view.aircraft if id not in self.in_use], self.shares)
        return plan


def shares_of(action: ArrayLike, network: Network, lowest: float) -> Shares | None:
    """An action as shares that add up to 1. NaN, and numbers up to `lowest`, get none. None if all do."""
    count = len(network.vertiports)
    try:
        weights = np.asarray(action, dtype=np.float64).reshape(count)
    except (TypeError, ValueError, OverflowError):
        raise BadInput(f"action: {action!r:.60} is not allowed. Give {count} numbers, one a vertiport.") from None
    weights = np.nan_to_num(weights - lowest).clip(min=0)
    if not weights.any():
        return None
    weights /= weights.max()  # So that their sum is finite.
    shares: Shares = weights / weights.sum()
    return shares


def _awaited(plan: Plan) -> Iterator[int]:
    """The aircraft that a waiting request is to board."""
    for pair in plan.view.queues:
        takeoffs = set(plan.takeoffs(pair).values())
        yield from (flight.aircraft for flight in plan.departures(pair) if flight.takeoff in takeoffs)


def _rebalance(plan: Plan, spare: Sequence[Aircraft], shares: Shares) -> None:
    """Where there are too many, idle aircraft start for the nearest vertiport with too few, the fullest first."""
    view = plan.view
    surplus = Counter(aircraft.at for aircraft in spare)
    surplus.subtract(dict(zip((v.id for v in view.network.vertiports), _apportion(shares, len(spare)), strict=True)))
    for aircraft in sorted(spare, key=lambda aircraft: -aircraft.kwh):
        if surplus[aircraft.at] <= 0 or aircraft.ready > view.first_step:
            continue
        type = view.network.type_of(aircraft.id).id
        for end, path in view.airways.paths_from(aircraft.at, type).items():
            if surplus[end] >= 0 or aircraft.at not in view.airways.paths_from(end, type):  # Never into a dead end.
                continue
            if _send(plan, aircraft, path.nodes[1]):
                surplus[aircraft.at] -= 1
                surplus[end] += 1
                break


def _apportion(shares: Shares, total: int) -> list[int]:
    """Whole numbers that add up to the total, by the largest remainders."""
    remainders, counts = np.modf(shares * total)
    counts[np.argsort(-remainders, kind="stable")[: total - int(counts.sum())]] += 1
    return [int(count) for count in counts]


def _send(plan: Plan, aircraft: Aircraft, stop: str) -> bool:
    """Add the flight if it can leave now, or, where charging must be booked, as soon as the aircraft is charged."""
    network, due = plan.view.network, plan.view.first_step
    if aircraft.at in network.limited_charging:
        due = max(due, plan.able_from(aircraft, network.route(aircraft.at, stop)))
    if plan.earliest(aircraft.id, stop) != due:
        return False
    plan.add(aircraft.id, stop, due)
    return True
