"""A job is a picklable function of no arguments. It holds all that it needs, so its worker needs no files."""

import contextlib
import functools
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TypeVar

from central_planner.policies import BUILT_IN, find_policy
from central_planner.policy import Policy
from shared.errors import BadInput, RunFailed
from vertisync.engine.simulation import simulate
from vertisync.inputs.setup import Setup
from vertisync.results.result import Result

T = TypeVar("T")


@dataclass(frozen=True)
class Failure:
    """The outcome of a job that raised an error, or whose workers died."""

    reason: str


def attempt(job: Callable[[], T]) -> T | Failure:
    """Run a job. Any error becomes a `Failure`."""
    try:
        return job()
    except (BadInput, RunFailed) as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(f"{type(error).__name__}: {error}")


def installed_version() -> str | None:
    """None in a checkout that is not installed."""
    try:
        return metadata.version("vertisync")
    except metadata.PackageNotFoundError:
        return None


def attempt_as(version: str | None, job: Callable[[], T]) -> T | Failure:
    """On another machine, whose VertiSync must be the sender's: another version may give other results."""
    if version and (own := installed_version()) and own != version:
        raise RunFailed(f"a worker has VertiSync {own}, and this is {version}")
    return attempt(job)


def run_job(setup: Setup, digest: Callable[[Result], T]) -> Callable[[], T]:
    """A job that flies the setup and gives `digest(result)`. The digest is a module's function, or a partial of one."""
    return functools.partial(_fly, setup, digest, policy_source(setup.policy))


def check_policy(policy: str) -> type[Policy]:
    """Raises `BadInput` for a policy that cannot be loaded. What its file prints is not a result."""
    with contextlib.redirect_stdout(sys.stderr):
        return find_policy(policy)


def policy_source(policy: str) -> bytes | None:
    """What a user's policy file holds."""
    if policy not in BUILT_IN:
        with contextlib.suppress(OSError):
            return Path(policy.rpartition(":")[0]).read_bytes()
    return None


def _fly(setup: Setup, digest: Callable[[Result], T], source: bytes | None) -> T:
    if source is None or source == policy_source(setup.policy):
        return digest(simulate(setup))
    file, _, class_name = setup.policy.rpartition(":")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "policy.py")
        copy.write_bytes(source)
        try:
            result = simulate(setup, policy=f"{copy}:{class_name}")
        except (BadInput, RunFailed) as error:
            raise RunFailed(str(error).replace(str(copy), file)) from error
    return digest(result)
