"""For a paper: a user's own metrics, and pictures with the user's labels and TrueType fonts."""

import json
from statistics import fmean

import matplotlib
import pytest
from click.testing import CliRunner

import vertisync
from tests.studies.support import read_results
from tests.support import launch
from vertisync.cli import sweep
from vertisync.studies.estimates import Estimate
from vertisync.studies.plots import Labels, Plot, draw

METRICS = """
import numpy
from limit import STEPS

print("loading")

def long_waits(result):
    return numpy.sum([trip.takeoff_step - trip.request_step > STEPS for trip in result.trips])

def debt(result):
    return None if result.summary.seed == 2 else -len(result.flights) / 10000

def by_seed(result):
    return [1.5, float("nan"), "text", float("inf")][result.summary.seed - 1]

def flights(result):
    return 1
"""
TRIANGLE = "--scenario", "triangle.toml", "--workers", "1"
BOTH = "--metric", "figures.py:long_waits", "--metric", "figures.py:debt"


@pytest.fixture
def desk(desk):
    (desk / "figures.py").write_text(METRICS)
    (desk / "limit.py").write_text("STEPS = 4")
    return desk


def long_waits(result):
    return sum(trip.takeoff_step - trip.request_step > 4 for trip in result.trips)


def test_a_metric_is_in_rows_json_page_and_picture_and_no_row_outlives_its_code(desk):
    study = "compare", *TRIANGLE, "--policies", "fcfs,mine.py:Slow", "--seeds", "1-3", *BOTH, "--out", "out"
    labels = (
        "--plot-title",
        "Mine",
        "--xlabel",
        "Late",
        "--ylabel",
        "Rule",
        "--label",
        "fcfs=In turn",
        "--label",
        "fc=x",
    )
    (desk / "matplotlibrc").write_text("svg.fonttype: none")
    done = launch(*study, "--json", "--plot", "plot.svg", *labels)
    assert done.returncode == 0 and "Did you mean 'fcfs'" in done.stderr, done.stderr
    results, rows = (
        [vertisync.run("triangle.toml", "fcfs", seed=seed) for seed in (1, 2, 3)],
        read_results(desk / "out"),
    )
    assert [int(row["long_waits"]) for row in rows[:3]] == list(map(long_waits, results)) and rows[1]["debt"] == ""
    metrics = json.loads(done.stdout)["policies"][0]["metrics"]
    assert metrics["long_waits"]["mean"] == pytest.approx(fmean(map(long_waits, results)))
    assert metrics["debt"]["mean"] == pytest.approx(-fmean(len(result.flights) for result in results[::2]) / 10000)
    assert f"{metrics['debt']['mean']:.3g} ±" in (desk / "out/report.html").read_text(encoding="utf-8")
    picture = (desk / "plot.svg").read_text(encoding="utf-8")
    assert all(f">{text}<" in picture for text in ("Mine", "Late", "Rule", "In turn")) and ">fcfs<" not in picture

    done = launch(*study, "--plot", "plot.svg", "--plot-metric", "dept")
    assert "holds 6 of the 6 runs" in done.stderr and "Did you mean 'debt'" in done.stderr and done.returncode == 2
    (desk / "limit.py").write_text("STEPS = 40")
    done = launch(*study)
    assert done.returncode == 2 and "module limit of figures.py:long_waits" in done.stderr
    assert read_results(desk / "out") == rows


@pytest.mark.parametrize(
    "study",
    [
        ("size", *TRIANGLE, "--policy", "fcfs", "--max-mean-wait", "30"),
        ("size", *TRIANGLE, "--policy", "fcfs", "--max-mean-wait", "30", "--for", "aircraft", "--effort", "0"),
        ("benchmark", "--policies", "fcfs", "--kinds", "direct-3", "--bounds", "0", "--workers", "1"),
    ],
    ids=["size", "design", "benchmark"],
)
def test_every_study_takes_a_metric(desk, study):
    prices = ("--set", "costs.aircraft_day=900") * ("--for" in study)
    done = launch(*study, *prices, "--seeds", "1", *BOTH, "--out", "out")
    rows = read_results(desk / "out")
    rows = [row for row in rows if row["seed"] == "1"]
    assert rows and all(float(row["debt"]) == -int(row["flights"]) / 10000 for row in rows), done.stderr
    assert prices or f"{float(rows[0]['debt']):.3g}" in done.stdout


def test_a_metric_that_fails_is_a_failed_row_with_its_line(desk):
    done = launch(
        "sweep", *TRIANGLE, "--policy", "fcfs", "--seeds", "1-5", "--metric", "figures.py:by_seed", "--out", "o"
    )
    rows = read_results(desk / "o")
    assert done.returncode == 1 and [row["by_seed"] for row in rows] == ["1.5", "", "", "", ""]
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "failed", "failed"]
    assert "returned 'text'" in rows[2]["error"] and 'figures.py", line 14' in rows[4]["error"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--metric", "figures.py"], "file.py:function"),
        (["--metric", "gone.py:f"], "there is no file gone.py"),
        (["--metric", "limit.py:f"], "def f(result)"),
        (["--metric", "limit.py:STEPS"], "no such function"),
        (["--metric", "broken.py:f"], 'broken.py", line 1'),
        (["--metric", "figures.py:flights"], "a column flights already"),
        (["--metric", "figures.py:debt", "--metric", "limit.py:debt"], "two functions"),
        (["--xlabel", "x"], "Add --plot"),
        (["--plot", "a.pdf", "--label", "fcfs"], "NAME=TEXT"),
    ],
)
def test_bad_options_are_refused_before_any_run(desk, options, message):
    (desk / "broken.py").write_text("None.f")
    error = CliRunner().invoke(sweep.command, [*TRIANGLE, "--policy", "fcfs", *options]).exception
    assert isinstance(error, vertisync.BadInput) and message in str(error) and not (desk / "runs").exists()


def test_labels_replace_whole_names_or_their_parts_and_never_merge_two():
    names = "fcfs, seats = 4", "fcfs (yardstick), seats = 6", "a", "b"
    plot = Plot("", "x", "y", {name: {1: Estimate(1)} for name in names}, {"Target": 1})
    given = "fcfs=FCFS", "seats = 4=n=4", "a=same", "b=same", "Target=Goal"
    first, second = Labels(None, "across", "up", given).applied([plot, plot])
    assert [name.strip() for name in first.series] == ["FCFS, n=4", "FCFS (yardstick), seats = 6", "same", "same"]
    assert (first.x_label, first.y_label, second.y_label, list(first.levels)) == ("across", "up", "y", ["Goal"])


@pytest.mark.parametrize(("name", "truetype"), [("plot.pdf", b"/FontFile2"), ("plot.eps", b"/FontType 42")])
@pytest.mark.slow
def test_fonts_are_embedded_as_truetype(tmp_path, caplog, name, truetype):
    with matplotlib.rc_context({"pdf.fonttype": 3, "pdf.use14corefonts": True, "ps.useafm": True}):
        draw([Plot("", "x", "y", {"a": {1: Estimate(-1, 1)}, "b": {}})], "Title", tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert truetype in content and b"/Type3" not in content and b"/FontType 3" not in content and not caplog.text


def test_a_bar_stops_at_zero_only_if_no_figure_is_negative():
    below = [Plot("", "", "", {"": {1: Estimate(mean, 2)}}).points(0)[2] for mean in (1, -1)]
    assert below == [[1], [2]]
