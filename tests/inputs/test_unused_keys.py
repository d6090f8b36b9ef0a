"""A key is refused from outside a file exactly where it changes nothing."""

import copy
import csv

import pytest

from shared.errors import BadInput
from tests.inputs.support import command, refusal, written
from tests.support import ROOT
from vertisync import build_scenario, load_scenario
from vertisync.engine.simulation import simulate
from vertisync.inputs.documents import _keys_at
from vertisync.inputs.fault_schema import FaultFile
from vertisync.inputs.schema import ScenarioFile
from vertisync.results.summary import highest_peak
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup
from vertisync.scenario.unused import FlownAs, Unused

BATTERY = {"capacity_kwh": 90, "charge_kw": 100, "cruise_kw": 100}
OWN = {"seats": 2, "turnaround_minutes": 0, "cruise_kmh": 150, "battery": False}
PLAIN = {
    "clock": {"start": "06:00", "end": "06:30", "step_minutes": 1},
    "operations": {"pad_separation_minutes": 1},
    "vertiports": [
        {"id": "A", "lat": 50, "lon": 8, "pads": 1, "aircraft": 2},
        {"id": "B", "lat": 50.2, "lon": 8, "pads": 1},
    ],
    "network": {"cruise_kmh": 200},
    "demand": {"pairs": [{"from": "A", "to": "B", "per_hour": 12}], "profile": [{"at": "06:10", "factor": 1}]},
    "costs": {},
}
DOORS = "time,o_lat,o_lon,d_lat,d_lon\n" + "".join(f"2025-03-04 06:{n:02},50,8.01,50.2,8\n" for n in range(8))
WORLDS = {
    "plain": {},
    "battery": {"battery": BATTERY, "operations.turnaround_minutes": 3},
    "no chargers at B": {"battery": BATTERY, "vertiports.B.chargers": 0},
    "own type": {
        "battery": BATTERY,
        "aircraft_types": [OWN | {"id": "own", "costs": {"aircraft_day": 1, "flight_hour": 1}}],
    },
    "idle type": {"aircraft_types": [{"id": "own"}, {"id": "idle"}], "vertiports.A.aircraft": {"own": 2}},
    "wind": {"weather": {"wind_kmh": 40, "wind_from_degrees": 0}},
    "short clock": {"clock.end": "06:10"},
    "trips": {"demand.trips": DOORS},
    "faster": {"demand.trips": DOORS, "ground": {}},
    "value": {"demand.trips": DOORS, "ground": {"choice": "value"}},
    "free": {"demand.trips": DOORS, "ground": {"choice": "value", "extra_fare": 0}},
}
KEYS = {
    "clock.timezone": "Asia/Tokyo",
    "operations.seats": 3,
    "operations.turnaround_minutes": 7,
    "operations.charge_in_turnaround": True,
    "battery.cruise_kw": 50,
    "aircraft_types.own.seats": 3,
    "aircraft_types.idle.seats": 3,
    "weather.wind_from_degrees": 180,
    "vertiports.*.charger_kw": 20,
    "vertiports.B.grid_kw": 20,
    "vertiports.A.chargers": 1,
    "vertiports.A.curfews": [{"start": "05:00", "end": "06:00"}],
    "network.cruise_kmh": 100,
    "demand.process": "bernoulli",
    "demand.profile.1.factor": 3,
    "demand.pairs.1.per_hour": 30,
    "demand.time_unit": "hours",
    "demand.day_first": True,
    "demand.notice_minutes": 20,
    "ground.kmh": 20,
    "ground.extra_fare": 300,
    "ground.extra_fare_per_km": 30,
    "ground.value_of_time": 0.1,
    "ground.value_of_time_p90_factor": 1.001,
    **{f"costs.{key}": 5 for key in ("aircraft_day", "flight_hour", "landing", "charger_day", "peak_kw_day", "kwh")},
}


def world(name, folder):
    """As a file of its own, with nothing set from outside."""
    settings = WORLDS[name] | ({"demand.trips": written(folder, DOORS)} if "demand.trips" in WORLDS[name] else {})
    return build_scenario(build_scenario(copy.deepcopy(PLAIN)).changed(settings, strict=False).file.document())


