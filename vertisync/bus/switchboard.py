"""The coordinator's one socket: which process holds each name, and one numbered call at a time to each.

Calls are published on it, and repeated until they are answered. Hellos and answers come up the same connections.
"""

import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import zmq

from shared.errors import suggest
from shared.protocol.agent import Reply
from shared.protocol.codec import UNREADABLE, BadMessage, decoder, pack, unpack
from vertisync.bus import frames
from vertisync.bus.address import Address, close, listen
from vertisync.bus.frames import MAX_ANSWER_BYTES, PART_BYTES, Answer, Brief, Goodbye, Hello, Replay, Turn, topic
from vertisync.bus.keys import CoordinatorKey
from vertisync.bus.wire import RESEND_SECONDS, PoorWire
from vertisync.engine.briefing import PROTOCOL
from vertisync.engine.lockstep import Rejections
from vertisync.inputs.files import printable
from vertisync.results.migrations import OLDEST_PROTOCOL

PING_MS = 1500
SILENCE_MS = 6000
"""ZeroMQ's own thread answers pings, so a busy agent stays connected, and a stopped or cut-off one does not."""
TICK_MS = 100
SLOWEST_BYTES_A_SECOND = PART_BYTES / 4
"""A call may still be on its way for as long as this needs. A copy that is sent sooner would only block the link."""
WIRE_BYTES_A_SECOND = 100_000
"""The same on a poor wire, where a call is far more likely to be lost than slow."""
GOODBYE_SECONDS = 2.0
MAX_STRANGERS = 1000

_decode_answer = decoder(Answer)
_notices = logging.getLogger("vertisync")


@dataclass(slots=True)
class Seat:
    """An agent's name, the process that holds it, and the call that it owes."""

    name: str
    number: int
    """Of the last call."""
    instance: bytes = b""
    topic: bytes = b""
    reserved: bool = False
    """For a process that the launcher started, and no other."""
    connected: bool = False
    signs_of_life: int = 0
    call: bytes = b""
    """The last call, until it is answered."""
    is_brief: bool = False
    called_at: float = 0.0
    sent_at: float = 0.0
    resend_at: float = math.inf


