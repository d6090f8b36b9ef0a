"""The coordinator's one socket. Calls are published on it, and hellos and answers come up the same connections."""

import logging
from contextlib import suppress
from functools import partial
from threading import Thread

import zmq
from msgspec import Struct
from zmq.utils import z85

from shared.errors import BadInput
from shared.protocol.codec import UNREADABLE, BadMessage, decoder, unpack
from vertisync.bus.address import Address
from vertisync.bus.frames import MAX_ANSWER_BYTES, SUBSCRIBE, UNSUBSCRIBE, Answer, Hello, joined, salvage, send, topic
from vertisync.bus.keys import CoordinatorKey
from vertisync.engine.rejections import Rejections

PING_MS = 1500
SILENCE_MS = 6000
"""ZeroMQ's own thread answers pings, so a busy agent stays connected, and a stopped or cut-off one does not."""

_SUBSCRIPTIONS = SUBSCRIBE, UNSUBSCRIBE
_decode_answer = decoder(Answer)
_notices = logging.getLogger("vertisync")


class Joining(Struct):
    """A process has said hello."""

    hello: Hello
    owner: str
    """Whose key it holds. It can hear only what is published on that name's topic for this instance."""


class Hub:
    """Admits keys, and decodes frames."""

    def __init__(self, address: Address, key: CoordinatorKey | None) -> None:
        self.rejections = Rejections()
        self.names: dict[bytes, str] = {}
        """For each instance that is admitted, its agent."""
        self._context = zmq.Context()
        self._socket = hub = self._context.socket(zmq.XPUB)
        self.publish = partial(send, hub)
        self._has_keys = key is not None
        self._next: zmq.Frame | None = None
        try:
            hub.linger, hub.backlog, hub.maxmsgsize = 0, 1024, MAX_ANSWER_BYTES
            hub.heartbeat_ivl, hub.heartbeat_timeout = PING_MS, SILENCE_MS
            hub.xpub_manual = True  # Otherwise any key could subscribe to every topic.
            if key:
                requests = self._context.socket(zmq.REP)
                requests.bind("inproc://zeromq.zap.01")
                Thread(target=_check_keys, args=(requests, key), daemon=True).start()
                hub.curve_server, hub.curve_secretkey = True, key.secret.encode()
            self.address = self._bind(address)
        except BaseException:
            self.close()
            raise

    def receive(self, timeout_ms: int) -> tuple[Answer, str | None] | Joining | Hello | None:
        """An answer with the owner of its key, a process that joins, the `Hello` of one that has left, or nothing."""
        frame, self._next = self._next, None
        if frame is None:
            self._socket.set(zmq.RCVTIMEO, timeout_ms)
            try:
                frame = self._socket.recv(0, False)
            except zmq.Again:
                return None
        data = joined(self._socket, frame)
        if data[:1] in _SUBSCRIPTIONS:
            return self._subscription(frame)
        if len(data) > MAX_ANSWER_BYTES:
            self.reject(self._owner(frame), f"its parts have more than {MAX_ANSWER_BYTES:,} bytes")
            return None
        try:
            answer = _decode_answer(data)
        except UNREADABLE:
            answer, problems = salvage(data)
            name = self._owner(frame) or (self.names.get(answer.instance) if answer else None)
            for problem in problems:
                self.reject(name, f"it is not a message of the protocol ({problem})")
        return (answer, self._owner(frame)) if answer else None

    def reject(self, name: str | None, rule: str) -> None:
        """Count a frame that is thrown out. Without keys, its sender may be unknown."""
        self.rejections.add(name or "", f"{name or 'an unknown process'} sent a frame that is dropped: {rule}")

    def close(self) -> None:
        """Close the socket, and stop checking keys."""
        self._socket.close(linger=0)
        self._context.term()  # This wakes `_check_keys`, and waits until it has closed its own socket.

    def _subscription(self, frame: zmq.Frame) -> Joining | Hello | None:
        subscribes = frame.bytes.startswith(SUBSCRIBE)
        try:
            hello = unpack(frame.bytes[1:], Hello)
        except BadMessage as error:
            if subscribes:
                self.reject(self._owner(frame), f"a subscription must be a hello ({error})")
            return None
        if not subscribes:
            return hello
        # ZeroMQ grants a topic to the connection that it read last, and answers throw its count of those off. The
        # two are sure to be the same only if nothing is queued behind this hello. If not, the hello will be repeated.
        try:
            self._next = self._socket.recv(zmq.DONTWAIT, copy=False)
        except zmq.Again:
            owner = self._owner(frame) if self._has_keys else hello.name
            if owner:
                self._socket.subscribe(topic(owner, hello.instance))
                return Joining(hello, owner)
        return None

    def _owner(self, frame: zmq.Frame) -> str | None:
        if not self._has_keys:
            return None
        try:
            return frame.get("User-Id")  # type: ignore[return-value]
        except zmq.ZMQError:
            return ""

    def _bind(self, address: Address) -> Address:
        """Listen at each of the host's addresses that this machine has. Returns the first."""
        bound: list[Address] = []
        try:
            for numeric in address.resolved():
                try:
                    self._socket.ipv6 = numeric.is_ipv6
                    self._socket.bind(f"tcp://{numeric.host}:{bound[0].port if bound else address.port}")
                except zmq.ZMQError as error:
                    if error.errno == zmq.EADDRINUSE and address.port:
                        cure = "Stop what uses it, or give --bind another."
                        raise BadInput(f"{address}: the port is in use. {cure}") from None
                    problem: object = error.strerror
                else:
                    port = int(self._socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
                    bound.append(numeric._replace(port=port))
        except (OSError, UnicodeError) as error:
            problem = getattr(error, "strerror", error)
        if not bound:
            cure = "Give --bind one of its own addresses, and a port above 1023."
            raise BadInput(f"{address}: this machine cannot listen there ({problem}). {cure}")
        return bound[0]


def _check_keys(requests: "zmq.Socket[bytes]", key: CoordinatorKey) -> None:
    """Admit only known keys, and have ZeroMQ mark every frame with the name of its key's owner (ZAP, its RFC 27).

    pyzmq's `ThreadAuthenticator` has an event loop watch the socket, which the default one on Windows cannot do.
    """
    warned = False
    with requests, suppress(zmq.ContextTerminated):
        while True:
            version, number, _, _, _, mechanism, *credentials = requests.recv_multipart()
            name = key.agents.get(z85.encode(credentials[0]).decode(), "") if mechanism == b"CURVE" else ""
            if not name and not warned:
                warned = True
                _notices.warning("Refused a process whose key this coordinator does not know.")
            requests.send_multipart([version, number, b"200" if name else b"400", b"", name.encode(), b""])