def outcome(scenario):
    result = simulate(Setup(scenario, "fcfs"))
    return result.flights, result.trips, result.charges, result.summary.costs["total"]


@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.slow
def test_a_setting_changes_the_model_or_is_refused(name, tmp_path):
    base, refused = world(name, tmp_path), 0
    before = outcome(base)
    for key, value in KEYS.items():
        try:
            changed = base.changed({key: value}, strict=False)
        except BadInput:
            continue
        if changed.unused().refusal(key):
            refused += 1
            assert ": this has no effect, because" in refusal(base.changed, {key: value})
            adds_ground = bool(changed.travellers) > bool(base.travellers)
            assert adds_ground or outcome(changed) == before, key
        else:
            assert (changed.network, changed.demand) != (base.network, base.demand) or outcome(changed) != before, key
    assert refused


def test_every_rule_names_keys_of_the_schema(monkeypatch):
    """A rule with a misspelt key would never hold, and nobody would see it."""
    rules = {ScenarioFile: [], FaultFile: []}
    init = Unused.__init__

    def keep(self, file, given):
        rules[type(file)] += (given := list(given))
        init(self, file, given)

    monkeypatch.setattr(Unused, "__init__", keep)
    scenario = load_scenario("la")
    scenario.unused(FlownAs(compared=True))
    build_faults({}).unused(scenario)
    for model, its_rules in rules.items():
        for key in (key for rule in its_rules for key in rule.keys.split()):
            *path, last = key.replace(".*", "").split(".")
            assert last in _keys_at(model, path), key
    assert len(rules[ScenarioFile]) > 40 and len(rules[FaultFile]) > 10


def test_in_a_file_it_gets_one_note(tmp_path):
    document = world("faster", tmp_path).file.document()
    document["demand"] = {"trips": document["demand"]["trips"]}
    assert not any("no effect" in note for note in build_scenario(document).notes)
    notes = build_scenario(document | {"ground": {"extra_fare": 5, "value_of_time": 9}}).notes
    [note] = (note for note in notes if "no effect" in note)
    assert "ground.extra_fare: this has no effect" in note and "true of ground.value_of_time" in note


def test_a_file_is_told_to_drop_the_key_and_a_setting_to_use_the_types_own(tmp_path):
    scenario = world("own type", tmp_path)
    notes = [note for note in scenario.notes if "has its own" in note]
    assert len(notes) == 2 and all(note.endswith("Take it out.") for note in notes)
    assert "Set aircraft_types.*.cruise_kmh" in refusal(scenario.changed, {"network.cruise_kmh": 100})


def test_a_profile_outside_the_clock_is_refused_but_a_point_may_be_moved_there(tmp_path):
    scenario = world("plain", tmp_path)
    assert "at no step of the clock" in refusal(scenario.changed, {"demand.profile": [{"at": "09:00", "factor": 3}]})
    assert scenario.changed({"demand.profile.1.at": "09:00"}).demand != scenario.demand
    assert len(sweep("plain", tmp_path, "--vary", "demand.profile.1.at=06:10,09:00")) == 2


def test_a_curfew_after_the_clock_can_hold_up_the_last_flights(tmp_path):
    busy = world("plain", tmp_path).changed({"demand.scale": 3})
    assert outcome(busy.changed({"vertiports.A.curfews": [{"start": "06:35", "end": "07:00"}]})) != outcome(busy)


@pytest.mark.parametrize("name", ["la", "la-full", "commuter-day", "metro"])
def test_built_in_scenarios_have_no_such_key(name):
    assert load_scenario(name).notes == ()


