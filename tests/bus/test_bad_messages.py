"""No bad message stops a run or makes it unsafe, whether its bytes are wrong or only its sense."""

import itertools
import json
import random
from unittest.mock import ANY

import pytest

import vertisync
from aircraft_agent.agent import Fleet
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.protocol.agent import START, Agent, Moment, Outgoing, Phase, Reply
from shared.protocol.codec import BadMessage, pack, unpack
from shared.protocol.messages import KIND, Arrival, Clearance, Landing, Poll, QueueReport, Schedule, Takeoff
from shared.protocol.validator import MessageValidator
from tests.bus.nonsense import absurd, mutated
from tests.support import triangle_scenario
from tests.worlds import random_scenario
from vertisync.api import resume
from vertisync.bus.frames import INSTANCE_BYTES, Answer, Call, Turn, salvage
from vertisync.engine.briefing import make_agent
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.scenario.setup import Setup

INSTANCE = bytes(INSTANCE_BYTES)


class Babbler(Agent):
    """Does an agent's work, and says more: whatever `more` makes of the moment and of what it had to say."""

    def __init__(self, briefing, more):
        self._agent, self._more = make_agent(briefing), more

    def handle(self, now, mail):
        reply = self._agent.handle(now, mail)
        before, after = self._more(now, mail, reply)
        return unpack(pack(Reply((*before, *reply.outbox, *after), reply.alarm)), Reply)


def babbling(setup, more, names=None):
    briefings = RunState(setup).briefings
    return simulate(setup, {name: Babbler(briefings[name], more) for name in names or briefings})


@pytest.mark.parametrize("seed", range(4))
def test_fuzzing_the_decoders_gives_only_clean_refusals(seed):
    frames = []

    def note(now, mail, reply):
        frames.extend([(pack(Answer(INSTANCE, 1, reply)), Answer), (pack(Turn(1, now, mail)), Call)])
        return (), ()

    babbling(Setup(triangle_scenario(), "fcfs"), note)
    rng, refused = random.Random(seed), 0
    for frame, kind in rng.choices(frames, k=5000):
        frame = mutated(rng, frame)
        try:
            unpack(frame, kind)
        except BadMessage:
            refused += 1
            answer, bad = salvage(frame)
            assert answer is None or unpack(pack(answer), Answer)
            assert bad or answer
    assert refused > 2500


def test_one_bad_message_does_not_spoil_those_sent_with_it():
    good = Outgoing(("fleet",), Poll())
    frame = pack([INSTANCE, 7, [[[["fleet"], {"kind": "Launch"}], good, 5], [3, 1]]])
    assert salvage(frame) == (Answer(INSTANCE, 7, Reply((good,), Moment(3, Phase.REPORT))), [ANY, ANY])


def test_numpy_numbers_are_sent_as_plain_ones():
    import numpy as np

    assert pack([np.int64(3), np.float64(0.5), np.str_("A")]) == pack([3, 0.5, "A"])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_nonsense_from_every_agent_neither_stops_a_run_nor_makes_it_unsafe(seed):
    rng = random.Random(seed)
    setup = Setup(random_scenario(rng, real=seed % 2), "fcfs", seed)

    def more(now, mail, reply):
        """Its own messages made absurd, and other agents' passed on as its own."""
        said = [absurd(rng, outgoing) for outgoing in reply.outbox if rng.random() < 0.5]
        heard = [Outgoing((envelope.sender, "fleet"), envelope.body) for envelope in mail if rng.random() < 0.3]
        return [outgoing for outgoing in said if outgoing not in reply.outbox and not _is_a_lie(outgoing)], heard

    result = babbling(setup, more)
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    assert result.summary["bad_messages"] > 0
    assert len(result.trips) == len(simulate(setup).trips)


def _is_a_lie(outgoing):
    """Some changes leave a message possible, and no validator can know that it is false."""
    return isinstance(outgoing.body, Arrival) and any(request.passengers > 4 for request in outgoing.body.requests)


PHANTOM = FlightPlan(900, 1, "A", "C", 0, 6)


@pytest.mark.parametrize(
    ("sender", "outgoing"),
    [
        ("vertiport:A", Outgoing(("fleet",), Clearance(PHANTOM, 0, 0))),
        ("fleet", Outgoing(("vertiport:A", "vertiport:C"), Takeoff(PHANTOM, 0))),
        ("fleet", Outgoing(("vertiport:C",), Landing(PHANTOM))),
        ("demand", Outgoing(("vertiport:A",), Arrival((Request(900, "A", "Atlantis", 0),)))),
        ("demand", Outgoing(("vertiport:B",), Arrival((Request(900, "A", "C", 0),)))),
        ("vertiport:A", Outgoing(("planner",), QueueReport(2**31, True, (), (), 2))),
        ("vertiport:A", Outgoing(("planner",), QueueReport(0, True, (), (), 2**31))),
        ("vertiport:A", Outgoing(("vertiport:C",), Schedule((PHANTOM,)))),
        ("planner", Outgoing(("nobody",), Poll())),
    ],
)
def test_a_message_that_cannot_be_true_is_dropped_and_counted(sender, outgoing):
    setup = Setup(triangle_scenario(), "fcfs")
    result = babbling(setup, lambda now, mail, reply: ([outgoing] if now == START and not mail else [], ()), [sender])
    clean = simulate(setup)
    assert (result.flights, result.trips, result.summary["bad_messages"]) == (clean.flights, clean.trips, 1)
    [(reason, count)] = result.summary["bad_message_reasons"].items()
    assert (reason.split(",")[0], count) == (f"{sender} sent {KIND[type(outgoing.body)]}", 1)


def test_reasons_reach_the_log_and_survive_a_resume_and_the_summary_stays_small(cli, tmp_path, monkeypatch):
    """The fleet polls in every round, and each poll is rejected for a reason of its own."""
    handle, objection, said = Fleet.handle, MessageValidator.objection, itertools.count()

    def also_polls(self, now, mail):
        reply = handle(self, now, mail)
        return Reply((*reply.outbox, Outgoing(("planner",), Poll())), reply.alarm)

    def numbered(*arguments):
        reason = objection(*arguments)
        return reason and f"{reason} {next(said)}"

    monkeypatch.setattr(Fleet, "handle", also_polls)
    monkeypatch.setattr(MessageValidator, "objection", numbered)
    with vertisync.Simulation(triangle_scenario(), "fcfs", out=tmp_path) as simulation:
        while simulation.now < 30:
            simulation.step()
    summary = resume(tmp_path, in_process=True).summary
    lines = json.loads(cli("log", tmp_path, "--kind", "rejected", "--agent", "fleet", "--json").stdout)
    assert all(line["body"]["reason"].startswith("fleet sent Poll, but only the planner") for line in lines)
    assert len(lines) == summary.bad_messages == sum(summary.bad_message_reasons.values()) > 21
    assert len(summary.bad_message_reasons) == 21
