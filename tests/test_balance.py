"""Revenue, the return flights and CO2 against sums by hand, and how travellers respond to a fare."""

import dataclasses
import math
from itertools import permutations
from random import Random
from statistics import NormalDist

import pytest

import vertisync
from shared.errors import BadInput
from shared.model.demand import Request
from tests.inputs.support import refusal, written
from tests.support import broken_rules
from vertisync import build_scenario, load_run, load_scenario
from vertisync.analysis.bound import mean_wait_bound
from vertisync.engine.preflight import refuse_hopeless
from vertisync.engine.simulation import simulate
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.results.balance import balance_lines
from vertisync.results.figures import Summary
from vertisync.results.migrations import scenario_as_flown
from vertisync.results.returns import cheapest_returns
from vertisync.results.rows import FlightRow
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

DOORS = "time,origin,destination,o_lat,o_lon,d_lat,d_lon,passengers"
ONE_FLIGHT = 20 / 60 * 90 + 7 + 0.5 * 40 * 0.25
"""What an empty flight between neighbours costs."""


def east(km):
    """The longitude of a place on the equator."""
    return math.degrees(km / EARTH_RADIUS_KM)


@pytest.fixture
def line(tmp_path):
    """A, B and C are 40 km apart. That takes 20 minutes, and 40 kWh or half as much when empty. A to C is too far."""

    def line(trips, settings=None, header="time,origin,destination,passengers"):
        document = {
            "clock": {"start": "06:00", "end": "09:00", "step_minutes": 1},
            "operations": {"pad_separation_minutes": 1, "seats": 4},
            "aircraft_types": [{"id": "e"}],
            "battery": {"capacity_kwh": 85, "reserve_kwh": 10, "cruise_kw": 120, "charge_kw": 120, "empty_share": 0.5},
            "vertiports": [
                {"id": id, "lat": 0, "lon": east(40 * n + 1), "pads": 2, "aircraft": 2 * (id == "A")}
                for n, id in enumerate("ABC")
            ],
            "network": {"cruise_kmh": 120.001},
            "demand": {"trips": written(tmp_path, "\n".join([header, *trips]))},
            "costs": {"aircraft_day": 100, "flight_hour": 90, "landing": 7, "kwh": 0.25},
            "fares": {"base": 30, "per_km": 2},
            "emissions": {"kg_per_kwh": 0.5, "ground_kg_per_km": 0.2},
        }
        return build_scenario(build_scenario(document).changed(settings, strict=False).file.document())

    return line


def fly(scenario, policy="fcfs", **others):
    result = simulate(Setup(scenario, policy, **others))
    assert not result.violations
    return result


def test_revenue_profit_and_co2_are_as_by_hand(line):
    summary = fly(line(["06:00,A,B,6", "07:30,B,C,1"])).summary  # The party of six is split.
    kwh = 40 + 30 + 25
    returns = ONE_FLIGHT + 2 * ONE_FLIGHT  # One aircraft is at B. The other must stop there on its way from C.
    cost = 2 * 100 + 3 * (30 + 7) + kwh * 0.25 + returns
    assert (summary.split_parties, summary.return_flights, summary.no_way_back) == (1, 3, 0)
    assert (summary.costs["return_flights"], summary.costs["total"]) == pytest.approx((returns, cost))
    assert (summary.revenue, summary.profit) == pytest.approx((7 * 110, 7 * 110 - cost))
    co2 = summary.co2_kg, summary.return_co2_kg, summary.ground_co2_kg
    assert co2 == pytest.approx((kwh * 0.5, 3 * 20 * 0.5, 7 * 40 * 0.2))


def test_only_those_who_arrive_pay(line):
    left = fly(line(["06:00,A,B,2", "06:00,C,B,3"], {"demand.patience_minutes": 5})).summary
    assert (left.abandoned, left.revenue, left.ground_co2_kg) == pytest.approx((1, 2 * 110, 2 * 8))
    closed = build_faults({"closures": [{"vertiport": "B", "start": "06:10", "sudden": True}]})
    diverted = fly(line(["06:00,A,B,2"], {"battery.capacity_kwh": 300}), faults=closed).summary
    assert (diverted.diverted, diverted.revenue, diverted.ground_co2_kg) == (1, 0, 0)


def test_a_type_without_a_battery_emits_by_the_hour(line):
    types = [{"id": "e"}, {"id": "fuel", "battery": False, "kg_per_hour": 300}]
    mixed = {"aircraft_types": types, "vertiports.A.aircraft": {"e": 1, "fuel": 1}}
    summary = fly(line(["06:00,A,B,4", "06:01,A,B,4"], mixed)).summary
    assert (summary.co2_kg, summary.return_co2_kg) == pytest.approx((20 + 100, 10 + 100))
    plain = {"aircraft_types": [], "battery": None, "emissions.kg_per_hour": 30}
    assert fly(line(["06:00,A,B,4"], plain)).summary.co2_kg == pytest.approx(10)


