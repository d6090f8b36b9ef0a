"""Rule 9 in the agents: the planner gives out levels, and the fleet keeps flights apart whatever happens."""

import random
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

import vertisync
from aircraft_agent.agent import Fleet
from central_planner.policies import BUILT_IN
from shared.model.airspace import Levels, Trajectory
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.protocol.agent import Outgoing
from shared.protocol.messages import Schedule, Takeoff
from tests.test_guards import Scripted
from tests.test_late_flights import Script, late
from vertisync.engine.simulation import simulate
from vertisync.inputs.geography import distance_km
from vertisync.scenario.description import describe
from vertisync.scenario.setup import Setup

PLACES = {"W": (0, -0.1), "E": (0, 0.1), "S": (-0.1, 0), "N": (0.1, 0)}
STEPS = 14
"""Across the cross: 22 km at 200 km/h."""


def cross(airspace=None, per_hour=0, **more):
    """Aircraft 1 and 2 are in the west, 3 and 4 in the east, 5 and 6 in the south."""
    pairs = [{"from": a, "to": b, "per_hour": per_hour} for a, b in ("WE", "EW", "SN", "NS")]
    document = {
        "clock": {"start": "06:00", "end": "06:30", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 0.5},
        "vertiports": [
            {"id": id, "lat": lat, "lon": lon, "pads": 2, "aircraft": 2} for id, (lat, lon) in PLACES.items()
        ],
        "network": {"cruise_kmh": 200},
        "demand": {"pairs": pairs},
    }
    return vertisync.build_scenario(document | ({"airspace": airspace} if airspace else {}) | more)


def fly(scenario, flights, **options):
    """The run goes on until the clock ends, so the flights need no passengers."""
    result = vertisync.run(scenario, Script(flights), **options)
    assert (result.violations, result.summary["bad_messages"]) == ([], 0)
    return result


def test_each_flight_gets_the_first_level_that_is_free():
    result = fly(cross(), [(1, "E", 0), (3, "W", 0), (5, "N", 0), (2, "E", 1)])
    assert {row.aircraft: row.level_m for row in result.flights} == {1: 300, 3: 400, 5: 500, 2: 300}


def test_without_the_rule_no_flight_has_a_level():
    result = fly(cross({"separation_m": 0}), [(1, "E", 0), (3, "W", 0)])
    assert [row.level_m for row in result.flights] == [None, None]


def test_the_description_says_whether_flights_are_kept_apart():
    def said(*airspace, **more):
        return dict(describe(cross(*airspace, **more)))["In the air"]

    links = [{"from": a, "to": b, "minutes": 3} for id in PLACES for a, b in ((id, "P"), ("P", id))]
    assert said() == "4 levels, at 300 to 600 m. 600 m of separation, beyond 1.5 km from every vertiport."
    assert said({"separation_m": 0}).endswith("taken to be apart, because separation is off.")
    assert said(network={"waypoints": [{"id": "P"}], "links": links}).endswith("there is no lat and lon for P.")


def test_a_flight_waits_for_a_level_and_a_plan_that_does_not_is_refused():
    simulation = vertisync.Simulation(cross({"levels_m": [300]}), "fcfs")
    simulation.step()
    plan = vertisync.Plan(simulation.view)
    plan.add(1, "E", 0)
    assert plan.earliest(5, "N") == 1  # 1.6 km behind the other at the crossing
    assert plan.earliest(3, "W") == STEPS - 1  # They meet in the terminal area, which is nearly a step wide.
    with pytest.raises(vertisync.RunFailed, match="rule 9"):
        plan.add(3, "W", 5)
    plan.undo(0)
    assert plan.earliest(3, "W") == 0


def test_flights_may_meet_over_a_third_vertiport():
    middle = {"id": "M", "lat": 0, "lon": 0, "pads": 1}
    scenario = cross({"levels_m": [300]}, vertiports=[*cross().file.document()["vertiports"], middle])
    assert len(fly(scenario, [(1, "E", 0), (5, "N", 0)]).flights) == 2


@pytest.mark.parametrize(
    ("levels", "said", "flown", "reasons"),
    [
        ([300], 300, [300], ["airspace"]),
        ([300, 400], 300, [300, 400], []),
        ([300, 400], None, [300, 400], []),
        ([300, 400], 350, [], ["route"] * 2),
    ],
)
def test_the_fleet_trusts_no_level(levels, said, flown, reasons):
    flights = tuple(FlightPlan(n, n, *pair, 0, STEPS, level_m=said) for n, pair in ((1, "WE"), (3, "EW")))
    planner = Scripted({0: Outgoing(("vertiport:E", "vertiport:W"), Schedule(flights))})
    result = simulate(Setup(cross({"levels_m": levels}), "fcfs"), {"planner": planner})
    assert (sorted(row.level_m for row in result.flights), result.violations) == (flown, [])
    assert [row.reason for row in result.mishaps] == reasons


