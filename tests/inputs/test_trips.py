"""Trip lists: times, dates, places, the rows left out, and what is refused."""

import io
import pickle
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from tests.inputs.support import SITES, as_workbook, city, command, flown, refusal, written
from vertisync.inputs import limits
from vertisync.scenario.scenario import load_scenario

HEADER = "time,origin,destination\n"


@pytest.fixture
def at(tmp_path):
    """The clock times flown, for trips from SF to OAK at these times."""

    def times(*cells, **keys):
        path = written(tmp_path, HEADER + "".join(f'"{cell}",SF,OAK\n' for cell in cells))
        return [trip[0][:5] for trip in flown(city(trips=path, **keys))]

    return times


@pytest.mark.parametrize(
    "cell",
    [
        *("6:05", "06:05:00", "06:04:59.5", "06:04:30,001", "6h05", "6:05 AM", "6:05am", "6.05 a.m.", "6:05\u202fAM"),
        *("2025-03-04 06:05", "2025-03-04T06:05:00.000Z", "2025-03-04T06:05:00-08:00", "2025/3/4 6:05 AM"),
        *("3/4/2025 6:05:00 AM", "04.03.2025 06:05", "3/4/25, 6:05", "4 Mar 2025 06:05", "4-Mar-25 6:05"),
        *("Tuesday, March 4th, 2025 6:05 AM", "0.253472222", "45720.253472222"),
    ],
)
def test_a_time_however_it_is_written(cell, at):
    assert at(cell) == ["06:05"]


def test_noon_and_midnight(at):
    assert at("12:05 AM", "12:05 PM", "1 PM", start="00:00") == ["00:05", "12:05", "13:00"]


def test_am_and_pm_in_a_column_of_their_own(tmp_path):
    path = written(tmp_path, "Time,AM/PM,origin,destination\n6:05,pm,SF,OAK\n12:05,AM,SF,OAK\n13:00,,SF,OAK\n")
    assert [trip[0] for trip in flown(city("00:00", "24:00", trips=path))] == ["00:05:00", "13:00:00", "18:05:00"]


@pytest.mark.parametrize(("cell", "unit"), [("21900", "seconds"), ("365", "minutes"), ("6,08333", "hours")])
def test_bare_numbers_need_their_unit(cell, unit, at):
    assert at(cell, time_unit=unit) == ["06:05"]
    assert "row 2, column 'time'" in (message := refusal(at, cell)) and "demand.time_unit" in message


@pytest.mark.parametrize("epoch", [None, datetime(1904, 1, 1)])
def test_excels_own_times(epoch, tmp_path):
    times = [time(22, 5), 23.5 / 24, timedelta(hours=24, minutes=30), datetime(1904, 1, 2, 1) if epoch else "25:00"]
    book = as_workbook([HEADER.split(","), *([cell, "SF", "OAK"] for cell in times)], typed=False, epoch=epoch)
    scenario = city("22:00", "26:00", trips=written(tmp_path, book, "night.xlsx"))
    assert [trip[0] for trip in flown(scenario)] == ["22:05:00", "23:30:00", "24:30:00", "25:00:00"]


def test_midnight_in_a_workbook(tmp_path):
    book = as_workbook([HEADER.split(","), [datetime(2025, 3, 4), "SF", "OAK"]])
    assert flown(city("00:00", trips=written(tmp_path, book))) == [("00:00:00", "SF", "OAK", 1)]


@pytest.mark.parametrize("late", ["01:00", "25:00", "1:00 AM"])
def test_a_clock_past_midnight(late, at):
    assert at(late, "23:00", "03:00", start="22:00", end="26:00") == ["23:00", "25:00"]


def test_one_night_needs_no_date_but_two_do(at):
    night = {"start": "22:00", "end": "26:00"}
    cells = ["2025-03-04 23:00", "2025-03-05 01:00", "2025-03-05 12:00"]
    assert at(*cells, **night) == ["23:00", "25:00"]
    assert at(cells[1], **night) == ["25:00"]
    assert "demand.date" in refusal(at, *cells, "2025-03-05 23:30", **night)
    assert at(*cells, "2025-03-05 23:30", **night, date=date(2025, 3, 5)) == ["23:30"]


