"""The report's sections on flexibility prices, aggregators as businesses, and who gains."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...capacity.contracts import FIXED_PRICE, SHARE
from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY
from ...results.store import Store
from ...results.summary.finance import by_firm, cap_warning
from ...results.summary.prices import WEEK_PERIODS
from ..document import Block, Section
from ..figures import Line, Panel, bars, timeline
from ..text import count, number
from .business_text import business_model, these_days
from .charts import start_ms

_LINE_VALUES = 120_000
_WHOLE, _TENTHS = "z,.0f", "z,.1f"
_Rows = Sequence[tuple[str, str, str]]  # a label, its key and its format
_PRICES: _Rows = (
    ("Mean, GBP/MWh", "mean_price", _TENTHS),
    ("P10, GBP/MWh", "p10_price", _TENTHS),
    ("P90, GBP/MWh", "p90_price", _TENTHS),
    ("Volatility, %", "volatility_pct", _WHOLE),
    ("Periods of shortage, %", "shortage_periods_pct", _TENTHS),
    ("Their share of the mean, %", "shortage_share_of_mean_pct", _TENTHS),
    ("Mean without them, GBP/MWh", "mean_price_without_shortages", _TENTHS),
    ("Hurst exponent", "hurst", ".2f"),
)
_ACCOUNTS: _Rows = (
    ("Sales", "sales_gbp", _WHOLE),
    ("Other trading", "other_trading_gbp", _WHOLE),
    ("Hedge payouts", "hedge_payouts_gbp", _WHOLE),
    ("Paid to customers", "customer_payments_gbp", _WHOLE),
    ("Hedge premiums", "hedge_premiums_gbp", _WHOLE),
    ("OPEX", "opex_gbp", _WHOLE),
    ("Depreciation", "depreciation_gbp", _WHOLE),
    ("Tax", "tax_gbp", _WHOLE),
    ("Net income", "net_income_gbp", _WHOLE),
    ("Plant at the end", "plant_gbp", _WHOLE),
    ("Cash at the end", "cash_gbp", _WHOLE),
    ("Equity at the end", "equity_gbp", _WHOLE),
)
_APPRAISAL: _Rows = (
    ("Profit margin, %", "profit_margin_pct", _TENTHS),
    ("Required margin, %", "required_margin_pct", _TENTHS),
    ("Return on equity, % a year", "return_on_equity_pct", _TENTHS),
    ("Mean price received, GBP/MWh", "mean_price", _WHOLE),
    ("Break-even price, GBP/MWh", "break_even_price", _WHOLE),
    ("Customers at the end", "customers", _WHOLE),
    ("Break-even customers", "break_even_customers", _WHOLE),
    ("CAPEX, GBP", "capex_gbp", _WHOLE),
    ("NPV, GBP", "npv_gbp", _WHOLE),
    ("IRR, %", "irr_pct", _TENTHS),
    ("Payback, years", "payback_years", _TENTHS),
)
_RISK: _Rows = (
    ("Strike", "strike_gbp_per_mwh", _TENTHS),
    ("Put", "put_gbp_per_mwh", _TENTHS),
    ("VaR", "var_gbp_per_mwh", _TENTHS),
    ("CVaR", "cvar_gbp_per_mwh", _TENTHS),
)
# Of these, a firm that only dispatches devices has none.
_OF_CAPACITY = (
    *("sales_gbp", "hedge_payouts_gbp", "customer_payments_gbp", "hedge_premiums_gbp"),
    *("mean_price", "break_even_price"),
)


def business_sections(store: Store, summary: Mapping[str, Any]) -> list[Section]:
    sections = []
    if prices := summary.get("flexibility_prices"):
        sections.append(Section("Flexibility prices", _prices(store, prices)))
    if finance := summary.get("finance"):
        sections.append(Section("Aggregators as businesses", _firms(store, finance)))
    if gains := summary.get("benefits_gbp_per_year"):
        labels = [party.replace("_", " ").capitalize() for party in gains]
        alone = summary["flexibility_prices"]["mean_price_generators_alone"]
        caption = (
            f"If every year were like {these_days(summary['finance']['days'])}, against generators "
            f"alone, whose mean price would be {alone:,.0f} GBP/MWh. Only the earnings of "
            "aggregators and flexible customers are simulated. The rest is a rule of thumb in "
            f"proportion to the fall in price. {cap_warning(store)}"
        )
        chart = bars(labels, list(gains.values()), "Gain after tax (GBP a year)", _WHOLE)
        sections.append(Section("Who gains from aggregation", [Block("", caption, chart)]))
    return sections


def _prices(store: Store, prices: Mapping[str, Any]) -> list[Block]:
    market = store.by_column("flexibility_market")
    price, hursts = market["price"], np.array(prices["hurst_by_week"], dtype=float)
    weeks = WEEK_PERIODS * np.arange(1, len(hursts) + 1) - 1
    served = np.where(market["unserved_mw"] > 0, np.nan, price)
    means = [Line("All periods", _day_mean(price)), Line("Without shortages", _day_mean(served))]
    volumes = [
        Line(key.title(), market[f"{key}_mw"]) for key in ("aggregators", "generators", "unserved")
    ]
    panels = [
        Panel("Clearing price", "GBP/MWh", [Line("Price", price)]),
        Panel("Its mean over the last 24 hours", "GBP/MWh", means),
        Panel("Who met the need", "MW", volumes),
        Panel(
            "Hurst exponent (above 0.5 persists)",
            "",
            [Line("Weekly", _spread(hursts, weeks))],
            [0.5],
        ),
    ]
    spans = {"Whole run": prices, **(prices["years"] if len(prices["years"]) > 1 else {})}
    caption = (
        "A shortage is a period in which the bids ran out, and which cleared at the price cap."
    )
    return [
        _table("", caption, _PRICES, spans),
        Block(figure=timeline(panels, start_ms(store), _LINE_VALUES)),
    ]


def _firms(store: Store, finance: Mapping[str, Any]) -> list[Block]:
    firms, ends = finance["firms"], np.array(store.periods_of("accounts"))
    days = by_firm(store, "accounts", "offers", "risk", "market_shares")

    def panel(title: str, unit: str, lines: Mapping[str, Floats], *limits: float) -> Panel:
        drawn = enumerate(lines.items())
        return Panel(title, unit, [Line(k, _spread(v, ends), n) for n, (k, v) in drawn], limits)

    def offered(item: str, contract: int) -> dict[str, Floats]:
        return {
            name: np.where((own["contract"] == contract) & (own["trading"] > 0), own[item], np.nan)
            for name, own in days.items()
        }

    income = {name: own["net_income_gbp"].cumsum() for name, own in days.items()}
    earned = panel("Net income so far", "GBP", income)
    appraisal = (
        f"As if every year were like {these_days(finance['days'])}. The required return is "
        f"{finance['required_return_pct']:.1f} % a year."
    )

    def blocks(panels: Sequence[Panel], accounts: _Rows, appraised: _Rows) -> list[Block]:
        return [
            Block(figure=timeline(panels, start_ms(store), _LINE_VALUES)),
            _table("Accounts of the whole run, GBP", "", accounts, firms),
            _table("Appraisal", appraisal, appraised, firms),
        ]

    if not store.has("offers"):
        _, *costs = (row for row in _ACCOUNTS if row[1] not in _OF_CAPACITY)
        trading = "Trading, less payments to households", "other_trading_gbp", _WHOLE
        appraised = [row for row in _APPRAISAL if row[1] not in _OF_CAPACITY]
        return blocks([earned], [trading, *costs], appraised)
    panels = [
        panel("Share of customers", "%", {name: own["share_pct"] for name, own in days.items()}),
        panel(
            "HHI, with the UK's and US's thresholds of high concentration",
            "",
            {"HHI": store.by_column("market_shares")["hhi"]},
            *(2000, 2500),
        ),
        panel("Households by contract", "count", store.by_column("contract_mix")),
        panel("Margin on offer", "share kept", offered("margin", SHARE)),
        panel("Fixed price on offer", "GBP/MWh", offered("fixed_price", FIXED_PRICE)),
        earned,
        panel("Value of the put", "GBP/MWh", {name: own["put"] for name, own in days.items()}),
    ]
    risk = "For each MWh accepted in one period. A hedged firm's VaR and CVaR are after its hedge."
    return [
        *blocks(panels, _ACCOUNTS, _APPRAISAL),
        _table("Risk, GBP/MWh", risk, _RISK, firms),
        _by_year(firms),
    ]


def _by_year(firms: Mapping[str, Mapping[str, Any]]) -> Block:
    def cell(year: Mapping[str, Any]) -> str:
        if not year["days_traded"]:
            return "not trading"
        income = f"{year['net_income_gbp']:z,.0f} in {count(year['days_traded'], 'day')}"
        return f"{business_model(year)}\n{income}"

    years = next(iter(firms.values()))["years"]
    rows = [[year, *(cell(firm["years"][year]) for firm in firms.values())] for year in years]
    return Block("Business model and net income by year, GBP", header=["", *firms], rows=rows)


def _table(
    title: str, caption: str, rows: _Rows, columns: Mapping[str, Mapping[str, Any]]
) -> Block:
    cells = [
        [label, *(number(each[key], form) for each in columns.values())]
        for label, key, form in rows
    ]
    return Block(title, caption, header=["", *columns], rows=cells)


def _spread(values: Floats, last_periods: Any) -> Floats:
    """Each value over all the periods of the day or week that it ends."""
    return np.repeat(values, np.diff(last_periods, prepend=-1))


def _day_mean(price: Floats) -> Floats:
    total, count = (
        np.convolve(each, np.ones(SLOTS_PER_DAY))[: len(price)]
        for each in (np.nan_to_num(price), np.isfinite(price))
    )
    mean: Floats = total / np.where(count > 0, count, np.nan)
    return mean
