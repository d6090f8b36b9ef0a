from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import partial, reduce
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput
from shared.model.disruptions import BUILT_IN, DYNAMICS
from vertisync.api import run_to_folder
from vertisync.bus.address import parse_address
from vertisync.bus.coordinator import BusConfig
from vertisync.bus.feed import Feed
from vertisync.bus.keys import CoordinatorKey, read_feed_key, read_key
from vertisync.cli.bus_options import key_option, prints_aside, wait_option
from vertisync.cli.options import (
    PATH,
    agent_option,
    faults_option,
    json_option,
    out_option,
    policy_option,
    scenario_options,
    seed_option,
)
from vertisync.cli.output import progress_bar, show_result
from vertisync.results.result import Result
from vertisync.scenario.setup import Setup

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

KEY_CURE = "Make keys with `vertisync keys --listener`, and give --feed-key the file coordinator.key."


def _all_of(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


in_process_option = click.option(
    "--in-process", is_flag=True, help="Run every agent in this process. The results are the same."
)
follow_options = _all_of(
    json_option,
    click.option("--feed", metavar="ADDRESS", help="Publish every message at HOST:PORT, on a ZeroMQ PUB socket."),
    click.option("--feed-key", type=PATH, metavar="FILE", help="coordinator.key. The feed needs it beyond loopback."),
    click.option("--pace", type=float, metavar="X", help="Simulated seconds to each real one. Default: no waiting."),
    click.option("--watch", is_flag=True, help="Show the run on a map in the browser, as it goes."),
)
dynamics_option = click.option(
    "--dynamics", type=click.Choice(DYNAMICS), default=BUILT_IN, help=f"What moves the aircraft. Default: {BUILT_IN}."
)
setup_options = _all_of(
    scenario_options, policy_option, agent_option, seed_option, faults_option, dynamics_option, out_option
)


def bind_options(required: bool) -> Decorator:
    """With which agents join from other machines."""
    bind = click.option("--bind", required=required, metavar="ADDRESS", help="HOST:PORT at which agents join.")
    host = click.option("--host", "hosted", multiple=True, metavar="AGENT", help="Run it here too. * is a wildcard.")
    return _all_of(bind, key_option, host, wait_option)


def bus_config(bind: str, key: Path | None, hosted: tuple[str, ...], wait: int) -> BusConfig:
    """From the values of `bind_options`."""
    address = parse_address(bind, "--bind", has_key=key is not None)
    if key is None:
        click.echo("Without --key, any user of this machine can join.", err=True)
    return BusConfig(address, read_key(key, CoordinatorKey) if key else None, hosted, wait)


def follow(
    play: Callable[..., Result], as_json: bool, feed: str | None, feed_key: Path | None, pace: float | None, watch: bool
) -> int:
    """Play a run as `follow_options` say, and print its summary."""
    if feed_key and feed is None:
        raise click.UsageError("--feed-key needs --feed.")
    if pace is not None and not 0 < pace < float("inf"):
        raise BadInput(f"--pace {pace:g}: this is not a speed. Give a number above 0, such as 60.")
    address = None if feed is None else parse_address(feed, "--feed", feed_key is not None, KEY_CURE)
    kind, listener, key = Feed, None, read_feed_key(feed_key) if feed_key else None
    if watch:
        from vertisync.live.watched import WatchedFeed  # It loads the whole report.

        kind = WatchedFeed
    with ExitStack() as stack:
        if address or pace or watch:
            listener = stack.enter_context(closing(kind(address, key, pace)))
        if listener and address:
            click.echo(f"The feed is at tcp://{listener.address}", err=True)
        with prints_aside(), progress_bar() as progress:
            result = play(progress=progress, listener=listener)
        return show_result(result, as_json)


def fly(out: Path | None, in_process: bool, bus: BusConfig | None, **options: Any) -> int:
    """Make the run that `setup_options` describe."""
    setup = Setup(**{field.name: options.pop(field.name) for field in fields(Setup)})
    return follow(partial(run_to_folder, setup, out, in_process, bus=bus), **options)


@click.command("run")
@setup_options
@follow_options
@in_process_option
def command(params: dict[str, object], **options: Any) -> int:
    """Fly a scenario, audit it, and say how long passengers waited."""
    return fly(params=params, bus=None, **options)