def test_several_days_need_a_date(at):
    cells = ["2025-03-04 07:00", "2025-03-05 08:00"]
    assert "row 3" in (message := refusal(at, *cells)) and "2 days from 2025-03-04 to 2025-03-05" in message
    assert at(*cells, date="2025-03-05") == ["08:00"]
    assert "no trip is on 2025-03-09" in refusal(at, *cells, date="2025-03-09")


def test_day_and_month_are_told_apart_by_the_file_or_not_at_all(at):
    cells = ["03/04/2025 07:00", "04/03/2025 08:00"]
    assert at(*cells, "03/25/2025 09:00", date="2025-03-04") == ["07:00"]
    assert at(*cells, "25/03/2025 09:00", date="2025-03-04") == ["08:00"]
    assert "row 2" in (message := refusal(at, *cells, date="2025-03-04")) and "day or the month first" in message
    assert at(*cells, date="2025-03-04", day_first=False) == ["07:00"]
    assert "not in the order of the other rows" in refusal(at, *["25/03/2025 09:00"] * 2, "03/25/2025 09:00")


def test_dates_in_a_column_of_their_own(tmp_path):
    rows = [["Date", "Time", "From", "To"], ["2025-03-04", "07:00", "SF", "OAK"], ["2025-03-05", "08:00", "SF", "OAK"]]
    path = written(tmp_path, as_workbook([rows[0], *([date.fromisoformat(r[0]), *r[1:]] for r in rows[1:])]))
    assert "demand.date" in refusal(city, trips=path)
    assert flown(city(trips=path, date="2025-03-05")) == [("08:00:00", "SF", "OAK", 1)]


@pytest.mark.parametrize(
    ("filler", "columns"), [("1899-12-30", {}), ("12/31/1899", {}), ("1970-01-01", {}), ("2026-01-09", {"date": "day"})]
)
def test_a_date_that_a_program_put_before_each_time_does_not_hide_the_column_of_dates(filler, columns, tmp_path):
    path = written(tmp_path, f"day,{HEADER}2025-03-04,{filler} 07:00,SF,OAK\n2025-03-05,{filler} 08:00,SF,OAK")
    assert "2 days from 2025-03-04" in refusal(city, trips=path, columns=columns)
    assert flown(city(trips=path, columns=columns, date="2025-03-05")) == [("08:00:00", "SF", "OAK", 1)]


def test_a_real_date_with_the_time_wins_over_a_day_of_service(tmp_path):
    path = written(tmp_path, f"day,{HEADER}2025-03-04,2025-03-04 23:00,SF,OAK\n2025-03-04,2025-03-05 01:00,SF,OAK")
    assert [trip[0] for trip in flown(city("22:00", "26:00", trips=path))] == ["23:00:00", "25:00:00"]


@pytest.mark.parametrize(
    "place", ["SF", "sf", "san  francisco", "37.8, -122.4", "37,8; -122,4", "POINT (-122.4 37.8)", "37.8°N 122.4°W"]
)
def test_a_place_however_it_is_written(place, tmp_path):
    assert flown(city(trips=written(tmp_path, f'{HEADER}07:00,"{place}",OAK'))) == [("07:00:00", "SF", "OAK", 1)]


def test_an_empty_cell_among_coordinates_is_left_out_also_where_they_take_one_cell(tmp_path):
    path = written(tmp_path, f"{HEADER}07:00,,OAK\n07:01,POINT (-122.4 37.8),OAK")
    assert city(trips=path).source_rows.document() == {"read": 2, "used": 1, "left_out": {"no_position": 1}}


def test_street_names_beside_coordinates_are_passed_over(tmp_path):
    path = written(tmp_path, "time,from,to,o_lat,o_lon,d_lat,d_lon\n07:00,Pine St,Oak St,37.79,-122.4,37.8,-122.3")
    assert flown(city(trips=path)) == [("07:00:00", "SF", "OAK", 1)]
    assert "no vertiport 'Pine St'" in refusal(city, trips=path, columns={"origin": "from"})
    assert flown(city(trips=path, columns={"origin": "", "destination": ""})) == [("07:00:00", "SF", "OAK", 1)]


