"""Bare pyzmq, the limit: one broadcast and seven answers a step, with no keys, numbering, checking or log."""

import sys
import time

import zmq

from benchmarks.buses import PAYLOAD_BYTES, PROCESSES, WARM_UP, check_heard, participants

TIMEOUT_MS = 60_000


def steps_per_second(steps: int) -> float:
    with zmq.Context() as context, context.socket(zmq.XPUB) as hub:
        hub.xpub_verbose, hub.rcvtimeo, hub.linger = True, TIMEOUT_MS, 0
        with participants(__name__, (steps, hub.bind_to_random_port("tcp://127.0.0.1"))):
            for _ in range(PROCESSES):
                hub.recv()
            said, started = bytes(PAYLOAD_BYTES * PROCESSES), 0.0
            for step in range(WARM_UP + steps):
                if step == WARM_UP:
                    started = time.perf_counter()
                hub.send(said)
                said = b"".join([hub.recv() for _ in range(PROCESSES)])
            return steps / (time.perf_counter() - started)


def _talk(steps: int, port: int) -> None:
    with zmq.Context() as context, context.socket(zmq.XSUB) as socket:
        socket.rcvtimeo = TIMEOUT_MS
        socket.connect(f"tcp://127.0.0.1:{port}")
        socket.send(b"\x01")
        heard = 0
        for _ in range(WARM_UP + steps):
            heard += len(socket.recv()) // PAYLOAD_BYTES - 1
            socket.send(b"x" * PAYLOAD_BYTES)
    check_heard(heard, WARM_UP + steps)


if __name__ == "__main__":
    _talk(int(sys.argv[2]), int(sys.argv[3]))
