"""Starting and ending the agents' processes on this machine."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from vertisync.bus.host import Ticket

MODULE = "vertisync.bus.child"


class Launcher:
    """Each child reads its `Ticket` from a pipe, so no key is on a command line, and ends when that pipe closes."""

    def __init__(self, count: int) -> None:
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        # The children import what this process would, whether from a checkout or installed.
        paths = [*(str(Path(path).absolute()) for path in sys.path), str(Path(__file__).parents[2])]
        self._environment = os.environ | {"PYTHONPATH": os.pathsep.join(dict.fromkeys(paths))}
        _allow_open_files(2 * count + 200)

    def start(self, ticket: Ticket) -> None:
        """In a group of its own, which Ctrl-C does not reach: the launcher alone decides when it ends."""
        command = [sys.executable, "-P", "-m", MODULE, ticket.name]
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Windows ignores `process_group`.
        child = subprocess.Popen(
            command, 0, stdin=subprocess.PIPE, env=self._environment, process_group=0, creationflags=flags
        )
        self._children[ticket.name] = child
        if child.stdin:
            with suppress(OSError):  # It has died already, and `deaths` will say so.
                child.stdin.write(msgspec.json.encode(ticket) + b"\n")

    def pid(self, name: str) -> int:
        """Of the agent's process."""
        return self._children[name].pid

    def deaths(self) -> Iterator[tuple[str, str]]:
        """Each child that has ended, and how."""
        for name, child in list(self._children.items()):
            status = child.poll()
            if status is not None:
                yield name, f"exit status {status}" if status >= 0 else f"signal {-status}"

    def kill(self, *names: str) -> None:
        """End these children at once, with any solver that they started. They hold nothing that the log does not."""
        for child in map(self._children.__getitem__, names):
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)
            child.kill()
        for child in map(self._children.pop, names):
            if child.stdin:
                child.stdin.close()
            child.wait()

    def close(self) -> None:
        """End every child."""
        self.kill(*self._children)


def _allow_open_files(count: int) -> None:
    """A child takes a pipe and a connection, and macOS allows only 256 files until it is asked for more."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
