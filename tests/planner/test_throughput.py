"""Service vectors and the paper's two theorems."""

import itertools
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from central_planner.solver import SearchLimitReached
from shared.model.network import Vertiport
from shared.model.reservations import ReservationTable
from shared.model.route import FlightProfile
from tests.support import network_of
from vertisync.analysis.theorems import (
    asymmetry,
    cycle_bound,
    least_time,
    region_factor,
    schedule,
    service_vectors,
    slot_count,
    sufficient_fleet,
)
from vertisync.scenario.scenario import load_scenario


def is_safe(network, takeoffs, period):
    """Whether the planner's own table accepts these takeoffs, repeated until every overlap has come round."""
    reserved = ReservationTable.of(network)
    for start in range(0, max(route.steps for route in network.routes) + 4 * period, period):
        for pair, steps in takeoffs.items():
            for step in steps:
                if reserved.conflict(network.route(*pair).reservations, start + step):
                    return False
                reserved.add(network.route(*pair).reservations, start + step)
    return True


def shuttle(steps, pads, k):
    routes = FlightProfile(("A", "B"), (0, steps)), FlightProfile(("B", "A"), (0, steps))
    return network_of((Vertiport("A", pads, 2), Vertiport("B", pads)), routes, 100, k, 0)


@st.composite
def small_networks(draw):
    few, routes = st.integers(1, 3), []
    for a, b in draw(st.permutations(list(itertools.permutations("ABC", 2))))[:3]:
        steps = tuple(itertools.accumulate(draw(st.tuples(few, few) | st.tuples(st.integers(1, 4))), initial=0))
        routes.append(FlightProfile((a, "W", b) if len(steps) == 3 else (a, b), steps))
    network = network_of(tuple(Vertiport(id, draw(few), 1) for id in "ABC"), tuple(routes), 100, draw(few), 0)
    return replace(network, pad_occupancy=draw(st.booleans()))


def test_the_three_vectors_of_the_papers_first_example_are_among_ours():
    network = load_scenario("la", {"vertiports.*.pads": 1}).network
    vectors = service_vectors(network)
    rates = {tuple(vector.rate(route.pair) for route in network.routes) for vector in vectors}
    assert {(0.1, 0, 0, 0.1, 0, 0, 0, 0), (0, 0.1, 0.1, 0, 0, 0, 0, 0), (0, 0.1, 0, 0, 0, 0, 0, 0)} <= rates
    assert (0.1, 0.1, 0, 0, 0, 0, 0, 0) not in rates
    assert all(is_safe(network, vector.takeoffs, vector.period) for vector in vectors)


@settings(max_examples=20)
@given(small_networks(), st.tuples(*[st.integers(1, 9)] * 3))
@pytest.mark.slow
def test_the_vectors_are_those_that_trying_every_schedule_finds(network, waiting):
    k, pairs = network.pad_separation, [route.pair for route in network.routes]
    subsets = [steps for size in range(k + 1) for steps in itertools.combinations(range(k), size)]
    safe = {
        tuple(map(len, choice))
        for choice in itertools.product(subsets, repeat=len(pairs))
        if any(choice) and is_safe(network, dict(zip(pairs, choice, strict=True)), k)
    }
    vectors = service_vectors(network)
    assert Counter(tuple(len(vector.takeoffs.get(pair, ())) for pair in pairs) for vector in vectors) == Counter(safe)
    assert all(is_safe(network, vector.takeoffs, k) for vector in vectors)
    queues = dict(zip(pairs, waiting, strict=True))
    mix, _ = least_time(vectors, queues)
    assert 1 / region_factor(network, queues)[0] == pytest.approx(sum(steps for _, steps in mix))


def test_la_is_too_large_to_list_and_its_limit_is_two_and_a_half_requests_in_five_minutes():
    scenario = load_scenario("la")
    with pytest.raises(SearchLimitReached):
        service_vectors(scenario.network)
    factor, mix = region_factor(scenario.network, {(r.origin, r.destination): 0.1 for r in scenario.demand.rates})
    assert factor == pytest.approx(2.5)
    assert sum(share for _, share in mix) == pytest.approx(1)


def test_one_pad_is_symmetric_only_if_a_round_trip_takes_whole_periods():
    even, odd = shuttle(steps=15, pads=1, k=10), shuttle(steps=16, pads=1, k=10)
    assert asymmetry(even, service_vectors(even)) is None
    assert asymmetry(odd, service_vectors(odd)) == {("A", "B"): 1}


def test_the_papers_own_network_is_not_symmetric():
    assert asymmetry(load_scenario("la").network, None) == {("RDB", "DTE"): 1}


def test_symmetry_is_not_claimed_without_every_vector():
    with pytest.raises(SearchLimitReached):
        asymmetry(shuttle(steps=15, pads=1, k=10), None)


def test_a_schedule_with_another_period_can_beat_theorem_2():
    network = shuttle(steps=16, pads=1, k=10)
    both_ways = {("A", "B"): 1, ("B", "A"): 1}
    assert schedule(network, both_ways) is None
    assert region_factor(network, both_ways)[0] == pytest.approx(1 / 20)
    assert is_safe(network, {("A", "B"): [0], ("B", "A"): [0]}, period=13)


def test_theorem_1_counts_shared_slots_once_and_adds_the_aircraft_that_charge():
    la, full = load_scenario("la").network, load_scenario("la-full").network
    assert slot_count(la) == sufficient_fleet(la) == 4 + 2 + (3 * 6 + 2 * 1 + 2 * 15 + 2 * 9)
    assert sufficient_fleet(full) == 74 + 6 * (24 // 3) + 2 * (18 // 3)
    assert sufficient_fleet(full, full.turnaround) == sufficient_fleet(full) + 8 * 10


def test_the_bound_on_a_cycle_is_the_mix_and_a_change_over_for_each_vector():
    network = shuttle(steps=15, pads=1, k=10)
    queues = {("A", "B"): 7, ("B", "A"): 4}
    assert cycle_bound(network, service_vectors(network), queues) == pytest.approx(70 + 3 * (2 * 15 + 15 + 1))
