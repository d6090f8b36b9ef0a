"""Where to build: the candidates that together save the most time or, without any, the centres of k-means clusters.

A site pays only with a partner, so adding the best site one at a time is not enough. The search swaps one site for
another while that helps. Then it forces a promising pair in, drops the two least useful sites, and swaps again.
"""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2, vq

from shared.errors import BadInput
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.scenario.travellers import Travellers, doors_of
from vertisync.trips.typed.places import on_sphere
from vertisync.trips.typed.table import Floats

Minutes = NDArray[Any]
"""In single precision, which is twice as quick."""

_SAMPLE_CELLS = 2_400_000
"""Trips times candidates. With more, the search is on a sample of the trips. The figures shown are of all."""
_WORK = 10**10
"""Sums of a trip's legs after which the search ends with what it has: about half a minute."""
_PAIRS = 100
"""How many pairs are forced in without a gain before the search ends."""
_NEXT = 3
"""How many sites beyond those asked for are shown."""
_SAMPLE_POINTS = 20_000
_STARTS = 5
_NEAR_KM = 100


@dataclass(frozen=True)
class Addition:
    """What one more site adds to those before it. Hours are those of all passengers, on a mean day."""

    id: str
    status: str
    """One of "required", "chosen" and "not chosen"."""
    added_hours: float
    total_hours: float
    trips_gaining: float


