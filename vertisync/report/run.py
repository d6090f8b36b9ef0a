"""What the sections of a report share: the run's rows, and the time axis with counts along it."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.model.network import Vertiport
from vertisync.inputs.clock import Clock
from vertisync.results.gains import who_gains
from vertisync.results.migrations import scenario_as_flown
from vertisync.results.result import Result
from vertisync.results.rows import Row, grouped
from vertisync.results.stays import Stay, stays
from vertisync.results.tracks import tracks

Counts = NDArray[np.int64]
"""One number for each step of the run."""

MOST_PERIODS = 36
MOST_POINTS = 400
ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
MIDNIGHT = datetime(2001, 1, 1)
"""Plotly's clock axes need a date. On this one, the day of the year is the day of the run."""


class Timeline:
    """The steps of a run, from 0 to `last_step`, and the periods into which charts group them."""

    def __init__(self, clock: Clock, last_step: int) -> None:
        self.clock, self.last_step = clock, last_step
        shortest = clock.minutes(last_step) / MOST_PERIODS
        self.period = clock.steps(next((minutes for minutes in ROUND_MINUTES if minutes >= shortest), shortest)) or 1
        """The steps that one bar or cell of a chart spans."""
        self.period_text = f"{clock.minutes(self.period):g} min"
        starts = range(0, last_step + 1, self.period)
        self.middles = [self.at(start + self.period / 2) for start in starts]
        self.period_names = [f"{self.text(start)}–{self.text(start + self.period)}" for start in starts]
        """Each period's place on the axis, and its name, such as "06:00–06:15"."""

    def text(self, step: int) -> str:
        """As the run's files write it, so hours may pass 24."""
        return self.clock.time_at(step).removesuffix(":00")

    def at(self, step: float) -> str:
        """A place on the axis. It is text, because Plotly would shift a number by the reader's time zone."""
        return str(MIDNIGHT + timedelta(seconds=round(self.clock.start_seconds + step * self.clock.step_minutes * 60)))

    def width(self, steps: float) -> float:
        """A length on the axis, which is in milliseconds."""
        return round(steps * self.clock.step_minutes * 60_000)

    def axis(self) -> dict[str, Any]:
        """Plotly's settings for an axis of clock times."""
        days = "\nday %-j" if self.clock.seconds_at(self.last_step) > 24 * 3600 else ""
        return {
            "type": "date",
            "range": [self.at(0), self.at(self.last_step)],
            "tickformat": f"%H:%M{days}",
            "hoverformat": "%H:%M:%S" + days.replace("\n", ", "),
            "tickangle": 0,
        }

    def so_far(self, steps: Iterable[float | None]) -> Counts:
        """How many of these steps have come by each step. None never comes."""
        come = [max(0, step) for step in steps if step is not None and step <= self.last_step]
        return np.bincount(np.array(come, np.int64), minlength=self.last_step + 1).cumsum()

    def in_progress(self, spans: Iterable[tuple[int, float | None]]) -> Counts:
        """How many of the spans cover each step. An end is exclusive."""
        listed = list(spans)
        return self.so_far(start for start, _ in listed) - self.so_far(end for _, end in listed)

    def per_period(self, rows: Iterable[Row], step: Callable[[Row], int]) -> list[list[Row]]:
        """The rows whose step falls in each period."""
        periods = grouped(rows, lambda row: min(max(0, step(row)), self.last_step) // self.period)
        return [periods[period] for period in range(len(self.middles))]

    def by_period(self, value: str) -> dict[str, Any]:
        """The x of a trace with a point for each period, and a tooltip with the whole period and this `value`."""
        return {"x": self.middles, "hovertext": self.period_names, "hovertemplate": "%{hovertext}<br>" + value}

    def curve(self, values: NDArray[Any], peaks: bool = True, also: Iterable[int] = ()) -> dict[str, Any]:
        """The x and y of a trace. Of a long run it has one step in every few: the highest, or else the first.

        Each point has its own step's time and value, so that a tooltip is exact. It has the steps of `also` too.
        """
        few = math.ceil(len(values) / MOST_POINTS)
        firsts = range(0, len(values), few)
        steps = [first + int(values[first : first + few].argmax()) for first in firsts] if peaks else list(firsts)
        steps = sorted({*steps, *(step for step in also if step < len(values))})
        return {"x": [self.at(step) for step in steps], "y": values[steps]}


class RunData:
    """A result, with its rows grouped and counted as several sections need them."""

    def __init__(self, result: Result) -> None:
        self.result, self.summary = result, result.summary
        self.scenario = scenario_as_flown(result)
        self.network, self.clock = self.scenario.network, self.scenario.clock
        self.tracks = tracks(result)
        self.flights = [track.flight for track in self.tracks]
        self.fleet = [] if self.summary.unlimited_fleet else [aircraft.id for aircraft in self.network.fleet]
        """The aircraft that park and charge. The yardstick has none: each of its flights gets a new one."""
        self.lowest = min((t for t in self.tracks if t.type.battery), key=lambda t: t.landing_share, default=None)
        """The flight that landed with the lowest battery."""
        self.gains = who_gains(self.scenario, result.trips)
        self.impatient = self.network.patience is not None
        self.faults = result.faults.plan(self.scenario, self.summary.seed)
        self.shows_lateness = self.summary.late_flights or (self.flights and self.faults.disruptions.make_flights_late)
        self.time = Timeline(self.clock, self._last_step())
        self.departures = grouped(self.flights, lambda flight: flight.origin)
        self.arrivals = grouped(self.flights, lambda flight: flight.destination)
        self.flights_of = grouped(self.flights, lambda flight: flight.aircraft)
        self.trips_from = grouped(result.trips, lambda trip: trip.origin)
        self.trips_between = grouped(result.trips, lambda trip: (trip.origin, trip.destination))
        self.stays = stays(result)
        self.stays_at = grouped(self.stays, lambda stay: stay.at)
        self.parked = {vertiport.id: self._parked(vertiport) for vertiport in self.network.vertiports if self.fleet}
        """How many aircraft stand at each vertiport at the end of each step."""
        self.names = {vertiport.id: vertiport.name or vertiport.id for vertiport in self.scenario.file.vertiports}

    def name(self, vertiport: str) -> str:
        """With the id, which the charts use."""
        name = self.names[vertiport]
        return name if name == vertiport else f"{name} ({vertiport})"

    def queue(self, queued: Iterable[Stay]) -> Counts:
        """How many of these wait at the end of each step."""
        return self.time.in_progress((stay.start, stay.end) for stay in queued)

    def _parked(self, vertiport: Vertiport) -> Counts:
        landed = self.time.so_far(flight.landing_step for flight in self.arrivals[vertiport.id])
        gone = self.time.so_far(flight.takeoff_step for flight in self.departures[vertiport.id])
        return vertiport.aircraft + landed - gone

    def _last_step(self) -> int:
        """A run that is stuck goes on for a long time with nothing to show, so the report ends at its last event."""
        events = [flight.landing_step for flight in self.flights] + [mishap.step for mishap in self.result.mishaps]
        events += [trip.abandoned_step or 0 for trip in self.result.trips]
        return max(self.clock.end_step, min(self.summary.last_step, max(events, default=0)))
