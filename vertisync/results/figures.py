"""The figures of a run, in one table for its summary, studies, pages and the terminal. And how a wait is counted."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import TYPE_CHECKING, Annotated, Any, NotRequired, TypedDict, get_args

from shared.model.network import Network
from vertisync.inputs.clock import Clock
from vertisync.plurals import listed
from vertisync.results.rows import FlightRow, TripRow


class FigureUse(Flag):
    """What a study does with a figure, besides giving it a column in results.csv."""

    NONE = 0
    MEAN = auto()
    """It gives its mean over the seeds."""
    TABLE = auto()
    PLOT = auto()
    """It shows that mean in its table, or as a plot."""
    OPTIONAL = auto()
    """It does so only if the figure is not zero in some case, because many scenarios do not have it."""
    LOSS = auto()
    """The figure counts requests that are missing from the waits."""


MEAN = FigureUse.MEAN
TABLE, PLOT, OPTIONAL = MEAN | FigureUse.TABLE, MEAN | FigureUse.PLOT, FigureUse.OPTIONAL
IF_ANY = TABLE | PLOT | OPTIONAL
LOSS = IF_ANY | FigureUse.LOSS


@dataclass(frozen=True)
class Figure:
    """A number that describes a run."""

    label: str
    unit: str = ""
    format: str = ",.0f"
    """As `format` takes it. A share is stored from 0 to 1, and its format ends in %."""
    use: FigureUse = FigureUse.NONE
    title: str = ""
    """For a plot, where the label says too little."""
    key: str = ""
    """Its column in a study. By default, that is its key in the summary."""
    source: tuple[str, ...] = ()
    """The keys that lead to it in the summary."""

    @property
    def heading(self) -> str:
        """For a column or an axis, such as "Mean wait (min)"."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def is_share(self) -> bool:
        """Whether it is shown in per cent."""
        return self.format.endswith("%")

    def of(self, summary: Mapping[str, Any]) -> float | None:
        """Its value, or None if the run has none. Counts by reason are added up."""
        value: Any = summary
        for name in self.source:
            value = (value or {}).get(name)
        return sum(value.values()) if isinstance(value, dict) else value

    def number(self, value: float | None) -> str:
        """Such as "3.5"."""
        return "–" if value is None else format(value, self.format)

    def text(self, value: float | None) -> str:
        """Such as "3.5 min"."""
        return f"{self.number(value)} {self.unit}" if self.unit and value is not None else self.number(value)


MEAN_WAIT, P95_WAIT, LEFT, COST = "mean_wait_minutes", "p95_wait_minutes", "abandoned_share", "cost"
WITH_LEAVERS = {key: f"{key}_with_leavers" for key in (MEAN_WAIT, P95_WAIT)}
"""The keys of the same two waits when those who left count too. `wait_figures` gives them, and the summary does not."""

COST_PARTS = {
    "aircraft": "aircraft",
    "flight_hours": "hours in the air",
    "landings": "landings",
    "pads": "pads",
    "stands": "stands",
    "chargers": "chargers",
    "peak_kw": "peak power",
    "energy": "energy",
    "return_flights": "return flights",
}
COSTS = {
    "total": Figure("Cost of the day", use=IF_ANY, key=COST),
    "per_passenger": Figure("Cost a passenger", "", ",.2f", IF_ANY, key="cost_per_passenger"),
    "per_passenger_km": Figure("Cost a passenger-km", "", ",.2f", TABLE | OPTIONAL, key="cost_per_passenger_km"),
    **{part: Figure(f"For {label}", use=MEAN, key=f"{COST}_{part}") for part, label in COST_PARTS.items()},
}
_SERVICES = {
    "flights": Figure("Services flown", use=TABLE | OPTIONAL, key="services_flown"),
    "on_time_share": Figure("Services on time", "", ".0%", TABLE | OPTIONAL, key="services_on_time_share"),
    "load_factor_all_flights": Figure("Services' load", "", ".0%", TABLE | OPTIONAL, key="services_load_factor"),
}


class UnservedPair(TypedDict):
    """The requests of one pair that were never flown, and why."""

    origin: str
    destination: str
    requests: int
    reason: str
    operator: NotRequired[str]


