"""The names that the market's own parties have in the accounts."""

from ..ledger import EXCHANGE, HOUSEHOLDS, NETWORK_OPERATOR, SYSTEM_OPERATOR

TECHNOLOGIES = ("nuclear", "biomass", "ccgt", "peakers", "interconnectors", "wind")
# Traders that cannot choose their volume, in the order in which they follow the units.
INFLEXIBLE = ("embedded_wind", "embedded_solar", "suppliers")
# With published prices.
COUNTERPARTIES = ("rest_of_market", "suppliers")
RESERVED_NAMES = (
    *TECHNOLOGIES,
    *INFLEXIBLE,
    *COUNTERPARTIES,
    EXCHANGE,
    SYSTEM_OPERATOR,
    NETWORK_OPERATOR,
    HOUSEHOLDS,
)
