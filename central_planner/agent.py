"""The central planner.

One flight, top to bottom: reports build the state; the policy plans; the plan is checked and its `Schedule` is
broadcast, again in every step until the fleet reports the clearance. A flight that can no longer fly is recalled.
"""

import inspect
import math
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from central_planner.back_off import BackOff
from central_planner.link_quality import LinkQuality, ReportSequence
from central_planner.plan import Plan, UnsafePlan, plan_of
from central_planner.policy import Policy
from central_planner.rescue import Rescue
from central_planner.room import spread_out
from central_planner.services import SERVICES, Services
from central_planner.stands import PlannedStands
from central_planner.state import PlannerState
from central_planner.view import View
from central_planner.withdrawals import Pause, withdrawable
from shared.errors import RunFailed
from shared.model.fleet import extra_aircraft_id
from shared.model.flight import CONTESTED, FlightPlan, Reason
from shared.model.network import Network
from shared.model.reservations import booking_step
from shared.protocol import messages as m
from shared.protocol.agent import HEARTBEAT_STEPS, HOPS, Agent, Envelope, Moment, Outgoing, Phase, Reply, check_replay

TEMPORARY = (Reason.AIRCRAFT, Reason.STANDS, Reason.LATE)
"""Refusals after which a flight may still fly: what it lacks may yet arrive, or an earlier copy of its schedule did."""


