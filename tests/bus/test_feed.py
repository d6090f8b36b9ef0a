"""The feed tells what the run does, and no subscriber can slow or change it."""

import json
import socket
import sys
import time
from contextlib import closing
from itertools import pairwise

import msgpack
import pytest
import zmq

import vertisync
from tests.bus.support import clean_tables, summary, tables, wait_until, write_policy
from tests.support import ROOT, triangle_scenario
from vertisync.api import resume, run_to_folder
from vertisync.bus import feed as feed_module
from vertisync.bus.address import ANY_LOOPBACK_PORT
from vertisync.bus.feed import Feed
from vertisync.bus.keys import read_feed_key, write_keys
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

FCFS = Setup(triangle_scenario(), "fcfs")


@pytest.fixture
def subscribe():
    context = zmq.Context()

    def connect(address, **options):
        subscriber = context.socket(zmq.SUB)
        for name, value in options.items():
            setattr(subscriber, name, value)
        subscriber.subscribe(b"")
        subscriber.connect(f"tcp://{address}")
        return subscriber

    yield connect
    context.destroy(linger=0)


def heard(subscriber):
    """Every message up to the end."""
    messages = []
    while not messages or messages[-1]["kind"] != "End":
        assert subscriber.poll(120_000)
        topic, body = subscriber.recv_multipart()
        messages.append(msgpack.unpackb(body))
        assert topic.decode() == messages[-1]["kind"].lower()
    return messages


def of_kind(messages, kind):
    return [message for message in messages if message["kind"] == kind]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def test_a_subscriber_that_was_started_first_hears_everything(start, scenario, tmp_path, subscribe):
    address = free_address()
    subscriber = subscribe(address)
    run = start("run", "--scenario", scenario, "--policy", "fcfs", "--out", "out", "--feed", address)
    messages = heard(subscriber)
    assert run.status() == 0
    assert tables(tmp_path / "out") == clean_tables()
    flights = vertisync.load_run(tmp_path / "out").flights
    for kind, column in (("Takeoff", "takeoff_step"), ("Landing", "landing_step")):
        told = {message["flight"]["id"]: message["step"] for message in of_kind(messages, kind)}
        assert told == {flight.flight: getattr(flight, column) for flight in flights}
    assert {f["id"] for message in of_kind(messages, "Schedule") for f in message["flights"]} >= told.keys()
    assert messages[0]["kind"] == "Run"
    for kind in {message["kind"] for message in messages}:
        numbers = [message["number"] for message in of_kind(messages, kind)]
        assert numbers == list(range(1, len(numbers) + 1))
    figures, statuses = summary(tmp_path / "out"), of_kind(messages, "Status")
    assert messages[-1]["summary"] == figures
    assert [status["step"] for status in statuses] == list(range(figures["last_step"] + 1))
    assert (statuses[-1]["flown"], statuses[-1]["mean_wait_minutes"]) == (
        figures["served"],
        figures["mean_wait_minutes"],
    )


def test_a_resumed_run_tells_the_figures_of_the_whole_run(tmp_path, subscribe):
    with vertisync.Simulation(FCFS.scenario, "fcfs", out=tmp_path) as simulation:
        while simulation.now < 40:
            simulation.step()
    with closing(Feed(ANY_LOOPBACK_PORT)) as feed:
        subscriber = subscribe(feed.address)
        trips = resume(tmp_path, True, listener=feed).trips
        statuses = of_kind(heard(subscriber), "Status")
    assert statuses[0]["step"] == 40
    for status in statuses:
        waiting = [trip.origin for trip in trips if trip.request_step <= status["step"] < trip.takeoff_step]
        assert status["queues"] == {id: waiting.count(id) for id in "ABC"}
        assert status["flown"] == sum(trip.takeoff_step <= status["step"] for trip in trips)


def test_a_diverted_request_is_not_counted_as_flown_by_the_feed_or_the_summary(tmp_path, subscribe):
    faults = build_faults({"closures": [{"vertiport": "C", "start": "06:20", "end": "08:00", "sudden": True}]})
    with closing(Feed(ANY_LOOPBACK_PORT)) as feed:
        subscriber = subscribe(feed.address)
        result = run_to_folder(Setup(FCFS.scenario, "fcfs", faults=faults), tmp_path, in_process=True, listener=feed)
        last = of_kind(heard(subscriber), "Status")[-1]
    waits = [(trip.takeoff_step - trip.request_step) / 2 for trip in result.trips if trip.status == "flown"]
    assert last["diverted"] == result.summary.diverted > 0 and last["flown"] == result.summary.served == len(waits)
    assert last["mean_wait_minutes"] == result.summary.mean_wait_minutes == pytest.approx(sum(waits) / len(waits))


