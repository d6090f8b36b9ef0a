"""What a run has done so far: it writes the log, and reads it back to rebuild the clock or any agent."""

import logging
from collections.abc import Collection, Iterator
from itertools import count
from pathlib import Path

from shared.errors import BadInput
from shared.protocol.agent import Reply
from vertisync.engine.briefing import PROTOCOL, PastTurn
from vertisync.engine.kept_code import as_it_was, copies
from vertisync.engine.lockstep import Lockstep, Round
from vertisync.engine.log import Header, LogReader, LogWriter, RestartEntry, RoundEntry
from vertisync.engine.state import LogMismatch, RunState

_notices = logging.getLogger("vertisync")


class Journal:
    """Making one brings the state to where the log ends, if there is a log. Writing goes on from there."""

    def __init__(self, state: RunState, path: Path) -> None:
        self.rounds = 0
        self._state = state
        self._path = path
        self._originals = {name: str(file.absolute()) for name, file in copies(state.setup).items()}
        try:
            keep_bytes = self._read()
        except (BadInput, LogMismatch) as problem:
            self._set_aside(problem)
            keep_bytes = 0
        self._open(keep_bytes)

    def code(self) -> dict[str, str]:
        """What each agent that starts now must load."""
        return as_it_was(self._state.setup, self._originals, self._path.parent)

    def start_again(self, problem: LogMismatch) -> None:
        """Keep the log under another name, and go back to the start of the run."""
        self.close()
        self._set_aside(problem)
        self._open(0)

    def record(self, entry: RoundEntry[Reply]) -> None:
        """Add a round."""
        self.rounds += 1
        self._writer.write(entry)

    def record_restart(self, name: str, cause: str) -> None:
        """Add an agent's restart."""
        self._state.restarts += 1
        self._writer.write(RestartEntry(self._state.lockstep.now.step, name, cause))
        self.flush()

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

    def flush(self) -> None:
        """Write what is buffered."""
        self._writer.flush()

    def close(self) -> None:
        """Flush, and close the file."""
        self._writer.close()

    def _open(self, keep_bytes: int) -> None:
        self._writer = LogWriter(self._path, Header.of(PROTOCOL, self._originals), keep_bytes)

    def _read(self) -> int:
        """Returns how many bytes are sound."""
        reader, state = LogReader(self._path, Reply), self._state
        if reader.header:
            self._originals = reader.header.originals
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
        return reader.good_bytes

    def _set_aside(self, problem: Exception) -> None:
        kept = next(path for n in count(1) if not (path := self._path.with_stem(f"{self._path.stem}-{n}")).exists())
        self._path.rename(kept)
        _notices.warning(
            "The log cannot be continued. %s\nIt is kept as %s, and the run is flown again from the start.",
            problem,
            kept,
        )
        self._state.reset()
        self.rounds = 0


def _redo(lockstep: Lockstep, entry: RoundEntry[Reply]) -> Round:
    round = lockstep.next_round()
    if round is None or round.now != (entry.step, entry.phase) or round.mail.keys() != entry.replies.keys():
        raise LogMismatch(f"At step {entry.step} the log does not fit the folder's scenario and faults.")
    lockstep.finish_round(entry.replies)
    return round
