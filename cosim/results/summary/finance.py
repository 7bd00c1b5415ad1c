"""The aggregators' daily accounts as yearly statements, appraisals and benefits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...aggregators.finance.accounts import days_in
from ...aggregators.finance.appraisal import (
    appraise,
    break_even_customers,
    break_even_price,
    hurdle_gbp,
    required_return,
)
from ...aggregators.finance.settings import FinanceSettings
from ...capacity.contracts import CONTRACTS, DIRECTIONS
from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS
from ..store import Store
from .benefits import Year, benefits_gbp
from .prices import calendar_years, known, price_summary

_HOURS_A_YEAR, _DAYS_A_YEAR = 8760, 365
_FLOWS = (
    *("delivered_mwh", "sales_gbp", "other_trading_gbp", "hedge_premiums_gbp", "hedge_payouts_gbp"),
    *("opex_gbp", "depreciation_gbp", "tax_gbp", "net_income_gbp"),
)
_RISKS = ("strike", "put", "var", "cvar")
# A firm that only dispatches devices offers no contract, and has no put.
_NO_OFFER = {"trading": 1.0, "hedged": 0.0}
_NO_OFFER |= dict.fromkeys(("contract", "margin", "fixed_price", *_RISKS), np.nan)

Days = dict[str, Floats]  # one firm's items, by day


def business_summary(store: Store) -> dict[str, Any]:
    """The blocks that a run's summary gains from the flexibility market and firms' accounts."""
    found: dict[str, Any] = {}
    if store.has("flexibility_market"):
        found["flexibility_prices"] = price_summary(store)
    if store.has("accounts") and store.periods_of("accounts"):
        settings = FinanceSettings.model_validate(store.about["finance"])
        found["finance"] = _finance(store, settings)
        priced = found.get("flexibility_prices", {}).get("mean_price") is not None
        if priced and store.has("offers"):
            found["benefits_gbp_per_year"] = _benefits(store, settings, found)
    return found


def business_notes(store: Store, summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know before quoting those blocks."""
    if not (finance := summary.get("finance")):
        return []
    found = []
    if (days := finance["days"]) < _DAYS_A_YEAR:
        found.append(
            "Aggregators' NPV, IRR, payback, break-even and returns, and all figures per year, are "
            f"scaled up from {days} day{'s' * (days != 1)}. One season or a few price spikes can "
            "decide them, so run a year before quoting them."
        )
    if not store.has("offers"):
        found.append(
            "The accounts give aggregators all that dispatch earns: households are paid only for "
            "wear. Put any reward for taking part in "
            "aggregators.finance.costs.opex_gbp_per_customer_year."
        )
    if "benefits_gbp_per_year" in summary and (warning := cap_warning(store)):
        found.append(warning)
    return found


def cap_warning(store: Store) -> str:
    """Empty if generators alone would always have met the need."""
    alone = store.by_column("flexibility_market")["generators_alone_price"]
    alone = alone[~np.isnan(alone)]
    if not (capped := alone >= store.about["city"]["price_cap_gbp_per_mwh"]).any():
        return ""
    return (
        f"Generators alone would have cleared at the price cap in {100 * capped.mean():.1f} % of "
        f"periods, which makes {100 * alone[capped].sum() / alone.sum():.0f} % of their mean "
        "price. The gains and losses that follow from the fall in price depend on that setting."
    )


def by_firm(store: Store, *tables: str) -> dict[str, Days]:
    """Columns named FIRM.item, gathered by firm from those of the tables that the run has."""
    firms: dict[str, Days] = {}
    for table in filter(store.has, tables):
        for column, values in store.by_column(table).items():
            name, dot, item = column.partition(".")
            if dot:
                firms.setdefault(name, {})[item] = values
    return firms


def _finance(store: Store, settings: FinanceSettings) -> dict[str, Any]:
    year = calendar_years(store)[store.periods_of("accounts")]
    length = np.array([1 / days_in(each) for each in year.tolist()])
    customers = store.by_column("aggregator_customers")
    firms: dict[str, dict[str, Any]] = {}
    tables = "accounts", "balance_sheets", "offers", "risk", "market_shares"
    for name, days in by_firm(store, *tables).items():
        days = {item: np.full(len(year), value) for item, value in _NO_OFFER.items()} | days
        days |= {"years": length * days["trading"], "customers": customers[name]}
        model = (days["contract"] + len(CONTRACTS) * days["hedged"])[days["trading"] > 0]
        firms[name] = statement(settings, days) | _appraisal(settings, days)
        firms[name]["model_changes"] = int(np.count_nonzero(np.abs(np.diff(model)) > 0))
        firms[name]["years"] = {
            str(each): statement(settings, {item: day[year == each] for item, day in days.items()})
            for each in np.unique(year)
        }

    def total(item: str) -> float:
        return float(sum(firm[item] for firm in firms.values()))

    hhi = store.by_column("market_shares")["hhi"]
    return {
        "days": len(year),
        "hhi": known(hhi[-1]),
        "highest_hhi": known(np.fmax.reduce(hhi)),
        "firms_trading": int(total("trading")),
        "hedged_share_pct": sum(f["share_pct"] or 0.0 for f in firms.values() if f["hedged"]),
        "net_income_gbp": total("net_income_gbp"),
        "net_income_gbp_per_year": total("net_income_gbp") / float(length.sum()),
        "npv_gbp": sum(firm["npv_gbp"] or 0.0 for firm in firms.values()),
        "insurer_net_gbp": total("hedge_premiums_gbp") - total("hedge_payouts_gbp"),
        "required_return_pct": 100 * required_return(settings.capital),
        **(_trade(store, float(length.sum())) if store.has("offers") else {}),
        "firms": firms,
    }


