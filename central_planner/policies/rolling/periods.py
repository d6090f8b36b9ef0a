"""The horizon, cut into periods of equal length."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from central_planner.solver import Indices, Numbers

HORIZON = 1.5
"""In round trips."""
PERIODS = 8


class Periods:
    def __init__(self, first_step: int, round_trip: float) -> None:
        self.first_step = first_step
        self.steps = math.ceil(HORIZON * round_trip / PERIODS)
        """Of each period."""
        self.horizon = PERIODS * self.steps
        self.numbers: Indices = np.arange(PERIODS)
        self.starts: Indices = first_step + self.steps * self.numbers

    def __len__(self) -> int:
        return PERIODS

    def count(self, steps: Sequence[Collection[int]]) -> Numbers:
        """How many of each place's steps fall in each period."""
        counts = np.zeros((len(steps), PERIODS))
        for place, its_steps in enumerate(steps):
            for step in its_steps:
                if 0 <= step - self.first_step < self.horizon:
                    counts[place, (step - self.first_step) // self.steps] += 1
        return counts
