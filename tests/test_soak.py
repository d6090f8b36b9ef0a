"""Safety and progress in random worlds, and proof that these tests can fail."""

import random

import pytest

from shared.protocol.messages import Booking
from tests import soak
from tests.worlds import random_scenario
from vertiport_agent.agent import VertiportOperator
from vertiport_agent.apron import Apron
from vertisync.engine.briefing import make_agent
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.inputs.setup import Setup

SEEDS = range(1, 101)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_fault_breaks_a_rule_or_loses_a_passenger(seed):
    problem = soak.failure(seed)
    assert problem is None, soak.complaint(seed, problem)


def test_the_seeds_cover_every_policy_operation_and_fault():
    setups = [soak.world(seed)[0] for seed in SEEDS]
    assert {setup.policy for setup in setups} == set(soak.BUILT_IN)
    for feature in ("battery", "seats", "patience", "has_stands"):
        assert sum(bool(getattr(setup.scenario.network, feature)) for setup in setups) >= 10, feature
    assert sum(bool(setup.scenario.demand.notice) for setup in setups) >= 10
    for kind in ("comms", "outages", "closures", "groundings"):
        assert sum(bool(getattr(setup.faults.file, kind)) for setup in setups) >= 50, kind


@pytest.mark.parametrize("policy", soak.BUILT_IN)
@pytest.mark.parametrize("seed", range(12))
def test_without_faults_every_scheduled_flight_flies(policy, seed):
    result = simulate(Setup(random_scenario(random.Random(seed)), policy, seed))
    assert (result.violations, result.mishaps, result.summary["unserved"]) == ([], [], 0)


@pytest.mark.parametrize("seed", range(1, 16))
def test_agents_that_die_and_catch_up_change_nothing(seed):
    setup, rng = soak.world(seed)
    mortals = {name: soak.Mortal(briefing, rng.randrange(40)) for name, briefing in RunState(setup).briefings.items()}
    clean, restarted = simulate(setup), simulate(setup, mortals)
    assert (restarted.flights, restarted.trips) == (clean.flights, clean.trips)


def test_a_restarted_planner_does_not_solve_again(monkeypatch):
    setup, _ = soak.world(1, ("fcfs",))
    briefing = RunState(setup).briefings["planner"]
    policy, steps = type(make_agent(briefing)._policy), []
    plan = policy.plan
    monkeypatch.setattr(policy, "plan", lambda self, view: steps.append(view.step) or plan(self, view))
    simulate(setup, {"planner": soak.Mortal(briefing, dies_at=30)})
    assert max(steps) > 30
    assert len(steps) == len(set(steps))


def first_failure():
    return next(filter(None, (soak.failure(seed, ("fcfs",)) for seed in SEEDS)), "")


@pytest.fixture
def careless_pads(monkeypatch):
    """An apron that finds no pad, or no booking, raises. Silence that, so that the audit is what must notice."""
    monkeypatch.setattr("vertiport_agent.apron._given", lambda pad, flight: pad or 1)
    monkeypatch.setattr(Apron, "note_airborne", lambda self, flight: None)
    monkeypatch.setattr(Apron, "land", lambda self, flight: self._pads.land(flight.landing) or 1)


def test_it_fails_without_the_vertiports_guard(monkeypatch):
    monkeypatch.setattr(Apron, "_has_pad", lambda self, step, landing: True)
    monkeypatch.setattr("vertiport_agent.apron._given", lambda pad, flight: pad or 1)
    assert "breaks" in first_failure()


@pytest.mark.usefixtures("careless_pads")
def test_it_fails_without_the_landing_booking(monkeypatch):
    def wave_through(self, flight, issued):
        self._outbox.append(soak.Outgoing((f"vertiport:{flight.origin}",), Booking(flight, issued, self._step)))

    monkeypatch.setattr(VertiportOperator, "_book", wave_through)
    monkeypatch.setattr(Apron, "_expects", lambda self, aircraft, step: True)
    assert "breaks" in first_failure()


@pytest.mark.parametrize("seed", range(1, 11))
def test_mail_that_waits_for_the_next_phase_changes_nothing(seed, monkeypatch):
    setup, _ = soak.world(seed, ("fcfs",))
    held = simulate(setup)
    monkeypatch.setattr("vertisync.engine.lockstep.READ_IN", {})
    at_once = simulate(setup)
    assert (held.flights, held.trips, held.mishaps) == (at_once.flights, at_once.trips, at_once.mishaps)
