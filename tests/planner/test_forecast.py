"""The rates that the policies estimate."""

import dataclasses
from statistics import NormalDist

import numpy as np
import pytest
from msgspec.structs import replace

from central_planner.policies.forecast import UsualDay, forecast
from central_planner.policies.history import History, Span
from central_planner.policies.route_arrays import normal_chance, route_arrays
from demand_generator.requests import requests
from shared.model.demand import Request
from tests.support import first_view
from vertisync.scenario.scenario import load_scenario

LA = load_scenario("la", {"demand.profile": []})
RDB, LGB, DTW, DTE = range(4)


def view_at(step, made, notice=lambda request: 0):
    known = [request for request in made if request.step - notice(request) <= step]
    return dataclasses.replace(
        first_view(LA.network, []),
        step=step,
        first_step=step,
        recent_requests=tuple(request for request in known if request.step <= step),
        bookings=tuple(request for request in known if request.step > step),
        booked_steps={request.id: max(0, request.step - notice(request)) for request in known if notice(request)},
    )


def steady(origin, destination, steps, first_id=1):
    return [Request(id, origin, destination, step) for id, step in enumerate(steps, first_id)]


@pytest.mark.parametrize("notice", [0, 60])
def test_steady_rates_are_found(notice):
    views = [view_at(300, requests(LA.network, LA.demand, seed), lambda _: notice) for seed in range(101, 141)]
    found = np.mean([forecast(view).rates for view in views], axis=0)
    true = {(rate.origin, rate.destination): rate.per_step for rate in LA.demand.rates}
    assert found == pytest.approx([true.get(pair, 0) for pair in route_arrays(views[0]).pairs], abs=0.03)


def test_a_burst_is_not_taken_for_a_rate_and_is_forgotten():
    at_once, later = (forecast(view_at(step, steady("RDB", "DTW", [0] * 20))).leaving[RDB] for step in (0, 200))
    assert at_once < 20 / 3
    assert later < at_once / 20


def test_a_sudden_change_is_followed_sooner_than_the_long_memory_would():
    made = steady("RDB", "DTW", range(0, 200, 2)) + steady("LGB", "DTE", range(200, 240, 2), 101)
    leaving = forecast(view_at(240, made)).leaving
    assert leaving[LGB] > leaving[RDB]


@pytest.mark.parametrize(("every", "unbooked"), [(1, 0), (2, 0.5)])
def test_booked_requests_are_not_expected_again(every, unbooked):
    view = view_at(300, steady("RDB", "DTW", range(600)), lambda request: 40 * (request.id % every == 0))
    expected = forecast(view).requests(60)[RDB]
    assert expected[[0, 39, 40]] == pytest.approx([unbooked, unbooked, 1], abs=0.1)


def test_nothing_is_expected_after_the_end():
    view = view_at(LA.network.end_step - 5, steady("RDB", "DTW", range(600)))
    assert (forecast(view).requests(10)[RDB] > 0).tolist() == [True] * 5 + [False] * 5


def with_history(view, *spans):
    return forecast(view, UsualDay(History(30, spans), view))


def test_a_history_shows_a_surge_before_it_comes():
    view = view_at(180, [])
    expected = with_history(view, Span("LGB", "DTE", 200, 240, 40)).requests(100)
    assert expected[LGB].sum() == pytest.approx(40, rel=0.15)
    assert expected[LGB, :10].sum() + expected[RDB].sum() < 1


def test_todays_requests_correct_a_wrong_history():
    view = view_at(200, steady("RDB", "DTW", range(0, 200, 2)))
    leaving = with_history(view, Span("LGB", "DTE", 0, 600, 100)).leaving
    assert leaving == pytest.approx([0.5, 0, 0, 0], abs=0.08)


def test_the_normal_chance_is_close():
    z = np.linspace(-6, 6, 121)
    assert normal_chance(z) == pytest.approx([NormalDist().cdf(value) for value in z], abs=0.04)


def test_passengers_on_their_way_to_a_stop_are_not_expected_again():
    made = steady("RDB", "DTW", range(0, 300, 2)) + steady("DTW", "RDB", range(0, 300, 2), 1001)
    changed = [replace(request, legs=int(request.origin == "DTW")) for request in made]
    local, changing = (forecast(view_at(300, each)).requests(100) for each in (made, changed))
    assert changing[RDB].tolist() == local[RDB].tolist()
    assert changing[DTW, LA.network.transfer_steps] < 0.05 * local[DTW, 0]
    assert changing[DTW, -1] == local[DTW, -1] > 0
