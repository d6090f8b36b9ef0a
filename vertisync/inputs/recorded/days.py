"""Which day of a trip list is flown, and where each row then falls on the clock."""

from collections.abc import Collection
from datetime import date

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from vertisync.inputs.clock import DAY, Clock
from vertisync.inputs.files import quoted
from vertisync.inputs.recorded.places import Floats, Integers
from vertisync.inputs.recorded.trip_list import TripList
from vertisync.inputs.tables.moments import Day
from vertisync.inputs.tables.table import at_row

Reading = dict[Day, int]
"""The ordinal of each day, with all dates read day first or all read month first."""


class Days:
    """The dates of a trip list, in each way that they can be read."""

    def __init__(self, trips: TripList) -> None:
        self._trips = trips
        self._days = list(dict.fromkeys(trips.days))
        self._seconds = np.array(trips.seconds)
        self.dated = bool(self._days[0].text)
        for day in self._days:
            if bool(day.text) != self.dated:
                raise self._mistake(day, "some times have a date and others have none. Give all a date, or none.")
        self.readings = self._readings() if self.dated else []

    def after(self, reading: Reading, first: int) -> Integers:
        """For each row, how many days it is after the day `first`."""
        return np.fromiter(map(reading.__getitem__, self._trips.days), np.int64, len(self._seconds)) - first

    def on_clock(self, clock: Clock, wanted: date | None) -> tuple[Integers, Floats]:
        """Each row's day and seconds, both counted from the midnight before the clock starts."""
        seconds = self._seconds
        if self.dated:
            days = self._chosen(clock, wanted) if wanted else self._only(clock)
        elif wanted:
            raise BadInput(f"{self._trips.source}: its times have no dates, so demand.date has no effect. Take it out.")
        else:  # On a clock from 22:00 to 26:00, 01:00 is 25:00.
            days = ((seconds < clock.start_seconds) & (seconds + DAY < clock.end_seconds)).astype(np.int64)
        return days, np.round(seconds + days * DAY, 6)

    def zone(self, kept: Integers) -> str:
        """The one time zone of these rows, if they state any."""
        zones = {day.zone for day in self._days}
        if len(zones) > 1:
            flown: list[Day] = [self._trips.days[index] for index in kept.tolist()]
            first, *others = {day.zone: day for day in flown}.values()
            if others:
                problem = f"times are in both {first.zone or 'no zone'} and {others[0].zone or 'no zone'}"
                raise self._mistake(others[0], f"{problem}. Write each as one local time, not as a span.")
            return first.zone
        return zones.pop()

    def needs_a_date(self) -> BadInput:
        """The error for a file of several days."""
        other = next((day for day in self._days if self.readings[0][day] != self.readings[0][self._days[0]]), None)
        covers = f"covers {self._listed()}" if other else "has trips for two nights of this clock"
        example = date.fromordinal(min(self.readings[0].values()))
        problem = f"the file {covers}. Choose the day on which the clock starts: set demand.date, such as to {example}."
        return self._mistake(other or self._days[0], problem)

    def _readings(self) -> list[Reading]:
        by_day = {day: day.day_first for day in self._days if day.day_first}
        by_month = {day: day.month_first for day in self._days if day.month_first}
        readings = [reading for reading in (by_day, by_month) if len(reading) == len(self._days)]
        if not readings:
            one, other = (next(day for day in self._days if day not in reading) for reading in (by_month, by_day))
            problem = f"{quoted(one.text)} has the day first, and {quoted(other.text)} the month"
            raise self._mistake(other, f"{problem}. Write all dates as 2024-05-21.")
        return readings[:1] if by_day == by_month else readings

    def _chosen(self, clock: Clock, wanted: date) -> Integers:
        first = wanted.toordinal()
        span = range(first, first + (clock.end_seconds - 1) // DAY + 1)
        flown = [{day: at for day, at in reading.items() if at in span} for reading in self.readings]
        if not any(flown):
            problem = f"no trip is on {wanted}, and the file covers {self._listed()}"
            raise BadInput(f"{self._trips.source}: {problem}. Set demand.date to one of its days.")
        if all(flown) and flown[0] != flown[-1]:
            day = next(day for day in self._days if flown[0].get(day) != flown[1].get(day))
            problem = f"{quoted(day.text)} may have the day or the month first, and that decides what is flown"
            raise self._mistake(day, f"{problem}. Write the dates as 2024-05-21.")
        return self.after(self.readings[0 if flown[0] else -1], first)

    def _only(self, clock: Clock) -> Integers:
        """With no date given, the file must leave no choice: one day, or one night on a clock past midnight."""
        ordinals = set(self.readings[0].values())
        days = self.after(self.readings[0], min(ordinals))
        if clock.end_seconds <= DAY and len(ordinals) == 1:
            return days
        if clock.end_seconds <= DAY or (len(ordinals) > 1 and len(self.readings) > 1):
            raise self.needs_a_date()
        if self._inside(clock, days).all():
            return days
        if days.max() <= 1:
            choices = [days + shift for shift in (0, 1, -1) if self._inside(clock, days + shift).any()]
            if len(choices) <= 1:
                return choices[0] if choices else days
        raise self.needs_a_date()

    def _inside(self, clock: Clock, days: Integers) -> NDArray[np.bool_]:
        seconds = self._seconds + days * DAY
        return np.asarray((clock.start_seconds <= seconds) & (seconds < clock.end_seconds))

    def _listed(self) -> str:
        return " or, with the month first, ".join(_span(set(reading.values())) for reading in self.readings)

    def _mistake(self, day: Day, problem: str) -> BadInput:
        trips = self._trips
        column = trips.columns.get("date", trips.columns["time"])
        return at_row(trips.source, trips.rows[trips.days.index(day)], column, problem)


def _span(ordinals: Collection[int]) -> str:
    first, last = date.fromordinal(min(ordinals)), date.fromordinal(max(ordinals))
    return f"only {first}" if first == last else f"{len(ordinals):,} days from {first} to {last}"
