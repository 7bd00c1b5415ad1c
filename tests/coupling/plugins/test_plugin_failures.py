"""Mistakes and dying simulators get a clear message, and leave no process behind."""

import json
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cosim

GUESTS = Path(__file__).with_name("guests.py")
IN_PROCESS = {"python": f"{GUESTS}:Player"}
COMMAND = {"cmd": f"%(python)s {shlex.quote(GUESTS.as_posix())} %(addr)s"}
FEED = {"source": "tape.a", "target": "site.P_gen[MW]"}


@pytest.fixture
def attempt(command, street):
    def attempt(start=IN_PROCESS, *, flags=("--allow-code",), values=(0.001,), site=None, **block):
        tape = {"model": "player.Tape", "params": {"values": {"a": list(values), "T[K]": [1]}}}
        simulators = {
            "start": {"player": start},
            "entities": {
                "tape": tape,
                "site": site or {"model": "cosim.Bus", "params": {"bus": "b"}},
            },
            "connections": [FEED],
        }
        scenario = {"extends": "baseline", "days": 1, "feeders": [str(street())]}
        Path("s.yaml").write_text(json.dumps(scenario | {"simulators": simulators | block}))
        return command("run", "s.yaml", "--out", "out", "--no-report", "--json", *flags)

    return attempt


def assert_ended(pids):
    if sys.platform == "win32":
        return
    listed = pids.read_text().replace(" ", ",")
    for _ in range(100):
        found = subprocess.run(["ps", "-o", "stat=", "-p", listed], capture_output=True, text=True)
        if all(state.startswith("Z") for state in found.stdout.split()):
            return
        time.sleep(0.05)
    pytest.fail(f"processes {listed} are still running")


@pytest.mark.parametrize(
    ("start", "said"),
    [
        ({"python": "trap.py:Trap"}, "runs the Python code in"),
        ({"python": "cosim.adapters.grid:Grid"}, "runs the Python code in"),
        ({"cmd": "%(python)s trap.py %(addr)s"}, "runs the command '%(python)s trap.py %(addr)s'"),
    ],
)
def test_nothing_runs_without_the_flag(attempt, command, start, said):
    Path("trap.py").write_text("open('sprung', 'w')")
    answers = [attempt(start, flags=()), command("check", "s.yaml"), command("compare", "s.yaml")]
    for status, _, messages in answers:
        assert status == 2
        assert said in messages
        assert "--allow-code" in messages
    assert {path.name for path in Path().iterdir()} == {"s.yaml", "trap.py"}


def test_an_address_needs_the_flag_and_a_listener(attempt):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        start = {"connect": f"127.0.0.1:{ours.getsockname()[1]}"}
        assert "--allow-code" in attempt(start, flags=())[2]
        assert f"({start['connect']}) did not start" in attempt(start)[2]


def bus(model="Bus", **params):
    return {"site": {"model": f"cosim.{model}", "params": params}}


def link(**changes):
    return {"connections": [FEED | changes]}


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (link(target="site.P_gen[kW]"), "site has no input 'P_gen[kW]'. Did you mean 'P_gen[MW]'?"),
        (link(target="site.Vm[pu]"), "site has no input 'Vm[pu]'"),
        (link(source="tape.z"), "tape has no output 'z'"),
        (link(source="tap.a"), "there is no entity 'tap'. Did you mean 'tape'?"),
        (link(source="tape.T[K]"), "K cannot be converted to MW"),
        (link(time_shift=1), "Did you mean 'time_shift_s'?"),
        (link(source="site.Vm[pu]", target="tape.b", time_shift_s=1), "Give an `initial`"),
        ({"connections": [FEED, FEED]}, "repeats an earlier connection"),
        ({"connections": [FEED, {"source": "site.Vm[pu]", "target": "tape.b"}]}, "in a cycle"),
        ({"record": ["site.Vm[pu]"]}, "recorded already"),
        (bus(bus="c"), "there is no live bus 'c'"),
        (bus(bus="b", phases=[4]), "Choose from [1, 2, 3]"),
        (bus(bus="b", feeder="road"), "there is no feeder 'road'"),
        (bus(buss="b"), "Did you mean 'bus'?"),
        (bus(), "it has no `bus`"),
        (bus("Buss"), "Did you mean 'Bus'?"),
        (bus("Regulator", regulator="r"), "This feeder has none"),
        (bus("Device", bus="b", aggregator="acme"), "there is no aggregator 'acme'"),
        (bus("Prices", ahead=48), "0 to 16"),
        ({"site": {"model": "player.Tap"}}, "Did you mean 'Tape'?"),
        ({"start": {"python": "no_such_module:A"}}, "No module named 'no_such_module'"),
        ({"start": {"python": "gone.py:A"}}, "'gone.py' was not found"),
        ({"start": IN_PROCESS | {"parms": {}}}, "Did you mean 'params'?"),
        ({"start": IN_PROCESS | COMMAND}, "Give one of python, cmd and connect"),
        ({"start": {"cmd": "%(python)s -c pass"}}, "Add %(addr)s"),
        ({"start": {"cmd": "./no-such-program %(addr)s"}}, "did not start"),
        ({"start": {"cmd": "%(python)s -c exit(4) %(addr)s"}}, "exited with status 4"),
    ],
)
def test_a_mistake_is_explained_before_anything_is_written(attempt, mistake, said):
    status, _, messages = attempt(**mistake)
    assert status == 2
    assert said in messages
    assert not Path("out").exists()


