"""Aircraft types, wind, chargers and curfews in a scenario file, and what is refused because it cannot fly."""

import json
import math
import tomllib

import pytest

import vertisync
from shared.model.steps import Window
from tests.inputs.support import command, refusal, written
from tests.support import ROOT, triangle_scenario
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.scenario.description import describe
from vertisync.scenario.scenario import build_scenario, load_scenario

MILE_KM = 1.609344
BATTERY = {"capacity_kwh": 100, "reserve_kwh": 20, "charge_kw": 120, "cruise_kw": 120}
"""At 120 km/h it uses 1 kWh a km."""
TILT, CITY = {"id": "tilt", "like": "tiltrotor"}, {"id": "city", "like": "multicopter"}


def line(kms, settings=None, types=(), aircraft=(2,), **tables):
    """Vertiports A, B, ... at these km to the east along the equator, with demand from A to B."""
    sites = [
        {"id": id, "lat": 0, "lon": math.degrees(km / EARTH_RADIUS_KM), "pads": 2, "aircraft": count}
        for id, km, count in zip("ABCD", kms, (*aircraft, 0, 0, 0), strict=False)
    ]
    document = {
        "clock": {"start": "06:00", "end": "07:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 1},
        "aircraft_types": types,
        "vertiports": sites,
        "network": {"cruise_kmh": 120},
        "demand": {"pairs": [{"from": "A", "to": "B", "per_hour": 6}]},
    }
    return build_scenario(document | tables).changed(settings)


def profiles(scenario, type=0):
    return {"".join(p.pair): p for p in scenario.network.aircraft_types[type].profiles}


def test_a_type_takes_its_own_keys_then_those_of_like_then_the_scenarios():
    types = [
        TILT | {"seats": 3, "battery": {"capacity_kwh": 200, "charge_kw": 90}},
        {"id": "plain"},
        {"id": "fuel", "battery": False},
        {"id": "heli", "like": "helicopter"},
    ]
    settings = {"operations.seats": 6, "operations.turnaround_minutes": 2}
    scenario = line([0, 10], settings, types, [{"plain": 1, "tilt": 2}, {"fuel": 1}], battery=BATTERY)
    tilt, plain, fuel, heli = scenario.types.values()
    assert (tilt.seats, tilt.cruise_kmh, tilt.turnaround_minutes) == (3, 241, 2)
    assert (tilt.battery.capacity_kwh, tilt.battery.hold_kw, tilt.battery.charge_curve) == (200, 104, None)
    assert (plain.seats, plain.cruise_kmh, plain.battery.capacity_kwh) == (6, 120, 100)
    assert fuel.battery is None is heli.battery
    network = scenario.network
    assert [type.id for type in network.aircraft_types] == ["tilt", "plain", "fuel"]
    assert [network.type_of(aircraft.id).id for aircraft in network.fleet] == ["tilt", "tilt", "plain", "fuel"]


def test_a_runs_copy_spells_out_what_like_stood_for(tmp_path):
    scenario = load_scenario("commuter-day", {"aircraft_types.tilt.battery.hold_kw": 150})
    scenario.save(tmp_path / "copy.toml")
    tilt = tomllib.loads((tmp_path / "copy.toml").read_text())["aircraft_types"][0]
    assert "like" not in tilt and (tilt["battery"]["capacity_kwh"], tilt["battery"]["hold_kw"]) == (160, 150)
    assert load_scenario(tmp_path / "copy.toml").network == scenario.network


def test_departure_and_approach_add_time_to_the_end_links_and_use_no_cruise_power():
    type = {"id": "slow", "cruise_kmh": 60, "departure_minutes": 0.75, "approach_minutes": 1, "battery": BATTERY}
    scenario = triangle_scenario({"network.cruise_kmh": 120, "aircraft_types": [type]})
    assert (scenario.km["A", "W"], scenario.km["W", "C"]) == (2, 4)
    assert profiles(scenario)["AC"].offsets == (0, 6, 16)
    assert profiles(scenario)["AC"].kwh == pytest.approx(2 * (8 - 1.75))
    assert not scenario.notes


@pytest.mark.parametrize(("degrees", "out", "back"), [(90, 48, 192), (270, 192, 48), (0, 96, 96)])
def test_wind_changes_time_and_energy(degrees, out, back):
    flown = profiles(line([0, 24], battery=BATTERY, weather={"wind_kmh": 72, "wind_from_degrees": degrees}))
    for pair, ground_kmh in (("AB", out), ("BA", back)):
        assert flown[pair].steps == 24 * 120 / ground_kmh
        assert flown[pair].kwh == pytest.approx(120 * 24 / ground_kmh)


def test_the_batterys_rates_are_in_kwh_a_step():
    keys = {"battery.charge_curve": [[0.2, 240], [1, 60]], "battery.hold_kw": 180, "battery.empty_share": 0.5}
    battery = line([0, 10], keys, battery=BATTERY).network.battery
    assert (battery.curve, battery.charge_kwh) == (((20, 2), (100, 0.5)), 2)
    assert (battery.cruise_kwh, battery.hold_kwh, battery.empty_share) == (1, 1.5, 0.5)


def test_a_vertiport_has_chargers_a_grid_and_curfews():
    curfews = [{"start": "06:10", "end": "30:00"}, {"start": "02:00", "end": "05:00"}]
    keys = {"chargers": 2, "charger_kw": 50, "grid_kw": 80, "curfews": curfews}
    settings = {f"vertiports.B.{key}": value for key, value in keys.items()} | {"operations.charge_in_turnaround": True}
    scenario = line([0, 10], settings | {"operations.turnaround_minutes": 2}, battery=BATTERY)
    b = scenario.network.vertiport("B")
    assert (b.chargers, b.charger_kw, b.grid_kw, b.curfews) == (2, 50, 80, (Window(20, 2880),))
    assert scenario.network.charge_in_turnaround and profiles(scenario)["AB"].extra
    assert "B from 06:10 to 30:00" in dict(describe(scenario))["Curfews"]
    assert "no aircraft has a battery" in refusal(line, [0, 10], settings)


def test_a_flight_carries_the_energy_to_get_from_charger_to_charger():
    """B and C have none, and a battery has 80 kWh to use. From A to D, 78 km, it may stop at both.

    A flight from a charger takes a margin for holding: half a reserve, or half of the room that is left.
    """
    settings = {"vertiports.B.chargers": 0, "vertiports.C.chargers": 0}
    onward = {
        pair: round(p.onward_kwh) for pair, p in profiles(line([0, 20, 35, 78], settings, battery=BATTERY)).items()
    }
    assert [onward[pair] for pair in ("AB", "AC", "BC", "DC", "CD")] == [20 + 10, 35 + 5, 35, 35 + 1, 0]
    assert "D is out of the range of every aircraft" in refusal(line, [0, 20, 35, 82], settings, battery=BATTERY)


def test_a_type_counts_only_for_the_pairs_that_it_can_reach(tmp_path):
    types = [{"id": "bus", "seats": 6, "battery": BATTERY}, {"id": "cab", "seats": 2}]
    trips = written(tmp_path, "time,origin,destination,passengers\n06:00,A,B,5\n")
    scenario = line([0, 10, 100], None, types, [{"cab": 1}, 0, {"bus": 1}], demand={"trips": trips})
    assert not profiles(scenario) and "type bus never leave C" in scenario.notes[0]
    assert vertisync.run(scenario, "fcfs").summary["served"] == 3


CURVE, WIND = "battery.charge_curve", {"weather.wind_kmh": 20, "weather.wind_from_degrees": 0}
LINKS = {"links": [{"from": "A", "to": "B", "minutes": 5}]}
NOWHERE = {"vertiports.*.lat": None, "vertiports.*.lon": None}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (WIND | {"weather.wind_kmh": 120}, "weather.wind_kmh: a wind of 120 km/h is not below the airspeed"),
        ({"weather.wind_kmh": 20}, "weather.wind_from_degrees: this key is missing"),
        (WIND | {"network": LINKS}, "wind needs an airspeed"),
        (WIND | NOWHERE | {"network.links": LINKS["links"]}, "network.links[1]: the link from A to B has no bearing"),
        (NOWHERE | {"network": LINKS, "aircraft_types": [TILT]}, "has no length, which the speed of"),
        ({CURVE: [[0, 100], [0.4, 0]]}, "takes 30 kWh, and its charge_curve reaches only 19.9 above the reserve"),
        ({CURVE: [[0.5, 0], [0.9, 100]]}, "its charge_curve reaches only 0 above"),
        ({CURVE: [[0.5, 100], [0.5, 50]]}, "do not rise"),
        ({CURVE: [[20, 100]]}, "80% as 0.8"),
        ({CURVE: [[0.2, 0]]}, "never charges"),
        ({CURVE: [0.2, 100]}, "not a curve"),
        ({CURVE: [[n / 300, 100] for n in range(300)]}, "the limit is 200"),
        ({"battery": BATTERY | {"charge_curve": [[0, 1]]}}, "charge_kw is given too"),
        ({"battery.charge_kw": None}, "battery.charge_kw: this key is missing. Add it, or charge_curve"),
        ({"battery.empty_share": 1.5}, "battery.empty_share: 1.5 is not valid"),
        ({"vertiports.*.chargers": 0}, "none has a charger"),
        ({"vertiports.B.chargers": 0, "battery.capacity_kwh": 70}, "no chargers at B, the way between chargers takes"),
        ({"vertiports.A.grid_kw": 0.001}, "vertiports[1].grid_kw: a full recharge takes"),
        ({"vertiports.A.curfews": [{"start": "22:00", "end": "06:00"}]}, "curfews[1].end: this is not after start"),
        ({"vertiports.A.curfews": [{"start": "22:00", "end": "9999:00"}]}, "End the curfew sooner"),
        ({"aircraft_types": [CITY], "vertiports.B.lon": 0.5}, "A is out of the range of every aircraft: the route"),
        ({"aircraft_types": [{"id": "a", "like": "tiltroter"}]}, "Did you mean 'tiltrotor'"),
        ({"aircraft_types": [TILT, TILT]}, "aircraft_types[2].id: 'tilt' is used twice"),
        ({"aircraft_types": [{"id": n} for n in range(21)]}, "the limit is 20"),
        ({"aircraft_types": [TILT, CITY]}, "Say how many of each: aircraft = { tilt = 2 }"),
        ({"aircraft_types": [TILT], "vertiports.A.aircraft.tlit": 1}, "no aircraft type 'tlit'. Did you mean 'tilt'"),
        ({"aircraft_types": [TILT], "vertiports.A.aircraft.tilt": -1}, "vertiports[1].aircraft.tilt: -1 is not valid"),
        ({"aircraft_types": [TILT | {"battery": True}]}, "aircraft_types[1].battery: True is not valid"),
        ({"aircraft_types": [TILT | {"battery": {"cruise_kv": 1}}]}, "Did you mean 'cruise_kw'"),
        (
            {"aircraft_types": [TILT | {"battery": {"reserve_kwh": 160}}]},
            "[1].battery.reserve_kwh: this leaves nothing",
        ),
        ({"aircraft_types": [{"id": "a", "battery": {"cruise_kw": 1}}]}, "battery.capacity_kwh: this key is missing"),
    ],
)
def test_what_cannot_fly_is_refused_with_its_cause(settings, words):
    assert words in refusal(line, [0, 30], settings, battery=BATTERY)