@pytest.mark.parametrize("name", ["Number of passengers", "No. of Passengers", "# passengers"])
def test_the_size_of_a_party_by_other_names(name, tmp_path):
    assert flown(city(trips=written(tmp_path, f"time,from,to,{name}\n07:00,SF,OAK,3")))[0][3] == 3


def test_ids_that_a_spreadsheet_took_for_numbers_or_formulas(tmp_path):
    sites = [site | {"id": id} for site, id in zip(SITES, ["007", "=1+1", 12], strict=True)]
    scenario = city(sites=sites, trips=written(tmp_path, HEADER + "07:00,7,12.0\n07:01,'=1+1,007\n07:02,=1+1,12"))
    assert [trip[1:3] for trip in flown(scenario)] == [("007", "12"), ("=1+1", "007"), ("=1+1", "12")]


def test_columns_can_be_mapped(tmp_path):
    path = written(tmp_path, "time,Abfahrt,von,nach,Gruppe\n09:00,07:00,SF,OAK,2")
    columns = {"time": "abfahrt", "origin": "von", "destination": "nach"}
    assert flown(city(trips=path, columns=columns | {"passengers": "Gruppe"})) == [("07:00:00", "SF", "OAK", 2)]
    assert city(trips=path, columns=columns).notes == (f"{path}: Columns that are not used: 'time', 'Gruppe'.",)
    assert "no column called 'Zeit'" in refusal(city, trips=path, columns=columns | {"time": "Zeit"})


MIXED = """time,o_lat,o_lon,d_lat,d_lon
2025-03-04 06:00,37.79,-122.40,37.81,-122.27
2025-03-04 13:59:59,37.79,-122.40,37.36,-121.93
2025-03-04 05:59:59,37.79,-122.40,37.81,-122.27
2025-03-04 14:00,37.79,-122.40,37.79,-122.40
2025-03-05 07:00,37.79,-122.40,37.81,-122.27
2025-03-04 07:00,37.79,-122.40,37.78,-122.41
2025-03-04 07:00,0,0,37.81,-122.27
2025-03-04 07:00,37.79,-122.40,,
"""


def test_every_row_is_accounted_for_also_in_a_saved_copy(tmp_path):
    scenario = city(trips=written(tmp_path, MIXED), date="2025-03-04")
    left_out = {"other_day": 1, "outside_clock": 2, "no_position": 1, "too_far": 1, "same_vertiport": 1}
    assert scenario.source_rows.document() == {"read": 8, "used": 2, "left_out": left_out}
    scenario.save(tmp_path / "copy.toml")
    assert load_scenario(tmp_path / "copy.toml").source_rows == scenario.source_rows
    shorter = load_scenario(tmp_path / "copy.toml", {"clock.end": "07:00"}).source_rows
    assert (shorter.read, shorter.used, shorter.left_out["outside_clock"]) == (8, 1, 3)
    assert load_scenario(tmp_path / "copy.toml", trips=written(tmp_path, HEADER + "7:00,SF,OAK")).source_rows.read == 1


@pytest.mark.parametrize("step", [0.005, 1 / 60, 0.07, 0.5, 7])
def test_a_saved_copy_is_the_same_for_any_step(step, tmp_path):
    sites = [site | {"id": id} for site, id in zip(SITES, ["=1+1", "a", "A"], strict=True)]
    rows = "".join(f"{21600 + n * 0.3701},{'a,A' if n % 3 else '=1+1,a'},{n % 4 + 1}\n" for n in range(200))
    path = written(tmp_path, f"time,origin,destination,passengers\n{rows}21899.9999,A,a,1\n")
    scenario = city("06:00", "06:05", step, sites, trips=path, time_unit="seconds", scale=1.5, patience_minutes=9)
    scenario.save(tmp_path / "copy.toml")
    path.unlink()
    copy = load_scenario(tmp_path / "copy.toml")
    assert len(copy.demand.trips) == 201 and (copy.network, copy.demand) == (scenario.network, scenario.demand)


