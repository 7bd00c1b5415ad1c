"""Lines show each value for its whole period, and are thinned without losing a peak, dip or gap."""

import numpy as np
import pandas as pd
import pytest

from cosim.report.document import Block, ReportPage, Section
from cosim.results.plots.standalone import _with_times
from cosim.results.plots.timeline import PERIOD, Line, Panel, thinned, timeline_chart

START = np.datetime64("2025-01-13T00:00:00")
GAP = np.nan


def figure_of(values):
    panel = Panel("Prices", "Price", "GBP/MWh", [Line("Price", np.array(values, float))])
    return timeline_chart("", [panel], START).figure


def visible_values(times, points, period_count):
    """What a step line shows in each period. Plotly joins only neighbours that both have values."""
    periods = (np.array(times, "datetime64[ms]") - START) // PERIOD
    points = np.array(points, float)
    visible = np.full(period_count, np.nan)
    for point in np.flatnonzero(np.isfinite(points[:-1]) & np.isfinite(points[1:])):
        visible[periods[point] : periods[point + 1]] = points[point]
    return visible


@pytest.mark.parametrize(
    "values",
    [[1], [1, 2, 3], [GAP, 1, GAP], [1, GAP, 2, GAP, 3], [1, 2, GAP, GAP, 3, 4, GAP, 5, GAP, GAP]],
)
def test_every_value_is_drawn_for_its_period_and_every_gap_is_left(values):
    (trace,) = map(_with_times, figure_of(values)["data"])
    np.testing.assert_array_equal(visible_values(trace["x"], trace["y"], len(values)), values)


def test_a_line_without_gaps_lists_no_times():
    (trace,) = figure_of([1, 2, 3])["data"]
    assert (trace["x0"], trace["dx"], trace["y"].tolist()) == (START, 1_800_000, [1, 2, 3, 3])
    assert not trace.keys() & {"x", "ends_before_gaps"}


def test_a_browser_draws_a_lone_value_between_gaps(tmp_path, browser):
    values = [GAP, 1, GAP, 2, 3, GAP, GAP, 4]
    section = Section("Prices", [Block(figure=figure_of(values))])
    page = ReportPage(title="Gaps", answer=[], key_figures=[], sections=[section])
    found = browser(
        page.write(tmp_path / "report.html"),
        """
        const [{x, y}] = all(".chart")[0].data;
        return {x, y: [...y], widths: all(".scatterlayer .js-line").map((l) => l.getBBox().width)};
        """,
    )
    np.testing.assert_array_equal(visible_values(found["x"], found["y"], len(values)), values)
    widths = np.sort(found["widths"])
    assert widths / widths[0] == pytest.approx([1, 1, 2], abs=0.01)


def test_thinning_keeps_each_stretchs_extremes():
    random = np.random.default_rng(3)
    for size in random.integers(101, 5000, 20):
        values = random.standard_cauchy(size)
        kept, step = thinned(values, 100)
        assert len(kept) <= 100
        stretches = pd.Series(values).groupby(np.arange(size) // int(2 * step))
        expected = stretches.agg(["min", "max"]).to_numpy()
        np.testing.assert_array_equal(np.sort(kept.reshape(-1, 2)), expected)


def test_thinning_keeps_each_stretchs_gap_beside_its_extremes():
    random = np.random.default_rng(3)
    for size in random.integers(101, 5000, 20):
        values = random.standard_cauchy(size)
        values[random.integers(size, size=5)] = np.nan
        kept, step = thinned(values, 99)
        assert len(kept) <= 99
        stretch = np.arange(size) // round(3 * step)
        kept = pd.DataFrame(kept.reshape(-1, 3))
        expected = pd.Series(values).groupby(stretch).agg(["min", "max"])
        np.testing.assert_array_equal(kept.agg(["min", "max"], axis=1), expected)
        has_gap = pd.Series(np.isnan(values)).groupby(stretch).any()
        np.testing.assert_array_equal(kept.isna().any(axis=1), has_gap)
