"""The pieces of Plotly figures, and the wording of numbers, that the sections share."""

from collections.abc import Sequence
from typing import Any

from vertisync.report.pages import Table, plain
from vertisync.report.pages.palette import COLOURS, SCALE, VERMILION

Figure = dict[str, Any]
Trace = dict[str, Any]

MOST_ROWS = 300
"""Of a table. The run's CSV files have the rest."""
LONGEST_LABEL = 14
HATCHES = ("", "/", ".", "\\", "x", "-")


def figure(traces: Sequence[Trace], **layout: Any) -> Figure:
    return {"data": list(traces), "layout": layout}


def amount_axis(title: str, **others: Any) -> dict[str, Any]:
    return {"title": {"text": title}, "rangemode": "tozero", **others}


def name_axis(labels: Sequence[str], downward: bool = True) -> dict[str, Any]:
    """Row or column i is at i. As numbers, two names that look alike when shortened cannot merge."""
    ends = [-0.5, len(labels) - 0.5]
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [plain(label) for label in labels],
        "range": ends[::-1] if downward else ends,
        "tickfont": {"size": 11},
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def heatmap(cells: Sequence[Sequence[float | None]], hover: Sequence[Sequence[str]], unit: str = "") -> Trace:
    return {
        "type": "heatmap",
        "z": cells,
        "zmin": 0,
        "zmax": max((cell for row in cells for cell in row if cell), default=1),
        "hovertext": hover,
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": SCALE,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "xpad": 4, "ypad": 0, "ticksuffix": unit},
        "xgap": 1,
        "ygap": 1,
    }


def filled(colour: str, hatch: str = "") -> dict[str, Any]:
    """A bar's marker. Hatching tells it from its neighbour without the colour."""
    pattern = {"shape": hatch, "fgcolor": "#fff", "bgcolor": colour, "size": 5, "solidity": 0.25}
    return {"color": colour, **({"pattern": pattern} if hatch else {})}


def series_fill(index: int) -> dict[str, Any]:
    """The marker of one of several series of bars."""
    return filled(COLOURS[index % len(COLOURS)], HATCHES[index % len(HATCHES)])


def limit_line(name: str, xaxis: dict[str, Any], value: float) -> Trace:
    line = {"color": VERMILION, "dash": "dash"}
    return {"name": name, "x": xaxis["range"], "y": [value] * 2, "mode": "lines", "line": line, "hoverinfo": "skip"}


def long_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]], caption: str = "") -> Table:
    if len(rows) > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS} of {len(rows):,}."
    return Table(title, header, rows[:MOST_ROWS], caption)


def short(label: str, longest: int = LONGEST_LABEL) -> str:
    return label if len(label) <= longest else f"{label[: longest - 6]}…{label[-5:]}"


def decimal(value: float | None) -> str:
    return "–" if value is None else f"{value:.1f}"
