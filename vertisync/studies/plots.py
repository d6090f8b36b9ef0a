"""A plot of estimates with their intervals, drawn for a page by Plotly or into a picture by Matplotlib."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vertisync.pages import Chart, plain, series_style
from vertisync.studies.estimates import Estimate

Place = float | str
MARKERS = "osD^xv+*"
DASHES = ("-", "--", ":", "-.")
LOG_SPAN = 30
"""Values that differ by more than this factor get a logarithmic axis."""


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: Mapping[str, Mapping[Place, Estimate]]
    """Numbers on the x axis are joined by lines, and names are not."""
    levels: Mapping[str, float] = field(default_factory=dict)
    """Labelled horizontal lines."""
    caption: str = ""

    @property
    def names(self) -> list[str]:
        return list({x: None for points in self.series.values() for x in points if isinstance(x, str)})

    @property
    def log_range(self) -> tuple[float, float] | None:
        """The ends of a logarithmic y axis, if the plot needs one."""
        points = [point for points in self.series.values() for point in points.values()]
        means = [point.mean for point in points]
        if self.names or not points or not 0 < LOG_SPAN * min(means) < max(means):
            return None
        lowest = min([*means, *filter(None, self.levels.values())])
        return lowest / 2, 1.3 * max(point.mean + (point.margin or 0) for point in points)

    def points(self, index: int) -> tuple[list[float], list[float], list[float], list[float]]:
        """One series' x, y, and bars below and above. Under a name, the series stand side by side."""
        points, names = list(self.series.values())[index], self.names
        shift = 0.5 * (index + 0.5) / len(self.series) - 0.25
        placed = {names.index(x) + shift if isinstance(x, str) else x: point for x, point in points.items()}
        xs = sorted(placed)
        means, margins = [placed[x].mean for x in xs], [placed[x].margin or 0.0 for x in xs]
        floor = self.log_range[0] if self.log_range else 0.0  # A bar ends at the axis: no figure is negative.
        return xs, means, [min(margin, mean - floor) for margin, mean in zip(margins, means, strict=True)], margins


def chart(plot: Plot, half: bool = True) -> Chart:
    names = plot.names
    x_axis: dict[str, Any] = {"title": {"text": plain(plot.x_label)}, "zeroline": False}
    if names:
        ticks = {
            "tickvals": list(range(len(names))),
            "ticktext": [plain(name).replace(" (", "<br>(") for name in names],
        }
        x_axis |= ticks | {"range": [-0.5, len(names) - 0.5], "showgrid": False}
    scale: dict[str, Any] = {"rangemode": "tozero"}
    if plot.log_range:
        scale = {"type": "log", "dtick": 1, "range": [math.log10(end) for end in plot.log_range]}
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"dash": "dot", "width": 1.5}}
    layout = {
        "xaxis": x_axis,
        "yaxis": {"title": {"text": plain(plot.y_label)}} | scale,
        "showlegend": len(plot.series) > 1,
        "shapes": [
            line
            | {"y0": level, "y1": level, "label": {"text": plain(label), "textposition": "start", "yanchor": "top"}}
            for label, level in plot.levels.items()
        ],
    }
    traces = [_trace(plot, index, name) for index, name in enumerate(plot.series)]
    return Chart(plot.title, {"data": traces, "layout": layout}, plot.caption, half)


def _trace(plot: Plot, index: int, name: str) -> dict[str, Any]:
    xs, means, below, above = plot.points(index)
    style, names = series_style(index), plot.names
    bars = {"array": above, "arrayminus": below, "color": style["line"]["color"], "thickness": 1.2, "width": 3}
    return style | {
        "name": plain(name),
        "x": xs,
        "y": means,
        "mode": "markers" if names else "lines+markers",
        "error_y": bars | {"visible": any(above)},
        "customdata": [plain(names[round(x)] if names else f"{x:g}") for x in xs],
        "hovertemplate": "%{customdata}: %{y:.2f}" + ("" if name else "<extra></extra>"),
    }


def draw(plots: Sequence[Plot], title: str, path: Path) -> None:
    """The plots side by side, in the format that the file's name asks for."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(2.5 + 4.5 * len(plots), 4.2), layout="constrained")
        figure.suptitle(title, fontsize=11)
        for axes, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
            _draw_on(axes, plot)
        figure.savefig(path, dpi=100)


def _draw_on(axes: Any, plot: Plot) -> None:
    names = plot.names
    drawn = []
    for index in range(len(plot.series)):
        xs, means, below, above = plot.points(index)
        style = {"marker": MARKERS[index % len(MARKERS)], "linestyle": "" if names else DASHES[index % len(DASHES)]}
        colour = series_style(index)["line"]["color"]
        drawn.append(axes.errorbar(xs, means, [below, above], color=colour, capsize=3, elinewidth=1, **style))
    for label, level in plot.levels.items():
        axes.axhline(level, color="black", linestyle=":", linewidth=1)
        axes.annotate(label, (0.01, level), (0, -11), xycoords=("axes fraction", "data"), textcoords="offset points")
    if names:
        axes.set_xticks(range(len(names)), [name.replace(" (", "\n(") for name in names])
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif all(float(x).is_integer() for points in plot.series.values() for x in points):
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    if plot.log_range:
        axes.set(yscale="log", ylim=plot.log_range)
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(bottom=0)
    if len(drawn) > 1:
        axes.legend(drawn, list(plot.series), frameon=False, fontsize=9)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.set_title(plot.caption, fontsize=9, color="dimgrey")
    axes.grid(axis="y", alpha=0.3)
