"""`cosim optimise`, checked against plain OpenDSS and against enumeration."""

import itertools
import json

import numpy as np
import opendssdirect
import pytest
from pymoo.indicators.hv import HV

from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.settings import LimitSettings
from cosim.regulation.optimise.cases import IEEE123_DG_KW
from cosim.regulation.optimise.dg import dg_groups, with_dg
from cosim.regulation.optimise.problem import VoltVarProblem
from cosim.regulation.optimise.search import pareto_front, search

QUICK = ("--population", "20", "--generations", "15")
SMALL = """
New Circuit.small basekv=11 pu=1 r1=0.1 x1=1 r0=0.1 x0=1
New Transformer.t buses=[sourcebus a] kvs=[11 11] kvas=[5000 5000] xhl=0.1 numtaps=8
New RegControl.t transformer=t winding=2 vreg=120 ptratio=52.9 band=4
New Line.ab bus1=a bus2=b r1=2 x1=2 r0=4 x0=5 length=1
New Capacitor.series bus1=b bus2=c kv=11 kvar=200000
New Capacitor.bank bus1=c kv=11 numsteps=3 kvar=[200 200 200]
New Load.one bus1=c.1 phases=1 kv=6.35 kw=400 kvar=200
New Load.all bus1=c kv=11 kw=900 kvar=500
New Generator.g bus1=c.2 phases=1 kv=6.35 kw=200 kva=203 pf=1
New PVSystem.p bus1=b kv=11 pmpp=300 kva=400 irradiance=1
Set VoltageBases=[11]
CalcVoltageBases
"""


def optimised(command, *arguments):
    status, out, _ = command("optimise", *arguments, "--json")
    assert status == 0
    return json.loads(out)


@pytest.fixture(scope="module")
def plain():
    return opendssdirect.NewContext()


def solve_plainly(dss, script, point):
    """Losses, unbalance and voltages by OpenDSS's text commands and per-bus reads alone."""
    dss.Text.Commands(f"Clear\n{script}\nSet controlmode=off tolerance=1e-8 maxiterations=100")
    for name, tap in point["taps"].items():
        dss.Text.Command(f"Edit regcontrol.{name} tapnum={tap}")
    for name, on in point["capacitors"].items():
        dss.Capacitors.Name(name)
        states = " ".join(str(int(step < on)) for step in range(dss.Capacitors.NumSteps()))
        dss.Text.Command(f"Edit capacitor.{name} states=[{states}]")
    for label, kvar in point["dg_kvar"].items():
        dss.Text.Command(f"Edit {label} kvar={kvar}")
    dss.Text.Command("Solve")
    assert dss.Solution.Converged()
    unbalance = 0
    for bus in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(bus)
        size = np.array(dss.Bus.VMagAngle()[::2])
        if bus == "610":  # an ungrounded delta, where customers see line-to-line voltages
            size = np.abs(np.array(dss.Bus.VLL()).view(complex))
        if len(size) == 3 and size.min() > 1:
            unbalance += 100 * np.abs(size - size.mean()).max() / size.mean()
    pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    return dss.Circuit.Losses()[0] / 1000, unbalance, pu


def test_the_five_cases_of_ieee123_hold_in_plain_opendss(command, plain):
    found = optimised(command, "ieee123", *QUICK)
    cases, own = found["cases"], found["own_controls"]
    assert [case["case"] for case in cases] == [1, 2, 3, 4, 5]
    script = read_feeder("ieee123").script
    units = "".join(
        f"\nNew Generator.dg_{bus} bus1={bus} kv=4.16 kw=300 kvar=0 vminpu=0.8 vmaxpu=1.2"
        for bus in (8, 44, 81)
    )
    for case in cases:
        for point in [*case["front"], case]:
            losses_kw, unbalance, pu = solve_plainly(
                plain, script + units * (case["case"] > 3), point
            )
            assert point["losses_kw"] == pytest.approx(losses_kw, abs=2e-3)
            assert point["unbalance"] == pytest.approx(unbalance, abs=2e-3)
            live = [v for node, v in pu.items() if v > 0.5 and not node.startswith("610.")]
            assert point["feasible"] == (min(live) > 0.94999 and max(live) < 1.05001)
            assert all(abs(kvar) < 98.61 for kvar in point["dg_kvar"].values())
        assert case["voltage_pu"]["114.1"] == pytest.approx(pu["114.1"], abs=1e-5)
        losses, unbalances = zip(
            *((p["losses_kw"], p["unbalance"]) for p in case["front"]), strict=True
        )
        assert (np.diff(losses) >= 0).all()
        assert (np.diff(unbalances) < 0).all()

    first, *_, last = cases
    assert not first["feasible"]
    assert not any([*first["taps"].values(), *first["capacitors"].values()])
    assert first["v_min_pu"] == min(case["v_min_pu"] for case in cases)
    assert last["feasible"]
    assert last["losses_kw"] < own["losses_kw"]
    assert last["unbalance"] < own["unbalance"]
    for narrow, wide in (cases[1:3], cases[3:5]):
        for point in (each for each in narrow["front"] if each["feasible"]):
            assert any(
                p["losses_kw"] <= point["losses_kw"] and p["unbalance"] <= point["unbalance"]
                for p in wide["front"]
            )


