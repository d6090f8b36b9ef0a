"""What a study shows stays whole on a narrow terminal and on a phone."""

import io
from dataclasses import replace

import matplotlib
import pytest
from rich.console import Console

from tests.browser import PHONE
from tests.studies.support import read_results
from tests.support import triangle_scenario
from vertisync.cli.study import print_figures
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import Estimate, Ratio
from vertisync.studies.grid import Axis, Grid, parse_axis
from vertisync.studies.plots import Plot, draw
from vertisync.studies.report import CaseTable
from vertisync.studies.sweep import compare, sweep

OWN = "experiments/mine.py:Chatty"


@pytest.fixture
def grid(desk):
    (desk / "experiments").mkdir()
    (desk / "mine.py").rename(desk / "experiments/mine.py")
    scenario = triangle_scenario({"demand.patience_minutes": 5, "demand.scale": 2})
    return Grid(Setup(scenario, "fcfs"), (Axis("policy", ("fcfs", "fcfs-unlimited", OWN)),), (1, 2))


@pytest.fixture
def compared(grid, ask):
    return ask(grid, compare, with_bound=True)


@pytest.mark.parametrize("width", [60, 80, 200])
@pytest.mark.slow
def test_no_figure_is_broken_on_a_terminal(compared, width):
    console = Console(file=io.StringIO(), width=width)
    print_figures(compared.table, console)
    lines = console.file.getvalue().splitlines()
    assert max(map(len, lines)) <= width
    for policy, mean, left, *others in compared.table.rows:
        own = [" ".join(line.split()) for line in lines if line.startswith(f"{policy} ")]
        assert own[0].startswith(f"{policy} {mean} {left}")
        assert all(any(cell in line for line in own) for cell in others)
        assert (len(own) == 1) == (width == 200)


def test_long_keys_fold_before_a_figure_does():
    keys = ["aircraft", "vertiports.*.pads", "operations.turnaround_minutes", "demand.patience_minutes"]
    console = Console(file=io.StringIO(), width=80)
    header = [*keys, "Mean wait (min)", "Left unflown", "Unserved", "95th percentile (min)"]
    print_figures(
        CaseTable("", header, [[1, 2, 3, 4, "264.53 ± 146.53", "12.5%", "0", "9.00 ± 1.00"]], names=4), console
    )
    assert "264.53 ± 146.53  12.5%" in console.file.getvalue()


def test_on_a_phone_every_policy_is_named_and_the_share_who_left_is_in_sight(compared, visit):
    page = visit(compared.write_page(), PHONE)
    waits = page.locator("figure").first
    assert waits.locator(".ytick").all_text_contents() == ["fcfs", "fcfs-unlimited(yardstick)", OWN]
    left, table = page.locator("th:has-text('Left unflown')").bounding_box(), page.locator(".scroll").bounding_box()
    assert left["x"] + left["width"] <= table["x"] + table["width"]


def test_a_level_is_named_in_the_legend_where_nothing_covers_it(compared, visit):
    plot = replace(compared.plots["mean_wait_minutes"], levels={"Target": 0})
    page = visit(replace(compared, plots={"mean_wait_minutes": plot}).write_page())
    assert page.locator(".legendtext").all_text_contents() == ["Target"]


def test_on_a_phone_a_legend_of_twelve_lines_is_whole_and_leaves_room(grid, ask, visit):
    axes = ("aircraft=3,4", "vertiports.*.pads=1,2,3,4", "operations.turnaround_minutes=0,1,2")
    wide = replace(grid, axes=tuple(map(parse_axis, axes)), seeds=(1,))
    chart = visit(ask(wide, sweep).write_page(), PHONE).locator(".chart").first
    last, box = chart.locator(".legendtext").last, chart.bounding_box()
    assert last.text_content() == "pads = 4, turnaround_minutes = 2"
    entry, axes_box = last.bounding_box(), chart.locator(".nsewdrag").bounding_box()
    assert entry["x"] + entry["width"] <= box["x"] + box["width"]
    assert entry["y"] + entry["height"] <= axes_box["y"] and axes_box["height"] > 200


def test_ticks_are_the_values_swept_and_a_tooltip_has_units_and_the_interval(grid, ask, visit):
    swept = ask(replace(grid, axes=(parse_axis("demand=0.55,1,1.7"),)), sweep)
    page = visit(swept.write_page())
    chart, wait = page.locator(".chart").first, swept.document["cases"][1]["mean_wait_minutes"]
    assert chart.locator(".xtick").all_text_contents() == ["0.55", "1", "1.7"]
    chart.evaluate("chart => Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 1}])")
    assert chart.locator(".hovertext tspan").all_text_contents() == [
        "Demand (× the scenario's): 1",
        f"Mean wait (min): {wait['mean']:.2f}",
        f"95% interval: {wait['low']:.2f} to {wait['high']:.2f}",
    ]


def test_a_very_wide_interval_leaves_room_for_the_figures():
    plot = Plot("", "", "", {"": {"a": Ratio(0.8, 6), "b": Ratio(0.5, 0.1)}}, {"fcfs": 1})
    assert plot.top < 4 and 0.79 < plot.points(0)[2][0] < 0.8


def test_crowded_values_keep_their_ticks_and_a_wide_range_is_logarithmic():
    crowded, wide = (Plot("", "", "", {"": dict.fromkeys(xs, Estimate(1))}) for xs in ((0, 0.01, 10), (0.01, 0.1, 10)))
    assert (crowded.ticks, crowded.log_x) == ({0: "0", 0.01: "", 10: "10"}, False)
    assert (list(wide.ticks.values()), wide.log_x) == (["0.01", "0.1", "10"], True)


@pytest.mark.parametrize("text", ["Fare $5 (50% off) vs $10", r"$\nonsense{$", "_first $^$"])
def test_users_text_in_a_picture_is_never_mathematics(tmp_path, text):
    named = Plot(text, text, text, {text: {text: Estimate(1)}, "b": {}}, {f"{text}.": 1}, text)
    wide = Plot("", "", "", {"": {x: Estimate(x) for x in (0.1, 1, 100)}})
    with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": True, "axes.formatter.use_mathtext": True}):
        draw([named, wide], f"{text}\n{'long ' * 60}", tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert drawn.count(f">{text}<") >= 5 and "mathdefault" not in drawn


def test_both_load_factors_are_given(grid, ask):
    report = ask(replace(grid, axes=(parse_axis("operations.seats=4"),), seeds=(1,)), sweep)
    (row,) = read_results(report.folder)
    share = int(row["passengers"]) / (4 * int(row["flights"]))
    assert float(row["load_factor"]) > float(row["load_factor_all_flights"]) == pytest.approx(share, abs=2e-6)
    assert report.plots["load_factor_all_flights"].series[""]["4"].mean == pytest.approx(100 * share, abs=1e-3)
    assert "with passengers" in report.plots["load_factor"].title


def test_the_subtitle_says_what_all_runs_share(compared, grid, ask):
    assert compared.subtitle == "The same requests, 2 seeds, 4 aircraft, demand × 2, demand.patience_minutes = 5"
    fleets = replace(grid, axes=(Axis("aircraft", ("2", "3")), Axis("demand.scale", ("1",))), seeds=(7,))
    swept = ask(fleets, sweep)
    assert (swept.subtitle, swept.method) == (
        "2 cases, seed 7, demand.patience_minutes = 5",
        "One seed, or one run repeated, gives no confidence interval.",
    )
