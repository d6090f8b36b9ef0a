"""The one run loop. Every run goes through `Run.step`, wherever its agents are."""

import errno
import logging
import operator
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any, NoReturn, Protocol, Self, cast

from central_planner.policies import AnyPolicy, find_policy
from central_planner.policy import Policy
from central_planner.view import View
from shared.errors import BadInput, RunFailed, suggest
from shared.model.disruptions import BUILT_IN
from shared.own_code import OwnCode, importable
from shared.protocol.agent import Agent, Reply
from shared.protocol.messages import planner_name
from vertisync.engine.briefing import explain, make_agent
from vertisync.engine.lockstep import GONE, Round
from vertisync.engine.log import Journal, RoundEntry
from vertisync.engine.state import AgentLost, LogMismatch, OwnAgentFailed, RunState
from vertisync.results.folder import LOG, begin, finish, lock, resume_command
from vertisync.results.result import Result
from vertisync.scenario.faults import build_faults, load_faults
from vertisync.scenario.scenario import Scenario, load_scenario
from vertisync.scenario.setup import DEFAULT_POLICY, Setup
from vertisync.terminal import shell_path
from vertisync.writing import write_file

FAILURE = "failure.txt"
"""In a run's folder, from the failure of a user's agent until the run is resumed."""

Progress = Callable[[float, float, str], None]
"""Told how much is done, of how much, and a label."""

_notices = logging.getLogger("vertisync")


class AgentHost(Protocol):
    """A run's agents, wherever they are."""

    def start(self, journal: Journal) -> None:
        """Make every agent again, and replay the log to it. Raises `LogMismatch` if one does not repeat it."""

    def play(self, round: Round) -> dict[str, Reply]:
        """Each agent's reply to its mail."""

    def kill(self, name: str) -> None:
        """Have the agent lose its state, and catch up from the log."""


HostFactory = Callable[[RunState], AbstractContextManager[AgentHost]]


class InProcess:
    """An `AgentHost` that calls its agents. The results are those of separate processes, byte for byte."""

    def __init__(self, state: RunState) -> None:
        state.check_hosted(state.briefings)
        self._state = state
        self._journal: Journal | None = None
        self.agents: dict[str, Agent] = {}

    def start(self, journal: Journal | None) -> None:
        self._journal = journal
        if journal and self._state.fault_plan.wire:
            _notices.warning("In one process there is no wire, so wire faults have no effect.")
        self._make(self._state.present)

    def play(self, round: Round) -> dict[str, Reply]:
        replies = {}
        try:
            for name, mail in round.mail.items():
                replies[name] = self.agents[name].handle(round.now, mail)
        except (Exception, SystemExit) as error:
            raise self._state.failure(name, "failed", explain(error)) from error
        return replies

    def kill(self, name: str) -> None:
        """The agent loses its state, if there is a log to rebuild it from. A user's own instance cannot be rebuilt."""
        if self._journal and isinstance(self._state.code.get(name), str | OwnCode | type | None):
            self._journal.record_restart(name, "a fault killed it")
            self._make([name])

    def _make(self, names: Collection[str]) -> None:
        state = self._state
        try:
            for name in names:
                with importable([code := state.code.get(name)]):
                    agent = self.agents[name] = make_agent(state.briefings[name], code)
                if name in state.rivals and isinstance(code, OwnCode) and len(code.modules) > 1:
                    own_modules = importable([code])  # A rival's may have the same names, and be imported in a call.
                    vars(agent).update(handle=own_modules(agent.handle), replay=own_modules(agent.replay))
        except (Exception, SystemExit) as error:
            raise state.failure(name, "failed", explain(error)) from error
        for name, turn in self._journal.history(names) if self._journal else ():
            try:
                self.agents[name].replay(*turn)
            except (Exception, SystemExit) as error:
                raise state.failure(name, "failed", explain(error), LogMismatch) from error


