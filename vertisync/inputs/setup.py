"""All that decides a run's results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vertisync.inputs.faults import NO_FAULTS, Faults
from vertisync.inputs.scenario import Scenario

DEFAULT_POLICY = "vertisync"


@dataclass(frozen=True)
class Setup:
    """The same setup always gives the same flights. `params` are the keywords of the policy's constructor."""

    scenario: Scenario
    policy: str = DEFAULT_POLICY
    seed: int = 1
    faults: Faults = NO_FAULTS
    params: Mapping[str, Any] = field(default_factory=dict)
