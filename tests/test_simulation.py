"""Stepping a run, and a policy's parameters."""

import json
import pickle

import numpy as np
import pytest

import vertisync
from central_planner.policies.fcfs import FirstComeFirstServed
from tests.support import launch, triangle, triangle_scenario, write_toml
from vertisync.api import resume

LATE = """\
from typing import Annotated, Literal
from msgspec import Meta
from central_planner.policies.fcfs import FirstComeFirstServed

class Late(FirstComeFirstServed):
    def __init__(self, start: Annotated[int, Meta(ge=0)] = 0, mode: Literal["a", "b"] = "a", share=0.5):
        if share > 1:
            raise ValueError("share must be at most 1")
        self.start = start

    def plan(self, view):
        return super().plan(view) if view.step >= self.start else None
"""


@pytest.fixture
def late(tmp_path):
    (tmp_path / "late.py").write_text(LATE)
    return f"{tmp_path / 'late.py'}:Late"


class Watcher(FirstComeFirstServed):
    stateless = False

    def __init__(self):
        self.steps = []

    def plan(self, view):
        self.steps.append(view.step)
        return super().plan(view)


def test_steps_give_the_result_of_run():
    scenario, views = triangle_scenario(), []
    with vertisync.Simulation(scenario, "fcfs", seed=2, faults="radio") as simulation:
        assert (simulation.now, len(simulation.view.aircraft), simulation.view.queues) == (0, 4, {})
        while not simulation.done:
            simulation.step()
            views.append((simulation.view, pickle.dumps(simulation.view)))
            assert simulation.now == len(views) == simulation.view.step + 1
        simulation.step()
        result = simulation.result()
    whole = vertisync.run(scenario, "fcfs", seed=2, faults="radio")
    assert (result.summary, result.flights, result.trips) == (whole.summary, whole.flights, whole.trips)
    assert simulation.now == result.summary.last_step + 1
    assert all(view.queues == pickle.loads(kept).queues for view, kept in views)


def test_a_simulation_that_is_left_early_can_be_resumed_with_its_parameters(tmp_path, late):
    with vertisync.Simulation(triangle_scenario(), late, params={"start": np.int64(40)}, out=tmp_path / "run") as sim:
        sim.step()
    with pytest.raises(vertisync.RunFailed, match="closed at step 1"):
        sim.step()
    assert json.loads((tmp_path / "run/run.json").read_text())["params"] == {"start": 40}
    assert resume(tmp_path / "run", in_process=True).flights[0].takeoff_step == 40


def test_set_reaches_the_planners_process_also_after_a_kill(tmp_path, late):
    write_toml(tmp_path / "t.toml", triangle())
    write_toml(tmp_path / "kill.toml", {"format": 1, "kills": [{"agent": "planner", "at": "06:05"}]})
    arguments = "--scenario", "t.toml", "--policy", late, "--faults", "kill.toml", "--set", "policy.start=40"
    assert launch(*arguments, "--out", "run", cwd=tmp_path).returncode == 0
    result = vertisync.load_run(tmp_path / "run")
    assert (result.flights[0].takeoff_step, result.summary.restarts, result.summary.params) == (40, 1, {"start": 40})


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"strat": 1}, "policy.strat: Late has no such parameter. Did you mean 'start'"),
        ({"start": -1}, "policy.start: -1 .* >= 0"),
        ({"start": "soon"}, "policy.start: 'soon'"),
        ({"mode": "c"}, "policy.mode: 'c'"),
        ({"share": "half"}, "policy.share: 'half'"),
        ({"share": 2}, "policy.share=2: share must be at most 1"),
        ({"share": float("nan")}, "finite"),
        ({"share": object()}, "cannot be kept"),
        ([1], "not a dictionary"),
    ],
)
def test_bad_parameters_are_refused_before_a_folder_is_made(tmp_path, late, params, words):
    with pytest.raises(vertisync.BadInput, match=words):
        vertisync.run(triangle_scenario(), late, params=params, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_an_instance_is_itself_called_once_a_step_even_if_a_fault_kills_the_planner(tmp_path):
    policy = Watcher()
    vertisync.run(triangle_scenario(), policy, faults={"kills": [{"agent": "planner", "at": "06:05"}]}, out=tmp_path)
    assert policy.steps[:30] == list(range(30))
    for arguments, words in (({"params": {"k": 1}}, "instance"), ({"in_process": False}, "another process")):
        with pytest.raises(vertisync.BadInput, match=words):
            vertisync.run(triangle_scenario(), policy, **arguments)


def test_the_summary_is_a_dictionary_with_typed_attributes():
    summary = vertisync.run(triangle_scenario(), "fcfs").summary
    assert summary == json.loads(json.dumps(summary)) == pickle.loads(pickle.dumps(summary))
    assert {key: getattr(summary, key) for key in summary} == summary
    assert not hasattr(summary, "mean_wait")
