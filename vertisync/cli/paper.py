import math
from pathlib import Path

import click

from shared.errors import BadInput
from vertisync.cli.options import json_option, out_option
from vertisync.cli.output import print_json, print_table
from vertisync.cli.study_options import OpenWorkers, seeds_option, workers_options
from vertisync.inputs.documents import built_in
from vertisync.inputs.scenario import load_scenario
from vertisync.results.folder import new_folder
from vertisync.studies.paper.experiments import EXPERIMENTS
from vertisync.studies.paper.redraw import redraw


@click.command("paper", epilog=f"The experiments: {', '.join(EXPERIMENTS)}. Default: all.")
@click.argument("experiments", nargs=-1, type=click.Choice(list(EXPERIMENTS)), metavar="[EXPERIMENT]...")
@seeds_option
@click.option("--ground-minutes", type=float, metavar="M", help="Draw this time by road. The paper gives no figure.")
@out_option
@workers_options
@json_option
def command(
    experiments: tuple[str, ...],
    seeds: tuple[int, ...],
    ground_minutes: float | None,
    out: Path | None,
    workers: OpenWorkers,
    as_json: bool,
) -> int:
    """Redraw the paper's experiments, and check its claims."""
    if ground_minutes is not None and not 0 < ground_minutes < math.inf:
        raise BadInput(f"--ground-minutes {ground_minutes:g}: this is no travel time. Give minutes above 0.")
    names = [name for name in EXPERIMENTS if name in experiments or not experiments]
    with workers() as pool:
        folder = _empty_folder(out)
        done = redraw(load_scenario(built_in("scenarios")["la"]), names, seeds, ground_minutes, folder, pool)
    if as_json:
        counts = {"seeds": seeds, "runs": done.runs, "violations": done.violations}
        print_json({"claims": done.claims, "files": list(map(str, done.files)), "folder": str(folder)} | counts)
    else:
        rows = [(row["topic"], row["paper"], row["measured"]) for row in done.claims]
        print_table(rows, ("Claim", "The paper", "Measured"), "The paper's claims beside our measurements")
        if done.runs:
            click.echo(f"Runs: {done.runs}. Violations found by the audit: {done.violations}.")
            click.echo("Figures are means over the seeds. Bands and ± show 95% confidence intervals.")
        click.echo(f"The claims, and any pictures with their data, are in {folder}")
    return 1 if done.violations else 0


def _empty_folder(out: Path | None) -> Path:
    folder = out or new_folder("paper")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise BadInput(f"{folder} holds files already, which might be overwritten. Give --out a new folder.")
    except OSError as error:
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). Give --out another folder.") from error
    return folder
