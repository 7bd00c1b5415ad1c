"""Odd wiring: which nodes are neutral, floating or dead, and how their voltages are measured."""

import math

import numpy as np
import pytest
from wiring_models import EARTH, FOUR_WIRE, model

from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.survey.nodes import survey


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
        ours = np.abs(before[nodes.position]) / nodes.base_v
        assert ours == pytest.approx(np.array(engine.dss.Circuit.AllBusMagPu()))
