"""Each operator's planner as a process with its own key and code: what it is told, and what if it fails."""

import json
import re

import pytest

from shared.errors import BadInput
from shared.model.flight import FlightPlan
from shared.protocol.agent import Agent, Outgoing, Reply
from shared.protocol.codec import pack, unpack
from shared.protocol.messages import Schedule
from tests.bus.support import tables, write_policy
from tests.operators import city
from tests.support import write_toml
from vertisync import Simulation, build_scenario, load_run, run
from vertisync.api import resume
from vertisync.engine.briefing import Briefing
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.scenario.setup import Setup

SMALL = {"per_hour": 3, "end": "06:30"}


def own_city(folder, action="pass", **more):
    """Red has its own policy, in a file beside the scenario."""
    folder.mkdir(exist_ok=True)
    write_policy(folder, action, step=10)
    return write_toml(folder / "city.toml", city(["blue", {"id": "red", "policy": "mine.py:Mine"}], **SMALL | more))


def test_resume_uses_the_kept_copy_of_an_operators_policy_from_any_folder(tmp_path, monkeypatch):
    scenario = own_city(tmp_path / "city")
    run(scenario, "fcfs", out=tmp_path / "whole")
    with Simulation(scenario, "fcfs", out=tmp_path / "run") as simulation:
        simulation.step()
    write_policy(tmp_path / "city", "raise ValueError", step=10)
    (tmp_path / "run/failure.txt").touch()  # That lets in the corrected files of agents alone.
    monkeypatch.chdir(tmp_path / "city")
    resume(tmp_path / "run", in_process=True)
    assert tables(tmp_path / "run") == tables(tmp_path / "whole")


def test_one_name_for_two_files_is_refused(tmp_path, monkeypatch):
    scenario = own_city(tmp_path / "city")
    write_policy(tmp_path, "return None")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BadInput, match="one file here, and another for an operator"):
        run(scenario, "mine.py:Mine")


def test_a_study_carries_an_operators_policy_to_its_workers_and_notices_an_edit(cli, tmp_path):
    scenario = own_city(tmp_path / "city")
    (tmp_path / "other.py").write_bytes((tmp_path / "city/mine.py").read_bytes())
    vary = "operators.blue.policy=other.py:Mine"
    words = "sweep", "--scenario", scenario, "--policy", "fcfs", "--vary", vary, "--seeds", "1", "--out", "study"
    first = cli(*words, "--workers", "1")
    assert first.status == 0, first.stderr
    for file in (tmp_path / "city/mine.py", tmp_path / "other.py"):
        file.write_bytes((source := file.read_bytes()) + b"EDITED = True\n")
        again = cli(*words)
        assert (again.status, f"{file.name}:Mine" in again.stderr) == (2, True), again.stderr
        file.write_bytes(source)


def test_a_run_opens_clean_when_every_operator_has_an_unlimited_fleet(tmp_path):
    operators = [{"id": id, "policy": "fcfs-unlimited"} for id in ("blue", "red")]
    run(build_scenario(city(operators, **SMALL)), out=tmp_path)
    assert not load_run(tmp_path).violations


def test_each_operator_has_its_own_view():
    simulation = Simulation(build_scenario(city()), "fcfs")
    simulation.step()
    assert [simulation.view_of(id).network.operator for id in ("blue", "red")] == ["blue", "red"]
    with pytest.raises(BadInput, match="view_of"):
        simulation.view  # noqa: B018
    with pytest.raises(BadInput, match="Did you mean 'red'"):
        simulation.view_of("rde")


def test_a_briefing_does_not_change_with_a_rivals_trips_prices_batteries_or_history(tmp_path):
    def briefings(red_trips, **red_type):
        document = city(type={"like": "tiltrotor"}) | {"costs": {"landing": 5}}
        document["aircraft_types"][1] |= red_type
        rows = "time,origin,destination,priority,operator\n06:05,A,B,0,blue\n06:09,B,C,2,blue\n"
        (trips := tmp_path / "trips.csv").write_text(rows + red_trips)
        scenario = build_scenario(document | {"demand": {"trips": str(trips)}})
        return RunState(Setup(scenario, "rolling", params={"history": str(trips)})).briefings

    one = briefings("06:07,C,A,0,red\n")
    other = briefings("06:20,B,A,1,red\n06:21,A,C,7,red\n", initial_charge=0.6, costs={"landing": 99})
    assert all(unpack(pack(briefing), Briefing) == briefing for briefing in other.values())
    assert one["planner:blue"] == other["planner:blue"]
    assert [span[:2] for span in one["planner:blue"].params["history"]["spans"]] == [["A", "B"], ["B", "C"]]
    assert other["planner:red"].network.priorities == (1, 7)


def test_each_operator_expects_its_share_of_a_history_that_names_none():
    scenario = build_scenario(city([{"id": "blue", "share": 0.75}, "red", {"id": "idle", "share": 0}], **SMALL))
    simulation = Simulation(scenario, "rolling", params={"history": "rates"})
    spans = [simulation.state.briefings[name].params["history"]["spans"] for name in simulation.state.rivals]
    assert [sum(span[4] for span in own) for own in spans] == pytest.approx([9 * 0.75, 9 * 0.25, 0])
    assert not simulation.result().violations


