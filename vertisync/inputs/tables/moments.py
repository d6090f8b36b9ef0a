"""Dates and times as people write them. Each reader raises `ValueError` with the problem and its cure."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from vertisync.inputs.clock import DAY, seconds_of
from vertisync.inputs.files import quoted
from vertisync.inputs.tables.numbers import Numbers

UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": DAY}

_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_DATES = range(10_000, 100_000)
_THIS_HALF_CENTURY = range(36_526, 54_789)
"""As seconds, such numbers would make a file of many days, which is refused if no date is given."""
_STAMP = re.compile(r"(.{6,40}?)[\sT,]+(\d{1,2}:\d\d.{0,40})")
_DOTTED = re.compile(r"\.\d\d?\.")
"""As in 06.05.30, which is no number either."""
_ZONE = re.compile(r"(.*?) ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)")
_NOISE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_PLAIN_FORMS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


class Day(NamedTuple):
    """The date and the time zone of a row. Both are empty where the file gives none."""

    text: str = ""
    day_first: int | None = None
    """Its ordinal if 01/02 is in February, or None if it cannot be read that way."""
    month_first: int | None = None
    zone: str = ""

    @property
    def is_filler(self) -> bool:
        """Whether it is no date, or one that programs give to a time that has none: 1899-12-30, 1970-01-01."""
        return (self.day_first or self.month_first or 0) <= _UNIX_EPOCH


class Moments:
    """Reads one column of times, each into its day and its seconds since midnight."""

    def __init__(self, unit: str | None, numbers: Numbers) -> None:
        self._unit = unit
        self._numbers = numbers
        self.bare_numbers = False
        """Whether any time was a bare number."""

    def read_iso(self, cells: Sequence[str]) -> tuple[list[Day], list[float]] | None:
        """The quick way, for a file of many days in which no two cells are alike. None unless all are ISO dates."""
        try:
            days = list(map(_iso_day, map(itemgetter(slice(11)), cells)))
            return days, list(map(_iso_time, map(itemgetter(slice(11, None)), cells)))
        except ValueError:
            return None

    def read(self, cell: str) -> tuple[Day, float]:
        """The day and the seconds of one cell."""
        text = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip()
        stamp = _STAMP.fullmatch(text)
        seconds, zone = _time(stamp[2] if stamp else text)
        if seconds is None:
            return self._number(cell)
        return day_of(stamp[1] if stamp else "", zone), seconds

    def _number(self, cell: str) -> tuple[Day, float]:
        if not re.fullmatch(r"\s*[\d.,][\d.,'\s]*(?:[eE][-+]?\d+)?\s*", cell) or _DOTTED.search(cell):
            shown = f"{quoted(cell)} is not a time" if cell.strip() else "the time is missing"
            raise ValueError(f"{shown}. Write it as 06:05, 6:05 AM or 2024-05-21 06:05:30, or take the row out.")
        value = self._numbers.number(cell)
        self.bare_numbers = True
        unit = self._unit or ("days" if value % 1 and (value < 1 or int(value) in _THIS_HALF_CENTURY) else None)
        if unit is None:
            raise ValueError(
                f"{quoted(cell)} is a bare number, which may be in any unit. Write it as 06:05, or set "
                'demand.time_unit to "seconds", "minutes" or "hours" since midnight, or "days" for Excel\'s own times.'
            )
        if unit == "days" and value < _EXCEL_DATES.stop and int(value) in _EXCEL_DATES:
            days, seconds = divmod(round(value * DAY), DAY)
            return day_of(str(days), ""), seconds
        if value * UNITS[unit] >= 10_000 * 3600:
            raise ValueError(f"{quoted(cell)} is too many {unit} since midnight. Write it as 2024-05-21 06:05:30.")
        # A part of an hour or of a day is seldom saved with enough digits to give the second exactly.
        return Day(), round(value * UNITS[unit], 6 if unit == "seconds" else 0)


@lru_cache(10_000)
def _iso_day(start: str) -> Day:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T]", start, re.ASCII):
        raise ValueError(start)
    return day_of(start[:10], "")


@lru_cache(100_000)
def _iso_time(text: str) -> float:
    if text[2:3] != ":" or (seconds := seconds_of(text)) is None:
        raise ValueError(text)
    return seconds


@lru_cache(100_000)
def _time(text: str) -> tuple[float | None, str]:
    if (seconds := seconds_of(text)) is None and len(text) < 50 and (zoned := _ZONE.fullmatch(text)):
        digits = zoned[2][1:].replace(":", "").ljust(4, "0")
        utc = zoned[2].isalpha() or digits == "0000"
        return seconds_of(zoned[1]), "UTC" if utc else f"UTC{zoned[2][0]}{digits[:2]}:{digits[2:]}"
    return seconds, ""


@lru_cache(10_000)
def date_in(cell: str) -> str:
    """The date in a column of dates. A workbook adds midnight to each."""
    text = stamp[1] if (stamp := _STAMP.fullmatch(cell.strip())) else cell.strip()
    try:
        return day_of(text or " ", "").text
    except ValueError as error:
        raise ValueError(f'{error} If this column holds no dates, set demand.columns.date to "".') from None


@lru_cache(10_000)
def day_of(text: str, zone: str) -> Day:
    if not text:
        return Day(zone=zone)
    if len(text) == 5 and text.isdecimal() and int(text) in _EXCEL_DATES:
        return Day(text, _EXCEL_EPOCH + int(text), _EXCEL_EPOCH + int(text), zone)
    words = " ".join(re.findall(r"\w+", _NOISE.sub("", text.lower())))
    if len(words) >= 6 and (ordinal := _ordinal(words, *_PLAIN_FORMS)):
        return Day(text, ordinal, ordinal, zone)
    day_first, month_first = _ordinal(words, "%d %m %Y", "%d %m %y"), _ordinal(words, "%m %d %Y", "%m %d %y")
    if not (day_first or month_first):
        raise ValueError(f"{quoted(text)} is not a date. Write it as 2024-05-21.")
    return Day(text, day_first, None if day_first and "." in text else month_first, zone)


def _ordinal(words: str, *forms: str) -> int | None:
    for form in forms:
        with suppress(ValueError):
            return datetime.strptime(words, form).toordinal()
    return None
