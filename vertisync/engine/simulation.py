"""One run, apart from where its agents live: their briefings, the clock and the record."""

from dataclasses import dataclass

from central_planner.policies import DEFAULT, has_unlimited_fleet
from shared.errors import RunFailed
from shared.protocol.messages import DEMAND, FLEET, PLANNER, vertiport_name
from shared.protocol.validator import MessageValidator
from vertisync.engine.briefing import Briefing, DemandBriefing, FleetBriefing, PlannerBriefing, VertiportBriefing
from vertisync.engine.lockstep import Lockstep, Observer
from vertisync.engine.radio import RadioChannel
from vertisync.engine.recorder import Recorder, stall_steps
from vertisync.inputs.faults import NO_FAULTS, Faults
from vertisync.inputs.scenario import Scenario
from vertisync.results.audit import audit
from vertisync.results.result import Result
from vertisync.results.summary import summarise


@dataclass(frozen=True)
class Setup:
    """All that decides a run's results."""

    scenario: Scenario
    policy: str = DEFAULT
    seed: int = 1
    faults: Faults = NO_FAULTS


class AgentLost(RunFailed):
    """An agent hangs, keeps dying or stays away. Unlike an error in the agent, that need not happen again."""


class Simulation:
    def __init__(self, setup: Setup) -> None:
        """Raises `BadInput` before anything has started."""
        self.setup = setup
        self.fault_plan = setup.faults.plan(setup.scenario, setup.seed)
        unlimited = has_unlimited_fleet(setup.policy)
        self.network = network = setup.scenario.network.with_unlimited_fleet() if unlimited else setup.scenario.network
        disruptions = self.fault_plan.disruptions
        self.briefings: dict[str, Briefing] = {
            PLANNER: PlannerBriefing(network, setup.policy),
            FLEET: FleetBriefing(network, disruptions),
            DEMAND: DemandBriefing(network, setup.scenario.demand, setup.seed),
        }
        for vertiport in network.vertiports:
            self.briefings[vertiport_name(vertiport.id)] = VertiportBriefing(network, vertiport.id, disruptions)
        self.recorder = Recorder(network.end_step, self.fault_plan.last_change, stall_steps(network, self.fault_plan))
        self._radio = RadioChannel(self.fault_plan.comms, setup.seed)
        self.lockstep = Lockstep(list(self.briefings), MessageValidator(network), self._radio, self.recorder)

    def new_lockstep(self, observer: Observer) -> Lockstep:
        """A second clock at the run's start, to go through its rounds again."""
        radio = RadioChannel(self.fault_plan.comms, self.setup.seed)
        return Lockstep(list(self.briefings), MessageValidator(self.network), radio, observer)

    def failure(self, agent: str, verb: str, why: str, kind: type[RunFailed] = RunFailed) -> RunFailed:
        step = self.lockstep.now.step
        return kind(f"{agent} {verb} at {self.setup.scenario.clock.time_at(step)} (step {step}). {why}")

    def result(self, restarts: int = 0) -> Result:
        """The audited result, once the last round is over."""
        setup, recorder, last_step = self.setup, self.recorder, self.lockstep.now.step
        flights, trips = recorder.flights(), recorder.trips()
        violations = audit(setup.scenario, self.fault_plan.disruptions, flights, trips, self.network.unlimited_fleet)
        mishaps = recorder.mishaps(last_step)
        summary = summarise(setup.scenario, self.fault_plan, flights, trips, mishaps, last_step)
        facts = {
            "format": 1,
            "scenario": setup.scenario.name,
            "policy": setup.policy,
            "seed": setup.seed,
            "unlimited_fleet": self.network.unlimited_fleet,
        }
        counts = {
            "violations": len(violations),
            "restarts": restarts,
            "lost_messages": self._radio.lost,
            "bad_messages": self.lockstep.bad_messages,
        }
        return Result(
            setup.scenario, setup.faults, facts | summary | counts, flights, trips, recorder.cycles, mishaps, violations
        )
