"""Which days of a trip list are flown, and where each row then falls on the clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from vertisync.inputs.clock import DAY, Clock
from vertisync.inputs.schema import DemandTable
from vertisync.trips.typed.moments import LOCAL, UNIX_EPOCH
from vertisync.trips.typed.table import Column, Flags, Floats, Integers, Problem, Rows

_STRAY = 0.01
"""A date with less than this share of the busiest one's rows is taken for a mistake, unless it is asked for."""
_LATEST_SECONDS = 3 * 3600
"""A cancellation with no date is after the next midnight only if that puts it less than this long after its trip."""
_WEEK = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7)}


@dataclass
class Calendar:
    """The local day and time of each row, with all dates read in one `order`: 0 for day first, 1 for month first."""

    rows: Rows
    order: int
    timezone: str | None

    def __post_init__(self) -> None:
        column = self.rows.columns["time"]
        self.days, self.seconds = self.local(column)
        """Ordinals, which are 0 where there is no date, and seconds since midnight."""
        has_date = np.bitwise_or(*column.values["days"].T) > 0
        self.dated = bool(has_date.any() and has_date.sum() >= (~has_date & ~np.isnan(self.seconds)).sum())
        mixed = "some times have a date and others have none. Give all a date, or none."
        swapped = "its day and month are not in the order of the other rows. Write all dates as 2024-05-21."
        problems = column.problems
        for odd, why in (has_date != self.dated, mixed), (has_date & self.dated & (self.days == 0), swapped):
            if (odd := odd & ~column.unreadable()).any():
                problems = np.where(odd, np.array(Problem(column.name, why)), problems)
        self.times = Column(column.names, self.seconds, problems)
        self.seconds[self.times.unreadable()] = np.nan

    def local(self, column: Column, index: Integers | slice = slice(None)) -> tuple[Integers, Floats]:
        """The days and seconds of a column of times. Those with an offset are converted to the clock's time zone."""
        times = column.values[index]
        days, seconds, offsets = times["days"][:, self.order].copy(), times["seconds"].copy(), times["offset"]
        at = np.flatnonzero((offsets != LOCAL) & (days > 0) & bool(self.timezone))
        utc = seconds[at] - offsets[at]
        later, seconds[at] = divmod(utc + self._ahead(days[at], utc, datetime.fromtimestamp), DAY)
        days[at] += later.astype(days.dtype)
        return days, seconds

    def _ahead(self, days: Integers, seconds: Floats, moment: Callable[[float, tzinfo], datetime]) -> Floats:
        """The seconds that the clock's zone is ahead of UTC. Clocks change only at a whole quarter of an hour."""
        quarters, which = np.unique((days - UNIX_EPOCH) * 96.0 + np.nan_to_num(seconds) // 900, return_inverse=True)
        zone = ZoneInfo(self.timezone or "UTC")
        ahead = [moment(900 * max(0, quarter), zone).utcoffset() for quarter in quarters.tolist()]
        return np.array(ahead, "timedelta64[s]").astype(float)[which]

    def gap(self, column: Column, sign: int, index: Integers | slice = slice(None)) -> Floats:
        """The seconds by which another column is later (1) or earlier (-1). With no dates, 23:00 is before 01:00."""
        days, seconds = self.local(column, index)
        span, dated = sign * (seconds - self.seconds[index]), (days > 0) & self.dated
        return np.asarray(span + np.where(dated, sign * (days - self.days[index]), span < -DAY / 2) * float(DAY))

    def until_cancelled(self, column: Column, keys: DemandTable) -> Floats:
        """The seconds from each row's time. A time without a date may be on the day before or after.

        Nobody waits for a day, so a cancellation that is later than that is none.
        """
        if keys.day_first is None and np.array_equal(*self.rows.columns["time"].values["days"].T):
            # The trips' own dates do not show whether the day is first. So take the reading that is nearer to them.
            column = replace(column, values=column.values.copy())
            both = column.values["days"]
            order = np.abs(both - self.days[:, None])[both.any(axis=1)].sum(axis=0).argmin()
            both[:] = both[:, order, None]
        # A count does not start again at midnight, and nor do the times of a saved copy.
        wraps = keys.source_rows is None and keys.time_unit not in ("seconds", "minutes")
        days, seconds = self.local(column)
        span = seconds - self.seconds
        guessed = wraps * ((span < _LATEST_SECONDS - DAY) * 1 - (span > DAY / 2))
        span += np.where((days > 0) & self.dated, days - self.days, guessed) * float(DAY)
        return np.where(span < DAY, span, np.nan)

    def elapsed(self, ends: Column, index: Integers) -> Floats:
        """The real seconds of these rows, also when the clocks change. In an hour that is repeated, the fewest."""

        def utc(times: NDArray[Any], fold: int) -> Floats:
            def local(seconds: float, zone: tzinfo) -> datetime:
                return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=zone, fold=fold)

            days, seconds, stated = times["days"][:, self.order], times["seconds"], times["offset"]
            ahead = np.where(stated == LOCAL, self._ahead(days, seconds, local), stated)
            return np.asarray(days * float(DAY) + seconds - ahead)

        first, last = self.rows.columns["time"].values[index], ends.values[index]
        spans = np.array([utc(last, late) - utc(first, early) for early, late in ((0, 0), (0, 1), (1, 1))])
        known = bool(self.timezone) | ((first["offset"] != LOCAL) & (last["offset"] != LOCAL))
        real = np.where(spans >= 0, spans, np.inf).min(axis=0)
        return np.where(known & self.dated & (last["days"][:, self.order] > 0), real, self.gap(ends, 1, index))

    @cached_property
    def dates(self) -> list[int]:
        """The ordinals of the days that the file covers, without strays."""
        counts = np.bincount(self.days)[1:]
        return list((np.flatnonzero(counts >= _STRAY * counts.max(initial=1)) + 1).tolist())

    def on(self, first: int, clock: Clock) -> tuple[Integers, Floats]:
        """The rows on the days of a clock that starts on the day `first`, and their seconds since its midnight."""
        if not self.dated:  # On a clock from 22:00 to 26:00, 01:00 is 25:00.
            index = np.flatnonzero(~np.isnan(self.seconds))
            times = self.seconds[index]
            days = np.where((times < clock.start_seconds) & (times + DAY < clock.end_seconds), 1, 0)
        else:
            index = np.flatnonzero((self.days >= first) & (self.days <= first + (clock.end_seconds - 1) // DAY))
            days = self.days[index] - first
        return index, np.round(self.seconds[index] + days * float(DAY), 6)

    def wanted(self, keys: DemandTable, clock: Clock) -> list[int]:
        """The days that the keys ask for, and that the file has."""
        if isinstance(keys.dates, str):
            days = (day for day in self.dates if date.fromordinal(day).weekday() in _WEEK[keys.dates])
            return [day for day in days if inside(clock, self.on(day, clock)[1]).any()]
        return [day for day in map(date.toordinal, _listed(keys)) if len(self.on(day, clock)[0])]

    def only(self, clock: Clock) -> int:
        """With no date given, the file must leave no choice: one day, or one night on a clock past midnight."""
        first = self.dates[0]
        if clock.end_seconds <= DAY:
            choices = self.dates
        elif inside(clock, self.on(first, clock)[1]).sum() >= np.isin(self.days, self.dates).sum():
            choices = [first]
        else:
            choices = [day for day in (first - 1, *self.dates) if inside(clock, self.on(day, clock)[1]).any()]
        if len(choices) > 1 or (self.dates[-1] > first + 1 and choices != [first]):
            raise self.needs_a_date()
        return choices[0] if choices else first

    def needs_a_date(self) -> BadInput:
        """The error for a file of several days."""
        covers = f"covers {self}" if len(self.dates) > 1 else "has trips for two nights of this clock"
        cure = f'set demand.date, such as to {date.fromordinal(self.dates[0])}, or demand.dates to "all"'
        problem = f"the file {covers}. Choose the day on which the clock starts, or one for each seed: {cure}."
        return self.rows.mistake(int(np.argmax(np.isin(self.days, self.dates[1:]))), self.times, problem)

    def __str__(self) -> str:
        first, last = date.fromordinal(self.dates[0]), date.fromordinal(self.dates[-1])
        return f"only {first}" if first == last else f"{len(self.dates):,} days from {first} to {last}"


def inside(clock: Clock, seconds: Floats) -> Flags:
    return np.asarray((clock.start_seconds <= seconds) & (seconds < clock.end_seconds))


def calendars(rows: Rows, keys: DemandTable, timezone: str | None) -> list[Calendar]:
    """Each way in which the most dates can be read. The one whose days are closest together is first."""
    days = rows.columns["time"].values["days"]
    read = np.where([keys.day_first is False, keys.day_first is True], -1, list(map(np.count_nonzero, days.T)))
    orders = np.flatnonzero(read == read.max())[: 1 if np.array_equal(*days.T) else 2]
    ways = [Calendar(rows, order, timezone) for order in orders]
    if ways[0].dated and not ways[0].days.any():
        raise rows.mistake(int(days.any(axis=1).argmax()), ways[0].times, "this date is not as demand.day_first says.")
    return sorted(ways, key=lambda way: way.dates[-1] - way.dates[0] if way.dated else 0)


class NoDates(BadInput):
    """Days are asked for, of a file whose times have no dates."""


def choose_days(rows: Rows, keys: DemandTable, clock: Clock, timezone: str | None) -> tuple[Calendar, list[int]]:
    """The days on which the clock starts, in the order of the seeds. Times with no dates are on the one day 0."""
    ways, key = calendars(rows, keys, timezone), "demand.dates" if keys.dates else "demand.date"
    if keys.source_rows is not None and isinstance(keys.dates, list):  # A saved copy, in which a day may have no trip.
        return ways[0], list(map(date.toordinal, keys.dates))
    if not ways[0].dated:
        if (keys.date or keys.dates) and not np.isnan(ways[0].seconds).all():
            raise NoDates(f"{rows.source}: its times have no dates, so {key} has no effect. Take it out.")
        return ways[0], [0]
    if not (keys.date or keys.dates):
        return ways[0], [ways[0].only(clock)]
    found = [(way, way.wanted(keys, clock)) for way in ways]
    whole = [(way, days) for way, days in found if len(days) >= max(1, len(_listed(keys)))]
    if not whole:
        lacking = [day for day in _listed(keys) if day.toordinal() not in found[0][1]]
        when = f"on {lacking[0]}" if lacking else f"on the clock on {keys.dates}".replace("on all", "on any day")
        covers = " or, with day and month swapped, ".join(map(str, ways))
        raise BadInput(f"{rows.source}: no trip is {when}, and the file covers {covers}. Set {key} to one of its days.")
    flown = [[way.on(day, clock)[0].tobytes() for day in days] for way, days in whole if len(whole) > 1]
    if flown and flown[0] != flown[1]:
        problem = "the dates may have the day or the month first, and that decides what is flown"
        first = int(np.argmax(ways[0].days != ways[1].days))
        raise rows.mistake(first, ways[0].times, f"{problem}. Set demand.day_first to true or false.")
    return whole[0]


def _listed(keys: DemandTable) -> list[date]:
    return [keys.date] if keys.date else keys.dates if isinstance(keys.dates, list) else []
