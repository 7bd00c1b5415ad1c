"""Users' OpenDSS models: read as they are, and kept from doing anything but build a circuit."""

from pathlib import Path

import numpy as np
import opendssdirect
import pytest

from cosim.errors import InputError, RunError
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.model import FeederModel
from cosim.grid.opendss import context
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.scripts.parsing.vocabulary import language

HEAD = "Clear\nNew Circuit.c basekv=11\nNew Line.l bus1=sourcebus bus2=a length=1 units=km\n"
LOAD = "New Load.x bus1=a kv=11 kw=100 pf=1\n"
BASES = "Set voltagebases=[11]\nCalcv\n"


@pytest.fixture
def read(tmp_path):
    def read(master, others=(), encoding="utf-8"):
        for name, text in {"master.dss": master, **dict(others)}.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read_feeder(str(tmp_path / "master.dss"))

    return read


def served_kw(model):
    flow = power_flow(model)
    return pytest.approx(flow.source_kw - flow.losses_kw, rel=1e-4)


def values(dss, name):
    dss.Text.Command(f"? {name}")
    return [float(item) for item in dss.Text.Result().strip("[] ").replace(",", " ").split()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_a_model_written_on_windows(read, encoding):
    model = read(
        (HEAD + 'Redirect "MY PARTS\\Loads.DSS"\n' + BASES).replace("\n", "\r\n"),
        {
            "My Parts/loads.dss": "Redirect ..\\SPUR\r\nNew Load.x bus1=café kv=11 kw=100 pf=1",
            "spur.dss": "New Line.m bus1=a bus2=Café length=1 units=m ! 5 °C",
        },
        encoding,
    )
    assert served_kw(model) == 100
    assert "café.1" in power_flow(model).voltage_pu
    assert [path.name for path in model.files] == ["master.dss", "loads.dss", "spur.dss"]


def test_a_path_on_the_authors_machine_is_found_and_noted(read):
    model = read(
        "Compile (C:\\Users\\Ann\\My Feeder\\Model\\Main.dss)\nRedirect load.dss\n" + BASES,
        {"model/main.dss": HEAD, "model/load.dss": LOAD},
    )
    assert served_kw(model) == 100
    assert "stands in for it" in model.notes[0]


def test_names_that_differ_only_in_case_are_not_guessed_between(read, tmp_path):
    (tmp_path / "a").touch()
    if (tmp_path / "A").exists():
        pytest.skip("this file system ignores case")
    with pytest.raises(InputError, match="could be"):
        read(HEAD + "Redirect LOADS.dss", {"loads.dss": LOAD, "Loads.dss": ""})


@pytest.mark.parametrize(
    "lines",
    [
        "n load.x 3 a 11 70 1",
        "new object=load.x bus1 = a, kv = 11\n~ kw=(35 2 *) pf=1 // comment",
        LOAD + "/* New Load.y bus1=a kv=11\nkw=5 */\nload.x.kw=70",
        LOAD + "x.kw=60\nkw=70",
        LOAD + "New Line.m bus1=a bus2=b\nSelect load.x\nmore kw=70",
        LOAD + "Set object=load.x\nm kw=70",
        LOAD + "batchedit load..* kw=70",
        LOAD + "set loadmu=0.7",
        "var @p=(35 2 *) @b=a @n=x\nnew load.@n bus1=@b.1.2.3 kv=11 kw=@p pf=1",
        'New "Load.my house" bus1=a kv=11 kw=70 pf=1\n' + LOAD + "disable load.x",
        "New Load.x bus1=a kv=11 xfkva=100 pf=1\nSet allocationfactors=0.7",
        "New Load.x bus1=a kv=11 kw=70 pf=1 status=fixed\nSet loadmult=2",
        LOAD + "New Generator.g bus1=a kv=11 kw=30 pf=1",
        LOAD + "New PVSystem.p bus1=a kv=11 kva=40 pmpp=30",
        LOAD + "New Storage.s bus1=a kv=11 kwrated=30 kva=30 kwhrated=99 state=discharging",
    ],
)
def test_ways_of_writing_a_model_agree_with_plain_opendss(read, tmp_path, lines):
    model = read(HEAD + lines + "\n" + BASES)
    with context.borrowed() as dss:
        dss.Text.Command(f'Redirect "{tmp_path / "master.dss"}"')
        dss.Solution.Solve()
        plain_kw = -dss.Circuit.TotalPower()[0]
    assert plain_kw == pytest.approx(70, abs=0.1)
    assert power_flow(model).source_kw == pytest.approx(plain_kw, rel=1e-9)


def test_every_class_has_its_own_properties():
    found = {kind.name: kind.properties.names for kind in language().classes.values()}
    assert len(set(found.values())) == len(found)
    with context.borrowed() as dss:
        assert list(found) == dss.Basic.Classes()
        dss.Text.Commands(HEAD + LOAD)
        assert list(found["Load"]) == dss.Element.AllPropertyNames()


@pytest.mark.parametrize(
    ("definition", "arrays"),
    [
        ("LoadShape.s npts=3 mult=(file=one.txt)", ["mult"]),
        ("LoadShape.s npts=2 mult=(file=one.txt) action=normalize", ["mult", "npts"]),
        ("LoadShape.s npts=9 mult=(file=one.txt)", ["mult", "npts"]),
        ("LoadShape.s npts=2 mult=[file=three.csv, col=2, header=yes]", ["mult"]),
        ("LoadShape.s npts=3 interval=0 csvfile=three.csv", ["hour", "mult"]),
        ("LoadShape.s npts=3 interval=1\n~ csv=three.csv", ["mult"]),
        ("LoadShape.s npts=3 minterval=30 pqcsvfile=three.csv", ["mult", "qmult"]),
        ("LoadShape.s npts=4 mult=(sngfile=four.sng) qmult=(dbl=four.dbl)", ["mult", "qmult"]),
        ("LoadShape.s npts=2 interval=0 dblfile=four.dbl", ["hour", "mult"]),
        ("TShape.s npts=4 interval=1 sngfile=four.sng", ["temp"]),
        ("PriceShape.s npts=3 interval=1 csvfile=one.txt", ["price"]),
        ("XYCurve.s npts=3 csvfile=three.csv", ["xarray", "yarray"]),
        ("Spectrum.s numharm=3 csvfile=three.csv", ["harmonic", "%mag", "angle"]),
    ],
)
def test_arrays_in_files_are_those_that_plain_opendss_reads(read, tmp_path, definition, arrays):
    data = {
        "one.txt": "0.5\n2.0\n1.5\n",
        "three.csv": "1,10,0.25\n2,20,0.5\n4,30,0.75\n",
        "four.sng": np.array([1, 2.5, 3, 4], "<f4").tobytes(),
        "four.dbl": np.array([1, 6.5, 7, 8], "<f8").tobytes(),
    }
    model = read(HEAD + f"New {definition}\n", data)
    names = [f"{definition.split()[0]}.{array}" for array in arrays]
    with context.borrowed() as dss:
        dss.Text.Command(f'Redirect "{tmp_path / "master.dss"}"')
        expected = [values(dss, name) for name in names]
    for name in data:
        (tmp_path / name).unlink()
    with Engine(model) as engine:
        assert [values(engine.dss, name) for name in names] == expected
    assert all(expected)


def test_shapes_may_come_before_the_circuit(read):
    shape = "New LoadShape.s npts=2 mult=(file=s.txt) useactual=yes\n"
    model = read(
        HEAD.replace("Clear\n", "Clear\n" + shape) + LOAD + "~ yearly=s", {"s.txt": "40\n70\n"}
    )
    assert served_kw(model) == 70


def test_a_run_script_writes_nothing_and_starts_nothing(read, tmp_path, monkeypatch, capfd):
    work, out = tmp_path / "work", tmp_path / "out"
    work.mkdir()
    out.mkdir()
    monkeypatch.chdir(work)
    run = f"""
        Compile model/main.dss
        Set Editor="touch {out}/editor" DataPath="{out}" tracecontrol=yes log=yes recorder=yes
        set querylog=yes demand=true diverbose=true overloadreport=yes casename={out}/case
        New Monitor.m line.l 1 action=save
        New EnergyMeter.e line.l 1 zonedump
        New LoadShape.s npts=2 mult=[1 2] act=dblsave
        loadshape.s.action=s
        New Generator.g bus1=a kv=11 kw=0 debug=yes
        var @c=export
        Solve
        Show voltages
        sh losses
        @c powers {out}/powers.csv
        "export" voltages {out}/voltages.csv
        exp currents {out}/currents.csv
        save circuit dir={out}/saved
        dump
        DOScmd touch {out}/dos
        Plot profile
        help
        ? load.x.kw
        alignfile {tmp_path}/model/main.dss
        distribute kw=10 file={out}/generators.dss
        Solve mode=yearly number=100000000
        closedi
    """
    model = read(run, {"model/main.dss": HEAD + LOAD + BASES})
    assert served_kw(model) == 100
    assert "Show" in model.notes[0] and "mode other than snapshot" in model.notes[1]
    assert str(out) not in model.script
    assert Path.cwd() == work
    with context.borrowed() as dss:
        assert not Path(dss.Basic.DataPath()).exists()
        # The stored script is as harmless when OpenDSS runs it without our precautions.
        (work / "flat.dss").write_text(model.script)
        dss.Text.Command(f'Compile "{work / "flat.dss"}"')
    found = {path.name for path in tmp_path.rglob("*")}
    assert found == {"work", "out", "model", "main.dss", "master.dss", "flat.dss"}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "line",
    [
        "New Generator.g bus1=a UserModel=model.dll",
        "New Generator.g bus1=a\n~ userm=model.dll",
        "New Generator.g bus1=a\ng.shaftmodel=model.dll",
        "New Generator.g bus1=a H=1 1 model.dll",
        "New Storage.s bus1=a\nBatchEdit storage..* dynadll=model.dll",
    ],
)
def test_a_model_that_would_load_a_library_is_refused(read, line):
    with pytest.raises(InputError, match=r"would load and run the library 'model\.dll'"):
        read(HEAD + line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Line.m linecode=absent", "absent"),
        ("New Load.y kww=3", "no property 'kww'. Did you mean 'kw'"),
        ("New Laod.y", "no class 'Laod'. Did you mean 'load'"),
        ("New Load.y kw=lots", "lots"),
        ("Slove", "Did you mean 'Solve'"),
        ("Redirect absent.dss", "there is no file 'absent.dss'"),
        ("Redirect master.dss", "leads back to itself"),
        (
            "New LoadShape.s npts=2 mult=(file=absent.csv) useactual=yes\nNew Load.y daily=s",
            "there is no file 'absent.csv'",
        ),
    ],
)
def test_errors_name_the_users_file_and_line(read, line, message):
    with pytest.raises(InputError, match=rf"part\.dss, line 2: .*{message}"):
        read(HEAD + "Redirect part.dss", {"part.dss": f"! comment\n{line}"})


