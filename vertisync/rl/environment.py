"""The Gymnasium environment, whose episode is one audited run, and the policy that flies a trained model likewise.

A model gives each vertiport's wanted share of the spare aircraft, and those become safe flights. Requests come first.
"""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from central_planner.plan import Plan
from central_planner.policies.fcfs import FirstComeFirstServed
from central_planner.policy import Policy
from central_planner.view import View
from shared.errors import BadInput
from shared.model.aircraft import Aircraft
from shared.model.energy import kwh_at
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.protocol.messages import planner_name
from vertisync.engine.simulation import Run, make_setup
from vertisync.engine.state import RunState
from vertisync.inputs.clock import Clock
from vertisync.results.result import Result
from vertisync.scenario.scenario import Scenario

Shares = NDArray[np.float64]
Observation = NDArray[np.float32]

FEATURES = ("idle", "arriving", "in_use", "waiting", "recent", "booked", "charge", "open", "time")
"""`observation.reshape(-1, len(FEATURES))` has a row for each vertiport, with these columns."""
WINDOW_MINUTES = 30
"""How far `recent` looks back, and `booked` ahead: about one round trip in a city."""
DECISION_MINUTES = 2.0
LONGEST_DECISION_MINUTES = 1_000_000
DRAWN_SEEDS = 10**6, 2**31
"""Of the runs that an environment draws. Studies use small seeds, which training must not have seen."""


class Dispatcher(Policy):
    """Serves requests as `fcfs` does, and then sends idle aircraft towards `shares`. Without shares, it is `fcfs`."""

    shares: Shares | None = None
    last_plan: Plan
    """It is not asked for a plan while the fleet is out of radio contact, so this can be some steps old."""
    in_use: frozenset[int] = frozenset()
    """The aircraft that passengers wait for or are on, until they are idle again. All others are spare."""

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        """The flights that `fcfs` takes back, after a cancellation or for a request with priority."""
        return FirstComeFirstServed().withdraw(view)

    def plan(self, view: View) -> Plan:
        """The flights for new requests, and the empty flights that can start now."""
        plan = self.last_plan = FirstComeFirstServed().plan(view) or Plan(view)
        under_way = frozenset(id for id in view.aircraft if plan.aircraft(id).ready > view.first_step)
        for pair in view.queues:
            awaited = set(plan.takeoffs(pair).values())
            self.in_use |= {flight.aircraft for flight in plan.departures(pair) if flight.takeoff in awaited}
        self.in_use &= under_way
        if self.shares is not None and view.first_step < view.network.end_step and len(under_way) < len(view.aircraft):
            _rebalance(plan, [plan.aircraft(id) for id in view.aircraft if id not in self.in_use], self.shares)
        return plan


def observe(dispatcher: Dispatcher) -> Observation:
    """Numbers from 0 to 1. A count is 0.5 when it equals the fleet divided by the number of vertiports."""
    plan, view = dispatcher.last_plan, dispatcher.last_plan.view
    network, window = view.network, WINDOW_MINUTES / view.network.step_minutes
    spare = [plan.aircraft(id) for id in view.aircraft if id not in dispatcher.in_use]
    parked = [aircraft for aircraft in spare if aircraft.ready <= view.first_step]
    idle = Counter(aircraft.at for aircraft in parked)
    counts = (
        idle,
        Counter(aircraft.at for aircraft in spare if aircraft.ready > view.first_step),
        Counter(plan.aircraft(id).at for id in dispatcher.in_use),
        Counter(request.origin for queue in view.queues.values() for request in queue),
        Counter(request.origin for request in view.recent_requests if request.step > view.step - window),
        Counter(request.origin for request in view.bookings if request.step <= view.step + window),
    )
    charge = dict.fromkeys(idle, 0.0)
    for aircraft in parked:
        battery = network.type_of(aircraft.id).battery
        state = kwh_at(network, aircraft, view.step) / battery.capacity_kwh if battery else 1.0
        charge[aircraft.at] += state / idle[aircraft.at]
    origins = {route.origin for route in view.airways.routes}
    even = max(1, len(network.fleet)) / len(network.vertiports)
    rows = [
        (
            *(count[v.id] / (count[v.id] + even) for count in counts),
            charge.get(v.id, 0.0),
            v.id in origins and not any(curfew.covers(view.step) for curfew in v.curfews),
            view.step / network.end_step,
        )
        for v in network.vertiports
    ]
    return np.array(rows, dtype=np.float32).clip(0, 1).ravel()


