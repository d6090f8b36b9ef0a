"""A user's own agents: they work wherever a run does, can only refuse, and fail with their name and their line."""

import gc
import random
import shutil
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest

import vertisync
from central_planner.policies import BUILT_IN
from tests.bus.support import summary, tables, wait_until
from tests.studies.support import assert_row_is_run, read_results
from tests.support import ROOT, triangle_scenario
from tests.world_faults import random_faults
from tests.worlds import random_scenario

EXAMPLES = ROOT / "examples" / "agents.py"
CLASSES = {"vertiport:*": "NoiseLimit", "demand": "WaryTravellers", "fleet": "Inspections"}
BUSY = {"demand.scale": 4}


def examples(file=EXAMPLES):
    return {name: f"{file}:{kind}" for name, kind in CLASSES.items()}


def options(agents):
    return [word for name, code in agents.items() for word in ("--agent", f"{name}={code}")]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    vertisync.run(triangle_scenario(BUSY), "fcfs", agents=examples(), out=folder)
    return tables(folder)


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.slow
def test_every_policy_serves_everybody_under_a_noise_limit(policy):
    result = vertisync.run(triangle_scenario(BUSY), policy, agents={"vertiport:*": f"{EXAMPLES}:NoiseLimit"})
    assert (result.violations, result.summary.unserved, result.summary.bad_messages) == ([], 0, 0)
    assert 0 < result.summary.refused_flights["operator"] < 4 * len(result.flights)
    for origin in "ABC":
        steps = [flight.takeoff_step for flight in result.flights if flight.origin == origin]
        assert all(third - first >= 6 for first, third in zip(steps, steps[2:], strict=False))


def test_the_planner_asks_again_for_the_step_that_the_operator_offers():
    class OpensLate(vertisync.VertiportOperator):
        def earliest_landing(self, flight, landings):
            return 70

    result = vertisync.run(triangle_scenario(), "fcfs", agents={"vertiport:C": OpensLate})
    assert min(flight.landing_step for flight in result.flights if flight.destination == "C") == 70
    assert result.summary.refused_flights["operator"] < 10


@pytest.mark.slow
def test_an_operator_that_refuses_everything_loses_no_passenger():
    class Shut(vertisync.VertiportOperator):
        def earliest_takeoff(self, flight, takeoffs):
            return 10**30

    scenario = triangle_scenario({"clock.end": "06:10", "clock.step_minutes": 1})
    result = vertisync.run(scenario, "fcfs", agents={"vertiport:*": Shut, "vertiport:A": vertisync.VertiportOperator})
    assert (result.violations, len(result.trips)) == ([], len(vertisync.run(scenario, "fcfs").trips))
    assert {flight.origin for flight in result.flights} == {"A"}
    assert "your own agents refuse" in result.summary.unserved_pairs[0]["reason"]


def test_a_grounded_aircraft_stays_down():
    result = vertisync.run(triangle_scenario(BUSY), "fcfs", agents={"fleet": f"{EXAMPLES}:Inspections"})
    flights = defaultdict(list)
    for flight in result.flights:
        flights[flight.aircraft].append(flight)
    gaps = [b.takeoff_step - a.landing_step for f in flights.values() for a, b in zip(f[4::5], f[5::5], strict=False)]
    assert (min(gaps) >= 60, result.summary.unserved) == (True, 0)


def test_demand_falls_only_when_waits_are_long():
    def share(aircraft):
        scenario = triangle_scenario({"clock.end": "08:00"}).changed(aircraft=aircraft)
        own = vertisync.run(scenario, "fcfs", agents={"demand": f"{EXAMPLES}:WaryTravellers"})
        return len(own.trips) / len(vertisync.run(scenario, "fcfs").trips)

    assert share(1) < 0.7 < share(20)


def test_own_demand_may_change_recorded_and_booked_trips(tmp_path):
    class Changed(vertisync.DemandModel):
        def start(self):
            self.waits = {}

        def trips(self, parties):
            yield from (party for party in parties if party.origin == "A")
            if self.step == 1:
                yield "C", "B", 6

        def boarded(self, request, wait_minutes):
            self.waits[request.id] = wait_minutes

    (tmp_path / "trips.csv").write_text("time,origin,destination\n06:05,B,C\n06:10,A,C\n06:12,B,C\n06:15,A,C\n")
    scenario = triangle_scenario({"operations.seats": 4}).changed(trips=tmp_path / "trips.csv")
    model = Changed()
    vertisync.run(
        scenario.changed({"demand.notice_minutes": 4}), "rolling", agents={"demand": model}, out=tmp_path / "a"
    )
    result = vertisync.load_run(tmp_path / "a")
    assert (result.violations, result.summary.bad_messages) == ([], 0)
    assert [(t.origin, t.passengers, t.booked_step) for t in result.trips] == [
        ("C", 4, None),
        ("C", 2, None),
        ("A", 1, 12),
        ("A", 1, 22),
    ]
    first = result.trips[2].source_row
    assert [trip.source_row for trip in result.trips] == [None, None, first, first + 2]
    assert model.waits == {t.request: (t.takeoff_step - t.request_step) / 2 for t in result.trips}