@pytest.mark.parametrize(
    "fault",
    [
        {"power_cuts": [{"vertiport": "A"}]},
        {"closures": [{"vertiport": "A", "pads": "0%"}]},
        {"closures": [{"vertiport": "A", "end": "06:00"}]},
        {"groundings": [{"aircraft": 0}]},
        {"delays": [{"phase": "air", "share": 0, "mean_minutes": 5}]},
        {"outages": [{"agent": "demand"}]},
        {"comms": [{"from": "demand", "drop": 1}]},
    ],
)
def test_a_fault_that_does_nothing_gets_a_note(fault, tmp_path):
    scenario, faults = world("plain", tmp_path), build_faults(fault)
    [note] = faults.notes(scenario)
    assert f"{next(iter(fault))}[1]: this has no effect" in note
    assert simulate(Setup(scenario, "fcfs", faults=faults)).flights == outcome(scenario)[0]


def sweep(name, folder, *options):
    world(name, folder).save(folder / "city.toml")
    common = "--scenario", folder / "city.toml", "--policy", "fcfs", "--seeds", 1, "--workers", 1
    command("sweep", *common, "--out", folder / "study", *options)
    return list(csv.DictReader((folder / "study" / "results.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("faster", ["--vary", "ground.extra_fare=10,80"]),
        ("faster", ["--vary", "aircraft=2,3", "--set", "ground.extra_fare=10"]),
        ("plain", ["--vary", "vertiports.*.chargers=none,1"]),
        ("plain", ["--vary", "faults.power_cuts.1.vertiport=A,B"]),
        ("plain", ["--vary", "faults.wire.1.drop=0,0.5"]),
        ("plain", ["--vary", "aircraft=2,3", "--policy", "fcfs-unlimited"]),
        ("plain", ["--vary", "demand.profile.1.at=09:00,10:00"]),
        ("plain", ["--vary", "demand.profile.1.at=05:00,06:00"]),
        ("plain", ["--vary", "demand.pairs.1.start=05:00,06:00"]),
        ("plain", ["--vary", "demand.pairs.1.end=06:30,10:00"]),
        ("battery", ["--vary", "battery.hold_kw=50,500"]),
    ],
)
def test_a_sweep_of_equal_rows_is_refused(name, options, tmp_path):
    assert "has no effect, because" in refusal(sweep, name, tmp_path, *options)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    "options",
    [
        ["--vary", "ground.extra_fare=0,900", "--set", "ground.choice=value"],
        ["--vary", "ground.choice=faster,value", "--set", "ground.extra_fare=900"],
        ["--vary", "ground.choice=faster,value", "--vary", "ground.extra_fare=900"],
    ],
)
def test_a_sweep_may_give_a_key_its_effect_and_its_page_shows_what_was_set(options, tmp_path):
    rows = sweep("faster", tmp_path, *options, "--set", "vertiports.*.pads=3")
    assert [row["requested"] for row in rows] == ["8", "0"]
    assert "vertiports.*.pads = 3" in (tmp_path / "study" / "report.html").read_text()


def test_new_writes_no_such_key_and_sizes_the_chargers(tmp_path):
    files = "--sites", ROOT / "examples/bay-sites.csv", "--trips", ROOT / "examples/bay-trips.csv"
    said = command(
        "new", tmp_path / "city.toml", *files, "--aircraft-type", "tiltrotor", "--set", "costs.charger_day=1"
    )[1]
    scenario = load_scenario(tmp_path / "city.toml")
    assert "Chargers that were not given" in said and not any("no effect" in note for note in scenario.notes)
    scenarios = scenario, scenario.changed({"vertiports.*.chargers": None})
    sized, unlimited = (simulate(Setup(each, "fcfs")).summary for each in scenarios)
    assert sized.costs["chargers"] < sized.aircraft and highest_peak(sized)[1] < highest_peak(unlimited)[1]
    assert sized.mean_wait_minutes <= unlimited.mean_wait_minutes + 0.5


def test_new_keeps_the_chargers_that_were_given(tmp_path):
    options = "--from", "la", "--aircraft-type", "tiltrotor", "--set", "vertiports.1.chargers=0"
    command("new", tmp_path / "city.toml", *options)
    first, *others = (site.chargers for site in load_scenario(tmp_path / "city.toml").file.vertiports)
    assert first == 0 and all(others)
