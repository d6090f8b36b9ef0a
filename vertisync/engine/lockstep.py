"""The one clock. It decides who is woken with which mail, and makes no traffic decision. It does no I/O."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from shared.errors import RunFailed
from shared.model.steps import Count
from shared.protocol import messages as m
from shared.protocol.agent import START, Envelope, Moment, Outgoing, Phase, Reply
from shared.protocol.validator import MessageValidator
from vertisync.engine.recorder import Recorder
from vertisync.inputs.files import printable
from vertisync.scenario.faults import Comms

MAX_ROUNDS = 1000
"""In one phase. A flight needs four."""
REASON_CHARACTERS = 400

READ_IN = {
    m.Arrival: Phase.REPORT,
    m.Charging: Phase.REPORT,
    m.QueueReport: Phase.PLAN,
    m.FleetReport: Phase.PLAN,
    m.Clearance: Phase.FLY,
}
"""Sent in the phase before that one, these need no answer until it begins. Holding them saves a quarter of rounds."""

Rejected = tuple[tuple[str, str, Count], ...]
"""Sender, reason, and how many."""

GONE = Reply((Outgoing((), m.Planned((), 0, m.FAILED, 0.0, "Its planner has left the run.")),))
"""The last reply of one of several planners. It is in the log, so no later resume waits for that planner."""

_ORDER = attrgetter("sender", "number")
_mailboxes: Callable[[], defaultdict[str, list[Envelope]]] = partial(defaultdict, list)


class Round(NamedTuple):
    """One exchange: the agents that are woken answer, and their messages become the next round's mail."""

    now: Moment
    mail: dict[str, list[Envelope]]
    """For each agent that is woken, its messages in order of sender and number."""


class Rejections(Counter[tuple[str, str]]):
    """Messages that were thrown out, by sender and reason. Its size is bounded, however many come."""

    def add(self, sender: str, reason: str, count: int = 1, most_reasons: int = 1000) -> None:
        """Once there are `most_reasons`, a new reason is counted as "other reasons"."""
        key = sender, printable(reason[:REASON_CHARACTERS])
        self[key if key in self or len(self) < most_reasons else ("", "other reasons")] += count

    def take(self) -> Rejected:
        """Empty the counter."""
        rejected = tuple((*key, count) for key, count in self.items())
        self.clear()
        return rejected


class RadioChannel:
    """The simulated radio: which messages are late, `lost` or doubled, drawn from the seed."""

    def __init__(self, comms: Sequence[Comms], seed: int) -> None:
        self.comms = comms
        self._rng = random.Random(f"radio {seed}")
        self.lost = 0

    def delays(self, sender: str, receiver: str, step: int) -> list[int]:
        """After how many steps each copy of a message arrives. Faults that overlap add up."""
        faults = [f for f in self.comms if f.covers(step) and sender in f.senders and receiver in f.receivers]
        if not faults:
            return [0]
        if any(self._rng.random() < fault.drop for fault in faults):
            self.lost += 1
            return []
        copies = 1 + any(self._rng.random() < fault.duplicate for fault in faults)
        return [math.ceil(sum(map(self._latency, faults)) - 1e-9) for _ in range(copies)]

    def _latency(self, fault: Comms) -> float:
        return max(0.0, fault.latency_steps + fault.jitter_steps * (2 * self._rng.random() - 1))


