"""Damaged files give a result or a clean refusal, and a result survives being saved."""

import contextlib
import io
import re
import zipfile

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from shared.errors import BadInput
from tests.inputs.support import SAVED_FORMS, city, written
from tests.inputs.test_saved_forms import KINDS, cells
from vertisync.drafting.commented import commented_toml
from vertisync.drafting.draft import draft_city
from vertisync.inputs.documents import built_in
from vertisync.scenario.faults import load_faults
from vertisync.scenario.scenario import load_scenario

CELLS = [
    *("nan", "inf", "-inf", "1e999", "1e-320", "-1", "0", "-0", "0.5", "1,5", "1.000", "1e9", "²", "٣", "9" * 5000),
    *("9999:59", "24:00", "12:00AM", "07:00Z", "45720.3", "0001-01-01T00:00", "9999-12-31T23:59", "01/02/2025 07:00"),
    *("SF", "Total", "time", "date", "origin", "per_hour", "=1+1", "'", '"', "#", ",", ";", "", " ", "\n", "\0"),
    *("\x1b[2J", "1/2/03", "37.8,-122.4", "90", "-180", "1°2'3\"N", "POINT (1.5 nan)", "1.5, "),
]
VALUES = [
    *("nan", "inf", "-1", "0", "1e-300", "5e-324", "1e300", "0.001", "1000000", "9" * 5000, "0x" + "f" * 5000),
    *("true", '""', '"*"', '"RDB"', '"99:00"', "07:00:00.5", "1979-05-27", r'"\u0000"', r'"\u001b"'),
    *("[]", "[[]]", "[1]", "{}", "[{}]", "{a=1}", "[" * 3000),
]


DAMAGE = st.lists(
    st.tuples(st.integers(0, 1000), st.integers(0, 5), st.binary(max_size=1) | st.sampled_from(CELLS).map(str.encode)),
    min_size=1,
    max_size=3,
)
"""Where, in thousandths of the file, so many bytes give way to which others."""
MANY = settings(max_examples=5 * settings().max_examples)


def damaged(data, damage):
    for place, cut, put in damage or ():
        at = len(data) * place // 1000
        data = data[:at] + put + data[at + cut :]
    return data


def damaged_inside(book, damage):
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), damage if "sheet1" in name else None))
    return data.getvalue()


@contextlib.contextmanager
def cleanly(outcomes):
    try:
        yield
        outcomes.add("read")
    except BadInput as error:
        assert str(error).isprintable() and len(str(error)) < 1500 and str(error).endswith((".", "?")), repr(error)
        outcomes.add("refused")


def same_when_saved(scenario, folder):
    scenario.save(folder / "copy.toml")
    written(folder, commented_toml(scenario, folder / "new.toml", {}), "new.toml")
    for name in ("copy.toml", "new.toml"):
        try:
            copy = load_scenario(folder / name)
        except BadInput as error:
            raise AssertionError("the copy is refused") from error
        assert (copy.network, copy.demand) == (scenario.network, scenario.demand)


@pytest.mark.slow
def test_tables(tmp_path):
    @MANY
    @given(st.sampled_from(list(KINDS)), st.sampled_from(list(SAVED_FORMS)), st.none() | DAMAGE, st.data())
    def read(kind, form, damage, data):
        rows = cells(KINDS[kind][2])
        places = st.sampled_from([(row, column) for row in range(len(rows)) for column in range(len(rows[row]))])
        odd = st.sampled_from([cell for cell in CELLS if cell.isprintable() or "book" not in form])
        for (row, column), cell in data.draw(st.lists(st.tuples(places, odd), max_size=2)):
            rows[row][column] = cell
        try:
            saved = SAVED_FORMS[form](rows)
        except (UnicodeEncodeError, TypeError, OverflowError):  # That form cannot hold such a cell.
            reject()
        inside = "book" in form and data.draw(st.booleans())
        path = written(tmp_path, (damaged_inside if inside else damaged)(saved, damage))
        with cleanly(outcomes):
            if kind == "sites":
                scenario = draft_city("city", path, {}, None, {}).scenario
            elif kind == "trips by position" and data.draw(st.booleans()):
                scenario = draft_city("city", None, {"trips": path}, 2, {}).scenario
            else:
                end = data.draw(st.sampled_from(["14:00", "31:00"]))
                scenario = city(end=end, **{"trips" if "trips" in kind else "table": path})
            same_when_saved(scenario, tmp_path)

    outcomes = set()
    read()
    assert outcomes == {"read", "refused"}


@pytest.mark.slow
def test_toml(tmp_path):
    @MANY
    @given(
        st.just(built_in("scenarios")["la-full"]) | st.sampled_from([*built_in("faults").values()]),
        st.none() | DAMAGE,
        st.data(),
    )
    def read(source, damage, data):
        text = source.read_text()
        old = data.draw(st.sampled_from([*re.finditer(r"(?<== )[^\s,\[]+|^\[*[a-z_]+\]*|^ .*", text, re.MULTILINE)]))
        new = data.draw(st.sampled_from([old[0], "", "#", *VALUES]))
        path = written(tmp_path, damaged((text[: old.start()] + new + text[old.end() :]).encode(), damage), "a.toml")
        with cleanly(outcomes):
            if source.stem == "la-full":
                same_when_saved(load_scenario(path), tmp_path)
            else:
                load_faults(path).plan(la, 1)

    outcomes, la = set(), load_scenario("la")
    read()
    assert outcomes == {"read", "refused"}
