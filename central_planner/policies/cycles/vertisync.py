"""The paper's cycles, with the least waiting as their aim."""

from typing import Annotated

from msgspec import Meta

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.least_wait import plan_cycle
from central_planner.policies.cycles.solving import Status
from central_planner.policies.forecast import forecast
from central_planner.policies.rebalancing import EMPTY_COST, rebalance
from central_planner.policies.takeoffs import fly_loads
from central_planner.policy import Policy
from central_planner.slack import Slack, SlackMinutes
from central_planner.view import View


class VertiSync(Policy):
    """Schedule all the requests that wait at a cycle's start. The next cycle starts when they have all taken off.

    Later requests, and empty flights toward expected demand, use the aircraft and the slots that the cycle leaves.
    """

    stateless = True

    def __init__(
        self, empty_cost: Annotated[float, Meta(ge=0, le=1000)] = EMPTY_COST, slack_minutes: SlackMinutes = 0
    ) -> None:
        """`empty_cost` is the minutes of one request's waiting that a minute of empty flight is worth.

        `slack_minutes` is spare time after each turnaround and each use of a pad.
        """
        self._empty_cost = empty_cost
        self._slack = Slack(slack_minutes)

    def plan(self, view: View) -> Plan | None:
        """Start a cycle if the last is over, or repair it after a fault. Then serve later requests, and rebalance."""
        if not view.requests_seen and not view.bookings:
            return None
        view = self._slack.added_to(view)
        cycle, demand = CycleRequests.current(view, closed=False), forecast(view)
        if plan := plan_cycle(cycle, self._empty_cost, demand.round_trip):
            cycle.record(plan)
        fly_loads(plan, demand)
        plan.status = plan.status or (Status.MID_CYCLE if plan else Status.REBALANCING)
        rebalance(plan, demand, self._empty_cost)
        return plan or None
