"""Study folders that earlier versions wrote, mostly without pages. They must always open. Never write them again.

`0.1/` and `0.2/` also hold what each command printed with `--json`. A page that is here lacks its scripts and styles.
"""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from shared.errors import BadInput
from tests.studies.support import HereAndNow, read_results
from tests.support import triangle_scenario
from vertisync.cli import vertisync
from vertisync.engine.simulation import simulate
from vertisync.results.migrations import wait_with_leavers
from vertisync.scenario.setup import Setup
from vertisync.studies.rows import CPU, row_of

TRIANGLE = "--scenario triangle.toml --policy fcfs"
MINE = "compare --scenario recorded.toml --policies fcfs,mine.py:Mine --seeds 1-2"
SPARSE = "benchmark --kinds sparse --seeds 1-2 --set clock.end=07:40"
PRICES = "--set costs.aircraft_day=900 --set costs.pad_day=300"
COMMANDS = {
    "sweep": f"sweep {TRIANGLE} --vary aircraft=3,4 --vary faults.comms.*.drop=0,0.2 --seeds 1-2",
    "compare": MINE,
    "benchmark": SPARSE,
    "0.1/size": f"size {TRIANGLE} --max-mean-wait 3 --seeds 1-2",
    "0.1/compare": f"compare {TRIANGLE},fcfs-unlimited --bound --seeds 1-2",
    "0.2/sweep": f"sweep {TRIANGLE} --vary aircraft=0,3,4 --vary operations.seats=2 --seeds 1-2",
    "0.2/compare": f"{MINE} --bound",
    "0.2/size": f"size {TRIANGLE} --max-mean-wait 3 --seeds 1-2",
    "0.2/everywhere": f"size {TRIANGLE} --max-mean-wait 3 --everywhere --set demand.patience_minutes=8 --seeds 1-2",
    "0.2/quiet": f"size {TRIANGLE} --max-mean-wait 2.5 --everywhere --seeds 1-3",
    "0.2/left": f"size {TRIANGLE} --max-mean-wait 3 --max-left 0.2 --set demand.patience_minutes=6 --seeds 1-3",
    "0.2/varied": "size --scenario triangle.toml --policy rolling --vary policy.empty_cost=0,2 --max-mean-wait 2.5 "
    "--everywhere --seeds 1-2",
    "0.2/design": f"size {TRIANGLE} --for aircraft,pads --max-p95-wait 8 --effort 0 {PRICES} --seeds 1",
    "0.2/benchmark": f"{SPARSE} --policies rolling",
    "0.2/paper": "paper theory",
}
JUDGED_BY_PAGE = "0.2/quiet", "0.2/left", "0.2/varied"
SAME_ROWS = [name for name in COMMANDS if name not in ("0.2/everywhere", "0.2/paper", *JUDGED_BY_PAGE)]
OTHERWISE = {"folder", "scenario_file", "designs_tried", CPU}
"""Keys of the JSON that do not follow from the rows alone."""


@pytest.fixture(autouse=True)
def workers(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released"), tmp_path / "released"))
    workers = HereAndNow()
    monkeypatch.setattr("vertisync.cli.study.LocalWorkers", lambda count: workers)
    return workers


def repeat(name, *options):
    words = [*COMMANDS[name].split(), *options, "--out", name, "--json"]
    return json.loads(CliRunner().invoke(vertisync, words, standalone_mode=False, catch_exceptions=False).stdout)


def files(name):
    return {path.name: path.read_bytes() for path in Path(name).iterdir() if path.suffix in (".csv", ".json", ".toml")}


def assert_holds(now, then, key=""):
    """The interval of a ratio is another now, and there may be more keys."""
    if isinstance(then, dict):
        for name in ["mean"] if key.startswith("ratio_to") else then.keys() - OTHERWISE:
            assert_holds(now[name], then[name], name)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, key)
    else:
        assert now == (pytest.approx(then, abs=1e-5) if isinstance(then, float) else then), key