class Planner(Agent):
    """The agent that runs a policy."""

    def __init__(self, network: Network, policy: Policy, stopwatch: Callable[[], float]) -> None:
        """The stopwatch only fills in `solve_seconds`. No decision depends on it."""
        self._network = network
        self._policy = policy
        self._stopwatch = stopwatch
        self._state = PlannerState(network)
        self._reports: defaultdict[str, ReportSequence] = defaultdict(ReportSequence)
        self._link = LinkQuality()
        self._rescue = Rescue(network.end_step if policy.holds_flights else 0)
        self._services = Services(network)
        self._uncleared: dict[int, FlightPlan] = {}
        self._broadcast: set[int] = set()
        self._early: set[int] = set()  # those that a vertiport will book only from their `booking_step`
        self._failure = ""
        self._fleet_heard = 0
        self._pause = Pause()
        self._back_off = BackOff(network, self._state)
        self._memo = ""
        self._planned_step = -1
        self.view = self._view(0)
        """What the planner believed when it last planned."""

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        return self._round(now, mail, self._make_cycle)

    def replay(self, now: Moment, mail: Sequence[Envelope], logged: Reply) -> None:
        """Take each plan from the log. A policy with state plans again, to rebuild it, and must make the same plan."""

        def logged_cycle(view: View) -> m.Planned | None:
            cycle = next((outgoing.body for outgoing in logged.outbox if isinstance(outgoing.body, m.Planned)), None)
            if self._policy.stateless or (cycle and cycle.status == m.FAILED):
                return cycle
            again = self._make_cycle(view)
            return replace(again, solve_seconds=cycle.solve_seconds, status=cycle.status) if again and cycle else again

        check_replay(now, self._round(now, mail, logged_cycle), logged)

    def _round(self, now: Moment, mail: Sequence[Envelope], plan: Callable[[View], m.Planned | None]) -> Reply:
        for envelope in mail:
            self._receive(now.step, envelope)
        outbox, pause = [], self._pause
        out_of_touch = now.step - self._fleet_heard > 2 * HEARTBEAT_STEPS
        if is_new_step := now.phase is Phase.PLAN and now.step > self._planned_step:
            self._planned_step = now.step
            outbox += self._polls(now.step)
            self.view = self._view(now.step)
            pause.note(self.view, [] if out_of_touch else self._withdraw(self.view))
        if resumes := now.phase is Phase.PLAN and pause.is_due_to_end(now.step, self._state.pending):
            self.view = pause.end(self._view(now.step))
        if is_new_step or resumes:
            view = self.view
            cycle = None if out_of_touch or pause.flights else plan(view)
            self._rescue.note(view, cycle)
            if cycle and cycle.status == m.FAILED:
                self._policy, self._failure, self._rescue = _NoPolicy(), "", Rescue()
            if cycle:
                self._memo = cycle.memo
                self._state.charging_limits |= cycle.charging_limits
                self._state.schedule(cycle.flights)
                self._uncleared.update((flight.id, flight) for flight in cycle.flights)
                outbox.append(Outgoing((), cycle))
            outbox += self._orders(view)
        return Reply(tuple(outbox), now.next(Phase.PLAN))

    def _view(self, step: int) -> View:
        view = self._state.view(step, step + self._link.lead(step), self._memo)
        return self._services.added_to(view, self._state.pending.values())

    def _receive(self, step: int, envelope: Envelope) -> None:
        if isinstance(envelope.body, m.Notice):  # It says nothing of the radio's delay.
            self._state.read_notice(envelope.step, envelope.body)
            return
        self._link.inbound.add(step, step - envelope.step)
        if self._network.is_shared and (lost := _lost_contest(envelope.body)):
            self._back_off.note_loss(lost, step)
        match envelope.body:
            case m.Report() as report:
                for ready in self._reports[envelope.sender].add(envelope, report):
                    self._read_report(step, ready)
            case m.Refusal(flight, Reason.LATE, issued):
                hops = 1 if envelope.sender == m.vertiport_name(flight.destination) else 2
                self._link.outbound.add(step, math.ceil((envelope.step - issued) * HOPS / hops))
            case m.Refusal(flight, Reason.STANDS):
                self._broadcast.discard(flight.id)  # It was heard, so it is no sign of loss.
            case m.Refusal(flight, Reason.EARLY | Reason.AIRCRAFT) if self._network.is_shared:
                self._broadcast.discard(flight.id)  # An aircraft is not expected while its flight there is early.
                self._early.add(flight.id)
            case m.Refusal(flight, reason, _, until) if reason not in TEMPORARY:
                self._state.invalidate(flight)
                if until is not None:
                    self._state.withheld.add(flight, envelope.sender == m.vertiport_name(flight.origin), until, step)
            case m.Cancellation(flight):
                self._state.cancel(flight)

    def _read_report(self, step: int, envelope: Envelope) -> None:
        match envelope.body:
            case m.QueueReport() as report:
                self._state.read_vertiport(m.vertiport_id(envelope.sender), envelope.step, report)
            case m.FleetReport() as report:
                self._fleet_heard = step
                self._state.read_fleet(envelope.step, report)
                self._services.note_flown(report.services)
                for id in report.cleared:
                    self._uncleared.pop(id, None)
                if report.slowest_steps is not None:
                    self._link.outbound.add(step, report.slowest_steps)

    def _forget_void(self) -> None:
        """A vertiport would book a cancelled flight that is scheduled again, and keep its stand until its step."""
        pending, invalid = self._state.pending, self._state.invalid
        self._uncleared = {id: flight for id, flight in self._uncleared.items() if id in pending and id not in invalid}

    def _polls(self, step: int) -> list[Outgoing]:
        """Ask again for what has not been heard, and take any such silence as a sign of loss."""
        self._forget_void()
        self._broadcast &= self._uncleared.keys()
        self._early &= self._uncleared.keys()
        silent = {sender for sender, reports in self._reports.items() if reports.missing}
        if silent or self._broadcast:
            self._link.note_loss(step)
        if any(flight.takeoff < step - self._link.inbound.value for flight in self._uncleared.values()):
            silent.add(m.FLEET)
        return [Outgoing(tuple(sorted(silent)), m.Poll())] if silent else []

    def _withdraw(self, view: View) -> list[FlightPlan]:
        """A flight that the policy takes back is recalled, like one that can no longer fly."""
        try:
            flights = list(self._policy.withdraw(view) or ())
            if not all(isinstance(flight, FlightPlan) for flight in flights):
                raise TypeError("withdraw() must return flights of view.departures")
        except (Exception, SystemExit) as error:
            self._fail(view.step, error)
            return []
        if view.step > self._network.end_step and not (view.cancelled or view.new_requests):
            flights = []  # After the clock's end it takes news of a request, so that every run ends.
        if is_shared := self._network.is_shared:
            flights += self._state.charged_early(view)
        for flight in (flights := withdrawable(view, flights)):
            self._state.invalidate(flight)
        # Among operators refusals are usual, and a plan round the slots of refused flights would start far too late.
        if is_shared and view.first_step == view.step:  # On a slow radio, the pause would cost more.
            return [f for f in self._state.invalid.values() if f.takeoff >= view.step and f not in self._pause.flights]
        return flights

    def _make_cycle(self, real: View) -> m.Planned | None:
        if self._failure:
            return m.Planned((), 0, m.FAILED, 0.0, self._failure)
        started, view = self._stopwatch(), self._services.shown(real)
        is_stuck = self._rescue.is_due(view)
        try:
            day_over = view.step > self._network.end_step and not (view.queues or view.bookings)
            plan = None if day_over else self._policy.plan(view)
            if plan is not None and not isinstance(plan, Plan):
                raise TypeError(f"plan() must return a Plan or None, not {type(plan).__name__}")
            if plan is None and not is_stuck and not view.services and not PlannedStands(view).overfull():
                return None
            plan = Plan(view) if plan is None else plan
            checked = plan if plan.view is view else _on(view, plan)
            while view.network.stands_from_takeoff and (flight := checked.without_stand()):
                checked.undo(checked.flights.index(flight))  # It keeps the rules, but the fleet would not let it go.
            checked.check()
            checked = _with_excess_first(self._rescue.without_far_flights(checked))
            checked.status = plan.status
        except (Exception, SystemExit) as error:
            return self._fail(view.step, error)
        checked, rescue = self._rescue.added_to(checked) if is_stuck else (checked, ())
        spread_out(checked)  # Under any policy, or an aircraft would hold there with no end.
        if view.services:
            view = self._state.at_full_power(real)
            status, checked = checked.status, self._services.around(view, checked.flights)
            checked.status = status or (SERVICES if any(flight.service for flight in checked.flights) else "")
            spread_out(checked)
        flights = _in_time_order(checked)
        limits = {id: limit for id, limit in plan.charging_limits.items() if limit != view.charging_limits.get(id)}
        if not flights and not limits and plan.memo == view.memo:
            return None
        named = {flight.origin for flight in flights if flight.requests}
        pairs = {flight.pair for flight in flights} | {pair for pair in view.queues if pair[0] in named}
        requests = sum(len(checked.takeoffs(pair)) - len(view._takeoffs(pair)) for pair in pairs)
        seconds = self._stopwatch() - started
        slots = {(flight.pair, flight.takeoff) for flight in rescue}
        rescuing = tuple(f.id for f in flights if (f.pair, f.takeoff) in slots and not f.service)
        return m.Planned(flights, max(0, requests), _text(checked.status), seconds, _text(plan.memo), limits, rescuing)

    def _fail(self, step: int, error: BaseException) -> m.Planned:
        """A wrong policy ends the run, unless other operators share it. Then only the rescue serves its passengers."""
        self._failure = _text(_failure_message(self._policy, step, error))
        if not self._network.is_shared:
            raise RunFailed(self._failure) from error
        return m.Planned((), 0, m.FAILED, 0.0, self._failure)

    def _orders(self, view: View) -> list[Outgoing]:
        outbox = [  # A limit on charging is never confirmed, and so it is repeated.
            Outgoing((m.vertiport_name(id),), limit)
            for id, limit in self._state.charging_limits.items()
            if limit != view.charging_limits.get(id) or view.step % HEARTBEAT_STEPS == 0
        ]
        if invalid := tuple(flight for flight in self._state.invalid.values() if flight.takeoff >= view.step):
            outbox.append(Outgoing((m.FLEET,), m.Recall(invalid)))
        self._forget_void()  # After a pause, some have been recalled and cancelled in this very step.
        due = [flight for flight in self._uncleared.values() if view.step <= flight.takeoff]
        network = self._network
        lead = (view.first_step - view.step) * network.is_shared
        if due and network.is_shared and self._state.counts_on_departures(view.first_step + 1):
            lead += network.longest_flight  # The fleet lets such a flight go only when that departure is cleared.
        if self._early:
            due = [f for f in due if f.id not in self._early or booking_step(network, f) <= view.step + lead]
        if due:
            self._broadcast.update(flight.id for flight in due)
            destinations = sorted({m.vertiport_name(flight.destination) for flight in due})
            outbox.append(Outgoing(tuple(destinations), m.Schedule(tuple(due), lead)))
        return outbox


