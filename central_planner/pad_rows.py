"""Rule 4 as rows of a program, for the cycles' model and for the lower bounds."""

from collections.abc import Container, Mapping

from central_planner.solver import Program
from shared.model.network import Network


def add_pad_rows(
    program: Program,
    network: Network,
    pads: int,
    steps: range,
    leaving: Mapping[int, list[int]],
    landing: Mapping[int, list[int]],
    takeoffs: Container[int] = (),
    landings: Container[int] = (),
) -> None:
    """One vertiport's pads as two pools: those that are ready for anything, and those that are kept for a landing.

    `leaving` and `landing` have the flights' variables by step. `takeoffs` and `landings` are steps already taken.
    """
    ready: list[int] = []
    kept: list[int] = []
    given: dict[int, list[int]] = {}  # By the paper's rule, a pad may go straight from a takeoff to the landing pool.
    for step in steps:
        ago = step - network.pad_separation
        if not network.pad_occupancy and (step in leaving or step in takeoffs):
            given[step] = [program.variable()]
            program.at_most(step in takeoffs, given[step], leaving.get(step, []))
        moved, now_ready, now_kept = program.variable(), program.variable(), program.variable()
        program.equal(
            (0 if ready else pads) - (step in takeoffs) + (ago in takeoffs) + (ago in landings),
            [now_ready, moved, *leaving.get(step, []), *given.get(ago, [])],
            [*ready, *leaving.get(ago, []), *landing.get(ago, [])],
        )
        program.equal(-(step in landings), [now_kept, *landing.get(step, [])], [*kept, moved, *given.get(step, [])])
        ready, kept = [now_ready], [now_kept]
