"""`size --for`, against single runs of a small network."""

import json
from functools import partial
from statistics import fmean

import pytest

from demand_generator.requests import requests
from shared.errors import BadInput
from tests.studies.support import HereAndNow, read_results
from tests.support import launch, triangle, write_toml
from vertisync import build_scenario, load_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import document_of, estimate
from vertisync.studies.grid import Grid
from vertisync.studies.sizing.page import sizing_report
from vertisync.studies.sizing.space import KINDS, DesignSpace
from vertisync.studies.sizing.study import default_seeds, size_design
from vertisync.studies.sizing.target import Target

P95 = "p95_wait_minutes"
PRICES = {"aircraft_day": 900, "flight_hour": 110, "landing": 20, "pad_day": 300, "stand_day": 60, "charger_day": 80}


def two_sites(**changes):
    return {
        "format": 1,
        "name": "two",
        "clock": {"start": "06:00", "end": "07:00", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 3, "turnaround_minutes": 1, "seats": 2},
        "battery": {"capacity_kwh": 40, "cruise_kw": 120, "charge_kw": 120},
        "vertiports": [{"id": "A", "pads": 1, "aircraft": 1}, {"id": "B", "pads": 1}],
        "network": {"links": [{"from": start, "to": end, "minutes": 5} for start, end in ("AB", "BA")]},
        "demand": {"pairs": [{"from": "A", "to": "B", "per_hour": 14}, {"from": "B", "to": "A", "per_hour": 6}]},
        "costs": PRICES,
    } | changes


@pytest.fixture
def design(ask):
    def design(document, minutes, kinds=KINDS, seeds=(1,), everywhere=False, workers=None, out="out", effort=0):
        scenario = build_scenario(document)
        target = Target({P95: minutes}, 0.01, tuple(scenario.fleet) * everywhere)
        grid, space = Grid(Setup(scenario, "fcfs"), (), tuple(seeds)), DesignSpace(scenario, kinds)
        return ask(grid, size_design, out, workers, target=target, space=space, effort=effort)

    return design


def first_day(study):
    return simulate(Setup(study.scenario, "fcfs", 1))


def mean_on(scenario, key, seeds):
    return fmean(simulate(Setup(scenario, "fcfs", seed)).summary[key] or 0 for seed in seeds)


@pytest.mark.slow
def test_the_answer_holds_on_new_days_and_nothing_much_cheaper_does(design):
    study, days = design(two_sites(), 12, seeds=range(1, 7), effort=0.2), range(1001, 1031)
    scenario = load_scenario(study.trials.store.folder / "scenario.toml")
    costs = [simulate(Setup(scenario, "fcfs", seed)).summary.costs["total"] for seed in range(1, 7)]
    assert fmean(costs) == pytest.approx(study.document()["cost"])
    assert mean_on(scenario, P95, days) <= 12 * 1.05
    plenty = {"vertiports.*.pads": 4, "vertiports.*.stands": None, "vertiports.*.chargers": None}
    assert mean_on(scenario.changed(plenty, aircraft=study.answer.aircraft - 2), P95, days) > 12
    assert len(study.smaller) > 4 and not any(t.meets and t.cost < 0.98 * fmean(costs) for t in study.smaller.values())


@pytest.mark.slow
def test_it_chooses_the_cheaper_type_even_if_the_scenario_has_none_of_it(design):
    types = [{"id": "old", "costs": {"aircraft_day": 5000}}, {"id": "new"}]
    sites = [{"id": "A", "pads": 2, "aircraft": {"old": 2}}, {"id": "B", "pads": 2}]
    study = design(two_sites(aircraft_types=types, vertiports=sites), 12, ["aircraft"])
    scenario = load_scenario(study.trials.store.folder / "scenario.toml")
    assert [type.id for type in scenario.network.aircraft_types] == ["new"]
    assert [(site.pads, site.stands) for site in scenario.file.vertiports] == [(2, None)] * 2