def test_a_figure_that_is_not_known_is_left_out(line):
    def known(settings, policy="fcfs"):
        keys = {"revenue", "profit", "co2_kg", "return_co2_kg", "ground_co2_kg"}
        return keys & fly(line(["06:00,A,B,1"], settings), policy).summary.keys()

    assert known({"fares": None, "emissions": None}) == set()
    assert known({"costs": None, "emissions.kg_per_kwh": None}) == {"revenue", "ground_co2_kg"}
    assert known({}, "fcfs-unlimited") == {"revenue", "co2_kg", "ground_co2_kg"}
    assert any("emissions.kg_per_hour: this is not given" in note for note in line([], {"battery": None}).notes)
    links = [{"from": a, "to": b, "minutes": 20} for a, b in ("AB", "BA", "BC", "CB")]
    nowhere = {"vertiports.*.lat": None, "vertiports.*.lon": None, "network.links": links}
    assert "Give A lat and lon" in refusal(line, [], nowhere)
    assert known(nowhere | {"fares.per_km": 0}) == {"revenue", "profit", "co2_kg", "return_co2_kg"}


@pytest.mark.parametrize("seed", range(5))
def test_the_return_flights_are_the_cheapest_of_all_assignments(line, seed):
    rng, km = Random(seed), [0, 20, 30, 60, 64]
    sites = [{"id": f"V{n}", "lat": 0, "lon": east(at + 1), "pads": 1, "aircraft": 1} for n, at in enumerate(km)]
    scenario, ends = line([], {"vertiports": sites}), rng.choices(range(5), k=5)
    flights = [FlightRow(n, n + 1, f"V{n}", f"V{end}", 0, 1, aircraft_type="e") for n, end in enumerate(ends)]
    cost = [[(a != b) * 7 + abs(a - b) / 2 * (1.5 + 0.25) for a in km] for b in km]
    least = min(sum(cost[end][home] for end, home in zip(ends, homes, strict=True)) for homes in permutations(range(5)))
    assert cheapest_returns(scenario.network, flights, scenario.network.aircraft_types[0]).cost == pytest.approx(least)


def test_aircraft_take_each_others_places_only_within_a_type(line):
    swap = ["06:00,A,B,1", "06:00,B,A,1"]
    alike = fly(line(swap, {"vertiports.A.aircraft": 1, "vertiports.B.aircraft": 1})).summary
    types = {"aircraft_types": [{"id": "e"}, {"id": "f", "costs": {"landing": 17}}]}
    mixed = fly(line(swap, types | {"vertiports.A.aircraft": {"e": 1}, "vertiports.B.aircraft": {"f": 1}})).summary
    assert (alike.costs["return_flights"], mixed.costs["return_flights"]) == pytest.approx((0, 2 * ONE_FLIGHT + 10))


def test_no_way_back_is_not_free(line):
    summary = fly(line(["06:00,A,B,1"], {"network.routes": [["A", "B"]], "aircraft_types": []})).summary
    assert (summary.no_way_back, summary.costs["return_flights"]) == pytest.approx((1, ONE_FLIGHT))
    assert "cannot be flown again" in dict(balance_lines(summary))["No way back"]


DRY = {"battery.capacity_kwh": 100, "vertiports.A.chargers": 0}


def test_without_a_charger_an_aircraft_starts_as_if_it_had_flown_in_and_must_end_so(line):
    result = fly(line(["06:00,A,B,4"], DRY))
    assert (result.flights[0].takeoff_kwh, result.summary.return_flights) == pytest.approx((100 - 40, 1))
    assert "rule 6 (energy)" in broken_rules(result, scenario=line(["06:00,A,B,4"], {"battery.capacity_kwh": 100}))
    for back, flights in ("06:21", 2), ("08:00", 0):  # After a short stop at B, it comes home with too little.
        summary = fly(line(["06:00,A,B,4", f"{back},B,A,4"], DRY | {"vertiports.A.aircraft": 1})).summary
        assert summary.costs["return_flights"] == pytest.approx(flights * ONE_FLIGHT)


def test_an_aircraft_that_could_not_leave_is_refused(line):
    refuse_hopeless(line(["06:00,A,B,4"], DRY | {"aircraft_types.e.initial_charge": 0.5}))
    with pytest.raises(BadInput, match=r"initial_charge: A has no chargers.* 49 kWh, and needs 50"):
        refuse_hopeless(line(["06:00,A,B,4"], DRY | {"aircraft_types.e.initial_charge": 0.49}))
    never = {"battery.charge_curve": [[0, 0], [0.1, 100]], "aircraft_types.e.initial_charge": 0}
    assert "never reaches its reserve" in refusal(line, [], never)


@pytest.mark.parametrize("chargers", [None, 2])
@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_a_low_first_charge_delays_the_flight_and_only_what_is_used_is_paid_for(line, chargers, policy):
    settings = {"aircraft_types.e.initial_charge": 0, "vertiports.A.chargers": chargers}
    result = fly(line(["06:00,A,B,4"], settings), policy)
    assert result.flights[0].takeoff_step == 50 / 2 and sum(charge.kwh for charge in result.charges) >= 2 * 85
    assert result.summary.costs["energy"] == pytest.approx(result.summary.kwh * 0.25)


