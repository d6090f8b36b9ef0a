"""Rule 9 on the tracks that are really flown.

The fleet foresees each flight's track, as it will be if no more time is lost. These tracks always keep the rule,
because nothing may change them that would break it: no takeoff, no diversion, and no step of a delay. And the last
forecast of a flight is the track that it flies.
"""

from collections.abc import Sequence
from itertools import takewhile

from aircraft_agent.dynamics import Flight, Forecast
from shared.model.airspace import Levels, Trajectory
from shared.model.network import Network


class Separation:
    """The foreseen tracks. One that is over stays for a while, because a delay slows a flight on its whole link."""

    def __init__(self, network: Network) -> None:
        self._is_on = bool(network.levels_m)
        self._levels = Levels(network.airspace)
        self._tracks: dict[tuple[int, int], Trajectory] = {}  # by flight, and the step at which its route began

    def conflict(self, forecast: Forecast, new: Sequence[Flight] = (), keep: bool = True) -> Flight | None:
        """A flight that would come too close to another. If there is none, the forecast holds from now on, if `keep`.

        Each `new` flight gets a free level: its own, if it can. The others keep theirs.
        """
        if not (forecast and self._is_on):
            return None
        levels, changed = self._levels.copy(), {}
        for flight, steps in forecast.items():
            key = flight.plan.id, steps[0]
            track = Trajectory(flight.route.nodes, tuple(step - steps[0] for step in steps), flight.level_m)
            if (old := self._tracks.get(key)) != track:
                changed[flight] = key, track
                if old:
                    levels.remove(steps[0], old)
        tracks = {}
        for flight in sorted(changed, key=lambda flight: flight in new):
            key, track = changed[flight]
            level = levels.free(key[1], track)
            if level is None or (level != flight.level_m and flight not in new):
                return flight
            flight.level_m, tracks[key] = level, Trajectory(track.nodes, track.offsets, level)
            levels.add(key[1], tracks[key])
        if keep:
            self._levels = levels
            self._tracks |= tracks
        return None

    def forget_before(self, step: int) -> None:
        """Drop the oldest tracks, up to the first that had not ended before this step."""
        for key in list(takewhile(lambda key: key[1] + self._tracks[key].offsets[-1] < step, self._tracks)):
            self._levels.remove(key[1], self._tracks.pop(key))
