"""Short-circuit currents, against the same faults placed in OpenDSS."""

import itertools

import pytest
from wiring_models import EARTH, FOUR_WIRE, model

from cosim.grid.analysis.faults import fault_study
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder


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
