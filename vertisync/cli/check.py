import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput
from vertisync.cli.options import change_options, faults_option, json_option
from vertisync.cli.output import print_json
from vertisync.engine.preflight import refuse_hopeless
from vertisync.inputs.documents import built_in
from vertisync.inputs.files import printable
from vertisync.plurals import counted
from vertisync.results.folder import RUN, load_run
from vertisync.results.migrations import NOT_AUDITED, is_earlier
from vertisync.scenario.faults import NO_FAULTS, Faults, load_faults
from vertisync.scenario.scenario import Scenario, load_scenario
from vertisync.terminal import shell_path

SHOWN = 50
"""How many violations are listed."""


@click.command("check")
@click.argument("target", metavar="SCENARIO|RUN_DIR")
@change_options
@faults_option
@json_option
def command(target: str, changes: dict[str, Any], faults: Faults, as_json: bool) -> int:
    """Validate and describe a scenario, or audit a run again."""
    is_folder = os.path.isdir(target)  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
    # A folder that happens to have a built-in scenario's name is a run only if it holds one.
    if not is_folder or (target in built_in("scenarios") and not Path(target, RUN).exists()):
        scenario = _load(target, changes)
        refuse_hopeless(scenario, faults=faults)
        from vertisync.cli.description import show_scenario  # It loads the solver, which bad input need not wait for.

        show_scenario(scenario, as_json, faults.notes(scenario))
        return 0
    if faults is not NO_FAULTS or any(value not in (None, {}) for value in changes.values()):
        raise BadInput(
            f"{target}: a run is audited as it was flown, so options that change it have no effect. Remove them."
        )
    return _audit(Path(target), as_json)


def _load(target: str, changes: dict[str, Any]) -> Scenario:
    try:
        return load_scenario(target, **changes)
    except BadInput:
        has_faults = False
        with suppress(BadInput):
            has_faults = load_faults(target).file != NO_FAULTS.file
        if not has_faults:
            raise
        cure = f"Check them against a scenario: vertisync check SCENARIO --faults {shell_path(target)}"
        raise BadInput(f"{target}: these are faults, not a scenario. {cure}") from None


def _audit(folder: Path, as_json: bool) -> int:
    result = load_run(folder)
    violations = result.violations
    if is_earlier(result.summary):
        click.echo(NOT_AUDITED, err=as_json)
    if as_json:
        counts = {"flights": len(result.flights), "requested": len(result.trips), "violations": len(violations)}
        print_json({"format": 1, "folder": str(folder), **counts, "details": [v._asdict() for v in violations]})
    else:
        for violation in violations[:SHOWN]:
            click.echo(f"Violation of {printable(str(violation))}.")
        if len(violations) > SHOWN:
            click.echo(f"And {len(violations) - SHOWN:,} more, which --json lists.")
        audited = f"{counted(len(result.flights), 'flight')} and {counted(len(result.trips), 'request')}"
        click.echo(f"{folder}: {counted(len(violations), 'violation') if violations else 'no violation'} in {audited}.")
    return 1 if violations else 0
