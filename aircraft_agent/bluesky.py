"""The BlueSky air-traffic simulator as the dynamics.

The link queues say when each flight should pass each node. Every second, a `Pilot` selects the heading and the speed
for that, and BlueSky moves the aircraft within its limits. A flight passes a node only when BlueSky has brought it
there. What it loses by those limits is foreseen from a trial flight, so that the fleet can keep rule 9 for it.

BlueSky is one set of globals. So it holds a run's aircraft only during a step, and the pilots keep their state.
"""

import math
import os
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache
from itertools import accumulate, count, pairwise
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch
from warnings import catch_warnings

import numpy as np

from aircraft_agent.dynamics import Flight, Forecast, LinkQueues, through_queues
from shared.errors import BadInput, RunFailed
from shared.model.airspace import Airspace
from shared.model.route import FlightProfile, Link

try:
    import bluesky.pathfinder  # Another package on PyPI is called `bluesky` too, and has no such module.
except ImportError:
    raise BadInput("The fleet needs BlueSky. In your clone of VertiSync, run: pip install '.[bluesky]'") from None

FASTEST, ACCELERATION = 71.95, 3.5
"""Of BlueSky's EC35, in m/s and m/s². A flight whose plan needs more speed gets just that much."""
LOOK_AHEAD_SECONDS = 15
"""Time enough to gather the speed for the next leg."""
NEAR_M = 50
"""A flight has reached a point when it is so near, or within a second of it."""
_LOCK = threading.Lock()


class Pilot:
    """Steers one aircraft along its route, from a hover over its start."""

    def __init__(self, airspace: Airspace, route: FlightProfile, level_m: float | None, step_seconds: float) -> None:
        self._airspace, self._route, self._step_seconds = airspace, route, step_seconds
        self._ends = list(accumulate(len(airspace.lines_by_link[link]) - 1 for link in route.links))  # among the points
        points = airspace.points(route.nodes, route.offsets)
        self.legs = [(_way(*a[:2], *b[:2])[0], (b[2] - a[2]) * step_seconds) for a, b in pairwise(points)]
        """The metres and the planned seconds from each point to the next."""
        self.top_speed = max(FASTEST, *(metres / seconds for metres, seconds in self.legs if seconds))
        self.is_agile = self.top_speed / ACCELERATION <= min(step_seconds, 2 * LOOK_AHEAD_SECONDS)
        """Whether it can stop and go on at one step's notice, as a delay asks."""
        self.state = *points[0][:2], _way(*points[0][:2], *points[1][:2])[1], 0.0, level_m or 300.0
        """Latitude, longitude, heading, speed and height."""
        self.link = self._reached = 0

    def aim(self, steps: Sequence[int]) -> None:
        """Pass the nodes in these steps. Each point gets its place, its time, and the step before which it waits."""
        first, points = dict(zip(self._ends, steps[1:], strict=True)), self._airspace.points(self._route.nodes, steps)
        times = accumulate((max(point[2], first.get(n, 0) - 1) for n, point in enumerate(points)), max)
        self._points = [(*points[n][:2], time * self._step_seconds, first.get(n, 0)) for n, time in enumerate(times)]

    def steer(self, step: int, now: float) -> tuple[float, float]:
        """Count the points that it has reached. Returns the heading and the speed to select."""
        lat, lon, heading, speed, _ = self.state
        while self.link < len(self._ends):
            next_lat, next_lon, _, first = self._points[self._reached + 1]
            metres, bearing = _way(lat, lon, next_lat, next_lon)
            if step < first or metres > max(NEAR_M, speed):
                break
            self._reached += 1
            self.link += self._reached == self._ends[self.link]
        else:
            return heading, 0
        needed = 0.0
        for number, (_, _, time, first) in enumerate(self._points[self._reached + 1 :], self._reached):
            metres += self.legs[number][0] * (number > self._reached)
            needed = max(needed, metres / max(1, time - now))
            if time - now > LOOK_AHEAD_SECONDS or step < first:
                break
        return bearing, min(needed, self.top_speed) * math.cos(math.radians(bearing - heading))  # Slow down to turn.


