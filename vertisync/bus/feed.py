"""A run's messages as they happen, on a PUB socket. docs/protocol.md describes them.

PUB never waits for a subscriber and reads nothing from one, so no subscriber can slow the run or change it.
"""

import time
from collections import Counter
from contextlib import ExitStack
from typing import Any

import msgspec
import zmq

from shared.protocol.agent import Envelope
from shared.protocol.codec import pack
from shared.protocol.messages import KIND, Boarded
from vertisync.bus.address import Address, close, listen
from vertisync.bus.keys import CoordinatorKey
from vertisync.engine.briefing import PROTOCOL
from vertisync.engine.simulation import Progress, Run
from vertisync.engine.state import RunState
from vertisync.results.result import Result

QUEUE_MESSAGES = 100_000
"""For each subscriber. One that is further behind loses messages."""
JOIN_SECONDS = 0.5
"""From listening to the first message. A subscriber that was started earlier tries to connect every 0.1 to 0.2 s."""
LINGER_MS = 300
"""How long the last messages may take to leave."""
REPEAT_SECONDS = 1.0
MAX_LAG_SECONDS = 2.0
"""After a slow step, a paced run catches up by no more than this."""


class Feed:
    """Without an address, nobody can subscribe. `pace` is simulated seconds to a real one."""

    _state: RunState

    def __init__(self, address: Address | None, key: CoordinatorKey | None = None, pace: float | None = None) -> None:
        self._pace = pace
        self._numbers: Counter[str] = Counter()
        self._step = 0
        self._due = self._repeat_at = 0.0
        self._socket = socket = zmq.Context().socket(zmq.PUB)
        socket.sndhwm, socket.linger = QUEUE_MESSAGES, LINGER_MS
        socket.maxmsgsize = 2**12  # A subscriber sends only its handshake and its topics.
        self.address = listen(socket, address, key, "--feed") if address else None
        self._at_close = ExitStack()
        self._at_close.callback(close, socket)
        self._open_at = time.monotonic() + (JOIN_SECONDS if address else 0)

    def follow(self, run: Run, progress: Progress | None) -> Result:
        """Play the steps that are left, and tell of each. A resumed run is already where its log ends."""
        self._state, self._step = run.state, run.state.lockstep.now.step
        run.state.lockstep.listener = self._see
        with run:
            self._begin()
            try:
                result = run.result(progress, self._before_step)
            except BaseException as error:
                self._end(error)
                raise
        self._end(result)
        return result

    def close(self) -> None:
        """Stop listening."""
        self._at_close.close()

    def _begin(self) -> None:
        time.sleep(max(0.0, self._open_at - time.monotonic()))
        self._socket.get(zmq.EVENTS)  # This takes in the subscriptions that have come meanwhile.
        self._due = time.monotonic()
        self._describe()

    def _see(self, envelope: Envelope) -> None:
        fields = {"sender": envelope.sender, **msgspec.structs.asdict(envelope.body)}
        if isinstance(envelope.body, Boarded):
            fields["passengers"] = self._state.recorder.passengers(envelope.body.flight)
        self._publish(KIND[type(envelope.body)], envelope.step, fields)

    def _before_step(self, step: int) -> None:
        """Tell how the last step ended, and wait until this one is due."""
        steps = step - self._step
        if steps:
            self._tell_status()
        if self._pace:
            seconds = steps * self._state.network.step_minutes * 60 / self._pace
            self._due = max(self._due + seconds, time.monotonic() - MAX_LAG_SECONDS)
        self._describe()
        while time.monotonic() < self._due:
            time.sleep(max(0.0, min(self._due, self._repeat_at) - time.monotonic()))
            self._describe()
        self._step = step

    def _end(self, outcome: Result | BaseException) -> None:
        if isinstance(outcome, Result):
            self._tell_status()
            self._publish("End", self._step, {"summary": dict(outcome.summary), "error": None})
        else:
            error = str(outcome).encode(errors="replace").decode() or "The run was interrupted."
            self._publish("End", self._step, {"summary": None, "error": error})

    def _publish(self, kind: str, step: int, fields: dict[str, Any]) -> None:
        self._numbers[kind] += 1
        self._socket.send(kind.lower().encode(), zmq.SNDMORE)
        self._socket.send(pack({"kind": kind, "step": step, "number": self._numbers[kind], **fields}))

    def _describe(self) -> None:
        """Again and again, for those who join late."""
        if time.monotonic() < self._repeat_at:
            return
        self._repeat_at = time.monotonic() + REPEAT_SECONDS
        setup = self._state.setup
        clock, vertiports = setup.scenario.clock, setup.scenario.file.vertiports
        fields = {
            "protocol": PROTOCOL,
            "scenario": setup.scenario.name,
            "policy": setup.policy.encode(errors="replace").decode(),
            "seed": setup.seed,
            "pace": self._pace,
            "start_seconds": clock.start_seconds,
            "step_minutes": clock.step_minutes,
            "end_step": clock.end_step,
            "vertiports": [{"id": v.id, "lat": v.lat, "lon": v.lon} for v in vertiports],
        }
        self._publish("Run", self._step, fields)

    def _tell_status(self) -> None:
        clock, recorder = self._state.setup.scenario.clock, self._state.recorder
        flown = recorder.statuses["flown"]
        fields = {
            "time": clock.time_at(self._step),
            "queues": {vertiport.id: recorder.queues[vertiport.id] for vertiport in self._state.network.vertiports},
            "airborne": recorder.airborne,
            **{status: recorder.statuses[status] for status in ("flown", "diverted", "abandoned", "cancelled")},
            "mean_wait_minutes": clock.minutes(recorder.waited_steps / flown) if flown else None,
        }
        self._publish("Status", self._step, fields)
