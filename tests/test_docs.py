"""The manual is true: its examples run, its links lead somewhere, and its tables name exactly what the code has.

`.ci/run` runs the README's two set-up commands.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import click
import pytest
import shapely

import vertisync
from central_planner.policies import BUILT_IN
from shared.model.flight import Reason
from shared.protocol.messages import KIND, Event, Radio, Record
from tests.support import ROOT, launch_command, triangle, triangle_scenario, write_toml
from vertisync import cli
from vertisync.engine.briefing import PROTOCOL
from vertisync.export import write_exports
from vertisync.inputs.fault_schema import FaultFile
from vertisync.inputs.schema import ScenarioFile
from vertisync.results.figures import Summary
from vertisync.results.result import TABLES
from vertisync.results.tables import columns
from vertisync.studies.networks.kinds import ALL_KINDS

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = ("your-city", "policies", "studies", "python")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def sections(page):
    """The text from each heading to the next, by the heading's anchor. Blocks of code are left out."""
    text = re.sub(r"^```.*?^```", "", (ROOT / "docs" / page).read_text(encoding="utf-8"), flags=re.M | re.S)
    parts = re.split(r"^#+ (.*)", text, flags=re.M)[1:]
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in parts[::2]]
    assert len(set(anchors)) == len(anchors), f"{page} has a heading twice"
    return dict(zip(anchors, parts[1::2], strict=True))


def rows(page, anchor):
    """The cells of each row of a section's tables, without their headers."""
    lines = re.findall(r"^\|(?!-)(.*)\|$(?!\n\|-)", sections(page)[anchor], re.M)
    return [[cell.strip() for cell in line.split("|")] for line in lines]


def names(text):
    return re.findall(r"`(.+?)`", text)


def listed(page, anchor):
    """The names in the first column of a section's tables."""
    return {name for row in rows(page, anchor) for name in names(row[0])}


def links(page):
    """The file and the anchor of each link or picture that stays in the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def keys_of(model):
    """Each dotted key of a file's schema, with the schema of its value. A list counts as its entries."""
    whole = model.model_json_schema()

    def below(schema, prefix):
        if "$ref" in schema:
            schema = whole["$defs"][schema["$ref"].rpartition("/")[2]]
        for key, value in schema.get("properties", {}).items():
            yield prefix + key, value
            yield from below(value, f"{prefix}{key}.")
        for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
            yield from below(inner, prefix)

    return dict(below(whole, ""))


@pytest.mark.skipif(not shutil.which("bash") and not os.environ.get("CI"), reason="the commands are written for bash")
@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in GUIDES)])
def test_the_commands_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands = [block for block in blocks(page, "sh") if "python3 -m venv" not in block]
    assert commands
    script = f'vertisync() {{ {shlex.join(launch_command())} "$@"; }}\n' + "\n".join(commands)
    # A search takes minutes, so here it has the first trips, two days, and the quickest policy.
    script = script.replace("size --scenario bay.toml", "size --scenario bay.toml --set clock.end=07:30 --effort 0")
    script = re.sub(r"vertisync (size|price) ", r"\g<0>--policy fcfs --seeds 1-2 ", script)
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"BROWSER": "true"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_python_examples_run(tmp_path):
    script = "\n".join(blocks("docs/python.md", "python"))
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "la.html").is_file()


def test_the_tutorial_shows_the_policy_that_is_tested():
    assert blocks("docs/policies.md", "python")[0] == (ROOT / "examples" / "shuttle.py").read_text()


