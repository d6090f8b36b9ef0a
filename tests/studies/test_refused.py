"""A scenario whose requests can never be flown is a miss in a search, and a clear refusal elsewhere."""

import pytest

from tests.inputs.support import command
from tests.support import ROOT
from vertisync import build_scenario, run
from vertisync.engine.preflight import Hopeless
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid
from vertisync.studies.sizing.page import sizing_report
from vertisync.studies.sizing.space import DesignSpace
from vertisync.studies.sizing.study import size_design
from vertisync.studies.sizing.target import Target

ONE_WAY = {
    "clock": {"start": "07:00", "end": "08:00", "step_minutes": 1},
    "operations": {"pad_separation_minutes": 1},
    "vertiports": [{"id": "A", "pads": 2, "aircraft": 14}, {"id": "B", "pads": 2}],
    "network": {"links": [{"from": "A", "to": "B", "minutes": 8}]},
    "demand": {"pairs": [{"from": "A", "to": "B", "per_hour": 8}]},
    "costs": {"aircraft_day": 500},
}
TARGET = Target({"p95_wait_minutes": 5}, 0)


@pytest.fixture
def both(ask, size_fleet):
    """The search for a fleet, and that for a design."""

    def both(scenario):
        base, space = Setup(scenario, "fcfs"), DesignSpace(scenario, ["aircraft"])
        return size_fleet(base, TARGET, (1,)), ask(
            Grid(base, (), (1,)), size_design, target=TARGET, space=space, effort=0
        )

    return both


@pytest.mark.slow
def test_a_refused_trial_misses_and_the_search_goes_on(both):
    """No aircraft comes back, so each request needs its own."""
    scenario = build_scenario(ONE_WAY)
    sizing, study = both(scenario)
    needed = run(scenario, "fcfs").summary.requested
    assert f"only {needed - 1} aircraft" in next(t.reason for t in sizing.tried if t.aircraft == needed - 1)
    for found in (sizing, study):
        assert (
            found.failed_checks and found.answer.aircraft >= max(row["requested"] for row in found.check.rows) > needed
        )


def test_a_scenario_that_no_fleet_can_fly_is_the_obstacle(both):
    scenario = build_scenario(ONE_WAY).changed({"vertiports.B.stands": 2})
    for study in both(scenario):
        assert study.obstacle == "scenario" and "add stands there" in study.explanation
        assert "cannot all be flown" in sizing_report(study).write_page().read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "words", ["capacity --scenario", "capacity --json --theory --scenario", "new copy.toml --from"]
)
def test_no_command_gives_a_capacity_for_what_check_refuses(words, desk):
    with pytest.raises(Hopeless, match="can never leave E"):
        command(*words.split(), ROOT / "tests/cases/blocked.toml")
    assert not (desk / "copy.toml").exists()
