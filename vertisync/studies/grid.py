"""What a sweep varies, and the setup of each combination."""

import contextlib
import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import msgspec

from shared.errors import BadInput, suggest
from vertisync.inputs.documents import Mistake
from vertisync.inputs.faults import NO_FAULTS, Faults, build_faults, load_faults
from vertisync.inputs.overrides import parse_value, set_key
from vertisync.inputs.schema import ScenarioFile
from vertisync.inputs.setup import Setup
from vertisync.studies.jobs import check_policy, installed_version, policy_source

MAX_RUNS = 1_000_000
OWN_KEYS = ("aircraft", "demand_scale", "policy", "faults", "trips")
ALIASES = {"demand": "demand_scale", "demand-scale": "demand_scale"}

Case = tuple[str, ...]
"""One value of each axis, as it was typed."""


@dataclass(frozen=True)
class Axis:
    """One `--vary`, as it was typed. The name is also that of its column."""

    name: str
    values: tuple[str, ...]

    @property
    def key(self) -> str:
        """The name, or what it is an alias of."""
        return ALIASES.get(self.name, self.name)


def parse_axis(text: str) -> Axis:
    """Such as `aircraft=24,32`."""
    name, _, listed = (part.strip() for part in text.partition("="))
    values = split_values(listed)
    if not (name and all(values) and text.isprintable()):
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
    """Every combination of the axes, with every seed. Runs are numbered from 1, and the seed changes fastest."""

    base: Setup
    axes: tuple[Axis, ...]
    seeds: tuple[int, ...]
    aircraft: int | None = None
    """The fleet of every case, unless an axis sets it."""

    @property
    def runs(self) -> int:
        """How many runs there are."""
        return len(self.seeds) * math.prod(len(axis.values) for axis in self.axes)

    def cases(self) -> Iterator[Case]:
        """Every combination, in the order of the runs."""
        return product(*(axis.values for axis in self.axes))

    def values(self, case: Case) -> dict[str, Any]:
        """The case, by the names of the axes."""
        return {axis.name: value for axis, value in zip(self.axes, case, strict=True)}

    def check(self) -> None:
        """Raise `BadInput` if every case is invalid. If only some are, their rows will say so."""
        keys = [axis.key for axis in self.axes]
        known = [*OWN_KEYS, *ScenarioFile.model_fields]
        for key in keys:
            if (first := key.partition(".")[0]) not in known:
                whole = "A scenario's key is written in full, such as operations.seats or vertiports.*.pads."
                raise BadInput(f"--vary {key}: there is no such key. {suggest(first, known)} {whole}")
            if keys.count(key) > 1:
                raise BadInput(f"--vary {key}: it is varied twice. List all its values in one --vary.")
        if self.runs > MAX_RUNS:
            raise BadInput(f"This study has {self.runs:,} runs, and the limit is {MAX_RUNS:,}. Split it.")
        for case in self.cases():
            with contextlib.suppress(BadInput):
                self.setup(case)
                return
        self.setup(next(self.cases()))

    def setup(self, case: Case) -> Setup:
        """What `run` would make of the same options. Raises `BadInput`."""
        texts = {axis.key: text for axis, text in zip(self.axes, case, strict=True)}
        policy, trips = texts.pop("policy", self.base.policy), texts.pop("trips", None)
        check_policy(policy)
        faults = self.base.faults
        if name := texts.pop("faults", None):
            faults = NO_FAULTS if name.lower() == "none" else load_faults(name)
        settings = {key: None if text.lower() == "none" else parse_value(text) for key, text in texts.items()}
        aircraft, scale = settings.pop("aircraft", self.aircraft), settings.pop("demand_scale", None)
        if "aircraft" in texts and type(aircraft) is not int:
            raise BadInput(f"--vary aircraft: {texts['aircraft']!r} is not a whole number. Write aircraft=24,32.")
        if "demand_scale" in texts and type(scale) not in (int, float):
            raise BadInput(f"--vary demand: {texts['demand_scale']!r} is not a number. Write demand=0.8,1.2.")
        of_faults = {key.removeprefix("faults."): settings.pop(key) for key in texts if key.startswith("faults.")}
        scenario = self.base.scenario
        if settings or aircraft is not None or scale is not None or trips:
            scenario = scenario.changed(settings, aircraft=aircraft, demand_scale=scale, trips=trips)
        faults = _changed_faults(faults, of_faults) if of_faults else faults
        faults.plan(scenario, self.seeds[0])
        return Setup(scenario, policy, self.seeds[0], faults)

    def document(self) -> dict[str, Any]:
        """All that decides the rows. Two studies are the same if these are equal."""
        scenario = self.base.scenario
        return {
            "format": 1,
            "command": "sweep",
            "version": installed_version(),
            "vary": [{"key": axis.name, "values": list(axis.values)} for axis in self.axes],
            "seeds": list(self.seeds),
            "policy": self.base.policy,
            "aircraft": self.aircraft,
            "scenario": scenario.file.document(),
            "faults": self.base.faults.file.document(),
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in self._files()},
        }

    def _files(self) -> Iterator[tuple[str, bytes]]:
        """What the study reads beside its scenario and fault file."""
        scenario = self.base.scenario
        yield "demand", msgspec.json.encode(scenario.demand)
        values = {axis.key: axis.values for axis in self.axes}
        for policy in values.get("policy", [self.base.policy]):
            if source := policy_source(policy):
                yield policy, source
        for key in ("faults", "trips", "demand.trips", "demand.table"):
            folders = (Path(), scenario.folder) if key.startswith("demand.") else (Path(),)
            for name, folder in product(values.get(key, ()), folders):  # The scenario's own folder wins.
                with contextlib.suppress(OSError):
                    yield name, (folder / name).read_bytes()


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