class Switchboard:
    """`on_replaced` is told when a process from outside takes the place of one that has gone."""

    def __init__(
        self,
        address: Address,
        key: CoordinatorKey | None,
        names: Iterable[str],
        wire: PoorWire | None = None,
        on_replaced: Callable[[str], None] | None = None,
    ) -> None:
        # Numbers start anywhere, so that an agent cannot take a resumed run's first call for a repeat.
        self.seats = {name: Seat(name, secrets.randbits(30)) for name in names}
        self.owing: dict[str, Seat] = {}
        self.answers: dict[str, Reply | str] = {}
        self.rejections = Rejections()
        self._seat_of: dict[bytes, Seat] = {}  # for each instance that is admitted
        self._has_keys = key is not None
        self._wire = wire
        self._on_replaced = on_replaced
        self._rivals: dict[bytes, tuple[float, int]] = {}  # when one came, and the holder's signs of life by then
        self._turned_away: deque[bytes] = deque(maxlen=MAX_STRANGERS)
        self._next: zmq.Frame | None = None
        self._socket = socket = zmq.Context().socket(zmq.XPUB)
        socket.linger, socket.backlog, socket.maxmsgsize = 0, 1024, MAX_ANSWER_BYTES
        socket.heartbeat_ivl, socket.heartbeat_timeout = PING_MS, SILENCE_MS
        socket.xpub_manual = True  # Otherwise any key could subscribe to every topic.
        self.address = listen(socket, address, key, "--bind")

    def call(self, name: str, kind: type[Brief | Replay | Turn | Goodbye], *fields: Any) -> None:
        """The answer appears in `answers`. A `Brief` waits for any process; other calls end with their process."""
        seat = self.owing[name] = self.seats[name]
        seat.number += 1
        seat.call, seat.is_brief = pack(kind(seat.number, *fields)), kind is Brief
        seat.called_at = now = time.monotonic()
        if seat.connected:
            self._send(seat, now)

    def listen(self) -> None:
        """Take in one frame, or wait a moment for it."""
        timeout_ms = TICK_MS
        if self._wire:
            owing, next_due = len(self.owing), self._work_the_wire(self._wire)
            if len(self.owing) < owing:
                return
            timeout_ms = math.ceil(min(TICK_MS, max(0.0, next_due - time.monotonic()) * 1000))
        frame, self._next = self._next, None
        if frame is None:
            self._socket.set(zmq.RCVTIMEO, timeout_ms)
            try:
                frame = self._socket.recv(0, False)
            except zmq.Again:
                return
        data, owner = frames.joined(self._socket, frame), self._owner(frame)
        if data[:1] in (frames.SUBSCRIBE, frames.UNSUBSCRIBE):
            self._read_hello(frame.bytes, owner)
        elif len(data) > MAX_ANSWER_BYTES:
            self._reject(owner, f"its parts have more than {MAX_ANSWER_BYTES:,} bytes")
        else:
            self._read_answer(data, owner)

    def reserve(self, name: str, instance: bytes) -> None:
        """Give the name to a process that is about to start."""
        self._seat(self.seats[name], instance)
        self.seats[name].reserved = True

    def dismiss(self, status: int, reasons: Mapping[str, str]) -> None:
        """Tell the processes from outside that the run is over, and wait briefly until they have heard."""
        self._wire = self._on_replaced = None
        self.owing.clear()
        for seat in self.seats.values():
            if seat.connected and not seat.reserved:
                self.call(seat.name, Goodbye, status, reasons[seat.name])
        deadline = time.monotonic() + GOODBYE_SECONDS
        while any(seat.connected for seat in self.owing.values()) and time.monotonic() < deadline:
            self.listen()

    def close(self) -> None:
        """Stop listening."""
        close(self._socket)

    def _owner(self, frame: zmq.Frame) -> str | None:
        """Whose key sent it. None without keys."""
        try:
            return frame.get("User-Id") if self._has_keys else None  # type: ignore[return-value]
        except zmq.ZMQError:
            return ""

    def _reject(self, name: str | None, rule: str) -> None:
        self.rejections.add(name or "", f"{name or 'an unknown process'} sent a frame that is dropped: {rule}")

    def _read_answer(self, data: bytes, owner: str | None) -> None:
        problems: list[str] = []
        try:
            answer = _decode_answer(data)
        except UNREADABLE:
            answer, problems = frames.salvage(data)
        seat = self._seat_of.get(answer.instance) if answer else None
        for problem in problems:
            self._reject(owner or (seat.name if seat else None), f"it is not a message of the protocol ({problem})")
        if seat is None or owner not in (seat.name, None):
            if answer and answer.instance not in self._turned_away:
                self._reject(owner, "a process may answer only for the agent that it joined as")
        elif self._wire:
            self._wire.carry(seat.name, partial(self._take, seat, answer))
        else:
            self._take(seat, answer)

    def _read_hello(self, data: bytes, owner: str | None) -> None:
        """A process subscribes with its hello, and ZeroMQ takes that back when the process has left."""
        has_left = data.startswith(frames.UNSUBSCRIBE)
        try:
            hello = unpack(data[1:], Hello)
        except BadMessage as error:
            if not has_left:
                self._reject(owner, f"a subscription must be a hello ({error})")
            return
        if has_left:
            if seat := self._seat_of.get(hello.instance):
                seat.connected = False
            return
        # ZeroMQ grants a topic to the connection that it read last, and answers throw its count of those off. The
        # two are sure to be the same only if nothing is queued behind this hello. If not, the hello will be repeated.
        try:
            self._next = self._socket.recv(zmq.DONTWAIT, copy=False)
        except zmq.Again:
            if owner := hello.name if owner is None else owner:
                self._socket.subscribe(topic(owner, hello.instance))  # So a key hears only its own name's calls.
                self._greet(hello, owner)

    def _send(self, seat: Seat, now: float) -> None:
        seat.sent_at = now
        if self._wire and (round_trip := self._wire.round_trip_seconds(seat.name)) is not None:
            soonest, latest = RESEND_SECONDS
            round_trip += len(seat.call) / WIRE_BYTES_A_SECOND
            seat.resend_at = now + round_trip + min(latest, soonest + (now - seat.called_at) / 8)
            self._wire.carry(seat.name, partial(frames.send, self._socket, seat.topic + seat.call))
        else:
            seat.resend_at = math.inf
            frames.send(self._socket, seat.topic + seat.call)

    def _take(self, seat: Seat, answer: Answer) -> None:
        if answer.instance == seat.instance:
            seat.signs_of_life += 1
            if answer.number == seat.number and seat.name in self.owing:
                del self.owing[seat.name]
                self.answers[seat.name] = answer.reply

    def _work_the_wire(self, wire: PoorWire) -> float:
        now = time.monotonic()
        waiting = [seat for seat in self.owing.values() if seat.connected]
        for seat in waiting:
            if seat.resend_at <= now:
                self._send(seat, now)
        return min([wire.release(), *(seat.resend_at for seat in waiting)])

    def _greet(self, hello: Hello, owner: str) -> None:
        """A process says hello as it connects, and whenever it has nothing to do: a call that it owes was lost."""
        if reason := self._objection(hello, owner):
            self._turn_away(hello, owner, reason)
            return
        seat, now = self.seats[hello.name], time.monotonic()
        if hello.instance != seat.instance:
            if seat.reserved or seat.connected:
                self._weigh_rival(seat, hello, now)
                return
            if seat.instance and self._on_replaced:
                self._on_replaced(seat.name)
            self._seat(seat, hello.instance)
        back, seat.connected = not seat.connected, True
        seat.signs_of_life += 1
        if seat.name in self.owing and (back or now > seat.sent_at + 1 + len(seat.call) / SLOWEST_BYTES_A_SECOND):
            self._send(seat, now)

    def _objection(self, hello: Hello, owner: str) -> str | None:
        if not OLDEST_PROTOCOL <= hello.protocol <= PROTOCOL:
            return (
                f"it speaks protocol {hello.protocol}, and the coordinator speaks {PROTOCOL}. "
                "Install the same VertiSync on both machines."
            )
        if hello.name != owner:
            return f"it holds the key of {owner}. Give --key the agent's own file."
        if hello.name not in self.seats:
            return f"the scenario has no such agent. {suggest(hello.name, self.seats)}"
        if (holder := self._seat_of.get(hello.instance)) and holder.name != hello.name:
            return "it passes for another process."
        return None

    def _weigh_rival(self, seat: Seat, hello: Hello, now: float) -> None:
        """The name's holder may be on a machine that has just died, so it must answer after the new one has come."""
        if len(self._rivals) > MAX_STRANGERS:
            self._rivals.clear()
        since, signs = self._rivals.setdefault(hello.instance, (now, seat.signs_of_life))
        if seat.reserved:
            self._turn_away(hello, seat.name, "the coordinator hosts this agent itself. Leave it out of --host there.")
        elif seat.signs_of_life > signs or now > since + (SILENCE_MS + 2 * PING_MS) / 1000:
            self._turn_away(hello, seat.name, "a process of this name has joined already. Stop that one first.")

    def _turn_away(self, hello: Hello, owner: str, reason: str) -> None:
        if hello.instance not in self._turned_away:
            self._turned_away.append(hello.instance)
            _notices.warning("Refused %s: %s", printable(hello.name), printable(reason))
        frames.send(self._socket, topic(owner, hello.instance) + pack(Goodbye(0, 2, reason)))

    def _seat(self, seat: Seat, instance: bytes) -> None:
        if self._seat_of.pop(seat.instance, None):
            self._turned_away.append(seat.instance)
        if not seat.is_brief:
            self.owing.pop(seat.name, None)
        self._seat_of[instance] = seat
        seat.instance, seat.topic, seat.connected = instance, topic(seat.name, instance), False
