"""The roles of the columns of each kind of table. A column is found by the words of its name and by its contents."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

from vertisync.inputs.files import quoted
from vertisync.plurals import some
from vertisync.trips.typed.cells import DATA, degrees, mostly, position
from vertisync.trips.typed.moments import Moments, date_in
from vertisync.trips.typed.words import fold, is_vague, meanings, says_utc

ENDS = ("origin", "destination")
Found = dict[str, list[int]]
"""For each role that has a column, the columns that may hold it, with the best first."""
Check = Callable[[Sequence[str]], bool]
"""Whether the first cells of a column that are not empty look right."""


@dataclass(frozen=True)
class Role:
    """What a column may hold. Its own name fits it best. Other names are lists of meanings, with the best first."""

    named: str = ""
    """Names that fit whatever the cells are, such as "request time, origin time"."""
    fitting: str = ""
    """Names that fit only if the cells do. A `*` allows unknown words."""
    besides: str = ""
    """Meanings that any of the names may have as well."""
    holds: Check = lambda cells: True
    several: bool = False
    """Whether every column that fits is kept. Otherwise only the best is, and a tie is refused."""
    aliases: str = ""
    """Exact names that come next after its own, in this order, if the cells fit."""

    @cached_property
    def _names(self) -> list[tuple[set[str], set[str], bool]]:
        both = (self.named, True), (self.fitting, False)
        names = [(name.split(), sure) for text, sure in both for name in text.split(",") if name]
        return [({*words} - {"*"}, {*words, *self.besides.split()}, sure) for words, sure in names]

    def rank(self, own_name: str, name: str, sample: Callable[[], Sequence[str]]) -> tuple[int, ...] | None:
        """How well a column fits. Less is better, and None is not at all. A vague name needs cells that fit."""
        vague, exact = is_vague(name), [fold(own_name), *self.aliases.split()]
        for text in dict.fromkeys([name, re.split(r"[(\[\uff08°]", name)[0]]):  # Then without a unit in brackets.
            if fold(text) in exact and self.holds(sample()):
                return -1, exact.index(fold(text)), text != name
            for place, (needed, allowed, sure) in enumerate(self._names):
                if needed <= meanings(text) <= allowed and ((sure and not vague) or self.holds(sample())):
                    return vague, place, not self.holds(sample()), len(meanings(text)), says_utc(name), text != name
        return None


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    roles: Mapping[str, Role]
    """A column goes to the first role for which it is the best."""
    needs: Sequence[str]
    """Each is a choice between sets of roles, such as "geometry | lat lon"."""
    hint: str = ""
    """For a header that lacks a column."""
    option: str = "Set demand.columns.{role} to its name"
    sheet_option: str = "demand.sheet"
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The user's own names for roles. An empty one leaves a role without a column."""

    def match(self, header: Sequence[str], sample: Callable[[int], Sequence[str]]) -> Found:
        """The columns of each role, if this row is the header."""
        names = {index: cell.strip()[:200] for index, cell in enumerate(header) if cell.strip()}
        found = {
            role: [index for index, name in names.items() if name == chosen]
            or [index for index, name in names.items() if fold(name) and fold(name) == fold(chosen)]
            for role, chosen in self.chosen.items()
        }
        if len(found.get("destination", ())) > 1 and found["destination"] == found.get("origin"):
            del found["destination"][0]  # Two columns of one name, as under the titles Residence and Place of Work.
        taken = {fit[0] for fit in found.values() if fit} | {i for i, name in names.items() if DATA.fullmatch(name)}
        for own_name, role in self.roles.items():
            if own_name not in found:
                ranks = ((role.rank(own_name, names[i], partial(sample, i)), i) for i in names.keys() - taken)
                fits = sorted((rank, index) for rank, index in ranks if rank)
                found[own_name] = [index for rank, index in fits if role.several or rank == fits[0][0]]
                taken.update(found[own_name][:1])
        return {role: fit[:1] + [i for i in fit[1:] if i not in taken] for role, fit in found.items() if fit}

    def missing(self, found: Found) -> list[str]:
        """All the roles that were named or are needed, and have no column."""
        roles = [role for role, name in self.chosen.items() if name and role not in found]
        for need in self.needs:
            choices = [choice.split() for choice in need.split("|")]
            begun = [choice for choice in choices if found.keys() & choice] or choices[:1]
            lacking = [[role for role in choice if role not in found] for choice in begun]
            roles += lacking[0] if all(lacking) else []
        return list(dict.fromkeys(roles))

    def problem(self, roles: Sequence[str], cells: Sequence[str]) -> str:
        """That a header lacks these roles, and the cure."""
        wanted = [f"called {quoted(self.chosen[role])}" if self.chosen.get(role) else f"for {role}" for role in roles]
        cure = self.option.format(role=roles[0]) + ", and do the same for the rest" * (len(roles) > 1)
        hints = f"{NO_HEADER * any(map(DATA.fullmatch, cells))} {self.hint}".strip()
        return f"there is no column {', nor '.join(wanted)} among {listed(cells)}. {cure}. {hints}".strip()


