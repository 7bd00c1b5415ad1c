"""The text summary's findings on customers who bid capacity, and on the market that they bid in.

A *finding* is a label and the words that follow it. A household's *disposition* scores its goodwill
to its aggregator, from -1 to 1. The Hurst exponent is above 0.5 if the price tends to persist.
"""

from ..results.summary.values import Summary


def flexibility_market_findings(prices: Summary) -> list[tuple[str, str]]:
    """Describe the summary's block `flexibility_prices`, for a market that cleared."""
    span = f"P10 {prices['p10_price']:,.0f}, P90 {prices['p90_price']:,.0f}"
    findings = [
        ("Price", f"mean {prices['mean_price']:,.2f} GBP/MWh, {span}"),
        ("Shortages", shortages_in_words(prices)),
        ("Generators alone", f"mean {prices['mean_price_generators_alone']:,.2f} GBP/MWh"),
    ]
    if prices["hurst"] is not None:
        findings.append(("Hurst exponent", f"{prices['hurst']:.2f}"))
    return findings


def shortages_in_words(prices: Summary) -> str:
    """Say how often the bids ran out, and how much of the mean price that explains."""
    if not prices["shortage_periods_pct"]:
        return "no period cleared at the price cap for want of bids"
    return (
        f"{prices['shortage_periods_pct']:.1f} % of periods fell short and cleared at the cap, "
        f"which makes {prices['shortage_share_of_mean_pct']:.0f} % of the mean"
    )


def household_findings(households: Summary) -> list[tuple[str, str]]:
    """Describe the summary's block `households`."""
    has_devices = "device_earnings_gbp" in households
    findings = [("Earned", f"{households['earnings_gbp']:,.2f} GBP")]
    if has_devices:
        findings.append(("  by devices", f"{households['device_earnings_gbp']:,.2f} GBP"))
    if households["curtailed_kwh"]:
        energy = f"{households['curtailed_kwh']:,.0f} kWh"
        lost = f"{households['lost_gbp']:,.2f} GBP"
        if has_devices:
            findings.append(("Curtailed", f"{energy}; the calls in it were worth {lost}"))
        else:
            findings.append(("Curtailed", f"{energy}, which would have earned {lost}"))
    if households["disposition"] is not None:
        paused = f"{households['paused_share']:.0%} not bidding"
        findings.append(
            ("Disposition", f"{households['disposition']:+.2f} at the end, with {paused}")
        )
    findings.append(("Switches", f"{households['switches']:,.0f}"))
    return findings