@pytest.mark.parametrize("feeder", ["ieee123", "small"])
def test_scores_do_not_depend_on_the_order_of_evaluation(feeder, tmp_path):
    (tmp_path / "small.dss").write_text(SMALL)
    if feeder == "small":
        model = with_dg(read_feeder(str(tmp_path / "small.dss")), {})
    else:
        model = with_dg(read_feeder(feeder), IEEE123_DG_KW)
    with Engine(model) as engine:
        groups = dg_groups(engine)
    random, scores = np.random.default_rng(1), []
    with VoltVarProblem(model, LimitSettings(), groups) as problem:
        _, lowest, highest = zip(*problem.ranges, strict=True)
    decisions = list(
        map(tuple, random.integers(lowest, highest, (40, len(lowest)), endpoint=True).tolist())
    )
    for order in (decisions, decisions[::-1], sorted(decisions * 2)):
        with VoltVarProblem(model, LimitSettings(), groups) as problem:
            scores.append({decision: problem.evaluate(decision) for decision in order})
    assert scores[0] == scores[1] == scores[2]
    assert len(set(scores[0].values())) > 35


def test_the_search_finds_the_front_that_enumeration_does():
    lowest, highest = np.array([3, -2, 3, 0, 0]), np.array([14, 9, 14, 1, 1])
    limits = LimitSettings(min_pu=0.93, max_pu=1.07)
    with VoltVarProblem(with_dg(read_feeder("ieee13"), {}), limits, {}) as problem:
        space = itertools.product(*map(range, lowest, highest + 1))
        truth = {decision: problem.evaluate(decision) for decision in space}
    tried = search(
        truth.get,
        lowest=lowest,
        highest=highest,
        starts=[tuple(lowest)],
        population=30,
        generations=25,
        random=np.random.default_rng(1),
    )
    assert len(tried) < len(truth) / 10
    true_front, front = (
        np.array([scores[each][:2] for each in pareto_front(scores)]) for scores in (truth, tried)
    )
    assert len(true_front) > 3
    volume = HV(ref_point=true_front.max(axis=0) + 0.1 * np.ptp(true_front, axis=0))
    assert volume(front) >= 0.99 * volume(true_front)


def test_a_users_feeder_keeps_its_own_ranges_and_ratings(command, plain, tmp_path):
    (tmp_path / "small.dss").write_text(SMALL)
    found = optimised(command, tmp_path / "small.dss", *QUICK)
    assert found == optimised(command, tmp_path / "small.dss", *QUICK)
    assert found["dg_kw"] == pytest.approx({"generator.g": 200, "pvsystem.p": 300})
    for point in found["cases"][-1]["front"]:
        assert list(point["capacitors"]) == ["bank"]
        assert abs(point["taps"]["t"]) <= 4
        assert np.hypot(200, point["dg_kvar"]["generator.g"]) <= 203 + 1e-9
        losses_kw, unbalance, _ = solve_plainly(plain, SMALL, point)
        assert (point["losses_kw"], point["unbalance"]) == pytest.approx(
            (losses_kw, unbalance), abs=2e-3
        )


def test_a_period_of_a_run_starts_from_what_was_recorded(command, run):
    feeders = [{"source": "gb-lv", "limits": {"max_v": 245.0}}]
    results = run(start="2025-06-16", feeders=feeders)
    found = optimised(command, results.path, "--period", 26, "--population", 8, "--generations", 3)
    own, last = found["own_controls"], found["cases"][-1]
    assert own["losses_kw"] == pytest.approx(results.table("feeder").losses_kw.iloc[26], rel=1e-4)
    assert [case["name"] for case in found["cases"]] == ["no_regulation", "taps", "dg_reactive"]
    assert set(last["dg_kvar"]) == {"households.1", "households.2", "households.3"}
    assert last["feasible"]
    assert last["v_max_pu"] * 400 / 3**0.5 <= 245
    assert all(abs(point["taps"]["oltc"]) <= 8 for point in last["front"])
    assert "--period N" in command("optimise", results.path.parent)[2]
    stopped = command("optimise", results.path, "--period", 26, "--min-pu", 9)
    assert "2025-06-16 period 27" in stopped[2]
    assert "Use 0 to 47" in command("optimise", results.path.parent, "--period", 48)[2]


def test_limits_that_cannot_be_met_are_reported(command):
    status, out, _ = command("optimise", "ieee13", "--min-pu", 1.04, *QUICK)
    assert status == 0
    assert out.splitlines()[3].split()[3:] == ["NO"] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--dg", "671"], "not BUS=KW"),
        (["--dg", "671=-5"], "not BUS=KW"),
        (["--dg", "671=nan"], "not BUS=KW"),
        (["--dg", "6711=5"], "Did you mean '671'"),
        (["--dg", "671=5", "--dg", "671=6"], "two units"),
        (["--period", "3"], "this is not one"),
        (["--min-pu", "95"], "out of range"),
        (["--min-pu", "1.1", "--max-pu", "1.0"], "1.100 to 1.000"),
    ],
)
def test_bad_options_are_explained(command, arguments, message):
    status, out, err = command("optimise", "ieee13", *arguments)
    assert (status, out) == (2, "")
    assert message in err
