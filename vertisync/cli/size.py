import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import click

from shared.errors import BadInput, suggest
from vertisync.cli.options import policy_option
from vertisync.cli.study import StudyOptions, grid_options, names_in, show_study, vary_parameter_option
from vertisync.results.folder import FAULTS, INPUTS
from vertisync.studies.grid import Grid
from vertisync.studies.sizing.page import sizing_report, sizings_report
from vertisync.studies.sizing.space import KINDS, DesignSpace
from vertisync.studies.sizing.study import check_sizing, default_seeds, size_design, size_fleets
from vertisync.studies.sizing.target import WAITS, Target
from vertisync.studies.store import held_seeds


def target_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command that has a `grid` the argument `target`."""

    @click.option("--max-mean-wait", "mean", type=float, metavar="MINUTES", help="The target for the mean wait.")
    @click.option("--max-p95-wait", "p95", type=float, metavar="MINUTES", help="The target for the 95th percentile.")
    @click.option("--max-left", type=float, default=0.01, metavar="SHARE", help="Share who may leave. Default: 0.01.")
    @click.option("--everywhere", is_flag=True, help="Each vertiport must meet the target too.")
    @wraps(command)
    def gather(grid: Grid, mean: float, p95: float, max_left: float, everywhere: bool, **others: Any) -> Any:
        target = _target(mean, p95, max_left, tuple(grid.base.scenario.fleet) * everywhere)
        check_sizing(grid)
        return command(grid=grid, target=target, **others)

    return gather


def with_seeds(grid: Grid, options: StudyOptions, days: int | None = None) -> Grid:
    """Without --seeds, a study that is in the folder keeps its own."""
    if click.get_current_context().get_parameter_source("seeds") is not click.core.ParameterSource.DEFAULT:
        return grid
    return replace(grid, seeds=held_seeds(options.out) or default_seeds(grid.base.scenario, days))


@click.command("size")
@click.option("--for", "kinds", multiple=True, metavar="LIST", help=f"Find the cheapest of these: {','.join(KINDS)}.")
@click.option("--effort", type=float, metavar="FACTOR", help="With --for: how long to search. Default: 1.")
@click.option("--title", metavar="TEXT", help="With --for: the title of the page.")
@click.option("--notes", "--note", multiple=True, metavar="TEXT", help="With --for: a paragraph for the page.")
@policy_option
@vary_parameter_option
@grid_options
@target_options
def command(grid: Grid, options: StudyOptions, target: Target, **others: Any) -> int:
    """Find the smallest fleet, or the cheapest design (--for). It must meet a target for the wait.

    The search starts from the fleet that can just sustain the peak, or from --aircraft. With --for, it uses
    3 to 10 seeds unless you give --seeds. It goes on until its answer also meets the target on 20 new days.
    """
    record = {"command": "size", "target": target.document()}
    if not others["kinds"]:
        for name in (name for name, value in others.items() if value not in (None, ())):
            raise BadInput(f"--{name} belongs to a search for a design. Add --for aircraft, or leave it out.")
        sizings = options.ask(with_seeds(grid, options, len(grid.seeds)), record, partial(size_fleets, target=target))
        return show_study(sizings_report(sizings) if grid.axes else sizing_report(sizings[()]), options)
    kinds, effort = names_in("--for", others["kinds"], ",".join(KINDS)), others["effort"]
    for kind in set(kinds) - set(KINDS):
        raise BadInput(f"--for {kind}: this cannot be sized. {suggest(kind, KINDS)}")
    if grid.axes or options.plot:
        raise BadInput(f"--for makes one search and one page, so it takes no {'--vary' if grid.axes else '--plot'}.")
    if not 0 <= (effort or 0) < math.inf:
        raise BadInput(f"--effort {effort:g}: this is not a factor. Give a number, 0 or more.")
    grid = with_seeds(replace(grid, base=grid.setup(()), aircraft=None), options)
    space = DesignSpace(grid.base.scenario, kinds)
    search = partial(size_design, target=target, space=space, effort=1 if effort is None else effort)
    sizing = options.ask(grid, record | {"for": space.kinds}, search, [name for name in INPUTS if name != FAULTS])
    # Bytes of the command line that are not UTF-8 could not be written.
    title, *notes = map(click.format_filename, (others["title"] or "", *others["notes"]))
    return show_study(sizing_report(sizing, title, notes), options)


def _target(mean: float | None, p95: float | None, max_left: float, vertiports: tuple[str, ...]) -> Target:
    for flag, limit in (("--max-mean-wait", mean), ("--max-p95-wait", p95)):
        if limit is not None and not 0 <= limit < math.inf:
            raise BadInput(f"{flag} {limit:g}: this is not a wait. Give a number of minutes, 0 or more.")
    if mean is None and p95 is None:
        raise BadInput("There is no target. Give --max-mean-wait MINUTES, --max-p95-wait MINUTES, or both.")
    if not 0 <= max_left < 1:
        raise BadInput(f"--max-left {max_left:g}: this is not a share. Write 5% as 0.05.")
    minutes = {name: limit for name, limit in zip(WAITS, (mean, p95), strict=True) if limit is not None}
    return Target(minutes, max_left, vertiports)
