"""The scenario's `market` block. Real system prices replace everything that it describes."""

from ..settings import NonNegative, Settings


class MarketSettings(Settings):
    gas_gbp_per_mwh: NonNegative = 28.0
    """The price of gas, per MWh of fuel."""
    carbon_gbp_per_tonne: NonNegative = 55.0
    """The emissions allowance price plus carbon price support."""
    wind_capacity_mw: NonNegative = 23000.0
    """Transmission-connected wind."""
    intraday_spread_gbp_per_mwh: NonNegative = 1.5
    """How far from its cost a unit quotes in the intraday book."""
    balancing_markup_gbp_per_mwh: NonNegative = 20.0
    """How far from its cost a unit prices its balancing offers and bids."""
    outages: bool = True
    """Whether power stations trip."""
