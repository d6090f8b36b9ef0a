"""Why no fleet meets a target. Each suspect is taken away in turn, and the runs are made again."""

from dataclasses import dataclass, replace

from vertisync.analysis.capacity import Capacity
from vertisync.engine.simulation import Setup
from vertisync.inputs import limits
from vertisync.inputs.faults import NO_FAULTS
from vertisync.studies.search import Trials, plenty

YARDSTICK = "fcfs-unlimited"


@dataclass(frozen=True)
class Obstacle:
    kind: str
    """One of stands, pads, faults, corridors and policy."""
    text: str


def find_obstacle(base: Setup, trials: Trials, capacity: Capacity) -> Obstacle:
    obstacle = _experiment(base, trials, plenty(base, trials.seeds[0]))
    if capacity.peak_factor <= capacity.max_factor_unlimited_fleet:
        return obstacle
    share = capacity.max_factor_unlimited_fleet / capacity.peak_factor
    limits = ", ".join(capacity.limits_unlimited_fleet)
    return replace(
        obstacle, text=f"{obstacle.text} No fleet sustains over {share:.0%} of the peak; the limit is {limits}."
    )


def _experiment(setup: Setup, trials: Trials, aircraft: int) -> Obstacle:
    """What is taken away stays away, so the last of several obstacles is named with those before it."""
    network = setup.scenario.network
    gone: list[str] = []

    def meets(setup: Setup) -> bool:
        return not trials.fly(setup, aircraft, f", {setup.policy} with {' and '.join(gone) or 'no change'}").miss

    def relieved(kind: str, cure: str) -> Obstacle:
        return Obstacle(
            kind, f"The {kind} are the limit: with {' and '.join(gone)}, {aircraft} aircraft meet it. {cure}"
        )

    if network.has_stands:
        gone.append("endless parking")
        setup = replace(setup, scenario=setup.scenario.changed({"vertiports.*.stands": None}))
        if meets(setup):
            return relieved("stands", "Add stands.")
    with_own_pads = setup
    free_pads = {
        "vertiports.*.pads": min(limits.PADS, network.pad_separation + max(v.pads for v in network.vertiports))
    }
    if any(vertiport.pads < network.pad_separation for vertiport in network.vertiports):
        gone.append("pads to spare")
        setup = replace(setup, scenario=setup.scenario.changed(free_pads))
        if meets(setup):
            return relieved("pads", "Add pads.")
    if setup.faults.file.document().keys() - {"format", "wire", "kills"}:
        gone.append("no faults")
        setup = replace(setup, faults=NO_FAULTS)
        if meets(setup):
            return relieved("faults", "Ease the faults or the target.")
    if not meets(replace(setup, policy=YARDSTICK)):
        return Obstacle(
            "corridors",
            "The corridors are the limit, with each vertiport's one takeoff and one landing a step: it is missed even "
            "with pads to spare and an aircraft always at hand. Add routes or vertiports, or ease the target.",
        )
    if "pads to spare" in gone and not meets(replace(with_own_pads, policy=YARDSTICK, faults=NO_FAULTS)):
        return Obstacle(
            "pads",
            "The pads are a limit: even with an aircraft always at hand, it is met only with more of them. "
            f"Under {setup.policy}, pads alone are not enough. Add pads, and try another policy.",
        )
    return Obstacle(
        "policy",
        f"Pads and corridors allow it, but under {setup.policy} the aircraft are not where they are needed in time. "
        "Try another policy, or start more of the fleet where the demand is.",
    )
