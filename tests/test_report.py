"""The report, in a real browser with no network."""

import json
import random
import re

import pytest

from shared.errors import BadInput
from shared.model.flight import Reason
from tests.browser import PHONE, browser, visit  # noqa: F401
from tests.support import launch, triangle, triangle_scenario
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.api import run_to_folder
from vertisync.engine.simulation import simulate
from vertisync.report import write_report
from vertisync.report.faults import MEANINGS
from vertisync.report.replay import lay_out
from vertisync.results.folder import load_run
from vertisync.scenario.faults import NO_FAULTS, build_faults
from vertisync.scenario.scenario import build_scenario, load_scenario
from vertisync.scenario.setup import Setup

# ruff: noqa: F811

EVERYTHING = [
    *("--scenario", "la-full", "--policy", "fcfs", "--in-process", "--faults", "disruption"),
    *("--set", "operations.seats=2", "--set", "demand.patience_minutes=10", "--set", "vertiports.DTW.stands=12"),
    *("--set", 'clock.end="08:30"'),
]


def fly(scenario, policy="fcfs", faults=NO_FAULTS):
    return simulate(Setup(scenario, policy, 1, faults))


def text_of(path):
    """The page without its scripts and styles."""
    return re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def table(page, title):
    rows = page.locator(f".scroll[aria-label='{title}']").locator("tr")
    header, *cells = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")
    return [dict(zip(header, row, strict=True)) for row in cells]


def traces(page, title):
    data = page.locator(f".chart[aria-label='{title}']").evaluate("chart => chart.data")
    return {trace.get("name"): trace for trace in data}


def scrub(page, step):
    page.locator("#replay-time").fill(str(step))
    waiting, airborne, flown, _ = page.locator("#replay .counts dd").all_text_contents()
    return {"waiting": int(waiting), "airborne": int(airborne), "flown": int(flown)}


def picture(page):
    return page.locator("#replay-map").evaluate("canvas => canvas.toDataURL()")


def counts_at(result, step):
    def gone(trip):
        return any(when is not None and when <= step for when in (trip.takeoff_step, trip.abandoned_step))

    return {
        "waiting": sum(trip.request_step <= step and not gone(trip) for trip in result.trips),
        "airborne": sum(flight.takeoff_step <= step < flight.landing_step for flight in result.flights),
        "flown": sum(trip.status == "flown" and gone(trip) for trip in result.trips),
    }


def test_the_commands_report_shows_the_figures_of_the_summary(tmp_path, visit):
    assert launch("run", *EVERYTHING, "--out", tmp_path).returncode == 0
    done = launch("report", tmp_path, "--json")
    assert json.loads(done.stdout) == {"report": str(tmp_path / "report.html"), "violations": 0}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["abandoned"] and summary["load_factor"]
    page = visit(tmp_path / "report.html")

    shown = dict(page.locator("[data-key]").evaluate_all("all => all.map(one => [one.dataset.key, one.textContent])"))
    assert shown == {
        **{key: f"{summary[key]:,}" for key in ("served", "abandoned", "flights", "violations")},
        **{key: f"{summary[key]:.1f}" for key in ("mean_wait_minutes", "p95_wait_minutes")},
        "load_factor": f"{summary['load_factor']:.0%}",
    }
    assert f"{summary['abandoned_share']:.1%} left" in page.locator(".headline", has_text="Mean wait").inner_text()
    all_flights = summary["passengers"] / (2 * summary["flights"])
    assert f"{all_flights:.0%} over all flights" in page.locator(".headline", has_text="Load factor").inner_text()
    exact = {row["Key"]: row["Value"] for row in table(page, "Summary")}
    assert all(json.loads(exact[key]) == value for key, value in summary.items() if isinstance(value, int | float))

    for title in ("Pairs", "At a glance"):
        rows = [row for row in table(page, title) if row["Requests"] != "0"]
        left = [int(row["Requests"]) * float(row["Left unflown"][:-1]) / 100 for row in rows]
        waited = sum((int(r["Requests"]) - n) * float(r["Mean wait (min)"]) for r, n in zip(rows, left, strict=True))
        assert sum(int(row["Requests"]) for row in rows) == summary["requested"]
        assert round(sum(left)) == summary["abandoned"]
        assert waited / summary["served"] == pytest.approx(summary["mean_wait_minutes"], abs=0.06)
    assert "Left unflown" in traces(page, "Waits over time")

    pads = traces(page, "A timeline for each pad")
    assert len(pads["Takeoff"]["y"]) == len(pads["Landing"]["y"]) == summary["flights"]
    assert len(set(pads["Closed"]["y"])) == 8
    page.locator("select[aria-label='A timeline for each pad']").select_option("Long Beach (LGB)")
    takeoffs = {row["Vertiport"]: int(row["Takeoffs"]) for row in table(page, "At a glance")}
    assert len(traces(page, "A timeline for each pad")["Takeoff"]["y"]) == takeoffs["Long Beach (LGB)"]

    stands, batteries = traces(page, "Stands in use"), traces(page, "Batteries")
    assert 0 < max(stands["Parked"]["y"]) <= stands["Stands"]["y"][0] == 12
    lowest = min(filter(None, batteries["Lowest on landing"]["y"]))
    highest = max(filter(None, batteries["Mean at takeoff"]["y"]))
    assert batteries["Reserve"]["y"][0] <= lowest < highest <= max(f.takeoff_kwh for f in load_run(tmp_path).flights)
    [aboard] = (bars["x"] for bars in traces(page, "Seats").values())
    assert (len(aboard), sum(aboard)) == (summary["flights"], summary["passengers"])
    assert len(table(page, "Faults injected")) == 3
    assert "3 faults injected" in page.inner_text(".subtitle")


