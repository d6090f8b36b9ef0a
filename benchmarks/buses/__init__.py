"""One workload on four buses: seven processes that each send 100 bytes to all the others at every step.

What is sent in one step is read in the next. Each module has `steps_per_second`, which leaves out the start-up and
the first `WARM_UP` steps, and fails unless every process has read every message.
"""

import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from benchmarks.measure import ROOT

PROCESSES = 7
PAYLOAD_BYTES = 100
WARM_UP = 50


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def participants(module: str, arguments: Sequence[object]) -> Iterator[list["subprocess.Popen[str]"]]:
    """The seven processes. Each gets its number, and then the arguments."""
    commands = [[sys.executable, "-m", module, str(number), *map(str, arguments)] for number in range(PROCESSES)]
    processes = [subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) for command in commands]
    try:
        yield processes
        if any(process.wait(60) for process in processes):
            raise RuntimeError(f"a process of {module} failed")
    finally:
        for process in processes:
            process.kill()
            process.wait()


def check_heard(heard: int, steps: int) -> None:
    if heard != (PROCESSES - 1) * steps:
        raise RuntimeError(f"{heard} messages were read in {steps} steps")