def listed(names: Sequence[str]) -> str:
    """Names of columns, for a message."""
    return some((quoted(name.strip()) for name in names if name.strip()), 12)


def distinct(cells: Sequence[str]) -> bool:
    """Whether most cells differ, as ids do."""
    return len(set(cells)) > len(cells) / 2


def _amounts(cells: Sequence[str]) -> bool:
    """Not serial numbers, which only rise."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return len(numbers) == len(cells) == 1 or not all(before < after for before, after in pairwise(numbers))


def _like(pattern: str) -> Check:
    """Most cells begin so. A column with none counts as one empty cell."""
    return lambda cells: mostly(re.compile(pattern).match, cells or [""])


def _coordinate(end: str, half: str) -> Role:
    """Whole degrees are more likely a part of a position than all of it."""
    holds = partial(mostly, lambda cell: not cell.lstrip("-").isdecimal() and abs(degrees(half, cell)) >= 0)
    axis = "y" if half == "lat" else "x"
    return Role(
        f"{end} {half}, {end} {axis}", f"{end} {half} *", "place geometry" + " trip start end" * bool(end), holds
    )


def _place(end: str, aliases: str) -> Role:
    names = ("id", "place id", "code", "place code", "place", "place number", "name", "place name", "geometry", "")
    fitting = ",".join([f"{end} {name}" for name in names] + [f"{end} {name} *" for name in names[:-1]])
    return Role("", fitting, "trip start end", lambda cells: not mostly(_clock_time, cells), True, aliases)


def _clock_time(cell: str) -> object:
    return ":" in cell and Moments().read(cell)


NO_HEADER = "If the file has no header, give as the names the cells of one of its first rows in which they all differ."
_TIMES = partial(mostly, lambda cell: (":" in cell or len(cell) > 9) and Moments().read(cell)[1])
"""Clock times and Unix times, but not dates to which a program added midnight."""
_FIGURES = _like(r"$|\d[^-]*$")
_ENDS = {f"{end}_{half}": _coordinate(end, half) for end in ENDS for half in ("lat", "lon")}
_ENDS |= {"origin": _place("origin", "from o orig source"), "destination": _place("destination", "to d dest target")}
_TIME_WORDS = "start date minutes seconds"
_ON = "cancelledon canceledon"
_DURATIONS = "duration, duration *, trip minutes, trip seconds, trip time"
_TRIP_ROLES = {
    "am_pm": Role("am_pm"),
    "time": Role(
        "request time, trip request time, request origin time, origin time, trip origin time, time",
        "request time *, origin time *, trip origin time *, origin, trip origin, request, time *, trip time *, trip, *",
        _TIME_WORDS,
        _TIMES,
    ),
    "date": Role("date, origin date, request date, trip date, trip origin date", "", "start", partial(mostly, date_in)),
    "booked": Role("", "booked, booked time", _TIME_WORDS, _like(r"$|[2-9]|\d.|.*\d:\d")),  # 0 and 1 are no and yes.
    "cancelled": Role("cancelled time, cancelled", "", f"{_TIME_WORDS} trip request", several=True, aliases=_ON),
    "priority": Role(several=True, aliases="prio prioritylevel priorityclass trippriority requestpriority"),
    "operator": Role(several=True, aliases="operatorid operatorname operatorcode"),
    **_ENDS,
    "origin_hour": Role("origin hour", "", "start trip date", _FIGURES, aliases="depart departs dep start"),
    "minute": Role("", "origin minutes", "start trip", _like(r"\d\d?(\.0)?$")),
    "passengers": Role("passengers", "", "count number", _amounts),
    "trips": Role("trips, count trip, count request, count", "", "count number", _amounts),
    "id": Role("trip id, request id, id, trip number, request number", "request, trip, number", "", distinct, True),
    "source_row": Role(),
    "source_id": Role(),
    "duration": Role("", _DURATIONS, "trip time minutes seconds hour", _FIGURES),
    "end_time": Role("", "destination time, destination time *, destination", "end trip date", _TIMES),
}
_STOPS = "destination, destination end *, place"
"""A stop is a place, unless it holds times."""
_WINDOWS = _like(r"\d\d?:\d\d[^-\u2013]{0,6}(?:[-\u2013]|to) ?\d\d?:\d\d")
_COUNTS = "count tripcount requests demand flow volume"
_TABLE_ROLES = {
    "per_hour": Role("per hour, trips hour, passengers hour", "", "trip trips request passengers flow count number"),
    **_ENDS,
    "start": Role("origin start, origin time, origin hour", "origin, origin start *", "start time hour period", _TIMES),
    "end": Role("destination end, destination time, destination hour", _STOPS, "end time hour period", _TIMES),
    "hour": Role("hour", "", "date", _like(r"(?!.*[.,]0*[1-9]).")),
    "time": Role("time, period", "time *, period *", "time date", _WINDOWS, aliases="window slot interval"),
    "trips": Role("trips, count, passengers, flow", "", "trip count number per date flow", aliases=_COUNTS),
}
_SITE_ROLES = {
    **{half: _coordinate("", half) for half in ("lat", "lon")},
    "geometry": Role("geometry", "place", "place", partial(mostly, position), True),
    "unnamed_geometry": Role("", "*", "place", partial(mostly, position), True),
    **{f"{a}_{b}": Role(f"{a} {b}") for a in ("lat", "lon") for b in ("minutes", "seconds")},
    "lat_hemisphere": Role("lat hemisphere", aliases="ns"),
    "lon_hemisphere": Role("lon hemisphere", aliases="ew"),
    **{role: Role(role, "", "count number") for role in ("pads", "aircraft", "stands")},
    "required": Role("required, required *"),
    "id": Role("id, code", "feature id, number, id *, code *", "place", distinct, True, "nodeindex"),
    "name": Role("name, place name", "place, place name *, name *", "", distinct, True),
}
_NEEDS = [f"{end} | {end}_lat {end}_lon" for end in ENDS]
_POSITION = "lat lon | geometry | unnamed_geometry"
_NAMED = "lat | geometry | name | id"
"""A header needs one known name. Otherwise a title would be one, above a column of shapes."""
_NO_LIST = "If this is an origin-destination table, give it as demand.table."
_NO_MATRIX = "A matrix has the vertiports along its top row, and needs demand.origins if its corner is a number."

TRIPS = Layout(_TRIP_ROLES, ["time | origin_hour", *_NEEDS], _NO_LIST)
TABLE = Layout(_TABLE_ROLES, [*_NEEDS, "trips | per_hour"], _NO_MATRIX)
SITES = Layout(_SITE_ROLES, [_POSITION, _NAMED], "", "Give --columns {role}=NAME", "--sites-sheet")
ZONES = Layout(_SITE_ROLES, [_POSITION], "", "Set demand.zone_columns.{role} to its name", "demand.zone_sheet")
