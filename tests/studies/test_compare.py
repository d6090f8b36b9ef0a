"""Comparisons, their statistics, and the pages of all three studies."""

import json
import random
from dataclasses import replace

import pytest
from click.testing import CliRunner
from scipy import stats

from shared.errors import BadInput
from tests.browser import LAPTOP, PHONE
from tests.studies.support import read_results
from tests.support import launch, triangle_scenario
from vertisync.cli import vertisync
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import Ratio, document_of, estimate
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.sizing.page import sizing_report
from vertisync.studies.sizing.target import Target
from vertisync.studies.sweep import compare, sweep

HOSTILE = "</script><b>"


def ratio_of(pairs):
    above, below = map(sum, zip(*pairs, strict=True))
    return Ratio.paired(above / below, pairs)


def grid_of(base, *names, seeds=(1, 2, 3)):
    return Grid(base, (Axis("policy", names),), seeds)


def test_an_interval_is_students():
    values = [3.0, 4.5, 2.5, 7.0]
    interval, ours = stats.ttest_1samp(values, 0).confidence_interval(), document_of(estimate(values))
    assert (ours["low"], ours["high"]) == pytest.approx(interval, abs=1e-6)
    assert (estimate([3.0]).margin, estimate([])) == (None, None)


def test_a_paired_interval_holds_the_true_ratio_19_times_in_20():
    rng, held = random.Random(1), 0
    for _ in range(1000):
        busy = [rng.uniform(5, 15) for _ in range(10)]
        low, high = ratio_of([(0.5 * wait + rng.gauss(0, 0.3), wait) for wait in busy]).ends
        assert high - low < 0.12, "no narrower than if the seeds were not paired"
        held += low <= 0.5 <= high
    assert 925 <= held <= 975


def test_with_few_seeds_a_ratios_interval_stays_above_zero_and_turns_round_with_the_ratio():
    pairs = [(1.0, 4.0), (3.0, 2.5), (0.2, 3.0)]
    (low, high), inverse = ratio_of(pairs).ends, ratio_of([pair[::-1] for pair in pairs]).ends
    assert 0 < low < 0.1 and (1 / high, 1 / low) == pytest.approx(inverse)


def test_policies_meet_the_same_requests_and_the_bound_is_below_them(desk):
    policies = "mine.py:Chatty,fcfs,fcfs-unlimited,vertisync"
    arguments = ("compare", "--scenario", "triangle.toml", "--policies", policies, "--seeds", "1-3", "--out", "out")
    done = launch(*arguments, "--bound", "--json", "--plot", "plots/waits.png")
    document = json.loads(done.stdout)
    mine, fcfs, yardstick, cycles = document["policies"]
    assert (done.returncode, document["baseline"]) == (0, "fcfs")
    assert len({(row["seed"], row["requested"], row["passengers"]) for row in read_results(desk / "out")}) == 3
    assert mine["ratio_to_baseline"] == {"mean": 1, "low": 1, "high": 1}
    assert (yardstick["unlimited_fleet"], yardstick["ratio_to_bound"]) == (True, None)
    for policy in (fcfs, cycles):
        ratio = policy["mean_wait_minutes"]["mean"] / document["bound_minutes"]["mean"]
        assert 1 <= policy["ratio_to_bound"]["mean"] == pytest.approx(ratio, rel=1e-4)
    assert (desk / "plots/waits.png").read_bytes().startswith(b"\x89PNG")


def test_the_paired_difference_is_that_of_a_paired_t_test_in_the_terminal_and_on_the_page(desk, visit):
    policies = ("--policies", "fcfs,mine.py:Slow", "--vary", "policy.every=1,2,6", "--seeds", "1-6", "--out", "out")
    lines = launch("compare", "--scenario", "triangle.toml", *policies, "--demand-scale", 2).stdout.splitlines()
    waits = [float(row["mean_wait_minutes"]) for row in read_results(desk / "out")]
    page, verdicts = visit(desk / "out/report.html").inner_text("body"), set()
    for every, own in ((2, waits[12:18]), (6, waits[18:])):
        test = stats.ttest_rel(own, waits[:6])
        low, high = test.confidence_interval()
        way = "longer" if low + high > 0 else "shorter"
        size = f"{abs(low + high) / 2:.2f} ± {(high - low) / 2:.2f} min {way} under mine.py:Slow, every = {every} than"
        verdict = "is significant" if test.pvalue < 0.05 else "is not significant"
        assert any(size in line and verdict in line for line in lines) and size in page and verdict in page
        verdicts.add(verdict)
    assert len(verdicts) == 2
    assert "The mean wait is the same under mine.py:Slow, every = 1 as under fcfs." in lines


