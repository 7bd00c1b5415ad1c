"""Runs that are interrupted, killed, short of disk or in each other's way."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest

import cosim
from cosim.results import journal
from cosim.results.writing import ResultFile

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and resource limits")
SMALL = {"feeders": ["ieee13"], "days": 4}
# Says how many steps it has done, and then waits at a step if it is given one.
RUN = """
import json, sys, time, cosim
overrides, out, pause = json.loads(sys.argv[1])
def progress(done, total):
    print(done, flush=True)
    time.sleep(600 * (done == pause))
cosim.run(cosim.load_scenario("baseline", overrides), out, force=True, progress=progress)
"""


@pytest.fixture(autouse=True)
def ctrl_c_as_at_a_terminal():
    """A background job starts with Ctrl-C ignored, and would pass that on to its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def start(out, overrides=SMALL, pause=None, before=""):
    command = [sys.executable, "-c", before + RUN, json.dumps([overrides, str(out), pause])]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for(process, step):
    assert str(step) in map(str.strip, process.stdout), process.stderr.read()


def finished_days(process, at_least=0):
    printed, messages = process.communicate()
    return max(map(int, [at_least, *printed.split()])) // 48 - 1, messages


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def whole(run):
    return run(**SMALL | {"days": 8})


def assert_holds(folder, days, whole):
    """Every finished day but at most the last, as a longer run has them."""
    results = cosim.open_results(folder)
    assert not results.complete
    assert "stopped early" in results.summary["warnings"][0]
    periods = results.summary["periods"]
    assert periods >= 48 * (days - 1) > 0
    for name in results.tables:
        assert results.table(name)[: 48 * 6].equals(whole.table(name)[: min(periods, 48 * 6)])


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_run_that_is_interrupted_or_killed_keeps_its_days(tmp_path, whole, name):
    process = start(tmp_path, SMALL | {"days": 400})
    wait_for(process, 48 * 4 + 1)  # The next step writes a day.
    time.sleep(0.003)
    process.send_signal(getattr(signal, name))
    assert_holds(tmp_path, finished_days(process, 48 * 4)[0], whole)
    # The dead run has let go of the folder.
    assert cosim.run(cosim.load_scenario("baseline", SMALL | {"days": 1}), tmp_path, force=True)


def full_disk_at(size):
    return f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"


@posix
def test_a_run_that_fills_the_disk_keeps_its_days(tmp_path, whole):
    room = whole.path.stat().st_size * 2 // 3
    process = start(tmp_path, SMALL | {"days": 8}, before=full_disk_at(room))
    days, messages = finished_days(process)
    assert process.returncode == 1
    assert "results.h5 could not be written" in messages.splitlines()[-1]
    assert_holds(tmp_path, days, whole)
    with h5py.File(tmp_path / "results.h5") as file:
        assert len(file["tables/cash/values"]) == file.attrs["periods"]


@posix
def test_forced_runs_that_fail_leave_every_byte_of_the_earlier_run(tmp_path):
    cosim.run(cosim.load_scenario("baseline", SMALL | {"days": 1, "seed": 2}), tmp_path)
    earlier = contents(tmp_path)
    assert set(earlier) == {"results.h5", "scenario.yaml", "report.html"}
    start(tmp_path, before=full_disk_at(1000)).communicate()
    assert contents(tmp_path) == earlier

    process = start(tmp_path, pause=48 * 3)
    wait_for(process, 48 * 3)
    assert cosim.open_results(tmp_path).complete
    with pytest.raises(cosim.InputError, match="still writing"):
        cosim.open_results(tmp_path / "results.new.h5")
    with pytest.raises(cosim.InputError, match="another run is writing there"):
        cosim.run(cosim.load_scenario("baseline", SMALL), tmp_path, force=True)
    process.kill()
    process.communicate()
    assert earlier.items() <= contents(tmp_path).items()
    assert cosim.open_results(tmp_path / "results.new.h5").summary["periods"] == 48


