"""Safety and progress in random worlds, and proof that these tests can fail."""

import random

import pytest

from shared.model.pads import NumberedPads
from shared.model.reservations import speed_spreads
from shared.protocol.messages import PadClearance
from tests import soak
from tests.seeds import each_seed
from tests.worlds import random_scenario
from vertiport_agent.apron import Apron
from vertiport_agent.tower import Tower
from vertisync.engine.briefing import make_agent
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.scenario.setup import Setup

SEEDS = [*range(1, 101), 108]  # In the last, an operator recalls flights that are not yet cleared, in every step.


@each_seed(SEEDS, quick=5)
def test_no_fault_breaks_a_rule_or_loses_a_passenger(seed):
    problem = soak.failure(seed)
    assert problem is None, soak.complaint(seed, problem)


@pytest.mark.slow
def test_the_seeds_cover_every_policy_operation_and_fault():
    setups = [soak.world(seed)[0] for seed in SEEDS]
    assert {setup.policy for setup in setups} == {*soak.POLICIES, soak.MISER}
    assert sum(setup.policy == soak.MISER for setup in setups) >= 10
    assert sum("wait_hour" in setup.params for setup in setups) >= 10
    for feature in ("battery", "seats", "patience", "has_stands"):
        assert sum(bool(getattr(setup.scenario.network, feature)) for setup in setups) >= 10, feature
    assert sum(bool(setup.scenario.demand.notice) for setup in setups) >= 10
    assert sum(bool(speed_spreads(setup.scenario.network)) for setup in setups) >= 10
    for feature in ("limited_charging", "without_chargers", "charge_in_turnaround", "pad_occupancy"):
        assert sum(bool(getattr(setup.scenario.network, feature)) for setup in setups) >= 10, feature
    assert sum(any(len(line) > 2 for line in setup.scenario.lines.values()) for setup in setups) >= 10
    late = [s.scenario.network for s in setups if s.faults.file.delays and s.scenario.network.has_stands]
    assert sum(bool(network.without_chargers) for network in late) >= 5
    assert sum(len({len(type.profiles) for type in network.aircraft_types}) > 1 for network in late) >= 5
    assert any(type.battery and not type.battery.reserve_kwh for network in late for type in network.aircraft_types)
    made = [(s.scenario.network, [*s.scenario.demand.trips, *s.scenario.demand.rates]) for s in setups]
    assert sum(any(len(network.legs(t.origin, t.destination)) > 1 for t in trips) for network, trips in made) >= 10
    assert sum(len(setup.scenario.demand.priorities) > 1 for setup in setups) >= 10
    assert sum(any(trip.cancelled for trip in setup.scenario.demand.trips) for setup in setups) >= 10
    assert sum(bool(setup.scenario.network.services) for setup in setups) >= 10
    shared = [setup for setup in setups if setup.scenario.network.is_shared]
    assert {len(setup.scenario.network.operators) for setup in shared} == {2, 3, 4}
    assert sum(setup.scenario.network.has_stands for setup in shared) >= 10
    for kind in ("power_cuts", "delays"):
        assert sum(bool(getattr(setup.faults.file, kind)) for setup in setups) >= 10, kind
    for kind in ("comms", "outages", "closures", "groundings"):
        assert sum(bool(getattr(setup.faults.file, kind)) for setup in setups) >= 50, kind


@pytest.mark.slow
def test_the_heavy_seeds_hold_divert_and_have_emergencies():
    seen = set()
    for result in (soak.fly(seed, ("fcfs",)) for seed in SEEDS[3::4]):
        seen |= {key for key in ("diverted", "emergencies") if result.summary[key]}
        seen |= {"held" for flight in result.flights if flight.hold_steps}
        diverted = {flight.flight for flight in result.flights if flight.destination != flight.planned_destination}
        went_on = (leg for leg in result.legs if leg.leg < result.trips[leg.request - 1].legs)
        seen |= {"flown on" for leg in went_on if leg.flight in diverted}
        if len(seen) == 4:
            break
    assert seen == {"held", "diverted", "flown on", "emergencies"}


@pytest.mark.parametrize("policy", soak.BUILT_IN)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_without_faults_every_scheduled_flight_flies(policy, seed):
    result = simulate(Setup(random_scenario(random.Random(seed)), policy, seed))
    assert (result.violations, result.mishaps, result.summary["unserved"]) == ([], [], 0)


@each_seed(range(1, 16), quick=5)
@pytest.mark.slow
def test_agents_that_die_and_catch_up_change_nothing(seed):
    setup, rng = soak.world(seed)
    mortals = {name: soak.Mortal(briefing, rng.randrange(40)) for name, briefing in RunState(setup).briefings.items()}
    clean, restarted = simulate(setup), simulate(setup, mortals)
    assert soak.tables(restarted) == soak.tables(clean)


def test_a_restarted_planner_does_not_solve_again(monkeypatch):
    setup, _ = soak.world(1, ("fcfs",))
    briefing = RunState(setup).briefings["planner"]
    policy, steps = type(make_agent(briefing)._policy), []
    plan = policy.plan
    monkeypatch.setattr(policy, "plan", lambda self, view: steps.append(view.step) or plan(self, view))
    simulate(setup, {"planner": soak.Mortal(briefing, dies_at=30)})
    assert max(steps) > 30
    assert len(steps) == len(set(steps))


@pytest.fixture
def careless_pads(monkeypatch):
    """An apron that finds no pad raises. Silence that, so that the audit is what must notice."""
    monkeypatch.setattr("vertiport_agent.apron._given", lambda pad, flight: pad or 1)


def is_broken():
    """Every third seed is a city, which takes longer to fly."""
    return any("breaks" in (soak.failure(seed, ("fcfs",)) or "") for seed in SEEDS if seed % 3)


@pytest.mark.usefixtures("careless_pads")
@pytest.mark.slow
def test_it_fails_without_the_vertiports_guard(monkeypatch):
    monkeypatch.setattr(NumberedPads, "fits", lambda self, step, arriving: True)
    assert is_broken()


@pytest.mark.usefixtures("careless_pads")
def test_it_fails_without_the_landing_booking(monkeypatch):
    conflict = Apron._conflict
    monkeypatch.setattr(
        Apron, "_conflict", lambda self, f: conflict(self, f) if f.origin == self._vertiport.id else None
    )
    assert is_broken()


@pytest.mark.usefixtures("careless_pads")
def test_it_fails_without_the_vertiports_sequencing(monkeypatch):
    def wave_through(self, request, step):
        landing = request.holding[0].flight.id if request.holding else None
        return PadClearance(request.departure.id if request.departure else None, landing, ())

    monkeypatch.setattr(Tower, "sequence", wave_through)
    monkeypatch.setattr(Tower, "_takeoff_pad", lambda self, flight: self.pads.take_off(flight.takeoff))
    monkeypatch.setattr(Tower, "_landing_pad", lambda self, flight, step: self.pads.land(step))
    assert is_broken()


@pytest.mark.parametrize("seed", range(1, 11))
@pytest.mark.slow
def test_mail_that_waits_for_the_next_phase_changes_nothing(seed, monkeypatch):
    setup, _ = soak.world(seed, ("fcfs",))
    held = simulate(setup)
    monkeypatch.setattr("vertisync.engine.lockstep.READ_IN", {})
    at_once = simulate(setup)
    assert (held.flights, held.trips, held.mishaps) == (at_once.flights, at_once.trips, at_once.mishaps)
