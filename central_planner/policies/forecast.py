"""How many requests each route will get: the usual day, if there is a history, corrected by today's requests.

Times are multiples of the round trip, so that no constant depends on the size of a network.
"""

from dataclasses import dataclass

import numpy as np

from central_planner.policies.history import History
from central_planner.policies.route_arrays import TINY, Indices, Numbers, RouteArrays, route_arrays, totals
from central_planner.view import View

SHORT_MEMORY = 0.5
"""In round trips: for the level of demand, on which all requests bear, and for a sudden change at one vertiport."""
LONG_MEMORY = 3.0
"""In round trips: for the shares of origins and destinations, each of which rests on few requests."""
SURPRISE = 1.5
"""A count is believed, against a steadier estimate, once its squared error is this many times its variance."""
PRIOR_REQUESTS = 4.0
"""What is assumed before the first request, such as that the fleet suits the demand, counts as this many."""


@dataclass(frozen=True)
class Forecast:
    """The requests to expect, apart from those that are booked already."""

    round_trip: float
    """In steps: the mean over the requests."""
    rates: Numbers
    """Requests a step at present, by open route. These include the booked ones."""
    leaving: Numbers
    """Their sum by origin."""
    arriving: Numbers
    """Their sum by destination."""
    shares: Numbers
    """Each open route's share of the requests at its origin."""
    sharing: Numbers
    """By open route, how many requests a flight must take for the fleet to carry them all."""
    _usual: Numbers
    _correction: Numbers
    _notices: Indices
    _changing: Numbers | None
    """By origin, the share of its requests that have changed aircraft, if any has."""
    _view: View

    def per_hour(self, origin: str, destination: str | None = None) -> float:
        """The requests an hour to expect at present from a vertiport, or on one pair. A closed route has none."""
        arrays = route_arrays(self._view)
        chosen = arrays.origin == arrays.vertiports[origin]
        if destination is not None:
            chosen &= arrays.destination == arrays.vertiports[destination]
        return float(self.rates[chosen].sum()) / self._view.network.step_hours

    def requests(self, steps: int) -> Numbers:
        """By origin and for each of so many steps from `view.first_step`, the requests not yet heard of."""
        view = self._view
        ahead = view.first_step + np.arange(steps)
        unbooked = self._unbooked(ahead - view.step)
        if self._changing is not None:  # They are heard of a flight and a change before they come.
            arrays = route_arrays(view)
            flight = arrays.arriving(self.rates * arrays.busy) / (self.arriving + TINY) - view.network.turnaround
            warning = np.maximum(flight, 0)[:, None] + view.network.transfer_steps
            unbooked = unbooked + self._changing[:, None] * (self._unbooked(ahead - view.step - warning) - unbooked)
        usual = self._usual.take(ahead, axis=1, mode="clip")
        requests: Numbers = np.maximum(usual + self._correction[:, None], 0) * (
            unbooked * (ahead < view.network.end_step)
        )
        return requests

    def _unbooked(self, steps: Indices | Numbers) -> Numbers:
        """The share of the requests that give at most so many steps of notice."""
        return self._notices.searchsorted(steps, "right") / len(self._notices)


class UsualDay:
    """A history on the routes that are open."""

    def __init__(self, history: History, view: View) -> None:
        self.arrays = arrays = route_arrays(view)
        steps = view.network.end_step + 1
        spans = [
            (arrays.pairs[span.origin, span.destination], span.start, min(span.end, steps), span.requests)
            for span in history.spans
            if (span.origin, span.destination) in arrays.pairs and span.start < min(span.end, steps)
        ]
        table = np.array(spans).reshape(-1, 4).T
        self._routes, self._starts, self._ends = table[:3].astype(np.int64)
        self._per_step = table[3] / (self._ends - self._starts)
        self.counts = totals(self._routes, table[3], len(arrays.pairs))
        """By route, the requests of a whole day."""

        changes = np.zeros((len(arrays.vertiports), steps + 1))
        np.add.at(changes, (arrays.origin[self._routes], self._starts), self._per_step)
        np.add.at(changes, (arrays.origin[self._routes], self._ends), -self._per_step)
        raw, round_trip = np.maximum(np.cumsum(changes, axis=1)[:, :-1], 0), _round_trip(arrays, self.counts)
        steady, _ = _smoothed(raw, LONG_MEMORY * round_trip / 2)
        sharp, watched = _smoothed(raw, SHORT_MEMORY * round_trip / 2)
        watched = watched * history.days
        self.rates: Numbers = steady + _surprise(sharp * watched, steady * watched) / watched
        """Requests a step, by origin and step."""

    def counts_near(self, step: int, reach: float) -> Numbers:
        """By route, the requests of a mean day within `reach` of the step."""
        overlap = np.maximum(np.minimum(self._ends, step + reach) - np.maximum(self._starts, step - reach), 0)
        return totals(self._routes, self._per_step * overlap, len(self.counts))


