"""The report and the exports of a run with two types, few chargers, a curfew, delays and a diversion."""

import dataclasses
import json
import random
import re

import pytest

import vertisync
from tests.browser import browser, open_page  # noqa: F401
from tests.support import triangle, triangle_scenario
from tests.test_export import commands, features
from tests.test_late_flights import BATTERY, Script, late
from tests.test_report import counts_at, fly, scrub, table, text_of, traces
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.cli.output import show_result
from vertisync.export import write_exports
from vertisync.results.tracks import tracks

# ruff: noqa: F811

FAULTS = {
    "delays": [late("air", 2, link=["W", "C"], end="06:00:30")],
    "closures": [{"vertiport": "C", "sudden": True, "start": "06:21", "end": "07:30"}],
    "power_cuts": [{"vertiport": "A", "start": "06:10", "end": "06:15"}],
}
LATE, SLOW, DIVERTED = 1, 3, 2
"""The aircraft."""


@pytest.fixture(scope="module")
def result():
    document = triangle()
    document["clock"]["end"] = "07:00"
    document["network"]["cruise_kmh"] = 200
    document["aircraft_types"] = [
        {"id": "<b>fast", "seats": 2, "cruise_kmh": 200, "battery": BATTERY | {"capacity_kwh": 50}},
        {"id": "slow", "seats": 4, "cruise_kmh": 100, "turnaround_minutes": 6, "battery": False},
    ]
    a, b, c = document["vertiports"]
    a |= {"aircraft": {"<b>fast": 2, "slow": 1}, "chargers": 1, "grid_kw": 90}
    b |= {"aircraft": {}, "curfews": [{"start": "06:30", "end": "06:40"}]}
    c |= {"aircraft": {}}
    scenario = vertisync.build_scenario(document).changed(demand_scale=0)
    run = vertisync.run(scenario, Script([(LATE, "C", 0), (SLOW, "C", 10), (DIVERTED, "C", 40)]), faults=FAULTS)
    assert run.violations == []
    return run


@pytest.fixture(scope="module")
def page(browser, result, tmp_path_factory):
    problems = []
    yield open_page(browser, vertisync.write_report(result, tmp_path_factory.mktemp("report")), problems)
    assert problems == []


def test_tracks_have_each_types_own_speed_the_delay_the_hold_and_the_diversion(result):
    delayed, slow, diverted = tracks(result)
    assert (delayed.steps, slow.steps) == ((0, 2, 10), (10, 14, 22))
    assert diverted.nodes == ("A", "W", "C", "C", "A") and diverted.is_diverted
    assert [leg.left - leg.entered for leg in diverted.legs if leg.is_hold] == [diverted.flight.hold_steps]


def test_a_flight_whose_passages_are_lost_is_shown_on_its_route(result):
    assert tracks(dataclasses.replace(result, passages=[]))[0].steps == (0, 2, 6)


def test_the_exports_hold_and_divert(result, tmp_path):
    files, flight = write_exports(result, tmp_path), result.flights[-1]
    steps = [passage.step for passage in result.passages if passage.flight == flight.flight]
    line = features(files.flights)[-1]
    assert line["seconds"] == [6 * 3600 + 30 * step for step in steps]
    assert line["coordinates"][2] == line["coordinates"][3]
    assert (line["planned_destination"], line["destination"]) == ("C", "A")
    places = features(files.network)
    assert places[0]["aircraft"] == 3
    assert [place["flights"] for place in places if (place.get("from"), place.get("to")) == ("C", "A")] == [1]

    lines = list(commands(files.bluesky))
    assert [time for time, _, _ in lines] == sorted(time for time, _, _ in lines)
    own = [(time / 30, name, arguments) for time, name, arguments in lines if arguments[0] == f"VS{flight.flight}"]
    assert [(step, float(arguments[1]) > 0) for step, name, arguments in own if name == "SPD"] == [
        (steps[2], False),
        (steps[3], True),
    ]
    assert [(step, arguments[1]) for step, name, arguments in own if name == "AT"] == [(steps[3], "V1_A")]


def test_the_replay_follows_an_aircraft_through_its_hold_its_diversion_and_its_charging(page, result):
    flight, spell = result.flights[-1], next(charge for charge in result.charges if charge.aircraft == DIVERTED)
    page.select_option("#replay-followed", label=f"Aircraft {DIVERTED} (<b>fast)")
    page.click("#replay-flights button")
    assert page.inner_text("#replay-clock") == "06:20:00"
    assert (
        page.inner_text("#replay-doing") == "A → A, empty. At 300 m. Diverts from C. State of charge 100% (50.0 kWh)."
    )
    assert scrub(page, 50) == counts_at(result, 50) == {"waiting": 0, "airborne": 1, "flown": 0}
    assert "Holding over C. Diverts from C. Could not land at C: every pad was closed" in page.inner_text(
        "#replay-doing"
    )
    scrub(page, flight.landing_step)
    assert page.inner_text("#replay-doing").startswith("Parked at A.")
    assert f"({50 - flight.kwh:.1f} kWh)" in page.inner_text("#replay-doing")
    scrub(page, spell.start_step)
    assert page.inner_text("#replay-doing").endswith(", charging.")


