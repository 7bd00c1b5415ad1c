"""A fault in a part that no power flow uses is a note. In a part that one uses, it is an error."""

import random

import pytest
from script_models import HEAD, LOADS, notes_of, read_model, served_kw

from cosim.errors import InputError
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder

ABSENT = "npts=2 mult=(file=D:\\old\\absent.csv)"
FILES = {"bad.csv": "1\nn/a\n", "empty.csv": "", "noise.bin": random.Random(0).randbytes(3000)}


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (f"New LoadShape.s {ABSENT}\nEdit Load.x daily=s yearly=s", "loadshape.s"),
        (f"New LoadShape.s {ABSENT} useactual=yes", "loadshape.s"),
        (f"New LoadShape.s {ABSENT} useactual=y\nLoad.x.daily=s kw=10 pf=1", "loadshape.s"),
        (
            f"New LoadShape.s {ABSENT} useactual=yes\nBatchEdit LoadShape..* useactual=no\n"
            "BatchEdit Load..* daily=s",
            "loadshape.s",
        ),
        (f"New LoadShape.s {ABSENT}\nNew LoadShape.t like=s\nLoad.x.duty=t", "loadshape.t"),
        (f"New LoadShape.s {ABSENT}\nSet DefaultDaily=s\nVsource.source.daily=s", "loadshape.s"),
        ("New LoadShape.s npts=2\n~ csvfile=bad.csv\n~ action=normalize", "loadshape.s"),
        ("New LoadShape.s npts=2 sngfile=empty.csv", "loadshape.s"),
        ("New TShape.t npts=2 csvfile=absent.csv", "tshape.t"),
        ("New PriceShape.p npts=2 price=(file=noise.bin)\nSet pricecurve=p", "priceshape.p"),
        ("New GrowthShape.g npts=2 csvfile=absent.csv\nLoad.x.growth=g", "growthshape.g"),
        ("New Spectrum.h numharm=2 csvfile=absent.csv\nLoad.x.spectrum=h", "spectrum.h"),
        ("New XYCurve.k npts=2 csvfile=absent.csv", "xycurve.k"),
        ("New TCC_Curve.k npts=2 c_array=(file=absent.csv)", "tcc_curve.k"),
        ("New LineCode.k r1=lots", "linecode.k"),
        ("New LineGeometry.k nconds=1 nphases=1 wire=absent\n~ x=0 h=9", "linegeometry.k"),
        ("Edit Load.x daily=undefined", "loadshape.undefined"),
        ("New Monitor.m Line.gone 1\n~ mode=1\nDisable Monitor.m", "monitor.m"),
        ("New Monitor.m Line.l 7", "monitor.m"),
        ("New Monitor.m Line.l 1 colour=red", "monitor.m"),
        ("New Monitor.m\n~ element=Line.gone", "monitor.m"),
        ("New EnergyMeter.e Line.gone 1", "energymeter.e"),
        ("New EnergyMeter.e\n~ element=Line.gone", "energymeter.e"),
        ("New EnergyMeter.e", "EnergyMeter.e watches no element"),
        ("New EnergyMeter.e Load.x 1", "energymeter.e"),
        ("New Sensor.s Line.gone 1", "sensor.s"),
        ("BusCoords noise.bin", "noise.bin"),
        ("SetBusXY bus=a x=1 height=2", "SetBusXY"),
    ],
)
def test_a_faulty_part_that_is_not_used_is_left_out(tmp_path, lines, named):
    after = "\nEdit Load.z kw=41\nSet voltagebases=[11]\nCalcV\nSolve"
    model = read_model(tmp_path, HEAD + LOADS + lines + after, FILES)
    assert served_kw(model) == 71
    assert named in notes_of(model)