class _NoPolicy(Policy):
    stateless = True

    def plan(self, view: View) -> None:
        return None


def _lost_contest(message: m.Message) -> FlightPlan | None:
    """The flight, if a rival's booking may have stopped it, or the one that was to free its stand."""
    if isinstance(message, m.Refusal) and message.reason in CONTESTED:
        return message.flight
    return message.flight if isinstance(message, m.Cancellation) and message.reason is Reason.STANDS else None


def _on(view: View, stale: Plan) -> Plan:
    """The flights of a plan that was made from another view, checked against this one."""
    plan, network = Plan(view), view.network
    for flight in stale.flights:
        type = network.type_of(flight.aircraft)
        plan.add_again(flight, plan.extra_aircraft(flight.origin, type).id if network.unlimited_fleet else None)
    return plan


def _with_excess_first(plan: Plan) -> Plan:
    """Idle aircraft on a rival's stands leave first. Or a policy could keep them there with a flight far ahead."""
    view = plan.view
    if not view.network.is_shared:
        return plan
    idle = Counter(aircraft.at for aircraft in view.aircraft.values() if aircraft.ready <= view.step)
    if all(idle[id] <= count for id, count in view.stands.items()):
        return plan
    spread_out(first := Plan(view))
    return plan_of(view, [*first.flights, *plan.flights])


