"""The Gymnasium environment, and a model that flies as a policy. No test needs PyTorch."""

import json
import random
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import vertisync
from tests.operators import city
from tests.support import ROOT, launch, triangle, triangle_scenario, write_toml
from tests.test_docs import blocks
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.results.stays import stays
from vertisync.rl import FEATURES, CentredPolicy, SharePolicy

ID, OLD_ID = "vertisync.rl:VertiSync-v1", "vertisync.rl:VertiSync-v0"
ODD_NUMBERS = (-1, -1, 1, 0.3, -2, 1e308, 1e-320, np.nan, np.inf, -np.inf)


def episode(env, act, seed):
    """Its total reward, and its result."""
    observation, info = env.reset(options={"seed": seed})
    total, done = 0.0, False
    while not done:
        assert "summary" not in info
        observation, reward, done, truncated, info = env.step(act(observation))
        assert observation in env.observation_space and not truncated
        total += reward
    assert info["summary"] == env.unwrapped.result.summary
    return total, env.unwrapped.result


def cost_in_tables(result, empty_cost):
    waited = sum(min(stay.end, result.summary.last_step) - stay.start for stay in stays(result))
    empty = sum(flight.landing_step - flight.takeoff_step for flight in result.flights if not flight.passengers)
    return (waited + empty_cost * empty) * result.scenario.clock.step_minutes


def world(seed):
    """Types, chargers, stands, curfews, patience and bookings, with faults of every kind."""
    rng = random.Random(seed)
    scenario = random_scenario(rng, real=True)
    return scenario, random_faults(rng, scenario, real=True).file.document(), rng


def test_gymnasiums_checker_passes_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, scenario="la", decision_minutes=2, empty_cost=0.1).unwrapped)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_no_action_breaks_a_rule_or_strands_a_request_and_rewards_add_up(seed):
    scenario, faults, rng = world(seed)
    env = gymnasium.make(ID, scenario=scenario, faults=faults, empty_cost=0.3, decision_minutes=rng.choice([0.1, 2, 7]))
    total, result = episode(env, lambda _: rng.choices(ODD_NUMBERS, k=env.action_space.shape[0]), seed)
    assert not result.violations and not result.summary.unserved
    assert total == pytest.approx(-cost_in_tables(result, 0.3))


def test_a_request_that_a_fault_strands_waits_until_the_run_stops():
    env = gymnasium.make(ID, scenario=triangle_scenario(), faults={"format": 1, "groundings": [{"aircraft": "100%"}]})
    total, result = episode(env, lambda _: [1, 1, 1], 1)
    assert result.summary.unserved and total == pytest.approx(-cost_in_tables(result, 0.1))


@pytest.mark.parametrize("action", [[-1, -1, -1], [np.nan, -2, -1]])
def test_without_a_share_it_flies_as_fcfs_on_the_requests_of_the_seed(action):
    _, result = episode(gymnasium.make(ID, scenario=triangle_scenario()), lambda _: action, 7)
    fcfs = vertisync.run(triangle_scenario(), "fcfs", seed=7)
    assert fcfs.trips and (result.flights, result.trips) == (fcfs.flights, fcfs.trips)


