"""A run's headline figures. A period without a good solution adds nothing to a feeder's."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS
from ...core.ledger import NETWORK_OPERATOR
from ..store import Store
from . import transmission
from .finance import business_notes, business_summary
from .households import household_summary
from .unsolved import unsolved_warnings

_SUMMED = (
    "violations",
    "tap_operations",
    "losses_kwh",
    "flex_requested_kwh",
    "flex_delivered_kwh",
    "unmet_charge_kwh",
)
_WORST_NODES = 5


def summarise(store: Store) -> dict[str, Any]:
    """Plain values that JSON can hold. A figure that does not exist is None."""
    feeders = {name: _feeder(store, name) for name in store.feeders}
    market, cash = store.by_column("market"), store.by_column("cash")
    system_price = (market["sbp"] + market["ssp"]) / 2
    if store.has("flexibility_market"):  # whose system price changes sign with the direction
        system_price = store.by_column("flexibility_market")["price"]
    unsolved = np.zeros(store.periods, dtype=bool)
    for name in feeders:
        unsolved |= store.by_column("feeder", name)["converged"] == 0
    overloads = [feeder["overloads"] for feeder in feeders.values()]
    wear_gbp = float(sum(_wear_gbp(store, feeder) for feeder in feeders.values()))
    profits = {firm: float(cash[firm].sum()) for firm in store.about["aggregators"]}
    summary = {
        "name": store.about["name"],
        "complete": store.complete,
        "periods": store.periods,
        "non_converged_periods": int(unsolved.sum()),
        "v_min_pu": _of(np.min, [feeder["v_min_pu"] for feeder in feeders.values()]),
        "v_max_pu": _of(np.max, [feeder["v_max_pu"] for feeder in feeders.values()]),
        **{key: sum(feeder[key] for feeder in feeders.values()) for key in _SUMMED},
        "overloads": None if None in overloads else sum(overloads),
        "mean_day_ahead_price": _of(np.mean, market["day_ahead_price"]),
        "mean_system_price": _of(np.mean, system_price),
        "day_ahead_source": store.about["day_ahead_source"],
        "aggregator_profit_gbp": float(sum(profits.values())),
        "profit_by_aggregator_gbp": profits,
        "operator_cost_gbp": wear_gbp - float(cash[NETWORK_OPERATOR].sum()),
        "operator_wear_gbp": wear_gbp,
        **business_summary(store),
        **household_summary(store),
        "feeders": feeders,
        "warnings": _warnings(store),
        "notes": store.about["notes"] + _market_notes(store),
    }
    summary["notes"] += business_notes(store, summary)
    transmission.add_to(summary, store)
    return summary


def _feeder(store: Store, name: str) -> dict[str, Any]:
    network, power = store.by_column("network", name), store.by_column("feeder", name)
    flexibility = store.by_column("flexibility", name)
    solved = power["converged"] > 0
    low_pu, high_pu = store.of_feeder(name, "low_pu"), store.of_feeder(name, "high_pu")
    under, over = np.zeros((2, len(low_pu)), dtype=int)
    for block in store.blocks("customer_voltage_pu", name):
        under += (block < low_pu).sum(axis=0)
        over += (block > high_pu).sum(axis=0)
    nodes = store.columns("customer_voltage_pu", name)
    by_node = Counter(dict(zip(nodes, (under + over).tolist(), strict=True)))
    about = store.of_feeder(name, "about")
    voltage_limits = about.pop("voltage_limits", None)  # Older results have them only in pu.
    return {
        **about,
        **_extreme(store, name, "v_min", network["v_min_pu"], -1),
        **_extreme(store, name, "v_max", network["v_max_pu"], 1),
        "limits_pu": [float(low_pu.max()), float(high_pu.min())],
        "limits_vary": bool(np.ptp(low_pu) + np.ptp(high_pu) > 1e-9),
        "voltage_limits": voltage_limits,
        "violations": by_node.total(),
        "under_voltages": int(under.sum()),
        "over_voltages": int(over.sum()),
        "periods_with_violations": int((network["violations"] > 0).sum()),
        "worst_nodes": dict((+by_node).most_common(_WORST_NODES)),
        "tap_operations": int(network["tap_operations"][solved].sum()),
        "peak_source_kw": _of(np.max, power["source_kw"]),
        "losses_kwh": float(power["losses_kw"][solved].sum() * PERIOD_HOURS),
        "overloads": _overloads(store, name),
        **_highest(store, name, "loading"),
        **_highest(store, name, "unbalance"),
        **_regulation(store, name),
        **_homes(store, name),
        "flex_requested_kwh": float(flexibility["requested_kwh"][solved].sum()),
        "flex_delivered_kwh": float(flexibility["delivered_kwh"][solved].sum()),
        "unmet_charge_kwh": float(flexibility["unmet_charge_kwh"].sum()),
    }


def _wear_gbp(store: Store, feeder: dict[str, Any]) -> float:
    """It is paid to no party, so it is not in the ledger."""
    switchings = feeder.get("capacitor_operations", 0)
    gbp = feeder["tap_operations"] * store.about["tap_cost_gbp"]
    return float(feeder["represents"] * (gbp + switchings * store.about["capacitor_cost_gbp"]))


def _overloads(store: Store, feeder: str) -> int | None:
    """One rated line or transformer above its rating in one period counts once."""
    if not store.has("loading_pct", feeder):
        return None
    return sum(int((block > 100).sum()) for block in store.blocks("loading_pct", feeder))


def _regulation(store: Store, feeder: str) -> dict[str, Any]:
    """Figures that only some options record."""
    found: dict[str, Any] = {}
    if store.has("dispatch_step", feeder):
        steps_pu = np.maximum(*store.by_column("dispatch_step", feeder).values())
        found["max_dispatch_step_pu"] = _of(np.max, steps_pu)
    if store.has("regulation", feeder):
        regulation = store.by_column("regulation", feeder)
        found["capacitor_operations"] = int(np.nansum(regulation["capacitor_operations"]))
        found["curtailed_export_kwh"] = float(np.nansum(regulation["curtailed_kw"]) * PERIOD_HOURS)
    return found


def _homes(store: Store, feeder: str) -> dict[str, float]:
    """Bills and comfort, where the feeder has them."""
    found = {}
    if store.has("bills", feeder):
        bills = store.by_column("bills", feeder)
        found = {key: float(bills[key].sum()) for key in ("bill_gbp", "baseline_bill_gbp")}
    for kind in "heat_pumps", "hot_water":
        if store.has(kind, feeder):
            key = "discomfort_degree_hours"
            found[f"{kind}_{key}"] = float(store.by_column(kind, feeder)[key].sum())
    return found


def _extreme(store: Store, feeder: str, key: str, by_period: Floats, sign: int) -> dict[str, Any]:
    if np.isnan(by_period).all():
        return dict.fromkeys((f"{key}_pu", f"{key}_node", f"{key}_when"))
    period = int(np.nanargmax(sign * by_period))
    row = store.row("customer_voltage_pu", feeder, period)
    node = max(row, key=lambda node: sign * row[node])
    return {f"{key}_pu": row[node], f"{key}_node": node, f"{key}_when": store.label(period)}


def _highest(store: Store, feeder: str, quantity: str) -> dict[str, Any]:
    table, value, place = f"{quantity}_pct", None, None
    if store.has(table, feeder):
        columns = store.columns(table, feeder)
        highest = np.full(len(columns), np.nan)
        for block in store.blocks(table, feeder):
            highest = np.fmax(highest, np.fmax.reduce(block))
        if not np.isnan(highest).all():
            value, place = float(np.nanmax(highest)), columns[np.nanargmax(highest)]
    return {f"max_{table}": value, f"max_{quantity}_at": place}


def _market_notes(store: Store) -> list[str]:
    found = []
    if periods := int((store.by_column("balancing")["below_minimum_mw"] > 0).sum()):
        found.append(
            f"In {periods} of {store.periods} periods an aggregator's offer or bid was in merit "
            "but below the balancing mechanism's minimum size, and was passed over. See the "
            "feeder's `represents` and market.balancing_minimum_mw (1 MW by default)."
        )
    if store.has("system") and (unserved_mw := store.by_column("system")["unserved_mw"]).any():
        found.append(
            f"The fleet left {unserved_mw.sum() * PERIOD_HOURS:,.0f} MWh of demand unserved in "
            f"{(unserved_mw > 0).sum()} periods, which were priced at the value of lost load."
        )
    return found


def _warnings(store: Store) -> list[str]:
    found = []
    if not store.complete:
        found.append(f"The run stopped early: these results cover {store.periods} periods.")
    found += store.about.get("warnings", [])
    for feeder in store.feeders:
        found += unsolved_warnings(store, feeder)
    return found


def _of(statistic: Callable[[Floats], Any], values: Iterable[float | None]) -> float | None:
    known = np.array(list(values), dtype=float)
    known = known[~np.isnan(known)]
    return float(statistic(known)) if known.size else None