def test_a_fleet_that_names_no_level_flies_at_those_of_the_plans():
    class Silent(Fleet):
        def handle(self, now, mail):
            reply = super().handle(now, mail)
            return replace(reply, outbox=tuple(map(without_level, reply.outbox)))

    def without_level(sent):
        return replace(sent, body=replace(sent.body, level_m=None)) if isinstance(sent.body, Takeoff) else sent

    setup = Setup(cross(per_hour=8), "fcfs")
    result = simulate(setup, {"fleet": Silent(setup.scenario.network, Disruptions())})
    assert (result.flights, result.violations, result.summary["bad_messages"]) == (simulate(setup).flights, [], 0)
    assert len({row.level_m for row in result.flights}) > 1


def test_a_delay_that_would_cause_a_conflict_is_lost_over_the_destination():
    faults = {"delays": [late("air", 3, link=["W", "E"])]}
    alone = fly(cross({"levels_m": [300]}), [(1, "E", 0)], faults=faults).flights[0]
    crossed, other = fly(cross({"levels_m": [300]}), [(1, "E", 0), (5, "N", 2)], faults=faults).flights
    assert (alone.landing_step, alone.hold_steps) == (STEPS + 6, 0)
    # Three steps late, it would be at the crossing half a step before the other: 560 m away at the closest.
    assert (crossed.landing_step, crossed.hold_steps, other.landing_step) == (STEPS + 6, 4, STEPS + 2)


def test_a_flight_does_not_take_off_into_one_that_is_late():
    routes = [["W", "P", "E"], ["E", "W"], ["S", "N"], ["N", "S"]]
    network = {"cruise_kmh": 200, "waypoints": [{"id": "P", "lat": 0, "lon": -0.05}], "routes": routes}
    faults = {"delays": [late("air", 3, link=["W", "P"])]}
    result = fly(cross({"levels_m": [300]}, network=network), [(1, "E", 0), (3, "W", STEPS)], faults=faults)
    assert [(row.aircraft, row.reason) for row in result.mishaps] == [(3, "airspace")]


def test_a_diversion_takes_another_level_if_its_own_is_taken():
    sites = cross().file.document()["vertiports"]
    sites[3] |= {"lat": 0, "lon": 0.05}  # N is on the way from W to E, and the only alternate for E
    routes = [["W", "E"], ["E", "N"], ["N", "W"], ["W", "S"], ["S", "W"]]
    far = {"id": "F", "lat": 0, "lon": 0.2, "pads": 1}
    scenario = cross(
        vertiports=[*sites, far],
        network={"cruise_kmh": 200, "routes": [*routes, ["W", "F"], ["F", "W"]]},
        demand={"pairs": [{"from": "W", "to": "E", "per_hour": 0}]},
        clock={"start": "06:00", "end": "07:00", "step_minutes": 0.5},
    )
    faults = {"closures": [{"vertiport": "E", "sudden": True, "start": "06:02", "end": "09:00"}]}
    diverts = STEPS + 60  # after half an hour of holding, just as the second flight comes the other way
    for flights, levels in ([(1, "E", 0)], [300] * 4), ([(1, "E", 0), (2, "F", diverts - 12)], [300, 300, 400, 400]):
        result = fly(scenario, flights, faults=faults)
        assert (result.flights[0].destination, result.flights[0].level_m) == ("N", 300)
        assert [row.level_m for row in result.passages if row.flight == 1] == levels


@pytest.mark.parametrize("policy", BUILT_IN)
def test_every_policy_flies_everyone_on_one_level_in_a_storm(policy):
    result = vertisync.run(cross({"levels_m": [300]}, per_hour=12), policy, faults="storm")
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    assert result.summary["closest_m"] >= 600


def test_levels_agree_with_sampled_distances():
    rng, shares, seen = random.Random(1), np.linspace(0, 1, 301), set()
    for _ in range(60):
        places = [(60 + rng.uniform(0, 0.1), (179.9 + rng.uniform(0, 0.2) + 180) % 360 - 180) for _ in range(4)]
        sites = [
            {"id": id, "lat": a, "lon": b, "pads": 1, "aircraft": 1} for id, (a, b) in zip("WESN", places, strict=True)
        ]
        levels = Levels(cross({"levels_m": [300], "terminal_km": 1}, vertiports=sites).network.airspace)
        levels.add(0, Trajectory(("W", "E"), (0, 6), 300))
        is_free = levels.fits(0, Trajectory(("S", "N"), (0, 6)))
        w, e, s, n = np.array([(lat, lon % 360) for lat, lon in places])
        least = min(
            (
                distance_km(*one, *other)
                for one, other in ((w + (e - w) * share, s + (n - s) * share) for share in shares)
                if all(distance_km(*at, *place) > 1 for at in (one, other) for place in places)
            ),
            default=99,
        )
        assert least > 0.6 if is_free else least < 0.75
        seen.add(is_free)
    assert seen == {True, False}


