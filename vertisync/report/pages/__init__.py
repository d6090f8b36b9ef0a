"""One HTML file that works offline, from a title, headline figures, and sections of charts and tables.

    import plotly.graph_objects as go
    from vertisync.report.pages import Chart, Headline, Notice, Page, Section, Table, plain, series_style

    figure = go.Figure(layout={"yaxis_title_text": "Mean wait (min)"})
    for index, policy in enumerate(policies):
        figure.add_scatter(x=fleets, y=waits[policy], name=plain(policy), **series_style(index))
    page = Page(
        title="la",
        subtitle="Two policies, ten seeds",
        notices=[Notice("One run failed.", "Its row in results.csv has the reason.")],
        headlines=[Headline("Mean wait", "4.2", "min", note="1.5% left unflown")],
        sections=[Section("Waits", [Chart("By fleet size", figure), Table("Runs", ["Policy", "Wait"], rows)])],
    )
    page.write(folder / "sweep.html")

Every string that a `Page` or its parts hold is escaped here. The one exception is text *inside* a Plotly figure (names,
tick labels, hover text, titles), which Plotly reads as markup of its own: pass users' text through `plain`. An axis of
users' names also needs `type="category"`, or Plotly takes "1" for a number.

A figure is a `go.Figure`, or a dictionary with "data" and "layout", which is quicker to build. The page supplies its
fonts, margins and grid.
"""

from vertisync.report.pages.escaping import plain
from vertisync.report.pages.page import Chart, Choice, Custom, Headline, Notice, Page, Part, Section, Table
from vertisync.report.pages.palette import COLOURS, series_style, tint

__all__ = [
    "COLOURS",
    "Chart",
    "Choice",
    "Custom",
    "Headline",
    "Notice",
    "Page",
    "Part",
    "Section",
    "Table",
    "plain",
    "series_style",
    "tint",
]
