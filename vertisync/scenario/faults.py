"""Fault files, format 1, and what they mean for one scenario and seed."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from shared.errors import suggest
from shared.model.disruptions import Delay, Disruptions, Grounding, LinkClosure, PadClosure, PowerCut
from shared.model.network import Vertiport
from shared.model.route import Link
from shared.model.steps import FOREVER, Window
from shared.protocol.messages import agent_names, is_called, vertiport_name
from vertisync.inputs import documents
from vertisync.inputs import fault_schema as schema
from vertisync.inputs.documents import Mistake, check_span, check_window, duration_steps, place, within
from vertisync.inputs.fault_schema import KINDS, Busiest, FaultFile, count_of
from vertisync.inputs.files import quoted
from vertisync.scenario.demand import expected_by_leg
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.unused import ANY_USE, FlownAs, Rule, Unused, keys_of
from vertisync.writing import write_file

T = TypeVar("T")


class Comms(Window, frozen=True):
    """A poor radio in the simulated world. An outage is one that drops everything."""

    senders: frozenset[str]
    receivers: frozenset[str]
    latency_steps: float = 0
    jitter_steps: float = 0
    drop: float = 0
    duplicate: float = 0


class Wire(Window, frozen=True):
    """A poor link between the coordinator and these agents' processes."""

    agents: frozenset[str]
    latency_ms: float
    jitter_ms: float
    drop: float
    duplicate: float


@dataclass(frozen=True)
class FaultPlan:
    """The faults of one run, in steps, with wildcards spelt out and grounded aircraft drawn."""

    comms: tuple[Comms, ...]
    disruptions: Disruptions
    wire: tuple[Wire, ...]
    kills: tuple[tuple[int, str], ...]
    """The step and the agent, in order."""
    curfews: tuple[Window, ...] = ()
    """The scenario's own. They are no faults, but a run must wait for their end as well."""

    @property
    def last_change(self) -> int:
        """The last step at which a curfew or a fault of the simulated world starts or ends."""
        windows = (*self.comms, *self.disruptions.delays, *self.curfews)
        steps = {step for window in windows for step in (window.start, window.end)} - {FOREVER}
        return max((0, *steps, *self.disruptions.changes))


@dataclass(frozen=True)
class Faults:
    """A valid fault file, which may be used with any scenario."""

    file: FaultFile
    source: str
    text: str = field(default="", repr=False, compare=False)
    """The file's own, for line numbers."""

    @property
    def is_random(self) -> bool:
        """Whether the seed decides what they do in the simulated world."""
        radio = any(c.jitter_minutes or 0 < c.drop < 1 or 0 < c.duplicate < 1 for c in self.file.comms)
        return radio or any(t.aircraft for t in self.file.groundings) or any(t.share for t in self.file.delays)

    def plan(self, scenario: Scenario, seed: int) -> FaultPlan:
        """The faults of one run. Raises `BadInput` if they name something that the scenario does not have."""
        try:
            return _FaultPlanner(self.file.fitted(scenario.clock), scenario, seed).plan()
        except Mistake as mistake:
            raise mistake.in_file(self.source, self.text) from None

    def unused(self, scenario: Scenario, use: FlownAs = ANY_USE) -> Unused:
        """Those that have no effect in this scenario."""
        return Unused(self.file.fitted(scenario.clock), _rules(scenario, use))

    def notes(self, scenario: Scenario) -> tuple[str, ...]:
        """Faults that have no effect, or may have none. They are allowed, because one file may serve many scenarios."""
        clock, file = scenario.clock, self.file.fitted(scenario.clock)
        is_users = self.source not in documents.built_in("faults")
        notes = [f"{self.source}: {note}" for note in self.unused(scenario).notes() if is_users]
        late = f"comes after the clock ends at {clock.time_at(clock.end_step)}, so it has no effect if all have landed"
        for kind in KINDS:
            for index, table in enumerate(getattr(file, kind)):
                if table.start is not None and table.start >= clock.end_seconds:
                    notes.append(f"{self.source}: {place(kind, index)} {late}.")
        return tuple(notes)

    def save(self, path: Path) -> None:
        """Write them as a fault file."""
        write_file(path, tomli_w.dumps(self.file.document()))


def load_faults(name: str | Path) -> Faults:
    """A fault file, or a built-in one by name."""
    document, text = documents.read_toml(documents.locate(name, "faults"))
    return _faults(document, str(name), text)


def build_faults(document: Mapping[str, Any]) -> Faults:
    """Faults from a dictionary with the keys of a fault file."""
    return _faults(documents.document_of(document, "faults"), "faults", "")


def _faults(document: dict[str, Any], source: str, text: str) -> Faults:
    try:
        file = documents.validate(FaultFile, document)
        if file.written_for:
            check_span(file.written_for.start, file.written_for.end, "written_for.end")
        is_empty = {"start", "end", "sender", "receiver", "agent"}.issuperset
        cure = "Give it latency, jitter, drop or duplicate"
        rule = Rule("comms.* wire.*", lambda table: is_empty(table.model_fields_set), "it is a perfect link", cure)
        for mistake in Unused(file, [rule]).notes():
            raise mistake
    except Mistake as mistake:
        raise mistake.in_file(source, text) from None
    return Faults(file, source, text)


