from pathlib import Path

import click

from vertisync.cli.options import PATH, json_option
from vertisync.cli.output import print_json
from vertisync.export import write_exports
from vertisync.results.folder import load_run


@click.command("export")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@json_option
def command(folder: Path, as_json: bool) -> int:
    """Write a run as GeoJSON and as a BlueSky scenario. The files go into RUN_DIR."""
    result = load_run(folder)
    network, flights, bluesky, warnings = write_exports(result, folder)
    if result.violations:
        warnings.append(f"The audit found violations ({len(result.violations)}). `vertisync check` lists them.")
    if as_json:
        print_json({"network": str(network), "flights": str(flights), "bluesky": str(bluesky), "warnings": warnings})
    else:
        click.echo(f"The network, as GeoJSON: {network}")
        click.echo(f"The flights, as GeoJSON: {flights}")
        click.echo(f"The flights, for BlueSky: {bluesky}")
        for warning in warnings:
            click.echo(f"Warning: {warning}", err=True)
    return 1 if result.violations else 0
