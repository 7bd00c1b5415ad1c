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
from cosim.core.zip_columns import P_KW
from cosim.grid.run.feeder import Feeder
from cosim.regulation.network import OperatorCircuit
from cosim.regulation.operator import MIN_PURCHASE_KW
from cosim.regulation.policies.local_market import LocalMarket
from cosim.studies.compare.added import added

# The bundled feeders are almost always within their usual limits without dispatch.
RAISED_MIN_PU = {"gb-lv": 0.98, "baseline": 0.99}
LEAD_IN = 48  # the periods of the warm-up day, which results leave out
STEP_KW = 0.5  # of each finite difference
INSIDE_PU = 2e-5  # how far inside its limits the reference aims each voltage
FAR_PU = 0.1  # how far outside its limits a node that is given up may go
MOVE_COST = 1e-5  # of a kW, where a violation costs 1


def fewest_violations(network, loads, state, range_kw):
    """The fewest voltage violations that any use of the devices gives, with the taps held.

    `range_kw` is how far each connection's import can change: [lowest or highest, connection].
    The programme's variables are each free connection's extra import, then a switch for each node
    that lets it break its limits, and then each free connection's reduction in import.
    """
    low_pu = network.description.low_pu
    high_pu = network.description.high_pu
    lowest_kw, highest_kw = range_kw
    held = SetPoints(loads.period, state.taps, state.capacitor_states, np.zeros(len(lowest_kw)))
    free = np.flatnonzero(highest_kw - lowest_kw > 1e-6)
    node_count = len(low_pu)
    move_count = len(free)
    # The levels are each node's voltage, and then each rated element's loading.
    voltages = slice(node_count)
    loadings = slice(node_count, None)

    def levels(change_kw):
        zip_parts = loads.zip_parts.copy()
        zip_parts[free, P_KW] += change_kw
        flow = network.steered_flow(replace(loads, zip_parts=zip_parts), held)
        return np.concatenate([flow.voltage_pu, flow.loading_pct])

    def count(trial_levels):
        return int(((trial_levels[voltages] < low_pu) | (trial_levels[voltages] > high_pu)).sum())

    change_kw = np.zeros(move_count)
    here = levels(0.0)
    fewest = count(here)
    if not move_count:
        return fewest
    slopes = np.array([levels(kw) - here for kw in STEP_KW * np.eye(move_count)]).T / STEP_KW
    min_kw, max_kw = range_kw[:, free]
    # A node whose switch is on may be anywhere. No overload may be added or made worse.
    switch = FAR_PU * np.eye(len(here), node_count)
    top = np.concatenate([high_pu - INSIDE_PU, np.maximum(here[loadings], 100)])
    limits = np.concatenate([top, -low_pu - INSIDE_PU])
    rows = np.block([[slopes, -switch], [-slopes[voltages], -switch[voltages]]])
    reach = np.maximum(rows[:, :move_count] * min_kw, rows[:, :move_count] * max_kw).sum(axis=1)
    scale = 1 / np.maximum(abs(rows[:, :move_count]).max(axis=1), 1e-9)
    switches = np.concatenate([np.zeros(move_count), np.ones(node_count)])
    for _ in range(4):
        offset = here - slopes @ change_kw
        headroom = limits - np.concatenate([offset, -offset[voltages]])
        near = reach > headroom
        # The small cost of moving keeps the answer where the gradients were taken.
        both_ways = np.hstack([rows, -rows[:, :move_count]])[near] * scale[near, None]
        answer = milp(
            np.concatenate([np.maximum(switches, MOVE_COST), np.full(move_count, MOVE_COST)]),
            integrality=np.concatenate([switches, np.zeros(move_count)]),
            bounds=Bounds(0, np.concatenate([max_kw, np.ones(node_count), -min_kw])),
            constraints=LinearConstraint(both_ways, ub=(headroom * scale)[near]),
            options={"mip_rel_gap": 0.02},
        )
        if answer.x is None:
            break
        change_kw = answer.x[:move_count] - answer.x[-move_count:]
        here = levels(change_kw)
        fewest = min(fewest, count(here))
        if fewest <= round(answer.x @ np.append(switches, np.zeros(move_count))):
            break
    return fewest


def run_market(scenario):
    """Run, and return the results and each bad period's violations: ours, and the reference's."""
    ranges_kw = {}  # by period
    solved = []  # each period's loads and state
    descriptions = []  # It holds the feeder's description, once the run has begun.
    decide = LocalMarket.decide
    step = Feeder.step

    def watch_market(self, situation):
        decision = decide(self, situation)
        forecast = situation.forecast
        kw = forecast.requested_import_kw
        if decision.purchase_kw is not None:
            kw = np.where(
                abs(decision.purchase_kw) > MIN_PURCHASE_KW, kw - decision.purchase_kw, kw
            )
        kw = np.clip(kw, forecast.min_kw, forecast.max_kw)
        connection_count = situation.network.description.connection_count
        ranges_kw[situation.period] = np.array(
            [
                np.bincount(situation.connection, end_kw - kw, connection_count)
                for end_kw in (forecast.min_kw, forecast.max_kw)
            ]
        )
        return decision

    def watch_feeder(self, loads, set_points=None):
        state, rows = step(self, loads, set_points)
        descriptions[:] = [self.description]
        solved.append((loads, state))
        return state, rows

    with (
        patch.object(LocalMarket, "decide", watch_market),
        patch.object(Feeder, "step", watch_feeder),
    ):
        results = cosim.run(scenario)
    violations = results.table("network").violations.to_numpy()
    network = OperatorCircuit(descriptions[0], scenario.network_operator)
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
    """Add one seed's figures to `totals`, which has a counter for each forecast error."""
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
        name = "gb-lv"
        changes = {"feeders.0.source": case}
        if case in RAISED_MIN_PU:
            name = case
            changes = {"feeders.0.limits.min_pu": RAISED_MIN_PU[case]}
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
