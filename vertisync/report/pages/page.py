"""What a page is made of, and how it becomes a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar, Literal

import jinja2
from markupsafe import Markup

from shared.errors import BadInput
from vertisync.report.pages.escaping import breakable, script_json
from vertisync.writing import write_file

Tone = Literal["", "good", "warning", "bad"]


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
    figure: Any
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
    """Paragraphs that come before all else, each after a few words in bold."""
    is_live: bool = False
    """If so, it has no charts, and may ask its own server for news."""

    def html(self) -> str:
        """The whole page."""
        plotly = "" if self.is_live else files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
        templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
        templates.filters |= {"breakable": breakable, "json": script_json, "figure": _figure}
        return templates.from_string(_asset("page.html")).render(
            page=self,
            css=Markup(_asset("page.css")),
            script=Markup(_asset("page.js")),
            plotly=Markup(plotly),
        )

    def write(self, path: Path) -> Path:
        """Write it as one HTML file, with Plotly inside."""
        content = self.html().encode()
        try:
            write_file(path, content)
        except OSError as error:
            raise BadInput(f"{path}: it cannot be written ({error.strerror}). Choose another place.") from error
        return path


def _asset(name: str) -> str:
    return files("vertisync.report.pages").joinpath(name).read_text(encoding="utf-8")


def _figure(figure: Any) -> dict[str, Any]:
    """The figure without Plotly's default look, which the page replaces with its own."""
    document = figure if isinstance(figure, dict) else figure.to_dict()
    layout = {key: value for key, value in document.get("layout", {}).items() if key != "template"}
    return {"data": document["data"], "layout": layout}
