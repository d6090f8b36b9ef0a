"""The file of closed zones, its copies, and the zones in `new`, in studies and in the audit."""

import dataclasses
import json

import pytest
import shapely

import vertisync
from tests.inputs.support import command, refusal, written
from tests.support import broken_rules, triangle_scenario
from tests.test_detours import ROUND_WALL, WALL, km
from tests.zones import box, collection, lon_lat, polygon, zoned
from vertisync.scenario import detours

RING = WALL["coordinates"][0]
POINT, LINE = {"type": "Point", "coordinates": RING[0]}, {"type": "LineString", "coordinates": RING}


def with_ring(ring):
    return [{"type": "Polygon", "coordinates": [ring]}]


SAVED = {
    "clockwise": with_ring(RING[::-1]),
    "not closed": with_ring(RING[:-1]),
    "each point twice": with_ring([point for point in RING for _ in "12"]),
    "heights": with_ring([[*point, 120] for point in RING]),
    "twice round": with_ring(RING + RING[1:]),
    "crossing itself": [polygon([(8, -3), (12, -3), (8, 6), (12, 6)])],
    "with a spike of no width": with_ring([*RING, lon_lat(8, -20), RING[0]]),
    "with a hole": [polygon(box(8, -3, 12, 6), box(9, -1, 11, 1))],
    "listed twice": [WALL, WALL],
    "a feature without a shape": [None, WALL, {"type": "Polygon", "coordinates": []}],
    "overlapping parts": [
        {"type": "MultiPolygon", "coordinates": [polygon(box(8, -3, 12, n))["coordinates"] for n in (1, 6)]}
    ],
    "a collection": [{"type": "GeometryCollection", "geometries": [POINT, WALL]}],
    "lower case": [WALL | {"type": "polygon"}],
    "a bare polygon": json.dumps(WALL),
    "a byte order mark": collection(WALL).encode("utf-8-sig"),
    "UTF-16": collection(WALL).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_zone_as_people_save_it(form, tmp_path):
    assert km(zoned(tmp_path, SAVED[form])) == ROUND_WALL


@pytest.mark.parametrize("home", [(40, -75), (51, -0.14)])
def test_longitudes_may_go_on_to_360(home, tmp_path):
    ring = polygon(box(8, -3, 12, 6), home=home)["coordinates"][0]
    assert km(zoned(tmp_path, with_ring([[lon % 360, lat] for lon, lat in ring]), home=home)) == ROUND_WALL


def test_the_whole_world_may_be_closed_but_for_a_hole(tmp_path):
    world = [[-180, -90], [180, -90], [180, 90], [-180, 90]]
    hole = polygon([(-5, -5), (25, -5), (25, 5), (12, 5), (12, -3), (8, -3), (8, 5), (-5, 5)])["coordinates"][0]
    assert km(zoned(tmp_path, [{"type": "Polygon", "coordinates": [world, hole]}])) == ROUND_WALL


SWAPPED = with_ring([point[::-1] for point in RING])


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        ([POINT, LINE], "it has no polygon, and a point or a line closes nothing"),
        ([], "it has no polygon"),
        (SWAPPED, "a zone has its latitude first"),
        ([WALL, *SWAPPED], "a zone has its latitude first"),
        (with_ring([[lat, lon + 100] for lon, lat in RING]), "a zone has its latitude first"),
        (with_ring([[lon * 1e5, lat * 1e5] for lon, lat in RING]), "its coordinates are not degrees"),
        ("<kml></kml>", "this is not GeoJSON"),
        ("", "this is not GeoJSON"),
    ],
    ids=range(8),
)
def test_a_wrong_file_is_refused(zones, words, tmp_path):
    assert f"zones.geojson: {words}" in refusal(zoned, tmp_path, zones)


def test_what_closes_nothing_gets_a_note(tmp_path):
    notes = zoned(tmp_path, [WALL, POINT, LINE, WALL | {"type": "Poligon"}]).notes
    assert "only a polygon closes anything, and the file has 3 other shapes" in notes[0]
    scenario = zoned(tmp_path, [polygon(box(500, 0, 510, 10))])
    assert not scenario.zones and "no zone is near the vertiports" in scenario.notes[0]
    assert "no zone is near" in refusal(scenario.changed, {"airspace.avoid": tmp_path / "zones.geojson"})


def test_zones_need_every_position(tmp_path):
    settings = {"airspace.avoid": written(tmp_path, collection(WALL)), "network.waypoints": [{"id": "W"}]}
    assert "Give 'W' its lat and lon" in refusal(triangle_scenario, settings)


def test_a_zone_is_named_by_its_properties_or_its_place(tmp_path):
    given = [{"id": "7", "NAME": " CTR\n Süd "}, {"zone_name": "R-1", "top": 5}, {"name": "", "title": "\x1b[2J"}, None]
    features = [{"type": "Feature", "geometry": WALL, "properties": properties} for properties in given]
    scenario = zoned(tmp_path, json.dumps({"type": "FeatureCollection", "name": "Layer", "features": features}))
    assert [zone.name for zone in scenario.zones] == ["CTR Süd", "R-1", "\\x1b[2J", "Zone 4"]
    assert scenario.zones[0].shape.equals(shapely.Polygon(RING))