def test_the_replay_plays_pauses_scrubs_and_changes_speed(tmp_path, visit):
    result = fly(triangle_scenario({"demand.scale": 3}))
    page = visit(write_report(result, tmp_path / "page.html"))
    assert page.inner_text(".subtitle").endswith("4 aircraft · demand × 3 · seed 1")
    last = int(page.get_attribute("#replay-time", "max"))
    assert last == max(flight.landing_step for flight in result.flights)
    for step in range(0, last + 1, 25):
        assert scrub(page, step) == counts_at(result, step)
        assert page.inner_text("#replay-clock") == result.scenario.clock.time_at(step)
        assert sum(map(int, page.locator("#replay-queues b").all_inner_texts())) == counts_at(result, step)["waiting"]

    scrub(page, 0)
    start = picture(page)
    page.select_option("#replay-speed", "15")
    page.click("#replay-play")
    page.locator("#replay-clock", has_not_text="06:00:00").wait_for()
    assert page.inner_text("#replay-play") == "Pause"
    page.click("#replay-play")
    paused = picture(page)
    page.evaluate("async () => { for (let n = 0; n < 3; n++) await new Promise(requestAnimationFrame) }")
    assert start != paused == picture(page)

    page.select_option("#replay-speed", "3600")
    page.click("#replay-play")
    page.locator("#replay-clock", has_text=result.scenario.clock.time_at(last)).wait_for()
    assert page.inner_text("#replay-play") == "Play"
    assert page.inner_text("#replay-flown") == str(result.summary["served"])

    whole = picture(page)
    page.click("#replay-zoom-in")
    assert picture(page) != whole


def test_on_a_phone_far_from_greenwich_a_night_without_coordinates_reads_well(tmp_path, visit):
    document = triangle(clock={"start": "23:45", "end": "24:15", "step_minutes": 0.5})
    for node in (*document["vertiports"], *document["network"]["waypoints"]):
        del node["lat"], node["lon"]
    result = fly(build_scenario(document))
    page = visit(write_report(result, tmp_path), PHONE | {"timezone_id": "Asia/Kolkata"})
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    assert page.locator("nav a").evaluate_all("all => all.every(a => a.getBoundingClientRect().right <= innerWidth)")
    assert scrub(page, 40) == counts_at(result, 40)
    assert page.inner_text("#replay-clock") == "24:05:00"
    ticks = page.locator(".chart[aria-label^='Requests waiting']").locator(".xtick").all_text_contents()
    assert any(tick.startswith("00:00") for tick in ticks)
    points = json.loads(page.text_content("#replay-data"))["points"]
    assert len({(round(x), round(y)) for x, y in points}) == 4


def test_a_run_without_requests_says_so(tmp_path, visit):
    page = visit(write_report(fly(triangle_scenario({"demand.scale": 0})), tmp_path))
    assert "Nobody asked for a flight" in page.inner_text(".notice")
    assert page.inner_text("[data-key=mean_wait_minutes]") == "–"
    assert "A timeline for each pad" not in page.inner_text("main")
    assert scrub(page, 10) == {"waiting": 0, "airborne": 0, "flown": 0}


