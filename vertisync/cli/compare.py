from dataclasses import replace
from functools import partial

import click

from shared.errors import BadInput
from vertisync.cli.study import StudyOptions, grid_options, names_in, show_study, vary_parameter_option
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.sweep import check_bound, compare

POLICIES = "vertisync,rolling,fcfs,fcfs-unlimited"
POLICIES_HELP = f"Built in, or file.py:ClassName. Default: {POLICIES}."


@click.command("compare")
@click.option("--policies", "--policy", multiple=True, default=[POLICIES], metavar="A,B", help=POLICIES_HELP)
@click.option("--bound", is_flag=True, help="Also show how far each policy is from the least possible mean wait.")
@click.option("--without-services", is_flag=True, help="Also fly each policy but timetable with no [[services]].")
@vary_parameter_option
@grid_options
def command(grid: Grid, policies: tuple[str, ...], bound: bool, without_services: bool, options: StudyOptions) -> int:
    """Fly several policies on the same requests, over many seeds."""
    base, axes = grid.base, (Axis("policy", names_in("--policies", policies, "vertisync,fcfs")), *grid.axes)
    if without_services:
        if not base.scenario.network.services:
            raise BadInput(
                f"--without-services: {base.scenario.source} has no [[services]]. Add some, or leave it out."
            )
        axes += (Axis("services", ("", "none")),)
    if grid.aircraft:
        base = replace(base, scenario=base.scenario.changed(aircraft=grid.aircraft))
    grid = replace(grid, base=base, axes=axes, aircraft=None, merged=True)
    grid.check(every_case=True)
    for note in (note for policy in grid.policies for note in replace(base, policy=policy).policy_notes()):
        click.echo(f"Note: {note}", err=True)
    if bound:
        check_bound(base)
    return show_study(options.ask(grid, {"command": "compare"}, partial(compare, with_bound=bound)), options)
