"""The volt_var policy, inverter curves and the dispatch step, checked in plain OpenDSS."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.core.messages import CompositeLoads, SetPoints
from cosim.grid.reading import read_feeder
from cosim.grid.run.feeder import Feeder
from cosim.grid.settings import LimitSettings, RecordSettings
from cosim.results.export import export_dss

SUNNY = {
    "start": "2025-06-10",
    "customers": {"pv": {"share": 1.0, "peak_kw": 6.0}, "batteries": {"share": 0.5}},
}
OWN_DG = """New PVSystem.roof bus1=b kv=0.4 kva=34 pmpp=30
    New Generator.chp bus1=b kv=0.4 kw=6 pf=1"""
EQUIPMENT = """New Transformer.r buses=[b c] kvs=[0.4 0.4] kvas=[300 300] xhl=0.1 numtaps=8
    New RegControl.r transformer=r winding=2 vreg=120 band=5 ptratio=1.9167
    New Load.far bus1=c kv=0.4 kw=9
    New Capacitor.bank bus1=b kv=0.4 kvar=6
    New CapControl.bank capacitor=bank element=line.ab type=current ctratio=1 on=45 off=33
    New Capacitor.fixed bus1=b kv=0.4 numsteps=2 kvar=[9 9]"""


def assert_adds_up(results, folder, plain_opendss, periods=range(0, 48, 3), own_dg=False):
    voltage_pu, feeder = results.table("voltage_pu"), results.table("feeder")
    assert feeder["converged"].all()
    assert feeder.eval("source_kw - load_kw - losses_kw").abs().max() < 0.02
    if not own_dg:
        homes = results.table("households")
        metered_kw = homes.eval("appliances_kw + vehicles_kw + batteries_kw - pv_kw")
        assert (metered_kw - feeder["load_kw"]).abs().max() < 1e-6
    for period in periods:
        dss, solved_pu = plain_opendss(export_dss(results, folder / str(period), period))
        assert (voltage_pu.iloc[period] - pd.Series(solved_pu)).abs().max() < 1e-4
        source_kw = -dss.Circuit.TotalPower()[0]
        assert source_kw == pytest.approx(feeder["source_kw"].iloc[period], abs=0.1)


def test_volt_var_beats_the_own_controls_of_ieee123(run, tmp_path, plain_opendss):
    alone, steered = run(), run(network_operator__policy="volt_var")
    assert steered.summary["violations"] <= alone.summary["violations"]
    assert steered.summary["losses_kwh"] < alone.summary["losses_kwh"]
    assert (steered.table("capacitors") == 0).any(axis=None)
    assert steered.table("dispatch").eval("requested_kw == permitted_kw").all()
    assert_adds_up(steered, tmp_path, plain_opendss, range(0, 48, 8))


def test_dearer_operations_are_fewer_and_are_counted(run, street, tmp_path, plain_opendss):
    counts = []
    for gbp in (0.0, 5.0):
        costs = {"tap_cost_gbp": gbp, "capacitor_cost_gbp": gbp}
        operator = {"policy": "volt_var", **costs}
        results = run(feeders=[street(EQUIPMENT)], network_operator=operator)
        switched = results.table("capacitors").diff().abs().sum(axis=1)
        assert (results.table("regulation")["capacitor_operations"] == switched).iloc[1:].all()
        assert results.table("taps")["r"].abs().max() <= 4
        assert_adds_up(results, tmp_path / str(gbp), plain_opendss, range(0, 48, 6))
        counts.append(switched.sum() + results.summary["tap_operations"])
    assert counts[0] > counts[1]


def test_set_points_hold_for_one_period(street):
    model = read_feeder(str(street(EQUIPMENT)))
    feeder = Feeder("street", model, LimitSettings(), RecordSettings(), steered=True)
    size = len(feeder.connections.names)
    loads = CompositeLoads(0, np.tile([0, 0, 12.0, 0, 0, 2.0], (size, 1)), np.zeros(size), 0.0)
    held, _ = feeder.step(
        loads, SetPoints(0, np.array([-4.0]), np.array([0, 1, 0]), np.zeros(size))
    )
    freed, _ = feeder.step(loads)
    feeder.close()
    assert (held.taps.tolist(), held.capacitor_states.tolist()) == ([-4], [0, 1, 0])
    assert freed.taps[0] > -4
    assert freed.capacitor_states.tolist() == [1, 1, 0]


@pytest.mark.parametrize("delay", [0, 2])
def test_dg_leaves_unity_only_when_the_voltage_stays_high(
    run, street, tmp_path, plain_opendss, delay
):
    operator = {
        "policy": "volt_var",
        "forecast_error": 0.0,
        "volt_var": {"dg_delay_periods": delay},
    }
    feeders = [{"source": str(street(OWN_DG)), "limits": {"min_pu": 0.8, "max_pu": 1.035}}]
    steered = run(feeders=feeders, network_operator=operator, **SUNNY)
    alone = run(feeders=feeders, **SUNNY)
    high = alone.table("network")["violations"] > 0
    kvar = steered.table("dg_kvar")
    active = (kvar != 0).any(axis=1)
    waited = high.rolling(delay + 1).sum() == delay + 1
    assert waited.sum() > 3
    assert active.equals(waited)
    assert (steered.table("network")["v_max_pu"] < alone.table("network")["v_max_pu"])[active].all()
    assert (kvar[["pvsystem.roof", "generator.chp"]].min() < 0).all()
    export_kw = steered.table("loads").filter(like="export_kw").to_numpy()
    assert (kvar.abs().to_numpy()[:, :3] <= 0.3287 * export_kw).all()
    assert_adds_up(steered, tmp_path, plain_opendss, own_dg=True)


@pytest.mark.parametrize("policy", ["none", "curtail", "volt_var"])
def test_curves_add_up_under_any_policy(run, street, tmp_path, plain_opendss, policy):
    operator = {
        "policy": policy,
        "inverters": {
            "volt_var": True,
            "volt_watt": True,
            "volt_watt_curve": [[1.0, 1], [1.03, 0.2]],
        },
    }
    results = run(feeders=[street(EQUIPMENT, 400)], network_operator=operator, **SUNNY)
    figures = results.summary["feeders"]["street"]
    assert figures["curtailed_export_kwh"] > 1
    assert results.table("regulation")["absorbed_kvar"].max() > 1
    assert_adds_up(results, tmp_path, plain_opendss, range(0, 48, 4))


def test_a_curtailed_battery_keeps_its_energy_and_delivers_no_dispatch(run, street):
    inverters = {"volt_watt": True, "volt_watt_curve": [[0.6, 1], [0.7, 0]]}
    results = run(
        feeders=[street()],
        network_operator__inverters=inverters,
        aggregators__enabled=False,
        **SUNNY,
    )
    homes = results.table("households")
    assert homes["pv_kw"].abs().max() < 1e-9
    # Filled on the lead-in day and never emptied, the batteries have no room for more.
    assert homes["batteries_kw"].abs().max() < 1e-9
    assert results.summary["flex_delivered_kwh"] == 0


@pytest.mark.parametrize("curve", ["volt_var", "volt_watt"])
def test_curves_agree_with_opendss_own_inverter_control(street, plain_opendss, curve):
    path = street(metres=500)
    settings = cosim.load_scenario("baseline", {f"network_operator.inverters.{curve}": True})
    inverters = settings.network_operator.inverters
    feeder = Feeder("s", read_feeder(str(path)), LimitSettings(), RecordSettings(), inverters)
    parts, pv_kw = np.tile([0, 0, 1.0, 0, 0, 0.2], (3, 1)), np.array([20.0, 0, 0])
    state, _ = feeder.step(CompositeLoads(0, parts, pv_kw, 1.0, pv_kw))
    feeder.close()

    pu, value = np.array(getattr(inverters, f"{curve}_curve")).T
    points = f"npts={len(pu) + 2} xarray={[0.5, *pu.tolist(), 1.5]}"
    points += f" yarray={value[[0, *range(len(pu)), -1]].tolist()}"
    mode = "voltvar vvc_curve1=c" if curve == "volt_var" else "voltwatt voltwatt_curve=c"
    reference = path.with_name("reference.dss")
    reference.write_text(
        f"""{path.read_text()}
        BatchEdit load..* kw=1 kvar=0.2 vminpu=0.5 vmaxpu=1.5
        New PVSystem.p bus1=b.1 phases=1 kv=0.23 pmpp=20 kva=40 kvarmax=20 kvarmaxabs=20 vmaxpu=1.5
        New XYCurve.c {points}
        New InvControl.i mode={mode} refreactivepower=varmax deltaq_factor=0.2 deltap_factor=0.1
        ~ varchangetolerance=1e-6 activepchangetolerance=1e-6 voltagechangetolerance=1e-7
        Set maxcontroliter=2000 tolerance=1e-8"""
    )
    dss, solved_pu = plain_opendss(reference)
    dss.PVsystems.Name("p")
    assert dss.PVsystems.kvar() < -3 if curve == "volt_var" else dss.PVsystems.kW() < 17
    assert state.v_max_pu == pytest.approx(max(solved_pu[f"b.{n}"] for n in (1, 2, 3)), abs=1e-4)


def test_the_dispatch_step_is_that_of_plain_opendss_with_taps_held(street, plain_opendss):
    path, record = street(EQUIPMENT), RecordSettings(dispatch_step=True)
    feeder = Feeder("street", read_feeder(str(path)), LimitSettings(), record)
    parts, dispatch_kw = np.tile([0, 0, 3.0, 0, 0, 1.0], (6, 1)), np.zeros((6, 2))
    first, _ = feeder.step(CompositeLoads(0, parts, np.zeros(6), 0.0, None, dispatch_kw))
    steps, dispatch_kw = [], dispatch_kw.copy()
    dispatch_kw[0, 1] = 40
    for period in (1, 2):  # Other demand doubles too, and is no part of the step.
        loads = 2 * parts + np.pad(dispatch_kw, ((0, 0), (1, 3)))
        state, rows = feeder.step(
            CompositeLoads(period, loads, np.zeros(6), 0.0, None, dispatch_kw)
        )
        steps += [row.values for row in rows if row.table.name == "dispatch_step"]
    feeder.close()
    assert state.taps[0] > first.taps[0]

    solved = []
    for kw in (3, 43):
        held = path.with_name("held.dss")
        held.write_text(
            f"""{path.read_text()}
            BatchEdit load..* kw=3 kvar=1 vminpu=0.5 vmaxpu=1.5
            Edit load.far kw=9 kvar=3
            Edit load.one kw={kw} kvar=1
            Edit regcontrol.r tapnum={first.taps[0]:.0f}
            Edit capacitor.bank states=[{first.capacitor_states[0]:.0f}]
            Set controlmode=off tolerance=1e-8 maxiterations=100"""
        )
        solved.append(pd.Series(plain_opendss(held)[1]).filter(regex=r"^[bc]\."))
    change_pu = solved[1] - solved[0]
    assert steps[0] == pytest.approx((change_pu.max(), -change_pu.min()), abs=1e-5)
    assert steps[1] == (0, 0)


def test_recording_the_step_changes_no_other_result(run, street):
    feeders = [street(EQUIPMENT)]
    plain, recorded = run(feeders=feeders), run(feeders=feeders, record__dispatch_step=True)
    assert "dispatch_step" not in plain.tables
    assert recorded.table("voltage_pu").equals(plain.table("voltage_pu"))
    assert recorded.summary["feeders"]["street"]["max_dispatch_step_pu"] > 0.005
    idle = run(feeders=feeders, record__dispatch_step=True, aggregators__enabled=False)
    assert idle.summary["feeders"]["street"]["max_dispatch_step_pu"] == 0


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ([[1.0, 0.0]], "two or more points"),
        ([[230, 0.4], [253, -0.4]], "0.5 to 1.5 pu"),
        ([[0.95, 44], [1.05, -44]], "-1 to 1"),
        ([[0.95, -0.4], [1.05, 0.4]], "does not fall"),
    ],
)
def test_a_bad_curve_is_explained(curve, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load_scenario("baseline", {"network_operator.inverters.volt_var_curve": curve})