@pytest.mark.parametrize("name", SAME_ROWS)
def test_a_finished_study_shows_its_rows_and_gives_the_answer_that_it_gave(name, workers, caplog):
    before, document = files(name), repeat(name)
    assert (files(name), "Its rows are shown" in caplog.text) == (before, True)
    assert workers.jobs == 0
    assert Path(name, "report.html").exists()
    if "/" in name:
        assert_holds(document, json.loads(Path(f"{name}.json").read_text()))


@pytest.mark.parametrize("name", JUDGED_BY_PAGE)
def test_a_search_keeps_the_verdicts_that_its_rows_cannot_give(name, workers):
    def verdicts(document):
        cases = document.get("cases", [document])
        return [
            (case["aircraft"], [(fleet["aircraft"], fleet["meets_target"]) for fleet in case["curve"]])
            for case in cases
        ]

    before, then = (files(name), Path(name, "report.html").read_bytes()), json.loads(Path(f"{name}.json").read_text())
    assert verdicts(repeat(name)) == verdicts(repeat(name)) == verdicts(then)
    assert ((files(name), Path(name, "report.html").read_bytes()), workers.jobs) == (before, 0)


def test_seeds_that_were_the_same_run_give_no_interval():
    fcfs, _ = repeat("compare")["policies"]
    assert fcfs["mean_wait_minutes"] == {"mean": 2.8, "low": None, "high": None}


def test_a_finished_benchmark_is_scored_against_another_baseline():
    score = repeat("benchmark", "--baseline", "rolling")["kinds"]["sparse"]["fcfs"]
    assert (score["mean_ratio"], score[CPU]) == (pytest.approx(3.3 / 3.65), None)


@pytest.mark.parametrize("name", ["sweep", "0.1/size", "0.2/compare", "0.2/design", "0.2/benchmark", "0.2/everywhere"])
@pytest.mark.slow
def test_an_unfinished_study_is_set_aside_whole_and_flown_again(name, caplog):
    """So is a search for a fleet whose verdict is neither in its rows nor on a page."""
    results = Path(name, "results.csv")
    if name == "0.1/size":  # It wrote its rows at the end.
        results.unlink()
    elif name != "0.2/everywhere":
        results.write_bytes(results.read_bytes().replace(b",8,8,8,", b",9,9,9,")[:-9])
        Path(name, "scenario.toml").unlink(missing_ok=True)
    before = files(name)
    repeat(name)
    assert "made again" in caplog.text
    assert {file: files(name)[file.replace(".", "-earlier.")] for file in before} == before
    rows = read_results(Path(name))
    assert "kwh" in rows[0] and not any(row["seed"] == "1" and row["requested"] == "9" for row in rows)
    caplog.clear()
    repeat(name)
    assert "other versions" not in caplog.text.lower()


@pytest.mark.parametrize("name", ["compare", "0.2/compare"])
def test_other_trips_are_still_another_study(name):
    with Path("trips.csv").open("a") as file:
        file.write("06:29,A,C\n")
    with pytest.raises(BadInput, match=r"files \(demand"):
        repeat(name)


def test_the_papers_folder_shows_its_claims_and_is_left_as_it_is():
    before, claims = files("0.2/paper"), repeat("0.2/paper")["claims"]
    assert [claim["measured"] for claim in claims[:2]] == ["3 of them are among our 30", "2.50"]
    with pytest.raises(BadInput, match="new folder"):
        repeat("0.2/paper", "demand")
    assert files("0.2/paper") == before


def test_an_earlier_row_gets_the_wait_with_those_who_left_that_its_run_had():
    scenario = triangle_scenario({"demand.patience_minutes": 2}).changed(aircraft=2)
    row = row_of(simulate(Setup(scenario, "fcfs")))
    wait = row.pop("mean_wait_minutes_with_leavers")
    assert wait > row["mean_wait_minutes"]
    assert wait_with_leavers(row, scenario) == pytest.approx(wait, abs=1e-5)