def forecast(view: View, usual_day: UsualDay | None = None) -> Forecast:
    """The forecast from the view's recent requests and bookings."""
    arrays, count = route_arrays(view), len(view.network.vertiports)
    routes, ages, notices, has_changed = _heard(view, arrays)
    seen = np.bincount(routes, minlength=len(arrays.pairs))
    round_trip = _round_trip(arrays, seen + usual_day.counts if usual_day else seen)

    # Bookings show today's demand up to a later step. Ages count back from there.
    latest = min(view.step + int(notices.sum()) // len(notices), view.network.end_step)
    oldest = max(latest, ages.max(initial=0))
    short, long = (_fading(oldest + 1, memory * round_trip) for memory in (SHORT_MEMORY, LONG_MEMORY))
    by_route = totals(routes, long[ages], len(arrays.pairs))
    short_counts, long_counts = totals(arrays.origin[routes], short[ages], count), arrays.leaving(by_route)
    short, long = short[: latest + 1], long[: latest + 1]
    least = SHORT_MEMORY * round_trip / 2  # The first requests are spread over this long: a burst is not a rate.
    short_steps, long_steps = max(short.sum(), least), max(long.sum(), least)
    if usual_day:
        usual = usual_day.rates
        short_usual, long_usual = ((usual[:, latest::-1] * weights).sum(1) for weights in (short, long))
        by_route = by_route + usual_day.counts_near(latest + int(round_trip / 2), LONG_MEMORY * round_trip / 4)
    else:  # As much as the fleet could fly out and back.
        usual = len(view.aircraft) / round_trip * _origin_shares(view, short_counts, len(routes))[:, None]
        short_usual, long_usual = usual[:, 0] * short_steps, usual[:, 0] * long_steps

    long_level = (long_counts.sum() + PRIOR_REQUESTS) / (long_usual.sum() + PRIOR_REQUESTS)
    level = (short_counts.sum() + PRIOR_REQUESTS) / (short_usual.sum() + PRIOR_REQUESTS / long_level)
    correction = _believed_errors(long_counts, long_usual, usual_day is not None) * (level / long_level / long_steps)
    expected = np.maximum(level * short_usual + correction * short_steps, 0)
    correction += _surprise(short_counts, expected) / short_steps

    usual, shares = level * usual, _destination_shares(arrays, by_route)
    leaving = np.maximum(usual[:, min(latest, usual.shape[1] - 1)] + correction, 0)
    rates = leaving[arrays.origin] * shares
    sharing = _sharing(view, arrays, rates)
    arriving = arrays.arriving(rates)
    changing = None
    if has_changed.any():
        changing = totals(arrays.origin[routes], has_changed, count) / (arrays.leaving(seen) + 1)
    return Forecast(round_trip, rates, leaving, arriving, shares, sharing, usual, correction, notices, changing, view)


def _origin_shares(view: View, counts: Numbers, requests: int) -> Numbers:
    """Equal shares, but less for the vertiports that show no sign of demand: no request, and no aircraft at the start.

    Together they get at most the share of the signs that came from a new place, which is 0 while all come from one.
    While all requests come from one, any other gets at most its share of the fleet. What they lose goes to the rest, by
    their `counts` of requests.
    """
    origins, vertiports = {origin for origin, _ in view.requests_seen}, view.network.vertiports
    if len(origins) == len(vertiports):
        return np.full(len(vertiports), 1 / len(vertiports))
    has_requests = (counts > 0) | [v.id in origins for v in vertiports]
    parked = np.array([v.aircraft for v in vertiports])
    is_known, signs = has_requests | (parked > 0), len(view.network.fleet) + requests
    new = max(is_known.sum() - 1, 0) / max(signs - 1, 1)
    shares = np.where(is_known, 1 / len(counts), min(1 / len(counts), new / max((~is_known).sum(), 1)))
    if has_requests.sum() == 1:
        shares = np.where(is_known & ~has_requests, np.minimum(shares, parked / max(signs, 1)), shares)
    weights = counts + TINY * is_known
    shares += (1 - shares.sum()) * weights / (weights.sum() + TINY * TINY)
    return shares


def _believed_errors(counts: Numbers, usual: Numbers, is_history: bool) -> Numbers:
    """By origin, the count less its usual share, drawn toward 0 as far as chance explains the spread of those errors.

    Without a history, the origins are expected to differ before their counts show it.
    """
    total = float(counts.sum())
    errors = counts - usual * (total / (usual.sum() + TINY))
    chance = total / len(counts) + TINY  # The variance of a Poisson count is its mean.
    prior = 0.0 if is_history else chance * chance / PRIOR_REQUESTS
    spread = (max(np.square(errors).sum() / len(counts) - chance, 0) + prior) / 2
    believed: Numbers = errors * (spread / (spread + chance))
    return believed


def _destination_shares(arrays: RouteArrays, counts: Numbers) -> Numbers:
    """With few requests from an origin to go by, people are taken to fly to where others have flown."""
    others = arrays.shares(arrays.arriving(counts)[arrays.destination] + 0.001)
    return arrays.shares(counts + 2 * PRIOR_REQUESTS * others)


def _heard(view: View, arrays: RouteArrays) -> tuple[Indices, Indices, Indices, Indices]:
    """Each request's route, the steps since it was heard of, the sorted steps of notice, and who is at a stop."""
    routes, heard, legs = arrays.heard_of(view)
    has_changed, notices = np.minimum(legs, 1), np.zeros(1, dtype=np.int64)
    if view.booked_steps and (requests := (*view.recent_requests, *view.bookings)):
        booked = np.array([-1 if r.legs else view.booked_steps.get(r.id, -1) for r in requests])
        notices = np.where(booked < 0, 0, heard - booked)
        later = notices[booked > 0]  # Those of step 0 were booked before the clock started, nobody knows when.
        notices[booked == 0] = np.maximum(notices[booked == 0], later.mean() if len(later) else notices.max())
        heard = heard - notices
        notices = notices if has_changed.all() else notices[has_changed == 0]
    is_open = routes >= 0
    return routes[is_open], np.maximum(view.step - heard[is_open], 0), np.sort(notices), has_changed[is_open]


def _round_trip(arrays: RouteArrays, counts: Numbers | Indices) -> float:
    """The mean by these counts, or over all routes if there are none."""
    weights = counts + TINY
    return max(1.0, float((arrays.round_trip * weights).sum() / (weights.sum() + TINY * TINY)))


def _fading(steps: int, memory: float) -> Numbers:
    """The weight of each age: (1 + x/4)^-4, which stands for e^-x."""
    weights: Numbers = 1 / np.square(np.square(1 + np.arange(float(steps)) / (4 * memory)))
    return weights


def _surprise(counts: Numbers, expected: Numbers) -> Numbers:
    """The part of each count's error that chance does not explain (James and Stein's estimate)."""
    errors = counts - expected
    part: Numbers = errors * np.maximum(1 - SURPRISE * (expected + 0.5) / (np.square(errors) + TINY), 0)
    return part


def _smoothed(rates: Numbers, width: float) -> tuple[Numbers, Numbers]:
    """Each row's moving mean, with weights that fall to zero at `width`, and the steps that each mean stands for."""
    steps, half = np.arange(rates.shape[1]), int(width / 2)
    first, last = np.maximum(steps - half, 0), np.minimum(steps + half + 1, len(steps))
    for _ in range(2):
        sums = np.pad(np.cumsum(rates, axis=1), ((0, 0), (1, 0)))
        rates = (sums[:, last] - sums[:, first]) / (last - first)
    return rates, (last - first).astype(np.float64)


def _sharing(view: View, arrays: RouteArrays, rates: Numbers) -> Numbers:
    """The square root rule: waiting is least if a route's frequency goes with the root of rate over round trip."""
    seats = view.network.seats
    if seats is None:
        return np.ones(len(rates))
    party = (sum(view.passengers_seen.values()) + 1) / (sum(view.requests_seen.values()) + 1)
    roots = np.sqrt(rates * arrays.round_trip)
    sharing: Numbers = np.maximum(np.minimum(roots * roots.sum() / max(1, len(view.aircraft)), seats / party), 1)
    return sharing
