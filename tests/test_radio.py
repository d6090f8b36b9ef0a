"""Faults of the simulated world, and how the planner copes with them."""

import pytest

from central_planner.link_quality import ReportSequence
from shared.protocol.agent import Envelope
from shared.protocol.messages import QueueReport
from tests.support import triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import NO_FAULTS, build_faults, load_faults
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup

LONG = triangle_scenario({"clock.end": "09:00"})


def test_reports_are_read_in_order_and_once_and_a_whole_one_bridges_a_gap():
    reports = ReportSequence()

    def hear(serial, whole=False):
        report = QueueReport(serial, whole, (), (), 1)
        return [envelope.body.serial for envelope in reports.add(Envelope("vertiport:A", serial, 0, report), report)]

    assert [hear(1), hear(0), hear(1), hear(3), hear(5)] == [[], [0, 1], [], [], []]
    assert reports.missing
    assert [hear(4, whole=True), hear(2)] == [[4, 5], []]
    assert not reports.missing


@pytest.mark.parametrize(
    ("sender", "receiver"), [("*", "*"), ("planner", "*"), ("vertiport:*", "vertiport:*"), ("vertiport:*", "fleet")]
)
def test_the_planner_learns_a_delay_wherever_it_is_and_forgets_it_afterwards(sender, receiver):
    comms = {"from": sender, "to": receiver, "start": "06:30", "end": "07:45", "latency_minutes": 1.5}
    result = simulate(Setup(LONG, "fcfs", 1, build_faults({"comms": [comms]})))
    assert all(mishap.takeoff_step < 110 for mishap in result.mishaps)
    assert sum(110 <= flight.takeoff_step < 210 for flight in result.flights) > 15
    takeoffs = {flight.takeoff_step for flight in result.flights}
    assert any(cycle.start_step > 280 and cycle.start_step in takeoffs for cycle in result.cycles)
    assert (result.violations, result.summary["unserved"]) == ([], 0)


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_nothing_changes_before_a_fault_begins(policy):
    scenario, later = triangle_scenario({"clock.end": "06:40"}), {"start": "06:25", "end": "06:35"}
    faults = {
        "comms": [later | {"drop": 0.5}],
        "closures": [later | {"vertiport": "C"}, later | {"link": ["A", "W"]}],
        "groundings": [later | {"aircraft": 2}],
    }
    clean, faulty = (simulate(Setup(scenario, policy, 1, build_faults(each))).flights for each in ({}, faults))
    assert [f for f in clean if f.landing_step < 50] == [f for f in faulty if f.landing_step < 50] != []
    assert clean != faulty


@pytest.mark.slow
def test_a_poor_radio_keeps_most_of_the_peak_flying_and_repeats_for_its_seed():
    la, radio = load_scenario("la", {"clock.end": "08:31"}), load_faults("radio")
    clean, poor, again = (simulate(Setup(la, "fcfs", 1, faults)) for faults in (NO_FAULTS, radio, radio))
    departures = [sum(f.passengers for f in run.flights if 120 <= f.takeoff_step < 240) for run in (clean, poor)]
    assert departures[1] >= 0.7 * departures[0]
    assert poor.summary["lost_messages"] > 0 == clean.summary["lost_messages"]
    assert (poor.flights, poor.summary) == (again.flights, again.summary)


def test_a_bad_morning_is_counted_by_reason():
    summary = simulate(Setup(load_scenario("la"), "fcfs", 1, load_faults("disruption"))).summary
    assert {"closure", "grounded"} <= (summary["cancelled_flights"] | summary["refused_flights"]).keys()
    assert (summary["violations"], summary["served"]) == (0, summary["requested"])
