"""The protocol is public: its schema is current and true, it only grows, and a stranger's program can speak it."""

import ast
import base64
import copy
import json
import random
import sys

import jsonschema
import msgpack
import pytest

import vertisync
from shared.model.flight import FlightPlan, Reason
from shared.protocol.agent import START, Envelope, Reply
from shared.protocol.codec import pack
from shared.protocol.messages import Poll, Refusal
from tests.bus.support import summary, tables
from tests.bus.test_bad_messages import babbling
from tests.support import ROOT, write_toml
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.bus.frames import Answer, Brief, Hello, Replay, Turn, read_call
from vertisync.bus.keys import write_keys
from vertisync.bus.schema import schema
from vertisync.engine.briefing import PROTOCOL
from vertisync.engine.state import RunState
from vertisync.results.migrations import OLDEST_PROTOCOL
from vertisync.scenario.setup import Setup

EXAMPLE = ROOT / "examples" / "demand_agent.py"
PUBLISHED = json.loads((ROOT / "docs" / "protocol.schema.json").read_text(encoding="utf-8"))
FIRST = json.loads((ROOT / "tests" / "released" / f"protocol-{OLDEST_PROTOCOL}.schema.json").read_text("utf-8"))


def test_the_published_schema_is_current():
    assert json.loads(json.dumps(schema())) == PUBLISHED, "python -m vertisync.bus.schema > docs/protocol.schema.json"


def has_only_grown(old, new):
    if old.keys() - {"description", "title"} != new.keys() - {"description", "title"}:
        return False
    for key, was in old.items():
        if key == "discriminator":
            holds = was["mapping"].items() <= new[key]["mapping"].items()
        elif key in ("$defs", "properties"):
            holds = all(name in new[key] and has_only_grown(was[name], new[key][name]) for name in was)
        elif key == "prefixItems":
            holds = len(new[key]) >= len(was) and all(map(has_only_grown, was, new[key]))
        elif key == "anyOf":  # Only a choice between kinds may grow: an old agent could not read a new type.
            holds = all(any(has_only_grown(a, b) for b in new[key]) for a in was)
            holds &= len(was) == len(new[key]) or all("$ref" in choice for choice in new[key])
        elif key == "enum":
            holds = set(was) <= set(new[key])
        elif key == "items" and isinstance(was, dict):
            holds = has_only_grown(was, new[key])
        else:
            holds = key in ("description", "title") or was == new[key]
        if not holds:
            return False
    return True


def test_the_protocol_has_only_grown():
    assert has_only_grown(FIRST, PUBLISHED)


@pytest.mark.parametrize(
    ("change", "is_growth"),
    [
        (lambda defs: defs["Takeoff"]["properties"].update(pilot={"type": "string"}), True),
        (lambda defs: defs["Message"]["anyOf"].append({"$ref": "#/$defs/Weather"}), True),
        (lambda defs: defs["Turn"]["prefixItems"].append({"type": "string"}), True),
        (lambda defs: defs["Takeoff"]["required"].append("pilot"), False),
        (lambda defs: defs["Takeoff"]["properties"].pop("kwh"), False),
        (lambda defs: defs["Request"]["properties"]["origin"].update(type="integer"), False),
        (lambda defs: defs["Turn"]["prefixItems"].insert(1, {"type": "string"}), False),
        (lambda defs: defs["Reason"]["enum"].pop(), False),
        (lambda defs: defs.pop("Poll"), False),
    ],
)
def test_growth_is_told_from_a_break(change, is_growth):
    changed = copy.deepcopy(FIRST)
    change(changed["$defs"])
    assert has_only_grown(FIRST, changed) == is_growth


