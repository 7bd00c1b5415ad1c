"""What households made of selling their flexibility."""

from typing import Any

import numpy as np

from ..store import Store
from .finance import device_earnings_gbp


def household_summary(store: Store) -> dict[str, Any]:
    """Amounts are totals at market scale. `disposition` and `paused_share` are the last week's."""
    if not store.has("goodwill") or not store.periods_of("goodwill"):
        return {}
    weeks = store.by_column("goodwill")
    figures: dict[str, Any] = {
        key: float(weeks[key].sum())
        for key in ("earnings_gbp", "lost_gbp", "curtailed_kwh", "switches")
    }
    if store.has("device_trades"):
        figures["device_earnings_gbp"] = device_earnings_gbp(store)
    for key in "disposition", "paused_share":
        figures[key] = None if np.isnan(weeks[key][-1]) else float(weeks[key][-1])
    known = weeks["disposition"][~np.isnan(weeks["disposition"])]
    figures["mean_disposition"] = float(known.mean()) if known.size else None
    return {"households": figures | {"traced": store.about["city"]["traced_households"]}}