def _in_time_order(plan: Plan) -> tuple[FlightPlan, ...]:
    """Its flights, numbered in the order of their takeoffs. So is each aircraft of an unlimited fleet."""
    network, flights = plan.view.network, sorted(plan.flights, key=lambda flight: flight.takeoff)
    numbered = []
    for number, flight in enumerate(flights, -(-plan.view._next_flight // len(network.operators))):
        id, type = network.own_id(number), network.type_of(flight.aircraft)
        aircraft = extra_aircraft_id(network, id, type) if network.unlimited_fleet else flight.aircraft
        numbered.append(replace(flight, id=id, aircraft=aircraft))
    return tuple(numbered)


def _text(value: object) -> str:
    """A message holds only UTF-8, and the name of a user's file may not."""
    return str(value).encode(errors="backslashreplace").decode()


def _failure_message(policy: Policy, step: int, error: BaseException) -> str:
    name = type(policy).__name__
    own_frames = error.__traceback__.tb_next if error.__traceback__ else None
    if isinstance(error, UnsafePlan):
        frames = traceback.extract_tb(own_frames)
        ours = (__file__, inspect.getfile(Plan))
        caller = [f" ({f.filename}, line {f.lineno})" for f in frames if f.filename not in ours][-1:]
        return f"The plan that {name} made at step {step} is refused: {error}{''.join(caller)}."
    return (
        f"{name} failed at step {step}:\n{''.join(traceback.format_exception(type(error), error, own_frames)).rstrip()}"
    )
