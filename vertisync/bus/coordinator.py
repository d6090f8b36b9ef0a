"""A run's agents as processes: it briefs them, has them play each round, and brings back those that die."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

from shared.errors import BadInput, RunFailed
from shared.own_code import OwnCode
from shared.protocol.agent import Reply
from vertisync.bus.address import ANY_LOOPBACK_PORT, Address
from vertisync.bus.frames import INSTANCE_BYTES, Brief, Replay, Turn
from vertisync.bus.host import Ticket
from vertisync.bus.keys import CoordinatorKey, make_keys
from vertisync.bus.processes import Launcher, Pulse
from vertisync.bus.switchboard import TICK_MS, Seat, Switchboard
from vertisync.bus.wire import PoorWire
from vertisync.engine.briefing import PastTurn, agents_called
from vertisync.engine.lockstep import Round
from vertisync.engine.log import Journal
from vertisync.engine.state import AgentLost, LogMismatch, RunState
from vertisync.inputs.files import printable
from vertisync.plurals import some

REPLAY_TURNS = 500
"""In one call."""
LOOK_SECONDS = 1.0
MAX_RESTARTS = 5
STEADY_SECONDS = 60.0
"""An agent's deaths are forgotten once it has lived this long, and the run has moved on."""
SLOW_SECONDS = 120.0
MAX_TURN_SECONDS = 3600.0
"""An endless loop looks like a long solve. Only this tells them apart."""

_notices = logging.getLogger("vertisync")


@dataclass(frozen=True)
class BusConfig:
    """The options of `vertisync coordinator`."""

    address: Address
    key: CoordinatorKey | None
    hosted: tuple[str, ...]
    """The agents that the coordinator starts itself. `*` is a wildcard."""
    wait_seconds: float
    """How long any other may be missing."""

    @classmethod
    def local(cls) -> "BusConfig":
        """Every agent here, with keys that exist only in the run's memory."""
        return cls(ANY_LOOPBACK_PORT, make_keys(())[0], ("*",), wait_seconds=0)


@dataclass
class _Wait:
    """For the answer to one call."""

    number: int
    pulse: Pulse | None
    seconds: float = 0.0
    absent_seconds: float = 0.0


