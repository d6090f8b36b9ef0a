"""The real BlueSky as the dynamics. The export is tested in `test_export.py`."""

import json
import subprocess
import sys
import warnings
from itertools import pairwise

import numpy as np
import pytest

import vertisync
from aircraft_agent import bluesky as adapter
from aircraft_agent.dynamics import Flight
from shared.errors import BadInput, RunFailed
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from tests.support import ROOT, launch, triangle, write_toml
from vertisync.api import resume
from vertisync.inputs.geography import distance_km
from vertisync.results.folder import load_run
from vertisync.scenario.scenario import build_scenario

BATTERY = {"capacity_kwh": 100, "reserve_kwh": 20, "cruise_kw": 120, "charge_kw": 600}


def hairpin(settings=None):
    """From A and B, flights turn back sharply at W. From C they fly straight, and have time to spare."""
    document = triangle(clock={"start": "06:00", "end": "06:06", "step_minutes": 0.5}, battery=BATTERY)
    for node, (lat, lon) in zip(document["vertiports"], [(34, -118.4), (34, -118.39), (34.005, -118.37)], strict=True):
        node |= {"lat": lat, "lon": lon}
    minutes = [("A", "W", 1), ("B", "W", 1), ("W", "C", 1), ("C", "A", 1.5), ("C", "B", 1.5)]
    document["network"] = {
        "waypoints": [{"id": "W", "lat": 34.035, "lon": -118.39}],
        "links": [{"from": start, "to": end, "minutes": time} for start, end, time in minutes],
    }
    pairs = [{"from": start, "to": end, "per_hour": 20} for start, end in ("AC", "BC", "CA")]
    return build_scenario(document | {"demand": {"pairs": pairs}}).changed(settings)


def fly(**options):
    return vertisync.run(options.pop("scenario", None) or hairpin(), "fcfs", dynamics="bluesky", **options)


def tables(result):
    return result.flights, result.trips, result.passages


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly(out=tmp_path_factory.mktemp("bluesky") / "run")


@pytest.mark.slow
def test_a_flight_that_starts_from_a_hover_and_needs_the_top_speed_is_late_and_pays_for_it(flown):
    assert (flown.violations, flown.summary.served) == ([], flown.summary.requested)
    own = {flight.origin: flight for flight in vertisync.run(hairpin(), "fcfs").flights}
    assert {flight.origin for flight in flown.flights} == set("ABC")
    for flight in flown.flights:
        lost = flight.landing_step - flight.planned_landing_step - flight.hold_steps
        # It is 4 km to W, and from a hover the EC35 gets 3.6 km far in a minute.
        assert lost == 0 if flight.origin == "C" else 1 <= lost <= 2
        assert flight.hold_steps or flight.kwh == pytest.approx(own[flight.origin].kwh + lost * 1.0)


def test_the_folder_records_the_dynamics_and_is_audited_by_them(flown):
    record = json.loads((flown.folder / "run.json").read_text())
    assert record["dynamics"] == flown.summary.dynamics == "bluesky"
    assert record["versions"]["bluesky-simulator"].startswith("1.1")
    assert load_run(flown.folder).violations == []


@pytest.mark.slow
def test_aircraft_keep_the_limits_and_are_at_a_node_in_the_step_of_their_passage(monkeypatch):
    states, steer, start = {}, adapter.Pilot.steer, adapter.BlueSky.start

    def started(self, flight, step):
        start(self, flight, step)
        states[self._pilots[flight]] = flight, {}

    def watched(self, step, now):
        states.get(self, (None, {}))[1][now] = self.state
        return steer(self, step, now)

    monkeypatch.setattr(adapter.BlueSky, "start", started)
    monkeypatch.setattr(adapter.Pilot, "steer", watched)
    result = fly(faults={"delays": [{"phase": "air", "share": 0.7, "mean_minutes": 1}]})
    assert (result.violations, len(states)) == ([], len(result.flights))
    assert max(f.landing_step - f.planned_landing_step - f.hold_steps for f in result.flights) > 2
    file = result.scenario.file
    places = {node.id: node.position for node in (*file.vertiports, *file.network.waypoints)}
    for flight, seen in states.values():
        for before, after in pairwise(seen.values()):
            assert 1000 * distance_km(*before[:2], *after[:2]) < 72 and abs(after[3] - before[3]) < 3.51
            assert abs((after[2] - before[2] + 180) % 360 - 180) * after[3] < 263  # At 25° of bank, in degrees × m/s.
        for node, step in flight.passages[1:]:
            during = (state for now, state in seen.items() if 30 * (step - 1) <= now <= 30 * step)
            assert min(distance_km(*state[:2], *places[node]) for state in during) < 0.073


@pytest.mark.slow
def test_a_flight_that_misses_a_node_against_the_forecast_is_late_and_keeps_its_place(flown, monkeypatch):
    monkeypatch.setattr(adapter.BlueSky, "_try", lambda self, route: {})
    result = fly(scenario=hairpin({"airspace.separation_m": 0}))
    assert (result.violations, result.summary.served) == ([], result.summary.requested)
    assert all(f.landing_step - f.hold_steps > f.planned_landing_step for f in result.flights if f.origin != "C")


