"""The timetable alone, to set against on-demand service."""

from central_planner.plan import Plan
from central_planner.policies.fcfs import FirstComeFirstServed
from central_planner.view import View


class Timetable(FirstComeFirstServed):
    """Adds no flight to the services, which the planner flies. After the last, it clears the queues in turn."""

    holds_flights = True

    def plan(self, view: View) -> Plan | None:
        is_running = any(view.airways.is_open(view.network.route(*service.pair)) for service in view.services)
        return None if is_running else super().plan(view)