def test_a_run_of_a_release_started_full_everywhere(line):
    stored = fly(line(["06:00,A,B,4"], DRY))
    earlier = dataclasses.replace(stored, summary=Summary(format=1))
    assert [scenario_as_flown(run).network.fleet[0].kwh for run in (stored, earlier)] == pytest.approx([60, 100])


def test_the_bound_knows_of_the_first_charge(line):
    scenario = line(["06:00,A,B,4"], {"aircraft_types.e.initial_charge": 0.2, "vertiports.A.aircraft": 1})
    request = Request(1, "A", "B", 0, 4)
    assert 0 < mean_wait_bound(scenario.network, [request]) <= fly(scenario).flights[0].takeoff_step


def chance(fare, km=44, by_air=2 * 2 / 25 * 60 + 5 + 5 + 20 + 2):
    """For a trip from 2 km before A to 2 km beyond B, at 1.5 a km by ground."""
    least_value = (fare - 1.5 * km) / ((km / 25 * 60 - by_air) / 60)
    return 1 - NormalDist(math.log(25), math.log(64 / 25) / NormalDist().inv_cdf(0.9)).cdf(math.log(least_value))


TRIP = f"06:00,,,0.0000001,{east(-1)},0.0000001,{east(43)},2"


def test_with_fares_travellers_choose_by_value(line):
    scenario = line([TRIP] * 20 + ["06:00,B,C,,,,,1"], {"ground.cost_per_km": 1.5}, DOORS)
    assert scenario.travellers.choosing() == pytest.approx(20 * chance(110), abs=1e-4) and not scenario.distinct_demands
    assert scenario.changed({"fares.per_km": 0}).travellers.choosing() == 20  # Cheaper than by ground.
    assert scenario.changed({"ground.expected_wait_minutes": 90, "fares.per_km": 0}).travellers.choosing() == 0
    assert scenario.changed({"ground.choice": "all", "fares.base": 900}).travellers.choosing() == 20
    summary = fly(scenario.changed({"demand.scale": 1.5})).summary
    named = summary.requested - summary.travellers["chose_to_fly"]
    km = 44 * (summary.passengers - named) + 40 * named
    assert (summary.revenue, summary.ground_co2_kg) == pytest.approx((110 * summary.passengers, 0.2 * km))
    for key in ("ground.extra_fare", "ground.extra_fare_per_km", "ground.choice"):
        assert "[fares]" in refusal(scenario.changed, {key: "faster" if key == "ground.choice" else 5})
    assert "Add [fares]" in refusal(scenario.changed, {"fares": None, "ground.cost_per_km": 1})


@pytest.fixture
def forecast(line, tmp_path):
    zones = f"zone,lat,lon\nwest,0.0000001,{east(-1)}\nnear,0.0000001,{east(2)}\neast,0.0000001,{east(43)}\n"
    rows = "west,east,work,06:00,08:00,6.125", "west,east,shop,06:00,08:00,3.875", "west,near,work,,,50", "B,C,work,,,1"
    table = written(tmp_path, "\n".join(["origin,destination,purpose,start,end,per_hour", *rows]), "od.csv")
    return line([], {"demand": {"table": table, "zones": written(tmp_path, zones, "z.csv")}, "ground.cost_per_km": 1.5})


def test_a_table_between_zones_responds_in_the_same_way(forecast):
    rates = {(rate.origin, rate.destination, rate.end): 60 * rate.per_step for rate in forecast.demand.rates}
    assert list(rates.values()) == pytest.approx([10 * chance(110), 1]) and ("A", "B", 120) in rates
    assert vars(forecast.travellers.savings())["trips"] == 20 + 150
    doubled = forecast.changed({"demand.profile": [{"at": "07:00", "factor": 2}]})
    assert doubled.travellers.choosing() == pytest.approx(30 * chance(110), abs=1e-4)
    result = fly(forecast)
    km = sum({"A": 44, "B": 40}[trip.origin] for trip in result.trips)
    assert result.summary.ground_co2_kg == pytest.approx(0.2 * km) and result.summary.requested > 3


@pytest.mark.parametrize("kind", ["table", "trips"])
def test_a_saved_scenario_keeps_those_who_did_not_fly(kind, forecast, line, tmp_path):
    cheap = forecast if kind == "table" else line([TRIP] * 20, {"ground.cost_per_km": 1.5}, DOORS)
    dear = cheap.changed({"fares.base": 900, "ground.expected_wait_minutes": 80})
    result = vertisync.run(dear, "fcfs", out=tmp_path / "run")
    assert load_run(result.folder).violations == [] and all(trip.origin == "B" for trip in result.trips)
    again = load_scenario(result.folder / "scenario.toml", {"fares.base": 30, "ground.expected_wait_minutes": 5})
    assert again.demand == cheap.demand != dear.demand and not again.notes
