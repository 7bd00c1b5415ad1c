"""Making a report's blocks from the catalogue of a run's figures, and from its summary.

A `Block` is one figure or table on the page. Figures are named as in `results/plots/catalogue.py`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...results.plots.catalogue import FIGURES, PANELS, can_draw
from ...results.plots.data import PlotData
from ...results.plots.timeline import Panel
from ...results.summary.values import Summary
from ...results.summary.words import number_or_dash
from ..document import Block


class SummaryField(NamedTuple):
    """A figure of the summary, as a table shows it."""

    label: str
    key: str
    format_spec: str = "z,.0f"

    def cell(self, figures: Summary) -> str:
        """Look this field up in one dict of the summary, and write its value as text."""
        return number_or_dash(figures[self.key], self.format_spec)


def chart_blocks(
    data: PlotData, *names: str, title: str | None = None, half_width: bool = False
) -> list[Block]:
    """Make a block of each named figure that the run has data for. `title` replaces its own."""
    blocks = []
    for name in names:
        if can_draw(name, data):
            chart = FIGURES[name].draw(data)
            blocks.append(
                Block(
                    title=chart.title if title is None else title,
                    caption=chart.caption,
                    figure=chart.figure,
                    half_width=half_width,
                )
            )
    return blocks


def panels_of(data: PlotData, *names: str) -> list[Panel]:
    """Gather the panels of each named figure that the run has data for."""
    panels = []
    for name in names:
        if can_draw(name, data):
            panels += PANELS[name].make_panels(data)
    return panels


def summary_table(
    fields: Sequence[SummaryField],
    columns: Mapping[str, Summary],
    *,
    title: str = "",
    caption: str = "",
) -> Block:
    """Make a table with a row for each field, and a column for each dict of the summary."""
    rows = [[field.label, *map(field.cell, columns.values())] for field in fields]
    return Block(title=title, caption=caption, header=["", *columns], rows=rows)
