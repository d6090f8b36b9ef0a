"""What a search keeps of a run, beyond the columns of any study."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean

from msgspec import structs

from vertisync.engine.simulation import simulate
from vertisync.results.costs import InUse, in_use
from vertisync.results.figures import LEFT, MEAN_WAIT, P95_WAIT, WITH_LEAVERS, wait_figures
from vertisync.results.result import Result
from vertisync.results.rows import grouped
from vertisync.results.stays import stays
from vertisync.scenario.faults import NO_FAULTS
from vertisync.scenario.setup import YARDSTICK, Setup
from vertisync.studies.rows import Row, row_of
from vertisync.studies.store import RunFile, Store

IN_USE = {kind: f"{kind}_in_use" for kind in InUse._fields}
PROMISED = "stands_promised"
"""The most aircraft that were at a vertiport or flying to it."""
STAY = "mean_stay_minutes"
"""Where requests change aircraft: the mean wait at a vertiport itself. Its other waits are of whole trips from it."""
STOPPED = "stopped_above"
"""In place of all figures, how many times its limit a wait was certain to exceed."""
PEAK_KW, LATE_SERVICES = "peak_kw", "late_services_share"


def at(figure: str, vertiport: str) -> str:
    """The column of a figure at one vertiport, or with "" in the whole network."""
    return f"{figure} at {vertiport}" if vertiport else figure


def trial_file(store: Store, name: str, varied: Iterable[str]) -> RunFile:
    """Its rows also have the waits that count those who left, and the waits and the use of each vertiport."""
    vertiports, extra = store.grid.base.scenario.fleet, [*WITH_LEAVERS.values(), STOPPED]
    extra += [LATE_SERVICES] * bool(store.grid.base.scenario.network.services)
    waits = MEAN_WAIT, P95_WAIT, LEFT, *WITH_LEAVERS.values()
    for figures in (waits, (*IN_USE.values(), PROMISED, PEAK_KW), (STAY,)):
        extra += [at(figure, id) for id in vertiports for figure in figures]
    return store.runs(list(varied), _row, extra, name, strict=True)


def _row(result: Result) -> Row:
    clock, by_origin = result.scenario.clock, defaultdict(list)
    for trip in result.trips:
        by_origin[trip.origin].append(trip)
    row = wait_figures(result.trips, clock) | row_of(result)
    promised = in_use(result.scenario, [structs.replace(f, landing_step=f.takeoff_step) for f in result.flights], [])
    for id, used in in_use(result.scenario, result.flights, result.charges).items():
        own = wait_figures(by_origin[id], clock) if by_origin[id] else {}
        own |= dict(zip(IN_USE.values(), used, strict=True), peak_kw=result.summary["vertiports"][id]["peak_kw"])
        row |= {at(figure, id): value for figure, value in (own | {PROMISED: promised[id].stands}).items()}
    ended = (stay for stay in stays(result) if stay.end < math.inf) if row["changed_aircraft"] else ()
    for id, there in grouped(ended, lambda stay: stay.at).items():
        row[at(STAY, id)] = clock.minutes(fmean(stay.end - stay.start for stay in there))
    return row | ({LATE_SERVICES: _late_services(result)} if result.scenario.network.services else {})


def _late_services(result: Result) -> float:
    """Their share on a day without faults, because a fault can make a service late with any fleet."""
    summary = result.summary
    if summary["services"]["on_time_share"] < 1 and result.faults.file != NO_FAULTS.file:
        summary = simulate(
            Setup(result.scenario, YARDSTICK if summary.unlimited_fleet else "timetable", summary.seed)
        ).summary
    return float(round(1 - summary["services"]["on_time_share"], 6))