@pytest.mark.parametrize("seed", range(6))
def test_the_base_classes_change_nothing(seed):
    rng = random.Random(seed)
    scenario = random_scenario(rng, real=True)
    bases = vertisync.VertiportOperator, vertisync.DemandModel, vertisync.FleetOperator
    plain, own = (vertisync.run(scenario, "fcfs", agents=a) for a in ({}, dict(zip(CLASSES, bases, strict=True))))
    assert (own.flights, own.trips) == (plain.flights, plain.trips)


class MoodyVertiport(vertisync.VertiportOperator):
    def earliest_takeoff(self, flight, takeoffs):
        return flight.takeoff + self.rng.choice([-50, 0, 0, 0, 0, 1, 7])

    def earliest_landing(self, flight, landings):
        return flight.landing + self.rng.choice([-50, 0, 0, 0, 0, 0, 3])


class MoodyFleet(vertisync.FleetOperator):
    def grounded(self, aircraft):
        return [one.id for one in aircraft if (one.id + self.step // 10) % 9 == 0]

    def allows_takeoff(self, flight, kwh):
        return self.rng.random() < 0.9


class MoodyDemand(vertisync.DemandModel):
    def trips(self, parties):
        return [(*party[:2], self.rng.randint(1, 3)) for party in parties if self.rng.random() < 0.5]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_agents_that_answer_at_random_break_no_rule(seed):
    rng = random.Random(seed)
    scenario = random_scenario(rng, real=True)
    faults = random_faults(rng, scenario, real=True).file.document() if seed % 2 else None
    agents = {"vertiport:*": MoodyVertiport, "demand": MoodyDemand, "fleet": MoodyFleet}
    result = vertisync.run(
        scenario, ("fcfs", "rolling", "vertisync")[seed % 3], seed=seed, faults=faults, agents=agents
    )
    assert (result.violations, result.summary.bad_messages) == ([], 0)
    assert faults or not result.summary.unserved


@pytest.mark.parametrize("in_process", [True, False])
def test_they_give_the_same_bytes_after_a_kill(tmp_path, reference, in_process):
    kills = {"kills": [{"agent": name, "at": "06:20"} for name in ("demand", "fleet", "vertiport:A", "planner")]}
    vertisync.run(triangle_scenario(BUSY), "fcfs", faults=kills, out=tmp_path, in_process=in_process, agents=examples())
    assert (tables(tmp_path), summary(tmp_path)["restarts"]) == (reference, 4)


def test_a_stopped_run_goes_on_with_the_code_that_it_began_with(cli, tmp_path, reference):
    file = shutil.copy(EXAMPLES, tmp_path)
    with vertisync.Simulation(triangle_scenario(BUSY), "fcfs", out="out", agents=examples("agents.py")) as simulation:
        while simulation.now < 40:
            simulation.step()
    (tmp_path / file).write_text("raise SystemError")
    assert (cli("resume", "out", "--in-process").status, tables(tmp_path / "out")) == (0, reference)


def test_an_agent_on_another_machine_loads_only_its_users_copy(start, scenario, tmp_path, reference):
    (other := tmp_path / "other").mkdir()
    shutil.copy(EXAMPLES, other / "copy.py")
    (other / "edited.py").write_text(EXAMPLES.read_text() + "\n# edited\n")
    run = ("--scenario", scenario, "--set", "demand.scale=4", "--policy", "fcfs", "--out", "out", *options(examples()))
    hosted = ("--host", "planner", "--host", "fleet", "--host", "vertiport:*")
    coordinator = start("coordinator", *run, *hosted, "--bind", "127.0.0.1:0")
    coordinator.wait_to_say("Waiting at ")
    address = coordinator.stderr.partition("Waiting at ")[2].split()[0]
    refused = start("agent", "demand", "--connect", address, "--agent", "edited.py:WaryTravellers", cwd=other)
    assert refused.status() == 2
    assert "add --agent 'agents.py:WaryTravellers'" in refused.stderr
    agent = start("agent", "demand", "--connect", address, "--agent", "copy.py:WaryTravellers", cwd=other)
    assert (agent.status(), coordinator.status(), tables(tmp_path / "out")) == (0, 0, reference)


def test_a_study_runs_them_and_notices_an_edit(start, scenario, tmp_path):
    shutil.copy(EXAMPLES, tmp_path)
    study = ("sweep", "--scenario", scenario, "--policy", "fcfs", "--vary", "demand=4", "--seeds", "1-2")
    study += ("--workers", "1", "--out", "out", *options(examples("agents.py")))
    assert start(*study).status() == 0
    for seed, row in enumerate(read_results(tmp_path / "out"), 1):
        assert_row_is_run(row, vertisync.run(triangle_scenario(BUSY), "fcfs", seed=seed, agents=examples()).summary)
    (tmp_path / "agents.py").write_text(EXAMPLES.read_text().replace("takeoffs_allowed = 2", "takeoffs_allowed = 1"))
    again = start(*study)
    assert again.status() == 2
    assert "agents.py" in again.stderr


BROKEN = """\
import re, time, vertisync

class Mine(vertisync.{base}):
    timeout_seconds = 1

    def {method}(self, *arguments):
        if self.step >= 20:
            {action}
        return super().{method}(*arguments)
"""
OPERATOR = "vertiport:A", "VertiportOperator", "earliest_takeoff"
DEMAND = "demand", "DemandModel", "trips"


@pytest.mark.parametrize(
    ("name", "base", "method", "action", "words", "where"),
    [
        (*OPERATOR, "1 / 0", ["line 8", "ZeroDivisionError"], []),
        (*OPERATOR, "raise SystemExit", ["line 8"], ["--in-process"]),
        (*OPERATOR, "while True: pass", ["hangs", "line 8"], ["--in-process"]),
        (*DEMAND, "re.match('(a+)+$', 'a' * 99 + 'b')", ["hangs", "line 8"], []),
        (*OPERATOR, "return False", ["line 6", "returned False", "whole number"], ["--in-process"]),
        (*DEMAND, "return None", ["line 6", "returned None"], ["--in-process"]),
        (*DEMAND, "return [('A', 'Z', 1)]", ["line 6", "No route"], ["--in-process"]),
        (*DEMAND, "return [('A', 'C', -1)]", ["line 6", "one passenger"], ["--in-process"]),
        (*DEMAND, "return [('A', 'C', 10**12)]", ["line 6", "at most"], ["--in-process"]),
        ("fleet", "FleetOperator", "grounded", "return [99]", ["line 6", "[99]"], ["--in-process"]),
        ("fleet", "FleetOperator", "allows_takeoff", "return", ["line 6", "True or False"], ["--in-process"]),
    ],
)
@pytest.mark.slow
def test_a_broken_agent_ends_the_run_which_goes_on_once_it_is_corrected(
    cli, scenario, tmp_path, name, base, method, action, words, where
):
    (tmp_path / "mine.py").write_text(BROKEN.format(base=base, method=method, action=action))
    done = cli(
        "run", "--scenario", scenario, "--policy", "fcfs", "--out", "out", *where, "--agent", f"{name}=mine.py:Mine"
    )
    assert done.status == 1
    assert all(word in done.stderr for word in (f"{name} failed at 06:", f"Mine.{method}", "mine.py", *words)), (
        done.stderr
    )
    (tmp_path / "mine.py").write_text(BROKEN.format(base=base, method=method, action="pass  # corrected"))
    assert cli("resume", "out", "--in-process").status == 0
    assert vertisync.load_run("out").flights == vertisync.run(scenario, "fcfs").flights
    assert not {"failure.txt", "messages-1.log"} & {path.name for path in (tmp_path / "out").iterdir()}


def test_no_thread_outlives_its_run():
    before = set(threading.enumerate())
    with ThreadPoolExecutor() as pool:  # On the main thread, an agent needs none of its own.
        pool.submit(vertisync.run, triangle_scenario(), "fcfs", agents=examples()).result()
    wait_until(lambda: [gc.collect(), set(threading.enumerate()) <= before][1], 20)


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("demand", "NAME=FILE.py:CLASS"),
        ("vertiport:Z=agents.py:NoiseLimit", "no agent is called that"),
        ("planner=agents.py:NoiseLimit", "write a policy"),
        ("*=agents.py:NoiseLimit", "one kind of agent"),
        ("fleet=agents.py:NoiseLimit", "class NoiseLimit(vertisync.FleetOperator)"),
        ("fleet=agents.py:Inspection", "Did you mean 'Inspections'?"),
        ("fleet=none.py:Mine", "no such fleet operator file"),
        ("fleet=agents.py", "file.py:ClassName"),
        ("demand=external", "joins from outside"),
    ],
)
def test_a_wrong_agent_is_refused_before_any_file_is_written(cli, scenario, tmp_path, agent, words):
    shutil.copy(EXAMPLES, tmp_path)
    done = cli("run", "--scenario", scenario, "--agent", agent)
    assert (done.status, (tmp_path / "runs").exists()) == (2, False)
    assert words in done.stderr
