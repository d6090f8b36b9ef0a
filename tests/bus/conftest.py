import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.bus.support import Commands
from tests.support import triangle, write_toml
from vertisync.cli import main


@pytest.fixture
def start(tmp_path):
    """Starts the command line in the test's folder, and ends whatever is left when the test does."""
    with closing(Commands(tmp_path)) as commands:
        yield commands


@pytest.fixture
def scenario(tmp_path):
    return write_toml(tmp_path / "triangle.toml", triangle())


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """The command line inside the test's own process, which saves starting one."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["vertisync", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as exit:
            main()
        stdout, stderr = capfd.readouterr()
        return SimpleNamespace(status=exit.value.code, stdout=stdout, stderr=stderr)

    monkeypatch.chdir(tmp_path)
    return run
