"""A policy's parameters in sweep, compare and size."""

import json

import pytest
from click.testing import CliRunner

import vertisync
from tests.studies.support import assert_row_is_run, read_results
from tests.support import launch
from vertisync.cli import vertisync as commands

COMMON = ("--scenario", "triangle.toml", "--seeds", "1", "--workers", "1", "--out", "out", "--json")


def assert_rows_are_runs(folder, **fixed):
    for row in read_results(folder):
        params = {"every": int(row["policy.every"])} | fixed if row["policy"] == "mine.py:Slow" else {}
        scenario = vertisync.load_scenario("triangle.toml", aircraft=int(row["aircraft"]))
        assert_row_is_run(row, vertisync.run(scenario, row["policy"], params=params, seed=int(row["seed"])).summary)


def test_a_sweep_varies_them_along_a_numeric_axis_and_keeps_them(desk, visit):
    arguments = ("sweep", *COMMON, "--vary", "policy=fcfs,mine.py:Slow", "--vary", "policy.every=1,4,16")
    cases = json.loads(launch(*arguments, "--set", "policy.start=9").stdout)["cases"]
    waits = [case["mean_wait_minutes"]["mean"] for case in cases]
    assert waits[0] == waits[2] < waits[5] > waits[3]
    assert_rows_are_runs(desk / "out", start=9)
    assert visit(desk / "out/report.html").locator(".chart").first.evaluate("c => c.data[1].x") == [1, 4, 16]
    assert "differs in params" in launch(*arguments).stderr


def test_in_a_comparison_each_goes_to_the_policies_that_have_it(desk):
    varied = ("--policies", "fcfs,mine.py:Slow", "--vary", "policy.every=1,8", "--set", "policy.start=9")
    policies = json.loads(launch("compare", *COMMON, *varied).stdout)["policies"]
    assert [policy["policy"] for policy in policies] == ["fcfs", "mine.py:Slow, every = 1", "mine.py:Slow, every = 8"]
    assert_rows_are_runs(desk / "out", start=9)


def test_size_searches_once_for_each_value(desk):
    done = launch("size", *COMMON, "--policy", "mine.py:Slow", "--max-mean-wait", 4, "--vary", "policy.every=1,40")
    quick, slow = json.loads(done.stdout)["cases"]
    assert (done.returncode, quick["obstacle"], slow["obstacle"]) == (1, None, "policy")
    assert_rows_are_runs(desk / "out")


@pytest.mark.parametrize("command", [("sweep",), ("compare",), ("size", "--max-mean-wait", "5")])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (("--set", "policy.evry=2"), "Did you mean 'every'"),
        (("--vary", "policy.evry=1,2"), "Did you mean 'every'"),
        (("--set", "policy.every=often"), "policy.every"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_run(desk, command, given, message):
    with pytest.raises(vertisync.BadInput, match=message):
        CliRunner().invoke(commands, [*command, *COMMON, "--policy", "mine.py:Slow", *given], catch_exceptions=False)
    assert not (desk / "out").exists()