@pytest.mark.slow
def test_a_slow_type_is_not_cheap_because_nobody_would_fly_it(design, tmp_path):
    trips = "".join(f"06:{minute},34,-118,34.3,-118\n" for minute in (10, 20))
    (tmp_path / "trips.csv").write_text(f"time,origin_lat,origin_lon,destination_lat,destination_lon\n{trips}")
    types = [{"id": "fast", "cruise_kmh": 200}, {"id": "slow", "cruise_kmh": 20, "costs": {"aircraft_day": 1}}]
    sites = [{"id": id, "lat": lat, "lon": -118, "pads": 1} for id, lat in (("A", 34), ("B", 34.3))]
    sites[0]["aircraft"] = {"fast": 1}
    demand = {"demand": {"trips": str(tmp_path / "trips.csv")}, "ground": {"kmh": 25}}
    document = two_sites(aircraft_types=types, vertiports=sites, network={}, battery=None, **demand)
    study = design(document, 60, ["aircraft"])
    assert (first_day(study).summary.served, study.scenario.network.aircraft_types[0].id) == (2, "fast")
    assert "2 of 2 trips" in sizing_report(study).client.html()


@pytest.mark.slow
def test_everywhere_protects_a_quiet_vertiport(design, tmp_path):
    def waits_at_b(study):
        return next(row["wait_minutes"] for row in first_day(study).table("trips") if row["origin"] == "B")

    trips = "".join(f"06:{minute:02},A,C\n" for minute in range(30))
    (tmp_path / "trips.csv").write_text(f"time,origin,destination\n{trips}06:29,B,C\n")
    document = triangle(costs=PRICES, demand={"trips": str(tmp_path / "trips.csv"), "resample": False})
    document["operations"]["seats"] = 4
    document["network"]["links"][-1]["minutes"] = 15
    overall, everywhere = (design(document, 7, ["aircraft"], (1,), on, out=str(on)) for on in (False, True))
    assert waits_at_b(everywhere) <= 7 < waits_at_b(overall)


@pytest.mark.slow
def test_an_interrupted_search_goes_on_and_more_workers_give_the_same_answer(design):
    whole, rest, search = HereAndNow(), HereAndNow(), partial(design, two_sites(), 12, ["aircraft", "pads"], (1, 2, 3))
    expected = search(workers=whole, out="whole").document()
    with pytest.raises(KeyboardInterrupt):
        search(workers=HereAndNow(most=25))
    for study in (search(workers=rest), search(workers=HereAndNow(3), out="three")):
        assert {key for key, value in study.document().items() if value != expected[key]} == {"scenario_file"}
    assert rest.jobs == whole.jobs - 25
    with pytest.raises(BadInput, match="target"):
        design(two_sites(), 13)


@pytest.mark.slow
def test_a_design_that_fits_only_a_quiet_day_fails_its_check_and_the_search_goes_on(design):
    scenario = build_scenario(two_sites())
    quietest = min(range(1, 20), key=lambda seed: len(list(requests(scenario.network, scenario.demand, seed))))
    study = design(two_sites(), 12, ["aircraft"], (quietest,))
    document = study.document()
    check, waits = document["check"], [mean_on(study.scenario, P95, [seed]) for seed in document["check"]["seeds"]]
    assert document["failed_checks"] > 0 and (check["meets_target"], check["days"]) == (True, 20)
    assert check[P95] == document_of(estimate(waits)) and check[P95]["mean"] <= 12 and check[P95]["high"] <= 12.6
    assert check["share_of_days_met"] == fmean(wait <= 12 for wait in waits)
    on_these_days = [row for row in read_results(study.trials.store.folder) if int(row["seed"]) in check["seeds"]]
    assert len(on_these_days) == 20, "no other design has flown them"


@pytest.mark.slow
def test_if_every_design_fails_its_check_there_is_no_answer(design, monkeypatch):
    monkeypatch.setattr("vertisync.studies.sizing.trials.CHECK_SPREAD", 1000)
    for module in ("cheapest", "study"):
        monkeypatch.setattr(f"vertisync.studies.sizing.{module}.ROUNDS", 1)
    study = design(two_sites(), 12, ["aircraft"])
    assert (study.answer, study.obstacle, sizing_report(study).notices[0].tone) == (None, "days", "bad")
    assert not (study.trials.store.folder / "scenario.toml").exists()


def recorded(folder, days=1, **keys):
    trips = (f"2024-05-0{day} 06:{day + minute:02},A,B\n" for day in range(1, days + 1) for minute in (0, 10, 20))
    (folder / "trips.csv").write_text("time,origin,destination\n" + "".join(trips))
    return two_sites(demand={"trips": str(folder / "trips.csv"), "dates": "all", **keys})


