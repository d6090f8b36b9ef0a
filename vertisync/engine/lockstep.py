"""The one clock. It decides who is woken with which mail, and makes no traffic decision. It does no I/O."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple, Protocol

from shared.agent import START, Letter, Moment, Phase, Post, Reply
from shared.errors import RunFailed
from shared.messages import Radio
from vertisync.engine.radio import Airwaves
from vertisync.engine.screen import Screen

MAX_ROUNDS = 1000
"""In one phase. A flight needs four."""


_ORDER = attrgetter("sender", "number")
_post_box: Callable[[], defaultdict[str, list[Letter]]] = partial(defaultdict, list)


class Round(NamedTuple):
    number: int
    now: Moment
    mail: dict[str, list[Letter]]
    """For each agent that is woken, its letters in order of sender and number."""


class Witness(Protocol):
    def see(self, letter: Letter) -> None:
        """Every message, as it is sent."""

    def is_over(self, step: int) -> bool:
        """Whether the run ends with this step."""


class Lockstep:
    """Call `next_round`, have each agent in it answer, and give the answers to `finish_round`.

    The same answers always lead to the same rounds, so a log of the answers is enough to rebuild any agent.
    """

    def __init__(self, names: Sequence[str], screen: Screen, airwaves: Airwaves, witness: Witness) -> None:
        self.now = START
        self.bad_messages = 0
        self._witness = witness
        self._airwaves = airwaves
        self._screen = screen
        self._sent = dict.fromkeys(names, 0)
        self._alarms = dict.fromkeys(names, START)
        self._mail = _post_box()
        self._late: defaultdict[int, defaultdict[str, list[Letter]]] = defaultdict(_post_box)
        self._number = 0
        self._rounds_in_phase = 0

    def next_round(self) -> Round | None:
        """None when the run is over."""
        if not self._mail and not self._advance():
            return None
        mail, self._mail = self._mail, _post_box()
        self._number += 1
        self._rounds_in_phase += 1
        if self._rounds_in_phase > MAX_ROUNDS:
            raise RunFailed(f"Step {self.now.step} never ends: {', '.join(sorted(mail))} keep getting mail.")
        return Round(self._number, self.now, mail)

    def finish_round(self, replies: Mapping[str, Reply]) -> None:
        for sender in sorted(replies):
            reply = replies[sender]
            if reply.alarm is not None and reply.alarm > self.now:
                self._alarms[sender] = reply.alarm
            else:
                self._alarms.pop(sender, None)
            for post in reply.posts:
                self._send(sender, post)

    def _send(self, sender: str, post: Post) -> None:
        step = self.now.step
        if not self._screen.passes(sender, post, step):
            self.bad_messages += 1
            return
        self._sent[sender] += 1
        letter = Letter(sender, self._sent[sender], step, post.body)
        self._witness.see(letter)
        if self._airwaves.is_clear or not isinstance(post.body, Radio):
            for receiver in post.to:
                self._mail[receiver].append(letter)
            return
        for receiver in post.to:
            for delay in self._airwaves.delays(sender, receiver, step):
                (self._late[step + delay] if delay else self._mail)[receiver].append(letter)

    def _advance(self) -> bool:
        """Move to the next moment at which an alarm rings or late mail arrives."""
        moments = list(self._alarms.values())
        if self._late:
            moments.append(Moment(min(self._late), Phase.ARRIVE))
        if not moments:
            return False
        moment = min(moments)
        if moment.step > self.now.step and self._witness.is_over(self.now.step):
            return False
        self.now, self._rounds_in_phase = moment, 0
        for name, alarm in self._alarms.items():
            if alarm == moment:
                self._mail[name] = []
        for receiver, letters in self._late.pop(moment.step, {}).items():
            self._mail[receiver] = sorted(letters, key=_ORDER)
        return True
