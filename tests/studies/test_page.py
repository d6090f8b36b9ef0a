"""The page for a client, of `size`, `size --for` and `price`."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pytest
from click.testing import CliRunner

from central_planner.policies import BUILT_IN
from tests.browser import LAPTOP, PHONE
from tests.studies.support import HereAndNow
from tests.studies.test_released import COMMANDS
from tests.support import write_toml
from vertisync import build_scenario, load_scenario, run
from vertisync.cli import vertisync
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid
from vertisync.studies.sizing.client import OBSTACLES, ClientPage
from vertisync.studies.sizing.space import DesignSpace
from vertisync.studies.sizing.study import size_design
from vertisync.studies.sizing.target import Target

JARGON = re.compile(
    r"\w_\w|--\w|\[\w+\]|[a-z]\.[a-z]{2}| = |\b(None\.|nan|seeds?|steps?|polic\w+|agents?|yardstick|poisson|"
    rf"trials?|csv|toml|json|{'|'.join(BUILT_IN.keys() - {'vertisync'})})\b",
    re.IGNORECASE,
)
LONG = "Metropolitan International Airport, Long-Stay Car Park, Terminal "
PRICES = {"currency": "EUR", "aircraft_day": 900, "landing": 20, "pad_day": 300, "stand_day": 60, "charger_day": 80}
SITES = [
    {"id": "north", "name": f"{LONG}1", "lat": 48.0, "lon": 11.0},
    {"id": "south", "name": f"{LONG}2", "lat": 47.999, "lon": 11.001},
    {"id": "centre", "name": "<b>Centre</b>", "lat": 48.1, "lon": 11.3},
]
HIDDEN = """() => [...document.querySelectorAll('html, main *:not(.chart *)')].filter(e =>
    (e.tagName == 'HTML' || getComputedStyle(e).overflow != 'visible') && e.scrollWidth > e.clientWidth + 1
    || e.matches('.scroll') && (e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1)
).map(e => e.outerHTML.slice(0, 80))"""
BOXES = "all => all.map(e => e.getBoundingClientRect().toJSON())"


def town(sites=SITES, **changes):
    first, second, *_, last = (site["id"] for site in sites)
    pairs = [{"from": last, "to": first, "per_hour": 6}, {"from": second, "to": last, "per_hour": 5}]
    return {
        "format": 1,
        "name": "Town",
        "clock": {"start": "07:00", "end": "07:40", "step_minutes": 2},
        "operations": {"pad_separation_minutes": 4, "turnaround_minutes": 2, "seats": 4},
        "network": {"cruise_kmh": 200},
        "vertiports": [{"pads": 1, "aircraft": 1} | site for site in sites],
        "demand": {"pairs": pairs},
        "costs": PRICES,
    } | changes


@pytest.fixture
def study(desk, monkeypatch):
    """Runs a command, and gives its JSON. The page is out/report.html."""
    monkeypatch.setattr("vertisync.cli.study.LocalWorkers", lambda count: HereAndNow())

    def study(words, document=None):
        if document:
            write_toml(desk / "town.toml", document)
            words += " --scenario town.toml --seeds 1-2"
        words += " --policy fcfs" * ("--policy" not in words) + " --out out" * ("--out" not in words)
        done = CliRunner().invoke(vertisync, [*words.split(), "--json"], standalone_mode=False, catch_exceptions=False)
        return json.loads(done.stdout[done.stdout.index("{") :])

    return study


def read(visit, path="out/report.html"):
    """The page, after a check of what holds for every one: on a laptop, on a phone and on paper."""
    page = visit(Path(path))
    assert not JARGON.findall(page.inner_text("body")) and not JARGON.search(page.title().removesuffix("VertiSync"))
    assert page.locator("#sites").bounding_box()["y"] < 250
    for screen, event in ((PHONE, "afterprint"), (LAPTOP, "beforeprint"), (LAPTOP, "afterprint")):
        page.set_viewport_size(screen["viewport"])
        page.evaluate(f"for (const name of ['{event}', 'relayout']) dispatchEvent(new Event(name))")
        page.evaluate("Promise.all([...document.querySelectorAll('.chart')].map(c => Plotly.Plots.resize(c)))")
        assert page.evaluate(HIDDEN) == []
        marks = page.locator("#sites .disc").all_inner_texts()
        assert len(set(marks)) == len(marks) == page.locator("table").first.locator("tbody tr").count()
        boxes = page.locator("#sites .map > span").evaluate_all(BOXES)
        for index, a in enumerate(boxes):
            for b in boxes[:index]:
                assert (
                    a["right"] <= b["left"]
                    or b["right"] <= a["left"]
                    or a["bottom"] <= b["top"]
                    or b["bottom"] <= a["top"]
                )
    return page


def headlines(page):
    return dict(
        zip(page.locator(".headline dt").all_inner_texts(), page.locator(".value").all_inner_texts(), strict=True)
    )


def column(page, heading):
    return page.locator("table").first.locator(f"td[data-label^='{heading}']").all_inner_texts()


def test_a_design_has_the_figures_of_its_own_runs_on_the_days_of_the_check(study, visit, desk):
    square = [[[11.13, 48.03], [11.17, 48.03], [11.17, 48.07], [11.13, 48.07], [11.13, 48.03]]]
    zone = {"type": "Feature", "properties": {"name": "Palace"}, "geometry": {"type": "Polygon", "coordinates": square}}
    (desk / "zone.geojson").write_text(json.dumps(zone))
    document = town(
        fares={"base": 40, "per_km": 2},
        emissions={"kg_per_kwh": 0.3, "ground_kg_per_km": 0.2},
        battery={"capacity_kwh": 100, "cruise_kw": 120, "charge_kw": 120},
        costs=PRICES | {"peak_kw_day": 2},
        airspace={"avoid": "zone.geojson"},
    )
    found, page = study("size --for aircraft,stands --max-mean-wait 10 --effort 0", document), read(visit)
    scenario = load_scenario(found["scenario_file"])
    days = [run(scenario, "fcfs", seed=seed).summary for seed in found["check"]["seeds"]]
    cost, revenue = fmean(day.costs["total"] for day in days), fmean(day.revenue for day in days)
    passengers = fmean(day.passengers for day in days)
    assert headlines(page) == {
        "Fleet": str(found["aircraft"]),
        "Cost of a day": f"{cost:,.0f}",
        "Cost of a passenger": f"{cost / passengers:.2f}",
        "Mean fare": f"{revenue / passengers:.2f}",
        "Subsidy a day": f"{cost - revenue:,.0f}",
        "CO₂ a day": f"{fmean(day.co2_kg + day.return_co2_kg for day in days):.0f}",
        "Mean wait": f"{fmean(day.mean_wait_minutes for day in days):.1f}",
        "Target met on": f"{sum(day.mean_wait_minutes <= 10 for day in days)} of 20",
    }
    of_sites = fmean(sum(day.costs[part] for part in ("pads", "stands", "chargers", "peak_kw")) for day in days)
    assert sum(int(cell.replace(",", "")) for cell in column(page, "Cost")) == pytest.approx(of_sites, abs=1.5)
    assert column(page, "Site") == [f"{n}: {site['name']} ({site['id']})" for n, site in enumerate(SITES, 1)]
    for text in (
        f"next day: {fmean(day.return_flights for day in days):.1f} on average",
        f"against {fmean(day.ground_co2_kg for day in days):.0f} kg",
        "no price: hours in the air and energy",
        f"for {cost / fmean(day.costs['total'] / day.costs['per_passenger_km'] for day in days):.2f} EUR a km",
        "0.3 kg a kWh and 0.2 kg a passenger-km by ground",
    ):
        assert page.inner_text("main").count(text) == 1
    drawn = json.loads(page.text_content("#sites-data"))
    assert (page.inner_text("#sites .zone"), drawn["areas"], len(drawn["bends"])) == ("Palace", [], 4)


def test_thirty_sites_with_one_name_are_told_apart(study, visit):
    sites = [{"id": f"site{n}", "name": "Station", "lat": 48 + n**3 / 2e5, "lon": 11 + n % 3 / 500} for n in range(30)]
    sites[5]["pads"] = 9
    study(
        "size --max-mean-wait 60 --aircraft 1", town(sites, clock={"start": "07:00", "end": "07:10", "step_minutes": 2})
    )
    page = read(visit)
    widths = [box["width"] for box in page.locator("#sites .disc").evaluate_all(BOXES)]
    assert (len(set(column(page, "Site"))), widths.index(max(widths))) == (30, 5)


def test_a_design_without_positions_says_why_a_stand_is_never_occupied(study, visit, desk):
    (desk / "trips.csv").write_text("time,origin,destination\n07:00,A,B\n07:04,B,A\n")
    document = town(
        vertiports=[{"id": id, "pads": 2, "aircraft": 1} for id in "AB"],
        network={"links": [{"from": start, "to": end, "minutes": 8} for start, end in ("AB", "BA")]},
        demand={"trips": "trips.csv", "resample": False},
    )
    study("size --for stands --max-p95-wait 1", document)
    page = read(visit)
    assert "At B, a stand is never occupied. It is kept for an aircraft that is on its way" in page.inner_text("main")
    assert headlines(page)["On other days"] == "Not checked"


def test_without_an_answer_it_names_the_cause_and_no_design(study, visit):
    sites = [site | {"max_pads": 1} for site in SITES]
    document = town(sites, operations={"pad_separation_minutes": 20})
    assert study("size --for aircraft,pads --max-mean-wait 2 --effort 0", document)["obstacle"] == "pads"
    page = read(visit)
    assert "too few pads" in page.inner_text(".notice.bad") and column(page, "Room for pads") == ["1"] * 3
    assert "Cost of a day" not in headlines(page) and column(page, "Pads") == []


def test_every_failure_is_said_in_plain_words(ask):
    scenario, target = build_scenario(town()), Target({"mean_wait_minutes": 30}, 0)
    space = DesignSpace(scenario, ["aircraft"])
    sizing = ask(Grid(Setup(scenario, "fcfs"), (), (1,)), size_design, target=target, space=space, effort=0)
    rows = [row | {"violations": 1, "no_way_back": 1, "unserved": 1} for row in sizing.check.rows]
    answer = replace(sizing.answer, check=replace(sizing.check, rows=rows))
    notices = ClientPage.of(replace(sizing, answer=answer, tried=[answer])).page("").notices
    assert [notice.tone for notice in notices] == ["bad", "bad", "warning"]
    manual = Path(__file__).parents[2].joinpath("docs/sizing.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", manual.split("| `obstacle` |")[1].split("\n\n")[0], re.M)) == set(
        OBSTACLES
    )
    assert not JARGON.findall(" ".join([*OBSTACLES.values(), *(f"{n.title} {n.text}" for n in notices)]))


def test_the_page_of_fares_leads_with_the_best_one_and_where_it_breaks_even(study, visit):
    found, page = study("price --fares 10,900 --max-mean-wait 15", town()), read(visit)
    (even,), best = found["break_even_fares"], found["cases"][1]
    assert list(headlines(page).items())[:2] == [("Best base fare", "900.00"), ("Break-even fare", f"{even:.2f}")]
    assert float(headlines(page)["Profit a day"].replace(",", "")) == pytest.approx(best["profit"], abs=0.5)


@pytest.mark.parametrize("name", ["0.1/size", "0.2/design"])
def test_a_released_study_gets_the_page(study, visit, desk, monkeypatch, name):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released"), desk / "released"))
    found = study(f"{COMMANDS[name]} --out {name}")
    page = read(visit, f"{name}/report.html")
    assert headlines(page)["Fleet"] == str(found["aircraft"])
    assert ("next day are not in this cost" in page.inner_text("main")) == (name == "0.2/design")
