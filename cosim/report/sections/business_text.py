"""The flexibility market and its firms, as lines that a person reads."""

from collections.abc import Mapping
from typing import Any


def business_findings(summary: Mapping[str, Any]) -> list[tuple[str, list[tuple[str, str]]]]:
    found = []
    if (prices := summary.get("flexibility_prices")) and prices["mean_price"] is not None:
        span = f"P10 {prices['p10_price']:,.0f}, P90 {prices['p90_price']:,.0f}"
        findings = [
            ("Price", f"mean {prices['mean_price']:,.2f} GBP/MWh, {span}"),
            ("Shortages", shortages(prices)),
            ("Generators alone", f"mean {prices['mean_price_generators_alone']:,.2f} GBP/MWh"),
        ]
        if prices["hurst"] is not None:
            findings.append(("Hurst exponent", f"{prices['hurst']:.2f}"))
        found.append(("Flexibility market", findings))
    if finance := summary.get("finance"):
        findings = [("Net income", f"{finance['net_income_gbp']:z,.0f} GBP, after costs and tax")]
        findings += [(f"  {name} ", _firm(firm)) for name, firm in finance["firms"].items()]
        basis = f"if every year were like {these_days(finance['days'])}"
        findings.append(("NPV", f"{finance['npv_gbp']:z,.0f} GBP, {basis}"))
        if finance["hhi"] is not None and len(finance["firms"]) > 1:
            findings.append(("HHI", f"{finance['hhi']:,.0f} at the end"))
        if finance["insurer_net_gbp"]:
            findings.append(("Insurer", f"{finance['insurer_net_gbp']:z,.0f} GBP net"))
        found.append(("Aggregators as businesses", findings))
    return found


def shortages(prices: Mapping[str, Any]) -> str:
    if not prices["shortage_periods_pct"]:
        return "no period cleared at the price cap for want of bids"
    return (
        f"{prices['shortage_periods_pct']:.1f} % of periods fell short and cleared at the cap, "
        f"which makes {prices['shortage_share_of_mean_pct']:.0f} % of the mean"
    )


def these_days(days: int) -> str:
    return "this one day" if days == 1 else f"these {days:,} days"


def business_model(firm: Mapping[str, Any]) -> str:
    if firm["contract"] is None:
        return "dispatches devices"
    return f"offers {firm['contract'].replace('_', ' ')}{', hedged' * firm['hedged']}"


def _firm(firm: Mapping[str, Any]) -> str:
    income = f"{firm['net_income_gbp']:z,.0f} GBP"
    if not firm["trading"]:
        return f"{income}; not trading"
    return f"{income}; {firm['customers']:,.0f} customers; {business_model(firm)}"
