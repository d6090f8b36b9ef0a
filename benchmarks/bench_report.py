"""The size of a report, and the time to write it.

`metro` is flown once under `fcfs` with seed 1. The time is that of the whole command `vertisync report RUN_DIR`, from
starting Python to the written file, and includes reading and auditing the run. It is the median of three.
"""

from collections.abc import Iterable
from pathlib import Path
from statistics import median

from benchmarks.measure import Figure, cost_of_vertisync


def run(scratch: Path) -> Iterable[Figure]:
    folder = scratch / "metro"
    cost_of_vertisync("run", "--scenario", "metro", "--policy", "fcfs", "--in-process", "--out", folder)
    seconds = median(cost_of_vertisync("report", folder).seconds for _ in range(3))
    yield Figure("Time to write `metro`'s report", seconds, "s")
    yield Figure("Size of `metro`'s report", (folder / "report.html").stat().st_size / 1e6, "MB")