class BlueSky(LinkQueues):
    """Link queues that wait for the aircraft in BlueSky."""

    def __init__(self, airspace: Airspace, step_seconds: float, *queues: Any) -> None:
        super().__init__(*queues)
        self._airspace, self._step_seconds = airspace, step_seconds
        self._pilots: dict[Flight, Pilot] = {}
        self._slow_steps = cache(self._try)

    def foresee(self, new: Sequence[Flight], step: int) -> Forecast:
        for flight in new:
            flight.slow_steps = self._slow_steps(flight.route)
        return super().foresee(new, step)

    def start(self, flight: Flight, step: int) -> None:
        super().start(flight, step)
        pilot = self._pilots[flight] = Pilot(self._airspace, flight.route, flight.level_m, self._step_seconds)
        if not pilot.is_agile:  # It loses its delays over its destination.
            flight.owed_steps, flight.delays = sum(flight.delays.values()), {}
        flight.delays = {link: steps + flight.slow_steps.get(link, 0) for link, steps in flight.delays.items()}

    def _move(self, step: int) -> None:
        pilots = self._pilots = {flight: self._pilots[flight] for flight in self._forecast}
        if pilots and self._fly({pilot: self._aims(flight, step) for flight, pilot in pilots.items()}, step):
            so_far = {f: self._forecast[f][: p.link + 1] for f, p in pilots.items() if p.link < len(f.route.links)}
            slower = through_queues(so_far, step + 1)
            self._conflict(slower)  # If there is one, it is too late to avoid, and the audit reports it.
            self._forecast |= slower

    def _aims(self, flight: Flight, step: int) -> list[int]:
        """Its forecast. But it slows down for others only once it is due, because they may yet leave its slot free."""
        steps, due = self._forecast[flight], flight.due + flight.slow_steps.get(flight.route.links[flight.link], 0)
        wait = (steps[flight.link + 1] - due) * (step < due and self._pilots[flight].is_agile)
        return [at - wait * (node > flight.link) for node, at in enumerate(steps)]

    def _try(self, route: FlightProfile) -> dict[Link, int]:
        """The steps that the route's links take more than planned. It is flown alone until it keeps its times."""
        lost, before = Counter[Link](), -1
        while before < lost.total():
            pilot, before = Pilot(self._airspace, route, None, self._step_seconds), lost.total()
            (metres, seconds), *others = pilot.legs
            if not others and metres / FASTEST + FASTEST / ACCELERATION < seconds:
                break  # A straight flight has twice the time that it loses by starting from a hover.
            for step in count(1):
                steps = [0, *accumulate(n + lost[link] for link, n in zip(route.links, route.link_steps, strict=True))]
                if self._fly({pilot: steps}, step):
                    lost[route.links[pilot.link]] += 1
                elif step == steps[-1]:
                    break
        return lost

    def _fly(self, pilots: dict[Pilot, list[int]], step: int) -> bool:
        """One step in BlueSky, with each aircraft's steps at its nodes. Returns whether any has missed one."""
        ticks = math.ceil(self._step_seconds)
        for pilot, steps in pilots.items():
            pilot.aim(steps)
        with _LOCK:
            traffic, random_state = _traffic(), np.random.get_state()
            if traffic.ntraf:
                raise RunFailed("Other code has aircraft in this process's BlueSky. Run with in_process=False.")
            try:
                lat, lon, heading, speed, height = np.array([pilot.state for pilot in pilots]).T.copy()
                traffic.cre([f"VS{number}" for number in range(len(pilots))], "EC35", lat, lon, heading, height, 0)
                np.random.set_state(random_state)  # It draws from NumPy's generator, which a policy may use.
                traffic.perf.update(1)
                traffic.tas, traffic.perf.vmax = speed, np.array([pilot.top_speed for pilot in pilots])
                bluesky.sim.simdt = tick = self._step_seconds / ticks
                for now in range((step - 1) * ticks, step * ticks):
                    traffic.ap.trk, wanted = np.array([pilot.steer(step, now * tick) for pilot in pilots]).T
                    calibrated = bluesky.tools.aero.vtas2cas(wanted, height)
                    traffic.selspd = np.where(calibrated > 2, calibrated, 0)  # Less would be read as a Mach number.
                    traffic.update()
                    states = np.array([traffic.lat, traffic.lon, traffic.hdg, traffic.tas, height]).T.tolist()
                    for pilot, state in zip(pilots, states, strict=True):
                        pilot.state = state
            finally:
                traffic.reset()
        for pilot in pilots:
            pilot.steer(step, step * self._step_seconds)
        return any(step in steps[pilot.link + 1 :] for pilot, steps in pilots.items())


@cache
def _traffic() -> Any:
    """BlueSky's aircraft. Its own `init` would also make folders, and load plugins and the world's navigation data.

    While it loads, it prints, turns all warnings off, and has Matplotlib make a folder for its settings.
    """
    with (
        TemporaryDirectory() as folder,
        patch.dict(os.environ, MPLCONFIGDIR=folder),
        redirect_stdout(None),
        catch_warnings(),
    ):
        import bluesky.simulation
        import bluesky.traffic.performance.openap  # Without it, BlueSky would go on with another model.

        bluesky.traf, bluesky.sim = bluesky.traffic.Traffic(), bluesky.sim or bluesky.simulation.Simulation()
    return bluesky.traf


def _way(lat: float, lon: float, to_lat: float, to_lon: float) -> tuple[float, float]:
    """The metres and the bearing, along a line that is straight on the map."""
    north, east = to_lat - lat, ((to_lon - lon + 180) % 360 - 180) * math.cos(math.radians((lat + to_lat) / 2))
    return math.radians(math.hypot(north, east)) * 6_371_000, math.degrees(math.atan2(east, north))
