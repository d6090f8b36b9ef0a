"""The process that the launcher starts for one agent. The name on its command line is only for those who run `ps`."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

import msgspec

from shared.errors import BadInput, RunFailed
from shared.time_limit import TimeLimit
from vertisync.bus.host import Host, Ticket
from vertisync.terminal import prepare_streams


def main() -> None:
    lifeline = _set_streams_aside()
    TimeLimit.may_end_process = True
    if line := lifeline.readline():
        _arm(lifeline)
        threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
        ticket = msgspec.json.decode(line, type=Ticket)
        try:
            Host(ticket).serve()
        except (BadInput, RunFailed) as error:
            print(f"{ticket.name}: {error}", file=sys.stderr, flush=True)
            os._exit(1)
    os._exit(0)


def _set_streams_aside() -> BinaryIO:
    """A policy reads nothing from the launcher's pipe, and what it prints stays out of the results."""
    prepare_streams()
    lifeline = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return lifeline


def _arm(lifeline: BinaryIO) -> None:
    """Have Linux do the job of `_end_with`, which cannot while we are stopped, or a solver holds the interpreter."""
    if sys.platform == "linux" and os.getpgrp() == os.getpid():
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _end_with(lifeline: BinaryIO) -> None:
    """The pipe closes when the launcher ends, however it ends."""
    lifeline.read()
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main()
