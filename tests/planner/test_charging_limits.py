"""A policy limits charging, and `policy.wait_hour` does so by the tariff and the price of peak power."""

import math

import pytest

import vertisync
from central_planner.policies.fcfs import FirstComeFirstServed
from shared.errors import RunFailed
from shared.model.aircraft import Aircraft
from shared.model.chargers import Chargers
from shared.model.network import NO_LIMIT_KW
from shared.protocol.messages import ChargingLimit
from tests.planner.test_economy import both, fly, shuttle, waits
from vertiport_agent.charging import PowerSharing

BATTERY = {"capacity_kwh": 110, "reserve_kwh": 10, "cruise_kw": 120, "charge_kw": 240}
"""A flight takes 20 kWh, so a battery lasts for five."""


def electric(settings=None, **changes):
    return shuttle(battery=BATTERY, **changes).changed(settings)


class Limited(FirstComeFirstServed):
    """One limit everywhere, which is lifted at step `until`."""

    def __init__(self, kw=None, up_to_kwh=None, slow_bookings=False, until=10**6):
        self.limit, self.until = (kw, up_to_kwh, slow_bookings), until

    def limits_charging(self, network):
        return True

    def plan(self, view):
        plan = super().plan(view) or vertisync.Plan(view)
        for vertiport in view.network.vertiports:
            plan.limit_charging(vertiport.id, *(self.limit if view.step < self.until else ()))
        return plan


def limited(scenario, faults=None, out=None, **params):
    result = vertisync.run(scenario, Limited, params=params, faults=faults, out=out)
    assert not (result.violations or result.summary["unserved"])
    return result


def peak_kw(result):
    return max(vertiport["peak_kw"] for vertiport in result.summary["vertiports"].values())


def kwh_between(result, start, end):
    steps = ((row, range(row.start_step, row.end_step)) for row in result.charges)
    return sum(row.kwh * sum(start <= step < end for step in own) / len(own) for row, own in steps)


@pytest.mark.parametrize("supply", [{}, {"vertiports.*.chargers": 2}, {"vertiports.*.grid_kw": 400}])
def test_top_ups_keep_to_the_limit_with_or_without_chargers(supply):
    scenario = electric(supply, there=4, back=4)
    assert peak_kw(limited(scenario)) >= 240
    assert peak_kw(limited(scenario, kw=100)) == pytest.approx(100)


def test_charging_can_be_put_off():
    result = limited(electric(there=4, back=4), kw=0, until=60)
    assert min(row.start_step for row in result.charges) == 60


def test_top_ups_stop_at_the_level():
    result = limited(electric(), up_to_kwh=50)
    first = {row.aircraft: row.start_step for row in reversed(result.charges)}
    later = [flight.takeoff_kwh for flight in result.flights if flight.takeoff_step > first.get(flight.aircraft, 999)]
    assert 60 <= max(later) < 60 + 240 / 60  # The step that crosses the level is a whole one.


@pytest.mark.parametrize("faults", [None, {"comms": [{"drop": 0.3, "duplicate": 0.2, "latency_minutes": 1}]}])
@pytest.mark.parametrize(("slow_bookings", "kw"), [(False, 240), (True, 50)])
def test_with_no_power_to_spare_flights_still_get_what_they_book(faults, slow_bookings, kw):
    """Slow bookings fill the 100 kWh in two hours."""
    result = limited(electric(there=6, back=6, aircraft=1), faults, kw=0, slow_bookings=slow_bookings)
    assert max(row.limit_kw for row in result.charges if row.start_step > 40) == kw  # By then the limit is heard.
    assert result.summary["rescued"] == 0


def test_energy_that_is_put_off_is_paid_for():
    result = limited(electric({"costs.kwh": 0.5, "costs.peak_kw_day": 2}, there=3, back=3), kw=0)
    kwh, night = 20 * len(result.flights), 24 - max(flight.landing_step for flight in result.flights) / 60
    assert not result.charges
    assert result.summary["costs"]["energy"] == pytest.approx(0.5 * kwh)
    assert result.summary["costs"]["peak_kw"] == pytest.approx(2 * kwh / night)


def test_a_limit_whose_end_is_lost_strands_nobody():
    """The planner thinks that top-ups have begun. All fly one way, so empty flights need energy too."""
    scenario = electric(there=10, back=0, aircraft=1)
    silence = {"comms": [{"drop": 1, "start": "06:30", "end": "06:31"}, {"drop": 0.4}]}
    assert len(limited(scenario, silence, kw=0, until=30).flights) > 5


def test_a_lost_limit_is_repeated():
    silence = {"comms": [{"drop": 1, "start": "06:00", "end": "06:05"}]}
    assert not limited(electric(there=3, back=3), silence, kw=0).charges


def test_a_limit_that_the_radio_has_overtaken_is_ignored():
    power = PowerSharing(electric().network, {"": Chargers(1, 500, None)}, {1: Aircraft(1, "A", 0, 20.0)}, {})
    power.follow("", ChargingLimit(30, NO_LIMIT_KW, False), 5, 0)
    power.follow("", ChargingLimit(90, NO_LIMIT_KW, False), 4, 0)
    assert power.renew().limits == ((1, 30),)


def test_killed_agents_keep_the_limits(tmp_path):
    kills = {"kills": [{"agent": agent, "at": "06:43"} for agent in ("planner", "vertiport:A")]}
    calm, killed = limited(electric(), kw=70), limited(electric(), kills, tmp_path / "run", kw=70)
    assert killed.summary["restarts"] == 2
    assert (killed.flights, killed.charges) == (calm.flights, calm.charges)


@pytest.mark.parametrize("kw", [-1, math.nan])
def test_a_senseless_limit_is_refused(kw):
    with pytest.raises(RunFailed, match="a limit on charging is 0 or more"):
        vertisync.run(electric(), Limited(kw))


def test_a_policy_must_say_that_it_limits_charging_where_nothing_else_does():
    class Silent(Limited):
        def limits_charging(self, network):
            return False

    with pytest.raises(RunFailed, match="Give your policy a method limits_charging"):
        vertisync.run(electric(), Silent(0))
    assert vertisync.run(shuttle(), Silent(0)).flights == vertisync.run(shuttle(), "fcfs").flights


@both
def test_swapping_the_tariff_moves_the_charging(policy):
    def first_half(*prices):
        tariff = [{"at": at, "price": price} for at, price in zip(("06:00", "07:30"), prices, strict=True)]
        result = fly(electric({"costs.kwh": tariff}, end="09:00", aircraft=4), policy, 60)
        return kwh_between(result, 0, 90) / sum(flight.kwh for flight in result.flights)

    assert first_half(0.5, 0.1) < 0.1
    assert first_half(0.1, 0.5) > 0.3


@both
@pytest.mark.slow
def test_a_price_on_peak_power_lowers_the_peak(policy):
    free, priced = (fly(electric({"costs.peak_kw_day": price}, end="10:00"), policy, 60) for price in (0, 1))
    assert peak_kw(priced) < 0.6 * peak_kw(free)
    assert sum(waits(priced)) < 1.1 * sum(waits(free))
