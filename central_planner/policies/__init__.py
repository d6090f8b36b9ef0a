"""The built-in policies, and how any policy is found by name. Each is imported only when it is asked for."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path

from central_planner.policy import Policy
from shared.errors import BadInput, suggest

BUILT_IN = {
    "vertisync": "cycles.vertisync:VertiSync",
    "vertisync-literal": "cycles.literal:LiteralVertiSync",
    "rolling": "rolling.policy:Rolling",
    "fcfs": "fcfs:FirstComeFirstServed",
    "fcfs-unlimited": "fcfs:UnlimitedFleet",
}
DEFAULT = "vertisync"

_named: dict[str, type[Policy]] = {}


def name_policy(policy: type[Policy]) -> str:
    """A name by which this process, and no other, finds a class that is in no file, such as a notebook's."""
    name = f"{policy.__module__}.{policy.__name__}"
    _named[name] = _usable(policy, "policy")
    return name


def find_policy(name: str) -> type[Policy]:
    """A built-in policy by name, or a user's as `file.py:ClassName`."""
    if name in _named:
        return _named[name]
    if name in BUILT_IN:
        module, _, class_name = BUILT_IN[name].partition(":")
        policy: type[Policy] = getattr(importlib.import_module(f"{__name__}.{module}"), class_name)
        return policy
    file, _, class_name = name.rpartition(":")
    if not file.endswith(".py"):
        raise BadInput(f"There is no policy {name!r}. {suggest(name, BUILT_IN)} Name your own as file.py:ClassName.")
    return _from_file(Path(file), class_name)


def has_unlimited_fleet(name: str) -> bool:
    """Without loading a built-in policy's solver, which only the planner's process needs."""
    return name == "fcfs-unlimited" if name in BUILT_IN else find_policy(name).unlimited_fleet


def _from_file(path: Path, class_name: str) -> type[Policy]:
    spec = importlib.util.spec_from_file_location(f"vertisync_policy_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise BadInput(f"{path}: there is no such policy file. Check the path.")
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)  # Last, so that a file beside the policy cannot hide a library.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != spec.origin:
            frames = frames.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        raise BadInput(f"{path}: the file fails to load. Mend this:\n{trace}") from error
    policies = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy) and value is not Policy
    }
    if class_name not in policies:
        misspelt = policies and not hasattr(module, class_name)
        cure = suggest(class_name, policies) if misspelt else f"Write `class {class_name}(vertisync.Policy)`."
        raise BadInput(f"{path}: {class_name!r} is not a policy there. {cure}")
    return _usable(policies[class_name], str(path))


def _usable(policy: type[Policy], source: str) -> type[Policy]:
    if inspect.isabstract(policy):
        raise BadInput(f"{source}: {policy.__name__} has no method plan. Write `def plan(self, view)`.")
    try:
        inspect.signature(policy).bind()
    except TypeError as error:
        raise BadInput(f"{source}: {policy.__name__} is made with no arguments ({error}). Give it a default.") from None
    return policy
