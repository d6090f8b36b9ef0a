"""Whole runs, in this process or on the bus."""

import logging
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from central_planner.policies import AnyPolicy
from shared.errors import BadInput
from shared.model.disruptions import BUILT_IN
from shared.own_code import read_kept
from vertisync.engine.simulation import FAILURE, HostFactory, Progress, Run, Simulation, make_setup
from vertisync.engine.state import RunState
from vertisync.results.folder import LOG, SUMMARY, begin, load_run, read_setup, reopen
from vertisync.results.migrations import original_files
from vertisync.results.result import Result
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import DEFAULT_POLICY, Setup
from vertisync.writing import write_file

if TYPE_CHECKING:
    from vertisync.bus.coordinator import BusConfig
    from vertisync.bus.feed import Feed


def run(
    scenario: Scenario | str | Path,
    policy: AnyPolicy = DEFAULT_POLICY,
    *,
    params: Mapping[str, Any] | None = None,
    seed: int = 1,
    faults: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    in_process: bool = True,
    agents: Mapping[str, Any] | None = None,
    dynamics: str = BUILT_IN,
) -> Result:
    """Fly a scenario and audit it.

    `policy` is a built-in name, "file.py:ClassName", a class or an instance. `params` are its constructor's keywords.
    `faults` is a built-in name, a file, or a dictionary with a fault file's keys. A run in this process leaves no
    files unless `out` names a folder for them. `agents` maps "demand", "fleet", "vertiport:ID" or "vertiport:*" to
    your own, each given as a policy is. With `dynamics="bluesky"`, BlueSky moves the aircraft.
    """
    if in_process:
        return Simulation(
            scenario, policy, params=params, seed=seed, faults=faults, out=out, agents=agents, dynamics=dynamics
        ).result()
    setup = make_setup(scenario, policy, params, seed, faults, agents, dynamics)
    for name, code in {**(agents or {}), "policy": policy}.items():
        if not isinstance(code, str):
            raise BadInput(f'{name}: another process cannot see a class. Save it in a file, and pass "file.py:Name".')
    return run_to_folder(setup, None if out is None else Path(out), in_process)


def run_to_folder(
    setup: Setup,
    out: Path | None,
    in_process: bool,
    progress: Progress | None = None,
    bus: "BusConfig | None" = None,
    listener: "Feed | None" = None,
) -> Result:
    """Without a `bus`, separate processes all run on this machine."""
    state = RunState(setup)
    run = Run(state, lambda: begin(state.setup, out, state.files_to_keep()), _hosts(in_process, bus))
    return listener.follow(run, progress) if listener else run.result(progress)


def resume(
    folder: Path,
    in_process: bool,
    progress: Progress | None = None,
    bus: "BusConfig | None" = None,
    listener: "Feed | None" = None,
    without: Collection[str] = (),
) -> Result:
    """Go on with a stored run from where its log ends, with the code that it began with.

    But the copy of an agent that has failed would only fail again. So then the agents' edited files replace theirs.
    What the folder lacks is read from the originals, and kept from now on. The planners that it goes on
    `without` are silent from now on.
    """
    if (folder / SUMMARY).exists():
        logging.getLogger("vertisync").warning("This run was finished already.")
        return load_run(folder)
    setup, has_failed = read_setup(folder), (folder / FAILURE).exists()
    corrected = setup.agents.values() if has_failed else ()
    copies = read_kept(folder, setup.policy, setup.other_code, original_files(folder / LOG), corrected)
    state = RunState(setup, copies=copies)
    state.go_on_without(without)
    for name, content in state.files_to_keep().items():
        if has_failed or not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(folder / name, content)
    run = Run(state, lambda: reopen(setup, folder), _hosts(in_process, bus))
    return listener.follow(run, progress) if listener else run.result(progress)


def _hosts(in_process: bool, bus: "BusConfig | None") -> HostFactory | None:
    if in_process:
        return None
    from vertisync.bus.coordinator import BusConfig, Coordinator  # A run in one process does not load ZeroMQ.

    return partial(Coordinator, bus or BusConfig.local())
