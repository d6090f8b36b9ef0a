from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import click

from shared.errors import BadInput
from vertisync.cli.options import policy_option
from vertisync.cli.size import target_options, with_seeds
from vertisync.cli.study import StudyOptions, grid_options, names_in, show_study
from vertisync.scenario.overrides import parse_value
from vertisync.studies.grid import Grid
from vertisync.studies.sizing.prices import FARE, price
from vertisync.studies.sizing.target import Target


def _fares_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """The scenario is loaded with a fare, so that the keys which need one have an effect."""

    @click.option("--fares", required=True, multiple=True, metavar="LIST", help="Values of fares.base, such as 40,80.")
    @wraps(command)
    def gather(fares: tuple[str, ...], settings: dict[str, object], **others: Any) -> Any:
        values = [parse_value(text) for text in names_in("--fares", fares, "40,80,120")]
        if not all(type(value) in (int, float) and 0 <= value <= 1e12 for value in values):
            raise BadInput(f"--fares {','.join(fares)}: a fare is a number, 0 or more. Write them as 40,80,120.")
        if FARE in settings:
            raise BadInput(f"--set {FARE}: this has no effect, because --fares replaces it. Leave it out.")
        return command(fares=sorted(set(values)), settings=settings | {FARE: 0}, **others)

    return gather


@click.command("price")
@policy_option
@_fares_option
@grid_options
@target_options
def command(grid: Grid, options: StudyOptions, target: Target, fares: list[float]) -> int:
    """Find the best fare. Show the demand, the fleet and the profit at each.

    Each fleet is the smallest that meets the target, as in `size`. Travellers expect the mean wait that they get.
    It uses 3 to 10 seeds unless you give --seeds.
    """
    if grid.base.scenario.file.costs is None:
        problem = "a profit needs prices, and there are none. Add [costs], or give --set costs.aircraft_day=PRICE"
        raise BadInput(f"{grid.base.scenario.source}: {problem}.")
    record, question = {"command": "price", "target": target.document()}, partial(price, target=target, fares=fares)
    return show_study(options.ask(with_seeds(grid, options), record, question, ["fare-*"]), options)
