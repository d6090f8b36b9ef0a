"""A run from start to finish, with its folder."""

from collections.abc import Callable
from pathlib import Path

from vertisync.engine.in_process import fly_in_process
from vertisync.engine.simulation import Setup, Simulation
from vertisync.results.folder import begin, finish
from vertisync.results.result import Result

Progress = Callable[[float, float, str], None]
"""Told how much is done, of how much, and a label."""


def run_to_folder(setup: Setup, out: Path | None, in_process: bool, progress: Progress | None = None) -> Result:
    simulation = Simulation(setup)
    folder = begin(setup, out)
    fly_in_process(simulation)
    return finish(folder, simulation.result())
