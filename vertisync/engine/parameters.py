"""A policy's parameters become plain data here, once. That data goes into run.json and to the planner's process."""

import json
from dataclasses import replace

from central_planner.policies import BUILT_IN, AnyPolicy, find_policy, keywords, make_policy
from shared.errors import BadInput
from vertisync.inputs.documents import toml_value
from vertisync.inputs.setup import Setup


def checked(setup: Setup, policy: AnyPolicy | None = None) -> Setup:
    """The setup with parameters that its policy accepts. A second call changes nothing.

    `policy` is what to load in place of `setup.policy`.
    """
    policy = setup.policy if policy is None else policy
    params = {}
    for name, value in setup.params.items():
        try:
            params[str(name)] = json.loads(json.dumps(toml_value(value), allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise BadInput(
                f"policy.{name}: {value!r:.60} cannot be kept with the run. "
                "Give a finite number, text, true or false, or a list or a table of those."
            ) from None
    if params:
        make_policy(policy, params)
    elif isinstance(policy, type) or (isinstance(policy, str) and policy not in BUILT_IN):
        keywords(find_policy(policy), params)
    return replace(setup, params=params)
