"""`cosim sweep`: its files, its arithmetic, and the same numbers wherever it runs."""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cosim
from cosim.market.transmission.network import bundled_networks
from cosim.report.sweep import answer
from cosim.studies.sweep.file import read_sweep
from cosim.studies.sweep.jobs import Packer
from cosim.studies.sweep.keys import Hosting
from cosim.studies.sweep.regression import regression
from cosim.studies.sweep.tables import hosting, tabulate

SHARE = "customers.vehicles.share"
POLICY = """
import os
from cosim.regulation.policies.curtail import Curtail

class Crashes(Curtail):
    def prepare_for_feeder(self, feeder):
        print("Printing must not disturb the answer.", flush=True)
        os._exit(7)

class Raises(Curtail):
    def prepare_for_feeder(self, feeder):
        raise ValueError("<b>no</b>")
"""


def sweep_of(folder, text, name="study.yaml"):
    path = folder / name
    path.write_text(text, "utf-8")
    return path


def on_street(folder, street, text):
    """The feeder is in two files, beside the sweep and not in the working folder."""
    (folder / "model").mkdir(parents=True)
    shutil.copy(street(), folder / "model")
    (folder / "master.dss").write_text("Redirect model/street.dss\n")
    return sweep_of(folder, f"scenario: gb-lv\nset: {{days: 1, feeders: [master.dss]}}\n{text}")


def test_a_sweep_gives_each_runs_own_numbers_and_resumes(command, street, tmp_path, browser):
    path = on_street(tmp_path / "in", street, f"grid: {{{SHARE}: [0.2, 0.9]}}\nseeds: 2\n")
    status, _, messages = command("sweep", path, "--workers", 2, "--no-report")
    assert (status, "4 to do, 0 done" in messages) == (0, True)
    path.write_text(path.read_text().replace("seeds: 2", "seeds: 3"))
    status, output, messages = command("sweep", path, "--workers", 1)
    assert (status, "2 to do, 4 done" in messages) == (0, True)
    assert "6 runs of 2 cases." in output

    out = Path("runs/study-sweep")
    runs = pd.read_csv(out / "runs.csv").set_index([SHARE, "seed"])
    changes = {"days": 1, "feeders": [path.with_name("master.dss")], SHARE: 0.9, "seed": 2}
    scenario = cosim.load_scenario("gb-lv", changes)
    assert cosim.load_scenario(out / "records" / f"{runs.loc[(0.9, 2), 'run']}.yaml") == scenario
    alone = cosim.run(scenario).summary
    for key in "v_min_pu", "losses_kwh", "aggregator_profit_gbp":
        assert runs.loc[(0.9, 2), key] == pytest.approx(alone[key], rel=1e-14)
    low, middle, high = sorted(runs.loc[0.9, "losses_kwh"])
    summary = pd.read_csv(out / "summary.csv").set_index([SHARE, "output"])
    assert list(summary.loc[0.9, "losses_kwh"]) == pytest.approx(
        [3, low + 0.2 * (middle - low), middle, middle + 0.8 * (high - middle)]
    )

    found = browser(
        out / "report.html",
        """const chart = all(".chart").find((c) => c.layout.yaxis.title.text.startsWith("losses"));
        return [chart.data[0].y[1], chart.querySelectorAll(".errorbar").length, words("h3")[0]];""",
    )
    assert found == [pytest.approx(middle), 2, "violations"]

    # A change to a file that the feeder redirects to makes every record stale.
    script = tmp_path / "in/model/street.dss"
    script.write_text(script.read_text().replace("length=200", "length=210"))
    path.write_text(path.read_text().replace("seeds: 3", "seeds: 1\noutputs: [losses_kw]"))
    status, _, messages = command("sweep", path, "--workers", 1)
    assert "2 to do, 0 done" in messages
    assert (status, "Did you mean 'losses_kwh'?" in messages) == (2, True)


def test_failed_cases_are_recorded_while_the_rest_go_on(command, street, tmp_path):
    cases = "network_operator.policy;description;" + SHARE
    cases += "\nown.py:Crashes;a;0,5\nown.py:Raises;b;\nnone;=1+1;1,5\nnone;<i>d;0,25\n"
    path = on_street(tmp_path / "in", street, "cases: cases.csv")
    sweep_of(path.parent, cases, "cases.csv")
    sweep_of(path.parent, POLICY, "own.py")
    status, _, messages = command("sweep", path, "--workers", 1, "--out", "out")
    assert (status, "--allow-code" in messages, str(path.parent) in messages) == (2, True, True)

    status, _, messages = command("sweep", path, "--workers", 1, "--out", "out", "--allow-code")
    assert (status, "3 of 4 runs failed" in messages) == (1, True)
    runs = pd.read_csv("out/runs.csv")
    assert list(runs["status"]) == ["failed", "failed", "failed", "ok"]
    assert list(runs[SHARE]) == [0.5, 0.7, 1.5, 0.25]
    assert runs["description"][2] == "'=1+1"
    for error, words in zip(runs["error"], ["status 7", "<b>no</b>", "row 4"], strict=False):
        assert words in error
    assert pd.read_csv("out/summary.csv").query("seeds == 0")["p50"].isna().all()
    page = Path("out/report.html").read_text("utf-8").partition("\n<script>")[0]
    assert "&lt;b&gt;no" in page
    assert "<i>" not in page


