"""What the audit finds."""

from collections.abc import Iterator
from typing import NamedTuple


class Violation(NamedTuple):
    """A rule that was broken, when, and how."""

    rule: str
    step: int
    detail: str

    def __str__(self) -> str:
        return f"{self.rule}, step {self.step}: {self.detail}"


Found = Iterator[Violation]
