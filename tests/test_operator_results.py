"""Operators in a trip list, in a run's results and pages, and in the commands."""

import json
import math
from collections import Counter
from types import SimpleNamespace

import pytest

from shared.errors import BadInput
from tests.inputs.support import command, refusal
from tests.operators import city
from tests.studies.support import read_results
from tests.support import ROOT, broken_rules, write_toml
from vertisync import Simulation, build_scenario, load_run, load_scenario, run, write_report
from vertisync.export.geojson import flight_features
from vertisync.results.costs import PARTS
from vertisync.results.tracks import tracks
from vertisync.scenario.setup import Setup
from vertisync.studies.sizing.fleets import search_fleets

BROKEN = f"{ROOT / 'tests' / 'operators.py'}:Broken"
TRIPS = "time,origin,destination,Operator ID\n6:01,A,B, RED \n6:01,A,B,\n6:01,A,B,Blue\n6:09,B,C,red\n6:10,C,A,N/A\n"


def with_trips(folder, text=TRIPS, operators=("blue", "red"), **demand):
    (folder / "given.csv").write_text(text)
    return city(operators, end="06:20") | {"demand": {"trips": str(folder / "given.csv"), **demand}}


def test_a_trip_list_names_operators_and_an_empty_cell_is_drawn(tmp_path):
    scenario = build_scenario(with_trips(tmp_path, operators=[{"id": "blue", "share": 1}, "red"]))
    result = load_run(run(scenario, "fcfs", out=tmp_path / "run", in_process=True).folder)
    assert not result.violations
    assert [trip.operator for trip in result.scenario.demand.trips] == ["red", "", "blue", "red", ""]
    assert [(trip.source_row, trip.operator) for trip in result.trips] == list(
        enumerate(["red", "blue", "blue", "red", "blue"], 2)
    )
    assert {plan.operator for plan in result.cycles} == {"blue", "red"}
    other = build_scenario(with_trips(tmp_path, TRIPS.replace("B,C,red", "B,C,blue")))
    assert "operators" in broken_rules(result, scenario=other)


def test_copies_and_new_days_keep_the_operator(tmp_path):
    scenario = build_scenario(with_trips(tmp_path, scale=3))
    assert Counter(trip.operator for trip in scenario.for_seed(1).demand.trips) == {"red": 6, "blue": 3, "": 6}
    new_day = scenario.changed({"demand.resample": True}).for_seed(5).demand.trips
    assert {trip.operator for trip in new_day if trip.origin == "B"} == {"red"}


def test_the_column_counts_only_with_several_operators(tmp_path):
    text = TRIPS.replace("Blue", "bleu")
    with pytest.raises(BadInput, match=r"(?s)row 4.*no operator 'bleu'.*demand.columns.operator"):
        build_scenario(with_trips(tmp_path, text))
    for document in with_trips(tmp_path, text, ["blue"]), with_trips(tmp_path, text, columns={"operator": ""}):
        assert [trip.operator for trip in build_scenario(document).demand.trips] == [""] * 5


def priced(operators):
    battery = {"capacity_kwh": 100, "reserve_kwh": 10, "cruise_kw": 100, "charge_kw": 60}
    document = city(operators, end="06:40", type={"battery": battery, "seats": 2})
    prices = {"aircraft_day": 100, "flight_hour": 60, "landing": 3, "pad_day": 50, "stand_day": 7, "peak_kw_day": 1}
    return document | {"costs": prices | {"kwh": 0.5, "charger_day": 2}, "fares": {"base": 9}}


def test_each_operator_pays_for_its_own_and_the_parts_add_up():
    result = Simulation(
        build_scenario(priced([{"id": "blue", "pad_share": 0.7, "aircraft": 1}, "red"])), "fcfs"
    ).result()
    whole, operators = result.summary, result.summary.operators
    for key in ("requested", "flights", "aircraft", "kwh", "revenue", "profit", "return_flights"):
        assert math.fsum(own[key] for own in operators.values()) == pytest.approx(whole[key], abs=0.01)
    for key in ("total", *PARTS.values()):
        assert 0 < math.fsum(own["costs"][key] for own in operators.values()) == pytest.approx(whole.costs[key])
    blue, flights = operators["blue"], [flight for flight in result.flights if flight.operator == "blue"]
    assert blue["costs"]["aircraft"] == 300
    assert blue["costs"]["pads"] == pytest.approx(0.7 * 6 * 50)
    assert blue["costs"]["landings"] == 3 * len(flights)
    assert blue["costs"]["energy"] == pytest.approx(0.5 * sum(flight.kwh for flight in flights))
    assert blue["revenue"] == 9 * sum(trip.operator == "blue" for trip in result.trips)
    assert {f["properties"]["operator"] for f in flight_features(result.scenario, tracks(result))} == {"blue", "red"}


