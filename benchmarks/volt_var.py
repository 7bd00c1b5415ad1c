"""The figures of docs/volt-var.md. Name the studies to run, or none for all of them."""

import argparse
import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import opendssdirect
from pymoo.indicators.hv import HV

import cosim
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.settings import LimitSettings
from cosim.regulation.optimise.cases import GENERATIONS, IEEE123_DG_KW, POPULATION, optimise
from cosim.regulation.optimise.dg import dg_groups, with_dg
from cosim.regulation.optimise.problem import ControlVector, Score, VoltVarProblem
from cosim.regulation.optimise.search import pareto_front, search

SEEDS = range(1, 6)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def plain(script: str) -> Any:
    """Load a script into plain OpenDSS, with its automatic controls off."""
    dss = opendssdirect.NewContext()
    dss.Text.Commands(f"{script}\nSet controlmode=off maxiterations=100")
    return dss


def cases() -> None:
    """The five cases on ieee123, with every point of every front solved again in plain OpenDSS."""
    model = read_feeder("ieee123")
    study = optimise(model, IEEE123_DG_KW, LimitSettings())
    worst = np.zeros(2)  # the largest gap in losses, and in unbalance
    for case in study.cases:
        has_dg = case.number > 3  # Cases 4 and 5 connect the distributed generation.
        dss = plain(with_dg(model, IEEE123_DG_KW if has_dg else {}).script)
        for point in case.front:
            commands = [f"Edit regcontrol.{name} tapnum={n}" for name, n in point.taps.items()]
            commands += [f"Edit capacitor.{c} states=[{n}]" for c, n in point.capacitors.items()]
            commands += [f"Edit {unit} kvar={kvar}" for unit, kvar in point.dg_kvar.items()]
            dss.Text.Commands("\n".join([*commands, "Set tolerance=1e-9", "Solve"]))
            found = dss.Circuit.Losses()[0] / 1000, _unbalance(dss)
            worst = np.maximum(
                worst, np.abs(np.subtract(found, (point.losses_kw, point.unbalance)))
            )
    assert study.own_controls
    named = [(f"{c.number} {c.name}", c.chosen, c.front) for c in study.cases]
    row("Case", "Feasible", "Losses", "Unbalance", "Voltage", "Points", "Least losses, unbalance")
    for name, at, front in [*named, ("own_controls", study.own_controls.point, [])]:
        ends = [f"{front[0].losses_kw:.2f}", f"{front[-1].unbalance:.2f}"] if front else []
        span = f"{at.v_min_pu:.3f} to {at.v_max_pu:.3f}"
        row(
            name, at.feasible, f"{at.losses_kw:.2f}", f"{at.unbalance:.2f}", span, len(front), *ends
        )
    print(f"Plain OpenDSS differs by at most {worst[0]:.1e} kW and {worst[1]:.1e} in unbalance.")


def _unbalance(dss: Any) -> float:
    """The sum over three-phase buses of a phase's largest departure from the mean, in per cent."""
    total = 0.0
    for bus in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(bus)
        phasors = dss.Bus.VLL() if bus == "610" else dss.Bus.Voltages()  # 610 has no neutral
        size = np.abs(np.array(phasors).view(complex))
        if len(size) == 3 and size.min() > 1:
            total += 100 * np.abs(size - size.mean()).max() / size.mean()
    return total


def _search_from_zero(
    evaluate: Callable[[ControlVector], Score], lowest: Any, highest: Any, seed: int
) -> dict[ControlVector, Score]:
    """A search of the default size, which starts with every control at zero."""
    return search(
        evaluate,
        lowest=lowest,
        highest=highest,
        starts=[(0,) * len(lowest)],
        population=POPULATION,
        generations=GENERATIONS,
        random=np.random.default_rng(seed),
    )


def _control_ranges(problem: VoltVarProblem) -> tuple[Any, Any]:
    """Each control's lowest position, and each one's highest."""
    lowest = np.array([control.lowest for control in problem.ranges])
    highest = np.array([control.highest for control in problem.ranges])
    return lowest, highest


def _front_objectives(scores: dict[ControlVector, Score]) -> Any:
    """The losses and unbalance of the best of these settings, as [setting, objective]."""
    front = [scores[controls] for controls in pareto_front(scores)]
    return np.array([(score.losses_kw, score.unbalance) for score in front])


def hypervolume() -> None:
    """NSGA-II against every setting of ieee13's three regulators and two capacitors."""
    with VoltVarProblem(with_dg(read_feeder("ieee13"), {}), LimitSettings(), {}) as problem:
        lowest, highest = _control_ranges(problem)
        space = itertools.product(*map(range, lowest, highest + 1))
        truth = {decision: problem.evaluate(decision) for decision in space}
    best = _front_objectives(truth)
    volume = HV(ref_point=best.max(axis=0) + 0.1 * np.ptp(best, axis=0))
    feasible = sum(score.excess_pu == 0 for score in truth.values())
    print(f"{len(truth)} settings, {feasible} feasible, {len(best)} on the true front.")
    for seed in SEEDS:
        tried = _search_from_zero(truth.__getitem__, lowest, highest, seed)
        share = volume(_front_objectives(tried)) / volume(best)
        row(f"seed {seed}", f"{len(tried)} evaluations", f"{100 * share:.2f} % of the hypervolume")