def _trade(store: Store, years: float) -> dict[str, float | None]:
    """Prices are plain means over firms, days and directions."""
    days = by_firm(store, "aggregator_bidding", "capacity_trades").values()
    found = {}
    for item in "target", "asked":
        prices = np.array([own[f"{way}_{item}"] for own in days for way in DIRECTIONS])
        found[f"mean_{item}_price"] = _ratio(np.nansum(prices), np.isfinite(prices).sum())
    offered_mwh = sum(own["offered_mwh"].sum() for own in days)
    households = sum(each.mean() for each in store.by_column("contract_mix").values())
    return found | {
        "mean_offered_mw": _ratio(offered_mwh, store.periods * PERIOD_HOURS),
        "household_earnings_gbp_per_year": _ratio(_households_gbp(store), households * years),
    }


def device_earnings_gbp(store: Store) -> float:
    firms = by_firm(store, "device_trades").values()
    return float(sum(own["customers_gbp"].sum() for own in firms))


def _households_gbp(store: Store) -> float:
    capacity_gbp = store.by_column("capacity_earnings")["households_gbp"].sum()
    return float(capacity_gbp) + device_earnings_gbp(store)


def statement(settings: FinanceSettings, days: Days) -> dict[str, Any]:
    """Flows over the days, and stocks at their end. Returns are at a yearly rate."""
    found = {item: float(days[item].sum()) for item in _FLOWS}
    stocks = "customers", "share_pct", "capex_gbp", "plant_gbp", "cash_gbp", "equity_gbp"
    paid = float(days["share_payments_gbp"].sum() + days["other_payments_gbp"].sum())
    revenue = found["sales_gbp"] + found["other_trading_gbp"] + found["hedge_payouts_gbp"]
    income = found["net_income_gbp"]
    # Profit that is waiting to be paid out is not capital that shareholders have put in.
    invested = settings.capital.equity_per_capex * float(days["capex_gbp"] @ days["years"])
    assets = float((days["plant_gbp"] + days["cash_gbp"]) @ days["years"])
    sold = days["delivered_mwh"] > 0
    mwh, contract = days["delivered_mwh"][sold], days["contract"][-1]
    return {
        "trading": bool(days["trading"][-1]),
        "contract": None if np.isnan(contract) else CONTRACTS[int(contract)],
        "hedged": bool(days["hedged"][-1]),
        **{item: known(days[item][-1]) for item in ("margin", "fixed_price", *stocks)},
        **found,
        "days_traded": int(days["trading"].sum()),
        "revenue_gbp": revenue,
        "customer_payments_gbp": paid,
        "profit_margin_pct": _ratio(100 * income, revenue),
        "required_margin_pct": _ratio(100 * required_return(settings.capital) * invested, revenue),
        "return_on_equity_pct": _ratio(100 * income, invested),
        "return_on_assets_pct": _ratio(100 * income, assets),
        "asset_turnover": _ratio(revenue, assets),
        **{f"{item}_gbp_per_mwh": _ratio(days[item][sold] @ mwh, mwh.sum()) for item in _RISKS},
    }


def _appraisal(settings: FinanceSettings, days: Days) -> dict[str, float | None]:
    """As if every year were like the days on which the firm traded."""
    keys = "npv_gbp", "irr_pct", "payback_years", "mean_price", "break_even_price"
    found: dict[str, float | None] = dict.fromkeys((*keys, "break_even_customers"))
    if not (years := float(days["years"].sum())):
        return found
    each_year = {item: float(values.sum()) / years for item, values in days.items()}
    sales, mwh, opex = (each_year[item] for item in ("sales_gbp", "delivered_mwh", "opex_gbp"))
    shared, paid = each_year["share_payments_gbp"], each_year["other_payments_gbp"]
    rest = each_year["other_trading_gbp"] + each_year["hedge_payouts_gbp"]
    rest -= each_year["hedge_premiums_gbp"]
    retained, capex = sales - shared - paid + rest, float(days["capex_gbp"][-1])
    npv, irr, payback = appraise(settings.capital, capex, retained, opex)
    found |= {"npv_gbp": npv, "irr_pct": None if irr is None else 100 * irr}
    found |= {"payback_years": payback, "mean_price": _ratio(sales, mwh)}
    if mwh > 0 and sales > shared:
        need = hurdle_gbp(settings.costs, settings.capital, capex, opex) - rest
        found["break_even_price"] = break_even_price(need, mwh, 1 - shared / sales, paid / mwh)
    if customers := float(days["customers"] @ days["years"]) / years:
        found["break_even_customers"] = break_even_customers(
            settings.costs, settings.capital, retained / customers, bool(days["hedged"][-1])
        )
    return found


def _benefits(store: Store, settings: FinanceSettings, found: dict[str, Any]) -> dict[str, float]:
    prices, scale = found["flexibility_prices"], _HOURS_A_YEAR / (store.periods * PERIOD_HOURS)
    earnings = {
        key: float(each.sum()) for key, each in store.by_column("capacity_earnings").items()
    }
    generators_mw = np.abs(store.by_column("flexibility_market")["generators_mw"])
    year = Year(
        prices["mean_price_generators_alone"] - prices["mean_price"],
        scale * earnings["households_load_mwh"],
        scale * earnings["businesses_load_mwh"],
        scale * float(generators_mw.sum()) * PERIOD_HOURS,
        scale * _households_gbp(store),
        scale * earnings["businesses_gbp"],
        found["finance"]["net_income_gbp_per_year"],
    )
    return benefits_gbp(settings.benefits, settings.capital.tax_rate, year)


def _ratio(top: Any, bottom: Any) -> float | None:
    return float(top / bottom) if bottom > 0 else None
