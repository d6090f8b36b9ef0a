"""Labels, numbers and positions as people write them. Each reader raises `ValueError` with the problem and its cure."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse, islice

import numpy as np

from vertisync.inputs.files import quoted
from vertisync.spreadsheet import from_text
from vertisync.trips.text.features import Point, centroid

NOWHERE = math.nan, math.nan
DATA = re.compile(r"(?i)(?:(?:MULTI)?(?:POINT|POLYGON) ?\(|[-+(\[]*\d)[\d\WT]*(?:Z|[AP]M)?")
"""A number, a time or a position is no name. Otherwise a row of trips from `home` to `work` would be a header."""

_MISSING = re.compile(r"[-\u2013\u2014.?]*|[#(<]?(n[/.]?a\.?|nan|nat|null|none|nil|blank|missing|unknown)[)>]?|\\n")
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u2010\u2013\u2014", "''---", "\u200b\u200c\u200d\u200e\u200f\ufeff")
_NUMBER = r"(?a)[-+]?(?:(?:[1-9]\d{0,2}(?:[%s '\u2019]\d{3})+|\d+)(?:[%s]\d*)?|[%s]\d+)(?:[eE][-+]?\d+)?"
_FORMS = {point: re.compile(_NUMBER % (group, point, point)) for point, group in (".,", ",.")}
_DEGREES = re.compile(
    r"([NSEW]?) ?[+]?(-?)(\d+(?:\.\d*)?)(?:[°O :-]+(\d+(?:\.\d*)?)(?:['\u2019\u2032 :-]+(\d+(?:\.\d*)?))?)?"
    r"[°O'\u2019\u2032\"\u201d]* ?([NSEW]?)"
)
_RUN_TOGETHER = re.compile(r"(\d{2,3}?)(\d\d(?:\.\d{1,3}$)?)(\d\d(?:\.\d{1,3})?)?")
"""As in 360300N. With four decimals it may be a count of seconds, as the FAA writes it."""
_SIDES = re.compile(r"(\d.{2,}[NS])[ ,;/]*(\d.{2,}[EW])|([NS] ?\d.{2,}?)[ ,;/]*([EW] ?\d.{2,})")
_SHAPE = re.compile(r"(?is)(?:SRID=\d+;)?((?:MULTI)?(?:POINT|POLYGON).*)|0[01][\da-f]{40,}")
"""WKT, or WKB in hexadecimal."""


class Question(ValueError):
    """A cell that only the user can settle. Its row is never left out as a bad one."""


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual mark for that, such as NA or NULL."""
    return bool(_MISSING.fullmatch(cell.strip()[:20].lower()))


def plain(cell: str) -> str:
    """With the digits, spaces and minus of ASCII, and no space at its ends."""
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")


def loose(name: str) -> str:
    """A name without the differences that typing and spreadsheets make: 007 is 7, and so is 7.0."""
    text = " ".join(unicodedata.normalize("NFKC", from_text(name)).translate(_TYPOGRAPHY).casefold().split())
    number = re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", text) if len(text) < 30 else None
    return number[1] if number else text


