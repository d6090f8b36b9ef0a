"""The lockstep bus beside HELICS and mosaik, with bare pyzmq as the limit. It needs `pip install -e '.[bench]'`.

Seven processes each send 100 bytes to all the others at every step, over loopback TCP; `benchmarks/buses/` has each
bus's own program. A short trial picks each peer's best settings: for HELICS the core type, always with `--globaltime`,
for mosaik its cache, always with `time_shifted=True`, and for both whether to use Linux's batch
scheduling. Then all take turns, five times, and the medians are compared. Ours is measured with its numbering, its
checks and its log, both with keys, as every local run has them, and without, as the peers are.
"""

import os
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import click

from benchmarks.buses import on_pyzmq, on_vertisync
from benchmarks.measure import Figure

TRIAL_STEPS = 300
PEER_STEPS, OUR_STEPS = 800, 3000
TURNS = 5


def run(scratch: Path) -> Iterator[Figure]:
    if not (find_spec("helics") and find_spec("mosaik")):
        raise click.ClickException("The bus is measured beside its peers. Install them: pip install -e '.[bench]'")
    from benchmarks.buses import on_helics, on_mosaik

    peers = dict(
        [
            _best("HELICS", on_helics.steps_per_second, "core", on_helics.CORES),
            _best("mosaik", on_mosaik.steps_per_second, "cache", (True, False)),
        ]
    )
    ours = {
        f"VertiSync, {'with' if keys else 'without'} keys": partial(
            on_vertisync.steps_per_second, OUR_STEPS, keys, scratch
        )
        for keys in (True, False)
    }
    buses = peers | ours | {"Bare pyzmq": partial(_scheduled, True, on_pyzmq.steps_per_second, OUR_STEPS)}
    turns = [{name: measure() for name, measure in buses.items()} for _ in range(TURNS)]
    rates = {name: statistics.median(turn[name] for turn in turns) for name in buses}
    for name, rate in rates.items():
        yield Figure(name, rate, "steps/s")
    for name in ours:
        yield Figure(f"{name}, against the faster peer", rates[name] / max(map(rates.__getitem__, peers)), "×")


def _best(
    peer: str, measure: Callable[..., float], key: str, values: tuple[object, ...]
) -> tuple[str, Callable[[], float]]:
    def rate(steps: int, value: object, batch: bool) -> float:
        return _scheduled(batch, measure, steps, value)

    value, batch = max(product(values, (False, True)), key=lambda settings: rate(TRIAL_STEPS, *settings))
    return f"{peer} ({key} {value}{', batch scheduling' if batch else ''})", partial(rate, PEER_STEPS, value, batch)


def _scheduled(batch: bool, measure: Callable[..., float], *arguments: object) -> float:
    if not batch or sys.platform != "linux":
        return measure(*arguments)
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        return measure(*arguments)
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
