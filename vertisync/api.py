"""Running a scenario from Python."""

import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from central_planner.policies import DEFAULT, name_policy
from central_planner.policy import Policy
from shared.errors import BadInput
from vertisync.engine.in_process import simulate
from vertisync.engine.runner import run_to_folder
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import build_faults, load_faults
from vertisync.inputs.scenario import Scenario, load_scenario
from vertisync.results.result import Result


def run(
    scenario: Scenario | str | Path,
    policy: str | type[Policy] = DEFAULT,
    *,
    seed: int = 1,
    faults: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    in_process: bool = True,
) -> Result:
    """Fly a scenario and audit it.

    `policy` is a built-in name, "file.py:ClassName", or a class. `faults` is a built-in name, a file, or a dictionary
    with a fault file's keys. A run in this process leaves no files unless `out` names a folder for them.
    """
    if not isinstance(scenario, Scenario | str | Path):
        raise BadInput("scenario: pass a name, a file or a Scenario. `build_scenario` makes one from a dictionary.")
    if not isinstance(policy, str):
        if not (isinstance(policy, type) and issubclass(policy, Policy)):
            raise BadInput(f"policy: {policy!r} will not do. Pass a name, or a subclass of vertisync.Policy itself.")
        if not in_process:
            raise BadInput('policy: another process cannot see a class. Save it in a file, and pass "file.py:Name".')
        policy = name_policy(policy)
    if not hasattr(seed, "__index__") or not 0 <= seed < 2**63:
        raise BadInput(f"seed: {seed!r} will not do. Pass a whole number from 0 up.")
    setup = Setup(
        scenario if isinstance(scenario, Scenario) else load_scenario(scenario),
        policy,
        operator.index(seed),
        load_faults(faults) if isinstance(faults, str | Path) else build_faults(faults or {}),
    )
    if in_process and out is None:
        return simulate(setup)
    return run_to_folder(setup, None if out is None else Path(out), in_process)
