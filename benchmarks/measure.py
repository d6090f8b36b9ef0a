"""What every benchmark shares: the figures and tables that it prints, and the time and memory of a command."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from vertisync import Result
from vertisync.scenario.setup import Setup
from vertisync.studies.workers import Failure, Workers

T = TypeVar("T")

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""

    def __str__(self) -> str:
        return row(self.name, f"{shown(self.value)} {self.unit}".strip())


def shown(value: object) -> str:
    """A number with three significant digits, or else the text."""
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def row(*cells: object) -> str:
    """One line of a Markdown table."""
    return f"| {' | '.join(map(shown, cells))} |"


def header(*names: str) -> str:
    """The first lines of a Markdown table."""
    return f"\n{row(*names)}\n{'|---' * len(names)}|"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """The peak of the resident memory of all its processes added up, so shared pages count once in each."""
    processes: int
    output: str


def cost_of(command: Sequence[str | Path]) -> Cost:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=output, cwd=ROOT)
        peak = most = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak, most = max(peak, sum(member.memory_info().rss for member in family)), max(most, len(family))
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.1 + most / 100)
        seconds = time.perf_counter() - started
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Cost(seconds, peak / 1e6, most, output.read())


def cost_of_vertisync(*arguments: str | Path) -> Cost:
    return cost_of([sys.executable, ROOT / "launch.py", *arguments])


def digests(workers: Workers, setups: Sequence[Setup], digest: Callable[[Result], T]) -> list[T]:
    """The `digest` of each setup's result, in order. A run that fails raises."""
    found = {}
    for index, outcome in workers.finished(enumerate(workers.job(setup, digest) for setup in setups)):
        if isinstance(outcome, Failure):
            raise RuntimeError(f"{setups[index].policy}, seed {setups[index].seed}: {outcome.reason}")
        found[index] = outcome
    return [found[index] for index in sorted(found)]


def study(*arguments: str | Path) -> dict[str, Any]:
    """The JSON of a study's command. A failed run or a violation raises."""
    document: dict[str, Any] = json.loads(cost_of_vertisync(*arguments, "--json").output)
    return document
