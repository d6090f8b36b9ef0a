"""The lower bound on the mean wait, against every policy and against exhaustive search."""

import functools
import itertools
import math
import random
from collections import Counter

import pytest
from msgspec.structs import replace

from central_planner.policies import BUILT_IN
from demand_generator.requests import requests
from shared.errors import BadInput
from shared.model.aircraft import Battery
from shared.model.airways import Airways
from shared.model.boarding import boarders
from shared.model.demand import Request
from shared.model.energy import able_from, after_flight
from shared.model.fleet import with_unlimited_fleet
from shared.model.network import Vertiport
from shared.model.pads import NumberedPads
from shared.model.route import FlightProfile
from tests.support import network_of, triangle_scenario, with_type
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.analysis.bound import Relaxation, mean_wait_bound
from vertisync.engine.simulation import simulate
from vertisync.results.figures import wait_figures
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup


def shuttle(aircraft=1, pads=9, stands=None, steps=3, kwh=0.0, **changes):
    vertiports = Vertiport("A", pads, aircraft), Vertiport("B", pads, 0, stands)
    routes = FlightProfile(("A", "B"), (0, steps), kwh), FlightProfile(("B", "A"), (0, steps), kwh)
    unlimited, changes = changes.pop("unlimited_fleet", False), {"end_step": 10, "pad_separation": 1} | changes
    network = network_of(vertiports, routes, **changes)
    return with_unlimited_fleet(network) if unlimited else network


def total_wait(network, *steps, passengers=1):
    made = [Request(id, "A", "B", step, passengers) for id, step in enumerate(steps, 1)]
    return round(mean_wait_bound(network, made) * len(made))


@pytest.mark.parametrize(
    ("network", "waits"),
    [
        (shuttle(aircraft=3), 0 + 1 + 2),
        (shuttle(), 0 + 6 + 12),
        (shuttle(turnaround=2), 0 + 10 + 20),
        (shuttle(aircraft=3, pads=1, pad_separation=4), 0 + 4 + 8),
        (shuttle(aircraft=3, stands=1, turnaround=4), 0 + 4 + 8),
        (shuttle(unlimited_fleet=True, stands=1), 0 + 1 + 2),
        (shuttle(seats=2), 0 + 0 + 6),
        (shuttle(patience=7), 0 + 6 + 8),
        (shuttle(kwh=10, battery=Battery(60, 10, 1)), 0 + 6 + 12),  # The slack of a full battery flies five legs.
    ],
)
def test_three_requests_at_once_wait_for_what_is_scarce(network, waits):
    assert total_wait(network, 0, 0, 0) == waits


def test_a_battery_that_holds_one_flight_costs_nearly_every_recharge():
    assert 70 <= total_wait(shuttle(kwh=10, battery=Battery(20, 10, 1)), 0, 0, 0) <= 0 + 26 + 52


def test_a_fraction_of_a_shared_flight_does_not_carry_a_whole_passenger():
    assert total_wait(shuttle(seats=4), 0, 1) == 1


def test_parties_that_do_not_fit_together_need_a_flight_each():
    assert total_wait(shuttle(seats=5), 0, 0, passengers=3) == 6


def test_the_horizon_grows_until_the_queue_is_gone():
    assert total_wait(shuttle(), *[0] * 12) == 6 * sum(range(12))


def test_no_request_has_no_wait():
    assert mean_wait_bound(shuttle(), []) == 0


def test_a_program_that_would_be_too_large_is_bad_input():
    scenario = load_scenario("metro", {"clock.end": "60:00"})
    with pytest.raises(BadInput, match="shorter clock"):
        mean_wait_bound(scenario.network, requests(scenario.network, scenario.demand, 1))


def can_be_flown(network, made, total):
    """Whether some schedule has this total wait or less, by trying every set of takeoffs in every step."""
    k, patience, paths_from = network.pad_separation, network.patience, Airways(network).paths_from

    def wait_to_come(request, step, fleet):
        soonest = min(max(step, a.ready) + paths_from(a.at)[request.origin].steps for a in fleet)
        gone = math.inf if patience is None else request.step + patience + 1
        return max(0, min(soonest, gone) - max(step, request.step))

    def is_safe(flights):
        marks = [("up", route.origin, t) for route, t in flights]
        marks += [("down", route.destination, t + route.steps) for route, t in flights]
        marks += [("past", waypoint, t + offset) for route, t in flights for waypoint, offset in route.waypoints]
        return len(set(marks)) == len(marks) and all(
            NumberedPads(v.pads, k, network.pad_occupancy).can_serve(
                *([t for *at, t in marks if at == [kind, v.id]] for kind in ("up", "down"))
            )
            for v in network.vertiports
        )

    def fits_stands(parked):
        return all(parked[v.id] <= v.stands for v in network.vertiports if v.stands)

    @functools.cache
    def rest(step, fleet, flights, waiting, budget):
        waiting = tuple(r for r in waiting if patience is None or step <= r.step + patience)
        if budget < sum(wait_to_come(r, step, fleet) for r in waiting):
            return False
        if not waiting and fits_stands(Counter(a.at for a in fleet)):
            return True
        if step > 40:
            return False
        options = [
            [None, *(r for r in network.routes if r.origin == a.at and able_from(network, a, r) <= step)] for a in fleet
        ]
        for routes in itertools.product(*options):
            flown = flights | {(route, step) for route in routes if route}
            coming = Counter(route.destination for route, t in flown if t + route.steps > step)
            held = (
                Counter(route.destination if route else a.at for a, route in zip(fleet, routes, strict=True)) - coming
            )
            if len(flown) < len(flights) + sum(map(bool, routes)) or not is_safe(flown):
                continue
            if not fits_stands(held):
                continue
            queues = ([r for r in waiting if r.pair == route.pair] for route in routes if route)
            gone = [r for queue in queues for r in boarders(queue, network.seats, step)]
            left = tuple(r for r in waiting if r not in gone)
            moved = tuple(after_flight(network, a, r, step) if r else a for a, r in zip(fleet, routes, strict=True))
            recent = frozenset((route, t) for route, t in flown if t + route.steps + k > step + 1)
            if rest(step + 1, moved, recent, left, budget - sum(r.step <= step for r in left)):
                return True
        return False

    return rest(0, network.fleet, frozenset(), tuple(made), total)