class SharePolicy(Dispatcher):
    """Write `act`. It is asked as `VertiSync-v0` would ask it, so the flights are those of the environment."""

    decision_minutes = DECISION_MINUTES
    """Set it to that of the environment in which the model was trained."""
    _lowest_action = 0
    _next_decision = 1

    @abstractmethod
    def act(self, observation: Observation) -> ArrayLike:
        """The wanted share of the spare aircraft for each vertiport."""

    def plan(self, view: View) -> Plan:
        """Take any decision that is due, on what the step before left, and dispatch."""
        if view.step == 0:  # An instance may fly more than one run.
            self.shares, self.in_use, self._next_decision = None, frozenset(), 1
        while self._next_decision <= view.step:
            self.shares = shares_of(self.act(observe(self)), view.network, self._lowest_action)
            self._next_decision += decision_steps(self.decision_minutes, view.network)
        return super().plan(view)


class CentredPolicy(SharePolicy):
    """The same for `VertiSync-v1`: `act` gives numbers from -1 to 1."""

    _lowest_action = -1


def decision_steps(minutes: float, network: Network) -> int:
    """The steps from one decision to the next, rounded up like every duration."""
    if not (isinstance(minutes, int | float | np.number) and 0 < minutes <= LONGEST_DECISION_MINUTES):
        raise BadInput(f"decision_minutes: {minutes!r:.60} is not allowed. Give a number of minutes above 0.")
    return max(1, Clock(0, 0, network.step_minutes).steps(minutes))


def shares_of(action: ArrayLike, network: Network, lowest: float) -> Shares | None:
    """An action as shares that add up to 1. NaN, and numbers up to `lowest`, get none. None if all do."""
    count = len(network.vertiports)
    try:
        weights = np.asarray(action, dtype=np.float64).reshape(count)
    except (TypeError, ValueError, OverflowError):
        raise BadInput(f"action: {action!r:.60} is not allowed. Give {count} numbers, one a vertiport.") from None
    weights = np.nan_to_num(weights - lowest).clip(min=0)
    if not weights.any():
        return None
    weights /= weights.max()  # So that their sum is finite.
    shares: Shares = weights / weights.sum()
    return shares


def _rebalance(plan: Plan, spare: Sequence[Aircraft], shares: Shares) -> None:
    """Where there are too many, idle aircraft start for the nearest vertiport with too few, the fullest first."""
    remainders, wanted = np.modf(shares * len(spare))  # Whole numbers of aircraft, by the largest remainders.
    wanted[np.argsort(-remainders, kind="stable")[: len(spare) - int(wanted.sum())]] += 1
    view, surplus = plan.view, Counter(aircraft.at for aircraft in spare)
    surplus.subtract({v.id: int(count) for v, count in zip(view.network.vertiports, wanted, strict=True)})
    for aircraft in sorted(spare, key=lambda aircraft: -aircraft.kwh):
        if surplus[aircraft.at] <= 0 or aircraft.ready > view.first_step:
            continue
        type = view.network.type_of(aircraft.id).id
        for end, path in view.airways.paths_from(aircraft.at, type).items():
            if surplus[end] >= 0 or aircraft.at not in view.airways.paths_from(end, type):  # Never into a dead end.
                continue
            if _send(plan, aircraft, path.nodes[1]):
                surplus[aircraft.at] -= 1
                surplus[end] += 1
                break


def _send(plan: Plan, aircraft: Aircraft, stop: str) -> bool:
    """Add the flight if it can leave now, or, where charging must be booked, as soon as the aircraft is charged."""
    network, due = plan.view.network, plan.view.first_step
    if aircraft.at in network.limited_charging:
        due = max(due, plan.able_from(aircraft, network.route(aircraft.at, stop)))
    if plan.earliest(aircraft.id, stop) != due:
        return False
    plan.add(aircraft.id, stop, due)
    return True


