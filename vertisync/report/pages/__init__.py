"""One HTML file that works offline, from a title, headline figures, and sections of charts and tables.

Every string that a `Page` or its parts hold is escaped here. The one exception is text *inside* a Plotly figure (names,
tick labels, hover text, titles), which Plotly reads as markup of its own: pass users' text through `plain`. An axis of
users' names also needs `type="category"`, or Plotly takes "1" for a number.

A figure is a `go.Figure`, or a dictionary with "data" and "layout", which is quicker to build. The page supplies its
fonts, margins and grid.
"""

from vertisync.report.pages.escaping import plain
from vertisync.report.pages.page import Chart, ChartChoice, Headline, Page, PageNotice, Part, Section, Table, Widget
from vertisync.report.pages.palette import COLOURS, series_style, tint

__all__ = ["COLOURS", "Chart", "ChartChoice", "Headline", "Page", "PageNotice", "Part", "Section", "Table", "Widget"]
__all__ += ["plain", "series_style", "tint"]
