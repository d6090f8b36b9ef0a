"""`operations.pad_occupancy`: a takeoff also closes its pad to landings."""

from itertools import pairwise

import pytest

import vertisync
from central_planner.policies import BUILT_IN
from demand_generator.requests import requests
from tests.support import broken_rules, launch, triangle_scenario
from tests.test_late_flights import BATTERY, Script, late, scripted
from tests.test_progress import FLEETS, flies_all, network
from vertisync.analysis.bound import mean_wait_bound
from vertisync.analysis.capacity import capacity
from vertisync.analysis.theorems import theorems
from vertisync.report import punctuality
from vertisync.report.run import RunData
from vertisync.scenario.scenario import load_scenario

ON = {"operations.pad_occupancy": True}
ONE_PAD_AT_C = ON | {"vertiports.C.pads": 1, "vertiports.C.aircraft": 1}
"""Aircraft 1 to 3 start at A, six steps from C, and aircraft 5 at C. The separation is four steps."""


def hub(occupancy):
    """A has one pad and B has plenty. Each way, more are asked for than A can take."""
    return vertisync.build_scenario(
        {
            "clock": {"start": "06:00", "end": "07:30", "step_minutes": 0.5},
            "operations": {"pad_separation_minutes": 2.5, "pad_occupancy": occupancy},
            "vertiports": [{"id": "A", "pads": 1, "aircraft": 4}, {"id": "B", "pads": 10, "aircraft": 4}],
            "network": {"links": [{"from": a, "to": b, "minutes": 5} for a, b in ("AB", "BA")]},
            "demand": {"pairs": [{"from": a, "to": b, "per_hour": 36} for a, b in ("AB", "BA")]},
        }
    )


@pytest.mark.parametrize(("occupancy", "movements"), [(False, 48), (True, 24)])
def test_the_capacity_of_one_pad(occupancy, movements):
    found = capacity(hub(occupancy))
    assert found.max_factor * found.requests_per_hour == pytest.approx(movements, abs=1e-3)
    assert found.limits == ("the pads at A",)


@pytest.mark.parametrize("policy", ["fcfs", "rolling"])
@pytest.mark.parametrize(("occupancy", "movements"), [(False, 48), (True, 24)])
@pytest.mark.slow
def test_a_saturated_pad_has_as_many_movements_as_its_capacity(occupancy, movements, policy):
    steps = [f.takeoff_step if f.origin == "A" else f.landing_step for f in flies_all(hub(occupancy), policy).flights]
    assert max(sum(start <= step < start + 120 for step in steps) for start in steps) == movements


def test_the_audit_finds_a_landing_that_follows_a_takeoff_too_soon():
    def after(takeoff):
        settings = ONE_PAD_AT_C | {"operations.pad_occupancy": False, "demand.scale": 0}
        run = vertisync.run(triangle_scenario(settings), Script([(1, "C", 0), (5, "A", takeoff)]))
        assert run.violations == []
        return broken_rules(run, scenario=run.scenario.changed(ON))

    assert (after(2), after(3), after(6)) == ([], ["rule 4 (pads)"], ["rule 4 (pads)"])


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.slow
def test_every_policy_keeps_to_it_and_none_beats_the_bound(policy):
    scenario = triangle_scenario(ON | {"demand.scale": 2})
    result = flies_all(scenario, policy, seed=1)
    bound = mean_wait_bound(scenario.network, requests(scenario.network, scenario.demand, 1))
    assert result.mishaps == []
    assert policy == "fcfs-unlimited" or scenario.clock.minutes(bound) <= result.summary["mean_wait_minutes"]


def test_slack_keeps_a_landing_further_from_a_takeoff():
    scenario = triangle_scenario(ON | {"demand.scale": 3})
    flights = flies_all(scenario, "rolling", params={"slack_minutes": 1}).flights
    steps = sorted(
        f.takeoff_step if f.origin == "B" else f.landing_step for f in flights if "B" in (f.origin, f.destination)
    )
    assert min(later - step for step, later in pairwise(steps)) == 4 + 2


def test_a_takeoff_gives_way_to_an_aircraft_that_holds():
    """The pad is blocked until step 16, when the takeoff is due."""
    flights, faults = [(1, "C", 0), (2, "C", 4), (5, "A", 16)], {"delays": [late("pad", 3, end="06:04")]}
    result = scripted(flights, faults, ONE_PAD_AT_C | {"battery": BATTERY})
    assert [flight.landing_step for flight in result.flights] == [6, 16]
    assert [(mishap.flight, mishap.reason) for mishap in result.mishaps] == [(3, "held")]


