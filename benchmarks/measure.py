"""What every benchmark shares: the figure that it reports, and the time and memory of a command."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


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