def evaluation() -> None:
    """A search of case 5, with each evaluation followed by only setting its taps and solving."""
    model = with_dg(read_feeder("ieee123"), IEEE123_DG_KW)
    with Engine(model) as engine:
        groups = dg_groups(engine)
    dss = plain(model.script)
    seconds = np.zeros(2)  # in our evaluations, and in the bare solutions

    def timed(decision: ControlVector) -> Score:
        started = time.process_time()
        score = problem.evaluate(decision)
        between = time.process_time()
        for regulator, tap in zip(problem.regulators, decision, strict=False):
            dss.Transformers.Name(regulator.name)
            dss.Transformers.Wdg(2)
            dss.Transformers.Tap(1 + 0.00625 * tap)  # Each step is 5/8 %.
        dss.Solution.Solve()
        seconds[:] += between - started, time.process_time() - between
        return score

    with VoltVarProblem(model, LimitSettings(), groups) as problem:
        lowest, highest = _control_ranges(problem)
        started = time.process_time()
        count = len(_search_from_zero(timed, lowest, highest, seed=1))
        whole_s = time.process_time() - started - seconds[1]
    names = ("evaluation", "bare tap change and solve", "evaluation and pymoo's own work")
    for name, spent_s in zip(names, [*seconds, whole_s], strict=True):
        row(name, f"{1000 * spent_s / count:.3f} ms", f"{spent_s / seconds[1]:.2f}")


def run(name: str, overrides: dict[str, Any]) -> cosim.Results:
    return cosim.run(cosim.load_scenario(name, overrides), report=False)


def policy() -> None:
    """`volt_var` against `none`, seed by seed."""
    keys = ("violations", "losses_kwh", "tap_operations", "capacitor_operations", "overloads")
    row("Scenario", "Seed", *keys, "load_kwh")
    for name, seed in itertools.product(("baseline", "gb-lv"), SEEDS):
        pair = []
        for chosen in ("none", "volt_var"):
            results = run(name, {"seed": seed, "network_operator.policy": chosen})
            (figures,) = results.summary["feeders"].values()
            load_kwh = results.table("feeder")["load_kw"].sum() / 2
            pair.append([*(figures.get(key, 0) for key in keys), load_kwh])
        row(name, seed, *(f"{a:,.0f} → {b:,.0f}" for a, b in zip(*pair, strict=True)))


def curves() -> None:
    """A June week on gb-lv with PV on every roof."""
    sunny = {"start": "2025-06-09", "customers.pv": {"share": 1.0, "peak_kw": 6.0}}
    keys = ("over_voltages", "under_voltages", "curtailed_export_kwh", "losses_kwh")
    row("volt_var", "volt_watt", "v_max_pu", *keys)
    for volt_watt, volt_var in itertools.product((False, True), repeat=2):
        inverters = {"volt_var": volt_var, "volt_watt": volt_watt}
        summary = run("gb-lv", {**sunny, "network_operator.inverters": inverters}).summary
        figures = summary["feeders"]["gb-lv"]
        cells = (f"{figures.get(key, 0):,.0f}" for key in keys)
        row(volt_var, volt_watt, f"{figures['v_max_pu']:.3f}", *cells)


def step() -> None:
    """The largest voltage step that dispatch causes in a week."""
    for name in ("baseline", "gb-lv"):
        steps_pu = run(name, {"record.dispatch_step": True}).table("dispatch_step").max(axis=1)
        row(name, f"{steps_pu.max():.4f} pu", f"{(steps_pu > 0.03).sum()} periods above 3 %")


def cost() -> None:
    """CPU time of two days of `baseline` with each option, less set-up, over that with none."""
    options: dict[str, dict[str, Any]] = {
        "none": {},
        "dispatch step": {"record.dispatch_step": True},
        "both curves": {"network_operator.inverters": {"volt_var": True, "volt_watt": True}},
        "volt_var": {"network_operator.policy": "volt_var"},
    }
    least = dict.fromkeys(options, np.inf)
    for _, (name, overrides) in itertools.product(range(3), options.items()):
        coupled = cosim.build_world(cosim.load_scenario("baseline", {"days": 2, **overrides}))
        started = time.process_time()
        coupled.run()
        least[name] = min(least[name], time.process_time() - started)
    for name, seconds in least.items():
        row(name, f"{seconds:.2f} s", f"{seconds / least['none']:.2f}")


if __name__ == "__main__":
    studies = {f.__name__: f for f in (cases, hypervolume, evaluation, policy, curves, step, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}")
    chosen = parser.parse_args().study or list(studies)
    if unknown := set(chosen) - set(studies):
        parser.error(f"there is no study '{unknown.pop()}'")
    for name in chosen:
        print(f"\n{studies[name].__doc__}")
        studies[name]()
