"""Several operators on the same vertiports: who flies whom, what each may know, and what none can take from another."""

import re
from collections import Counter
from itertools import accumulate, pairwise, permutations
from statistics import fmean

import pytest
from msgspec.structs import replace

from central_planner.back_off import BackOff
from examples.agents import Inspections, NoiseLimit, WaryTravellers
from shared.errors import BadInput
from shared.model.chargers import TURN_MINUTES, Chargers
from shared.model.demand import Request
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.protocol import messages as m
from shared.protocol.agent import Outgoing
from shared.protocol.validator import MessageValidator
from tests.operators import city
from tests.support import ROOT, broken_rules
from vertiport_agent.tower import Tower
from vertisync import DemandModel, Simulation, build_scenario

MISUSE = ROOT / "tests" / "operators.py"


def fly(document, policy="fcfs", **options):
    result = Simulation(build_scenario(document), policy, **options).result()
    assert not result.violations
    return result


def waits(result, operator):
    return [trip.wait_steps for trip in result.trips if trip.operator == operator]


def flights(result, operator):
    return [flight for flight in result.flights if flight.operator == operator]


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "vertisync-literal", "rolling", "fcfs-unlimited"])
def test_each_passenger_flies_with_their_own_operator(policy):
    result = fly(city(per_hour=3, end="06:30"), policy)
    types = {flight.flight: flight.aircraft_type for flight in result.flights}
    assert {trip.operator for trip in result.trips} == {"blue", "red"}
    assert all(types[trip.flight] == f"{trip.operator}-air" for trip in result.trips)
    assert result.summary.bad_messages == 0


def test_the_audit_finds_a_passenger_on_a_rivals_aircraft_and_a_flight_under_a_rivals_name():
    result = fly(city(per_hour=1, end="06:30"))
    other = {"blue": "red", "red": "blue"}
    trips = [replace(result.trips[0], operator=other[result.trips[0].operator]), *result.trips[1:]]
    assert "operators" in broken_rules(result, trips=trips)
    swapped = {
        name: [replace(r, operator=other[r.operator]) for r in getattr(result, name)] for name in ("trips", "flights")
    }
    assert set(broken_rules(result, **swapped)) == {"operators", "rule 8 (the end)"}  # Their numbers are wrong too.


def test_one_operator_is_the_plain_case():
    named, plain = city(["blue"]), city(["blue"])
    del plain["operators"], plain["aircraft_types"][0]["operator"]
    simulation = Simulation(build_scenario(named), "fcfs")
    assert "planner" in simulation.state.briefings
    assert simulation.result().flights == [replace(flight, operator="blue") for flight in fly(plain).flights]


def test_operators_change_no_request_and_get_them_by_their_shares():
    one, two = fly(city(["blue"], end="08:00")), fly(city([{"id": "blue", "share": 0.8}, "red"], end="08:00"))
    made = [[(t.origin, t.destination, t.request_step) for t in result.trips] for result in (one, two)]
    assert made[0] == made[1]
    assert len(waits(two, "blue")) / len(two.trips) == pytest.approx(0.8, abs=0.12)


@pytest.mark.parametrize("agents", [{}, {"demand": DemandModel}])
def test_the_numbers_of_an_operators_requests_do_not_depend_on_a_rivals(agents, tmp_path):
    def blues(reds):
        rows = ["06:00,A,B,blue", *(f"06:0{n},B,C,red" for n in range(reds)), "06:09,C,A,blue"]
        (path := tmp_path / f"{reds}.csv").write_text("\n".join(["time,origin,destination,operator", *rows]), "utf-8")
        result = fly(city() | {"demand": {"trips": path}}, agents=agents)
        assert result.summary.served == len(rows)
        return [trip.request for trip in result.trips if trip.operator == "blue"]

    assert blues(1) == blues(5) == [1, 3]


def test_a_planner_hears_nothing_of_a_rivals_requests_or_idle_aircraft():
    document = city(end="06:30")
    document["demand"]["notice_minutes"] = 10
    simulation, mail = Simulation(build_scenario(document), "fcfs"), []
    planner = simulation._host.agents["planner:blue"]
    handle = planner.handle
    planner.handle = lambda now, envelopes: mail.extend(envelopes) or handle(now, envelopes)
    result, text = simulation.result(), repr(mail)
    told = set(map(int, re.findall(r"Request\(id=(\d+)", text)))
    assert told == {trip.request for trip in result.trips if trip.operator == "blue"}
    own = {aircraft.id for aircraft in result.scenario.network.of("blue").fleet}
    assert set(map(int, re.findall(r"Aircraft\(id=(\d+)", text))) == own
    assert "operator='red'" not in text
    assert "RivalFlight(type='red-air'" in text
    assert sorted(envelope.number for envelope in mail) == list(range(1, len(mail) + 1))
    assert {aircraft.id for aircraft in planner.view.network.fleet} == own


