import math
from typing import Any

import click

from shared.errors import BadInput
from vertisync.cli.options import policy_option
from vertisync.cli.study_options import StudyOptions, setup_options, vary_parameter_option
from vertisync.cli.study_output import show_study
from vertisync.inputs.setup import Setup
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.search import WAITS, FleetTest, Target
from vertisync.studies.size import check_sizing, size_cases
from vertisync.studies.summaries import of_sizing, of_sizings


@click.command("size")
@click.option("--max-mean-wait", "mean", type=float, metavar="MINUTES", help="The target for the mean wait.")
@click.option("--max-p95-wait", "p95", type=float, metavar="MINUTES", help="The target for the 95th percentile.")
@click.option("--max-left", type=float, default=0.01, metavar="SHARE", help="How many may leave. Default: 0.01.")
@policy_option
@vary_parameter_option
@setup_options
def command(base: Setup, fleet: int | None, vary: tuple[Axis, ...], options: StudyOptions, **limits: Any) -> int:
    """Find the smallest fleet that meets a target for the wait.

    The search starts from the fleet that can just sustain the peak, or from --aircraft.
    """
    target, grid = _target(**limits), Grid(base, vary, options.seeds, fleet)
    check_sizing(grid)
    with options.workers() as workers:
        folder, sizings = size_cases(grid, FleetTest(target, options.seeds, workers), options.out)
    cases = [{"values": grid.values(case)} | sizing.document() for case, sizing in sizings.items()]
    report = of_sizings(grid, sizings) if vary else of_sizing(sizings[()])
    document = {"cases": cases} if vary else sizings[()].document()
    return show_study(report, document | {"folder": str(folder)}, folder, options)


def _target(mean: float | None, p95: float | None, max_left: float) -> Target:
    for flag, limit in (("--max-mean-wait", mean), ("--max-p95-wait", p95)):
        if limit is not None and not 0 <= limit < math.inf:
            raise BadInput(f"{flag} {limit:g}: this is not a wait. Give a number of minutes, 0 or more.")
    if mean is None and p95 is None:
        raise BadInput("There is no target. Give --max-mean-wait MINUTES, --max-p95-wait MINUTES, or both.")
    if not 0 <= max_left < 1:
        raise BadInput(f"--max-left {max_left:g}: this is not a share. Write 5% as 0.05.")
    return Target({name: limit for name, limit in zip(WAITS, (mean, p95), strict=True) if limit is not None}, max_left)
