"""What firms asked for their customers' flexible capacity, and what they paid households for it."""

import numpy as np

from ....capacity.contracts import DIRECTIONS
from ....core.clock import PERIOD_HOURS
from ...store import Store
from ..values import columns_by_firm, ratio


def trade_summary(store: Store, run_years: float) -> dict[str, float | None]:
    """Work out the figures that the summary's block `finance` has only when customers bid."""
    firms = columns_by_firm(store, "aggregator_bidding", "capacity_trades").values()

    def mean_price(item: str) -> float | None:
        """Take a plain mean over firms, directions (less or more import) and days."""
        series = []
        for firm in firms:
            series += [firm[f"{direction}_{item}"] for direction in DIRECTIONS]
        prices = np.array(series)
        return ratio(np.nansum(prices), np.isfinite(prices).sum())

    offered_mwh = sum(firm["offered_mwh"].sum() for firm in firms)
    household_count = sum(by_day.mean() for by_day in store.by_column("contract_mix").values())
    return {
        "mean_target_price": mean_price("target"),
        "mean_asked_price": mean_price("asked"),
        "mean_offered_mw": ratio(offered_mwh, store.periods * PERIOD_HOURS),
        "household_earnings_gbp_per_year": ratio(
            household_earnings_gbp(store), household_count * run_years
        ),
    }


def device_earnings_gbp(store: Store) -> float:
    """Total what firms paid households for the dispatch of vehicles, batteries and heating."""
    firms = columns_by_firm(store, "device_trades").values()
    return float(sum(firm["customers_gbp"].sum() for firm in firms))


def household_earnings_gbp(store: Store) -> float:
    """Total what firms paid households, for their capacity and for their devices."""
    capacity_gbp = store.by_column("capacity_earnings")["households_gbp"].sum()
    return float(capacity_gbp) + device_earnings_gbp(store)
