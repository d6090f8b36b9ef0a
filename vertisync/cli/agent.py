import os
import re
import threading
import time
from pathlib import Path

import click

from shared.errors import BadInput
from shared.own_code import read_code
from shared.protocol.messages import PLANNER, role_of
from vertisync.bus.address import parse_address
from vertisync.bus.host import Host, Ticket
from vertisync.bus.keys import AgentKey, read_key
from vertisync.bus.processes import Pulse
from vertisync.cli.bus_options import key_option, prints_aside, wait_option
from vertisync.inputs.files import is_visible


@click.command("agent")
@click.argument("name")
@click.option("--connect", required=True, metavar="ADDRESS", help="HOST:PORT of the coordinator.")
@key_option
@click.option("--policy", metavar="FILE.py:CLASS", help="For the planner: your copy of the run's own policy.")
@click.option("--agent", "own", metavar="FILE.py:CLASS", help="For any other: your copy of the run's own agent.")
@wait_option
def command(name: str, connect: str, key: Path | None, policy: str | None, own: str | None, wait: int) -> int:
    """Join a coordinator as planner, fleet, demand or vertiport:ID. Of several operators, each has planner:ID."""
    address = parse_address(connect, "--connect", has_key=key is not None)
    if not address.port or address != address.from_here:
        raise BadInput(f"--connect {connect}: only --bind can leave that open. Give the coordinator's host and port.")
    own_key = read_key(key, AgentKey) if key else None
    if own_key and own_key.name != name:
        raise BadInput(f"{key}: this is the key of {own_key.name}, not of {name}. Give --key the agent's own file.")
    if not 0 < len(name) <= 200 or not is_visible(name):
        raise BadInput(f"{name!r} is not an agent's name. Use planner, fleet, demand or vertiport:ID.")
    if policy and role_of(name) != PLANNER:
        raise BadInput(f"--policy {policy}: only the planner has a policy. Leave it out.")
    if own and role_of(name) == PLANNER:
        raise BadInput(f"--agent {own}: the planner's own code is its policy. Give --policy.")
    code = policy or (own and re.sub(r"^(demand|fleet|vertiport:[^=]*)=", "", own))  # As the coordinator was given it.
    host = Host(Ticket(name, address, own_key, code=read_code(code or "") or code), wait)
    threading.Thread(target=_leave_if_hung, args=(host, name), daemon=True).start()
    click.echo(f"{name} is looking for its coordinator at {address}.", err=True)
    with prints_aside():
        host.serve()
    click.echo("The run is over. Its results are with the coordinator.", err=True)
    return 0


def _leave_if_hung(host: Host, name: str) -> None:
    """The coordinator cannot tell a hang from a long solve on another machine, but it can tell that we have left."""
    while True:
        call, pulse = host.working_on, Pulse(os.getpid())
        time.sleep(1)
        while call is not None and host.working_on == call:
            if hang := pulse.hang():
                click.echo(f"Error: {name} hangs: {hang}.", err=True)
                os._exit(1)
            time.sleep(1)
