"""A vertiport's agent. It trusts no schedule.

One flight, top to bottom: the destination hears the `Schedule` and books the landing; the origin hears the
`Acceptance` and clears the takeoff; at `Takeoff` the origin picks a pad and checks who boards; at `Landing` the
destination picks a pad, and receives those who fly on. Where flights can be late, the `Tower` also clears each of these
in its step.
"""

from collections.abc import Iterable, Mapping, Sequence

from shared.model.demand import Request
from shared.model.disruptions import Disruptions, flights_can_be_late
from shared.model.fleet import can_fly
from shared.model.flight import CONTESTED, FlightPlan, Reason
from shared.model.journeys import flies_on
from shared.model.network import Network
from shared.model.steps import FOREVER
from shared.protocol import messages as m
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply, Reporter
from shared.protocol.lifecycle import addressed
from vertiport_agent.apron import Apron
from vertiport_agent.charging import PowerSharing
from vertiport_agent.own import OperatorRules, VertiportOperator
from vertiport_agent.queues import Queues
from vertiport_agent.tower import Tower


class VertiportAgent(Agent):
    """The agent of one vertiport."""

    def __init__(
        self,
        network: Network,
        id: str,
        disruptions: Disruptions,
        operator: type[VertiportOperator] | VertiportOperator | None = None,
        seed: int = 0,
    ) -> None:
        self._network = network
        self._id = id
        self._disruptions = disruptions
        vertiport = network.vertiport(id)
        can_be_late = flights_can_be_late(network, disruptions)
        self._tower = Tower(network, vertiport, disruptions, seed) if can_be_late else None
        self._apron = apron = self._tower or Apron(network, vertiport, disruptions, seed)
        chargers = {operator: own.chargers(id) for operator, own in apron.reserved.items() if vertiport.limits_charging}
        self._power = PowerSharing(network, chargers, apron.parked, apron.outbound) if chargers else None
        self._queues = Queues(network)
        self._own = None if operator is None else OperatorRules(operator, network, id, seed, self._queues.by_stop)
        self._reporter = Reporter(apron.reserved)
        self._stands: dict[str, int] = {}  # how many each of several operators may fill
        self._turns: dict[str, int] = {}  # of the operators, in this step
        self._step = -1
        self._outbox: list[Outgoing] = []

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        self._outbox = []
        if now.step > self._step:
            self._begin_step(now.step)
        if self._apron.arbiter and any(isinstance(envelope.body, m.Schedule | m.Acceptance) for envelope in mail):
            self._turns = self._turns or self._apron.arbiter.turns(now.step)
            mail = _in_turn(mail, self._turns)
        for envelope in mail:
            match envelope.body:
                case m.Arrival(requests, cancelled):
                    self._queues.join(requests)
                    if cancelled:
                        self._tell_gone(self._queues.cancel(set(cancelled)), cancelled=True)
                case m.Schedule(flights, lead):
                    for flight in flights if self._network.has_stands else ():
                        if flight.origin == self._id and not self._objection(flight):
                            self._apron.expect_departure(flight)
                    for flight in flights:
                        if flight.destination == self._id:
                            self._book(flight, envelope.step, lead)
                case m.Acceptance(flight, issued, booked, lead) if flight.origin == self._id:
                    self._book(flight, issued, lead, booked)
                    self._share_anew(bool(flight.charging))
                case m.Cancellation(flight):
                    self._apron.release(flight)
                    self._share_anew(bool(flight.charging))
                case m.Takeoff(flight) if flight.origin == self._id:
                    self._depart(flight)
                    self._share_anew()
                case m.Takeoff(flight):
                    self._apron.note_airborne(flight)
                case m.Landing() as landing:
                    self._land(landing)
                    self._share_anew()
                case m.PadRequest() as request if self._tower:
                    self._send(self._tower.sequence(request, now.step))
                case m.Diversion(flight):
                    self._apron.forget_inbound(flight)
                case m.ChargingLimit() as limit if self._power:
                    self._power.follow(m.operator_of(envelope.sender), limit, envelope.step, now.step)
                case m.Poll():
                    self._reporter.polled.add(m.operator_of(envelope.sender))
        for changed in (*self._queues.joined, *self._queues.left):
            self._reporter.news.add(changed.operator)
        if self._apron.arbiter and self._network.vertiport(self._id).stands:
            self._follow_stands()
        if now.phase is Phase.REPORT:
            self._report(now)
        return Reply(tuple(self._outbox), self._alarm(now))

    def _book(self, flight: FlightPlan, issued: int, lead: int, landing_booked: int | None = None) -> None:
        """Answer for the landing or, once that is booked, for the takeoff."""
        apron, arbiter, until = self._apron, self._apron.arbiter, None
        is_new = flight not in apron.inbound and apron.outbound.get(flight.takeoff) != flight
        reason = self._objection(flight)
        if is_new and not reason:
            reason = arbiter.objection(flight, self._step, issued, lead) if arbiter else None
            reason = reason or apron.book(flight, self._step)
            if arbiter and reason in CONTESTED:  # What is in its way may be a booking that its planner cannot see.
                until = (flight.landing if landing_booked is None else flight.takeoff) + 1
        if self._own and is_new and not reason:  # A user's operator is asked only about what the rules have booked.
            steps = [other.landing for other in apron.inbound] if landing_booked is None else list(apron.outbound)
            steps.remove(flight.landing if landing_booked is None else flight.takeoff)
            if (until := self._own.refuses_until(flight, steps, self._step)) is not None:
                apron.release(flight)
                reason = Reason.OPERATOR
        if reason:
            self._send(m.Refusal(flight, reason, issued, until))
        elif landing_booked is None:
            self._send(m.Acceptance(flight, issued, apron.inbound[flight], lead))
        else:
            self._send(m.Clearance(flight, issued, landing_booked))

    def _depart(self, flight: FlightPlan) -> None:
        pad = self._apron.take_off(flight)
        if self._own:
            self._own.takeoffs.append(self._step)
        aboard, battery = self._queues.board(flight), self._network.type_of(flight.aircraft).battery
        self._send(m.Boarded(flight.id, pad, tuple(request.id for request in aboard)))
        self._reporter.news.add(flight.operator)
        may_fly_on = tuple(request for request in aboard if self._tower or request.destination != flight.destination)
        if may_fly_on or (battery and battery.empty_share < 1):
            self._send(m.Payload(flight, sum(request.passengers for request in aboard), may_fly_on))

    def _land(self, landing: m.Landing) -> None:
        flight, step, going_on = landing.flight, self._step, list(landing.requests)
        if self._own:
            self._own.landings.append(step)
        if flight.destination != self._id:
            going_on = [r for r in going_on if flies_on(self._network, self._disruptions, r, self._id, step)]
        self._queues.receive(going_on, self._id, step)
        self._send(m.Parked(flight.id, self._apron.land(flight, landing.kwh, step), tuple(r.id for r in going_on)))

    def _objection(self, flight: FlightPlan) -> Reason | None:
        if not can_fly(self._network, flight):
            return Reason.ROUTE
        if flight.takeoff < self._step:
            return Reason.LATE
        return Reason.CLOSURE if self._disruptions.blocks(self._network.profile(flight), self._step) else None

    def _send(self, message: m.Message) -> None:
        self._outbox.append(addressed(message))

    def _share_anew(self, has_changed: bool = True) -> None:
        if self._power and has_changed:
            self._power.interrupt(self._step)

    def _begin_step(self, step: int) -> None:
        apron, last, self._step = self._apron, self._step, step
        if self._power and self._power.end < step and (charging := self._power.renew()):
            self._send(charging)
        if self._tower and self._tower.next_news(last) <= step:
            self._reporter.tell_all()
        self._turns = {}
        apron.expire(step)
        if self._disruptions.next_change(last) <= step:
            self._follow_disruptions()
        self._tell_gone(self._queues.begin_step(step))

    def _follow_disruptions(self) -> None:
        was_open = self._apron.pads.open
        for flight in self._apron.follow_closures(self._step):
            self._send(m.Refusal(flight, Reason.CLOSURE, self._step))
        if self._apron.pads.open != was_open or self._power:
            self._reporter.tell_all()
        self._share_anew()
        if self._power:
            chargers, grid_kw = self._network.vertiport(self._id).power
            cuts = [cut for cut in self._disruptions.power_cuts if cut.vertiport == self._id and cut.covers(self._step)]
            grid_kw = min([grid_kw, *(cut.grid_kw for cut in cuts if cut.grid_kw is not None)])
            self._power.supply(max(0, chargers - sum(cut.chargers for cut in cuts)), grid_kw)

    def _follow_stands(self) -> None:
        before, self._stands = self._stands, {id: self._apron.bookable_stands(id) for id in self._apron.reserved}
        self._reporter.news.update(id for id, count in self._stands.items() if count != before.get(id))

    def _tell_gone(self, requests: Sequence[Request], cancelled: bool = False) -> None:
        if requests:
            self._send(m.Abandoned(tuple(request.id for request in requests), cancelled))

    def _report(self, now: Moment) -> None:
        """Each planner hears of its own operator's requests alone."""
        queues, arbiter = self._queues, self._apron.arbiter
        if arbiter:
            self._reporter.news.update(arbiter.update(now.step))
        for operator, serial, whole in self._reporter.take(now):
            changes: Iterable[Iterable[Request]]
            changes = (queues, (), queues.sent_on) if whole else (queues.joined, queues.left, queues.sent_on)
            if arbiter:
                changes = [[r for r in each if r.operator == operator] for each in changes]
            joined, left, sent_on = [tuple(each) for each in changes]
            power = (self._power.chargers.count, self._power.chargers.grid_kw) if self._power else None
            blocked = self._tower.blocked_pads(self._step) if self._tower else ()
            share = (arbiter.shares[operator].fraction if arbiter else 1.0), self._stands.get(operator)
            report = m.QueueReport(serial, whole, joined, left, self._apron.pads.open, power, blocked, sent_on, *share)
            self._outbox.append(Outgoing((m.planner_name(operator),), report))
        queues.joined, queues.left, queues.sent_on = [], [], []

    def _alarm(self, now: Moment) -> Moment:
        charging = self._power.end + 1 if self._power else FOREVER
        step = min(self._disruptions.next_change(now.step), charging, self._queues.next_change())
        report = self._reporter.alarm(now, self._tower.next_news(now.step) if self._tower else FOREVER)
        return report if report.step < step else Moment(step, Phase.ARRIVE)


def _in_turn(mail: Sequence[Envelope], turns: Mapping[str, int]) -> list[Envelope]:
    """What operators ask in one round is answered in the arbiter's order, and not in that of their names."""

    def turn(envelope: Envelope) -> int:
        if isinstance(envelope.body, m.Acceptance):
            return turns[envelope.body.flight.operator]
        return turns[m.operator_of(envelope.sender)] if isinstance(envelope.body, m.Schedule) else -1

    return sorted(mail, key=turn)
