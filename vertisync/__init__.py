"""Schedule and simulate air-taxi networks. The names here are the public API; docs/python.md describes them.

They are imported on first use, because every agent's process imports this package and needs none of them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from central_planner.dispatch import serve
    from central_planner.plan import Plan, UnsafePlan
    from central_planner.policy import Policy
    from central_planner.view import View
    from shared.errors import BadInput, RunFailed
    from vertisync.api import run
    from vertisync.engine.simulation import Simulation
    from vertisync.inputs.scenario import Scenario, build_scenario, load_scenario
    from vertisync.report import write_report
    from vertisync.results.folder import load_run
    from vertisync.results.result import Result

__all__ = [
    "BadInput",
    "Plan",
    "Policy",
    "Result",
    "RunFailed",
    "Scenario",
    "Simulation",
    "UnsafePlan",
    "View",
    "build_scenario",
    "load_run",
    "load_scenario",
    "run",
    "serve",
    "write_report",
]

_HOMES = {
    "central_planner.dispatch": ("serve",),
    "central_planner.plan": ("Plan", "UnsafePlan"),
    "central_planner.policy": ("Policy",),
    "central_planner.view": ("View",),
    "shared.errors": ("BadInput", "RunFailed"),
    "vertisync.api": ("run",),
    "vertisync.engine.simulation": ("Simulation",),
    "vertisync.inputs.scenario": ("Scenario", "build_scenario", "load_scenario"),
    "vertisync.report": ("write_report",),
    "vertisync.results.folder": ("load_run",),
    "vertisync.results.result": ("Result",),
}

if not TYPE_CHECKING:  # A type checker would take every misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