@pytest.mark.parametrize("count", [1, 7, 40])
def test_waypoints_on_a_line_do_not_change_its_time_and_may_share_a_step(count):
    ids = [f"P{n}" for n in range(count)]
    waypoints = [{"id": id, "lat": 0, "lon": -0.1 + 0.2 * (n + 1) / (count + 1)} for n, id in enumerate(ids)]
    routes = [["W", *ids, "E"], ["E", *ids[::-1], "W"], ["S", "N"], ["N", "S"]]
    scenario = cross(per_hour=12, network={"cruise_kmh": 200, "waypoints": waypoints, "routes": routes})
    assert scenario.network.route("W", "E").steps == STEPS
    result = vertisync.run(scenario, "fcfs", faults="delays")
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    assert result.summary["late_flights"]


def test_the_shortest_route_is_chosen_by_times_that_are_not_rounded():
    line = ["W", *"abcd", "E"]
    links = [{"from": a, "to": b, "minutes": 1.1} for a, b in pairwise(line)] + [{"from": "W", "to": "E", "minutes": 7}]
    links += [{"from": a, "to": b, "minutes": 7} for a, b in ("EW", "SN", "NS")]
    scenario = cross(network={"waypoints": [{"id": id} for id in "abcd"], "links": links})
    assert scenario.network.route("W", "E").offsets == (0, 3, 5, 7, 9, 11)


def test_aircraft_that_can_only_exchange_their_stands_need_a_level_each():
    sites = [{"id": id, "lat": lat, "lon": lon, "pads": 1, "stands": 1} for id, (lat, lon) in PLACES.items()]
    tables = {
        "vertiports": [site | {"aircraft": int(site["id"] in "WE")} for site in sites],
        "network": {"cruise_kmh": 200, "routes": [["W", "E"], ["E", "W"]]},
        "battery": {"capacity_kwh": 40, "reserve_kwh": 8, "cruise_kw": 120, "charge_kw": 300},
        "demand": {"pairs": [{"from": "W", "to": "E", "per_hour": 6}]},
    }
    # On time, one can leave as the other comes. With faults their batteries are too small for that.
    for levels, faults in ([300], None), ([300, 400], "delays"):
        summary = vertisync.run(cross({"levels_m": levels}, **tables), "fcfs", faults=faults).summary
        assert summary["served"] == summary["requested"] > 0
    with pytest.raises(vertisync.BadInput, match=r"levels_m: there is one level, .* every stand at W.* E"):
        vertisync.run(cross({"levels_m": [300]}, **tables), "fcfs", faults="delays")


def test_three_aircraft_on_one_level_exchange_their_stands_one_after_another():
    sites = [{"id": id, "lat": lat, "lon": lon, "pads": 1, "stands": 1} for id, (lat, lon) in PLACES.items()]
    tables = {
        "vertiports": [site | {"aircraft": int(site["id"] != "N")} for site in sites],
        "network": {"cruise_kmh": 200, "routes": [["W", "E"], ["E", "S"], ["S", "W"]]},
        "demand": {"pairs": [{"from": "W", "to": "E", "per_hour": 6}]},
    }
    # With such a separation, only one flight can be outside the terminal areas.
    result = vertisync.run(cross({"levels_m": [300], "separation_m": 50_000}, **tables), "fcfs")
    assert result.summary["served"] == result.summary["requested"] > 0
    assert result.violations == []


@pytest.mark.parametrize(
    ("ring", "via", "airspace", "flies"),
    [
        ("WES", [], {"levels_m": [300, 400]}, True),
        ("WES", [], {"levels_m": [300, 400], "separation_m": 50_000}, False),
        ("WES", [], {"levels_m": [300, 400, 500], "separation_m": 50_000}, True),
        ("WES", ["P"], None, True),
        ("WESN", ["P"], {"separation_m": 0}, False),
    ],
)
def test_a_ring_that_must_take_off_together_flies_or_is_refused(ring, via, airspace, flies):
    sites = [{"id": id, "lat": PLACES[id][0], "lon": PLACES[id][1], "pads": 1, "stands": 1} for id in ring]
    routes = [[a, *via, b] for a, b in pairwise(ring + ring[0])]
    scenario = cross(
        airspace,
        vertiports=[*(site | {"aircraft": 1} for site in sites), {"id": "X", "lat": 1, "lon": 1, "pads": 1}],
        network={"cruise_kmh": 200, "routes": routes, "waypoints": [{"id": id, "lat": 0, "lon": 0} for id in via]},
        battery={"capacity_kwh": 40, "reserve_kwh": 8, "cruise_kw": 120, "charge_kw": 300},
        demand={"pairs": [{"from": "W", "to": "E", "per_hour": 6}]},
    )
    if flies:
        summary = vertisync.run(scenario, "fcfs", faults="delays").summary
        assert (summary["served"], summary["violations"]) == (summary["requested"], 0) and summary["served"]
    else:
        with pytest.raises(vertisync.BadInput, match="may have to exchange their stands at once"):
            vertisync.run(scenario, "fcfs", faults="delays")