def test_a_bad_number_in_a_shape_names_its_line(read):
    used = " useactual=yes\n" + LOAD + "~ daily=s"
    with pytest.raises(InputError, match=r"s\.csv, line 2, column 1: 'n/a' is not a number"):
        read(HEAD + "New LoadShape.s npts=3 mult=(file=s.csv)" + used, {"s.csv": "1\nn/a\n3\n"})
    with pytest.raises(InputError, match=r"s\.csv, line 1: .* semicolons"):
        read(HEAD + "New LoadShape.s npts=1 mult=(file=s.csv col=2)" + used, {"s.csv": "1;40,5\n"})


@pytest.mark.parametrize("text", ["", "New LoadShape.s npts=1 mult=[1]", HEAD + "Clear"])
def test_a_file_without_a_circuit_is_refused(read, text):
    with pytest.raises(InputError, match="master file"):
        read(text)


def test_what_opendss_passes_over_is_noted(read):
    model = read(
        HEAD + LOAD + LOAD.replace("100", "70") + "Edit Load.z kw=5\n~ kw=6\n"
        "Edit Load.x pf=1,, kw=9\nBuscoords absent.csv"
    )
    assert served_kw(model) == 70
    notes = "\n".join(model.notes)
    assert (
        "second definition of an object was read as an edit to the first: master.dss line 5"
        in notes
    )
    assert "does not exist had no effect: master.dss line 6" in notes
    assert "after an empty value: master.dss line 8" in notes
    assert "'absent.csv' were not found" in notes


