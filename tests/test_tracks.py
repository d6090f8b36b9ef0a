"""Where a flight was between its passages."""

import dataclasses

import pytest

import vertisync
from tests.support import triangle
from vertisync.results.tracks import points, tracks

KM = 1 / 111.19508
"""In degrees, on the equator."""


def corridor(kms, west=10.0):
    """From A to B along the equator, with nodes at these km. A step is 1 km of flight."""
    nodes = [{"id": f"N{n}", "lat": 0, "lon": (west + km * KM + 180) % 360 - 180} for n, km in enumerate(kms)]
    ends = [nodes[0] | {"id": "A", "pads": 1, "aircraft": 1}, nodes[-1] | {"id": "B", "pads": 1}]
    route = ["A", *(node["id"] for node in nodes[1:-1]), "B"]
    network = {"cruise_kmh": 120, "waypoints": nodes[1:-1], "routes": [route, route[::-1]]}
    demand = {"process": "poisson", "pairs": [{"from": "A", "to": "B", "per_hour": 8}]}
    return vertisync.build_scenario(triangle(vertiports=ends, network=network, demand=demand))


@pytest.mark.parametrize("west", [10, 179.98])
def test_of_the_nodes_of_one_step_only_the_last_is_timed(west):
    result = vertisync.run(corridor([0, 1.5, 3.1, 3.3, 3.9, 5.2, 5.5], west), "fcfs")
    track = tracks(result)[0]
    assert [step - track.steps[0] for step in track.steps] == [0, 2, 4, 4, 4, 6, 6]
    line = points(result.scenario, track)
    times = [0, 2, 2 + 2 * 1.6 / 2.4, 2 + 2 * 1.8 / 2.4, 4, 4 + 2 * 1.3 / 1.6, 6]
    assert [point.step - track.steps[0] for point in line] == pytest.approx(times)
    assert [(point.node, point.level_m) for point in line] == [(node, 300) for node in track.nodes]


def test_a_bend_is_timed_by_distance_and_a_diversion_has_its_own_level():
    result = vertisync.run(corridor([0, 3.9]), "fcfs")
    (a, b), bend = result.scenario.lines["A", "B"], (0, 10 - 1.95 * KM)
    scenario = dataclasses.replace(result.scenario, lines={("A", "B"): (a, bend, b), ("B", "A"): (b, a)})
    track = tracks(result)[0]._replace(nodes=tuple("ABBAA"), steps=(0, 4, 7, 11, 12), levels=(300, 300, 400, 400, 400))
    assert points(scenario, track) == [
        (*a, 0, 300, "A"),
        (*bend, pytest.approx(1), 300, None),
        (*b, 4, 300, "B"),
        (*b, 7, 400, "B"),
        (*a, 11, 400, "A"),
        (*a, 12, 400, "A"),
    ]


@pytest.mark.parametrize(
    "order", [sorted, reversed, lambda rows: sorted(rows, key=lambda row: row.split(",")[1])[::-1]]
)
def test_passages_of_one_step_are_read_in_their_order_however_they_were_sorted(order, tmp_path):
    result = vertisync.run(corridor([0, 1.5, 3.1, 3.3, 3.9, 5.2, 5.5]), "fcfs", out=tmp_path)
    header, *rows = (tmp_path / "passages.csv").read_text().splitlines()
    (tmp_path / "passages.csv").write_text("\n".join([header, *order(rows)]))
    again = vertisync.load_run(tmp_path)
    assert (again.violations, tracks(again)) == ([], tracks(result))
