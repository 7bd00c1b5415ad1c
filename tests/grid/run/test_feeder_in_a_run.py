"""The grid's side of a run: composite loads, odd models, exports and failed periods."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.core.messages import CompositeLoads
from cosim.customers.demand.appliances import APPLIANCES, composite
from cosim.grid.reading import read_feeder
from cosim.grid.run.feeder import Feeder
from cosim.grid.settings import LimitSettings, RecordSettings
from cosim.results.export import export_dss


def assert_exports(results, periods, folder, plain_opendss):
    voltage_pu, feeder = results.table("voltage_pu"), results.table("feeder")
    for period in periods:
        dss, solved_pu = plain_opendss(export_dss(results, folder / str(period), period))
        assert (
            voltage_pu.iloc[period] - pd.Series(solved_pu)[voltage_pu.columns]
        ).abs().max() < 1e-4
        assert -dss.Circuit.TotalPower()[0] == pytest.approx(
            feeder["source_kw"].iloc[period], abs=0.1
        )


def test_every_period_of_a_day_solves_in_plain_opendss(two_days, tmp_path, plain_opendss):
    assert_exports(two_days, range(24, 72), tmp_path, plain_opendss)


@pytest.mark.parametrize("source_pu", [0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15])
def test_a_composite_load_draws_what_its_appliances_would(tmp_path, plain_opendss, source_pu):
    circuit = f"New Circuit.c basekv=0.4 pu={source_pu} bus1=b mvasc3=2000 mvasc1=2000\n"
    bases, at = "Set VoltageBases=[0.4]\nCalcVoltageBases\n", f"bus1=b.1 phases=1 kv={0.4 / 3**0.5}"
    kw = np.random.default_rng(1).uniform(0.1, 3, len(APPLIANCES))
    one_by_one = "".join(
        f"New Load.{name} {at} kw={each_kw} pf={a.power_factor} model=8 vminpu=0.7 vmaxpu=1.3 "
        f"zipv={[*a.active, *a.reactive, 0]}\n"
        for (name, a), each_kw in zip(APPLIANCES.items(), kw, strict=True)
    )
    roof = f"New Generator.pv {at} kw=2.5 pf=1 vminpu=0.7 vmaxpu=1.3\n"
    (tmp_path / "each.dss").write_text(circuit + one_by_one + roof + bases)
    (tmp_path / "one.dss").write_text(f"{circuit}New Load.home {at} kw=5\n{bases}")
    expected = plain_opendss(tmp_path / "each.dss")[0].Circuit.TotalPower()

    feeder = Feeder(
        "one", read_feeder(str(tmp_path / "one.dss")), LimitSettings(), RecordSettings()
    )
    _, rows = feeder.step(CompositeLoads(0, composite(kw[None, :]), np.array([2.5]), 0.0))
    feeder.close()
    rows = [row for row in rows if not row.table.derived]
    found = {c: v for table, _, values in rows for c, v in zip(table.columns, values, strict=True)}
    assert [-found["source_kw"], -found["source_kvar"]] == pytest.approx(expected, abs=1e-3)
    assert found["load_kw"] == pytest.approx(-expected[0], abs=1e-3)


ODD_MODELS = {
    "delta loads": """New Load.d bus1=b conn=delta kv=0.4 kw=9
        New Load.e bus1=b.1.3 phases=1 kv=0.4 kw=3""",
    "disabled, fixed, allocated and negative loads": """Set loadmult=0.5
        New Load.off bus1=b kv=0.4 kw=500 enabled=no
        New Load.fixed bus1=b kv=0.4 kw=9 status=fixed
        New Load.allocated bus1=b kv=0.4 xfkva=20 allocationfactor=0.5
        New Load.negative bus1=b kv=0.4 kw=-4""",
    "own generation and storage": """New PVSystem.roof bus1=b kv=0.4 kva=30 pmpp=30
        New Generator.chp bus1=b kv=0.4 kw=6 pf=0.95
        New Storage.store bus1=b kv=0.4 kwrated=10 kwhrated=20 state=discharging""",
    "a switched capacitor": """New Capacitor.bank bus1=b kv=0.4 kvar=20
        New CapControl.bank capacitor=bank element=line.ab type=current ctratio=1 on=45 off=33""",
    "a neutral wire": """New Line.bc bus1=b.1.0 bus2=c.1.4 phases=2 length=1 units=none
        ~ rmatrix=[0.05|0 0.05] xmatrix=[0.01|0 0.01] cmatrix=[0|0 0]
        New Reactor.earth bus1=c.4 phases=1 r=0.5 x=0
        New Load.far bus1=c.1.4 phases=1 kv=0.23 kw=6""",
    "an ungrounded delta": """New Transformer.dd buses=[b d] conns=[delta delta]
        ~ kvs=[0.4 0.4] kvas=[50 50]
        New Load.works bus1=d conn=delta kv=0.4 kw=9""",
    "loads on a misspelt bus": """New Load.lost bus1=bb kv=0.4 kw=9 conn=delta
        New Load.astray bus1=cc.1 phases=1""",
    "a switch out of its normal state": """New Line.tie bus1=a bus2=b linecode=c length=50 units=m
        New SwtControl.tie switchedobj=line.tie switchedterm=1 normal=close action=open""",
    "a fault and the admittance model left on": """New Fault.f bus1=b.1 r=1
        Set loadmodel=admittance""",
    "a fuse that would blow": "New Fuse.f monitoredobj=line.ab ratedcurrent=2",
}


@pytest.mark.parametrize("name", ODD_MODELS)
def test_odd_models_run_and_export(run, street, tmp_path, plain_opendss, name):
    results = run(feeders=[street(ODD_MODELS[name], metres=60)], start="2025-06-10")
    feeder = results.table("feeder")
    assert feeder["converged"].all()
    assert feeder.eval("source_kw - load_kw - losses_kw").abs().max() < 1e-3
    assert 0.9 < results.summary["v_min_pu"] < results.summary["v_max_pu"] < 1.1
    assert_exports(results, range(0, 48, 5), tmp_path, plain_opendss)
    if "misspelt" in name:
        assert any("load.lost (bus bb)" in note for note in results.summary["notes"])
    if "capacitor" in name:
        assert set(results.table("capacitors")["bank.1"]) == {0, 1}
    if "storage" in name:
        own_kw = results.table("households")["net_kw"] - feeder["load_kw"]
        assert own_kw.iloc[0] == pytest.approx(5.9, abs=0.01)  # the generator, less idling losses
        assert own_kw.max() > 10


def test_a_model_without_voltage_bases_exports_with_them(run, street, tmp_path, plain_opendss):
    path = street()
    path.write_text(path.read_text().split("Set VoltageBases")[0])
    results = run(feeders=[path])
    assert any("no voltage base" in note for note in results.summary["notes"])
    assert_exports(results, [36], tmp_path, plain_opendss)


def test_a_load_with_the_wrong_kv_gets_its_buses(run, street, command):
    right, wrong = street(), street()
    right.write_text(right.read_text().replace("kv=0.23 ", f"kv={0.4 / 3**0.5} "))
    wrong.write_text(wrong.read_text().replace("kv=0.23 ", "kv=0.4 "))
    expected, found = (run(feeders=[path]).summary for path in (right, wrong))
    assert found["losses_kwh"] == pytest.approx(expected["losses_kwh"])
    assert not any("kV far" in note for note in expected["notes"])
    assert any("kV far" in note and "one, two, three" in note for note in found["notes"])
    assert "kV far" in command("powerflow", wrong)[2]


@pytest.mark.parametrize(
    ("extra", "status", "words"),
    [
        ("Set controlmode=off", 0, "controls off"),
        ("Set loadmult=0.5", 0, "LoadMult=0.5"),
        (
            "New Capacitor.c bus1=b kv=0.4\nNew CapControl.c capacitor=c element=load.one",
            2,
            "load.one",
        ),
    ],
)
def test_settings_that_change_a_run_are_named(street, command, extra, status, words):
    found, _, messages = command("check", "baseline", "--feeder", street(extra))
    assert (found, words in messages) == (status, True)


def test_the_summary_gives_no_one_pair_of_limits_for_two_voltage_levels(street, command):
    mixed = street("New Load.works bus1=grid kv=11 kw=9")
    output = command("run", "baseline", "--days", 1, "--no-report", "--feeder", mixed)[1]
    assert "each node's own limits" in output


def test_default_limits_follow_frequency_and_voltage(run, street, two_days):
    assert two_days.summary["feeders"]["ieee123"]["limits_pu"] == [0.95, 1.05]
    limits_pu = run(feeders=[street()]).summary["feeders"]["street"]["limits_pu"]
    assert np.array(limits_pu) * 400 / 3**0.5 == pytest.approx([216.2, 253])


# Once the voltage sags, this bank's own step is wider than its control's band.
HUNTING = """New Capacitor.bank bus1=b kv=0.4 kvar=90
    New CapControl.bank capacitor=bank element=line.ab terminal=2 type=voltage ptratio=1
    ~ on=229 off=230"""


@pytest.mark.parametrize(
    ("extra", "metres", "words"), [("", 3000, "converge|outside"), (HUNTING, 200, "hunted")]
)
def test_a_failed_period_is_flagged_counted_and_left_out(
    run, street, tmp_path, extra, metres, words
):
    with pytest.warns(cosim.CosimWarning, match=words):
        results = run(feeders=[street(extra, metres)], days=2)
    feeder, summary = results.table("feeder"), results.summary
    failed = ~feeder["converged"]
    assert 0 < failed.sum() == summary["non_converged_periods"] < 96
    assert feeder["converged"].iloc[failed.argmax() :].any()  # It recovers.
    for table in "voltage_pu", "customer_voltage_pu", "taps", "households":
        assert results.table(table)[failed].isna().all(axis=None)
        assert results.table(table)[~failed].notna().all(axis=None)
    assert summary["losses_kwh"] == pytest.approx(feeder["losses_kw"][~failed].sum() / 2)
    assert results.table("cash").sum(axis=1, skipna=False).abs().lt(1e-6).all()
    with pytest.raises(cosim.InputError, match="no good solution"):
        export_dss(results, tmp_path, int(failed.argmax()))


def test_a_run_with_no_good_period_fails(command, street):
    status, output, messages = command(
        "run", "baseline", "--days", 1, "--feeder", street(metres=1e5)
    )
    assert status == 1
    assert "none has a good power flow" in output
    assert "48 of 48 periods" in messages


def test_empty_and_exporting_connections_solve_in_plain_opendss(run, plain_opendss, tmp_path):
    feeder = {"source": "ieee13", "households": 8}
    sizes = {"customers__capacity__volume_factor": 20.0, "customers__batteries__share": 1.0}
    results = run("city", feeders=[feeder], record__loads=True, **sizes)
    loads = results.table("loads")
    assert (loads.to_numpy().reshape(48, -1, 7) == 0).all(axis=(0, 2)).any()
    for period in 7, 20, 36:
        solved = plain_opendss(export_dss(results, tmp_path / str(period), period))[1]
        recorded = results.table("voltage_pu").iloc[period]
        assert [solved[node] for node in recorded.index] == pytest.approx(list(recorded), abs=1e-4)
