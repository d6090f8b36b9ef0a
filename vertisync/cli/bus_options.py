"""What the commands that run agents share."""

import ctypes
import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from vertisync.bus.address import parse_address
from vertisync.bus.keys import CoordinatorKey, read_key

in_process_option = click.option(
    "--in-process", is_flag=True, help="Run every agent in this process. The results are the same."
)
key_option = click.option(
    "--key", type=click.Path(path_type=Path), metavar="FILE", help="From `vertisync keys`. Needed beyond loopback."
)
wait_option = click.option(
    "--wait",
    type=click.IntRange(min=1),
    default=600,
    metavar="SECONDS",
    help="How long to wait for another machine before giving up. Default: 600.",
)


def bus_config_options(required: bool) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give the command one argument, `bus`, which is None without --bind."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @click.option("--bind", required=required, metavar="ADDRESS", help="HOST:PORT at which agents join.")
        @key_option
        @click.option("--host", "hosted", multiple=True, metavar="AGENT", help="Run it here too. * is a wildcard.")
        @wait_option
        @functools.wraps(command)
        def load(bind: str | None, key: Path | None, hosted: tuple[str, ...], wait: int, **others: Any) -> Any:
            if bind is None:
                if key or hosted:
                    raise click.UsageError("--key and --host need --bind.")
                return command(bus=None, **others)
            from vertisync.bus.config import BusConfig  # `agent` starts faster without it.

            address = parse_address(bind, "--bind", has_key=key is not None)
            if key is None:
                click.echo("Without --key, any user of this machine can join.", err=True)
            config = BusConfig(address, read_key(key, CoordinatorKey) if key else None, hosted, wait)
            return command(bus=config.open, **others)

        return load

    return decorate


@contextmanager
def prints_aside() -> Iterator[None]:
    """Whatever a policy or its solver prints goes to standard error, so that the results stand alone."""
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)  # C libraries keep a buffer of their own.
        os.dup2(results, 1)
        os.close(results)