class VertiSyncEnv(gymnasium.Env[Observation, ArrayLike]):
    """`VertiSync-v0`. An action is each vertiport's wanted share of the spare aircraft. See docs/policies.md."""

    _lowest_action = 0
    _seed_names_the_run = True

    def __init__(
        self,
        scenario: Scenario | str | Path = "la",
        *,
        decision_minutes: float = DECISION_MINUTES,
        empty_cost: float = 0.1,
        faults: str | Path | Mapping[str, Any] | None = None,
        agents: Mapping[str, Any] | None = None,
        render_mode: None = None,
    ) -> None:
        if not (isinstance(empty_cost, int | float | np.number) and 0 <= empty_cost < math.inf):
            raise BadInput(f"empty_cost: {empty_cost!r:.60} is not allowed. Give a number, 0 or more.")
        if render_mode is not None:  # A TypeError, after which libraries that ask for pictures try again without.
            raise TypeError("render_mode: this environment draws nothing. Pass its `result` to `write_report`.")
        self._setup = make_setup(scenario, Dispatcher, None, 1, faults, agents)
        self._agents = agents
        self._network = self._setup.scenario.network
        played = [o.id for o in self._network.operators if planner_name(o.id) not in self._setup.operator_policies]
        if len(played) != 1:
            problem = f"the environment plays the one operator that has no policy, and {len(played)} have none"
            raise BadInput(f"{self._setup.scenario.source}: operators: {problem}. Give a policy to all but one.")
        self._operator = played[0] or None
        self._decision_steps = decision_steps(decision_minutes, self._network)
        self._empty_cost = float(empty_cost)
        self._simulation: Run | None = None
        self.vertiports = tuple(vertiport.id for vertiport in self._network.vertiports)
        """Their ids, in the order of an action and of an observation's rows."""
        self.result: Result | None = None
        """That of the last episode that ended, with its tables."""
        self.action_space = Box(self._lowest_action, 1, (len(self.vertiports),), np.float32)
        self.observation_space = Box(0, 1, (len(self.vertiports) * len(FEATURES),), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the run with `options["seed"]` or a drawn seed, and play its first step. `info["seed"]` says which."""
        super().reset(seed=seed)
        seed = (options or {}).get("seed", seed if self._seed_names_the_run else None)
        if seed is None:
            seed = int(self.np_random.integers(*DRAWN_SEEDS))
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise BadInput(f"seed: {seed!r:.60} is not allowed. Give a whole number, 0 or more.")
        seed = int(seed)
        self._dispatcher = Dispatcher()
        state = RunState(replace(self._setup, seed=seed), self._dispatcher, self._agents)
        self._recorder = state.recorder
        self._simulation = Run(state)
        self._simulation.step()
        return observe(self._dispatcher), {"seed": seed}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Fly until the next decision. The last `info` has the run's `summary`."""
        simulation = self._simulation
        if simulation is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        self._dispatcher.shares = shares_of(action, self._network, self._lowest_action)
        waited = empty = 0
        for _ in range(self._decision_steps):
            waited += self._recorder.waiting_at(simulation.now - 1, self._operator)
            empty += self._recorder.airborne_empty(self._operator)
            simulation.step()
            if simulation.done:
                break
        minutes = self._network.step_minutes
        info: dict[str, Any] = {"wait_minutes": float(waited * minutes), "empty_minutes": float(empty * minutes)}
        if simulation.done:
            self.result, self._simulation = simulation.result(), None
            info["summary"] = self.result.summary
        reward = -info["wait_minutes"] - self._empty_cost * info["empty_minutes"]
        return observe(self._dispatcher), reward, simulation.done, False, info


class CentredEnv(VertiSyncEnv):
    """`VertiSync-v1`. A new model's outputs lie round 0, so actions are from -1 to 1.

    Libraries give `reset` small seeds, which studies use too. So such a seed only starts the draws of the runs' seeds.
    """

    _lowest_action = -1
    _seed_names_the_run = False
