"""Which closed zones a route crosses, and the shortest ways round them. It needs SciPy, so it is imported late.

A shortest way bends only at the corners of zones, along lines that touch each zone without entering it. Those lines
are the edges of a visibility graph. The corners are those of a simpler outline a little outside the zone, and every
edge is checked against the zone itself. All is worked out on a plane in which x is longitude and y is latitude, in
metres, because a flight moves straight in those.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import chain, combinations, pairwise
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from shared.model.route import Link, Pair
from vertisync.inputs.closed_zones import Zone, lon_lat, read_zones, surroundings
from vertisync.inputs.files import quoted
from vertisync.inputs.geography import EARTH_RADIUS_KM, Position
from vertisync.plurals import some
from vertisync.trips.typed.places import km_between

CLEARANCE_M = 4
"""A route that we make keeps this far from a zone, so that it is outside in rounded coordinates too."""
_DETAIL_M, _MARGIN_M = 5, 15
"""An outline leaves out smaller details, and is then so much wider. Simplifying can lose twice the detail."""
_ON_EDGE = 1e-7
"""In degrees, about a centimetre. A zone holds a vertiport that is on its edge."""


class ClosedZones:
    """The zones of a file, among nodes with these ids and positions. The first `count` are the vertiports."""

    def __init__(self, data: bytes, name: str, ids: Sequence[str], nodes: tuple[Position, ...], count: int) -> None:
        self.zones, self.without_area = read_zones(data, name, nodes)
        self._origin, self._ids, self._xy = nodes[0], ids[:count], dict(zip(ids, lon_lat(nodes), strict=True))
        self._tree = shapely.STRtree([zone.shape for zone in self.zones])
        self._holds = shapely.dwithin(self._tree.geometries[:, None], shapely.points(lon_lat(nodes)[:count]), _ON_EDGE)
        self.holding = {id: frozenset(np.flatnonzero(self._holds[:, n])) for n, id in enumerate(self._ids)}
        """The numbers of the zones that each vertiport is in."""
        self.crossed: Callable[[Link], frozenset[int]] = cache(self._crossed)
        """Those that a straight link enters. It may touch a zone."""

    def _crossed(self, link: Link) -> frozenset[int]:
        line = shapely.linestrings([self._xy[node] for node in link])
        return frozenset(self._tree.query(line, "intersects")) - frozenset(self._tree.query(line, "touches"))

    def in_way(self, nodes: Sequence[str]) -> str:
        """The names of the zones that a route with straight links crosses, and may not. Empty if there is none."""
        crossed = frozenset[int]().union(*map(self.crossed, pairwise(nodes)))
        closed = sorted(crossed - self.holding[nodes[0]] - self.holding[nodes[-1]])
        return some(dict.fromkeys(quoted(self.zones[number].name) for number in closed), 3)

    def near(self, lines: Iterable[Sequence[Position]]) -> tuple[Zone, ...]:
        """Those that belong on a map of these lines."""
        box = surroundings([self._origin, *chain.from_iterable(lines)])
        return tuple(self.zones[number] for number in sorted(self._tree.query(box, "intersects")))

    @cached_property
    def bends(self) -> dict[Pair, tuple[Position, ...]]:
        """Those of the shortest way, for each pair of vertiports that has one.

        A zone joins the search only when a way meets it. So the file of a whole country takes little longer.
        """
        sites = np.array([self._xy[id] for id in self._ids])
        metres = np.array([math.cos(math.radians(sites[:, 1].mean())), 1]) * math.radians(EARTH_RADIUS_KM * 1000)
        shapes, sites = shapely.transform(self._tree.geometries, lambda xy: xy * metres), sites * metres
        ways = {(a, b): sites[[a, b]] for a, b in combinations(range(len(sites)), 2)}
        known, pairs = np.zeros(len(shapes), bool), list(ways)
        while pairs:
            lines = shapely.STRtree([shapely.linestrings(ways[pair]) for pair in pairs])
            zones, met = lines.query(np.where(known, None, shapes), "dwithin", CLEARANCE_M)
            closed = ~self._holds[zones[:, None], np.array(pairs)[met]].any(axis=1)
            known[zones[closed]], again = True, [pairs[n] for n in np.unique(met[closed])]
            found = dict(_shortest(shapes[known], self._holds[known], sites, metres, again)) if again else {}
            ways, pairs = {pair: ways[pair] for pair in ways.keys() - again} | found, list(found)
        bends = {}
        for (a, b), way in ways.items():
            points = tuple((lat, math.remainder(lon, 360)) for lon, lat in (way[1:-1] / metres).tolist())
            bends[self._ids[a], self._ids[b]], bends[self._ids[b], self._ids[a]] = points, points[::-1]
        return bends


closed_zones = lru_cache(4)(ClosedZones)
"""A study builds its scenario again for each case, mostly with the same zones and positions."""


def _shortest(shapes: Any, holds: Any, sites: Any, metres: Any, pairs: Sequence[tuple[int, int]]) -> Iterator[Any]:
    """Each of these pairs that has a way, with its points. `holds` says for each shape which sites are in it."""
    is_open = holds.any(axis=1)  # To some pair. The others are merged, which leaves fewer corners.
    closed, shapes, holds = shapely.union_all(shapes[~is_open]), shapes[is_open], holds[is_open]
    xy, a, b = _tangents(np.array([*shapes, closed]), holds, sites)
    lines = shapely.linestrings(np.stack([xy[a], xy[b]], axis=1))
    tree, usable = shapely.STRtree(lines), np.ones(len(lines), bool)

    def blocks(shape: Any) -> Any:
        """From a site that is nearer to the zone than the clearance, half of its own distance must do."""
        room = np.full(len(xy), CLEARANCE_M, float)
        room[: len(sites)] = np.minimum(CLEARANCE_M, shapely.distance(shape, shapely.points(sites)) / 2)
        near, found = tree.query(shape.envelope.buffer(CLEARANCE_M)), np.zeros(len(lines), bool)
        near = near[usable[near]]
        shapely.prepare(shape)
        found[near] = shapely.dwithin(shape, lines[near], np.minimum(room[a[near]], room[b[near]]))
        return found

    for shape in shapely.get_parts(closed):
        usable &= ~blocks(shape)
    blocked = np.reshape([blocks(shape)[usable] for shape in shapes], (len(shapes), usable.sum()))
    a, b = a[usable], b[usable]
    km = np.tile(km_between(*((xy[end] / metres)[:, ::-1] for end in (a, b))), 2)
    tails, heads = np.concatenate([a, b]), np.concatenate([b, a])
    heads[heads < len(sites)] += len(xy)  # A way arrives at a copy of the site, so that none goes on from there.

    @lru_cache(len(sites))
    def search(start: int, open_zones: tuple[bool, ...]) -> Any:
        free = np.tile(~blocked[~np.array(open_zones, bool)].any(axis=0), 2)
        graph = csr_array((km[free], (tails[free], heads[free])), (len(xy) + len(sites),) * 2)
        return dijkstra(graph, indices=start, return_predecessors=True)[1]

    for start, end in pairs:
        before = search(start, tuple(holds[:, start] | holds[:, end]))
        way = [end, before[len(xy) + end]]
        while way[-1] >= len(sites):
            way.append(before[way[-1]])
        if way[-1] == start:
            yield (start, end), xy[way[::-1]]


def _tangents(shapes: Any, holds: Any, sites: Any) -> tuple[Any, Any, Any]:
    """The sites and then the corners, and the two ends of each line that only touches the outlines at its ends."""
    outlines = shapely.buffer(shapely.simplify(shapes, _DETAIL_M), _MARGIN_M, join_style="mitre", mitre_limit=2)
    # From between a zone and its outline, no line only touches the outline. So such a site gets every line.
    is_within = shapely.intersects(outlines[:, None], shapely.points(sites)).sum(axis=0) > holds.sum(axis=0)
    corners = [np.hstack([sites, np.zeros((len(sites), 4))])]
    for ring in shapely.get_rings(shapely.orient_polygons(_without_bays(shapely.get_parts(outlines), sites))):
        at = shapely.get_coordinates(ring)[:-1]
        before, after = (side / np.hypot(*side.T)[:, None] for side in (np.roll(at, n, axis=0) - at for n in (1, -1)))
        corners.append(np.hstack([at, before, after])[_cross(after, before) > 0])
    xy, before, after = np.hsplit(np.vstack(corners), 3)
    ends = []
    for n in range(len(xy)):
        to = xy[n + 1 :] - xy[n]
        to /= np.hypot(*to.T)[:, None] + 1
        # Both sides of a corner are on one side of the line. Corners in a row pass, in spite of rounding.
        here, there = (_cross(to, before[at]) * _cross(to, after[at]) > -1e-9 for at in (n, slice(n + 1, None)))
        ends.append(n + 1 + np.flatnonzero(here & there | (n < len(sites) and is_within[n])))
    return xy, np.repeat(range(len(xy)), list(map(len, ends))), np.concatenate(ends)


def _without_bays(outlines: Any, sites: Any) -> Any:
    """No shortest way enters a bay or a hole, unless a site or a corner of another outline is in it."""
    hulls = shapely.convex_hull(outlines)
    bays, of_bay = shapely.get_parts(shapely.difference(hulls, outlines), return_index=True)
    corners, of_corner = shapely.get_coordinates(outlines, return_index=True)
    met, corner = shapely.STRtree(shapely.points(corners)).query(bays, "intersects")
    with_site = shapely.dwithin(bays, shapely.multipoints(sites), 3 * _MARGIN_M)
    for bay in np.union1d(met[of_bay[met] != of_corner[corner]], np.flatnonzero(with_site)):
        hulls[of_bay[bay]] = hulls[of_bay[bay]].difference(bays[bay])
    return shapely.get_parts(hulls)


def _cross(a: Any, b: Any) -> Any:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