def tiny_case(rng):
    pairs = rng.choice([["AB", "BA"], ["AB", "BC", "CA"]])
    battery = rng.choice([None, Battery(rng.choice([3, 5]), 1, 1)])
    routes = tuple(
        FlightProfile((a, "W", b), (0, 1, 2), 2)
        if rng.random() < 0.5
        else FlightProfile((a, b), (0, rng.randint(1, 2)), 2)
        for a, b in pairs
    )
    homes = rng.choices([a for a, _ in pairs], k=rng.randint(1, 2))
    stands = {a: rng.choice([None, max(1, homes.count(a))]) for a, _ in pairs[1:]}
    vertiports = tuple(Vertiport(a, rng.randint(1, 2), homes.count(a), stands.get(a)) for a, _ in pairs)
    seats, patience = rng.choice([None, 3]), rng.choice([None, None, 3])
    network = network_of(vertiports, routes, 5, rng.randint(1, 3), rng.randint(0, 1), battery, seats, patience)
    steps = sorted(rng.choices(range(5), k=3))
    return network, [Request(id, *rng.choice(pairs), step, rng.randint(1, 2)) for id, step in enumerate(steps, 1)]


def with_links_of_no_steps(network):
    """Each route gets two waypoints of its own, which it passes in its first step."""
    routes = [
        replace(r, nodes=(r.origin, f"{r.pair}1", f"{r.pair}2", *r.nodes[1:]), offsets=(0, 1, 1, *r.offsets[1:]))
        for r in network.routes
    ]
    return with_type(network, profiles=tuple(routes))


@pytest.mark.parametrize(
    "change", [lambda network: network, functools.partial(replace, pad_occupancy=True), with_links_of_no_steps]
)
@pytest.mark.slow
def test_the_bound_is_below_the_best_schedule_and_mostly_meets_it(change):
    met = 0
    for seed in range(40):
        network, made = tiny_case(random.Random(seed))
        network = change(network)
        bound = round(mean_wait_bound(network, made) * len(made))
        assert not can_be_flown(network, made, bound - 1), f"seed {seed}"
        met += can_be_flown(network, made, bound)
    assert met >= 30


def fits_the_relaxation(result):
    network = result.scenario.network
    relaxation = Relaxation(network, result.summary["last_step"] + 1)
    flown = {
        (flight.aircraft_type, flight.origin, flight.destination, flight.takeoff_step) for flight in result.flights
    }
    for route, takeoffs in relaxation.takeoffs.items():
        fixed = [(route.type, *route.pair, step) in flown for step in range(len(takeoffs))]
        relaxation.program.add(relaxation.program.equations(len(fixed), fixed), takeoffs)
    return relaxation.program.solve() is not None


@pytest.mark.parametrize("seed", range(12))
def test_the_flights_of_a_run_with_real_aircraft_meet_every_row_of_the_bound(seed):
    assert fits_the_relaxation(simulate(Setup(random_scenario(random.Random(seed), real=True), "fcfs", seed)))


def test_two_types_a_curfew_and_one_charger_each_raise_the_bound():
    def waits(settings):
        base = {"demand.scale": 0, "vertiports.B.aircraft": 0}
        network = triangle_scenario(base | settings).network
        return round(3 * mean_wait_bound(network, [Request(id, "A", "C", 0, 2) for id in (1, 2, 3)]))

    types = [{"id": "small", "seats": 1}, {"id": "large", "seats": 2}]
    assert waits({}) == 0 + 1 + 4
    assert waits({"aircraft_types": types, "vertiports.A.aircraft": {"small": 2, "large": 1}}) == 0 + 16 + 32
    assert waits({"vertiports.C.curfews": [{"start": "06:00", "end": "06:08"}]}) == 10 + 11 + 14
    battery = {"battery": {"capacity_kwh": 6, "cruise_kw": 120, "charge_kw": 720}, "vertiports.A.aircraft": 1}
    assert waits(battery) < waits(battery | {"vertiports.*.grid_kw": 60})


@pytest.mark.parametrize(
    ("seed", "real"), [*((seed, False) for seed in range(8)), *((seed, True) for seed in range(4))]
)
@pytest.mark.slow
def test_no_policy_beats_the_bound(seed, real):
    rng = random.Random(seed)
    scenario = random_scenario(rng, real=real)
    setups = [Setup(scenario, policy, seed) for policy in BUILT_IN]
    setups.append(Setup(scenario, "fcfs", seed, random_faults(rng, scenario)))
    made = list(requests(scenario.network, scenario.demand, seed))
    bounds = {
        unlimited: mean_wait_bound(with_unlimited_fleet(scenario.network) if unlimited else scenario.network, made)
        for unlimited in (False, True)
    }
    for setup in setups:
        result = simulate(setup)
        summary, wait = result.summary, wait_figures(result.trips, scenario.clock)["mean_wait_minutes_with_leavers"]
        figure = (wait or 0) / scenario.network.step_minutes
        assert summary["unserved"] == 0
        assert bounds[summary["unlimited_fleet"]] <= figure + 1e-4, setup.policy
