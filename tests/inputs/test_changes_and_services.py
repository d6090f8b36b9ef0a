"""Journeys and timetables on the way from files to the model, against calculations by hand.

The places are those of `test_door_to_door`: A is at 0 km, B at 40 and C at 50. Here no route joins A and C. A traveller
who leaves A's door at 06:00 can board at 06:04, and expects to take off at 06:10.
"""

import pytest

from tests.inputs.support import as_csv, command, flown, refusal, written
from tests.test_door_to_door import DEGREES_A_KM, HEADER, closed, line, trip
from vertisync import load_scenario
from vertisync.drafting.draft import draft_city
from vertisync.engine.simulation import simulate
from vertisync.scenario.description import describe
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

THROUGH_B = {"network.routes": [["A", "B"], ["B", "A"], ["B", "C"], ["C", "B"]]}


def through_b(folder, trips, more=(), settings=None):
    return line(folder, trips, more).changed(THROUGH_B | {"demand.max_access_km": 5} | (settings or {}))


def services(**times):
    return {"services": [{"from": pair[0], "to": pair[1], "times": own} for pair, own in times.items()]}


@pytest.mark.parametrize(
    ("settings", "curfews", "by_air"),
    [
        # Check-in, the wait, 10 min to B, the transfer, the wait again, 2.5 min to C, and the exit.
        ({}, {}, 4 + 6 + 10 + 5 + 6 + 2.5 + 3),
        ({"operations.transfer_minutes": 20}, {}, 36.5 + 15),
        # It lands at B at 06:20, can board at 06:25, and expects to leave at 06:31.
        ({}, {"B": [("06:30", "06:40")]}, 36.5 + 9),
        ({}, {"A": [("06:00", "06:15")], "C": [("06:38", "06:45")]}, 36.5 + 5 + 6.5),
        (services(AB=["06:04"]), {}, 36.5 - 6),
        (services(AB=["06:03:30", "06:11"], BA=["06:05"]), {}, 36.5),
        (services(BC=["06:24:30", "06:27"]), {}, 36.5 - 4),
        (services(AB=["06:05"], BC=["06:20"]), {}, 36.5 - 5 - 6),
        (services(AB=["06:30"], BC=["06:44", "06:50"]) | {"ground.expected_wait_minutes": 1440}, {}, 50 + 2.5 + 3),
    ],
)
def test_travellers_reckon_with_the_stop_and_the_timetable(settings, curfews, by_air, tmp_path):
    scenario = closed(through_b(tmp_path, [trip("06:00", 0, 50)], settings=settings), **curfews)
    assert scenario.travellers.savings().mean_minutes_saved == pytest.approx(100 - by_air, abs=1e-3)
    assert flown(scenario) == [("06:04:00", "A", "C", 1)]


def test_a_journey_from_door_to_door_is_flown_and_audited(tmp_path):
    result = simulate(Setup(through_b(tmp_path, [trip("06:00", 0, 51)]), "fcfs"))
    [row] = result.trips
    assert (row.legs, result.violations) == (2, [])
    assert row.door_to_door_minutes == pytest.approx(4 + row.wait_steps / 2 + 10 + 5 + 2.5 + 3 + 2, abs=1e-3)


def test_a_service_draws_travellers_from_a_nearer_vertiport(tmp_path):
    # From 44.1 km, C is 3.6 min further by ground and 2.5 by air. But its service saves nearly all the wait of 7.
    scenario = line(tmp_path, [trip("06:00", 44.1, 0)], expected_wait_minutes=7)
    assert flown(scenario) == [("06:12:30", "B", "A", 1)]
    assert flown(scenario.changed(services(CA=["06:16"]))) == [("06:16:00", "C", "A", 1)]


def test_those_who_count_on_services_alone_fly_only_shortly_before_one(tmp_path):
    # By ground it takes 30 min, and by air 17 and the wait. So they come for a service up to 13 min ahead.
    rows = [trip(f"06:{minute:02}", 0, 40, 29.9) for minute in range(55)]
    scenario = line(tmp_path, rows, ["duration_minutes"]).changed(services(AB=["06:20", "06:50"]))
    assert len(scenario.demand.trips) == 55
    [note] = Setup(scenario, "timetable").policy_notes()
    alone = scenario.changed({"ground.expected_wait_minutes": 1440})
    assert note.endswith("ground.expected_wait_minutes=1440.") and not list(Setup(alone, "timetable").policy_notes())
    assert [t.step / 2 for t in alone.demand.trips] == [*range(8, 21), *range(38, 51)]


