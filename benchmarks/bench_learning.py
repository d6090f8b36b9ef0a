"""The CPU time of an episode of `la` in the Gymnasium environment, against a run under `fcfs` with the same seed."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np

import vertisync
from benchmarks.measure import header, row

SEEDS = range(1, 6)


def run(scratch: Path) -> Iterator[str]:
    scenario = vertisync.load_scenario("la")
    env = gymnasium.make("vertisync.rl:VertiSync-v1", scenario=scenario)

    def episode(action: Callable[[], np.ndarray], seed: int) -> vertisync.Result:
        env.reset(options={"seed": seed})
        env.action_space.seed(seed)
        while not env.step(action())[2]:
            pass
        return env.unwrapped.result

    cases = {
        "A run under `fcfs`": partial(vertisync.run, scenario, "fcfs"),
        "An episode with even shares": partial(episode, lambda: np.ones(4)),
        "An episode with random shares": partial(episode, env.action_space.sample),
    }
    seconds = dict.fromkeys(cases, 0.0)
    for seed in SEEDS:
        for name, fly in cases.items():
            started = time.process_time()
            fly(seed=seed)
            seconds[name] += (time.process_time() - started) / len(SEEDS)
    yield header("", "CPU seconds", "× `fcfs`")
    for name, value in seconds.items():
        yield row(name, value, value / seconds["A run under `fcfs`"])
