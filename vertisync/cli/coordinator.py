from typing import Any

import click

from vertisync.cli.bus_options import bus_config_options
from vertisync.cli.run import fly, run_options


@click.command("coordinator")
@run_options
@bus_config_options(required=True)
def command(params: dict[str, object], **options: Any) -> int:
    """Fly a scenario with agents that join from other machines."""
    return fly(params, in_process=False, **options)
