"""The earlier home of `city.benefits`, for the modules that still import from here."""

from .city.benefits import MarketYear as Year
from .city.benefits import benefits_gbp, wholesale_saving_gbp

__all__ = ["Year", "benefits_gbp", "wholesale_saving_gbp"]
