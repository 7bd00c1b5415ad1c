"""Slips and unusual equipment in a model: each is followed or named, and none stops a command."""

import json

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.assembly.models import assemble
from cosim.core.messages import CompositeLoads
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.run.feeder import Feeder
from cosim.grid.run.solver import Solver
from cosim.grid.run.solving.solution import FlowOutcome
from cosim.grid.settings import LimitSettings, RecordSettings
from cosim.regulation.network import OperatorCircuit
from cosim.results.export import export_dss

POLICIES = "none", "curtail", "envelopes", "volt_var", "local_market"
TIME_SWITCH = """New Capacitor.bank bus1=b kv=0.4 kvar=9 states=[0]
    New CapControl.clock capacitor=bank element=line.ab type=time on={} off={}"""
SHAPE = "New LoadShape.wave npts=3 interval=8 mult=[0.9 1 1.1]\n"


@pytest.fixture
def exports(tmp_path, plain_opendss):
    """Checks that plain OpenDSS solves a recorded period to the same voltages and power."""

    def exports(results, period=25):
        dss, solved_pu = plain_opendss(export_dss(results, tmp_path / "dss", period, force=True))
        recorded_pu = results.table("voltage_pu").iloc[period]
        assert (recorded_pu - pd.Series(solved_pu)[recorded_pu.index]).abs().max() < 1e-4
        source_kw = results.table("feeder")["source_kw"].iloc[period]
        assert -dss.Circuit.TotalPower()[0] == pytest.approx(source_kw, abs=0.1)

    return exports


def notes_of(path):
    feeder = Feeder("street", read_feeder(str(path)), LimitSettings(), RecordSettings())
    feeder.close()
    return "\n".join(feeder.notes)


def test_a_load_without_its_phases_is_wired_as_opendss_wires_it(street):
    path = street("New Load.inn bus1=b.3 kv=0.4 kw=9\nNew Load.hall bus1=b.1 kv=0.4 kw=3")
    feeder = Feeder("street", read_feeder(str(path)), LimitSettings(), RecordSettings())
    feeder.close()
    nominal_kw = dict(zip(feeder.connections.names, feeder.connections.nominal_kw, strict=True))
    assert {name: kw for name, kw in nominal_kw.items() if "inn" in name} == {
        "inn.3": 6,
        "inn.2": 3,
    }
    named = "load.inn (3 phases, on nodes 3.2.3), load.hall (3 phases, on nodes 1.2.3)"
    assert named in "".join(feeder.notes)
    assert named in "".join(power_flow(read_feeder(str(path))).notes)


EVERYTHING_ODD = f"""New Load.inn bus1=b.3 kv=0.4 kw=9
    New Load.pair bus1=b.1.2 phases=1 kv=0.4 kw=3
    New Load.pair.1 bus1=b.2 phases=1 kv=0.23 kw=3
    New Load.lost bus1=nowhere conn=delta kv=0.4 kw=4
    New 'Line.6"pipe' bus1=b bus2='the"yard' length=0.01 normamps=90
    New 'Load.o"hara' bus1='the"yard' kv=0.4 kw=6
    New 'PVSystem.p"v' bus1='the"yard' kv=0.4 kva=9 pmpp=9
    New 'Capacitor.c"1' bus1='the"yard' kv=0.4 kvar=3
    New 'CapControl.c"1' capacitor='c"1' element=line.ab type=time on=7 off=19
    New Line.bar bus1=grid bus2=board switch=yes r1=1e-8 r0=1e-8 x1=0 x0=0
    New Load.depot bus1=board kv=11 kw=9
    {SHAPE}New Generator.chp bus1=b kv=0.4 kw=2 daily=wave
    New GenDispatcher.peak element=line.ab kwlimit=5 kwband=1"""


@pytest.mark.parametrize("policy", POLICIES)
def test_many_oddities_at_once_run_under_every_policy(run, street, exports, policy):
    results = run(feeders=[street(EVERYTHING_ODD, 60)], network_operator__policy=policy)
    assert results.summary["non_converged_periods"] == 0
    exports(results)


def test_many_oddities_at_once_pass_every_study(street, command):
    path = street(EVERYTHING_ODD, 60)
    search = "--no-report", "--population", 4, "--generations", 1, "--dg", 'the"yard=5'
    for arguments in ("powerflow",), ("faults",), ("optimise", *search):
        status, output, messages = command(*arguments, path, "--json")
        assert status == 0, messages
        assert "load.lost (bus nowhere)" in "".join(json.loads(output)["notes"])


