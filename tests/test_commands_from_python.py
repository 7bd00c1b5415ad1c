"""The functions give what their commands print."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import cosim


def test_compare_has_a_row_for_each_run(command, street, tmp_path):
    feeder = street(metres=500)
    scenario = cosim.load_scenario("gb-lv", {"days": 1, "feeders": [feeder]})
    table = cosim.compare(scenario, policies=["none"])
    assert list(tmp_path.iterdir()) == []

    options = "--days=1", "--policies=none", "--workers=1", "--no-report", "--json"
    printed = json.loads(command("compare", "gb-lv", "--feeder", feeder, *options)[1])
    assert table.attrs["summaries"] == printed
    assert table["violations"].to_dict() == {k: run["violations"] for k, run in printed.items()}
    assert table["added_violations"].isna().tolist() == [True, False]
    assert table.loc["none", "added_violations"] > 0


@pytest.mark.parametrize("wrong", [{"policies": "curtail"}, {"policies": []}, {"workers": 0}])
def test_compare_refuses_arguments_that_it_would_misread(wrong):
    with pytest.raises(cosim.InputError, match=next(iter(wrong))):
        cosim.compare("gb-lv", **wrong)


def test_sweep_gives_its_runs_and_warns_of_those_that_failed(tmp_path):
    (path := tmp_path / "gas.yaml").write_text(
        "scenario: baseline\nset: {days: 1, feeders: []}\n"
        "grid: {market.gas_gbp_per_mwh: [20, 60, -1]}\noutputs: [mean_day_ahead_price]\n"
    )
    with pytest.warns(cosim.CosimWarning):
        runs = cosim.sweep(path, tmp_path / "out", workers=1)
    cheap, dear, _ = runs["mean_day_ahead_price"]
    assert cheap < dear
    assert (runs["status"] == "ok").tolist() == [True, True, False]
    stored = pd.read_csv(tmp_path / "out/runs.csv")
    assert stored["mean_day_ahead_price"][:2].tolist() == pytest.approx([cheap, dear])
    assert (tmp_path / "out/report.html").is_file()


def test_sweep_gives_another_table_without_running_again(tmp_path):
    (path := tmp_path / "gas.yaml").write_text(
        "scenario: baseline\nset: {days: 1, feeders: []}\n"
        "grid: {market.gas_gbp_per_mwh: [20, 60]}\noutputs: [mean_day_ahead_price]\n"
    )
    runs = cosim.sweep(path, tmp_path / "out", workers=1, report=False)
    made = []
    summary = cosim.sweep(
        path, tmp_path / "out", table="summary", progress=lambda done, total: made.append(done)
    )
    assert made == []
    assert summary["p50"].tolist() == runs["mean_day_ahead_price"].tolist()
    pd.testing.assert_frame_equal(
        summary, pd.read_csv(tmp_path / "out/summary.csv"), check_dtype=False
    )
    assert len(pd.concat([summary, summary.copy()])) == 4


@pytest.mark.parametrize(("table", "words"), [("sumary", "'summary'"), ("hosting", "regression")])
def test_sweep_refuses_a_table_that_it_will_not_make_before_it_runs(tmp_path, table, words):
    (path := tmp_path / "one.yaml").write_text("scenario: baseline\n")
    with pytest.raises(cosim.InputError, match=f"no table '{table}'.*{words}"):
        cosim.sweep(path, tmp_path / "out", table=table)
    assert not (tmp_path / "out").exists()


def test_powerflow_imports_nothing_that_only_runs_need():
    heavy = "{'mosaik', 'h5py', 'plotly', 'cosim.scenario', 'cosim.studies', 'cosim.report'}"
    code = "import sys, cosim; cosim.powerflow('ieee13'); "
    code += f"sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_powerflow_agrees_with_plain_opendss(street, plain_opendss):
    dss, expected_pu = plain_opendss(path := street())
    table = cosim.powerflow(path)
    assert table["voltage_pu"].to_dict() == pytest.approx(expected_pu, abs=1e-4)
    assert table.attrs["source_kw"] == pytest.approx(-dss.Circuit.TotalPower()[0], rel=1e-3)


def test_powerflow_holds_a_tap():
    assert cosim.powerflow("ieee13", taps={"rg60a": 4}).attrs["taps"]["rg60a"] == 4
    with pytest.raises(cosim.InputError):
        cosim.powerflow("ieee13", taps={"rg60a": 40})
