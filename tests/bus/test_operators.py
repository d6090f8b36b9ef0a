"""Each operator's planner as a process with its own key and code: what it is told, and what if it fails."""

import pytest

from shared.errors import BadInput
from tests.bus.support import tables, write_policy
from tests.operators import city
from tests.support import write_toml
from vertisync import Simulation, build_scenario, load_run, run
from vertisync.api import resume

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