def test_ranges_fill_every_stratum_and_whole_keys_stay_whole(tmp_path):
    text = f"scenario: baseline\nsamples: 12\nranges:\n  {SHARE}: [0, 1]\n"
    alone = [case.parameters[SHARE] for case in read_sweep(str(sweep_of(tmp_path, text))).cases]
    assert sorted(int(12 * share) for share in alone) == list(range(12))
    cases = read_sweep(str(sweep_of(tmp_path, text + "  days: [1, 3]\n"))).cases
    assert [case.scenario.customers.vehicles.share for case in cases] == alone
    assert sorted(case.scenario.days for case in cases) == [1] * 4 + [2] * 4 + [3] * 4
    cases = read_sweep(str(sweep_of(tmp_path, text + "sampling: random\n"))).cases
    assert 1 < len({int(12 * case.parameters[SHARE]) for case in cases}) < 12


def test_a_table_alone_is_a_sweep(tmp_path):
    text = "\ufeffMy cases\r\nscenario,days,seed,aggregators.enabled\r\n"
    text += "baseline,2.0,4,FALSE\r\ngb-lv,,5,true\r\n"
    sweep = read_sweep(str(sweep_of(tmp_path, text, "cases.csv")))
    found = [(s.name, s.days, s.seed, s.aggregators.enabled) for _, _, s in sweep.cases]
    assert found == [("baseline", 2, 4, False), ("gb-lv", 7, 5, True)]
    assert sweep.parameters == ["scenario", "days", "aggregators.enabled"]
    text = "scenario,network_operator.voltage_margin_pu\nbaseline,#N/A\n"
    with pytest.raises(cosim.InputError, match=r"row 2.*'#N/A' is not allowed"):
        read_sweep(str(sweep_of(tmp_path, text, "cases.csv")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grids: {}", "line 2, key 'grids': there is no such key. Did you mean 'grid'?"),
        ("grid:\n  customers.vehicles.shar: [0.1]", "line 3, key 'customers.vehicles.shar'"),
        ("grid: {days: []}", "missing or empty"),
        ("grid: {days: 3}", "Give a list"),
        ("ranges: {days: [3, 1]}\nsamples: 2", "it is not a range"),
        ("ranges: {days: [1, 3]}", "go together"),
        ("grid: {days: [1]}\nset: {days: 2}", "another block"),
        ("seeds: 0", "Give how many"),
        ("seeds: 2\ngrid: {seed: [1]}", "`seed` is given too"),
        ("seeds: 99999\ngrid: {days: [1, 2]}", "199,998 runs"),
        ("cases: missing.csv", "missing.csv: cannot be read"),
        ("hosting: {key: days, at_most: {violations: 0}}", "not a key of `grid`"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(command, tmp_path, text, words):
    status, _, message = command("sweep", sweep_of(tmp_path, f"scenario: baseline\n{text}\n"))
    assert (status, words in message) == (2, True), message
    assert not Path("runs").exists()


def test_the_regression_agrees_with_scipy_and_recovers_a_known_law():
    random = np.random.default_rng(5)
    runs = [
        {"a": a, "b": b, "kind": kind, "flat": 1.0, "twin": 2 * a, "noisy": a + random.normal()}
        | {"y": 3 * a - 0.5 * b + {"x": 0, "y": 2, "z": -1}[kind]}
        for a in (0.0, 1.0, 3.0)
        for b in (10, 20)
        for kind in "xyz"
    ]
    table, notes = pd.DataFrame(runs), []
    line = stats.linregress(table["a"], table["noisy"])
    fit = regression(runs, ["a"], ["noisy", "flat"], notes)
    assert fit[["coefficient", "standardised", "r_squared"]].to_numpy().tolist() == [
        pytest.approx([line.slope, line.rvalue, line.rvalue**2])
    ]
    fit = regression(runs, ["a", "b", "kind"], ["y"], notes)
    assert list(fit["coefficient"].dropna()) == pytest.approx([3, -0.5, 2, -1])
    spreads = np.array([3 * np.std([0, 1, 3]), 0.5 * 5, np.std([0, 2, -1])])
    assert list(fit["importance"].dropna()) == pytest.approx(spreads / spreads.sum())
    assert notes == []
    assert regression(runs, ["a", "twin"], ["y"], notes).empty
    assert "change together" in notes[0]


def test_another_simulators_parameters_keep_their_fractions_and_capitals(tmp_path):
    key = "simulators.entities.battery.params"
    (tmp_path / "cases.csv").write_text(f"{key}.P_max\n3\n")
    text = f"scenario: plugins\ncases: cases.csv\nranges: {{{key}.power_mw: [0.2, 1]}}\nsamples: 6"
    cases = read_sweep(str(sweep_of(tmp_path, text))).cases
    params = [case.scenario.simulators.entities["battery"].params for case in cases]
    assert len({each["power_mw"] for each in params}) == 6
    assert all(0.2 <= each["power_mw"] <= 1 and each["P_max"] == 3 for each in params)


def test_a_case_is_new_when_a_file_in_its_parameters_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = set()
    for kw in "0.5", "900":
        Path("kw.txt").write_text(kw)
        changes = {"simulators.entities.battery.params.files": ["kw.txt"]}
        scenario = cosim.load_scenario("plugins", changes)
        assert scenario.simulators.files() == [Path("kw.txt").absolute()]
        keys.add(Packer(False).job(scenario).key)
    assert len(keys) == 2


def test_a_case_is_new_when_its_transmission_network_changes(tmp_path):
    folder = shutil.copytree(bundled_networks()["six-node"], tmp_path / "network")
    scenario = cosim.load_scenario("six-node", {"market.transmission.network": folder})
    before = Packer(False).job(scenario)
    branches = pd.read_csv(folder / "branches.csv")
    branches.assign(limit_mw=2 * branches["limit_mw"]).to_csv(folder / "branches.csv", index=False)
    assert Packer(False).job(scenario).key != before.key
    assert len(before.files) == 1  # A worker on another machine needs them too.


def test_a_simulator_in_a_sweep_finds_the_files_beside_it(command, street, tmp_path):
    text = "cases: [{simulators.start.own.python: 'own.py:Own'}]"
    path = on_street(tmp_path / "in", street, text)
    sweep_of(path.parent, "found", "beside.txt")
    code = """from pathlib import Path
from cosim.adapters.example import Battery
class Own(Battery):
    def init(self, *_, **__):
        raise ValueError("It " + Path(__file__).with_name("beside.txt").read_text() + " it")
"""
    sweep_of(path.parent, code, "own.py")
    assert "It found it" in command("sweep", path, "--allow-code", "--no-report")[2]


@pytest.mark.parametrize(
    ("violations", "headline"),
    [
        ([0, None], "at least 0.1, because of a failed run."),
        ([None, 0], "unknown, because of a failed run."),
        ([0, 2], "0.1."),
        ([2, None], "none."),
    ],
)
def test_a_failed_run_is_not_announced_as_the_hosting_limit(tmp_path, violations, headline):
    text = f"scenario: baseline\ngrid: {{{SHARE}: [0.1, 0.2]}}\noutputs: [violations]\n"
    text += f"hosting: {{key: {SHARE}, at_most: {{violations: 0}}}}"
    sweep = read_sweep(str(sweep_of(tmp_path, text)))
    good = {"non_converged_periods": 0, "feeders": {}, "notes": []}
    outcomes = [
        ("key", {"error": "no"} if found is None else {"summary": good | {"violations": found}})
        for found in violations
    ]
    assert answer(sweep, tabulate(sweep, outcomes))[-1] == headline


def test_hosting_stops_at_the_first_value_that_breaks_a_limit():
    violations = {
        "dips": [[0, 0, 3, 0], [0, 0, 0, 0], [0, 0, 0, 1]],
        "never": [[1, 1, 1, 1]] * 3,
        "fails": [[0, None, 0, 0]] * 3,
        "always": [[0, 0, 0, 0]] * 3,
    }
    runs = [
        {"policy": policy, "share": share, "seed": seed, "violations": found, "cars": 10 * share}
        | {"status": "failed" if found is None else "ok", "non_converged_periods": 0}
        for policy, seeds in violations.items()
        for seed, row in enumerate(seeds)
        for share, found in reversed(list(enumerate(row, 1)))
    ]
    rule = Hosting(key="share", at_most={"violations": 0}, count="cars")
    assert hosting(runs, ["policy", "share"], rule).fillna(0).to_numpy().tolist() == [
        ["dips", 3, 2, 3, 20, "violations"],
        ["never", 3, 0, 0, 0, "violations"],
        ["fails", 3, 1, 1, 10, "a failed run"],
        ["always", 3, 4, 4, 40, "the range tried"],
    ]


def test_the_bundled_example_answers_its_question(command):
    assert all(isinstance(c.scenario, cosim.Scenario) for c in read_sweep("ev-hosting").cases)
    assert command("init", "ev-hosting")[0] == 0
    path = Path("ev-hosting.yaml")
    text = path.read_text().replace("days: 2", "days: 1").replace("seeds: 3", "seeds: 1")
    text = text.replace(", curtail, envelopes, local_market, volt_var", "")
    path.write_text(text.replace("0.1, 0.2, 0.4, 0.7, ", ""))
    status, output, _ = command("sweep", path, "--workers", 1, "--out", "out")
    assert status == 0
    assert "0.05 (22 vehicles) with policy none" in output
    assert "violations" in pd.read_csv("out/hosting.csv")["limited_by"][0]


def test_a_scheduler_that_does_not_answer_is_bad_input(command, tmp_path, monkeypatch):
    monkeypatch.setattr("cosim.studies.sweep.workers._CONNECT_SECONDS", 0.2)
    path = sweep_of(tmp_path, "scenario: baseline")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        status, _, message = command("sweep", path, "--scheduler", address)
    assert (status, "no Dask scheduler answers" in message) == (2, True)


def test_another_result_is_never_overwritten(command, tmp_path):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    status, _, message = command("sweep", sweep_of(tmp_path, "scenario: baseline"), "--out", "out")
    assert (status, "already holds summary.csv" in message) == (2, True)


def test_the_manuals_examples_are_valid(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/sweeps.md").read_text("utf-8")
    for kind, runs in ("yaml", 60), ("csv", 3):
        text = manual.partition(f"```{kind}\n")[2].partition("```")[0]
        cases = read_sweep(str(sweep_of(tmp_path, text, f"example.{kind}"))).cases
        assert [isinstance(case.scenario, cosim.Scenario) for case in cases] == [True] * runs


def wait_for(condition, what):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


@pytest.mark.slow
def test_dask_gives_the_serial_numbers_though_a_worker_is_killed(command, street, tmp_path):
    import distributed

    path = on_street(tmp_path / "in", street, f"grid: {{{SHARE}: [0.2, 0.9]}}\nseeds: 4\n")
    assert command("sweep", path, "--workers", 1, "--out", "serial", "--no-report")[0] == 0
    started = []

    def start(*arguments):
        folder = tmp_path / f"process{len(started)}"
        folder.mkdir()
        started.append(subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=folder))
        return started[-1]

    local, note = ("--host", "127.0.0.1", "--no-dashboard"), tmp_path / "scheduler.json"
    local += ("--dashboard-address", "127.0.0.1:0", "--scheduler-file", note)
    try:
        start("dask", "scheduler", "--port", 0, *local)
        wait_for(lambda: note.exists() and note.read_text().endswith("}"), "the scheduler")
        address = json.loads(note.read_text())["address"]
        sweep = start("cosim", "sweep", path, "--scheduler", address, "--out", tmp_path / "dask")
        with distributed.Client(address) as client:
            # Once the jobs are sent, the files go, so no worker can be reading them from here.
            tasks = lambda dask_scheduler: len(dask_scheduler.tasks)  # noqa: E731
            wait_for(lambda: client.run_on_scheduler(tasks) == 9, "the jobs")
            shutil.rmtree(path.parent)
            worker = "dask", "worker", "--nthreads", 1, "--no-nanny", *local
            victim, _ = start(*worker, "--name", "victim"), start(*worker)

            def victim_is_busy(dask_scheduler):
                workers = {each.name: each for each in dask_scheduler.workers.values()}
                held = workers["victim"].processing if "victim" in workers else ()
                return len(workers) == 2 and any(task.key.startswith("case") for task in held)

            wait_for(lambda: any(tmp_path.glob("dask/records/*.json")), "the first run")
            wait_for(lambda: client.run_on_scheduler(victim_is_busy), "the victim to be busy")
            victim.kill()
            assert len(list(tmp_path.glob("dask/records/*.json"))) < 8
            assert sweep.wait(300) == 0
            assert len(client.nthreads()) == 1
    finally:
        for process in reversed(started):
            process.kill()
            process.wait()
    for table in "runs.csv", "summary.csv", "regression.csv":
        assert Path("dask", table).read_text() == Path("serial", table).read_text()
