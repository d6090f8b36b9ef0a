"""The state of one run, apart from its agents: their briefings, the clock and the record."""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import groupby
from math import isnan
from random import Random
from typing import Any, TypeVar

from msgspec import structs

from central_planner.policies import AnyPolicy, find_policy
from demand_generator.requests import priorities_by_operator, trips_made
from shared.errors import Argument, BadInput, RunFailed
from shared.model.disruptions import BLUESKY
from shared.model.fleet import with_unlimited_fleet
from shared.own_code import EXTERNAL, OwnCode, check_agents, files_to_keep, importable
from shared.protocol.messages import DEMAND, FLEET, PLANNER, agent_names, planner_name, role_of, vertiport_name
from shared.protocol.validator import MessageValidator
from vertisync.engine.briefing import (
    Briefing,
    DemandBriefing,
    FleetBriefing,
    PlannerBriefing,
    VertiportBriefing,
    agents_called,
)
from vertisync.engine.lockstep import Lockstep, RadioChannel, Rejected, Rejections
from vertisync.engine.parameters import check_policies, checked, own_params
from vertisync.engine.preflight import network_to_fly
from vertisync.engine.recorder import Recorder
from vertisync.results.audit import audit
from vertisync.results.audit.airspace import close_approaches
from vertisync.results.balance import balance_of
from vertisync.results.figures import Summary
from vertisync.results.record import complete_flights, name_operators
from vertisync.results.result import Result
from vertisync.results.stays import stays
from vertisync.results.summary import by_operator, summarise
from vertisync.results.tracks import tracks
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup

REASONS_IN_SUMMARY = 20
NOT_JOINED = "demand=external joins from outside. Use `coordinator` or `resume --bind`, and leave demand out of --host."

T = TypeVar("T")


class AgentLost(RunFailed):
    """An agent hangs, keeps dying or stays away. Unlike an error in the agent, that need not happen again."""


class OwnAgentFailed(RunFailed):
    """A user's agent has raised an error, hung or given a nonsense answer."""


class LogMismatch(RunFailed):
    """The run does not repeat what its log holds."""