@pytest.mark.parametrize("name", ["StartOver", "CheapPower"])
def test_the_other_policies_of_the_tutorial_fly(name):
    (code,) = (block for block in blocks("docs/policies.md", "python") if f"class {name}(" in block)
    exec(code, names := {})
    pairs = [{"from": "RDB", "to": "DTW", "per_hour": 40, "priority": priority} for priority in (0, 1)]
    tariff = [{"at": "06:00", "price": 0.3}, {"at": "06:10", "price": 0.1}]
    scenario = vertisync.load_scenario("la-full", {"clock.end": "06:20", "demand.pairs": pairs, "costs.kwh": tariff})
    result = vertisync.run(scenario.changed(aircraft=8), names[name])
    assert result.summary.served == result.summary.requested > 0
    assert not (result.violations or result.summary.rescued)
    has_acted = {
        "StartOver": "replanned" in result.summary.cancelled_flights,
        "CheapPower": result.summary.costs["energy"] < 0.2 * result.summary.kwh,
    }
    assert has_acted[name]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in sections(target), target


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    assert set((ROOT / "docs" / "images").iterdir()) <= {target for page in PAGES for target, _ in links(page)}


def test_every_page_that_the_code_names_exists():
    folders = [path.parent for path in ROOT.glob("*/__init__.py")] + [ROOT / "examples"]
    files = [path for folder in folders for pattern in ("*.py", "*.toml") for path in folder.rglob(pattern)]
    files = [file for file in files if ROOT / "tests" / "released" not in file.parents]
    named = {page for file in files for page in re.findall(r"docs/[\w-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert [page for page in named if not (ROOT / page).is_file()] == []


def test_every_path_that_the_manual_names_exists():
    packages = "|".join(path.parent.name for path in ROOT.glob("*/__init__.py"))
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "CHANGELOG.md")
    paths = set(re.findall(rf"\b((?:{packages}|examples)/[a-z_/]*(?:/|\.py))[`:\s]", text))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_architecture_lists_each_folder_once():
    packages = [path.parent for name in ("vertisync", "shared") for path in ROOT.glob(f"{name}/*/__init__.py")]
    packages += [*ROOT.glob("*_agent"), ROOT / "central_planner", ROOT / "demand_generator"]
    manual = [ROOT / name for row in rows("development.md", "folders") for name in names(row[0]) if name.endswith("/")]
    assert sorted(manual) == sorted(packages)


def test_the_keys_of_a_scenario_and_their_defaults():
    """A section is a table of the file. A row gives the keys below its own as `{ a, b }`."""
    schema, defaults, manual = keys_of(ScenarioFile), {}, set()
    tables = re.findall(r"^### `\[+(\w+)", (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8"), re.M)
    for anchor, prefix in [("keys", ""), *((table, f"{table}.") for table in tables)]:
        for keys, default, *_, meaning in rows("scenarios.md", anchor):
            for key in names(keys):
                defaults[prefix + key] = default.strip("`")
                inner = re.findall(r"`\{ ([\w, ]+) \}`", meaning)
                manual |= {f"{prefix}{key}.{name}" for text in inner for name in text.split(", ")}
    manual |= {*tables, *defaults, *(f"aircraft_types.{key}" for key in defaults if key.startswith("battery."))}
    assert manual == set(schema)

    for key, default in defaults.items():
        assert (default == "") == ("default" not in schema[key]), f"whether {key} is required"
        if isinstance(schema[key].get("default"), int | float | str):
            assert json.loads(default) == schema[key]["default"], key


def test_the_keys_of_a_fault_file():
    manual, table = {"format", "written_for", "written_for.start", "written_for.end"}, None
    for first, keys, _ in rows("faults.md", "the-file"):
        table = first.strip("`[]") or table
        times = [] if table == "kills" else ["start", "end"]
        manual |= {table, *(f"{table}.{key}" for key in names(keys) + times)}
    assert manual == {key.removesuffix(".busiest") for key in keys_of(FaultFile)}


def test_the_built_in_names():
    data = ROOT / "vertisync" / "data"
    assert listed("faults.md", "faults") == {file.stem for file in data.glob("faults/*.toml")}
    assert listed("scenarios.md", "the-built-in-scenarios") == {file.stem for file in data.glob("scenarios/*.toml")}
    assert listed("scenarios.md", "the-built-in-types") == {file.stem for file in data.glob("aircraft/*.toml")}
    assert listed("policies.md", "policies-and-writing-your-own") == set(BUILT_IN)
    assert listed("studies.md", "the-kinds") == set(ALL_KINDS)


def test_the_reasons():
    assert listed("faults.md", "reasons") == set(Reason)


def test_the_messages_and_their_families():
    families = {Radio: "radio", Event: "event", Record: "record"}
    code = {kind: name for cls, kind in KIND.items() for family, name in families.items() if issubclass(cls, family)}
    assert {row[0].strip("`"): row[1] for row in rows("protocol.md", "messages")} == code
    assert f"This is protocol {PROTOCOL}." in sections("protocol.md")["how-the-protocol-grows"]


def test_the_public_names():
    assert {name.partition("(")[0] for name in listed("python.md", "reference")} == set(vertisync.__all__)


@pytest.mark.parametrize("table", TABLES)
def test_the_columns_of_a_runs_table(table):
    kind = TABLES[table]
    full = kind(*[1] * len(kind.__struct_fields__))  # Some columns are there only if a row has a value.
    assert listed("results.md", f"{table}csv") == set(columns(kind, [full], vertisync.load_scenario("la").clock))


def test_the_keys_of_the_summary():
    assert listed("results.md", "summaryjson") == set(Summary.__annotations__)


def test_the_files_costs_and_exports_of_a_run(tmp_path):
    (tmp_path / "trips.csv").write_text("time,origin,destination\n06:01,A,C\n")
    (zone := tmp_path / "zone.geojson").write_text(shapely.to_geojson(shapely.box(-118.5, 34.1, -118.45, 34.15)))
    scenario = triangle_scenario({"costs.landing": 1, "airspace.avoid": str(zone)}).changed(
        trips=tmp_path / "trips.csv"
    )
    result = vertisync.run(scenario, "fcfs", out=tmp_path / "run")
    vertisync.write_report(result)
    exports = write_exports(result, result.folder)

    assert set(result.summary) <= set(Summary.__annotations__)
    assert listed("results.md", "costs") == set(result.summary.costs)
    rare = {"scenario-map.geojson", "policy.py", "agent-1.py", "code.json", "failure.txt", "messages-1.log", ".lock"}
    assert listed("results.md", "a-runs-folder") == {path.name for path in result.folder.iterdir()} | rare
    features = [f for path in (exports.network, exports.flights) for f in json.loads(path.read_text())["features"]]
    manual = {kind.strip("`"): {"kind", *names(others)} for _, kind, _, others in rows("results.md", "geojson")}
    assert manual == {feature["properties"]["kind"]: set(feature["properties"]) for feature in features}


def test_the_columns_of_a_study(tmp_path):
    write_toml(tmp_path / "triangle.toml", triangle())
    study = "--scenario", tmp_path / "triangle.toml", "--policy", "fcfs", "--vary", "aircraft=2", "--seeds", "1"
    arguments = "sweep", *study, "--workers", "1", "--out", tmp_path / "study"
    subprocess.run(launch_command(*map(str, arguments)), check=True, capture_output=True)
    header = (tmp_path / "study" / "results.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert listed("results.md", "resultscsv") == set(header.split(","))


def test_the_commands_and_their_options():
    """A command's row names options, and links to sections of them. Each option has a row that explains it."""

    def options(text):
        return set(re.findall(r"`(--[\w-]+)", text))

    explained = {
        anchor: options(" ".join(row[0] for row in rows("commands.md", anchor))) for anchor in sections("commands.md")
    }
    manual = {
        names(command)[0].split()[0]: options(cell).union(*map(explained.get, re.findall(r"\(#(\w+)\)", cell)))
        for command, _, cell in rows("commands.md", "commands")
    }
    context, code = click.Context(cli.vertisync), {}
    for name in cli.vertisync.list_commands(context):
        params = cli.vertisync.get_command(context, name).params
        code[name] = {flag for param in params if isinstance(param, click.Option) for flag in param.opts}
    assert manual == code
    assert set().union(*explained.values()) == set().union(*code.values())
