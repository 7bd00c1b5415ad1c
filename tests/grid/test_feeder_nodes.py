"""Odd wiring, and what is measured on it: voltages, loading, unbalance, faults and topology."""

import itertools
import math

import numpy as np
import pytest

from cosim.grid.analysis.faults import fault_study
from cosim.grid.analysis.loading import LoadingMeter
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.analysis.unbalance import UnbalanceMeter
from cosim.grid.model import FeederModel
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.survey.layout import layout
from cosim.grid.survey.nodes import survey
from cosim.grid.survey.topology import topology

HEAD = "New Circuit.c basekv=11 bus1=s\nNew Line.l bus1=s bus2=a length=1 units=km\n"
FOUR_WIRE = """New Transformer.t buses=[a b.1.2.3.4] conns=[delta wye] kvs=[11 0.4] kvas=[500 500]
    {earth}
    New Line.m phases=4 bus1=b.1.2.3.4 bus2=c.3.1.2.4 r1=0.2 r0=0.2 x1=0.02 x0=0.05 c1=0 c0=0
    New Load.x phases=1 bus1=c.1.4 kv=0.23 kw=10 pf=1 vminpu=0.5
"""
EARTH = "New Reactor.e phases=1 bus1=b.4 r=2 x=0"


def model(lines, bases="11 0.4"):
    ending = f"\nSet voltagebases=[{bases}]\nCalcv" if bases else ""
    return FeederModel("test", HEAD + lines + ending, (), ())


@pytest.mark.parametrize("earth", [EARTH, "~ wdg=2 rneut=2", ""])
def test_a_four_wire_system_is_judged_from_phase_to_neutral(earth):
    feeder = model(FOUR_WIRE.format(earth=earth))
    flow = power_flow(feeder)
    with Engine(feeder) as engine:
        engine.solve()
        engine.dss.Circuit.SetActiveElement("load.x")
        phase, neutral = np.array(engine.dss.CktElement.Voltages()).view(complex)
    assert flow.neutral_nodes == ["b.4", "c.4"]
    assert flow.dead_nodes == flow.line_to_line_nodes == []
    assert "c.4" not in flow.voltage_pu
    assert flow.voltage_pu["c.1"] == pytest.approx(abs(phase - neutral) / (400 / math.sqrt(3)))
    assert flow.voltage_pu["c.1"] < 0.93


def test_an_ungrounded_delta_is_judged_line_to_line_wherever_ground_lies():
    flow = power_flow(
        model("""New Transformer.t buses=[a b] conns=[wye delta] kvs=[11 0.4]
            New Capacitor.stray phases=1 bus1=b.1 kv=0.23 kvar=1""")
    )
    assert flow.line_to_line_nodes == ["b.1", "b.2", "b.3"]
    assert flow.voltage_to_ground_pu["b.2"] > 1.6
    assert [flow.voltage_pu[f"b.{i}"] for i in "123"] == pytest.approx([1, 1, 1], abs=0.001)
    assert flow.unbalance_pct["b"] < 0.01


@pytest.mark.parametrize("bases", ["11 0.208", "11 0.24", "11", ""])
def test_split_phase_legs_and_a_high_leg_get_their_own_bases(bases):
    flow = power_flow(
        model(
            """New Transformer.t phases=1 windings=3 buses=[a.1 b.1.0 b.0.2] kvs=[6.351 .12 .12]
            New Transformer.u phases=1 buses=[a.3 b.3.1] kvs=[6.351 0.24]
            New Line.m phases=2 bus1=b.1.2 bus2=c.1.2 length=0.01""",
            bases,
        )
    )
    assert len(flow.voltage_pu) == 11
    assert list(flow.voltage_pu.values()) == pytest.approx([1] * 11, abs=0.002)
    assert set(flow.unbalance_pct) == {"s", "a"}
    notes = "\n".join(flow.notes)
    assert "high leg" in notes
    assert ("no voltage base" in notes) == (bases == "")
    assert ("far from their voltage" in notes) == (bases in ("11 0.24", "11"))


