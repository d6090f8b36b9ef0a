"""All that decides a run's results."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from msgspec import structs

from shared.errors import Argument, BadInput, suggest
from shared.model.disruptions import BUILT_IN, DYNAMICS
from shared.own_code import OwnCode, code_file, read_code
from shared.protocol.messages import DEMAND, is_called, planner_name
from vertisync.plurals import some
from vertisync.scenario.demand import expected_by_leg
from vertisync.scenario.faults import NO_FAULTS, FaultPlan, Faults
from vertisync.scenario.scenario import Scenario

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

    def policy_notes(self) -> Iterator[str]:
        """What a user may not expect of `timetable`. Travellers cannot know the policy: each gets the same requests."""
        if self.policy != "timetable":
            return
        scenario, network = self.scenario, self.scenario.network
        whole = math.ceil(scenario.clock.minutes(network.end_step))
        if scenario.travellers and (wait := scenario.travellers.modes.ground.expected_wait_minutes) < whole:
            problem = f"Travellers choose as if a flight on demand came within {wait:g} min, and this policy has none"
            cure = f"To have them count on the services alone, set ground.expected_wait_minutes={max(whole, 1440)}"
            yield f"{problem}. {cure}."
        served = {service.pair for service in network.services}
        if not served:
            yield "The scenario has no [[services]], so the policy timetable flies as fcfs does."
        elif pairs := [" to ".join(pair) for pair in expected_by_leg(scenario.demand, network) if pair not in served]:
            yield f"No service flies {some(pairs)}. Under timetable, those requests may wait until the last has left."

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
        return any(is_called(DEMAND, pattern) for pattern in self.agents)
