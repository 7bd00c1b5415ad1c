"""What households earned by bidding their capacity, and how they felt about their aggregators."""

from typing import Any

import numpy as np

from ...store import Store
from ..values import finite_or_none, of_known
from .trade import device_earnings_gbp

_TOTALS = ("earnings_gbp", "lost_gbp", "curtailed_kwh", "switches")


def household_summary(store: Store) -> dict[str, Any]:
    """Work out the summary's block `households`, for a run with a row in its `goodwill` table.

    Amounts are totals for all the feeders that the solved ones represent. `disposition` is goodwill
    from -1 to 1, and `paused_share` is the share of households not bidding, both in the last week.
    """
    by_week = store.by_column("goodwill")
    figures: dict[str, Any] = {key: float(by_week[key].sum()) for key in _TOTALS}
    if store.has("device_trades"):
        figures["device_earnings_gbp"] = device_earnings_gbp(store)
    figures["disposition"] = finite_or_none(by_week["disposition"][-1])
    figures["paused_share"] = finite_or_none(by_week["paused_share"][-1])
    figures["mean_disposition"] = of_known(np.mean, by_week["disposition"])
    figures["traced"] = store.about["city"]["traced_households"]
    return figures
