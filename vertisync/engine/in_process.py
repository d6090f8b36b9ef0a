"""All agents in one process. The results are those of separate processes, byte for byte."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from shared.protocol.agent import Agent, Reply
from shared.protocol.messages import PLANNER
from vertisync.engine.briefing import PlannerBriefing, explain, make_agent
from vertisync.engine.journal import Journal
from vertisync.engine.lockstep import Round
from vertisync.engine.simulation import Setup, Simulation
from vertisync.results.result import Result

T = TypeVar("T")


class InProcess:
    def __init__(self, simulation: Simulation, journal: Journal | None, agents: Mapping[str, Agent]) -> None:
        self._simulation = simulation
        self._journal = journal
        self._agents = dict(agents)

    def play(self, round: Round) -> dict[str, Reply]:
        if len(self._agents) < len(self._simulation.briefings):
            self._make_the_missing()
        agents, now = self._agents, round.now
        return {name: self._act(name, agents[name].handle, now, mail) for name, mail in round.mail.items()}

    def kill(self, name: str) -> None:
        """There is no process to kill, but the agent loses its state all the same."""
        if self._journal:
            self._agents.pop(name, None)
            self._journal.record_restart(name, "a fault killed it")

    def _make_the_missing(self) -> None:
        journal, briefings = self._journal, dict(self._simulation.briefings)
        if journal:
            briefings[PLANNER] = PlannerBriefing(self._simulation.network, journal.policy)
        missing = dict.fromkeys(name for name in briefings if name not in self._agents)
        for name in missing:
            self._agents[name] = self._act(name, make_agent, briefings[name])
        for name, turn in journal.history(missing) if journal else ():
            self._act(name, self._agents[name].replay, *turn)

    def _act(self, name: str, action: Callable[..., T], *arguments: object) -> T:
        try:
            return action(*arguments)
        except (Exception, SystemExit) as error:
            raise self._simulation.failure(name, "failed", explain(error)) from error


def simulate(setup: Setup, agents: Mapping[str, Agent] | None = None) -> Result:
    """An audited run with no files, and so with no faults of the simulator. `agents` stand in for their namesakes."""
    simulation = Simulation(setup)
    host, lockstep = InProcess(simulation, None, agents or {}), simulation.lockstep
    while round := lockstep.next_round():
        lockstep.finish_round(host.play(round))
    return simulation.result()
