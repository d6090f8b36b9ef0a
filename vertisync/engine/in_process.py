"""All agents in one process. The results are those of separate processes, byte for byte."""

from collections.abc import Callable, Mapping

from shared.agent import Agent, Reply
from vertisync.engine.briefing import make_agent
from vertisync.engine.lockstep import Round
from vertisync.engine.simulation import Setup, Simulation
from vertisync.results.result import Result


def fly_in_process(
    simulation: Simulation,
    agents: Mapping[str, Agent] | None = None,
    on_round: Callable[[Round, Mapping[str, Reply]], None] | None = None,
) -> None:
    """Play every round. `agents` stand in for those of the same names."""
    cast = {name: (agents or {}).get(name) or make_agent(briefing) for name, briefing in simulation.briefings.items()}
    lockstep = simulation.lockstep
    while round := lockstep.next_round():
        replies = {name: cast[name].handle(round.now, mail) for name, mail in round.mail.items()}
        lockstep.finish_round(replies)
        if on_round:
            on_round(round, replies)


def simulate(setup: Setup, agents: Mapping[str, Agent] | None = None) -> Result:
    """An audited run that leaves no files."""
    simulation = Simulation(setup)
    fly_in_process(simulation, agents)
    return simulation.result()
