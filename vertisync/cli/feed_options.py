"""The options with which a run is followed as it goes."""

import functools
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput
from vertisync.bus.address import parse_address
from vertisync.bus.feed import Feed
from vertisync.bus.keys import read_feed_key
from vertisync.cli.options import PATH

KEY_CURE = "Make keys with `vertisync keys --listener`, and give --feed-key the file coordinator.key."


def feed_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the command one argument, `listener`, which is None without these options."""

    @click.option("--feed", metavar="ADDRESS", help="Publish every message at HOST:PORT, on a ZeroMQ PUB socket.")
    @click.option("--feed-key", type=PATH, metavar="FILE", help="coordinator.key. The feed needs it beyond loopback.")
    @click.option("--pace", type=float, metavar="X", help="Simulated seconds to each real one. Default: no waiting.")
    @click.option("--watch", is_flag=True, help="Show the run on a map in the browser, as it goes.")
    @functools.wraps(command)
    def follow(feed: str | None, feed_key: Path | None, pace: float | None, watch: bool, **others: Any) -> Any:
        if feed_key and feed is None:
            raise click.UsageError("--feed-key needs --feed.")
        if pace is not None and not 0 < pace < float("inf"):
            raise BadInput(f"--pace {pace:g}: this is not a speed. Give a number above 0, such as 60.")
        if feed is None and pace is None and not watch:
            return command(listener=None, **others)
        address = None if feed is None else parse_address(feed, "--feed", feed_key is not None, KEY_CURE)
        kind = Feed
        if watch:
            from vertisync.live.watched import WatchedFeed  # It loads the whole report.

            kind = WatchedFeed
        with closing(kind(address, read_feed_key(feed_key) if feed_key else None, pace)) as listener:
            if listener.address:
                click.echo(f"The feed is at tcp://{listener.address}", err=True)
            return command(listener=listener, **others)

    return follow