NO_FAULTS = build_faults({})


def _rules(scenario: Scenario, use: FlownAs) -> Iterator[Rule]:
    """When a fault has no effect."""
    clock, network, lasting = scenario.clock, scenario.network, " ".join(f"{k}.*" for k in KINDS if k != "kills")

    def cuts_nothing(cut: schema.PowerCutTable) -> bool:
        return cut.vertiport in network.without_chargers or (cut.chargers == 0 and cut.grid_kw is None)

    yield Rule(
        lasting, lambda fault: clock.window(fault.start, fault.end)[1] == 0, "it is over before the clock starts"
    )
    yield Rule(lasting, lambda f: not range(*clock.window(f.start, f.end)), "it starts and ends within one step")
    yield Rule("comms.*", lambda c: not any((c.latency_minutes, c.jitter_minutes, c.drop, c.duplicate)), "it is all 0")
    yield Rule("comms.*", lambda comms: "demand" in (comms.sender, comms.receiver), "the demand has no radio")
    yield Rule("outages.*", lambda outage: outage.agent == "demand", "the demand has no radio")
    yield Rule(keys_of("comms.*", "latency_minutes jitter_minutes duplicate"), lambda c: c.drop == 1, "all is dropped")
    yield Rule("closures.*", lambda c: c.pads is not None and not count_of(c.pads, 1), "it closes no pad")
    yield Rule("groundings.*", lambda grounding: not count_of(grounding.aircraft, 1), "it grounds no aircraft")
    yield Rule("power_cuts.*", not network.has_batteries, "no aircraft has a battery")
    yield Rule("power_cuts.*", cuts_nothing, "it takes no charger and no power away")
    yield Rule("delays.*", lambda d: not (d.share and d.mean_minutes) or d.max_minutes == 0, "it delays nothing")
    yield Rule("groundings power_cuts", use.yardstick, "a yardstick has a new aircraft for each flight")


