"""What a sweep varies, and the setup of each combination."""

import contextlib
import hashlib
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from itertools import chain, product
from pathlib import Path
from typing import Any

import msgspec

from central_planner.policies import BUILT_IN, find_policy
from central_planner.policy import Policy
from shared.errors import BadInput, suggest
from shared.own_code import EXTERNAL, OwnCode, OwnMetrics, check_agents
from vertisync.engine.parameters import checked
from vertisync.engine.state import by_name
from vertisync.inputs.documents import Mistake
from vertisync.inputs.files import is_visible
from vertisync.inputs.schema import ScenarioFile
from vertisync.scenario.faults import NO_FAULTS, Faults, build_faults, load_faults
from vertisync.scenario.overrides import parse_value, set_key
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup
from vertisync.scenario.unused import FlownAs, unused_policy
from vertisync.studies.rows import CURVES, Sampling, columns
from vertisync.studies.versions import versions

FORMAT = 2
"""Of study.json."""
MAX_RUNS = 1_000_000
OWN_KEYS = ("aircraft", "demand_scale", "policy", "faults", "trips")
ALIASES = {"demand": "demand_scale", "demand-scale": "demand_scale"}

Values = tuple[str, ...]
"""A case: one value of each axis, as it was typed."""


@dataclass(frozen=True)
class Axis:
    """One `--vary`, as it was typed. The name is also that of its column."""

    name: str
    values: tuple[str, ...]

    @property
    def key(self) -> str:
        """The name, or what it is an alias of."""
        return ALIASES.get(self.name, self.name)


def check_policy(policy: str) -> type[Policy]:
    """Raises `BadInput` for a policy that cannot be loaded. What its file prints is not a result."""
    with contextlib.redirect_stdout(sys.stderr):
        return find_policy(policy)


def parse_axis(text: str) -> Axis:
    """Such as `aircraft=24,32`."""
    name, _, listed = (part.strip() for part in text.partition("="))
    values = split_values(listed)
    if not (name and all(values) and is_visible(text)):
        raise BadInput(f"--vary {text!r}: a key or a value is missing. Write KEY=A,B such as aircraft=24,32.")
    if name in ("seed", "seeds"):
        raise BadInput(f"--vary {text}: every case is flown with every seed. List them with --seeds.")
    return Axis(name, values)


