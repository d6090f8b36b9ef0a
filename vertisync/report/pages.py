"""One HTML file that works offline, from a title, headline figures, and sections of charts and tables.

Every string that a `Page` or its parts hold is escaped here. The one exception is text *inside* a Plotly figure (names,
tick labels, hover text, titles), which Plotly reads as markup of its own: pass users' text through `plain`. An axis of
users' names also needs `type="category"`, or Plotly takes "1" for a number.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar, Literal

import jinja2
import msgspec
from markupsafe import Markup

from shared.errors import BadInput
from vertisync.writing import write_file

Tone = Literal["", "good", "warning", "bad"]

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#c3ccd5"
COLOURS = BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK
"""Okabe and Ito's, which colour-blind readers can tell apart. With dashes and markers, none has to."""
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
MARKERS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross", "star")
_PLOTLY_MARKUP = {ord(character): f"&#{ord(character)};" for character in "&<>%$"}


@dataclass(frozen=True)
class Headline:
    """One large figure at the top of the page."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: Tone = ""
    key: str = ""
    """Marks the value as `data-key="..."`, for programs that read the page."""


@dataclass(frozen=True)
class PageNotice:
    """What a reader must know before reading any figure."""

    title: str
    text: str = ""
    tone: Tone = "warning"


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, with a title and a caption."""

    kind: ClassVar[str] = "chart"
    title: str
    figure: dict[str, Any]
    """Plotly's "data" and "layout". The page supplies the fonts, the margins and the grid."""
    caption: str = ""
    half: bool = False
    """Two halves share a row on a wide screen."""
    height: int = 320
    """In pixels."""


@dataclass(frozen=True)
class ChartChoice:
    """Charts of which the reader picks one from a list, by its title."""

    kind: ClassVar[str] = "choice"
    title: str
    charts: Sequence[Chart]
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """A column whose cells all start with a digit is set to the right. A long table scrolls."""

    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    half: bool = False

    def numeric_columns(self) -> list[bool]:
        """For each column, whether it is set to the right."""
        return [
            all(str(row[column]).lstrip("-−+–")[:1] in "0123456789" for row in self.rows) and column > 0
            for column in range(len(self.header))
        ]


@dataclass(frozen=True)
class Widget:
    """Our own HTML, never a user's, with its style and script. The script reads `data` from the element `#ID-data`."""

    kind: ClassVar[str] = "widget"
    id: str
    html: str
    css: str
    script: str
    data: object


Part = Chart | ChartChoice | Table | Widget


@dataclass(frozen=True)
class Section:
    """Charts and tables under one heading, with a few sentences before them."""

    title: str
    parts: Sequence[Part]
    text: str = ""


@dataclass(frozen=True)
class Page:
    """A whole page."""

    title: str
    subtitle: str = ""
    notices: Sequence[PageNotice] = ()
    headlines: Sequence[Headline] = ()
    sections: Sequence[Section] = ()
    footer: str = ""
    pictures_from: str = ""
    """A server from which it may load pictures. The browser blocks all other traffic."""
    opening: Sequence[tuple[str, str]] = ()
    """Paragraphs that come before the sections, each after a few words in bold."""
    cover: Widget | None = None
    """The map beside the headlines of a client's page. No table scrolls on such a page."""
    is_live: bool = False
    """If so, it may ask its own server for news."""

    def html(self) -> str:
        """The whole page."""
        has_charts = any(isinstance(part, Chart | ChartChoice) for section in self.sections for part in section.parts)
        plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8") if has_charts else ""
        templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
        templates.filters |= {"breakable": _breakable, "json": _script_json}
        parts = {"css": asset("page.css"), "script": asset("page.js"), "plotly": plotly}
        return templates.from_string(asset("page.html")).render(page=self, **parts)

    def write(self, path: Path) -> Path:
        """Write it as one HTML file, with Plotly inside if it has charts."""
        content = self.html().encode()
        try:
            write_file(path, content)
        except OSError as error:
            raise BadInput(f"{path}: it cannot be written ({error.strerror}). Choose another place.") from error
        return path


def asset(name: str) -> str:
    """A template, a style sheet or a script in this folder."""
    return files("vertisync.report").joinpath(name).read_text(encoding="utf-8")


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


def plain(text: object) -> str:
    """Text that Plotly shows as it is, and does not read as a tag, an entity, a `%{template}` or `$TeX$`."""
    return str(text).translate(_PLOTLY_MARKUP)


def _breakable(cell: object) -> Markup:
    """A key or a path may wrap after its separators, so that it pushes no figure off a phone's screen."""
    return Markup("<wbr>").join(re.split(r"(?<=[./:_])(?=[A-Za-z]{3})", str(cell)))


def _script_json(document: object) -> Markup:
    """JSON that cannot end the script element that holds it. NaN becomes null, and NumPy's values plain ones."""
    return Markup(msgspec.json.encode(document, enc_hook=lambda value: value.tolist()).decode().replace("<", "\\u003c"))
