"""What each agent is told as it joins, and the agent that is made from it.

A briefing holds only what its agent may know: the planner's has neither demand nor faults.
"""

import time

from msgspec import Struct

from shared.agent import Agent
from shared.demand import Demand
from shared.disruptions import Disruptions
from shared.network import Network


class _Briefing(Struct, frozen=True, tag=True):
    network: Network


class PlannerBriefing(_Briefing, frozen=True):
    policy: str


class FleetBriefing(_Briefing, frozen=True):
    disruptions: Disruptions


class DemandBriefing(_Briefing, frozen=True):
    demand: Demand
    seed: int


class VertiportBriefing(_Briefing, frozen=True):
    id: str
    disruptions: Disruptions


Briefing = PlannerBriefing | FleetBriefing | DemandBriefing | VertiportBriefing


def make_agent(briefing: Briefing) -> Agent:
    """Each kind is imported only where it runs: there may be a hundred vertiport processes."""
    match briefing:
        case PlannerBriefing(network, policy):
            from central_planner.agent import Planner
            from central_planner.policies import find_policy

            return Planner(network, find_policy(policy)(), time.perf_counter)
        case FleetBriefing(network, disruptions):
            from aircraft_agent.agent import Fleet

            return Fleet(network, disruptions)
        case DemandBriefing(network, demand, seed):
            from demand_generator.agent import DemandGenerator

            return DemandGenerator(network, demand, seed)
        case VertiportBriefing(network, id, disruptions):
            from vertiport_agent.agent import VertiportOperator

            return VertiportOperator(network, id, disruptions)
