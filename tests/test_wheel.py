"""The wheel holds all that a run needs. `.ci/run` also installs from a git URL, with the dependencies."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.support import ROOT


def test_installed_from_a_wheel_it_runs_la_and_reports_on_it_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    home = tmp_path / "venv"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    scripts = Path(paths["scripts"])
    install = [sys.executable, "-m", "pip", "--python", home, "install", "--no-deps", "--no-index", wheel]
    subprocess.run(install, check=True, capture_output=True)
    # Lends the dependencies. The .pth file there that points at the checkout is not followed.
    Path(paths["purelib"], "lent.pth").write_text(sysconfig.get_path("purelib"))

    def installed(program, *arguments):
        return subprocess.run([scripts / program, *arguments], cwd=tmp_path, check=True, capture_output=True).stdout

    assert str(home) in installed("python", "-c", "import vertisync; print(vertisync.__file__)").decode()
    summary = json.loads(installed("vertisync", "run", "--scenario", "la", "--out", "run", "--json"))
    assert (summary["served"], summary["violations"]) == (summary["requested"], 0)
    installed("vertisync", "report", "run")
    assert (tmp_path / "run" / "report.html").is_file()
