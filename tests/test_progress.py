"""Every request that a run accepts is flown: stands never lock, no aircraft is lost, and the hopeless is refused."""

from pathlib import Path

import pytest
from msgspec.structs import replace

import vertisync
from central_planner.policies import BUILT_IN
from central_planner.state import PlannerState
from shared.model.demand import Request
from shared.protocol.messages import QueueReport
from tests.soak_policies import OnlyDirect, Wanderer
from tests.support import broken_rules, launch, triangle_scenario
from tests.test_late_flights import Script, late
from vertisync.engine.state import RunState
from vertisync.report import replay
from vertisync.report.run import RunData
from vertisync.scenario.setup import Setup

CASES = Path(__file__).parent / "cases"
FLEETS = [*(policy for policy in BUILT_IN if policy != "fcfs-unlimited"), OnlyDirect, Wanderer]


def flies_all(scenario, policy, **options):
    result = vertisync.run(scenario, policy, **options)
    assert (result.violations, result.summary.unserved) == ([], 0)
    assert policy not in BUILT_IN or not result.summary.rescued
    return result


@pytest.mark.parametrize("policy", FLEETS)
@pytest.mark.parametrize(("case", "seed"), [("tight-stands", 6), ("one-stand", 1), ("two-types", 1)])
@pytest.mark.slow
def test_stands_do_not_lock(case, seed, policy):
    assert flies_all(CASES / f"{case}.toml", policy, seed=seed).mishaps == []


def test_a_storm_loses_no_aircraft_and_an_ordinary_day_has_no_emergency():
    flies_all(CASES / "tight-stands.toml", "fcfs", seed=12, faults="storm")
    summary = flies_all(CASES / "few-chargers.toml", "fcfs", faults="delays").summary
    assert (summary.emergencies, summary.recoveries) == (0, 0)