@pytest.mark.slow
def test_steps_that_are_too_short_to_brake_in_lose_their_delays_over_the_destination():
    delays = [{"phase": "air", "share": 0.7, "mean_minutes": 1}]
    result = fly(scenario=hairpin({"clock.step_minutes": 0.1, "clock.end": "06:05"}), faults={"delays": delays})
    assert result.violations == []
    assert max(flight.hold_steps for flight in result.flights) > 10


@pytest.mark.slow
def test_a_flight_that_gives_way_takes_its_slot_back_if_the_other_is_delayed():
    network = hairpin({"vertiports.A.lat": 34.01, "vertiports.B.lat": 34.004}).network
    dynamics = adapter.BlueSky(network.airspace, 30, Disruptions(), lambda *_: False, lambda _: None)
    routes = enumerate(network.aircraft_types[0].by_pair[origin, "C"] for origin in "AB")
    first, second = (Flight(FlightPlan(n, n, *r.pair, 0, r.steps), network.aircraft_types[0], r, 50) for n, r in routes)
    for flight in first, second:
        flight.passages.append((flight.route.origin, 0))
        dynamics.start(flight, 0)
    first.delays["A", "W"] = 4
    for step in range(1, 12):
        dynamics.advance(step)
    # Both are due at W in step 2, and the second learns only in that step that it may pass.
    assert (second.passages[1], first.passages[1]) == (("W", 2), ("W", 6))


@pytest.mark.slow
def test_a_diversion_is_flown_too():
    closure = {"vertiport": "C", "start": "06:02", "end": "06:40", "sudden": True}
    settings = {"battery.capacity_kwh": 32, "battery.reserve_kwh": 10, "clock.end": "06:03"}
    result = fly(scenario=hairpin(settings), faults={"closures": [closure]})
    assert result.summary.diverted_flights and not result.summary.emergencies
    assert result.violations == []


@pytest.mark.slow
def test_two_runs_in_one_process_disturb_neither_each_other_nor_the_program(flown, capsys):
    np.random.seed(1)
    filters = list(warnings.filters)
    runs = [vertisync.Simulation(hairpin(), "fcfs", seed=seed, dynamics="bluesky") for seed in (1, 2)]
    while not runs[0].done:
        for run in runs:
            run.step()
    assert tables(runs[0].result()) == tables(flown)
    assert (np.random.rand(), warnings.filters) == (np.random.RandomState(1).rand(), filters)
    assert capsys.readouterr().out == ""


def test_a_programs_own_aircraft_in_bluesky_are_left_alone(flown):
    traffic = adapter.bluesky.traf
    traffic.cre("OWN", "EC35", achdg=0)
    try:
        with pytest.raises(RunFailed, match="Other code has aircraft"):
            fly()
        assert traffic.id == ["OWN"]
    finally:
        traffic.reset()


@pytest.mark.slow
def test_a_killed_fleet_replays_exactly(flown, tmp_path):
    result = fly(faults={"kills": [{"agent": "fleet", "at": "06:04"}]}, out=tmp_path)
    assert (tables(result), result.summary.restarts) == (tables(flown), 1)


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.slow
def test_resume_goes_on_exactly_or_says_that_it_starts_again(flown, tmp_path, monkeypatch, caplog, is_exact):
    with monkeypatch.context() as patch:
        if not is_exact:  # As if the run had begun with a BlueSky that flies differently.
            patch.setattr(adapter, "NEAR_M", 1000)
        with vertisync.Simulation(hairpin(), "fcfs", out=tmp_path, dynamics="bluesky") as run:
            while run.now < 12:
                run.step()
    assert tables(resume(tmp_path, in_process=True)) == tables(flown)
    assert ("again" in caplog.text) != is_exact


def test_the_fleets_own_process_gives_the_same_flights_and_leaves_nothing_behind(flown, tmp_path):
    home, out = tmp_path / "home", tmp_path / "run"
    home.mkdir()
    places = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "TMPDIR"), str(home))
    options = "--scenario", flown.folder / "scenario.toml", "--policy", "fcfs", "--dynamics", "bluesky", "--json"
    done = launch("run", *options, "--out", out, cwd=home, env=places)
    assert (json.loads(done.stdout)["dynamics"], done.returncode) == ("bluesky", 0)
    assert "loaded" not in done.stderr
    assert tables(load_run(out)) == tables(flown)
    assert list(home.iterdir()) == []


@pytest.mark.parametrize("where", [(), ("--in-process",)])
def test_without_the_extra_one_message_says_how_to_install_it_and_no_folder_is_made(tmp_path, where):
    program = "import sys; sys.modules['bluesky'] = None; from vertisync.cli import main; main()"
    arguments = "run", "--scenario", write_toml(tmp_path / "city.toml", triangle()), "--dynamics", "bluesky", *where
    command = [sys.executable, "-c", program, *arguments, "--out", tmp_path / "run"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install '.[bluesky]'" in done.stderr
    assert not (tmp_path / "run").exists()


def test_a_scenario_without_positions_and_unknown_dynamics_are_refused():
    with pytest.raises(BadInput, match="dynamics=bluesky needs lat and lon"):
        fly(scenario=hairpin({"vertiports.A.lat": None, "vertiports.A.lon": None}))
    with pytest.raises(BadInput, match="Did you mean 'bluesky'"):
        vertisync.run(hairpin(), dynamics="BlueSky")
