"""What the manual of release 0.2.0 showed and named still works.

tests/released/manual/ has its examples, the Python of each page, and its commands and flags. Never edit them.
"""

import csv
import inspect
import json
import runpy
import socket
import sys
from contextlib import closing
from functools import reduce
from unittest.mock import MagicMock

import click
import numpy as np
import pytest

import vertisync
from tests.bus.support import Commands, wait_until
from tests.support import ROOT, triangle, triangle_scenario, write_toml
from vertisync import cli

MANUAL = ROOT / "tests" / "released" / "manual"
EXAMPLES = MANUAL / "examples"
RUN = ROOT / "tests" / "released" / "0.2.0"

REQUEST = "id origin destination step passengers"
AIRCRAFT = "id at ready kwh"
AGENT = "network step rng start timeout_seconds"
MEMBERS = {
    "vertisync": "load_scenario build_scenario Scenario run Simulation load_run Result write_report Policy View Plan "
    "serve UnsafePlan VertiportOperator DemandModel FleetOperator BadInput RunFailed",
    "scenario": "name changed save dates for_seed",
    "simulation": "step done now view result close",
    "result": "summary table violations scenario folder",
    "view": "step first_step aircraft grounded queues unplanned new_requests recent_requests bookings booked_steps "
    "requests_seen passengers_seen departures network memo",
    "network": "vertiports routes route has_route step_minutes end_step pad_separation turnaround battery seats "
    "patience type_of",
    "vertiport": "id pads stands",
    "route": "origin destination steps kwh",
    "route of a type": "steps kwh",
    "type": "id seats turnaround battery by_pair",
    "aircraft": AIRCRAFT,
    "request": REQUEST,
    "departure": "aircraft takeoff landing",
    "plan": "earliest allows add aircraft aircraft_at departures serves undo status memo __len__",
    "operator": f"{AGENT} id queues earliest_takeoff earliest_landing",
    "demand": f"{AGENT} trips boarded abandoned waiting",
    "fleet": f"{AGENT} grounded allows_takeoff landed",
    "an agent's flight": "id aircraft origin destination takeoff landing",
    "an agent's request": REQUEST,
    "an agent's aircraft": AIRCRAFT,
    "party": "origin destination passengers",
}
RUN_KEYWORDS = "scenario policy params seed faults out agents"
KEYWORDS = {
    "load_scenario": "name settings aircraft demand_scale trips",
    "Scenario.changed": "settings aircraft demand_scale trips",
    "build_scenario": "document",
    "run": f"{RUN_KEYWORDS} in_process",
    "Simulation": RUN_KEYWORDS,
    "load_run": "folder",
    "write_report": "result path tiles",
    "serve": "plan origin destination",
    "Plan.earliest": "aircraft destination not_before",
    "Plan.allows": "aircraft destination step",
    "Plan.add": "aircraft destination step",
}


def flown(policy="fcfs", **options):
    result = vertisync.run(triangle_scenario(), policy, **options)
    assert result.violations == [] and result.summary["served"] == result.summary["requested"] > 0
    return result


@pytest.mark.slow
def test_the_page_on_python_and_the_metric_of_the_page_on_studies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(MANUAL / "python_md.py")["result"]
    assert (tmp_path / "la.html").is_file()
    assert 0 < runpy.run_path(MANUAL / "studies_md.py")["within_5_minutes"](result) < 1


def test_the_page_on_agents():
    result = runpy.run_path(MANUAL / "agents_md.py")["result"]
    assert result.violations == [] and result.summary.served > 0


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.slow
def test_the_page_on_learning():
    names = runpy.run_path(MANUAL / "learning_md.py")
    assert names["info"]["summary"]["seed"] == 1
    assert " ".join(names["FEATURES"]) == "idle arriving in_use waiting recent booked charge open time"
    assert flown(names["FollowDemand"]).flights != flown().flights


def test_the_example_of_a_policy():
    assert flown(f"{EXAMPLES}/shuttle.py:Shuttle").flights != flown().flights


@pytest.mark.parametrize(
    ("agent", "name"), [("vertiport:*", "NoiseLimit"), ("demand", "WaryTravellers"), ("fleet", "Inspections")]
)
def test_the_examples_of_agents(agent, name):
    scenario = triangle_scenario({"demand.scale": 4, "operations.pad_separation_minutes": 0.5})
    own, usual = (vertisync.run(scenario, "fcfs", agents=a) for a in ({agent: f"{EXAMPLES}/agents.py:{name}"}, None))
    assert own.violations == [] and own.flights != usual.flights


@pytest.mark.filterwarnings("ignore:.*out of date")
def test_the_example_of_training_with_a_mock_for_pytorch_and_the_learner(monkeypatch):
    learner = MagicMock(VecEnvWrapper=MagicMock, Monitor=lambda env: env)
    learner.PPO.load().predict = lambda rows, deterministic: (rows[:, 4], None)
    for name in ("", ".common", ".common.monitor", ".common.vec_env"):
        monkeypatch.setitem(sys.modules, f"stable_baselines3{name}", learner)
    monkeypatch.setitem(sys.modules, "torch", learner)
    names = runpy.run_path(EXAMPLES / "train.py")
    names["train"].__globals__["ByVertiport"] = MagicMock()
    names["train"]("la", 1, 0)
    env = learner.DummyVecEnv.call_args.args[0][0]()
    assert names["rows"](env.reset(seed=0)[0]).shape == (4, 9)
    assert env.step(names["shares"](np.zeros(4)))[0] in env.observation_space
    assert flown(names["Trained"]).flights != flown().flights