def test_a_click_on_an_aircraft_follows_it(page):
    page.select_option("#replay-followed", "0")
    scrub(page, 18)
    x, y = page.locator("#replay-map").evaluate("""canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const white = new Uint32Array(data.buffer).map(colour => colour === 0xffffffff);
        const at = white.findIndex((_, at) => [0, 1, canvas.width, canvas.width + 1].every(n => white[at + n]));
        return [at % canvas.width, Math.floor(at / canvas.width)];
    }""")
    page.click("#replay-map", position={"x": x, "y": y})
    assert page.input_value("#replay-followed") == str(SLOW)
    assert page.inner_text("#replay-doing") == "A → C, empty. At 300 m."


def test_the_replay_marks_delays_sudden_closures_power_cuts_and_curfews(page):
    assert page.locator("#replay-marks button").evaluate_all("marks => marks.map(mark => mark.title)") == [
        "Delays in the air: 100% of flights on W → C, by a mean of 1440 min and at most 2, 06:00 to 06:00:30",
        "Power cut at A: no charger works, 06:10 to 06:15",
        "2 of 2 pads closed at C, without warning and also to aircraft in the air, 06:21 to the end",
        "Curfew at B, 06:30 to 06:40",
    ]
    key = page.locator("#replay .key li:visible").all_inner_texts()
    assert {"<b>fast", "slow", "Holding", "Diverting", "Power cut", "Curfew"} <= set(key)
    assert len(json.loads(page.text_content("#replay-data"))["courses"]) == 3


def test_power_and_chargers_are_shown_against_limits_that_drop_in_a_power_cut(page, result):
    row = table(page, "Charging at each vertiport")[0]
    page.locator("select[aria-label='Power and chargers']").select_option("A")
    drawn = traces(page, "Power and chargers")
    assert max(drawn["Power"]["y"]) == result.summary.vertiports["A"]["peak_kw"] == 90
    assert sum(drawn["Power"]["y"]) / 120 == pytest.approx(sum(c.kwh for c in result.charges if c.vertiport == "A"))
    assert (drawn["Grid limit"]["y"], drawn["Chargers"]["y"]) == ([90, 90], [1, 1, 0, 0, 1, 1])
    assert [x[-8:-3] for x in drawn["Chargers"]["x"][2:4]] == ["06:10", "06:15"]
    assert (row["Peak (kW)"], row["Grid limit (kW)"], row["Most on chargers"]) == ("90", "90", "1 of 1")


def test_punctuality_has_the_holding_the_diversion_and_the_lowest_battery(page, result):
    flight, row = result.flights[-1], table(page, "Holding at each vertiport")[0]
    assert (row["Vertiport"], row["Flights to it"], row["On time"], row["Diverted"]) == ("C", "3", "33%", "1")
    assert float(row["Holding (min)"]) == result.summary.hold_minutes > 0
    [incident] = table(page, "Diversions and emergencies")
    assert (incident["Planned to"], incident["Landed at"], incident["Emergency"]) == ("C", "A", "no")
    [hold] = table(page, "Why flights held or diverted")
    assert (hold["Over"], hold["Then"], hold["Why it could not land"]) == ("C", "Diverted", "Every pad was closed")
    lowest = page.locator(".headline", has_text="Lowest battery").locator(".value").inner_text()
    assert lowest == incident["Battery"] == f"{1 - flight.kwh / 50:.0%}"
    assert "1 flight diverted." in page.inner_text(".notice >> nth=0")


def test_each_type_has_its_own_figures_and_its_own_turnaround(page):
    rows = [(row["Type"], row["Aircraft"], row["Seats"], row["Flights"]) for row in table(page, "By aircraft type")]
    assert rows == [("<b>fast", "2", "2", "2"), ("slow", "1", "4", "1")]
    assert sum(traces(page, "What the fleet was doing")["In turnaround"]["y"]) == 2 + 12 + 2


def test_the_terminal_and_the_report_leave_out_what_does_not_apply(result, tmp_path, capsys):
    labels = ("Distance", "Energy", "Peak power", "Late flights", "Diverted")
    show_result(result, as_json=False)
    printed = capsys.readouterr().out
    assert all(label in printed for label in labels) and "Emergencies" not in printed
    assert "300 kW at C" in printed

    simple = fly(triangle_scenario())
    show_result(simple, as_json=False)
    shown = capsys.readouterr().out + text_of(vertisync.write_report(simple, tmp_path))
    assert [word for word in (*labels[1:], "Punctuality", "<h2>Charging", "By aircraft type") if word in shown] == []


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_in_any_world_the_replay_has_each_battery_as_the_flights_record_it(seed, tmp_path):
    rng = random.Random(seed)
    scenario = random_scenario(rng, real=True)
    run = fly(scenario, faults=random_faults(rng, scenario, real=True))
    html = vertisync.write_report(run, tmp_path).read_text(encoding="utf-8")
    replay = json.loads(re.search(r'id="replay-data">(.*?)</script>', html)[1])
    landings = {
        number: step + replay["courses"][course]["offsets"][-1] for step, course, _, number, _ in replay["flights"]
    }
    assert landings == {flight.flight: flight.landing_step for flight in run.flights}
    for flight in run.flights:
        battery = replay["fleet"][flight.aircraft - 1].get("battery")
        shown = battery["kwh"][battery["steps"].index(flight.takeoff_step)] if battery else 0
        assert shown == pytest.approx(flight.takeoff_kwh or 0, abs=0.06)
