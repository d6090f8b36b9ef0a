"""`policy.wait_hour`: flights are weighed against waiting."""

import pytest

import vertisync
from examples.full_or_late import FullOrLate
from shared.errors import BadInput

both = pytest.mark.parametrize("policy", ["rolling", "vertisync"])


def shuttle(there=12, back=12, aircraft=3, end="08:00", **changes):
    """A flight takes 10 minutes, and costs 120."""
    rates = ("A", "B", there), ("B", "A", back)
    document = {
        "format": 1,
        "clock": {"start": "06:00", "end": end, "step_minutes": 1},
        "operations": {"pad_separation_minutes": 1, "turnaround_minutes": 2, "seats": 6},
        "vertiports": [{"id": id, "pads": 2, "aircraft": aircraft} for id in "AB"],
        "network": {"links": [{"from": a, "to": b, "minutes": 10} for a, b, _ in rates]},
        "demand": {"pairs": [{"from": a, "to": b, "per_hour": rate} for a, b, rate in rates if rate]},
        "costs": {"flight_hour": 600, "landing": 20},
    }
    return vertisync.build_scenario({key: value for key, value in (document | changes).items() if value is not None})


def fly(scenario, policy, wait_hour, **options):
    result = vertisync.run(scenario, policy, params={"wait_hour": wait_hour}, **options)
    assert not (result.violations or result.summary["unserved"] or result.summary["rescued"])
    return result


def waits(result):
    return [trip.takeoff_step - trip.request_step for trip in result.trips]


def total(result, wait_hour):
    return result.summary["costs"]["total"] + wait_hour * sum(waits(result)) / 60


def mean_load(result, origin=None):
    loads = [flight.passengers for flight in result.flights if flight.passengers and origin in (None, flight.origin)]
    return sum(loads) / len(loads)


@both
@pytest.mark.slow
def test_loads_follow_the_square_root_rule(policy):
    """The best size is the root of 2 x 12 requests an hour x 120 / `wait_hour`, within the seats."""
    scenario = shuttle(aircraft=6, end="10:00")
    for wait_hour, size in (10, 6), (320, 3), (100_000, 1):
        assert mean_load(fly(scenario, policy, wait_hour)) == pytest.approx(size, rel=0.2)


@both
@pytest.mark.slow
def test_it_costs_less_than_the_simple_rule_at_its_best(policy):
    scenario = shuttle(20, 4, end="09:00")
    simple = [vertisync.run(scenario, FullOrLate(minutes)) for minutes in (0, 5, 10, 20, 40, 80)]
    for wait_hour in (60, 400):
        assert total(fly(scenario, policy, wait_hour), wait_hour) < min(total(run, wait_hour) for run in simple)


@both
def test_nobody_waits_for_a_fuller_flight_on_a_route_that_aircraft_must_fly_anyway(policy):
    result = fly(shuttle(30, 3, end="09:00"), policy, 60)
    assert mean_load(result, "A") > 5
    assert mean_load(result, "B") < 1.5


@both
@pytest.mark.parametrize("wait_hour", [0, 1])
def test_a_long_wait_is_not_rescued_and_ends_with_the_clock(policy, wait_hour):
    result = fly(shuttle(1, 1, end="09:00"), policy, wait_hour)
    assert max(waits(result)) > 60
    assert [flight.takeoff_step for flight in result.flights] == pytest.approx([180, 180], abs=1)


@both
@pytest.mark.parametrize("aircraft", [1, 3])
@pytest.mark.slow
def test_nobody_is_held_beyond_their_patience(policy, aircraft):
    scenario = shuttle(4, 1, aircraft, "10:00").changed({"demand.patience_minutes": 30})
    result = fly(scenario, policy, 1)
    assert result.summary["abandoned"] == 0
    assert max(waits(result)) > 20


@both
def test_nobody_is_held_into_a_curfew(policy):
    scenario = shuttle(3, 3).changed({"vertiports.B.curfews": [{"start": "07:00", "end": "09:00"}]})
    early = [trip for trip in fly(scenario, policy, 1).trips if trip.request_step < 45]
    assert early
    assert all(trip.takeoff_step < 60 for trip in early)


@both
def test_booked_passengers_share_flights_too(policy):
    assert mean_load(fly(shuttle().changed({"demand.notice_minutes": 15}), policy, 10)) > 4


@both
@pytest.mark.parametrize("dear", ["one", "two"])
def test_the_cheaper_type_flies(policy, dear):
    types = [{"id": id, "costs": {"landing": 900 if id == dear else 20}} for id in ("one", "two")]
    sites = [{"id": id, "pads": 2, "aircraft": {"one": 3, "two": 3}} for id in "AB"]
    scenario = shuttle(aircraft_types=types, vertiports=sites, costs={"flight_hour": 600})
    assert dear not in {flight.aircraft_type for flight in fly(scenario, policy, 60).flights}


@both
def test_prices_change_no_flight_without_wait_hour(policy):
    assert vertisync.run(shuttle(), policy).flights == vertisync.run(shuttle(costs=None), policy).flights


@both
def test_wait_hour_without_costs_is_refused(policy):
    with pytest.raises(BadInput, match=r"policy.wait_hour: this has no effect, because the scenario has no \[costs\]"):
        fly(shuttle(costs=None), policy, 60)


def test_a_policy_sees_the_prices():
    tariff = [{"at": "05:00", "price": 0.1}, {"at": "05:30", "price": 0.2}, {"at": "07:00", "price": 0.5}]
    battery = {"capacity_kwh": 100, "reserve_kwh": 10, "cruise_kw": 120, "charge_kw": 200}
    scenario = shuttle(battery=battery).changed({"costs.kwh": tariff, "costs.peak_kw_day": 3})
    with vertisync.Simulation(scenario, "fcfs") as simulation:
        simulation.step()
        network = simulation.view.network
    assert (network.prices.tariff, network.prices.peak_kw_day) == (((0, 0.2), (60, 0.5)), 3)
    assert [network.flight_cost(network.route("A", "B"), step) for step in (59, 60)] == pytest.approx([124, 130])


@both
def test_loads_fill_up_on_each_leg_of_a_journey_but_not_at_the_cost_of_priority(policy):
    pairs = [{"from": "A", "to": "C", "per_hour": 16}, {"from": "A", "to": "C", "per_hour": 3, "priority": 1}]
    scenario = shuttle(
        vertiports=[{"id": id, "pads": 2, "aircraft": 8} for id in "ABC"],
        network={"links": [{"from": a, "to": b, "minutes": 10} for a, b in ("AB", "BA", "BC", "CB")]},
        demand={"pairs": pairs},
    )
    thrifty, hasty = (fly(scenario, policy, wait_hour) for wait_hour in (20, 100_000))
    assert all(mean_load(thrifty, origin) > 1.5 * mean_load(hasty, origin) for origin in "AB")
    assert max(trip.wait_steps for trip in thrifty.trips if trip.priority) <= 2 * scenario.network.pad_separation
