import webbrowser
from dataclasses import replace
from pathlib import Path

import click

from vertisync.cli.options import PATH, json_option
from vertisync.cli.output import print_json
from vertisync.inputs.outline import read_outline
from vertisync.report import write_report
from vertisync.report.backdrop import Tiles
from vertisync.results.folder import load_run


@click.command("report")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@click.option("--open", "show", is_flag=True, help="Open it in a browser.")
@click.option("--map", "outline", type=PATH, metavar="FILE", help="GeoJSON to draw under the network.")
@click.option("--tiles", is_flag=True, help="Let the page load OpenStreetMap's tiles when it is opened online.")
@click.option("--tiles-from", nargs=2, metavar="URL CREDIT", help="The same from your server: .../{z}/{x}/{y}.png.")
@json_option
def command(
    folder: Path, show: bool, outline: Path | None, tiles: bool, tiles_from: tuple[str, str] | None, as_json: bool
) -> int:
    """Write RUN_DIR/report.html: a replay and charts in one file that works offline."""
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
    if show and not webbrowser.open(path.resolve().as_uri()):
        click.echo("No browser could be started here. Copy the file to a machine that has one.", err=True)
    if result.violations:
        click.echo(f"The audit found violations ({len(result.violations)}). The report lists them.", err=True)
    return 1 if result.violations else 0
