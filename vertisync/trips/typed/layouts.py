"""The columns of trip lists, origin-destination tables, and tables of sites or zones."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from vertisync.trips.typed.header import Layout, Role, mostly
from vertisync.trips.typed.moments import Moments, date_in
from vertisync.trips.typed.positions import degrees, position

ENDS = ("origin", "destination")
_PLAIN_ENDS = {"origin": "from o orig source", "destination": "to d dest target"}


def _times(cells: Sequence[str]) -> bool:
    """Clock times, and not dates to which a program added midnight."""
    return mostly(lambda cell: (":" in cell or len(cell) > 9) and Moments().read(cell)[2], cells)


def _spans(cells: Sequence[str]) -> bool:
    return not cells or mostly(lambda cell: cell[0].isdigit() and "-" not in cell, cells)


def _bookings(cells: Sequence[str]) -> bool:
    return not cells or mostly(lambda cell: cell[0].isdigit() and cell not in ("0", "1"), cells) or _times(cells)


def _places(cells: Sequence[str]) -> bool:
    return not mostly(lambda cell: ":" in cell and Moments().read(cell), cells)


def _amounts(cells: Sequence[str]) -> bool:
    """Not serial numbers, which only rise."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return len(numbers) == len(cells) == 1 or not all(before < after for before, after in pairwise(numbers))


def _hours(cells: Sequence[str]) -> bool:
    return mostly(lambda cell: not re.search(r"[.,]0*[1-9]", cell), cells)


def _windows(cells: Sequence[str]) -> bool:
    return mostly(re.compile(r"\d\d?:\d\d[^-\u2013]{0,6}(?:[-\u2013]|to) ?\d\d?:\d\d").match, cells)


def distinct(cells: Sequence[str]) -> bool:
    """Whether most cells differ, as ids do."""
    return len(set(cells)) > len(cells) / 2


def _degrees(half: str, cells: Sequence[str]) -> bool:
    """Whole degrees are more likely a part of a position than all of it."""
    whole = all(cell.lstrip("-").isdecimal() for cell in cells)
    return not whole and mostly(lambda cell: abs(degrees(half, cell)) >= 0, cells)


def _coordinates(prefix: str, end: str) -> dict[str, Role]:
    besides = "place geometry" + " trip start end" * bool(end)
    return {
        prefix + half: Role(f"{end} {half}, {end} {axis}", f"{end} {half} *", besides, partial(_degrees, half))
        for half, axis in (("lat", "y"), ("lon", "x"))
    }


def _place(end: str) -> Role:
    names = ("id", "place id", "code", "place code", "place", "place number", "name", "place name", "geometry", "")
    fitting = [f"{end} {name}" for name in names] + [f"{end} {name} *" for name in names[:-1]]
    return Role("", ",".join(fitting), "trip start end", _places, several=True, aliases=_PLAIN_ENDS[end])


_POSITIONS = _coordinates("origin_", "origin") | _coordinates("destination_", "destination")
_PLACES = {end: _place(end) for end in ENDS}
_TIME_UNITS = "start date minutes seconds"
_SPANS = "duration, duration *, trip minutes, trip seconds, trip time"
_TRIP_ROLES = {
    "am_pm": Role("am_pm"),
    "time": Role(
        "request time, trip request time, request origin time, origin time, trip origin time, time",
        "request time *, origin time *, trip origin time *, origin, trip origin, request, time *, trip time *, trip, *",
        _TIME_UNITS,
        _times,
    ),
    "date": Role("date, origin date, request date, trip date, trip origin date", "", "start", partial(mostly, date_in)),
    "booked": Role("", "booked, booked time", _TIME_UNITS, _bookings),
    **_POSITIONS,
    **_PLACES,
    # The time, where there is no other. It is a place if nothing else is.
    "departure": Role(holds=_spans, aliases="depart departs dep"),
    "origin_hour": Role("origin hour", "", "start trip date"),
    "passengers": Role("passengers", "", "count number", _amounts),
    "trips": Role("trips, count trip, count request, count", "", "count number", _amounts),
    "id": Role("trip id, request id, id, trip number, request number", "request, trip, number", "", distinct, True),
    "source_row": Role(),
    "source_id": Role(),
    "duration": Role("", _SPANS, "trip time minutes seconds hour", _spans),
    "end_time": Role("", "destination time, destination time *, destination", "end trip date", _times),
}
_TABLE_ROLES = {
    "per_hour": Role("per hour, trips hour, passengers hour", "", "trip trips request passengers flow count number"),
    **_POSITIONS,
    **_PLACES,
    "start": Role("origin start, origin time, origin hour", "origin, origin start *", "start time hour period", _times),
    # A stop is a place, unless it holds times.
    "end": Role(
        "destination end, destination time, destination hour",
        "destination, destination end *, place",
        "end time hour period",
        _times,
    ),
    "hour": Role("hour", "", "date", _hours),
    "time": Role("time, period", "time *, period *", "time date", _windows, aliases="window slot interval"),
    "trips": Role(
        "trips, count, passengers, flow",
        "",
        "trip count number per date flow",
        aliases="count tripcount requests demand flow volume",
    ),
}
_SITE_ROLES = {
    **_coordinates("", ""),
    "geometry": Role("geometry", "place", "place", partial(mostly, position), True),
    "unnamed_geometry": Role("", "*", "place", partial(mostly, position), True),
    **{f"{a}_{b}": Role(f"{a} {b}") for a in ("lat", "lon") for b in ("minutes", "seconds")},
    "lat_hemisphere": Role("lat hemisphere", aliases="ns"),
    "lon_hemisphere": Role("lon hemisphere", aliases="ew"),
    **{role: Role(role, "", "count number") for role in ("pads", "aircraft", "stands")},
    "required": Role("required, required *"),
    "id": Role("id, code", "feature id, number, id *, code *", "place", distinct, True),
    "name": Role("name, place name", "place, place name *, name *", "", distinct, True),
}
_NEEDS = [f"{end} | {end}_lat {end}_lon" for end in ENDS]
_OPTION = "Set demand.columns.{role} to its name"
_TRIP_HINT = "If this is an origin-destination table, give it as demand.table."
_TABLE_HINT = "A matrix has the vertiports along its top row, and needs demand.origins if its corner is a number."

TRIPS = Layout(_TRIP_ROLES, ["time | departure | origin_hour", *_NEEDS], _OPTION, hint=_TRIP_HINT)
TABLE = Layout(_TABLE_ROLES, [*_NEEDS, "trips | per_hour"], _OPTION, hint=_TABLE_HINT)
_POSITION = "lat lon | geometry | unnamed_geometry"
# A header needs one known name. Otherwise a title would be one, above a column of shapes.
SITES = Layout(_SITE_ROLES, [_POSITION, "lat | geometry | name | id"], "Give --columns {role}=NAME", "--sites-sheet")
ZONES = Layout(_SITE_ROLES, [_POSITION], "Set demand.zone_columns.{role} to its name", "demand.zone_sheet")
