"""Headline figures of a market on a transmission network, and its score against real prices.

A *line* here is anything whose flow has a limit: a branch, or a boundary, which is a group of
branches. *Re-dispatch* is the system operator's changes to generation, to relieve full lines.
"""

from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.clock import PERIOD_HOURS
from ..store import Store

FULL_WITHIN_MW = 0.01  # A line this near its limit is full.
_MAX_LINES_NAMED = 5
_LAST_RESORTS = {"shed_mw": "load was shed", "spilt_mw": "inflexible generation was cut off"}


def observed_price_mape_pct(store: Store) -> float | None:
    """Return the day-ahead price's mean absolute percentage error against the observed price.

    Periods whose observed price is zero or missing are left out.
    """
    observed = store.by_column("observed")["price"]
    simulated = store.by_column("market")["day_ahead_price"]
    scored = (observed != 0) & ~np.isnan(observed) & ~np.isnan(simulated)
    if not scored.any():
        return None
    return 100 * float(abs(1 - simulated[scored] / observed[scored]).mean())


def observed_price_notes(store: Store) -> list[str]:
    """Note how many periods the percentage error leaves out for a price of zero, if any."""
    zero_count = int((store.by_column("observed")["price"] == 0).sum())
    return (
        [f"MAPE leaves out {zero_count} periods with an observed price of 0."] if zero_count else []
    )


def transmission_summary(store: Store) -> dict[str, Any]:
    """Work out the summary's block `transmission`."""
    about = store.about["transmission"]
    table = store.by_column("transmission")
    full = _full_lines(store)
    node_of_feeder = about["feeder_nodes"]
    feeder_prices = store.some_columns("nodal_price", list(node_of_feeder.values()))
    profits = store.by_column("technology_profit_gbp")
    return {
        "congestion": about["congestion"],
        "payment": about["payment"],
        "congested_periods": int(full.any(axis=1).sum()),
        "most_often_full": _most_often_full(store, full),
        "congestion_rent_gbp": float(table["congestion_rent_gbp"].sum()),
        "redispatch_cost_gbp": float(table["redispatch_cost_gbp"].sum()),
        "redispatch_mwh": float(table["redispatch_mw"].sum() * PERIOD_HOURS),
        "shed_mwh": float(table["shed_mw"].sum() * PERIOD_HOURS),
        "spilt_mwh": float(table["spilt_mw"].sum() * PERIOD_HOURS),
        "mean_price_by_feeder": {
            feeder: float(np.nanmean(price)) if np.isfinite(price).any() else None
            for feeder, price in zip(node_of_feeder, feeder_prices, strict=True)
        },
        "profit_by_technology_gbp": {name: float(gbp.sum()) for name, gbp in profits.items()},
    }


def transmission_notes(store: Store) -> list[str]:
    """Note any load that was shed, generation that was cut off and forecasts that failed."""
    table = store.by_column("transmission")
    notes = []
    for column, action in _LAST_RESORTS.items():
        acted = table[column] > 0
        if not acted.any():
            continue
        lines = ", ".join(_most_often_full(store, _full_lines(store)[acted]))
        cause = f"The lines most often full then were {lines}." if lines else "No line was full."
        notes.append(
            f"{table[column].sum() * PERIOD_HOURS:,.1f} MWh of {action} in {acted.sum()} periods, "
            f"first in {store.label(int(acted.argmax()))}. {cause}"
        )
    failed_fit_count = int(table["failed_fits"].sum())
    if failed_fit_count:
        notes.append(f"{failed_fit_count} forecast models could not be fitted, and were normal.")
    return notes


def transmission_warnings(store: Store) -> list[str]:
    """Warn if a line was left overloaded."""
    overload_mw = store.by_column("transmission")["overload_mw"]
    overloaded = overload_mw > FULL_WITHIN_MW
    if not overloaded.any():
        return []
    return [
        f"In {overloaded.sum()} periods a transmission line stayed overloaded, by up to "
        f"{overload_mw.max():,.1f} MW, because only cutting off an aggregator could "
        "have relieved it. Lower the feeders' `represents`, or move them to a stronger node."
    ]


def _full_lines(store: Store) -> Bools:
    """Say whether each line was at its limit, as [period, line]."""
    limit_mw = np.array(store.about["transmission"]["limit_mw"])
    no_periods = np.zeros((0, len(limit_mw)), dtype=bool)
    blocks = [abs(flow_mw) > limit_mw - FULL_WITHIN_MW for flow_mw in store.blocks("flow_mw")]
    return np.concatenate([no_periods, *blocks])


def _most_often_full(store: Store, full: Bools) -> dict[str, int]:
    """Name the lines that are most often true in `full`, each with its number of periods."""
    lines = store.columns("flow_mw")
    period_counts = full.sum(axis=0)
    ranked = np.argsort(-period_counts, kind="stable")[:_MAX_LINES_NAMED].tolist()
    return {lines[line]: int(period_counts[line]) for line in ranked if period_counts[line]}
