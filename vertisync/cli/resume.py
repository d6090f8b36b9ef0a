from pathlib import Path
from typing import TYPE_CHECKING

import click

from vertisync.cli.bus_options import in_process_option, prints_aside, venue_options
from vertisync.cli.options import PATH, json_option
from vertisync.cli.output import progress_bar, show_result
from vertisync.engine.runner import resume

if TYPE_CHECKING:
    from vertisync.bus.venue import Venue


@click.command("resume")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@in_process_option
@venue_options(required=False)
@json_option
def command(folder: Path, in_process: bool, venue: "Venue | None", as_json: bool) -> int:
    """Go on with a run that was stopped.

    Every agent runs on this machine, unless --bind lets others join as they do under `coordinator`.
    A run under a policy of your own runs that file's code again.
    """
    if in_process and venue:
        raise click.UsageError("--in-process runs every agent here, so none can join. Leave it out, or --bind.")
    with prints_aside(), progress_bar() as progress:
        result = resume(folder, in_process, progress, venue)
    return show_result(result, as_json)
