"""Routes round closed zones, against geometry that is worked out by hand or by brute force."""

import math
import random
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from tests.inputs.support import refusal
from tests.zones import box, circle, drawn, node, polygon, zoned
from vertisync.inputs.geography import distance_km
from vertisync.scenario import detours

WALL = polygon(box(8, -3, 12, 6))
ROUND_WALL = 2 * math.hypot(8, 3) + 4
NOBODY = {"pairs": [{"from": "A", "to": "A", "per_hour": 0}]}


def km(scenario, pair="AB"):
    return pytest.approx(sum(scenario.km[link] for link in scenario.network.route(*pair).links), rel=0.003)


@pytest.mark.parametrize("separation", [600, 0])
def test_a_route_takes_the_shorter_side_and_its_bends_are_no_nodes(separation, tmp_path):
    scenario = zoned(tmp_path, [WALL], airspace={"separation_m": separation})
    line, route = scenario.lines["A", "B"], scenario.network.route("A", "B")
    assert km(scenario) == ROUND_WALL and len(line) == 4 and scenario.lines["B", "A"] == line[::-1]
    assert (route.nodes, route.steps) == (("A", "B"), math.ceil(ROUND_WALL))  # It flies a km in a step.
    assert not drawn(line).intersects(scenario.zones[0].shape)


def test_the_way_round_a_circle_is_two_tangents_and_an_arc(tmp_path):
    scenario = zoned(tmp_path, [polygon(circle(10, 0, 5, points=360))])
    assert km(scenario) == 2 * math.sqrt(10**2 - 5**2) + 5 * math.pi / 3


def test_wind_acts_on_each_piece_and_range_follows(tmp_path):
    tall, wind = [polygon(box(9, -30, 11, 31))], {"wind_kmh": 60, "wind_from_degrees": 0}
    scenario = zoned(tmp_path, tall, weather=wind)
    across, along, piece = 60 * 9 / math.hypot(9, 30), 60 * 30 / math.hypot(9, 30), math.hypot(9, 30)
    forward = math.sqrt(120**2 - across**2)
    hours = piece / (forward + along) + 2 / math.sqrt(120**2 - 60**2) + piece / (forward - along)
    assert hours * 120 <= scenario.network.route("A", "B").steps < hours * 120 * 1.003 + 1
    battery = {"capacity_kwh": 40, "cruise_kw": 120, "charge_kw": 100}  # For 40 km.
    assert zoned(tmp_path, [WALL], battery=battery).network.route("A", "B").kwh == math.ceil(ROUND_WALL)
    assert "from A to B takes 65 kWh" in refusal(zoned, tmp_path, tall, battery=battery)


def test_only_a_zone_that_holds_an_end_is_crossed(tmp_path):
    scenario = zoned(tmp_path, [WALL], [(0, 0), (20, 0), (10, 0), (8, 1)])  # D is on its edge.
    assert (km(scenario), km(scenario, "AC"), km(scenario, "DB")) == (ROUND_WALL, 10, math.hypot(12, 1))


def test_the_other_polygons_of_a_feature_stay_closed(tmp_path):
    both = {"type": "MultiPolygon", "coordinates": [polygon(box(-1, -1, 1, 1))["coordinates"], WALL["coordinates"]]}
    assert km(zoned(tmp_path, [both])) == ROUND_WALL


@pytest.mark.parametrize("metres", [0.05, 3, 14, 25])
def test_a_vertiport_just_outside_a_zone_goes_round_it(metres, tmp_path):
    scenario = zoned(tmp_path, [polygon(box(metres / 1000, -8, 12, 9))])
    assert km(scenario) == 8 + 12 + math.hypot(8, 8)
    assert not drawn(scenario.lines["A", "B"], 9).intersects(scenario.zones[0].shape)


def test_zones_that_touch_have_no_gap_and_a_narrow_gap_is_used(tmp_path):
    assert km(zoned(tmp_path, [polygon(box(8, -3, 12, 0)), polygon(box(8, 0, 12, 6))])) == ROUND_WALL
    gap = [polygon(box(8, -9, 12, 1)), polygon(box(8, 1.05, 12, 9))]
    assert km(zoned(tmp_path, gap)) == 2 * math.hypot(8, 1) + 4


def test_a_way_leaves_a_bay_and_turns_within_a_hole(tmp_path):
    bay = [(-2, 2), (2, 2), (2, -2), (-2, -2), (-2, -3), (3, -3), (3, 4), (-2, 4)]
    assert km(zoned(tmp_path, [polygon(bay)])) == math.hypot(2, 2) + 1 + 5 + math.hypot(17, 3)
    hole = [(-5, -5), (25, -5), (25, 5), (12, 5), (12, -3), (8, -3), (8, 5), (-5, 5)]
    assert km(zoned(tmp_path, [polygon(box(-9, -9, 29, 9), hole)])) == ROUND_WALL