def test_the_last_of_several_circuits_is_used_at_the_frequency_set_before(read):
    model = read("Set DefaultBaseFrequency=50\n" + HEAD + LOAD + HEAD + LOAD.replace("100", "70"))
    assert served_kw(model) == 70
    assert "2 circuits" in model.notes[0]
    with Engine(model) as engine:
        assert engine.dss.Solution.Frequency() == 50


def test_a_frequency_set_too_late_applies_to_the_whole_model(read):
    early = power_flow(read("Set DefaultBaseFrequency=50\n" + HEAD + LOAD + BASES))
    late = power_flow(read(HEAD + "Set DefaultBaseFrequency=50\n" + LOAD + BASES))
    assert late.voltage_pu == early.voltage_pu
    assert "comes after 'New Circuit'" in late.notes[0]
    with pytest.raises(InputError, match="source runs at 60 Hz but the circuit is solved at 50"):
        read(HEAD + LOAD + "Set frequency=50")


def test_contexts_are_reused_and_carry_nothing_over(read):
    sixty = FeederModel("plain", HEAD + LOAD + BASES, (), ())
    first = power_flow(sixty)
    pool = set(map(id, context._idle))
    for _ in range(3):
        power_flow(read_feeder("gb-lv"))
        with pytest.raises(InputError, match="line 4 of its script"):
            Engine(FeederModel("bad", HEAD + "New Line.m linecode=absent", (), ()))
    assert set(map(id, context._idle)) == pool
    assert power_flow(sixty) == first
    with Engine(sixty) as engine:
        assert engine.dss.Solution.Frequency() == 60
    with pytest.raises(RuntimeError, match="closed"):
        engine.volts()


