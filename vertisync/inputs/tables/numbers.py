"""Numbers and coordinates as people write them. Each reader raises `ValueError` with the problem and its cure."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import repeat

from vertisync.inputs.files import quoted

_FORMS = {
    point: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_DEGREES = re.compile(
    r"([NSEW]?)(-?)([\d.]+)[°o]?(?: ?([\d.]+)['\u2019\u2032](?: ?([\d.]+)(?:[\"\u201d]|['\u2032]{2}))?)? ?([NSEW]?)"
)


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")


def _readings(cell: str) -> dict[str, float]:
    """Its value with each decimal mark that it can be read with."""
    text = _plain(cell)
    return {
        point: float(re.sub(rf"[^-+\deE{point}]", "", text).replace(",", "."))
        for point, form in _FORMS.items()
        if len(text) < 100 and form.fullmatch(text)
    }


class Numbers:
    """Reads the numbers of one column. Whether 1,234 is a thousand is told by those that can be read only one way."""

    def __init__(self, sample: Iterable[str], point: bool) -> None:
        self._marks = {next(iter(found)) for found in map(_readings, set(sample)) if len(found) == 1}
        self._point = point and not self._marks

    def number(self, cell: str) -> float:
        """One that is finite and not negative."""
        if cell.isascii() and cell.isdecimal() and len(cell) < 100:
            return float(cell)
        readings = _readings(cell)
        if len(set(readings.values())) > 1:
            marks = {"."} if self._point and "." in cell else self._marks
            if len(marks) != 1:
                low, high = sorted(readings.values())
                raise ValueError(f"{quoted(cell)} may be {low:g} or {high:g}. Write {low:.4f} or {high:g}.")
            readings = {mark: readings[mark] for mark in marks}
        value = next(iter(readings.values()), math.nan)
        if not 0 <= value < math.inf:
            shown = f"{quoted(cell)} is not" if cell.strip() else "the cell is empty. It must be"
            raise ValueError(f"{shown} a finite number, 0 or more. Write a plain one, such as 12.")
        return value

    def whole(self, cell: str, least: int, most: int) -> int:
        """A whole number in this range."""
        value = self.number(cell)
        if not (value.is_integer() and least <= value <= most):
            raise ValueError(f"{quoted(cell)} is not a whole number from {least} to {most:,}. Correct it.")
        return int(value)


def latitude(cell: str) -> float:
    """NaN for an empty cell."""
    return _degrees(cell, "latitude", 90, "NS")


def longitude(cell: str) -> float:
    return _degrees(cell, "longitude", 180, "EW")


def plain_degrees(cells: Iterable[str], most: int) -> list[float] | None:
    """The quick way to read a column of coordinates. None unless each is a plain number within the range."""
    try:
        values = list(map(float, map(str.replace, cells, repeat(","), repeat("."))))
    except ValueError:
        return None
    return values if values and max(map(abs, values)) <= most and not math.isnan(sum(values)) else None


def _degrees(cell: str, kind: str, most: int, sides: str) -> float:
    """Such as 118.25° W, or 34°03'08"N."""
    if plain := plain_degrees([cell], most):
        return plain[0]
    if not (text := _plain(cell).replace(",", ".")):
        return math.nan
    if len(text) < 100 and (match := _DEGREES.fullmatch(text)):
        side, minus = match[1] + match[6], match[2]
        try:
            degrees, minutes, seconds = (float(part or 0) for part in match.group(3, 4, 5))
        except ValueError:
            degrees = minutes = seconds = math.inf
        value = degrees + minutes / 60 + seconds / 3600
        if value <= most and max(minutes, seconds) < 60 and (not side or (side in tuple(sides) and not minus)):
            return -value if minus or side == sides[1] else value
    raise ValueError(
        f"{quoted(cell)} is not a {kind}. Write degrees from -{most} to {most}, and see that no columns are swapped."
    )


def position(cell: str) -> tuple[float, float] | None:
    """Of one cell that holds "34.05, -118.25" or "POINT (-118.25 34.05)". None if it holds neither."""
    text = cell.strip()
    if point := re.fullmatch(r"POINT ?\((\S+) (\S+)\)", text, re.IGNORECASE):
        parts = [point[2], point[1]]
    else:
        text = text.strip("()[] ")
        parts = text.split(next((mark for mark in (";", ", ", " ") if mark in text), ","))
    if len(parts) != 2 or not all(set(part) & set(".,°") for part in parts):
        return None
    try:
        return latitude(parts[0]), longitude(parts[1])
    except ValueError:
        return None