def test_commands_keep_out_of_a_folder_that_a_run_holds(command, tmp_path):
    (tmp_path / "sweep.yaml").write_text("scenario: baseline\n")
    (tmp_path / "held").mkdir()
    with cosim.build_world(cosim.load_scenario("baseline", SMALL), tmp_path / "held"):
        for arguments in ("run", "gb-lv"), ("compare", "gb-lv"), ("sweep", "sweep.yaml"):
            status, _, messages = command(*arguments, "--out", "held", "--force")
            assert status == 2
            assert "another run is writing" in messages or "it holds a run" in messages


def test_a_forced_comparison_that_fails_leaves_the_earlier_one(command, tmp_path, street):
    (tmp_path / "bad.py").write_text(
        "import cosim\nclass Bad(cosim.Policy):\n    def decide(self, situation): 1 / 0\n"
    )
    options = "--feeder", street(), "--days", 1, "--workers", 1, "--no-report", "--out", "c"
    assert command("compare", "gb-lv", "--policies", "none", *options)[0] == 0
    files = [path for path in (tmp_path / "c").rglob("*") if path.is_file()]
    earlier = [path.read_bytes() for path in files]
    options += "--force", "--seed", 5, "--allow-code"
    status, _, message = command("compare", "gb-lv", "--policies", "bad.py:Bad,none", *options)
    assert (status, "ZeroDivisionError" in message) == (1, True)
    assert [path.read_bytes() for path in files] == earlier

    assert command("compare", "gb-lv", "--policies", "none", *options)[0] == 0
    assert {path for path in (tmp_path / "c").rglob("*") if path.is_file()} == set(files)
    assert "seed: 5" in (tmp_path / "c/none/scenario.yaml").read_text()


def test_earlier_results_that_windows_holds_open_are_left_whole(
    command, tmp_path, street, monkeypatch
):
    options = "gb-lv", "--feeder", street(), "--days", 1, "--no-report", "--force"
    compare = "compare", *options, "--policies", "none", "--workers", 1, "--out", "c"
    assert command(*compare)[0] == 0
    earlier = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    replace = Path.replace

    def as_on_windows(source, target):
        if target.resolve() == (tmp_path / "c/none/results.h5").resolve():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    for arguments in compare, ("run", *options, "--out", "c/none"):
        status, _, message = command(*arguments, "--seed", 5)
        assert (status, "results.h5 could not be written" in message) == (1, True)
        assert {path: path.read_bytes() for path in earlier} == earlier


stopped_by = pytest.mark.parametrize(
    "name", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)]
)


