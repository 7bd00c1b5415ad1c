"""What `curtail` and `envelopes` achieve and cost on the `gb-lv` scenario, summed over seeds.

Give other feeders, such as the IEEE European LV feeder's Master.dss, to put its homes on them.
"""

import argparse
import time
from collections import Counter

import cosim
from cosim.core.clock import PERIOD_HOURS
from cosim.studies.compare.added import added

CASES = {
    "none": {"policy": "none"},
    "curtail, exact": {"policy": "curtail", "forecast_error": 0.0},
    "curtail": {"policy": "curtail"},
    "envelopes, exact": {"policy": "envelopes", "forecast_error": 0.0},
    "envelopes": {"policy": "envelopes"},
}
SUMMED = (
    "violations",
    "flex_delivered_kwh",
    "unmet_charge_kwh",
    "aggregator_profit_gbp",
    "non_converged_periods",
)


def measure(changes, totals):
    """Run one seed without dispatch and in every case, and add the figures to `totals`."""
    alone = cosim.run(cosim.load_scenario("gb-lv", {**changes, "aggregators.enabled": False}))
    totals["no dispatch"].update({key: alone.summary[key] for key in SUMMED})
    need_kwh = alone.table("households").vehicles_kw.sum() * PERIOD_HOURS
    totals["no dispatch"]["need_kwh"] += need_kwh
    for name, operator in CASES.items():
        scenario = cosim.load_scenario("gb-lv", {**changes, "network_operator": operator})
        started = time.process_time()
        results = cosim.run(scenario)
        total = totals[name]
        total["cpu_s"] += time.process_time() - started
        total.update({key: results.summary[key] for key in SUMMED})
        total.update(added(results.path, alone.path))
        unmet = results.summary["unmet_charge_kwh"] / need_kwh
        total["worst_unmet"] = max(total["worst_unmet"], unmet)
        total["periods"] += results.summary["periods"]
        if "envelopes" in results.tables:
            total.update(results.table("envelopes").sum().to_dict())
        # Charging put off across the run's first or last midnight is bought or sold only once.
        # `edge_gbp` is the value of that net energy, which is shown taken off the profit.
        sold_mwh = results.table("dispatch").delivered_kw.sum() * PERIOD_HOURS / 1000
        price = results.summary["mean_day_ahead_price"]
        total["edge_gbp"] += sold_mwh * scenario.feeders[0].represents * price
        profit_gbp = results.summary["aggregator_profit_gbp"]
        print(
            f"Seed {changes['seed']}, {name}: {profit_gbp:,.0f} GBP, {unmet:.2%} unmet", flush=True
        )


def show(totals):
    """Print a row for each case, and then what envelopes cost in CPU time."""
    alone = totals.pop("no dispatch")
    none = totals["none"]
    print(
        f"Without dispatch: {alone['violations']} violations, {alone['need_kwh']:,.0f} kWh charged."
    )
    print(
        "| Policy | Violations | Added | Removed | Added overloads | Delivered, MWh "
        "| Unmet charging | In the worst seed | Profit, GBP | Less net energy | CPU |"
    )
    for name, t in totals.items():
        caused = none["added_violations"]
        removed = f"{1 - t['added_violations'] / caused:.1%}" if caused else "-"
        print(
            f"| {name} | {t['violations']:,} | {t['added_violations']:,} | {removed} "
            f"| {t['added_overloads']} | {t['flex_delivered_kwh'] / 1000:.1f} "
            f"| {t['unmet_charge_kwh'] / alone['need_kwh']:.2%} | {t['worst_unmet']:.2%} "
            f"| {t['aggregator_profit_gbp']:,.0f} "
            f"| {t['aggregator_profit_gbp'] - t['edge_gbp']:,.0f} "
            f"| {t['cpu_s'] / none['cpu_s']:.1f} |"
        )
    for name, t in totals.items():
        if t["constrained"]:
            extra_ms = 1000 * (t["cpu_s"] - none["cpu_s"]) / t["constrained"]
            print(
                f"{name}: {t['constrained']} of {t['periods']} periods constrained, at "
                f"{extra_ms:.0f} ms of extra CPU each; {t['cut_at_delivery']} cut at delivery."
            )
        if t["non_converged_periods"]:
            print(f"{name}: {t['non_converged_periods']} periods were not solved.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", nargs="*", default=["gb-lv"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args()
    for feeder in options.feeders:
        totals = {name: Counter() for name in ("no dispatch", *CASES)}
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            measure({"feeders.0.source": feeder, "days": options.days, "seed": seed}, totals)
        print(f"\n{feeder}")
        show(totals)


if __name__ == "__main__":
    main()