def test_a_shorter_wait_that_leaves_out_more_requests_has_a_warning(ask):
    grid = grid_of(Setup(triangle_scenario({"demand.patience_minutes": 6})), "fcfs", "fcfs-unlimited", seeds=(1,))
    report = ask(grid, compare, "out")
    assert "not flown" not in report.notices[-1].text
    fcfs, yardstick = read_results(report.folder)
    lines = fcfs, fcfs.values(), (yardstick | {"unserved": "3"}).values()
    (report.folder / "results.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    assert "more requests are not flown under fcfs-unlimited" in ask(grid, compare, "out").notices[-1].text


def test_with_a_patience_those_who_left_count_against_the_bound(ask):
    scenario = triangle_scenario({"demand.patience_minutes": 2}).changed(aircraft=2)
    document = ask(grid_of(Setup(scenario), "fcfs"), compare, with_bound=True).document
    assert document["policies"][0]["mean_wait_minutes"]["mean"] < document["bound_minutes"]["mean"]
    assert document["policies"][0]["ratio_to_bound"]["mean"] >= 1


def test_the_bound_says_that_it_leaves_out_rule_9(ask):
    report = ask(grid_of(Setup(triangle_scenario()), "fcfs"), compare, with_bound=True)
    (note,) = report.document["bound_notes"]
    assert "rule 9" in note and any(note in notice.text for notice in report.notices)


def test_if_one_seed_is_too_large_for_a_bound_the_others_give_none(ask, monkeypatch):
    grid, seen = grid_of(Setup(triangle_scenario()), "fcfs"), []

    def bound(network, requests, *_):
        seen.append(requests)
        if len(seen) == 2:
            raise BadInput("It is too large.")
        return 1.0

    monkeypatch.setattr("vertisync.studies.sweep.mean_wait_bound", bound)
    report = ask(grid, compare, "out", with_bound=True)
    assert (report.document["bound_minutes"], report.document["bound_error"]) == (None, "It is too large.")
    assert report.document["policies"][0]["ratio_to_bound"] is None and "× bound" not in report.table.header
    assert [(notice.title, notice.tone) for notice in report.notices] == [("There is no lower bound.", "bad")]
    assert (ask(grid, compare, "out", with_bound=True).document, len(seen)) == (report.document, 3)


def test_the_bound_is_refused_where_faults_make_flights_late(desk):
    words = "compare --scenario triangle.toml --policies fcfs --faults delays --bound --out out"
    with pytest.raises(BadInput, match="land as planned"):
        CliRunner().invoke(vertisync, words, catch_exceptions=False)
    assert not (desk / "out").exists()


def test_a_violation_gives_status_1_and_a_misspelt_policy_2(desk):
    arguments = ["compare", "--scenario", "triangle.toml", "--seeds", "1", "--out", "out", "--policies"]
    misspelt = launch(*arguments, "fcfs,rollng")
    assert (misspelt.returncode, "Did you mean 'rolling'" in misspelt.stderr) == (2, True)
    assert CliRunner().invoke(vertisync, [*arguments, "fcfs"], standalone_mode=False).return_value == 0
    (row,) = read_results(desk / "out")
    (desk / "out/results.csv").write_text(f"{','.join(row)}\n{','.join((row | {'violations': '2'}).values())}\n")
    planted = CliRunner().invoke(vertisync, [*arguments, "fcfs"], standalone_mode=False)
    assert (planted.return_value, "The audit found 2 violations" in planted.stdout) == (1, True)


def test_a_failing_policy_shows_its_traceback_and_is_no_baseline(desk):
    arguments = ("compare", "--scenario", "triangle.toml", "--seeds", "1", "--workers", 1, "--policies")
    done = launch(*arguments, "mine.py:Broken,mine.py:Chatty", "--out", "out")
    assert done.returncode == 1
    assert "in plan\n    return 1 / 0\n" in done.stdout and "Mean × mine.py:Chatty" in done.stdout
    assert read_results(desk / "out")[0]["error"].endswith("return 1 / 0 ZeroDivisionError: division by zero")
    alone = launch(*arguments, "mine.py:Broken", "--plot", "waits.png")
    assert "waits.png is not drawn" in alone.stderr


def test_the_pages_draw_offline_with_the_share_who_left_and_users_text_as_text(ask, size_fleet, visit):
    base = Setup(triangle_scenario({"demand.patience_minutes": 5, "name": HOSTILE}), "fcfs")
    grid = Grid(base, (Axis("name", (HOSTILE, "=1+1")), Axis("aircraft", ("2", "4"))), (1, 2))
    swept = ask(grid, sweep)
    assert read_results(swept.folder)[-1]["name"] == "'=1+1"
    policies = replace(grid, axes=(Axis("policy", ("fcfs", "fcfs-unlimited")),))
    compared = ask(policies, compare)
    sizing = size_fleet(base, Target({"mean_wait_minutes": 3}, 0.3), (1, 2))
    for findings, screen, shown in [
        (swept, LAPTOP, f"name = {HOSTILE}"),
        (compared, PHONE, "fcfs-unlimited (yardstick)"),
        (sizing_report(sizing), PHONE, f"{sizing.answer.aircraft} aircraft"),
    ]:
        page = visit(findings.write_page(), screen)
        assert HOSTILE in page.inner_text("h1")
        assert shown in page.inner_text("main")
        assert page.locator("figure h3").all_inner_texts()[:2] == ["Mean wait", "Passengers who left"]
        assert page.locator("figure").first.locator(".errorbar path").count() >= 2
        assert page.locator("th:has-text('Mean wait') + th").last.text_content() == "Left unflown"
        assert page.evaluate("document.documentElement.scrollWidth") == screen["viewport"]["width"]
