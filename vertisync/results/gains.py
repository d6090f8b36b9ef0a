"""Who gains from flying, and how much: door to door with the real waits, against the trip by ground."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median

from vertisync.inputs.scenario import Scenario
from vertisync.plurals import counted
from vertisync.results.rows import TripRow


@dataclass(frozen=True)
class Gains:
    """Of one run. A party that was split counts as a trip for each of its requests."""

    stayed: int
    """Trips that did not ask for a flight."""
    unflown: int
    """Trips that asked for one, and left or were never served."""
    saved: tuple[float, ...]
    """The minutes that each trip that flew saved. Less than 0 is a loss."""
    passenger_hours: float
    """What all their passengers saved, less what they lost."""

    @property
    def trips(self) -> int:
        """All that have positions."""
        return self.stayed + self.unflown + len(self.saved)

    @property
    def gaining(self) -> int:
        """Those that arrived sooner than by ground."""
        return sum(minutes > 0 for minutes in self.saved)

    @property
    def few_gain(self) -> bool:
        """Whether most did not."""
        return 2 * self.gaining < self.trips

    def sentences(self) -> list[str]:
        """For a reader who sees nothing else. The first says how many gained."""
        gained, lost = [m for m in self.saved if m > 0], [-m for m in self.saved if m <= 0]
        first = f"{len(gained):,} of {counted(self.trips, 'trip')} ({len(gained) / max(1, self.trips):.0%}) arrived"
        how_much = f", by {median(gained):.1f} min at the median and {max(gained):.1f} at most" if gained else ""
        others = (
            lost and f"{len(lost):,} flew and arrived no sooner (they lost {fmean(lost):.1f} min on average)",
            self.unflown and f"{self.unflown:,} asked for a flight and got none",
            self.stayed and f"{self.stayed:,} stayed on the ground",
        )
        rest = ", and ".join(part for part in others if isinstance(part, str))
        sentences = [f"{first} sooner by air than by ground{how_much}.", *[f"Of the others, {rest}."] * bool(rest)]
        if self.saved:
            verb, hours = "saved" if fmean(self.saved) >= 0 else "lost", f"{self.passenger_hours:,.1f} hours"
            mean = f"On average, a trip that flew {verb} {abs(fmean(self.saved)):.1f} min"
            sentences.append(f"{mean}. The net saving of all passengers is {hours}.")
        return sentences


def who_gains(scenario: Scenario, trips: Sequence[TripRow]) -> Gains | None:
    """From a run's scenario and trips. None without `[ground]`, or if the trips have no positions."""
    if not (scenario.travellers and scenario.recorded):
        return None
    asked = [trip for trip in trips if trip.ground_minutes is not None]
    saved = [(minutes, trip.passengers) for trip in asked if (minutes := minutes_saved(trip)) is not None]
    stayed = round(scenario.recorded.trips.days[0].stayed * scenario.demand.scale)
    hours = round(sum(minutes * passengers for minutes, passengers in saved) / 60, 6)
    return Gains(stayed, len(asked) - len(saved), tuple(minutes for minutes, _ in saved), hours)


def minutes_saved(trip: TripRow) -> float | None:
    """None for a trip that did not fly, or has no positions."""
    if trip.door_to_door_minutes is None or trip.ground_minutes is None:
        return None
    return trip.ground_minutes - trip.door_to_door_minutes


def mean_minutes_saved(trips: Iterable[TripRow]) -> float | None:
    """Over the requests that flew."""
    saved = [minutes for minutes in map(minutes_saved, trips) if minutes is not None]
    return round(fmean(saved), 6) if saved else None