class _FaultPlanner:
    """The place of a mistake is a key of the fault that is being read."""

    def __init__(self, file: FaultFile, scenario: Scenario, seed: int) -> None:
        self._file, self._scenario, self._seed = file, scenario, seed
        self._network, self._clock, self._names = scenario.network, scenario.clock, agent_names(scenario.network)
        self._grounded: list[Grounding] = []

    def plan(self) -> FaultPlan:
        closures = [c for c in self._each("closures", self._closure) if c.start < c.end]  # Or it would void bookings.
        cuts, delays = self._each("power_cuts", self._power_cut), self._each("delays", self._delay)
        disruptions = Disruptions(
            pads=tuple(closure for closure in closures if isinstance(closure, PadClosure) and closure.pads),
            links=tuple(closure for closure in closures if isinstance(closure, LinkClosure)),
            groundings=tuple(grounding for grounding in self._each("groundings", self._ground) if grounding.aircraft),
            power_cuts=tuple(cut for cut in cuts if cut.start < cut.end and self._network.has_batteries),
            delays=tuple(d for d in delays if d.start < d.end and d.share and d.mean_steps and d.max_steps),
            seed=self._seed,
        )
        comms = (*self._each("comms", self._comms), *chain(*self._each("outages", self._outage)))
        kills = tuple(sorted(chain(*self._each("kills", self._kill))))
        curfews = tuple(curfew for vertiport in self._network.vertiports for curfew in vertiport.curfews)
        return FaultPlan(comms, disruptions, tuple(self._each("wire", self._wire)), kills, curfews)

    def _each(self, kind: str, read: Callable[[Any], T]) -> Iterator[T]:
        for index, table in enumerate(getattr(self._file, kind)):
            with within(kind, index):
                yield read(table)

    def _window(self, table: schema.TimedTable) -> tuple[int, int]:
        return check_window(self._clock, table.start, table.end)

    def _comms(self, table: schema.CommsTable) -> Comms:
        ends = self._agents(table.sender, "from"), self._agents(table.receiver, "to")
        steps = table.latency_minutes / self._clock.step_minutes, table.jitter_minutes / self._clock.step_minutes
        return Comms(*self._window(table), *ends, *steps, table.drop, table.duplicate)

    def _outage(self, table: schema.OutageTable) -> tuple[Comms, Comms]:
        window, silent, everyone = self._window(table), self._agents(table.agent), frozenset(self._names)
        return Comms(*window, silent, everyone, drop=1), Comms(*window, everyone, silent, drop=1)

    def _wire(self, table: schema.WireTable) -> Wire:
        window, agents = self._window(table), self._agents(table.agent)
        return Wire(*window, agents, table.latency_ms, table.jitter_ms, table.drop, table.duplicate)

    def _kill(self, table: schema.KillTable) -> list[tuple[int, str]]:
        return [(max(0, self._clock.step_at(table.at)), name) for name in self._agents(table.agent)]

    def _closure(self, table: schema.ClosureTable) -> PadClosure | LinkClosure:
        window = self._window(table)
        if table.link is not None and table.vertiport is None and table.pads is None:
            if table.sudden:
                raise Mistake("sudden", "only a vertiport can close to aircraft in the air. Take this out.")
            return LinkClosure(*window, self._link(table.link))
        if table.vertiport is None or table.link is not None:
            raise Mistake("", "a closure is of one thing. Give it either a vertiport (and pads) or a link.")
        site = self._vertiport(table.vertiport)
        pads = site.pads if table.pads is None else count_of(table.pads, site.pads)
        if pads > site.pads:
            raise Mistake("pads", f"{site.id} has only {site.pads} pads. Close fewer, or leave pads out for all.")
        return PadClosure(*window, site.id, pads, table.sudden)

    def _power_cut(self, table: schema.PowerCutTable) -> PowerCut:
        window, site = self._window(table), self._vertiport(table.vertiport)
        if table.chargers is None:
            return PowerCut(*window, site.id, FOREVER if table.grid_kw is None else 0, table.grid_kw)
        if self._network.has_batteries and table.chargers > (site.chargers or 0):
            has = "no number of" if site.chargers is None else f"only {site.chargers}"
            problem = f"{site.id} has {has} chargers. Give it more in the scenario, or leave chargers out for all."
            raise Mistake("chargers", problem)
        return PowerCut(*window, site.id, table.chargers, table.grid_kw)

    def _delay(self, table: schema.DelayTable) -> Delay:
        if table.vertiport is not None and table.link is not None:
            raise Mistake("", "a delay is at one place, or everywhere. Keep either vertiport or link.")
        duration_steps(self._clock, table.mean_minutes, "mean_minutes")
        mean = table.mean_minutes / self._clock.step_minutes
        most = FOREVER if table.max_minutes is None else self._clock.steps(table.max_minutes)
        vertiport = None if table.vertiport is None else self._vertiport(table.vertiport).id
        link = None if table.link is None else self._link(table.link)
        return Delay(*self._window(table), table.phase, table.share, mean, most, vertiport, link)

    def _ground(self, table: schema.GroundingTable) -> Grounding:
        """Aircraft that an earlier grounding has at that time are drawn last."""
        (start, end), fleet = self._window(table), [aircraft.id for aircraft in self._network.fleet]
        count = count_of(table.aircraft, len(fleet))
        if count > len(fleet) and not self._file.written_for:
            raise Mistake("aircraft", f"the fleet has only {len(fleet)} aircraft. Ground fewer.")
        down = {id for other in self._grounded if other.start < end and start < other.end for id in other.aircraft}
        rng = random.Random(f"groundings {self._seed} {len(self._grounded)}")
        drawn = sorted(fleet, key=lambda id: (id in down, rng.random()))[:count]
        self._grounded.append(Grounding(start, end, tuple(sorted(drawn))))
        return self._grounded[-1]

    def _vertiport(self, id: str | Busiest, key: str = "vertiport") -> Vertiport:
        """The busiest has most requests leave or land there. A tie goes to more arrivals, and then to the earlier."""
        if isinstance(id, Busiest):
            starts, ends = (dict.fromkeys(self._scenario.fleet, 0.0) for _ in range(2))
            for (origin, destination), count in expected_by_leg(self._scenario.demand, self._network).items():
                starts[origin] += count
                ends[destination] += count
            id = id.of(sorted(ends, key=lambda at: (-round(starts[at] + ends[at], 6), -round(ends[at], 6))), key)
        if id not in self._scenario.fleet:
            raise Mistake(key, f"there is no vertiport {id!r}. {suggest(id, self._scenario.fleet)}")
        return self._network.vertiport(id)

    def _link(self, ends: list[str] | Busiest) -> Link:
        """The busiest is used by most requests. A tie goes to the link of the earlier route."""
        if isinstance(ends, Busiest):
            expected, loads = expected_by_leg(self._scenario.demand, self._network), defaultdict[Link, float](float)
            for route in self._network.routes:
                for link in route.links:
                    loads[link] += expected.get(route.pair, 0)
            return ends.of(sorted(loads, key=lambda link: -round(loads[link], 6)), "link")
        if (link := (ends[0], ends[1])) not in self._scenario.links:
            known = map(" to ".join, self._scenario.links)
            raise Mistake("link", f"the network has no such link. {suggest(' to '.join(link), known)}")
        return link

    def _agents(self, pattern: str | Busiest, key: str = "agent") -> frozenset[str]:
        if isinstance(pattern, Busiest):
            return frozenset([vertiport_name(self._vertiport(pattern, key).id)])
        if matches := frozenset(name for name in self._names if is_called(name, pattern)):
            return matches
        raise Mistake(key, f"no agent is called {quoted(pattern)}. {suggest(pattern, self._names)}")