@pytest.mark.parametrize(("minutes", "leaves"), [(2.5, False), (3.5, False), (4, True)])
def test_a_takeoff_gives_way_to_a_late_flight_that_is_expected_within_the_separation(minutes, leaves):
    faults = {"delays": [late("air", minutes, link=["W", "C"])]}
    result = scripted([(1, "C", 0), (5, "A", 10)], faults, ONE_PAD_AT_C)
    assert (result.flights[0].landing_step, result.flights[0].hold_steps) == (6 + 2 * minutes, 0)
    assert len(result.flights) == 1 + leaves


def test_a_takeoff_does_not_give_way_to_an_aircraft_that_needs_its_stand():
    """The first takeoff from C fails, so the arrival holds until the next has left the pad."""
    faults = {"closures": [{"vertiport": "C", "start": "06:00:30", "end": "06:04"}]}
    scenario = triangle_scenario(ONE_PAD_AT_C | {"vertiports.C.stands": 1, "demand.scale": 0})
    result = vertisync.run(scenario, Script([(5, "A", 2), (1, "C", 0)]), faults=faults)
    arrival, departure = result.flights
    assert (result.violations, arrival.destination, arrival.emergency) == ([], "C", False)
    assert arrival.landing_step == departure.takeoff_step + 4
    assert [hold.reasons for hold in punctuality.holds(RunData(result))] == [[punctuality.NO_STAND, punctuality.BUSY]]


def line(tmp_path, minutes, **changes):
    """The large aircraft must get past the small one, which can fly only between A and B. Each place has one pad."""
    places = {"A": ({"large": 1}, 1), "B": ({"small": 1}, 1), "C": ({}, 1)}
    scenario = network(tmp_path, {"AB": minutes, "BC": 9}, places, ["BC4"], {"large": (9, 4), "small": (6, 1)})
    return scenario.changed(ON | {"operations.pad_separation_minutes": 3} | changes)


@pytest.mark.parametrize("policy", FLEETS)
@pytest.mark.parametrize("faults", [None, {"delays": [late("pad", 2), late("turnaround", 2)]}])
@pytest.mark.parametrize("minutes", [1, 3])
def test_aircraft_exchange_their_stands_on_a_route_that_is_shorter_than_the_separation(
    tmp_path, minutes, faults, policy
):
    assert not flies_all(line(tmp_path, minutes), policy, faults=faults).summary.emergencies


def test_they_also_exchange_them_through_one_waypoint(tmp_path):
    links = [{"from": a, "to": b, "minutes": 9 if "C" in a + b else 1} for a, b in ("AW", "WA", "BW", "WB", "BC", "CB")]
    flies_all(line(tmp_path, 1, network={"waypoints": [{"id": "W"}], "links": links}), "fcfs")


@pytest.mark.parametrize(
    ("changes", "steps"),
    [({}, 3), ({"vertiports.*.pads": 2}, 1), ({"vertiports.A.stands": 2}, 1), ({"operations.pad_occupancy": False}, 1)],
)
def test_a_route_is_slowed_only_where_an_exchange_needs_it_and_a_note_says_so(tmp_path, changes, steps):
    scenario = line(tmp_path, 1, **changes)
    assert (scenario.network.route("A", "B").steps, scenario.network.route("B", "C").steps) == (steps, 9)
    assert any("slows 2 routes to 3 min" in note for note in scenario.notes) == (steps > 1)


def test_theorem_1_is_not_claimed_where_the_rule_binds():
    assert any("pad_occupancy" in reason for reason in theorems(hub(True)).failed_assumptions)
    roomy = hub(True).changed({"vertiports.A.pads": 10})
    assert not any("pad_occupancy" in reason for reason in theorems(roomy).failed_assumptions)


def test_new_suggests_more_pads(tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon\nA,34,-118\nB,34.2,-118\nC,34,-118.3\n")

    def pads(occupancy):
        file, setting = tmp_path / f"{occupancy}.toml", f"operations.pad_occupancy={occupancy}"
        done = launch("new", file, "--sites", tmp_path / "sites.csv", "--set", setting)
        assert done.returncode == 0, done.stderr
        scenario = load_scenario(file)
        found = capacity(scenario)
        assert found.peak_factor < found.max_factor
        return scenario.network.vertiports[0].pads

    assert pads("true") >= 2 * pads("false") - 2 > 0
