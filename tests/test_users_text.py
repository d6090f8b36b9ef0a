"""A vertiport's id or name stays text in the terminal, the CSV files, the page and the exports."""

import csv
import json
import re

import pytest

from tests.browser import browser, visit  # noqa: F401
from tests.support import launch, write_toml

# ruff: noqa: F811

TEXTS = ["</script><b>", "=1+1", "x;DEL ALL,# \\", "[red]%{x}$&lt;"]

SWEEP_THE_MAP = """() => {
  const [map, tip] = ["map", "tip"].map((name) => document.getElementById(`replay-${name}`));
  const { left, top, right, bottom } = map.getBoundingClientRect();
  const firstLines = new Set();
  for (let clientX = left; clientX < right; clientX += 24)
    for (let clientY = top; clientY < bottom; clientY += 24) {
      map.dispatchEvent(new PointerEvent("pointermove", { clientX, clientY }));
      firstLines.add(tip.textContent.split("\\n")[0]);
    }
  return [...firstLines];
}"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Each text is one vertiport's id and another's name. All close, so that the terminal lists them as unserved."""
    desk = tmp_path_factory.mktemp("texts")
    scenario = {
        "format": 1,
        "name": TEXTS[0],
        "clock": {"start": "06:00", "end": "06:30", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 1},
        "vertiports": [
            {
                "id": id,
                "name": TEXTS[n - 1],
                "lat": n // 2 / 20,
                "lon": n % 2 / 20,
                "pads": 1,
                "aircraft": 1,
                "stands": 3,
            }
            for n, id in enumerate(TEXTS)
        ],
        "network": {"cruise_kmh": 200},
        "demand": {
            "process": "poisson",
            "pairs": [{"from": a, "to": b, "per_hour": 12} for a in TEXTS for b in TEXTS if a != b],
        },
    }
    faults = {"format": 1, "closures": [{"vertiport": id, "start": "06:25"} for id in TEXTS]}
    files = write_toml(desk / "s.toml", scenario), write_toml(desk / "f.toml", faults)
    folder = desk / "run"
    done = launch(
        "run", "--scenario", files[0], "--faults", files[1], "--policy", "fcfs", "--in-process", "--out", folder
    )
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def test_in_the_terminal(run):
    _, printed = run
    assert printed.startswith(f"{TEXTS[0]} under fcfs")
    for text in TEXTS:
        assert f" to {text}: " in printed


def test_in_the_csv_files(run):
    folder, _ = run
    for name in ("flights", "trips", "mishaps"):
        with (folder / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert name == "mishaps" or {"'=1+1", "</script><b>"} <= cells
        assert not any(cell.startswith("=") for cell in cells)


def test_in_the_page(run, visit):
    folder, _ = run
    assert launch("report", folder).returncode == 0
    page = visit(folder / "report.html")
    assert page.title().startswith(TEXTS[0])
    assert page.inner_text("h1") == f"{TEXTS[0]} under fcfs"
    assert page.locator("b:not(#replay-queues b)").count() == 0
    assert set(page.locator("#replay-queues span").all_inner_texts()) == set(TEXTS)
    labels = {f"{TEXTS[n - 1]} ({id})" for n, id in enumerate(TEXTS)}
    assert labels <= set(page.locator("td").all_text_contents())
    assert set(page.locator("select[aria-label='Stands in use']").locator("option").all_text_contents()) == labels

    page.locator("#replay-time").fill(page.get_attribute("#replay-time", "max"))
    assert set(page.evaluate(SWEEP_THE_MAP)) >= set(TEXTS)

    grid = page.locator(".chart[aria-label^='Mean wait by pair']")
    assert set(grid.locator(".ytick").all_text_contents()) == set(TEXTS)
    ids, cells = sorted(TEXTS), grid.locator(".nsewdrag")
    box = cells.bounding_box()
    for row, column in ((0, 1), (3, 2)):
        cells.hover(position={"x": box["width"] * (column + 0.5) / 4, "y": box["height"] * (row + 0.5) / 4}, force=True)
        grid.locator(".hovertext", has_text=f"{ids[row]} → {ids[column]}").wait_for(state="attached")


def test_in_the_exports(run):
    folder, _ = run
    assert launch("export", folder).returncode == 0
    network = (folder / "network.geojson").read_text()
    assert "<" not in network
    places = [f["properties"] for f in json.loads(network)["features"] if f["properties"]["kind"] == "vertiport"]
    assert [place["id"] for place in places] == TEXTS
    assert {place["name"] for place in places} == set(TEXTS)
    flights = json.loads((folder / "flights.geojson").read_text())["features"]
    assert {flight["properties"]["origin"] for flight in flights} == set(TEXTS)

    lines = (folder / "bluesky.scn").read_text().splitlines()
    commands = [line for line in lines if not line.startswith("# ")]
    assert not any(line.endswith("\\") for line in lines), "BlueSky would join it to the next line"
    assert all(
        re.fullmatch(r"[\d:.]+>(TIME|PAN|DEFWPT|CRE|BANK|ADDWPTMODE|ADDWPT|AT|SPD|MOVE) [A-Z\d_,.:-]+( VS\d+)?", c)
        for c in commands
    )
    assert len({command.split()[1].split(",")[0] for command in commands if ">DEFWPT" in command}) == len(TEXTS)
