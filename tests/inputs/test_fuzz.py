"""Damaged files give a result or a clean refusal, and a result survives being saved.

Each test is one seed, so its name repeats it. FUZZ_SEEDS=500 runs more of them.
"""

import contextlib
import io
import os
import random
import re
import zipfile

import pytest

from shared.errors import BadInput
from tests.inputs.support import SAVED_FORMS, city, written
from tests.inputs.test_saved_forms import KINDS, cells
from vertisync.inputs.documents import built_in
from vertisync.inputs.drafting.commented import commented_toml
from vertisync.inputs.drafting.draft import draft_city
from vertisync.inputs.faults import load_faults
from vertisync.inputs.scenario import load_scenario

SEEDS = range(int(os.environ.get("FUZZ_SEEDS", 8)))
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


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data = (
            data[:at] + rng.choice([b"", rng.randbytes(1), rng.choice(CELLS).encode()]) + data[at + rng.randrange(6) :]
        )
    return data


def damaged_inside(book, rng):
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if "sheet1" in name else old.read(name))
    return data.getvalue()


@contextlib.contextmanager
def cleanly(seed, path, outcomes):
    try:
        yield
        outcomes.add("read")
    except BadInput as error:
        assert str(error).isprintable() and len(str(error)) < 1500 and str(error).endswith((".", "?")), repr(error)
        outcomes.add("refused")
    except Exception as error:
        error.add_note(f"The file is {path}. Repeat: FUZZ_SEEDS={seed + 1} pytest {__file__} -k '[{seed}]'")
        raise


def same_when_saved(scenario, folder):
    scenario.save(folder / "copy.toml")
    written(folder, commented_toml(scenario, folder / "new.toml", {}), "new.toml")
    for name in ("copy.toml", "new.toml"):
        try:
            copy = load_scenario(folder / name)
        except BadInput as error:
            raise AssertionError("the copy is refused") from error
        assert (copy.network, copy.demand) == (scenario.network, scenario.demand)


@pytest.mark.parametrize("seed", SEEDS)
def test_tables(seed, tmp_path):
    rng, outcomes = random.Random(seed), set()
    for kind in list(KINDS) * 12:
        rows, form = cells(KINDS[kind][2]), rng.choice(list(SAVED_FORMS))
        for _ in range(rng.randrange(3)):
            row = rng.choice(rows)
            row[rng.randrange(len(row))] = rng.choice(
                [cell for cell in CELLS if cell.isprintable() or "book" not in form]
            )
        try:
            data = SAVED_FORMS[form](rows)
        except (UnicodeEncodeError, TypeError, OverflowError):  # That form cannot hold such a cell.
            continue
        if rng.random() < 0.4:
            data = (damaged_inside if "book" in form and rng.random() < 0.8 else damaged)(data, rng)
        with cleanly(seed, path := written(tmp_path, data), outcomes):
            if kind == "sites":
                scenario = draft_city("city", path, None, None, 2, {}).scenario
            elif kind == "trips by position" and rng.random() < 0.5:
                scenario = draft_city("city", None, path, None, 2, {}).scenario
            else:
                scenario = city(end=rng.choice(["14:00", "31:00"]), **{"trips" if "trips" in kind else "table": path})
            same_when_saved(scenario, tmp_path)
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", SEEDS)
def test_toml(seed, tmp_path):
    rng, outcomes, la = random.Random(seed), set(), load_scenario("la")
    for source in [built_in("scenarios")["la-full"]] * 40 + [*built_in("faults").values()] * 10:
        text = source.read_text()
        value = rng.choice(list(re.finditer(r"(?<== )[^\s,\[]+|^\[*[a-z_]+\]*|^ .*", text, re.MULTILINE)))
        data = (text[: value.start()] + rng.choice(["", "#", *VALUES, *[value[0]] * 4]) + text[value.end() :]).encode()
        with cleanly(
            seed, path := written(tmp_path, damaged(data, rng) if rng.random() < 0.2 else data, "a.toml"), outcomes
        ):
            if source.stem == "la-full":
                same_when_saved(load_scenario(path), tmp_path)
            else:
                load_faults(path).plan(la, seed)
    assert outcomes == {"read", "refused"}
