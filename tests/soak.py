"""The seeded simulation test: `python -m tests.soak 17` repeats one seed, and `python -m tests.soak 1 2000` a range.

The seed picks a network, a policy and faults of every kind. Nothing unsafe may ever fly, and once the faults end
every passenger must be flown, or have run out of patience. Only a sudden closure may cause an emergency.
In a third of the seeds, two to four operators share the world, each with its own policy.
"""

import dataclasses
import random
import re
import sys
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from central_planner.policies import BUILT_IN
from central_planner.services import reach_steps
from demand_generator.requests import requests
from shared.errors import BadInput
from shared.model.flight import FlightPlan
from shared.model.steps import FOREVER
from shared.protocol.agent import Agent, Outgoing, Phase, Reply
from shared.protocol.messages import FAILED, Planned, Recall, Schedule, planner_name, vertiport_name
from tests.soak_policies import FAILURE
from tests.world_faults import random_faults
from tests.worlds import random_city, random_scenario, with_operators
from vertisync.engine.briefing import make_agent
from vertisync.engine.preflight import Hopeless, network_to_fly
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.inputs.clock import format_time
from vertisync.scenario.faults import NO_FAULTS, build_faults, load_faults
from vertisync.scenario.setup import Setup


class Mortal(Agent):
    """Dies at one step, and catches up from what it has heard and said."""

    def __init__(self, briefing, dies_at):
        self.briefing, self.dies_at = briefing, dies_at
        self.agent, self.log = make_agent(briefing), []

    def handle(self, now, mail):
        if self.log is not None and now.step >= self.dies_at:
            self.agent = make_agent(self.briefing)
            for entry in self.log:
                self.agent.replay(*entry)
            self.log = None
        reply = self.agent.handle(now, mail)
        if self.log is not None:
            self.log.append((now, mail, reply))
        return reply


class Watched(Agent):
    """A planner among several. Its policy's error would not end the run, and so it would go unseen."""

    def __init__(self, planner):
        self.planner = planner

    def handle(self, now, mail):
        reply = self.planner.handle(now, mail)
        for body in (outgoing.body for outgoing in reply.outbox if isinstance(outgoing.body, Planned)):
            assert body.status != FAILED or FAILURE in body.memo, body.memo
        return reply


