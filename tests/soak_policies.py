"""Users' policies for the seeded test. This file imports nothing from `tests`, or each run would copy them all."""

import random
from contextlib import suppress
from itertools import chain

from central_planner.plan import Plan, UnsafePlan
from central_planner.policies import BUILT_IN, make_policy
from central_planner.policy import Policy

FAILURE = "a mistake on purpose"


class OnlyDirect(Policy):
    """A user's first policy: it fetches no aircraft and frees no stand, so it relies on the planner's guarantee."""

    stateless = True

    def plan(self, view):
        plan = Plan(view)
        for request in view.unplanned:
            for aircraft in () if plan.serves(request) else plan.aircraft_at(request.origin):
                if (
                    view.network.type_of(aircraft.id).has_seats_for(request.passengers)
                    and (step := plan.earliest(aircraft.id, request.next_stop)) is not None
                ):
                    plan.add(aircraft.id, request.next_stop, step)
                    break
        return plan


class Wanderer(OnlyDirect):
    """It also flies empty wherever it may, until the clock ends. So it wastes every aircraft that it is allowed to."""

    def plan(self, view):
        plan, rng = super().plan(view), random.Random(view.step)
        for aircraft in view.aircraft if view.step < view.network.end_step else ():
            end = rng.choice(view.network.vertiports).id
            if plan.aircraft(aircraft).ready <= view.first_step and (step := plan.earliest(aircraft, end)) is not None:
                plan.add(aircraft, end, step)
        return plan


class Wild(OnlyDirect):
    """Names anyone for a flight to anywhere, wherever the plan lets it, and withdraws flights at random."""

    def withdraw(self, view):
        rng = random.Random(f"withdraw {view.step}")
        return [flight for flight in chain(*view.departures.values()) if rng.random() < 0.05]

    def plan(self, view):
        rng = random.Random(view.step)
        plan = super().plan(view) if rng.random() < 0.2 else Plan(view)
        ids = [request.id for request in chain(*view.queues.values(), view.bookings)]
        for id in rng.choices(ids, k=4) if ids else ():
            if (request := plan.request(id)) and (there := plan.aircraft_at(request.origin)):
                aircraft, end = rng.choice(there).id, rng.choice(view.network.vertiports).id
                end, named = rng.choice([end, request.next_stop]), [id, *rng.choices(ids, k=rng.choice([0, 0, 1, 2]))]
                if (step := plan.earliest(aircraft, end, request.step + rng.choice([0, 0, 3, 20]))) is not None:
                    with suppress(UnsafePlan):
                        plan.add(aircraft, end, step, requests=named)
        return plan


class Flooder(OnlyDirect):
    """It also keeps every aircraft busy with empty flights until the clock ends, planned 40 steps ahead."""

    def plan(self, view):
        plan, rng = super().plan(view), random.Random(view.step)
        for aircraft in view.aircraft if view.step < view.network.end_step else ():
            for end in rng.choices(view.network.vertiports, k=4):
                step = plan.earliest(aircraft, end.id)
                if step is not None and step < min(view.step + 40, view.network.end_step):
                    plan.add(aircraft, end.id, step)
        return plan


class Failing(Wild):
    """It has state, and raises an error at last: while it plans, or while it withdraws."""

    stateless = False
    calls = 0

    def count(self, view):
        self.calls += 1
        if self.calls > 7 * len(view.network.fleet):
            raise ZeroDivisionError(FAILURE)

    def withdraw(self, view):
        self.count(view)
        return super().withdraw(view)

    def plan(self, view):
        self.count(view)
        return super().plan(view)


class Miser(Policy):
    """Flies as another policy does, and limits charging at random: often to nothing, and sometimes for good."""

    stateless = True

    def __init__(self, policy, chance):
        self.policy = make_policy(policy if policy in BUILT_IN else globals()[policy], {})
        self.chance = chance

    def limits_charging(self, network):
        return True

    def withdraw(self, view):
        return self.policy.withdraw(view)

    def plan(self, view):
        plan, rng = self.policy.plan(view), random.Random(f"{self.chance} {view.step}")
        plan = Plan(view) if plan is None else plan
        for vertiport in view.network.vertiports:
            if not view.step or rng.random() < self.chance:
                kw, kwh = (rng.choice([0, 0, 1e-6, rng.uniform(0, most), None]) for most in (400, 60))
                plan.limit_charging(vertiport.id, kw, kwh, slow_bookings=rng.random() < 0.5)
        return plan
