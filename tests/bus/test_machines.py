"""`coordinator` and `agent`, on loopback."""

import random
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from hashlib import sha256

import pytest

from shared.errors import BadInput, RunFailed
from shared.own_code import agreed_code, read_code
from tests.bus.support import TRIANGLE_AGENTS, clean_tables, posix, summary, tables, wait_until, write_policy
from tests.support import ROOT, write_toml
from vertisync.bus.address import ANY_LOOPBACK_PORT, Address, parse_address
from vertisync.bus.host import FAILED_HANDSHAKES, Host, Ticket
from vertisync.bus.keys import make_keys, write_keys
from vertisync.bus.switchboard import Switchboard

COORDINATOR, KEYS = make_keys(["fleet", "vertiport:Z"])
HOSTED = "--host", "vertiport:*", "--host", "demand"


@pytest.fixture
def address():
    """A free port, below those that the system hands out by itself, so that it stays free."""
    for port in random.sample(range(20_000, 30_000), 100):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return f"127.0.0.1:{port}"
    pytest.fail("no port is free")


@pytest.fixture
def agent(start, address, tmp_path):
    write_keys(tmp_path / "keys", TRIANGLE_AGENTS)
    return lambda name, *more: start("agent", name, "--connect", address, "--key", f"keys/{name}.key", *more)


def test_agents_join_in_any_order_and_rejoin_and_a_second_of_a_name_is_refused(
    start, agent, address, scenario, tmp_path
):
    policy = write_policy(tmp_path)
    fleet = agent("fleet")
    fleet.wait_to_say("looking for its coordinator")
    bus = "--bind", address, "--key", "keys/coordinator.key", *HOSTED
    run = start("coordinator", "--scenario", scenario, "--policy", policy, "--out", "run", *bus)
    run.wait_to_say(f"Waiting at {address} for planner.")

    unwilling = agent("planner")
    assert unwilling.status() == 2
    assert "code is never sent over the bus" in unwilling.stderr
    planner = agent("planner", "--policy", "mine.py:Mine")
    wait_until((tmp_path / "held").exists)

    twin, hosted = agent("fleet"), agent("demand")
    assert (twin.status(), hosted.status()) == (2, 2)
    assert "has joined already" in twin.stderr
    assert "hosts this agent itself" in hosted.stderr

    fleet.process.kill()
    (tmp_path / "go").touch()
    run.wait_to_say(f"Waiting at {address} for fleet.")
    fleet = agent("fleet")
    assert (run.status(), fleet.status(), planner.status()) == (0, 0, 0)
    assert tables(tmp_path / "run") == clean_tables()
    assert summary(tmp_path / "run")["restarts"] == 1


def test_agents_outlast_a_killed_coordinator_and_serve_its_resumed_run(start, agent, address, scenario, tmp_path):
    write_toml(tmp_path / "kills.toml", {"format": 1, "kills": [{"agent": "fleet", "at": "06:20"}]})
    bus = "--bind", address, "--key", "keys/coordinator.key", *HOSTED, "--host", "planner"
    setup = "--scenario", scenario, "--policy", write_policy(tmp_path), "--faults", "kills.toml"
    run, fleet = start("coordinator", *setup, "--out", "run", *bus), agent("fleet")
    wait_until((tmp_path / "held").exists)
    run.process.kill()
    run.status()
    (tmp_path / "go").touch()
    assert (start("resume", "run", *bus).status(), fleet.status()) == (0, 0)
    assert tables(tmp_path / "run") == clean_tables()
    assert summary(tmp_path / "run")["restarts"] == 1


@posix
def test_a_stopped_agent_is_missed_and_the_others_are_told(start, address, scenario, tmp_path):
    """On loopback, keys may be left out."""
    fleet, demand = (start("agent", name, "--connect", address) for name in ("fleet", "demand"))
    fleet.wait_to_say("looking for")
    demand.wait_to_say("looking for")
    bus = "--bind", address, "--host", "vertiport:*", "--host", "planner", "--wait", 4
    run = start("coordinator", "--scenario", scenario, "--policy", write_policy(tmp_path), *bus)
    wait_until((tmp_path / "held").exists)
    fleet.process.send_signal(signal.SIGSTOP)
    (tmp_path / "go").touch()
    assert (run.status(), demand.status()) == (1, 1)
    assert "fleet is missing at 06:15:00" in run.stderr
    assert "fleet is missing at 06:15:00" in demand.stderr


def test_a_wedged_agent_on_another_machine_leaves(start, address, scenario, tmp_path):
    policy = write_policy(tmp_path, "import threading; threading.Event().wait()")
    impatient = "from vertisync.bus import processes as p; p.IDLE_SECONDS, p.WORK_SECONDS = 4, 0.1"
    program = [sys.executable, "-c", f"{impatient}; from vertisync.cli import main; main()"]
    planner = start.program([*program, "agent", "planner", "--connect", address, "--policy", policy], cwd=ROOT)
    run = start(
        "coordinator", "--scenario", scenario, "--policy", policy, "--bind", address, *HOSTED, "--host", "fleet"
    )
    assert planner.status() == 1
    assert "planner hangs" in planner.stderr
    run.wait_to_say("for planner")


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("fleet", None, "without a key"),
        ("fleet", make_keys(["fleet"])[1]["fleet"], "does not accept this key"),
        ("fleet", make_keys(["fleet"], COORDINATOR)[1]["fleet"], "does not accept this key"),
        ("planner", KEYS["fleet"], "it holds the key of fleet"),
        ("vertiport:Z", KEYS["vertiport:Z"], "no such agent"),
        ("fleet", KEYS["fleet"], "it speaks protocol 99"),
    ],
)
@pytest.mark.slow
def test_whoever_is_refused_is_told_why(monkeypatch, name, key, words):
    if "protocol" in words:
        monkeypatch.setattr("vertisync.bus.host.PROTOCOL", 99)
    with closing(Switchboard(ANY_LOOPBACK_PORT, COORDINATOR, TRIANGLE_AGENTS)) as board, ThreadPoolExecutor() as pool:
        serving = pool.submit(Host(Ticket(name, board.address, key), wait_seconds=60).serve)
        wait_until(lambda: board.listen() or serving.done())
    with pytest.raises(BadInput, match=words):
        serving.result()
    assert not any(seat.connected for seat in board.seats.values())