def stop(folder, arguments, ready, name):
    """Ctrl-C reaches all of a command's processes, and a kill only the first."""
    process = subprocess.Popen(
        [sys.executable, "-m", "cosim", *map(str, arguments), "--out", folder],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        while not ready():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
        # The pipe stays open for as long as any worker lives.
        messages = process.communicate(timeout=60)[1]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert "Traceback" not in messages
    if name == "SIGINT":
        assert (process.returncode, "Interrupted" in messages) == (130, True)


@posix
@stopped_by
def test_a_comparison_that_is_stopped_stops_its_workers(tmp_path, street, name):
    arguments = "compare", "gb-lv", "--feeder", street(), "--days", 2000, "--workers", 2
    started = lambda: sorted(tmp_path.glob("*/results.h5"))  # noqa: E731
    stop(tmp_path, [*arguments, "--policies", "none,curtail"], lambda: started()[1:], name)
    assert [cosim.open_results(path).complete for path in started()] == [False, False]


@posix
@stopped_by
def test_a_sweep_that_is_stopped_keeps_its_finished_cases(
    command, tmp_path, street, monkeypatch, name
):
    path, out = tmp_path / "sweep.yaml", tmp_path / "out"
    text = f"scenario: gb-lv\nset: {{feeders: ['{street()}']}}\ngrid: {{days: [1, 11000]}}"
    path.write_text(text)
    monkeypatch.setenv("TMPDIR", str(tmp_path))

    def in_the_long_case():
        return any(out.glob("records/*.json")) and any(tmp_path.glob("cosim-case-*/run"))

    stop(out, ["sweep", path, "--workers", 1], in_the_long_case, name)
    path.write_text(text.replace(", 11000", ""))
    status, _, messages = command("sweep", path, "--out", out, "--no-report")
    assert (status, "0 to do, 1 done" in messages) == (0, True)


def test_a_run_that_settled_nothing_says_so(command, street):
    cosim.build_world(cosim.load_scenario("gb-lv", {"feeders": [street()]}), "out").close()
    status, output, _ = command("report", "out")
    assert (status, "stopped before the first was settled" in output) == (0, True)
    assert command("export", "out", "--csv", "tables")[0] == 0
    assert "settled none" in command("export", "out", "--dss", "model", "--period", 0)[2]


def test_the_file_opens_wherever_a_commit_is_cut_short(tmp_path, monkeypatch):
    """The disk as it stands half-way through every write, over enough days to split an index."""
    path, states, write = tmp_path / "file.h5", [], journal.JournalledFile._write

    def watched(self, offset, data):
        write(self, offset, data[: len(data) // 2])
        states.append((day, path.read_bytes()))
        write(self, offset, data)

    output, rows = ResultFile(path), np.random.default_rng(1).random((140, 3))
    with output.transaction():
        values = output.hdf5.create_dataset("v", (0, 3), "f8", maxshape=(None, 3), chunks=(1, 3))
        output.hdf5.attrs["days"] = 0
    monkeypatch.setattr(journal.JournalledFile, "_write", watched)
    for day in range(len(rows)):
        with output.transaction(last=day == len(rows) - 1):
            values.resize(day + 1, axis=0)
            values[day] = rows[day]
            output.hdf5.attrs.modify("days", day + 1)
    replayed = 0
    for day, state in states:
        path.write_bytes(state)
        with journal.JournalledFile(path) as disk:
            replayed += disk.pending
            with h5py.File(disk if disk.pending else io.BytesIO(state)) as file:
                assert file.attrs["days"] == day + disk.pending
                assert np.array_equal(file["v"], rows[: day + disk.pending])
    assert 140 < replayed < len(states) - 140


@posix
def test_overlapping_writes_read_back_as_from_a_plain_file(tmp_path):
    rng, plain = np.random.default_rng(0), io.BytesIO()
    with journal.JournalledFile(tmp_path / "file", mode="w+") as disk:
        for turn in range(200):
            at, data = int(rng.integers(100_000)), rng.bytes(int(rng.integers(40_000)))
            for each in plain, disk:
                each.seek(at)
                each.write(data)
            if turn % 50 == 49:
                disk.commit()
            start, stop = sorted(rng.integers(len(plain.getvalue()), size=2).tolist())
            disk.seek(start)
            assert disk.read(stop - start) == plain.getvalue()[start:stop]


def test_ctrl_c_waits_for_the_day_that_is_being_written(tmp_path):
    output = ResultFile(tmp_path / "file.h5")
    with pytest.raises(KeyboardInterrupt), output.transaction(last=True):
        signal.raise_signal(signal.SIGINT)
        output.hdf5["after"] = 1
    with h5py.File(tmp_path / "file.h5") as file:
        assert file["after"][()] == 1


def test_reopening_finishes_a_commit_that_was_cut_short(tmp_path, monkeypatch):
    path = tmp_path / "file"
    with journal.JournalledFile(path, mode="w+") as disk:
        disk.write(b"aaaa")
        disk.commit()
        disk.seek(0)
        disk.write(b"bb")
        write = disk._write
        # The journal reaches the disk, and the change to older bytes does not.
        monkeypatch.setattr(disk, "_write", lambda at, data: write(at, data) if at else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            disk.commit()
    assert path.read_bytes().startswith(b"aaaa")
    with journal.JournalledFile(path, mode="r+") as disk:
        disk.write(b"c")
        disk.commit()
    assert path.read_bytes() == b"cbaa"