class Run:
    """Its agents are in this process, unless it has `hosts`. It leaves no files, unless it has a `folder`.

    That is called last, so that a run that is refused, as for a port in use, makes none.
    """

    def __init__(
        self, state: RunState, folder: Callable[[], Path] | None = None, hosts: HostFactory | None = None
    ) -> None:
        self.state = state
        self._stack = ExitStack()
        self._folder: Path | None = None
        self._journal: Journal | None = None
        self._result: Result | None = None
        self._is_closed = False
        try:
            self._stack.enter_context(importable(state.copies.values()))
            self._host = self._stack.enter_context(hosts(state)) if hosts else InProcess(state)
            if folder:
                self._folder = folder()
                self._stack.enter_context(lock(self._folder))
                self._journal = Journal(state, self._folder / LOG)
                self._stack.callback(self._journal.flush)
                (self._folder / FAILURE).unlink(missing_ok=True)
            journal = cast(Journal, self._journal)  # Only `InProcess` runs without one.
            try:
                self._host.start(journal)
            except LogMismatch as problem:
                journal.start_again(problem)
                self._host.start(journal)
            played = state.lockstep.now.step if self._journal and self._journal.rounds else -1
            self._kills = deque(kill for kill in state.fault_plan.kills if kill[0] > played)
            self._round = state.lockstep.next_round()
            self._finish_if_done()
        except BaseException as error:
            self._fail(error)

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._round is None

    @property
    def now(self) -> int:
        """The number of the next step."""
        return self.state.lockstep.now.step + self.done

    @property
    def view(self) -> View:
        """The planner's belief after the last step. It never changes, so it can be kept."""
        if self.state.network.is_shared:
            raise BadInput("view: each operator's planner has its own. Call view_of with the operator's id.")
        return self.view_of("")

    def view_of(self, operator: str) -> View:
        """The same for the operator with this id."""
        ids = [table.id for table in self.state.setup.scenario.file.operators]
        if operator not in ids and (operator or len(ids) > 1):
            raise BadInput(f"There is no operator {operator!r}. {suggest(str(operator), ids) if ids else 'Use view.'}")
        view: View = cast(Any, self._host).agents[planner_name(operator if len(ids) > 1 else "")].view
        return view

    def step(self) -> None:
        """Play one step of the clock. The last one audits the run, and completes its folder. Later calls do nothing."""
        if self.done:
            return
        if self._is_closed:
            raise RunFailed(f"This simulation was closed at step {self.now}, and cannot go on.")
        step, lockstep = self.now, self.state.lockstep
        try:
            while self._kills and self._kills[0][0] <= step:
                if (name := self._kills.popleft()[1]) in self.state.present:
                    self._host.kill(name)
            while self._round and self._round.now.step == step:
                replies = self._play(self._round)
                rejected = lockstep.finish_round(replies)
                self.state.count(rejected)
                if self._journal:
                    self._journal.record(RoundEntry(step, self._round.now.phase, replies, rejected))
                self._round = lockstep.next_round()
            self._finish_if_done()
        except BaseException as error:
            self._fail(error)

    def result(self, progress: Progress | None = None, before_step: Callable[[int], None] | None = None) -> Result:
        """The audited result. Any steps that are left are played first, and `progress` is told of each."""
        clock = self.state.setup.scenario.clock
        with self:
            while not self.done:
                if before_step:
                    before_step(self.now)
                if progress:
                    label = f"{clock.time_at(self.now)[:-3]}, {self.state.recorder.waiting} waiting"
                    progress(self.now, max(clock.end_step, self.now + 1), label)
                self.step()
        if self._result is None:
            raise RunFailed("This simulation failed at its end, so it has no result.")
        return self._result

    def close(self) -> None:
        """End the run where it is, and release its files. `vertisync resume` can go on with its folder."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        was_closed, self._is_closed = self._is_closed, True
        self._stack.__exit__(kind, error, traceback)
        if self._folder and not was_closed and isinstance(error, KeyboardInterrupt | AgentLost):
            _notices.warning("The run is saved. You can go on with: %s", resume_command(self._folder))
        if self._folder and not was_closed and isinstance(error, RunFailed) and error.agent in self.state.rivals:
            command = f"{resume_command(self._folder)} --without {shell_path(error.agent)}"
            _notices.warning("To let the other operators go on: %s", command)
        if self._folder and not was_closed and isinstance(error, OwnAgentFailed):
            write_file(self._folder / FAILURE, f"{error}\n".encode(errors="replace"))
            _notices.warning("The run is saved. Correct your agent, and go on with: %s", resume_command(self._folder))

    def _play(self, round: Round) -> dict[str, Reply]:
        """A planner that the run goes on without is silent."""
        gone, without = self.state.lockstep.gone, self.state.without
        if not (gone or without):
            return self._host.play(round)
        silent = {name: Reply() if name in gone else GONE for name in round.mail if name in gone or name in without}
        return silent | self._host.play(Round(round.now, {n: m for n, m in round.mail.items() if n not in silent}))

    def _finish_if_done(self) -> None:
        if self.done:
            result = self.state.result()
            if self._journal and self._folder:
                self._journal.flush()
                result = finish(self._folder, result)
            self._result = result
            self.close()

    def _fail(self, error: BaseException) -> NoReturn:
        with suppress(OSError):  # On a full disk, closing the log fails too.
            self.__exit__(type(error), error, error.__traceback__)
        if not (isinstance(error, OSError) and self._folder):
            raise error
        where, problem = error.filename or self._folder, f"{error.strerror or error}. Fix that"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = f"the disk is full ({error.strerror}). Make room"
        raise RunFailed(f"{where}: {problem}, and go on with: {resume_command(self._folder)}") from error


class Simulation(Run):
    """A run that you advance one step at a time, with all agents in this process. It takes the arguments of `run`."""

    def __init__(
        self,
        scenario: Scenario | str | Path,
        policy: AnyPolicy = DEFAULT_POLICY,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 1,
        faults: str | Path | Mapping[str, Any] | None = None,
        out: str | Path | None = None,
        agents: Mapping[str, Any] | None = None,
        dynamics: str = BUILT_IN,
    ) -> None:
        setup = make_setup(scenario, policy, params, seed, faults, agents, dynamics)
        state = RunState(setup, policy, agents)
        super().__init__(state, None if out is None else lambda: begin(state.setup, Path(out), state.files_to_keep()))


def make_setup(
    scenario: object,
    policy: object,
    params: object,
    seed: Any,
    faults: Any,
    agents: object = None,
    dynamics: str = BUILT_IN,
) -> Setup:
    """From the arguments that a user gives to `Simulation` or `run`."""
    if not isinstance(scenario, Scenario | str | Path):
        raise BadInput("scenario: pass a name, a file or a Scenario. `build_scenario` makes one from a dictionary.")
    if isinstance(policy, Policy) or (isinstance(policy, type) and issubclass(policy, Policy)):
        policy = _label(find_policy(policy))
    if not isinstance(policy, str):
        raise BadInput(f"policy: {policy!r} is not a policy. Pass a name, or a subclass or an instance of Policy.")
    if not isinstance(params, Mapping | None):
        raise BadInput(f"params: {params!r:.60} is not a dictionary. Pass one such as {{'empty_cost': 0.5}}.")
    if not hasattr(seed, "__index__") or not 0 <= seed < 2**63:
        raise BadInput(f"seed: {seed!r} is not allowed. Pass a whole number from 0 up.")
    agents = {} if agents is None else agents
    if not isinstance(agents, Mapping) or not all(isinstance(name, str) for name in agents):
        raise BadInput(f"agents: {agents!r:.60} is not a dictionary by name. Pass one such as {{'demand': Mine}}.")
    setup = Setup(
        scenario if isinstance(scenario, Scenario) else load_scenario(scenario),
        policy,
        operator.index(seed),
        load_faults(faults) if isinstance(faults, str | Path) else build_faults(faults or {}),
        params or {},
        {name: _label(code) for name, code in agents.items()},
        dynamics,
    )
    for note in (*setup.faults.notes(setup.scenario), *setup.policy_notes()):
        _notices.warning("%s", note)
    return setup


def _label(code: object) -> str:
    """What a run's files call a policy or an agent."""
    kind = code if isinstance(code, type) else type(code)
    return code if isinstance(code, str) else f"{kind.__module__}.{kind.__name__}"


def simulate(
    setup: Setup, agents: Mapping[str, Agent] | None = None, copies: Mapping[str, OwnCode | None] | None = None
) -> Result:
    """A run in this process, with no files. `agents` replace whole agents. `copies` are as for `RunState`."""
    run = Run(RunState(setup, copies=copies))
    cast(InProcess, run._host).agents.update(agents or {})
    return run.result()
