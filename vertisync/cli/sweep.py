from pathlib import Path

import click

from vertisync.cli.options import faults_option, json_option, out_option, policy_option, scenario_options
from vertisync.cli.study_options import OpenWorkers, fleet_apart, plot_option, seeds_option, workers_options
from vertisync.cli.study_output import show_study
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario
from vertisync.studies.grid import Grid, parse_axis
from vertisync.studies.ledger import claim
from vertisync.studies.summaries import of_sweep
from vertisync.studies.sweep import sweep


@click.command("sweep")
@fleet_apart
@scenario_options
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B",
    help="aircraft, demand, policy, faults, trips, a key such as vertiports.*.pads, or one of the fault file such as "
    "faults.comms.*.drop. Give it once for each key.",
)
@policy_option
@seeds_option
@faults_option
@out_option
@plot_option
@workers_options
@json_option
def command(
    scenario: Scenario,
    fleet: int | None,
    vary: tuple[str, ...],
    policy: str,
    seeds: tuple[int, ...],
    faults: Faults,
    out: Path | None,
    plot: Path | None,
    workers: OpenWorkers,
    as_json: bool,
) -> int:
    """Fly every combination of some values with every seed.

    To go on with a sweep that stopped, repeat its command with the same --out.
    """
    grid = Grid(Setup(scenario, policy, faults=faults), tuple(map(parse_axis, vary)), seeds, fleet)
    grid.check()
    with workers() as pool:
        swept = sweep(grid, claim(out, f"{scenario.name}-sweep", grid.document()), pool)
    names = [axis.name for axis in grid.axes]
    cases = [{"values": dict(zip(names, case, strict=True))} | runs.document() for case, runs in swept.tallies.items()]
    show_study(of_sweep(swept), swept.document() | {"cases": cases}, swept.folder, plot, as_json)
    return 1 if swept.failed or swept.violations else 0