DEAD_PARTS = {
    "New Line.tie bus1=b bus2=shed enabled=no\nNew Load.dead bus1=shed conn=delta kv=0.4": (
        "not served: load.dead"
    ),
    "New Load.dead bus1=shed.2.3 phases=1 conn=delta kv=0.4 kw=2": "spelling: load.dead",
    """New Line.tie bus1=b bus2=gate switch=yes
    Open Line.tie 1
    New Line.drive bus1=gate bus2=shed c1=0 c0=0
    New IndMach012.pump bus1=shed kv=0.4 kw=5 kva=8 conn=delta
    New Load.dead bus1=shed conn=delta kv=0.4""": "not served: load.dead",
}


@pytest.mark.parametrize(("extra", "words"), DEAD_PARTS.items())
def test_a_dead_delta_load_changes_nothing_and_is_named(
    street, run, plain_opendss, exports, extra, words
):
    without_kw = -plain_opendss(street())[0].Circuit.TotalPower()[0]
    path = street(extra)
    flow = power_flow(read_feeder(str(path)))
    assert flow.source_kw == pytest.approx(without_kw, abs=0.01)
    assert "shed.2" in flow.dead_nodes
    assert words in "".join(flow.notes)
    results = run(feeders=[path])
    assert results.summary["non_converged_periods"] == 0
    exports(results)


@pytest.mark.parametrize(
    ("link", "label"),
    [
        ("New Line.j bus1=grid bus2=k r1=1e-5 x1=1e-5 r0=1e-5 x0=1e-5 length={}", "line.j"),
        ("New Reactor.j bus1=grid bus2=k r=0 x=({} 1e-5 *)", "reactor.j"),
        (
            "New Line.j bus1=grid bus2=k\nVsource.source.r1=0 x1=({0} 1e-5 *) r0=0 x0=1e-11",
            "source",
        ),
    ],
)
def test_a_link_of_almost_no_impedance_gives_the_powers_of_a_short_one(street, run, link, label):
    tiny, short = (
        street(f"{link.format(size)}\nNew Load.k bus1=k kv=11 kw=9") for size in (1e-6, 9)
    )
    short.write_text(short.read_text().replace("x0=1e-11", "x0=1e-4"))
    found, expected = (run(feeders=[path]).table("feeder") for path in (tiny, short))
    assert found["converged"].all()
    assert found["source_kw"].tolist() == pytest.approx(expected["source_kw"].tolist(), abs=0.01)
    assert found["losses_kw"].tolist() == pytest.approx(expected["losses_kw"].tolist(), abs=0.01)
    flow, expected_flow = (power_flow(read_feeder(str(path))) for path in (tiny, short))
    assert flow.source_kw == pytest.approx(expected_flow.source_kw, abs=0.01)
    assert any("rounding" in note and label in note for note in flow.notes)


SMALL_HOMES = "BatchEdit Load..* kw=0.02\n"
OTHER_FLOWS = {
    "motor": SMALL_HOMES + "New IndMach012.m bus1=a kv=0.4 kw=140 kva=190 conn=delta",
    "vccs": "New VCCS.v bus1=b.2 phases=1 prated=7000 vrated=230 ppct=100",
    "isource": "New Isource.i bus1=b amps=12 angle=-30",
}


@pytest.mark.parametrize("name", OTHER_FLOWS)
def test_the_power_balance_counts_all_that_flows(street, run, exports, name):
    results = run(feeders=[street(OTHER_FLOWS[name])])
    assert results.summary["non_converged_periods"] == 0
    exports(results)


def test_a_source_earthed_through_a_resistor_balances(street, run):
    extra = """Edit Vsource.source bus2=star.4.4.4
        New Reactor.earth bus1=star.4 phases=1 r=6 x=0
        New Load.hv bus1=grid.1 phases=1 kv=6.35 kw=90"""
    feeder = run(feeders=[street(extra)]).table("feeder")
    assert feeder.eval("source_kw - load_kw - losses_kw").abs().max(skipna=False) < 1e-3


@pytest.mark.parametrize("name", ["motor", "vccs"])
def test_the_power_balance_still_catches_one_unserved_home(street, name):
    feeder = Feeder(
        "s", read_feeder(str(street(OTHER_FLOWS[name]))), LimitSettings(), RecordSettings()
    )
    loads = CompositeLoads(0, np.tile([0, 0, 0.5, 0, 0, 0], (3, 1)), np.zeros(3), 0.0)
    with Engine(feeder.description.model) as engine:
        solver = Solver(engine, feeder.description.points)
        assert not isinstance(solver.solve(loads), FlowOutcome)
        engine.dss.Text.Command("Edit Load.cosim_1 model=2")  # It draws almost nothing.
        assert solver.solve(loads) == FlowOutcome.POWER_DID_NOT_BALANCE
    feeder.close()


