"""What a notebook shows for `Results`."""

import shutil
from pathlib import Path

import cosim
from cosim.report.text import as_text
from cosim.results.summary.notebook import summary_html

STORED = Path(__file__).parents[1] / "stored/format-1"


def test_it_has_the_commands_headline_and_figures_with_units(two_days):
    summary = two_days.summary
    shown = two_days._repr_html_().replace("&#x27;", "'")
    assert as_text(summary).splitlines()[0].removeprefix("baseline") in shown
    assert f"{summary['v_min_pu']:.3f} pu" in shown
    assert f"{summary['losses_kwh']:,.0f} kWh" in shown
    assert "feeders that the market saw" in shown
    assert "incomplete" not in shown
    assert len(shown) < 2000


def test_an_incomplete_run_says_so():
    shown = cosim.open_results(STORED / "stopped")._repr_html_()
    assert "(incomplete)" in shown
    assert "The run stopped early" in shown


def test_names_and_warnings_stay_text_and_many_warnings_are_counted(two_days):
    warnings = [f"<script>{number}" for number in range(40)]
    shown = summary_html(two_days.summary | {"name": "<img src=x>", "warnings": warnings})
    assert "<img" not in shown
    assert "<script" not in shown
    assert "&lt;script&gt;0" in shown
    assert "has all 40 warnings" in shown


def test_results_whose_file_has_gone_fall_back_to_their_repr(tmp_path):
    results = cosim.open_results(shutil.copy(STORED / "stopped/results.h5", tmp_path))
    results.path.unlink()
    assert results._repr_html_() is None