def test_the_examples_that_speak_the_protocol(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        feed = f"127.0.0.1:{free.getsockname()[1]}"
    options = "--scenario", write_toml(tmp_path / "triangle.toml", triangle()), "--policy", "fcfs", "--out", "run"
    options += "--bind", "127.0.0.1:0", "--agent", "demand=external", "--feed", feed
    with closing(Commands(tmp_path)) as start:
        listener = start.program([sys.executable, EXAMPLES / "listener.py", feed])
        wait_until(lambda: listener.stdout)
        coordinator = start("coordinator", *options, "--host", "planner", "--host", "fleet", "--host", "vertiport:*")
        coordinator.wait_to_say("Waiting at ")
        address = coordinator.stderr.partition("Waiting at ")[2].split()[0]
        agent = start.program([sys.executable, EXAMPLES / "demand_agent.py", address])
        assert (agent.status(), coordinator.status(), listener.status()) == (0, 0, 0), agent.stderr + coordinator.stderr
    assert listener.stdout.count("leaves") == len(vertisync.load_run(tmp_path / "run").flights) > 0


def test_a_policy_plans_with_slack():
    from central_planner.slack import Slack

    class Careful(runpy.run_path(EXAMPLES / "shuttle.py")["Shuttle"]):
        slack = Slack(2)

        def plan(self, view):
            return super().plan(self.slack.added_to(view))

    assert flown(Careful).flights != flown(f"{EXAMPLES}/shuttle.py:Shuttle").flights


def test_every_member_is_there():
    missing = {}

    def check(kind, *things):
        for thing in things:
            missing[kind] = [name for name in MEMBERS[kind].split() if not hasattr(thing, name)]

    class Policy(vertisync.Policy):
        def plan(self, view):
            plan, network = vertisync.Plan(view), view.network
            for request in view.unplanned:
                vertisync.serve(plan, request.origin, request.destination)
            check("view", view)
            check("plan", plan)
            check("network", network, *(agent.network for agent in agents.values() if hasattr(agent, "network")))
            check("vertiport", *network.vertiports)
            check("route", *network.routes)
            check("type", *map(network.type_of, view.aircraft))
            check("route of a type", network.type_of(1).by_pair["A", "C"])
            check("aircraft", *view.aircraft.values())
            check("request", *view.unplanned)
            check("departure", *view.departures.get(("A", "C"), ()))
            return plan

    class Operator(vertisync.VertiportOperator):
        def earliest_takeoff(self, flight, takeoffs):
            check("operator", self)
            check("an agent's flight", flight)
            return flight.takeoff

    class Demand(vertisync.DemandModel):
        def trips(self, parties):
            check("demand", self)
            check("party", *parties)
            check("an agent's request", *self.waiting)
            return parties

    class Fleet(vertisync.FleetOperator):
        def grounded(self, aircraft):
            check("fleet", self)
            check("an agent's aircraft", *aircraft)
            return []

    agents = {"vertiport:A": Operator(), "demand": Demand(), "fleet": Fleet()}
    with vertisync.Simulation(triangle_scenario(), Policy, agents=agents) as simulation:
        result = simulation.result()
        check("simulation", simulation)
    check("vertisync", vertisync)
    check("result", result)
    check("scenario", result.scenario)
    assert missing == {kind: [] for kind in MEMBERS}


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_keyword_is_there(name):
    assert set(KEYWORDS[name].split()) <= set(inspect.signature(reduce(getattr, name.split("."), vertisync)).parameters)


def test_tiles_are_there():
    from vertisync.report import Tiles

    assert list(inspect.signature(Tiles).parameters)[:2] == ["url", "credit"]


def test_every_key_of_the_summary_and_every_column_is_there(tmp_path):
    summary = vertisync.run(RUN / "scenario.toml", "fcfs", out=tmp_path / "run").summary
    for key in json.loads((RUN / "summary.json").read_bytes()):
        assert getattr(summary, key) == summary[key]
    for name in ("flights", "trips", "passages", "charges", "cycles", "mishaps"):
        old, new = (csv.reader((f / f"{name}.csv").read_text("utf-8").splitlines()) for f in (RUN, tmp_path / "run"))
        assert set(next(old)) <= set(next(new)), name


def test_every_command_and_flag_is_there():
    """A line of commands.txt is a command, and then `ARGUMENT` or a flag. A flag may take a `VALUE` or a choice."""
    for line in (MANUAL / "commands.txt").read_text().splitlines():
        command, name, *value = line.split()
        parameters = cli.vertisync.get_command(None, command).params
        known = {flag: p for p in parameters for flag in (*p.opts, *p.secondary_opts)}
        if name == "ARGUMENT":
            assert any(isinstance(parameter, click.Argument) for parameter in parameters), line
            continue
        assert name in known and known[name].is_flag == (not value), line
        for choice in value[0].split("|") if value and value != ["VALUE"] else ():
            known[name].type.convert(choice, None, None)
