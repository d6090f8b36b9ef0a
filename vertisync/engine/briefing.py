"""What each agent is told as it joins, and the agent that is made from it.

A briefing holds only what its agent may know: the planner's has neither demand nor faults.
"""

import time
import traceback
from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from shared.errors import BadInput, RunFailed, suggest
from shared.model.demand import Demand
from shared.model.disruptions import Disruptions
from shared.model.network import Network
from shared.protocol.agent import Agent, Envelope, Moment, Reply

if TYPE_CHECKING:
    from central_planner.policies import AnyPolicy

PROTOCOL = 3
"""Raise it whenever frames, messages or an agent's answers to the same mail change."""

PastTurn = tuple[Moment, list[Envelope], Reply]
"""One round of one agent, as `Agent.replay` takes it."""


class _Briefing(Struct, frozen=True, tag=True):
    network: Network


class PlannerBriefing(_Briefing, frozen=True):
    """The policy by name, and its parameters."""

    policy: str
    params: dict[str, Any]


class FleetBriefing(_Briefing, frozen=True):
    """The fleet knows of groundings and closed links."""

    disruptions: Disruptions


class DemandBriefing(_Briefing, frozen=True):
    """Only this agent knows the requests in advance."""

    demand: Demand
    seed: int


class VertiportBriefing(_Briefing, frozen=True):
    """Which vertiport it is, and the closures."""

    id: str
    disruptions: Disruptions


Briefing = PlannerBriefing | FleetBriefing | DemandBriefing | VertiportBriefing


def make_agent(briefing: Briefing, policy: "AnyPolicy | None" = None) -> Agent:
    """`policy` is what a planner loads in place of the one that its briefing names.

    Each kind is imported only where it runs: there may be a hundred vertiport processes.
    """
    match briefing:
        case PlannerBriefing(network, name, params):
            from central_planner.agent import Planner
            from central_planner.policies import make_policy

            return Planner(network, make_policy(name if policy is None else policy, params), time.perf_counter)
        case FleetBriefing(network, disruptions):
            from aircraft_agent.agent import Fleet
            from aircraft_agent.late import LateFleet

            return (LateFleet if network.flights_can_be_late(disruptions) else Fleet)(network, disruptions)
        case DemandBriefing(network, demand, seed):
            from demand_generator.agent import DemandGenerator

            return DemandGenerator(network, demand, seed)
        case VertiportBriefing(network, id, disruptions):
            from vertiport_agent.agent import VertiportOperator

            return VertiportOperator(network, id, disruptions)


def agents_called(patterns: Collection[str], names: Collection[str], option: str) -> list[str]:
    """The names that match any of an option's patterns, in which only `*` is special."""
    chosen: set[str] = set()
    for pattern in patterns:
        wildcards = pattern.replace("[", "[[]").replace("?", "[?]")
        matches = {name for name in names if fnmatchcase(name, wildcards)}
        if not matches:
            raise BadInput(f"{option} {pattern}: no agent is called that. {suggest(pattern, names)}")
        chosen |= matches
    return [name for name in names if name in chosen]


def explain(error: BaseException) -> str:
    """Why an agent failed. Our own errors are already worded for the user; any other needs its traceback."""
    if isinstance(error, RunFailed | BadInput):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()


def printable(text: str) -> str:
    """Text from another process or from a file, without the codes that would steer a terminal."""
    return "".join(char if char.isprintable() or char in "\n\t" else ascii(char)[1:-1] for char in text)
