"""What an agent is: a state machine with no socket, clock, file or global random state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from msgspec import Struct

from shared.errors import RunFailed
from shared.model.steps import Count
from shared.protocol.codec import pack, unpack
from shared.protocol.messages import Message

HEARTBEAT_STEPS = 10
"""Vertiports and the fleet report at least this often, so that the planner notices a lost report."""


class Phase(IntEnum):
    """The parts of a step. Each is a series of rounds, which ends when no message is left."""

    ARRIVE = 0
    REPORT = 1
    PLAN = 2
    FLY = 3


class Moment(NamedTuple):
    """A point on the clock."""

    step: Count
    phase: Phase

    def next(self, phase: Phase) -> "Moment":
        """The first later moment in that phase."""
        return Moment(self.step + (phase <= self.phase), phase)


START = Moment(0, Phase.ARRIVE)


class Outgoing(Struct, frozen=True, array_like=True):
    """A message on its way out."""

    to: tuple[str, ...]
    body: Message


class Envelope(Struct, frozen=True, array_like=True):
    """A message as it arrives. The coordinator fills in who sent it, and when."""

    sender: str
    number: Count
    step: Count
    body: Message


class Reply(Struct, frozen=True, array_like=True):
    """An agent's answer to one round."""

    outbox: tuple[Outgoing, ...] = ()
    alarm: Moment | None = None
    """When to wake the agent if no mail does. It replaces the last alarm."""


class Agent(ABC):
    """Every agent is woken at `START`, and after that only by mail or by its alarm."""

    @abstractmethod
    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        """Take one round's mail, which is in order of sender and number."""

    def replay(self, now: Moment, mail: Sequence[Envelope], logged: Reply) -> None:
        """Catch up on a round that was answered with `logged` before a restart, and must be again."""
        check_replay(now, self.handle(now, mail), logged)


def check_replay(now: Moment, reply: Reply, logged: Reply) -> None:
    """Raise unless an agent that catches up sends what the log holds."""
    if unpack(pack(reply), Reply).outbox != logged.outbox:
        raise RunFailed(
            f"Catching up, it does not say at step {now.step} what the log holds. Resume with the scenario, faults "
            "and seed that the run began with, and the versions in its run.json, or run the scenario again. "
            "Your own policy or agent must use no clock and no unseeded randomness."
        )


class Reporter:
    """Numbers an agent's reports to the planner, and knows when the next is due."""

    def __init__(self) -> None:
        self.serial = 0
        self.news = False
        self.polled = False
        self._heartbeat = Moment(0, Phase.REPORT)

    def due(self, now: Moment) -> bool:
        """Whether to report in this round."""
        return now.phase is Phase.REPORT and (self.news or self.polled or now >= self._heartbeat)

    def sent(self, now: Moment) -> None:
        """Note that the report has gone out."""
        self.serial += 1
        self.news = self.polled = False
        self._heartbeat = Moment(now.step - now.step % HEARTBEAT_STEPS + HEARTBEAT_STEPS, Phase.REPORT)

    def alarm(self, now: Moment) -> Moment:
        """When the next report is due."""
        return now.next(Phase.REPORT) if self.news or self.polled else self._heartbeat
