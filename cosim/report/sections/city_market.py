"""The report's section on the flexibility market, in which customers' capacity is sold."""

from ...results.plots.data import PlotData
from ..document import Section
from .blocks import SummaryField, chart_blocks, summary_table

_TITLE = "Flexibility prices"
_CAPTION = "A shortage is a period in which the bids ran out, and which cleared at the price cap."
_FIELDS = (
    SummaryField("Mean, GBP/MWh", "mean_price", "z,.1f"),
    SummaryField("P10, GBP/MWh", "p10_price", "z,.1f"),
    SummaryField("P90, GBP/MWh", "p90_price", "z,.1f"),
    SummaryField("Volatility, %", "volatility_pct"),
    SummaryField("Periods of shortage, %", "shortage_periods_pct", "z,.1f"),
    SummaryField("Their share of the mean, %", "shortage_share_of_mean_pct", "z,.1f"),
    SummaryField("Mean without them, GBP/MWh", "mean_price_without_shortages", "z,.1f"),
    SummaryField("Hurst exponent", "hurst", ".2f"),
)


def flexibility_price_section(data: PlotData) -> Section:
    """Lay out the price's statistics, by year if there are several, and the market against time."""
    prices = data.summary.get("flexibility_prices")
    if not prices:
        return Section(_TITLE, [])
    columns = {"Whole run": prices}
    if len(prices["years"]) > 1:
        columns |= prices["years"]
    table = summary_table(_FIELDS, columns, caption=_CAPTION)
    return Section(_TITLE, [table, *chart_blocks(data, "flexibility_market", title="")])