class _Savings:
    """The minutes that sets of candidates save these trips, of those that any set could help."""

    def __init__(self, travellers: Travellers, most_cells: float = np.inf) -> None:
        self._modes = modes = travellers.modes
        helped = np.flatnonzero(travellers.journeys["saved"] > 0)
        trips = _sample(travellers.rows["trips"][helped], most_cells / len(modes.sites))
        rows, journeys = travellers.rows[helped[trips > 0]], travellers.journeys[helped[trips > 0]]
        self._trips = trips[trips > 0] / len(travellers.listed.days)
        self._passengers = (self._trips * rows["passengers"]).astype(np.float32)
        self._km, self._ground = journeys["km"], journeys["ground"].astype(np.float32)
        self._by_air = (modes.departures.direct + modes.at_ends).astype(np.float32)
        self._has_stops = bool(np.isinf(self._by_air).sum() > len(modes.sites))
        self._stop = np.float32(modes.departures.stop_minutes - modes.at_ends)
        """What a journey takes beyond its two parts, if each of these were a journey."""
        self._access, self._egress = (self._legs(doors) for doors in doors_of(rows))
        self.work = 0

    def _legs(self, doors: Floats) -> Minutes:
        """A row for each candidate."""
        parts = np.array_split(doors, 1 + len(doors) // 10_000)
        return np.ascontiguousarray(np.hstack([self._modes.legs(part).T.astype(np.float32) for part in parts]))

    def _worth(self, minutes: Minutes) -> Floats:
        """Of each row of times from door to door. Nobody is made to lose time."""
        saved = np.maximum(0, self._ground - minutes)
        self.work += minutes.size
        if self._modes.ground.choice == "value":
            saved *= self._modes.chance(saved, self._km, self._km)  # Its flight is about as long as the trip.
            self.work += 10 * minutes.size
        return np.asarray(np.einsum("...t,t->...", saved, self._passengers), float)

    def _among(self, sets: Sequence[Sequence[int]]) -> Minutes:
        """For each set, the minutes between every two of its sites. A journey can stop only at those of its set."""
        sites = np.array(sets, int)
        direct = chains = self._by_air[sites[:, :, None], sites[:, None]]
        for stop in range(sites.shape[1] * self._has_stops):
            chains = np.minimum(chains, chains[:, :, stop, None] + self._stop + chains[:, None, stop])
        return np.asarray(np.where(np.isinf(direct) & ~np.eye(sites.shape[1], dtype=bool), chains, direct))

    def _minutes(self, sites: Sequence[int]) -> Minutes:
        least, egress = self._ground, self._egress[list(sites)]
        for site, by_air in zip(sites, self._among([sites])[0], strict=True):
            least = np.minimum(least, self._access[site] + (by_air[:, None] + egress).min(axis=0))
        self.work += len(sites) * egress.size
        return least

    def of(self, sites: Sequence[int]) -> float:
        return float(self._worth(self._minutes(sites)))

    def gaining(self, sites: Sequence[int]) -> float:
        return float(self._trips[self._minutes(sites) < self._ground].sum())

    def _with_each(self, sites: Sequence[int], others: Sequence[int]) -> Minutes:
        others = list(others)
        access, egress = self._access[others], self._egress[others]
        leaving, arriving = np.full((2, *access.shape), np.inf, np.float32)
        by_air = self._among([[*sites, other] for other in others])
        for place, site in enumerate(sites):
            np.minimum(leaving, by_air[:, -1, place, None] + self._egress[site], out=leaving)
            np.minimum(arriving, by_air[:, place, -1, None] + self._access[site], out=arriving)
        self.work += 2 * (1 + len(sites)) * access.size
        least = np.minimum(self._minutes(sites), np.minimum(access + leaving, arriving + egress))
        return np.asarray(np.minimum(least, arriving + self._stop + leaving) if self._has_stops else least)

    def best_addition(self, sites: Sequence[int], among: Collection[int] | None = None) -> tuple[int, float]:
        """The site that adds most, and what all then save."""
        others = sorted(set(range(len(self._by_air)) if among is None else among) - set(sites))
        worth = np.hstack([self._worth(self._with_each(sites, others[n : n + 8])) for n in range(0, len(others), 8)])
        best = others[int(worth.argmax())]
        # `_with_each` also lets those stop at the new site who have a route, and so would not.
        return best, self.of([*sites, best]) if self._has_stops else float(worth.max())

    def best_pairs(self, sites: Sequence[int], among: Collection[int] | None = None) -> list[tuple[int, int]]:
        """Pairs of other sites, in the order of what flights between the two would add."""
        others = sorted(set(range(len(self._by_air)) if among is None else among) - set(sites))
        least, access, egress = self._minutes(sites), self._access[others], self._egress[others]
        worth: dict[tuple[int, int], float] = {}
        for place, first in enumerate(others[:-1], 1):
            there = self._access[first] + self._by_air[first, others[place:], None] + egress[place:]
            back = access[place:] + self._by_air[others[place:], first, None] + self._egress[first]
            added = self._worth(np.minimum(least, np.minimum(there, back)))
            worth |= {(first, second): value for second, value in zip(others[place:], added, strict=True)}
            self.work += 3 * there.size
        return sorted(worth, key=lambda pair: -worth[pair])


def _sample(weights: Floats, most: float) -> Floats:
    """Weights with the same sum, of which at most so many are not 0. A heavy row of a table is never missed."""
    if len(weights) <= most:
        return weights
    unit = weights.sum() / int(most)
    return np.asarray(np.diff(np.round(np.cumsum(weights) / unit), prepend=0) * unit)


def choose_sites(travellers: Travellers, count: int, required: Sequence[int]) -> list[Addition]:
    """The `count` best of the travellers' vertiports, the most useful first, and then the next few."""
    chosen = _search(_Savings(travellers, _SAMPLE_CELLS), count, required)
    savings, ids = _Savings(travellers), travellers.listed.vertiports
    order = list(required) or list(savings.best_pairs([], chosen)[0])
    while len(order) < min(len(ids), count + _NEXT):
        order.append(savings.best_addition(order, chosen if len(order) < count else None)[0])
    additions, before = [], 0.0
    for number, site in enumerate(order, 1):
        status = "required" if site in required else "chosen" if site in chosen else "not chosen"
        hours, gaining = savings.of(order[:number]) / 60, savings.gaining(order[:number])
        additions.append(Addition(ids[site], status, round(hours - before, 2), round(hours, 2), round(gaining, 1)))
        before = hours
    return additions


def _search(savings: _Savings, count: int, required: Sequence[int]) -> list[int]:
    best = list(required) or list(savings.best_pairs([])[0])
    while len(best) < count:
        best.append(savings.best_addition(best)[0])
    best, tried = _swapped(savings, best, required), set[frozenset[int]]()
    pairs = savings.best_pairs(best)[:_PAIRS] if count - len(required) > 1 else []
    while pairs and savings.work < _WORK:
        pair = pairs.pop(0)
        sites = [*best, *pair]
        while len(sites) > count:
            rests = ([other for other in sites if other != site] for site in sites if site not in (*required, *pair))
            sites = max(rests, key=savings.of)
        if frozenset(sites) not in tried:
            tried.add(frozenset(sites))
            sites = _swapped(savings, sites, required)
            if savings.of(sites) > savings.of(best):
                best, pairs = sites, savings.best_pairs(sites)[:_PAIRS]
    return best


def _swapped(savings: _Savings, sites: list[int], required: Sequence[int]) -> list[int]:
    """Each site in turn gives way to the best that could stand in its place, until a round changes nothing."""
    free, unchanged = [site for site in sites if site not in required], 0
    while unchanged < len(free) and savings.work < _WORK:
        worth, site = savings.of([*required, *free]), free.pop(0)
        other, with_other = savings.best_addition([*required, *free])
        better = with_other > worth * (1 + 1e-5)  # Single precision must not make two sets take turns.
        free.append(other if better else site)
        unchanged = 1 if better else unchanged + 1
    return [*required, *free]


def repeated(points: Floats, weights: Floats) -> Floats:
    """For `cluster_sites`: each point about as often as its weight is, in proportion."""
    known = (weights > 0) & ~np.isnan(points).any(axis=1)
    points, same = np.unique(points[known], axis=0, return_inverse=True)
    totals = np.bincount(same.ravel(), weights[known], len(points))
    return points.repeat(np.ceil(totals / (totals.sum() or 1) * _SAMPLE_POINTS / 2).astype(int), axis=0)


def cluster_sites(points: Floats, count: int, source: str) -> list[dict[str, Any]]:
    """`count` vertiports, numbered from north to south. The order of the points changes nothing."""
    points = points[~np.isnan(points).any(axis=1) & points.any(axis=1)]  # A receiver with no fix says 0, 0.
    if not len(points):
        cure = "Add --sites FILE if they are vertiports, or --zones FILE if they are zones"
        raise BadInput(f"{source}: its places have no coordinates, so sites cannot be found in it. {cure}.")
    points = points[np.lexsort(points.T)][:: -(-len(points) // _SAMPLE_POINTS)]
    vectors = _without_strays(on_sphere(points) * EARTH_RADIUS_KM)
    if (distinct := len(np.unique(vectors.round(2), axis=0))) < count:
        cure = f"Ask for --vertiports {distinct}" if distinct > 1 else "Add trips between other places"
        raise BadInput(f"{source}: its trips start and end in {distinct} places, too few for {count} sites. {cure}.")
    middle = vectors.mean(axis=0)
    vectors -= middle
    with warnings.catch_warnings(action="ignore"):  # A start that leaves a cluster empty loses to the others.
        tries = [kmeans2(vectors, count, iter=30, minit="++", seed=seed)[0] for seed in range(_STARTS)]
    x, y, z = (min(tries, key=lambda centres: float(np.square(vq(vectors, centres)[1]).sum())) + middle).T
    lats, lons = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(5).tolist()
    positions = sorted(zip(lats, lons, strict=True), reverse=True)
    return [{"id": f"V{number}", "lat": lat, "lon": lon} for number, (lat, lon) in enumerate(positions, 1)]


def _without_strays(vectors: Floats) -> Floats:
    """One mistyped coordinate would otherwise get a vertiport to itself."""
    km = np.linalg.norm(vectors - np.median(vectors, axis=0), axis=1)
    return np.asarray(vectors[km <= max(_NEAR_KM, 3 * float(np.percentile(km, 90)))])
