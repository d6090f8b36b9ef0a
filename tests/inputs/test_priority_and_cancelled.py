"""A trip list's columns `priority` and `cancelled`, and the other things that exports call so."""

import pandas
import pytest

import vertisync
from tests.inputs.support import SITES, city, command, refusal, written
from vertisync.engine.parameters import read_history
from vertisync.scenario.scenario import load_scenario

LIST = """time,origin,destination,booked,priority,cancelled
07:00,SF,OAK,06:30,,06:45
07:10,SF,SJC,,2,
07:20,OAK,SF,,-1,
07:30,SJC,SF,,0,07:30
"""
READ = [("07:00", 0, "06:45"), ("07:10", 2, None), ("07:20", -1, None), ("07:30", 0, "07:30")]


def read(scenario):
    def time(step):
        return None if step is None else scenario.clock.time_at(step)[:5]

    return [(time(trip.step), trip.priority, time(trip.cancelled)) for trip in scenario.demand.trips]


def listing(folder, header, *rows, **keys):
    text = "\n".join([f"origin,destination,time,{header}", *(f"SF,OAK,{row}" for row in rows)])
    return city(trips=written(folder, text), **keys)


def copy_of(scenario, folder):
    scenario.save(folder / "copy.toml")
    return load_scenario(folder / "copy.toml")


def test_they_are_read_from_a_file_a_data_frame_a_saved_copy_and_a_new_scenario(tmp_path):
    path = written(tmp_path, LIST)
    scenario = city(trips=path)
    assert (read(scenario), scenario.notes) == (READ, ())
    assert read(city(trips=pandas.read_csv(path))) == read(copy_of(scenario, tmp_path)) == READ
    pandas.DataFrame(SITES).to_csv(tmp_path / "sites.csv", index=False)
    command("new", tmp_path / "new.toml", "--sites", tmp_path / "sites.csv", "--trips", path)
    assert read(load_scenario(tmp_path / "new.toml", {"clock.start": "06:00"})) == READ


def test_a_run_keeps_them_and_a_history_has_no_cancelled_trip(tmp_path):
    scenario = city(trips=written(tmp_path, LIST))
    vertisync.run(scenario, "fcfs", out=tmp_path / "run")
    run = vertisync.load_run(tmp_path / "run")
    assert read(run.scenario) == READ
    assert [(trip.priority, trip.status) for trip in run.trips[:3]] == [(0, "cancelled"), (2, "flown"), (-1, "flown")]
    for name in ("table.csv", "run"):
        spans = read_history(str(tmp_path / name), scenario).spans
        assert [(span.origin, span.destination) for span in spans] == [("OAK", "SF"), ("SF", "SJC")]


@pytest.mark.parametrize(
    ("header", "cells", "keys"),
    [
        ("priority", ["high", "low", ""], {}),
        ("priority", ["0.3", "0.8", "0"], {}),
        ("cancelled", ["no", "no", "yes"], {}),
        ("Canceled", ["False", "True", "False"], {}),
        ("cancelled", ["0", "0", "1"], {"time_unit": "minutes"}),
        ("cancelled", ["0.0", "1.0", "1.0"], {"time_unit": "minutes"}),
        ("cancelled", ["", "2025-03-04", ""], {}),
    ],
)
def test_a_column_of_other_things_is_skipped_with_a_note_and_refused_if_it_is_named(tmp_path, header, cells, keys):
    role = "priority" if header == "priority" else "cancelled"
    rows, cure = [f"07:0{n},{cell}" for n, cell in enumerate(cells)], f'set demand.columns.{role} to ""'
    scenario = listing(tmp_path, header, *rows, **keys)
    assert read(scenario) == [(f"07:0{n}", 0, None) for n in range(3)]
    assert cure in scenario.notes[0]
    assert cure not in "".join(listing(tmp_path, header, *rows, columns={role: ""}, **keys).notes)
    assert cure in refusal(listing, tmp_path, header, *rows, columns={role: header}, **keys)


def test_times_beside_a_flag_are_found_far_down_the_file(tmp_path):
    scenario = listing(tmp_path, "cancelled,cancellation_time", *["07:00,no,"] * 1500, "08:00,yes,07:45")
    assert read(scenario)[-2:] == [("07:00", 0, None), ("08:00", 0, "07:45")]


