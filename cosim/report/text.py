"""The summary as lines that a person reads."""

from collections.abc import Mapping
from typing import Any

from .sections.business_text import business_findings

Section = tuple[str, list[tuple[str, str]]]
MAX_FEEDERS = 4  # to describe in full


def sections(summary: Mapping[str, Any]) -> list[Section]:
    """Headings, each with its labelled findings."""
    feeders = summary["feeders"]
    hidden = worst_first(feeders)[MAX_FEEDERS:]
    found = [_feeder(name, figures) for name, figures in feeders.items() if name not in hidden]
    if hidden:
        violations = sum(feeders[name]["violations"] for name in hidden)
        heading = f"{count(len(hidden), 'other feeder')}, none with more violations than those"
        found.append((heading, [("Violations", f"{violations:,} in all")]))
    found += [_market(summary), *_transmission(summary)]
    return [*found, *business_findings(summary), *_households(summary)]


def worst_first(feeders: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return sorted(feeders, key=lambda f: (-feeders[f]["violations"], feeders[f]["v_min_pu"] or 0))


def headline(summary: Mapping[str, Any]) -> str:
    length = f"{summary['name']}: {count(summary['periods'], 'half-hour')}"
    if not summary["periods"]:
        return f"{length}, because the run stopped before the first was settled."
    if not summary["feeders"]:
        return f"{length} of the market alone."
    if summary["v_min_pu"] is None:
        return f"{length}, and none has a good power flow."
    verdict = count(summary["violations"], "violation") if summary["violations"] else "no violation"
    if unsolved := summary["non_converged_periods"]:
        length += f", {unsolved:,} of them unsolved and left out"
    span = f"{summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f} pu"
    return f"{length}. Customers' voltage ranged from {span}, with {verdict}."


def as_text(summary: Mapping[str, Any]) -> str:
    lines = [headline(summary)]
    for heading, findings in sections(summary):
        lines += ["", heading, *(f"  {label:<18}{finding}" for label, finding in findings)]
    return "\n".join(lines)


def limits_in_words(feeder: Mapping[str, Any]) -> list[str]:
    """Each pair of a feeder's voltage limits, in volts and with the reason for it."""
    return list(dict.fromkeys(band["description"] for band in feeder["voltage_limits"] or ()))


def _feeder(name: str, feeder: Mapping[str, Any]) -> Section:
    heading = (
        f"Feeder {name}: {count(feeder['households'], 'household')}, "
        f"{count(feeder['vehicles'], 'vehicle')}, "
        f"{count(feeder['batteries'], 'battery', 'batteries')}, {feeder['pv_systems']:,} with PV"
    )
    findings = [("Voltage limits", words) for words in limits_in_words(feeder)]
    if feeder["v_min_pu"] is None:
        return heading, [*findings, ("Voltage", "unknown, because no period was solved")]
    findings += [
        (label, f"{feeder[f'{key}_pu']:.4f} pu at {feeder[f'{key}_node']}, {feeder[f'{key}_when']}")
        for label, key in (("Lowest voltage", "v_min"), ("Highest voltage", "v_max"))
    ]
    limits = "{:.3f} to {:.3f} pu".format(*feeder["limits_pu"])
    if feeder["limits_vary"]:
        limits = "each node's own limits"
    if feeder["violations"]:
        periods = count(feeder["periods_with_violations"], "period")
        split = f"{feeder['under_voltages']:,} below and {feeder['over_voltages']:,} above"
        worst = ", ".join(f"{node} ({count})" for node, count in feeder["worst_nodes"].items())
        findings += [("Violations", f"{split} {limits}, in {periods}"), ("Most often at", worst)]
    else:
        findings.append(("Violations", f"none outside {limits}"))
    findings += [
        ("Tap operations", f"{feeder['tap_operations']:,}"),
        ("Peak import", f"{feeder['peak_source_kw']:,.0f} kW"),
        ("Losses", f"{feeder['losses_kwh']:,.1f} kWh"),
    ]
    if feeder["overloads"]:
        findings.append(("Overloads", f"{feeder['overloads']:,}, each one branch for one period"))
    for label, key in ("Highest loading", "loading"), ("Worst unbalance", "unbalance"):
        if feeder[f"max_{key}_at"]:
            findings.append(
                (label, f"{feeder[f'max_{key}_pct']:.1f} % at {feeder[f'max_{key}_at']}")
            )
    for label, key, form in (
        ("Capacitor steps", "capacitor_operations", "{:,} switched"),
        ("Export curtailed", "curtailed_export_kwh", "{:,.1f} kWh"),
        ("Dispatch step", "max_dispatch_step_pu", "at most {:.4f} pu before the taps respond"),
        ("Retail bills", "bill_gbp", "{:,.2f} GBP"),
        ("Rooms too cold", "heat_pumps_discomfort_degree_hours", "{:,.1f} degree-hours"),
        ("Water too cold", "hot_water_discomfort_degree_hours", "{:,.1f} degree-hours"),
    ):
        if feeder.get(key):
            findings.append((label, form.format(feeder[key])))
    requested, delivered = feeder["flex_requested_kwh"], feeder["flex_delivered_kwh"]
    return heading, [
        *findings,
        ("Flexibility", f"{delivered:,.0f} kWh delivered, {requested:,.0f} kWh requested"),
        ("Unmet charging", f"{feeder['unmet_charge_kwh']:,.1f} kWh"),
    ]


def _market(summary: Mapping[str, Any]) -> Section:
    def mean(key: str) -> str:
        return "none" if summary[key] is None else f"mean {summary[key]:,.2f} GBP/MWh"

    findings = [
        ("Day-ahead price", f"{mean('mean_day_ahead_price')} ({summary['day_ahead_source']})"),
        ("System price", mean("mean_system_price")),
    ]
    if "flexibility_prices" in summary:  # whose own section gives its price
        findings = findings[: summary["mean_day_ahead_price"] is not None]
    if summary.get("price_mape_pct") is not None:
        findings.append(("Against observed", f"MAPE {summary['price_mape_pct']:,.1f} %"))
    profits, feeders = summary["profit_by_aggregator_gbp"], summary["feeders"].values()
    if profits and feeders:
        homes = round(sum(feeder["represents"] * feeder["households"] for feeder in feeders))
        copies = sum(feeder["represents"] for feeder in feeders)
        scale = f"{count(homes, 'household')} on {count(copies, 'feeder')}"
        findings.append(
            ("Aggregator profit", f"{summary['aggregator_profit_gbp']:,.2f} GBP, from {scale}")
        )
    elif profits and "households" in summary:
        findings.append(("Aggregator profit", f"{summary['aggregator_profit_gbp']:,.2f} GBP"))
    if len(profits) > 1:
        findings += [(f"  {firm} ", f"{gbp:,.2f} GBP") for firm, gbp in profits.items()]
    if abs(paid_gbp := summary["operator_cost_gbp"] - summary["operator_wear_gbp"]) >= 0.005:
        findings.append(("Network operator", f"paid {paid_gbp:,.2f} GBP for local flexibility"))
    return "Market", findings


def _households(summary: Mapping[str, Any]) -> list[Section]:
    if not (homes := summary.get("households")):
        return []
    findings = [("Earned", f"{homes['earnings_gbp']:,.2f} GBP")]
    if devices := "device_earnings_gbp" in homes:
        findings.append(("  by devices", f"{homes['device_earnings_gbp']:,.2f} GBP"))
    if homes["curtailed_kwh"]:
        lost = "{curtailed_kwh:,.0f} kWh, which would have earned {lost_gbp:,.2f} GBP"
        if devices:
            lost = "{curtailed_kwh:,.0f} kWh; the calls in it were worth {lost_gbp:,.2f} GBP"
        findings.append(("Curtailed", lost.format(**homes)))
    if homes["disposition"] is not None:
        mood = "{disposition:+.2f} at the end, with {paused_share:.0%} not bidding"
        findings.append(("Disposition", mood.format(**homes)))
    scaled = any(feeder["represents"] != 1 for feeder in summary["feeders"].values())
    heading = "Households" + ", on all the feeders that the market saw" * scaled
    return [(heading, [*findings, ("Switches", f"{homes['switches']:,.0f}")])]


def _transmission(summary: Mapping[str, Any]) -> list[Section]:
    if not (figures := summary.get("transmission")):
        return []
    lines = ", ".join(f"{line} ({n:,})" for line, n in figures["most_often_full"].items())
    findings = [("Congested", f"in {count(figures['congested_periods'], 'period')}")]
    findings += [("Most often full", lines)] * bool(lines)
    findings += [
        ("Congestion rent", f"{figures['congestion_rent_gbp']:z,.0f} GBP"),
        (
            "Re-dispatch",
            "{redispatch_mwh:,.0f} MWh, {redispatch_cost_gbp:z,.0f} GBP".format(**figures),
        ),
        ("Load shed", f"{figures['shed_mwh']:,.1f} MWh"),
    ]
    for feeder, price in [*figures["mean_price_by_feeder"].items()][:MAX_FEEDERS]:
        findings.append((f"Price at {feeder} ", f"mean {number(price, ',.2f')} GBP/MWh"))
    scheme = "nodal prices" if figures["congestion"] == "nodal" else "one price and re-dispatch"
    return [(f"Transmission: {scheme}, {figures['payment']}", findings)]


def count(amount: float, one: str, many: str = "") -> str:
    return f"{amount:,.10g} {one if amount == 1 else many or one + 's'}"


def number(value: float | None, form: str) -> str:
    return "-" if value is None else f"{value:{form}}"
