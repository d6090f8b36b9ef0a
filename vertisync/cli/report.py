import webbrowser
from pathlib import Path

import click

from vertisync.cli.options import PATH, json_option
from vertisync.cli.output import print_json
from vertisync.report import write_report
from vertisync.results.folder import load_run


@click.command("report")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@click.option("--open", "show", is_flag=True, help="Open it in a browser.")
@json_option
def command(folder: Path, show: bool, as_json: bool) -> int:
    """Write RUN_DIR/report.html: a replay and charts in one file that works offline."""
    result = load_run(folder)
    path = write_report(result)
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
