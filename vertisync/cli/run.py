from pathlib import Path

import click

from vertisync.cli.options import faults_option, json_option, out_option, policy_option, scenario_options, seed_option
from vertisync.cli.output import progress_bar, show_result
from vertisync.engine.runner import run_to_folder
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import Faults
from vertisync.inputs.scenario import Scenario


@click.command("run")
@scenario_options
@policy_option
@seed_option
@faults_option
@out_option
@click.option("--in-process", is_flag=True, help="Run every agent in this process. The results are the same.")
@json_option
def command(
    scenario: Scenario, policy: str, seed: int, faults: Faults, out: Path | None, in_process: bool, as_json: bool
) -> int:
    """Fly a scenario, audit it, and say how long passengers waited."""
    with progress_bar() as progress:
        result = run_to_folder(Setup(scenario, policy, seed, faults), out, in_process, progress)
    return show_result(result, as_json)