class Coordinator:
    """An `AgentHost`. It raises `AgentLost` when it gives up on an agent that hangs, keeps dying or stays away."""

    _journal: Journal

    def __init__(self, config: BusConfig, state: RunState) -> None:
        self._state, self._wait_seconds = state, config.wait_seconds
        self._hosted = agents_called(config.hosted, state.briefings, "--host")
        state.check_hosted(self._hosted)
        key, self._keys = make_keys(self._hosted, config.key) if config.key else (None, {})
        if keyless := [name for name in state.briefings if key and name not in key.agents.values()]:
            raise BadInput(f"--key: it has no key for {keyless[0]}. Run `vertisync keys` for this scenario.")
        self._copies = {name: code for name, code in state.code.items() if isinstance(code, OwnCode)}
        self._behind = set(state.briefings)
        """The agents whose processes have yet to be briefed and told the past."""
        self._deaths: dict[str, tuple[int, float, int]] = {}  # how many; the last one's time and round
        self._waits: dict[str, _Wait] = {}
        self._missing: list[str] = []
        self._tick_at = self._looked_at = 0.0
        self._wire = PoorWire(state.fault_plan.wire, state.setup.seed) if state.fault_plan.wire else None
        self._launcher = Launcher(len(state.briefings))
        self._board = Switchboard(config.address, key, state.briefings, self._wire, self._died)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        """Tell the agents on other machines that the run is over, and end those of this one."""
        reason = str(error) if isinstance(error, RunFailed) else "The coordinator has stopped."
        reasons = dict.fromkeys(self._state.briefings, reason if error else "")
        if isinstance(error, RunFailed):  # Another agent's error may quote any operator's requests, or its code.
            reasons |= {name: "The coordinator says why." for name in self._state.rivals if name != error.agent}
        with closing(self._board), closing(self._launcher):
            self._board.dismiss(1 if error else 0, reasons)

    def start(self, journal: Journal) -> None:
        """Start the processes of this machine, wait for all others, and replay the log to each."""
        self._journal, self._behind = journal, set(self._state.present)
        self._board.answers.clear()
        for name in self._hosted:
            if name in self._behind and not self._board.seats[name].reserved:
                self._start(name)
        while self._behind:
            self._catch_up(set(self._behind))

    def play(self, round: Round) -> dict[str, Reply]:
        """Each agent's reply to its mail, however often it dies on the way."""
        if self._wire:
            self._wire.step = round.now.step
        replies: dict[str, Reply] = {}
        while len(replies) < len(round.mail):
            # One that has answered this round must wait until the log has it.
            if self._behind and (behind := self._behind - replies.keys()):
                self._catch_up(behind)
                continue
            for name, mail in round.mail.items():
                if name not in replies:
                    self._board.call(name, Turn, round.now, mail)
            replies |= self._collect()
        for rejection in self._board.rejections.take():
            self._state.lockstep.rejections.add(*rejection)
        return replies

    def kill(self, name: str) -> None:
        """Only a process of our own is ended. One on another machine is briefed again, and so loses its state."""
        self._restart(name, "a fault killed it")

    def _catch_up(self, names: set[str]) -> None:
        """An agent that dies on the way is behind again afterwards."""
        for name in sorted(names):
            digest = self._copies[name].digest if name in self._copies else ""
            self._board.call(name, Brief, self._state.briefings[name], digest)
        self._collect()
        batches: dict[str, list[PastTurn]] = {name: [] for name in names}
        for name, turn in self._journal.history(names):
            batches[name].append(turn)
            if len(batches[name]) == REPLAY_TURNS:
                self._replay(batches)
        self._replay(batches)

    def _replay(self, batches: Mapping[str, list[PastTurn]]) -> None:
        for name, turns in batches.items():
            if turns and name not in self._behind:
                self._board.call(name, Replay, turns)
            turns.clear()
        self._collect(LogMismatch)

    def _collect(self, failure: type[RunFailed] = RunFailed) -> dict[str, Reply]:
        """Wait until every call is answered, or has lapsed because its process died."""
        board, replies = self._board, {}
        while board.owing:
            board.listen()
            while board.answers:
                name, reply = board.answers.popitem()
                if isinstance(reply, str):
                    raise self._state.failure(name, "failed", printable(reply, keep="\n\t"), failure)
                if board.seats[name].is_brief:
                    self._behind.discard(name)
                replies[name] = reply
            if time.monotonic() > self._tick_at:
                self._tick()
        return replies

    def _tick(self) -> None:
        self._journal.flush()
        for name, how in self._launcher.deaths():
            self._died(name, f"it died ({how})")
        if (now := time.monotonic()) >= self._looked_at + LOOK_SECONDS:
            # A longer gap means that this process was suspended or busy, which is not the agents' fault.
            self._look(min(now - self._looked_at, 3 * LOOK_SECONDS))
            self._looked_at = now
        self._tick_at = time.monotonic() + TICK_MS / 1000

    def _look(self, elapsed: float) -> None:
        """Check on each agent that owes an answer."""
        owing = self._board.owing
        self._waits = {name: self._follow(seat, elapsed) for name, seat in owing.items()}
        missing = sorted(name for name, seat in owing.items() if not seat.connected and not seat.reserved)
        if missing and missing != self._missing:
            _notices.warning("Waiting at %s for %s.", self._board.address, some(missing, 12))
        elif self._missing and not missing:
            _notices.warning("Every agent has joined.")
        self._missing = missing

    def _follow(self, seat: Seat, elapsed: float) -> _Wait:
        name, wait = seat.name, self._waits.get(seat.name)
        if wait is None or wait.number != seat.number:
            return _Wait(seat.number, Pulse(self._launcher.pid(name)) if seat.reserved else None)
        if not seat.connected and not seat.reserved:
            wait.absent_seconds += elapsed
            if wait.absent_seconds > self._wait_seconds:
                why = f"It has stayed away for {self._wait_seconds:g} s. Start it, and resume the run."
                raise self._state.failure(name, "is missing", why, AgentLost)
            return wait
        if wait.pulse and (hang := wait.pulse.hang(self._wire.grace_seconds(name) if self._wire else 0.0)):
            raise self._state.failure(name, "hangs", f"{hang.capitalize()}.", AgentLost)
        if wait.seconds < SLOW_SECONDS <= wait.seconds + elapsed:
            _notices.warning("%s has computed or waited for its link for %g s, and gets more time.", name, SLOW_SECONDS)
        wait.seconds, wait.absent_seconds = wait.seconds + elapsed, 0.0
        if wait.seconds > MAX_TURN_SECONDS:
            why = f"One step has taken it {MAX_TURN_SECONDS:g} s. If it needs that long, resume with --in-process."
            raise self._state.failure(name, "hangs", why, AgentLost)
        return wait

    def _died(self, name: str, cause: str = "it left") -> None:
        if name not in self._hosted and (name in self._behind or name not in self._state.present):
            return  # A process from outside that left before it was briefed took nothing with it.
        now, rounds = time.monotonic(), self._journal.rounds
        count, last, last_rounds = self._deaths.get(name, (0, now, rounds))
        count = 1 if now > last + STEADY_SECONDS and rounds > last_rounds else count + 1
        self._deaths[name] = count, now, rounds
        if count > MAX_RESTARTS:
            raise self._state.failure(name, "keeps dying", f"After {MAX_RESTARTS} restarts, {cause} again.", AgentLost)
        self._restart(name, cause)

    def _restart(self, name: str, cause: str) -> None:
        clock, step = self._state.setup.scenario.clock, self._state.lockstep.now.step
        _notices.warning("%s restarts at %s: %s.", name, clock.time_at(step), cause)
        self._journal.record_restart(name, cause)
        self._behind.add(name)
        self._waits.pop(name, None)
        if name in self._hosted:
            self._launcher.kill(name)
            self._start(name)

    def _start(self, name: str) -> None:
        instance = os.urandom(INSTANCE_BYTES)
        self._board.reserve(name, instance)
        address = self._board.address.from_here
        self._launcher.start(Ticket(name, address, self._keys.get(name), instance, self._copies.get(name)))