class Summary(dict[str, Any]):
    """A dictionary whose keys are also typed attributes. docs/results.md describes them.

    A key that may be None may be missing. One with a `Figure` is a column of a study, as is each figure in a table of
    them. A new one comes last, so that the other columns keep their places.
    """

    format: int
    scenario: str
    policy: str
    params: dict[str, Any] | None
    agents: dict[str, str] | None
    seed: int
    dynamics: str | None
    date: str | None
    unlimited_fleet: bool
    source_rows: dict[str, Any] | None
    priorities: dict[str, dict[str, Any]] | None
    operators: dict[str, dict[str, Any]] | None
    travellers: dict[str, int] | None
    split_parties: int
    km: float | None
    empty_km: float | None
    vertiports: dict[str, dict[str, float]] | None
    diverted_flights: int | None
    recoveries: int | None
    rescued: int | None
    last_step: int
    unserved_pairs: list[UnservedPair]
    restarts: int
    bad_messages: int
    bad_message_reasons: dict[str, int] | None

    aircraft: Annotated[int, Figure("Aircraft")]
    requested: Annotated[int, Figure("Requests")]
    served: Annotated[int, Figure("Requests flown")]
    served_by_end: Annotated[int, Figure("Took off before the clock's end", use=PLOT)]
    unserved: Annotated[int, Figure("Unserved", use=LOSS, title="Requests never served")]
    abandoned: Annotated[int, Figure("Left unflown")]
    abandoned_share: Annotated[float, Figure("Left unflown", "", ".1%", LOSS, "Passengers who left")]
    mean_wait_minutes: Annotated[float | None, Figure("Mean wait", "min", ",.1f", TABLE | PLOT)]
    p95_wait_minutes: Annotated[
        float | None, Figure("95th percentile", "min", ",.1f", TABLE | PLOT, "95th percentile of the wait")
    ]
    max_wait_minutes: Annotated[float | None, Figure("Longest wait", "min", ",.1f")]
    passengers: Annotated[int, Figure("Passengers")]
    load_factor: Annotated[float | None, Figure("Load factor", "", ".0%", PLOT, "Load factor with passengers")]
    flights: Annotated[int, Figure("Flights")]
    empty_flights: Annotated[int, Figure("Empty flights", use=PLOT)]
    airborne_minutes: Annotated[float, Figure("Time in the air", "min", use=MEAN)]
    lost_messages: Annotated[int, Figure("Lost messages")]
    violations: Annotated[int, Figure("Violations")]
    refused_flights: Annotated[dict[str, int], Figure("Refused flights", key="refusals")]
    cancelled_flights: Annotated[dict[str, int], Figure("Cancelled flights", key="cancellations")]
    load_factor_all_flights: Annotated[float | None, Figure("Load factor", "", ".0%", PLOT, "Load factor overall")]
    mean_minutes_saved: Annotated[float | None, Figure("Time saved", "min", ",.1f", IF_ANY, "Time saved, door to door")]
    diverted: Annotated[int | None, Figure("Diverted", use=LOSS, title="Requests set down at another vertiport")]
    emergencies: Annotated[int | None, Figure("Emergencies", use=TABLE | OPTIONAL)]
    late_flights: Annotated[int | None, Figure("Late flights", use=TABLE | OPTIONAL)]
    hold_minutes: Annotated[float | None, Figure("Holding", "min", ",.1f", IF_ANY, "Holding over vertiports")]
    kwh: Annotated[float | None, Figure("Energy", "kWh", use=IF_ANY, title="Energy used")]
    costs: Annotated[dict[str, Any] | None, COSTS]
    closest_m: Annotated[float | None, Figure("Closest approach", "m")]
    no_way_back: Annotated[int | None, Figure("Aircraft with no way back", use=TABLE | OPTIONAL)]
    revenue: Annotated[float | None, Figure("Revenue", use=IF_ANY, title="Revenue of the day")]
    profit: Annotated[float | None, Figure("Profit", use=IF_ANY, title="Profit of the day")]
    co2_kg: Annotated[float | None, Figure("CO2", "kg", use=IF_ANY, title="CO2 of the flights")]
    return_co2_kg: Annotated[float | None, Figure("CO2 of return flights", "kg", use=TABLE | OPTIONAL)]
    ground_co2_kg: Annotated[float | None, Figure("CO2 by ground", "kg", ",.0f", IF_ANY, "CO2, had they not flown")]
    return_flights: Annotated[int | None, Figure("Return flights")]
    cancelled: Annotated[int | None, Figure("Cancelled bookings", use=TABLE | OPTIONAL)]
    changed_aircraft: Annotated[int | None, Figure("Changed aircraft", use=TABLE | OPTIONAL)]
    services: Annotated[dict[str, Any] | None, _SERVICES]

    @property
    def flown_under(self) -> str:
        """For a title: the run's policy, or those of its operators."""
        return listed(dict.fromkeys(own["policy"] for own in (self.operators or {"": self}).values()))

    @property
    def failures(self) -> dict[str, str]:
        """By operator, the error with which its policy ended."""
        return {id: own["error"] for id, own in (self.operators or {}).items() if own.get("error")}

    if not TYPE_CHECKING:  # A type checker would accept every misspelt name.

        def __getattr__(self, name):
            if name not in Summary.__annotations__:
                raise AttributeError(f"a summary has no {name!r}")
            return self.get(name)


