"""Origin-destination tables, long and as a matrix."""

import io
import re
import zipfile

import pytest

from tests.inputs.support import as_workbook, city, refusal, written
from vertisync.inputs import limits
from vertisync.scenario.scenario import load_scenario

LONG = "origin,destination,per_hour\n"


def per_hour(scenario):
    return {(rate.origin, rate.destination): round(rate.per_step * 120, 9) for rate in scenario.demand.rates}


def test_a_table_is_the_same_demand_as_its_pairs(tmp_path):
    keys = {"process": "bernoulli", "profile": [{"at": "07:00", "factor": 2}], "scale": 0.5}
    scenario = city(table=written(tmp_path, LONG + "SJC,SF,0.7\nSF,OAK,12"), **keys)
    pairs = [{"from": "SF", "to": "OAK", "per_hour": 12}, {"from": "SJC", "to": "SF", "per_hour": 0.7}]
    assert scenario.demand == city(pairs=pairs, **keys).demand
    scenario.save(tmp_path / "copy.toml")
    (tmp_path / "table.csv").unlink()
    copy = load_scenario(tmp_path / "copy.toml")
    assert (copy.demand, copy.source_rows) == (scenario.demand, scenario.source_rows)


@pytest.mark.slow
def test_only_its_size_limits_the_copy_of_a_large_table(tmp_path, monkeypatch):
    """An hourly table of 70 vertiports has more rates than a network may have pairs. Its copy lists them all."""
    idle = [{"from": "SF", "to": "SF", "per_hour": 0}] * limits.PAIRS
    assert len(city(pairs=[*idle, {"from": "SF", "to": "OAK", "per_hour": 1}]).demand.rates) == 1
    monkeypatch.setattr(limits, "TOML_BYTES", 200)
    scenario = city(table=written(tmp_path, LONG + "SF,OAK,12"))
    assert "could not be opened again" in refusal(scenario.save, tmp_path / "copy.toml")
    assert not (tmp_path / "copy.toml").exists()


def test_counts_need_the_hours_that_they_cover(tmp_path):
    path = written(tmp_path, 'From,To,Trips\nSF,OAK,"1,200"\nOAK,SF,"12,000.5"\nTotal,,"13,200.5"')
    assert "demand.table_hours" in refusal(city, table=path)
    assert per_hour(city(table=path, table_hours=10)) == {("SF", "OAK"): 120, ("OAK", "SF"): 1200.05}


def test_zones_go_to_the_nearest_vertiport_and_are_added_up(tmp_path):
    rows = "37.79,-122.4,37.8,-122.27,2\n37.77,-122.42,37.8,-122.27,3\n37.79,-122.4,37.77,-122.42,9"
    scenario = city(table=written(tmp_path, f"o_lat,o_lon,d_lat,d_lon,per_hour\n{rows}"))
    assert per_hour(scenario) == {("SF", "OAK"): 5}
    assert scenario.source_rows.document() == {"read": 3, "used": 2, "left_out": {"same_vertiport": 1}}


def test_a_matrix_need_not_be_square_and_may_have_totals(tmp_path):
    scenario = city(table=written(tmp_path, ",SF,OAK,Total\nSF,4,2,6\nSJC,1,0,1\nTotal,5,2,7"))
    assert per_hour(scenario) == {("SF", "OAK"): 2, ("SJC", "SF"): 1}
    assert scenario.source_rows.left_out == {"same_vertiport": 1, "no_trips": 1, "totals": 5}


@pytest.mark.parametrize("above", [",Destination,", "Origin,Destination,", "From,,"])
def test_a_matrix_under_labels_for_its_sides(above, tmp_path):
    assert per_hour(city(table=written(tmp_path, f"{above}\n,SF,OAK\nSF,0,2"))) == {("SF", "OAK"): 2}


def test_a_matrix_whose_first_row_is_empty(tmp_path):
    book = as_workbook([["", "SF", "OAK"], ["SF"], ["OAK", 3]])
    assert per_hour(city(table=written(tmp_path, book))) == {("OAK", "SF"): 3}


def with_formula(stored, calculated):
    """A long table whose one rate is a formula, beside another in a column that is not read."""
    rows = [[*LONG.strip().split(","), "note"], ["SF", "OAK", "=2*3"], ["OAK", "SF", 1, "=A3"]]
    with zipfile.ZipFile(io.BytesIO(as_workbook(rows))) as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = re.sub(rb"(?<=2\*3</f>)<v ?(/>|></v>)", f"<v>{stored}</v>".encode(), old.read(name))
            new.writestr(name, part.replace(b' fullCalcOnLoad="1"', b"") if calculated else part)
    return data.getvalue()


