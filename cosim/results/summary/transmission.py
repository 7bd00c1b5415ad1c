"""Headline figures of a market on a transmission network, and its score against real prices."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.clock import PERIOD_HOURS
from ..store import Store

FULL_MW = 0.01  # a line this near its limit is full
_LINES_NAMED = 5


def mape_pct(actual: Floats, simulated: Floats) -> float | None:
    """The mean absolute percentage error, over the periods whose actual price is not zero."""
    known = (actual != 0) & ~np.isnan(actual + simulated)
    return 100 * float(abs(1 - simulated[known] / actual[known]).mean()) if known.any() else None


def some_columns(store: Store, table: str, names: list[str]) -> Floats:
    """Part of a wide table, [column, period]."""
    number = {name: number for number, name in enumerate(store.columns(table))}
    wanted = [number[name] for name in names]
    parts = [block[:, wanted] for block in store.blocks(table, "")]
    return np.concatenate([np.zeros((0, len(names))), *parts]).T


def full_lines(store: Store) -> Iterator[Bools]:
    """Blocks of [period, line]."""
    limit_mw = np.array(store.about["transmission"]["limit_mw"])
    return (abs(block) > limit_mw - FULL_MW for block in store.blocks("flow_mw", ""))


def add_to(summary: dict[str, Any], store: Store) -> None:
    if store.has("observed"):
        actual = store.by_column("observed")["price"]
        summary["price_mape_pct"] = mape_pct(actual, store.by_column("market")["day_ahead_price"])
        if zeros := int((actual == 0).sum()):
            summary["notes"].append(f"MAPE leaves out {zeros} periods with an observed price of 0.")
    if not store.has("transmission"):
        return
    about, table = store.about["transmission"], store.by_column("transmission")
    lines = store.columns("flow_mw")
    full = np.concatenate([np.zeros((0, len(lines)), dtype=bool), *full_lines(store)])
    nodes = about["feeder_nodes"]
    prices = some_columns(store, "nodal_price", [*nodes.values()])
    profits = store.by_column("technology_profit_gbp")
    summary["transmission"] = figures = {
        "congestion": about["congestion"],
        "payment": about["payment"],
        "congested_periods": int(full.any(axis=1).sum()),
        "most_often_full": _commonest(lines, full),
        **{key: float(table[key].sum()) for key in ("congestion_rent_gbp", "redispatch_cost_gbp")},
        **{
            f"{key}_mwh": float(table[f"{key}_mw"].sum() * PERIOD_HOURS)
            for key in ("redispatch", "shed", "spilt")
        },
        "mean_price_by_feeder": {
            feeder: float(np.nanmean(price)) if np.isfinite(price).any() else None
            for feeder, price in zip(nodes, prices, strict=True)
        },
        "profit_by_technology_gbp": {name: float(gbp.sum()) for name, gbp in profits.items()},
    }
    for key, what in ("shed", "load was shed"), ("spilt", "inflexible generation was cut off"):
        if (when := table[f"{key}_mw"] > 0).any():
            named = ", ".join(_commonest(lines, full[when]))
            summary["notes"].append(
                f"{figures[f'{key}_mwh']:,.1f} MWh of {what} in {when.sum()} periods, first in "
                f"{store.label(int(when.argmax()))}. "
                + (
                    f"The lines most often full then were {named}."
                    if named
                    else "No line was full."
                )
            )
    if failed := int(table["failed_fits"].sum()):
        summary["notes"].append(f"{failed} forecast models could not be fitted, and were normal.")
    if (over := table["overload_mw"] > FULL_MW).any():
        summary["warnings"].append(
            f"In {over.sum()} periods a transmission line stayed overloaded, by up to "
            f"{table['overload_mw'].max():,.1f} MW, because only cutting off an aggregator could "
            "have relieved it. Lower the feeders' `represents`, or move them to a stronger node."
        )


def _commonest(lines: list[str], full: Bools) -> dict[str, int]:
    periods = full.sum(axis=0)
    order = np.argsort(-periods, kind="stable")[:_LINES_NAMED].tolist()
    return {lines[line]: int(periods[line]) for line in order if periods[line]}
