"""What households earned by bidding their capacity, and how they felt about their aggregators."""

from typing import Any

import numpy as np

from ...store import Store
from ..values import finite_or_none, of_known
from .trade import device_earnings_gbp

_TOTALS = ("earnings_gbp", "lost_gbp", "curtailed_kwh", "switches")


def household_summary(store: Store) -> dict[str, Any]:
    """Work out the summary's block `households`, for a run with a row in its `goodwill` table.

    Amounts are totals at the market's scale. `disposition` and `paused_share` are the last week's.
    """
    weeks = store.by_column("goodwill")
    figures: dict[str, Any] = {key: float(weeks[key].sum()) for key in _TOTALS}
    if store.has("device_trades"):
        figures["device_earnings_gbp"] = device_earnings_gbp(store)
    figures["disposition"] = finite_or_none(weeks["disposition"][-1])
    figures["paused_share"] = finite_or_none(weeks["paused_share"][-1])
    figures["mean_disposition"] = of_known(np.mean, weeks["disposition"])
    figures["traced"] = store.about["city"]["traced_households"]
    return figures