def test_the_note_gives_the_fault_and_sound_parts_stay(tmp_path):
    lines = "New Monitor.old Line.gone\nNew Monitor.good Line.l\nNew Monitor.older Line.lost"
    model = read_model(tmp_path, HEAD + LOADS + lines)
    (note,) = model.notes
    assert "monitor.old, monitor.older" in note
    assert "master.dss, line 7: there is no Line.gone" in note
    with Engine(model) as engine:
        assert engine.dss.Monitors.AllNames() == ["good"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f"New LoadShape.s {ABSENT} useactual=yes\nLoad.x.yearly=s", "the kW of Load.x depends"),
        (f"New LoadShape.s {ABSENT}\n~ useactual=yes\nLoad.x.daily=s", "the kW of Load.x"),
        (f"New LoadShape.s {ABSENT} useactual=y\nBatchEdit Load..* duty=s", "the kW of Load.x"),
        (f"New LoadShape.s {ABSENT} useactual=y\nNew Generator.g daily=s", "of Generator.g"),
        (f"New LoadShape.s {ABSENT} useactual=y\nNew LoadShape.t like=s\nLoad.x.daily=t", "Load.x"),
        ("New LoadShape.s npts=1 mult=[5] useactaul=yes\nLoad.x.daily=s", "the kW of Load.x"),
        ("New Load.w bus1=a kv=11 daily=undefined", "LoadShape.undefined is not defined"),
        ("New GrowthShape.g csvfile=absent\nLoad.x.growth=g\nSet year=3", "the growth of Load.x"),
        ("New XYCurve.k csvfile=absent\nNew PVSystem.p bus1=a effcurve=k", "PVSystem.p depends"),
        ("New LineCode.k r1=lots\nLine.l.linecode=k", "Line.l depends on LineCode.k"),
        ("New TCC_Curve.tlink npts=2 c_array=(file=absent)", "there is no file"),
        ("New EnergyMeter.e Line.gone\nAllocateLoads", "Allocateloads depends on EnergyMeter.e"),
        ("New Sensor.s Line.gone\nNew EnergyMeter.e Line.l action=allocate", "the action of"),
        ("New Sensor.s Line.gone\nEstimate", "depends on Sensor.s"),
        ("New Fuse.f Line.gone", "there is no Line.gone"),
        ("Redirect monitors.dss", "there is no file"),
        (
            f"New LoadShape.s {ABSENT}\nNew Capacitor.k bus1=a\n"
            "New CapControl.k capacitor=k type=follow controlsignal=s",
            "CapControl.k depends",
        ),
        (
            "New WireData.w rac=lots\nNew LineGeometry.k nconds=1 nphases=1 wires=[w]\n"
            "Line.l.geometry=k",
            "Line.l depends on LineGeometry.k",
        ),
    ],
)
def test_a_faulty_part_that_is_used_is_an_error_at_its_own_line(tmp_path, lines, message):
    with pytest.raises(InputError, match=f"master.dss, line 7: .*{message}"):
        read_model(tmp_path, HEAD + LOADS + lines)


def test_an_undefined_shape_is_an_error_if_any_load_states_no_power(tmp_path):
    with pytest.raises(InputError, match=r"line 8: .* the kW of Load\.w depends"):
        read_model(tmp_path, HEAD + LOADS + "New Load.w bus1=a\nBatchEdit Load..* daily=absent")


def test_a_curve_that_is_already_in_use_must_stay_sound(tmp_path):
    lines = """New XYCurve.k npts=2 xarray=[0 1] yarray=[1 1]
        New PVSystem.p bus1=a effcurve=k
        Edit XYCurve.k csvfile=absent.csv"""
    with pytest.raises(InputError, match="line 6: there is no file"):
        read_model(tmp_path, HEAD + lines)


BODY = "Edit Vsource.source basekv=11\nNew Line.l bus1=sourcebus bus2=a length=1 units=km\n" + LOADS


@pytest.mark.parametrize(
    "start", ["", "Clear\n", "New LineCode.k\n", "New LoadShape.s npts=1 mult=(file=s.csv)\n"]
)
def test_a_model_without_new_circuit_gets_the_default_one(tmp_path, start):
    with_circuit = power_flow(read_model(tmp_path, HEAD + LOADS))
    model = read_model(tmp_path, start + BODY, {"s.csv": "1"})
    assert power_flow(model).voltage_pu == pytest.approx(with_circuit.voltage_pu)
    assert len(model.notes) == 1
    assert served_kw(model) == 70
    assert "default circuit is used. Its source is at sourcebus, with 11 kV and 60" in notes_of(
        model
    )


@pytest.mark.parametrize("master", ["{}\n" + BODY, BODY.replace("\n", "\n{}\n", 1)])
def test_the_default_circuit_takes_the_models_frequency(tmp_path, master):
    model = read_model(tmp_path, master.format("Set DefaultBaseFrequency=50"))
    assert served_kw(model) == 70
    assert "11 kV and 50 Hz" in notes_of(model)


@pytest.mark.parametrize(
    ("master", "message"),
    [
        (LOADS, "connects nothing to the default source at sourcebus. Give the master file"),
        ("New Line.m linecode=k", "line 1: .*check that you gave the master file"),
        (LOADS + "New Circuit.c", "line 4: master.dss line 1 needs a circuit"),
        (HEAD + "New Circuit.d", "line 4: a circuit is already defined"),
    ],
)
def test_the_default_circuit_hides_no_mistake(tmp_path, master, message):
    with pytest.raises(InputError, match=message):
        read_model(tmp_path, master)


def test_enwls_own_master_file_is_the_same_feeder(reference):
    folder = reference / "feeders" / "enwl" / "network_1" / "Feeder_1"
    own = power_flow(read_feeder(str(folder / "Master.txt")))
    assert own.voltage_pu == pytest.approx(
        power_flow(read_feeder(str(folder / "Master.dss"))).voltage_pu, abs=1e-5
    )
    assert "loadshape.shape_8 and 47 more" in " ".join(own.notes)
