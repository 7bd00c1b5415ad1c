"""A power flow's controls, and the loading and unbalance that are measured on it."""

import math

import pytest
from wiring_models import model

from cosim.grid.analysis.loading import LoadingMeter
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.analysis.unbalance import UnbalanceMeter
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.survey.nodes import survey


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
    volts[nodes.position[nodes.phases_by_bus["675"]]] = [104, 99j, -97]
    assert meter.read(volts)[at] == pytest.approx(4)
    assert "645" not in meter.names
