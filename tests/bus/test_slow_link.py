"""A frame that takes longer to arrive than the heartbeat allows for silence arrives all the same, and only once."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from threading import Thread

import pytest

from shared.protocol.agent import START, Agent, Envelope, Outgoing, Reply
from shared.protocol.messages import Planned
from tests.support import triangle_scenario
from vertisync.bus.address import ANY_LOOPBACK_PORT, Address
from vertisync.bus.frames import Brief, Turn
from vertisync.bus.host import Host, Ticket
from vertisync.bus.keys import make_keys
from vertisync.bus.switchboard import Switchboard
from vertisync.engine.state import RunState
from vertisync.scenario.setup import Setup

COORDINATOR, KEYS = make_keys(["fleet"])


class Echo(Agent):
    def handle(self, now, mail):
        return Reply(tuple(Outgoing((), envelope.body) for envelope in mail))


class SlowLink:
    """Forwards one connection, and no second: a cut would be the end."""

    def __init__(self, target, bytes_a_second):
        self._server, self._target, self._rate = socket.create_server(("127.0.0.1", 0)), target, bytes_a_second
        self.address = Address(*self._server.getsockname())
        self.carried, self.is_cut = 0, False
        Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with self._server:
            ends = self._server.accept()[0], socket.create_connection(self._target)
        for source, sink in (ends, ends[::-1]):
            Thread(target=self._carry, args=(source, sink), daemon=True).start()

    def _carry(self, source, sink):
        with source, suppress(OSError):
            while data := source.recv(self._rate // 20):
                self.carried += len(data)
                sink.sendall(data)
                time.sleep(len(data) / self._rate)
        self.is_cut = True


def echo(size, bytes_a_second):
    """Returns how many bytes the link carried. The text has zeros and ones, with which subscriptions start."""
    message = Planned((), 0, "", 0, "\0\1+" * (size // 3))
    briefing = RunState(Setup(triangle_scenario(), "fcfs")).briefings["fleet"]
    with closing(Switchboard(ANY_LOOPBACK_PORT, COORDINATOR, ["fleet"])) as board, ThreadPoolExecutor() as pool:
        link = SlowLink(board.address, bytes_a_second)
        pool.submit(Host(Ticket("fleet", link.address, KEYS["fleet"]), wait_seconds=2).serve)
        for call in ((Brief, briefing, ""), (Turn, START, [Envelope("planner", 1, 0, message)])):
            board.call("fleet", *call)
            while board.owing:
                assert not link.is_cut
                board.listen()
        assert board.answers["fleet"].outbox == (Outgoing((), message),)
        board.dismiss(0, dict.fromkeys(board.seats, ""))
    return link.carried


@pytest.fixture(autouse=True)
def quick_heartbeats(monkeypatch):
    for side in ("host", "switchboard"):
        monkeypatch.setattr(f"vertisync.bus.{side}.PING_MS", 200)
        monkeypatch.setattr(f"vertisync.bus.{side}.SILENCE_MS", 1800)
    monkeypatch.setattr("vertisync.bus.host.make_agent", lambda briefing, policy: Echo())


@pytest.mark.slow
def test_a_long_call_and_its_long_answer_each_cross_once():
    assert 2 * 150_000 < echo(150_000, 50_000) < 2.2 * 150_000


@pytest.mark.slow
def test_in_one_part_they_would_be_cut(monkeypatch):
    monkeypatch.setattr("vertisync.bus.frames.PART_BYTES", 10**6)
    with pytest.raises(AssertionError, match="is_cut"):
        echo(150_000, 50_000)
