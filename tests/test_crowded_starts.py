"""Aircraft on another operator's stands, from the start or after an emergency. No operator may wait for another."""

import random
from collections import Counter
from itertools import combinations, permutations

import pytest

from central_planner.plan import Plan
from central_planner.policies.fcfs import FirstComeFirstServed
from central_planner.policy import Policy
from shared.errors import BadInput
from shared.model.stands import Stands
from tests.operators import city
from vertisync import Simulation, build_scenario
from vertisync.engine.preflight import refuse_hopeless
from vertisync.scenario.operators import overfull

SMALL = {"like": "multicopter"}
"""It cannot hold for a stand, so it leaves only for a free one."""
TYPES = pytest.mark.parametrize("type", [None, SMALL], ids=["no battery", "small battery"])


def start(sites, links=None, type=None):
    """A site is its stands, and its aircraft by their operators' letters, as in (3, "bbr"). Links go both ways."""
    ids, operators = "ABCD"[: len(sites)], sorted({letter for _, parked in sites for letter in parked})
    document = city(operators, end="06:30", type=type)
    document["vertiports"] = [
        {"id": id, "lat": 34 + 0.06 * (n // 2), "lon": -118 + 0.07 * (n % 2), "pads": 2, "stands": stands}
        | {"aircraft": Counter(f"{letter}-air" for letter in parked)}
        for n, (id, (stands, parked)) in enumerate(zip(ids, sites, strict=True))
    ]
    pairs = [pair for link in links or combinations(ids, 2) for pair in permutations(link)]
    document["network"] = {"links": [{"from": a, "to": b, "minutes": 4 + (ord(a) + ord(b)) % 4} for a, b in pairs]}
    document["demand"] = {"pairs": [{"from": a, "to": b, "per_hour": 3} for a, b in permutations(ids, 2)]}
    return build_scenario(document)


def assert_all_fly(scenario, policy="fcfs", **options):
    result = Simulation(scenario, policy, **options).result()
    assert not result.violations
    assert result.summary.served == result.summary.requested > 0
    assert not result.summary.rescued
    assert not result.summary.emergencies


@TYPES
@pytest.mark.parametrize(
    ("sites", "links"),
    [
        pytest.param([(2, "r"), (5, "rrrb"), (3, "rrr")], ["AB", "AC"], id="the way out is through a full site"),
        pytest.param([(3, "bbb"), (4, "rrrr"), (3, "")], None, id="one needs a common stand"),
        pytest.param([(3, "bbb"), (3, "rrr"), (3, "ggg"), (6, "")], None, id="three full bases and one empty site"),
        pytest.param([(4, "bbbb"), (4, "rrr")], None, id="they must trade stands"),
    ],
)
def test_a_crowded_start_clears(sites, links, type):
    assert_all_fly(start(sites, links, type))


@TYPES
@pytest.mark.parametrize(
    ("sites", "links", "places"),
    [
        pytest.param(
            [(5, "rrr"), (3, "rbb"), (2, "rr")], ["AC", "BC"], ("B", "r at C"), id="each needs the other's stand"
        ),
        pytest.param(
            [(4, "bbbb"), (4, "rrrr"), (4, "")], ["AB", "BC"], ("A", "r at B"), id="a full base is in the way"
        ),
    ],
)
def test_an_operator_that_would_wait_for_another_is_refused(sites, links, places, type):
    message = r"operator b, too few stands .* at {} while others have more aircraft than stands \({}\)".format(*places)
    with pytest.raises(BadInput, match=message):
        refuse_hopeless(start(sites, links, type))


@pytest.mark.parametrize(("spare", "stands"), [(6, [(3, 3), (3, 3), (3, 3)]), (4, [(4, 2), (2, 4), (2, 2)])])
def test_operators_trade_only_the_stands_that_they_cannot_leave(spare, stands):
    network = start([(6, "bbbbbb"), (6, "rrrrrr"), (spare, "")]).network
    assert [vertiport.stands_by_operator for vertiport in network.vertiports] == stands


def test_a_trade_takes_no_share_for_a_fleet_that_is_too_large():
    with pytest.raises(BadInput, match="r has 21 aircraft, and only 16 stands are left"):
        start([(8, "b" * 5), (8, "r" * 7), (8, "r" * 7), (8, "r" * 7)])


@pytest.mark.parametrize(
    ("sites", "aircraft", "parked"),
    [
        pytest.param([(4, "bbrr"), (8, "br"), (8, "br")], 16, [(2, 2), (4, 4), (2, 2)], id="its share first"),
        pytest.param([(3, "r"), (5, "bgr")], 5, [(0, 0, 1), (1, 1, 2)], id="then the common stands"),
        pytest.param([(5, "bbr"), (5, "bbr"), (4, "r")], 9, [(3, 2), (2, 1), (0, 1)], id="before another vertiport"),
        pytest.param([(5, "brrr"), (3, "")], 5, [(1, 4), (0, 0)], id="also if its share is too small"),
        pytest.param([(4, "br"), (4, "gr")], 7, [(1, 1, 2), (1, 1, 1)], id="unless a rival needs them"),
        pytest.param([(2, "b"), (10, "bbbbr")], 11, [(1, 0), (8, 2)], id="a small fleet leaves its share"),
        pytest.param([(6, "bbbbbb"), (6, "rrrrrr"), (6, "")], 12, [(6, 0), (0, 6), (0, 0)], id="the file's own size"),
    ],
)
def test_a_fleet_of_another_size_is_not_parked_on_a_rivals_stands(sites, aircraft, parked):
    network = start(sites).changed(aircraft=aircraft).network
    assert [vertiport.aircraft_by_type for vertiport in network.vertiports] == parked


def test_a_fleet_of_the_files_own_size_moves_on_if_stands_are_taken_away():
    network = start([(6, "bbrr"), (6, "br")]).changed({"vertiports.A.stands": 2}, aircraft=6).network
    assert [vertiport.aircraft for vertiport in network.vertiports] == [2, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"aircraft_types": [], "vertiports.*.aircraft": 1}, "each needs its own aircraft"),
        ({"vertiports.B.id": "A"}, "'A' is used twice"),
    ],
)
def test_a_fleet_of_another_size_hides_no_mistake(change, message):
    with pytest.raises(BadInput, match=message):
        start([(4, "br"), (4, "br")]).changed(change, aircraft=6)


