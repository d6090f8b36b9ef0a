"""All agents in one process. The results are those of separate processes, byte for byte."""

import logging
from collections.abc import Collection, Mapping

from shared.errors import BadInput
from shared.protocol.agent import Agent, Reply
from shared.protocol.messages import DEMAND
from vertisync.engine.briefing import explain, make_agent
from vertisync.engine.journal import Journal
from vertisync.engine.kept_code import NOT_JOINED
from vertisync.engine.lockstep import Round
from vertisync.engine.own_code import EXTERNAL
from vertisync.engine.state import LogMismatch, RunState


class InProcess:
    """An `AgentHost` that calls its agents. Those that are `given` replace the built-in ones of the same names."""

    def __init__(self, state: RunState, given: Mapping[str, Agent] | None = None) -> None:
        if state.code.get(DEMAND) == EXTERNAL:
            raise BadInput(NOT_JOINED)
        self._state = state
        self._given = given or {}
        self._journal: Journal | None = None
        self.agents = dict(self._given)

    def start(self, journal: Journal | None) -> None:
        """Make every agent, and replay the log to it."""
        self._journal = journal
        if journal and self._state.fault_plan.wire:
            logging.getLogger("vertisync").warning("In one process there is no wire, so wire faults have no effect.")
        self._make([name for name in self._state.briefings if name not in self._given])

    def play(self, round: Round) -> dict[str, Reply]:
        """Each agent's reply to its mail."""
        replies = {}
        try:
            for name, mail in round.mail.items():
                replies[name] = self.agents[name].handle(round.now, mail)
        except (Exception, SystemExit) as error:
            raise self._state.failure(name, "failed", explain(error)) from error
        return replies

    def kill(self, name: str) -> None:
        """The agent loses its state, if there is a log to rebuild it from. A user's own instance cannot be rebuilt."""
        is_instance = name in self._given or not isinstance(self._state.code.get(name), str | type | None)
        if self._journal and not is_instance:
            self._journal.record_restart(name, "a fault killed it")
            self._make([name])

    def _make(self, names: Collection[str]) -> None:
        state, journal = self._state, self._journal
        kept = journal.code() if journal else {}
        for name in names:
            code = state.code.get(name)
            try:
                self.agents[name] = make_agent(
                    state.briefings[name], kept[name] if kept and isinstance(code, str) else code
                )
            except (Exception, SystemExit) as error:
                raise state.failure(name, "failed", explain(error)) from error
        for name, turn in journal.history(set(names)) if journal else ():
            try:
                self.agents[name].replay(*turn)
            except (Exception, SystemExit) as error:
                raise state.failure(name, "failed", explain(error), LogMismatch) from error
