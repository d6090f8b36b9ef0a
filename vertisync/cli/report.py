import webbrowser
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from vertisync.cli.options import PATH, json_option
from vertisync.cli.output import print_json
from vertisync.inputs.outline import read_outline
from vertisync.live.server import PageServer
from vertisync.report import Tiles, write_report
from vertisync.results.folder import load_run

OPENING_SECONDS = 60


@click.command("report")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@click.option("--open", "show", is_flag=True, help="Open it in a browser.")
@click.option("--map", "outline", type=PATH, metavar="FILE", help="GeoJSON of land, to draw under the network.")
@click.option("--tiles", is_flag=True, help="Draw OpenStreetMap's tiles under the map. Use it with --open.")
@click.option("--tiles-from", nargs=2, metavar="URL CREDIT", help="The same from your server: .../{z}/{x}/{y}.png.")
@json_option
def command(
    folder: Path, show: bool, outline: Path | None, tiles: bool, tiles_from: tuple[str, str] | None, as_json: bool
) -> int:
    """Write a run's replay and charts as one page. It is RUN_DIR/report.html, and works offline."""
    result = load_run(folder)
    if outline:
        scenario = replace(result.scenario, outline=read_outline(outline, result.scenario.file.vertiports))
        result = replace(result, scenario=scenario)
    path = write_report(result, tiles=Tiles(*tiles_from or ()) if tiles or tiles_from else None)
    if as_json:
        print_json({"report": str(path), "violations": len(result.violations)})
    else:
        click.echo(f"The report is {path}")
        click.echo(f"Open it in a browser: {path.resolve().as_uri()}")
    if show and (tiles or tiles_from):
        # A tile server wants to know which site asks. A browser tells it that only for a page that came from a server.
        with closing(PageServer(path.read_bytes())) as server:
            if _open(server.url):
                click.echo(f"Opening it with its tiles at {server.url}", err=True)
                server.wait_until_opened(OPENING_SECONDS)
    elif show:
        _open(path.resolve().as_uri())
    elif tiles and not tiles_from:
        click.echo("OpenStreetMap gives no tiles to a file. Add --open, or put the file on a web server.", err=True)
    if result.violations:
        click.echo(f"The audit found violations ({len(result.violations)}). The report lists them.", err=True)
    return 1 if result.violations else 0


def _open(address: str) -> bool:
    if not (is_open := webbrowser.open(address)):
        click.echo("No browser could be started here. Copy the file to a machine that has one.", err=True)
    return is_open