def test_aircraft_that_start_charged_can_leave_a_base_without_chargers():
    scenario = start([(6, "bbbbbb"), (6, "rrrrrr"), (4, "")], type={"like": "tiltrotor"})
    assert_all_fly(scenario.changed({"vertiports.A.chargers": 0}))


def test_a_service_may_leave_from_a_vertiport_that_starts_too_full():
    scenario = start([(2, "br"), (2, "rr"), (2, "br"), (4, "b")], ["AB", "BC", "CD"])
    service = {"from": "B", "to": "A", "times": ["06:20"], "operator": "r"}
    assert_all_fly(scenario.changed({"services": [service], "demand.pairs": [{"from": "A", "to": "B", "per_hour": 6}]}))


@TYPES
@pytest.mark.parametrize(
    "sites",
    [
        [(2, "rr"), (4, "b"), (4, "")],
        [(6, "rrrrrr"), (6, "bbbbbb"), (4, "")],
        [(4, "rrrr"), (4, "bbbb"), (2, "")],
        [(3, "rrr"), (4, "bbbb"), (3, "")],
    ],
)
def test_a_rival_that_is_silent_on_every_stand_of_a_vertiport_stops_no_flight_elsewhere(sites, type):
    faults = {"format": 1, "outages": [{"agent": "planner:r"}]}
    result = Simulation(start(sites, type=type), "fcfs", faults=faults).result()
    elsewhere = [trip for trip in result.trips if trip.operator == "b" and "A" not in (trip.origin, trip.destination)]
    assert {trip.status for trip in elsewhere} == {"flown"}
    assert [mishap for mishap in result.mishaps if mishap.reason == "stands"] == []
    reasons = {pair["reason"].split(",")[0] for pair in result.summary.unserved_pairs if pair["operator"] == "b"}
    assert reasons == {"every stand at A stays taken by other operators"}


