"""Fly a run's export in BlueSky. Compare what flies there with the run, and count the conflicts that BlueSky finds.

    vertisync export RUN_DIR
    python benchmarks/fly_in_bluesky.py RUN_DIR

This needs `pip install bluesky-simulator`, and not VertiSync, so it can have an environment of its own. BlueSky runs
detached, with no socket. It skips a command that it does not know, and flies a type that it does not know as a
Boeing 747, so both are checked here. Exit status 1 means that a command failed, that a flight was missing, was of
another type or never arrived, or that two flights came within 150 m.
"""

import argparse
import json
import re
import statistics
import sys
import tempfile
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import bluesky
import numpy as np

DISPLAY_COMMANDS = {"PAN"}
"""Known only to BlueSky's window."""
GRACE_SECONDS = 1800
RADII_M, HEIGHT_M = (150, 600), 30
NAUTICAL_MILE, FOOT = 1852, 0.3048


class Run:
    """What the run's files say. Times are seconds from the start of its clock."""

    def __init__(self, folder: Path) -> None:
        scenario = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))
        self.terminal_m = 1000 * scenario.get("airspace", {}).get("terminal_km", 1.5)
        self.vertiports = np.array([(vertiport["lat"], vertiport["lon"]) for vertiport in scenario["vertiports"]]).T
        self.lines = [line for line in (folder / "bluesky.scn").read_text().splitlines() if line[0] != "#"]
        created = {line.split()[1].split(",")[0]: _seconds(line) for line in self.lines if ">CRE " in line}
        features = json.loads((folder / "flights.geojson").read_text())["features"]
        start = min((feature["properties"]["seconds"][0] for feature in features), default=0)
        start -= min(created.values(), default=0)
        created = re.findall(r">CRE (VS(\d+)\w*)", (folder / "bluesky.scn").read_text())
        self.tracks, signs = {}, {int(flight): sign for sign, flight in created}
        """By callsign: the times, longitudes and latitudes of its points."""
        for feature in features:
            shape, given = feature["geometry"], feature["properties"]
            parts = [shape["coordinates"]] if shape["type"] == "LineString" else shape["coordinates"]
            lons, lats = np.array([point[:2] for part in parts for point in part]).T
            sign = signs[given["flight"]]
            self.tracks[sign] = np.array(given["seconds"]) - start, np.unwrap(lons, period=360), lats


def _seconds(line: str) -> float:
    hours, minutes, seconds = map(float, line.partition(">")[0].split(":"))
    return 3600 * hours + 60 * minutes + seconds


def metres(lat, lon, other_lat, other_lon):
    east = ((other_lon - lon + 180) % 360 - 180) * np.cos(np.radians((lat + other_lat) / 2))
    return np.radians(np.hypot(other_lat - lat, east)) * 6_371_000


def load(folder: Path, run: Run, workdir: str, step_seconds: float) -> list[str]:
    """Start BlueSky on the scenario. Returns a list that gathers whatever goes wrong from now on."""
    settings = Path(workdir, "settings.cfg")
    usual = Path(bluesky.__file__).with_name("resources").joinpath("default.cfg").read_text()
    settings.write_text(f"{usual}\nenabled_plugins = []\n")  # One of the usual plugins is a network feed.
    bluesky.init(mode="sim", detached=True, workdir=Path(workdir), configfile=settings)
    known = bluesky.stack.cmdparser.Command.cmddict.keys() | DISPLAY_COMMANDS
    commands = {line.partition(">")[2].split()[0] for line in run.lines}
    problems = [f"BlueSky has no command {name}" for name in commands - known]

    def hear(topic: str, data: object = "", to_group: bytes = b"") -> None:
        if topic == "ECHO" and isinstance(data, dict) and data["flags"] != bluesky.BS_OK:
            problems.append(data["text"])

    bluesky.net.send = hear
    zone = f"ZONER {max(RADII_M) / NAUTICAL_MILE}", f"ZONEDH {HEIGHT_M / FOOT}"
    bluesky.stack.stack(f"IC {folder.resolve() / 'bluesky.scn'}", f"DT {step_seconds}", "CDMETHOD STATEBASED", *zone)
    return problems


def fly(run: Run, problems: list[str]) -> tuple[dict[str, list[float]], dict[frozenset[str], float], float]:
    """When each callsign was first seen and when it was gone, the pairs in conflict, and the most metres off a track.

    A pair counts, with its least distance, if BlueSky finds it too close while both are outside terminal areas.
    """
    traffic, seen, flying, pairs, off = bluesky.traf, {}, set(), {}, 0.0
    until = max(times[-1] for times, _, _ in run.tracks.values()) + GRACE_SECONDS
    while bluesky.sim.simt < until and (flying or len(seen) < len(run.tracks)):
        now = bluesky.sim.simt
        bluesky.sim.step()
        present = set(traffic.id)
        for sign in present - flying:
            seen[sign] = [now]
            if (model := traffic.perf.actype[traffic.id2idx(sign)]) != "EC35":
                problems.append(f"{sign} flies as a {model}")
        for sign in flying - present:
            seen[sign].append(now)
        flying = present
        for pair in traffic.cd.lospairs_unique if len(present) > 1 else ():
            places = [(traffic.lat[index], traffic.lon[index]) for index in traffic.id2idx(pair)]
            if all(metres(*place, *run.vertiports).min() > run.terminal_m for place in places):
                pairs[pair] = min(pairs.get(pair, np.inf), metres(*places[0], *places[1]))
        if present and bluesky.sim.simt // 10 > now // 10:
            due = [
                [np.interp(bluesky.sim.simt, run.tracks[s][0], run.tracks[s][n]) for s in traffic.id] for n in (2, 1)
            ]
            off = max(off, metres(traffic.lat, traffic.lon, *np.array(due)).max())
    return seen, pairs, off


def main() -> int:
    parser = argparse.ArgumentParser(description="Fly a run's export in BlueSky, and compare it with the run.")
    parser.add_argument("folder", type=Path, metavar="RUN_DIR")
    parser.add_argument("--step", type=float, default=1, help="BlueSky's time step in seconds. Default: 1.")
    arguments = parser.parse_args()
    run = Run(arguments.folder)
    if not run.tracks:
        parser.error("this run has no flights")
    with tempfile.TemporaryDirectory() as workdir, redirect_stdout(sys.stderr):
        problems = load(arguments.folder, run, workdir, arguments.step)
        seen, pairs, off = fly(run, problems)
    arrived = {sign: times for sign, times in seen.items() if len(times) == 2}
    problems += [f"{sign} did not fly as planned" for sign in sorted(run.tracks.keys() ^ arrived.keys())]
    if problems:
        print(*problems[:20], sep="\n", file=sys.stderr)
        return 1
    late = [gone - run.tracks[sign][0][-1] for sign, (_, gone) in arrived.items()]
    figures = {
        "flights": len(arrived),
        "most_takeoff_error_s": max(abs(created - run.tracks[sign][0][0]) for sign, (created, _) in arrived.items()),
        "median_arrival_error_s": statistics.median(map(abs, late)),
        "earliest_s": min(late),
        "latest_s": max(late),
        "most_off_track_m": off,
        **{f"pairs_within_{radius}_m": sum(int(least < radius) for least in pairs.values()) for radius in RADII_M},
        "closest_m": min(pairs.values(), default=None),
    }
    print(json.dumps({key: value and round(value, 1) for key, value in figures.items()}, indent=2))
    return int(figures[f"pairs_within_{min(RADII_M)}_m"] > 0)


if __name__ == "__main__":
    sys.exit(main())
