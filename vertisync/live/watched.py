"""A feed that also shows itself in a browser."""

import copy
import json
import logging
import threading
import webbrowser
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from typing import Any, cast

import msgspec
import zmq

from shared.errors import BadInput
from vertisync.bus.feed import Feed
from vertisync.engine.state import RunState
from vertisync.live.server import PageServer
from vertisync.live.updates import TOPICS, Updates
from vertisync.report import REPORT, headlines, replay, write_report
from vertisync.report.pages import Headline, Page, PageNotice, Section
from vertisync.report.run import RunData
from vertisync.results.result import Result

FAREWELL_SECONDS = 10.0, 1.0
"""How long a page may take to fetch the end of a run that finished, and of one that stopped."""

_notices = logging.getLogger("vertisync")


class WatchedFeed(Feed):
    """The page is an ordinary subscriber, in a thread of its own. The run never waits for it."""

    _server: PageServer | None = None
    _farewell_seconds = 0.0

    def begin(self, state: RunState) -> None:
        """Serve the page, and open it."""
        self._server = server = PageServer(_page(state, self._pace).html().encode())
        file, network = state.setup.scenario.file, state.network
        places = {a.id: a.at for a in network.fleet} | {f.aircraft: f.destination for f in state.recorder.flights()}
        updates = Updates(network, [node.id for node in (*file.vertiports, *file.network.waypoints)], places)
        self._reader = threading.Thread(
            target=_read, args=(self.subscribe(*TOPICS, "end"), updates, server), daemon=True
        )
        self._reader.start()
        _notices.warning("Watch the run at %s", server.url)
        threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()  # It may never return.
        super().begin(state)

    def end(self, outcome: Result | BaseException) -> None:
        """Write the report, and tell the page of it."""
        super().end(outcome)
        if self._server is None:
            return
        self._reader.join()
        last: dict[str, Any] = {"end": True}
        try:
            if isinstance(outcome, Result):
                path = write_report(outcome)
                self._server.files[REPORT] = path.read_bytes()
                last |= {"report": str(path.absolute()), "violations": len(outcome.violations)}
                _notices.warning("The report is %s", path)
            else:
                last["error"] = str(outcome) or "It was interrupted."
        except BadInput as error:  # The run's own results are safe, and must still be shown.
            last["error"] = str(error)
            _notices.warning("%s", error)
        self._farewell_seconds = FAREWELL_SECONDS["error" in last]
        self._server.add(json.dumps(last).encode())

    def close(self) -> None:
        """Give every page the time to fetch the report, and stop."""
        try:
            if self._server:
                self._server.wait_until_done(self._farewell_seconds)
                self._server.close()
        finally:
            super().close()


def _read(socket: "zmq.Socket[bytes]", updates: Updates, server: PageServer) -> None:
    with socket, suppress(zmq.ContextTerminated):
        while True:
            topic, body = socket.recv_multipart()
            if topic == b"end":
                return
            update = updates.read(msgspec.msgpack.decode(body))
            if update:
                server.add(msgspec.json.encode(update))


def _page(state: RunState, pace: float | None) -> Page:
    """The replay of a run in which nothing has happened yet."""
    blank = copy.copy(state)
    blank.reset()
    run = RunData(blank.result())
    widget = replay.widget(run)
    script = widget.script + files("vertisync.live").joinpath("live.js").read_text(encoding="utf-8")
    data: dict[str, Any] = cast(dict[str, Any], widget.data) | {"fleet": [], "knownStep": 0, "pace": pace}
    figures = (
        Headline("Run's clock", "–", note="The map may be behind it", key="clock"),
        Headline("Requests", "–", note="Made so far", key="requested"),
        Headline("Mean wait", "–", "min", "Of those flown so far", key="mean_wait_minutes"),
        Headline("Waiting", "–", note="In all queues", key="waiting"),
        Headline("In the air", "–", note="Aircraft", key="airborne"),
    )
    return Page(
        title=f"{run.scenario.name} under {run.summary.policy}",
        subtitle=headlines.subtitle(run),
        notices=[PageNotice("Live.", "The run is going on.", "good")],
        headlines=figures,
        sections=[Section("Map", [replace(widget, script=script, data=data)])],
        footer="A simulation, not a record of real flights. This page only listens, and cannot change the run.",
        is_live=True,
    )
