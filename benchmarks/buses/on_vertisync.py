"""Our bus as a run uses it: the launcher, numbered calls, typed decoding, the screen, the lockstep clock and the log.

Only the agents are stand-ins, and the radio, which takes exactly one step as the other buses do.
"""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.buses import WARM_UP
from benchmarks.buses.talker import IDS
from shared.protocol.agent import Envelope
from shared.protocol.messages import vertiport_name
from shared.protocol.validator import MessageValidator
from vertisync.bus.config import BusConfig, open_bus
from vertisync.engine.journal import Journal
from vertisync.engine.lockstep import Lockstep
from vertisync.engine.runner import fly
from vertisync.engine.simulation import Setup, Simulation
from vertisync.inputs.scenario import build_scenario


class NextStep:
    is_clear = False

    def delays(self, sender: str, receiver: str, step: int) -> tuple[int]:
        return (1,)


class Stopwatch:
    def __init__(self, steps: int) -> None:
        self._last_step = WARM_UP + steps
        self.started = self.ended = 0.0

    def see(self, envelope: Envelope) -> None:
        pass

    def is_over(self, step: int) -> bool:
        self.ended = time.perf_counter()
        if step == WARM_UP:
            self.started = self.ended
        return step == self._last_step


def steps_per_second(steps: int, keys: bool, log: Path) -> float:
    document = {
        "clock": {"start": "00:00", "end": "01:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 1, "turnaround_minutes": 1},
        "vertiports": [{"id": id, "pads": 1, "aircraft": 1} for id in IDS],
        "network": {"links": [{"from": a, "to": b, "minutes": 1} for a in IDS for b in IDS if a != b]},
        "demand": {"process": "poisson", "pairs": [{"from": "V0", "to": "V1", "per_hour": 1}]},
    }
    simulation, stopwatch = Simulation(Setup(build_scenario(document), "fcfs")), Stopwatch(steps)
    simulation.briefings = {name: simulation.briefings[name] for name in map(vertiport_name, IDS)}
    simulation.lockstep = Lockstep(
        list(simulation.briefings), MessageValidator(simulation.network), NextStep(), stopwatch
    )
    config = BusConfig.local() if keys else replace(BusConfig.local(), key=None)
    log.unlink(missing_ok=True)
    with (
        patch("vertisync.bus.launcher.MODULE", "benchmarks.buses.talker"),
        open_bus(simulation, config) as host_factory,
        closing(Journal(simulation, log)) as journal,
        host_factory(journal) as coordinator,
    ):
        fly(journal, coordinator)
    if simulation.lockstep.bad_messages or journal.rounds != WARM_UP + steps + 1:
        raise RuntimeError("messages or rounds are missing")
    return steps / (stopwatch.ended - stopwatch.started)