class RunState:
    """Making one checks the whole setup.

    `policy` and `agents` are what to load in place of the setup's. `copies` has those of a user's files, by their
    labels, that were read before.
    """

    def __init__(
        self,
        setup: Setup,
        policy: AnyPolicy | None = None,
        agents: Mapping[str, Any] | None = None,
        copies: Mapping[str, OwnCode | None] | None = None,
    ) -> None:
        if copies is None:
            copies = {label: setup.read_code(label) for label in (setup.policy, *setup.other_code)}
        self.copies = {label: copy for label, copy in copies.items() if copy}
        named, own = by_name(setup.agents, setup.scenario), by_name(agents or setup.agents, setup.scenario)
        planners = {planner_name(operator.id): operator.id for operator in setup.scenario.network.operators}
        others, policy = setup.operator_policies, setup.policy if policy is None else policy
        policies = dict.fromkeys(planners, policy) | others
        uses = Counter(map(id, [*own.values(), *policies.values()]))
        self.code: dict[str, Any] = {}
        """What each agent loads: a name, the copy of a file, a class or an instance."""
        for name, code in (policies | own).items():
            # Agents share no state. So an instance that is given to several is copied for each.
            instance = deepcopy(code) if uses[id(code)] > 1 else code
            self.code[name] = self.copies.get(code, code) if isinstance(code, str) else instance
        with importable(self.copies.values()):
            policy = find_policy(self.copies[policy]) if isinstance(policy, str) and policy in self.copies else policy
            self.setup = setup = checked(replace(setup, scenario=setup.scenario.for_seed(setup.seed)), policy)
            check_agents({name: self.code[name] for name in own})
            params = {name: {} if name in others else own_params(setup, policy, id) for name, id in planners.items()}
            flown = [(self.code[name] if name in others else policy, params[name]) for name in planners]
            is_booked, is_unlimited = check_policies(setup, flown)
        self.fault_plan = setup.fault_plan()
        disruptions = self.fault_plan.disruptions
        if is_unlimited:
            network = with_unlimited_fleet(setup.scenario.network)
        else:
            network = network_to_fly(setup, self.fault_plan, is_booked)
        demand = setup.scenario.demand
        self._made: list[int] = []
        if demand.process == "trips":  # They are drawn here, so that we know the rows of the file that they came from.
            self._made = list(trips_made(demand, setup.seed))
            demand = structs.replace(demand, trips=tuple(demand.trips[place] for place in self._made), scale=1.0)
        classes = sorted({0, *demand.priorities}) if setup.has_own_demand else demand.priorities
        own_classes = () if setup.has_own_demand else priorities_by_operator(network, demand, setup.seed)
        network = structs.replace(network, priorities=tuple(classes), operator_priorities=own_classes)
        turn = Random(f"chargers {setup.seed}").randrange(1000) * network.is_shared
        self.network = network = structs.replace(network, first_turn=turn)
        self.briefings: dict[str, Briefing] = {
            **{
                name: PlannerBriefing(network.of(operator), others.get(name, setup.policy), params[name])
                for name, operator in planners.items()
            },
            FLEET: FleetBriefing(network, disruptions, setup.seed, named.get(FLEET)),
            DEMAND: DemandBriefing(network, demand, setup.seed, named.get(DEMAND)),
        }
        for vertiport in network.vertiports:
            name = vertiport_name(vertiport.id)
            self.briefings[name] = VertiportBriefing(network, vertiport.id, disruptions, setup.seed, named.get(name))
        self.rivals = list(planners) if network.is_shared else []
        """The planners, if there are several."""
        self.without: list[str] = []
        self.reset()

    def go_on_without(self, patterns: Collection[str]) -> None:
        """Have these planners fall silent."""
        self.without = agents_called(patterns, self.briefings, "--without")
        for name in (name for name in self.without if name not in self.rivals):
            raise BadInput(f"--without {name}: the run needs this agent. Name the planner of one of several operators.")

    @property
    def present(self) -> list[str]:
        """The agents that still take part."""
        return [name for name in self.briefings if name not in self.without and name not in self.lockstep.gone]

    def check_hosted(self, names: Container[str]) -> None:
        """Raises `BadInput` if one of these agents cannot run on this machine."""
        if DEMAND in names and self.code.get(DEMAND) == EXTERNAL:
            raise BadInput(NOT_JOINED)
        if FLEET in names and self.setup.dynamics == BLUESKY:
            import aircraft_agent.bluesky  # noqa: F401

    def files_to_keep(self) -> dict[str, bytes]:
        """The user's code, for the run's folder."""
        return files_to_keep(self.setup.policy, self.setup.other_code, self.copies)

    def reset(self) -> None:
        """Go to the start of the run."""
        self.recorder = Recorder(self.network, self.fault_plan)
        self.lockstep = self.new_lockstep(self.recorder)
        self.restarts = 0
        self.rejections = Rejections()

    def new_lockstep(self, recorder: Recorder | None = None) -> Lockstep:
        """A clock at the start of the run."""
        validator, radio = MessageValidator(self.network), RadioChannel(self.fault_plan.comms, self.setup.seed)
        return Lockstep(list(self.briefings), validator, radio, recorder, self.setup.has_own_demand)

    def count(self, rejected: Rejected) -> None:
        """Add a round's rejected messages to those of the summary."""
        for rejection in rejected:
            self.rejections.add(*rejection, REASONS_IN_SUMMARY)

    def failure(self, agent: str, verb: str, why: str, kind: type[RunFailed] = RunFailed) -> RunFailed:
        """An error that names the agent and the simulated time."""
        step = self.lockstep.now.step
        if kind is RunFailed and role_of(agent) != PLANNER and agent in self.code:
            kind = OwnAgentFailed
        error = kind(f"{agent} {verb} at {self.setup.scenario.clock.time_at(step)} (step {step}). {why}")
        error.agent = agent
        return error

    def result(self) -> Result:
        """The audited result, after the last round."""
        setup, recorder, last_step = self.setup, self.recorder, self.lockstep.now.step
        flights, trips, mishaps = recorder.flights(), recorder.trips(), recorder.mishaps(last_step)
        unlimited = self.network.unlimited_fleet
        passages = complete_flights(self.network, setup.scenario.km, flights, recorder.late_passages, recorder.levels)
        name_operators(setup.scenario, flights, trips, recorder.cycles)
        recorder.charges.add_unlimited(flights, last_step)
        tables = flights, trips, recorder.cycles, mishaps
        more = passages, recorder.charges.rows(), recorder.legs()
        result = Result(setup.scenario, setup.faults, Summary(), *tables, [], None, *more)
        _add_file_rows(result, self._made)
        approaches = close_approaches(setup.scenario, tracks(result))
        disruptions = self.fault_plan.disruptions
        result.violations.extend(
            audit(result, disruptions, unlimited, setup.has_own_demand, approaches, bool(setup.agents))
        )
        result.summary.update(
            summarise(setup, self.fault_plan, result, last_step, self.lockstep.gone),
            vertiports={v.id: {"peak_kw": recorder.charges.peak_kw(v.id)} for v in self.network.vertiports},
            rescued=len(recorder.rescued),
            unlimited_fleet=unlimited,
            closest_m=round(approaches[0].metres, 1) if approaches else None,
            violations=len(result.violations),
            restarts=self.restarts,
            lost_messages=self.lockstep.radio.lost,
            bad_messages=self.rejections.total(),
            bad_message_reasons={reason: count for (_, reason), count in self.rejections.items()},
        )
        result.summary.update(balance_of(result, recorder.charges, setup.scenario.network))
        if setup.scenario.file.operators:
            result.summary["operators"] = by_operator(
                setup, result, recorder.charges, recorder.failures, recorder.rescued
            )
        return result


