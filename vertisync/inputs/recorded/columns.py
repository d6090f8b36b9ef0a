"""The names that the columns of trip lists and origin-destination tables go by."""

from collections.abc import Mapping

from vertisync.inputs.tables.table import ColumnNames

ENDS = ("origin", "destination")

_CURE = "Rename the column, or set demand.columns.{role} to its name."
_WORDS = {
    "origin": ("origin o orig from source", "pickup start departure"),
    "destination": ("destination d dest to target", "dropoff end arrival"),
}
"""Words that name a place on their own, and words that may also name a time."""


def _joined(words: str, endings: str) -> str:
    return " ".join(f"{word}{ending} {ending}{word}" for word in words.split() for ending in endings.split())


def _place_names() -> dict[str, list[str]]:
    names = {}
    for end, (alone, vague) in _WORDS.items():
        words = f"{alone} {vague}"
        endings = ("id vertiportid siteid", "vertiport site station", "name stationname", "place location zone")
        names[end] = [end, alone, *(_joined(words, ending) for ending in endings)]
        names[f"{end}_lat"] = [f"{end}lat", _joined(words, "lat latitude")]
        names[f"{end}_lon"] = [f"{end}lon", _joined(words, "lon lng long longitude")]
    return names


_TRIP_NAMES = _place_names() | {
    "time": [
        "time",
        _joined("request pickup departure depart dep start trip", "time datetime timestamp")
        + " requestedat startedat tripstarttimestamp tpeppickupdatetime lpeppickupdatetime",
        "datetime timestamp timeofday departure",
    ],
    "am_pm": ["ampm amorpm meridiem meridian"],
    "date": ["date", _joined("request pickup departure start trip service travel", "date"), "day"],
    "passengers": [
        "passengers",
        "passenger passengercount numpassengers numberofpassengers noofpassengers "
        "pax partysize groupsize people persons riders",
    ],
    "trips": ["trips count tripcount numtrips requests"],
}
_TABLE_NAMES = _place_names() | {
    "per_hour": ["perhour", "tripsperhour requestsperhour passengersperhour demandperhour rateperhour tripsh hourly"],
    "trips": ["trips", "count tripcount requests passengers demand flow volume rate value tripsperday dailytrips"],
    "time": ["time hour period"],
}


def _lacks_place(found: Mapping[str, object]) -> str | None:
    for end in ENDS:
        halves = [half for half in (f"{end}_lat", f"{end}_lon") if half not in found]
        if end not in found and halves:
            return halves[0] if len(halves) == 1 else end
    return None


def trip_layout(chosen: Mapping[str, str]) -> ColumnNames:
    return ColumnNames(_TRIP_NAMES, lambda found: _lacks_place(found) if "time" in found else "time", _CURE, chosen)


def table_layout(chosen: Mapping[str, str]) -> ColumnNames:
    def lacks(found: Mapping[str, object]) -> str | None:
        return _lacks_place(found) or (None if "per_hour" in found or "trips" in found else "per_hour")

    return ColumnNames(_TABLE_NAMES, lacks, _CURE, chosen)