def test_a_day_with_a_hundred_vertiports(tmp_path, visit):
    sites = [
        {"id": f"S{n}", "lat": 40 + n // 10 / 40, "lon": n % 10 / 30, "pads": 2, "aircraft": 1} for n in range(100)
    ]
    pairs = [{"from": f"S{n}", "to": f"S{(n + 37) % 100}", "per_hour": 0.1} for n in range(100)]
    document = triangle(
        clock={"start": "00:00", "end": "24:00", "step_minutes": 2},
        vertiports=sites,
        network={"cruise_kmh": 200},
        demand={"process": "poisson", "pairs": pairs},
    )
    result = fly(build_scenario(document))
    path = write_report(result, tmp_path)
    assert path.stat().st_size < 10e6
    page = visit(path)
    assert scrub(page, 600) == counts_at(result, 600)
    assert len(table(page, "At a glance")) == 100
    assert page.locator("select[aria-label='A timeline for each pad']").locator("option").count() == 100


def test_a_waypoint_without_coordinates_is_drawn_between_its_neighbours_also_across_the_date_line():
    document = triangle()
    document["network"]["waypoints"] = [{"id": "W"}]
    for vertiport, lon in zip(document["vertiports"], (179.9, -179.9, 180), strict=True):
        vertiport["lon"] = lon
    scenario = build_scenario(document)
    (a, b, c, w), in_kilometres = lay_out(scenario)
    assert in_kilometres
    assert b - a == pytest.approx([18.4, 0], abs=0.1)
    assert a[0] < w[0] < b[0] and a[1] < w[1] < c[1]


def test_the_yardstick_is_marked_and_shows_no_parking(tmp_path):
    text = text_of(write_report(fly(triangle_scenario(), "fcfs-unlimited"), tmp_path))
    assert "A yardstick, not a fleet." in text and "unlimited aircraft" in text
    assert "Most parked" not in text
    assert "yardstick" not in text_of(write_report(fly(triangle_scenario()), tmp_path))


def test_unserved_requests_are_announced_with_their_reason(tmp_path):
    result = fly(triangle_scenario(), faults=build_faults({"closures": [{"vertiport": "C", "start": "06:10"}]}))
    text = text_of(write_report(result, tmp_path))
    assert f"{result.summary['unserved']} requests went unserved." in text
    assert "C stays closed" in text
    assert "2 of 2 pads closed at C" in text


def test_refused_and_cancelled_flights_are_counted_by_reason(tmp_path):
    faults = build_faults({"comms": [{"start": "06:10", "end": "06:50", "drop": 0.3, "latency_minutes": 2}]})
    result = fly(load_scenario("la", {"clock.end": "07:00"}), faults=faults)
    text = re.sub(r"(<[^>]*>)+", "|", text_of(write_report(result, tmp_path)))
    refused, cancelled = result.summary["refused_flights"], result.summary["cancelled_flights"]
    assert refused and cancelled
    for reason in refused | cancelled:
        assert f"|{reason}|{MEANINGS[reason]}|{refused.get(reason, 0)}|{cancelled.get(reason, 0)}|" in text
    assert "30% lost" in text
    assert set(MEANINGS) == set(Reason)


def test_split_parties_and_rows_left_out_are_announced(tmp_path):
    trips = tmp_path / "trips.csv"
    trips.write_text("time,origin,destination,passengers\n06:01,A,C,3\n06:02,B,C,1\n05:00,A,C,1\n06:03,A,A,1\n")
    scenario = triangle_scenario({"operations.seats": 2}).changed(trips=trips)
    text = text_of(write_report(fly(scenario), tmp_path))
    assert "1 party had to split." in text
    assert "had 4 rows, and 2 of them" in text
    assert "1 outside the clock, 1 with the same vertiport at both ends" in text


@pytest.mark.parametrize("seed", range(6))
def test_any_world_has_a_report_whose_replay_ends_with_the_summary(seed, tmp_path):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    result = fly(scenario, faults=random_faults(rng, scenario))
    page = write_report(result, tmp_path).read_text(encoding="utf-8")
    replay = json.loads(re.search(r'id="replay-data">(.*?)</script>', page)[1])
    assert len(replay["flights"]) == result.summary["flights"]
    assert replay["flown"]["counts"][-1] == result.summary["served"]
    assert replay["waiting"]["counts"][-1] == result.summary["unserved"]
    assert sum(port["parked"]["counts"][-1] for port in replay["vertiports"]) == result.summary["aircraft"]
    assert None not in {coordinate for point in replay["points"] for coordinate in point}


@pytest.fixture
def folder(tmp_path):
    return run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path / "run", in_process=True).folder


def test_a_changed_flight_is_reported_as_a_violation(folder):
    flights = folder / "flights.csv"
    flights.write_text(flights.read_text().replace(",A,C,", ",A,Nowhere,", 1))
    done = launch("report", folder)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    text = text_of(folder / "report.html")
    assert "Do not rely on this run" in text and "Nowhere" in text


def test_a_broken_summary_is_bad_input(folder):
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"served":', '"carried":'))
    with pytest.raises(BadInput, match=r"summary\.json.*served"):
        write_report(load_run(folder))


def test_a_report_needs_a_place_that_can_be_written(tmp_path):
    result = fly(triangle_scenario())
    with pytest.raises(BadInput, match="Give a path"):
        write_report(result)
    with pytest.raises(BadInput, match="cannot be written"):
        write_report(result, tmp_path / "missing" / "page.html")
