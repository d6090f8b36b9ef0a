"""What an agent is: a state machine with no socket, clock, file or global random state."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from enum import IntEnum

from msgspec import Struct

from shared.errors import RunFailed
from shared.model.steps import FOREVER, Count
from shared.protocol.codec import pack, unpack
from shared.protocol.messages import Message

HEARTBEAT_STEPS = 10
"""Vertiports and the fleet report at least this often, so that the planner notices a lost report."""
HOPS = 3
"""A flight needs a schedule, a booking and a clearance, one after another."""


class Phase(IntEnum):
    """The parts of a step. Each is a series of rounds, which ends when no message is left."""

    ARRIVE = 0
    REPORT = 1
    PLAN = 2
    FLY = 3


class Moment(Struct, frozen=True, order=True, array_like=True, forbid_unknown_fields=True, gc=False):
    """A point on the clock."""

    step: Count
    phase: Phase

    def next(self, phase: Phase, not_before: int = 0) -> "Moment":
        """The first later moment in that phase, from that step on."""
        step = self.step + (phase <= self.phase)
        return Moment(step if step > not_before else not_before, phase)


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
    """Numbers an agent's reports to each operator's planner, and knows when the next are due."""

    def __init__(self, operators: Iterable[str]) -> None:
        self._serials = dict.fromkeys(operators, 0)
        self._heartbeat = 0
        self.news: set[str] = set()
        self.polled: set[str] = set()

    def tell_all(self) -> None:
        """There is news for every operator."""
        self.news.update(self._serials)

    def take(self, now: Moment) -> list[tuple[str, int, bool]]:
        """Each report that is due: its operator, its serial and whether it must be whole. They then count as sent."""
        if now.phase is not Phase.REPORT:
            return []
        if now.step >= self._heartbeat:
            self._heartbeat = now.step - now.step % HEARTBEAT_STEPS + HEARTBEAT_STEPS
            self.tell_all()
        due = [(id, self._serials[id], id in self.polled) for id in sorted(self.news | self.polled)]
        for id, serial, _ in due:
            self._serials[id] = serial + 1
        self.news, self.polled = set(), set()
        return due

    def alarm(self, now: Moment, next_news: int = FOREVER) -> Moment:
        """When the next report is due, or the agent expects news at that step."""
        return now.next(Phase.REPORT, 0 if self.news or self.polled else min(self._heartbeat, next_news))