def by_name(agents: Mapping[str, T], scenario: Scenario) -> dict[str, T]:
    """Each agent that a pattern matches, with that pattern's value. A name wins over a pattern with `*`."""
    option, names = Argument("agents"), agent_names(scenario.network)
    chosen: dict[str, T] = {}
    for pattern in sorted(agents, key=lambda pattern: "*" not in pattern):
        matches = agents_called([pattern], names, option)
        if PLANNER in (roles := set(map(role_of, matches))) or len(roles) > 1:
            cure = "Name demand, fleet, vertiport:ID or vertiport:*. For the planner, write a policy."
            raise BadInput(option, f" {pattern}: this is not one kind of agent that can be your own. {cure}")
        chosen |= dict.fromkeys(matches, agents[pattern])
    return chosen


def _add_file_rows(run: Result, made: list[int]) -> None:
    """Which row of a trip list each request came from, and its way from door to door. No agent is told that."""
    scenario, trips = run.scenario, run.trips
    if not (scenario.recorded and made):
        return
    due: defaultdict[object, list[int]] = defaultdict(list)  # Not by id: a user's own demand drops and adds trips.
    for place in made:
        trip = scenario.demand.trips[place]
        due[trip.step, trip.origin, trip.destination, trip.passengers].append(place)
    known, places, sources = [], [], list(scenario.recorded.trips.sources())
    for party in (list(rows) for _, rows in groupby(trips, lambda row: row.party or row.request)):
        alike = due[party[0].request_step, party[0].origin, party[0].destination, sum(r.passengers for r in party)]
        own = (n for n, place in enumerate(alike) if scenario.demand.trips[place].operator in ("", party[0].operator))
        if (first := next(own, None)) is not None:
            known += party
            places += [alike.pop(first)] * len(party)
    for row, place in zip(known, places, strict=True):
        row.source_row, row.source_id = sources[place]
    if scenario.travellers:
        listed = scenario.recorded.trips.each_trip()[places]
        landed = {s.trip.request: s.flight and (s.flight.destination, s.flight.landing_step) for s in stays(run)}
        arrivals = [landed[row.request] or (row.destination, None) for row in known]
        for row, figures in zip(known, scenario.travellers.door_to_door(listed, arrivals).tolist(), strict=True):
            figures = [None if isnan(figure) else round(figure, 6) for figure in figures]
            row.door_to_door_minutes, row.ground_minutes, row.ground_km = figures
