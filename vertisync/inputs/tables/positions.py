"""Degrees and positions as people write them. Each reader raises `ValueError` with the problem and its cure."""

import re
from contextlib import suppress
from functools import partial
from itertools import repeat

import numpy as np

from vertisync.inputs.files import quoted
from vertisync.inputs.tables.column import Floats, Reader
from vertisync.inputs.tables.numbers import plain

_PART = r"\d+(?:\.\d*)?"
_DEGREES = re.compile(
    rf"([NSEW]?) ?[+]?(-?)({_PART})(?:[°O :-]+({_PART})(?:['\u2019\u2032 :-]+({_PART}))?)?"
    r"[°O'\u2019\u2032\"\u201d]* ?([NSEW]?)"
)
_RUN_TOGETHER = re.compile(r"(\d{2,3}?)(\d\d(?:\.\d{1,3}$)?)(\d\d(?:\.\d{1,3})?)?")
"""As in 360300N. With four decimals it may be a count of seconds, as the FAA writes it."""
_SIDES = re.compile(r"(\d.{2,}[NS])[ ,;/]*(\d.{2,}[EW])|([NS] ?\d.{2,}?)[ ,;/]*([EW] ?\d.{2,})")


def latitude(cell: str) -> float:
    """NaN for an empty cell."""
    return _degrees(cell, "latitude", 90, "NS")


def longitude(cell: str) -> float:
    """NaN for an empty cell."""
    return _degrees(cell, "longitude", 180, "EW")


def degrees_reader(role: str, indexes: list[int], name: str) -> Reader:
    """For a role that ends in lat or lon. The column's name may give the side, as `Longitude (°W)` does."""
    read, most, side = (latitude, 90, "s|south") if role.endswith("lat") else (longitude, 180, "w|west")
    if re.search(rf"(?i)[(\[°]\s*(deg\w*\.? )?({side})\W*$", name):
        return Reader(indexes, lambda cell: read(cell) * (-1 if re.match(r"\s*\d[^NSEW]*$", cell) else 1), float)
    return Reader(indexes, read, float, quick=partial(_plain_degrees, most))


def _plain_degrees(most: int, cells: list[str]) -> Floats | None:
    try:
        values = np.array([float(cell or "nan") for cell in map(str.replace, cells, repeat(","), repeat("."))])
    except ValueError:
        return None
    return None if (abs(values) > most).any() else values


def _degrees(cell: str, kind: str, most: int, sides: str) -> float:
    """Such as -118.25, 118.25° W, 34°03'08"N, 34-03-08.000N or 340308N."""
    text = plain(cell).replace(",", ".").upper()
    with suppress(ValueError):
        if not abs(float(text or "nan")) > most:
            return float(text or "nan")
    match = _DEGREES.fullmatch(text[:100])
    if match:
        side, parts = match[1] + match[6], match.group(3, 4, 5)
        together = _RUN_TOGETHER.fullmatch(parts[0]) if side and not parts[1] else None
        degrees, minutes, seconds = (float(part or 0) for part in (together.groups() if together else parts))
        value = degrees + minutes / 60 + seconds / 3600
        marked = not parts[1] or (degrees.is_integer() and (side or parts[2] or "°" in text))
        sign = {"": 1, "-": -1, sides[0]: 1, sides[1]: -1, f"-{sides[1]}": -1}.get(match[2] + side)
        if marked and sign and value <= most and max(minutes, seconds) < 60:
            return sign * value
    raise ValueError(f"{quoted(cell)} is not a {kind} from -{most} to {most}. See that no columns are swapped.")


def position(cell: str) -> tuple[float, float] | None:
    """Of one cell such as "34.05, -118.25", "POINT (-118.25 34.05)" or a WKT polygon. None if it holds no position."""
    text = cell.strip()
    if re.match(r"(MULTI)?POLYGON|MULTIPOINT|POINT Z", text):
        import shapely

        shape = shapely.from_wkt(text, on_invalid="ignore")
        text = shape.centroid.wkt if shape else ""
    point, sides = re.fullmatch(r"(?i)POINT ?\((\S+) (\S+)\)", text), _SIDES.fullmatch(text[:100])
    if point:
        parts = [point[2], point[1]]
    elif sides:
        parts = list(filter(None, sides.groups()))
    else:
        text = text.strip("()[] ")
        parts = text.split(next((mark for mark in (";", ", ", " ") if mark in text), ","))
        if len(parts) != 2 or not all(set(part) & set(".,°") for part in parts):
            return None
    try:
        return latitude(parts[0]), longitude(parts[1])
    except ValueError:
        return None
