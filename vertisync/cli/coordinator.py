from pathlib import Path

import click

from vertisync.api import run_to_folder
from vertisync.cli.bus_options import bus_config_options, prints_aside
from vertisync.cli.options import faults_option, json_option, out_option, policy_option, scenario_options, seed_option
from vertisync.cli.output import progress_bar, show_result
from vertisync.engine.simulation import HostFactory
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario
from vertisync.inputs.setup import Setup


@click.command("coordinator")
@scenario_options
@bus_config_options(required=True)
@policy_option
@seed_option
@faults_option
@out_option
@json_option
def command(
    scenario: Scenario,
    bus: HostFactory,
    policy: str,
    params: dict[str, object],
    seed: int,
    faults: Faults,
    out: Path | None,
    as_json: bool,
) -> int:
    """Fly a scenario with agents that join from other machines."""
    with prints_aside(), progress_bar() as progress:
        result = run_to_folder(Setup(scenario, policy, seed, faults, params), out, False, progress, bus)
    return show_result(result, as_json)
