"""A user's own words for a study's picture."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from shared.errors import suggest
from vertisync.studies.plots import Plot


@dataclass(frozen=True)
class Labels:
    """None keeps the study's own words, and an empty text removes them."""

    title: str | None = None
    horizontal: str | None = None
    vertical: str | None = None
    names: tuple[str, ...] = ()
    """Each is `NAME=TEXT`, for a name in the legend or of a row. Both sides may hold more equals signs."""

    def applied(self, plots: Sequence[Plot]) -> list[Plot]:
        """The plots with these labels. The label of the values goes on the first only: the others show other things."""
        texts = self._texts(name for plot in plots for name in (*plot.series, *plot.levels, *plot.names))
        labelled: list[Plot] = []
        for plot in plots:
            places, values = (self.vertical, self.horizontal) if plot.names else (self.horizontal, self.vertical)
            series = {name: {texts.get(x, x): y for x, y in points.items()} for name, points in plot.series.items()}
            labelled.append(
                replace(
                    plot,
                    x_label=plot.x_label if places is None else places,
                    y_label=plot.y_label if values is None or labelled else values,
                    series={texts[name]: points for name, points in series.items()},
                    levels={texts[name]: level for name, level in plot.levels.items()},
                )
            )
        return labelled

    def _texts(self, names: Iterable[str]) -> dict[str, str]:
        """What each name becomes. A name such as `fcfs, seats = 4` can also be changed part by part."""
        parts = {name: re.split(r"(, | \(yardstick\))", name) for name in names}
        known, given = sorted({*parts, *(part for name in parts for part in parts[name][::2])} - {""}), {}
        for entry in self.names:
            name = max((name for name in known if entry.startswith(f"{name}=")), key=len, default="")
            if name:
                given[name] = entry[len(name) + 1 :]
            else:
                cure = suggest(entry.rpartition("=")[0], known) if known else "It has no names."
                logging.getLogger(__name__).warning("--label %s: the plot has no such name. %s", entry, cure)
        texts: dict[str, str] = {}
        for name in parts:
            text = given.get(name, "".join(given.get(part, part) for part in parts[name]))
            while text in texts.values():  # Two that are called the same stay two.
                text += " "
            texts[name] = text
        return texts
