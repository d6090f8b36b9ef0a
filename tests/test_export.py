"""The exports. `benchmarks/fly_in_bluesky.py` flies one in BlueSky itself."""

import json
import re
import subprocess
import sys
from datetime import datetime

import pytest

from shared.errors import BadInput
from tests.support import ROOT, launch, triangle, triangle_scenario
from vertisync.api import run_to_folder
from vertisync.engine.simulation import simulate
from vertisync.export import write_exports
from vertisync.scenario.scenario import build_scenario, load_scenario
from vertisync.scenario.setup import Setup


def export(scenario, folder):
    result = simulate(Setup(scenario, "fcfs"))
    return result, write_exports(result, folder)


def features(path):
    document = json.loads(path.read_text())
    assert document["type"] == "FeatureCollection"
    return [feature["properties"] | feature["geometry"] for feature in document["features"]]


def commands(path):
    """The seconds, the command and its arguments, of each line."""
    for line in path.read_text().splitlines():
        if not line.startswith("#"):
            stamp, _, command = line.partition(">")
            hours, minutes, seconds = map(float, stamp.split(":"))
            name, _, arguments = command.partition(" ")
            yield hours * 3600 + minutes * 60 + seconds, name, arguments.split(",")


def test_the_network_has_every_node_and_link_with_longitude_first(tmp_path):
    result, files = export(triangle_scenario(), tmp_path)
    nodes = {f["id"]: f for f in features(files.network) if f["type"] == "Point"}
    links = {(f["from"], f["to"]): f for f in features(files.network) if f["type"] == "LineString"}
    assert {id: node["kind"] for id, node in nodes.items()} == dict.fromkeys("ABC", "vertiport") | {"W": "waypoint"}
    assert (nodes["A"]["coordinates"], nodes["A"]["pads"], nodes["A"]["aircraft"]) == ([-118.4, 34.0], 2, 3)
    assert links.keys() == result.scenario.links.keys()
    assert links["W", "C"]["coordinates"] == [[-118.3, 34.05], [-118.3, 34.15]]
    assert links["W", "C"]["minutes"] == 2
    assert links["W", "C"]["flights"] == sum(flight.destination == "C" for flight in result.flights) > 0


def test_each_flight_has_a_time_at_each_point_also_past_midnight(tmp_path):
    scenario = triangle_scenario(clock={"start": "23:45", "end": "24:15", "step_minutes": 0.5})
    result, files = export(scenario, tmp_path)
    flights = features(files.flights)
    assert flights[-1]["start"].startswith("1970-01-02")
    for feature, row in zip(flights, result.table("flights"), strict=True):
        shared = ("flight", "aircraft", "origin", "destination", "passengers", "takeoff_time", "landing_time")
        assert [feature[key] for key in shared] == [row[key] for key in shared]
        takeoff = 85500 + 30 * row["takeoff_step"]
        assert [second - takeoff for second in feature["seconds"]] == (
            [0, 60, 180] if row["origin"] != "C" else [0, 180]
        )
        assert len(feature["coordinates"]) == len(feature["seconds"])
        assert (datetime.fromisoformat(feature["end"]) - datetime(1970, 1, 1)).total_seconds() == takeoff + 180


def fiji(a, w, c):
    """The triangle at these longitudes. Flights from A go through W to C, and come straight back."""
    document = triangle()
    nodes = [*document["vertiports"], *document["network"]["waypoints"]]
    for node, lat, lon in zip(nodes, (-17, -17, -17.3, -17.1), (a, a, c, w), strict=True):
        node |= {"lat": lat, "lon": lon}
    return build_scenario(document)


@pytest.mark.parametrize(
    ("longitudes", "parts", "seconds"),
    [
        ((179.9, -179.9, -179.8), [[179.9, 180], [-180, -179.9, -179.8]], [0, 30, 30, 60, 180]),
        ((-179.9, 179.9, -179.7), [[-179.9, -180], [180, 179.9, 180], [-180, -179.7]], [0, 30, 30, 60, 90, 90, 180]),
        ((179.9, 180, -179.9), [[179.9, 180], [-180, -179.9]], [0, 60, 60, 180]),
        ((179.9, -180, -179.9), [[179.9, 180], [-180, -179.9]], [0, 60, 60, 180]),
        ((180, -179.9, 180), [[-180, -179.9, -180]], [0, 60, 180]),
        ((180, -180, -179.9), [[-180, -180, -179.9]], [0, 60, 180]),
    ],
)
def test_lines_are_cut_at_longitude_180(tmp_path, longitudes, parts, seconds):
    def lines(feature):
        return feature["coordinates"] if feature["type"] == "MultiLineString" else [feature["coordinates"]]

    _, files = export(fiji(*longitudes), tmp_path)
    flight = next(feature for feature in features(files.flights) if feature["origin"] == "A")
    assert [[lon for lon, *_ in line] for line in lines(flight)] == parts
    assert (flight["type"] == "MultiLineString") == (len(parts) > 1)
    assert [at - flight["seconds"][0] for at in flight["seconds"]] == seconds
    assert lines(flight)[0][1][1] == (-17.05 if seconds[1] == 30 else -17.1)
    links = [line for feature in features(files.network) if feature["kind"] == "link" for line in lines(feature)]
    assert all(abs(start[0] - end[0]) < 1 for start, end in links)


def test_bluesky_takes_the_short_way_across_longitude_180(tmp_path):
    def headings_and_speeds(*longitudes):
        _, files = export(fiji(*longitudes), tmp_path)
        return [(given[4], given[6]) for _, name, given in commands(files.bluesky) if name == "CRE"]

    assert headings_and_speeds(179.99, -179.99, -179.98) == headings_and_speeds(9.99, 10.01, 10.02) != []


