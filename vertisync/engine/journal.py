"""What a run has done so far: it writes the log, and reads it back to rebuild the clock or any agent."""

import logging
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from shared.errors import BadInput
from shared.protocol.agent import Envelope, Reply
from vertisync.engine.briefing import PROTOCOL, PastTurn
from vertisync.engine.lockstep import Lockstep, Round
from vertisync.engine.log import FORMAT, Header, LogReader, LogWriter, RestartEntry, RoundEntry
from vertisync.engine.own_policy import as_it_was, policy_file
from vertisync.engine.simulation import Simulation

_notices = logging.getLogger("vertisync")


class Journal:
    def __init__(self, simulation: Simulation, path: Path) -> None:
        """Bring the simulation to where the log ends, if there is one, and go on writing there."""
        self.simulation = simulation
        self.restarts = 0
        self.rounds = 0
        self._path = path
        reader = LogReader(path, Reply)
        if reader.header and reader.header.protocol != PROTOCOL:
            raise BadInput(
                f"{path}: its agents spoke protocol {reader.header.protocol}, and these speak {PROTOCOL}. "
                "Resume it with the VertiSync that is named in run.json, or run the scenario again."
            )
        for entry in reader:
            if isinstance(entry, RestartEntry):
                self.restarts += 1
            else:
                self.rounds += 1
                self._redo(simulation.lockstep, entry)
        if self.rounds and not reader.is_whole:
            _notices.warning("%s is torn at byte %d. What came after is played again.", path, reader.good_bytes)
        file = policy_file(simulation.setup.policy)
        self._header = reader.header or Header(FORMAT, PROTOCOL, str(file.absolute()) if file else None)
        self._writer = LogWriter(path, self._header, reader.good_bytes)

    @property
    def policy(self) -> str:
        """What a planner that starts now must load."""
        return as_it_was(self.simulation.setup.policy, self._header.policy_file, self._path.parent)

    def record(self, round: Round, replies: dict[str, Reply]) -> None:
        self.rounds += 1
        self._writer.write(RoundEntry(*round.now, replies))

    def record_restart(self, name: str, cause: str) -> None:
        self.restarts += 1
        self._writer.write(RestartEntry(self.simulation.lockstep.now.step, name, cause))
        self.flush()

    def history(self, names: Collection[str]) -> Iterator[tuple[str, PastTurn]]:
        """Every round that these agents have played. The log has only replies, so a second clock works out the mail."""
        if not self.rounds:
            return
        self.flush()
        lockstep, rounds = self.simulation.new_lockstep(_Bystander()), 0
        for entry in LogReader(self._path, Reply):
            if isinstance(entry, RoundEntry):
                rounds += 1
                _, now, mail = self._redo(lockstep, entry)
                yield from ((name, (now, mail[name], entry.replies[name])) for name in mail if name in names)
        if rounds != self.rounds:
            raise OSError(0, "it was changed or removed while the run went on", str(self._path))

    def flush(self) -> None:
        self._writer.flush()

    def close(self) -> None:
        self._writer.close()

    def _redo(self, lockstep: Lockstep, entry: RoundEntry[Reply]) -> Round:
        round = lockstep.next_round()
        replies: Mapping[str, Reply] = entry.replies
        if round is None or round.now != (entry.step, entry.phase) or round.mail.keys() != replies.keys():
            raise BadInput(
                f"{self._path}: at step {entry.step} it does not fit the folder's scenario and faults. "
                "Restore those files, or run the scenario again."
            )
        lockstep.finish_round(replies)
        return round


class _Bystander:
    def see(self, envelope: Envelope) -> None:
        pass

    def is_over(self, step: int) -> bool:
        return False