def test_a_formula_gives_its_saved_value_and_one_that_was_never_calculated_is_not_zero(tmp_path):
    for calculated in (True, False):
        assert per_hour(city(table=written(tmp_path, with_formula(6, calculated))))["SF", "OAK"] == 6
    assert per_hour(city(table=written(tmp_path, with_formula(0, calculated=True)))) == {("OAK", "SF"): 1}
    for stored in ("", 0):
        message = refusal(city, table=written(tmp_path, with_formula(stored, calculated=False)))
        assert "row 2, column 'per_hour': '(a formula with no value: open the workbook, and save it)'" in message


def test_a_table_from_outside_replaces_the_pairs(tmp_path):
    scenario = load_scenario("la", {"demand.table": written(tmp_path, LONG + "RDB,DTW,6")})
    assert per_hour(scenario) == {("RDB", "DTW"): 6} and scenario.demand.profile


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG + "SF,OAK,1\nsf,oak,2", "row 3: the pair from 'sf' to 'oak' is in row 2 already"),
        ("origin;destination;per_hour\nSF;OAK;1.200", "row 2, column 'per_hour': '1.200' may be 1.2 or 1200"),
        *((f"{LONG}SF,OAK,{cell}", "row 2, column 'per_hour'") for cell in ("", "-1", "NaN", "inf", "#N/A")),
        (LONG + "SF,OAK,1\n,SJC,2\nOAK,SF,3\n,SJC,4", "origins are missing from row 3 on"),
        (LONG + "SF,OAK,1e7", "row 2: this is over a million"),
        ("origin,destination,period,per_hour\nSF,OAK,AM,1", "'AM' is not a span of time"),
        (",SF,OAK\nSF,0,x", "row 2, column 'OAK': 'x' is not a finite number"),
        (",SF,OAKK\nSF,0,1", "column 'OAKK': there is no vertiport 'OAKK'"),
        (",SF,OAK\nSF,0,1\nLAX,1,1", "there is no vertiport 'LAX'"),
        (",SF,,OAK\nSF,0,5,1", "no vertiport '(no name)'"),
        (",Origin,\n,SF,OAK\nSF,0,1", "row 2: 'Origin' suggests that the origins are along the top"),
        ("a,b\n1,2", "A matrix has the vertiports along its top row"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(text, words, tmp_path):
    assert words in refusal(city, table=written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,start,end,per_hour\nSF,OAK,07:00,09:00,6\nOAK,SF,12:00,13:00,3",
        "start,end,from,to,trips\n7,9,SF,OAK,12\n12,13,OAK,SF,3",
        "origin,destination,Start time,End time,per_hour\nSF,OAK,7:00 AM,9:00 AM,6\nOAK,SF,12 PM,1 PM,3",
        "origin,destination,hour,trips\nSF,OAK,7,6\nSF,OAK,8,6\nOAK,SF,12,3\nOAK,SF,20,3",
        "start,end,period,trips\nSF,OAK,07:00-09:00,12\nOAK,SF,12-13,3",
    ],
)
def test_rates_hold_in_their_windows(text, tmp_path):
    scenario = city(table=written(tmp_path, text))
    for step in range(0, scenario.clock.end_step, 60):
        holding = [(r.origin, round(r.per_step * 120, 9)) for r in scenario.demand.rates if r.start <= step < r.end]
        assert holding == ([("SF", 6)] if 120 <= step < 360 else [("OAK", 3)] if 720 <= step < 840 else [])
    scenario.save(tmp_path / "copy.toml")
    assert load_scenario(tmp_path / "copy.toml").demand == scenario.demand


def test_windows_of_two_zones_are_added_and_those_of_one_may_not_overlap(tmp_path):
    text = 'from,to,start,end,per_hour\n"37.8, -122.4",OAK,22:00,01:00,2\nSF,OAK,00:00,02:00,3\n'
    rates = city("22:00", "26:00", 60, table=written(tmp_path, text)).demand.rates
    assert [(rate.start, rate.end, rate.per_step) for rate in rates] == [(0, 2, 2), (2, 3, 5), (3, 4, 3)]
    assert "in row 3 already" in refusal(city, "22:00", "26:00", table=written(tmp_path, text + "SF,OAK,01:00,02:00,1"))
    assert "no column for end" in refusal(city, table=written(tmp_path, "from,to,start,per_hour\nSF,OAK,07:00,1"))


def test_an_error_or_an_uncalculated_formula_in_a_matrix_is_not_zero(tmp_path):
    assert "'#REF!'" in refusal(city, table=written(tmp_path, as_workbook([["", "SF", "OAK"], ["SF", 0, "#REF!"]])))
    assert "a formula with no value" in refusal(city, table=written(tmp_path, with_formula("", calculated=True)))
