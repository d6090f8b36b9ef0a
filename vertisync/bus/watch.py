"""When to give up on an agent: it hangs, it keeps dying, or it stays away."""

import logging
import time
from dataclasses import dataclass
from functools import partial

from vertisync.bus.address import Address
from vertisync.bus.launcher import Launcher
from vertisync.bus.pulse import Pulse
from vertisync.bus.switchboard import RESEND_SECONDS, Seat, Switchboard
from vertisync.bus.wire import PoorWire
from vertisync.engine.state import AgentLost, RunState

LOOK_SECONDS = 1.0
MAX_RESTARTS = 5
STEADY_SECONDS = 60.0
"""An agent's deaths are forgotten once it has lived this long, and the run has moved on."""
SLOW_SECONDS = 120.0
MAX_TURN_SECONDS = 3600.0
"""An endless loop looks like a long solve. Only this tells them apart."""
NAMES_SHOWN = 12

_notices = logging.getLogger("vertisync")


@dataclass
class _Turn:
    number: int
    pulse: Pulse | None
    seconds: float = 0.0
    absent_seconds: float = 0.0


class Watch:
    """Raises `AgentLost` when it gives up."""

    def __init__(
        self,
        state: RunState,
        board: Switchboard,
        launcher: Launcher,
        wire: PoorWire | None,
        address: Address,
        wait_seconds: float,
    ) -> None:
        self._failure = partial(state.failure, kind=AgentLost)
        self._board = board
        self._launcher = launcher
        self._wire = wire
        self._address = address
        self._wait_seconds = wait_seconds
        self._rounds = 0
        self._deaths: dict[str, tuple[int, float, int]] = {}  # how many; the last one's time and round
        self._turns: dict[str, _Turn] = {}
        self._missing: list[str] = []
        self._looked_at = time.monotonic() - LOOK_SECONDS

    def note_round(self) -> None:
        """The run has moved on."""
        self._rounds += 1

    def note_death(self, name: str, cause: str) -> None:
        """Give up after `MAX_RESTARTS` deaths in a row."""
        now = time.monotonic()
        count, last, rounds = self._deaths.get(name, (0, now, self._rounds))
        count = 1 if now > last + STEADY_SECONDS and self._rounds > rounds else count + 1
        self._deaths[name] = count, now, self._rounds
        self._turns.pop(name, None)
        if count > MAX_RESTARTS:
            raise self._failure(name, "keeps dying", f"After {MAX_RESTARTS} restarts, {cause} again.")

    def look(self) -> None:
        """Check on each agent that owes an answer."""
        now = time.monotonic()
        if now < self._looked_at + LOOK_SECONDS:
            return
        # A longer gap means that this process was suspended or busy, which is not the agents' fault.
        elapsed, self._looked_at = min(now - self._looked_at, 3 * LOOK_SECONDS), now
        owing = self._board.owing
        self._turns = {name: self._follow(seat, elapsed) for name, seat in owing.items()}
        missing = sorted(name for name, seat in owing.items() if not seat.connected and not seat.reserved)
        if missing and missing != self._missing:
            more = f" and {len(missing) - NAMES_SHOWN} more" if len(missing) > NAMES_SHOWN else ""
            _notices.warning("Waiting at %s for %s%s.", self._address, ", ".join(missing[:NAMES_SHOWN]), more)
        elif self._missing and not missing:
            _notices.warning("Every agent has joined.")
        self._missing = missing

    def _follow(self, seat: Seat, elapsed: float) -> _Turn:
        name, failure, turn = seat.name, self._failure, self._turns.get(seat.name)
        if turn is None or turn.number != seat.number:
            return _Turn(seat.number, Pulse(self._launcher.pid(name)) if seat.reserved else None)
        if not seat.connected and not seat.reserved:
            turn.absent_seconds += elapsed
            if turn.absent_seconds > self._wait_seconds:
                why = f"It has stayed away for {self._wait_seconds:g} s. Start it, and resume the run."
                raise failure(name, "is missing", why)
            return turn
        if turn.pulse and (hang := turn.pulse.hang(self._grace_seconds(name))):
            raise failure(name, "hangs", f"{hang.capitalize()}.")
        if turn.seconds < SLOW_SECONDS <= turn.seconds + elapsed:
            _notices.warning("%s has computed or waited for its link for %g s, and gets more time.", name, SLOW_SECONDS)
        turn.seconds, turn.absent_seconds = turn.seconds + elapsed, 0.0
        if turn.seconds > MAX_TURN_SECONDS:
            why = f"One step has taken it {MAX_TURN_SECONDS:g} s. If it needs that long, resume with --in-process."
            raise failure(name, "hangs", why)
        return turn

    def _grace_seconds(self, name: str) -> float:
        """On a poor wire, an idle agent may simply not have been reached."""
        if self._wire is None or (round_trip := self._wire.round_trip_seconds(name)) is None:
            return 0.0
        return 20 * (round_trip + RESEND_SECONDS[1]) / self._wire.passing_share(name)
