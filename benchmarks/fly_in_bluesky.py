"""Fly a run's export in BlueSky, and compare what flies there with `flights.csv`.

    vertisync export RUN_DIR
    python benchmarks/fly_in_bluesky.py RUN_DIR

This needs `pip install bluesky-simulator`, and not VertiSync, so it can have an environment of its own. BlueSky runs
detached, with no socket. It skips a command that it does not know, and flies a type that it does not know as a
Boeing 747, so both are checked here. Exit status 1 means that a command failed, or that a flight was missing, was of
another type, or never arrived.
"""

import argparse
import csv
import statistics
import sys
import tempfile
import tomllib
from pathlib import Path

import bluesky
from bluesky.stack.cmdparser import Command

DISPLAY_COMMANDS = {"PAN"}
"""Known only to BlueSky's window."""
GRACE_SECONDS = 1800


def planned_flights(folder: Path) -> dict[str, tuple[float, float]]:
    """The takeoff and the landing of each callsign, in seconds from the start."""
    step = 60 * tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))["clock"]["step_minutes"]
    with (folder / "flights.csv").open(encoding="utf-8-sig", newline="") as file:
        return {
            f"VS{row['flight']}": (int(row["takeoff_step"]) * step, int(row["landing_step"]) * step)
            for row in csv.DictReader(file)
        }


def load(scenario: Path, workdir: str, step_seconds: float) -> list[str]:
    """Start BlueSky on the scenario. Returns a list that gathers whatever goes wrong from now on."""
    settings = Path(workdir, "settings.cfg")
    usual = Path(bluesky.__file__).with_name("resources").joinpath("default.cfg").read_text()
    settings.write_text(f"{usual}\nenabled_plugins = []\n")  # One of the usual plugins is a network feed.
    bluesky.init(mode="sim", detached=True, workdir=Path(workdir), configfile=settings)
    commands = {line.partition(">")[2].split()[0] for line in scenario.read_text().splitlines() if line[0] != "#"}
    problems = [f"BlueSky has no command {name}" for name in commands - DISPLAY_COMMANDS - Command.cmddict.keys()]

    def hear(topic: str, data: object = "", to_group: bytes = b"") -> None:
        if topic == "ECHO" and isinstance(data, dict) and data["flags"] != bluesky.BS_OK:
            problems.append(data["text"])

    bluesky.net.send = hear
    bluesky.stack.stack(f"IC {scenario.resolve()}", f"DT {step_seconds}")
    return problems


def fly(until: float, flights: int, problems: list[str]) -> dict[str, list[float]]:
    """When each callsign was first seen, and when it was gone."""
    seen: dict[str, list[float]] = {}
    flying: set[str] = set()
    while bluesky.sim.simt < until and (flying or len(seen) < flights):
        now = bluesky.sim.simt
        bluesky.sim.step()
        present = set(bluesky.traf.id)
        for sign in present - flying:
            seen[sign] = [now]
            if (model := bluesky.traf.perf.actype[bluesky.traf.id2idx(sign)]) != "EC35":
                problems.append(f"{sign} flies as a {model}")
        for sign in flying - present:
            seen[sign].append(now)
        flying = present
    return seen


def compare(planned: dict[str, tuple[float, float]], flown: dict[str, list[float]]) -> None:
    late = [flown[sign][1] - planned[sign][1] for sign in flown]
    errors = sorted(map(abs, late))
    print(f"Takeoffs differ by at most {max(abs(flown[sign][0] - planned[sign][0]) for sign in flown):.1f} s")
    print(f"Arrivals differ by {statistics.median(errors):.1f} s at the median, and by at most {errors[-1]:.1f} s")
    print(f"The earliest is {min(late):+.1f} s, and the latest {max(late):+.1f} s")
    moments = range(15, round(max(landing for _, landing in planned.values())), 30)
    ours, theirs = (
        [sum(start <= moment < end for start, end in flights.values()) for moment in moments]
        for flights in (planned, flown)
    )
    gaps = [abs(one - other) for one, other in zip(ours, theirs, strict=True)]
    print(f"Most in the air: {max(ours)} planned, and {max(theirs)} in BlueSky")
    print(f"The counts are equal at {gaps.count(0)} of {len(gaps)} moments, 30 s apart; the largest gap is {max(gaps)}")


def main() -> int:
    parser = argparse.ArgumentParser(description="Fly a run's export in BlueSky, and compare it with flights.csv.")
    parser.add_argument("folder", type=Path, metavar="RUN_DIR")
    parser.add_argument("--step", type=float, default=1, help="BlueSky's time step in seconds. Default: 1.")
    arguments = parser.parse_args()
    planned = planned_flights(arguments.folder)
    if not planned:
        parser.error("this run has no flights")
    with tempfile.TemporaryDirectory() as workdir:
        problems = load(arguments.folder / "bluesky.scn", workdir, arguments.step)
        seen = fly(max(landing for _, landing in planned.values()) + GRACE_SECONDS, len(planned), problems)
    arrived = {sign: times for sign, times in seen.items() if len(times) == 2}
    print(f"Flights: {len(planned)} planned, {len(seen)} created, {len(arrived)} arrived")
    problems += [f"{sign} did not fly as planned" for sign in sorted(planned.keys() ^ arrived.keys())]
    if problems:
        print(*problems[:20], sep="\n", file=sys.stderr)
        return 1
    compare(planned, arrived)
    return 0


if __name__ == "__main__":
    sys.exit(main())