@pytest.mark.parametrize("ending", ["", "Solve", "Clear"])
def test_a_context_comes_back_with_the_settings_of_a_new_one(ending):
    def state(dss):
        found = [dss.Basic.NumCircuits()]
        dss.Text.Command("New Circuit.c")
        for option in "DefaultBaseFrequency", "SeasonRating", "EventLogDefault", "Parallel":
            dss.Text.Command(f"Get {option}")
            found.append(dss.Text.Result())
        return [*found, dss.Solution.Frequency(), dss.Circuit.AllElementNames()]

    with context.borrowed() as used:
        used.Text.Commands(f"Set DefaultBaseFrequency=50\n{HEAD}{LOAD}")
        used.Text.Commands(f"Set SeasonRating=yes EventLogDefault=yes\n{ending}")
    with context.borrowed() as dss:
        assert dss is used
        assert state(dss) == state(opendssdirect.NewContext())


@pytest.mark.parametrize(
    "control",
    [
        "action=open",
        "normal=open",
        "state=open",
        "state=open action=close",
        "action=open lock=yes",
        "normal=closed\nOpen Line.m 1",
        "\nOpen Line.m 1",
        "action=open\nSet controlmode=off",
    ],
)
def test_what_a_switch_control_will_cut_off_is_known_to_be_dead(read, tmp_path, control):
    spur = "New Line.m bus1=a bus2=b\nNew Load.y bus1=b kv=11 kw=50\nNew SwtControl.s line.m 1 "
    flow = power_flow(read(HEAD + LOAD + spur + control + "\n" + BASES))
    with context.borrowed() as dss:
        dss.Text.Command(f'Redirect "{tmp_path / "master.dss"}"')
        dss.Solution.Solve()
        plain_kw = -dss.Circuit.TotalPower()[0]
    assert flow.source_kw == pytest.approx(plain_kw, rel=1e-4)
    assert ("b.1" in flow.dead_nodes) == (plain_kw < 120)


def test_a_misspelt_bus_that_defeats_opendss_is_named(read):
    flow = power_flow(read(HEAD + LOAD + "New Load.y bus1=aa conn=delta kv=11 kw=10\n" + BASES))
    assert "check its spelling: load.y (bus aa)" in " ".join(flow.notes)
    assert flow.source_kw == pytest.approx(100, abs=0.1)


def test_a_singular_matrix_is_never_taken_for_a_solution(read):
    with pytest.raises(InputError, match=r"nothing that conducts .* aa\.1, aa\.2, aa\.3"):
        power_flow(read(HEAD + LOAD + "New Load.y bus1=aa kw=0\n" + BASES))
    with Engine(read(HEAD + LOAD + "New Load.y bus1=aa kw=10\n" + BASES)) as engine:
        engine.solve()
        engine.dss.Text.Commands("load.y.kw=0\nload.x.kw=900")
        with pytest.raises(RunError, match="no path to ground"):
            engine.solve()
