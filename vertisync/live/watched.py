"""A feed that also shows itself in a browser."""

import copy
import json
import logging
import threading
import webbrowser
from collections import Counter
from dataclasses import replace
from importlib.resources import files
from typing import Any, cast

import msgspec

from shared.errors import BadInput
from shared.model.flight import FlightPlan
from vertisync.bus.feed import Feed
from vertisync.engine.state import RunState
from vertisync.live.server import PageServer
from vertisync.report import REPORT, replay, subtitle, write_report
from vertisync.report.pages import Headline, Page, PageNotice, Section
from vertisync.report.run import RunData
from vertisync.results.result import Result

FAREWELL_SECONDS = 10.0, 1.0
"""How long a page may take to fetch the end of a run that finished, and of one that stopped."""

_notices = logging.getLogger("vertisync")


class WatchedFeed(Feed):
    """The page is told what the feed publishes. The run never waits for it."""

    def _begin(self) -> None:
        self._server = server = PageServer(_page(self._state, self._pace).html().encode())
        self._at_close.callback(server.close)
        self._updates = Updates(self._state)
        _notices.warning("Watch the run at %s", server.url)
        threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()  # It may never return.
        super()._begin()

    def _publish(self, kind: str, step: int, fields: dict[str, Any]) -> None:
        super()._publish(kind, step, fields)
        if update := self._updates.read({"kind": kind, "step": step, **fields}):
            self._server.add(msgspec.json.encode(update))

    def _end(self, outcome: Result | BaseException) -> None:
        """Write the report, and tell the page of it."""
        super()._end(outcome)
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
        self._server.add(json.dumps(last).encode())
        self._at_close.callback(self._server.wait_until_done, FAREWELL_SECONDS["error" in last])


class Updates:
    """From the feed's messages to what the replay needs: one update for each step. `live.js` adds them to its data.

    Nodes and types are named by their places in the replay's lists.
    """

    def __init__(self, state: RunState) -> None:
        self._network, file = state.network, state.setup.scenario.file
        self._index = {node.id: number for number, node in enumerate((*file.vertiports, *file.network.waypoints))}
        self._parked = {aircraft.id: aircraft.at for aircraft in state.network.fleet}
        self._parked |= {flight.aircraft: flight.destination for flight in state.recorder.flights()}
        self._grounded: list[int] = []
        self._airborne: dict[int, dict[str, Any]] = {}
        self._changed: dict[int, dict[str, Any]] = {}

    def read(self, message: dict[str, Any]) -> dict[str, Any] | None:
        """The step's update, if this message ends a step. A flight that left before the feed began is not shown."""
        step = message["step"]
        match message:
            case {"kind": "Takeoff", "flight": plan}:
                self._take_off(plan, step, message["level_m"] or plan.level_m)
            case {"kind": "Boarded", "flight": id, "passengers": passengers} if id in self._airborne:
                self._airborne[id]["passengers"] = passengers
            case {"kind": "Diversion", "flight": plan, "alternate": alternate} if plan.id in self._airborne:
                self._divert(self._airborne[plan.id], plan, alternate, step, message["level_m"])
            case {"kind": "Landing", "flight": plan}:
                self._land(plan, message)
            case {"kind": "FleetReport", "grounded": grounded}:
                self._grounded = grounded
            case {"kind": "Status"}:
                return self._end_step(message)
        return None

    def _take_off(self, plan: FlightPlan, step: int, level_m: float | None) -> None:
        type = self._network.type_of(plan.aircraft)
        profile = type.by_pair[plan.origin, plan.destination]
        self._parked.pop(plan.aircraft, None)
        self._airborne[plan.id] = self._changed[plan.id] = {
            "flight": plan.id,
            "aircraft": plan.aircraft,
            "takeoff": step,
            "passengers": 0,
            "type": self._network.aircraft_types.index(type),
            "nodes": [self._index[node] for node in profile.nodes],
            "offsets": list(profile.offsets),
            "levels": [level_m] * len(profile.nodes),
        }

    def _divert(
        self, flight: dict[str, Any], plan: FlightPlan, alternate: str, step: int, level_m: float | None
    ) -> None:
        self._hold(flight, step)
        here = list(self._index)[flight["nodes"][-1]]
        profile = self._network.type_of(plan.aircraft).by_pair[here, alternate]
        flight["nodes"] += [self._index[node] for node in profile.nodes[1:]]
        flight["offsets"] += [step - flight["takeoff"] + offset for offset in profile.offsets[1:]]
        flight["levels"] += [level_m or flight["levels"][-1]] * len(profile.nodes)
        flight["planned"] = self._index[plan.destination]

    def _land(self, plan: FlightPlan, landing: dict[str, Any]) -> None:
        step, passages = landing["step"], landing["passages"]
        flight = self._airborne.pop(plan.id, None)
        if not any(other["aircraft"] == plan.aircraft for other in self._airborne.values()):
            self._parked[plan.aircraft] = passages[-1][0] if passages else plan.destination
        if flight and passages:
            flight["nodes"] = [self._index[node] for node, _ in passages]
            flight["offsets"] = [passed - flight["takeoff"] for _, passed in passages]
            flight |= {"late": step - plan.landing, "emergency": landing["emergency"]}
            self._changed[plan.id] = flight
            if passages[-1][1] < step:
                self._hold(flight, step)

    def _hold(self, flight: dict[str, Any], until: int) -> None:
        if flight["nodes"][-1] != flight["nodes"][-2]:
            flight["nodes"].append(flight["nodes"][-1])
            flight["offsets"].append(0)
        flight["offsets"][-1] = until - flight["takeoff"]
        self._changed[flight["flight"]] = flight

    def _end_step(self, status: dict[str, Any]) -> dict[str, Any]:
        """Only its landing tells where a flight lost time. Until then, one that is overdue is shown as holding."""
        for flight in self._airborne.values():
            if flight["takeoff"] + flight["offsets"][-1] <= status["step"]:
                self._hold(flight, status["step"] + 1)
        parked, grounded = Counter(self._parked.values()), Counter(map(self._parked.get, self._grounded))
        flights, self._changed = list(self._changed.values()), {}
        vertiports = [[status["queues"][v.id], parked[v.id], grounded[v.id]] for v in self._network.vertiports]
        keys = "step", "airborne", "flown", "diverted", "abandoned", "cancelled", "mean_wait_minutes"
        figures = {key: status[key] for key in keys}
        return figures | {"flights": flights, "vertiports": vertiports}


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
        title=f"{run.scenario.name} under {run.summary.flown_under}",
        subtitle=subtitle(run),
        notices=[PageNotice("Live.", "The run is going on.", "good")],
        headlines=figures,
        sections=[Section("Map", [replace(widget, script=script, data=data)])],
        footer="A simulation, not a record of real flights. This page only listens, and cannot change the run.",
        is_live=True,
    )
