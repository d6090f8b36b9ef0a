"""The figures of a run: one table for the rows of studies, the pages and the terminal. And how a wait is counted."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

from shared.model.network import Network
from vertisync.inputs.clock import Clock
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
LOSS = TABLE | PLOT | OPTIONAL | FigureUse.LOSS


@dataclass(frozen=True)
class Figure:
    """A number that describes a run. `key` is its column in a study."""

    key: str
    label: str
    unit: str = ""
    format: str = ",.0f"
    """As `format` takes it. A share is stored from 0 to 1, and its format ends in %."""
    use: FigureUse = FigureUse.NONE
    title: str = ""
    """For a plot, where the label says too little."""
    source: str = ""
    """Where the summary has it, if that is not `key`. A dot leads into a table."""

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
        for name in (self.source or self.key).split("."):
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

_TABLE = (
    Figure("aircraft", "Aircraft"),
    Figure("requested", "Requests"),
    Figure("served", "Requests flown"),
    Figure("served_by_end", "Took off before the clock's end", use=PLOT),
    Figure("unserved", "Unserved", use=LOSS, title="Requests never served"),
    Figure("abandoned", "Left unflown"),
    Figure(LEFT, "Left unflown", "", ".1%", LOSS, "Passengers who left"),
    Figure(MEAN_WAIT, "Mean wait", "min", ",.1f", TABLE | PLOT),
    Figure(P95_WAIT, "95th percentile", "min", ",.1f", TABLE | PLOT, "95th percentile of the wait"),
    Figure("max_wait_minutes", "Longest wait", "min", ",.1f"),
    Figure("passengers", "Passengers"),
    Figure("load_factor", "Load factor", "", ".0%", PLOT, "Load factor of flights with passengers"),
    Figure("flights", "Flights"),
    Figure("empty_flights", "Empty flights", use=PLOT),
    Figure("airborne_minutes", "Time in the air", "min", use=MEAN),
    Figure("lost_messages", "Lost messages"),
    Figure("violations", "Violations"),
    Figure("refusals", "Refused flights", source="refused_flights"),
    Figure("cancellations", "Cancelled flights", source="cancelled_flights"),
    Figure("load_factor_all_flights", "Load factor", "", ".0%", PLOT, "Load factor of all flights, empty ones too"),
    Figure("mean_minutes_saved", "Time saved", "min", ",.1f", TABLE | PLOT | OPTIONAL, "Mean time saved, door to door"),
    Figure("diverted", "Diverted", use=LOSS, title="Requests set down at another vertiport"),
    Figure("emergencies", "Emergencies", use=TABLE | OPTIONAL),
    Figure("late_flights", "Late flights", use=TABLE | OPTIONAL),
    Figure("hold_minutes", "Holding", "min", ",.1f", TABLE | PLOT | OPTIONAL, "Holding over vertiports"),
    Figure("kwh", "Energy", "kWh", use=TABLE | PLOT | OPTIONAL, title="Energy used"),
    Figure(COST, "Cost of the day", use=TABLE | PLOT | OPTIONAL, source="costs.total"),
    Figure("cost_per_passenger", "Cost a passenger", "", ",.2f", TABLE | PLOT | OPTIONAL, source="costs.per_passenger"),
    Figure("cost_per_passenger_km", "Cost a passenger-km", "", ",.2f", TABLE | OPTIONAL, "", "costs.per_passenger_km"),
    Figure("cost_aircraft", "Aircraft", use=MEAN, source="costs.aircraft"),
    Figure("cost_flight_hours", "Hours in the air", use=MEAN, source="costs.flight_hours"),
    Figure("cost_landings", "Landings", use=MEAN, source="costs.landings"),
    Figure("cost_pads", "Pads", use=MEAN, source="costs.pads"),
    Figure("cost_stands", "Stands", use=MEAN, source="costs.stands"),
    Figure("cost_chargers", "Chargers", use=MEAN, source="costs.chargers"),
    Figure("cost_peak_kw", "Peak power", use=MEAN, source="costs.peak_kw"),
    Figure("cost_energy", "Energy", use=MEAN, source="costs.energy"),
    Figure("closest_m", "Closest approach", "m"),
    Figure("cost_return_flights", "Return flights", use=MEAN, source="costs.return_flights"),
    Figure("no_way_back", "Aircraft with no way back", use=TABLE | OPTIONAL),
    Figure("revenue", "Revenue", use=TABLE | PLOT | OPTIONAL, title="Revenue of the day"),
    Figure("profit", "Profit", use=TABLE | PLOT | OPTIONAL, title="Profit of the day"),
    Figure("co2_kg", "CO2", "kg", use=TABLE | PLOT | OPTIONAL, title="CO2 of the flights"),
    Figure("return_co2_kg", "CO2 of return flights", "kg", use=TABLE | OPTIONAL),
    Figure("ground_co2_kg", "CO2 by ground", "kg", ",.0f", TABLE | PLOT | OPTIONAL, "CO2, had they gone by ground"),
    Figure("return_flights", "Return flights"),
    Figure("cancelled", "Cancelled bookings", use=TABLE | OPTIONAL),
    Figure("changed_aircraft", "Changed aircraft", use=TABLE | OPTIONAL),
    Figure("services_flown", "Services flown", use=TABLE | OPTIONAL, source="services.flights"),
    Figure("services_on_time_share", "Services on time", "", ".0%", TABLE | OPTIONAL, "", "services.on_time_share"),
    Figure(
        "services_load_factor", "Services' load", "", ".0%", TABLE | OPTIONAL, "", "services.load_factor_all_flights"
    ),
)
FIGURES = {figure.key: figure for figure in _TABLE}
"""In the order of a study's columns. A new figure comes last, so that the others keep their places."""

_LEADING = (MEAN_WAIT, LEFT, "unserved", "diverted", P95_WAIT, "revenue", "profit")


def used_as(use: FigureUse) -> list[Figure]:
    """In the order of a page: the mean wait, those who are missing from it, money, and what a scenario adds."""
    leading = [FIGURES[key] for key in _LEADING]
    others = sorted((figure for figure in _TABLE if figure not in leading), key=lambda f: OPTIONAL not in f.use)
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
