"""A figure: curves with their confidence bands, as a picture and as a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from vertisync.inputs.clock import format_time
from vertisync.report.pages import series_style
from vertisync.results.tables import write_csv
from vertisync.studies.estimates import Estimate
from vertisync.studies.plots import DASHES


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    y_label: str
    series: Mapping[str, Mapping[float, Estimate]]
    levels: Mapping[str, float] = field(default_factory=dict)
    """Labelled horizontal lines."""
    x: Literal["hour", "aircraft"] = "hour"
    stairs: bool = False
    """Whether a value holds until the next."""

    def write(self, folder: Path) -> list[Path]:
        picture, table = folder / f"{self.name}.png", folder / f"{self.name}.csv"
        rows = (
            {"series": name, self.x: place} | point.document()
            for name, points in self.series.items()
            for place, point in sorted(points.items())
        )
        write_csv(table, ("series", self.x, "mean", "low", "high"), rows)
        self._draw(picture)
        return [picture, table]

    def _draw(self, path: Path) -> None:
        import matplotlib.figure

        figure = matplotlib.figure.Figure(figsize=(7, 4.2), layout="constrained")
        axes = figure.subplots()
        for index, name in enumerate(self.series):
            self._draw_curve(axes, index, name)
        for label, level in self.levels.items():
            axes.axhline(level, color="black", linestyle=":", linewidth=1, label=label)
        if self.x == "hour":
            axes.xaxis.get_major_locator().set_params(steps=[1, 3, 5, 10], integer=True)  # type: ignore[call-arg]
            axes.xaxis.set_major_formatter(lambda hour, _: format_time(hour % 24 * 3600)[:5])
        axes.set(title=self.title, xlabel="Time of day" if self.x == "hour" else "Aircraft", ylabel=self.y_label)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
        figure.savefig(path, dpi=100)

    def _draw_curve(self, axes: Any, index: int, name: str) -> None:
        places, points = zip(*sorted(self.series[name].items()), strict=True)
        colour = series_style(index)["line"]["color"]
        axes.plot(
            places,
            [point.mean for point in points],
            color=colour,
            label=name,
            linestyle=DASHES[index % len(DASHES)],
            marker="o" if self.x == "aircraft" else "",
            drawstyle="steps-post" if self.stairs else "default",
        )
        low, high = ([point.mean + sign * (point.margin or 0) for point in points] for sign in (-1, 1))
        axes.fill_between(places, low, high, color=colour, alpha=0.15, linewidth=0)