class Reckless(Agent):
    """A planner that, until the clock ends, also broadcasts and recalls flights without regard to any rule."""

    def __init__(self, planner, network, rng):
        self.planner, self.network, self.rng = planner, network, rng
        self.places = {aircraft.id: aircraft.at for aircraft in network.fleet}
        self.said = []

    def handle(self, now, mail):
        reply = self.planner.handle(now, mail)
        for outgoing in reply.outbox:
            if isinstance(outgoing.body, Planned):
                self.places.update((flight.aircraft, flight.destination) for flight in outgoing.body.flights)
        if now.phase is not Phase.PLAN or now.step >= self.network.end_step:
            return reply
        flights = [self.flight(now.step) for _ in range(self.rng.randint(0, 3))]
        everyone = tuple(vertiport_name(vertiport.id) for vertiport in self.network.vertiports)
        outbox = [Outgoing(everyone, Schedule(tuple(flights)))]
        if self.said and self.rng.random() < 0.2:
            outbox.append(Outgoing(("fleet",), Recall((self.rng.choice(self.said),))))
        return Reply((*reply.outbox, *outbox), reply.alarm)

    def flight(self, step):
        aircraft, at = self.rng.choice(list(self.places.items()))
        routes = [r for r in self.network.routes if r.origin == at or self.rng.random() < 0.1]
        route = self.rng.choice(routes or self.network.routes)
        takeoff = step + self.rng.randint(0, 4)
        id, operator = self.network.own_id(1_000_000 + len(self.said)), self.network.operator
        flight = FlightPlan(id, aircraft, *route.pair, takeoff, takeoff + route.steps, operator=operator)
        if self.rng.random() < 0.3:
            flight = replace(flight, requests=tuple(self.rng.choices(range(1, 3 + step // 3), k=4)))
        self.said.append(replace(flight, landing=flight.landing + 1) if self.rng.random() < 0.05 else flight)
        self.places[aircraft] = route.destination
        return self.said[-1]


def with_prices_or_limits(setup):
    """It has random numbers of its own, so the rest of a seed's world stays as it is."""
    rng, scenario = random.Random(f"prices {setup.seed}"), setup.scenario
    if setup.policy in ("rolling", "vertisync") and rng.random() < 0.6:
        times = (scenario.clock.time_at(step) for step in (0, *sorted(rng.sample(range(10, 120, 10), 2))))
        costs = {"flight_hour": rng.choice([0, 600]), "peak_kw_day": rng.choice([0, 0.5, 50])}
        costs["kwh"] = [{"at": at, "price": rng.choice([0, 0.1, 0.5])} for at in times]
        scenario = scenario.changed({f"costs.{key}": price for key, price in costs.items()}, strict=False)
        return dataclasses.replace(setup, scenario=scenario, params={"wait_hour": rng.choice([0, 5, 60, 1000])})
    if setup.policy != "fcfs-unlimited" and scenario.network.has_batteries and rng.random() < 0.4:
        params = {"policy": setup.policy.rpartition(":")[2], "chance": rng.choice([0, 0.02, 0.5])}
        return dataclasses.replace(setup, policy=MISER, params=params)
    return setup


def with_closure_ahead(setup):
    """Closes a vertiport as passengers fly towards it under `fcfs`. Closures at random times seldom divert anyone."""
    rng, clock = random.Random(f"closure {setup.seed}"), setup.scenario.clock
    if not (loaded := [flight for flight in simulate(setup).flights if flight.passengers]):
        return setup
    flight, document = rng.choice(loaded[:3]), setup.faults.file.document()
    start = clock.seconds_at(flight.takeoff_step + 1)
    window = {"start": format_time(start), "end": format_time(start + rng.choice([35, 45, 90]) * 60)}
    closures = [*document.get("closures", ()), {"vertiport": flight.destination, "sudden": True} | window]
    scenario = setup.scenario.changed({"ground.kmh": rng.choice([1, 25]), "ground.choice": "all"}, strict=False)
    return flyable(scenario, setup.seed, build_faults(document | {"closures": closures}))


def flyable(scenario, seed, faults):
    """Faults can make a world need more levels or stands than it has. So follow the messages' cures."""
    stands = {f"vertiports.{v.id}.stands": v.stands + 1 for v in scenario.network.vertiports if v.stands}
    for cure in ({"airspace.levels_m": [300, 400]}, stands):
        try:
            network_to_fly(Setup(scenario, "fcfs", seed, faults), faults.plan(scenario, seed))
            break
        except Hopeless:
            scenario = scenario.changed(cure, strict=False)
    return Setup(scenario, "fcfs", seed, faults)


OWN = Path(__file__).with_name("soak_policies.py")
MISER, WILD = f"{OWN}:Miser", f"{OWN}:Wild"
POLICIES = (*BUILT_IN, f"{OWN}:OnlyDirect", f"{OWN}:Wanderer", WILD)
RIVALS = (*(policy for policy in POLICIES if policy != "fcfs-unlimited"), f"{OWN}:Flooder", f"{OWN}:Failing")
DRAWS = 30
refusals = Counter()
"""Why worlds with operators were refused before their run, and so drawn again."""


def is_shared(seed):
    return random.Random(f"shared {seed}").random() < 1 / 3


def shared(setup, rough):
    """With operators, and faults that know of them. Some worlds have no room for several, and stay as they are."""
    rng = random.Random(f"rivals {setup.seed}")
    policies = [setup.policy] if setup.policy == "fcfs-unlimited" else RIVALS
    count, is_calm = rng.choice([2, 2, 3, 4]), rng.random() < 0.15
    for draw in range(DRAWS):
        try:
            scenario = with_operators(rng, setup.scenario, count if draw < DRAWS / 2 else 2, policies)
            faults = NO_FAULTS if is_calm else random_faults(rng, scenario, real=True, rough=rough)
            network_to_fly(Setup(scenario, "fcfs", setup.seed, faults), faults.plan(scenario, setup.seed))
        except BadInput as error:
            words = re.sub(r"\b(V?\d[\d.:]*|[A-E]|blue|red|green|gold)\b", "_", str(error).rpartition(": ")[2])
            refusals[words.removeprefix("for the aircraft and stands of operator _, ")[:48]] += 1
        else:
            return dataclasses.replace(setup, scenario=scenario, faults=faults)
    return setup


def world(seed, policies=POLICIES):
    rng, is_city, is_heavy = random.Random(seed), seed % 3 == 0, seed % 4 == 0
    draw = random_city if is_city else partial(random_scenario, real=True, one_way=seed % 5 == 0)
    scenario = draw(rng, seed=seed, rush=is_heavy, passengers=True)
    faults = random_faults(rng, scenario, real=True, rough=is_heavy)
    if is_city and not is_heavy and rng.random() < 0.6:
        faults = rng.choice([NO_FAULTS, load_faults("delays"), load_faults("storm")])
    setup = flyable(scenario, seed, faults)
    if is_heavy and random.Random(f"ahead {seed}").random() < 0.7:
        setup = with_closure_ahead(setup)
    setup = dataclasses.replace(setup, policy=rng.choice(policies))
    if policies is POLICIES:
        setup = with_prices_or_limits(shared(setup, is_heavy) if is_shared(seed) else setup)
    return setup, rng


def fly(seed, policies=POLICIES):
    setup, rng = world(seed, policies)
    state = RunState(setup)
    network, briefings = state.network, state.briefings
    planners = [planner_name(operator.id) for operator in network.operators]
    names = [rng.choice([planners[0], *briefings]), *planners * network.is_shared]
    deaths = {name: rng.randrange(40) for name in names}
    agents = {name: make_agent(briefings[name]) for name in planners}
    agents |= {name: Mortal(briefings[name], step) for name, step in deaths.items()}
    agents |= {name: Watched(agents[name]) for name in planners if network.is_shared}
    can_waste = network.parts[0].routes and not network.is_one_way  # With no way back, it would lose the fleet.
    if rng.random() < 0.25 and not network.unlimited_fleet and can_waste:
        agents[planners[0]] = Reckless(agents[planners[0]], network.parts[0], rng)
    result = simulate(setup, agents)
    if isinstance(agents[planners[0]], Reckless) and reach_steps(network) >= FOREVER:
        # With no way back, it may waste the aircraft of a service. Every other rule must still hold.
        result.violations[:] = (v for v in result.violations if not v.detail.startswith("no flight flies the service"))
    return result


def tables(result):
    return result.flights, result.trips, result.legs, result.mishaps, result.charges, result.passages


def failure(seed, policies=POLICIES):
    """What went wrong with this seed, if anything."""
    try:
        result = fly(seed, policies)
    except Exception:
        return traceback.format_exc()
    made = [(r.id, r.step, *r.pair) for r in requests(result.scenario.network, result.scenario.demand, seed)]
    if result.violations:
        return f"{result.summary['policy']} breaks {result.violations[0]}"
    if made != [(t.request, t.request_step, t.origin, t.destination) for t in result.trips]:
        return "the requests in the result are not those that were made"
    if result.summary["unserved"]:
        return f"{result.summary['policy']} leaves requests unserved: {result.summary['unserved_pairs']}"
    closures = result.faults.plan(result.scenario, seed).disruptions.pads
    if result.summary["emergencies"] and not any(closure.sudden for closure in closures):
        return f"{result.summary['policy']} has an emergency, and no vertiport was closed suddenly"
    if not result.scenario.network.is_shared:
        return None
    owners = {flight.flight: flight.aircraft_type.partition("-")[0] for flight in result.flights}
    operators = {trip.request: trip.operator for trip in result.trips}
    if any(owners[leg.flight] != operators[leg.request] for leg in result.legs if leg.flight):
        return "a passenger is on a rival's aircraft"
    return None


def complaint(seed, problem):
    return f"Seed {seed}: {problem}\nRepeat it with: python -m tests.soak {seed}"


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]), int(sys.argv[-1]) + 1)
    failed = 0
    for seed in seeds:
        if problem := failure(seed):
            failed += 1
            print(complaint(seed, problem), flush=True)
    for reason, times in refusals.most_common():
        print(f"{times:5} draws of operators were refused: {reason}")
    print(f"{len(seeds) - failed} passed, {failed} failed")
    sys.exit(bool(failed))
