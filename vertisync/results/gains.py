"""Who gains from flying, and how much: door to door with the real waits, against the trip by ground."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, median

from vertisync.plurals import counted
from vertisync.results.rows import TripRow
from vertisync.scenario.scenario import Scenario


@dataclass(frozen=True)
class Gains:
    """Of one run. To be quicker by air, to choose to fly, and to really arrive sooner are three different things."""

    trips: int
    """All that have positions."""
    would_gain: int
    """Those that would be quicker by air at the expected wait, whatever the fare."""
    chose_to_fly: int
    unflown: int
    """Their requests that left or were never served. A party that was split makes several requests."""
    saved: tuple[float, ...]
    """The minutes that each request that took off saved. Less than 0 is a loss."""
    passenger_hours: float
    """What all their passengers saved, less what they lost."""

    @property
    def gaining(self) -> int:
        """The requests that arrived sooner than by ground."""
        return sum(minutes > 0 for minutes in self.saved)

    def figures(self) -> dict[str, object]:
        """For the summary. A request that was diverted went on by ground, and counts."""
        travellers = {"trips": self.trips, "would_gain": self.would_gain, "chose_to_fly": self.chose_to_fly}
        return {"mean_minutes_saved": round(fmean(self.saved), 6) if self.saved else None, "travellers": travellers}

    def warnings(self) -> Iterator[tuple[str, str]]:
        """A title and a sentence for each of the three that most travellers miss."""
        would, chose, arrived = self._three()
        if 2 * self.would_gain < self.trips:
            yield "Few travellers would gain from flying.", would
        if 2 * self.chose_to_fly < self.would_gain:
            yield "Few of those who would gain choose to fly.", chose
        if 2 * self.gaining < len(self.saved) + self.unflown:
            yield "Few of those who chose to fly arrived sooner.", arrived

    def sentences(self) -> list[str]:
        """For a reader who sees nothing else."""
        would, chose, arrived = self._three()
        sentences = [f"{would} {chose}", *[arrived] * bool(self.chose_to_fly)]
        if self.saved:
            verb, hours = "saved" if fmean(self.saved) >= 0 else "lost", f"{self.passenger_hours:,.1f} hours"
            mean = f"On average, a request that took off {verb} {abs(fmean(self.saved)):.1f} min"
            sentences.append(f"{mean}. The net saving of all passengers is {hours}.")
        return sentences

    def _three(self) -> tuple[str, str, str]:
        whole, declined = max(1, self.trips), self.would_gain - self.chose_to_fly
        would = f"{self.would_gain:,} of {counted(self.trips, 'trip')} ({self.would_gain / whole:.0%}) would be quicker"
        chose = f"{self.chose_to_fly:,} ({self.chose_to_fly / whole:.0%} of all) chose to fly"
        chose += f": for {declined:,} more, the time saved was not worth the fare" * (declined > 0)
        gained, lost = [m for m in self.saved if m > 0], [-m for m in self.saved if m <= 0]
        requests = counted(len(self.saved) + self.unflown, "request")
        parts = [f"Of their {requests}, {len(gained):,} arrived sooner than by ground"]
        if gained:
            parts[0] += f", by {median(gained):.1f} min at the median and {max(gained):.1f} at most"
        if lost:
            parts.append(f"{len(lost):,} flew and arrived no sooner (they lost {fmean(lost):.1f} min on average)")
        if self.unflown:
            parts.append(f"{self.unflown:,} got no flight")
        return f"{would} by air.", f"{chose}.", f"{'; '.join(parts)}."


def who_gains(scenario: Scenario, trips: Sequence[TripRow]) -> Gains | None:
    """From a run's scenario and trips. None without `[ground]` and a trip list with positions."""
    if not (scenario.travellers and scenario.recorded and scenario.file.demand.trips):
        return None
    asked = [trip for trip in trips if trip.ground_minutes is not None]
    saved = [(minutes, trip.passengers) for trip in asked if (minutes := minutes_saved(trip)) is not None]
    hours = round(sum(minutes * passengers for minutes, passengers in saved) / 60, 6)
    day, scale = scenario.recorded.trips.days[0], scenario.demand.scale
    chose = len({trip.party or trip.request for trip in asked})
    would_gain = max(0, chose + round((day.declined - day.losing) * scale))
    minutes_each, unflown = tuple(m for m, _ in saved), sum(trip.status != "cancelled" for trip in asked) - len(saved)
    return Gains(chose + round(day.stayed * scale), would_gain, chose, unflown, minutes_each, hours)


def minutes_saved(trip: TripRow) -> float | None:
    """None for a trip that did not fly, or has no positions."""
    if trip.door_to_door_minutes is None or trip.ground_minutes is None:
        return None
    return trip.ground_minutes - trip.door_to_door_minutes
