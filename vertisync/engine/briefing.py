"""What each agent is told as it joins, and the agent that is made from it.

A briefing holds only what its agent may know: the planner's has neither demand nor faults.
"""

import time
import traceback
from collections.abc import Collection
from typing import Any

from msgspec import Struct

from shared.errors import Argument, BadInput, RunFailed, suggest
from shared.model.demand import Demand
from shared.model.disruptions import Disruptions
from shared.model.network import Network
from shared.own_code import EXTERNAL, find_agent
from shared.protocol.agent import Agent, Envelope, Moment, Reply
from shared.protocol.messages import DEMAND, FLEET, is_called, vertiport_name

PROTOCOL = 4
"""Raise it whenever frames or messages grow, or a built-in agent's answers to the same mail change."""

PastTurn = tuple[Moment, list[Envelope], Reply]
"""One round of one agent, as `Agent.replay` takes it."""


class _Briefing(Struct, frozen=True, tag=True):
    network: Network


class PlannerBriefing(_Briefing, frozen=True):
    """The policy by name, and its parameters."""

    policy: str
    params: dict[str, Any]

    @property
    def own(self) -> str:
        """What the other briefings call their code."""
        return self.policy


class FleetBriefing(_Briefing, frozen=True):
    """The fleet knows of groundings and closed links."""

    disruptions: Disruptions
    seed: int = 0
    own: str | None = None
    """A user's class, if the agent is to ask one."""


class DemandBriefing(_Briefing, frozen=True):
    """Only this agent knows the requests in advance."""

    demand: Demand
    seed: int
    own: str | None = None
    """A user's class, or `external`. The agent then also hears who has boarded, and who has given up."""


class VertiportBriefing(_Briefing, frozen=True):
    """Which vertiport it is, and the closures."""

    id: str
    disruptions: Disruptions
    seed: int = 0
    own: str | None = None
    """A user's class, if the agent is to ask one."""


Briefing = PlannerBriefing | FleetBriefing | DemandBriefing | VertiportBriefing


def make_agent(briefing: Briefing, code: Any = None) -> Agent:
    """`code` is what to load in place of the policy, or of the user's class, that the briefing names.

    Each kind is imported only where it runs: there may be a hundred vertiport processes.
    """
    code = briefing.own if code is None else code
    match briefing:
        case PlannerBriefing(network, _, params):
            from central_planner.agent import Planner
            from central_planner.policies import make_policy

            return Planner(network, make_policy(code, params), time.perf_counter)
        case FleetBriefing(network, disruptions, seed):
            from aircraft_agent.agent import Fleet
            from aircraft_agent.own import FleetRules

            own = None if code is None else FleetRules(find_agent(FLEET, code), network, f"fleet {seed}")
            return Fleet(network, disruptions, own)
        case DemandBriefing(network, demand, seed):
            from demand_generator.agent import DemandGenerator
            from demand_generator.own import ModelledDemand

            if code is None or code == EXTERNAL:
                return DemandGenerator(network, demand, seed)
            return ModelledDemand(find_agent(DEMAND, code), network, demand, seed)
        case VertiportBriefing(network, id, disruptions, seed):
            from vertiport_agent.agent import VertiportAgent

            operator = None if code is None else find_agent(vertiport_name(id), code)
            return VertiportAgent(network, id, disruptions, operator, seed)


def agents_called(patterns: Collection[str], names: Collection[str], option: str | Argument) -> list[str]:
    """The names that match any of an option's patterns. Each pattern must match one."""
    for pattern in patterns:
        if not any(is_called(name, pattern) for name in names):
            raise BadInput(option, f" {pattern}: no agent is called that. {suggest(pattern, names)}")
    return [name for name in names if any(is_called(name, pattern) for pattern in patterns)]


def explain(error: BaseException) -> str:
    """Why an agent failed. Our own errors are already worded for the user; any other needs its traceback."""
    if isinstance(error, RunFailed | BadInput):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()
