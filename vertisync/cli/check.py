import math
import os
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput
from vertisync.cli.options import change_options, faults_option, json_option
from vertisync.cli.output import print_json, print_table
from vertisync.inputs.description import counted, describe, facts
from vertisync.inputs.documents import built_in
from vertisync.inputs.faults import NO_FAULTS, Faults
from vertisync.inputs.files import printable
from vertisync.inputs.scenario import Scenario, load_scenario

SHOWN = 50
"""How many violations are listed."""


@click.command("check")
@click.argument("target", metavar="SCENARIO|RUN_DIR")
@change_options
@faults_option
@json_option
def command(target: str, changes: dict[str, Any], faults: Faults, as_json: bool) -> int:
    """Validate and describe a scenario, or audit a run afresh from its files."""
    if not _is_run(target):
        scenario = load_scenario(target, **changes)
        faults.plan(scenario, seed=1)
        show_scenario(scenario, as_json)
        return 0
    if faults is not NO_FAULTS or any(value not in (None, {}) for value in changes.values()):
        raise BadInput(
            f"{target}: a run is audited as it was flown, so options that change it have no effect. Drop them."
        )
    return _audit(Path(target), as_json)


def _is_run(target: str) -> bool:
    """A folder that happens to have a built-in scenario's name is a run only if it holds one."""
    if not os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        return False
    from vertisync.results.folder import RUN

    return target not in built_in("scenarios") or Path(target, RUN).exists()


def _audit(folder: Path, as_json: bool) -> int:
    from vertisync.results.folder import load_run

    result = load_run(folder)
    violations = result.violations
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


def show_scenario(scenario: Scenario, as_json: bool, notes: tuple[str, ...] = (), **more: object) -> None:
    """`more` goes into the JSON."""
    from vertisync.studies.capacity import capacity

    bound, notes = capacity(scenario), (*notes, *scenario.notes)
    warnings = []
    if bound.peak_factor > bound.max_factor * (1 + 1e-6):
        fleet = f"It takes at least {bound.min_aircraft:,} aircraft" if bound.min_aircraft else "No fleet is enough"
        warnings.append(
            f"demand exceeds capacity: no policy can sustain more than {bound.max_factor / bound.peak_factor:.0%} of "
            f"the peak, so queues will grow while it lasts. The limit: {'; '.join(bound.limits[:5])}. {fleet}."
        )
    if as_json:
        factors = {"peak_factor": bound.peak_factor, "max_factor": bound.max_factor}
        finite = {key: factor if math.isfinite(factor) else None for key, factor in factors.items()}
        said = {"min_aircraft": bound.min_aircraft, "warnings": warnings, "notes": notes}
        print_json({"format": 1, **more, **facts(scenario), **finite, **said})
        return
    rows = list(describe(scenario))
    if not warnings and bound.peak_factor and 0 < bound.max_factor < math.inf:
        share = bound.peak_factor / bound.max_factor
        rows.append(("Capacity", f"The peak is {share:.0%} of the most that any policy could sustain."))
    print_table(rows, title=f"{scenario.name} is a valid scenario")
    for label, lines in (("Note", notes), ("Warning", warnings)):
        for line in lines:
            click.echo(f"{label}: {line}")
