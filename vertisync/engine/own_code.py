"""A user's files: a policy, and agents of their own. Each is named as `file.py:Class`.

A run may need them again after a restart, in another directory or on another machine.
"""

import hashlib
import pkgutil
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from shared.loading import load_class
from shared.own_agent import timeout_of
from shared.protocol.messages import DEMAND, FLEET, PLANNER, VERTIPORT, role_of

EXTERNAL = "external"
"""In place of a class: a program that speaks the protocol itself."""

BASES = {
    VERTIPORT: ("vertiport_agent.own:VertiportOperator", "vertiport operator"),
    FLEET: ("aircraft_agent.own:FleetOperator", "fleet operator"),
    DEMAND: ("demand_generator.own:DemandModel", "demand model"),
}


def code_file(code: str) -> Path | None:
    """The file of `file.py:Class`. A built-in policy has none."""
    file = code.rpartition(":")[0]
    return Path(file) if file.endswith(".py") else None


def class_name(code: str) -> str:
    """The class of `file.py:Class`."""
    return code.rpartition(":")[2]


def find_agent(name: str, code: object) -> Any:
    """The class or the instance that `code` stands for, if it suits the agent of this name."""
    path, noun = BASES[role_of(name)]
    base = pkgutil.resolve_name(path)
    file = code_file(code) if isinstance(code, str) else None
    own: Any = load_class(file, class_name(str(code)), base, noun) if file else code
    if not (isinstance(own, base) or (isinstance(own, type) and issubclass(own, base))):
        cure = f"Subclass vertisync.{base.__name__}, and name it as file.py:ClassName."
        raise BadInput(f"{name}: {code!r:.80} is not a {noun}. {cure}")
    timeout_of(own)
    return own


def digest(path: Path | None) -> str:
    """The same for a file that has come through another system's line endings, and empty if there is no file."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() if path else ""
    except (OSError, ValueError):
        return ""


def agreed_code(name: str, wanted: str | None, wanted_digest: str, offered: str | None) -> str | None:
    """What an agent's process loads when the coordinator asks for `wanted`, and its own user has `offered` a file."""
    option, noun = ("--policy", "policy") if name == PLANNER else ("--agent", name)
    file = code_file(wanted or "")
    if wanted is None or file is None:
        if offered:
            built_in = f"the built-in {noun}" + (f" {wanted!r}" if name == PLANNER else "")
            raise BadInput(f"{option} {offered}: the run is under {built_in}. Leave {option} out.")
        return wanted
    cure = f"Copy that file to this machine, and add {option} {f'{file.name}:{class_name(wanted)}'!r}."
    if offered is None:
        raise BadInput(f"The run is under the {noun} {wanted!r}, and code is never sent over the bus. {cure}")
    if class_name(offered) != class_name(wanted) or digest(code_file(offered)) != wanted_digest:
        raise BadInput(f"{option} {offered}: this is missing, or is not the run's own {wanted!r}. {cure}")
    return offered
