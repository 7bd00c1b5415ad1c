"""Feeders from tables: what each kind of row becomes, and how faults in them are reported."""

import math
import shutil

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.grid.analysis.faults import fault_study
from cosim.grid.analysis.impedance import line_matrices
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.bundled import bundled_feeders, bundled_folder
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder

SOURCE = "bus,kv,frequency_hz,pu\ns,11,50,{}"
TRANSFORMERS = "transformer,from_bus,to_bus,connection,phases,kva,from_kv,to_kv,r_pct,x_pct\n"


@pytest.fixture
def tables(tmp_path):
    def tables(**texts):
        for name, text in {"source": SOURCE.format(1), **texts}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return read_feeder(str(tmp_path))

    return tables


@pytest.fixture
def edited(tmp_path):
    def edited(*edits):
        shutil.copytree(bundled_folder("ieee13"), tmp_path, dirs_exist_ok=True)
        for table, old, new in edits:
            path = tmp_path / f"{table}.csv"
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new, 1))
        return read_feeder(str(tmp_path))

    return edited


@pytest.mark.parametrize("pu", [0.85, 1.15])
@pytest.mark.parametrize(
    ("phases", "connection"),
    [("B", "wye"), ("AC", "wye"), ("ABC", "wye"), ("CA", "delta"), ("ABC", "delta")],
)
def test_loads_follow_their_laws_at_any_voltage(tables, pu, phases, connection):
    laws = {
        "power,,,,,,,,": (1, 1),
        "current,,,,,,,,": (pu, pu),
        "impedance,,,,,,,,": (pu**2, pu**2),
        "zip,0.5,0.3,0.2,2,-2,1,,": (0.5 * pu**2 + 0.3 * pu + 0.2, 2 * pu**2 - 2 * pu + 1),
        "exponential,,,,,,,1.3,3.1": (pu**1.3, pu**3.1),
    }
    for law, (active, reactive) in laws.items():
        header = "load,bus,phases,connection,kw,kvar,model,zp,ip,pp,zq,iq,pq,np,nq\n"
        loads = f"{header}x,s,{phases},{connection},100,40,{law}"
        flow = power_flow(tables(source=SOURCE.format(pu), loads=loads))
        expected = 100 * active, 40 * reactive
        assert (flow.source_kw, flow.source_kvar) == pytest.approx(expected, rel=1e-4)


def test_generators_and_capacitors_supply_what_they_state(tables):
    flow = power_flow(
        tables(
            generators="generator,bus,phases,kw,kvar\ng,s,ABC,300,-50\nh,s,A,20,",
            capacitors="capacitor,bus,phases,kvar,connection,steps\nc,s,ABC,600,,3\nd,s,AB,70,delta,",
        )
    )
    assert (flow.source_kw, flow.source_kvar) == pytest.approx((-320, -620), rel=1e-4)


@pytest.mark.parametrize(("phases", "from_kv"), [("B", 6.35085), ("CA", 11)])
def test_a_centre_tapped_transformer_has_opposed_legs_and_its_nameplate_impedance(
    tables, phases, from_kv
):
    model = tables(
        transformers=f"{TRANSFORMERS}t,s,lv,centre tap,{phases},50,{from_kv},0.24,1.2,1.6",
        loads="load,bus,phases,connection,kw,kvar,model\nx,lv,AB,wye,0.1,0,impedance",
    )
    flow = power_flow(model)
    assert [flow.voltage_pu["lv.1"], flow.voltage_pu["lv.2"]] == pytest.approx([1, 1], abs=1e-3)
    assert abs(flow.angle_deg["lv.1"] - flow.angle_deg["lv.2"]) == pytest.approx(180)
    assert flow.source_kw == pytest.approx(0.1, rel=0.01)
    amps = fault_study(model).buses["lv"].line_to_line_a["1-2"]
    assert amps == pytest.approx(50 / 0.24 / 0.02, rel=1e-3)


def test_a_single_phase_transformer_keeps_its_phase(tables):
    model = tables(transformers=f"{TRANSFORMERS}t,s,lv,single phase,C,25,6.35085,0.23,3,4")
    assert power_flow(model).voltage_pu["lv.3"] == pytest.approx(1, abs=1e-4)
    amps = fault_study(model).buses["lv"].line_to_ground_a
    assert amps == pytest.approx({"3": 25 / 0.23 / 0.05}, rel=1e-3)


def test_line_drop_compensation_holds_the_compensated_voltage_in_its_band():
    with Engine(read_feeder("ieee13")) as engine:
        engine.solve()
        for phase in "abc":
            engine.dss.Circuit.SetActiveElement(f"transformer.rg60{phase}")
            volts = np.array(engine.dss.CktElement.Voltages()).view(complex)[2]
            amps = -np.array(engine.dss.CktElement.Currents()).view(complex)[2]
            assert abs(volts) / 20 > 123
            assert 121 <= abs(volts / 20 - amps / 700 * (3 + 9j)) <= 123


def test_what_lies_behind_an_open_switch_is_named_as_dead(edited):
    flow = power_flow(edited(("switches", "closed", "open")))
    assert {node[:3] for node in flow.dead_nodes} == {"692", "675"}
    assert "load.s675a" in flow.notes[-1]