@pytest.mark.parametrize(
    ("days", "keys", "used", "first"),
    [(1, {}, (1, 2, 3), []), (4, {}, (1, 2, 5), [3, 4]), (4, {"resample": False}, (1, 2), [3, 4])],
)
@pytest.mark.slow
def test_the_check_takes_the_recorded_days_that_are_left_and_then_new_ones(design, tmp_path, days, keys, used, first):
    document = recorded(tmp_path, days, **keys)
    assert default_seeds(build_scenario(document), 3) == used
    study = design(document, 12, ["aircraft"], used)
    check = study.document()["check"]
    assert check["seeds"][: len(first)] == first and not {*used} & {*check["seeds"]}
    assert (check["days"], check["recorded_days"]) == (2 if keys else 20, len(first))
    saved = load_scenario(study.trials.store.folder / "scenario.toml")
    waits = (simulate(Setup(saved, "fcfs", seed)).summary[P95] for seed in check["seeds"])
    assert fmean(wait for wait in waits if wait is not None) == pytest.approx(check[P95]["mean"])


def test_a_scenario_may_forbid_new_days_and_is_then_not_checked(design, tmp_path):
    study = design(recorded(tmp_path, resample=False), 12, ["aircraft"])
    assert (study.answer.meets, study.document()["check"]) == (True, None)


@pytest.mark.slow
def test_a_run_is_stopped_only_if_it_has_missed_and_no_second_day_follows(design, tmp_path):
    study = design(recorded(tmp_path), 2, ["aircraft", "chargers"], (1, 2, 3))
    stopped = [trial for trial in study.tried if trial.is_stopped]
    assert any(len(trial.rows) == 1 for trial in stopped)
    for trial in stopped:
        *_, row = trial.rows
        assert mean_on(study.trials.scenario(trial.design), P95, [row["seed"]]) > 2 * row["stopped_above"]
        assert (trial.meets, trial.verdict()[P95], trial.verdict()["cost"]) == (False, None, None)
    rows = [row for row in read_results(study.trials.store.folder) if row["status"] == "stopped"]
    assert len(rows) == len(stopped) and not any(row[P95] or row["requested"] or row["cost"] for row in rows)


def with_room(**keys):
    document = two_sites(operations={"pad_separation_minutes": 6, "seats": 2}, battery=None)
    return document | {"vertiports": [site | keys for site in document["vertiports"]]}


@pytest.mark.slow
def test_no_design_that_is_flown_has_more_than_there_is_room_for(design):
    study = design(with_room(pads=5, max_pads=3, max_stands=3), 14)
    columns = [f"vertiports.{id}.{kind}" for id in "AB" for kind in ("pads", "stands")]
    assert study.check.meets
    assert max(int(row[key]) for row in read_results(study.trials.store.folder) for key in columns) == 3


@pytest.mark.parametrize("kind", ["pads", "stands"])
@pytest.mark.slow
def test_too_little_room_is_named(design, kind):
    study = design(with_room(**{f"max_{kind}": 1}), 8)
    assert (study.answer, study.obstacle, f"max_{kind} = 1 at A" in study.explanation) == (None, kind, True)
    with pytest.raises(BadInput, match=f"Add {kind} to --for"):
        design(with_room(pads=2, **{f"max_{kind}": 1}), 8, ["aircraft"])


@pytest.mark.slow
def test_room_for_stands_is_named_too_when_more_pads_alone_would_not_do(design):
    study = design(with_room(max_pads=1, max_stands=1), 8)
    assert study.obstacle == "pads" and "max_pads = 1 at A, max_stands = 1 at A" in study.explanation


def test_a_stand_that_is_never_occupied_is_kept_for_an_aircraft_on_its_way(design, tmp_path):
    """With one stand at B, its aircraft would have to leave empty before the one from A could be sent there."""
    (tmp_path / "trips.csv").write_text("time,origin,destination\n06:00,A,B\n06:03,B,A\n")
    sites = [{"id": id, "pads": 2, "aircraft": 1} for id in "AB"]
    demand = {"trips": str(tmp_path / "trips.csv"), "resample": False}
    study = design(two_sites(vertiports=sites, demand=demand, battery=None), 1, ["stands"]).document()
    assert study["vertiports"]["B"]["stands"] == study["in_use"]["B"]["stands_promised"] == 2
    assert study["in_use"]["B"]["stands_in_use"] == 1