def test_a_pair_that_no_type_can_fly_is_refused_with_the_cause_for_each(tmp_path):
    types, far = [CITY, {"id": "mid", "battery": BATTERY}], [{"from": "A", "to": "C", "per_hour": 1}]
    assert len(line([0, 30, 90], {"demand.pairs": far}, types, [{"city": 1, "mid": 1}]).network.legs("A", "C")) == 2
    km, fleet = [0, 30, 500, 530], [{"city": 1, "mid": 1}, 0, {"mid": 1}]
    message = refusal(line, km, {"demand.pairs": far}, types, fleet)
    assert "demand.pairs[1]" in message and "type city" in message and "type mid" in message
    trips = written(tmp_path, "time,origin,destination\n06:00,A,B\n06:00,A,C\n")
    assert "type city" in refusal(line, km, None, types, fleet, demand={"trips": trips})
    types, far = [CITY, TILT], [{"from": "C", "to": "D", "per_hour": 1}]
    message = refusal(line, [0, 30, 500, 560], {"demand.pairs": far}, types, [{"tilt": 1}, 0, {"city": 1}])
    assert "type tilt could fly from" in message and "but none can reach" in message


def test_no_aircraft_starts_where_it_is_stranded():
    arguments = {"vertiports.C.chargers": 0}, [CITY, TILT], [{"tilt": 1}, 0, {"city": 1}]
    assert "vertiports[3].aircraft: an aircraft of type city would be stranded at C" in refusal(
        line, [0, 9, 70], *arguments
    )


