"""`--resume` on the command line, for a run and for a comparison."""

import json
from pathlib import Path

import pytest

import cosim
from cosim.coupling.checkpoints import Checkpoints
from cosim.studies.compare import runs

OPTIONS = ("baseline", "--feeder", "ieee13", "--days", "2", "--no-report", "--json")
COMPARE = ("compare", *OPTIONS, "--policies", "none,curtail", "--workers", "1")


@pytest.fixture(scope="module")
def undisturbed():
    scenario = cosim.load_scenario("baseline", {"feeders": ["ieee13"], "days": 2})
    return cosim.compare(scenario, policies=["none", "curtail"]).attrs["summaries"]


@pytest.fixture
def checkpoints_saved(monkeypatch):
    """Counts the checkpoints, of which a run has one, and presses Ctrl-C after those asked for."""
    saved, save = {"count": 0, "stop_after": None}, Checkpoints.save

    def counting(self, position):
        save(self, position)
        saved["count"] += 1
        if saved["count"] == saved["stop_after"]:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", counting)
    return saved


def test_a_run_is_resumed_in_the_folder_that_it_chose(command, checkpoints_saved, undisturbed):
    Path("runs/baseline").mkdir(parents=True)
    checkpoints_saved["stop_after"] = 1
    _, _, messages = command("run", *OPTIONS)
    assert "the same command with --resume" in messages

    status, printed, messages = command("run", *OPTIONS, "--resume")
    assert (status, checkpoints_saved["count"]) == (0, 1)
    assert "baseline-2" in messages
    assert json.loads(printed).items() <= undisturbed["none"].items()


def test_a_comparison_keeps_finished_runs_and_goes_on(command, checkpoints_saved, undisturbed):
    checkpoints_saved["stop_after"] = 2
    command(*COMPARE, "--out", "c")
    finished = Path("c/curtail/results.h5").read_bytes()

    status, _, messages = command(*COMPARE, "--out", "c")
    assert status == 2
    assert "holds an unfinished comparison" in messages
    status, _, messages = command(*COMPARE, "--out", "c", "--resume", "--seed", "7")
    assert status == 2
    assert "key 'seed'" in messages

    status, printed, _ = command(*COMPARE, "--out", "c", "--resume")
    assert (status, checkpoints_saved["count"]) == (0, 3)
    assert json.loads(printed) == undisturbed
    assert Path("c/curtail/results.h5").read_bytes() == finished

    status, _, messages = command(*COMPARE, "--out", "c", "--resume", "--policies", "none")
    assert status == 2
    assert "also has curtail" in messages
    status, printed, _ = command(*COMPARE, "--out", "c", "--resume", "--force")
    assert (status, checkpoints_saved["count"]) == (0, 3)
    assert json.loads(printed) == undisturbed


def test_a_forced_comparison_is_resumed_even_from_the_middle_of_its_swap(
    command, checkpoints_saved, undisturbed, monkeypatch
):
    command(*COMPARE, "--out", "c", "--days", "1")
    earlier = Path("c/comparison.json").read_bytes()
    checkpoints_saved["stop_after"] = 2
    command(*COMPARE, "--out", "c", "--force")
    assert Path("c/comparison.json").read_bytes() == earlier

    def move_one_and_stop(source, target, move=runs.move_run):
        move(source, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(runs, "move_run", move_one_and_stop)
        command(*COMPARE, "--out", "c", "--resume")
    assert not Path("c/comparison.json").exists()

    status, printed, _ = command(*COMPARE, "--out", "c", "--resume")
    assert (status, checkpoints_saved["count"]) == (0, 3)
    assert json.loads(printed) == undisturbed
    assert not Path("c/unfinished").exists()


def test_the_command_says_when_a_run_starts_again(command, street):
    control = "New Generator.g bus1=b kv=0.4 kw=5 model=3 vpu=1.0"
    scenario = cosim.load_scenario("baseline", {"feeders": [str(street(control))], "days": 2})
    with cosim.Simulation(scenario, "r") as simulation:
        for _ in range(60):
            simulation.step()
    _, _, messages = command("run", "r/scenario.yaml", "--out", "r", "--resume", "--no-report")
    assert "Warning: The run in r starts again from its first day" in messages
    assert "generator.g" in messages
