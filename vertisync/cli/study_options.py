"""The options of the commands that make many runs."""

import functools
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput
from vertisync.cli.options import PATH
from vertisync.cli.output import progress_bar
from vertisync.studies.workers import Workers, open_workers

MAX_SEEDS = 100_000
ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})", re.ASCII)
PICTURES = (".png", ".svg", ".pdf")

OpenWorkers = Callable[[], AbstractContextManager[Workers]]


def parse_seeds(text: str) -> tuple[int, ...]:
    """Such as `1-10` or `1,4,7-9`. A seed that is named twice counts once."""
    seeds: dict[int, None] = {}
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:[-–]\s*([0-9]{1,18})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise BadInput(f"--seeds {text}: {part!r} is no seed and no rising range. Write it as 1-10 or 1,4,7.")
        if len(seeds) + len(span) > MAX_SEEDS:
            raise BadInput(f"--seeds {text}: these are more than {MAX_SEEDS:,} seeds. Ask for fewer.")
        seeds |= dict.fromkeys(span)
    return tuple(sorted(seeds))


seeds_option = click.option(
    "--seeds",
    default="1-10",
    metavar="LIST",
    callback=lambda context, parameter, text: parse_seeds(text),
    help="Such as 1-5 or 1,4,7. Default: 1-10.",
)


def workers_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the command one argument, `workers`. `with workers() as pool` starts them, under a progress bar."""

    @click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="Runs at once. Default: one a core.")
    @click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
    @functools.wraps(command)
    def choose(workers: int | None, scheduler: str | None, **others: Any) -> Any:
        if workers is not None and scheduler is not None:
            raise BadInput("--workers counts this machine's processes, and --scheduler uses none. Give only one.")

        if scheduler is not None and not ((match := ADDRESS.fullmatch(scheduler)) and int(match["port"]) < 2**16):
            raise BadInput(f"--scheduler {scheduler!r}: this is no address. Write it as tcp://HOST:PORT.")

        @contextmanager
        def start() -> Iterator[Workers]:
            with progress_bar() as progress, open_workers(workers, scheduler, progress) as pool:
                yield pool

        return command(workers=start, **others)

    return choose


def fleet_apart(command: Callable[..., Any]) -> Callable[..., Any]:
    """Above `scenario_options`, this hands `--aircraft` on as `fleet`, and the scenario keeps its own proportions."""

    @functools.wraps(command)
    def split(aircraft: int | None, **others: Any) -> Any:
        if aircraft is not None and aircraft < 1:
            raise BadInput(f"--aircraft {aircraft}: this fleet is empty. Ask for one aircraft or more.")
        return command(aircraft=None, fleet=aircraft, **others)

    return split


def _state(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and (path.suffix.lower() not in PICTURES or path.is_dir()):
        raise BadInput(f"--plot {path}: this is no picture's name. End it with one of {', '.join(PICTURES)}.")
    return path


plot_option = click.option(
    "--plot", type=PATH, metavar="FILE", callback=_state, help="Also draw the chief plot, as .png, .svg or .pdf."
)
