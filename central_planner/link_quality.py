"""Making sense of a poor radio: putting reports back in order, and learning how far ahead to schedule."""

from collections import deque

from shared.protocol.agent import Envelope
from shared.protocol.messages import Report

HOPS = 3
"""A flight needs a schedule, a booking and a clearance, one after another."""
RETRIES = 2
"""On a lossy radio, the steps left for saying a schedule again."""
MEMORY_STEPS = 30


class Reports:
    """One sender's reports, in order and once each. A whole report makes up for all that are missing before it."""

    def __init__(self) -> None:
        self._next = 0
        self._early: dict[int, Envelope] = {}

    @property
    def missing(self) -> bool:
        return bool(self._early)

    def add(self, envelope: Envelope, report: Report) -> list[Envelope]:
        """The reports that can be read now."""
        if report.serial < self._next:
            return []
        if report.whole:
            self._next = report.serial
            self._early = {serial: early for serial, early in self._early.items() if serial > report.serial}
        self._early[report.serial] = envelope
        ready = []
        while self._next in self._early:
            ready.append(self._early.pop(self._next))
            self._next += 1
        return ready


class RecentWorst:
    """The largest of the latest samples. It forgets only as new samples come."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, int]] = deque([(0, 0)])  # (step, value), values falling

    @property
    def value(self) -> int:
        return self._samples[0][1]

    def add(self, step: int, value: int) -> None:
        while self._samples and self._samples[-1][1] <= value:
            self._samples.pop()
        self._samples.append((step, value))
        while self._samples[0][0] < step - MEMORY_STEPS:
            self._samples.popleft()


class Delay:
    def __init__(self) -> None:
        self.inbound = RecentWorst()
        """Steps that a message takes to reach the planner."""
        self.outbound = RecentWorst()
        """Steps from a schedule to its clearance."""
        self._lossy_until = 0

    def note_loss(self, step: int) -> None:
        self._lossy_until = step + MEMORY_STEPS

    def lead(self, step: int) -> int:
        """How many steps ahead a flight must be scheduled."""
        return max(self.outbound.value, HOPS * self.inbound.value) + RETRIES * (step < self._lossy_until)
