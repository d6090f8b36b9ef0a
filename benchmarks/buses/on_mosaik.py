"""mosaik: time-based simulators as separate processes, with `time_shifted` connections and no progress bar."""

import sys
import time
from itertools import permutations
from typing import Any

import mosaik_api_v3

from benchmarks.buses import PAYLOAD_BYTES, PROCESSES, WARM_UP, check_heard
from benchmarks.measure import ROOT

META = {
    "type": "time-based",
    "models": {"Talker": {"public": True, "params": [], "attrs": ["said", "heard"]}},
    "extra_methods": ["tally"],
}


class Talker(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(META)
        self._heard, self._started, self._ended, self._step = 0, 0.0, 0.0, 0

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "talker", "type": model}]

    def step(self, step: int, inputs: dict[str, Any], max_advance: int) -> int:
        self._step, self._ended = step, time.perf_counter()
        if step == WARM_UP:
            self._heard, self._started = 0, self._ended
        else:
            self._heard += list(inputs["talker"]["heard"].values()).count(_payload(step - 1))
        return step + 1

    def get_data(self, outputs: dict[str, Any]) -> dict[str, Any]:
        return {"talker": {"said": _payload(self._step)}}

    def tally(self) -> tuple[int, float]:
        return self._heard, self._ended - self._started


def _payload(step: int) -> str:
    return str(step).zfill(PAYLOAD_BYTES)


def steps_per_second(steps: int, cache: bool) -> float:
    import mosaik
    from loguru import logger

    logger.disable("mosaik")
    command = {"cmd": f"%(python)s -m {__name__} --log-level error %(addr)s", "cwd": str(ROOT)}
    settings = {"cache": cache, "skip_greetings": True, "configure_logging": False}
    with mosaik.World({"Talker": command}, {"addr": ("127.0.0.1", None), "start_timeout": 60}, **settings) as world:
        simulators = [world.start("Talker") for _ in range(PROCESSES)]
        for speaker, listener in permutations([simulator.Talker() for simulator in simulators], 2):
            world.connect(speaker, listener, ("said", "heard"), time_shifted=True, initial_data={"said": ""})
        world.run(until=WARM_UP + steps + 1, print_progress=False, shutdown=False)
        tallies = [simulator.tally() for simulator in simulators]
    for heard, _ in tallies:
        check_heard(heard, steps)
    return steps / max(seconds for _, seconds in tallies)


if __name__ == "__main__":
    sys.exit(mosaik_api_v3.start_simulation(Talker(), configure_logging=False))