def _figures() -> Iterator[Figure]:
    for name, kind in Summary.__annotations__.items():
        match get_args(kind):
            case _, Figure() as figure:
                yield replace(figure, key=figure.key or name, source=(name,))
            case _, dict(parts):
                yield from (replace(figure, source=(name, part)) for part, figure in parts.items())


FIGURES = {figure.key: figure for figure in _figures()}
_LEADING = (MEAN_WAIT, LEFT, "unserved", "diverted", P95_WAIT, "revenue", "profit")


def figure_of(key: str) -> Figure:
    """Any other key is a user's own figure, which may be of any size."""
    return FIGURES.get(key) or Figure(key, format=".4g", key=key)


def used_as(use: FigureUse) -> list[Figure]:
    """In the order of a page: the mean wait, those who are missing from it, money, and what a scenario adds."""
    leading = [FIGURES[key] for key in _LEADING]
    others = sorted((f for f in FIGURES.values() if f not in leading), key=lambda f: OPTIONAL not in f.use)
    return [figure for figure in leading + others if use in figure.use]


def wait_steps(trips: Iterable[TripRow], with_leavers: bool = False) -> list[int]:
    """The wait of each request that was flown, shortest first. One that was diverted is not: it did not get there.

    With `with_leavers`, one that left counts too, until it left.
    """
    counted = ("flown", "abandoned") if with_leavers else ("flown",)
    return sorted(t.wait_steps for t in trips if t.status in counted)


def wait_figures(trips: Sequence[TripRow], clock: Clock) -> dict[str, float | None]:
    """The share of these requests who left, and their waits in minutes, with `WITH_LEAVERS`. None if nobody counts.

    A request that was cancelled counts in none of them.
    """
    flown, everyone = wait_steps(trips), wait_steps(trips, with_leavers=True)
    wanted = sum(trip.status != "cancelled" for trip in trips)
    figures: dict[str, float | None] = {LEFT: round((len(everyone) - len(flown)) / wanted, 6) if wanted else 0.0}
    for (mean, p95), waits in ((WITH_LEAVERS.keys(), flown), (WITH_LEAVERS.values(), everyone)):
        figures[mean] = clock.minutes(sum(waits) / len(waits)) if waits else None
        figures[p95] = clock.minutes(percentile(waits, 95)) if waits else None
    return figures | {"max_wait_minutes": clock.minutes(flown[-1]) if flown else None}


def load_factor(network: Network, flights: Iterable[FlightRow]) -> float | None:
    """The share of their seats that these flights filled. None if no seats are given."""
    seats = {type.id: type.seats for type in network.aircraft_types}
    offered = [(flight.passengers, size) for flight in flights if (size := seats.get(flight.aircraft_type or ""))]
    return round(sum(aboard for aboard, _ in offered) / sum(size for _, size in offered), 6) if offered else None


def percentile(ordered: Sequence[float], percent: float) -> float:
    """Interpolated linearly between neighbours, as NumPy, pandas and spreadsheets do."""
    position = (len(ordered) - 1) * percent / 100
    below, above = ordered[math.floor(position)], ordered[math.ceil(position)]
    return below + (above - below) * (position % 1)
