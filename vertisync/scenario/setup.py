"""All that decides a run's results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

from msgspec import structs

from shared.errors import Argument, BadInput, suggest
from shared.model.disruptions import BUILT_IN, DYNAMICS
from shared.own_code import OwnCode, code_file, read_code
from shared.protocol.messages import DEMAND, planner_name
from vertisync.scenario.faults import NO_FAULTS, FaultPlan, Faults
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.services import timetable_notes

DEFAULT_POLICY, YARDSTICK = "vertisync", "fcfs-unlimited"


@dataclass(frozen=True)
class Setup:
    """The same setup always gives the same flights."""

    scenario: Scenario
    policy: str = DEFAULT_POLICY
    seed: int = 1
    faults: Faults = NO_FAULTS
    params: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of the policy's constructor."""
    agents: Mapping[str, str] = field(default_factory=dict)
    """A user's own, as `file.py:Class`, by an agent's name or by a pattern with `*`."""
    dynamics: str = BUILT_IN

    def __post_init__(self) -> None:
        given = Argument("dynamics", str(self.dynamics))
        if self.dynamics not in DYNAMICS:
            raise BadInput(given, f": there are no such dynamics. {suggest(given.value, DYNAMICS)}")
        if self.dynamics != BUILT_IN and not self.scenario.network.airspace:
            raise BadInput(f"{self.scenario.source}: ", given, " needs lat and lon for every vertiport and waypoint.")

    def fault_plan(self) -> FaultPlan:
        """The faults in steps, with the dynamics."""
        plan = self.faults.plan(self.scenario, self.seed)
        return replace(plan, disruptions=structs.replace(plan.disruptions, dynamics=self.dynamics))

    def policy_notes(self) -> tuple[str, ...]:
        """What a user may not expect of this policy on this scenario."""
        return tuple(timetable_notes(self.scenario.network, self.scenario.demand)) if self.policy == "timetable" else ()

    @property
    def operator_policies(self) -> dict[str, str]:
        """By planner, the policy of each operator that has its own. The yardstick is for all of them, or for none."""
        if self.policy == YARDSTICK:
            return {}
        operators = zip(self.scenario.network.operators, self.scenario.file.operators, strict=False)
        return {planner_name(operator.id): table.policy for operator, table in operators if table.policy}

    @property
    def other_code(self) -> list[str]:
        """What names code, apart from `policy`."""
        return [*self.agents.values(), *self.operator_policies.values()]

    def read_code(self, label: str) -> OwnCode | None:
        """A file that the scenario names is looked for in the scenario's folder, and then in the working folder."""
        file = code_file(label) if label in self.operator_policies.values() else None
        named, here = file and read_code(label, self.scenario.folder / file), read_code(label)
        if named and here and label == self.policy and named.files() != here.files():
            problem = f"this names one file here, and another for an operator in {self.scenario.folder}"
            raise BadInput(Argument("policy", label), f": {problem}. Give its whole path.")
        return named or here

    @property
    def has_own_demand(self) -> bool:
        """If so, the requests need not be the scenario's."""
        return any(fnmatchcase(DEMAND, pattern) for pattern in self.agents)
