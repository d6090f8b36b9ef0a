"""The paper's cycles, with the least waiting as their aim."""

from typing import Annotated

from msgspec import Meta

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.greedy import serve_loads
from central_planner.policies.cycles.least_wait import improve
from central_planner.policies.cycles.mid_cycle import serve_later_requests
from central_planner.policies.cycles.model import Prices
from central_planner.policies.cycles.solving import Status
from central_planner.policies.forecast import forecast
from central_planner.policies.rebalancing import rebalance
from central_planner.policy import Policy
from central_planner.slack import Slack, SlackMinutes
from central_planner.view import View

EMPTY_COST = 0.15
"""Higher than that of `rolling`: a cycle fetches an aircraft for each of its loads, whatever the price."""
UNSERVED = 1000
"""The penalty for a request that a cycle leaves behind, in steps of waiting and of empty flight."""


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
        cycle, demand, plan = CycleRequests.current(view, closed=False), forecast(view), Plan(view)
        prices = Prices(
            empty=lambda route: self._empty_cost * (route.steps + view.network.recharge_steps(route)),
            left_behind=UNSERVED * (1 + self._empty_cost),
            long_wait=demand.round_trip,
        )
        serve_loads(cycle, plan)
        if plan:
            plan = cycle.record(improve(cycle, plan, prices))
        serve_later_requests(plan, cycle.start, prices)
        plan.status = plan.status or (Status.MID_CYCLE if plan else Status.REBALANCING)
        rebalance(plan, demand, self._empty_cost)
        return plan or None
