"""The report's section on aggregators as businesses: their accounts, appraisal and risk.

A firm either sells the flexible capacity that customers bid, or only dispatches their devices. Its
hedge is a put, which pays whatever it retains short of a strike price. VaR is value at risk, and
CVaR is conditional value at risk. docs/finance.md defines every figure.
"""

from collections.abc import Mapping

from ...results.plots.data import PlotData
from ...results.summary.values import Summary
from ...results.summary.words import plural, these_days
from ..document import Block, Section
from ..text import business_model_in_words
from .blocks import SummaryField, chart_blocks, summary_table

_TITLE = "Aggregators as businesses"
_TRADING_IN_CAPACITY = (
    SummaryField("Sales", "sales_gbp"),
    SummaryField("Other trading", "other_trading_gbp"),
    SummaryField("Hedge payouts", "hedge_payouts_gbp"),
    SummaryField("Paid to customers", "customer_payments_gbp"),
    SummaryField("Hedge premiums", "hedge_premiums_gbp"),
)
_TRADING_IN_DEVICES = (SummaryField("Trading, less payments to households", "other_trading_gbp"),)
_COSTS_AND_BALANCES = (
    SummaryField("OPEX", "opex_gbp"),
    SummaryField("Depreciation", "depreciation_gbp"),
    SummaryField("Tax", "tax_gbp"),
    SummaryField("Net income", "net_income_gbp"),
    SummaryField("Plant at the end", "plant_gbp"),
    SummaryField("Cash at the end", "cash_gbp"),
    SummaryField("Equity at the end", "equity_gbp"),
)
_MARGINS = (
    SummaryField("Profit margin, %", "profit_margin_pct", "z,.1f"),
    SummaryField("Required margin, %", "required_margin_pct", "z,.1f"),
    SummaryField("Return on equity, % a year", "return_on_equity_pct", "z,.1f"),
)
_CAPACITY_PRICES = (
    SummaryField("Mean price received, GBP/MWh", "mean_price"),
    SummaryField("Break-even price, GBP/MWh", "break_even_price"),
)
_INVESTMENT = (
    SummaryField("Customers at the end", "customers"),
    SummaryField("Break-even customers", "break_even_customers"),
    SummaryField("CAPEX, GBP", "capex_gbp"),
    SummaryField("NPV, GBP", "npv_gbp"),
    SummaryField("IRR, %", "irr_pct", "z,.1f"),
    SummaryField("Payback, years", "payback_years", "z,.1f"),
)
_RISK = (
    SummaryField("Strike", "strike_gbp_per_mwh", "z,.1f"),
    SummaryField("Put", "put_gbp_per_mwh", "z,.1f"),
    SummaryField("VaR", "var_gbp_per_mwh", "z,.1f"),
    SummaryField("CVaR", "cvar_gbp_per_mwh", "z,.1f"),
)
_RISK_CAPTION = (
    "For each MWh accepted in one period. A hedged firm's VaR and CVaR are after its hedge."
)


def finance_section(data: PlotData) -> Section:
    """Lay out the firms' figures, which are fewer for firms that only dispatch devices."""
    finance = data.summary.get("finance")
    if not finance:
        return Section(_TITLE, [])
    firms = finance["firms"]
    sells_capacity = data.store.has("offers")
    if sells_capacity:
        accounts = [*_TRADING_IN_CAPACITY, *_COSTS_AND_BALANCES]
        appraisal = [*_MARGINS, *_CAPACITY_PRICES, *_INVESTMENT]
    else:
        accounts = [*_TRADING_IN_DEVICES, *_COSTS_AND_BALANCES]
        appraisal = [*_MARGINS, *_INVESTMENT]
    assumptions = (
        f"As if every year were like {these_days(finance['days'])}. The required return is "
        f"{finance['required_return_pct']:.1f} % a year."
    )
    blocks = [
        *chart_blocks(data, "finance", title=""),
        summary_table(accounts, firms, title="Accounts of the whole run, GBP"),
        summary_table(appraisal, firms, title="Appraisal", caption=assumptions),
    ]
    if sells_capacity:
        blocks.append(summary_table(_RISK, firms, title="Risk, GBP/MWh", caption=_RISK_CAPTION))
        blocks.append(_table_by_year(firms))
    return Section(_TITLE, blocks)


def _table_by_year(firms: Mapping[str, Summary]) -> Block:
    """Tabulate each firm's business model and net income in each calendar year."""
    rows: dict[str, list[str]] = {}
    for firm in firms.values():
        for year, statement in firm["years"].items():
            rows.setdefault(year, [year]).append(_year_in_words(statement))
    title = "Business model and net income by year, GBP"
    return Block(title=title, header=["", *firms], rows=list(rows.values()))


def _year_in_words(statement: Summary) -> str:
    if not statement["days_traded"]:
        return "not trading"
    days = plural(statement["days_traded"], "day")
    return f"{business_model_in_words(statement)}\n{statement['net_income_gbp']:z,.0f} in {days}"
