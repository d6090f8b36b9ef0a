"""A job is a picklable function of no arguments. It holds all that it needs, so its worker needs no files."""

import contextlib
import functools
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from central_planner.policies import find_policy
from central_planner.policy import Policy
from shared.errors import BadInput, RunFailed
from vertisync.engine.simulation import simulate
from vertisync.inputs.setup import Setup
from vertisync.results.result import Result
from vertisync.studies.policy_code import PolicyCode
from vertisync.studies.versions import differences, versions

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


def attempt_with(wanted: Mapping[str, str | None], job: Callable[[], T]) -> T | Failure:
    """On another machine, which must have the sender's versions: others may give other results."""
    different = differences(versions(), wanted)
    if different:
        raise RunFailed(f"a worker has other versions: {different}")
    return attempt(job)


def run_job(setup: Setup, digest: Callable[[Result], T], code: PolicyCode | None) -> Callable[[], T]:
    """A job that flies the setup and gives `digest(result)`. `code` is that of a user's policy."""
    one_day = replace(setup, scenario=setup.scenario.for_seed(setup.seed))  # The other days need not travel.
    return functools.partial(_fly, one_day, digest, code)


def check_policy(policy: str) -> type[Policy]:
    """Raises `BadInput` for a policy that cannot be loaded. What its file prints is not a result."""
    with contextlib.redirect_stdout(sys.stderr):
        return find_policy(policy)


def _fly(setup: Setup, digest: Callable[[Result], T], code: PolicyCode | None) -> T:
    return digest(simulate(setup, policy=code.load() if code else None))
