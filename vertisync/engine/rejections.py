"""Messages that were thrown out, by sender and reason."""

from collections import Counter

from vertisync.engine.briefing import printable

MAX_CHARACTERS = 400
OTHERS = "", "other reasons"


class Rejections(Counter[tuple[str, str]]):
    """Its size is bounded, however many bad messages come."""

    def add(self, sender: str, reason: str, count: int = 1, most_reasons: int = 1000) -> None:
        """Once there are `most_reasons`, a new reason is counted with `OTHERS`."""
        key = sender, printable(reason[:MAX_CHARACTERS])
        self[key if key in self or len(self) < most_reasons else OTHERS] += count
