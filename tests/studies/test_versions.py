"""The rows of a study all come from the same code and the same libraries."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from itertools import islice

import pytest

from shared.errors import BadInput
from tests.studies.support import MODULAR, other_version
from tests.support import ROOT, launch, triangle_scenario
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid
from vertisync.studies.rows import row_of
from vertisync.studies.versions import OWN_PACKAGES
from vertisync.studies.workers import LocalWorkers

SWEEP = ("sweep", "--scenario", "triangle.toml", "--seeds", "1", "--workers", "1", "--out", "out", "--policy")


@pytest.fixture(autouse=True)
def modular(desk, monkeypatch):
    """A policy in several files, in the folders `a` and `b`."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    for folder in "ab":
        for name, text in MODULAR.items():
            (desk / folder / name).parent.mkdir(parents=True, exist_ok=True)
            (desk / folder / name).write_text(text)


@pytest.mark.parametrize("edited", sorted(MODULAR.keys() - {"unused.py"}))
def test_an_edit_of_anything_that_the_policy_reads_is_refused(desk, ask, edited):
    grid = Grid(Setup(triangle_scenario(), "a/own.py:Own", params={"table": "a/table.txt"}), (), (1,))
    ask(grid, lambda store: None, "out")
    (desk / "a/unused.py").write_text("EDITED = 1")
    ask(grid, lambda store: None, "out")
    (desk / "a" / edited).write_text(f"{MODULAR[edited]}\nEDITED = 1")
    with pytest.raises(BadInput, match=r"differs in files \([^,]*\)\."):
        ask(grid, lambda store: None, "out")


def test_a_study_goes_on_with_the_code_that_its_folder_keeps(desk, ask):
    grid = Grid(Setup(triangle_scenario(), "a/own.py:Own"), (), (1,))
    ask(grid, lambda store: None, "out")
    (desk / "a/tools/inner/start.py").write_text("START = 40")
    with pytest.raises(BadInput, match=r"study-code\.zip"):
        ask(grid, lambda store: None, "out")
    shutil.unpack_archive(desk / "out/study-code.zip", desk / "kept")
    shutil.copytree(desk / "kept/1", desk / "a", dirs_exist_ok=True)
    assert ask(grid, lambda store: "same study", "out") == "same study"


def test_runs_use_each_policys_own_modules_as_they_were_at_its_first_run(desk):
    (desk / "b/tools/inner/start.py").write_text("START = 40")
    setups = [Setup(triangle_scenario(), f"{folder}/own.py:Own") for folder in "aba"]
    with closing(LocalWorkers(1)) as workers:
        jobs = ((setup, workers.job(setup, row_of)) for setup in [*setups, setups[1]])
        waits = (row["mean_wait_minutes"] for _, row in workers.finished(jobs))
        early, late, again = islice(waits, 3)
        (desk / "b/tools/inner/start.py").write_text("START = 0")
        assert early == again < late == next(waits)


def test_other_versions_of_a_library_are_refused_by_name(desk):
    assert launch(*SWEEP, "a/own.py:Own").returncode == 0
    before = {path: path.read_bytes() for path in (desk / "out").iterdir()}
    done = launch(*SWEEP, "a/own.py:Own", env=other_version(desk, "highspy", "numpy", "vertisync", "tomli_w"))
    assert (done.returncode, done.stderr.count("and 0.0.1 here")) == (2, 4), done.stderr
    assert {path: path.read_bytes() for path in (desk / "out").iterdir()} == before


def test_an_edit_of_a_built_in_policy_changes_the_versions(desk):
    for package in OWN_PACKAGES:
        shutil.copytree(ROOT / package, desk / package)

    def versions():
        code = "import json, vertisync.studies.versions as v; print(json.dumps(v.versions()))"
        return json.loads(subprocess.check_output([sys.executable, "-c", code]))

    before = versions()
    (desk / "vertisync/report/charts.py").write_text("")
    assert versions() == before
    (desk / "central_planner/policies/fcfs.py").write_text("")
    assert versions() != before