def test_a_change_routes_again_only_if_it_moves_a_site_or_gives_other_zones(tmp_path, monkeypatch):
    scenario, path = zoned(tmp_path, [WALL]), tmp_path / "zones.geojson"
    path.write_text(collection(polygon(box(8, 1, 12, 6))))
    assert km(scenario.changed({"airspace.avoid": path})) == km(scenario.changed({"airspace.avoid": None})).expected
    assert km(scenario.changed({"vertiports.B.lon": lon_lat(30, 0)[0]})) == 8.544 + 4 + 18.248
    monkeypatch.setattr(detours, "_shortest", None)
    assert km(scenario.changed({"network.cruise_kmh": 90}, aircraft=3)) == ROUND_WALL


def test_a_run_and_a_saved_scenario_keep_their_own_copy(tmp_path):
    scenario = zoned(tmp_path, [WALL])
    (tmp_path / "zones.geojson").unlink()
    scenario.save(tmp_path / "city.toml")
    vertisync.run(tmp_path / "city.toml", "fcfs", out=tmp_path / "run")
    (tmp_path / "city-zones.geojson").unlink()
    run = vertisync.load_run(tmp_path / "run")
    assert (run.scenario.lines, run.scenario.zones, run.violations) == (scenario.lines, scenario.zones, [])
    assert run.flights and all(flight.km == pytest.approx(ROUND_WALL, rel=0.003) for flight in run.flights)


@pytest.mark.parametrize("varied", ["aircraft=3", "airspace.avoid=other.geojson"])
def test_a_study_keeps_a_copy_and_notices_a_changed_file(varied, tmp_path):
    zoned(tmp_path, [WALL]).save(tmp_path / "city.toml")
    other = written(tmp_path, collection(WALL), "other.geojson")
    study = "--scenario", tmp_path / "city.toml", "--policy", "fcfs", "--seeds", 1, "--out", tmp_path / "study"
    sweep = "sweep", *study, "--vary", varied, "--workers", 1
    command(*sweep)
    (other if "avoid" in varied else tmp_path / "city-zones.geojson").write_text(collection(WALL, WALL))
    assert "holds a different study: study.json differs in files" in refusal(command, *sweep)
    assert (tmp_path / "study" / "scenario-zones.geojson").read_text() == collection(WALL)


def test_new_chooses_sites_and_times_trips_by_the_way_round(tmp_path, monkeypatch):
    """B and C each serve as many trips from A, and B's are longer. But a wall stands before B."""
    monkeypatch.chdir(tmp_path)
    places = {id: "{1},{0}".format(*lon_lat(*at)) for id, at in {"A": (0, 0), "B": (40, 0), "C": (-35, 0)}.items()}
    written(tmp_path, "\n".join(["id,lat,lon", *(f"{id},{at}" for id, at in places.items())]), "sites.csv")
    trips = (f"07:00,{places['A']},{places[end]}" for end in "BC")
    written(tmp_path, "\n".join(["time,o_lat,o_lon,d_lat,d_lon", *trips]), "trips.csv")
    written(tmp_path, collection(polygon(box(19, -40, 21, 41))), "zones.geojson")
    files = "--sites", "sites.csv", "--trips", "trips.csv", "--vertiports", 2, "--json"
    direct = json.loads(command("new", "direct.toml", *files)[1])["siting"]
    bent = json.loads(command("new", "city.toml", *files, "--avoid", "zones.geojson")[1])["siting"]
    assert [{site["id"] for site in siting[:2]} for siting in (direct, bent)] == [{"A", "B"}, {"A", "C"}]
    longer_hours = (2 * (19**2 + 40**2) ** 0.5 + 2 - 40) / 200
    assert direct[2]["total_hours"] - bent[2]["total_hours"] == pytest.approx(longer_hours, abs=0.02)
    text = (tmp_path / "city.toml").read_text()
    assert '[airspace]\navoid = "zones.geojson" # closed zones' in text and "# separation_m = 600" in text
    assert "Closed zones" in command("check", "city.toml")[1]


def test_the_audit_finds_a_flight_through_a_zone(tmp_path):
    run = vertisync.run(zoned(tmp_path, [WALL], airspace={"separation_m": 0}), "fcfs")
    start, _, corner, end = run.scenario.lines["A", "B"]
    cut = dataclasses.replace(run.scenario, lines=run.scenario.lines | {("A", "B"): (start, corner, end)})
    outward = sum(flight.origin == "A" for flight in run.flights)
    assert outward and not run.violations and broken_rules(run, scenario=cut) == ["closed zones"] * outward


def test_a_diversion_leaves_the_zone_where_it_held_and_goes_round_that_of_its_origin(tmp_path):
    zones = [polygon(box(-3, -3, 3, 3)), polygon(box(17, -3, 23, 3))]
    scenario = zoned(tmp_path, zones, [(0, 0), (20, 0), (-10, 0)], airspace={"separation_m": 0})
    closures = [{"vertiport": id, "start": "06:08", "end": "09:00", "sudden": True} for id in "AB"]
    run = vertisync.run(scenario, "fcfs", faults={"closures": closures})
    diverted = [flight for flight in run.flights if (flight.planned_destination, flight.destination) == ("B", "C")]
    assert diverted and not run.violations
    assert diverted[0].km == pytest.approx(20 + (17**2 + 9) ** 0.5 + 6 + (7**2 + 9) ** 0.5, rel=0.003)
    straight = scenario.lines | {("B", "C"): (scenario.lines["B", "C"][0], scenario.lines["B", "C"][-1])}
    disruptions = run.faults.plan(scenario, 1).disruptions
    assert "closed zones" in broken_rules(run, disruptions, scenario=dataclasses.replace(scenario, lines=straight))