def test_saving_spares_a_trip_file_of_the_same_name(tmp_path):
    scenario = city(trips=written(tmp_path, MIXED, "city-trips.csv"), date="2025-03-04")
    for _ in range(2):
        scenario.save(tmp_path / "city.toml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["city-trips-2.csv", "city-trips.csv", "city.toml"]
    assert (tmp_path / "city-trips.csv").read_text() == MIXED
    assert load_scenario(tmp_path / "city.toml").demand == scenario.demand


def test_a_scenario_is_changed_and_sent_elsewhere_without_its_file(tmp_path):
    path = written(tmp_path, MIXED)
    scenario = pickle.loads(pickle.dumps(city(trips=path, date="2025-03-04")))
    path.unlink()
    assert scenario.changed({"vertiports.*.pads": 1}, aircraft=3).demand.trips is scenario.demand.trips
    assert scenario.changed({"clock.start": "05:00"}).source_rows.used == 3
    assert flown(scenario.changed({"demand.date": "2025-03-05"})) == [("07:00:00", "SF", "OAK", 1)]
    assert "there is no file" in refusal(scenario.changed, trips=path)


PARTIES = "time,origin,destination,passengers\n07:00,SF,OAK,1\n"
POSITIONS = "time,o_lat,o_lon,d_lat,d_lon\n07:00,"


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("", {}, "it is empty"),
        ("when,origin,destination\nearly,SF,OAK", {}, "row 1: there is no column for time among 'when'"),
        ("time,o_lat,o_lon,d_lat\n07:00,1,2,3", {}, "no column for destination_lon"),
        ("Abfahrt,Ankunft,from,to\n07:00,07:55,SF,OAK", {}, "both 'Abfahrt' and 'Ankunft'"),
        ("a,b,c\n1,2,3", {}, "no column for time, nor for origin, nor for destination among 'a', 'b', 'c'"),
        ("origin,destination,per_hour\nSF,OAK,4", {}, "give it as demand.table"),
        ("time,origin,destination,count\n07:00,SF,OAK,9.5", {}, "row 2, column 'count': '9.5' is not a whole"),
        (HEADER + "\n07:00,SF,OAKK", {}, "row 3, column 'destination': there is no vertiport 'OAKK'. Did you mean"),
        (HEADER + "07:00,SF,\x1b[2J", {}, "row 2, column 'destination'"),
        (HEADER + "07:00,SF", {}, "every row is left out: 1 with no place"),
        (HEADER + "07:00,SF,OAK,2", {}, "row 2: it has more cells"),
        (HEADER + ",SF,OAK", {}, "the time is missing"),
        (HEADER + "07:60,SF,OAK", {}, "'07:60' is not a time"),
        (HEADER + "13:05 PM,SF,OAK", {}, "is not a time"),
        (HEADER + "06.05.30,SF,OAK", {}, "'06.05.30' is not a time"),
        (HEADER + "06:00-07:00,SF,OAK\n07:00-08:00,SF,OAK", {}, "not as a span"),
        (HEADER + "6.05,SF,OAK", {}, "bare number"),
        (HEADER + "nan,SF,OAK", {"time_unit": "seconds"}, "the time is missing"),
        (HEADER + "1e999,SF,OAK", {"time_unit": "seconds"}, "is not a finite number"),
        (HEADER + "174107190,SF,OAK", {"time_unit": "seconds"}, "too many seconds since midnight"),
        (HEADER + '"21,900",SF,OAK', {"time_unit": "seconds"}, "may be 21.9 or 21900"),
        (HEADER + "2025-02-30 07:00,SF,OAK", {}, "'2025-02-30' is not a date"),
        (HEADER + "2025-03-04 07:00,SF,OAK\n08:00,SF,OAK", {}, "row 3, column 'time': some times have a date"),
        (HEADER + "07:00Z,SF,OAK\n08:00+01:00,SF,OAK", {}, "row 3, column 'time': times are in both UTC and UTC+01"),
        (HEADER + "15:00,SF,OAK", {}, "every row is left out: 1 outside the clock. Check clock.start"),
        (HEADER + "07:00,SF,OAK", {"date": "2025-03-04"}, "demand.date has no effect"),
        (HEADER + "07:00,SF,OAK", {"sheet": "Trips"}, "demand.sheet has no effect"),
        (HEADER + "07:00,SF,OAK", {"max_access_km": 5}, "demand.max_access_km: this has no effect"),
        *((PARTIES + f"07:00,SF,OAK,{n}", {}, "row 3, column 'passengers'") for n in ["-1", "1.5", "1001", "inf"]),
        *((f"{POSITIONS}{lat},-122.4,37.8,-122.3", {}, "is not a latitude") for lat in ["inf", "-122.4", "37 E"]),
        (POSITIONS + "37,79,-122,4,37,8,-122,3", {}, "row 2: it has more cells"),
        ('time,from,to,note\n07:00,SF,OAK,"a\n07:01,SF,OAK,b\n', {}, "row 2: it cannot be split"),
        ('time,from,to,note\n07:00,SF,OAK,"\n07:01,SF,OAK,"\n07:02,SF,OAK,', {}, "row 2: it cannot be split"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "with no password"),
        (b"PK\x03\x04 and no more", {}, "damaged"),
        (b"\xff\xfet\x00i", {}, "Save the file as UTF-8"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused_with_its_place(text, keys, words, tmp_path):
    message = refusal(city, trips=(path := written(tmp_path, text)), **keys)
    assert str(path) in message and words in message


def test_a_name_that_two_vertiports_share_is_refused(tmp_path):
    sites = [site | {"name": "Airport"} for site in SITES]
    assert "may be SF or OAK" in refusal(city, sites=sites, trips=written(tmp_path, HEADER + "07:00,airport,SJC"))


def test_a_trip_is_refused_with_its_row_only_if_no_chain_of_flights_leads_there(tmp_path):
    path = written(tmp_path, HEADER + "07:00,RDB,DTW\n06:30,DTW,DTE")
    assert len(load_scenario("la", trips=path).demand.trips) == 2
    apart = {"network.routes": [["RDB", "MERGE", "SPLIT", "DTW"], ["DTW", "RDB"], ["DTE", "LGB"]]}
    assert "row 3: there is no route from DTW to DTE. Add one" in refusal(load_scenario, "la", apart, trips=path)


def test_of_two_sheets_of_trips_one_must_be_named(tmp_path):
    header = HEADER.strip().split(",")
    path = written(
        tmp_path, as_workbook([header, ["07:00", "SF", "OAK"]], sheets=[("May", [header, ["08:00", "SF", "OAK"]])])
    )
    assert "'May' and 'Data' both hold" in refusal(city, trips=path)
    assert flown(city(trips=path, sheet="may"))[0][0] == "08:00:00"


def test_limits_on_files(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    assert "the limit is 500 MB" in refusal(city, trips=path)
    path.unlink()
    assert "5,000,000 rows" in refusal(city, trips=written(tmp_path, HEADER + "x\n" * 5_100_000))
    assert "a line may have" in refusal(city, trips=written(tmp_path, HEADER + "," * 2_000_000))
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 20_000_000)
    assert "unpacks to more than the limit" in refusal(city, trips=written(tmp_path, bomb.getvalue(), "bomb.xlsx"))


def test_split_parties_and_the_scale_count_towards_the_limit_on_requests(tmp_path):
    path = written(tmp_path, PARTIES + "07:00,SF,OAK,1000")
    assert city(trips=path, scale=5000).demand.scale == 5000
    assert "about 5,005,000 requests" in refusal(city, trips=path, scale=5000, seats=1)


def test_a_unit_for_bare_numbers_does_not_bar_a_file_of_clock_times(tmp_path):
    scenario = city(trips=written(tmp_path, HEADER + "07:00,SF,OAK"), time_unit="seconds")
    assert flown(scenario) == [("07:00:00", "SF", "OAK", 1)]
    assert "demand.time_unit: this has no effect" in scenario.notes[0]


def test_a_header_alone_is_a_day_with_no_demand_but_makes_no_new_scenario(tmp_path):
    path, out = written(tmp_path, HEADER), tmp_path / "run"
    assert "no trips below the header" in load_scenario("la", trips=path).notes[0]
    status, said = command("run", "--scenario", "la", "--trips", path, "--in-process", "--out", out, "--json")
    assert status == 0 and '"requested": 0' in said
    assert command("check", out)[0] == command("check", "la", "--trips", path)[0] == 0
    assert "no trips below" in refusal(command, "new", tmp_path / "city.toml", "--trips", path)