def test_a_rivals_classes_do_not_reorder_a_queue(tmp_path):
    """Class 2 is an hour ahead of class 0 for blue. With red's class 1 between them, it would be two."""
    rows = "06:00,A,B,0,blue\n07:10,A,B,2,blue\n07:10,B,C,1,red\n"
    (tmp_path / "trips.csv").write_text("time,origin,destination,priority,operator\n" + rows)
    scenario = build_scenario(city(end="07:20") | {"demand": {"trips": str(tmp_path / "trips.csv")}})
    result = run(scenario, "fcfs", faults={"format": 1, "outages": [{"agent": "planner", "end": "07:15"}]})
    first, second = (trip for trip in result.trips if trip.operator == "blue")
    assert first.takeoff_step < second.takeoff_step
    assert not result.violations


def test_a_planner_that_never_stops_asking_does_not_end_the_run():
    class Insistent(Agent):
        def handle(self, now, mail):
            no_route = FlightPlan(3, 3, "A", "B", 9, 10, operator="red")
            return Reply((Outgoing(("vertiport:B",), Schedule((no_route,))),) if now.step == 0 else ())

    result = simulate(Setup(build_scenario(city(**SMALL)), "fcfs"), {"planner:red": Insistent()})
    assert {(trip.operator, trip.status) for trip in result.trips} == {("blue", "flown"), ("red", "unserved")}
    assert "planner:red keeps asking in one phase" in result.summary.bad_message_reasons


def test_an_error_is_told_only_to_its_own_planner(cli, start, tmp_path):
    scenario = own_city(tmp_path / "city")
    with (tmp_path / "city/mine.py").open("a") as file:
        file.write("    def __init__(self):\n        raise KeyError('a secret')\n")
    keys = json.loads(cli("keys", "--scenario", scenario, "--json").stdout)
    bus = "--bind", "127.0.0.1:0", "--key", keys["coordinator"], "--host=fleet", "--host=demand", "--host=vertiport:*"
    coordinator = start("coordinator", "--scenario", scenario, "--policy", "fcfs", "--out", "run", *bus)
    coordinator.wait_to_say("Waiting at")
    address = re.search(r"Waiting at (\S+)", coordinator.stderr)[1]
    blue = start("agent", "planner:blue", "--connect", address, "--key", keys["planner:blue"])
    coordinator.wait_to_say("for planner:red.")
    words = "agent", "planner:red", "--connect", address, "--key"
    assert "this is the key of planner:blue" in cli(*words, keys["planner:blue"]).stderr
    assert "add --policy 'mine.py:Mine'" in cli(*words, keys["planner:red"]).stderr
    red = cli(*words, keys["planner:red"], "--policy", "city/mine.py:Mine")
    assert (coordinator.status(), blue.status(), red.status) == (1, 1, 1)
    assert ["a secret" in each.stderr for each in (coordinator, red, blue)] == [True, True, False]
    assert "vertisync resume run --without planner:red" in coordinator.stderr


def test_a_run_goes_on_without_a_planner_and_its_log_remembers_that(cli, tmp_path):
    kills = {"format": 1, "kills": [{"agent": "planner", "at": "06:20"}]}
    with pytest.raises(KeyboardInterrupt):
        run(own_city(tmp_path / "city", "raise KeyboardInterrupt"), "fcfs", faults=kills, out="run")
    assert "the run needs this agent" in cli("resume", "run", "--without", "fleet").stderr
    assert "Its planner has left the run" in cli("resume", "run", "--in-process", "--without", "planner:red").stderr
    trips, before = load_run("run").trips, tables(tmp_path / "run")
    assert {t.status for t in trips if t.operator == "blue"} == {"flown"}
    assert {t.status for t in trips if t.operator == "red" and t.request_step > 10} == {"unserved"}
    assert {pair["reason"] for pair in load_run("run").summary.unserved_pairs} == {"their planner has left the run"}
    (tmp_path / "run/summary.json").unlink()
    assert "Its planner has left the run" in cli("resume", "run", "--in-process").stderr
    assert tables(tmp_path / "run") == before
    blues = cli("log", "run", "--agent", "planner:blue", "--json").stdout
    assert ('"operator": "blue"' in blues, '"operator": "red"' in blues) == (True, False)


def test_in_one_process_each_operator_imports_its_own_module_of_a_name(tmp_path):
    operators = []
    for id in ("blue", "red"):
        (tmp_path / id).mkdir()
        (tmp_path / id / "operator_name.py").write_text(f"ID = {id!r}")
        action = "from operator_name import ID\nassert ID == view.network.operator"
        operators.append({"id": id, "policy": write_policy(tmp_path / id, action, step=10)})
    assert not run(build_scenario(city(operators, **SMALL))).summary.failures
