"""The message log: how a run writes it, and reads it back to rebuild the clock or any agent.

The file is a msgpack header, then blocks, each a zlib-compressed msgpack array of entries. The rounds are
deterministic, so losing the log's tail loses only time. That lets entries wait a moment to be written together, and
lets a reader stop at the first block that is not whole.
"""

import io
import logging
import os
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgpack
from msgspec import Raw, Struct, convert

from shared.errors import BadInput
from shared.model.steps import Count
from shared.protocol.agent import Moment, Phase, Reply
from shared.protocol.codec import UNREADABLE, pack, unpack
from shared.protocol.messages import KIND
from vertisync.engine.briefing import PROTOCOL, PastTurn
from vertisync.engine.lockstep import Lockstep, Rejected, Round
from vertisync.engine.state import LogMismatch, RunState

FORMAT = 1
BLOCK_BYTES, MAX_BLOCK_BYTES = 2**17, 2**28
FLUSH_SECONDS = 0.25
KINDS = (*KIND.values(), "Rejected", "Restart")

_Plain = str | int | float | bool | None
_Inner = _Plain | list[_Plain | list[_Plain]]
_Item = _Plain | dict[str, _Inner | dict[str, _Inner]] | list[_Plain]
_Field = _Plain | dict[str, _Inner] | list[_Item]
_Reply = tuple[list[tuple[list[str], dict[str, _Field]]], Any]
R = TypeVar("R")

_notices = logging.getLogger("vertisync")
_DAMAGE = *UNREADABLE, zlib.error, msgpack.UnpackException


class Header(Struct, frozen=True):
    """The first object in the file."""

    format: int
    protocol: int = 0


class RoundEntry(Struct, Generic[R], frozen=True, array_like=True, omit_defaults=True, tag="round"):
    """What each agent answered in one round."""

    step: Count
    phase: Phase
    replies: dict[str, R]
    rejected: Rejected = ()


class RestartEntry(Struct, frozen=True, array_like=True, tag="restart"):
    """An agent lost its state, and caught up from the log."""

    step: Count
    agent: str
    cause: str


class LogReader:
    """The entries up to the first block that is torn or damaged. They can be read once.

    By default each reply is plain data, so it reads what any version of the agents has said.
    """

    def __init__(self, path: Path, reply: Any = _Reply) -> None:
        data = path.read_bytes() if path.exists() else b""
        self._size, self._entries = len(data), list[RoundEntry[reply] | RestartEntry]
        self._objects = msgpack.Unpacker(
            io.BytesIO(data), max_buffer_size=MAX_BLOCK_BYTES, max_array_len=100, max_map_len=100
        )
        try:
            self.header = convert(self._objects.unpack(), Header) if data else Header(FORMAT, PROTOCOL)
        except _DAMAGE:
            raise BadInput(f"{path}: this is not a message log. Restore the file.") from None
        if (format := self.header.format) > FORMAT:
            raise BadInput(f"{path}: it is in format {format}. Open it with the VertiSync that wrote it.")
        self.good_bytes: int = self._objects.tell()
        """Up to the end of the last block that was read."""

    @property
    def is_whole(self) -> bool:
        """Once it has been read."""
        return 0 < self.good_bytes == self._size

    def __iter__(self) -> Iterator[RoundEntry[Any] | RestartEntry]:
        with suppress(*_DAMAGE):
            for block in self._objects:
                inflater = zlib.decompressobj()
                entries = unpack(inflater.decompress(block, MAX_BLOCK_BYTES), self._entries)
                if not inflater.eof:  # Only the end has the checksum.
                    return
                self.good_bytes = self._objects.tell()
                yield from entries


def messages(log: LogReader) -> Iterator[dict[str, Any]]:
    """With restarts, in the order in which they were sent. A round's rejections follow its messages."""
    for entry in log:
        if isinstance(entry, RestartEntry):
            phase, said = None, [(entry.agent, list[str](), "Restart", dict[str, Any](cause=entry.cause))]
        else:
            sent = ((name, to, body) for name in sorted(entry.replies) for to, body in entry.replies[name][0])
            phase, said = entry.phase.name.lower(), [(name, to, str(b.pop("kind", "")), b) for name, to, b in sent]
            said += [(name, [], "Rejected", {"count": n, "reason": reason}) for name, reason, n in entry.rejected]
        for sender, to, kind, body in said:
            yield {"step": entry.step, "phase": phase, "from": sender, "to": to, "kind": kind, "body": body}


