"""The message log's file: a msgpack header, then blocks, each a zlib-compressed msgpack array of entries.

The rounds are deterministic, so losing the log's tail loses only time. That lets entries wait a moment to be written
together, and lets a reader stop at the first block that is not whole.
"""

import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgpack
from msgspec import Raw, Struct

from shared.errors import BadInput
from shared.model.steps import Count
from shared.protocol.agent import Phase
from shared.protocol.codec import BadMessage, pack, unpack
from vertisync.engine.rejections import Rejected
from vertisync.results.folder import POLICY

FORMAT = 1
BLOCK_BYTES = 2**17
FLUSH_SECONDS = 0.25
MAX_BLOCK_BYTES = 2**28

R = TypeVar("R")


class Header(Struct, frozen=True):
    """The first object in the file."""

    format: int
    protocol: int
    policy_file: str | None = None
    """Where a user's policy was, as an absolute path."""
    agent_files: dict[str, str] = {}
    """The same for the files of a user's agents, by the names of their copies."""

    @classmethod
    def of(cls, protocol: int, originals: Mapping[str, str]) -> "Header":
        """`originals` has the path of each file of the user's, by the name of its copy."""
        agents = dict(originals)
        return cls(FORMAT, protocol, agents.pop(POLICY, None), agents)

    @property
    def originals(self) -> dict[str, str]:
        """What `of` was given."""
        return self.agent_files | ({POLICY: self.policy_file} if self.policy_file else {})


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


class LogWriter:
    """Appends after the first `keep_bytes`. With none, it starts with the header."""

    def __init__(self, path: Path, header: Header, keep_bytes: int = 0) -> None:
        self._entries: list[Raw] = []
        self._size = 0
        self._flush_at = 0.0
        self._file = path.open("ab", buffering=0)
        try:
            self._file.truncate(keep_bytes)
            if not keep_bytes:
                self._append(pack(header))
        except BaseException:
            self._file.close()
            raise

    def write(self, entry: RoundEntry[Any] | RestartEntry) -> None:
        """Buffer an entry, and flush if the block is large or old."""
        data = pack(entry)
        self._entries.append(Raw(data))
        self._size += len(data)
        if self._size > BLOCK_BYTES or time.monotonic() > self._flush_at:
            self.flush()

    def flush(self) -> None:
        """Write the buffered entries as one block."""
        entries, self._entries, self._size = self._entries, [], 0
        if entries:
            self._append(pack(zlib.compress(pack(entries), 1)))
        self._flush_at = time.monotonic() + FLUSH_SECONDS

    def close(self) -> None:
        """Flush, and close the file."""
        with self._file:
            self.flush()

    def _append(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:  # A disk that fills takes part of a write, and fails the next.
            rest = rest[self._file.write(rest) :]


class LogReader(Generic[R]):
    """The entries up to the first block that is torn or damaged, with each reply read as a `reply`."""

    def __init__(self, path: Path, reply: type[R]) -> None:
        self.path = path
        self.good_bytes = 0
        """Up to the end of the last block that was read."""
        self._entries: Any = list[RoundEntry[reply] | RestartEntry]  # type: ignore[valid-type]
        self._size = path.stat().st_size if path.exists() else 0
        self.header = self._read_header()

    @property
    def is_whole(self) -> bool:
        """Once it has been read."""
        return 0 < self.good_bytes == self._size

    def __iter__(self) -> Iterator[RoundEntry[R] | RestartEntry]:
        objects = self._objects()
        if self.header is None or not next(objects, None):
            return
        for block, end in objects:
            try:
                inflater = zlib.decompressobj()
                entries = unpack(inflater.decompress(block, MAX_BLOCK_BYTES), self._entries)
            except (zlib.error, TypeError, BadMessage):
                return
            if not inflater.eof:  # Only the end has the checksum.
                return
            self.good_bytes = end
            yield from entries

    def _read_header(self) -> Header | None:
        """None if the file is missing or empty."""
        first, end = next(self._objects(), (None, 0))
        if not self._size:
            return None
        format = first.get("format") if isinstance(first, dict) else None
        if isinstance(format, int) and format > FORMAT:
            raise BadInput(f"{self.path}: it is in format {format}. Open it with the VertiSync that wrote it.")
        try:
            header = unpack(pack(first), Header)
        except (BadMessage, TypeError):
            raise BadInput(f"{self.path}: this is not a message log. Restore the file.") from None
        self.good_bytes = end
        return header

    def _objects(self) -> Iterator[tuple[Any, int]]:
        """Each msgpack object that was whole when the reader was made, and where it ends."""
        if not self._size:
            return
        with self.path.open("rb") as file:
            unpacker = msgpack.Unpacker(file, max_buffer_size=MAX_BLOCK_BYTES, max_array_len=100, max_map_len=100)
            try:
                for item in unpacker:
                    if unpacker.tell() > self._size:
                        return
                    yield item, unpacker.tell()
            except (ValueError, TypeError, msgpack.UnpackException):
                return