def test_midnight_in_most_rows_is_no_cancellation(tmp_path):
    scenario = listing(tmp_path, "cancelled_on", "07:00,00:00", "07:10,06:50", "07:20,00:00:00")
    assert [cancelled for *_, cancelled in read(scenario)] == [None, "06:50", None] and "00:00" in scenario.notes[0]


@pytest.mark.parametrize(("role", "good"), [("priority", "2"), ("cancelled", "06:30")])
def test_a_word_among_figures_is_named_with_both_cures(tmp_path, role, good):
    said = refusal(listing, tmp_path, role, f"07:00,{good}", f"07:00,{good}", "07:00,yes")
    assert f"row 4, column '{role}': 'yes'" in said and f'demand.columns.{role} to ""' in said
    assert "such as 'yes'" in listing(tmp_path, role, f"07:00,{good}", "07:00,yes").notes[0]


def test_ranks_that_may_count_the_other_way_get_a_note(tmp_path):
    assert "Higher numbers in 'priority' board first" in listing(tmp_path, "priority", "07:00,1", "07:01,3").notes[0]


@pytest.mark.parametrize(
    ("time", "cell", "cancelled", "keys"),
    [
        ("07:00", "05:00", "06:00", {}),
        ("07:00", "22:00", "06:00", {}),
        ("07:00", "09:00", "09:00", {}),
        ("23:50", "00:05", "24:05", {"end": "24:00"}),
        ("23:50", "06:30", "06:30", {"end": "24:00"}),
        ("01:00", "23:00", "23:00", {"start": "22:00", "end": "26:00"}),
        ("420", "1200", "20:00", {"time_unit": "minutes"}),
        ("2025-03-04 23:00", "2025-03-03 23:30", "06:00", {"end": "24:00"}),
        ("2025-03-04 07:00", "2025-03-04 22:00", "22:00", {}),
        ("2025-03-04 07:00", "06:40", "06:40", {}),
        ("2025-03-04 07:00", "03/04/2025 06:40", "06:40", {}),
        ("2025-03-04 07:00", "04/03/2025 06:40", "06:40", {}),
        ("2025-03-04 07:00", "2025-04-01 07:00", None, {}),
        *(("2025-03-04 07:00", none, None, {}) for none in ("NULL", "0", "-1", "no", "1970-01-01 00:00:00")),
    ],
)
def test_the_day_of_a_cancellation(tmp_path, time, cell, cancelled, keys):
    scenario = listing(tmp_path, "cancelled", f"{time},{cell}", f"{time},{time}", **keys)
    assert read(scenario)[0][2] == cancelled
    assert read(copy_of(scenario, tmp_path)) == read(scenario)


@pytest.mark.parametrize("keys", [{"scale": 3}, {"resample": True}], ids=str)
def test_a_copy_of_a_trip_has_its_priority_and_is_cancelled_as_long_before(tmp_path, keys):
    rows = [f"2025-03-0{d} 08:{n:02},{d},2025-03-0{d} 07:{n:02}" for d in (4, 5) for n in range(20)]
    scenario = listing(tmp_path, "priority,cancelled", *rows, dates="all", **keys)
    for seed, priority in (3, 4), (4, 5):
        trips = scenario.for_seed(seed).demand.trips
        assert {(trip.priority, trip.step - trip.cancelled) for trip in trips} == {(priority, 120)}
        assert copy_of(scenario, tmp_path).for_seed(seed).demand.trips == trips


def test_door_to_door_a_request_is_later_and_its_cancellation_is_not(tmp_path):
    text = "time,o_lat,o_lon,d_lat,d_lon,priority,cancelled\n07:00,37.79,-122.41,37.36,-121.92,1,07:02\n"
    scenario = city(trips=written(tmp_path, text)).changed({"ground.kmh": 25})
    assert read(scenario) == read(copy_of(scenario, tmp_path)) == [("07:09", 1, "07:02")]


def test_a_pair_may_have_a_rate_for_each_priority():
    pair = {"from": "SF", "to": "OAK", "per_hour": 6}
    assert city(pairs=[pair, pair | {"priority": 1}]).demand.priorities == (0, 1)
    assert "listed twice" in refusal(city, pairs=[pair, pair | {"priority": 0}])
