"""The paper's cycles."""

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.policy import Policy
from central_planner.view import View


class VertiSync(Policy):
    """Plan the requests that wait at a cycle's start. The next cycle starts when they have all taken off."""

    stateless = True

    def plan(self, view: View) -> Plan | None:
        if not view.unplanned:
            return None
        start, end = map(int, view.memo.split()) if view.memo else (-1, -1)
        if view.first_step > end:
            start = view.step
        plan = Plan(view)
        for request in view.unplanned:
            if request.step <= start and not plan.serves(request):
                keep = len(plan)
                flight = serve(plan, *request.pair)
                if flight and plan.serves(request):
                    end = max(end, flight.takeoff)
                else:
                    plan.undo(keep)
        plan.status, plan.memo = "greedy", f"{start} {end}"
        return plan or None
