"""The software that decides a run's results. Another HiGHS may choose another of several equally good plans."""

import functools
import hashlib
import platform
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from shared.own_code import OWN_PACKAGES, version_of

LIBRARIES = ("vertisync", "highspy", "numpy", "pulp", "scipy")
ONLY_OUTPUT = ("cli", "export", "live", "report")
"""These parts of the package `vertisync` change no row."""


@functools.cache
def versions() -> dict[str, str | None]:
    """Python, the libraries, and a checksum of our own source: in a clone, that changes while its version does not."""
    source = hashlib.sha256()
    for package in OWN_PACKAGES:
        root = Path(str(resources.files(package)))
        for parts in sorted(path.relative_to(root).parts for path in root.rglob("*.py")):
            if parts[0] not in ONLY_OUTPUT:
                source.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    found = {"python": ".".join(platform.python_version_tuple()[:2])} | {name: version_of(name) for name in LIBRARIES}
    return found | {"vertisync's source": source.hexdigest()[:16]}


def differences(there: Mapping[str, Any], here: Mapping[str, Any]) -> str:
    """Such as `numpy 2.0.1 there and 2.3.0 here`. A clone that is not installed has no version, but has its source."""
    return ", ".join(
        f"{name} {there.get(name) or 'none'} there and {here.get(name) or 'none'} here"
        for name in {**here, **there}
        if there.get(name) != here.get(name) and (name != "vertisync" or (there.get(name) and here.get(name)))
    )