def test_another_fleet_size_keeps_the_mix_and_the_stands():
    day = load_scenario("commuter-day")

    def mix(total, settings=None):
        fleet = day.changed(settings, aircraft=total).fleet.values()
        return [sum(counts[type] for counts in fleet) for type in ("tilt", "city")]

    assert day.changed(aircraft=24).network == day.network
    assert [mix(total) for total in (48, 9, 2, 1)] == [[32, 16], [6, 3], [1, 1], [1, 0]]
    assert mix(35, {"vertiports.*.stands": 6}) == [23, 12]
    assert mix(3, {"vertiports.SF.aircraft.tilt": 500}) == [2, 1]


def test_set_reaches_a_type_and_its_count():
    settings = "--set", "vertiports.OAK.aircraft.tilt=3", "--set", "aircraft_types.tilt.seats=2"
    assert json.loads(command("check", "commuter-day", *settings, "--json")[1])["aircraft_types"]["tilt"] == 19
    _, text = command("check", "commuter-day", *settings)
    for words in ("tilt: 19 aircraft. Each has 2 seats", "15 chargers", "The grid gives", "15 km/h"):
        assert words in " ".join(text.split())


@pytest.mark.parametrize("type", ["tiltrotor", "multicopter", "helicopter"])
def test_new_takes_a_type(type, tmp_path):
    command("new", tmp_path / "a.toml", "--sites", ROOT / "examples" / "bay-sites.csv", "--aircraft-type", type)
    assert [type.id for type in load_scenario(tmp_path / "a.toml").network.aircraft_types] == [type]