def test_units_follow_the_header(edited):
    in_feet = power_flow(read_feeder("ieee13"))
    lines = (bundled_folder("ieee13") / "lines.csv").read_text()
    rows = [row.split(",") for row in lines.splitlines()[1:]]
    metric = "Line;From bus;To bus;Length km;Configuration\n" + "\n".join(
        ";".join([*row[:3], f"{float(row[3]) * 0.0003048:.7f}".replace(".", ","), row[4]])
        for row in rows
    )
    assert power_flow(edited(("lines", lines, metric))).voltage_pu == pytest.approx(
        in_feet.voltage_pu
    )


def test_a_cables_stated_insulation_sets_its_capacitance():
    found = line_matrices(read_feeder("gb-lv"), "hv_185").susceptance_us_per_km
    coaxial_f_per_km = 2 * math.pi * 8.854e-9 * 2.3 / math.log(23.8 / 17)
    assert found == pytest.approx(np.eye(3) * 1e6 * 100 * math.pi * coaxial_f_per_km, rel=1e-3)


@pytest.mark.parametrize(
    ("table", "old", "new", "place", "cause"),
    [
        ("lines", "500,603", "500,630", "row 2, column 'configuration'", "'630' is not in"),
        ("lines", "500,603", "-5,603", "row 2, column 'length_ft'", "not above zero"),
        ("lines", "632-633,", "632-645,", "row 3, column 'line'", "used twice"),
        ("lines", "645-646,645", "645-646,654", "row 4, column 'from_bus'", "nothing joins"),
        ("lines", "300,603", "300,604", "row 4, column 'from_bus'", "has no phase A"),
        ("lines", "671,680", "671,634", "row 10, column 'to_bus'", "4.16 kV to a bus at 0.48"),
        ("lines", "length_ft", "length (yd)", "header", "no column named 'length_m'"),
        ("loads", "model", "modle", "header", "Did you mean 'model'"),
        ("loads", "kw,", "kw (MW),", "header", "may hold a unit"),
        ("loads", "s634a,634", "s634a,643", "row 2, column 'bus'", "nothing joins bus '643'"),
        ("loads", "s634a,634", "s634a,6.34", "row 2, column 'bus'", "cannot be a name"),
        ("loads", "A,wye,160", "A,delta,160", "row 2, column 'phases'", "two or three"),
        ("loads", "160,110", "160,", "row 2, column 'kvar'", "empty"),
        ("loads", "110,power", "110,zip", "row 2, column 'zp'", "empty"),
        ("configurations", "BACN", "BAN", "row 2, column 'phasing'", "needs positions 1 to 3"),
        ("configurations", "BACN", "BBCN", "row 2, column 'phasing'", "does not list phases"),
        ("conductors", "0.0311", "0.3732", "row 2, column 'gmr_ft'", "larger than"),
        ("cables", "1.29", "0.5", "row 2, column 'outside_diameter_in'", "no room"),
        ("transformers", "4.16", "12.47", "row 2, column 'from_kv'", "is 4.16 kV"),
        ("transformers", "grounded wye/", "zigzag/", "row 2, column 'connection'", "Use one of"),
        ("regulators", "2,20,", "2,60,", "row 2, column 'pt_ratio'", "aims at 7320 V"),
        ("switches", "sw671-692", "671-680", "row 2, column 'switch'", "also a name in lines"),
        ("source", ",60,", ",0,", "row 2, column 'frequency_hz'", "50 or 60"),
    ],
)
def test_errors_name_table_row_and_column(edited, table, old, new, place, cause):
    with pytest.raises(InputError) as caught:
        edited((table, old, new))
    problem = caught.value.problems[0]
    assert problem.file.endswith(f"{table}.csv")
    assert problem.place == place
    assert cause in str(problem)


def test_faults_in_several_tables_are_reported_together(edited):
    with pytest.raises(InputError) as caught:
        edited(("loads", "160,110", "x,110"), ("capacitors", "611,C", "611,A"))
    assert len(caught.value.problems) == 2


def test_a_misspelt_table_is_not_passed_over(tables):
    with pytest.raises(InputError, match="Did you mean 'loads'"):
        tables(load="load,bus,phases,kw,kvar\nx,s,A,1,0")


def test_an_empty_table_is_noted(tables):
    assert tables(loads="load,bus,phases,kw,kvar").notes == ("loads.csv has a header but no rows.",)


def test_gb_lv_is_as_described():
    model = read_feeder("gb-lv")
    flow = power_flow(model)
    with Engine(model) as engine:
        dss = engine.dss
        homes = [(load.Phases(), load.kV(), load.kW()) for load in dss.Loads]
        assert dss.Solution.Frequency() == 50
        assert {f"line.{name}" for name in dss.Lines.AllNames()} <= set(flow.loading_pct)
    assert homes == [(1, 0.23, 1.5)] * 432
    assert "432 homes" in bundled_feeders()["gb-lv"]
    assert list(flow.taps) == ["oltc"] and flow.notes == []
    assert min(flow.voltage_pu.values()) > 216.2 / 230.94
    assert max(flow.voltage_pu.values()) < 253 / 230.94
    assert max(flow.loading_pct.values()) < 100