REDS = FlightPlan(3, 3, "A", "B", 0, 5, operator="red")
BLUES = replace(REDS, id=2, aircraft=1, operator="blue")


@pytest.mark.parametrize(
    ("sender", "to", "body", "rule"),
    [
        ("planner:blue", "vertiport:B", m.Schedule((REDS,)), "another operator's"),
        ("planner:blue", "vertiport:B", m.Schedule((replace(BLUES, aircraft=3),)), "another operator's"),
        ("planner:blue", "vertiport:B", m.Schedule((replace(BLUES, id=3),)), "another operator's"),
        ("planner:blue", "fleet", m.Recall((REDS,)), "another operator's"),
        ("planner:blue", "planner:red", m.Schedule((BLUES,)), "only of its own"),
        ("demand", "planner:blue", m.Notice((Request(1, "A", "B", 5, operator="red"),)), "only of its own"),
        ("vertiport:B", "planner:blue", m.Refusal(REDS, m.Reason.PADS, 0), "only of its own"),
        ("demand", "vertiport:A", m.Arrival((Request(1, "A", "B", 0, operator="green"),)), "a request must"),
    ],
)
def test_no_message_acts_for_a_rival_or_tells_of_one(sender, to, body, rule):
    validator = MessageValidator(build_scenario(city()).network)
    assert validator.objection("planner:blue", Outgoing(("vertiport:B",), m.Schedule((BLUES,))), 0) is None
    assert rule in validator.objection(sender, Outgoing((to,), body), 0)


def test_of_two_that_ask_for_one_pad_in_one_step_neither_name_wins():
    document = city(aircraft=1, end="06:10") | {"demand": {}}
    document["services"] = [{"from": "A", "to": "B", "times": ["06:00"], "operator": id} for id in ("blue", "red")]
    first = Counter(fly(document, seed=seed).flights[0].operator for seed in range(1, 21))
    assert min(first["blue"], first["red"]) >= 5


@pytest.mark.parametrize(("misuse", "pads"), [("Flood", 1), ("BookAhead", 1), ("Flood", 2)])
def test_an_operator_that_floods_the_pads_leaves_the_other_its_share(misuse, pads):
    red = {"id": "red", "share": 0, "aircraft": 4 * pads, "policy": f"{MISUSE}:{misuse}"}
    blue = {"aircraft": 2 * pads**2, "per_hour": 4 * pads}
    alone, beside = fly(city(["blue"], pads=pads, **blue)), fly(city(["blue", red], pads=2 * pads, **blue))
    assert len(flights(beside, "red")) > 20
    assert fmean(waits(beside, "blue")) <= 1.25 * fmean(waits(alone, "blue"))


def test_two_operators_that_flood_the_pads_fly_by_their_shares():
    tables = [{"id": "blue", "pad_share": 0.25}, "red"]
    result = fly(city(tables, aircraft=4, per_hour=0.1, end="08:00"), f"{MISUSE}:Flood")
    assert len(flights(result, "blue")) / len(result.flights) == pytest.approx(0.25, abs=0.07)


def test_an_operator_that_must_book_last_still_flies_over_a_slow_radio():
    slow = {"format": 1, "comms": [{"from": "vertiport:*", "to": "fleet", "latency_minutes": 2}]}
    result = fly(city(["blue", {"id": "red", "share": 0}], aircraft=4), faults=slow)
    assert [mishap for mishap in result.mishaps if mishap.reason == "late" and mishap.step > 20] == []


def test_a_takeoff_waits_for_a_landing_that_has_a_stand_though_a_rivals_stands_are_full():
    document = city(aircraft=1, stands=4, pads=1)
    document["operations"]["pad_occupancy"] = True
    document["vertiports"][0]["aircraft"]["red-air"] = 2
    network = build_scenario(document).network
    tower, flight = Tower(network, network.vertiport("A"), Disruptions()), replace(BLUES, takeoff=1, landing=6)
    assert tower.book(flight, 0) is None
    cleared = {id: tower.sequence(m.PadRequest(flight, (), ((2, id),)), 1).takeoff for id in ("blue", "red")}
    assert cleared == {"blue": None, "red": flight.id}


