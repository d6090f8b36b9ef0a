"""Rechecks the rules from a scenario and a run's tables alone.

It uses none of the agents' decisions, on purpose: it reads the scenario's own figures, and checks the steps that were
really flown, the pads that were really used, and every charging period.
"""

import math
from collections.abc import Sequence

from shared.model.disruptions import Disruptions
from vertisync.results.audit import air, airspace, energy, ground, journeys, requests, services, zones
from vertisync.results.audit.air import Found
from vertisync.results.figures import MEAN_WAIT, wait_figures
from vertisync.results.result import Result
from vertisync.results.rows import Violation
from vertisync.results.stays import stays
from vertisync.results.tracks import tracks


def audit(
    run: Result,
    disruptions: Disruptions,
    unlimited: bool = False,
    own_demand: bool = False,
    approaches: Sequence[airspace.Approach] | None = None,
    own_agents: bool = False,
) -> list[Violation]:
    """An unlimited fleet has a new aircraft for each flight: turnarounds, charging, stands and groundings do not apply.

    A user's own demand need not make the scenario's trips or bookings, and a trip that it adds has no doors.
    A caller that has the run's `close_approaches` already can save working them out again.
    """
    scenario, trips = run.scenario, run.trips
    flights = sorted(run.flights, key=lambda flight: (flight.takeoff_step, flight.flight))
    found, flown = air.follow(scenario, disruptions, flights, run.passages, unlimited)
    routed = [flight.row for flight in flown]
    found += [*air.separation(flown), *ground.approaches(routed), *ground.pads(scenario, routed)]
    approaches = airspace.close_approaches(scenario, tracks(run)) if approaches is None else approaches
    found += [*airspace.levels(run), *airspace.separation(scenario, approaches), *zones.crossings(run)]
    found += [*ground.closures(scenario, disruptions, flown), *ground.curfews(scenario, flown)]
    found += energy.batteries(scenario, flown, () if unlimited else run.charges, unlimited)
    if not unlimited:
        found += [*ground.turnarounds(scenario, flown), *energy.recoveries(scenario, flown)]
        found += [*ground.stands(scenario, routed), *ground.groundings(disruptions, routed)]
        found += energy.chargers(scenario, disruptions, run.charges)
    found += services.timetable(run, disruptions, own_agents)
    queued = stays(run)
    found += [*requests.numbers(scenario, trips), *journeys.legs(run, queued), *journeys.seats(flown, queued)]
    found += [*journeys.order(scenario, queued, own_demand), *journeys.patience(scenario, queued)]
    found += journeys.operators(scenario, flown, queued)
    if own_demand:
        trips = [trip for trip in trips if (trip.ground_minutes, trip.door_to_door_minutes) != (None, None)]
    else:
        found += [*requests.recorded(scenario, trips), *requests.bookings(scenario, trips)]
        found += requests.cancellations(scenario, trips)
    found += requests.door_to_door(scenario, queued, trips)
    return sorted(found, key=lambda violation: violation.step)


def against_summary(run: Result) -> Found:
    """Tables that keep every rule may still not be the run's own, if a passenger or a wait was taken out of them."""
    summary, trips, end = run.summary, run.trips, run.scenario.clock.end_step
    took_off = [trip for trip in trips if trip.status in ("flown", "diverted")]
    mean = wait_figures(took_off, run.scenario.clock)[MEAN_WAIT] or 0
    if len(trips) != (made := summary.requested):
        yield Violation(requests.RULE_8, end, f"{made} requests were made, and trips.csv has {len(trips)}")
    elif len(took_off) != (flown := summary.served + (summary.diverted or 0)):
        yield Violation(requests.RULE_8, end, f"{flown} requests took off, and trips.csv has {len(took_off)}")
    elif not math.isclose(mean, told := summary.mean_wait_minutes or 0, abs_tol=1e-5):
        detail = f"the mean wait is {told:g} min in summary.json, and {mean:g} min by the steps of trips.csv"
        yield Violation(requests.RULE_7, end, detail)