def mostly(read: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Whether `read` gives a true value, and no `ValueError`, for more than half of the cells."""
    good = 0
    for cell in cells:
        with suppress(ValueError):
            good += bool(read(cell))
    return good > len(cells) / 2


def _readings(cell: str) -> dict[str, float]:
    """Its value with each decimal mark that it can be read with."""
    text = plain(cell)
    marks = [mark for mark, form in _FORMS.items() if len(text) < 100 and form.fullmatch(text)]
    return {mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")) for mark in marks}


@dataclass
class Numbers:
    """Reads the numbers of one column. Whether 1,234 is a thousand is told by `cells` that can be read only one way."""

    cells: Iterable[str] = ()
    point: bool = True
    mark: str | None = None
    used_keys: set[str] = field(default_factory=set)

    @cached_property
    def _marks(self) -> set[str]:
        self.used_keys.add("decimal_mark")
        readings = map(_readings, set(islice(filterfalse(str.isdecimal, self.cells), 10_000)))
        return {self.mark} if self.mark else {min(found) for found in readings if len(found) == 1}

    def number(self, cell: str, least: float = 0) -> float:
        """One that is finite."""
        if cell.isascii() and cell.isdecimal() and len(cell) < 100:
            return float(cell)
        readings = _readings(cell)
        if len(values := sorted(set(readings.values()))) > 1:
            marks = self._marks or ({"."} if self.point and "." in cell else set())
            if len(marks) != 1:
                raise Question(
                    f'{quoted(cell)} may be {values[0]:g} or {values[1]:g}. Set demand.decimal_mark to "." or ",".'
                )
            values = [readings[min(marks)]]
        if not (values and least <= values[0] < math.inf):
            shown = f"{quoted(cell)} is not" if cell.strip() else "the cell is empty. It must be"
            raise ValueError(f"{shown} a finite number{', 0 or more' * (not least)}. Write a plain one, such as 12.")
        return values[0]

    def whole(self, cell: str, least: int, most: int) -> int:
        """A whole number in this range."""
        value = self.number(cell, -math.inf if least < 0 else 0)
        if not (value.is_integer() and least <= value <= most):
            raise ValueError(f"{quoted(cell)} is not a whole number from {least:,} to {most:,}. Correct it.")
        return int(value)

    def metres(self, cell: str) -> float:
        """Or feet, in a map projection. NaN for an empty cell."""
        return self.number(cell, -1e9) if cell else math.nan


def degrees(half: str, cell: str) -> float:
    """A "lat" or a "lon", such as -118.25, 118.25° W, 34°03'08"N, 34-03-08.000N or 340308N. NaN for an empty cell."""
    text = plain(cell).replace(",", ".").upper()
    kind, most, sides = ("latitude", 90, "NS") if half == "lat" else ("longitude", 360, "EW")
    with suppress(ValueError):
        if not abs(value := float(text or "nan")) > most:
            return _wrapped(value)
    if match := _DEGREES.fullmatch(text[:100]):
        side, parts = match[1] + match[6], match.group(3, 4, 5)
        together = _RUN_TOGETHER.fullmatch(parts[0]) if side and not parts[1] else None
        whole, minutes, seconds = (float(part or 0) for part in (together.groups() if together else parts))
        value = whole + minutes / 60 + seconds / 3600
        marked = not parts[1] or (whole.is_integer() and (side or parts[2] or "°" in text))
        sign = {"": 1, "-": -1, sides[0]: 1, sides[1]: -1, f"-{sides[1]}": -1}.get(match[2] + side)
        if marked and sign and value <= most and max(minutes, seconds) < 60:
            return _wrapped(sign * value)
    cure = f"If two columns are swapped, name both in demand.columns, or for sites and zones with --columns {half}=NAME"
    raise ValueError(f"{quoted(cell)} is not a {kind} from -{most} to {most}. {cure}.")


def _wrapped(lon: float) -> float:
    """Some files count longitude from 0 to 360."""
    return round(math.remainder(lon, 360), 10) if abs(lon) > 180 else lon


def position(cell: str) -> Point | None:
    """The latitude and longitude in one cell, such as "34.05, -118.25" or a shape. None if it holds none."""
    if point := shape_point(cell):
        return (point[0], _wrapped(point[1])) if abs(point[0]) <= 90 and abs(point[1]) <= 360 else None
    text = cell.strip("()[] ")[:100]
    sides = _SIDES.fullmatch(text)
    between = next((mark for mark in (";", ", ", " ") if mark in text), ",")
    parts = list(filter(None, sides.groups())) if sides else text.split(between)
    with suppress(ValueError):
        if sides or (len(parts) == 2 and all(set(part) & set(".,°") for part in parts)):
            return degrees("lat", parts[0]), degrees("lon", parts[1])
    return None


def shape_point(cell: str) -> Point | None:
    """The y and x of a shape's centroid, in any unit."""
    if point := re.fullmatch(r"POINT ?\((-?\d+\.?\d*) (-?\d+\.?\d*)\)", cell):  # The quick way.
        return float(point[2]), float(point[1])
    if match := _SHAPE.fullmatch(cell):
        from shapely import from_wkb, from_wkt

        with np.errstate(all="ignore"):
            shape = (from_wkt if match[1] else from_wkb)(match[1] or cell, on_invalid="ignore")
            return centroid(shape)[::-1] if shape and np.isfinite(shape.bounds).all() else None
    return None
