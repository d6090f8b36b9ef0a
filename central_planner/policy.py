"""The one interface behind which every policy stands."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from central_planner.plan import Plan
from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.model.network import Network


class Policy(ABC):
    """A policy is made with no arguments. For runs to repeat, it must use no clock and no unseeded randomness."""

    stateless: ClassVar[bool] = False
    """True if a plan depends on the view alone. A restarted planner then need not call it for past steps."""

    unlimited_fleet: ClassVar[bool] = False
    """True for a yardstick that flies each flight with a new `Plan.extra_aircraft`."""

    holds_flights: bool = False
    """True if it lets requests wait on purpose. The planner's hour before a rescue then starts at `clock.end`."""

    def limits_charging(self, network: Network) -> bool:
        """Asked before the run. True makes every vertiport take bookings for charging, and so `Plan.limit_charging`."""
        return False

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        """Called in every step, before `plan`. Return the flights of `view.departures` to take back.

        Each goes with the later flights of its aircraft. `plan` then waits for their slots, if the radio is slow.
        """
        return ()

    @abstractmethod
    def plan(self, view: View) -> Plan | None:
        """Called in every step. Return a `Plan(view)` with the flights to add, or None."""