def test_an_agent_gives_up_on_a_coordinator_that_never_comes():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(RunFailed, match="No coordinator has answered"):
            Host(Ticket("fleet", Address(*unheard.getsockname()), None), wait_seconds=0.2).serve()


@pytest.mark.slow
def test_an_agent_waits_at_a_tunnel_whose_far_end_has_no_coordinator_yet(address):
    """A forwarded port takes the connection and hangs up, as a coordinator does on a wrong key."""
    address = parse_address(address, "--bind", has_key=True)
    with socket.create_server(address) as tunnel, ThreadPoolExecutor() as pool:
        serving = pool.submit(Host(Ticket("fleet", address, KEYS["fleet"]), wait_seconds=60).serve)
        tunnel.settimeout(60)
        for _ in range(6 * FAILED_HANDSHAKES):
            tunnel.accept()[0].close()
        tunnel.close()
        with closing(Switchboard(address, COORDINATOR, TRIANGLE_AGENTS)) as board:
            wait_until(lambda: board.listen() or board.seats["fleet"].connected or serving.done())
            board.dismiss(0, dict.fromkeys(board.seats, ""))
            assert serving.result() is None


@pytest.mark.parametrize(
    ("bind", "connect"),
    [("six.test", "six.test"), ("[::1]", "both.test"), ("both.test", "six.test"), ("127.0.0.1", "both.test")],
)
def test_a_name_may_have_an_ipv6_address_or_both_kinds(monkeypatch, bind, connect):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    hosts, resolve = {"six.test": ["::1"], "both.test": ["::1", "127.0.0.1"]}, socket.getaddrinfo

    def from_hosts(host, *more, **options):
        return [found for numeric in hosts.get(host, [host]) for found in resolve(numeric, *more, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", from_hosts)
    with closing(Switchboard(Address(bind, 0), COORDINATOR, TRIANGLE_AGENTS)) as board, ThreadPoolExecutor() as pool:
        serving = pool.submit(Host(Ticket("fleet", Address(connect, board.address.port), KEYS["fleet"]), 30).serve)
        wait_until(lambda: board.listen() or board.seats["fleet"].connected or serving.done())
        board.dismiss(0, dict.fromkeys(board.seats, ""))
        assert serving.result() is None


def test_a_port_in_use_is_refused_before_a_folder_is_made(cli, scenario, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        bind = f"127.0.0.1:{taken.getsockname()[1]}"
        done = cli("coordinator", "--scenario", scenario, "--policy", "fcfs", "--bind", bind, "--out", "run")
    assert (done.status, (tmp_path / "run").exists()) == (2, False)
    assert f"{bind}: the port is in use" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["agent", "planner", "--key", "keys/fleet.key"], "the key of fleet, not of planner"),
        (["agent", "planner", "--key", "keys/coordinator.key"], "the key of the coordinator"),
        (["coordinator", "--key", "keys/fleet.key"], "Give --key coordinator.key"),
        (["coordinator", "--key", "keys/coordinator.key"], "no key for planner"),
        (["coordinator", "--host", "flet"], "Did you mean 'fleet'?"),
    ],
)
def test_a_wrong_key_file_or_name_is_refused_at_once(cli, scenario, address, tmp_path, arguments, words):
    write_keys(tmp_path / "keys", ["fleet"])
    coordinator = "--bind", address, "--scenario", scenario, "--policy", "fcfs"
    done = cli(*arguments, "--wait", 1, *(("--connect", address) if arguments[0] == "agent" else coordinator))
    assert done.status == 2
    assert words in done.stderr


@pytest.mark.parametrize("connect", ["127.0.0.1:0", "*:7400"])
def test_an_agent_does_not_wait_at_an_address_that_only_a_listener_can_use(cli, connect):
    done = cli("agent", "fleet", "--connect", connect, "--key", "none.key")
    assert done.status == 2
    assert "Give the coordinator's host and port" in done.stderr


def test_a_planner_loads_only_the_file_that_its_user_names_and_only_if_it_is_the_runs(tmp_path):
    (theirs := tmp_path / "theirs.py").write_bytes(b"a = 1\n")
    (mine := tmp_path / "mine.py").write_bytes(b"a = 1\r\n")
    digest, copy = read_code(f"{theirs}:P").digest, read_code(f"{mine}:P")
    assert (agreed_code("planner", f"{theirs}:P", digest, copy), digest) == (copy, sha256(b"a = 1\n").hexdigest())
    mine.write_text("a = 2\n")
    for offered in (None, read_code(f"{mine}:P"), read_code(f"{theirs}:Q"), f"{tmp_path}/none.py:P"):
        with pytest.raises(BadInput):
            agreed_code("planner", f"{theirs}:P", digest, offered)