def test_a_stalled_subscriber_loses_messages_and_holds_nothing_up(tmp_path, subscribe, monkeypatch):
    """Messages are padded until they fill every buffer. A feed that waited for room would never end."""
    monkeypatch.setattr(feed_module, "QUEUE_MESSAGES", 10)
    monkeypatch.setattr(feed_module, "pack", lambda message, pack=feed_module.pack: pack(message | {"x": bytes(2**17)}))
    with closing(Feed(ANY_LOOPBACK_PORT)) as feed:
        stalled, dying = (subscribe(feed.address, rcvhwm=1, rcvbuf=1024) for _ in range(2))
        run_to_folder(FCFS, tmp_path, True, lambda step, *_: step == 20 and dying.close(0), listener=feed)
    assert tables(tmp_path) == clean_tables()
    kinds = []
    while stalled.poll(200):
        kinds.append(stalled.recv_multipart()[0])
    assert kinds[0] == b"run"
    assert b"end" not in kinds


def test_each_step_waits_for_its_time_and_a_late_joiner_is_told_of_the_run(tmp_path, subscribe, monkeypatch):
    class Time:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(feed_module, "time", clock := Time())
    starts = []
    monkeypatch.setattr(feed_module, "JOIN_SECONDS", 0)
    with closing(Feed(ANY_LOOPBACK_PORT, pace=12)) as feed:
        subscriber = subscribe(feed.address)
        time.sleep(0.5)  # The feed's own wait for it is on the false clock.
        run_to_folder(FCFS, tmp_path, True, lambda *_: starts.append(clock.now), listener=feed)
        descriptions = of_kind(heard(subscriber), "Run")
    assert {later - earlier for earlier, later in pairwise(starts)} == {30 / 12}
    assert len(descriptions) == int(clock.now) + 1
    assert tables(tmp_path) == clean_tables()


def test_a_run_that_fails_says_so(tmp_path, subscribe):
    setup = Setup(FCFS.scenario, write_policy(tmp_path, "raise KeyError('lost')"))
    with closing(Feed(ANY_LOOPBACK_PORT)) as feed:
        subscriber = subscribe(feed.address)
        with pytest.raises(vertisync.RunFailed):
            run_to_folder(setup, tmp_path / "out", True, listener=feed)
        end = heard(subscriber)[-1]
    assert (end["step"], end["summary"]) == (30, None)
    assert "KeyError: 'lost'" in end["error"]


def test_with_a_key_only_the_listener_hears(start, tmp_path, subscribe):
    paths = write_keys(tmp_path / "keys", ["fleet", "listener"])
    key = json.loads(paths["fleet"].read_text())
    secret, server = key["secret"].encode(), key["coordinator"].encode()
    address = free_address()
    example = start.program([sys.executable, ROOT / "examples" / "listener.py", address, paths["listener"]])
    wait_until(lambda: example.stdout)
    with closing(Feed(ANY_LOOPBACK_PORT._replace(port=int(address[10:])), read_feed_key(paths["coordinator"]))) as feed:
        keyless = subscribe(address)
        agent = subscribe(
            address, curve_serverkey=server, curve_secretkey=secret, curve_publickey=zmq.curve_public(secret)
        )
        result = run_to_folder(FCFS, tmp_path / "out", True, listener=feed)
    assert example.status() == 0
    assert example.stdout.count("leaves") == len(result.flights)
    assert not keyless.poll(0)
    assert not agent.poll(0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--feed", "0.0.0.0:5600"], "give --feed-key"),
        (["--feed", "5600"], "Write HOST:PORT"),
        (["--feed", "127.0.0.1:0", "--feed-key", "keys/coordinator.key"], "vertisync keys --listener"),
        (["--feed-key", "keys/coordinator.key"], "needs --feed"),
        (["--pace", "0"], "above 0"),
        (["--pace", "nan"], "above 0"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, options, words):
    write_keys(tmp_path / "keys", ["fleet"])
    done = cli("run", "--scenario", "la", *options)
    assert (done.status, (tmp_path / "runs").exists()) == (2, False)
    assert words in done.stderr


def test_a_port_in_use_is_refused_before_any_file_is_written(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = cli("run", "--scenario", "la", "--feed", f"127.0.0.1:{server.getsockname()[1]}")
    assert (done.status, (tmp_path / "runs").exists()) == (2, False)
    assert "give --feed another" in done.stderr
