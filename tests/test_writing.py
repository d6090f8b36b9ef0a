"""A write that fails leaves the earlier file as it was."""

import os
import re
import subprocess

import pytest

import vertisync
from tests.bus.support import posix
from tests.support import ROOT, launch_command, triangle_scenario
from vertisync.writing import write_file


@posix
@pytest.mark.parametrize("command", ["report", "export"])
def test_a_full_disk_leaves_every_good_file_and_no_other(tmp_path, command):
    import resource

    vertisync.run(triangle_scenario(), "fcfs", out=tmp_path)
    subprocess.run(launch_command(command, tmp_path), check=True, capture_output=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = subprocess.run(
        launch_command(command, tmp_path),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert "too large" in done.stderr
    assert ".part" not in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix
def test_a_link_stays_a_link_and_a_file_keeps_its_permissions(tmp_path):
    write_file(tmp_path / "real", "old", mode=0o640)
    (tmp_path / "link").symlink_to("real")
    write_file(tmp_path / "link", "né")
    assert (tmp_path / "link").is_symlink()
    assert ((tmp_path / "real").read_bytes(), (tmp_path / "real").stat().st_mode & 0o777) == ("né".encode(), 0o640)


def test_a_new_file_replaces_nothing_and_is_not_left_half_made(tmp_path, monkeypatch):
    write_file(tmp_path / "mine", "old", new=True)
    with pytest.raises(FileExistsError):
        write_file(tmp_path / "mine", "new", new=True)
    monkeypatch.setattr(os, "fsync", lambda number: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_file(tmp_path / "other", "new", new=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine": "old"}


def test_no_other_module_writes_a_file_in_place():
    writes = re.compile(r"\.write_(text|bytes)\(|\.open\(\"[wx]|savefig\(path")
    found = {path.name for path in (ROOT / "vertisync").rglob("*.py") if writes.search(path.read_text("utf-8"))}
    assert found <= {"writing.py", "jobs.py"}, "jobs.py writes only into a temporary folder"
