import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cosim

QUICK = ("--feeder", "ieee13", "--days", 1)


def test_init_check_run_report_and_export(command):
    assert command("init", "study")[0] == 0
    status, output, _ = command("check", "study.yaml", *QUICK)
    assert (status, "48 periods" in output) == (0, True)
    assert not Path("runs").exists()

    status, output, _ = command(
        "run", "study.yaml", *QUICK, "--set", "customers.pv.share=0", "--no-report"
    )
    assert status == 0
    for words in (
        "Lowest voltage",
        "Violations",
        "Tap operations",
        "Losses",
        "Flexibility",
        "profit",
    ):
        assert words in output
    assert "0 with PV" in output
    assert not Path("runs/study/report.html").exists()

    assert command("report", "runs/study")[0] == 0
    page = Path("runs/study/report.html").read_text("utf-8")
    assert "Regulator taps" in page
    assert not re.search(r"<(script|link)[^>]* (src|href)=", page)

    assert command("export", "runs/study", "--csv", "tables")[0] == 0
    results = cosim.open_results("runs/study")
    assert {path.stem for path in Path("tables").iterdir()} == set(results.tables)
    written = pd.read_csv("tables/voltage_pu.csv", index_col=0)
    assert written.index[0] == "2025-01-13T00:00:00Z"
    assert written.to_numpy() == pytest.approx(results.table("voltage_pu").to_numpy(), rel=1e-14)


def test_an_export_names_its_half_hour_as_the_summary_does_and_is_no_feeder(command):
    summary = command("run", "baseline", *QUICK, "--no-report", "--out", "study/one")[1]
    (worst,) = re.findall(r"Lowest voltage.*, (.*)", summary)
    period = cosim.open_results("study/one").table("customer_voltage_pu").min(axis=1).argmin()
    assert f" {worst} " in command("export", "study/one", "--dss", "c", "--period", period)[1]

    status, _, message = command("run", "baseline", "--feeder", "c/master.dss")
    assert (status, "one period that `cosim export` wrote" in message) == (2, True)
    status, _, message = command("export", "study", "--csv", "tables")
    assert (status, f"such as {Path('study/one').resolve()}." in message) == (2, True)


def test_a_sweep_and_a_scenario_are_each_sent_to_their_own_command(command):
    Path("cars.yaml").write_text("extends: gb-lv\ndays: 2\n")
    Path("uptake.yaml").write_text("scenario: cars.yaml\nseeds: 2\n")
    for used, file, wanted in ("check", "uptake.yaml", "sweep"), ("sweep", "cars.yaml", "run"):
        status, _, message = command(used, file)
        assert (status, f"`cosim {wanted}`" in message) == (2, True)
        assert "Did you mean" not in message
    Path("newer.yaml").write_text("format: 2\nscenario: cars.yaml\n")
    assert "scenario format 2" in command("check", "newer.yaml")[2]


def test_list_names_scenarios_and_feeders(command):
    assert {"baseline", "gb-lv", "ieee13", "ieee123"} <= set(command("list")[1].split())


def test_powerflow_prints_one_json_document(command):
    status, output, _ = command("powerflow", "ieee123", "--tap", "rg1=7", "--json")
    assert (status, json.loads(output)["taps"]["rg1"]) == (0, 7)


def test_nothing_is_overwritten_without_force(command):
    run = ("run", "baseline", *QUICK, "--no-report")
    command(*run)
    command(*run, "--seed", 2)
    first, second = (
        cosim.open_results(f"runs/{name}").summary for name in ("baseline", "baseline-2")
    )
    assert first != second
    status, _, message = command(*run, "--seed", 2, "--out", "runs/baseline")
    assert (status, "--force" in message) == (2, True)
    assert cosim.open_results("runs/baseline").summary == first
    assert command(*run, "--seed", 2, "--out", "runs/baseline", "--force")[0] == 0
    assert cosim.open_results("runs/baseline").summary == second
    assert "seed: 2" in Path("runs/baseline/scenario.yaml").read_text()

    for again in ("init", "mine"), ("export", "runs/baseline", "--dss", "circuit", "--period", 3):
        assert [command(*again)[0], command(*again)[0]] == [0, 2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "baselin"], "Did you mean 'baseline'"),
        (["run", "baseline", "--json", "--days", 0], "--days, key 'days'"),
        (["run", "baseline", "--start", "tomorrow"], "not a date"),
        (["run", "baseline", "--feeder", "ieee14"], "ieee13"),
        (["run", "baseline", "--set", "days"], "not KEY=VALUE"),
        (["check", "baseline", "--set", "market.gas=3"], "no such key"),
        (["powerflow", "~nobody1/a.dss"], "no such feeder"),
        (["report", "."], "no such file"),
        (["export", ".", "--dss", "out"], "--period"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, arguments, words):
    status, output, message = command(*arguments)
    assert (status, output) == (2, "")
    assert words in message
    assert not list(Path().iterdir())


def test_every_bad_file_is_reported_before_anything_runs(command):
    Path("feeder.dss").write_text("New Circuit.a\nNew Lien.b")
    Path("demand.csv").write_text("a,b\n1,2")
    status, _, message = command(
        "run", "baseline", "--feeder", "feeder.dss", "--set", "inputs.demand=demand.csv"
    )
    assert status == 2
    assert "feeder.dss, line 2" in message
    assert "demand.csv" in message
    assert not Path("runs").exists()


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    _, output, messages = command("run", "baseline", *QUICK, "--no-report", "--json")
    assert "100%" in messages
    assert json.loads(output)["periods"] == 48


def test_help_imports_no_heavy_library():
    heavy = "{'pandas', 'mosaik', 'opendssdirect', 'h5py', 'plotly'}"
    code = f"import sys, cosim.cli; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_policy_that_cannot_decide_is_refused_before_the_run(command):
    Path("own.py").write_text("import cosim\nclass Bare(cosim.Policy): ...\n")
    policy = "--set", "network_operator.policy=own.py:Bare", "--allow-code"
    status, _, message = command("run", "baseline", *QUICK, *policy, "--out", "out")
    assert (status, "with a `decide` method" in message) == (2, True)
    assert not Path("out/results.h5").exists()


def test_a_comparison_runs_a_users_strategy(command, street, tmp_path):
    (tmp_path / "flat.py").write_text(
        "class Flat:\n"
        "    def __init__(self, units, rng): self.size = len(units)\n"
        "    def markups(self, board): return [[4.0] * self.size] * 3\n"
        "    def learn(self, markups, profit_gbp): pass\n"
    )
    arguments = "compare", "baseline", "--days=1", "--policies=none", "--workers=1", "--no-report"
    arguments += "--feeder", street(), "--set=market.strategy=flat.py:Flat"
    assert command(*arguments)[0] == 2
    status, printed, _ = command(*arguments, "--allow-code", "--json")
    assert (status, list(json.loads(printed))) == (0, ["no_dispatch", "none"])
