"""A sweep's rows, its folder and its bad input."""

import json
from dataclasses import replace

import pytest

from shared.errors import BadInput
from tests.studies.support import HereAndNow, assert_row_is_run, read_results
from tests.support import launch, triangle_scenario, write_toml
from vertisync.cli.study import parse_seeds
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid, parse_axis
from vertisync.studies.store import study
from vertisync.studies.sweep import sweep


def grid_of(*vary, seeds=(1, 2), policy="fcfs"):
    return Grid(Setup(triangle_scenario(), policy), tuple(map(parse_axis, vary)), seeds)


def swept(grid, folder, workers):
    grid.check()
    return study(grid, {"command": "sweep"}, folder, workers, sweep)


def test_rows_equal_the_run_commands_and_json_stays_json(desk):
    write_toml(desk / "radio.toml", {"format": 1, "comms": [{"end": "06:20", "drop": 0.2}]})
    common = ("--scenario", "triangle.toml", "--policy", "mine.py:Chatty", "--set", "operations.seats=2", "--json")
    vary = ("--vary", "aircraft=3,5", "--vary", "demand-scale=1,2.5", "--vary", "faults=none,radio.toml")
    done = launch("sweep", *common, *vary, "--seeds", "4,2", "--out", "out")
    document, rows = json.loads(done.stdout), read_results(desk / "out")
    assert (done.returncode, document["runs"], "from a library" in done.stderr) == (0, 16, True)
    assert [(row["aircraft"], row["demand-scale"], row["faults"], row["seed"]) for row in rows] == [
        (fleet, scale, faults, seed)
        for fleet in "35"
        for scale in ("1", "2.5")
        for faults in ("none", "radio.toml")
        for seed in "24"
    ]
    last = ("--aircraft", 5, "--demand-scale", 2.5, "--faults", "radio.toml", "--seed", 4)
    assert launch("run", *common, *last, "--in-process", "--out", "one").returncode == 0
    assert_row_is_run(rows[-1], json.loads((desk / "one/summary.json").read_text()))
    mean = sum(float(row["mean_wait_minutes"]) for row in rows[-2:]) / 2
    assert document["cases"][-1]["mean_wait_minutes"]["mean"] == pytest.approx(mean)


def test_any_key_of_the_scenario_or_the_faults_varies(desk, workers):
    axes = ("vertiports.*.pads=1,3", "demand.patience_minutes=none,3", "clock.end=06:20", "faults.comms.*.drop=0,0.3")
    swept(grid_of(*axes), desk / "out", workers)
    rows = read_results(desk / "out")
    assert len({(row["mean_wait_minutes"], row["lost_messages"]) for row in rows}) > 8
    for row in rows:
        patience = None if row["demand.patience_minutes"] == "none" else 3
        settings = {"vertiports.*.pads": int(row["vertiports.*.pads"]), "demand.patience_minutes": patience}
        faults = build_faults({"comms": [{"drop": float(row["faults.comms.*.drop"])}]})
        setup = Setup(triangle_scenario(settings | {"clock.end": "06:20"}), "fcfs", int(row["seed"]), faults)
        assert_row_is_run(row, simulate(setup).summary)


def test_an_invalid_case_and_a_failing_policy_are_rows_with_reasons(desk, workers):
    result = swept(grid_of("aircraft=0,4", "policy=fcfs,mine.py:Broken", seeds=(1,)), desk / "out", workers)
    rows = read_results(desk / "out")
    assert [row["status"] for row in rows] == ["failed", "failed", "ok", "failed"]
    assert "aircraft" in rows[0]["error"]
    assert "ZeroDivisionError" in rows[3]["error"]
    assert (result.document["failed"], len((desk / "out/results.csv").read_bytes().splitlines())) == (3, 5)


def test_it_goes_on_from_a_file_cut_anywhere(desk, workers):
    grid, results = grid_of("aircraft=0,3,4"), desk / "out/results.csv"
    swept(grid, desk / "out", workers)
    whole = results.read_bytes()
    header = whole.index(b"\n")
    for size in (0, 9, header, header + 1, header + 3, *range(len(whole) - 200, len(whole), 33), len(whole) - 1):
        results.write_bytes(whole[:size])
        swept(grid, desk / "out", workers)
        assert results.read_bytes() == whole, f"cut at byte {size}"


