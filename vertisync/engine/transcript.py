"""The log as messages to read. It takes them as plain data, so it reads what any version of the agents has said."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_args

from shared.protocol.messages import Message
from vertisync.engine.log import LogReader, RestartEntry

KINDS = (*(kind.__name__ for kind in get_args(Message)), "Rejected", "Restart")

_Plain = str | int | float | bool | None
_Field = _Plain | dict[str, _Plain] | list[_Plain | dict[str, _Plain] | list[_Plain]]
_Reply = tuple[list[tuple[list[str], dict[str, _Field]]], Any]


class Line(NamedTuple):
    """A message, a rejection or a restart."""

    step: int
    phase: str | None
    sender: str
    to: list[str]
    kind: str
    body: dict[str, Any]

    def flights(self) -> list[object]:
        """The ids of the flights that it names."""
        lists = (self.body.get(key) for key in ("flights", "cleared"))
        named = [self.body.get("flight"), *(item for items in lists if isinstance(items, list) for item in items)]
        return [item.get("id") if isinstance(item, dict) else item for item in named]


@dataclass(frozen=True)
class Filter:
    """An empty set lets everything through."""

    agents: frozenset[str]
    kinds: frozenset[str]
    flights: frozenset[int]
    steps: range

    def passes(self, line: Line) -> bool:
        """Whether the line passes every part of the filter."""
        return (
            line.step in self.steps
            and (not self.kinds or line.kind in self.kinds)
            and (not self.agents or not self.agents.isdisjoint((line.sender, *line.to)))
            and (not self.flights or any(isinstance(id, int) and id in self.flights for id in line.flights()))
        )


class Transcript:
    """The lines of one log."""

    def __init__(self, path: Path) -> None:
        self._reader: LogReader[_Reply] = LogReader(path, _Reply)  # type: ignore[arg-type]

    @property
    def torn_at(self) -> int | None:
        """Once it has been read: the byte at which it broke off, if it did."""
        return None if self._reader.is_whole else self._reader.good_bytes

    def lines(self, wanted: Filter) -> Iterator[Line]:
        """In the order in which they were sent."""
        return filter(wanted.passes, self._every_line())

    def _every_line(self) -> Iterator[Line]:
        for entry in self._reader:
            if isinstance(entry, RestartEntry):
                yield Line(entry.step, None, entry.agent, [], "Restart", {"cause": entry.cause})
                continue
            for sender, (outbox, _) in sorted(entry.replies.items(), key=lambda item: item[0]):
                for to, body in outbox:
                    yield Line(entry.step, entry.phase.name.lower(), sender, to, str(body.pop("kind", "")), body)
            for sender, reason, count in entry.rejected:
                yield Line(
                    entry.step, entry.phase.name.lower(), sender, [], "Rejected", {"count": count, "reason": reason}
                )
