"""Runs across network namespaces of the test's own making, each of which stands for a machine."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time

import pytest

import vertisync
from shared.protocol.messages import agent_names
from tests.bus.support import clean_tables, summary, tables, wait_until, write_policy
from tests.operators import city
from tests.support import ROOT, launch_command, write_toml
from vertisync.bus.keys import write_keys
from vertisync.scenario.scenario import load_scenario

pytestmark = pytest.mark.skipif(
    not (sys.platform == "linux" and os.geteuid() == 0 and shutil.which("ip")) and not os.environ.get("CI"),
    reason="network namespaces need Linux, root and iproute2",
)


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


@pytest.fixture
def machines():
    """Three, at 192.0.2.1 to .3, joined by a bridge in the first and to nothing else."""
    names = first, *others = [f"vertisync-{secrets.token_hex(4)}" for _ in range(3)]
    try:
        for name in names:
            ip(f"netns add {name}")
            ip(f"-n {name} link set lo up")
        ip(f"-n {first} link add eth0 type bridge")
        for number, name in enumerate(others, 2):
            ip(f"-n {first} link add to{number} type veth peer name eth0 netns {name}")
            ip(f"-n {first} link set to{number} master eth0 up")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


@pytest.mark.parametrize("cut_seconds", [0, 10])
def test_la_across_three_machines_gives_the_bytes_of_a_local_run(machines, start, tmp_path, cut_seconds):
    names = agent_names(load_scenario("la").network)
    keys = write_keys(tmp_path / "keys", names)
    agents = [
        start("agent", name, "--connect", "192.0.2.1:7400", "--key", keys[name], before=machines[1 + number % 2])
        for number, name in enumerate(names)
    ]
    bus = "--bind", "*:7400", "--key", keys["coordinator"]
    run = start("coordinator", "--scenario", "la", "--policy", "fcfs", "--out", "run", *bus, before=machines[0])
    if cut_seconds:
        log = tmp_path / "run/messages.log"
        wait_until(lambda: log.exists() and log.stat().st_size > 10_000)
        ip(f"-n {machines[0][-1]} link set to3 down")
        time.sleep(cut_seconds)
        assert run.process.poll() is None
        ip(f"-n {machines[0][-1]} link set to3 up")
    assert [command.status() for command in (run, *agents)] == [0] * 8, run.stderr
    assert tables(tmp_path / "run") == clean_tables("la")
    assert summary(tmp_path / "run")["restarts"] == 0


def test_two_planners_on_their_own_machines_give_the_bytes_of_one_process_though_one_is_killed(
    machines, start, tmp_path
):
    policy = write_policy(tmp_path, step=10)
    scenario = write_toml(tmp_path / "city.toml", city(["blue", {"id": "red", "policy": "mine.py:Mine"}], end="06:30"))
    keys = write_keys(tmp_path / "keys", agent_names(load_scenario(scenario).network))

    def planner(name, machine, *more):
        return start("agent", name, "--connect", "192.0.2.1:7400", "--key", keys[name], *more, before=machine)

    blue, red = planner("planner:blue", machines[1]), planner("planner:red", machines[2], "--policy", policy)
    bus = "--bind", "*:7400", "--key", keys["coordinator"], "--host=fleet", "--host=demand", "--host=vertiport:*"
    run = start("coordinator", "--scenario", scenario, "--policy", "fcfs", "--out", "run", *bus, before=machines[0])
    wait_until((tmp_path / "held").exists)
    red.process.kill()
    (tmp_path / "go").touch()
    red = planner("planner:red", machines[2], "--policy", policy)
    assert [command.status() for command in (run, blue, red)] == [0, 0, 0], run.stderr
    vertisync.run(scenario, "fcfs", out=tmp_path / "here")
    assert tables(tmp_path / "run") == tables(tmp_path / "here")
    assert summary(tmp_path / "run")["restarts"] == 1


def test_the_walk_through(machines, start, tmp_path):
    """Each block runs on the machine that its first line names. Only `scp` is stood in for."""
    page = (ROOT / "docs/machines.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```sh\n# On (alpha|beta)\n(.*?)^```", page, re.M | re.S)
    assert [machine for machine, _ in blocks] == ["alpha", "alpha", "beta"]
    functions = (
        f'vertisync() {{ {shlex.join(launch_command())} "$@"; }}\n'
        'scp() { [[ ${*: -1} == beta: ]] && cp "${@:1:$#-1}" ../beta/; }\n'
    )
    for machine in ("alpha", "beta"):
        (tmp_path / machine).mkdir()
    shells = []
    for machine, block in blocks:
        shell = [*machines[machine == "beta"], "bash", "-ec", functions + block]
        shells.append(start.program(shell, cwd=tmp_path / machine))
        if len(shells) == 1:
            assert shells[0].status() == 0, shells[0].stderr
    assert [shell.status() for shell in shells] == [0, 0, 0], [shell.stderr for shell in shells]
    assert tables(tmp_path / "alpha/morning") == clean_tables("la")
