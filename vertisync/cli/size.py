import math
from pathlib import Path

import click

from shared.errors import BadInput
from vertisync.cli.options import faults_option, json_option, out_option, policy_option, scenario_options
from vertisync.cli.study_options import OpenWorkers, fleet_apart, plot_option, seeds_option, workers_options
from vertisync.cli.study_output import show_study
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario
from vertisync.studies.search import WAITS, Target, Trials
from vertisync.studies.size import check_setup, size_fleet
from vertisync.studies.summaries import of_sizing


@click.command("size")
@fleet_apart
@scenario_options
@click.option("--max-mean-wait", type=float, metavar="MINUTES", help="The target for the mean wait.")
@click.option("--max-p95-wait", type=float, metavar="MINUTES", help="The target for the 95th percentile of the wait.")
@click.option("--max-left", type=float, default=0.01, metavar="SHARE", help="How many may leave. Default: 0.01.")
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
    max_mean_wait: float | None,
    max_p95_wait: float | None,
    max_left: float,
    policy: str,
    seeds: tuple[int, ...],
    faults: Faults,
    out: Path | None,
    plot: Path | None,
    workers: OpenWorkers,
    as_json: bool,
) -> int:
    """Find the smallest fleet that meets a target for the wait.

    The search starts from the fleet that can just sustain the peak, or from --aircraft.
    """
    target = _target(max_mean_wait, max_p95_wait, max_left)
    base = Setup(scenario, policy, faults=faults)
    check_setup(base)
    with workers() as pool:
        sizing = size_fleet(base, Trials(target, seeds, pool), fleet, out)
    show_study(of_sizing(sizing), sizing.document(), sizing.folder, plot, as_json)
    return 1 if sizing.violations or not sizing.answer else 0


def _target(mean: float | None, p95: float | None, max_left: float) -> Target:
    for flag, limit in (("--max-mean-wait", mean), ("--max-p95-wait", p95)):
        if limit is not None and not 0 <= limit < math.inf:
            raise BadInput(f"{flag} {limit:g}: this is no wait. Give a number of minutes, 0 or more.")
    if mean is None and p95 is None:
        raise BadInput("There is no target. Give --max-mean-wait MINUTES, --max-p95-wait MINUTES, or both.")
    if not 0 <= max_left < 1:
        raise BadInput(f"--max-left {max_left:g}: this is no share. Write 5% as 0.05.")
    return Target({name: limit for name, limit in zip(WAITS, (mean, p95), strict=True) if limit is not None}, max_left)
