"""From the feed's messages to what the replay needs: one update for each step. `live.js` adds them to its data."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from shared.model.network import Network

TOPICS = "takeoff", "boarded", "diversion", "landing", "fleetreport", "status"


class Updates:
    """Nodes and types are named by their places in the replay's lists. `places` has each aircraft's vertiport."""

    def __init__(self, network: Network, nodes: list[str], places: Mapping[int, str]) -> None:
        self._network = network
        self._index = {id: number for number, id in enumerate(nodes)}
        self._parked = dict(places)
        self._grounded: list[int] = []
        self._airborne: dict[int, dict[str, Any]] = {}
        self._changed: dict[int, dict[str, Any]] = {}

    def read(self, message: dict[str, Any]) -> dict[str, Any] | None:
        """The step's update, if this message ends a step. A flight that left before the feed began is not shown."""
        step = message["step"]
        match message:
            case {"kind": "Takeoff", "flight": plan}:
                self._take_off(plan, step)
            case {"kind": "Boarded", "flight": id, "passengers": passengers} if id in self._airborne:
                self._airborne[id]["passengers"] = passengers
            case {"kind": "Diversion", "flight": plan, "alternate": alternate} if plan["id"] in self._airborne:
                self._divert(self._airborne[plan["id"]], plan, alternate, step)
            case {"kind": "Landing", "flight": plan}:
                self._land(plan, message)
            case {"kind": "FleetReport", "grounded": grounded}:
                self._grounded = grounded
            case {"kind": "Status"}:
                return self._end_step(message)
        return None

    def _take_off(self, plan: dict[str, Any], step: int) -> None:
        type = self._network.type_of(plan["aircraft"])
        profile = type.by_pair[plan["origin"], plan["destination"]]
        self._parked.pop(plan["aircraft"], None)
        self._airborne[plan["id"]] = self._changed[plan["id"]] = {
            "flight": plan["id"],
            "aircraft": plan["aircraft"],
            "takeoff": step,
            "passengers": 0,
            "type": self._network.aircraft_types.index(type),
            "nodes": [self._index[node] for node in profile.nodes],
            "offsets": list(profile.offsets),
        }

    def _divert(self, flight: dict[str, Any], plan: dict[str, Any], alternate: str, step: int) -> None:
        self._hold(flight, step)
        here = list(self._index)[flight["nodes"][-1]]
        profile = self._network.type_of(plan["aircraft"]).by_pair[here, alternate]
        flight["nodes"] += [self._index[node] for node in profile.nodes[1:]]
        flight["offsets"] += [step - flight["takeoff"] + offset for offset in profile.offsets[1:]]
        flight["planned"] = self._index[plan["destination"]]

    def _land(self, plan: dict[str, Any], landing: dict[str, Any]) -> None:
        step, passages = landing["step"], landing["passages"]
        flight = self._airborne.pop(plan["id"], None)
        if not any(other["aircraft"] == plan["aircraft"] for other in self._airborne.values()):
            self._parked[plan["aircraft"]] = passages[-1][0] if passages else plan["destination"]
        if flight and passages:
            flight["nodes"] = [self._index[node] for node, _ in passages]
            flight["offsets"] = [passed - flight["takeoff"] for _, passed in passages]
            flight |= {"late": step - plan["landing"], "emergency": landing["emergency"]}
            self._changed[plan["id"]] = flight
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
        keys = "step", "airborne", "flown", "diverted", "abandoned", "mean_wait_minutes"
        figures = {key: status[key] for key in keys}
        return figures | {"flights": flights, "vertiports": vertiports}