def network(tmp_path, links, places, trips, ranges, **more):
    """`links` are minutes by pair, both ways unless the pair has a ">". `places` are a fleet and stands by vertiport.

    `ranges` has each type's minutes of flight and its seats.
    """
    rows = [f"06:{minute:02},{a},{b},{party}" for minute, (a, b, party) in enumerate(trips)]
    (tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination,passengers", *rows]))
    ways = {
        (way[0], way[-1]): t for pair, t in links.items() for way in ([pair] if ">" in pair else [pair, pair[::-1]])
    }
    battery = {"reserve_kwh": 10, "cruise_kw": 60, "charge_kw": 600}
    document = {
        "clock": {"start": "06:00", "end": "06:30", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 1, "turnaround_minutes": 1},
        "aircraft_types": [
            {"id": id, "seats": seats, "battery": battery | {"capacity_kwh": 10 + minutes}}
            for id, (minutes, seats) in ranges.items()
        ],
        "vertiports": [{"id": id, "pads": 1, "aircraft": fleet, "stands": n} for id, (fleet, n) in places.items()],
        "network": {"links": [{"from": a, "to": b, "minutes": t} for (a, b), t in ways.items()]},
        "demand": {"trips": str(tmp_path / "trips.csv")},
    }
    return vertisync.build_scenario(document | more)


@pytest.mark.parametrize("faults", [None, {"delays": [late("pad", 2), late("turnaround", 2)]}])
def test_two_aircraft_on_a_line_exchange_their_stands(tmp_path, faults):
    """The large one must get past the small one, which can fly only between A and B."""
    places = {"A": ({"large": 1}, 1), "B": ({"small": 1}, 1), "C": ({}, 1)}
    scenario = network(tmp_path, {"AB": 4, "BC": 9}, places, ["BC4"], {"large": (9, 4), "small": (4, 1)})
    first, second, last = flies_all(scenario, "fcfs", faults=faults).flights
    assert {first.origin, second.origin} == {"A", "B"} and (last.aircraft, last.destination) == (1, "C")
    assert first.takeoff_step == second.takeoff_step


def test_an_aircraft_that_needs_two_flights_to_get_out_of_the_way_makes_them(tmp_path):
    """B and C are full, and their aircraft can fly only to each other. But the one at B can go on from C to D."""
    places = {"A": ({"far": 1}, 1), "B": ({"near": 1}, 1), "C": ({"short": 1}, 1), "D": ({}, 1)}
    ranges = {"far": (12, 4), "near": (8, 1), "short": (4, 1)}
    result = flies_all(network(tmp_path, {"AB": 12, "BC": 4, "CD": 8}, places, ["AB4"], ranges), "fcfs")
    assert [(f.origin, f.destination) for f in result.flights if f.aircraft == 2] == [("B", "C"), ("C", "D")]


@pytest.mark.parametrize("policy", FLEETS)
def test_a_type_does_not_leave_its_circuit_for_good_when_another_can_come_back(tmp_path, policy):
    """The large type could fly to C and D, and then never again between A and B. So the party for C is split."""
    places = {"A": ({"large": 1}, 3), "B": ({"small": 1}, 3), "C": ({}, 3), "D": ({}, 3)}
    links, ranges = {"AB": 4, "B>C": 4, "C>B": 12, "CD": 4}, {"large": (5, 4), "small": (12, 2)}
    result = flies_all(network(tmp_path, links, places, ["BC4", "AB4", "BC4", "AB4"], ranges), policy)
    assert {f.destination for f in result.flights if f.aircraft == 1} <= {"A", "B"}


def test_a_way_through_a_vertiport_that_is_locked_for_good_is_not_counted_on(tmp_path):
    places = {"A": ({"far": 1}, 2), "B": ({"short": 1}, 1), "C": ({}, 1), "D": ({}, 1)}
    links, ranges = {"AB": 5, "BC": 5, "AD": 9, "DC": 9}, {"far": (9, 4), "short": (2, 1)}
    result = flies_all(network(tmp_path, links, places, ["CD1"], ranges), "fcfs")
    assert [flight.destination for flight in result.flights] == ["D", "C", "D"]


def test_an_aircraft_that_can_never_leave_the_only_stand_is_named_before_the_run(tmp_path):
    done = launch("check", CASES / "blocked.toml")
    assert done.returncode == 2 and "aircraft 2 (type multicopter) can never leave E" in done.stderr
    with pytest.raises(vertisync.BadInput, match="Add a stand at E"):
        vertisync.run(CASES / "blocked.toml", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    flies_all(vertisync.load_scenario(CASES / "blocked.toml", {"vertiports.E.stands": 2}), "fcfs")


def test_more_requests_than_a_one_way_route_has_aircraft_for_are_refused(tmp_path):
    def one_way(*trips, stands=5):
        return network(tmp_path, {"A>B": 4}, {"A": ({"t": 2}, 2), "B": ({}, stands)}, trips, {"t": (5, 1)})

    flies_all(one_way("AB1", "AB1"), "fcfs")
    with pytest.raises(vertisync.BadInput, match=r"from A to B has no way back.*3 such flights, and only 2 aircraft"):
        vertisync.run(one_way("AB1", "AB1", "AB1"))
    with pytest.raises(vertisync.BadInput, match="2 such flights, and the stands at B and beyond have room for 1"):
        vertisync.run(one_way("AB1", "AB1", stands=1))


ONE_WAY = {"A>B": 3, "BC": 8}, {"A": ({"t": 1}, 2), "B": ({"t": 1}, 2), "C": ({}, 2)}


@pytest.mark.parametrize("policy", FLEETS)
@pytest.mark.slow
def test_no_empty_flight_takes_an_aircraft_out_of_reach_of_demand(tmp_path, policy):
    result = flies_all(network(tmp_path, *ONE_WAY, ["BC1"] * 25 + ["AB1"], {"t": (20, 1)}), policy)
    assert [flight.passengers for flight in result.flights if flight.origin == "A"] == [1]


def test_an_aircraft_leaves_a_depot_empty_and_a_policy_that_wastes_one_is_stopped(tmp_path):
    class Wasteful(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            plan.add(1, "B", view.first_step)
            return plan

    assert flies_all(network(tmp_path, *ONE_WAY, ["BC1"] * 3, {"t": (20, 1)}), "fcfs").flights[1].origin == "A"
    with pytest.raises(vertisync.RunFailed, match="no passenger, and no way back"):
        vertisync.run(network(tmp_path, *ONE_WAY, ["BC1", "AB1"], {"t": (20, 1)}), Wasteful)


@pytest.mark.parametrize("policy", FLEETS)
@pytest.mark.parametrize(
    ("links", "stands", "trips"),
    [
        ("A>B B>C C>D", 12, "CD1 AB1 BC1 CD1 CD1 BC1"),  # a chain
        ("A>B BC A>D DE", 12, "BC1 DE1 CB1 ED1"),  # a depot for two circuits
        ("A>B B>C", 1, "AB1 AB1 AB1 BC1"),  # through one stand
    ],
)
@pytest.mark.slow
def test_spare_aircraft_fly_empty_where_they_have_no_way_back(tmp_path, policy, links, stands, trips):
    places = {id: ({}, 12) for id in "ABCDE" if id in links} | {"A": ({"t": 12}, 12), "B": ({}, stands)}
    flies_all(network(tmp_path, dict.fromkeys(links.split(), 4), places, trips.split(), {"t": (20, 1)}), policy)


def test_a_request_does_not_wait_for_a_loaded_flight_to_bring_an_aircraft_that_can_be_spared(tmp_path):
    places = {"A": ({"t": 3}, 3), "B": ({}, 3), "C": ({}, 3)}
    result = flies_all(network(tmp_path, ONE_WAY[0], places, ["BC1"] * 20 + ["AB1"], {"t": (20, 4)}), "fcfs")
    assert result.trips[0].takeoff_step == 3 + 1


@pytest.mark.parametrize("policy", FLEETS)
def test_small_aircraft_with_no_way_back_leave_a_stand_to_the_large_one(tmp_path, policy):
    places = {"A": ({"small": 4}, 4), "B": ({"large": 2}, 9), "C": ({"large": 2}, 2), "D": ({}, 3)}
    links = dict.fromkeys(["A>B", "A>D", "B>D", "C>A", "C>D"], 4)
    flies_all(network(tmp_path, links, places, ["AD3"], {"small": (20, 1), "large": (20, 4)}), policy)


def test_a_one_way_flight_that_is_recalled_is_not_planned_again_until_it_is_cancelled(tmp_path):
    """The recall may be lost. A second aircraft would then leave empty."""
    scenario = network(tmp_path, {"A>B": 4}, {"A": ({"t": 2}, 2), "B": ({}, 2)}, ["AB1", "AB1"], {"t": (5, 1)})
    state, request = PlannerState(RunState(Setup(scenario, "fcfs", 1)).network), Request(1, "A", "B", 0)
    state.read_vertiport("A", 0, QueueReport(0, False, (request,), (), 1))
    state.schedule([flight := vertisync.serve(vertisync.Plan(state.view(0, 2, "")), "A", "B")])
    state.invalidate(flight)
    assert vertisync.Plan(state.view(1, 3, "")).earliest(2, "B") is None
    state.cancel(flight)
    assert vertisync.Plan(state.view(2, 4, "")).earliest(2, "B") == 4


def test_a_run_lasts_until_a_flight_that_a_policy_has_planned_for_much_later(tmp_path):
    class Patient(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            if view.unplanned:
                plan.add(1, "B", 900)
            return plan

    scenario = network(tmp_path, {"AB": 4}, {"A": ({"t": 1}, 1), "B": ({}, 1)}, ["AB1"], {"t": (5, 1)})
    assert flies_all(scenario, Patient).summary.max_wait_minutes == 900


@pytest.mark.parametrize("names", [False, True])
@pytest.mark.parametrize("destination", ["B", "C"])
def test_a_flight_that_is_planned_days_ahead_keeps_no_aircraft_from_the_rescue(destination, names, tmp_path):
    class Never(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            for request in view.unplanned:
                plan.add(1, destination, view.step + 10**6, requests=[request.id] * (names and destination == "B"))
            return plan

    places = {"A": ({"t": 1}, 1), "B": ({}, 1), "C": ({}, 1)}
    summary = flies_all(network(tmp_path, {"AB": 4, "AC": 4}, places, ["AB1"], {"t": (5, 1)}), Never).summary
    assert summary.rescued == summary.flights == 1


def test_a_run_lasts_for_a_late_flight_that_was_planned_before_its_passenger_came(tmp_path):
    class NextMorning(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            if view.step == 0:
                plan.add(1, "B", 1400)
            return plan

    scenario = network(tmp_path, {"AB": 4}, {"A": ({"t": 1}, 1), "B": ({}, 1)}, ["AB1"], {"t": (5, 1)})
    (trips := tmp_path / "later.csv").write_text("time,origin,destination\n06:05,A,B\n", "utf-8")
    assert flies_all(scenario.changed(trips=trips), NextMorning).summary.max_wait_minutes == 1395


class Daily(vertisync.Policy):
    """It fetches the aircraft just in time for one departure a day. So any delay moves that to the next day."""

    def plan(self, view):
        plan, step = vertisync.Plan(view), view.step + (900 - view.step - 1) % 1440 + 1
        if view.unplanned and not view.departures:
            if plan.aircraft(1).at == "A":
                plan.add(1, "B", plan.earliest(1, "B", step - 5))
            plan.add(1, "A", plan.earliest(1, "A", step))
        return plan


class Runaway(vertisync.Policy):
    """It adds an empty flight in every step, however far ahead that is."""

    def plan(self, view):
        plan = vertisync.Plan(view)
        destination = "C" if plan.aircraft(1).at == "A" else "A"
        plan.add(1, destination, plan.earliest(1, destination))
        return plan


@pytest.mark.parametrize("policy", [Daily, Runaway])
def test_a_policy_cannot_put_off_its_passengers_day_after_day(policy, tmp_path):
    places = {"A": ({"t": 1}, 1), "B": ({}, 1), "C": ({}, 1)}
    scenario = network(tmp_path, {"AB": 4, "AC": 9}, places, ["BA1"] * 3, {"t": (60, 1)})
    late = {"delays": [{"phase": "turnaround", "share": 1, "mean_minutes": 3, "max_minutes": 5}]}
    result = flies_all(scenario, policy, faults=late)
    assert result.summary.cancelled_flights and "rescue" in {cycle.status for cycle in result.cycles}
    assert result.summary.rescued <= result.summary.served  # Though some are planned more than once.
    assert result.summary.max_wait_minutes < 3 * 24 * 60


def test_who_boards_a_policys_own_flight_in_the_plan_of_a_rescue_is_not_rescued(tmp_path):
    class Shuttle(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            if view.step == 61:
                plan.add(2, "A", 70)
            return plan

    places = {"A": ({"t": 1}, 2), "B": ({}, 1), "C": ({"t": 1}, 1)}
    (trips := tmp_path / "later.csv").write_text("time,origin,destination\n06:00,A,B\n07:05,C,A\n", "utf-8")
    scenario = network(tmp_path, {"AB": 4, "AC": 4}, places, ["AB1"], {"t": (5, 1)})
    result = flies_all(scenario.changed({"demand.trips": str(trips), "clock.end": "08:00"}), Shuttle)
    assert [(cycle.status, cycle.flights) for cycle in result.cycles] == [("rescue", 2)]
    assert (result.summary.served, result.summary.rescued) == (2, 1)


def test_a_policy_with_an_unlimited_fleet_is_rescued_too():
    class Idle(vertisync.Policy):
        unlimited_fleet = True

        def plan(self, view):
            return None

    summary = flies_all(triangle_scenario(), Idle).summary
    assert summary.rescued == summary.served > 0


def test_a_queue_that_takes_days_is_left_to_its_policy(tmp_path):
    scenario = network(tmp_path, {"AB": 4}, {"A": ({"t": 1}, 1), "B": ({}, 1)}, ["AB1"] * 5, {"t": (5, 1)})
    result = flies_all(scenario.changed({"operations.turnaround_minutes": 240}), "fcfs")
    assert result.summary.max_wait_minutes > 30 * 60
    assert result.cycles[-1].start_step <= result.trips[-1].request_step


def test_the_last_aircraft_must_stay_for_the_trips_before_a_one_way_route(tmp_path):
    places = {"A": ({}, 2), "B": ({"t": 1}, 2), "C": ({}, 2)}
    with pytest.raises(
        vertisync.BadInput, match="1 such flights and an aircraft for the trips from A to B, and only 1"
    ):
        vertisync.run(network(tmp_path, {"AB": 3, "B>C": 3}, places, ["BC1", "AB1"], {"t": (20, 1)}))


def test_room_is_not_made_by_way_of_a_curfew(tmp_path):
    """The nearest free stand to B is at C, which is closed all day."""
    places = {"A": ({"t": 1}, 1), "B": ({"t": 1}, 1), "C": ({}, 1), "D": ({}, 1)}
    curfew = {"vertiports.C.curfews": [{"start": "06:00", "end": "18:00"}]}
    for links in ({"AB": 4, "BC": 2, "BD": 9}, {"AB": 4, "BC": 2, "CD": 2}):
        scenario = network(tmp_path, links, places, ["AB1"], {"t": (9, 1)}).changed(curfew)
        assert flies_all(scenario, "fcfs").summary.max_wait_minutes == 0


def test_the_planner_serves_after_an_hour_those_whom_a_policy_leaves_and_says_so(tmp_path):
    class Idle(vertisync.Policy):
        stateless = True

        def plan(self, view):
            return None

    result = vertisync.run(triangle_scenario(), Idle)
    assert result.summary.rescued == result.summary.served == result.summary.requested > 0
    assert min(trip.takeoff_step - trip.request_step for trip in result.trips) > 120
    killed = vertisync.run(
        triangle_scenario(), Idle, faults={"kills": [{"agent": "planner", "at": "07:10"}]}, out=tmp_path
    )
    assert (killed.summary.restarts, killed.flights) == (1, result.flights)


def test_slack_cannot_be_negative():
    with pytest.raises(ValueError, match="0 minutes or more"):
        vertisync.Slack(-1)


def stranding(flights=((1, "C", 0),), **settings):
    """Every vertiport closes, so the aircraft holds over C, which has no chargers, until it is an emergency."""
    battery = {"capacity_kwh": 40, "reserve_kwh": 10, "charge_kw": 300, "cruise_kw": 120}
    scenario = triangle_scenario({"battery": battery, "vertiports.C.chargers": 0, "demand.scale": 0} | settings)
    closures = [{"vertiport": id, "sudden": True, "start": "06:01", "end": "06:25"} for id in "ABC"]

    class Return(Script):
        def plan(self, view):
            plan = super().plan(view)
            if view.step > 50 and view.aircraft[1].at == "C":
                plan.add(1, "A", plan.earliest(1, "A"))
            return plan

    return vertisync.run(scenario.changed({"clock.end": "09:00"}), Return(flights), faults={"closures": closures})


@pytest.mark.parametrize(("settings", "steps"), [({}, 240), ({"operations.recovery_minutes": 30}, 60)])
def test_a_stranded_aircraft_is_recovered(settings, steps):
    result = stranding(**settings)
    stranded, back = result.flights
    assert (result.violations, stranded.emergency, result.summary.recoveries) == ([], 1, 1)
    assert (back.takeoff_step - stranded.landing_step, back.takeoff_kwh) == (steps, 10 + 6)


def test_the_replay_shows_the_energy_that_a_recovery_brings():
    result = stranding(**{"operations.recovery_minutes": 30})
    (stranded, back), battery = result.flights, replay.widget(RunData(result)).data["fleet"][0]["battery"]
    shown = dict(zip(battery["steps"], battery["kwh"], strict=True))
    assert shown[stranded.landing_step] == pytest.approx(stranded.takeoff_kwh - stranded.kwh, abs=0.05)
    assert (shown[back.takeoff_step], shown[back.landing_step]) == (16, 10)


def test_the_audit_allows_no_recovery_that_is_too_quick_or_not_needed():
    run = stranding()
    disruptions = run.faults.plan(run.scenario, 1).disruptions

    def rules(scenario=run.scenario, flights=run.flights):
        return set(broken_rules(run, disruptions, scenario=scenario, flights=flights, trips=[]))

    assert rules(run.scenario.changed({"operations.recovery_minutes": 121})) == {"recovery"}
    assert rules(flights=[run.flights[0], replace(run.flights[1], recovery_kwh=1)]) >= {"recovery"}
    assert rules(flights=[replace(run.flights[0], recovery_kwh=None), run.flights[1]]) >= {"rule 6 (energy)"}


@pytest.mark.parametrize("capacity", [6, 7, 30])
@pytest.mark.parametrize("faults", [{"delays": [late("air", 3), late("pad", 5)]}, "storm"])
def test_a_battery_with_no_reserve_does_not_run_empty(capacity, faults):
    """The longest route takes 6 kWh."""
    battery = {"capacity_kwh": capacity, "charge_kw": 300, "cruise_kw": 120}
    scenario = triangle_scenario({"battery": battery, "vertiports.C.pads": 1, "demand.scale": 2})
    result = flies_all(scenario, "fcfs", faults=faults)
    assert faults == "storm" or not result.summary.emergencies
    assert min(flight.takeoff_kwh - flight.kwh for flight in result.flights) >= 0


@pytest.mark.parametrize("policy", FLEETS)
def test_no_exchange_of_stands_is_planned_that_the_fleet_cancels_again_and_again(policy):
    assert len(flies_all(CASES / "swap.toml", policy, faults="delays").mishaps) < 20
