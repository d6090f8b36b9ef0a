"""A run from start to finish, with its folder."""

import dataclasses
import errno
import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from filelock import FileLock, Timeout

from shared.errors import BadInput, RunFailed
from shared.protocol.agent import Reply
from vertisync.engine.in_process import InProcess
from vertisync.engine.journal import Journal
from vertisync.engine.lockstep import Round
from vertisync.engine.log import LogReader
from vertisync.engine.own_policy import COPY, as_it_was, digest, policy_file
from vertisync.engine.simulation import AgentLost, Setup, Simulation
from vertisync.results.folder import LOCK, LOG, SUMMARY, begin, finish, load_run, read_setup, resume_command
from vertisync.results.result import Result

if TYPE_CHECKING:
    from vertisync.bus.config import BusConfig

Progress = Callable[[float, float, str], None]
"""Told how much is done, of how much, and a label."""

_notices = logging.getLogger("vertisync")


class AgentHost(Protocol):
    """A run's agents, wherever they are."""

    def play(self, round: Round) -> dict[str, Reply]: ...

    def kill(self, name: str) -> None:
        """Have the agent lose its state, and catch up from the log."""


HostFactory = Callable[[Journal], AbstractContextManager[AgentHost]]


def run_to_folder(
    setup: Setup,
    out: Path | None,
    in_process: bool,
    progress: Progress | None = None,
    config: "BusConfig | None" = None,
) -> Result:
    """Without a `config`, separate processes all run on this machine."""
    simulation = Simulation(setup)
    file = policy_file(setup.policy)
    if file and out and (out / COPY).exists() and digest(out / COPY) != digest(file):
        raise BadInput(f"{out / COPY} would be overwritten. Give --out a new folder.")
    with _host_factory(simulation, in_process, config) as host_factory:
        folder = begin(setup, out)
        with _sole_writer(folder):
            if file and not (folder / COPY).exists():
                draft = folder / f"{COPY}.part"
                draft.write_bytes(file.read_bytes())
                draft.replace(folder / COPY)
            return _complete(simulation, setup.policy, folder, host_factory, progress)


def resume(
    folder: Path, in_process: bool, progress: Progress | None = None, config: "BusConfig | None" = None
) -> Result:
    setup = read_setup(folder)
    with nullcontext() if (folder / SUMMARY).exists() else _sole_writer(folder):
        if (folder / SUMMARY).exists():
            _notices.warning("This run was finished already.")
            return load_run(folder)
        header = LogReader(folder / LOG, Reply).header
        policy = as_it_was(setup.policy, header.policy_file if header else None, folder)
        simulation = Simulation(dataclasses.replace(setup, policy=policy))
        with _host_factory(simulation, in_process, config) as host_factory:
            return _complete(simulation, setup.policy, folder, host_factory, progress)


def fly(journal: Journal, host: AgentHost, progress: Progress | None = None) -> None:
    """Play every round that the log does not hold yet."""
    simulation = journal.simulation
    lockstep, clock = simulation.lockstep, simulation.setup.scenario.clock
    step = lockstep.now.step if journal.rounds else -1
    kills = deque(kill for kill in simulation.fault_plan.kills if kill[0] > step)
    while round := lockstep.next_round():
        if round.now.step > step:
            step = round.now.step
            while kills and kills[0][0] <= step:
                host.kill(kills.popleft()[1])
            if progress:
                label = f"{clock.time_at(step)[:-3]}, {simulation.recorder.waiting} waiting"
                progress(step, max(clock.end_step, step + 1), label)
        replies = host.play(round)
        lockstep.finish_round(replies)
        journal.record(round, replies)


def _complete(
    simulation: Simulation, policy: str, folder: Path, host_factory: HostFactory, progress: Progress | None
) -> Result:
    """`policy` is the name that the user gave, wherever its file is now."""
    with closing(Journal(simulation, folder / LOG)) as journal, host_factory(journal) as host:
        fly(journal, host, progress)
    result = simulation.result(journal.restarts)
    result.summary["policy"] = policy
    return finish(folder, result)


def _host_factory(
    simulation: Simulation, in_process: bool, config: "BusConfig | None"
) -> AbstractContextManager[HostFactory]:
    """Whatever can be refused, such as a port, is claimed before the folder is."""
    if not in_process:
        from vertisync.bus.config import BusConfig, open_bus

        return open_bus(simulation, config or BusConfig.local())
    if simulation.fault_plan.wire:
        _notices.warning("In one process there is no wire, so the wire faults have nothing to act on.")
    return nullcontext(lambda journal: nullcontext(InProcess(simulation, journal, {})))


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system frees however the process ends, and say how to go on after a stop."""
    go_on = f"go on with: {resume_command(folder)}"
    try:
        with FileLock(folder / LOCK, timeout=1):
            yield
    except Timeout:
        raise BadInput(f"{folder}: another process is writing this run. Wait for it, or stop it first.") from None
    except (KeyboardInterrupt, AgentLost):
        _notices.warning("The run is saved. You can %s", go_on)
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise RunFailed(f"{folder}: the disk is full ({error.strerror}). Make room, and {go_on}") from error
        raise RunFailed(f"{error.filename or folder}: {error.strerror or error}. Mend that, and {go_on}") from error