def test_bluesky_creates_each_flight_on_time_at_the_speed_of_its_links(tmp_path):
    result, files = export(load_scenario("la", {"clock.end": "06:30"}), tmp_path)
    lines = list(commands(files.bluesky))
    assert [time for time, _, _ in lines] == sorted(time for time, _, _ in lines)
    created = {arguments[0]: (time, arguments[1]) for time, name, arguments in lines if name == "CRE"}
    assert created == {f"VS{flight.flight}": (30 * flight.takeoff_step, "EC35") for flight in result.flights}

    flight = next(flight for flight in result.flights if (flight.origin, flight.destination) == ("RDB", "DTW"))
    own = [(n, a) for _, n, a in lines if a[0] == f"VS{flight.flight}" and n in ("CRE", "ADDWPT", "AT")]
    (_, create), *waypoints, (_, delete) = own
    assert {create[5], *(arguments[2] for _, arguments in waypoints)} == {"984.3"} and flight.level_m == 300
    assert [arguments[1] for _, arguments in waypoints] == ["V5_MERGE", "V6_SPLIT", "V3_DTW"]
    assert delete[1:] == ["V3_DTW", "DO", f"DEL VS{flight.flight}"]
    # 13.07 km to the east-north-east in 3.5 minutes is 121 knots true, and 119.2 calibrated at 300 m.
    assert float(create[4]) == pytest.approx(67, abs=0.2)
    assert float(create[6]) == pytest.approx(119.2, abs=0.2)


def test_flights_too_fast_for_bluesky_are_warned_of(tmp_path):
    result, files = export(triangle_scenario(), tmp_path)
    assert f"at most 259 km/h. {len(result.flights)} of {len(result.flights)} flights" in files.warnings[0]
    _, files = export(triangle_scenario(network={"cruise_kmh": 250}), tmp_path)
    assert files.warnings == []


def test_bluesky_itself_flies_hairpins_and_fast_links_on_time_and_finds_only_a_planted_conflict(tmp_path):
    waypoints = [{"id": "W", "lat": 34.06, "lon": -118.39}, {"id": "X", "lat": 34.01, "lon": -118.38}]
    network = {"waypoints": waypoints, "cruise_kmh": 290, "routes": [["A", "W", "X", "C"], ["C", "A"], ["B", "C"]]}
    network["routes"] += [["C", "B"]]
    result = run_to_folder(Setup(triangle_scenario({"clock.end": "06:15"}, network=network), "fcfs"), tmp_path, True)
    files = write_exports(result, tmp_path)
    # A twin of one flight, at its level, is the one conflict that BlueSky should find.
    twin = next(flight.flight for flight in result.flights if flight.origin == "A")
    sign, lines = re.compile(rf"VS{twin}\b"), files.bluesky.read_text().splitlines(keepends=True)
    files.bluesky.write_text("".join(line + sign.sub("VS0", line) * bool(sign.search(line)) for line in lines))
    document = json.loads(files.flights.read_text())
    original = next(feature for feature in document["features"] if feature["properties"]["flight"] == twin)
    document["features"].append(original | {"properties": original["properties"] | {"flight": 0}})
    files.flights.write_text(json.dumps(document))

    command = [sys.executable, ROOT / "benchmarks" / "fly_in_bluesky.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    figures = json.loads(done.stdout or pytest.fail(done.stderr))
    assert (done.returncode, figures["flights"], figures["pairs_within_150_m"]) == (1, len(result.flights) + 1, 1)
    assert -5 <= figures["earliest_s"] <= figures["latest_s"] <= 10
    assert figures["most_off_track_m"] < 300


def test_no_speed_is_so_low_that_bluesky_reads_a_mach_number(tmp_path):
    document = triangle()
    document["network"]["waypoints"][0] |= {"lat": 34.0, "lon": -118.3999}
    _, files = export(build_scenario(document), tmp_path)
    assert 4 < min(float(arguments[-1]) for _, name, arguments in commands(files.bluesky) if name == "CRE") < 5


def test_a_run_without_flights_exports_its_network(tmp_path):
    _, files = export(triangle_scenario({"demand.scale": 0}), tmp_path)
    assert features(files.flights) == []
    assert len(features(files.network)) == 9


def test_a_flight_off_the_network_is_refused(tmp_path):
    result = simulate(Setup(triangle_scenario(), "fcfs"))
    result.flights[0].destination = "Nowhere"
    with pytest.raises(BadInput, match="has no route"):
        write_exports(result, tmp_path)


def test_the_command_names_its_files(tmp_path):
    run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path, in_process=True)
    printed = json.loads(launch("export", tmp_path, "--json").stdout)
    assert len(printed.pop("warnings")) == 1
    files = {"network": "network.geojson", "flights": "flights.geojson", "bluesky": "bluesky.scn"}
    assert printed == {key: str(tmp_path / name) for key, name in files.items()}
    assert all((tmp_path / name).stat().st_size for name in files.values())


def test_without_coordinates_the_command_names_the_node_and_writes_nothing(tmp_path):
    document = triangle()
    document["network"]["waypoints"] = [{"id": "W"}]
    run_to_folder(Setup(build_scenario(document), "fcfs"), tmp_path, in_process=True)
    before = set(tmp_path.iterdir())
    done = launch("export", tmp_path)
    assert done.returncode == 2
    assert "needs coordinates, and the scenario has none for 'W'. Give each" in done.stderr
    assert set(tmp_path.iterdir()) == before