def test_an_only_operator_has_the_figures_of_the_run():
    summary = Simulation(build_scenario(priced(["blue"])), "fcfs").result().summary
    assert summary.operators["blue"].items() <= summary.items()
    assert {"costs", "mean_wait_minutes"} <= summary.operators["blue"].keys()


def test_a_silent_planner_is_the_reason_for_its_own_requests(tmp_path):
    faults = {"format": 1, "comms": [{"from": "planner:red", "drop": 1}]}
    result = Simulation(build_scenario(city(end="06:15")), "fcfs", faults=faults).result()
    reasons = {(pair["operator"], pair["reason"]) for pair in result.summary.unserved_pairs}
    assert reasons == {("red", "the radio stays too poor for a flight to be cleared")}
    page = write_report(result, tmp_path / "report.html").read_text()
    assert "Use of each vertiport" in page


def test_a_policy_that_fails_is_shown_and_fails_the_command(tmp_path):
    path = write_toml(tmp_path / "city.toml", city(["blue", {"id": "red", "policy": BROKEN}], end="06:15"))
    status, output = command("run", "--scenario", path, "--policy", "fcfs", "--in-process", "--out", tmp_path / "run")
    assert status == 1
    assert "Broken (failed)" in output
    assert "a mistake of its own" in load_run(tmp_path / "run").summary.operators["red"]["error"]


def test_a_study_has_results_by_operator(tmp_path):
    path = write_toml(tmp_path / "city.toml", with_trips(tmp_path, operators=["blue", "red", "a b=c"]))
    vary = f"operators.red.policy=fcfs,{BROKEN}"
    options = "--policy", "fcfs", "--vary", vary, "--seeds", "1-3", "--workers", "1", "--out", tmp_path / "study"
    first, again = (json.loads(command("sweep", "--scenario", path, *options, "--json")[1]) for _ in range(2))
    good, broken = first["cases"]
    assert (good["runs"], good["failed"], broken["failed"]) == (3, 0, 3)  # Each seed draws the empty cells.
    assert set(good["operators"]) == {"blue", "red", "a b=c"}
    assert again["cases"][0] == good
    assert "red=" in read_results(tmp_path / "study")[0]["mean_wait_minutes_by_operator"]


def test_keys_with_no_effect_are_refused(tmp_path):
    own = write_toml(tmp_path / "own.toml", city([{"id": id, "policy": "fcfs"} for id in ("blue", "red")]))
    for options in ("run", "--policy", "rolling"), ("sweep", "--vary", "policy=fcfs,rolling"), ("compare",):
        assert "every operator has its own policy" in refusal(command, *options, "--scenario", own)
    with pytest.raises(BadInput, match="every operator has its own policy"):
        Simulation(load_scenario(own), "rolling", params={"horizon_minutes": 5})
    with pytest.raises(BadInput, match="does not have several"):
        build_scenario(city(["blue"])).changed({"operators.blue.share": 1})
    named = build_scenario(with_trips(tmp_path, "time,origin,destination,operator\n6:01,A,B,red\n"))
    with pytest.raises(BadInput, match="every trip names its operator"):
        named.changed({"operators.red.share": 0.2})
    assert json.loads(command("check", own, "--aircraft", "6", "--json")[1])["operators"]["red"]["aircraft"] == 3


def test_size_tries_no_fleet_that_is_too_large_for_an_operators_share_of_the_stands():
    scenario, asked = build_scenario(city([{"id": "blue", "aircraft": 2}, "red"], 1, stands=6)), []

    def misses(aircraft):
        asked.append(aircraft)
        return SimpleNamespace(meets=False)

    search_fleets(Setup(scenario, "fcfs", 1), (1,), 9, misses, upwards=True)
    assert len(scenario.changed(aircraft=max(asked)).network.of("blue").fleet) == 3 * 3
    with pytest.raises(BadInput, match="only 9 stands are left"):
        scenario.changed(aircraft=max(asked) + 1)
