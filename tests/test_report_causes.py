"""The report names the cause: the fault that made the queue, and the reason for each hold."""

import random
from collections import Counter

import pytest

import vertisync
from tests.browser import browser, visit  # noqa: F401
from tests.support import triangle_scenario
from tests.test_report import fly, scrub
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.report import punctuality
from vertisync.report.faults import chart_with_faults, faults_on_axis
from vertisync.report.run import RunData

LESSER = {
    "closures": [{"vertiport": "DTE", "pads": 1, "start": "06:29", "end": "06:55"}],
    "groundings": [{"aircraft": 1, "start": "06:29", "end": "06:55"}],
    "delays": [{"phase": phase, "share": 0.2, "mean_minutes": 1, "start": "06:29"} for phase in ("air", "pad")],
}
WHEN = {"start": "06:30", "end": "06:50"}


def with_lesser_faults(kind, fault):
    faults = LESSER | {kind: [*LESSER.get(kind, []), fault | WHEN]}
    return vertisync.run(vertisync.load_scenario("la", {"clock.end": "07:10"}), "fcfs", faults=faults)


def test_the_panel_and_the_charts_name_the_closure_first_and_while_its_queue_lasts(visit, tmp_path):  # noqa: F811
    page = visit(vertisync.write_report(with_lesser_faults("closures", {"vertiport": "RDB"}), tmp_path))
    labels = page.locator(".chart[aria-label='Requests waiting'] .annotation-text").all_text_contents()
    assert labels == ["10 of 10 pads closed at RDB, and 3 more"]
    scrub(page, 90)
    assert page.inner_text("#replay-faults li >> nth=0").startswith("10 of 10 pads closed at RDB")
    assert page.inner_text("#replay-ended") == ""
    scrub(page, 102)
    assert "since: 10 of 10 pads closed at RDB" in page.inner_text("#replay-ended")


def test_a_short_closure_is_named_but_not_blamed_for_the_queue_that_it_found(visit, tmp_path):  # noqa: F811
    scenario = vertisync.load_scenario("la", {"clock.end": "07:30"})
    slow = {"share": 1, "mean_minutes": 8, "start": "06:20", "end": "07:20"}
    faults = {
        "delays": [slow | {"phase": phase} for phase in ("air", "turnaround")],
        "closures": [
            {"vertiport": "DTW", "start": at, "end": to} for at, to in (("06:21", "06:23"), ("07:10", "07:15"))
        ],
    }
    result = vertisync.run(scenario, "fcfs", faults=faults)
    left = {kind: vertisync.run(scenario, "fcfs", faults=faults | {kind: []}).summary for kind in faults}
    assert left["delays"].mean_wait_minutes < left["closures"].mean_wait_minutes / 2
    first, *closures = faults_on_axis(RunData(result))
    assert first.name == "Several delays" and [closure.cleared for closure in closures] == [c.end for c in closures]
    page = visit(vertisync.write_report(result, tmp_path))
    labels = page.locator(".chart[aria-label='Requests waiting'] .annotation-text").all_text_contents()
    assert labels == ["Several delays10 of 10 pads closed at DTW", "10 of 10 pads closed at DTW"]
    scrub(page, 144)
    assert page.inner_text("#replay-faults li >> nth=0").startswith("10 of 10 pads closed at DTW")
    assert page.inner_text("#replay-faults .worst").startswith("Several delays")
    scrub(page, 170)
    assert "since: Several delays" in page.inner_text("#replay-ended")
    assert page.evaluate("getComputedStyle(document.getElementById('replay-faults'), '::before').content") == "none"


@pytest.mark.slow
def test_no_fault_is_blamed_if_the_queue_grew_as_fast_before_it():
    scenario = triangle_scenario({"demand.scale": 30, "clock.end": "06:40"})
    late = {"groundings": [{"aircraft": "50%", "start": at, "end": "07:10"} for at in ("06:50", "06:55")]}
    run = RunData(vertisync.run(scenario, "fcfs", faults=late))
    assert [fault.cleared - fault.end for fault in faults_on_axis(run)] == [0, 0]
    assert chart_with_faults(run, "", [], "", "").caption == " Grey bands are faults."


