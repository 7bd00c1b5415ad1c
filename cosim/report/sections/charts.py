"""A run's panels against time, and its money."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.ledger import INSURER, NETWORK_OPERATOR
from ...results.store import Store, texts
from ...results.summary.transmission import some_columns
from ..document import Block
from ..figures import Line, Panel, bars
from .homes import home_panels, tariff_panels

_PRICES = {"day_ahead_price": "Day-ahead", "intraday_price": "Intraday"}
_DISPATCH = {
    "requested_kw": ("Requested", 1, 3.5),
    "permitted_kw": ("Permitted", 5, 2.2),
    "delivered_kw": ("Delivered", 6, 0.9),
}
_MAX_PARTIES, _MAX_NODES = 30, 3


def start_ms(store: Store) -> int:
    return 1000 * int(store.file["time/start_utc"][0])


def market_panels(store: Store) -> list[Panel]:
    market = store.by_column("market")
    single = np.array_equal(market["sbp"], market["ssp"], equal_nan=True)
    system = (
        {"sbp": "Balancing (system)"} if single else {"sbp": "System buy", "ssp": "System sell"}
    )
    prices = [Line(label, market[key]) for key, label in (_PRICES | system).items()]
    prices = [line._replace(style=number) for number, line in enumerate(prices)]
    if (about := store.about.get("transmission")) and about["congestion"] == "nodal":
        # These, and not the mean over loads, are what the feeders' dispatch follows.
        nodes = [*dict.fromkeys(about["feeder_nodes"].values())][:_MAX_NODES]
        for node, price in zip(nodes, some_columns(store, "nodal_price", nodes), strict=True):
            prices.append(Line(f"Day-ahead at {node}", price, len(prices)))
    imbalance = [Line("Net imbalance", market["niv_mwh"])]
    return [
        Panel("Prices", "GBP/MWh", prices),
        *tariff_panels(store),
        Panel("System imbalance (positive is short)", "MWh", imbalance),
    ]


def simulator_panels(store: Store) -> list[Panel]:
    """What was recorded of other simulators, with a panel for each unit."""
    if not store.has("simulators"):
        return []
    by_unit: dict[str, list[Line]] = {}
    units = texts(store.file["tables/simulators/units"])
    for column, unit in zip(store.by_column("simulators").items(), units, strict=True):
        by_unit.setdefault(unit, []).append(Line(*column))
    return [Panel("Other simulators", unit, lines) for unit, lines in by_unit.items()]


def feeder_panels(store: Store, feeder: str, figures: Mapping[str, Any]) -> list[Panel]:
    homes, network = store.by_column("households", feeder), store.by_column("network", feeder)
    demand, dispatch = [Line("Net demand", homes["net_kw"])], []
    if store.about["aggregators"]:
        demand.append(Line("Without dispatch", homes["baseline_net_kw"]))
        table = store.by_column("dispatch", feeder)
        # They often coincide, so each is thinner than the one beneath it.
        dispatch = [
            Line(label, table[key], style, width=width)
            for key, (label, style, width) in _DISPATCH.items()
        ]
    band = [Line("Lowest", network["v_min_pu"], 3), Line("Highest", network["v_max_pu"], 0, True)]
    taps = [Line(*column) for column in store.by_column("taps", feeder).items()]
    panels = [
        Panel("Dispatch (positive is less import)", "kW", dispatch),
        Panel("Households' net demand", "kW", demand),
        *home_panels(store, feeder),
        Panel("Customers' voltage and its limits", "pu", band, figures["limits_pu"]),
    ]
    if figures["max_loading_at"]:
        highest = Line("Most loaded", highest_loading_pct(store, feeder))
        panels.append(Panel("Loading of lines and transformers", "% of rating", [highest], [100]))
    panels.append(Panel("Regulator taps", "steps", taps))
    if store.has("regulation", feeder):
        inverters = store.by_column("regulation", feeder)
        lines = [Line(key.title(), inverters[f"{key}_kvar"]) for key in ("supplied", "absorbed")]
        if any(np.nansum(line.values) for line in lines):
            panels.append(Panel("Inverters' reactive power", "kvar", lines))
    return panels


def highest_loading_pct(store: Store, feeder: str) -> Any:
    blocks = store.blocks("loading_pct", feeder)
    return np.concatenate([np.fmax.reduce(block, axis=1) for block in blocks])


def money(store: Store) -> list[Block]:
    totals = {party: float(gbp.sum()) for party, gbp in store.by_column("cash").items()}
    blocks = []
    if firms := store.about["aggregators"]:
        trading = store.by_column("trading")
        paid = {
            "Exchange: day-ahead and intraday": float(trading["wholesale_gbp"].sum()),
            "System operator: balancing": float(trading["balancing_gbp"].sum()),
            "System operator: imbalance": float(trading["imbalance_gbp"].sum()),
            "Network operator": -totals[NETWORK_OPERATOR],
        }
        if "finance" in store.about.get("city", {}):
            paid["Insurer"] = -totals[INSURER]
        profit = sum(totals[firm] for firm in firms)
        paid["Owners of the devices"] = profit - sum(paid.values())
        chart = bars(
            [*paid, "Profit"], [*paid.values(), profit], "Paid to aggregators (GBP)", "z,.0f"
        )
        caption = "A negative amount is what the aggregators paid."
        blocks.append(Block("Who paid the aggregators", caption, chart, half=True))
    active = sorted((p for p in totals if abs(totals[p]) >= 0.005), key=lambda p: -abs(totals[p]))
    shown = {
        party: totals[party] for party in sorted(active[:_MAX_PARTIES], key=lambda p: -totals[p])
    }
    if rest := active[_MAX_PARTIES:]:
        shown[f"{len(rest):,} others"] = sum(totals[party] for party in rest)
    if shown:
        chart = bars(list(shown), list(shown.values()), "Net receipts (GBP)", "z,.0f")
        absent = "Fuel is" if store.has("tariff") else "Fuel and retail bills are"
        caption = f"Receipts less payments, which sum to zero. {absent} not in it."
        blocks.append(Block("Every party", caption, chart, half=True))
    return blocks