def test_dead_nodes_and_misspelt_buses_are_named_and_not_judged():
    flow = power_flow(
        model("""New Load.typo bus1=aa kv=11 kw=50
            New Line.spur phases=1 bus1=a.1 bus2=b.1
            New Load.phase phases=1 bus1=b.2 kv=6.35 kw=50
            New Load.unearthed phases=1 bus1=b.1.4 kv=6.35 kw=5
            New Line.tie bus1=a bus2=c
            Open Line.tie 2 3
            New Storage.idle bus1=aa kv=11
            New Load.off bus1=zz kv=11 kw=50 enabled=no""")
    )
    assert flow.dead_nodes == ["aa.1", "aa.2", "aa.3", "b.2", "b.4", "c.3"]
    assert min(flow.voltage_pu.values()) > 0.99
    notes = "\n".join(flow.notes)
    assert "check its spelling: load.typo (bus aa)" in notes
    assert "load.phase (node b.2), load.unearthed (node b.4)" in notes
    assert "zz" not in notes


def test_a_survey_leaves_the_engine_as_it_was_and_maps_nodes_by_name():
    with Engine(read_feeder("ieee123")) as engine:
        engine.solve()
        before = engine.volts()
        nodes = survey(engine)
        assert np.array_equal(engine.volts(), before)
        assert nodes.names == tuple(engine.dss.Circuit.AllNodeNames())
        ours = np.abs(before[nodes.index]) / nodes.base_v
        assert ours == pytest.approx(np.array(engine.dss.Circuit.AllBusMagPu()))


def test_a_capacitor_control_acts():
    lines = """New Load.x bus1=a kv=11 kw=100 kvar=600
        New Capacitor.c bus1=a kv=11 kvar=600 states=[0]
        New CapControl.c line.l 1 c type=kvar onsetting={} offsetting=-300"""
    assert power_flow(model(lines.format(300))).source_kvar == pytest.approx(0, abs=5)
    assert power_flow(model(lines.format(900))).source_kvar == pytest.approx(600, abs=5)


def test_only_stated_ratings_count():
    flow = power_flow(
        model("""New Linecode.plain r1=0.1
            New Linecode.rated r1=0.1
            ~ normamps=400
            New Line.plain bus1=a bus2=b linecode=plain
            New Line.coded bus1=b bus2=c linecode=rated
            New Line.own bus1=c bus2=d linecode=plain normamps=400
            New Line.small bus1=d bus2=e normamps=50
            New Transformer.t buses=[e f] kvs=[11 0.4] kvas=[500 500] xhl=0.01 %loadloss=0.01
            New Load.x bus1=f kv=0.4 kw=400 pf=1""")
    )
    amps = 400 / 11 / math.sqrt(3)
    expected = {"line.coded": amps / 4, "line.own": amps / 4, "line.small": 2 * amps}
    assert flow.loading_pct == pytest.approx({**expected, "transformer.t": 80}, rel=0.003)


def test_loading_follows_taps_and_switches_that_move_after_the_meter_is_made():
    feeder = model("""New Transformer.t buses=[a b] kvs=[11 11] xhl=0.1
        New RegControl.r transformer=t winding=2 vreg=126 ptratio=52.9
        New Line.m bus1=b bus2=c normamps=100
        New Line.n bus1=b bus2=c normamps=100
        New SwtControl.s line.n 1 delay=0
        New Load.x bus1=c kv=11 kw=900""")
    with Engine(feeder) as engine:
        dss = engine.dss
        meter = LoadingMeter(engine)
        dss.Text.Command("SwtControl.s.state=open")
        engine.solve()
        assert dss.RegControls.First() and dss.RegControls.TapNumber() > 5
        theirs = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
        assert theirs["Line.n"] < 0.1
        expected = [theirs["Line.m"], theirs["Line.n"], 1.1 * theirs["Transformer.t"]]
        assert meter.read() == pytest.approx(expected, abs=0.02)


def test_a_meter_made_after_edits_uses_the_new_numbering_of_nodes():
    feeder = model("""New Load.old bus1=z kv=11 kw=1
        New Line.m bus1=a bus2=b normamps=100
        New Line.n bus1=b bus2=z""")
    with Engine(feeder) as engine:
        engine.dss.Text.Commands("Load.old.enabled=no\nNew Load.new bus1=z kv=11 kw=953 pf=1")
        meter = LoadingMeter(engine)
        engine.solve()
        assert meter.read() == pytest.approx([953 / 11 / math.sqrt(3)], rel=0.01)