@pytest.mark.parametrize(
    ("kind", "fault", "name"),
    [
        ("closures", {"link": ["MERGE", "SPLIT"]}, "Link closed: MERGE → SPLIT"),
        ("groundings", {"aircraft": 30}, "30 aircraft grounded"),
        ("outages", {"agent": "vertiport:RDB"}, "No radio to or from vertiport:RDB"),
        ("delays", {"phase": "turnaround", "share": 1, "mean_minutes": 30}, "Slow turnarounds"),
    ],
)
@pytest.mark.slow
def test_a_serious_fault_of_any_kind_comes_first(kind, fault, name):
    assert faults_on_axis(RunData(with_lesser_faults(kind, fault)))[0].name.startswith(name)


def test_a_changed_landing_time_does_not_stop_the_report():
    result = fly(triangle_scenario({"vertiports.*.stands": 50}))
    result.flights[-1].landing_step += 10**9
    assert [hold.track.flight for hold in punctuality.holds(RunData(result))] == result.flights[-1:]


def late_runs(seeds):
    crowded = triangle_scenario({"vertiports.*.pads": 1, "demand.scale": 4})
    for phase in ("air", "pad"):
        yield (
            phase,
            vertisync.run(crowded, "fcfs", faults={"delays": [{"phase": phase, "share": 0.5, "mean_minutes": 3}]}),
        )
    slow = {"delays": [{"phase": "turnaround", "share": 0.5, "mean_minutes": 3}]}
    yield "stands", vertisync.run(triangle_scenario({"vertiports.C.stands": 1}), "fcfs", faults=slow)
    for seed in seeds:
        scenario = random_scenario(rng := random.Random(seed), real=True)
        yield seed, fly(scenario, faults=random_faults(rng, scenario, real=True))


def blocked(result, vertiport):
    """The first step and the end of each delay that the faults draw for a pad there."""
    network, disruptions = result.scenario.network, result.faults.plan(result.scenario, 1).disruptions
    for f in result.flights:
        route, start = network.route(f.origin, f.planned_destination), f.landing_step + network.pad_separation
        steps = sum(steps for _, steps in disruptions.draw_delays("pad", f.flight, route, f.landing_step))
        if steps and f.destination == vertiport:
            yield start, start + steps


@pytest.mark.slow
def test_in_any_world_each_hold_has_a_reason_that_the_flights_bear_out():
    seen = Counter()
    for seed, result in late_runs(range(40)):
        scenario, found = result.scenario, list(punctuality.holds(RunData(result)))
        assert {h.track.flight.flight for h in found} == {
            f.flight for f in result.flights if f.hold_steps or f.planned_destination != f.destination
        }
        for hold in found:
            id, entered, left = hold.leg.link[0], hold.leg.entered, hold.leg.left
            others = [f for f in result.flights if f is not hold.track.flight]
            landings = [f.landing_step for f in others if f.destination == id]
            takeoffs = [f.takeoff_step for f in others if f.origin == id]
            vertiport, separation = scenario.network.vertiport(id), scenario.network.pad_separation
            assert hold.reasons and (seed != "air" or {*hold.reasons} <= {punctuality.BUSY, punctuality.DELAYED}), seed
            if any(reason.endswith(punctuality.BUSY) for reason in hold.reasons):
                assert any(entered - separation <= step <= left for step in landings + takeoffs), seed
            if punctuality.NO_STAND in hold.reasons:
                stood = vertiport.aircraft + sum(s <= left for s in landings) - sum(s <= entered for s in takeoffs)
                assert stood >= vertiport.stands, seed
            if seed == "pad" and punctuality.BLOCKED in hold.reasons:
                assert any(start <= left and entered < end for start, end in blocked(result, id))
            seen.update(hold.reasons)
    assert {punctuality.BUSY, punctuality.BLOCKED, punctuality.NO_STAND, "every pad was closed"} <= set(seen)
