"""Clock times and minutes on one side, steps on the other."""

import math
import re
from dataclasses import dataclass
from datetime import time

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Clock:
    start_seconds: int
    end_seconds: int
    step_minutes: float

    def steps(self, minutes: float) -> int:
        """A duration, rounded up to whole steps."""
        return math.ceil(minutes / self.step_minutes - _TOLERANCE)

    def step_at(self, seconds: float) -> int:
        """The step of a time since midnight. A time between two steps belongs to the later one."""
        return self.steps((seconds - self.start_seconds) / 60)

    def seconds_at(self, step: int) -> float:
        return self.start_seconds + step * self.step_minutes * 60

    def time_at(self, step: int) -> str:
        return format_time(self.seconds_at(step))

    def minutes(self, steps: float) -> float:
        return round(steps * self.step_minutes, 6)

    @property
    def end_step(self) -> int:
        return self.step_at(self.end_seconds)


def parse_time(value: object) -> int:
    """Seconds since midnight. Hours may pass 24."""
    if isinstance(value, time):
        return value.hour * 3600 + value.minute * 60 + value.second
    match = re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", value.strip()) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f'{value!r} is not a clock time. Write it as "06:00" or "06:03:30"')
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)


def format_time(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