class Lockstep:
    """Call `next_round`, have each agent in it answer, and give the answers to `finish_round`.

    The same answers always lead to the same rounds, so a log of the answers is enough to rebuild any agent.
    """

    def __init__(
        self,
        names: Sequence[str],
        validator: MessageValidator,
        radio: RadioChannel,
        recorder: Recorder | None,
        tells_demand: bool = False,
    ) -> None:
        """With `tells_demand`, the demand hears in the next step who has left their origin, and nothing of stops."""
        self._tells_demand = tells_demand
        self._told: set[int] = set()
        self.now = START
        self.rejections = Rejections()
        """Of this round. The bus adds the frames that it throws out."""
        self._recorder = recorder
        self.listener: Callable[[Envelope], None] | None = None
        """Told of each message after the recorder."""
        self.radio = radio
        self._validator = validator
        self._sent = dict.fromkeys(names, 0)
        self._rivals = {name: 0 for name in names if m.role_of(name) == m.PLANNER and m.operator_of(name)}
        self.gone: set[str] = set()
        self._alarms = dict.fromkeys(names, START)
        self._mail = _mailboxes()
        self._later: defaultdict[Moment, defaultdict[str, list[Envelope]]] = defaultdict(_mailboxes)
        self._rounds_in_phase = 0

    def next_round(self) -> Round | None:
        """None when the run is over."""
        if not self._mail and not self._advance():
            return None
        mail, self._mail = self._mail, _mailboxes()
        self._rounds_in_phase += 1
        if self._rounds_in_phase > MAX_ROUNDS:
            raise RunFailed(f"Step {self.now.step} never ends: {', '.join(sorted(mail))} keep getting mail.")
        return Round(self.now, mail)

    def finish_round(self, replies: Mapping[str, Reply]) -> Rejected:
        """Set the alarms, and send every message that the validator accepts. Returns the others."""
        for sender in sorted(replies):
            reply = replies[sender]
            if reply.alarm is not None and reply.alarm > self.now:
                self._alarms[sender] = reply.alarm
            else:
                self._alarms.pop(sender, None)
            if sender in self._rivals and reply == GONE:
                self.gone.add(sender)
            is_endless = sender in self._rivals and self._rounds_in_phase > MAX_ROUNDS // 2  # It must not end the run.
            for outgoing in reply.outbox:
                if is_endless:
                    self.rejections.add(sender, f"{sender} keeps asking in one phase")
                elif reason := self._validator.objection(sender, outgoing, self.now.step):
                    self.rejections.add(sender, reason)
                else:
                    self._send(sender, outgoing)
        return self.rejections.take() if self.rejections else ()

    def _send(self, sender: str, outgoing: Outgoing) -> None:
        step = self.now.step
        self._sent[sender] += 1
        envelope = Envelope(sender, self._sent[sender], step, outgoing.body)
        if self._recorder:
            self._recorder.see(envelope)
        if self.listener:
            self.listener(envelope)
        if self._tells_demand and isinstance(outgoing.body, m.Boarded | m.Abandoned):
            first = replace(outgoing.body, requests=tuple(id for id in outgoing.body.requests if id not in self._told))
            self._told.update(first.requests)
            self._later[Moment(step + 1, Phase.ARRIVE)][m.DEMAND].append(replace(envelope, body=first))
        phase = READ_IN.get(type(outgoing.body), Phase.ARRIVE)
        on_time = self._later[Moment(step, phase)] if phase == self.now.phase + 1 else self._mail
        by_radio = self.radio.comms and isinstance(outgoing.body, m.Radio)
        for receiver in outgoing.to:
            heard = self._numbered_for(receiver, envelope) if receiver in self._rivals else envelope
            for delay in self.radio.delays(sender, receiver, step) if by_radio else (0,):
                (self._later[Moment(step + delay, Phase.ARRIVE)] if delay else on_time)[receiver].append(heard)

    def _numbered_for(self, planner: str, envelope: Envelope) -> Envelope:
        """Gaps in a sender's numbers would tell one operator how much is said to the others."""
        self._rivals[planner] += 1
        return Envelope(envelope.sender, self._rivals[planner], envelope.step, envelope.body)

    def _advance(self) -> bool:
        """Move to the next moment at which an alarm rings or mail is due."""
        moment = min((*self._alarms.values(), *self._later), default=None)
        if moment is None:
            return False
        if moment.step > self.now.step and self._recorder and self._recorder.is_over(self.now.step):
            return False
        self.now, self._rounds_in_phase = moment, 0
        for name, alarm in self._alarms.items():
            if alarm == moment:
                self._mail[name] = []
        for receiver, envelopes in self._later.pop(moment, {}).items():
            self._mail[receiver] = sorted(envelopes, key=_ORDER)
        return True