def split_values(text: str) -> tuple[str, ...]:
    """Split at the commas that are outside TOML's brackets and quotes. A value that is named twice counts once."""
    values: list[str] = []
    for part in text.split(","):
        unfinished = values and values[-1].lstrip().startswith(("[", "{", '"', "'"))
        if unfinished and parse_value(values[-1]) == values[-1]:
            values[-1] += f",{part}"
        else:
            values.append(part)
    return tuple(dict.fromkeys(value.strip() for value in values))


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes, with every seed."""

    base: Setup
    axes: tuple[Axis, ...]
    seeds: tuple[int, ...]
    aircraft: int | None = None
    """The fleet of every case, unless an axis sets it."""
    merged: bool = False
    """Whether a policy has one case, with an empty value, for all values of a parameter that it does not have."""
    metrics: OwnMetrics = OwnMetrics()

    @property
    def policies(self) -> tuple[str, ...]:
        """Every policy that some case uses."""
        return next((axis.values for axis in self.axes if axis.key == "policy"), (self.base.policy,))

    @cached_property
    def _parameters(self) -> dict[str, set[str]]:
        """The parameters of each policy that loads. One with `**keywords` has all that are given."""
        found = {}
        for policy in self.policies:
            with contextlib.suppress(BadInput):
                known = signature(check_policy(policy)).parameters
                takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
                found[policy] = set(self._given() if takes_any else known)
        return found

    def _given(self) -> list[str]:
        return [*self.base.params, *(a.key.removeprefix("policy.") for a in self.axes if a.key.startswith("policy."))]

    def cases(self) -> Iterator[Values]:
        """Every combination, in the order of the runs."""
        if not self.merged:
            yield from product(*(axis.values for axis in self.axes))
        for policy in self.policies if self.merged else ():
            own = {f"policy.{name}" for name in self._parameters.get(policy, ())}
            own |= {"services"} if policy != "timetable" else set()
            yield from product([policy], *(axis.values if axis.key in own else [""] for axis in self.axes[1:]))

    def values(self, case: Values) -> dict[str, Any]:
        """The case, by the names of the axes."""
        return {axis.name: value for axis, value in zip(self.axes, case, strict=True)}

    def check(self, every_case: bool = False) -> None:
        """Raise `BadInput` unless some case is valid, or every case. In a sweep, an invalid case's rows say why.

        A key that is varied or set must have an effect in some case.
        """
        if EXTERNAL in self.base.agents.values():
            raise BadInput(f"--agent: no {EXTERNAL} agent can join the runs of a study. Give file.py:ClassName.")
        with contextlib.redirect_stdout(sys.stderr):
            check_agents(by_name(self.base.agents, self.base.scenario))
        self._check_keys()
        first, is_valid = None, False
        idle: dict[str, Mistake | None] = dict.fromkeys([*self.base.scenario.settings] * bool(self.axes))
        idle |= dict.fromkeys(axis.key for axis in self.axes if len(axis.values) > 1 or axis.key not in OWN_KEYS)
        for case in self.cases():
            try:
                setup = self.setup(case)
            except BadInput as error:
                first = first or error
                continue
            is_valid = True
            values = dict(zip(self._keys, case, strict=True))
            for key in [key for key in idle if values.get(key, "").lower() != "none"]:  # Only a value can tell.
                idle[key] = self._no_effect(key, setup)
                if idle[key] is None:
                    del idle[key]
            if not (every_case or idle):
                return
        if first and (every_case or not is_valid):
            raise first
        for key, why in idle.items():
            if why:
                raise BadInput(f"{'--vary' if key in self._keys else '--set'} {key}: {why.problem}")

    @cached_property
    def _keys(self) -> list[str]:
        return [axis.key for axis in self.axes]

    def _no_effect(self, key: str, setup: Setup) -> Mistake | None:
        """Why a key that is varied or set changes nothing in this case."""
        scenario, use = setup.scenario, FlownAs()
        if key in self._keys:
            on_time = not setup.faults.plan(scenario, setup.seed).disruptions.make_flights_late
            compared = len(self.axes[self._keys.index(key)].values) > 1
            use = FlownAs(on_time, check_policy(setup.policy).unlimited_fleet, compared=compared)
        as_planned = setup.policy in BUILT_IN and setup.faults.file == NO_FAULTS.file and not setup.agents
        use = use._replace(as_planned=as_planned, own_agents=bool(setup.agents))
        if key == "policy":
            return unused_policy(scenario.file, key)
        if key.startswith(("faults.wire", "faults.kills")):
            return Mistake(key, "this has no effect, because faults of the simulator never change results.")
        if key.startswith("faults."):
            return setup.faults.unused(scenario, use).refusal(key.removeprefix("faults."))
        return scenario.unused(use).refusal("vertiports.*.aircraft" if key == "aircraft" else key)

    def _check_keys(self) -> None:
        keys = self._keys
        known = [*OWN_KEYS, *ScenarioFile.model_fields]
        for key in keys:
            if (first := key.partition(".")[0]) not in known:
                whole = "A scenario's key is written in full, such as operations.seats or vertiports.*.pads."
                raise BadInput(f"--vary {key}: there is no such key. {suggest(first, known)} {whole}")
            if keys.count(key) > 1:
                raise BadInput(f"--vary {key}: it is varied twice. List all its values in one --vary.")
        for name in self.metrics.names:
            if name in columns(*(axis.name for axis in self.axes), "kind", "network", *CURVES):
                raise BadInput(f"--metric: a study has a column {name} already. Rename your function.")
        runs = len(self.seeds) * math.prod(len(axis.values) for axis in self.axes)
        if runs > MAX_RUNS:
            raise BadInput(f"This study has {runs:,} runs, and the limit is {MAX_RUNS:,}. Split it.")
        for name in self._given():
            known = sorted(set().union(*self._parameters.values()))
            if name not in known and len(self._parameters) == len(self.policies):
                cure = suggest(name, known) if known else "Leave it out."
                raise BadInput(f"policy.{name}: there is no such parameter in {', '.join(self.policies)}. {cure}")

    def with_policy(self, case: Values, scenario: Scenario | None = None) -> Setup:
        """The base with the case's policy, which gets those parameters that it has. Raises `BadInput`."""
        texts = self.values(case)
        policy = texts.pop("policy", self.base.policy)
        check_policy(policy)
        varied = {key.removeprefix("policy."): _value(text) for key, text in texts.items() if key.startswith("policy.")}
        given = {**self.base.params, **varied}.items()
        params = {name: value for name, value in given if value is not None and name in self._parameters[policy]}
        with contextlib.redirect_stdout(sys.stderr):
            return checked(replace(self.base, scenario=scenario or self.base.scenario, policy=policy, params=params))

    def setup(self, case: Values) -> Setup:
        """What `run` would make of the same options. Raises `BadInput`."""
        texts = {a.key: text for a, text in zip(self.axes, case, strict=True) if a.key.partition(".")[0] != "policy"}
        texts = {key: text for key, text in texts.items() if text}
        trips = texts.pop("trips", None)
        faults = self.base.faults
        if name := texts.pop("faults", None):
            faults = NO_FAULTS if name.lower() == "none" else load_faults(name)
        settings = {key: _value(text) for key, text in texts.items()}
        aircraft, scale = settings.pop("aircraft", self.aircraft), settings.pop("demand_scale", None)
        if "aircraft" in texts and (type(aircraft) is not int or aircraft < 1):
            raise BadInput(f"--vary aircraft={texts['aircraft']}: a fleet is a whole number, 1 or more, such as 24.")
        if "demand_scale" in texts and type(scale) not in (int, float):
            raise BadInput(f"--vary demand: {texts['demand_scale']!r} is not a number. Write demand=0.8,1.2.")
        of_faults = {key.removeprefix("faults."): settings.pop(key) for key in texts if key.startswith("faults.")}
        scenario = self.base.scenario
        if settings or aircraft is not None or scale is not None or trips:
            scenario = scenario.changed(settings, aircraft=aircraft, demand_scale=scale, trips=trips, strict=False)
        faults = _changed_faults(faults, of_faults) if of_faults else faults
        faults.plan(scenario, self.seeds[0])
        return replace(self.with_policy(case, scenario), seed=self.seeds[0], faults=faults)

    def sampling(self, case: Values) -> Sampling:
        """Which seeds give different runs. It builds the case only if that may have recorded trips."""
        varied = any(axis.key.partition(".")[0] in ("trips", "demand") for axis in self.axes)
        if len(self.seeds) > 1 and (varied or self.base.scenario.demand.process == "trips"):
            with contextlib.suppress(BadInput):
                return Sampling.of(self.setup(case), self.seeds)
        return Sampling(self.seeds)

    def codes(self) -> list[OwnCode]:
        """The user's policies, agents and metrics, as their files are now."""
        setups = dict.fromkeys((*self.policies, *self.base.other_code), self.base)
        if any(axis.key.startswith("operators") and ".py:" in "".join(axis.values) for axis in self.axes):
            for case in self.cases():
                with contextlib.suppress(BadInput):
                    setups |= dict.fromkeys((setup := self.setup(case)).other_code, setup)
        return [*filter(None, (setup.read_code(label) for label, setup in setups.items())), *self.metrics.codes]

    def document(self) -> dict[str, Any]:
        """All that decides the rows. Two studies are the same if these are equal."""
        scenario, codes = self.base.scenario, self.codes()
        files = chain(self._files(), *(code.files().items() for code in codes))
        return {
            "format": FORMAT,
            "version": versions()["vertisync"],
            "versions": versions() | {name: version for code in codes for name, version in code.libraries.items()},
            "vary": [{"key": axis.name, "values": list(axis.values)} for axis in self.axes],
            "seeds": list(self.seeds),
            "policy": self.base.policy,
            **({"params": dict(self.base.params)} if self.base.params else {}),
            **({"agents": dict(self.base.agents)} if self.base.agents else {}),
            **({"metrics": [code.label for code in self.metrics.codes]} if self.metrics.codes else {}),
            "aircraft": self.aircraft,
            "scenario": scenario.file.document(),
            "faults": self.base.faults.file.document(),
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in files},
        }

    def _files(self) -> Iterator[tuple[str, bytes]]:
        """What the study reads beside its scenario, fault file and policies."""
        scenario = self.base.scenario
        yield "demand", msgspec.json.encode(scenario.demand)
        for seed, day in enumerate(scenario.dates or [None], 1):
            yield f"demand of {day or 'every seed'}", msgspec.json.encode(scenario.for_seed(seed).demand)
        if scenario.travellers:
            yield "doors", b"".join(day.flown.tobytes() for day in scenario.travellers.listed.days)
        if scenario.zone_file:
            yield "closed zones", scenario.zone_file
        values = {axis.key: axis.values for axis in self.axes}
        varied = (_value(text) for key in values if key.startswith("policy.") for text in values[key])
        for name in (*self.base.params.values(), *varied):  # A parameter may name a file, or a run's folder.
            if isinstance(name, str):
                with contextlib.suppress(OSError, ValueError):
                    yield name, (Path(name, "trips.csv") if Path(name).is_dir() else Path(name)).read_bytes()
        for key in ("faults", "trips", "demand.trips", "demand.table", "demand.zones", "airspace.avoid"):
            folders = (Path(), scenario.folder) if "." in key else (Path(),)
            for name, folder in product(values.get(key, ()), folders):  # The scenario's own folder wins.
                with contextlib.suppress(OSError):
                    yield name, (folder / name).read_bytes()


def _value(text: str) -> Any:
    return None if text.lower() == "none" else parse_value(text)


def _changed_faults(faults: Faults, settings: Mapping[str, object]) -> Faults:
    """A kind of fault that the file lacks gets one entry, so a radio can be swept with no file at all."""
    document = faults.file.document()
    try:
        for key, value in settings.items():
            kind = key.partition(".")[0]
            document[kind] = document.get(kind) or [{}]
            set_key(document, key, value)
    except Mistake as mistake:
        raise BadInput(f"--vary faults.{mistake}") from None
    return replace(build_faults(document), source=f"{faults.source} (as changed)")
