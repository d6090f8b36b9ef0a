"""`[[services]]` in a scenario."""

import pytest

from shared.errors import BadInput
from shared.model.flight import Service
from vertisync import build_scenario, load_scenario
from vertisync.scenario.description import describe

AB = {"from": "A", "to": "B"}


def line(*services, **changes):
    """A, B and C in a row, with a curfew at B, and no demand."""
    sites = [{"id": id, "pads": 1, "aircraft": 1} for id in "ABC"]
    sites[1]["curfews"] = [{"start": "08:30", "end": "08:40"}]
    links = [{"from": a, "to": b, "minutes": 10} for a, b in ("AB", "BA", "BC", "CB")]
    document = {
        "clock": {"start": "07:00", "end": "09:00", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 2},
        "vertiports": sites,
        "network": {"links": links, "routes": [[link["from"], link["to"]] for link in links]},
        "services": services,
    }
    return build_scenario(document | changes)


def test_both_forms_give_takeoffs_in_order_and_survive_a_copy(tmp_path):
    back = {"from": "B", "to": "A", "times": ["07:40", "07:04:30"]}
    scenario = line(AB | {"start": "07:00", "end": "07:45", "every_minutes": 15}, back)
    expected = [("A", "B", 0), ("B", "A", 5), ("A", "B", 15), ("A", "B", 30), ("B", "A", 40)]
    assert scenario.network.services == tuple(Service(*service) for service in expected)
    assert dict(describe(scenario))["Services"] == "5 takeoffs, from 07:00 to 07:40: A to B, B to A."
    scenario.save(tmp_path / "copy.toml")
    assert load_scenario(tmp_path / "copy.toml").network == scenario.network
    assert len(scenario.changed({"services.1.every_minutes": 5}, demand_scale=2).network.services) == 11


def test_the_clock_cuts_a_longer_timetable_and_a_note_says_so():
    scenario = line(AB | {"start": "06:10", "end": "12:00", "every_minutes": 60})
    assert [service.step for service in scenario.network.services] == [10, 70]
    assert "services[1]: only its takeoffs from clock.start" in scenario.notes[0]
    assert not line(AB | {"every_minutes": 60}).notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"to": "D", "times": ["07:00"]}, "there is no vertiport 'D'"),
        ({"to": "A", "times": ["07:00"]}, "both the origin and the destination"),
        ({"to": "C", "times": ["07:00"]}, "without a stop. List a service for each leg, first to B"),
        ({}, "Give every_minutes, or times"),
        ({"times": ["07:00"], "every_minutes": 5}, "every_minutes: the service also has times"),
        ({"times": ["09:01"]}, "times: 09:01 is outside the clock"),
        ({"start": "09:00", "every_minutes": 5}, "none of its takeoffs is within the clock"),
        ({"start": "08:00", "end": "07:30", "every_minutes": 5}, "end: this is not after start"),
        ({"every_minutes": 0.5}, "one takeoff a step"),
        ({"times": ["07:00:30", "07:01"]}, "in the same step as another"),
        ({"times": ["08:20"]}, "would land at B in its curfew"),
        ({"from": "B", "to": "A", "times": ["08:39"]}, "would leave B in its curfew"),
    ],
)
def test_a_mistake_has_its_place_and_its_cure(keys, message):
    with pytest.raises(BadInput, match=rf"services\[1\].*{message}"):
        line(AB | keys)


def test_the_limit_on_takeoffs():
    clock = {"start": "00:00", "end": "08:00", "step_minutes": 0.01}
    with pytest.raises(BadInput, match="20,000 takeoffs"):
        line(AB | {"every_minutes": 0.01}, clock=clock)
