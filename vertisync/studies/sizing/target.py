"""A target for the wait: the limits that runs must keep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any, NamedTuple

from demand_generator.requests import request_ids, requests_of, trips
from vertisync.engine.simulation import Run
from vertisync.results.figures import LEFT, MEAN_WAIT, P95_WAIT, WITH_LEAVERS, percentile
from vertisync.studies.rows import Row, Runs
from vertisync.studies.sizing.rows import LATE_SERVICES, STOPPED, at

WAITS = {MEAN_WAIT: "mean wait", P95_WAIT: "95th-percentile wait"}
"""The figures that a target can limit, as a sentence names them."""
NEVER = {
    "unserved": "requests went unserved",
    "diverted": "passengers were diverted",
    "emergencies": "an aircraft landed in an emergency",
    LATE_SERVICES: "it cannot keep the timetable",
    "no_way_back": "an aircraft cannot get back to where it starts",
}
"""What misses a target if it happens once."""
TOLERANCE = 1.05
"""A mean with its room for chance may reach so many times a limit."""


class Limit(NamedTuple):
    """A figure's mean over the seeds, and the most that it may be. As text, it says that the mean is above that."""

    figure: str
    vertiport: str
    mean: float
    most: float
    days: str = ""
    """For the text, if it is not the plain mean of all days."""

    def text(self, with_wait: bool = False) -> str:
        """A wait of those who flew is in every table, so by default the text does not repeat it."""
        where = (f" at {self.vertiport}" if self.vertiport else "") + self.days
        for figure, name in WAITS.items():
            if self.figure == figure:
                return f"the {name}{where} is " + (f"{self.mean:.1f} min" if with_wait else "too long")
            if self.figure == WITH_LEAVERS[figure]:
                return f"counting those who left, the {name}{where} is {self.mean:.2f} min"
        return NEVER.get(self.figure, f"more than {self.most * 100:g}% left{where}")


@dataclass(frozen=True)
class Target:
    """Limits on means over the seeds: `minutes` for one or both of `WAITS`, and the share who may leave."""

    minutes: Mapping[str, float]
    max_left: float
    vertiports: tuple[str, ...] = ()
    """Each of these must also keep the limits, for the requests that start there."""
    spread: float = 0
    """A mean plus so many standard deviations of its days must also be within `TOLERANCE` of its limit."""
    closes: bool = False
    """Whether every aircraft must be able to get back for the next day."""

    def __str__(self) -> str:
        limits = " and ".join(f"a {WAITS[figure]} of at most {most:g} min" for figure, most in self.minutes.items())
        return limits + " at every vertiport" * bool(self.vertiports)

    def document(self) -> dict[str, Any]:
        """For JSON."""
        return {**self.minutes, LEFT: self.max_left} | ({"everywhere": True} if self.vertiports else {})

    def limits(self, runs: Runs) -> Iterator[Limit]:
        """All that these runs must keep, the gravest first."""
        yield from (Limit(key, "", runs.mean(key), 0) for key in NEVER if self.closes or key != "no_way_back")
        limits = {**self.minutes, LEFT: self.max_left} | {WITH_LEAVERS[key]: most for key, most in self.minutes.items()}
        means = [Limit(key, id, runs.mean(at(key, id)), limits[key]) for id in ("", *self.vertiports) for key in limits]
        yield from means
        for limit in means:
            days = runs.by_sample(at(limit.figure, limit.vertiport))
            if recorded := [value for seed, value in days.items() if seed in runs.sampling.recorded]:
                yield limit._replace(mean=fmean(recorded), days=" on the recorded trips")
            if self.spread and len(days) > 1:
                high = limit.mean + self.spread * stdev(days.values())
                yield limit._replace(mean=high, most=TOLERANCE * limit.most, days=", with room for chance,")

    def watch(self, factor: float, run: Run) -> Row | None:
        """Stop a run whose wait is over `factor` times its limit, even if nobody waits any longer.

        A request that may be cancelled counts as no wait, because it may count in none at the end.
        """
        setup, clock, network = run.state.setup, run.state.setup.scenario.clock, run.state.network
        made, ids = trips(network, setup.scenario.demand, setup.seed), request_ids(network)
        counts = {request.id: trip.cancelled is None for trip in made for request in requests_of(network, trip, ids)}
        while counts and not run.done:
            if run.now % max(1, clock.end_step // 30) == 0:
                so_far = run.state.recorder.waits(run.now - 1)
                waits = sorted(so_far.get(id, 0) * is_sure for id, is_sure in counts.items())
                least = {MEAN_WAIT: fmean(waits), P95_WAIT: percentile(waits, 95)}
                if any(clock.minutes(least[key]) > factor * most for key, most in self.minutes.items()):
                    return {"status": "stopped", "policy": setup.policy, STOPPED: factor}
            run.step()
        return None
