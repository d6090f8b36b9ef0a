from pathlib import Path

import click

from shared.errors import BadInput
from vertisync.cli.options import faults_option, json_option, out_option, scenario_options
from vertisync.cli.study_options import OpenWorkers, plot_option, seeds_option, workers_options
from vertisync.cli.study_output import show_study
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario
from vertisync.studies.compare import compare
from vertisync.studies.grid import Axis, Grid, split_values
from vertisync.studies.ledger import claim
from vertisync.studies.summaries import of_comparison

POLICIES = "vertisync,rolling,fcfs,fcfs-unlimited"


@click.command("compare")
@scenario_options
@click.option(
    "--policies",
    "--policy",
    multiple=True,
    default=[POLICIES],
    metavar="A,B",
    help=f"Built in, or file.py:ClassName. Default: {POLICIES}.",
)
@seeds_option
@faults_option
@click.option("--bound", is_flag=True, help="Also show how far each policy is from the least possible mean wait.")
@out_option
@plot_option
@workers_options
@json_option
def command(
    scenario: Scenario,
    policies: tuple[str, ...],
    seeds: tuple[int, ...],
    faults: Faults,
    bound: bool,
    out: Path | None,
    plot: Path | None,
    workers: OpenWorkers,
    as_json: bool,
) -> int:
    """Fly several policies on the same requests, over many seeds."""
    names = split_values(",".join(policies))
    if not all(name and name.isprintable() for name in names):
        raise BadInput(f"--policies {','.join(policies)!r}: a name is missing. Write it as vertisync,fcfs.")
    grid = Grid(Setup(scenario, faults=faults), (Axis("policy", names),), seeds)
    for case in grid.cases():
        grid.setup(case)
    with workers() as pool:
        folder = claim(out, f"{scenario.name}-compare", grid.document() | {"command": "compare"})
        comparison = compare(grid, folder, pool, bound)
    show_study(of_comparison(comparison), comparison.document(), folder, plot, as_json)
    return 1 if comparison.sweep.failed or comparison.sweep.violations or comparison.bound_error else 0
