"""Clock times and minutes on one side, steps on the other."""

import math
import re
from dataclasses import dataclass
from datetime import time

from shared.model.steps import FOREVER
from vertisync.inputs.files import quoted

DAY = 24 * 3600

_TOLERANCE = 1e-9
_TIME = re.compile(r"(\d{1,4})[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?", re.ASCII)
_TWELVE_HOURS = re.compile(r"(0?\d|1[0-2])(?:[:.]([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?)?\s?([ap])\.? ?m\.?")


@dataclass(frozen=True)
class Clock:
    """A scenario's clock. Its start and end are seconds since midnight."""

    start_seconds: int
    end_seconds: int
    step_minutes: float

    def steps(self, minutes: float) -> int:
        """A duration, rounded up to whole steps."""
        return math.ceil(minutes / self.step_minutes - _TOLERANCE)

    def step_at(self, seconds: float) -> int:
        """The step of a time since midnight. A time between two steps belongs to the later one."""
        return self.steps((seconds - self.start_seconds) / 60)

    def window(self, start: float | None, end: float | None) -> tuple[int, int]:
        """The first step between two times, and the step after the last. None is no limit on that side."""
        first = 0 if start is None else max(0, self.step_at(start))
        return first, FOREVER if end is None else max(0, self.step_at(end))

    def may_be_tomorrow(self, seconds: float) -> bool:
        """Whether a time before the start would be on the clock a day later, as 01:00 would from 22:00 to 26:00."""
        return seconds < self.start_seconds and seconds + DAY < self.end_seconds

    def seconds_at(self, step: float) -> float:
        """Since midnight."""
        return self.start_seconds + step * self.step_minutes * 60

    def time_at(self, step: float) -> str:
        """Such as "06:03:30". Hours may pass 24."""
        return format_time(self.seconds_at(step))

    def minutes(self, steps: float) -> float:
        """The length of so many steps."""
        return round(steps * self.step_minutes, 6)

    @property
    def end_step(self) -> int:
        """The first step at or after the end."""
        return self.step_at(self.end_seconds)


def seconds_of(text: str) -> float | None:
    """Since midnight, for "06:05", "26:00:30.5" or "6:05 AM". None for what is not a time."""
    if match := _TIME.fullmatch(text):
        hours = int(match[1])
    elif match := _TWELVE_HOURS.fullmatch(text.lower()):
        hours = int(match[1]) % 12 + 12 * (match[4] == "p")
    else:
        return None
    return round(hours * 3600 + int(match[2] or 0) * 60 + float((match[3] or "0").replace(",", ".")), 6)


def parse_time(value: object) -> int:
    """Whole seconds since midnight. Hours may pass 24."""
    text = value.isoformat() if isinstance(value, time) else value
    seconds = seconds_of(text.strip()) if isinstance(text, str) else None
    if seconds is None or not seconds.is_integer():
        raise ValueError(f'{quoted(text)} is not a clock time. Write it as "06:00", "06:03:30" or "6:05 AM"')
    return int(seconds)


def format_time(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def format_short_time(seconds: float) -> str:
    return format_time(seconds).removesuffix(":00")


def format_exact_time(seconds: float) -> str:
    """To the microsecond, which is how `seconds_of` reads it."""
    whole, micro = divmod(round(seconds * 1e6), 10**6)
    return f"{format_time(whole)}.{micro:06}".rstrip("0") if micro else format_time(whole)