@pytest.mark.slow
def test_the_design_can_fly_again_tomorrow(design, tmp_path):
    """All fly from NAP, so the fleet ends the day at the other end."""
    trips = "".join(f"07:{minute:02},NAP,LOOP,4\n" for minute in range(0, 30, 5))
    (tmp_path / "trips.csv").write_text(f"time,origin,destination,passengers\n{trips}")
    sites = {"LOOP": (41.881, -87.642), "NAP": (41.7797, -88.1456)}
    document = {
        "clock": {"start": "07:00", "end": "07:30", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 2, "turnaround_minutes": 5},
        "aircraft_types": [{"id": "t", "like": "tiltrotor"}],
        "vertiports": [{"id": id, "lat": y, "lon": x, "pads": 2, "aircraft": 2} for id, (y, x) in sites.items()],
        "demand": {"trips": str(tmp_path / "trips.csv"), "resample": False},
        "costs": PRICES,
    }
    study = design(document, 2)
    run, (_, nap) = first_day(study), study.scenario.file.vertiports
    gone = sum(1 if flight.origin == "NAP" else -1 for flight in run.flights)
    assert (run.summary.no_way_back, run.summary.return_flights >= gone > 0) == (0, True)
    assert study.document()["costs"]["return_flights"] == run.summary.costs["return_flights"] > 20 * gone
    assert nap.chargers or all(
        a.kwh < run.scenario.types["t"].battery.capacity_kwh for a in run.scenario.network.fleet if a.at == "NAP"
    )


@pytest.mark.parametrize(("kinds", "obstacle"), [(["pads", "stands"], "fleet"), (["aircraft"], "pads")])
@pytest.mark.slow
def test_a_target_that_no_design_meets_is_blamed_on_what_may_not_change(design, kinds, obstacle):
    study = design(two_sites(operations={"pad_separation_minutes": 8}), 9, kinds)
    assert (study.document()["cost"], study.obstacle) == (None, obstacle)
    assert not (study.trials.store.folder / "scenario.toml").exists()


def test_the_page_opens_on_the_answer_and_prints_within_a4(desk, visit):
    write_toml(desk / "two.toml", two_sites(costs=PRICES | {"currency": "EUR"}))
    own = "--title", "<i>Our</i> plan", "--notes", "<script>Draft</script>", "--effort", 0, "--workers", 1
    arguments = "--scenario", "two.toml", "--policy", "fcfs", "--for", ",".join(KINDS), "--max-p95-wait", 12
    done = launch("size", *arguments, *own, "--seeds", 2, "--out", "out", "--json")
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["seeds"]) == (0, [2])
    assert {row["vertiports.A.pads"] for row in read_results(desk / "out")} > {str(answer["vertiports"]["A"]["pads"])}
    page = visit(desk / "out/report.html")
    text = page.inner_text("main")
    assert page.inner_text("h1") == "<i>Our</i> plan"
    parts = f"{answer['check']['cost']['mean']:,.0f} EUR", "<script>Draft</script>", "The sites", "Assumptions"
    assert sorted(parts, key=text.index) == list(parts)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('td')].map(e => e.getBoundingClientRect().right))")
        <= 700
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--for", "pad"), "pads"),
        (("--for", "pads"), "costs.aircraft_day"),
        (("--for", "chargers", "--set", "costs.landing=1"), "battery"),
        (("--for", "pads", "--set", "costs.pad_day=1", "--out", "."), "scenario.toml"),
        (("--title", "Plan"), "--for"),
    ],
)
def test_a_bad_search_is_refused(desk, arguments, message):
    write_toml(desk / "scenario.toml", triangle())
    done = launch("size", "--scenario", "scenario.toml", "--max-p95-wait", 5, *arguments)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
def test_units_that_were_added_after_a_failed_check_are_removed_even_if_no_runs_are_left(design, monkeypatch):
    for name in ("RUNS", "DAY_RUNS", "ITEM_RUNS"):
        monkeypatch.setattr(f"vertisync.studies.sizing.cheapest.{name}", 0)
    scenario = build_scenario(two_sites())
    quietest = min(range(1, 20), key=lambda seed: len(list(requests(scenario.network, scenario.demand, seed))))
    study = design(two_sites(), 12, ["aircraft", "pads"], (quietest,))
    first_failed = next(place for place, trial in enumerate(study.tried) if trial.check)
    prices = [study.trials.space.price(trial.design) for trial in study.tried[first_failed:]]
    assert study.failed_checks and study.trials.space.price(study.answer.design) < max(prices)
