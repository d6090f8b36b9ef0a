from pathlib import Path

import click

from vertisync.api import run_to_folder
from vertisync.cli.bus_options import in_process_option, prints_aside
from vertisync.cli.options import faults_option, json_option, out_option, policy_option, scenario_options, seed_option
from vertisync.cli.output import progress_bar, show_result
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario
from vertisync.inputs.setup import Setup


@click.command("run")
@scenario_options
@policy_option
@seed_option
@faults_option
@out_option
@in_process_option
@json_option
def command(
    scenario: Scenario,
    policy: str,
    params: dict[str, object],
    seed: int,
    faults: Faults,
    out: Path | None,
    in_process: bool,
    as_json: bool,
) -> int:
    """Fly a scenario, audit it, and say how long passengers waited."""
    with prints_aside(), progress_bar() as progress:
        result = run_to_folder(Setup(scenario, policy, seed, faults, params), out, in_process, progress)
    return show_result(result, as_json)
