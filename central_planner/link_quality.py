"""The planner's side of a poor radio link: it puts reports back in order, and measures how far ahead to schedule."""

from collections import deque

from shared.protocol.agent import HOPS, Envelope
from shared.protocol.messages import Report

RETRIES = 2
"""On a lossy radio, the steps left for saying a schedule again."""
MEMORY_STEPS = 30


class ReportSequence:
    """One sender's reports, in order and once each. A whole report makes up for all that are missing before it."""

    def __init__(self) -> None:
        self._next = 0
        self._early: dict[int, Envelope] = {}
        self.missing = False
        """Whether a report has come before an earlier one."""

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
        self.missing = bool(self._early)
        return ready


class RecentMaximum:
    """The largest of the latest samples. It forgets only as new samples come."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, int]] = deque([(0, 0)])  # (step, value), values falling

    @property
    def value(self) -> int:
        """The largest sample of the last `MEMORY_STEPS`."""
        return self._samples[0][1]

    def add(self, step: int, value: int) -> None:
        """Take a sample."""
        while self._samples and self._samples[-1][1] <= value:
            self._samples.pop()
        self._samples.append((step, value))
        while self._samples[0][0] < step - MEMORY_STEPS:
            self._samples.popleft()


class LinkQuality:
    """The delay and the loss that the planner has seen lately."""

    def __init__(self) -> None:
        self.inbound = RecentMaximum()
        """Steps that a message takes to reach the planner."""
        self.outbound = RecentMaximum()
        """Steps from a schedule to its clearance."""
        self._lossy_until = 0

    def note_loss(self, step: int) -> None:
        """A message seems to have been lost."""
        self._lossy_until = step + MEMORY_STEPS

    def lead(self, step: int) -> int:
        """How many steps ahead a flight must be scheduled."""
        return max(self.outbound.value, HOPS * self.inbound.value) + RETRIES * (step < self._lossy_until)
