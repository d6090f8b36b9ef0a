"""A user's policy file, which a run may need again after a restart, in another directory or on another machine."""

import hashlib
from pathlib import Path

from shared.errors import BadInput


def policy_file(policy: str) -> Path | None:
    """The file of `file.py:Class`. A built-in policy has none."""
    file = policy.rpartition(":")[0]
    return Path(file) if file.endswith(".py") else None


def class_name(policy: str) -> str:
    """The class of `file.py:Class`."""
    return policy.rpartition(":")[2]


def digest(path: Path | None) -> str:
    """The same for a file that has come through another system's line endings, and empty if there is no file."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() if path else ""
    except (OSError, ValueError):
        return ""


def agreed_policy(wanted: str, wanted_digest: str, offered: str | None) -> str:
    """What a planner's process loads when the coordinator asks for `wanted`, and its own user has `offered` a file."""
    file = policy_file(wanted)
    if file is None:
        if offered:
            raise BadInput(f"--policy {offered}: the run is under the built-in policy {wanted!r}. Leave --policy out.")
        return wanted
    cure = f"Copy that file to this machine, and add --policy {f'{file.name}:{class_name(wanted)}'!r}."
    if offered is None:
        raise BadInput(f"The run is under the policy {wanted!r}, and code is never sent over the bus. {cure}")
    if class_name(offered) != class_name(wanted) or digest(policy_file(offered)) != wanted_digest:
        raise BadInput(f"--policy {offered}: this is missing, or is not the run's own {wanted!r}. {cure}")
    return offered