@pytest.mark.parametrize("elsewhere", [0, 1])
def test_a_start_is_refused_if_an_aircraft_that_cannot_leave_would_fill_its_operators_stands(elsewhere):
    document = city(aircraft=0, stands=2)
    battery = {"capacity_kwh": 2, "reserve_kwh": 0, "takeoff_kwh": 1, "landing_kwh": 1, "cruise_kw": 99, "charge_kw": 9}
    document["aircraft_types"].append({"id": "stuck", "operator": "red", "battery": battery})
    document["vertiports"][0]["aircraft"] = {"red-air": 1, "stuck": 1}
    document["vertiports"][1]["aircraft"] = {"blue-air": 1, "red-air": elsewhere}  # With one, red has no spare stand.
    with pytest.raises(BadInput, match="A is too full, and the aircraft that can never leave"):
        fly(document)


def test_what_one_operator_does_not_use_another_may():
    busy = {"aircraft": 5, "per_hour": 14, "end": "07:30"}
    half, beside_idle = fly(city(["blue"], pads=1, **busy)), fly(city(["blue", {"id": "red", "share": 0}], **busy))
    assert fmean(waits(beside_idle, "blue")) < fmean(waits(half, "blue")) / 2


def test_an_operator_that_parks_on_every_stand_that_it_can_leaves_the_other_its_own():
    red = {"id": "red", "share": 0, "policy": f"{MISUSE}:Squat"}
    result = fly(city(["blue", red], aircraft=1, stands=4))
    assert [flight.destination for flight in flights(result, "red")] == ["A"]
    assert result.summary.served == result.summary.requested


def most_parked(result, operator, at):
    """After the start."""
    changes = Counter(flight.landing_step for flight in flights(result, operator) if flight.destination == at)
    changes.subtract(flight.takeoff_step for flight in flights(result, operator) if flight.origin == at)
    start = result.scenario.network.of(operator).vertiport(at).aircraft
    return max(accumulate((changes[step] for step in sorted(changes)), initial=start))


def test_a_stand_that_the_shares_leave_over_is_used_by_both(tmp_path):
    trips = tmp_path / "trips.csv"
    trips.write_text("time,origin,destination,operator\n06:00,B,A,blue\n06:20,A,B,blue\n06:40,B,A,red\n", "utf-8")
    document = city(aircraft=1, stands=4) | {"demand": {"trips": trips}}
    document["vertiports"][0]["stands"] = 3
    result = fly(document)
    assert result.scenario.network.vertiport("A").stands_by_operator == (1, 1)
    assert [most_parked(result, id, "A") for id in ("blue", "red")] == [2, 2]
    assert [flight.passengers for flight in result.flights] == [1, 1, 1]


def test_an_operator_may_use_the_stands_that_a_rival_has_no_aircraft_for():
    document = city(["blue", {"id": "red", "share": 0, "aircraft": 0}], stands=6, per_hour=1)
    document["vertiports"][1]["aircraft"]["red-air"] = 1
    document["operators"][0]["policy"] = f"{MISUSE}:Squat"
    assert most_parked(fly(document), "blue", "A") == 5


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_a_fleet_that_needs_a_rivals_stands_is_refused_until_the_shares_give_them_to_it(policy):
    document = city([{"id": "blue", "aircraft": 3}, {"id": "red", "aircraft": 0}], stands=4, per_hour=2)
    document["vertiports"][0]["aircraft"]["red-air"] = 1
    document["vertiports"][1]["aircraft"] |= {"blue-air": 2, "red-air": 1}
    with pytest.raises(
        BadInput, match=r"blue has 8 aircraft, and only 6 stands .* pad_share to 0\.8 for blue, 0\.2 for red\."
    ):
        fly(document, policy)
    document["operators"][0]["pad_share"] = 0.8
    result = fly(document, policy)
    assert [v.stands_by_operator for v in result.scenario.network.vertiports] == [(3, 1)] * 3
    assert result.summary.served == result.summary.requested


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_an_operator_with_no_spare_stand_flies_by_exchanging_stands(policy):
    document = city(aircraft=1, stands=2, per_hour=2)
    document["vertiports"][0]["aircraft"]["red-air"] = 0
    result = fly(document, policy)
    assert result.summary.served == result.summary.requested > 0


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_where_its_stands_are_all_full_a_passenger_flies_in_the_exchange_at_once(policy, tmp_path):
    (trips := tmp_path / "trips.csv").write_text("time,origin,destination,operator\n06:05,C,B,blue\n", "utf-8")
    result = fly(city([{"id": "blue", "aircraft": 2}, "red"], 1, stands=4) | {"demand": {"trips": trips}}, policy)
    assert (waits(result, "blue"), len(flights(result, "blue"))) == ([0], 2)


