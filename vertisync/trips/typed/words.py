"""What the words in a column's name mean."""

import re
import unicodedata
from functools import lru_cache

UNKNOWN_WORD = "*"
"""The meaning of any other word."""

_WORDS = {
    "origin": "origin origins orig o from source src pickup pick pu departure depart dep checkout home "
    "residence hgeocode boarding entry",
    "origin start": "start starting started begin",
    "destination": "destination destinations dest dst d to target dropoff drop do arrival arr return work workplace "
    "wgeocode alighting exit",
    "destination end": "end ending ended until finish",
    "place": "place location loc zone area tract taz maz geocode node centroid point pos position vertiport site "
    "station stop kiosk airport arpt heliport facility community census district address emplacement coord coordinate",
    "id": "id uid uuid key geoid ident pk",
    "code": "code iata icao",
    "number": "number num no nr numbe",
    "name": "name title",
    "lat": "lat latitude latitud intptlat blklatdd",
    "lon": "lon lng long longitude longitud intptlon intptlong blklondd",
    "hemisphere": "hemisphere hemis ns ew dir",
    "geometry": "geometry geom wkt coordinates coords latlon latlng latlong",
    "time": "time datetime timestamp ts at",
    "date": "date day",
    "hour": "hour hr h hod",
    "per hour": "hourly tripsh",
    "minutes": "minutes minute min",
    "seconds": "seconds secs sec s ms",
    "am_pm": "ampm amorpm meridiem meridian",
    "request": "request requested req rq",
    "trip": "trip ride rental journey order service travel trav flight fl",
    "trips": "trips rides journeys requests",
    "count": "count cnt n",
    "flow": "flow flows demand volume rate value daily commuters workers jobs s000 ridership totaltrips",
    "passengers": "passengers passenger pax people persons riders travellers travelers partysize groupsize "
    "totalpassengers totalpax participants",
    "pads": "pads pad fatos vertipads helipads",
    "aircraft": "aircraft fleet vehicles",
    "stands": "stands parking gates",
    "required": "required mandatory",
    "cancelled": "cancelled canceled cancel cancellation cancelation",
    "remark": "remark remarks note notes comment comments",
    "x": "x easting",
    "y": "y northing",
    **{word: word for word in ("per", "period", "booked", "duration", "row", "feature")},
    "": "of the up off tpep lpep utc gmt local unix epoch deg degrees decimal dec dd dms wgs84",
}
_MEANINGS = {word: frozenset(meanings.split()) for meanings, words in _WORDS.items() for word in words.split()}
_VAGUE = re.compile(r"home|residence|(?<!net)work|^[nh]$|.day$|^(passenger|entry)(no|nr|num|number)$|^entry(id)?$")
_ROW_NUMBERS = re.compile(r"|unnamed\d*|index(level\d+)?|(ogc)?fid|gid|objectid\d*|cartodbid|featureid")


@lru_cache(10_000)
def fold(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(10_000)
def is_vague(name: str) -> bool:
    """Whether a name often means something else. Not every trip starts at `home`, and `n` may number the rows."""
    return bool(_VAGUE.search(fold(name)))


def numbers_rows(name: str) -> bool:
    """Whether pandas or a mapping program gives this name to the numbers of the rows."""
    return bool(_ROW_NUMBERS.fullmatch(fold(name)))


def says_utc(name: str) -> bool:
    """Whether a name says that its times are in UTC, as `pickup_utc` does and `time (UTC-8)` does not."""
    return bool(re.search(r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])(?:UTC|Utc|GMT))(?![a-z]|\s*[-+\u2212]\s*\d)", name))


@lru_cache(10_000)
def meanings(name: str) -> frozenset[str]:
    """Of all its words. `PULocationID`, `pulocationid` and `Pickup zone id` all mean origin, place and id."""
    if (whole := _compound(fold(name)[:100])) is not None:
        return whole
    for pattern in (r"[^\W_]+", r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_a-zA-Z]+"):
        if len(parts := re.findall(pattern, name[:100])) > 1:
            return frozenset().union(*map(meanings, parts))
    return frozenset([UNKNOWN_WORD])


@lru_cache(10_000)
def _compound(text: str, first: bool = True) -> frozenset[str] | None:
    """None unless it is known words, run together. Of single letters, only a first o, d, x or y counts there."""
    if not text or (first and text in _MEANINGS):
        return _MEANINGS.get(text, frozenset())
    for size in range(len(text), 0 if first and text[0] in "odxy" else 1, -1):
        rest = _compound(text[size:], False) if text[:size] in _MEANINGS else None
        if rest is not None:
            return _MEANINGS[text[:size]] | rest
    return None
