"""What `local_market` does to violations that exist without dispatch, summed over seeds.

Each period that keeps a violation is tried again by a reference that shares none of the market's
mathematics. It knows the true loads and may move any device for nothing. It takes gradients by
finite differences, has SciPy minimise the number of violations, and counts them in a power flow.
"""

import argparse
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import cosim
from cosim.core.messages import SetPoints
from cosim.grid.run.feeder import Feeder
from cosim.regulation.network import OperatorCircuit
from cosim.regulation.operator import MIN_PURCHASE_KW
from cosim.regulation.policies.local_market import LocalMarket
from cosim.studies.compare.added import added

# The bundled feeders are almost always within their usual limits without dispatch.
RAISED_MIN_PU = {"gb-lv": 0.98, "baseline": 0.99}
LEAD_IN = 48
STEP_KW, INSIDE_PU, FAR_PU = 0.5, 2e-5, 0.1


def fewest_violations(network, loads, state, range_kw):
    """The fewest that any use of the devices gives, with the taps as they were."""
    low_pu, high_pu = network.plan.low_pu, network.plan.high_pu
    held = SetPoints(loads.period, state.taps, state.capacitor_states, np.zeros(range_kw.shape[1]))
    free = np.flatnonzero(range_kw[1] - range_kw[0] > 1e-6)
    nodes, moves = len(low_pu), len(free)

    def levels(change_kw):
        parts = loads.zip_parts.copy()
        parts[free, 2] += change_kw
        flow = network.steered_flow(replace(loads, zip_parts=parts), held)
        return np.concatenate([flow.voltage_pu, flow.loading_pct])

    def count(found):
        return int(((found[:nodes] < low_pu) | (found[:nodes] > high_pu)).sum())

    x, here = np.zeros(moves), levels(0.0)
    fewest = count(here)
    if not moves:
        return fewest
    slopes = np.array([levels(kw) - here for kw in STEP_KW * np.eye(moves)]).T / STEP_KW
    min_kw, max_kw = range_kw[:, free]
    # A node whose switch is on may be anywhere. No overload may be added or made worse.
    switch = FAR_PU * np.eye(len(here), nodes)
    top = np.concatenate([high_pu - INSIDE_PU, np.maximum(here[nodes:], 100)])
    limits = np.concatenate([top, -low_pu - INSIDE_PU])
    rows = np.block([[slopes, -switch], [-slopes[:nodes], -switch[:nodes]]])
    reach = np.maximum(rows[:, :moves] * min_kw, rows[:, :moves] * max_kw).sum(axis=1)
    scale = 1 / np.maximum(abs(rows[:, :moves]).max(axis=1), 1e-9)
    switches = np.concatenate([np.zeros(moves), np.ones(nodes)])
    for _ in range(4):
        offset = here - slopes @ x
        room = limits - np.concatenate([offset, -offset[:nodes]])
        near = reach > room
        # The small cost of moving keeps the answer where the gradients were taken.
        both_ways = np.hstack([rows, -rows[:, :moves]])[near] * scale[near, None]
        answer = milp(
            np.concatenate([np.maximum(switches, 1e-5), np.full(moves, 1e-5)]),
            integrality=np.concatenate([switches, np.zeros(moves)]),
            bounds=Bounds(0, np.concatenate([max_kw, np.ones(nodes), -min_kw])),
            constraints=LinearConstraint(both_ways, ub=(room * scale)[near]),
            options={"mip_rel_gap": 0.02},
        )
        if answer.x is None:
            break
        x = answer.x[:moves] - answer.x[-moves:]
        fewest = min(fewest, count(here := levels(x)))
        if fewest <= round(answer.x @ np.append(switches, np.zeros(moves))):
            break
    return fewest


def run_market(scenario):
    """The results, and for each period with violations, how many it has and the reference has."""
    ranges_kw, solved, plans = {}, [], []
    decide, step = LocalMarket.decide, Feeder.step

    def watch_market(self, situation):
        decision = decide(self, situation)
        forecast = situation.forecast
        kw = forecast.requested_kw
        if decision.purchase_kw is not None:
            kw = np.where(
                abs(decision.purchase_kw) > MIN_PURCHASE_KW, kw - decision.purchase_kw, kw
            )
        kw = np.clip(kw, forecast.min_kw, forecast.max_kw)
        size = len(situation.network.plan.points)
        ranges_kw[situation.period] = np.array(
            [
                np.bincount(situation.connection, end_kw - kw, size)
                for end_kw in (forecast.min_kw, forecast.max_kw)
            ]
        )
        return decision

    def watch_feeder(self, loads, set_points=None):
        state, rows = step(self, loads, set_points)
        plans[:] = [self.plan]
        solved.append((loads, state))
        return state, rows

    with (
        patch.object(LocalMarket, "decide", watch_market),
        patch.object(Feeder, "step", watch_feeder),
    ):
        results = cosim.run(scenario)
    violations = results.table("network").violations.to_numpy()
    network = OperatorCircuit(plans[0], scenario.network_operator)
    try:
        return results, [
            (
                violations[p],
                fewest_violations(network, *solved[p + LEAD_IN], ranges_kw[p + LEAD_IN]),
            )
            for p in np.flatnonzero(violations > 0)
        ]
    finally:
        network.close()


def measure(name, changes, totals):
    alone = cosim.run(cosim.load_scenario(name, {**changes, "aggregators.enabled": False}))
    unchecked = cosim.run(cosim.load_scenario(name, changes))
    for error, total in totals.items():
        operator = {"policy": "local_market", "forecast_error": error}
        scenario = cosim.load_scenario(name, {**changes, "network_operator": operator})
        results, periods = run_market(scenario)
        summary = results.summary
        total.update(
            alone=alone.summary["violations"],
            none=unchecked.summary["violations"],
            left=summary["violations"],
            added=added(results.path, alone.path)["added_violations"],
            unclearable=sum(int(ours) for ours, fewest in periods if fewest),
            fewest=sum(fewest for _, fewest in periods),
            unsolved=summary["non_converged_periods"],
            paid_gbp=summary["operator_cost_gbp"] - summary["operator_wear_gbp"],
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=[*RAISED_MIN_PU], help="those scenarios, or a feeder for gb-lv"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--days", type=int, default=3)
    options = parser.parse_args()
    print(
        "| Case | Error | Without dispatch | Of those, removed | Under `none` "
        "| Under `local_market` | In periods that nothing clears | Fewest found | Paid, GBP |"
    )
    for case in options.cases:
        name, changes = "gb-lv", {"feeders.0.source": case}
        if case in RAISED_MIN_PU:
            name, changes = case, {"feeders.0.limits.min_pu": RAISED_MIN_PU[case]}
        changes |= {"days": options.days, "record": {"loads": False, "unbalance": False}}
        totals = {0.0: Counter(), 0.1: Counter()}
        for seed in range(1, options.seeds + 1):
            measure(name, {**changes, "seed": seed}, totals)
        for error, t in totals.items():
            unsolved = f" {t['unsolved']} periods were not solved." if t["unsolved"] else ""
            print(
                f"| {case} | {error:g} | {t['alone']:,} | {t['alone'] - t['left'] + t['added']:,} "
                f"| {t['none']:,} | {t['left']:,} | {t['unclearable']:,} | {t['fewest']:,} "
                f"| {t['paid_gbp']:,.0f} |{unsolved}",
                flush=True,
            )


if __name__ == "__main__":
    main()
