"""Messages that were thrown out, by sender and reason."""

from collections import Counter

from shared.model.steps import Count
from vertisync.engine.briefing import printable

MAX_CHARACTERS = 400
OTHERS = "", "other reasons"

Rejected = tuple[tuple[str, str, Count], ...]
"""Sender, reason, and how many."""


class Rejections(Counter[tuple[str, str]]):
    """Its size is bounded, however many bad messages come."""

    def add(self, sender: str, reason: str, count: int = 1, most_reasons: int = 1000) -> None:
        """Once there are `most_reasons`, a new reason is counted with `OTHERS`."""
        key = sender, printable(reason[:MAX_CHARACTERS])
        self[key if key in self or len(self) < most_reasons else OTHERS] += count

    def take(self) -> Rejected:
        """Empty the counter."""
        rejected = tuple((*key, count) for key, count in self.items())
        self.clear()
        return rejected