def test_the_multicopter_flies_about_35_km():
    assert "AB" in profiles(line([0, 35], types=[CITY]))
    assert "out of the range" in refusal(line, [0, 38], types=[CITY])


@pytest.mark.parametrize(("miles", "full", "empty"), [(20, 26, 20), (30, 33, 26), (60, 54, 43)])
def test_the_tiltrotor_uses_the_energy_of_vertisims_model(miles, full, empty, tmp_path):
    trips = written(tmp_path, "time,origin,destination,passengers\n06:00,B,A,4\n")
    flights = vertisync.run(line([0, miles * MILE_KM], None, [TILT], [1], demand={"trips": trips}), "fcfs").flights
    assert [flight.passengers for flight in flights] == [0, 4]
    assert [flight.kwh for flight in flights] == pytest.approx([empty, full], rel=0.1)


def test_the_tiltrotor_charges_from_20_to_80_percent_in_the_time_of_vertisims_model(tmp_path):
    """The first flight takes it down to 20%. The second needs 80%."""
    trips = written(tmp_path, "time,origin,destination,passengers\n06:00,A,B,4\n06:00,B,C,4\n")
    minutes = [(kwh - 12) / 104 * 60 // 0.5 * 0.5 for kwh in (128, 96)]
    kms = [0, minutes[0] * 241 / 60, sum(minutes) * 241 / 60]
    first, second = vertisync.run(line(kms, None, [TILT], [1], demand={"trips": trips}), "fcfs").flights
    assert (first.kwh, second.kwh) == pytest.approx((128, 96), abs=1)
    assert (second.takeoff_step - first.landing_step) / 2 == pytest.approx(34, rel=0.1)


WEST_WIND = {"weather": {"wind_kmh": 30, "wind_from_degrees": 270}}


def test_a_type_leaves_a_pair_to_another_if_the_wind_would_keep_it_there(tmp_path):
    types = [{"id": "bus", "seats": 4, "battery": BATTERY}, {"id": "cab", "seats": 2}]
    trips = written(tmp_path, "time,origin,destination,passengers\n06:00,A,B,3\n06:05,A,B,3\n")
    scenario = line([0, 80], None, types, [{"bus": 1, "cab": 1}], demand={"trips": trips}, **WEST_WIND)
    assert vertisync.run(scenario, "fcfs").summary["passengers"] == 6


def test_a_flight_with_no_way_back_against_the_wind_is_pointed_out_before_the_run():
    [note] = line([0, 80], battery=BATTERY, **WEST_WIND).notes
    assert "can fly to B, and never leave: the route from B to A takes 107 kWh" in note