class SlowExchange(FirstComeFirstServed):
    """Blue flies from B to A, and red from A to B. Each counts on a flight back, which leaves two steps later."""

    red_step = 0

    def plan(self, view):
        if view.step or not (ends := {"b": "BA", "r": "AB"}.get(view.network.operator)):
            return super().plan(view)
        plan, step = Plan(view), self.red_step * (view.network.operator == "r")
        for aircraft, destination in [(plan.aircraft_at(at)[0].id, to) for at, to in permutations(ends)]:
            step = plan.add(aircraft, destination, plan.first_safe(aircraft, destination, step)).takeoff + 2
        return plan


class RedIsLater(SlowExchange):
    red_step = 1


@TYPES
@pytest.mark.parametrize("policy", [SlowExchange, RedIsLater])
@pytest.mark.parametrize(
    ("sites", "emergencies"),
    [
        pytest.param([(2, "br"), (2, "br"), (2, "b"), (2, "r")], 1, id="each would block the way to a free stand"),
        pytest.param([(6, "bbrrgg"), (6, "bbrrgg"), (3, "brg"), (3, "br")], 1, id="they have no stand to spare"),
        pytest.param([(4, "bbrr"), (4, "bbrr"), (2, ""), (2, "")], 2, id="both may go if they have room"),
    ],
)
def test_emergencies_do_not_lock_operators_on_each_others_stands(sites, emergencies, policy, type):
    minutes = {"AW": 2, "BW": 4, "AC": 3, "BD": 3}
    links = [{"from": a, "to": b, "minutes": minutes[link]} for link in minutes for a, b in permutations(link)]
    scenario = start(sites, type=type).changed(
        {
            "network": {"waypoints": [{"id": "W"}], "links": links, "cruise_kmh": 120},
            "demand.pairs": [{"from": a, "to": b, "per_hour": 30, "start": "06:20"} for a, b in permutations("AB")],
        }
    )
    faults = {"format": 1, "closures": [{"vertiport": id, "start": "06:02", "end": "08:00"} for id in "ABCD"]}
    result = Simulation(scenario, policy, faults=faults).result()
    assert not result.violations
    assert result.summary.served == result.summary.requested > 0
    assert result.summary.emergencies == emergencies


def test_a_policy_cannot_keep_a_rivals_stand_with_a_flight_that_is_far_ahead():
    class Later(Policy):
        def plan(self, view):
            plan = Plan(view)
            for aircraft in plan.aircraft_at("A"):
                if (step := plan.earliest(aircraft.id, "C", not_before=200)) is not None:
                    plan.add(aircraft.id, "C", step)
            return plan

    result = Simulation(start([(2, "rr"), (4, "b"), (4, "")]), Later()).result()
    assert next((f.operator, f.origin, f.takeoff_step) for f in result.flights) == ("r", "A", 0)


def test_an_exchange_at_a_vertiport_that_is_too_full_finds_no_stand():
    """The vertiport would refuse it in every step, and with it all that is planned behind it."""
    stands = Stands(count=1, held_at_last=2)
    stands.add(5, -1)
    stands.add(5, 1)
    assert stands.is_overfull(5, 9)


def random_start(rng):
    """With hardly a stand to spare. It may raise `BadInput`."""
    operators, ids = "brgy"[: rng.choice([2, 2, 3, 4])], "ABCD"[: rng.randint(2, 4)]
    counts = [len(operators) + rng.choice([0, 0, 1, 2]) for _ in ids]
    sites = [(n, rng.choices(rng.sample(operators, 2), k=n - rng.choice([0, 0, 1, 2]))) for n in counts]
    tree = [(id, rng.choice(ids[:n])) for n, id in enumerate(ids) if n]
    scenario = start(sites, rng.choice([None, tree]), rng.choice([None, SMALL]))
    refuse_hopeless(scenario)
    return scenario


@pytest.mark.parametrize("seed", range(30))
def test_a_random_crowded_start_that_is_accepted_clears(seed):
    rng, crowded = random.Random(seed), False
    while not crowded:
        try:
            scenario = random_start(rng)
        except BadInput:
            continue
        crowded = any(overfull(own.vertiports) for own in scenario.network.parts)
    slow = {"format": 1, "comms": [{"from": "planner", "latency_minutes": 2}]}
    silent = {"format": 1, "outages": [{"agent": f"planner:{scenario.network.operators[0].id}", "end": "06:40"}]}
    faults = rng.choice([None, "delays", slow, silent])
    assert_all_fly(scenario, rng.choice(["fcfs", "rolling", "vertisync"]), faults=faults)