class Journal:
    """Making one brings the state to where the log ends, if there is a log. Writing goes on from there."""

    def __init__(self, state: RunState, path: Path) -> None:
        self.rounds = 0
        self._state = state
        self._path = path
        self._block: list[Raw] = []
        self._block_bytes, self._flush_at = 0, 0.0
        try:
            self._read()
        except (BadInput, LogMismatch) as problem:
            self.start_again(problem)

    def start_again(self, problem: Exception) -> None:
        """Keep the log under another name, and go back to the start of the run."""
        self.flush()
        kept = next(path for n in count(1) if not (path := self._path.with_stem(f"{self._path.stem}-{n}")).exists())
        self._path.rename(kept)
        text = "The log cannot be continued. %s\nIt is kept as %s, and the run is flown again from the start."
        _notices.warning(text, problem, kept)
        self._state.reset()
        self.rounds = 0
        self._keep(0)

    def record(self, entry: RoundEntry[Reply] | RestartEntry) -> None:
        """Buffer an entry, and flush if the block is large or old."""
        self.rounds += type(entry) is RoundEntry
        self._block.append(Raw(data := pack(entry)))
        self._block_bytes += len(data)
        if self._block_bytes > BLOCK_BYTES or time.monotonic() > self._flush_at:
            self.flush()

    def record_restart(self, name: str, cause: str) -> None:
        """Add an agent's restart."""
        self._state.restarts += 1
        self.record(RestartEntry(self._state.lockstep.now.step, name, cause))
        self.flush()

    def flush(self) -> None:
        """Write the buffered entries as one block."""
        entries, self._block, self._block_bytes = self._block, [], 0
        if entries:
            with self._path.open("r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(pack(zlib.compress(pack(entries), 1)))
        self._flush_at = time.monotonic() + FLUSH_SECONDS

    def history(self, names: Collection[str]) -> Iterator[tuple[str, PastTurn]]:
        """Every round that these agents have played. The log has only replies, so a second clock works out the mail."""
        if not self.rounds:
            return
        self.flush()
        lockstep, rounds = self._state.new_lockstep(), 0
        for entry in LogReader(self._path, Reply):
            if isinstance(entry, RoundEntry):
                rounds += 1
                now, mail = _redo(lockstep, entry)
                yield from ((name, (now, mail[name], entry.replies[name])) for name in mail if name in names)
        if rounds != self.rounds:
            raise OSError(0, "it was changed or removed while the run went on", str(self._path))

    def _read(self) -> None:
        reader, state = LogReader(self._path, Reply), self._state
        if reader.header.protocol != PROTOCOL:
            raise LogMismatch(f"It is in protocol {reader.header.protocol}, and this VertiSync speaks {PROTOCOL}.")
        for entry in reader:
            if isinstance(entry, RestartEntry):
                state.restarts += 1
            else:
                self.rounds += 1
                _redo(state.lockstep, entry)
                state.count(entry.rejected)
        if self.rounds and not reader.is_whole:
            _notices.warning("%s breaks off at byte %d. The rest is flown again.", self._path, reader.good_bytes)
        self._keep(reader.good_bytes)

    def _keep(self, sound_bytes: int) -> None:
        """Drop what follows them. An empty log gets its header."""
        with self._path.open("ab") as file:
            file.truncate(sound_bytes)
            file.write(b"" if sound_bytes else pack(Header(FORMAT, PROTOCOL)))


def _redo(lockstep: Lockstep, entry: RoundEntry[Reply]) -> Round:
    round = lockstep.next_round()
    if round is None or round.now != Moment(entry.step, entry.phase) or round.mail.keys() != entry.replies.keys():
        raise LogMismatch(f"At step {entry.step} the log does not fit the folder's scenario and faults.")
    lockstep.finish_round(entry.replies)
    return round