def test_a_table_loses_those_who_come_too_long_before_a_service(tmp_path):
    # By ground it takes 20 min, and by air 9.5 and the wait. So of each 20 min between two services, 10.5 are of use.
    table = written(tmp_path, as_csv([["per_hour", *HEADER[1:]], trip(60, 40, 50)]))
    timetable = [{"from": "B", "to": "C", "start": "06:00", "every_minutes": 20}]
    settings = {"demand.table": table, "clock.end": "16:00", "ground.expected_wait_minutes": 1440}
    scenario = line(tmp_path, []).changed(settings | {"services": timetable})
    [rate] = scenario.demand.rates
    assert rate.per_step * 120 == pytest.approx(60 * 10.5 / 20, abs=2.5)
    scenario.save(tmp_path / "copy.toml")
    assert load_scenario(tmp_path / "copy.toml").demand == scenario.demand


def named(folder):
    text = "time,from,to,priority,cancelled\n06:00,A,C,2,\n06:05,C,A,0,06:02\n06:10,B,C,,\n06:15,A,C,,\n"
    document = line(folder, []).changed(THROUGH_B).changed({"ground": None}, trips=written(folder, text))
    document.save(folder / "city.toml")
    return folder / "city.toml"


def test_check_tells_of_changes_priority_and_cancellations(tmp_path):
    said = dict(describe(load_scenario(named(tmp_path))))
    assert said["Changes"].startswith("On 2 pairs, with 75.0% of the requests, passengers change aircraft at B.")
    assert "25.0%" in said["Priority"] and said["Cancellations"].startswith("25.0%")
    assert not {"Changes", "Priority", "Cancellations"} & dict(describe(load_scenario("la"))).keys()


def test_the_busiest_vertiport_and_link_count_those_who_change(tmp_path):
    faults = build_faults({"closures": [{"vertiport": {"busiest": 1}}, {"link": {"busiest": 1}}]})
    text = "time,from,to\n06:00,A,C\n06:01,A,C\n06:02,A,C\n06:03,B,C\n06:04,B,A\n06:05,B,A\n"
    closures = faults.plan(load_scenario(named(tmp_path), trips=written(tmp_path, text)), 1).disruptions
    assert (closures.pads[0].vertiport, closures.links[0].link) == ("B", ("B", "C"))


def test_a_listed_route_that_is_out_of_range_is_flown_with_a_stop(tmp_path):
    routes = [*THROUGH_B["network.routes"], ["A", "C"]]
    settings = {"network.routes": routes, "battery": {"capacity_kwh": 11, "cruise_kw": 60, "charge_kw": 100}}
    scenario = load_scenario(named(tmp_path), settings)
    assert scenario.network.legs("A", "C") == (("A", "B"), ("B", "C"))
    assert any("network.routes[5]" in note and note.endswith("change aircraft at B.") for note in scenario.notes)
    assert "takes 10 kWh" in refusal(scenario.changed, {"battery.capacity_kwh": 9})


def test_the_keys_of_changes_and_priority_are_refused_where_they_do_nothing(tmp_path):
    def run(scenario, key, *more):
        options = "--policy", "fcfs", "--in-process", "--set", "clock.end=06:20", "--out", tmp_path / key
        return command("run", "--scenario", scenario, "--set", f"operations.{key}=9", *options, *more)[0]

    assert "nobody changes aircraft" in refusal(run, "la", "transfer_minutes")
    assert "the same priority" in refusal(run, "la", "priority_minutes")
    assert run(named(tmp_path), "transfer_minutes") == run(named(tmp_path), "priority_minutes") == 0
    # A user's policy may pool its passengers, and a diverted one may fly on.
    assert load_scenario("la", {"operations.transfer_minutes": 9}).network.transfer_steps == 18


def test_a_site_is_chosen_as_a_stop_and_no_journey_stops_at_one_that_is_not(tmp_path):
    """The range is 35 km. Most trips are 60 km long, and none starts or ends half way."""
    km = {"A": 0, "near": 8, "stop": 30, "B": 60}
    sites = written(tmp_path, as_csv([["id", "lat", "lon"], *([id, at * DEGREES_A_KM, 10.5] for id, at in km.items())]))
    rows = [trip("06:00", 0, 60, 100)] * 5 + [trip("06:10", 0, 8, 40)]
    files = {"trips": written(tmp_path, as_csv([[*HEADER, "duration_minutes"], *rows]), "trips.csv")}
    settings = {"battery": {"capacity_kwh": 35, "cruise_kw": 200, "charge_kw": 300}, "ground.kmh": 10}
    for count, best in (2, {"A", "near"}), (3, {"A", "stop", "B"}):
        draft = draft_city("city", sites, files, count, settings)
        savings = draft.scenario.travellers.savings()
        assert draft.scenario.fleet.keys() == best
        hours = savings.gaining * savings.mean_minutes_saved / 60
        assert draft.siting[count - 1].total_hours == pytest.approx(hours, abs=0.01)
    assert not simulate(Setup(draft.scenario, "fcfs")).violations
