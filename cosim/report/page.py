"""A run's report: one HTML file that needs no network."""

from importlib.resources import files
from pathlib import Path

from ..results.layout import REPORT_FILE
from ..results.reader import Results
from .text import headline, sections


def write_report(results: Results) -> Path:
    """Write `report.html` beside the results."""
    # Imported here so that a run without a report does not wait for them.
    import jinja2
    from plotly.offline import get_plotlyjs

    from .charts import timeline

    summary = results.summary
    template = files(__package__).joinpath("page.html").read_text("utf-8")
    charts = [
        timeline(results, feeder).to_html(
            full_html=False,
            include_plotlyjs=False,
            div_id=f"chart-{number}",
            config={"displaylogo": False},
        )
        for number, feeder in enumerate(results.feeders or [None])
    ]
    page = jinja2.Template(template, autoescape=True).render(
        summary=summary,
        headline=headline(summary),
        sections=sections(summary),
        plotly=get_plotlyjs(),
        charts=charts,
    )
    path = results.path.with_name(REPORT_FILE)
    path.write_text(page, "utf-8")
    return path
