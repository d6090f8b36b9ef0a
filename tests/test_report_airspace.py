"""The airspace in the report and in the GeoJSON: levels, waits for them, bends and closed zones."""

import dataclasses
import json

import numpy as np
import pytest
import shapely
from msgspec.structs import replace

import vertisync
from tests.browser import browser, visit  # noqa: F401
from tests.test_audit_airspace import CROSS, scenario_of
from tests.test_export import features
from tests.test_late_flights import Script, late
from tests.test_report import scrub
from tests.test_tracks import KM, corridor
from vertisync.export import write_exports
from vertisync.report import airspace, punctuality
from vertisync.report.replay import lay_out
from vertisync.report.run import RunData
from vertisync.results.rows import MishapRow
from vertisync.results.tracks import points, tracks

# ruff: noqa: F811

ENDS = {id: CROSS[id] for id in "WE"}


def head_on(tmp_path, levels):
    """W and E each have a request at step 0, and a flight takes 10 steps."""
    (path := tmp_path / "trips.csv").write_text("time,origin,destination\n06:00,W,E\n06:00,E,W\n")
    return vertisync.run(scenario_of(ENDS, airspace={"levels_m": levels}).changed(trips=path), "fcfs")


def test_with_one_level_a_flight_waits_for_the_one_that_comes_the_other_way(tmp_path):
    result = head_on(tmp_path, [300])
    first, second = result.flights
    assert second.takeoff_step - first.takeoff_step == 9
    cancelled = MishapRow(9, 1, first.origin, first.destination, 30, 30, "cancelled", "airspace")
    section = airspace.section(RunData(dataclasses.replace(result, mishaps=[cancelled])))
    assert section.parts[1].rows == [
        [second.origin, second.destination, "1", "4.5", "4.5", "0"],
        [first.origin, first.destination, "0", "0.0", "–", "1"],
    ]
    assert "About 1 flight waited for a level, 4.5 min in all. The fleet cancelled 1 flight" in section.text


def test_with_two_levels_none_waits(tmp_path):
    section = airspace.section(RunData(head_on(tmp_path, [300, 450])))
    assert [trace["name"] for trace in section.parts[0].figure["data"]] == ["300 m: 1", "450 m: 1"]
    assert "No two were ever at one level" in section.text and "No flight with passengers waited" in section.text


def test_the_closest_approach_is_the_summarys_and_wrong_levels_do_not_stop_the_report():
    result = vertisync.run(scenario_of(CROSS), "fcfs")
    assert f"{result.summary.closest_m:,.0f} m apart at 06:" in airspace.section(RunData(result)).text
    flights = [replace(row, level_m=(None, 1.0, 300.0)[row.flight % 3]) for row in result.flights]
    assert "used 1 of 4 levels" in airspace.section(RunData(dataclasses.replace(result, flights=flights))).text


def test_without_the_rule_there_is_no_section_and_one_height(tmp_path):
    result = vertisync.run(scenario_of(ENDS, airspace={"separation_m": 0}), "fcfs")
    assert not airspace.section(RunData(result)).parts
    assert {at[2] for f in features(write_exports(result, tmp_path).flights) for at in f["coordinates"]} == {300}


def test_a_hold_that_keeps_a_late_flight_clear_of_another_is_told_apart():
    """The second flight follows the first, on a link beside it, and would catch it up."""
    scenario = scenario_of({id: CROSS[id] for id in "WEPQ"}, airspace={"levels_m": [300]}).changed(demand_scale=0)
    faults = {"delays": [late("air", 5, link=["W", "E"])]}
    result = vertisync.run(scenario, Script([(1, "E", 0), (7, "Q", 2)]), faults=faults)
    assert [hold.reasons for hold in punctuality.holds(RunData(result))] == [[punctuality.DELAYED]]


@pytest.fixture(params=[10, 180])
def round_a_zone(request, tmp_path):
    lon = request.param
    ring = [((lon + x * KM + 180) % 360 - 180, y * KM) for x, y in [(-2, -2), (-2, 4), (2, 4), (2, -2), (-2, -2)]]
    zone = {
        "type": "Feature",
        "properties": {"name": "<b>Airport"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (path := tmp_path / "zones.geojson").write_text(json.dumps(zone))
    return vertisync.run(
        scenario_of(ENDS, lon=lon, airspace={"avoid": str(path)}).changed(demand_scale=0), Script([(1, "E", 0)])
    )


def test_the_geojson_has_the_zone_the_bends_and_the_heights(round_a_zone, tmp_path):
    def lines(feature):
        return feature["coordinates"] if feature["type"] == "MultiLineString" else [feature["coordinates"]]

    files = write_exports(round_a_zone, tmp_path)
    *_, link, zone = features(files.network)
    area = shapely.geometry.shape(zone)
    assert (zone["kind"], zone["name"], area.area) == ("zone", "<b>Airport", pytest.approx(24 * KM**2))
    assert -180 <= area.bounds[0] < area.bounds[2] <= 180
    assert all(part.exterior.is_ccw for part in shapely.get_parts(area))
    assert not shapely.geometry.shape(link).intersects(area)
    for feature, flight in zip(features(files.flights), round_a_zone.flights, strict=True):
        heights = [height for line in lines(feature) for _, _, height in line]
        assert heights == [flight.level_m] * len(feature["seconds"]) and feature["level_m"] == flight.level_m
        assert len(heights) > 3 and feature["seconds"] == sorted(feature["seconds"])
        assert not shapely.geometry.shape(feature).intersects(area)


def tip_at(page, result, lat, lon):
    """What the map says of this position. It fits all the links, with a margin."""
    projection, box = lay_out(result.scenario)[1], page.locator("#replay-map").bounding_box()
    shown = np.array([projection.km(*at) for line in result.scenario.lines.values() for at in line])
    scale = min((box["width"] - 140, box["height"] - 110) / np.maximum(np.ptp(shown, axis=0), 1e-6))
    x, y = (projection.km(lat, lon) - (shown.min(axis=0) + shown.max(axis=0)) / 2) * scale
    page.locator("#replay-map").hover(position={"x": box["width"] / 2 + x, "y": box["height"] / 2 - y})
    return page.inner_text("#replay-tip") if page.is_visible("#replay-tip") else ""


def test_the_replay_flies_round_the_zone(round_a_zone, tmp_path, visit):
    page, track = visit(vertisync.write_report(round_a_zone, tmp_path)), tracks(round_a_zone)[0]
    assert page.is_visible("#replay-zone-key") and page.is_visible("#replay-level-key")
    lats, lons, steps, *_ = zip(*points(round_a_zone.scenario, track), strict=True)
    for step in (track.steps[0] + 3, track.steps[0] + 7):
        scrub(page, step)
        lat, lon = (np.interp(step, steps, np.unwrap(degrees, period=360)) for degrees in (lats, lons))
        assert f"At 300 m\nFlight {track.flight.flight}," in tip_at(page, round_a_zone, lat, lon)


def test_the_replay_goes_evenly_through_the_nodes_of_one_step(tmp_path, visit):
    result = vertisync.run(corridor([0, 1.5, 3.1, 3.3, 3.9, 5.2, 5.5]), "fcfs")
    page = visit(vertisync.write_report(result, tmp_path))
    scrub(page, result.flights[0].takeoff_step + 3)
    assert "Flight 1," in tip_at(page, result, 0, 10 + 2.7 * KM) and not page.is_visible("#replay-zone-key")
