"""What a traveller knows of the flights before booking: the chain of each pair, the curfews and the timetable."""

from itertools import permutations

import numpy as np

from shared.model.network import Network
from vertisync.trips.typed.table import Floats, Integers

_APART = 1e12
"""More steps than any trip can take to its landing."""


class Departures:
    """Vertiports are numbers here, and times are steps, which need not be whole.

    At the origin and at each stop, a traveller expects a flight on demand after `wait_minutes`, or after a curfew.
    A service that leaves sooner is taken instead.
    """

    def __init__(self, network: Network, start_seconds: float, wait_minutes: float) -> None:
        self._start_seconds, self._step_minutes = start_seconds, network.step_minutes
        self._wait = wait_minutes / network.step_minutes
        self._stop = network.transfer_steps + self._wait
        index = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
        self._steps = np.full((len(index), len(index)), np.inf)
        for profile in network.profiles:
            pair = index[profile.origin], index[profile.destination]
            self._steps[pair] = min(self._steps[pair], profile.steps)
        self._next_stops, self._most_legs = np.tile(np.arange(len(index)), (len(index), 1)), 1
        self.direct = self._steps * network.step_minutes
        """The minutes of each route, by the fastest type. Infinite where there is none."""
        self.stop_minutes = self._stop * network.step_minutes
        self.minutes = self.direct.copy()
        """The same from the first takeoff to the last landing of a journey, at the usual wait."""
        for a, b in permutations(index, 2):
            if len(legs := network.legs(a, b)) > 1:
                flying = sum(self.direct[index[start], index[end]] for start, end in legs)
                self.minutes[index[a], index[b]] = flying + self.stop_minutes * (len(legs) - 1)
                self._next_stops[index[a], index[b]] = index[legs[0][1]]
                self._most_legs = max(self._most_legs, len(legs))

        # The steps of each vertiport, and those of each pair, are shifted apart, so that one search serves them all.
        windows = [np.add((w.start, w.end), n * _APART) for n, v in enumerate(network.vertiports) for w in v.curfews]
        starts, ends = np.array([(-np.inf, -np.inf), *sorted(map(tuple, windows))]).T
        self._curfew_starts, self._curfew_ends = starts, np.maximum.accumulate(ends)
        self._too_late = network.end_step + 1
        self._shifts = np.arange(self._steps.size).reshape(self._steps.shape) * (self._too_late + 1)
        takeoffs = (self._shifts[index[s.origin], index[s.destination]] + s.step for s in network.services)
        self._services = np.array([*sorted(takeoffs), np.inf])
        self.depend_on_time = bool(windows or network.services)
        self.most_saved = wait_minutes * bool(network.services)
        """The minutes by which a service can make a flight earlier."""

    def delays(self, origins: Integers, seconds: Floats) -> Floats:
        """For each destination, the minutes by which curfews make a journey longer, less those that services save.

        Without these it would take off from its origin at so many `seconds` since midnight.
        """
        at, ends = origins[:, None], np.arange(len(self._steps))
        wanted = (seconds[:, None] - self._start_seconds) / 60 / self._step_minutes
        total = np.zeros((len(origins), len(ends)))
        for _ in range(self._most_legs):
            to = self._next_stops[at, ends]
            steps = np.nan_to_num(self._steps[at, to], posinf=0)
            delay = self._for_curfews(at, to, steps, wanted)
            if len(self._services) > 1:
                delay = np.fmin(delay, self._next_service(at, to, wanted - self._wait) - wanted)
            total += np.where(at == ends, 0, delay)
            at, wanted = to, wanted + delay + steps + self._stop
        return total * self._step_minutes

    def _for_curfews(self, at: Integers, to: Integers, steps: Floats, wanted: Floats) -> Floats:
        """The steps until a flight may both leave and land."""
        earlier, usual = None, np.ceil(wanted - 1e-9)
        takeoffs = usual
        while earlier is None or (takeoffs > earlier).any():  # The end of one curfew may be within another.
            earlier = takeoffs
            for shift in at * _APART, to * _APART + steps:
                latest_begun = np.searchsorted(self._curfew_starts, takeoffs + shift, side="right") - 1
                takeoffs = np.maximum(takeoffs, self._curfew_ends[latest_begun] - shift)
        return np.where(takeoffs > usual, takeoffs - wanted, 0)

    def _next_service(self, at: Integers, to: Integers, ready: Floats) -> Floats:
        """Its takeoff, which is infinite after the last."""
        shifts, earliest = self._shifts[at, to], np.fmin(np.ceil(ready - 1e-6), self._too_late)
        takeoffs = self._services[np.searchsorted(self._services, shifts + earliest)] - shifts
        return np.where(takeoffs < self._too_late, takeoffs, np.inf)
