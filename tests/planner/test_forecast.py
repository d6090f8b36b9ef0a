"""The rates that the rolling policy estimates."""

import dataclasses
from collections import Counter

import pytest

from central_planner.policies.rolling.forecast import forecast
from central_planner.policies.rolling.route_arrays import RouteArrays
from demand_generator.requests import requests
from shared.model.demand import Request
from tests.support import first_view
from vertisync.inputs.scenario import load_scenario

LA = load_scenario("la", {"demand.profile": []})


def rates_after(step, history):
    """Requests a step, by pair."""
    history = [request for request in history if request.step <= step]
    seen = Counter(request.pair for request in history)
    view = dataclasses.replace(
        first_view(LA.network, []), step=step, recent_requests=tuple(history), requests_seen=seen
    )
    arrays = RouteArrays(view.network, view.airways)
    found = forecast(view, arrays)
    return found and dict(zip(arrays.pairs, found.requests, strict=True))


def test_nothing_is_expected_before_the_first_request():
    assert rates_after(10, []) is None


def test_steady_rates_are_found():
    runs = [rates_after(300, requests(LA.network, LA.demand, seed)) for seed in range(101, 121)]
    true = {(rate.origin, rate.destination): rate.per_step for rate in LA.demand.rates}
    for pair in runs[0]:
        assert sum(run[pair] for run in runs) / len(runs) == pytest.approx(true.get(pair, 0), abs=0.02)


def test_a_burst_is_not_taken_for_a_rate_and_is_forgotten():
    burst = [Request(id, "RDB", "DTW", 0) for id in range(1, 21)]
    at_once, later = (sum(rates_after(step, burst).values()) for step in (0, 200))
    assert at_once < 3
    assert later < at_once / 50