def test_finished_runs_are_not_made_again(desk, workers):
    grid, results = grid_of("aircraft=3,4"), desk / "out/results.csv"
    swept(grid, desk / "out", workers)
    header, first, second, third, fourth = results.read_bytes().splitlines(keepends=True)
    marked = third.replace(b",fcfs,", b",marked,")
    results.write_bytes(header + marked + first + fourth[:20])
    swept(grid, desk / "out", workers)
    assert results.read_bytes() == header + first + second + marked + fourth


def test_a_file_that_a_spreadsheet_saved_is_read_and_a_damaged_row_is_made_again(desk):
    grid, results, workers = grid_of("aircraft=3,4"), desk / "out/results.csv", HereAndNow()
    expected, whole = swept(grid, desk / "out", workers).document, results.read_bytes()
    saved = whole.replace(b"False", b"FALSE").replace(b"\n", b"\r\n").replace(b",8,8,8,", b",8,eight,8,", 1)
    results.write_bytes(b"\xef\xbb\xbf" + saved)
    assert (swept(grid, desk / "out", workers).document, results.read_bytes(), workers.jobs) == (expected, whole, 5)


def test_a_folder_with_other_results_is_refused_and_left_alone(desk, workers):
    grid = grid_of("aircraft=3,4", policy="mine.py:Chatty")
    swept(grid, desk / "out", workers)
    before = {path: path.read_bytes() for path in (desk / "out").iterdir()}
    slower = replace(grid.base, scenario=triangle_scenario({"operations.turnaround_minutes": 3}))
    for other, what in [
        (replace(grid, seeds=(1, 3)), "seeds"),
        (replace(grid, axes=(parse_axis("aircraft=3,5"),)), "vary"),
        (replace(grid, base=slower), "scenario"),
    ]:
        with pytest.raises(BadInput, match=f"different study.* in {what}"):
            swept(other, desk / "out", workers)
    with (desk / "mine.py").open("a") as file:
        file.write("EDITED = True\n")
    with pytest.raises(BadInput, match=r"different study.* in files"):
        swept(grid, desk / "out", workers)
    assert {path: path.read_bytes() for path in (desk / "out").iterdir()} == before
    (desk / "results.csv").write_text("mine")
    with pytest.raises(BadInput, match="holds other results"):
        swept(grid, desk, workers)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["operations.turnarond_minutes=1,2"], "Did you mean 'turnaround_minutes'"),
        (["aircraft=3,4", "vertiports.Z.pads=1,2"], "no entry 'Z'"),
        (["aircarft=3,4"], "Did you mean 'aircraft'"),
        (["seats=2,4"], "operations.seats"),
        (["faults.comms.*.dorp=0,0.1"], "Did you mean 'drop'"),
        (["faults.coms.*.drop=0,0.1"], "Did you mean 'comms'"),
        (["aircraft=many"], "a fleet is a whole number"),
        (["aircraft=0"], "--vary aircraft=0: a fleet is a whole number, 1 or more"),
        (["demand=1", "demand_scale=2"], "varied twice"),
        (["aircraft"], "is missing"),
        (["aircraft=3,,4"], "is missing"),
        (["seed=1,2"], "--seeds"),
    ],
)
def test_a_bad_axis_is_refused_before_any_run(vary, message):
    with pytest.raises(BadInput, match=message):
        grid_of(*vary).check()


def test_commas_inside_a_value_do_not_split_it():
    assert parse_axis('k=[{ at = "06:00", factor = 2 }], "a,b", 3,3').values == (
        '[{ at = "06:00", factor = 2 }]',
        '"a,b"',
        "3",
    )


def test_seeds():
    assert parse_seeds("7-9, 1,8") == (1, 7, 8, 9)
    for text in ("", "5-1", "-1", "1.5", "1-99999999999"):
        with pytest.raises(BadInput, match="--seeds"):
            parse_seeds(text)