def test_the_frames_of_real_runs_fit_the_schema():
    frames = {"hello": Hello(PROTOCOL, "fleet", bytes(12))}

    def note(now, mail, reply):
        frames.update((("turn", type(envelope.body)), Turn(1, now, [envelope])) for envelope in mail)
        frames.update((type(sent.body), Answer(bytes(12), 1, Reply((sent,), reply.alarm))) for sent in reply.outbox)
        frames["replay"] = Replay(1, [(now, mail, reply)])
        return (), ()

    for seed in range(4):
        scenario = random_scenario(rng := random.Random(seed), real=True)
        setup = Setup(scenario, "fcfs", seed, random_faults(rng, scenario, real=True))
        frames.update(
            ((seed, type(briefing)), Brief(1, briefing, "")) for briefing in RunState(setup).briefings.values()
        )
        babbling(setup, note)
    validator = jsonschema.Draft202012Validator(PUBLISHED)
    for frame in frames.values():
        text = json.dumps(msgpack.unpackb(pack(frame)), default=lambda binary: base64.b64encode(binary).decode())
        validator.validate(json.loads(text))
    assert len(frames) > 40
    assert not validator.is_valid(["turn", 1, [0, 0], [["planner", 1, 0, {"kind": "Recall"}]]])


def test_an_agent_ignores_what_a_later_release_adds():
    refusal = Refusal(FlightPlan(1, 1, "A", "C", 5, 11), Reason.PADS, 0)
    known = [Envelope("planner", 1, 0, Poll()), Envelope("vertiport:A", 2, 0, refusal)]
    mail = msgpack.unpackb(pack(known))
    mail[0].append("new item")
    mail[1][3]["pilot"] = mail[1][3]["flight"]["pilot"] = "new key"
    mail += [["fleet", 3, 0, {"kind": "Weather"}], ["fleet", 4, 0, mail[1][3] | {"reason": "fog"}]]
    assert read_call(pack(["turn", 7, START, mail, "new item"])) == Turn(7, START, known)
    assert read_call(pack(["replay", 7, [[START, mail, Reply()]]])) == Replay(7, [(START, known, Reply())])
    assert read_call(pack(["inspect", 7, {}])) == Replay(7, [])


def test_the_example_is_short_and_stands_alone():
    source = EXAMPLE.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert (imported - sys.stdlib_module_names, len(source.splitlines()) < 100) == ({"zmq", "msgpack"}, True)


def test_the_example_flies_a_run_with_keys_a_poor_wire_and_a_kill(start, scenario, tmp_path):
    write_keys(tmp_path / "keys", ["demand"])
    wire = {"agent": "demand", "start": "06:10", "end": "06:15", "drop": 0.2, "duplicate": 0.2}
    write_toml(tmp_path / "faults.toml", {"format": 1, "wire": [wire], "kills": [{"agent": "demand", "at": "06:25"}]})
    options = ("--scenario", scenario, "--policy", "fcfs", "--agent", "demand=external", "--bind", "127.0.0.1:0")
    options += ("--set", "demand.scale=8", "--set", "demand.notice_minutes=5")
    options += ("--host", "planner", "--host", "fleet", "--host", "vertiport:*")

    def fly(out, more=(), key=()):
        coordinator = start("coordinator", *options, "--out", out, *more)
        coordinator.wait_to_say("Waiting at ")
        agent = start.program(
            [sys.executable, EXAMPLE, coordinator.stderr.partition("Waiting at ")[2].split()[0], *key]
        )
        assert (agent.status(), coordinator.status()) == (0, 0), agent.stderr + coordinator.stderr
        return tmp_path / out

    clean = fly("clean")
    rough = fly("rough", ("--faults", "faults.toml", "--key", "keys/coordinator.key"), ["keys/demand.key"])
    assert (tables(rough), summary(rough)["restarts"]) == (tables(clean), 1)
    result = vertisync.load_run(clean)
    assert (result.violations, result.summary.bad_messages, result.summary.unserved) == ([], 0, 0)
    at_a = [trip for trip in result.trips if trip.origin == "A"]
    queues = [sum(t.request_step <= step <= t.takeoff_step for t in at_a) for step in range(60)]
    assert (max(queues), len(at_a) > 10) == (10, True)