def test_unbalance_by_hand_and_against_opendss():
    with Engine(read_feeder("ieee13")) as engine:
        engine.solve()
        nodes, volts = survey(engine), engine.volts()
        meter = UnbalanceMeter(nodes)
        engine.dss.Circuit.SetActiveBus("675")
        _, positive, negative = engine.dss.Bus.SeqVoltages()
    at = meter.names.index("675")
    assert meter.sequence_ratio(volts)[at] == pytest.approx(100 * negative / positive)
    volts[nodes.index[nodes.phases_by_bus["675"]]] = [104, 99j, -97]
    assert meter.read(volts)[at] == pytest.approx(4)
    assert "645" not in meter.names


@pytest.mark.parametrize(
    ("feeder", "bus", "ground"),
    [("ieee13", "632", "0"), ("ieee13", "634", "0"), ("four-wire", "c", "4")],
)
def test_each_kind_of_fault_equals_that_fault_placed_in_opendss(feeder, bus, ground):
    feeder = read_feeder(feeder) if ground == "0" else model(FOUR_WIRE.format(earth=EARTH))
    ours = fault_study(feeder).buses[bus]

    def placed(*paths):
        with Engine(feeder) as engine:
            commands = [*feeder.fault_setup, "Set controlmode=off"]
            commands += [f"BatchEdit {kind}..* enabled=no" for kind in ("load", "capacitor")]
            commands += [
                f"New Fault.f{a} phases=1 bus1={bus}.{a} bus2={bus}.{b} r=1e-7" for a, b in paths
            ]
            engine.dss.Text.Commands(commands)
            engine.solve()
            amps = {}
            for phase, _ in paths:
                engine.dss.Circuit.SetActiveElement(f"fault.f{phase}")
                amps[phase] = engine.dss.CktElement.CurrentsMagAng()[0]
        return pytest.approx(amps, rel=1e-4)

    assert ours.three_phase_a == placed(*((phase, ground) for phase in "123"))
    for a, b in itertools.combinations("123", 2):
        assert {b: ours.line_to_ground_a[b]} == placed((b, ground))
        assert {a: ours.line_to_line_a[f"{a}-{b}"]} == placed((a, b))
        assert ours.double_line_to_ground_a[f"{a}-{b}"] == placed((a, ground), (b, ground))


def test_a_fault_study_says_what_it_leaves_out():
    study = fault_study(model("Vsource.source.mvasc3=1e6 1e6\nNew Generator.g bus1=a kv=11"))
    assert "almost no impedance" in study.notes[0]
    assert "generator.g" in study.notes[1]


def test_topology_with_a_loop_an_open_tie_and_a_length_in_no_unit():
    feeder = model("""New Line.m bus1=b bus2=a length=500 units=m
        New Line.n bus1=a bus2=c length=2
        New Line.loop bus1=b bus2=c
        New Line.tie bus1=c bus2=d
        Open Line.tie 1""")
    with Engine(feeder) as engine:
        tree = topology(engine)
    found = {name: tuple(vars(bus).values()) for name, bus in tree.buses.items()}
    assert found == {
        "s": (None, ("a",), 0, 0),
        "a": ("s", ("b", "c"), 1, 1),
        "b": ("a", (), 2, 1.5),
        "c": ("a", (), 2, None),
    }
    assert tree.loops == (("b", "c"),)


@pytest.mark.parametrize("name", ["ieee123", "gb-lv"])
def test_a_computed_layout_keeps_buses_apart_and_branches_from_crossing(name):
    with Engine(read_feeder(name)) as engine:
        tree = topology(engine)
        drawing = layout(engine, tree)
    at = drawing.positions
    assert drawing.computed and len(set(at.values())) == len(tree.buses)
    branches = sorted((*at[bus.parent], at[n][1]) for n, bus in tree.buses.items() if bus.parent)
    for (x, _, end), (next_x, _, next_end) in itertools.pairwise(branches):
        assert x != next_x or end < next_end


def test_the_models_own_coordinates_are_used(tmp_path):
    (tmp_path / "XY.csv").write_text("bus,x,y\nS, 1, 2\nA 30 40\nunused,0,0\n")
    (tmp_path / "m.dss").write_text(HEAD + "New Line.m bus1=a bus2=b\nBusCoords xy.csv")
    with Engine(read_feeder(str(tmp_path / "m.dss"))) as engine:
        drawing = layout(engine, topology(engine))
    assert not drawing.computed
    assert drawing.positions == {"s": (1, 2), "a": (30, 40), "b": (30, 40)}
