"""The built-in policies, and how any policy is found and made. Each is imported only when it is asked for."""

import inspect
import pkgutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from central_planner.policy import Policy
from shared.errors import BadInput, suggest
from shared.model.network import Network
from shared.own_code import OwnCode, code_file, load_class

BUILT_IN = {
    "vertisync": "cycles.vertisync:VertiSync",
    "vertisync-literal": "cycles.literal:LiteralVertiSync",
    "rolling": "rolling:Rolling",
    "rebalancing-lp": "rebalancing_lp:RebalancingLP",
    "fcfs": "fcfs:FirstComeFirstServed",
    "fcfs-unlimited": "fcfs:UnlimitedFleet",
    "timetable": "timetable:Timetable",
}

AnyPolicy = str | OwnCode | type[Policy] | Policy
"""A built-in name, `file.py:ClassName` or the copy of that file, a class or an instance."""


def find_policy(policy: AnyPolicy) -> type[Policy]:
    """The policy's class."""
    if isinstance(policy, Policy | type):
        kind = policy if isinstance(policy, type) else type(policy)
    elif isinstance(policy, OwnCode) or code_file(policy):
        kind = load_class(policy, Policy, "policy")
    elif policy in BUILT_IN:
        kind = pkgutil.resolve_name(f"{__name__}.{BUILT_IN[policy]}")
    else:
        cure = f"{suggest(policy, BUILT_IN)} Name your own as file.py:ClassName."
        raise BadInput(f"There is no policy {policy!r}. {cure}")
    if inspect.isabstract(kind):
        raise BadInput(f"policy: {kind.__name__} has no method plan. Write `def plan(self, view)`.")
    return kind


def has_unlimited_fleet(policy: AnyPolicy) -> bool:
    """Without loading a built-in policy's solver, which only the planner's process needs."""
    is_built_in = isinstance(policy, str) and policy in BUILT_IN
    return policy == "fcfs-unlimited" if is_built_in else find_policy(policy).unlimited_fleet


def limits_charging(policy: AnyPolicy, params: Mapping[str, Any], network: Network) -> bool:
    """The policy is made only if it has an answer of its own. No built-in one is loaded without parameters."""
    if not network.has_batteries or (isinstance(policy, str) and policy in BUILT_IN and not params):
        return False
    has_answer = find_policy(policy).limits_charging is not Policy.limits_charging
    return has_answer and make_policy(policy, params).limits_charging(network)


def parameters(policy: AnyPolicy) -> dict[str, inspect.Parameter]:
    """The keywords of the policy's constructor."""
    kind = find_policy(policy)
    signature = inspect.signature(kind)
    with suppress(Exception):  # An annotation may be any text, such as a name that only type checkers import.
        signature = inspect.signature(kind, eval_str=True)
    return {name: p for name, p in signature.parameters.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def keywords(kind: type[Policy], params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters in the types that the constructor declares. Refuses unknown names and values of other types."""
    known = parameters(kind)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(kind).parameters.values())
    for name in () if takes_any else sorted(params.keys() - known.keys()):
        cure = suggest(name, known) if known else "It has none."
        raise BadInput(f"policy.{name}: {kind.__name__} has no such parameter. {cure}")
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in params:
            raise BadInput(f"policy.{name}: {kind.__name__} needs {name!r}. Set it, or give it a default.")
    return {name: _converted(value, known[name]) if name in known else value for name, value in params.items()}


def make_policy(policy: AnyPolicy, params: Mapping[str, Any]) -> Policy:
    """An instance. Its constructor refuses a parameter's value by raising `ValueError`."""
    if isinstance(policy, Policy):
        if params:
            raise BadInput("params: this policy is an instance, so it has its parameters already. Pass its class.")
        return policy
    kind = find_policy(policy)
    arguments = keywords(kind, params)
    try:
        return kind(**arguments)
    except (ValueError, TypeError) as error:
        if not params:
            raise
        given = ", ".join(f"policy.{name}={value!r:.60}" for name, value in params.items())
        raise BadInput(f"{kind.__name__} refuses {given}: {error}") from error


def _converted(value: Any, parameter: inspect.Parameter) -> Any:
    """Without an annotation, a parameter whose default is a number takes any number, and a switch takes a switch."""
    wanted = parameter.annotation
    if wanted is parameter.empty or isinstance(wanted, str):
        number = int | float | None
        wanted = {bool: bool, int: number, float: number}.get(type(parameter.default), Any)
    try:
        return msgspec.convert(value, wanted, dec_hook=lambda kind, text: Path(text) if kind is Path else text)
    except msgspec.ValidationError as error:
        raise BadInput(f"policy.{parameter.name}: {value!r:.60} is not allowed. {error}.") from None
    except TypeError:  # The annotation is one that msgspec cannot check.
        return value