def test_with_changes_priority_cancellations_and_services_it_still_flies_as_fcfs_and_rewards_add_up(tmp_path):
    rows = [
        f"06:{n + 5:02},{pair[0]},{pair[1]},{int(n % 5 == 4)},{f'06:{n + 6:02}' * (n % 4 == 3)}"
        for n, pair in enumerate(["AB", "BC", "AC", "BA", "AB", "CA"] * 4)
    ]
    (tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination,priority,cancelled", *rows]))
    links = [{"from": a, "to": b, "minutes": 4} for a, b in ("AC", "CA", "BC", "CB")]
    services = [{"from": "C", "to": "B", "times": ["06:20"]}]
    document = triangle(network={"links": links}, demand={"trips": "trips.csv"}, services=services)
    scenario = vertisync.load_scenario(write_toml(tmp_path / "hub.toml", document))
    total, result = episode(gymnasium.make(ID, scenario=scenario, empty_cost=0), lambda _: [-1, -1, -1], 1)
    fcfs = vertisync.run(scenario, "fcfs")
    assert (result.flights, result.trips) == (fcfs.flights, fcfs.trips)
    assert {(trip.status, trip.legs) for trip in result.trips} >= {("flown", 2), ("cancelled", 0)}
    assert -total == sum(trip.wait_steps for trip in result.trips) * scenario.clock.step_minutes


@pytest.mark.parametrize(
    ("action", "wanted"),
    [([0, 0, 0, 0], [8, 8, 8, 8]), ([-1, -0.25, -1, -0.75], [0, 24, 0, 8]), ([300, -1, -1, -1], [32, 0, 0, 0])],
)
def test_spare_aircraft_reach_their_shares_and_stay(action, wanted):
    env = gymnasium.make(ID, scenario=vertisync.load_scenario("la", {"clock.end": "08:00", "demand.scale": 1e-9}))
    _, result = episode(env, lambda _: action, 1)
    places = dict.fromkeys(range(1, 33), "RDB") | {flight.aircraft: flight.destination for flight in result.flights}
    assert [list(places.values()).count(id) for id in env.unwrapped.vertiports] == wanted
    assert all(flight.takeoff_step < 120 for flight in result.flights)


def test_no_aircraft_is_sent_where_it_cannot_come_back_from():
    document = triangle()
    document["network"] = {"links": [{"from": a, "to": b, "minutes": 3} for a, b in ("AB", "BA", "AC")]}
    document["demand"] = {"pairs": [{"from": "A", "to": "B", "per_hour": 20}]}
    _, result = episode(gymnasium.make(ID, scenario=vertisync.build_scenario(document)), lambda _: [-1, -1, 1], 1)
    assert result.summary.served == result.summary.requested > 0


def test_recorded_days_take_turns_with_ground_travel_and_bookings_are_seen(tmp_path):
    rows = [f"2025-03-0{day} 06:{10 + n},33.85,-118.39,34.05,-118.26" for day in (3, 4) for n in range(day)]
    trips = tmp_path / "trips.csv"
    trips.write_text("\n".join(["time,origin_lat,origin_lon,destination_lat,destination_lon", *rows]))
    settings = {"demand.dates": "all", "demand.notice_minutes": 30, "ground.kmh": 20, "clock.end": "07:00"}
    scenario = vertisync.load_scenario("la").changed(settings, trips=trips)
    env = gymnasium.make(ID, scenario=scenario)
    for seed, day in (1, 3), (2, 4):
        booked = env.reset(options={"seed": seed})[0].reshape(4, -1)[:, FEATURES.index("booked")]
        assert booked == pytest.approx([day / (day + 8), 0, 0, 0])
        summary = episode(env, lambda _: [1, 1, -1, -1], seed)[1].summary
        assert (summary.date, summary.served) == (f"2025-03-0{day}", day) and summary.mean_minutes_saved > 0


def test_a_users_own_agents_take_part():
    agents = {"demand": f"{ROOT}/examples/agents.py:WaryTravellers"}
    scenario = triangle_scenario({"demand.scale": 4})
    _, result = episode(gymnasium.make(ID, scenario=scenario, agents=agents), lambda _: [-1, -1, -1], 1)
    wary, usual = (vertisync.run(scenario, "fcfs", agents=given) for given in (agents, None))
    assert result.trips == wary.trips != usual.trips


def test_an_episode_without_a_seed_draws_one_that_repeats_it():
    env = gymnasium.make(ID, scenario=triangle_scenario())
    first, second = (episode(env, lambda _: [1, 2, 3], None)[1] for _ in range(2))
    assert first.summary.seed != second.summary.seed
    assert episode(env, lambda _: [1, 2, 3], first.summary.seed)[1].flights == first.flights
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([1, 2, 3])


def test_the_seeds_that_a_library_gives_repeat_and_are_never_those_of_a_study():
    env = gymnasium.make(ID, scenario=triangle_scenario())
    first, again = ([env.reset(seed=seed)[1]["seed"] for seed in (0, 1, None, 2)] for _ in range(2))
    assert first == again and len(set(first)) == 4 and min(first) >= 10**6
    with pytest.raises(vertisync.BadInput, match="whole number"):
        env.reset(options={"seed": "1"})


@pytest.mark.filterwarnings("ignore:.*out of date")
def test_a_model_of_the_first_version_keeps_its_spaces_its_seeds_and_its_flights():
    class Old(SharePolicy):
        def act(self, observation):
            return [0.75, -0.5, 0.25]

    old, new = (gymnasium.make(id, scenario=triangle_scenario()) for id in (OLD_ID, ID))
    assert (old.action_space, new.action_space) == tuple(gymnasium.spaces.Box(low, 1, (3,)) for low in (0, -1))
    assert old.reset(seed=4)[1]["seed"] == 4
    flights = episode(new, lambda _: [0.5, -1, -0.5], 4)[1].flights
    assert flights == episode(old, Old().act, 4)[1].flights == vertisync.run(triangle_scenario(), Old, seed=4).flights


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_give_the_same_episodes(mode):
    options = {"scenario": triangle_scenario(), "faults": "radio"}
    spawn = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(ID, 2, mode, spawn, **options)
    waits = {}
    try:
        seeds = envs.reset(seed=3)[1]["seed"]
        while len(waits) < 2:
            *_, done, _, info = envs.step(np.ones((2, 3), np.float32))
            for index in np.flatnonzero(done):
                waits.setdefault(seeds[index], info["summary"]["mean_wait_minutes"][index])
    finally:
        envs.close()
    env = gymnasium.make(ID, **options)
    assert waits == {seed: episode(env, lambda _: [1, 1, 1], seed)[1].summary.mean_wait_minutes for seed in seeds}


class Erratic(CentredPolicy):
    """Any change in an observation changes its action."""

    decision_minutes = 1.2

    def act(self, observation):
        return np.sin(1000 * observation.reshape(-1, len(FEATURES)).sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_a_model_flies_as_it_does_in_the_environment(seed):
    scenario, faults, _ = world(seed)
    if seed % 2:  # The planner is not asked for plans while it hears nothing.
        faults["comms"] = [{"start": "06:02", "end": "06:25", "drop": 1}]
    policy = Erratic()
    _, wanted = episode(gymnasium.make(ID, scenario=scenario, faults=faults, decision_minutes=1.2), policy.act, seed)
    for _ in range(2):
        flown = vertisync.run(scenario, policy, seed=seed, faults=faults)
        assert (flown.flights, flown.trips) == (wanted.flights, wanted.trips)


def test_the_manuals_examples_run_and_its_policy_is_scored_by_compare(tmp_path):
    loop, policy = blocks("docs/policies.md", "python")[-2:]
    exec(loop, {})
    (tmp_path / "mine.py").write_text(policy)
    write_toml(tmp_path / "triangle.toml", triangle())
    study = "--scenario", "triangle.toml", "--policies", "mine.py:FollowDemand", "--seeds", "5", "--workers", "1"
    done = launch("compare", *study, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    names = {}
    exec(policy, names)
    _, result = episode(gymnasium.make(ID, scenario=triangle_scenario()), names["FollowDemand"]().act, 5)
    assert json.loads(done.stdout)["policies"][0]["mean_wait_minutes"]["mean"] == result.summary.mean_wait_minutes


@pytest.mark.parametrize(
    "options",
    [{"decision_minutes": 0}, {"decision_minutes": "2"}, {"empty_cost": -1}, {"empty_cost": np.nan}, {"scenario": 3}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(vertisync.BadInput, match=next(iter(options))):
        gymnasium.make(ID, **options)


@pytest.mark.parametrize("action", [[1, 1], "abc", None])
def test_an_action_of_the_wrong_shape_is_refused_and_the_episode_goes_on(action):
    env = gymnasium.make(ID, scenario=triangle_scenario()).unwrapped
    env.reset(seed=1)
    with pytest.raises(vertisync.BadInput, match="Give 3 numbers"):
        env.step(action)
    assert not env.step([1, 1, 1])[2]


def test_without_gymnasium_the_message_names_the_extra():
    script = "import sys; sys.modules['gymnasium'] = None; import vertisync.rl"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "pip install '.[rl]'" in done.stderr


def test_among_several_operators_the_environment_plays_the_one_with_no_policy_for_its_own_reward():
    with pytest.raises(vertisync.BadInput, match="Give a policy to all but one"):
        gymnasium.make(OLD_ID, scenario=vertisync.build_scenario(city()))
    scenario = vertisync.build_scenario(city([{"id": "blue", "policy": "fcfs"}, "red"], end="06:30"))
    env = gymnasium.make(OLD_ID, scenario=scenario).unwrapped
    env.reset(seed=1)
    infos = []
    while env.result is None:
        infos.append(env.step([1, 0, 0])[-1])
    waited = sum(trip.wait_steps for trip in env.result.trips if trip.operator == "red")
    empty = sum(f.landing_step - f.takeoff_step for f in env.result.flights if f.operator == "red" and not f.passengers)
    assert [sum(info[key] for info in infos) for key in ("wait_minutes", "empty_minutes")] == [waited, empty]
    assert min(waited, empty) > 0
