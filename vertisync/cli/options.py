"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from central_planner.policies import BUILT_IN
from shared.errors import BadInput
from vertisync.scenario.faults import NO_FAULTS, load_faults
from vertisync.scenario.overrides import parse_value
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import DEFAULT_POLICY, Setup
from vertisync.scenario.unused import FlownAs, unused_policy

F = TypeVar("F", bound=Callable[..., Any])


class _NamedPath(click.Path):
    """An empty name, which a shell gives for a variable that is not set, would mean the current folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":
            self.fail("it is empty. Give a path.", param, ctx)
        return super().convert(value, param, ctx)


def pairs_option(flag: str, name: str, form: str, help: str, parse: Callable[[str], object] = str) -> Callable[[F], F]:
    """An option that is given once for each entry of a dictionary, as a key, `=` and a value."""

    def entries(context: click.Context, parameter: click.Parameter, texts: Sequence[str]) -> dict[str, object]:
        for text in texts:
            if "=" not in text:
                raise BadInput(f"{flag} {text}: it has no value. Write it as {form}. {help}")
        return {key.strip(): parse(value.strip()) for key, _, value in (text.partition("=") for text in texts)}

    return click.option(flag, name, multiple=True, metavar=form, callback=entries, help=help)


PATH = _NamedPath(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else.")
out_option = click.option("--out", type=PATH, metavar="DIR", help="The folder to write. Default: a new one in runs/.")
seed_option = click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", default=1, help="Default: 1.")
policy_option = click.option(
    "--policy",
    default=DEFAULT_POLICY,
    metavar="P",
    help=f"{', '.join(BUILT_IN)}, or file.py:ClassName. Default: {DEFAULT_POLICY}.",
)
agent_option = pairs_option(
    "--agent", "agents", "NAME=FILE.py:CLASS", "Your own demand, fleet, vertiport:ID or vertiport:*."
)
faults_option = click.option(
    "--faults",
    metavar="NAME|FILE",
    callback=lambda context, parameter, name: NO_FAULTS if name is None else load_faults(name),
    help="A fault file, or one that is built in: crashes, delays, disruption, radio, storm.",
)
set_option = pairs_option(
    "--set", "settings", "KEY=VALUE", "Such as vertiports.DTW.pads=4, or policy.NAME=VALUE for the policy.", parse_value
)


def change_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the command one argument, `changes`: the keywords of `load_scenario`."""

    @click.option("--trips", type=PATH, metavar="FILE", help="Recorded trips, in place of the scenario's demand.")
    @click.option("--aircraft", type=int, metavar="N", help="The fleet's size, spread in the scenario's proportions.")
    @click.option("--demand-scale", type=float, metavar="X", help="Multiply the demand.")
    @set_option
    @functools.wraps(command)
    def gather(**options: Any) -> Any:
        changes = {name: options.pop(name) for name in ("settings", "aircraft", "demand_scale", "trips")}
        return command(changes=changes, **options)

    return gather


def scenario_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the command one argument, `scenario`, loaded with every change that the options ask for.

    A command that has an argument `params` gets the policy's parameters there.
    """

    @click.option("--scenario", required=True, metavar="NAME|FILE", help="A TOML file, or a built-in name such as la.")
    @change_options
    @functools.wraps(command)
    def load(scenario: str, changes: dict[str, Any], **others: Any) -> Any:
        params = pop_params(changes["settings"])
        if "params" in inspect.signature(command).parameters:
            others["params"] = params
        elif params:
            raise BadInput(f"--set policy.{next(iter(params))}: this command flies no policy. Leave it out.")
        loaded = load_scenario(scenario, **changes, strict=False)
        if not others.get("vary"):  # A varied key may give a setting its effect, so the study checks them all.
            own = bool(others.get("agents") or others.get("bind"))
            as_planned = others.get("policy") in BUILT_IN and others.get("faults", NO_FAULTS) is NO_FAULTS and not own
            use = FlownAs(any_type=bool(others.get("kinds")), as_planned=as_planned, own_agents=own)
            loaded.refuse_unused(changes["settings"], use)
            sources = map(click.get_current_context().get_parameter_source, ("policy", "policies"))
            if click.core.ParameterSource.COMMANDLINE in sources and (
                mistake := unused_policy(loaded.file, "--policy")
            ):
                raise BadInput(str(mistake))
        flown = loaded.for_seed(others["seed"]) if "seed" in others else loaded
        if flown.source_rows:
            days = f" on {flown.dates[0]}" if len(flown.dates) == 1 else f" on all {len(flown.dates):,} days together"
            click.echo(
                f"Rows of demand{days * (len(loaded.dates) > 1)}: {flown.source_rows}.", err=others.get("as_json", True)
            )
        notes = loaded.notes + others.get("faults", NO_FAULTS).notes(loaded)
        for note in (*notes, *Setup(loaded, others.get("policy", "")).policy_notes()):
            click.echo(f"Note: {note}", err=True)
        return command(scenario=loaded, **others)

    return load


def pop_params(settings: dict[str, Any]) -> dict[str, Any]:
    """Take the policy's parameters out of what `--set` gave."""
    return {key.removeprefix("policy."): settings.pop(key) for key in list(settings) if key.startswith("policy.")}