@pytest.mark.parametrize("value", ["on", [1]])
def test_a_value_that_is_no_number_stops_the_run(attempt, value):
    status, _, messages = attempt(values=[0, value])
    assert status == 1
    assert f"At 1800 s, player.tape0 sent {value!r} to site.P_gen[MW]" in messages


@pytest.mark.parametrize(
    ("start", "fail", "status", "said"),
    [
        (COMMAND, None, 0, ""),
        (COMMAND, "init", 2, "Simulator player died or closed its connection in init"),
        (COMMAND, "raise", 1, "player failed in its step at 108000 s with ValueError: a flat"),
        (COMMAND, "exit", 1, "player died or closed its connection in its step at 108000 s"),
        (COMMAND, "exit later", 1, "player died or closed its connection"),
        (IN_PROCESS, "raise", 1, "player failed in its step at 108000 s with ValueError: a flat"),
        (IN_PROCESS, "finalize", 1, "player failed in finalize with ValueError: a full disk"),
    ],
)
def test_a_simulator_and_its_children_end_with_the_run(
    attempt, tmp_path, start, fail, status, said
):
    pids = tmp_path / "pids"
    params = {"fail": fail, "at": 108000, "pids": str(pids) if start is COMMAND else None}
    code, output, messages = attempt(start | {"params": params})
    assert code == status, messages
    assert said in messages
    if start is COMMAND:
        assert_ended(pids)
    if fail is None:
        assert json.loads(output)["complete"]
    elif fail in ("raise", "exit"):
        assert 0 < len(cosim.open_results("out").table("outside")) <= 12


def test_a_command_that_never_connects_is_ended(attempt, tmp_path):
    Path("idle.py").write_text(
        "import os, time\nprint(os.getpid(), end='', file=open('pids', 'w'))\ntime.sleep(120)"
    )
    status, _, messages = attempt({"cmd": "%(python)s -S idle.py %(addr)s", "start_timeout_s": 2})
    assert status == 2
    assert "did not connect within 2 s" in messages
    assert_ended(tmp_path / "pids")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_a_terminated_run_ends_its_command(tmp_path):
    def terminate(done, total):
        assert signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    with cosim.build_world(cosim.load_scenario("baseline", {"feeders": []})) as coupled:
        coupled.start("player", **COMMAND, params={"pids": str(tmp_path / "pids")}).Tape()
        with pytest.raises(SystemExit, match="143"):
            coupled.run(terminate)
    assert_ended(tmp_path / "pids")
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_wrong_connection_ends_a_command_that_had_started(attempt, tmp_path):
    start = COMMAND | {"params": {"pids": "{folder}/pids"}}
    assert attempt(start, **link(source="tape.z"))[0] == 2
    assert_ended(tmp_path / "pids")


def test_a_cycle_made_in_python_is_named():
    coupled = cosim.build_world(cosim.load_scenario("baseline", {"feeders": ["ieee13"]}))
    tape, site = coupled.start("player", **IN_PROCESS).Tape(), coupled.create("Bus", "s", bus=671)
    coupled.world.connect(tape, site, ("a", "P_gen[MW]"))
    coupled.world.connect(site, tape, ("Vm[pu]", "a"))
    with pytest.raises(cosim.InputError, match=r"cycle, (player -> Grid|Grid -> player)"):
        coupled.run()