def test_small_loads_that_become_many_homes_are_warned_of_with_the_remedy(street, run):
    huts = "".join(f"New Load.hut{n} bus1=b kv=0.4 kw=0.5\n" for n in range(9))
    path = street(f"BatchEdit Load..* enabled=no\n{huts}")
    with pytest.warns(cosim.CosimWarning, match=r"4.5 kW .* 27 households.* 9.0 times.*holds=3"):
        run(feeders=[path])
    summary = run(feeders=[{"source": str(path), "households": 3}]).summary
    assert (summary["feeders"]["street"]["households"], summary["warnings"]) == (3, [])


@pytest.mark.parametrize(("stated", "cut_in_pu"), [("", 0), ("%cutin=8", 0.08), ("%cutin=20", 0.2)])
def test_the_models_pv_has_a_cut_in_only_if_it_states_one(street, run, exports, stated, cut_in_pu):
    results = run(feeders=[street(f"New PVSystem.barn bus1=a kv=0.4 kva=50 pmpp=50 {stated}")])
    sun_pu = results.table("network")["solar_pu"]
    assert 0.08 < sun_pu.max() < 0.2
    output_kw = results.table("households")["net_kw"] - results.table("feeder")["load_kw"]
    assert output_kw.tolist() == pytest.approx(
        (50 * sun_pu * (sun_pu >= cut_in_pu)).tolist(), abs=0.01
    )
    assert ("cut-in" in "".join(results.summary["notes"])) == bool(stated)
    exports(results)


@pytest.mark.parametrize(
    ("start", "on", "off"), [("2025-01-13", 7, 17), ("2025-10-26", 22.5, 6), ("2025-06-10", 9, 16)]
)
def test_a_time_switch_follows_the_local_clock(street, run, exports, start, on, off):
    results = run(feeders=[street(TIME_SWITCH.format(on, off))], start=start)
    state = results.table("capacitors")["bank.1"]
    local = state.index.tz_convert("Europe/London")
    hours = local.hour + local.minute / 60
    assert state.tolist() == ((hours - on) % 24 < (off - on) % 24).tolist()
    exports(results)


def test_the_operators_model_has_the_time_switch_too(street):
    changes = {"feeders": [street(TIME_SWITCH.format(7, 17))], "network_operator.policy": "curtail"}
    scenario = cosim.load_scenario("baseline", changes)
    models = assemble(scenario)
    network = OperatorCircuit(models.sites[0].feeder.description, scenario.network_operator)
    flows = [
        network.flow(CompositeLoads(period, np.zeros((3, 6)), np.zeros(3), 0.0))
        for period in (13, 14, 33, 34)
    ]
    network.close()
    models.close()
    assert [flow.solution.capacitor_states.item() for flow in flows] == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (SHAPE + "Vsource.source.daily=wave", "shapes of these: vsource.source (daily=wave)"),
        (SHAPE + "Load.two.yearly=wave", "shapes of these: load.two (yearly=wave)"),
        (SHAPE + "New Isource.i bus1=b amps=1 duty=wave", "isource.i (duty=wave)"),
        (SHAPE + "Set defaultdaily=wave", "settings: defaultdaily=wave"),
        ("Set year=6 %growth=3", "settings: year=6 (load growth), %growth=3"),
        ("Set loadmodel=admittance", "settings: loadmodel=admittance"),
        ("New ESPVLControl.e element=line.ab", "switched off in a run: espvlcontrol.e"),
        ("New Monitor.m element=line.ab", "not read in a run: monitor.m"),
        ("New VCCS.v bus1=b.1 phases=1 prated=900 vrated=230", "in every period: vccs.v"),
    ],
)
def test_what_a_run_does_not_follow_is_named(street, extra, words):
    assert words in notes_of(street(extra))


def test_what_a_run_follows_needs_no_note(street):
    assert notes_of(street(SHAPE + "Set year=0 maxiterations=50 loadmodel=powerflow")) == ""


def test_a_dispatched_generator_does_what_the_note_says(street, run):
    extra = (
        "New Generator.g bus1=b kv=0.4 kw=2\nNew GenDispatcher.d element=line.ab kwlimit=5 kwband=1"
    )
    results = run(feeders=[street(extra)])
    output_kw = results.table("households")["net_kw"] - results.table("feeder")["load_kw"]
    assert output_kw.tolist() == pytest.approx([2] * 48, abs=0.01)
    assert "switched off in a run: gendispatcher.d" in "".join(results.summary["notes"])