def test_a_pair_with_no_way_round_has_no_route(tmp_path):
    ring = [polygon(circle(20, 0, 3), circle(20, 0, 1))]
    assert "no way from A to B round the closed zones ('Z1')" in refusal(zoned, tmp_path, ring)
    assert "no way from A to B" in refusal(zoned, tmp_path, ring, demand=NOBODY)
    scenario = zoned(tmp_path, ring, [(0, 0), (0, 9), (20, 0)])
    assert set(scenario.lines) == {("A", "B"), ("B", "A")} and "4 pairs cannot be flown" in scenario.notes[0]


@pytest.mark.parametrize("lon", [179.9, -179.95])
def test_across_longitude_180(lon, tmp_path):
    scenario = zoned(tmp_path, [polygon(box(8, -3, 12, 6), home=(-17, lon))], home=(-17, lon))
    assert km(scenario) == ROUND_WALL and all(abs(lon) <= 180 for _, lon in scenario.lines["A", "B"])


def corridors(*chains):
    waypoints = [node("N", 10, 9), node("S", 10, -5), node("M", 10, 0)]
    links = {link for chain in chains for way in (chain, chain[::-1]) for link in pairwise(way)}
    return {"waypoints": waypoints, "links": [{"from": a, "to": b} for a, b in sorted(links)]}


def test_of_listed_links_a_pair_takes_those_that_it_may(tmp_path):
    sites = [(0, 0), (20, 0), (11, 0)]
    network = zoned(tmp_path, [WALL], sites, network=corridors("AMB", "ANB", "ASB", "MC")).network
    assert ["".join(network.route("A", end).nodes) for end in "BC"] == ["ASB", "AMC"]
    with_stop = zoned(tmp_path, [WALL], sites, network=corridors("AMB", "MC"))
    assert with_stop.network.legs("A", "B") == (("A", "C"), ("C", "B"))
    assert any("2 pairs cannot be flown nonstop" in note for note in with_stop.notes)
    problem = refusal(zoned, tmp_path, [WALL], network=corridors("AMB"))
    assert "no way from A to B round the closed zones ('Z1'). Add waypoints and links" in problem


def test_a_listed_route_may_touch_a_zone_and_not_cross_it(tmp_path):
    network = {"waypoints": [node("W", 8, -3), node("E", 12, -3)], "routes": [list("AWEB"), list("BA")]}
    problem = refusal(zoned, tmp_path, [WALL], network=network)
    assert "network.routes[2]: the route from B to A crosses a closed zone: 'Z1'. Add waypoints" in problem
    assert km(zoned(tmp_path, [WALL], network=network | {"routes": [list("AWEB")]})) == ROUND_WALL


def by_brute_force(start, end, shapes):
    """Over every line between two points of the zones."""
    closed = shapely.union_all(shapes)
    xy = np.vstack([start[::-1], end[::-1], shapely.get_coordinates(closed)])
    pairs = np.array(list(combinations(range(len(xy)), 2)))
    inside = closed.buffer(-1e-9)
    shapely.prepare(inside)
    lengths = np.zeros((len(xy), len(xy)))
    for a, b in pairs[~shapely.intersects(inside, shapely.linestrings(xy[pairs]))]:
        lengths[a, b] = distance_km(*xy[a, ::-1], *xy[b, ::-1])
    return dijkstra(lengths, directed=False, indices=0)[1]


@pytest.mark.parametrize("seed", range(8))
def test_among_ragged_zones_that_overlap_each_way_is_the_shortest(seed, tmp_path):
    rng = random.Random(seed)
    places = [(rng.uniform(0, 30), rng.uniform(0, 30)) for _ in range(13)]
    zones = [polygon(circle(*at, rng.uniform(3, 9), 9, lambda: rng.uniform(0.25, 1))) for at in places[5:]]
    scenario = zoned(tmp_path, zones, places[:5], demand=NOBODY)
    for a, b in combinations(scenario.file.vertiports, 2):
        ends = shapely.MultiPoint([a.position[::-1], b.position[::-1]])
        closed = [zone.shape for zone in scenario.zones if not zone.shape.intersects(ends)]
        least = by_brute_force(a.position, b.position, closed)
        if line := scenario.lines.get((a.id, b.id)):
            assert not shapely.intersects(drawn(line), closed).any()
        assert least - 1e-6 <= scenario.km.get((a.id, b.id), math.inf) <= least * 1.01


def test_a_scribble_has_few_corners(tmp_path, monkeypatch):
    """Repaired, it has thousands of points in many parts."""
    rng, sizes, tangents = random.Random(1), [], detours._tangents
    monkeypatch.setattr(detours, "_tangents", lambda *given: sizes.append(len((found := tangents(*given))[0])) or found)
    scenario = zoned(tmp_path, [polygon([(rng.uniform(5, 15), rng.uniform(-5, 5)) for _ in range(150)])])
    shape = scenario.zones[0].shape
    assert shapely.get_num_coordinates(shape) > 1000 and max(sizes) < 50
    assert not drawn(scenario.lines["A", "B"]).intersects(shape)