def full_city(tmp_path, rows, from_b=5, **options):
    """Every operator has one stand and one aircraft at each vertiport. The only free stand is at Z, beyond C."""
    (trips := tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination,operator", *rows]), "utf-8")
    operators = [row.rpartition(",")[2] for row in rows]
    document = city(operators, aircraft=1, stands=len(operators), **options) | {"demand": {"trips": trips}}
    a, b, c = (site | {"lon": -118} for site in document["vertiports"])
    z = {"id": "Z", "lat": 33.9, "pads": 1, "stands": len(operators) + 1}
    document["vertiports"] = [a, b | {"lon": -117.93}, c | {"lat": 34.06}, a | z]
    links = [(pair, from_b if pair[0] == "B" else 5) for pair in permutations("ABC", 2)]
    links += [(pair, 6) for pair in permutations("CZ")]
    document["network"] = {"links": [{"from": a, "to": b, "minutes": minutes} for (a, b), minutes in links]}
    return document


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_two_operators_that_need_an_exchange_in_the_same_step_do_not_each_get_half(seed, tmp_path):
    result = fly(full_city(tmp_path, ["06:30,C,B,blue", "06:30,C,A,red"], pads=1), seed=seed)
    assert min(trip.wait_steps for trip in result.trips) == 0


@pytest.mark.parametrize("seed", range(1, 7))
def test_operators_that_keep_spoiling_each_others_exchanges_back_off(seed, tmp_path):
    """With some lots, the flights that are bound to fail hold the pads that the others need, in every step."""
    rows = ["06:30,C,A,blue", "06:30,A,B,red", "06:30,B,A,green"]
    document = full_city(tmp_path, rows, from_b=4, type={"like": "multicopter"})
    document["operations"] |= {"pad_separation_minutes": 8, "pad_occupancy": True}
    document["clock"]["end"] = "09:00"
    for id, lon in ("X", -118), ("Y", -117.93):  # Apart from the rest, with a service of each operator.
        fleet = {f"{table['id']}-air": 2 for table in document["operators"]}
        document["vertiports"].append({"id": id, "lat": 35, "lon": lon, "pads": 16, "aircraft": fleet})
    document["network"]["links"] += [{"from": a, "to": b, "minutes": 5} for a, b in ("XY", "YX")]
    document["services"] = [
        {"from": "X", "to": "Y", "start": f"06:0{n}", "every_minutes": 15, "operator": table["id"]}
        for n, table in enumerate(document["operators"])
    ]
    result = fly(document, "rolling", seed=seed)
    assert (result.summary.served, result.summary.rescued) == (3, 0)
    assert result.summary.max_wait_minutes < 90
    late = [f.takeoff_step - f.service_step for f in result.flights if f.service_step is not None]
    assert max(late) < 5  # Their own rivals at X cost them a little.


def test_an_operator_that_loses_to_real_traffic_does_not_back_off(monkeypatch):
    document = city(["blue", {"id": "red", "policy": f"{MISUSE}:Flood"}], aircraft=1, stands=3, pads=1, end="08:00")
    result = fly(document)
    assert sum(mishap.reason == "pads" for mishap in result.mishaps) > 10
    monkeypatch.setattr(BackOff, "note_loss", lambda *_: None)
    assert fly(document).flights == result.flights


def test_a_planner_does_not_count_on_its_stands_while_a_silent_rival_is_on_them():
    document = city(aircraft=1, stands=6, per_hour=4)
    document["vertiports"][0]["aircraft"]["red-air"] = 5
    result = fly(document, faults={"format": 1, "outages": [{"agent": "planner:red"}]})
    assert {trip.status for trip in result.trips if trip.operator == "blue"} == {"flown"}
    assert [mishap for mishap in result.mishaps if mishap.reason == "stands" and mishap.aircraft in (1, 7, 9)] == []


def test_aircraft_that_start_on_a_rivals_stands_leave_them():
    document = city(aircraft=0, stands=2, per_hour=2)
    document["vertiports"][0]["aircraft"]["red-air"] = document["vertiports"][1]["aircraft"]["blue-air"] = 2
    result = fly(document)
    assert any("The others leave at once" in note for note in result.scenario.notes)
    assert result.summary.served == result.summary.requested


def test_shares_of_chargers_add_up_in_each_step_and_are_fair_in_the_long_run():
    shares = [Chargers(2, 500, None, span) for span in ((0, 0.2), (0.2, 0.5), (0.5, 1))]
    turns = [[share.supply(turn * TURN_MINUTES) for share in shares] for turn in range(200)]
    assert all(tuple(map(sum, zip(*turn, strict=True))) == (2, 500) for turn in turns)
    assert [fmean(turn[n][0] for turn in turns) for n in range(3)] == pytest.approx([0.4, 0.6, 1], abs=0.02)


def test_a_policys_limit_on_its_bookings_is_not_divided_among_the_operators():
    chargers = Chargers(8, 900, None, (0, 0.25))
    chargers.limit(100)
    assert chargers.supply(0) == (2, 100)


def test_two_operators_share_one_charger():
    result = fly(city(aircraft=1, per_hour=3, type={"like": "tiltrotor", "initial_charge": 0.3}, chargers=1))
    kwh = Counter()
    for charge in result.charges:
        kwh[result.scenario.network.type_of(charge.aircraft).operator] += charge.kwh
    assert result.summary.served == result.summary.requested
    assert min(kwh.values()) > max(kwh.values()) / 2


def test_a_silent_planner_harms_only_its_own_passengers():
    silent = fly(city(per_hour=4, end="06:45"), faults={"format": 1, "outages": [{"agent": "planner:red"}]})
    assert {(trip.operator, trip.status) for trip in silent.trips} == {("blue", "flown"), ("red", "unserved")}
    idle = fly(city(["blue", {"id": "red", "policy": f"{MISUSE}:Idle"}], per_hour=4, end="06:45"))
    assert waits(silent, "blue") == waits(idle, "blue")


def test_a_policy_that_fails_ends_no_rivals_day_and_its_passengers_are_rescued(tmp_path):
    document = city(["blue", {"id": "red", "policy": f"{MISUSE}:Broken"}], per_hour=2)
    simulation = Simulation(build_scenario(document), "fcfs")
    result = simulation.result()
    assert "a mistake of its own" in simulation.state.recorder.failures["red"]
    assert result.summary.served == result.summary.requested
    assert fmean(waits(result, "blue")) < 10 < fmean(waits(result, "red"))
    kills = {"format": 1, "kills": [{"agent": "planner", "at": at} for at in ("06:05", "06:20")]}
    assert fly(document, faults=kills, out=tmp_path / "run").flights == result.flights


def crowd(document):
    for vertiport, fleet in zip(document["vertiports"], ["blue-air", "blue-air", "red-air"], strict=True):
        vertiport.update(stands=2, aircraft={fleet: 1 if fleet == "red-air" else 2})


def changed(change):
    document = city()
    change(document)
    return document


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (city(["blue", "blue"]), "'blue' is used twice"),
        (city([{"id": "blue", "share": 0.7}, {"id": "red", "share": 0.7}]), "share add up to 1.4"),
        (city([{"id": "blue", "pad_share": 1}, "red"]), "leave nothing for it"),
        (city(["blue", {"id": "red", "aircraft": 0}]), "red has no aircraft"),
        (city(["blue", {"id": "red", "policy": "rollin"}]), r"operators.*policy: There is no policy 'rollin'"),
        (city(["blue", {"id": "red", "policy": "fcfs-unlimited"}]), "to all of them, or to none"),
        (changed(crowd), r"blue has 4 aircraft, and only 3 stands are left.* fewer aircraft\.$"),
        (changed(lambda d: d["aircraft_types"][1].pop("operator")), "operator: this key is missing"),
        (changed(lambda d: d["aircraft_types"][1].update(operator="rde")), "there is no operator 'rde'"),
        (changed(lambda d: d["vertiports"][2].update(stands=1, aircraft={})), "needs a stand of its own at C"),
    ],
)
def test_mistakes_are_refused_with_their_place(document, words):
    with pytest.raises(BadInput, match=words):
        fly(document)


def test_a_users_own_demand_vertiports_and_fleet_serve_every_operator():
    quiet = NoiseLimit()
    quiet.takeoffs_allowed = 1
    agents = {"demand": WaryTravellers, "vertiport:*": quiet, "fleet": Inspections}
    result = fly(city(aircraft=2, stands=7, pads=4, per_hour=8, end="06:40"), agents=agents)
    assert {(trip.operator, trip.status) for trip in result.trips} == {("blue", "flown"), ("red", "flown")}
    takeoffs = [flight.takeoff_step for flight in result.flights if flight.origin == "A"]
    assert min(later - step for step, later in pairwise(takeoffs)) == quiet.minutes
