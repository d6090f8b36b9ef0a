from functools import partial
from pathlib import Path
from typing import Any

import click

from vertisync.api import resume
from vertisync.cli.options import PATH
from vertisync.cli.run import bind_options, bus_config, follow, follow_options, in_process_option


@click.command("resume")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@in_process_option
@click.option("--without", multiple=True, metavar="planner:ID", help="Let the other operators go on without this one.")
@bind_options(required=False)
@follow_options
def command(folder: Path, in_process: bool, without: tuple[str, ...], **options: Any) -> int:
    """Go on with a run that was stopped.

    Every agent runs on this machine, unless --bind lets others join as they do under `coordinator`.
    A run under a policy or an agent of your own runs that file's code again.
    """
    bind, key, hosted, wait = map(options.pop, ("bind", "key", "hosted", "wait"))
    if bind is None and (key or hosted):
        raise click.UsageError("--key and --host need --bind.")
    if in_process and bind is not None:
        raise click.UsageError("--in-process runs every agent here, so none can join. Leave it out, or --bind.")
    bus = None if bind is None else bus_config(bind, key, hosted, wait)
    return follow(partial(resume, folder, in_process, bus=bus, without=without), **options)
