"""Our calls leave OpenDSS as the user had it, and leave no folder or process behind."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import opendssdirect
import pytest
from script_models import HEAD, LOADS

import cosim
from cosim.errors import InputError
from cosim.grid.model import FeederModel
from cosim.grid.opendss import context
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.scripts import isolation

BASIC = opendssdirect.Basic
SWITCHES = (BASIC.AllowChangeDir, BASIC.AllowEditor, BASIC.AllowDOScmd)
SETTINGS = """Set DefaultBaseFrequency=50 Editor=other DataPath=.. EarthModel=Carson
Set SeasonRating=yes EventLogDefault=yes LongLineCorrection=yes ShowExport=yes
"""


def read_model(folder, script):
    (folder / "master.dss").write_text(script)
    return read_feeder(str(folder / "master.dss"))


@pytest.fixture(params=[True, False])
def users_switches(request):
    before = [switch() for switch in SWITCHES]
    for switch in SWITCHES:
        switch(request.param)
    yield
    for switch, allowed in zip(SWITCHES, before, strict=True):
        switch(allowed)


def users_state():
    """What the user's own work would meet, in the context that OpenDSSDirect gives everyone."""
    options = {}
    for number in range(1, opendssdirect.Executive.NumOptions() + 1):
        name = opendssdirect.Executive.Option(number)
        if name in SETTINGS.replace("=", " ").split():
            options[name] = opendssdirect.Executive.OptionValue(number)
    assert len(options) > 4
    switches = [switch() for switch in (*SWITCHES, BASIC.AllowForms, BASIC.CompatFlags)]
    folders = Path.cwd(), BASIC.DataPath()
    return options, switches, folders, BASIC.DefaultEditor(), opendssdirect.Circuit.Name()


@pytest.mark.usefixtures("users_switches")
def test_reading_and_running_change_nothing_of_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(context, "_idle", [])  # Making a context is itself a hazard.
    monkeypatch.setattr(isolation, "_fork", lambda: None)  # A child could change nothing.
    opendssdirect.Text.Commands("Clear\nNew Circuit.mine")
    before = users_state()
    model = read_model(tmp_path, "Set DefaultBaseFrequency=50\n" + HEAD + SETTINGS)
    with pytest.raises(InputError):
        read_model(tmp_path, HEAD + "Slove")
    with Engine(model) as engine:
        engine.solve()
        assert users_state() == before
    scenario = cosim.load_scenario("baseline", {"feeders": ["ieee13"], "days": 1})
    with cosim.build_world(scenario):
        assert users_state() == before
    assert users_state() == before


@pytest.mark.usefixtures("users_switches")
def test_our_own_use_stays_guarded_whatever_the_user_allows(tmp_path):
    with context.borrowed():
        assert not any(switch() for switch in SWITCHES)
    with pytest.raises(InputError, match="DOScmd is disabled"):
        Engine(FeederModel("odd", HEAD + "DOScmd echo", (), ()))


def test_no_folder_is_held_and_none_can_be_written(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with Engine(read_model(tmp_path, HEAD + LOADS)) as engine:
        engine.solve()
        with pytest.raises(context.DssError, match="Unable to create"):
            engine.dss.Text.Command("Export voltages")
        assert list(scratch.iterdir()) == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs signals and a child process")
def test_nothing_outlives_a_terminated_process(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    (tmp_path / "master.dss").write_text(HEAD + LOADS)
    program = """if True:
        import os, signal, sys
        from cosim.grid.opendss.engine import Engine
        from cosim.grid.reading import read_feeder
        engine = Engine(read_feeder(sys.argv[1]))
        try:
            os.wait()
        except ChildProcessError:
            os.kill(os.getpid(), signal.SIGTERM)
    """
    command = [sys.executable, "-c", program, str(tmp_path / "master.dss")]
    ended = subprocess.run(command, env={**os.environ, "TMPDIR": str(scratch)}, check=False)
    assert ended.returncode == -15
    assert list(scratch.iterdir()) == []
