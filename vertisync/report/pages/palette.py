"""Okabe and Ito's colours, which colour-blind readers can tell apart, and dashes and markers so that none has to."""

from typing import Any

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#1c2733",
)
GREY = "#c3ccd5"
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
MARKERS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross", "star")
SCALE = ((0, "#eef5fb"), (0.35, "#93c4e3"), (0.7, "#1f78b4"), (1, "#0a2a4a"))
"""For a quantity. It darkens all the way, so it reads in grey too."""


def series_style(index: int, marker_size: int = 8) -> dict[str, Any]:
    """The `line` and `marker` of a scatter trace. Neighbours differ in colour, dash and marker at once."""
    colour = COLOURS[index % len(COLOURS)]
    return {
        "line": {"color": colour, "dash": DASHES[index % len(DASHES)], "width": 2.2},
        "marker": {"color": colour, "symbol": MARKERS[index % len(MARKERS)], "size": marker_size},
    }


def tint(colour: str, opacity: float = 0.18) -> str:
    """A palette colour that lets the grid through, for a band or an area."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"
